// Numbers and contracts as a trader writes them. A figure that does not exist is a dash.

import { label } from "./wording.js";

export const fixed = (digits) => {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return new Intl.NumberFormat("en-US", options).format;
};

/** For figures of any size: four digits, or more before the decimal point. */
export function significant(value) {
  if (Math.abs(value) >= 1000) return money(value);
  return value && Math.abs(value) < 1e-4 ? value.toExponential(2) : value ? value.toPrecision(4) : "0";
}

export const money = fixed(0);
export const DASH = "–";
export const shown = (value, format = significant) => (value == null ? DASH : format(value));
export const percent = (fraction) => (fraction == null ? null : Number((100 * fraction).toPrecision(14)));
export const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());
export const words = (name) => name && capital(label(name));
/** What reads a row, given the name of a field or a function of the row and its place. */
export const getter = (get) => (typeof get === "function" ? get : (row) => row[get]);
/** A table's column of fractions, shown in percent. */
export const inPercent = (heading, get, digits) => [heading, (row) => percent(getter(get)(row)), fixed(digits)];
/** A table's columns of amounts, from their headings by field. */
export const inMoney = (headings) => Object.entries(headings).map(([field, heading]) => [heading, field, money]);
/** The page's model by the name under which it was chosen, or else by its kind. */
export const modelName = (current) => current.name ?? words(current.model.kind);

export const UNITS = {
  spread_bp: "bp",
  upfront_pct: "% upfront",
  price_pct: "% price",
  quoted_spread_bp: "bp quoted",
};
export const unitOf = (quote) => Object.keys(UNITS).find((unit) => quote[unit] != null);

export const strikes = ({ kind, attachment, detachment }) =>
  kind === "index" ? "Index" : `${percent(attachment)}-${percent(detachment)}%`;
export const contract = (terms) => `${terms.maturity} ${strikes(terms)}`;

/** The column in which an instrument is quoted. */
export const quoteColumn = (instrument) =>
  instrument.coupon_bp === undefined
    ? ["Par spread bp", "par_spread_bp", fixed(2)]
    : ["Upfront %", "upfront_pct", fixed(3)];

/** Where a price lies beside its bounds: "above", "below", or "" within a thousandth of them. */
export function beyond(value, { lower, upper }, field) {
  const room = 1e-3 * Math.max(Math.abs(value), 1);
  if (upper[field] !== null && value > upper[field] + room) return "above";
  return lower[field] !== null && value < lower[field] - room ? "below" : "";
}
