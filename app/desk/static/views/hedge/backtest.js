import { COLOURS, chart, series } from "../../chart.js";
import { folded, note, sideBySide } from "../../dom.js";
import { fixed, money, percent, shown, words } from "../../format.js";
import { table } from "../../table.js";
import { DELTA_KIND } from "./deltas.js";

const CONFIDENCE = 0.975;
const BARS = [
  ["P&L", "name"],
  ["From", "lower", money],
  ["To", "upper", money],
  ["Share of paths", "probability"],
];

function histogram({ name, histogram: bars }, color) {
  const trace = series(bars, (bar) => (bar.lower + bar.upper) / 2, "probability", { type: "bar", marker: { color } });
  return chart([trace], { x: `${name} P&L`, y: "Share of paths", bargap: 0.05, yaxis: { type: "log", dtick: 1 } });
}

function verdict(factor) {
  if (factor === null) return note("The index hedge leaves no variance.");
  if (factor < 1) return note(`The index hedge does harm: it multiplies the variance by ${shown(1 / factor)}.`, "bad");
  return note(`The index hedge divides the variance by ${shown(factor)}.`);
}

function show(part, answer) {
  const both = ["unhedged", "hedged"].map((side) => ({ name: words(side), ...answer[side] }));
  const columns = [
    ["P&L", "name"],
    ["Mean", "mean", money],
    ["Mean's standard error", (side) => side.standard_errors.mean, money],
    ["Deviation", "stdev", money],
    ["Deviation's standard error", (side) => side.standard_errors.stdev, money],
    [`Expected shortfall ${percent(CONFIDENCE)}%`, "expected_shortfall", money],
  ];
  const bars = both.flatMap((side) => side.histogram.map((bar) => ({ name: side.name, ...bar })));
  const remark = `${money(answer.paths)} paths over ${fixed(2)(answer.horizon_years)} years, seed ${answer.seed}. Trading costs ${money(answer.transaction_cost)} on average.`;
  part.add(
    verdict(answer.variance_reduction_factor),
    table("backtest", columns, both, remark),
    sideBySide(both.map((side, i) => histogram(side, COLOURS[1 - i]))),
    folded("The bars", table("histogram", BARS, bars)),
  );
}

function request({ current, tranche, values }) {
  return { model_id: current.model_id, instrument: tranche(), confidence: CONFIDENCE, ...values() };
}

const idle = "Run hedges this tranche with the index, in the model's own world.";

export default {
  title: "Backtest",
  heading: "Hedging along simulated paths",
  tranche: true,
  unable: ({ model }) =>
    model.kind === "gaussian_copula"
      ? "A backtest simulates the days to come, and a copula says nothing of them. Choose a dynamic model, or use Replay."
      : "",
  fields: {
    paths: { label: "Paths", kind: "amount", value: "20,000" },
    seed: { label: "Seed", kind: "number", value: "1" },
    rebalancings_per_year: { label: "Rehedges a year", kind: "number", value: "52" },
    transaction_cost_bp: { label: "Cost bp", kind: "number", value: "0" },
    delta_kind: DELTA_KIND,
    rebalance_at_defaults: { label: "Rehedge at defaults", kind: "check", value: true },
  },
  job: { kind: "backtest_hedge", idle, request, show },
};
