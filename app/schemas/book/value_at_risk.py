"""`/book/var`."""

import datetime
from collections.abc import Collection, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from pydantic import Field

import engine
from app import limits
from app.schemas.base import Answer, Figure, InOrder, Integer, Label, Number, Output
from app.schemas.book.market import MarketReports
from app.schemas.book.position import Tag
from app.schemas.book.rows import BookRequest, PositionRow, position_rows
from app.schemas.market_data import History
from engine.book.value_at_risk.run import TailRisk
from engine.errors import require, within
from engine.marketdata.history import weekdays_in
from engine.notices import Code, Notice


class MarketHistory(History):
    """The history of one market's index."""

    market: Label
    """The name of the market that it moves. A bespoke has no history, and moves with its indices."""

    def notices(self) -> list[Notice]:
        """Of the dates that were excluded, and of days that fall back on the shared discount while others do not."""
        days = [day for day in self.history if day.valuation_date not in (self.exclude_dates or ())]
        shared = tuple(day.valuation_date for day in days if day.discount is None)
        message = (
            "Other days have a discount of their own, but not these. They took the history's, and the change to it "
            "and back counts as a move of rates."
        )
        notices = [Notice(Code.QUOTES_MISSING, message, dates=shared)] * (0 < len(shared) < len(days))
        return self.history_notices() + notices


class BookVarRequest(BookRequest):
    """Today's markets, positions, and each market's history."""

    histories: list[MarketHistory] = Field(min_length=1, max_length=limits.MARKETS)
    """One for each market that has positions. Those of a market without one have an error."""
    confidence: Number = 0.99
    """The share of periods whose loss the value at risk should cover, as a fraction from 0.5 to below 1."""
    worst_days: Integer = Field(default=10, ge=1, le=limits.HISTORY_DAYS)
    """How many of the worst periods to list."""


def build_histories(histories: Sequence[MarketHistory], known: Collection[str]) -> dict[str, engine.History]:
    """By the name of their markets, which must be `known`."""
    built = dict[str, engine.History]()
    for i, history in enumerate(histories):
        with within(f"histories[{i}]"):
            require(history.market in known, "No market has this name.", "market")
            require(history.market not in built, "This market has two histories. Keep one.", "market")
            built[history.market] = history.build_history()
    return built


class VarPeriod(Output):
    """What today's book would gain from the moves of one past period."""

    start_date: datetime.date
    """The day that starts the period."""
    date: datetime.date
    """The day that ends it."""
    pnl: float
    """The gain, in currency. No time passes, so it has no carry."""


class PartialVar(Output):
    """The risk of the positions and the risk factors that could be moved. It is not the book's."""

    value_at_risk: Figure
    """As in a complete total."""
    expected_shortfall: Figure
    """As in a complete total."""
    pnl: list[Figure]
    """The gain in each period, in order of time."""


class VarFigures(Output):
    """The risk of some positions on their own. Losses are positive, and null unless it is `complete`."""

    position_count: int
    """How many positions belong to it."""
    complete: bool
    """Whether the figures count every one of them, and the correlations, volatilities and names that they rest on."""
    partial: PartialVar | None = None
    """What is known if they do not."""
    value_at_risk: Figure
    """With n periods and m = n (1 - `confidence`), the loss whose rank from the worst is m, rounded up."""
    expected_shortfall: Figure
    """The mean of the m worst losses, of which the last counts in part if m is not whole."""

    @classmethod
    def of(cls, risk: TailRisk, **more: Any) -> Self:
        total = risk.total
        partial = PartialVar.of_row(*risk.partial, risk.partial_pnl.tolist()) if total.missing else None
        return cls.read(risk, position_count=total.positions, complete=not total.missing, partial=partial, **more)


class VarContributions(Output):
    """Parts of the figures of a currency. They add up to those, and a hedge's are negative."""

    value_at_risk_contribution: Figure
    """The loss in the period that sets the currency's value at risk."""
    expected_shortfall_contribution: Figure
    """The mean loss in the periods that make up the currency's expected shortfall."""


