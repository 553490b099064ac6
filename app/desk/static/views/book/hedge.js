// The cheapest trades that bring a book within limits.

import { chart, series } from "../../chart.js";
import { button, note, sideBySide, subheading } from "../../dom.js";
import { contract, fixed, inMoney, money, percent, words } from "../../format.js";
import { table } from "../../table.js";
import { work } from "../../work.js";
import { value } from "./asking.js";

const MEASURES = { cs01: "CS01", correlation01: "Correlation 1%", jump_to_default: "Jump to default", vega: "Vega" };
const REMARK = "Only what is quoted with a bid and an ask is traded. A limit holds for each bucket.";

/** The trades join the book under a tag, with ids that it does not have yet. */
function book(trades) {
  work.replace("the booking of the hedge", () => {
    const { positions } = work.book;
    const tags = [{ name: "source", value: "Cheapest hedge" }];
    positions.push(...trades.map((trade, i) => ({ ...trade, id: `Hedge ${positions.length + i + 1}`, tags })));
  });
}

function shown(currency, { trades, trade_costs, cost, close_out_cost, limits, frontier }) {
  const tradeColumns = [
    ["Market", "market"],
    ["Contract", contract],
    ["Trade", (trade) => words(trade.side)],
    ["Notional", "notional", money],
    ["Coupon bp", "coupon_bp", String],
    ["Upfront %", "upfront_pct", fixed(3)],
    ["Cost", (_, place) => trade_costs[place], money],
  ];
  const sizes = inMoney({ before: "Before", after: "After", limit: "Limit" });
  const limitColumns = [["Largest bucket", (limit) => MEASURES[limit.measure]], ...sizes];
  const curve = series(frontier, "cost", (point) => percent(point.risk_left), { mode: "lines+markers" });
  const costs = `This hedge costs ${money(cost)} ${currency}. Closing out all that the quoted contracts reach costs ${money(close_out_cost)}. `;
  const summary = note(trades.length ? costs : "No trade is needed, or none would help.");
  if (trades.length) summary.append(button(`Book these ${currency} trades`, () => book(trades)));
  const isUnmet = (limit) => limit.unmet.length > 0 && "bad";
  return [
    summary,
    table(`hedge in ${currency}`, tradeColumns, trades, REMARK, { frozen: 2 }),
    subheading("What the hedge leaves, and what a smaller one would"),
    sideBySide(
      table(`limits in ${currency}`, limitColumns, limits, "No trades meet a limit in red.", { tone: isUnmet }),
      chart([curve], { x: `Cost in ${currency}`, y: "Risk left, %" }),
    ),
  ];
}

/** Currencies are hedged apart. */
async function fill(part, { markets, positions }, chosen) {
  const limits = Object.entries(chosen).map(([measure, limit]) => ({ measure, limit }));
  const currencyOf = (position) => markets.find((market) => market.name === position.market)?.currency;
  for (const [currency, own] of Map.groupBy(positions, currencyOf)) {
    const request = { markets: markets.filter((market) => market.currency === currency), positions: own };
    if (limits.length) request.limits = limits;
    if (!currency) part.add(note(`${own.length} positions have no market, and are not hedged.`, "bad"));
    else part.add(shown(currency, await value(part, "hedge", request)));
  }
}

const heading = "The cheapest hedge. With no limit set, nine tenths of each risk go";
const limitOn = ([path, name]) => [path, { label: `Limit on ${name}`, kind: "amount", optional: true }];
const fields = Object.fromEntries(Object.entries(MEASURES).map(limitOn));

export default { title: "Cheapest hedge", heading, fields, fill };
