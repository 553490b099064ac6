// A book's value at risk, from the moves of past days.

import { COLOURS, chart, dateAxis, series } from "../../chart.js";
import { folded, sideBySide, stack } from "../../dom.js";
import { money, percent } from "../../format.js";
import { table } from "../../table.js";
import { DATE_FIELDS } from "../hedge/replay.js";
import { sayFailures } from "./asking.js";
import { bookRequest, histories } from "./book.js";
import { marked, positionsTable, totalName, withPartial } from "./tables.js";

const SHARES = [
  ["Share of value at risk", "value_at_risk_contribution", money],
  ["Share of shortfall", "expected_shortfall_contribution", money],
];

function days({ currency, pnl, value_at_risk }) {
  const color = pnl.map((day) => COLOURS[Number(day.pnl <= -value_at_risk)]);
  const bars = series(pnl, "date", "pnl", { type: "bar", name: "P&L", marker: { color }, showlegend: false });
  const style = { mode: "lines", name: "Value at risk", line: { color: COLOURS[1], dash: "dash", width: 1 } };
  const level = series([pnl[0], pnl.at(-1)], "date", () => -value_at_risk, style);
  return chart([bars, level], { y: `P&L in ${currency}`, xaxis: dateAxis(bars.x) });
}

function inCurrency(total) {
  const { currency, by_market, by_tag } = total;
  const periods = [
    ["From", "start_date"],
    ["To", "date"],
    [`P&L in ${currency}`, "pnl", money],
  ];
  const shares = [
    ["Part", (each) => marked(totalName(each), each.complete)],
    ...SHARES,
    ["Value at risk alone", "value_at_risk", money],
  ];
  const remark = "Shares add up over the markets, and over a tag that every position has.";
  return [
    days(total),
    sideBySide(
      stack("The worst days", table(`worst days in ${currency}`, periods, total.worst_days)),
      stack("Shares", table(`shares in ${currency}`, shares, [...by_market, ...by_tag].map(withPartial), remark)),
    ),
    folded("Each day's P&L", table(`daily P&L in ${currency}`, periods, total.pnl)),
  ];
}

function show(part, answer) {
  const { confidence, period_count, horizon_weekdays, totals, positions } = answer;
  const columns = [
    ["Currency", (each) => marked(each.currency, each.complete)],
    [`Value at risk ${percent(confidence)}%`, "value_at_risk", money],
    ["Expected shortfall", "expected_shortfall", money],
    ["Set on", "value_at_risk_date"],
  ];
  const horizon = horizon_weekdays === 1 ? "one weekday" : `${horizon_weekdays} weekdays`;
  const remark = `These are losses over ${horizon}, from ${period_count} past periods. They hold no carry and no default.`;
  const tone = (total) => (total.complete ? "total" : "bad");
  sayFailures(part, answer);
  part.add(
    table("value-at-risk", columns, totals.map(withPartial), remark, { tone }),
    totals.filter((each) => each.complete && each.pnl.length).flatMap(inCurrency),
    positionsTable("var-positions", positions, SHARES),
  );
}

function request({ values }) {
  const [{ confidence, exclude_dates, keep_dates }, book] = [values(), bookRequest()];
  const moves = histories().map((own) => {
    const isHeld = (date) => own.history.some((day) => day.valuation_date === date);
    return { ...own, exclude_dates: exclude_dates?.filter(isHeld), keep_dates: keep_dates?.filter(isHeld) };
  });
  return { ...book, confidence, histories: moves };
}

const idle = "Run applies the moves between each market's past days to today's, and revalues the book in full.";

export default {
  title: "Value at risk",
  fields: { confidence: { label: "Confidence %", kind: "percent", range: [50, 99.99], value: "99" }, ...DATE_FIELDS },
  job: { kind: "book_var", idle, request, show },
};
