// The left side: files and named markets in, the open market's model out.

import { Problem, example, request, send } from "../api.js";
import { button, el, fixButtons, hint, note } from "../dom.js";
import { clearErrors, line, showErrors } from "../fields.js";
import { contract, fixed, unitOf, words } from "../format.js";
import { Tray } from "../imports/tray.js";
import { digest, work } from "../work.js";
import { Inputs } from "./inputs.js";
import { CALIBRATIONS, calibrated, dayFor, isQuoted } from "./market.js";
import { Picker } from "./picker.js";
import { engineVersion, leftInBrowser, opened, save } from "./saving.js";

const EXACT_BP = 0.1;
const isUpfront = ({ quote }) => ["upfront_pct", "price_pct"].includes(unitOf(quote));
// An exact fit may miss an upfront by ten times as much as a spread.
const missOf = (fitted) => Math.abs(fitted.error_bp ?? Infinity) / (isUpfront(fitted) ? 10 : 1);
const worst = (rows, size) => rows.reduce((most, row) => (size(row) > size(most) ? row : most));
const off = (bp, of = "") =>
  bp == null ? "not priced" : `${fixed(Math.abs(bp) < 10 ? 1 : 0)(Math.abs(bp))} bp${of} off`;

/** Only a fit that meets every tranche, index quote and option is an "exact fit". */
function verdict({ fit: { status, index_matched, quotes, index_basis }, dynamics }) {
  if (status === "exact" && index_matched !== false) return "exact fit";
  const tranches = quotes.filter((fitted) => fitted.quote.kind !== "index");
  const miss = tranches.length && worst(tranches, missOf);
  const isMissed = miss && missOf(miss) > EXACT_BP;
  const parts = [];
  const form = miss && isUpfront(miss) ? " of upfront" : "";
  if (isMissed) parts.push(`the tranches miss, ${contract(miss.quote)} is ${off(miss.error_bp, form)}`);
  else if (miss) parts.push("the tranches fit");
  if (index_matched) parts.push("the index fits");
  else if (index_basis.length) {
    const { maturity, basis_bp } = worst(index_basis, (basis) => Math.abs(basis.basis_bp ?? Infinity));
    parts.push(`the ${maturity} index is ${off(basis_bp)}`);
  }
  if (dynamics && status !== "exact" && !isMissed) parts.push("the volatility or a dealer's delta is missed");
  return parts.join("; ");
}

/** The request that gives the open day's model. */
function modelCall() {
  const { market } = work;
  const { calibration = {}, model, model_id, index_spreads, ...day } = calibrated(market, market.days[market.day]);
  if (model) return request("POST", "/models", { body: model });
  if (model_id) return request("GET", `/models/${encodeURIComponent(model_id)}`);
  const { kind = "base_correlation", ...settings } = calibration;
  if (kind === "bespoke") throw Problem.of("A bespoke is mapped from other markets, so only the Book values it.");
  if (settings.target) delete day.quotes;
  return request("POST", `/calibrate/${kind.replace("_", "-")}`, { body: { ...day, ...settings } });
}

/** What a model must have been calibrated from to be of the open day. */
function signature() {
  const { name, terms, choices, days, day, draft } = work.market;
  return digest([name, terms, choices, days[day], draft]);
}

/** A function that makes the page's model from the answer to the open day as it is now. */
function modelMaker() {
  const { name: label, isGiven, days, day: place, choices } = work.market;
  const [{ constituents, ...day }, chosen] = [days[place], CALIBRATIONS[choices.method]];
  const about = { signature: signature(), call: modelCall(), cautions: [] };
  const volatility = day.volatilities ? undefined : choices.volatility;
  if (!isGiven) Object.assign(about, { market: dayFor(work.market, day, chosen), volatility });
  return (answer) => {
    const { model, model_id, fit } = answer;
    const name = isGiven ? words(model.kind) : chosen.title + (chosen.usesNames && constituents ? " on names" : "");
    const title = [`${label} on ${model.valuation_date ?? "no date"}`, name, fit ? verdict(answer) : "as in its file"];
    return { ...about, name, title: title.join(" · "), model, model_id, answer };
  };
}

export class MarketPanel {
  /**
   * `state.current` is the page's model: `{title, name, cautions, model, model_id, call, answer}`, with the pool and
   * quotes as `market` unless it came as JSON. Without one, `state.failed` says whether a calibration failed, and of
   * which `market`. `onModel` follows a change of either, and `onEdit` one of the inputs.
   */
  constructor(events) {
    Object.assign(this, { ...events, state: { current: null, failed: null }, turn: 0 });
    this.tray = new Tray((text, file) => this.load(text, file));
    this.inputs = new Inputs({ onEdit: () => this.edited(), onTable: (event) => this.tray.paste(event) });
    this.picker = new Picker(button("Save", () => save(this.isUpToDate() ? this.state.current : null)));
    this.message = el("div", { class: "error", role: "alert" });
    this.given = hint("This market came as JSON, and is used as it is.");
    const { method, volatility } = this.inputs.field;
    const calibrate = button("Calibrate", () => this.calibrate(), { class: "primary" });
    this.choice = el("div", { class: "row model" }, line([method, volatility], calibrate));
    this.nodes = [this.picker.node, this.tray.node, this.given, this.choice, this.message, this.inputs.node];
    const onEnter = ({ key, target }) => key === "Enter" && target.matches("input") && this.calibrate();
    for (const node of [this.choice, this.inputs.node]) node.addEventListener("keydown", onEnter);
    work.addEventListener("change", () => this.show());
    addEventListener("fix", ({ detail }) => this.fix(detail));
  }

