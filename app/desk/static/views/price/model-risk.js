import { COLOURS, chart, series } from "../../chart.js";
import { note, sideBySide } from "../../dom.js";
import { beyond, fixed, modelName, quoteColumn, shown, words } from "../../format.js";
import { CALIBRATIONS } from "../../market/market.js";
import { table } from "../../table.js";

const HEDGES = { default: "A default", spread: "Spreads", min_variance: "Least variance" };

/** The page's own model, which the service's list of methods may not have. */
async function ownModel(part, instrument) {
  const body = { instruments: [instrument] };
  const [prices, deltas] = await Promise.all([
    part.ask("/tranche/price", body, { quiet: true }),
    part.ask("/tranche/deltas", body, { quiet: true }),
  ]);
  const { fit, warnings: ofFit } = part.current.answer;
  const warnings = [...new Map([...ofFit, ...prices.warnings].map((warning) => [warning.code, warning])).values()];
  const [name, { delta }] = [`Yours: ${modelName(part.current)}`, deltas.results[0].nodes[0]];
  return { ...prices.results[0], name, fit, warnings, delta, kind: deltas.delta_kind };
}

function methods({ methods: fits, stochastic_intensity: byExponent, results: [result] }) {
  const others = fits.map((fit) => {
    if (fit.method === "base_correlation")
      return { ...fit, ...result.base_correlation, name: "Base correlation", kind: "spread" };
    const name = CALIBRATIONS[fit.method].title;
    return { ...fit, ...result.chains.find((chain) => chain.method === fit.method), name, kind: "default" };
  });
  const dynamic = byExponent.map((fit) => {
    const priced = result.stochastic_intensity.find((own) => own.shock_exponent === fit.shock_exponent);
    return { ...fit, ...priced, name: `Stochastic intensity, exponent ${fit.shock_exponent}`, kind: "spread" };
  });
  return [...others, ...dynamic];
}

function bars(rows, field, title, lines = []) {
  const marker = { size: 9, color: rows.map((_, i) => COLOURS[i ? 0 : 1]) };
  const trace = series(rows, field, "name", { mode: "markers", marker });
  const line = { dash: "dash", width: 1 };
  const shapes = lines.map((x) => ({ type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line }));
  return chart([trace], { x: title, y: "", shapes, yaxis: { autorange: "reversed", type: "category" } });
}

async function fill(part, { tranche }) {
  const [{ market, volatility }, instrument] = [part.current, tranche()];
  const [answer, own] = await Promise.all([
    part.post("/hedge/model-risk", { ...market, volatility, instruments: [instrument] }),
    ownModel(part, instrument),
  ]);
  const [{ bounds: limits }] = answer.results;
  const [heading, field, format] = quoteColumn(instrument);
  const rows = [own, ...methods(answer)];
  const outside = (row) => (limits && row.fit && row[field] != null ? beyond(row[field], limits, field) : "");
  const bounds = limits ? ["lower", "upper"].map((end) => ({ name: words(`${end} bound`), ...limits[end] })) : [];
  const remarks = (row) => {
    const codes = row.warnings?.map(({ code }) => code) ?? [];
    return (outside(row) ? [`${outside(row)} the bounds`, ...codes] : codes).map(words).join("; ");
  };
  const columns = [
    ["Method", "name"],
    ["Tranches", (each) => each.fit && (each.fit.status === "exact" ? "Matched" : "Missed")],
    [heading, field, format],
    ["Delta", "delta", fixed(3)],
    ["Hedges", (each) => (each.delta == null ? null : HEDGES[each.kind])],
    ["Remarks", remarks, "prose"],
  ];
  const priced = rows.filter((each) => each[field] != null);
  const ends = bounds.map((each) => each[field]).filter((each) => each !== null);
  const deltas = priced.flatMap((method) => method.delta ?? []);
  const [lowest, highest] = [Math.min(...deltas), Math.max(...deltas)].map(fixed(3));
  const remark = "A chain that misses a tranche gives no price. The dashed lines below are the bounds.";
  part.add(
    outside(own) && note(`Your model's price is ${outside(own)} the model-free bounds.`, "bad"),
    deltas.length &&
      note(`These methods give deltas from ${lowest} to ${highest}, and yours ${shown(own.delta, fixed(3))}.`),
    table("model-risk", columns, [...rows, ...bounds], remark, { tone: (row) => row === own && "total" }),
    sideBySide(bars(priced, "delta", "Delta"), bars(priced, field, heading, ends)),
  );
}

export default {
  title: "Model risk",
  tranche: true,
  unable: ({ market }) =>
    market ? "" : "Model risk fits other models to the same quotes, and a market that came as JSON shows none.",
  heading: "The same quotes, other methods",
  fill,
};
