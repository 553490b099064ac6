// A book's value and its risk.

import { folded, note, subheading } from "../../dom.js";
import { contract, fixed, money, words } from "../../format.js";
import { table } from "../../table.js";
import { value } from "./asking.js";
import { marked, positionsTable, totalsTable } from "./tables.js";

const MEASURES = {
  cs01: "CS01",
  spread_gamma: "Gamma",
  correlation01: "Correlation 1%",
  default_without_contagion: "One default",
  vega: "Vega",
  ir01: "Rates 1 bp",
  recovery01: "Recovery 1%",
  carry: "Carry",
  time_decay: "Time decay",
};
const HEADINGS = { ...MEASURES, index_delta: "Delta", quote_sensitivities: "By quote" };
const HELD_FIXED = [
  ["Measure", ({ measure }) => HEADINGS[measure]],
  ["Held fixed", "held_fixed", "prose"],
];

function quoteRisk(markets) {
  const columns = [
    ["Market", ({ market, complete }) => marked(market, complete)],
    ["Quote", ({ quote }) => contract(quote)],
    ["Gain for 1 bp", "sensitivity", money],
    ["Hedge", (row) => words(row.hedge_side)],
    ["Notional", "hedge_notional", money],
    ["Left after the hedge", "residual", money],
  ];
  const rows = markets.flatMap(({ quotes, ...market }) => quotes.map((quote) => ({ ...market, ...quote })));
  if (!rows.length) return note("This needs markets that come with their quotes, and not only with a model.");
  return table("quote-risk", columns, rows, "These trades together cancel the risk in every quote.", { frozen: 2 });
}

async function fill(part, request, { by_quote }) {
  const hasOptions = request.positions.some((position) => position.kind === "index_option");
  const taken = Object.keys(MEASURES).filter((measure) => measure !== "vega" || hasOptions);
  const measures = ["index_delta", ...taken, ...(by_quote ? ["quote_sensitivities"] : [])];
  const answer = await value(part, "risk", { ...request, max_defaults: 1, measures });
  const figures = [
    ["Present value", "present_value", money],
    ...taken.map((measure) => [MEASURES[measure], (row) => [row[measure]].flat()[0], money]),
  ];
  const own = [
    ["Side", ({ trade }) => words(trade.direction ?? trade.side)],
    ["Notional", ({ trade }) => trade.notional, money],
    ["Delta", "index_delta", fixed(3)],
  ];
  const inIndex = ["As 5Y index bought", "index_notional", money];
  const remark = "Figures are gains. Carry and time decay are for one day.";
  part.add(
    totalsTable("totals", answer.totals, figures.toSpliced(2, 0, inIndex), remark),
    by_quote && [subheading("By quote"), quoteRisk(answer.quote_risk)],
    positionsTable("positions", answer.positions, [...own, ...figures]),
    folded("What each measure holds fixed", table("held-fixed", HELD_FIXED, answer.measures)),
  );
}

export default { title: "Risk", fields: { by_quote: { label: "Sensitivity to each quote", kind: "check" } }, fill };
