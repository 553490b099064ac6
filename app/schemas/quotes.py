"""Quotes of single names, the index and tranches."""

from collections.abc import Sequence
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator

import engine
from app.schemas.base import BasisPoints, Date, Input, Maturity, Number, Percent, omitted
from app.schemas.products import Maturing, Strikes
from engine.errors import within
from engine.market import Unit
from engine.market.market import expiry_of

_UNITS = get_args(Unit)


class QuoteValue(Input):
    """A level: exactly one of `spread_bp`, `upfront_pct`, `price_pct` and `quoted_spread_bp`."""

    spread_bp: BasisPoints | None = omitted()
    """The par spread."""
    upfront_pct: Percent | None = omitted()
    """The clean upfront in percent of outstanding notional, positive when the protection buyer pays."""
    price_pct: Percent | None = omitted()
    """100 less the upfront."""
    quoted_spread_bp: BasisPoints | None = omitted()
    """The spread that gives the upfront at a flat hazard rate. Not for tranches."""
    coupon_bp: BasisPoints | None = omitted()
    """The running premium, which goes with every form but the par spread."""
    bid: Number | None = omitted()
    """The lower side of the market, in the quote's own unit."""
    ask: Number | None = omitted()
    """The higher side of the market, in the quote's own unit."""

    def arguments(self, *without: str) -> dict[str, Any]:
        """The engine's quote has a `unit` and a `value`."""
        terms = super().arguments(*without)
        terms["unit"] = unit = self.one_of(*_UNITS)
        terms["value"] = terms.pop(unit)
        return terms


class CdsQuote(QuoteValue, Maturing):
    """A market quote: exactly one of `spread_bp`, `upfront_pct`, `price_pct` and `quoted_spread_bp`."""

    def build(self) -> engine.CdsQuote:
        return engine.CdsQuote(**self.arguments())


class Quote(CdsQuote, Strikes):
    """A quote of the index or a tranche, in exactly one of its four forms."""

    quoted_delta: Number | None = omitted(ge=0, le=1000)
    """The dealer's delta: index notional for each unit of the tranche's, both outstanding. With
    `index_levels`, the quote is moved by it."""

    def build(self) -> engine.Quote:
        return engine.Quote(**self.arguments())

    @classmethod
    def of(cls, quote: engine.Quote) -> Self:
        """One of the engine's quotes as JSON."""
        fields = {field: getattr(quote, field) for field in ("maturity", "coupon_bp", "bid", "ask", "quoted_delta")}
        strikes = (
            {"kind": "index"} if quote.is_index else {"attachment": quote.attachment, "detachment": quote.detachment}
        )
        return cls.model_validate(fields | strikes | {quote.unit: float(quote.value)})


def index_spreads(quotes: Sequence[Quote]) -> list[CdsQuote]:
    """The index quotes among `quotes`, as a model holds them."""
    kept = set(CdsQuote.model_fields) - {"bid", "ask"}
    return [CdsQuote(**quote.model_dump(include=kept)) for quote in quotes if quote.build().is_index]


class IndexLevel(Input):
    """Where the index of one maturity stood for the quotes, and where it stands now."""

    maturity: Maturity
    """The maturity of the quotes that move."""
    reference: QuoteValue
    """The index level at which they were struck."""
    live: QuoteValue
    """The index level to calibrate at."""

    def build(self) -> engine.IndexLevel:
        def quote(field: str) -> engine.Quote:
            with within(field):
                return engine.Quote(maturity=self.maturity, **getattr(self, field).arguments())

        return engine.IndexLevel(quote("reference"), quote("live"))


ExpiryDate = Annotated[Date, BeforeValidator(lambda day: expiry_of(day) if isinstance(day, str) else day)]


class VolatilityQuote(Input):
    """The volatility of index options at one expiry, as `/index/option` implies it, with one strike or none."""

    expiry: Maturity
    """A date, a month such as 2027-02 for its third Wednesday, or a tenor counted from the valuation date."""
    volatility: Number | None = omitted()
    """The lognormal volatility of the spread, as a fraction: 0.45 is 45%."""
    price_volatility: Number | None = omitted()
    """In its place, that of the forward price, as CDX HY is quoted. Without a strike it is at the money."""
    strike_spread_bp: Number | None = omitted()
    """The strike as a quoted spread. Without a strike, the volatility holds at every strike of this expiry."""
    strike_price_pct: Number | None = omitted()
    """The strike as a price, in percent of par."""

    def build(self) -> engine.VolatilityQuote:
        return engine.VolatilityQuote(**self.arguments())