class VarShare(VarContributions, VarFigures):
    """One market or tag: its risk on its own, and its share of its currency's."""

    market: str | None
    """The market, in a share by market."""
    tag: Tag | None
    """The tag, in a share by tag."""

    @classmethod
    def of(cls, risk: TailRisk, **more: Any) -> Self:
        more |= zip(VarContributions.model_fields, risk.contributions, strict=True)
        tag = risk.total.tag
        return super().of(risk, market=risk.total.market, tag=tag and Tag(name=tag[0], value=tag[1]), **more)


class VarTotal(VarFigures):
    """The risk of all positions in one currency."""

    currency: str
    """The currency of its amounts."""
    value_at_risk_date: datetime.date | None
    """The day that ends the period whose loss is the value at risk."""
    pnl: list[VarPeriod]
    """Every period, in order of time. Empty unless the total is complete."""
    worst_days: list[VarPeriod]
    """The periods with the lowest P&L, from the worst."""
    by_market: list[VarShare]
    """Each market's share."""
    by_tag: list[VarShare]
    """Each tag's share."""

    @classmethod
    def with_periods(cls, own: TailRisk, simulated: engine.BookValueAtRisk, worst: int) -> Self:
        rows = zip(simulated.periods, own.pnl.tolist(), strict=True) if np.isfinite(own.pnl).all() else ()
        pnl = [VarPeriod(start_date=start, date=end, pnl=gain) for (start, end), gain in rows]
        shares = [VarShare.of(share) for share in simulated.shares if share.total.currency == own.total.currency]
        return cls.of(
            own,
            currency=own.total.currency or "",
            value_at_risk_date=pnl[own.tail.quantile_period].date if pnl else None,
            pnl=pnl,
            worst_days=[pnl[i] for i in own.tail.order[:worst]] if pnl else [],
            by_market=[share for share in shares if share.market],
            by_tag=[share for share in shares if share.tag],
        )


class VarPosition(VarContributions, PositionRow):
    """One position's share of its currency's risk."""

    present_value: Figure
    """Its dirty value today, as in `/book/risk`."""


class BookVarAnswer(Answer):
    """Value at risk and expected shortfall by currency, over one period of the history."""

    csv_tables = ("totals.pnl", "totals.worst_days", "totals.by_market", "totals.by_tag", "positions")

    confidence: float
    """As it was asked for."""
    period_count: int
    """How many periods were used."""
    horizon_weekdays: float
    """Their median length, which is the horizon of the figures. Nothing is scaled to another."""
    totals: list[VarTotal]
    """One for each currency. Amounts in different currencies are never added."""
    positions: InOrder[VarPosition]
    markets: MarketReports

    @classmethod
    def of(cls, request: BookVarRequest, simulated: engine.BookValueAtRisk, **more: Any) -> Self:
        tails = {own.total.currency: own.tail for own in simulated.totals if not own.total.missing}
        by_market = {market: tails.get(currency) for market, currency in request.currencies.items()}
        parts = [
            tail.losses(pnl) if (tail := by_market.get(held.market)) else (np.nan, np.nan)
            for held, pnl in zip(request.positions, simulated.sheet.figures["pnl"], strict=True)
        ]
        sheet = copy(simulated.sheet)  # without the periods' P&L, which no row lists
        sheet.figures = dict(zip(VarContributions.model_fields, np.transpose(parts), strict=True))
        sheet.figures["present_value"] = simulated.sheet.figures["present_value"]
        return cls(
            confidence=request.confidence,
            period_count=len(simulated.periods),
            horizon_weekdays=np.median(weekdays_in(simulated.periods)),
            totals=[VarTotal.with_periods(own, simulated, request.worst_days) for own in simulated.totals],
            positions=position_rows(request, sheet),
            **more,
        )
