// The form of the open market on its open day. Each edit goes straight into the market.

import { Problem, example } from "../api.js";
import { el, folded, hint, link, row } from "../dom.js";
import { Field, clearErrors, fill, line, read, readEach } from "../fields.js";
import { textsOf } from "../memory.js";
import { csvButton } from "../table.js";
import { work } from "../work.js";
import { Grid } from "./grid.js";
import { CALIBRATIONS, byDate, withTerms } from "./market.js";
import { CREDIT_EVENTS, OIS_RATES, QUOTES, choices, dayCountOf, quoteLines, terms } from "./terms.js";

const NAME = new Field({ label: "Name in the book", path: "name" });
const LATER_DEFAULTS = "Those are settled. List each later default below, with its final price or an estimate of it.";

/** Takes something from every day of the open market. */
function remove(field, what) {
  work.replace(`the removal of ${what}`, () => {
    for (const day of work.market.days) delete day[field];
    if (field === "discount") delete work.market.draft?.rates;
  });
}

export class Inputs {
  /** `onEdit` follows any change, and `onTable` gets the paste of a table with headings. */
  constructor({ onEdit, onTable }) {
    const edited = () => (this.commit(), onEdit());
    const events = { onEdit: edited, onPaste: () => work.allowUndo(work.snapshot("the pasted cells")) };
    this.field = Object.fromEntries([NAME, ...terms, ...choices].map((field) => [field.path, field]));
    this.grids = {
      quotes: new Grid(QUOTES, { ...events, onTable }),
      rates: new Grid(OIS_RATES, { ...events, onTable }),
      events: new Grid(CREDIT_EVENTS, events),
    };
    this.grids.quotes.actions.append(csvButton("quotes", () => quoteLines(this.grids.quotes.texts())));
    this.grids.rates.actions.append(link("Use the flat rate", () => remove("discount", "the OIS rates")));
    this.node = el("div", { class: "terms" }, this.layOut());
    for (const { input } of Object.values(this.field)) input.addEventListener("input", () => this.follow(input));
    for (const node of [this.node, this.field.method.node, this.field.volatility.node])
      node.addEventListener("input", edited);
  }

  layOut() {
    const fields = (...paths) => row(line(paths.map((path) => this.field[path])));
    this.held = row();
    this.folds = {
      choices: folded("", row(line(choices.slice(2)))),
      curve: folded("", fields("discount.day_count"), this.grids.rates.node),
      defaults: folded("", row(line(terms.slice(-2))), hint(LATER_DEFAULTS), this.grids.events.node),
    };
    return [
      fields("name", "convention", "currency", "roll"),
      fields("pool.names", "pool.recovery", "pool.final_recovery", "discount.rate"),
      fields("valuation_date", "series_start_date"),
      this.grids.quotes.node,
      this.held,
      ...Object.values(this.folds),
    ];
  }

  fields() {
    return [...Object.values(this.field), ...Object.values(this.grids).flatMap((grid) => grid.fields())];
  }

  /** An index brings its pool and its currency, and a currency its day count. */
  follow(input) {
    const { field } = this;
    const standard = input === field.convention.input && example.conventions[input.value];
    if (standard) fill([field["pool.names"], field["pool.recovery"], field.currency], standard);
    if (standard || input === field.currency.input) field["discount.day_count"].set(dayCountOf(field.currency.text));
  }

  show() {
    const { market } = work;
    const day = market.days[market.day];
    const seasoning = day.seasoning ?? market.terms.seasoning;
    clearErrors(this.fields());
    fill([NAME, ...terms], { ...withTerms(market, day), discount: market.terms.discount, seasoning });
    fill(choices, market.choices);
    const records = { quotes: day.quotes, rates: day.discount?.ois_rates, events: seasoning?.credit_events };
    for (const [key, grid] of Object.entries(this.grids))
      grid.show(market.draft?.[key] ?? grid.textsOf(records[key] ?? []));
    for (const [path, text] of Object.entries(market.draft?.fields ?? {}))
      if (path in this.field) this.field[path].text = text;
    this.adapt();
  }

  /** What is typed, in the API's units. One Problem names all that cannot be read. */
  read() {
    readEach(this.fields());
    const [{ market }, typed] = [work, read([NAME, ...terms])];
    if ((work.named(typed.name) ?? market) !== market) throw Problem.of("Another market has it.", "name");
    if (market.days.some((day, i) => i !== market.day && day.valuation_date === typed.valuation_date))
      throw Problem.of("The market has this day already.", "valuation_date");
    return [typed, read(choices), ...Object.values(this.grids).map((grid) => grid.read())];
  }

  /** A series or a seasoning stays with the day if its file gave it one. Otherwise all the days share it. */
  commit() {
    const { market } = work;
    const day = market.days[market.day];
    try {
      const [{ name, valuation_date, ...shared }, chosen, quotes, ois_rates, credit_events] = this.read();
      if (credit_events.length) shared.seasoning = { ...shared.seasoning, credit_events };
      for (const own of ["series_start_date", "seasoning"])
        if (day[own]) [day[own], shared[own]] = [shared[own], market.terms[own]];
      for (const own of ["series_start_date", "seasoning"]) if (!day[own]) delete day[own];
      Object.assign(day, { valuation_date, quotes, discount: ois_rates.length ? { ois_rates } : undefined });
      Object.assign(market, { name, terms: shared, choices: chosen, draft: undefined });
      market.day = market.days.sort(byDate).indexOf(day);
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      market.draft = { fields: textsOf(Object.values(this.field)) };
      for (const [key, grid] of Object.entries(this.grids)) market.draft[key] = grid.texts();
    }
    work.keep(["markets"]);
    this.adapt();
  }

  /** Only what the chosen model takes is offered, and a fold's title says what is in force inside it. */
  adapt() {
    const { field, folds, grids } = this;
    const [chosen, day] = [CALIBRATIONS[field.method.text], work.market.days[work.market.day]];
    for (const { node, path } of choices.slice(1)) node.hidden = !chosen.choices?.includes(path);
    field.lowest_recovery.node.hidden ||= !field.stochastic_recovery.text;
    field.volatility.node.hidden ||= Boolean(day.volatilities);
    field["pool.final_recovery"].node.hidden = !chosen.fallingRecovery;
    const [swaps, events] = [grids.rates.rows.length, grids.events.rows.length];
    field["discount.rate"].node.hidden = swaps > 0;
    field["discount.day_count"].node.hidden = !swaps;
    folds.choices.hidden = !chosen.choices;

    const said = ({ kind, label, input, text }) =>
      (kind === "check" ? label : `${label} ${input.selectedOptions?.[0].text ?? text}`).toLowerCase();
    const inForce = (fields) => fields.filter(({ text, node }) => text && !node.hidden).map(said);
    const title = (fold, name, parts, none) =>
      (fold.firstChild.textContent = `${name}: ${parts.filter(Boolean).join(", ") || none}`);
    title(folds.choices, "Calibration choices", inForce(choices.slice(2)), "the defaults");
    title(folds.curve, "Overnight curve", [swaps && `OIS rates (${swaps})`], "the flat rate");
    title(folds.defaults, "Defaults", [...inForce(terms.slice(-2)), events && `credit events (${events})`], "none");
    const remover = (list) => link("×", () => remove(list, `the ${list}`), { "aria-label": `Remove the ${list}` });
    const chip = (list) =>
      day[list] ? el("span", { class: "chip" }, `${day[list].length} ${list}`, remover(list)) : [];
    this.held.replaceChildren(...["constituents", "volatilities"].flatMap(chip));
  }
}
