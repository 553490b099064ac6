// The columns of the market's grids.

import { UNITS, unitOf } from "../format.js";

const optional = true;
const aDate = { kind: "date", placeholder: "yyyy-mm-dd", width: 20 };

const aLevel = { kind: "number", optional, sign: ({ unit }) => (unit.endsWith("_pct") ? "%" : "bp") };

/** A quote without a level is the middle of its bid and ask. Without those either, it keeps its `unit`. */
export const QUOTES = {
  title: "Quotes",
  noun: "quote",
  path: "quotes",
  repeated: "maturity",
  columns: [
    { name: "maturity", label: "Maturity", width: 17 },
    { name: "attachment", label: "From %", kind: "percent", optional, placeholder: "index", width: 9.5 },
    { name: "detachment", label: "To %", kind: "percent", optional, width: 7.5 },
    { name: "value", label: "Quote", ...aLevel, whole: true, width: 12 },
    { name: "unit", label: "Unit", choices: UNITS, width: 16.5 },
    { name: "coupon_bp", label: "Coupon bp", kind: "number", optional, width: 10 },
    { name: "bid", label: "Bid", ...aLevel, width: 11.5 },
    { name: "ask", label: "Ask", ...aLevel, width: 11.5 },
    { name: "quoted_delta", label: "Dealer's delta", kind: "number", optional, width: 9 },
  ],
  flat: (quote) => ({ unit: unitOf(quote), value: quote[unitOf(quote)], ...quote }),
  nested({ unit, value, ...terms }) {
    const level = value ?? Number(((terms.bid + terms.ask) / 2).toPrecision(14));
    const kind = terms.attachment === undefined && terms.detachment === undefined ? "index" : "tranche";
    return { kind, ...terms, ...(Number.isNaN(level) ? { unit } : { [unit]: level }) };
  },
};

export const OIS_RATES = {
  title: "OIS rates",
  noun: "OIS rate",
  path: "discount.ois_rates",
  columns: [
    { name: "maturity", label: "Swap tenor", placeholder: "5Y", whole: true, width: 48 },
    { name: "rate", label: "Swap rate %", kind: "percent", range: [-20, 99.9], width: 49 },
  ],
};

export const CREDIT_EVENTS = {
  title: "Credit events",
  noun: "credit event",
  path: "seasoning.credit_events",
  columns: [
    { name: "name", label: "Name", whole: true, width: 23 },
    { name: "event_date", label: "Event date", ...aDate },
    { name: "recovery", label: "Final price %", kind: "percent", range: [0, 99.9], width: 14 },
    { name: "auction_date", label: "Auction date", optional, ...aDate },
    { name: "settlement_date", label: "Settlement date", ...aDate },
  ],
};

/** The quotes as typed, in a layout that the quote import reads back. */
export function quoteLines(texts) {
  const units = Object.keys(UNITS);
  const others = ["coupon_bp", "bid", "ask", ...(texts.some((each) => each.quoted_delta) ? ["quoted_delta"] : [])];
  const cell = (text) => (text.trim() && Number.isFinite(Number(text)) ? Number(text) : text.trim());
  const body = texts.map((each) => {
    const [from, to] = [each.attachment, each.detachment].map((text) => text.replace("%", "").trim());
    const levels = units.map((unit) => (unit === each.unit ? cell(each.value) : ""));
    const tranche = from || to ? `${from}-${to}%` : "Index";
    return [tranche, each.maturity.trim(), ...levels, ...others.map((name) => cell(each[name]))];
  });
  return [["tranche", "maturity", ...units, ...others], ...body];
}
