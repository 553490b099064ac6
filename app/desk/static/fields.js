// Inputs that know their place in a request, so that an error can be shown beside its cause.

import { Problem } from "./api.js";
import { el } from "./dom.js";
import { getter, percent } from "./format.js";
import { label as wordsFor } from "./wording.js";

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)$/;
const GROUPED = /^[1-9]\d{0,2}(,\d{3})+$/;
let made = 0;

function number(text) {
  if (!DECIMAL.test(text)) throw new RangeError("Write a number with a decimal point, like 24.38.");
  return Number(text);
}

/** A number below 1 may have been meant as a fraction, so it needs its sign. */
function fraction(text) {
  const bare = text.replace(/\s*%$/, "");
  const [size, meant] = [Math.abs(number(bare)), percent(Number(bare))];
  if (size && size < 1 && bare === text)
    throw new RangeError(`This is in percent. Write ${meant} for ${meant}%, or else ${bare}% with its sign.`);
  return Number(`${bare}e-2`);
}

function count(text) {
  if (!/^\d+$/.test(text)) throw new RangeError("Write a whole number.");
  return Number(text);
}

function date(text) {
  if (new Date(text).toJSON()?.slice(0, 10) !== text) throw new RangeError("Write a date like 2025-03-28.");
  return text;
}

const ZEROS = { k: 3, m: 6, mm: 6, mn: 6, b: 9, bn: 9 };
const IN_A_YEAR = { y: 1, m: 12, w: 365 / 7, d: 365 };

/** As in 10,000,000, 10m or 2.5bn. */
function amount(text) {
  const [, digits, size] = /^(.*?) ?(k|mm?|mn|bn?)?$/i.exec(text);
  const bare = GROUPED.test(digits) ? digits.replaceAll(",", "") : digits;
  if (!DECIMAL.test(bare)) throw new RangeError("Write an amount like 10,000,000, 10m or 500k.");
  return Number(`${bare}e${ZEROS[size?.toLowerCase()] ?? 0}`);
}

/** As in 2.5, 5Y or 6M. */
export function years(text) {
  const [, length, unit = "y"] = /^(.*?)([ymwd])?$/.exec(text.toLowerCase());
  if (!DECIMAL.test(length)) throw new RangeError("Write a time like 2.5, 5Y or 6M.");
  return Number(length) / IN_A_YEAR[unit];
}

const listOf = (parse) => (text) => (text.match(/[^\s,;]+/g) ?? []).map(parse);
const PARSERS = {
  text: (text) => text,
  number,
  amount,
  years,
  count,
  date,
  percent: fraction,
  times: listOf(years),
  dates: listOf(date),
  numbers: listOf(number),
  percents: listOf(fraction),
};

/**
 * `kind` is a key of PARSERS, or "check". With `choices`, `{value: text}` or a function that gives them, it is a list.
 * A number must be within its `range`, which for a percentage is 0 to 100 by default, and may end with the field's
 * `sign`. `isFor(model)` says whether a model takes the field.
 */
export class Field {
  constructor({ label, kind = "text", value = "", placeholder, wide, ...layout }) {
    Object.assign(this, { label, kind, ...layout });
    const [id, type] = [`field-${++made}`, kind === "check" ? "checkbox" : "text"];
    const inputmode = ["number", "amount", "percent", "count"].includes(kind) && "decimal";
    this.input = this.choices ? el("select") : el("input", { placeholder, type, inputmode, autocomplete: "off" });
    this.input.id = id;
    this.message = el("p", { class: "error", role: "alert", id: `${id}-error` });
    this.input.setAttribute("aria-describedby", this.message.id);
    const classes = `field ${kind} ${wide ? "wide" : ""}`;
    this.node = el("div", { class: classes }, el("label", { for: id }, label), this.input);
    if (this.choices) this.offer();
    if (value) this.text = value;
  }

  /** What was chosen stays so, if it is still on offer. */
  offer(choices = this.choices, chosen = this.text) {
    const entries = Object.entries(typeof choices === "function" ? choices() : choices);
    this.input.replaceChildren(...entries.map(([value, text]) => el("option", { value }, text)));
    this.text = chosen;
  }

  /** Follows the work, and the page's model if there is one. */
  adapt(model) {
    if (typeof this.choices === "function") this.offer();
    if (model && this.isFor) this.node.hidden = this.input.disabled = !this.isFor(model);
  }

  /** The field, which from now on gives `act` each new text. */
  onChange(act) {
    this.input.addEventListener("change", () => act(this.text));
    return this;
  }

  /** What is typed, ticked or chosen. */
  get text() {
    return this.input[this.kind === "check" ? "checked" : "value"];
  }

