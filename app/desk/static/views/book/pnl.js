// A book's P&L since an earlier market, by its causes.

import { COLOURS, chart, series } from "../../chart.js";
import { aboutOf, note, sideBySide, subheading } from "../../dom.js";
import { asChoices } from "../../fields.js";
import { inMoney, money } from "../../format.js";
import { figures, table } from "../../table.js";
import { value } from "./asking.js";
import { bookDays, marketsOn } from "./book.js";
import { marked, positionsTable, totalsTable, withPartial } from "./tables.js";

/** These add up to the total. */
const CAUSES = {
  carry: "Carry",
  time_decay: "Time decay",
  defaults: "Defaults",
  index: "Spreads",
  correlation: "Correlation",
  volatility: "Volatility",
  rates: "Rates",
  new_trades: "New trades",
  unexplained: "Unexplained",
};
const VALUES = { previous_value: "Previous value", present_value: "Present value", cash: "Cash" };
const FIGURES = inMoney({ total: "P&L", ...CAUSES, ...VALUES });
const DETAILS = inMoney({
  spread_delta: "Spreads: delta",
  spread_gamma: "Spreads: gamma",
  dispersion: "Spreads: dispersion",
  index_basis: "Spreads: index basis",
  roll_down: "Time decay: roll-down",
  pull_to_par: "Time decay: pull to par",
  predicted_total: "Predicted by the previous day's risk",
  unpredicted: "Missed by it",
});

function waterfall(total) {
  const { currency } = total;
  const steps = [
    ...Object.entries(CAUSES).map(([field, name]) => ({ name, gain: total[field] })),
    { name: marked("Total", total.complete), gain: total.total, isTotal: true },
  ];
  const drawn = steps.filter((step) => step.isTotal || step.gain);
  const colour = (i) => ({ marker: { color: COLOURS[i] } });
  const trace = {
    ...series(drawn, "name", "gain", { type: "waterfall", textposition: "outside" }),
    measure: drawn.map((step) => (step.isTotal ? "absolute" : "relative")),
    text: drawn.map((step) => money(step.gain)),
    cliponaxis: false,
    increasing: colour(0),
    decreasing: colour(1),
    totals: colour(7),
    connector: { line: { width: 1, color: COLOURS[7] } },
  };
  const columns = [["Cause", "name"], ...inMoney({ gain: `Gain in ${currency}` })];
  const margin = { l: 50, r: 12, t: 22, b: 26 };
  return [
    chart([trace], { y: `P&L in ${currency}`, margin, xaxis: { ticklabelstandoff: 14 } }),
    sideBySide(
      table(`P&L in ${currency}`, columns, steps, "", { tone: (step) => step.isTotal && "total" }),
      figures(`P&L details in ${currency}`, DETAILS, total),
    ),
  ];
}

const NO_EARLIER_DAY =
  "P&L needs an earlier day of each of the book's markets. Drop or paste dated quotes, or add the next weekday and move its quotes.";

async function fill(part, request, { since }) {
  const [today, dayBefore] = bookDays().toReversed();
  const previous = since ?? dayBefore;
  if (!previous) return part.add(note(NO_EARLIER_DAY));
  part.describe({ ...aboutOf(part.node), Previous: previous });
  const answer = await value(part, "pnl", { ...request, previous_markets: marketsOn(previous) });
  const valued = answer.totals.by_currency.map(withPartial).filter((total) => total.currency && total.total !== null);
  return part.add(
    note(`From ${previous} to ${today}.`),
    valued.flatMap(waterfall),
    subheading("Totals"),
    totalsTable("pnl-totals", answer.totals, FIGURES, "The P&L is the change in value plus the cash received."),
    positionsTable("pnl-positions", answer.positions, FIGURES),
  );
}

const choices = () => ({ "": "The day before", ...asChoices(bookDays().slice(0, -2).reverse()) });

export default { title: "P&L", fields: { since: { label: "Since", choices, optional: true } }, fill };
