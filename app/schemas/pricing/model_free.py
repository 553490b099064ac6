"""`/quotes/check` and `/tranche/bounds`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field, ValidationError

import engine
from app import limits
from app.schemas.base import Answer, ByInstrument, EchoedId, Figure, Output
from app.schemas.calibration.fit import LiveQuotes
from app.schemas.market import ResolvedDates
from app.schemas.market_data import Market
from app.schemas.products import Instrument
from app.schemas.quotes import Quote
from engine import QuoteCheck
from engine.notices import Code, Notice
from engine.pricing.model_free import bounds
from engine.products import Side


class QuotedPool(Market):
    """A market of equal names, each of whose defaults loses what the pool's recovery says."""

    quotes: list[Quote] = Field(min_length=1, max_length=limits.QUOTES)
    """Index and tranche quotes."""

    def at_live_level(self) -> tuple[Self, engine.MarketData, tuple[Notice, ...]]:
        """The request and the engine's market, both with their quotes moved by any levels, and the move's warnings."""
        request = self.completed()
        data = request.data()
        live = LiveQuotes.of(request, engine.mark_to_live(data))
        moved = replace(data, quotes=live.built, index_levels=())
        return request.model_copy(update={"quotes": live.quotes}), moved, live.notices


class Conflict(Output):
    """Quotes that no loss process gives together, though it can give any fewer of them."""

    quotes: list[Quote]
    """The quotes."""
    places: list[int]
    """Their places in the request, from 0."""
    message: str
    """The arbitrage in words."""
    smallest: bool
    """Whether no conflict among the quotes left has fewer. False only if the search reached its limit."""


class QuoteCheckAnswer(Answer):
    """The verdict on some quotes."""

    csv_tables = ("nearest_quotes", "conflicts")

    arbitrage_free: bool
    """Whether some loss process gives all the quotes, within their bids and asks if they have them. The index may have
    a basis to the tranches of up to 5 bp, or a tenth of its spread, which the warning `index_basis` gives."""
    tranches_arbitrage_free: bool
    """The same with the index quotes left out."""
    conflicts: list[Conflict]
    """A smallest conflict, and then up to four more among the other quotes."""
    nearest_quotes: list[Quote]
    """Consistent quotes with the least total relative change. The index gives way before the tranches."""


class QuoteCheckRequest(QuotedPool):
    """Quotes to check for arbitrage."""

    def answer(
        self, check: QuoteCheck, quotes: Sequence[engine.Quote], notices: tuple[Notice, ...]
    ) -> QuoteCheckAnswer:
        nearest, dropped = [], tuple[Notice, ...]()
        for sent, quote, value in zip(self.quotes, quotes, check.nearest.tolist(), strict=True):
            if value == quote.value:
                nearest.append(sent)
            elif not math.isnan(value):
                try:
                    nearest.append(Quote(**sent.model_dump(exclude={"bid", "ask"}) | {quote.unit: value}))
                except ValidationError:
                    message = (
                        f"The nearest consistent level of {quote.instrument().label} is {value:.6g}, which is "
                        "outside the range of a quote. It is left out of the nearest quotes."
                    )
                    dropped += (Notice(Code.QUOTES_ALTERED, message),)
        conflicts = [Conflict.read(own, quotes=[self.quotes[i] for i in own.places]) for own in check.conflicts]
        warnings = check.warnings + dropped + notices
        return QuoteCheckAnswer.read(check, conflicts=conflicts, nearest_quotes=nearest, warnings=warnings)


class StaticTrade(Output):
    """A trade in a quoted instrument, at its quote or else across its bid and ask, held to maturity."""

    quote: Quote
    """What to trade."""
    side: Side
    """Which side to take."""
    notional: float
    """How much, in currency, for the instrument's notional."""


class Bound(Output):
    """A price that can be locked in. Both figures are null if there is no bound."""

    par_spread_bp: Figure
    """The bound, if the instrument has no coupon."""
    upfront_pct: Figure
    """The bound, if it has a coupon or is a zero coupon."""
    hedge: list[StaticTrade]
    """With these, protection bought at the lower bound, or sold at the upper, loses on no path of defaults."""

    @classmethod
    def of(cls, bound: bounds.Bound, quotes: list[Quote], notional: float) -> Self:
        hedge = [
            StaticTrade.of_row(quote, "buy_protection" if amount > 0 else "sell_protection", abs(amount) * notional)
            for quote, amount in zip(quotes, bound.notionals, strict=True)
            if amount
        ]
        return cls.read(bound, hedge=hedge)


class PriceBounds(Output):
    """One instrument's arbitrage-free range. It ignores the instrument's side."""

    id: EchoedId
    lower: Bound
    """The lowest price of protection."""
    upper: Bound
    """The highest price of protection."""
    dates: ResolvedDates


class BoundsAnswer(Answer):
    """Model-free bounds."""

    results: ByInstrument[PriceBounds]
    assumptions: str
    """What the loss processes that were searched have in common."""


class BoundsRequest(QuotedPool):
    """Instruments to bound, given some quotes."""

    instruments: list[Instrument] = Field(min_length=1, max_length=limits.BOUNDED_INSTRUMENTS)
    """Any strikes and maturities."""

    def price_bounds(self, ranges: bounds.Bounds, i: int) -> PriceBounds:
        """The bounds of instrument i."""
        instrument = self.instruments[i]
        lower, upper = (Bound.of(side[i], self.quotes, instrument.notional) for side in (ranges.lower, ranges.upper))
        return PriceBounds(id=instrument.id, lower=lower, upper=upper, dates=ranges.contracts.dates_today[i])
