"""A book's value at risk and expected shortfall, from the moves of its markets' histories."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from engine import work
from engine.arrays import Floats
from engine.book import model_warnings
from engine.book.figure_table import Book, FigureTable, Markets, Total
from engine.book.risk import value
from engine.book.value_at_risk.past import UNMOVED, Holding, Past, indices_of
from engine.book.value_at_risk.tail import Tail, tail_size
from engine.columns import Columns, columns
from engine.errors import InputError, require
from engine.inputs import as_instance, as_number
from engine.marketdata import History
from engine.marketdata.checks import LEAVE_OUT, uneven_gaps
from engine.marketdata.history import listed
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.pricers import Batch
from engine.risk.revalue import Gains, revalue


@dataclass(frozen=True, eq=False)
class TailRisk:
    """The risk of the positions of one `total`. Losses are positive, and NaN unless the total is complete.

    `contributions` are its parts of its currency's value at risk and expected shortfall. `partial` has those two
    figures, and `partial_pnl` the gains, of the positions and the risk factors that could be moved.
    """

    total: Total
    pnl: Floats
    tail: Tail
    value_at_risk: float
    expected_shortfall: float
    contributions: tuple[float, float]
    partial: tuple[float, float]
    partial_pnl: Floats


@dataclass(frozen=True, eq=False)
class BookValueAtRisk:
    """`totals` has the risk of each currency, and `shares` that of each market and tag in it.

    `sheet.figures` has each position's "present_value", and its "pnl" in each of the `periods`, which are pairs of
    dates. `warnings` are the whole book's, and `market_warnings` each market's.
    """

    periods: list[tuple[date, date]]
    sheet: FigureTable
    totals: list[TailRisk]
    shares: list[TailRisk]
    warnings: list[Notice]
    market_warnings: dict[str, list[Notice]]

    def columns(self) -> Columns:
        """Each currency's gain in each period."""
        return columns(
            {"currency": risk.total.currency, "start_date": start, "date": end, "pnl": gain}
            for risk in self.totals
            for (start, end), gain in zip(self.periods, risk.pnl.tolist(), strict=True)
        )


def book_value_at_risk(
    markets: Markets,
    book: Book,
    histories: Mapping[str, History],
    *,
    confidence: float = 0.99,
    currencies: Mapping[str, str] | None = None,
) -> BookValueAtRisk:
    """Apply each past period's moves to today's markets, and revalue in full. `histories` are by market.

    Par spreads move in proportion, and base correlations, zero rates and volatilities in points. With n periods and
    m = n (1 - confidence), the value at risk is the loss of rank ceil(m) from the worst, and the expected shortfall is
    the mean of the m worst losses. A position gets a fault if the history lacks its market, or its correlations,
    volatilities or name. Its totals are then only partial.

    A market that failed has no currency of its own, so `currencies` may give it one by name.

    >>> def market(day):
    ...     return engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, day)))
    >>> bp = {7: 60, 8: 66, 9: 63}
    >>> days = [engine.MarketDay(market=market(n), quotes=[engine.Quote(maturity="5Y", value=bp[n])]) for n in bp]
    >>> names = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.02)]
    >>> model = engine.GaussianCopula(names=names, market=market(10), correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "sell_protection"}
    >>> book = [engine.Position(market="IG", kind="index", **terms)]
    >>> history = engine.History(pool=engine.Pool(10, 0.4), days=days)
    >>> round(engine.book_value_at_risk(markets, book, {"IG": history}, confidence=0.5).totals[0].value_at_risk, -3)
    54000.0
    """
    message = "The confidence must be at least 0.5 and below 1. It is a fraction: write 99% as 0.99."
    require(0.5 <= as_number(confidence, "confidence") < 1, message, "confidence")
    built = {name: market for name, market in markets.items() if isinstance(market, BookMarket)}
    _check_histories(histories, markets, len(book))
    currencies = {**(currencies or {}), **{name: market.currency for name, market in built.items()}}
    sheet = FigureTable(book, {"present_value": ()})
    holdings = _holdings(sheet, built, value(sheet, markets), histories)
    if not holdings:
        reason = next((faults[0].error.message for faults in sheet.faults.values()), "The book is empty.")
        raise InputError(f"No position can be revalued. Of the first: {reason}", "positions")
    batches = [batch for holding in holdings for batch in holding.batches]
    past = _simulate(sheet, holdings, batches, histories)
    for batch in batches:
        _fail_unmoved(sheet, batch, past)
        sheet.notices[batch.market] += model_warnings.of_values(built[batch.market], batch)
    for notice in past.warnings:
        sheet.notices[notice.market].append(notice)
    totals = [total for total in sheet.totals(currencies) if total.currency]
    whole = {own.currency: own for own in totals if not (own.market or own.tag)}
    risks = [_tail_risk(total, whole[total.currency], confidence) for total in totals]
    return BookValueAtRisk(
        past.periods,
        sheet,
        [risk for risk in risks if not (risk.total.market or risk.total.tag)],
        [risk for risk in risks if risk.total.market or risk.total.tag],
        [*_sample_notices(past.periods, confidence, holdings)],
        sheet.market_warnings(),
    )


