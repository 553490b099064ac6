// A named market, the models that it may choose, and what the service is sent for it.
//
// A market has an `id`, a `name`, its `days` in order, the place of the open `day`, the `terms` that a day takes
// unless it has its own, and the `choices` of its model. All are in the API's units. While what is typed cannot be
// read, that is its `draft`. The days of one that `isGiven` came as JSON, and are sent as they are.

import { Problem, example } from "../api.js";
import { unitOf } from "../format.js";

const chain = (method, title) => ({
  title: `Local intensity: ${title}`,
  kind: "local_intensity",
  fallingRecovery: true,
  settings: (_, { quotes }) => ({ target: { kind: "quotes", method, quotes } }),
});

// The models on offer. `kind` names the route, and the calibration in a book's market. `choices` are the paths of the
// fields that a model takes, and `settings(choices, day)` is what its request has beside the market.
export const CALIBRATIONS = {
  base_correlation: {
    title: "Base correlation",
    kind: "base_correlation",
    usesNames: true,
    choices: ["interpolation", "match", "stochastic_recovery", "lowest_recovery"],
    settings: ({ interpolation, match, stochastic_recovery, lowest_recovery }) => ({
      interpolation,
      match,
      stochastic_recovery: stochastic_recovery ? { lowest: lowest_recovery } : undefined,
    }),
  },
  stochastic_intensity: {
    title: "Stochastic intensity",
    kind: "stochastic_intensity",
    fallingRecovery: true,
    choices: ["volatility", "mean_reversion", "shock_exponent"],
    settings: ({ volatility, mean_reversion, shock_exponent }, day) => ({
      volatility: day.volatilities ? undefined : volatility,
      mean_reversion,
      shock_exponent,
    }),
  },
  smooth: chain(undefined, "smooth"),
  piecewise_constant: chain("piecewise_constant", "piecewise constant"),
  entropy: chain("entropy", "least entropy"),
  quadratic: chain("quadratic", "quadratic programme"),
  linear_contagion: chain("linear_contagion", "linear contagion"),
  multiplicative_contagion: chain("multiplicative_contagion", "multiplicative contagion"),
  markov_modulated: { title: "Markov-modulated", kind: "markov_modulated", fallingRecovery: true },
  common_shock: { title: "Common shocks", kind: "common_shock", usesNames: true, needsNames: true },
  homogeneous_groups: { title: "Homogeneous groups", kind: "homogeneous_groups", usesNames: true, needsNames: true },
};

export const today = () => new Date().toLocaleDateString("sv-SE");
export const byDate = (a, b) => String(a.valuation_date).localeCompare(b.valuation_date);
export const datesOf = (market) => market.days.map((day) => day.valuation_date);
export const isQuoted = (day) => day.quotes?.some(unitOf);

/** A market of today with a convention's terms and rows, but no levels and no rate. */
export function emptyMarket(convention, name) {
  const { label = "Market", pool, currency = "USD", quotes = [] } = example.conventions[convention] ?? {};
  const [terms, choices] = [{ convention, currency, pool }, { method: "base_correlation" }];
  return { name: name ?? label, terms, choices, days: [{ valuation_date: today(), quotes }] };
}

/** One day with the terms that it lacks. A credit event counts from its date. */
export function withTerms({ name, terms }, day) {
  const { rate, day_count } = terms.discount ?? {};
  const flat = rate === undefined ? undefined : { rate };
  const credit_events = terms.seasoning?.credit_events?.filter((event) => !(event.event_date > day.valuation_date));
  const seasoning = terms.seasoning && { ...terms.seasoning, credit_events };
  return { ...terms, seasoning, ...day, name, discount: day.discount ? { ...day.discount, day_count } : flat };
}

/** What is wrong with a row of the grid, as a field and a message. */
function faultOf(quote, path, convention) {
  if (!unitOf(quote)) return [path, "Give a quote, or a bid and an ask."];
  if (quote.kind !== "index" && !(quote.attachment < quote.detachment))
    return [`${path}.detachment`, "Give both strikes in rising order, or neither for the index."];
  const lacksCoupon = unitOf(quote) !== "spread_bp" && quote.coupon_bp === undefined && !convention;
  return lacksCoupon && [`${path}.coupon_bp`, "Only a par spread needs no coupon."];
}

/** One day as the API's `Market`, for a model that is chosen as in `CALIBRATIONS`. It refuses what is missing. */
export function dayFor(market, day, { usesNames, fallingRecovery }) {
  if (market.isGiven) return day;
  if (market.draft) throw Problem.of("Something that is typed cannot be read.");
  const { pool = {}, ...whole } = withTerms(market, day);
  const onNames = usesNames && day.constituents;
  const lacking = [
    ...day.quotes.map((quote, i) => faultOf(quote, `quotes[${i}]`, whole.convention)),
    !day.quotes.length && ["", "There are no quotes. Paste some, or add them to the grid."],
    !whole.discount && ["discount.rate", "Give a rate, or drop a file of OIS rates."],
    ...["names", "recovery"].map((term) => !onNames && pool[term] === undefined && [`pool.${term}`, "This is needed."]),
  ].filter(Boolean);
  if (lacking.length) throw new Problem(lacking.map(([field, message]) => ({ field, message })));
  return onNames ? whole : { ...whole, pool: fallingRecovery ? pool : { ...pool, final_recovery: undefined } };
}

/** One day with the `calibration` of a model, as a book takes it. */
export function calibrated(market, day, method = market.choices.method) {
  if (market.isGiven) return { currency: "USD", ...day, name: market.name };
  const chosen = CALIBRATIONS[method];
  if (chosen.needsNames && !day.constituents)
    throw Problem.of("This model needs the constituents. Drop their file on the page.", "method");
  const calibration = { kind: chosen.kind, ...chosen.settings?.(market.choices, day) };
  return { ...dayFor(market, day, chosen), calibration };
}

/** The days up to `last`, as a replay and a value at risk take them. */
export function historyOf(market, last) {
  const days = market.days.filter((day) => day.valuation_date <= last);
  const advice = "Drop a file of its quotes on many dates, or paste each day's.";
  if (days.length < 2) throw Problem.of(`${market.name} has no earlier day. ${advice}`);
  return days.map((day) => {
    const { calibration, model, model_id, index_spreads, ...plain } = dayFor(market, day, { usesNames: true });
    return plain;
  });
}

/** The index's coupon: that of its quotes, or else of its convention. */
export const indexCoupon = ({ quotes, convention } = {}) =>
  quotes?.find((quote) => quote.kind === "index" && quote.coupon_bp)?.coupon_bp ??
  example.conventions[convention]?.coupon_bp;
