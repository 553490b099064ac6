// One file: what was read from it, or its faults, with the service's fixes as buttons.

import { button, el, folded, link, row, warning } from "../dom.js";
import { Field } from "../fields.js";
import { capital } from "../format.js";
import { work } from "../work.js";
import { LISTS, OPTION_LABELS, asSent, optionFields, optionLabel, phrase } from "./options.js";
import { NEW_MARKET } from "./reading.js";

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
