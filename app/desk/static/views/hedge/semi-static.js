import { example } from "../../api.js";
import { chart, series } from "../../chart.js";
import { folded, hint, note, subheading } from "../../dom.js";
import { contract, fixed, inPercent, money, percent, significant, words } from "../../format.js";
import { table } from "../../table.js";

const SOURCE = "Bielecki, Crépey and Jeanblanc, Up and down credit risk (2009)";
const PAPER = { equity: { attachment: 0, detachment: 0.3 }, senior: { attachment: 0.3, detachment: 1 } };
const HELD =
  "The hedge is set today, and held to the first default or else to the cutoff, with its carry and the values then.";
const UNABLE = {
  gaussian_copula: "A copula does not say what happens at a default. Choose a dynamic model for this hedge.",
  markov_modulated: "This hedge needs to see the model's state, and the regime is hidden. Use Backtest instead.",
};
const CASES = {
  own: "This tranche and model",
  equity: "A paper's equity on two groups",
  senior: "A paper's senior on two groups",
};

const MOST_GROUPS_IN_A_LEGEND = 8;
const MOST_VARIANCE_LEFT = 0.1;
const COLUMNS = [
  ["Hedge ratio", (each) => each.hedges[0].ratio, fixed(3)],
  ["Index trade", (each) => words(each.hedges[0].side)],
  ["Index notional", (each) => each.hedges[0].notional, money],
  ["Correlation", "correlation", fixed(4)],
  ["Variance cut by a factor of", "variance_reduction_factor", significant],
];
const [index, gain] = [(each) => percent(each.hedge_changes[0]), (each) => percent(each.instrument_change)];

function points({ by_group, points: all }) {
  const groups = by_group.length > MOST_GROUPS_IN_A_LEGEND ? [null] : by_group.map(({ group }) => group);
  const among = (name) => all.filter(({ group }) => name === null || group === name);
  const traces = groups.map((name) => series(among(name), index, gain, { name, mode: "markers", marker: { size: 5 } }));
  return chart(traces, { x: "Index gain, % of notional", y: "Tranche gain, % of notional" });
}

/** Says how much a hedge removes, since points on one line may hide most of what it leaves. */
function verdict({ correlation }) {
  if (correlation === null) return null;
  const left = 1 - correlation ** 2;
  const text = `At a correlation of ${fixed(2)(correlation)}, the best fixed hedge leaves ${fixed(0)(100 * left)}% of the variance.`;
  return note(text, left > MOST_VARIANCE_LEFT ? "warning" : "good");
}

/** Where spreads move between defaults, a point is a mean over their moves, and a chart of them would hide the scatter. */
async function scatter(part, body) {
  const areMeans = !body.model && part.current.model.kind === "stochastic_intensity";
  const answer = await part.post("/hedge/semi-static", body);
  const whole = [
    { hedge: "Best over all paths", ...answer.all_paths },
    { hedge: "Best given a default", ...answer.overall_on_all_paths },
  ];
  const byGroup = [["First default in", "group"], inPercent("Probability %", "probability", 2), ...COLUMNS];
  const groups = [{ group: "Any group", ...answer.overall }, ...(answer.by_group.length > 1 ? answer.by_group : [])];
  const listed = [
    ["Years", "time_years", fixed(3)],
    ["Group", "group"],
    ["Index gain %", index],
    ["Tranche gain %", gain],
  ];
  const title = areMeans ? "The mean gains by the time of the default" : "The points";
  part.add(
    subheading("Over all paths"),
    verdict(answer.all_paths),
    table("all-paths", [["Hedge", "hedge"], ...COLUMNS], whole, HELD, { tone: (row) => row === whole[0] && "total" }),
    subheading(`Only the ${fixed(1)(100 * answer.overall.probability)}% of paths with a default before the cutoff`),
    verdict(answer.overall),
    !areMeans && points(answer),
    table("semi-static", byGroup, groups, "Gains are the protection buyer's."),
    folded(title, table("first-defaults", listed, answer.points)),
  );
}

function fill(part, { current, tranche, values }) {
  const { case: chosen, cutoff_years } = values();
  if (chosen === "own") return scatter(part, { model_id: current.model_id, instrument: tranche(), cutoff_years });
  const instrument = { ...PAPER[chosen], maturity: "5Y", style: "zero_coupon", notional: 1e7 };
  const name = `${contract(instrument)} zero coupon`;
  part.describe({ Tranche: name, Model: "Two groups" });
  part.add(hint(`From ${SOURCE}: the ${name} on eight names. The tranche above is not used.`));
  return scatter(part, { model: example.two_groups, instrument, cutoff_years });
}

export default {
  title: "Semi-static",
  heading: "Gains up to the first default",
  tranche: true,
  unable: ({ model }) => UNABLE[model.kind],
  fields: { case: { label: "Case", choices: CASES }, cutoff_years: { label: "Cutoff", kind: "years", value: "1Y" } },
  fill,
};
