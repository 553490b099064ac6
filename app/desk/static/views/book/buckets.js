// A book's risk by name, maturity and strike, as heat maps.

import { hint, note, sideBySide, stack } from "../../dom.js";
import { asChoices } from "../../fields.js";
import { money, percent } from "../../format.js";
import { table } from "../../table.js";
import { work } from "../../work.js";
import { value } from "./asking.js";
import { errorsTable, marked } from "./tables.js";

const MOST_COLUMNS_SIDE_BY_SIDE = 3;
const isKnown = (bucket) => bucket.value !== null;
const gain = (bucket) => bucket.value ?? bucket.partial;
const strike = ({ detachment }) => (detachment === null ? "Every strike" : `0-${percent(detachment)}%`);

/** `row` names a bucket's row, and `whole` heads the column of buckets that have no maturity. */
const MEASURES = {
  cs01: { title: "CS01", row: (each) => each.name ?? "Index", whole: "Flat curve" },
  jump_to_default: { title: "Jump to default", row: (each) => each.name ?? "Any one name", whole: "Default now" },
  correlation01: { title: "Correlation 1%", row: strike, whole: "Every maturity" },
  ir01: { title: "Rates 1 bp", row: () => "Zero rate", whole: "Flat curve" },
  vega: { title: "Vega", row: () => "Volatility", whole: "Every expiry" },
};

function holder({ position, position_id, tag }, by) {
  if (by === "market") return null;
  return by === "position" ? (position_id ?? `Position ${position + 1}`) : (tag?.value ?? "No tag");
}

/** One measure's buckets in one market. Rows are in order of strike, or else from the largest. */
function heatMap(buckets, by) {
  const [{ measure, market, currency }] = buckets;
  const { title, row, whole } = MEASURES[measure];
  const column = (bucket) => bucket.maturity ?? whole;
  const total = (some, size) => some.reduce((sum, bucket) => sum + size(bucket), null);
  const gross = (some) => total(some, (bucket) => Math.abs(gain(bucket)));
  const nameOf = (bucket) => [holder(bucket, by), row(bucket)].filter(Boolean).join(" · ");
  const rows = [...Map.groupBy(buckets, nameOf).values()];
  rows.sort((a, b) => a[0].detachment - b[0].detachment || gross(b) - gross(a));
  const cell = (heading) => (own) => total(Map.groupBy(own, column).get(heading) ?? [], gain);
  const columns = [
    ["Bucket", (own) => marked(nameOf(own[0]), own.every(isKnown))],
    ...[...new Set(buckets.map(column))].sort().map((heading) => [heading, cell(heading), money]),
  ];
  const shaded = table(`${title} of ${market} in ${currency}`, columns, rows, "", { shaded: true });
  const node = stack(`${title}: ${market}, in ${currency}`, shaded);
  node.classList.toggle("whole", columns.length > MOST_COLUMNS_SIDE_BY_SIDE);
  return node;
}

async function fill(part, request, chosen) {
  const order = Object.keys(MEASURES);
  const answer = await value(part, "risk", { ...request, ...chosen, measures: [], buckets: order });
  const sorted = answer.buckets.toSorted((a, b) => order.indexOf(a.measure) - order.indexOf(b.measure));
  const blocks = [...Map.groupBy(sorted, ({ measure, market }) => `${measure} ${market}`).values()];
  part.add(
    blocks.length
      ? hint("Each cell is the gain if that one thing rises, or that name defaults. Blue is a gain and red a loss.")
      : note("No position has risk in any bucket."),
    sideBySide(blocks.map((buckets) => heatMap(buckets, chosen.buckets_by))),
    errorsTable("buckets", answer.positions),
  );
}

const tags = () => work.book?.positions.flatMap((held) => held.tags?.map((tag) => tag.name) ?? []) ?? [];
const fields = {
  buckets_by: { label: "Split by", choices: () => ({ market: "Market", position: "Position", ...asChoices(tags()) }) },
  buckets_look_through: { label: "Look through the index to its names", kind: "check" },
};

export default { title: "Buckets", heading: "Risk by bucket", fields, fill };
