// Options on the index: the market's surface of volatilities beside the model's.

import { Problem } from "../../api.js";
import { beside, chart, series } from "../../chart.js";
import { note } from "../../dom.js";
import { fixed, money, percent } from "../../format.js";
import { indexCoupon } from "../../market/market.js";
import { table } from "../../table.js";

const MONEYNESS = [0.8, 0.9, 1, 1.1, 1.25, 1.5];
const QUOTED_MATURITY = "5Y";
const ANY_VOLATILITY = { volatility: 0.5 }; // a forward does not depend on it
const NO_SKEW = "The market has no skew here. Type strikes and their volatilities, or drop a run of options.";
const NO_DYNAMICS = "Spreads do not move between defaults in this model. Choose Stochastic intensity for its surface.";

// A row has an option's `terms`, the market's `level` if it has one, and then its `model` and `formula` results.
const strikeOf = (terms) => terms.strike_spread_bp ?? terms.strike_price_pct;
const strikeHeading = (rows) => (rows[0].terms.strike_spread_bp == null ? "Strike price %" : "Strike bp");
const modelVolatility = (row) => percent(row.model?.market_volatility);
const marketVolatility = (row) => percent(row.level ? row.formula.volatility : null);

/** The market's formula on the index at the model's price, which is its quote where it has one. */
async function formulaOn(part, { maturity, coupon_bp, notional }) {
  const { model, market } = part.current;
  const instruments = [maturity, QUOTED_MATURITY].map((end) => ({ kind: "index", maturity: end, coupon_bp }));
  const [own, usual] = (await part.ask("/tranche/price", { instruments }, { quiet: true })).results;
  const index = { maturity, coupon_bp, upfront_pct: own.upfront_pct };
  const { discount, valuation_date, series_start_date, roll, seasoning, pool } = model;
  const dated = market ?? { discount, valuation_date, series_start_date, roll, seasoning, pool };
  async function price(rows, levelOf, how = { quiet: true }) {
    const options = rows.map((row) => ({ ...row.terms, ...levelOf(row), notional, trade_date: valuation_date }));
    return (await part.post("/index/option", { ...dated, index, options }, how)).results;
  }
  return { price, isQuoted: own.dates.maturity_date === usual.dates.maturity_date };
}

/** The strikes that are typed, or else those that the market quotes, or else some around the forward. */
async function chosen(part, { expiry: typedExpiry, strikes, unit, volatilities = [] }, { price, isQuoted }) {
  if (volatilities.length && volatilities.length !== strikes?.length)
    throw Problem.of("Give one for each strike, in the same order.", "volatilities");
  const expiry = typedExpiry ?? "3M";
  const rowAt = (strike, volatility) => ({ terms: { expiry, ...strike }, level: volatility && { volatility } });
  if (strikes) return strikes.map((strike, i) => rowAt({ [unit]: strike }, volatilities[i]));
  const { market, volatility } = isQuoted ? part.current : {};
  const quoted = market?.volatilities?.filter((own) => strikeOf(own) && own.expiry === (typedExpiry ?? own.expiry));
  const asRow = ({ volatility, price_volatility, ...terms }) => ({ terms, level: { volatility, price_volatility } });
  if (quoted?.length) return quoted.map(asRow);
  const [{ forward_spread_bp: forward }] = await price([rowAt({ strike_spread_bp: 100 })], () => ANY_VOLATILITY);
  const strikeAt = (ratio) => ({ strike_spread_bp: Math.round(2 * ratio * forward) / 2 });
  return MONEYNESS.map((ratio) => rowAt(strikeAt(ratio), ratio === 1 && expiry === "3M" && volatility));
}

