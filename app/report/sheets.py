"""A day's answers as the sheets of its workbook, in the desk's words."""

from collections.abc import Iterable, Iterator, Sequence

from app.csv.tables import Column
from app.examples import Json
from app.report.day import Day

_RISK = {
    "present_value": "Value",
    "cs01": "CS01",
    "index_notional": "Index notional",
    "spread_gamma": "Spread gamma",
    "correlation01": "Correlation, per point",
    "vega": "Vega",
    "ir01": "IR01",
    "recovery01": "Recovery, per point",
    "carry": "Carry",
    "time_decay": "Time decay",
}
_PNL = {
    "total": "P&L",
    "carry": "Carry",
    "time_decay": "Time decay",
    "index": "Spreads",
    "correlation": "Correlation",
    "volatility": "Volatility",
    "rates": "Rates",
    "defaults": "Defaults",
    "new_trades": "New trades",
    "unexplained": "Unexplained",
}
_UNITS = {
    "spread_bp": "Spread, bp",
    "quoted_spread_bp": "Quoted spread, bp",
    "upfront_pct": "Upfront, %",
    "price_pct": "Price, %",
}
_BUCKETS = _RISK | {
    "jump_to_default": "Jump to default",
    "scenario_loss": "Scenario loss",
    "expected_shortfall": "Shortfall",
}


def sheets_of(day: Day) -> dict[str, list[Column]]:
    """The summary first. A sheet that would be empty is left out."""
    rows = {
        "Summary": _summary(day),
        "Fit": _fit(day),
        "Positions": _positions(day.risk),
        "Buckets": _buckets(day.risk),
        "Scenarios": _scenarios(day.risk),
        "P&L": _pnl(day.pnls.get(day.today)),
        "P&L by day": _pnl_by_day(day),
        "Value at risk": _value_at_risk(day.var),
        "Cash flows": _cash_flows(day.cash),
        "Hedge": _hedge(day.hedge),
        "Hedge limits": _hedge_limits(day.hedge),
        "Warnings": _warnings(day),
    }
    return {name: columns for name, own in rows.items() if (columns := _columns(list(own)))}


def gaps(day: Day) -> list[str]:
    """Why any total is incomplete: each cause once, with the first position that it concerns."""
    causes: dict[str, str] = {}
    for title, answer in day.answers():
        for row in answer.get("positions", ()):
            for error in row["errors"]:
                causes.setdefault(error["message"], f"{title}, {row['id'] or contract(row['trade'])}")
    return [f"{place}: {message}" for message, place in causes.items()]


def contract(terms: Json) -> str:
    """A trade or a quote in a few words, without its maturity."""
    if terms["kind"] == "tranche":
        style = " zero coupon" if terms.get("style") == "zero_coupon" else ""
        return f"{100 * (terms.get('attachment') or 0):g}-{100 * (terms.get('detachment') or 0):g}%{style}"
    if terms["kind"] == "index_option":
        return f"{terms['expiry']} {terms.get('strike_spread_bp') or terms.get('strike_price_pct')} {terms['right']}"
    return terms.get("name") or "Index"


def _columns(rows: Sequence[Json]) -> list[Column]:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return [(heading, [row.get(heading) for row in rows]) for heading in headings]


def _named(figures: Json, headings: dict[str, str]) -> Json:
    return {heading: figures[name] for name, heading in headings.items()}


def _summary(day: Day) -> Iterator[Json]:
    """A line for each figure, with a column for each currency and, if there are several, for each market."""
    several, on, causes = len(day.risk["markets"]) > 1, f"On {day.today}", gaps(day)

    def line(label: str, answer: Json, figure: str, note: str | None = None, place: int | None = None) -> Json:
        totals = answer["totals"]
        if isinstance(totals, list):
            totals = {"by_currency": totals, "by_market": [own for total in totals for own in total["by_market"]]}
        totals = totals["by_currency"] + totals["by_market"] * several
        cells = {own.get("market") or own["currency"]: own[figure] for own in totals}
        return (
            {on: label} | {key: cell if place is None else cell[place] for key, cell in cells.items()} | {"Note": note}
        )

    yield line("Positions", day.risk, "position_count", f"INCOMPLETE. {causes[0]}" if causes else None)
    if pnl := day.pnls.get(day.today):
        yield line("P&L since the day before", pnl, "total")
        yield from (line(f"    {heading}", pnl, name) for name, heading in list(_PNL.items())[1:])
    if var := day.var:
        basis = f"At {var['confidence']:.0%}, from {var['period_count']} past periods"
        yield line("Value at risk", var, "value_at_risk", basis)
        yield line("Expected shortfall", var, "expected_shortfall")
    notes = {"index_notional": "Protection bought on the five-year index that has the same CS01"}
    yield from (line(heading, day.risk, name, notes.get(name)) for name, heading in _RISK.items())
    yield from (
        line(f"Scenario: {name}", day.risk, "scenarios", place=i) for i, name in enumerate(day.risk["scenarios"])
    )
    if payday := next((flow["date"] for flow in day.cash["cash_flows"] if flow["amount"]), None):
        due = {own["currency"]: own["amount"] for own in day.cash["totals"] if own["date"] == payday}
        yield {on: "Next cash flows"} | due | {"Note": f"Due on {payday}, on the sheet Cash flows"}
    if hedge := day.hedge:
        currency, trades = day.risk["totals"]["by_currency"][0]["currency"], len(hedge["trades"])
        yield {
            on: "Cost of the cheapest hedge",
            currency: hedge["cost"],
            "Note": f"{trades} trades, on the sheet Hedge",
        }
        yield {on: "Cost of closing out", currency: hedge["close_out_cost"]}
    else:
        yield {on: "No hedge", "Note": day.no_hedge}
    cautions = sum(row["Severity"] == "caution" for row in _warnings(day))
    yield {on: "Cautions", "Note": f"{cautions} on the sheet Warnings" if cautions else "None"}


