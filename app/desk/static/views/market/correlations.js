import { beside, chart, series } from "../../chart.js";
import { note } from "../../dom.js";
import { contract, fixed, inPercent, percent } from "../../format.js";
import { table } from "../../table.js";
import { byMaturity, maturityKey } from "./fit.js";

const USUAL = { maturity: "5Y", detachments: [0.03, 0.07, 0.1, 0.15, 0.3] };

/** The key of a typed maturity. If the service refuses it, the request for correlations says why. */
async function resolved(part, maturity) {
  const answer = await part.ask("/tranche/price", { instruments: [{ kind: "index", maturity }] }).catch(() => null);
  return answer && maturityKey(maturity, answer.results[0].dates);
}

/** The quoted strikes at each maturity, unless others are asked for. */
async function curves(part, asked) {
  const fitted = part.current.market ? part.current.answer.fit.quotes : [];
  const tranches = fitted.filter((each) => each.quote.detachment < 1);
  const curve = (maturity, rows, key) => {
    const quoted = [...new Set(rows.map((each) => each.quote.detachment))].sort((a, b) => a - b);
    return { key, maturity, detachments: asked.detachments ?? (quoted.length ? quoted : USUAL.detachments) };
  };
  if (!tranches.length) return [curve(asked.maturity || USUAL.maturity, [])];
  const groups = byMaturity(tranches);
  if (!asked.maturity) return [...groups].map(([key, rows]) => curve(rows[0].quote.maturity, rows, key));
  const key = await resolved(part, asked.maturity);
  return [curve(asked.maturity, groups.get(key) ?? tranches, key)];
}

/** The base correlation of the quotes themselves, by maturity and detachment, as the market computes it. */
async function ofQuotes(part) {
  const { market } = part.current;
  if (!market) return new Map();
  const { final_recovery, ...pool } = market.pool;
  try {
    const { correlations, fit } = await part.post("/calibrate/base-correlation", { ...market, pool }, { quiet: true });
    const keys = new Map(fit.quotes.map(({ quote, dates }) => [quote.maturity, maturityKey(quote.maturity, dates)]));
    return new Map(correlations.map((own) => [`${keys.get(own.maturity)} ${own.detachment}`, own.base_correlation]));
  } catch (problem) {
    if (!problem.code || problem.transient) throw problem;
    part.add(note(`The quotes have no base correlations of their own. ${problem.message}`));
    return new Map();
  }
}

async function fill(part, { values }) {
  const wanted = await curves(part, values());
  const [quoted, ...answers] = await Promise.all([
    ofQuotes(part),
    ...wanted.map(({ key, ...each }) => part.ask("/tranche/implied-correlation", each, { which: each.maturity })),
  ]);
  const byCurve = answers.map(({ results }, i) =>
    results.map((each) => ({ ...each, of_quotes: quoted.get(`${wanted[i].key} ${each.detachment}`) })),
  );
  const traces = byCurve.flatMap((rows, i) => {
    const [x, y] = [(row) => percent(row.detachment), (field) => (row) => percent(row[field])];
    const trace = (whose, field) => series(rows, x, y(field), { name: `${rows[0].maturity} ${whose}` });
    return beside(i, trace("model", "base_correlation"), trace("quotes", "of_quotes"));
  });
  const columns = [
    ["Contract", contract],
    ["Model's par spread bp", "par_spread_bp", fixed(2)],
    inPercent("Base correlation of the quotes %", "of_quotes", 2),
    inPercent("Base correlation of the model %", "base_correlation", 2),
    inPercent("Compound %", (row) => row.compound_correlations[0], 2),
    inPercent("Second compound %", (row) => row.compound_correlations[1], 2),
  ];
  const remark = `Both are in a Gaussian copula of equal names that recover ${fixed(1)(100 * answers[0].recovery)}%. The quotes' rests on the quoted index, and the model's on its own prices, so they differ where the model's index or recovery does.`;
  part.add(
    chart(traces, { x: "Detachment, %", y: "Base correlation, %" }),
    table("correlations", columns, byCurve.flat(), remark),
  );
}

const fields = {
  maturity: { label: "Maturity", optional: true, placeholder: "as quoted" },
  detachments: { label: "Detachments %", kind: "percents", optional: true, placeholder: "as quoted", wide: true },
};

export default { title: "Correlations", heading: "Base correlations", fields, fill };
