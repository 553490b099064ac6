// What a book pays and receives from today on.

import { subheading } from "../../dom.js";
import { money, words } from "../../format.js";
import { table } from "../../table.js";
import { value } from "./asking.js";
import { errorsTable, marked, withPartial } from "./tables.js";

const AMOUNTS = [
  ["Currency", "currency"],
  ["If no name defaults", "amount", money],
  ["Expected", "expected_amount", money],
];

async function fill(part, request, chosen) {
  const { cash_flows, totals, positions } = await value(part, "cash-flows", { ...request, ...chosen });
  const days = [["Paid on", (total) => marked(total.date ?? "All days", total.complete)], ...AMOUNTS];
  const flows = [
    ["Paid on", "date"],
    ["Id", (flow) => flow.position_id ?? `Position ${flow.position + 1}`],
    ["For", (flow) => words(flow.kind)],
    ...AMOUNTS,
  ];
  const remark = "Cash that you receive is positive. Nothing is discounted.";
  part.add(
    errorsTable("cash-flows", positions),
    table("cash by day", days, totals.map(withPartial), remark, { tone: (total) => !total.date && "total" }),
    subheading("Each payment"),
    table("cash-flows", flows, cash_flows),
  );
}

const fields = { until: { label: "Until", kind: "date", optional: true, placeholder: "the end" } };

export default { title: "Cash flows", fields, fill };
