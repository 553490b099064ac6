// The tables of totals and of positions that the book's views share.

import { el, subheading } from "../../dom.js";
import { contract, words } from "../../format.js";
import { table } from "../../table.js";

export const marked = (name, complete) => name + (complete ? "" : " (incomplete)");
/** An incomplete total has null figures. This gives it the sums of the other rows, which `marked` then owns up to. */
export const withPartial = (total) => ({ ...total, ...total.partial });
export const totalName = ({ market, tag }) => market ?? (tag ? `${tag.name}: ${tag.value}` : "All");

/** A market has a row only where there are several. */
export function totalsTable(name, { by_currency, by_market, by_tag }, figures, remark) {
  const columns = [["Total", (each) => marked(totalName(each), each.complete)], ["Currency", "currency"], ...figures];
  const tags = by_tag.toSorted((a, b) => a.tag.name.localeCompare(b.tag.name));
  const rows = [...by_currency, ...(by_market.length > 1 ? by_market : []), ...tags].map(withPartial);
  const tone = (total) => (total.complete ? !total.market && !total.tag && "total" : "bad");
  return table(name, columns, rows, remark, { frozen: 2, tone });
}

function terms({ trade: held }) {
  if (held.kind === "cds") return `${held.maturity} ${held.name}`;
  if (held.kind !== "index_option") return contract(held) + (held.style === "zero_coupon" ? " zero coupon" : "");
  const strike = held.strike_spread_bp == null ? `${held.strike_price_pct}%` : `${held.strike_spread_bp} bp`;
  return `${held.expiry} ${held.right} at ${strike}`;
}

export const numbered = (rows) => rows.map((row, i) => ({ ...row, id: row.id ?? `Position ${i + 1}` }));
export const isBad = (row) => row.errors.length > 0;

/** Why rows lack figures. It is a table of its own, so that a long cause pushes no figure aside. */
export function errorsTable(name, positions) {
  const bad = numbered(positions).filter(isBad);
  const columns = [
    ["Id", "id"],
    ["Cause", ({ errors }) => [...new Set(errors.map((error) => error.message))].join(" "), "prose"],
  ];
  return bad.length && el("div", { class: "short" }, table(`${name}-errors`, columns, bad, "", { tone: () => "bad" }));
}

/** Rows with errors come first. */
export function positionsTable(name, positions, figures) {
  const rows = numbered(positions).sort((a, b) => isBad(b) - isBad(a));
  const columns = [["Id", "id"], ["Contract", terms], ...figures, ["Market", "market"], ["Currency", "currency"]];
  const codes = ({ warnings }) => warnings.map(({ code }) => words(code)).join(", ");
  if (rows.some((row) => row.warnings?.length)) columns.push(["Warnings", codes]);
  if (rows.some(isBad)) columns.push(["Errors", (row) => row.errors.length || null]);
  return [
    subheading("Positions"),
    errorsTable(name, positions),
    table(name, columns, rows, "", { frozen: 2, tone: (row) => isBad(row) && "bad" }),
  ];
}