function surface(rows) {
  const traces = [...Map.groupBy(rows, (row) => row.terms.expiry)].flatMap(([expiry, own], i) => {
    own.sort((a, b) => strikeOf(a.terms) - strikeOf(b.terms));
    const trace = (whose, y) => series(own, (row) => strikeOf(row.terms), y, { name: `${expiry} ${whose}` });
    return beside(i, trace("model", modelVolatility), trace("market", marketVolatility));
  });
  return traces.length && chart(traces, { x: strikeHeading(rows), y: "Volatility of the spread, %", showlegend: true });
}

/** Each strike is shown as the option that is out of the money. */
async function fill(part, { values }) {
  const asked = values();
  const { maturity, notional, coupon_bp = indexCoupon(part.current.market) } = asked;
  if (coupon_bp == null) throw Problem.of("The market does not say what the index pays. Give it here.", "coupon_bp");
  const formula = await formulaOn(part, { maturity, notional, coupon_bp });
  const rows = await chosen(part, asked, formula);
  for (const [i, result] of (await formula.price(rows, () => ANY_VOLATILITY)).entries())
    rows[i].terms.right = result.strike_upfront_pct < result.forward_upfront_pct - 0.01 ? "receiver" : "payer";
  const hasDynamics = ["stochastic_intensity", "markov_modulated"].includes(part.current.model.kind);
  const onIndex = rows.map(({ terms }) => ({ underlying: { kind: "index", maturity }, ...terms, coupon_bp, notional }));
  const inModel = hasDynamics ? (await part.ask("/tranche/option", { options: onIndex })).results : [];
  inModel.forEach((result, i) => (rows[i].model = result));
  const usable = rows.filter((row) => row.level || row.model?.market_volatility);
  const levelOf = (row) => row.level || { volatility: row.model.market_volatility };
  const inFormula = usable.length ? await formula.price(usable, levelOf, { which: "the market's formula" }) : [];
  inFormula.forEach((result, i) => (usable[i].formula = result));
  const columns = [
    ["Option", ({ terms }) => `${terms.expiry} ${terms.right}`],
    [strikeHeading(rows), (row) => strikeOf(row.terms), fixed(2)],
    ["Model's volatility %", modelVolatility, fixed(1)],
    ["Market's volatility %", marketVolatility, fixed(1)],
    ["Model's premium bp", (row) => row.model?.premium_bp, fixed(2)],
    ["Market's premium bp", (row) => (row.level ? row.formula.premium_bp : null), fixed(2)],
    ["Model's value", (row) => row.model?.present_value, money],
    ["Delta", (row) => row.formula?.delta, fixed(3)],
    ["Vega", (row) => row.formula?.vega, money],
  ];
  const remark = `Bought options on the ${maturity} index with a coupon of ${coupon_bp} bp. Delta and vega are those of the market's formula, at the market's volatility where there is one.`;
  part.add(
    !hasDynamics && note(NO_DYNAMICS),
    rows.filter((row) => row.level).length < Math.min(2, rows.length) && note(NO_SKEW),
    surface(rows),
    table("options", columns, rows, remark, { frozen: 2 }),
  );
}

const UNITS = { strike_spread_bp: "Spreads, bp", strike_price_pct: "Prices, %" };
const [optional, aList] = [true, { optional: true, wide: true, placeholder: "as quoted" }];

export default {
  title: "Options",
  unable: ({ model }) => (model.valuation_date ? "" : "An option on the index needs a valuation date."),
  heading: "The model's surface beside the market's",
  fields: {
    expiry: { label: "Expiry", optional, placeholder: "as quoted" },
    maturity: { label: "Index maturity", value: QUOTED_MATURITY },
    coupon_bp: { label: "Index coupon bp", kind: "number", optional, placeholder: "the market's" },
    notional: { label: "Option notional", kind: "amount", value: "100m" },
    strikes: { label: "Strikes", kind: "numbers", ...aList },
    unit: { label: "Typed as", choices: UNITS },
    volatilities: { label: "Market's volatilities %", kind: "percents", range: [1, 500], ...aList },
  },
  fill,
};
