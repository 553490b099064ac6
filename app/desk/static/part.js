// One section of a view's results.

import { curlButton, request, send } from "./api.js";
import { el, note, row, warning } from "./dom.js";

/** A titled section, which shows its own calls, their warnings and any refusal. */
export class Part {
  constructor(title, current, signal, about) {
    Object.assign(this, { current, signal });
    this.heading = row(el("h2", {}, title));
    this.node = el("section", { "aria-busy": "true", "aria-label": title }, this.heading);
    this.describe(about);
  }

  /** What its tables and charts are of, as `{heading: text}`. Downloads carry that in their name and their columns. */
  describe(about) {
    this.node.dataset.about = JSON.stringify(about);
  }

  add(...nodes) {
    this.signal.throwIfAborted();
    this.node.append(...nodes.flat().filter(Boolean));
  }

  /** `which` tells several calls apart. A `quiet` one only prepares another, so neither it nor its warnings are shown. */
  async post(path, body, { signal = this.signal, which, quiet, headers } = {}) {
    const call = request("POST", path, { body, headers });
    if (!quiet) this.heading.append(curlButton(call, which));
    const answer = await this.withModel(() => send(call, { signal }));
    if (answer.warnings && !quiet) this.warn(answer);
    return answer;
  }

  /** Shows an answer's warnings, each once. A caution is in view, as is a roll, which drops a period. */
  warn(answer) {
    const isInfo = ({ severity, code }) => severity === "info" && code !== "index_roll";
    for (const remark of answer.warnings.toSorted((a, b) => isInfo(a) - isInfo(b))) {
      const shown = warning(remark);
      if (this.node.textContent.includes(shown.textContent)) continue;
      if (!isInfo(remark)) this.node.append(shown);
      else {
        this.folded ??= this.node.appendChild(el("details", {}, el("summary")));
        this.folded.append(shown);
        this.folded.firstChild.textContent = `Notes: ${this.folded.children.length - 1}`;
      }
    }
  }

  /** `post` with the page's model. */
  ask(path, body, options) {
    return this.post(path, { model_id: this.current.model_id, ...body }, options);
  }

  /** The service may have been restarted, or have evicted the model. */
  async withModel(work) {
    try {
      return await work();
    } catch (problem) {
      if (problem.code !== "model_not_found" || !this.current) throw problem;
      await send(request("POST", "/models", { body: this.current.model }));
      return work();
    }
  }

  /** The pool and quotes that were calibrated to, or else a remark that there are none. */
  quoted() {
    if (!this.current.market) this.add(note("This needs quotes, and a market that came as JSON shows none."));
    return this.current.market;
  }
}
