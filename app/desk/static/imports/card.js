// One file: what was read from it, or its faults, with the service's fixes as buttons and its options as fields.

import { example, request, send } from "../api.js";
import { button, el, folded, link, row, warning } from "../dom.js";
import { Field } from "../fields.js";
import { capital } from "../format.js";
import { label } from "../wording.js";
import { work } from "../work.js";
import { NEW_MARKET } from "./reading.js";

const OPTION_LABELS = {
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
const LISTS = {
  replace: "A3:3-7",
  where: "series:43",
  confirm: "notional",
  tranche_unit: "3-6:upfront",
  tranche_coupon_bp: "0-3:500",
};
const TRANCHE_UNITS = ["spread_bp", "upfront_pct", "price_pct"];

const PLACEHOLDERS = { ...LISTS, range: "A3:C9", date: "yyyy-mm-dd", expiry: "yyyy-mm-dd", maturity: "5Y" };
const valueWords = (value) => (value === "pct" ? "percent" : (example.conventions[value]?.label ?? label(value)));
const optionLabel = (name) => OPTION_LABELS[name] ?? label(name);
// A column's new name keeps its unit, because that says how its numbers are read.
const columnWords = (text) => text.replace(/_pct$/, " in percent").replace(/_bp$/, " in bp").replaceAll("_", " ");

function mending(cell, text) {
  if (text === "ignore") return `drop column ${cell.replace(/\d+/, "")}`;
  if (text.startsWith("tag:")) return `keep column ${cell.replace(/\d+/, "")} as the tag ${text.slice(4)}`;
  return text ? `read ${cell} as ${columnWords(text)}` : `leave out ${cell}`;
}

/** One setting as a phrase, such as "drop column F". */
function phrase(name, value) {
  const [, subject, text] = /^([^:]*):?(.*)$/s.exec(value);
  if (name === "replace") return mending(subject, text);
  if (name === "where") return `keep the rows whose ${subject} is ${text || "empty"}`;
  if (name === "confirm") return `read each ${columnWords(value)} as written`;
  if (name === "tranche_unit") return `read the ${subject.replace("%", "")}% as ${valueWords(text)}`;
  if (name === "tranche_coupon_bp") return `give the ${subject.replace("%", "")}% a coupon of ${text} bp`;
  return `${optionLabel(name)}: ${["sheet", "market"].includes(name) ? value : valueWords(value)}`;
}

/** What was typed for an option, as the service takes it. */
function asSent(name, typed) {
  if (name !== "tranche_unit") return typed;
  const unitCalled = (said) => TRANCHE_UNITS.find((each) => valueWords(each).endsWith(said.toLowerCase())) ?? said;
  return typed.replace(/:\s*(.+)$/, (_, said) => `:${unitCalled(said)}`);
}

let description = null;

/** A field for each query option of a route, as the API describes it. */
async function optionFields(route) {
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

const KINDS = { quotes: "Quotes", constituents: "Names", discount: "OIS rates", options: "Options", book: "A book" };
const BARE_NUMBERS = { index_unit: "spread_bp", equity_unit: "upfront_pct", coupon_bp: "500", unit: "spread_bp" };
/** Ends a fix's value that the user has to complete. */
const OPEN = "…";

/** The service writes an option or a cell after the kind of its file. */
const bare = (name) => name.replace(/^(query|quotes|constituents|discount|options)(\.|$)/, "").replace(/\[\d+\]$/, "");

/** A box in which to complete a fix. An option that is open as a whole has its own field, and needs none. */
function completer(option, value, set) {
  if (!(option in LISTS) || value === OPEN) return null;
  const text = capital(phrase(option, value)).replace(OPEN, "").trim();
  const done = () => input.value.trim() && set([[option, value.slice(0, -1) + input.value.trim()]]);
  const onkeydown = (event) => event.key === "Enter" && done();
  const input = el("input", { "aria-label": text, size: 10, onkeydown });
  return el("span", {}, `${text} `, input, " ", button("Apply", done));
}

/** A control for each fix, or for each group that shares a label. `set` takes pairs of an option and its value. */
function controls(fixes = [], set) {
  const offers = [...Map.groupBy(fixes, (fix) => fix.label)].map(([label, group]) => {
    const settings = group.map((fix) => [bare(fix.option), fix.value]);
    if (group[0].value.endsWith(OPEN)) return completer(...settings[0], set);
    return button(group.length > 1 ? label : capital(phrase(...settings[0])), () => set(settings));
  });
  return row(offers);
}

/** The options that would help with the faults, and a fold with the others. */
function optionsOf(file, set) {
  const named = (file.errors ?? []).flatMap(({ field, fixes = [] }) => [
    bare(field),
    ...fixes.flatMap(({ option, value }) => (bare(option) in LISTS && value !== OPEN ? [] : bare(option))),
  ]);
  const [helpful, others] = [row(), row()];
  const values = Object.fromEntries(file.options);
  const place = (field) => {
    field.text = field.path in LISTS ? "" : (values[field.path] ?? "");
    field.onChange((text) => set([[field.path, asSent(field.path, text.trim())]]));
    (named.includes(field.path) ? helpful : others).append(field.node);
  };
  // Without the service there are no fields to show, and the faults already say so.
  const fields = optionFields(`/${file.kind === "quotes" ? "history" : file.kind}/import`).catch(() => []);
  fields.then((all) => all.forEach(place));
  const preset = link("Bare numbers: equity in % upfront + 500 bp, the rest in bp", () =>
    set(Object.entries(BARE_NUMBERS)),
  );
  return [helpful, folded("How to read it", file.kind === "quotes" && preset, others)];
}

/** Lists that say what a waiting file holds, and for which market. */
function destination(file, reread) {
  const list = (label, key, choices) =>
    new Field({ label, choices: { "": "", ...choices }, value: file[key] }).onChange((text) => {
      Object.assign(file, { [key]: text || undefined }, key === "kind" && { options: [], market: undefined });
      reread(file);
    }).node;
  const choices = Object.fromEntries(work.markets.filter((own) => !own.isGiven).map(({ id, name }) => [id, name]));
  if (file.kind === "quotes") choices[NEW_MARKET] = "A new one";
  const again = button("Read again", () => reread(file));
  return row(list("It holds", "kind", KINDS), file.kind !== "book" && list("For the market", "market", choices), again);
}

/** `reread(file)` follows any change to how it is read. */
export function card(file, reread) {
  const set = (settings) => {
    for (const [name, value] of settings) {
      const subject = (text) => (name === "where" ? text : name in LISTS ? text.split(":")[0] : "");
      file.options = file.options.filter(([other, held]) => other !== name || subject(held) !== subject(value));
      if (value) file.options.push([name, value]);
    }
    reread(file);
  };
  const chip = (option) => {
    const unset = () => ((file.options = file.options.filter((other) => other !== option)), reread(file));
    const text = phrase(...option);
    return el("span", { class: "chip" }, text, link("×", unset, { "aria-label": `Undo ${text}` }));
  };
  const fault = ({ field, message, fixes }) => {
    const place = Object.hasOwn(OPTION_LABELS, bare(field)) ? optionLabel(bare(field)) : bare(field);
    return el("li", {}, el("p", { class: "error" }, place ? `${place}: ${message}` : message), controls(fixes, set));
  };
  const { name, summary, errors, warnings = [] } = file;
  const isWaiting = Boolean(errors || !summary);
  const isTable = !file.kind || Object.hasOwn(KINDS, file.kind);
  const discard = () => ((work.files = work.files.filter((other) => other !== file)), work.changed());
  const node = folded(
    `${name}: ${isWaiting ? "not read, and nothing was replaced" : summary}`,
    el("ul", { class: "faults", role: "alert" }, errors?.map(fault)),
    isWaiting ? [] : warnings.flatMap((remark) => [warning({ ...remark, field: "" }), controls(remark.fixes, set)]),
    isWaiting && isTable && destination(file, reread),
    row(file.options.map(chip)),
    isTable && file.kind && optionsOf(file, set),
    isWaiting && link("Discard this file", discard),
  );
  node.open = Boolean(errors) || warnings.some((remark) => remark.severity === "caution");
  node.classList.add("card");
  return node;
}
