"""`/book/pnl`."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic import Field

from app import limits
from app.schemas.base import Answer, Figure, InOrder, Output
from app.schemas.book.market import BookMarket, MarketReport, MarketReports
from app.schemas.book.rows import BookRequest, PositionRow, TotalRow, Totals
from engine.arrays import Floats
from engine.book.pnl.details import Buckets

_TABLES = ("positions", "totals.by_market", "totals.by_currency", "totals.by_tag")


class CorrelationPnl(Output):
    """What the move of one base correlation did alone."""

    market: str
    """Its market."""
    maturity: date
    """Its maturity."""
    detachment: float
    """Its strike, as a fraction."""
    correlation_change: float
    """Today's base correlation at that maturity and strike, less the previous day's."""
    value: float
    """The P&L, by a full revaluation."""
    predicted: float
    """The previous day's sensitivity to this base correlation, times its change."""


class PnlFigures(Output):
    """Amounts in currency, signed for the side. `total` is the sum of those from `carry` to `volatility`.

    The rest split those further, or say what was predicted.
    """

    previous_value: Figure
    """The dirty value in the previous market. A new trade has none."""
    present_value: Figure
    """The dirty value today."""
    cash: Figure
    """Coupons, settlements of credit events and upfronts of new trades, received between the two days."""
    total: Figure
    """The change in value plus cash."""
    carry: Figure
    """The premium that accrued."""
    time_decay: Figure
    """The rest of what the passing days do, at the previous spreads, correlations and zero rates."""
    defaults: Figure
    """What new credit events and changed recoveries of pending ones then do, with the survivors' spreads held."""
    index: Figure
    """From there, today's spreads alone: the index's, or the name's for a CDS."""
    correlation: Figure
    """From there, today's correlations or contagion alone."""
    rates: Figure
    """From there, today's discount curve alone."""
    new_trades: Figure
    """All the P&L of a position traded since the previous day."""
    unexplained: Figure
    """The rest: cross effects, changed recovery assumptions, and any part that is null."""
    volatility: Figure = None
    """A part like `rates`: today's volatilities of index options alone. It is 0 for a swap."""
    roll_down: Figure = None
    """Of `time_decay`: what comes of spreads staying where they were, instead of moving to their forwards."""
    pull_to_par: Figure = None
    """The rest of `time_decay`: the contract ages without a default, and spreads move to their forwards."""
    spread_delta: Figure = None
    """Of `index`: the first-order effect of the general move, which is the mean of the constituents' moves. Without
    constituents, and for a CDS on a name outside the pool, it is the move of the position's own curve."""
    spread_gamma: Figure = None
    """Of `index`: the rest of the general move's effect."""
    dispersion: Figure = None
    """Of `index`: each constituent then moves from the general move to its own."""
    index_basis: Figure = None
    """Of `index`: the index's quote then moves from the general move to its own."""
    correlation_buckets: list[CorrelationPnl] = Field(default_factory=list)
    """Of `correlation`: each base correlation that moved and matters, by market, maturity and strike."""
    other_correlation: Figure = None
    """The rest of `correlation`: cross effects between the buckets, or all of it without base correlations."""
    predicted_carry: Figure = None
    """The previous day's `carry`, over the days that passed."""
    predicted_time_decay: Figure = None
    """The previous day's `time_decay`, over the days that passed."""
    predicted_index: Figure = None
    """The previous day's `cs01` and `spread_gamma`, on the move of the position's spread at its maturity."""
    predicted_correlation: Figure = None
    """The previous day's sensitivity to each correlation, times its move. Null unless the model is a copula."""
    predicted_rates: Figure = None
    """The previous day's `ir01`, times the move of the zero rate at the position's maturity."""
    predicted_volatility: Figure = None
    """The previous day's `vega`, times the move of the volatility at the option's expiry and strike."""
    predicted_total: Figure = None
    """The sum of the predictions, without correlation if the model is no copula."""
    unpredicted: Figure = None
    """What the sensitivities missed: `total` less `defaults`, `new_trades` and `predicted_total`."""


def detail_fields(figures: Mapping[str, Floats], buckets: Buckets) -> dict[str, Any]:
    """The fields of `PnlFigures` that hold these finer figures and buckets."""
    rows = [CorrelationPnl.of_row(*pillar, *buckets[pillar].tolist()) for pillar in sorted(buckets)]
    return {name: column.tolist() for name, column in figures.items()} | {"correlation_buckets": rows}


class PositionPnl(PnlFigures, PositionRow):
    """One position's P&L."""


class PnlTotal(PnlFigures, TotalRow):
    """The P&L of several positions."""

    partial: PnlFigures | None = None
    """For each figure from `previous_value` to `volatility` that some positions lack, the sum of the others."""


class PnlTotals(Totals[PnlTotal]):
    """Sums of the positions' P&L."""


class BookPnlAnswer(Answer):
    """A book's P&L."""

    csv_tables = (*_TABLES, *(f"{table}.correlation_buckets" for table in _TABLES))

    totals: PnlTotals
    """The sums."""
    positions: InOrder[PositionPnl]
    markets: MarketReports
    previous_markets: list[MarketReport]
    """The previous day's."""


class BookPnlRequest(BookRequest):
    """The same markets on two days, and today's positions."""

    previous_markets: list[BookMarket] = Field(min_length=1, max_length=limits.MARKETS)
    """The markets of yesterday, or of any earlier day, under the same names."""
