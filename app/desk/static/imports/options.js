// The options that say how to read a table, under the page's labels.

import { request, send } from "../api.js";
import { Field } from "../fields.js";
import { label } from "../wording.js";

export const OPTION_LABELS = {
  sheet: "Sheet",
  range: "Cells to read",
  date: "Day to read",
  date_order: "Date order",
  decimal_mark: "Decimal mark",
  replace: "Mend a cell",
  where: "Keep rows",
  confirm: "Read as written",
  maturity: "Missing maturity",
  coupon_bp: "Missing coupon bp",
  spread_scale: "Spreads are in",
  upfront_scale: "Upfronts are in",
  coupon_scale: "Coupons are in",
  strike_scale: "Strikes are in",
  recovery_scale: "Recoveries are in",
  rate_scale: "Rates are in",
  premium_scale: "Premiums are in",
  volatility_scale: "Volatilities are in",
  unit: "Bare numbers are",
  equity_unit: "The equity is",
  index_unit: "The index is",
  tranche_unit: "One tranche's unit",
  tranche_coupon_bp: "One tranche's coupon",
  convention: "Convention",
  series: "Series to read",
  series_start_date: "First series' start",
  loss_per_default: "Loss per default (fraction)",
  recovery: "Missing recovery (fraction)",
  market: "Missing market",
  long_side: "Long means",
  positive_side: "Positive means",
  currency: "Swaps' currency",
  measure: "Figures to read",
  strike_unit: "Strikes are",
  expiry: "Missing expiry",
};
/** The options that may be given many times, each with an example. */
export const LISTS = {
  replace: "A3:3-7",
  where: "series:43",
  confirm: "notional",
  tranche_unit: "3-6:upfront",
  tranche_coupon_bp: "0-3:500",
};
const TRANCHE_UNITS = ["spread_bp", "upfront_pct", "price_pct"];

const PLACEHOLDERS = { ...LISTS, range: "A3:C9", date: "yyyy-mm-dd", expiry: "yyyy-mm-dd", maturity: "5Y" };
export const valueWords = (value) => (value === "pct" ? "percent" : label(value));
export const optionLabel = (name) => OPTION_LABELS[name] ?? label(name);
// A column's new name keeps its unit, because that says how its numbers are read.
const columnWords = (text) => text.replace(/_pct$/, " in percent").replace(/_bp$/, " in bp").replaceAll("_", " ");

function mending(cell, text) {
  if (text === "ignore") return `drop column ${cell.replace(/\d+/, "")}`;
  if (text.startsWith("tag:")) return `keep column ${cell.replace(/\d+/, "")} as the tag ${text.slice(4)}`;
  return text ? `read ${cell} as ${columnWords(text)}` : `leave out ${cell}`;
}

/** One setting as a phrase, such as "drop column F". */
export function phrase(name, value) {
  const [, subject, text] = /^([^:]*):?(.*)$/s.exec(value);
  if (name === "replace") return mending(subject, text);
  if (name === "where") return `keep the rows whose ${subject} is ${text || "empty"}`;
  if (name === "confirm") return `read each ${columnWords(value)} as written`;
  if (name === "tranche_unit") return `read the ${subject.replace("%", "")}% as ${valueWords(text)}`;
  if (name === "tranche_coupon_bp") return `give the ${subject.replace("%", "")}% a coupon of ${text} bp`;
  return `${optionLabel(name)}: ${["sheet", "market"].includes(name) ? value : valueWords(value)}`;
}

/** What was typed for an option, as the service takes it. */
export function asSent(name, typed) {
  if (name !== "tranche_unit") return typed;
  const unitCalled = (said) => TRANCHE_UNITS.find((each) => valueWords(each).endsWith(said.toLowerCase())) ?? said;
  return typed.replace(/:\s*(.+)$/, (_, said) => `:${unitCalled(said)}`);
}

let description = null;

/** A field for each query option of a route, as the API describes it. */
export async function optionFields(route) {
  description ??= send(request("GET", "/openapi.json"), { recorded: false });
  description.catch(() => (description = null));
  const options = (await description).paths[route].post.parameters.filter((each) => each.in === "query");
  return options.flatMap(({ name, schema }) => {
    const values = (schema.anyOf?.[0] ?? schema).enum;
    const choices = values && { "": "", ...Object.fromEntries(values.map((value) => [value, valueWords(value)])) };
    const layout = { label: optionLabel(name), path: name, choices, optional: true, placeholder: PLACEHOLDERS[name] };
    return name === "table" ? [] : new Field(layout);
  });
}
