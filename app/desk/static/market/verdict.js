// What the header says of a model's fit.

import { contract, fixed, unitOf } from "../format.js";

const EXACT_BP = 0.1;
const isUpfront = ({ quote }) => ["upfront_pct", "price_pct"].includes(unitOf(quote));
// An exact fit may miss an upfront by ten times as much as a spread.
const missOf = (fitted) => Math.abs(fitted.error_bp ?? Infinity) / (isUpfront(fitted) ? 10 : 1);
const worst = (rows, size) => rows.reduce((most, row) => (size(row) > size(most) ? row : most));
const off = (bp, of = "") =>
  bp == null ? "not priced" : `${fixed(Math.abs(bp) < 10 ? 1 : 0)(Math.abs(bp))} bp${of} off`;

/** Only a fit that meets every tranche, index quote and option is an "exact fit". */
export function verdict({ fit: { status, index_matched, quotes, index_basis }, dynamics }) {
  if (status === "exact" && index_matched !== false) return "exact fit";
  const tranches = quotes.filter((fitted) => fitted.quote.kind !== "index");
  const miss = tranches.length && worst(tranches, missOf);
  const isMissed = miss && missOf(miss) > EXACT_BP;
  const parts = [];
  const form = miss && isUpfront(miss) ? " of upfront" : "";
  if (isMissed) parts.push(`the tranches miss, ${contract(miss.quote)} is ${off(miss.error_bp, form)}`);
  else if (miss) parts.push("the tranches fit");
  if (index_matched) parts.push("the index fits");
  else if (index_basis.length) {
    const { maturity, basis_bp } = worst(index_basis, (basis) => Math.abs(basis.basis_bp ?? Infinity));
    parts.push(`the ${maturity} index is ${off(basis_bp)}`);
  }
  if (dynamics && status !== "exact" && !isMissed) parts.push("the volatility or a dealer's delta is missed");
  return parts.join("; ");
}