def _check_histories(histories: Mapping[str, History], markets: Markets, positions: int) -> None:
    require(isinstance(histories, Mapping) and histories, "Give a history for each market, by its name.", "histories")
    for name, history in histories.items():
        as_instance(History, history, "histories")
        require(name in markets, f"No market is called {name!r}.", "histories")
        require(
            not (isinstance(market := markets[name], BookMarket) and market.mapping),
            f"The bespoke {name!r} moves with the indices from which it is mapped. Give their histories, with its "
            "names' CDS curves in them.",
            "histories",
        )
    work.hold(positions * min(len(history.days) for history in histories.values()), "The positions and the days")


def _holdings(
    sheet: FigureTable,
    markets: Mapping[str, BookMarket],
    valued: Mapping[str, list[Batch[Any]]],
    histories: Mapping[str, History],
) -> list[Holding]:
    """The markets that have positions and histories, and those from which their bespokes are mapped."""
    held = {}
    for name, batches in valued.items():
        if lacking := [index for index in indices_of(markets[name]) if index not in histories]:
            message = f"The market {lacking[0]!r} has no history, so this position's risk is unknown. Add one."
            for batch in batches:
                sheet.fail("pnl", batch.rows, InputError(message, "histories", "history_missing"))
        else:
            held[name] = batches
    sources = {index for name in held if markets[name].mapping for index in indices_of(markets[name])}
    holdings = [
        Holding(markets[name], held.get(name, []), name in sources) for name in [*held, *sorted(sources - {*held})]
    ]
    return [own if own.market.mapping else own.with_skew(histories[own.market.name]) for own in holdings]


def _simulate(
    sheet: FigureTable, holdings: Sequence[Holding], batches: Sequence[Batch[Any]], histories: Mapping[str, History]
) -> Past:
    """Read the past days' factors, and enter the "pnl" of their moves. Progress counts those as two halves."""
    days = min(len(history.days) for history in histories.values())
    with work.paced([days // 2, days - days // 2], "days") as halfway:
        past = Past.of(holdings, histories)
        if not past.periods:
            dated = [f"{own.market}, {listed(own.dates)}: {own.message}" for own in past.warnings if own.dates]
            message = "No two days are in every history, can be used, and quote the same contracts."
            raise InputError(" ".join([message, *dated[:3]]), "histories")
        halfway()
        markets = {holding.market.name: holding.market for holding in holdings}
        _enter(revalue(markets, batches, past.scenarios, len(sheet.book), "days"), past, sheet)
    return past


def _enter(gains: Gains, past: Past, sheet: FigureTable) -> None:
    """A position that fails in one period is left out of all, so that every period's total is of the same book."""
    sheet.figures["pnl"] = gains.table
    sheet.add_warnings(gains.warnings)
    failures: dict[tuple[int, ...], dict[date, InputError]] = defaultdict(dict)
    for number, rows, error in gains.faults:
        failures[tuple(rows.tolist())][past.periods[number][1]] = error
    for failed, errors in failures.items():
        first = min(errors)
        message = (
            f"It has no value after the moves up to {listed(errors)}, and is left out of every period. Correct those "
            f"days, or list them among the dates to leave out. On {first}: {errors[first].message}"
        )
        sheet.fail("pnl", np.array(failed), InputError(message, "histories", errors[first].code, [LEAVE_OUT]))
        gains.table[list(failed)] = np.nan


def _fail_unmoved(sheet: FigureTable, batch: Batch[Any], past: Past) -> None:
    """Enter a fault for positions that rest on a factor which the history lacks. They keep their other moves."""
    said = {notice.message for notice in past.warnings if notice.market == batch.market}
    lacking = [(batch.rows, UNMOVED[factor].message) for factor in batch.needs if UNMOVED[factor].message in said]
    if unknown := [name in past.without_history.get(batch.market, ()) for name in batch.names or ()]:
        lacking.append((batch.rows[unknown], "The history has no curve of its name. Give each day one."))
    for rows, message in lacking:
        sheet.fail("value_at_risk", rows, InputError(message, "histories", "history_missing"))


def _tail_risk(total: Total, whole: Total, confidence: float) -> TailRisk:
    rest = total.partial.get("pnl", total.figures["pnl"])
    pnl, tail = rest * (math.nan if total.missing else 1), Tail.of(rest, confidence)
    shares = Tail.of(whole.figures["pnl"], confidence).losses(pnl * (math.nan if whole.missing else 1))
    return TailRisk(total, pnl, tail, *tail.losses(pnl), shares, tail.losses(rest), rest)


def _sample_notices(
    periods: Sequence[tuple[date, date]], confidence: float, holdings: Sequence[Holding]
) -> Iterator[Notice]:
    if tail_size(len(periods), confidence) < 1:
        message = (
            f"A confidence of {100 * confidence:g}% needs {math.ceil(round(1 / (1 - confidence), 6)):,} periods, and "
            f"the history gives {len(periods):,}. The value at risk and the expected shortfall are both its worst "
            f"loss, which a new period exceeds about once in {len(periods) + 1:,}."
        )
        yield Notice(Code.HISTORY_TOO_SHORT, message)
    yield from uneven_gaps(periods, "No move was scaled for its length, so the value at risk has no single horizon.")
    today = min(holding.market.dates.valuation_date for holding in holdings)
    if later := sum(end > today for _, end in periods):
        message = f"Of the periods, {later:,} end after the valuation date, {today}. They were used all the same."
        yield Notice(Code.HISTORY_LOOKS_AHEAD, message)
