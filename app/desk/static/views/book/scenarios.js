// What a book gains in some standard moves of the market, and in the trader's own.

import { Problem } from "../../api.js";
import { COLOURS, chart } from "../../chart.js";
import { aboutOf, hint, sideBySide, subheading } from "../../dom.js";
import { Field } from "../../fields.js";
import { money, percent } from "../../format.js";
import { table } from "../../table.js";
import { value } from "./asking.js";
import { bookMarkets } from "./book.js";
import { marked, positionsTable, totalsTable } from "./tables.js";

const signed = (size) => (size > 0 ? `+${size}` : String(size));
const at = ({ recovered }) => (recovered === undefined ? "" : ` at ${percent(recovered)}%`);
const inPoints = (kind) => (size) => ({ kind, shift: size / 100 });

/** Each move has its field's label, its factor and its words. */
const MOVES = {
  spread_pct: ["Spreads %", (shift_pct) => ({ kind: "spread", shift_pct }), (size) => `spreads ${signed(size)}%`],
  spread_bp: ["Spreads bp", (shift_bp) => ({ kind: "spread", shift_bp }), (size) => `spreads ${signed(size)} bp`],
  correlation: ["Correlation pts", inPoints("correlation"), (size) => `correlation ${signed(size)} pts`],
  recovery: ["Recovery pts", inPoints("recovery"), (size) => `recovery ${signed(size)} pts`],
  rate: ["Rates bp", (shift_bp) => ({ kind: "rate", shift_bp }), (size) => `rates ${signed(size)} bp`],
  volatility: ["Volatility pts", inPoints("volatility"), (size) => `volatility ${signed(size)} pts`],
  name: [
    "This name defaults",
    (name, { recovered }) => ({ kind: "default", name, recovery: recovered }),
    (name, sizes) => `${name} defaults${at(sizes)}`,
  ],
  defaults: [
    "Defaults",
    (count, { recovered }) => ({ kind: "default", count, recovery: recovered }),
    (size, sizes) => `${size} default${size === 1 ? "" : "s"}${at(sizes)}`,
  ],
};
const OWN = "Your own";
const STANDARD = [
  { spread_pct: -25 },
  { spread_pct: 25 },
  { spread_pct: 100 },
  { correlation: -5 },
  { correlation: 5 },
  { recovery: -10 },
  { rate: 50 },
  { defaults: 1 },
  { spread_pct: 50, defaults: 2 },
];

function scenario(sizes) {
  const moves = Object.keys(MOVES).filter((key) => sizes[key]);
  const name = moves.map((key) => MOVES[key][2](sizes[key], sizes)).join(", ");
  return {
    name: name.replace(/^./, (first) => first.toUpperCase()),
    factors: moves.map((key) => MOVES[key][1](sizes[key], sizes)),
  };
}

/** One currency's gain in each scenario. It is marked if a position is missing from it. */
function gains(names, { currency, scenarios: sums, partial }) {
  const rows = names.map((name, i) => {
    const complete = sums?.[i] != null;
    return { name: marked(name, complete), gain: sums?.[i] ?? partial?.scenarios?.[i], complete };
  });
  const bars = {
    type: "bar",
    orientation: "h",
    x: rows.map((each) => each.gain),
    y: rows.map((each) => each.name),
    marker: { color: rows.map((each) => COLOURS[Number(each.gain < 0)]) },
  };
  const columns = [
    ["Scenario", "name"],
    [`Gain in ${currency}`, "gain", money],
  ];
  const axes = { xaxis: { exponentformat: "SI" }, yaxis: { autorange: "reversed", title: undefined } };
  return sideBySide(
    table(`scenarios in ${currency}`, columns, rows, "", { tone: (each) => !each.complete && "bad" }),
    chart([bars], { x: `Gain in ${currency}`, y: "Scenario", ...axes }),
  );
}

async function fill(part, request, { values }) {
  const own = values();
  if (own.recovered !== undefined && !own.defaults && !own.name) throw Problem.of("Say who defaults.", "recovered");
  const { name, factors } = scenario(own);
  const scenarios = [...(factors.length ? [{ name: OWN, factors }] : []), ...STANDARD.map(scenario)];
  if (name) part.describe({ ...aboutOf(part.node), "Your own moves": name });
  const answer = await value(part, "risk", { ...request, measures: [], scenarios });
  const figures = answer.scenarios.map((name, i) => [name, (each) => each.scenarios?.[i], money]);
  const remark =
    "Positions are revalued in full, and nothing is fitted again. The riskiest names default first, and do not move the others' spreads.";
  part.add(
    name && hint(`${OWN}: ${name}.`),
    answer.totals.by_currency.filter((each) => each.currency).map((each) => gains(answer.scenarios, each)),
    subheading("Totals"),
    totalsTable("scenario-totals", answer.totals, figures, remark),
    positionsTable("scenario-positions", answer.positions, figures),
  );
}

const points = { kind: "number", range: [-99, 99] };
const KINDS = {
  name: { choices: {} },
  defaults: { kind: "count" },
  correlation: points,
  recovery: points,
  volatility: points,
};
const fields = [
  ...Object.entries(MOVES).map(
    ([path, [label]]) => new Field({ label, path, optional: true, ...(KINDS[path] ?? { kind: "number" }) }),
  ),
  new Field({
    label: "They recover %",
    path: "recovered",
    kind: "percent",
    range: [0, 99.9],
    optional: true,
    placeholder: "as usual",
  }),
];
for (const field of fields) field.node.classList.add("narrow");

export default {
  title: "Scenarios",
  heading: "Scenarios. Your own is the moves above, all at once",
  fields,
  offer() {
    const days = bookMarkets().map((market) => market.days[market.day]);
    const names = days.flatMap((day) => [...((day.model ?? day).constituents ?? []), ...(day.cds_curves ?? [])]);
    const choices = names.map(({ name }) => [name, name]).sort();
    fields.find((field) => field.path === "name").offer({ "": "None", ...Object.fromEntries(choices) });
  },
  fill,
};
