"""A book's P&L from one day's markets to another's, and what explains it.

Time passes first, and then defaults happen. From there rates, spreads, correlation and volatility each move alone,
with a full revaluation. The rest is unexplained: their cross effects, and changes in recovery assumptions.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.book import model_warnings
from engine.book.figure_table import Book, FigureTable, Markets, admit, market_of
from engine.book.pnl.details import DETAILS, DetailedMove, PnlDetails
from engine.book.pnl.move import MarketMove
from engine.columns import Columns
from engine.errors import require
from engine.notices import Notice
from engine.risk.pools.pool import unlike_days
from engine.risk.pricers import Batch, Flagged, gather

PARTS = ("carry", "time_decay", "index", "correlation", "defaults", "rates", "new_trades", "volatility")
FIGURES = ("previous_value", "present_value", "cash", "total", *PARTS, "unexplained")


@dataclass(frozen=True, eq=False)
class BookPnl:
    """The `FIGURES` of each position, in currency, their finer `details`, and each market's warnings.

    In `sheet.figures`, total = present_value - previous_value + cash.
    """

    sheet: FigureTable
    warnings: dict[str, tuple[Notice, ...]]
    details: PnlDetails = field(default_factory=lambda: PnlDetails(FigureTable((), {})))

    def columns(self) -> Columns:
        """The positions' figures and their finer parts."""
        return self.sheet.columns() | self.details.sheet.columns()


def book_pnl(previous: Markets, markets: Markets, book: Book) -> BookPnl:
    """The total is the change in value plus cash, and is also the sum of the `PARTS` and the unexplained rest.

    Amounts are in currency. Time passes first, then defaults happen, and then rates, spreads, correlation and
    volatility each move alone.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.02)]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> book = [engine.Position(market="IG", kind="index", **terms)]
    >>> wider = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.021)]
    >>> today = engine.GaussianCopula(names=wider, market=market, correlation=0.3)
    >>> pnl = engine.book_pnl(markets, {"IG": engine.BookMarket(name="IG", currency="USD", model=today)}, book)
    >>> pnl.sheet.figures["total"].round().tolist()
    [27176.0]
    """
    sheet, days = FigureTable(book, dict.fromkeys(FIGURES, ())), dict[str, MarketMove]()
    starts: dict[date | None, list[int]] = defaultdict(list)

    def checked(row: int) -> None:
        trade = (position := book[row]).checked_trade()
        today, traded = market_of(position, markets), position.trade_date
        # A market's first day has no day before it, and only new trades.
        first = position.market not in previous and traded == today.dates.valuation_date
        before = today if first else market_of(position, previous, "previous ")
        if position.market not in days:
            days[position.market] = MarketMove(before, today)
        admit(position, trade, days[position.market].end)
        if traded and (first or traded > before.dates.valuation_date):
            require(position.upfront_pct is not None, "A new trade needs its upfront, 0 if none.", "upfront_pct")
            require(trade.maturity_date > traded, "It matured by its trade date.", "maturity")
            starts[traded].append(row)
        else:
            admit(position, trade, before.pricing, "It had matured by the previous day.")
            starts[None].append(row)

    list(sheet.admitted(checked))
    sheet.notices |= {name: list(day.warnings) for name, day in days.items()}
    figures, valued = sheet.figures, []
    for batch, traded in ((batch, traded) for traded, rows in starts.items() for batch in gather(book, rows)):
        day = days[batch.market]
        for part in sheet.fill("present_value", batch, day.end.values):
            sheet.notices[part.market] += model_warnings.of_values(day.after, part)
            sheet.flag(part, partial(_row_warnings, day, not traded))
            parts = _new_trades(sheet, day, part, traded) if traded else _held(sheet, day, part)
            valued += [(own, traded) for own in parts]
    figures["total"] = figures["present_value"] - figures["previous_value"] + figures["cash"]
    figures["unexplained"] = figures["total"] - np.nansum([figures[part] for part in PARTS], axis=0)
    details = PnlDetails(FigureTable(book, dict.fromkeys(DETAILS, ())))
    moves = {name: DetailedMove(day, sheet, details) for name, day in days.items()}
    for batch, traded in valued:
        if traded:
            details.add_new_trades(sheet, batch)
        else:
            moves[batch.market].add(batch)
    return BookPnl(sheet, {name: tuple(own) for name, own in sheet.market_warnings().items()}, details)


def _row_warnings(day: MarketMove, held: bool, batch: Batch[Any]) -> Flagged:
    """Today's warnings, and with its date those of the previous day that today does not repeat."""
    today = list(batch.warnings(day.end))
    yield from today
    if held:
        known = {notice.code: flags for flags, notice in today}
        for flags, notice in batch.warnings(day.start):
            yield flags & ~known.get(notice.code, np.False_), replace(notice, dates=(day.start.today,))
        yield from day.unlike_quotes(batch)


def _held(sheet: FigureTable, day: MarketMove, batch: Batch[Any]) -> list[Batch[Any]]:
    """Enter the P&L of positions that were held on both days, and give those that have a total."""

    def carry(own: Batch[Any]) -> Floats:
        return own.carry(day.start.market, day.rolled.market)

    def rolled(own: Batch[Any]) -> Floats:
        return day.rolled.values(own) + own.paid(day.rolled.market, day.start.today)

    def alone(part: str, own: Batch[Any]) -> Floats:
        if part == "volatility" and part not in own.needs:
            return own.zeros
        if part != "rates" and bool(own.curves(day.start)) != bool(own.curves(day.end)):
            raise unlike_days()
        return day.alone[part].values(own) - day.defaulted.values(own)

    both = sheet.fill("previous_value", batch, day.start.values)
    whole = [own for part in both for own in sheet.fill("cash", part, day.cash)]
    for part in whole:
        sheet.figures["new_trades"][part.rows] = 0.0
        sheet.fill("carry", part, carry)
        sheet.fill("time_decay", part, lambda own: rolled(own) - day.start.values(own) - carry(own))
        sheet.fill("defaults", part, lambda own: day.defaulted.values(own) + day.cash(own) - rolled(own))
        for factor in day.alone:
            sheet.fill(factor, part, partial(alone, factor))
    return whole


def _new_trades(sheet: FigureTable, day: MarketMove, batch: Batch[Any], traded: date) -> list[Batch[Any]]:
    """Enter the P&L of positions that were traded on one day since. The upfront counts as cash on that day."""
    figures, market = sheet.figures, day.end.market
    for name in ("previous_value", *PARTS):
        figures[name][batch.rows] = 0.0
    whole = sheet.fill("cash", batch, lambda own: own.paid(market, traded) - own.upfronts(market, traded))
    figures["new_trades"][batch.rows] = figures["present_value"][batch.rows] + figures["cash"][batch.rows]
    return whole
