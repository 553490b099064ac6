// The book in its named markets, as all the views of the Book tab take it.

import { Problem, request, send } from "../../api.js";
import { download, el, link, note, row } from "../../dom.js";
import { showErrors } from "../../fields.js";
import { unheldNames } from "../../imports/sorting.js";
import { calibrated, datesOf, historyOf } from "../../market/market.js";
import { digest, work } from "../../work.js";

export const MARKING = "base_correlation";
const NO_BOOK = "Drop a file with a position to a row: its market, tranche, maturity date, coupon, notional and side.";

/** The markets that the positions name, and those from which a bespoke among them is mapped. */
export function bookMarkets() {
  const names = new Set(work.book?.positions.map((position) => position.market));
  const mappings = [...names].flatMap((name) => work.named(name)?.days.at(-1).calibration?.indices ?? []);
  return [...new Set([...names, ...mappings.map((index) => index.market)])].flatMap((name) => work.named(name) ?? []);
}

/** The days that all the book's markets have, up to the one on which it is valued: the open day if that is among them. */
export function bookDays() {
  const [first = [], ...others] = bookMarkets().map(datesOf);
  const shared = first.filter((date) => date && others.every((dates) => dates.includes(date)));
  const open = bookMarkets().includes(work.market) && datesOf(work.market)[work.market.day];
  return shared.includes(open) ? shared.filter((date) => date <= open) : shared;
}

/** What `build` gives for each of the book's markets. A refusal names the market. */
function ofEachMarket(build) {
  return bookMarkets().map((market) => {
    try {
      return build(market);
    } catch (problem) {
      throw Problem.of(`Open the market ${market.name}. ${showErrors(problem, [])}`);
    }
  });
}

export const marketsOn = (date) =>
  ofEachMarket((market) => {
    const day = market.days[datesOf(market).indexOf(date)];
    return calibrated(market, day, work.book.inOwnModels ? market.choices.method : MARKING);
  });

export const histories = () =>
  ofEachMarket((market) => ({ market: market.name, history: historyOf(market, bookDays().at(-1)) }));

/** The `markets` and `positions` of a request. A later trade is not yet in the book. */
export function bookRequest() {
  if (!work.book) throw Problem.of(NO_BOOK);
  if (!bookMarkets().length) throw Problem.of("No market has a name that the book uses.");
  const date = bookDays().at(-1);
  const ends = bookMarkets().map((market) => `${market.name} ends on ${datesOf(market).at(-1) ?? "no date"}`);
  if (!date) throw Problem.of(`The book's markets have no date in common: ${ends.join(", ")}.`);
  return { markets: marketsOn(date), positions: work.book.positions.filter((held) => !(held.trade_date > date)) };
}

/** What results are of, for their downloads. */
function about() {
  const names = bookMarkets().map((market) => market.name);
  return { Book: work.book?.name, Markets: names.join(" "), "Valued on": bookDays().at(-1) };
}

const progress = el("div", { role: "status" });

async function downloadWorkbook() {
  progress.replaceChildren(note("Making the workbook…"));
  try {
    const [{ markets, positions }, dates] = [bookRequest(), bookDays()];
    const daily = dates.flatMap(marketsOn).map(({ calibration, ...day }) => day);
    const calibrations = markets.map((own) => [own.name, { kind: MARKING, ...own.calibration, target: undefined }]);
    const [days, date] = [Object.groupBy(daily, (day) => day.name), dates.at(-1)];
    const body = { days, calibrations: Object.fromEntries(calibrations), positions, date };
    const workbook = await send(request("POST", "/book/workbook", { body }));
    download(`report-${date}.xlsx`, "application/octet-stream", workbook);
    progress.replaceChildren();
  } catch (problem) {
    progress.replaceChildren(note(showErrors(problem, []), "bad"));
  }
}

/** Says what is valued on what, and offers the open market for a name in the book that no market has. */
function header() {
  const { book, market } = work;
  if (!book) return "";
  const { Markets, "Valued on": date } = about();
  const how = book.inOwnModels ? "each market's own model" : "base correlation";
  const toggle = () => ((book.inOwnModels = !book.inOwnModels), work.changed());
  const unheld = unheldNames().map((name) => {
    const remark = note(`The book has positions in ${name}. Drop its quotes, or give a market that name. `, "bad");
    const rename = () => work.replace("the new name", () => (market.name = name));
    if (!bookMarkets().includes(market)) remark.append(link(`${market.name} is ${name}`, rename));
    return remark;
  });
  const valued = date ? `, valued on ${date} in ${how}` : "";
  const actions = Markets && [
    link(book.inOwnModels ? "Use base correlation" : "Use the markets' own models", toggle),
    link("Download the workbook", downloadWorkbook),
  ];
  const summary = row(`${book.name}: ${book.positions.length} positions${valued}.`, actions);
  return el("div", { class: "stack" }, summary, unheld, progress);
}

/** A view of the book. Its `fill` takes a part, the book's request and the values of its fields. */
export const bookView = ({ fill, ...view }) => ({
  heading: view.title,
  withoutModel: true,
  ofNoModel: true,
  header,
  about,
  inputs: () => digest([work.book, bookDays(), bookMarkets().map(({ saved, day, ...market }) => market)]),
  fill: (part, { values }) => (work.book ? fill(part, bookRequest(), values()) : part.add(note(NO_BOOK))),
  ...view,
});
