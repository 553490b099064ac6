// Choosing, adding and removing markets and days, and undoing.

import { example } from "../api.js";
import { el, link, row, vacate } from "../dom.js";
import { Field } from "../fields.js";
import { work } from "../work.js";
import { emptyMarket } from "./market.js";

const NEXT_DAY = "next day";
const labelled = (record, label) => Object.entries(record).map(([key, entry]) => [key, label(entry)]);
const ADDITIONS = Object.fromEntries([
  ["", "Add…"],
  [NEXT_DAY, "The next weekday, as a copy of the last"],
  ...labelled(example.conventions, ({ label }) => `New: ${label}`),
  ["another", "New: another index"],
  ...labelled(example.examples, ({ name, days }) => `Example: ${name}, ${days.at(-1).valuation_date.slice(0, 4)}`),
]);

function weekdayAfter(text) {
  const day = new Date(text);
  do day.setUTCDate(day.getUTCDate() + 1);
  while ([0, 6].includes(day.getUTCDay()));
  return day.toISOString().slice(0, 10);
}

function add(key) {
  const { market } = work;
  const last = market.days.at(-1);
  if (key !== NEXT_DAY) work.add(example.examples[key] ?? emptyMarket(key in example.conventions ? key : undefined));
  else
    market.day = market.days.push({ ...structuredClone(last), valuation_date: weekdayAfter(last.valuation_date) }) - 1;
}

function removeDay() {
  const { market } = work;
  market.days.splice(market.day, 1);
  Object.assign(market, { day: market.days.length - 1, draft: undefined });
}

export class Picker {
  constructor(saveButton) {
    const list = (label, onChoice, choices = {}) =>
      new Field({ label, choices }).onChange((text) => (onChoice(text), work.changed()));
    this.market = list("Market", (id) => (work.open = id));
    this.day = list("Day", (place) => (work.market.day = Number(place)));
    this.adder = list("Add a market or a day", add, ADDITIONS);
    this.steps = row();
    const lists = [this.market, this.day, this.adder].map((field) => field.node);
    this.node = el("div", { class: "picker", tabindex: -1 }, row(lists, saveButton), this.steps);
  }

  /** A day on which something cannot be read stays open until that is mended. */
  show() {
    const { market, markets, done, undone } = work;
    this.market.offer(Object.fromEntries(markets.map(({ id, name }) => [id, name])), market.id);
    this.day.offer({ ...market.days.map((day) => day.valuation_date ?? "No date") }, String(market.day));
    this.day.input.disabled = Boolean(market.draft);
    this.adder.input.options[1].disabled = market.draft || market.isGiven || !market.days.at(-1).valuation_date;
    this.adder.text = "";
    if (this.steps.isConnected) vacate(this.steps);
    const links = [
      link("Remove this market", () => work.replace(`the removal of ${market.name}`, () => work.remove(market))),
      market.days.length > 1 && link("Remove this day", () => work.replace("the removal of a day", removeDay)),
      done.length && link(`Undo ${done.at(-1).label}`, () => work.step(done, undone)),
      undone.length && link("Redo", () => work.step(undone, done)),
    ];
    this.steps.replaceChildren(...links.filter(Boolean));
  }
}
