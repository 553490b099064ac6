import { note, subheading } from "../../dom.js";
import { beyond, contract, fixed, inPercent, money, quoteColumn, words } from "../../format.js";
import { calibrated } from "../../market/market.js";
import { figures, table } from "../../table.js";
import { work } from "../../work.js";
import { MARKING } from "../book/book.js";
import { DELTA_KINDS } from "../hedge/deltas.js";

// A quote counts as met within a millionth, and trades of that size are only what is left of it.
const ROUNDING = 1e-6;

/** Who pays whom to enter the trade. The amounts are what the instrument's own side pays. */
function payment(instrument, { clean_upfront_amount: clean, cash_settlement_amount: cash, dates }) {
  const side = instrument.side === "sell_protection" ? "seller" : "buyer";
  const pays = (amount) => `${amount < 0 ? "receive" : "pay"} ${money(Math.abs(amount))}`;
  const upfront = Math.abs(clean) < 0.5 ? "no upfront changes hands" : `you ${pays(clean)} upfront`;
  const settled = `With the accrued premium, you ${pays(cash)} on ${dates?.cash_settlement_date}.`;
  return `You are the protection ${side}: ${upfront}.${dates && Math.abs(cash - clean) >= 0.5 ? ` ${settled}` : ""}`;
}

async function price(part, instrument) {
  const answer = await part.ask("/tranche/price", { instruments: [instrument] });
  const [found] = answer.results;
  const columns = [
    ["Contract", () => contract(instrument)],
    ["Par spread bp", "par_spread_bp", fixed(2)],
    ["Coupon bp", "coupon_bp", fixed(2)],
    ["Upfront %, paid by the protection buyer", "upfront_pct", fixed(3)],
    ["Present value, dirty", "present_value", money],
    ["Accrued", "accrued", money],
    ["Risky annuity", "risky_annuity", fixed(3)],
    inPercent("Expected loss %", "expected_loss", 3),
  ];
  if (found.pending_protection || found.accrual_rebate)
    columns.push(["Pending protection", "pending_protection", money], ["Accrual rebate", "accrual_rebate", money]);
  if (found.standard_errors)
    columns.push(["Standard error of the spread, bp", (each) => each.standard_errors.par_spread_bp, fixed(2)]);
  if (found.dates) columns.push(["Matures", (each) => each.dates.maturity_date]);
  if (found.error) return part.add(note(found.error.message, "bad"));
  part.add(figures("price", columns, found), note(payment(instrument, found)));
  return found;
}

async function hedge(part, instrument) {
  const answer = await part.ask("/tranche/deltas", { instruments: [instrument] });
  const held = part.current.model.kind === "gaussian_copula" ? " Correlations are held." : "";
  const [{ hedge: index, dates, nodes }] = answer.results;
  const columns = [
    ["Hedge with", () => `The ${index.maturity} index${dates ? `, to ${dates.maturity_date}` : ""}`],
    ["At a coupon of, bp", () => index.coupon_bp, fixed(2)],
    ["Delta", "delta", fixed(3)],
    ["Index trade", (each) => words(each.hedge_side)],
    ["Index notional", "hedge_notional", money],
    ["Index spread bp", "index_spread_bp", fixed(2)],
    ["Jump to default, unhedged", "jump_to_default", money],
  ];
  part.add(figures("hedge", columns, nodes[0], DELTA_KINDS[answer.delta_kind] + held));
}

/** The model's price, less and plus the cost of hedging the trade's risk at the quoted bids and asks. */
async function twoWay(part, { kind, attachment, detachment, notional }, priced) {
  const [{ market }, mid] = [work, await priced];
  const day = market.days[market.day];
  if (!mid?.dates || !day.quotes?.some((quote) => quote.bid != null && quote.ask != null))
    return part.add(note("This needs a price, in a dated market whose quotes have bids and asks."));
  const contract = { kind, attachment, detachment, maturity: mid.dates.maturity_date, coupon_bp: mid.coupon_bp };
  const positions = [{ market: market.name, ...contract, notional, side: "buy_protection" }];
  const markets = [calibrated(market, day, MARKING)];
  const { close_out_cost: cost } = await part.post("/book/hedge", { markets, positions });
  const half = (100 * cost) / notional;
  const columns = [
    ["Bid: buy protection at, upfront %", () => mid.upfront_pct - half, fixed(3)],
    ["Ask: sell protection at, upfront %", () => mid.upfront_pct + half, fixed(3)],
    ["With a coupon of, bp", "coupon_bp", fixed(2)],
    ["Cost of closing out", () => cost, money],
  ];
  const remark =
    "The model's price, less and plus the cost of removing the trade's CS01 and correlation risk in the quoted contracts.";
  return part.add(figures("two-way", columns, mid, remark));
}

async function bounds(part, instrument, priced, flag) {
  const market = part.quoted();
  if (!market) return;
  const answer = await part.post("/tranche/bounds", { ...market, instruments: [instrument] });
  const both = ["lower", "upper"].map((name) => ({ bound: words(name), ...answer.results[0][name] }));
  const [unit, field, format] = quoteColumn(instrument);
  const own = (await priced)?.[field];
  const side = own == null ? "" : beyond(own, answer.results[0], field);
  if (side) {
    const trade = side === "above" ? "Selling" : "Buying";
    const danger = `${trade} protection at that price, hedged with the quoted contracts, is an arbitrage, so do not trust it.`;
    flag(`The model's price of ${format(own)} is ${side} the model-free bounds. ${danger}`);
  }
  const trades = both
    .flatMap(({ bound, hedge: some }) => some.map((each) => ({ bound, ...each })))
    .filter((each) => each.notional > ROUNDING * instrument.notional);
  const columns = [
    ["Bound", "bound"],
    ["Trade", (each) => words(each.side)],
    ["Contract", (each) => contract(each.quote)],
    ["Notional", "notional", money],
  ];
  const ends = both.map((end) => [`${end.bound} bound: ${unit.toLowerCase()}`, () => end[field], format]);
  const remark = "With these trades, buying at the lower bound or selling at the upper cannot lose.";
  part.add(
    figures("bounds", ends, answer, "No process of defaults that gives the quotes prices it outside these."),
    subheading("The trades that lock each bound in"),
    table("static-hedges", columns, trades, remark),
  );
}

function draw({ part, columns, tranche }) {
  const top = columns();
  let [pricePart, result] = [];
  const fill = async (section) => (result = await price((pricePart = section), tranche()));
  const priced = part("Price", fill, top).then(() => result);
  part("Hedge", (section) => hedge(section, tranche()), top);
  part("Two-way price", (section) => twoWay(section, tranche(), priced));
  const flag = (message) => pricePart.heading.after(note(message, "bad"));
  part("Model-free bounds", (section) => bounds(section, tranche(), priced, flag));
}

export default { title: "Tranche", tranche: true, draw };
