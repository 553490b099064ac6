import { curlButton } from "../../api.js";
import { chart, series } from "../../chart.js";
import { hint, note } from "../../dom.js";
import { years } from "../../fields.js";
import { UNITS, contract, fixed, percent, strikes, unitOf } from "../../format.js";
import { table } from "../../table.js";

const REMARK =
  "An error is model less market, in bp of spread or of upfront. The basis is the tranches' index less the quoted one.";
const level = (quote) => quote[unitOf(quote)];
const unit = (quote) => UNITS[unitOf(quote)] + (quote.coupon_bp == null ? "" : ` + ${quote.coupon_bp}`);

/** A suggested level as it is shown. It lies on the edge of what is consistent, so it is rounded away from the quote. */
const clearing = (nearest, quoted) => (nearest > quoted ? Math.ceil : Math.floor)(1000 * nearest) / 1000;

/** What 5y, 5Y, 60M and their date share: the date that the service resolved or, without dates, the years. */
export const maturityKey = (text, dates) => dates?.maturity_date ?? years(text).toFixed(9);

/** A fit's rows by the key of their maturity. */
export const byMaturity = (rows) => Map.groupBy(rows, ({ quote, dates }) => maturityKey(quote.maturity, dates));

async function arbitrage(part, market) {
  if (!market) return;
  const found = await part.post("/quotes/check", market);
  if (found.arbitrage_free)
    return part.add(note("No arbitrage: some process of defaults gives these quotes, up to the index's basis.", "good"));
  const verdict = found.tranches_arbitrage_free
    ? note("The tranches are free of arbitrage, but do not add up to the index.", "warning")
    : note("Arbitrage: no process of defaults gives these tranche quotes at this recovery.", "bad");
  const columns = [
    ["Contract", contract],
    ["Nearest consistent quote", (quote) => clearing(level(quote), sent.get(contract(quote))), fixed(3)],
    ["Unit", unit],
  ];
  const sent = new Map(market.quotes.map((each) => [contract(each), level(each)]));
  const moved = found.nearest_quotes.filter((each) => sent.get(contract(each)) !== level(each));
  part.add(
    verdict,
    found.conflicts.map(({ message }) => (found.tranches_arbitrage_free ? hint(message) : note(message, "warning"))),
    table("nearest-quotes", columns, moved),
  );
}

/** The calibration's own error already says what is wrong with inputs that cannot be checked. */
const unchecked = (part) => () => part.add(note("The quotes cannot be checked until their inputs are mended."));

function dynamics({ volatility, option_expiry, mean_reversion, shock_exponent }) {
  const options =
    volatility == null
      ? ""
      : `Its ${option_expiry} options on the index have an at-the-money volatility of ${fixed(1)(percent(volatility))}%. `;
  return `${options}The model's mean reversion is ${fixed(2)(mean_reversion)} a year, and its shock exponent ${fixed(2)(shock_exponent)}.`;
}

function marketAndModel(part) {
  part.heading.append(curlButton(part.current.call));
  const { answer } = part.current;
  if (!answer.fit) return part.add(note("A model from a file has no quotes to be beside."));
  const rows = answer.fit.quotes;
  const columns = [
    ["Contract", (each) => contract(each.quote)],
    ["Market", (each) => level(each.quote), fixed(3)],
    ["Model", "model_value", fixed(3)],
    ["Unit", (each) => unit(each.quote)],
    ["Error bp", "error_bp", fixed(3)],
  ];
  if (rows.some((each) => each.within_bid_ask !== null))
    columns.push(["Within bid-ask", (each) => ({ true: "Yes", false: "No" })[each.within_bid_ask]]);
  const basisOf = ({ quote }) =>
    quote.kind === "index" ? answer.fit.index_basis.find((own) => own.maturity === quote.maturity) : null;
  if (answer.fit.index_basis.length) columns.push(["Index basis bp", (row) => basisOf(row)?.basis_bp, fixed(1)]);
  if (rows[0].dates) columns.push(["Matures", (each) => each.dates.maturity_date]);
  const bars = (own) => series(own, (row) => strikes(row.quote), "error_bp", { name: own[0].quote.maturity });
  const traces = [...byMaturity(rows).values()].map((own) => ({ ...bars(own), type: "bar" }));
  const reach = 1.1 * Math.max(1, ...rows.map((each) => Math.abs(each.error_bp)));
  part.warn(answer);
  part.add(
    table("fit", columns, rows, REMARK),
    answer.dynamics && hint(dynamics(answer.dynamics)),
    chart(traces, { y: "Error, bp", xaxis: { type: "category" }, yaxis: { range: [-reach, reach] } }),
  );
}

export default {
  title: "Fit",
  withoutModel: true,
  draw({ part, current, failed }) {
    if (!current) {
      const why = failed ? "There is no model, because the last calibration failed." : "There is no model yet.";
      part("Market beside model", (each) => each.add(note(why, failed ? "bad" : "")));
      if (failed?.market) part("Arbitrage", (each) => arbitrage(each, failed.market).catch(unchecked(each)));
      return;
    }
    part("Arbitrage", (each) => arbitrage(each, each.quoted()));
    part("Market beside model", marketAndModel);
  },
};
