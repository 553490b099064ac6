// Which market a file is for, as far as its name and its tranches tell.

import { example } from "../api.js";
import { work } from "../work.js";

const FIRST_DAY_OF_FIXED_COUPONS = "2009-04-08";
const SHORT_NAMES = {
  cdx_ig: ["ig"],
  cdx_hy: ["hy"],
  itraxx_main: ["main"],
  itraxx_crossover: ["crossover", "xover", "xo"],
};
const CURRENCIES = { sofr: "USD", usd: "USD", estr: "EUR", eur: "EUR", sonia: "GBP", tona: "JPY", saron: "CHF" };

const wordsOf = (text) => text.toLowerCase().match(/\p{L}+|\p{N}+/gu) ?? [];
const strikesOf = (quotes) =>
  new Set(quotes.flatMap((quote) => (quote.detachment ? `${quote.attachment} ${quote.detachment}` : [])));

/** Whether most of the tranches in `quotes` are among those of `known`. */
function sharesTranches(quotes, known) {
  const [own, theirs] = [strikesOf(quotes), strikesOf(known)];
  return !own.size || 2 * [...own].filter((strikes) => theirs.has(strikes)).length > own.size;
}

const only = (list) => (list.length === 1 ? list[0] : undefined);

export const conventionNamed = (text) =>
  only(Object.keys(SHORT_NAMES).filter((key) => SHORT_NAMES[key].some((word) => wordsOf(text).includes(word))));

/** The one standard index that has a day's tranches. */
export function conventionOf({ quotes, valuation_date }) {
  const hasFixedCoupons = valuation_date >= FIRST_DAY_OF_FIXED_COUPONS;
  const fits = ([, standard]) =>
    Boolean(standard.coupon_bp) === hasFixedCoupons && sharesTranches(quotes, standard.quotes);
  return only(Object.entries(example.conventions).filter(fits))?.[0];
}

/** The longest of some names whose words are all in a file's name. */
function nameIn(file, names) {
  const isIn = (name) => wordsOf(name).length && wordsOf(name).every((word) => wordsOf(file.name).includes(word));
  return names.filter(isIn).sort((a, b) => b.length - a.length)[0];
}

const editable = () => work.markets.filter((market) => !market.isGiven);

/** The names in the book that no market has. */
export const unheldNames = () =>
  [...new Set(work.book?.positions.map((position) => position.market))].filter((name) => !work.named(name));

/** The markets, examples apart, that may take a file's quotes: one if that is clear, and none if they need a new one. */
export function marketsForQuotes(file, day, convention) {
  const suits = ({ isExample, terms, days }) =>
    !isExample &&
    (convention && terms.convention ? convention === terms.convention : sharesTranches(day.quotes, days.at(-1).quotes));
  const suited = editable().filter(suits);
  const name = nameIn(file, [...suited.map((market) => market.name), ...unheldNames()]);
  if (name) return suited.filter((market) => market.name === name);
  return suited.includes(work.market) ? [work.market] : suited;
}

/** What the book calls a new market, if that is clear. `isAlone` says that no other quotes came with the file. */
export function nameForQuotes(file, convention, isAlone) {
  const names = unheldNames();
  const ofIndex = only(names.filter((name) => convention && conventionNamed(name) === convention));
  return nameIn(file, names) ?? ofIndex ?? (isAlone ? only(names.filter((name) => !conventionNamed(name))) : undefined);
}

/** The markets for names, options or rates, or none in doubt. `newcomers` are those whose quotes came with them. */
export function marketsFor(file, newcomers) {
  const names = editable().map((market) => market.name);
  if (nameIn(file, names)) return [work.named(nameIn(file, names))];
  const convention = conventionNamed(file.name);
  const isLikely = (market) => (convention ? !market.isExample : market === work.market);
  const pool = newcomers.length ? newcomers : editable().filter(isLikely);
  if (convention) return [only(pool.filter((market) => market.terms.convention === convention)) ?? []].flat();
  if (file.kind !== "discount") return pool.length === 1 ? pool : [];
  const currencies = [...new Set(pool.map((market) => market.terms.currency))];
  const currency = CURRENCIES[wordsOf(file.name).find((word) => Object.hasOwn(CURRENCIES, word))] ?? only(currencies);
  return pool.filter((market) => market.terms.currency === currency);
}