  /** Takes up the work that the browser has kept, or else the first example. */
  async open() {
    const earlier = !work.markets.length && leftInBrowser();
    if (earlier) await this.load(JSON.stringify(earlier), "your earlier work").catch(() => {});
    work.changed();
  }

  /** Shows the open market, and calibrates it unless its model is at hand or it is still to be filled in. */
  show() {
    if (!work.markets.length) work.add(Object.values(example.examples)[0]);
    const { isGiven = false, days, day, draft, saved } = work.market;
    this.inputs.show();
    this.inputs.node.hidden = this.choice.hidden = isGiven;
    this.given.hidden = !isGiven;
    this.edited();
    if (this.isUpToDate() && !saved) return this.attempt("", () => null);
    this.take(null);
    if (saved?.signature === signature()) return this.attempt("Loading…", () => this.fromFile(saved));
    return isGiven || draft || isQuoted(days[day]) ? this.calibrate() : this.attempt("", () => null);
  }

  edited() {
    this.picker.show();
    this.compare();
  }

  compare() {
    document.getElementById("stale").hidden = !this.state.current || this.isUpToDate();
    this.onEdit();
  }

  isUpToDate() {
    return this.state.current?.signature === signature();
  }

  take(current, failed = null) {
    this.state = { current, failed };
    const cautions = current?.cautions.map((text) => note(text, "warning")) ?? [];
    document.getElementById("cautions").replaceChildren(...cautions);
    this.onModel();
    this.compare();
  }

  /** The header says what is being done, or else what the model is. */
  say(activity) {
    const { current, failed } = this.state;
    const none = failed ? ": the calibration failed" : " yet: give the quotes and the rate, and calibrate";
    document.getElementById("status").textContent = activity || (current?.title ?? `No model${none}`);
  }

  /** Sets the field that one of the service's fixes names. */
  fix({ option, value, market }) {
    work.open = work.named(market)?.id ?? work.open;
    this.inputs.show();
    this.inputs.field[option].text = value;
    work.replace("the fix", () => this.inputs.commit());
  }

  calibrate() {
    delete work.market.saved;
    work.keep(["markets"]);
    return this.attempt("Calibrating… After a first start, this takes about half a minute.", async () => {
      if (work.market.draft) this.inputs.read();
      const [make, call] = [modelMaker(), modelCall()];
      return make(await send(call));
    });
  }

  /** Nothing changes until the whole file has been checked. A market takes the place of one that has its name. */
  async load(text, file) {
    const { markets, open, book, files, model, answer, engine_version, keepsOthers } = await opened(text, file);
    work.allowUndo(work.snapshot(`the loading of ${file}`));
    const ids = new Map();
    for (const market of markets) {
      if (!keepsOthers && work.named(market.name)) work.remove(work.named(market.name));
      ids.set(market.id, work.add(market).id);
    }
    const added = files.map((own) => ({ ...own, market: ids.get(own.market) }));
    const others = work.files.filter((own) => !(book && own.kind === "book"));
    Object.assign(work, { open: ids.get(open) ?? work.open, book: book ?? work.book, files: [...others, ...added] });
    const { market } = work;
    if (market.draft) (this.inputs.show(), this.inputs.commit());
    for (const unread of added.filter((own) => own.market && !own.summary && !own.errors)) await this.tray.read(unread);
    if (answer) market.saved = { file, engine_version, answer: { ...answer, model }, signature: signature() };
  }

  async fromFile({ file, answer, engine_version }) {
    const current = { ...modelMaker()(answer), engineVersion: engine_version };
    const running = await engineVersion().catch(() => null);
    if (engine_version && running && engine_version !== running)
      current.cautions.push(
        `The model in ${file} and its fit are of version ${engine_version} of the engine, and this is ${running}. Calibrate to fit it again.`,
      );
    return current;
  }

  /** Only the latest attempt counts. `make` may give a model. If it fails there is none, so no result misleads. */
  async attempt(activity, make) {
    const [turn, focused] = [++this.turn, document.activeElement];
    clearErrors(this.inputs.fields());
    this.message.replaceChildren();
    this.say(activity);
    try {
      const current = await make();
      if (current && turn === this.turn) this.take(current);
    } catch (problem) {
      if (turn !== this.turn) return;
      const [fields, fixes] = [this.inputs.fields(), problem.errors?.flatMap((error) => error.fixes ?? [])];
      this.message.append(showErrors(problem, fields), ...fixButtons(fixes));
      const { market } = work;
      const wasSent = problem.code && !problem.transient && !market.isGiven && market.terms.pool;
      this.take(null, { market: wasSent && dayFor(market, market.days[market.day], CALIBRATIONS.smooth) });
      const wrong = fields.find((field) => field.message.textContent);
      if (wrong && document.activeElement === focused) wrong.input.focus();
    } finally {
      if (turn === this.turn) this.say("");
    }
  }
}
