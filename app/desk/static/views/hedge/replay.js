import { Problem } from "../../api.js";
import { chart, dateAxis, discardCharts } from "../../chart.js";
import { aboutOf, el, folded, note, row } from "../../dom.js";
import { Field, line } from "../../fields.js";
import { contract, fixed, inPercent, money, shown } from "../../format.js";
import { datesOf, historyOf } from "../../market/market.js";
import { table } from "../../table.js";
import { digest, work } from "../../work.js";

const STRATEGIES = {
  base_correlation: "Base correlation",
  local_intensity: "Local intensity",
  stochastic_intensity: "Stochastic intensity",
  regression: "Regression",
  quoted: "Dealer's delta",
};

/** Every tranche that some day quotes. */
function quotedTranches(days) {
  const quotes = days.flatMap((day) => day.quotes).filter((quote) => quote.kind !== "index");
  const tranches = quotes.map(({ maturity, attachment, detachment }) => ({ maturity, attachment, detachment }));
  return [...new Map(tranches.map((terms) => [contract(terms), terms])).values()];
}

/** The running sum of one figure of the periods. */
function running(name, periods, field, line) {
  let sum = 0;
  const x = [periods[0].start_date, ...periods.map((period) => period.date)];
  return { name, mode: "lines", line, x, y: [0, ...periods.map((period) => (sum += period[field]))] };
}

function oneTranche({ strategies, comparisons, realised_ratio }) {
  const { periods } = strategies[0];
  const unhedged = running("Unhedged", periods, "pnl", { dash: "dot", color: "#1b2430" });
  const traces = [...strategies.map((own) => running(own.name, own.periods, "hedged_pnl", {})), unhedged];
  const columns = [
    ["Strategy", "name"],
    inPercent("Risk left %", "rms_ratio", 0),
    inPercent("Interval from %", (strategy) => strategy.rms_ratio_interval?.lower, 0),
    inPercent("Interval to %", (strategy) => strategy.rms_ratio_interval?.upper, 0),
    ["Hedged P&L", "total_hedged_pnl", money],
    ["Worst period", "worst_hedged_pnl", money],
    ["It ended on", "worst_date"],
    ["Mean delta", "mean_delta", fixed(2)],
    ["Turnover", "turnover", money],
  ];
  const byPeriod = [
    ["To", "date"],
    ["Unhedged P&L", "pnl", money],
    ...strategies.flatMap(({ name, periods: own }) => [
      [`${name}: delta`, (_, place) => own[place].delta, fixed(2)],
      [`${name}: P&L`, (_, place) => own[place].hedged_pnl, money],
    ]),
  ];
  const apart = comparisons.filter((pair) => pair.distinguishable);
  const better = ({ first, second, difference }) => (difference < 0 ? [first, second] : [second, first]).join(" beat ");
  const verdict = apart.length
    ? `Beyond chance, at 95% confidence: ${apart.map(better).join("; ")}.`
    : `These ${periods.length} periods do not show that any strategy is better than another.`;
  const remark = `Risk left is the root mean square of the hedged P&L over that of the unhedged, with its 95% interval. In hindsight the best fixed delta was ${shown(realised_ratio, fixed(2))}.`;
  return [
    comparisons.length ? note(verdict) : "",
    chart(traces, { y: "The seller's cumulative P&L", xaxis: dateAxis(unhedged.x) }),
    table("replay", columns, strategies, remark),
    folded("Each period", table("replay-periods", byPeriod, periods)),
  ];
}

function show(part, { results }) {
  const shownNow = el("div");
  const draw = (place) => {
    discardCharts(shownNow);
    shownNow.dataset.about = JSON.stringify({ Tranche: contract(results[place]), ...aboutOf(part.node) });
    shownNow.replaceChildren(...oneTranche(results[place]));
  };
  const which = new Field({ label: "Show the tranche", choices: { ...results.map(contract) } }).onChange(draw);
  const left = results[0].strategies.map(({ name }, i) => inPercent(name, (own) => own.strategies[i].rms_ratio, 0));
  const remark = "The risk that is left, in percent, for every tranche.";
  part.add(row(line([which])), shownNow, table("risk-left", [["Tranche", contract], ...left], results, remark));
  draw(0);
}

/** Which of a history's days count. */
export const DATE_FIELDS = {
  exclude_dates: { label: "Dates to leave out", kind: "dates", optional: true, wide: true },
  keep_dates: { label: "Suspect dates to keep", kind: "dates", optional: true, wide: true },
};

const openDate = () => datesOf(work.market)[work.market.day];

function request({ values }) {
  const { use, ratio, notional, ...others } = values();
  const strategies = Object.keys(STRATEGIES).flatMap((kind) => (use[kind] ? { kind, name: STRATEGIES[kind] } : []));
  if (ratio !== undefined) strategies.push({ kind: "fixed", ratio, name: `Fixed at ${ratio}` });
  if (!strategies.length) throw Problem.of("Tick at least one strategy.");
  const history = historyOf(work.market, openDate());
  const instruments = quotedTranches(history).map((terms) => ({ ...terms, notional, side: "sell_protection" }));
  return { history, ...others, instruments, strategies };
}

const tickFor = ([kind, label]) => [`use.${kind}`, { label, kind: "check", value: kind !== "quoted" }];
const idle =
  "Run calibrates on each of the open market's days, holds each strategy's index hedge to the next, and marks both legs to that day's quotes. The example of 2008 has twelve days, from the data of Yafei Xu's thesis (2014).";

export default {
  title: "Replay",
  heading: "Hedges on past quotes",
  withoutModel: true,
  ofNoModel: true,
  fields: {
    notional: { label: "Tranche notional", kind: "amount", value: "10m" },
    cost_bp: { label: "Cost bp", kind: "number", value: "0" },
    ratio: { label: "A fixed delta", kind: "number", optional: true },
    ...DATE_FIELDS,
    carry: { label: "With carry", kind: "check", value: true },
    ...Object.fromEntries(Object.entries(STRATEGIES).map(tickFor)),
  },
  inputs: () => digest([work.market?.terms, work.market?.days, work.market?.day]),
  about: () => ({ History: work.market && `${work.market.name} to ${openDate()}` }),
  job: { kind: "replay_hedge", idle, request, show },
};
