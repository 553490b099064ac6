// Asking about a book. What is too much work for one request runs as a job.

import { Problem, curlButton, request } from "../../api.js";
import { note } from "../../dom.js";
import { cancelJob, follow, submitJob } from "../../jobs.js";
import { isBad, numbered } from "./tables.js";

const MOST_POSITIONS_AT_ONCE = 2000;
const isOverLimit = (fault) => fault?.code === "limit_exceeded";
const ranOut = ({ positions = [], markets, previous_markets = [] }) =>
  positions.some((each) => each.errors.some(isOverLimit)) ||
  [...markets, ...previous_markets].some((each) => isOverLimit(each.error));

async function asJob(part, route, body) {
  const id = await submitJob(part, { kind: `book_${route.replace("-", "_")}`, request: body });
  const cancel = () => cancelJob(id).catch(() => {});
  addEventListener("pagehide", cancel);
  try {
    const result = await follow(part, id);
    if (result) return result;
    throw Problem.of("The run was cancelled.", "", true);
  } finally {
    removeEventListener("pagehide", cancel);
    if (part.signal.aborted) cancel();
  }
}

/** The answer of /book/`route`, whose warnings are not yet shown. */
async function ask(part, route, body) {
  const path = `/book/${route}`;
  const unlessTooLarge = (problem) => (isOverLimit(problem) ? null : Promise.reject(problem));
  const isSmall = body.positions.length <= MOST_POSITIONS_AT_ONCE;
  const answer = isSmall && (await part.post(path, body, { quiet: true }).catch(unlessTooLarge));
  if (!answer || ranOut(answer)) return asJob(part, route, body);
  part.heading.append(curlButton(request("POST", path, { body })));
  return answer;
}

/** The answer of /book/`route`, after its warnings and failures have been shown. */
export async function value(part, route, body) {
  const answer = await ask(part, route, body);
  // `sayFailures` says this one, with a cause.
  part.warn({ warnings: answer.warnings.filter((each) => each.code !== "positions_incomplete") });
  sayFailures(part, answer);
  return answer;
}

export function sayFailures(part, { markets, previous_markets = [], positions = [] }) {
  const failed = (list, when) =>
    list.filter((each) => each.error).map((each) => note(`${each.name}${when}: ${each.error.message}`, "bad"));
  part.add(failed(markets, ""), failed(previous_markets, " on the previous day"));
  const bad = numbered(positions).filter(isBad);
  const count = `Figures are missing for ${bad.length} of ${positions.length} positions`;
  const effect = "a total that is marked incomplete leaves those out";
  part.add(bad.length && note(`${count}, and ${effect}. ${bad[0].id}: ${bad[0].errors[0].message}`, "bad"));
}
