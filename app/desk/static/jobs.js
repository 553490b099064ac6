// Following a long run, which outlives a cut in the network and a reload of the page.

import { Problem, pause, request, send } from "./api.js";
import { button, el, row, vacate } from "./dom.js";
import { fixed } from "./format.js";
import { recall, remember } from "./memory.js";
import { label } from "./wording.js";

const POLL_MS = 200;
const RETRY_MS = 1000;
const MOST_RETRIES = 300;

/** `work`, tried again while the service is out of reach. */
async function patiently(work, onWait, signal) {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (problem) {
      if (!problem.transient || tries === MOST_RETRIES) throw problem;
      onWait();
      await pause(RETRY_MS);
      signal?.throwIfAborted();
    }
  }
}

const keptAs = (kind) => `the request for a ${label(kind)}`;

/** What was kept with a job of this kind whose submission has had no answer, as when the page was reloaded. */
export const unanswered = (kind) => recall(keptAs(kind))?.kept;

/** A job's id. Until the service answers, the browser keeps a key, with which sending it again finds the same job. */
export async function submitJob(part, body, kept) {
  const key = recall(keptAs(body.kind))?.key ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  remember(keptAs(body.kind), { key, kept });
  try {
    const { id } = await part.post("/jobs", body, { signal: null, headers: { "Idempotency-Key": key } });
    remember(keptAs(body.kind), null);
    return id;
  } catch (problem) {
    if (problem.code) remember(keptAs(body.kind), null);
    throw problem;
  }
}

export const cancelJob = (id, onWait = () => {}) => patiently(() => send(request("DELETE", `/jobs/${id}`)), onWait);

function progressOf({ status, progress, estimate }) {
  if (status === "queued") return "Queued";
  const left = estimate?.basis === "measured" && estimate.seconds_left >= 1;
  const time = left ? `, about ${fixed(0)(estimate.seconds_left)} s left` : "";
  return `${fixed(0)(100 * (progress.fraction ?? 0))}%${time}`;
}

/** A job's result, or null if it was cancelled. Meanwhile the part shows its progress, and a button that cancels it. */
export async function follow(part, id) {
  const [bar, status] = [el("progress", { max: 1, "aria-label": "Progress" }), el("span", { role: "status" })];
  const onWait = () =>
    (status.textContent = "The service does not answer. The run goes on, and the page keeps asking.");
  let cancelled = false;
  const cancel = button("Cancel", () => (cancelled = true));
  const controls = row(bar, cancel, status);
  const poll = request("GET", `/jobs/${id}`);
  part.add(controls);
  try {
    for (let first = true; ; first = false) {
      const job = await patiently(() => send(poll, { recorded: first, signal: part.signal }), onWait, part.signal);
      if (job.problem) throw new Problem(job.problem.errors, job.problem.code);
      if (job.finished_at) return job.result;
      if (cancelled) return await cancelJob(id, onWait);
      if (job.progress.fraction !== null) bar.value = job.progress.fraction;
      status.textContent = progressOf(job);
      await pause(POLL_MS);
    }
  } finally {
    if (controls.isConnected) vacate(controls);
    controls.remove();
  }
}
