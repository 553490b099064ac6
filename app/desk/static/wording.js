// The page's words for the API's names. The service's sentences are in the desk's words, and are shown as they are.

/** Any other name is shown as its words, without a unit's suffix. */
const LABELS = {
  gaussian_copula: "Gaussian copula",
  markov_modulated: "Markov-modulated",
  common_shock: "common shocks",
  coupon_bp: "coupon",
  spread_bp: "par spread",
};
const MOST_DATES_SHOWN = 6;

export const label = (name) => LABELS[name] ?? name.replace(/_(bp|pct|years)$/, "").replaceAll("_", " ");

/** A warning after its market and dates. */
export function warningText({ message, market, dates = [] }) {
  const more = dates.length - MOST_DATES_SHOWN;
  const days = dates.slice(0, MOST_DATES_SHOWN).join(", ") + (more > 0 ? ` and ${more} more` : "");
  const place = [market, days].filter(Boolean).join(", ");
  return (place && `${place}: `) + message;
}
