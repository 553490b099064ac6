// One view's inputs and results. Drawing it again stops the last drawing, so a late answer never lands among newer ones.

import { Problem } from "./api.js";
import { discardCharts } from "./chart.js";
import { el, link, note, sideBySide, vacate } from "./dom.js";
import { clearErrors, fieldsOf, line, read, showErrors } from "./fields.js";
import { contract, modelName } from "./format.js";
import { keep } from "./memory.js";
import { Part } from "./part.js";

export class Panel {
  /**
   * A view has a `title` and `draw(page)`, or the `heading` of its one section and `fill(part, page)`, or else the `job`
   * that `JobPanel` describes. It may have:
   * - `fields`, as layouts by path, which the browser keeps, and `header()`, which gives a node to go above them;
   * - `tranche`, to take the shared tranche;
   * - `unable(current)`, which gives a sentence if it cannot serve the page's model;
   * - `withoutModel`, to be drawn even when there is none, and `ofNoModel` if its results never depend on one;
   * - `inputs()`, a short text that changes with any input beyond its fields, such as the book;
   * - `about()`, if its results are not of the page's tranche and model.
   * `state()` gives `{current, failed}`: the page's model, or the market whose calibration failed.
   */
  constructor(view, trancheFields, state) {
    const own = fieldsOf(view.fields ?? {});
    const fields = [...own, ...(view.tranche ? trancheFields : [])];
    Object.assign(this, { view, trancheFields, state, own, fields, drawnFor: null, problems: [] });
    keep(`the fields of ${view.title}`, own);
    [this.header, this.results] = [el("div"), el("div")];
    [this.unable, this.outdated] = [note("", "", "status"), note("", "warning", "status")];
    const onsubmit = (event) => (event.preventDefault(), this.submit());
    const submit = view.job ? el("button", { class: "primary" }, "Run") : el("button", {}, "Update");
    const events = { onsubmit, oninput: () => this.compare(), onchange: () => this.show() };
    const form = el("form", { class: "row", hidden: !own.length && !view.job, ...events }, line(own, submit));
    this.inputs = el("div", { class: "inputs" }, this.header, form);
    this.node = el("div", { role: "tabpanel", tabindex: -1, "aria-label": view.title, hidden: true });
    this.node.append(this.unable, this.inputs, this.outdated, this.results);
  }

  /** Why this view cannot serve the page's model, if it cannot. */
  obstacle() {
    const { current, failed } = this.state();
    if (current) return this.view.unable?.(current) ?? "";
    if (this.view.withoutModel) return "";
    return failed ? "There is no model, because the last calibration failed." : "There is no model yet.";
  }

  /** Views share the tranche's fields, which show the errors of the open one. */
  show() {
    this.unable.textContent = this.obstacle();
    this.inputs.hidden = Boolean(this.obstacle());
    for (const field of this.own) field.adapt(this.state().current?.model);
    if (this.view.header) this.header.replaceChildren(this.view.header());
    if (this.needsDrawing()) this.draw();
    else {
      clearErrors(this.fields);
      this.problems.forEach((problem) => showErrors(problem, this.fields));
    }
    this.compare();
  }

  needsDrawing() {
    return this.signature() !== this.drawnFor;
  }

  /** The view's button was pressed. */
  submit() {
    this.drawnFor = null;
    if (!this.node.hidden) this.show();
  }

  /** The page has another model, or none. */
  forget() {
    if (this.view.ofNoModel) return;
    this.clear();
    this.drawnFor = null;
  }

  signature() {
    const model = this.view.ofNoModel || this.state().current?.model_id;
    return JSON.stringify([model, this.view.inputs?.(), this.fields.map((field) => field.text)]);
  }

  /** An input counts once it is left or entered. Until then the results are marked. */
  compare() {
    this.outdated.textContent = "These results are of the earlier inputs. Press Enter.";
    this.outdated.hidden = !this.results.classList.toggle("outdated", this.signature() !== this.drawnFor);
  }

  clear() {
    this.stopper?.abort();
    discardCharts(this.results);
    vacate(this.results);
    this.results.replaceChildren();
    Object.assign(this, { problems: [], stopper: new AbortController() });
  }

  /** What the results are of. */
  about() {
    if (this.view.about) return this.view.about();
    const [{ current }, about] = [this.state(), {}];
    try {
      if (this.view.tranche) about.Tranche = contract(instrument(this.trancheFields));
    } catch {
      // The view shows what is wrong with it.
    }
    if (!current) return about;
    const { model, model_id } = current;
    return { ...about, Model: modelName(current), "Valued on": model.valuation_date, "Model id": model_id };
  }

  /** Adds a section, has `fill` fill it, and shows any refusal in it. */
  async part(title, fill, { parent = this.results, about = this.about(), retry = () => this.submit() } = {}) {
    const { signal } = this.stopper;
    const part = new Part(title, this.state().current, signal, about);
    parent.append(part.node);
    try {
      await fill(part);
    } catch (problem) {
      if (signal.aborted) return;
      if (problem instanceof Problem) this.problems.push(problem);
      const tone = problem.code === "unsupported_operation" ? "" : "bad";
      const node = note(showErrors(problem, this.fields, this.node.hidden), tone);
      if (problem.transient) node.append(" ", link("Try again", retry));
      part.add(node);
    } finally {
      part.node.setAttribute("aria-busy", "false");
    }
  }

  /** What a view is given. */
  page() {
    return {
      ...this.state(),
      part: (title, fill, parent) => this.part(title, fill, { parent }),
      columns: () => this.results.appendChild(sideBySide()),
      values: () => read(this.own),
      tranche: () => instrument(this.trancheFields),
    };
  }

  draw() {
    this.clear();
    clearErrors(this.fields);
    this.drawnFor = this.signature();
    if (this.obstacle()) return;
    const [{ draw, heading, fill }, page] = [this.view, this.page()];
    if (draw) draw(page);
    else this.part(heading, (part) => fill(part, page));
  }
}

function instrument(fields) {
  const terms = read(fields);
  if (terms.attachment >= terms.detachment) throw Problem.of("It must be above the attachment.", "detachment");
  return terms.attachment === undefined && terms.detachment === undefined ? { kind: "index", ...terms } : terms;
}
