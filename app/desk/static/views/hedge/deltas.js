import { chart, series } from "../../chart.js";
import { note } from "../../dom.js";
import { fixed, money, words } from "../../format.js";
import { table } from "../../table.js";

export const DELTA_KINDS = {
  default: "Index notional per unit of the tranche's that replicates the next default.",
  min_variance: "Index notional per unit of the tranche's that leaves the least variance.",
  spread: "Index notional per unit of the tranche's that offsets a small widening.",
};

/** Only the stochastic intensity model has more than one kind of delta. */
export const DELTA_KIND = {
  label: "Hedge against",
  choices: { spread: "A move of spreads", default: "The next default", min_variance: "Both, with the least variance" },
  isFor: (model) => model.kind === "stochastic_intensity",
};

/** What a model leaves of the grid, where a time and a count are not one of its states. */
function narrowed({ kind, constituents, groups }) {
  if (kind === "gaussian_copula")
    return [{ times_years: [0], defaults: [0] }, "A copula has no later states, so this is today's delta alone."];
  return constituents || groups
    ? [{ defaults: [0] }, "In this model it matters who defaults, so only the path without defaults is shown."]
    : [];
}

async function fill(part, { tranche, values }) {
  const [left, reason] = narrowed(part.current.model);
  const asked = { instruments: [tranche()], ...values(), ...left };
  part.add(reason && note(reason));
  const answer = await part.ask("/tranche/deltas", asked);
  const [{ hedge, nodes }] = answer.results;
  const rows = nodes.map((node) => ({ ...node, ...node.state }));
  const traces = [...Map.groupBy(rows, (row) => row.defaults)].map(([count, own]) =>
    series(own, "time_years", "delta", { name: `${count} default${count === 1 ? "" : "s"}`, mode: "lines+markers" }),
  );
  const columns = [
    ["Years", "time_years", fixed(2)],
    ["Defaults", "defaults", fixed(0)],
    ["Delta", "delta", fixed(3)],
    ["Index trade", (row) => words(row.hedge_side)],
    ["Index notional", "hedge_notional", money],
    ["Index spread bp", "index_spread_bp", fixed(1)],
    ["Jump to default", "jump_to_default", money],
  ];
  const remark = `${DELTA_KINDS[answer.delta_kind]} The hedge is the ${hedge.maturity} index.`;
  part.add(
    rows.length > 1 && chart(traces, { x: "Years from today", y: "Delta" }),
    table("deltas", columns, rows, remark, { frozen: 2 }),
  );
}

const fields = {
  times_years: { label: "Years from today", kind: "times", value: "0 0.5 1 1.5 2 2.5 3 3.5 4 4.5", wide: true },
  defaults: { label: "Further defaults", kind: "numbers", value: "0 1 2 4 6", wide: true },
  delta_kind: DELTA_KIND,
};

export default { title: "Deltas", heading: "Delta by time and defaults", tranche: true, fields, fill };