def _fit(day: Day) -> Iterator[Json]:
    for market, fit in ((own["name"], own["fit"]) for own in day.risk["markets"] if own["fit"]):
        for own in fit["quotes"]:
            quote = own["quote"]
            unit = next(unit for unit in _UNITS if unit in quote)
            terms = {"Market": market, "Contract": contract(quote), "Maturity": own["dates"]["maturity_date"]}
            levels = {"Quoted as": _UNITS[unit], "Quote": quote[unit], "Model": own["model_value"]}
            yield terms | levels | {"Error, bp": own["error_bp"], "Fit": fit["status"]}


def _trade(row: Json) -> Json:
    trade = row["trade"]
    side = trade.get("direction") or (trade.get("side") or "").replace("_", " ")
    terms = {"Id": row["id"], "Market": row["market"], "Contract": contract(trade), "Maturity": trade["maturity"]}
    return terms | {"Side": side, "Notional": trade["notional"]}


def _ends(row: Json) -> Json:
    errors = " ".join(error["message"] for error in row["errors"])
    return {f"Tag: {tag['name']}": tag["value"] for tag in row["tags"]} | ({"Errors": errors} if errors else {})


def _positions(risk: Json) -> Iterator[Json]:
    for row in risk["positions"]:
        one_default = {"One default": (row["default_without_contagion"] or [None])[0]}
        terms = _trade(row) | {"Coupon, bp": row["trade"]["coupon_bp"], "Delta": row["index_delta"]}
        yield terms | _named(row, _RISK) | one_default | _ends(row)


def _buckets(risk: Json) -> Iterator[Json]:
    for own in risk["buckets"]:
        name = own["name"] or ("Index" if own["measure"] == "cs01" else None)
        bucket = _named(own, {"maturity": "Maturity", "detachment": "Detachment", "value": "Gain"})
        yield {"Measure": _BUCKETS[own["measure"]], "Market": own["market"], "Name": name} | bucket


def _scenarios(risk: Json) -> Iterator[Json]:
    for row in risk["positions"] if risk["scenarios"] else ():
        yield _trade(row) | dict(zip(risk["scenarios"], row["scenarios"], strict=True))


def _pnl(pnl: Json | None) -> Iterator[Json]:
    for row in pnl["positions"] if pnl else ():
        yield _trade(row) | _named(row, _PNL) | _ends(row)


def _pnl_by_day(day: Day) -> Iterator[Json]:
    for end, pnl in day.pnls.items():
        for total in pnl["totals"]["by_currency"]:
            yield {"Date": end, "Currency": total["currency"]} | _named(total, _PNL)


def _value_at_risk(var: Json | None) -> Iterator[Json]:
    for total in var["totals"] if var else ():
        for period in sorted(total["pnl"], key=lambda period: period["pnl"]):
            note = "The value at risk" if period["date"] == total["value_at_risk_date"] else None
            dates = _named(period, {"start_date": "From date", "date": "To date"})
            yield dates | {"Currency": total["currency"], "Today's book would gain": period["pnl"], "Note": note}


def _cash_flows(cash: Json) -> Iterator[Json]:
    headings = {"currency": "Currency", "amount": "Due", "expected_amount": "Expected"}
    for flow in cash["cash_flows"]:
        kind = {"Date": flow["date"], "Kind": flow["kind"].replace("_", " ")}
        yield kind | _trade(cash["positions"][flow["position"]]) | _named(flow, headings)


def _hedge(hedge: Json | None) -> Iterator[Json]:
    for trade, cost in zip(hedge["trades"], hedge["trade_costs"], strict=True) if hedge else ():
        terms = _named(trade, {"coupon_bp": "Coupon, bp", "upfront_pct": "Upfront, %"})
        yield _trade(trade | {"trade": trade}) | terms | {"Cost": cost}


def _hedge_limits(hedge: Json | None) -> Iterator[Json]:
    headings = {"limit": "Limit", "before": "Largest before", "after": "Largest after"}
    for own in hedge["limits"] if hedge else ():
        binding = {"Saved by loosening it by 1": own["marginal_cost"], "Buckets above it": len(own["unmet"])}
        yield {"Measure": _BUCKETS[own["measure"]]} | _named(own, headings) | binding


def _warnings(day: Day) -> Iterable[Json]:
    """Each once, with the cautions first. Of P&L, which repeats the rest, only the cautions."""
    sources = [("Files", [warning.model_dump(mode="json") for warning in day.desk.warnings])]
    rows: dict[tuple[str, str], Json] = {}
    for title, warnings in sources + [(title, answer["warnings"]) for title, answer in day.answers()]:
        for own in (own for own in warnings if own["severity"] == "caution" or not title.startswith("P&L")):
            place = ", ".join(filter(None, (title, own["market"], own["field"], *own["dates"])))
            row = {"Severity": own["severity"], "Code": own["code"], "Where": place, "Message": own["message"]}
            rows.setdefault((own["market"], own["message"]), row)
    return sorted(rows.values(), key=lambda row: row["Severity"] != "caution")