  set text(typed) {
    const offered = !this.input.options || [...this.input.options].some((option) => option.value === typed);
    if (offered) this.input[this.kind === "check" ? "checked" : "value"] = typed;
  }

  /** From a value in the API's units. */
  set(value) {
    if (this.kind === "check") return void (this.text = Boolean(value));
    const given = this.kind === "percent" ? percent(value) : value;
    const plain =
      typeof given === "number" && given.toLocaleString("en-US", { useGrouping: false, maximumFractionDigits: 20 });
    const sign = this.kind === "percent" && given && Math.abs(given) < 1 ? "%" : "";
    this.input.value = plain ? plain + sign : (given ?? "");
    if (this.input.selectedIndex < 0) this.input.selectedIndex = 0;
  }

  /** In the API's units, or undefined if it is empty or switched off. */
  read() {
    if (this.input.disabled) return undefined;
    if (this.kind === "check") return this.input.checked;
    const text = this.input.tagName === "SELECT" ? this.input.value : this.input.value.trim();
    if (!text && this.optional) return undefined;
    if (!text) throw new RangeError("This is needed.");
    const value = PARSERS[this.kind](
      this.sign && text.endsWith(this.sign) ? text.slice(0, -this.sign.length).trim() : text,
    );
    const isPercent = this.kind.startsWith("percent");
    const [least, most] = this.range ?? (isPercent ? [0, 100] : []);
    const typed = [value].flat().map((one) => (isPercent ? percent(one) : one));
    if (typed.some((one) => one < least || one > most))
      throw new RangeError(`This is ${isPercent ? "in percent, " : ""}from ${least} to ${most}.`);
    return value;
  }

  fail(message) {
    this.message.textContent = message && `${this.label}: ${message}`;
    this.input.setAttribute("aria-invalid", String(Boolean(message)));
    if (message) this.input.closest("details")?.setAttribute("open", "");
  }
}

/** Fields from their layouts by path. */
export const fieldsOf = (layouts) => Object.entries(layouts).map(([path, layout]) => new Field({ path, ...layout }));

/** Choices whose values are their texts. */
export const asChoices = (texts) => Object.fromEntries(texts.map((text) => [text, text]));

/** Fields on a line, with their errors just beneath. */
export const line = (fields, ...more) => [...fields.map(getter("node")), ...more, ...fields.map(getter("message"))];

/** The fields' values in order. Every unreadable one is named in one Problem. */
export function readEach(fields) {
  const errors = [];
  const values = fields.map((field) => {
    try {
      return field.read();
    } catch (error) {
      return void errors.push({ field: field.path, message: error.message });
    }
  });
  if (errors.length) throw new Problem(errors);
  return values;
}

/** The same, nested by their paths. */
export function read(fields) {
  const values = {};
  readEach(fields).forEach((value, i) => {
    const [last, ...steps] = fields[i].path.split(".").reverse();
    if (value !== undefined) steps.reduceRight((parent, step) => (parent[step] ??= {}), values)[last] = value;
  });
  return values;
}

export function fill(fields, values) {
  for (const field of fields) field.set(field.path.split(".").reduce((parent, step) => parent?.[step], values));
}

export const clearErrors = (fields) => fields.forEach((field) => field.fail(""));

const WRAPPERS = /^(request\.)?(target\.|instruments\[0\]\.?|instrument(\.|$))?/;

/** A path such as quotes[2].coupon_bp as "quotes 3, coupon". A cell's reference stays as it is. */
function place(path) {
  const steps = path.replace(/\[(\d+)\]/g, (_, i) => ` ${Number(i) + 1}`).split(".");
  return steps.map(wordsFor).join(", ");
}

const isWithin = (path, parent) => path === parent || [".", "["].some((mark) => path.startsWith(parent + mark));

/** Puts each error beside the field nearest to its path, unless `quietly`, and returns a sentence on the whole. */
export function showErrors(problem, fields, quietly = false) {
  if (!(problem instanceof Problem)) {
    reportError(problem);
    return `The page has failed here (${problem.message}).`;
  }
  const sentences = problem.errors.map(({ field, message }) => {
    const path = field.replace(WRAPPERS, "");
    const [holder] = fields.filter((own) => isWithin(path, own.path)).sort((a, b) => b.path.length - a.path.length);
    const nearest = holder ?? fields.find((own) => path && own.path.startsWith(`${path}.`));
    if (!quietly) nearest?.fail(message);
    if (nearest && !nearest.node.hidden) return `See the error under “${nearest.label}”.`;
    return path && !/^model(_id)?$/.test(path) ? `${place(path)}: ${message}` : message;
  });
  return [...new Set(sentences)].join(" ");
}
