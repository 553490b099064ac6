// The file that Save writes, and every JSON file that the page opens. Earlier formats are brought up to date here.

import { Problem, example, request, send } from "../api.js";
import { download, fileName } from "../dom.js";
import { recall } from "../memory.js";
import { newId, work } from "../work.js";
import { byDate, emptyMarket } from "./market.js";

const FORMAT = 2;
const KINDS_IN_FORMAT_1 = { quotes: "quotes", rates: "discount", constituents: "constituents", options: "options" };

export const engineVersion = async () => (await send(request("GET", "/health"), { recorded: false })).engine_version;

/** All the work, with the open market's model if it has one that is up to date. */
export async function save(current) {
  const { markets, open, book, files, market } = work;
  const { model, ...answer } = current?.answer ?? {};
  // The work is worth saving even while the service is out of reach.
  const engine_version = current?.engineVersion ?? (await engineVersion().catch(() => null));
  const saved = { page_format: FORMAT, engine_version, model, answer: model && answer, markets, open, book, files };
  const name = fileName(`tranchery ${market.days[market.day].valuation_date ?? "undated"}`, { Market: market.name });
  download(`${name.toLowerCase()}.json`, "application/json", JSON.stringify(saved));
}

/** Format 1 had one market, as it was typed, and its tables. Its options are read again, and so are names that it used. */
function fromFormat1({ from, fields, quotes, rates, events, tables }) {
  const convention = example.examples[from]?.terms.convention ?? from;
  const isStandard = String(example.conventions[convention].pool.names) === fields["pool.names"];
  const market = { ...emptyMarket(convention), id: newId(), day: 0 };
  const method = fields.method.replace("_on_names", "");
  const typed = { ...fields, method, convention: isStandard ? convention : "" };
  market.draft = { fields: typed, quotes: [...quotes.rows], rates: [...rates.rows], events };
  const files = Object.entries(KINDS_IN_FORMAT_1).flatMap(([box, kind]) => {
    const { source, options } = tables?.[box] ?? {};
    const summary = ["quotes", "rates"].includes(box) ? "as saved" : undefined;
    const isUnused = box === "constituents" && fields.method === "base_correlation";
    return source ? { name: "Pasted cells", ...source, kind, options, summary, market: !isUnused && market.id } : [];
  });
  return { markets: [market], open: market.id, files, keepsOthers: true };
}

/** What a release that wrote format 1 has left in this browser, as a file of that format. */
export function leftInBrowser() {
  const [typed, book] = [recall("the market"), recall("the book")];
  const names = ["the sheet of quotes", "the sheet of OIS rates", "the names", "the run of options"];
  const tables = Object.fromEntries(Object.keys(KINDS_IN_FORMAT_1).map((box, i) => [box, recall(names[i])]));
  return typed && { page_format: 1, inputs: { ...typed, tables }, book };
}

/** Markets of the API, each of which is a day of the market with its name. */
function fromApi(days) {
  const markets = [...Map.groupBy(days, (day) => day.name)].map(([name, own]) => {
    const held = work.named(name)?.isGiven ? work.named(name).days : [];
    const dateOf = (day) => day.valuation_date ?? (day.calibration ?? day.model)?.valuation_date;
    const dated = [...held, ...own].map((day) => [dateOf(day), { ...day, valuation_date: dateOf(day) }]);
    const merged = [...new Map(dated).values()].sort(byDate);
    return { ...emptyMarket(undefined, name), id: newId(), isGiven: true, days: merged, day: merged.length - 1 };
  });
  return { markets, open: markets[0].id, files: [] };
}

function workIn(saved, file) {
  if (saved.page_format > FORMAT) throw Problem.of("It was saved by a later version of this page.");
  if (saved.page_format === FORMAT) return saved;
  if (saved.inputs) return { ...saved, ...fromFormat1(saved.inputs) };
  const list = saved.markets ?? saved;
  if (Array.isArray(list) && list.every((day) => typeof day.name === "string")) return fromApi(list);
  return { ...fromApi([{ name: file, model: saved.model ?? saved }]), model: saved.model ?? saved };
}

/**
 * A file's `markets`, `open`, `files` and any `book`, with any `model` and the `answer` of its calibration. The file
 * may also hold a list of the API's markets, a model, or a calibration's answer. The service checks the model.
 */
export async function opened(text, file) {
  let held;
  try {
    held = workIn(JSON.parse(text), file);
    const isWhole = ({ name, terms, choices, days, day }) => name && terms && choices.method && days[day];
    if (!held.markets.length || !held.markets.every(isWhole) || !held.files.map) throw new TypeError();
  } catch (error) {
    throw error instanceof Problem ? error : Problem.of("It is not a saved desk, a list of markets or a model.");
  }
  if (!held.model) return held;
  const { model_id } = await send(request("POST", "/models", { body: held.model }));
  return { ...held, answer: held.answer?.model_id === model_id ? held.answer : null };
}
