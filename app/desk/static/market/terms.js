// The market's fields, those of the calibration's choices, and the columns of its grids.

import { example } from "../api.js";
import { asChoices, fieldsOf } from "../fields.js";
import { UNITS, unitOf } from "../format.js";
import { CALIBRATIONS } from "./market.js";

const optional = true;
const aNumber = { optional, kind: "number" };
const aCount = { optional, kind: "count" };
const aPercent = { optional, kind: "percent" };
const aRecovery = { ...aPercent, range: [0, 99.9] };
const listOf = (record, text) => Object.fromEntries(Object.entries(record).map(([key, entry]) => [key, entry[text]]));
const currencies = asChoices(["USD", "EUR", "GBP", "JPY", "CHF"]);

// A list's empty choice is the service's default, and is not sent.
const TERMS = {
  convention: { label: "Index", optional, choices: { "": "Another", ...listOf(example.conventions, "label") } },
  currency: { label: "Currency", choices: currencies },
  "pool.names": { label: "Names", ...aCount },
  "pool.recovery": { label: "Recovery %", ...aRecovery },
  "pool.final_recovery": { label: "Final recovery %", ...aRecovery, placeholder: "as needed" },
  "discount.rate": { label: "Rate %", ...aPercent, range: [-20, 99.9] },
  "discount.day_count": { label: "Day count", optional, choices: { "": "ACT/360", act_365f: "ACT/365F" } },
  valuation_date: { label: "Valuation date", optional, kind: "date", placeholder: "yyyy-mm-dd" },
  series_start_date: { label: "Series start", optional, kind: "date", placeholder: "on the run" },
  roll: { label: "Tenors roll", optional, choices: { "": "Half-yearly", quarterly: "Quarterly" } },
  "seasoning.defaulted_names": { label: "Past defaults", ...aCount },
  "seasoning.realized_loss": { label: "Past loss %", ...aRecovery },
};
const INTERPOLATIONS = { arbitrage_free: "Arbitrage-free", linear: "Linear", monotone_cubic: "Monotone cubic" };
const CHOICES = {
  method: { label: "Model", choices: listOf(CALIBRATIONS, "title") },
  volatility: { label: "Option volatility %", ...aPercent, range: [0.01, 500], placeholder: "45" },
  mean_reversion: { label: "Mean reversion", ...aNumber, placeholder: "as fitted" },
  shock_exponent: { label: "Shock exponent", ...aNumber, placeholder: "as fitted" },
  interpolation: { label: "Interpolation", optional, choices: { "": "Default", ...INTERPOLATIONS } },
  match: { label: "Match to", optional, choices: { "": "Default", tranches: "The tranches", index: "The index" } },
  stochastic_recovery: { label: "Stochastic recovery", kind: "check" },
  lowest_recovery: { label: "Lowest recovery %", ...aRecovery, placeholder: "10" },
};

export const [terms, choices] = [fieldsOf(TERMS), fieldsOf(CHOICES)];

/** Overnight swaps count days by their currency. */
export const dayCountOf = (currency) => (["GBP", "JPY"].includes(currency) ? "act_365f" : undefined);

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
