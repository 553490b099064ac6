// What a book gains in some standard moves of the market, and in the trader's own.

import { Problem } from "../../api.js";
import { COLOURS, chart, series } from "../../chart.js";
import { aboutOf, hint, sideBySide, subheading } from "../../dom.js";
import { asChoices } from "../../fields.js";
import { capital, inMoney, money, percent } from "../../format.js";
import { table } from "../../table.js";
import { value } from "./asking.js";
import { bookMarkets } from "./book.js";
import { marked, positionsTable, totalsTable } from "./tables.js";

const signed = (size) => (size > 0 ? `+${size}` : String(size));
const at = ({ recovered }) => (recovered === undefined ? "" : ` at ${percent(recovered)}%`);

/** A move by a number, which the API takes in the field `size`. Points are a fraction there. */
function move(kind, noun, unit, size) {
  const inPoints = size === "shift";
  return {
    layout: { label: `${capital(noun)} ${unit.trim()}`, kind: "number", range: inPoints ? [-99, 99] : undefined },
    factor: (typed) => ({ kind, [size]: inPoints ? typed / 100 : typed }),
    said: (typed) => `${noun} ${signed(typed)}${unit}`,
  };
}

function names() {
  const days = bookMarkets().map((market) => market.days[market.day]);
  const curves = days.flatMap((day) => [...((day.model ?? day).constituents ?? []), ...(day.cds_curves ?? [])]);
  return { "": "None", ...asChoices(curves.map((curve) => curve.name).sort()) };
}

/** Each move has its field's layout, its factor and its words. */
const MOVES = {
  spread_pct: move("spread", "spreads", "%", "shift_pct"),
  spread_bp: move("spread", "spreads", " bp", "shift_bp"),
  correlation: move("correlation", "correlation", " pts", "shift"),
  recovery: move("recovery", "recovery", " pts", "shift"),
  rate: move("rate", "rates", " bp", "shift_bp"),
  volatility: move("volatility", "volatility", " pts", "shift"),
  name: {
    layout: { label: "This name defaults", choices: names },
    factor: (name, { recovered }) => ({ kind: "default", name, recovery: recovered }),
    said: (name, sizes) => `${name} defaults${at(sizes)}`,
  },
  defaults: {
    layout: { label: "Defaults", kind: "count" },
    factor: (count, { recovered }) => ({ kind: "default", count, recovery: recovered }),
    said: (count, sizes) => `${count} default${count === 1 ? "" : "s"}${at(sizes)}`,
  },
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
  const name = moves.map((key) => MOVES[key].said(sizes[key], sizes)).join(", ");
  return { name: capital(name), factors: moves.map((key) => MOVES[key].factor(sizes[key], sizes)) };
}

/** One currency's gain in each scenario. It is marked if a position is missing from it. */
function gains(titles, { currency, scenarios: sums, partial }) {
  const rows = titles.map((title, i) => {
    const complete = sums?.[i] != null;
    return { name: marked(title, complete), gain: sums?.[i] ?? partial?.scenarios?.[i], complete };
  });
  const marker = { color: rows.map((row) => COLOURS[Number(row.gain < 0)]) };
  const bars = series(rows, "gain", "name", { type: "bar", orientation: "h", marker });
  const columns = [["Scenario", "name"], ...inMoney({ gain: `Gain in ${currency}` })];
  return sideBySide(
    table(`scenarios in ${currency}`, columns, rows, "", { tone: (row) => !row.complete && "bad" }),
    chart([bars], { x: `Gain in ${currency}`, y: "Scenario", yaxis: { autorange: "reversed", title: undefined } }),
  );
}

async function fill(part, request, own) {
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

const fields = {
  ...Object.fromEntries(Object.entries(MOVES).map(([path, { layout }]) => [path, { ...layout, optional: true }])),
  recovered: { label: "They recover %", kind: "percent", range: [0, 99.9], optional: true, placeholder: "as usual" },
};

export default { title: "Scenarios", heading: "Scenarios. Your own is the moves above, all at once", fields, fill };
