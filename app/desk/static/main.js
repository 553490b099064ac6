// Puts the page together: the market on the left, and the views of its results on the right.

import { calls, curlButton } from "./api.js";
import { row } from "./dom.js";
import { fieldsOf, line } from "./fields.js";
import { money } from "./format.js";
import { JobPanel } from "./job-panel.js";
import { MarketPanel } from "./market/panel.js";
import { keep } from "./memory.js";
import { Navigation } from "./navigation.js";
import { Panel } from "./panel.js";
import { table } from "./table.js";
import { bookView } from "./views/book/book.js";
import buckets from "./views/book/buckets.js";
import cashFlows from "./views/book/cash-flows.js";
import hedge from "./views/book/hedge.js";
import pnl from "./views/book/pnl.js";
import risk from "./views/book/risk.js";
import scenarios from "./views/book/scenarios.js";
import valueAtRisk from "./views/book/value-at-risk.js";
import backtest from "./views/hedge/backtest.js";
import deltas from "./views/hedge/deltas.js";
import replay from "./views/hedge/replay.js";
import semiStatic from "./views/hedge/semi-static.js";
import correlations from "./views/market/correlations.js";
import fit from "./views/market/fit.js";
import losses from "./views/market/losses.js";
import modelRisk from "./views/price/model-risk.js";
import options from "./views/price/options.js";
import pricer from "./views/price/pricer.js";
import { work } from "./work.js";

const byId = (id) => document.getElementById(id);
const tranche = fieldsOf({
  attachment: { label: "Attachment %", kind: "percent", value: "4", optional: true, placeholder: "index" },
  detachment: { label: "Detachment %", kind: "percent", value: "5", optional: true },
  maturity: { label: "Maturity", value: "5Y" },
  coupon_bp: { label: "Coupon bp", kind: "number", optional: true, placeholder: "par" },
  notional: { label: "Notional", kind: "amount", value: "10,000,000" },
  side: { label: "Side", choices: { buy_protection: "Buy protection", sell_protection: "Sell protection" } },
});
keep("the tranche", tranche);

const market = new MarketPanel({
  onEdit: () => navigation.panel.compare(),
  onModel() {
    for (const panel of panels) panel.forget();
    navigation.show();
  },
});
const panelsOf = (views) => views.map((view) => new (view.job ? JobPanel : Panel)(view, tranche, () => market.state));
const groups = {
  Market: panelsOf([fit, correlations, losses]),
  Price: panelsOf([pricer, options, modelRisk]),
  Hedge: panelsOf([deltas, semiStatic, backtest, replay]),
  Book: panelsOf([risk, buckets, scenarios, pnl, valueAtRisk, hedge, cashFlows].map(bookView)),
};
const panels = Object.values(groups).flat();
const navigation = new Navigation(groups, byId("tabs"), byId("views"), (panel) => {
  byId("tranche").hidden = !panel.view.tranche || Boolean(panel.obstacle());
  panel.show();
});

work.addEventListener("change", () => navigation.show());

byId("market").append(...market.nodes);
byId("skip").addEventListener("click", () => navigation.focus());
byId("show-calls").addEventListener("click", () => listCalls(byId("calls")));
byId("tranche").append(row(line(tranche)));
byId("tranche").addEventListener("input", () => navigation.panel.compare());
byId("tranche").addEventListener("change", () => navigation.panel.show());
byId("tranche").addEventListener("keyup", (event) => event.key === "Enter" && navigation.panel.show());
byId("panels").append(...panels.map((panel) => panel.node));
// The browser would otherwise replace the page with the file.
for (const name of ["dragover", "drop"])
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", ({ dataTransfer: { files } }) => files.length && market.tray.open([...files]));
market.open();

/** What the page has asked the service. */
function listCalls(dialog) {
  const listed = [...calls];
  const columns = [
    ["Method", "method"],
    ["Route", "path"],
    ["Status", "status", money],
    ["ms", "ms", money],
    ["Call", (_, place) => place, (place) => curlButton(listed[place])],
  ];
  dialog.querySelector("div").replaceChildren(table("calls", columns, listed, "The latest first."));
  dialog.showModal();
}
