// A view whose results take a long run. Only its own buttons start or stop one, whatever else changes on the page.

import { Problem } from "./api.js";
import { hint, note } from "./dom.js";
import { clearErrors, showErrors } from "./fields.js";
import { cancelJob, follow, submitJob, unanswered } from "./jobs.js";
import { recall, remember, thisTab } from "./memory.js";
import { Panel } from "./panel.js";
import { Part } from "./part.js";

/**
 * The view's `job` has the service's `kind` of job, an `idle` sentence that says what Run will do, `request(page)`,
 * which may throw a Problem, and `show(part, result)`. After a reload `show` has nothing but the result.
 */
export class JobPanel extends Panel {
  constructor(...given) {
    super(...given);
    this.name = `the run of ${this.view.title}`;
    this.run = recall(this.name, null);
    this.refusal = note("", "bad", "alert");
    this.outdated.before(this.refusal);
    const resumed = unanswered(this.view.job.kind);
    if (resumed) this.submit(resumed);
  }

  needsDrawing() {
    return !this.results.children.length;
  }

  forget() {
    if (!this.run) this.clear();
  }

  compare() {
    const of = Object.entries(this.run?.about ?? {}).flatMap(([key, text]) => (key === "Model id" ? [] : (text ?? [])));
    this.outdated.textContent = `The inputs or the model have changed since this run (${of.join(", ")}). Press Run for new results.`;
    this.outdated.hidden = !this.run || this.run.signature === this.signature();
  }

  keepRun(run) {
    this.run = run;
    remember(this.name, run);
    this.compare();
  }

  draw() {
    const { heading, job } = this.view;
    this.clear();
    if (this.run) this.part(heading, (part) => this.finish(part), { about: this.run.about, retry: () => this.draw() });
    else if (!this.obstacle()) this.part(heading, (part) => part.add(hint(job.idle)));
  }

  /** The last run goes on until the service has taken the new one, and another tab's is left alone. */
  async submit(resumed) {
    if (this.node.ariaBusy === "true") return;
    const [{ job }, page] = [this.view, this.page()];
    clearErrors(this.fields);
    [this.refusal.textContent, this.node.ariaBusy] = ["", "true"];
    try {
      const run = resumed?.run ?? { signature: this.signature(), about: this.about(), tab: thisTab };
      const request = resumed?.request ?? job.request(page);
      const id = await submitJob(new Part("", page.current), { kind: job.kind, request }, { run, request });
      if (this.run?.tab === thisTab) cancelJob(this.run.id).catch(() => {});
      this.keepRun({ id, ...run });
      this.draw();
    } catch (problem) {
      this.refusal.textContent = showErrors(problem, this.fields);
    } finally {
      this.node.ariaBusy = "false";
    }
  }

  async finish(part) {
    const result = await follow(part, this.run.id).catch((problem) => {
      if (part.signal.aborted || problem.transient) throw problem;
      this.keepRun(null);
      if (problem.code === "job_not_found") throw Problem.of("The service no longer has this run. Run it again.");
      throw problem;
    });
    part.signal.throwIfAborted();
    if (result) {
      part.warn(result);
      return this.view.job.show(part, result);
    }
    this.keepRun(null);
    return part.add(note("The run was cancelled."));
  }
}
