"""The one market that calibrations, checks, bounds, options and books all take, and a history of such markets."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, Self, TypeVar

from pydantic import Field

import engine
from app import limits
from app.conventions import CONVENTIONS, ConventionName
from app.schemas.base import Date, Input, Label, build_each, omitted
from app.schemas.constituents import Constituent, check_names
from app.schemas.market import Discount, InMarket, Pool, Seasoning
from app.schemas.quotes import IndexLevel, Quote, QuoteValue, VolatilityQuote
from engine import work
from engine.errors import InputError, require, within
from engine.market import Centre, Roll
from engine.market.dates import series_start
from engine.marketdata.history import check_distinct
from engine.notices import Code, Notice
from engine.pricing.quote_set import MAX_QUOTED_MATURITIES

_DAY = work.Cost("fewer days", each=1e5, fixed=1e6)
AnyQuote = TypeVar("AnyQuote", bound=QuoteValue)


class Market(InMarket):
    """One index at one moment. It is sent as it is: each route uses what it needs, and does not warn of the rest."""

    name: Label | None = omitted()
    """What a book's positions call it."""
    currency: Label | None = omitted()
    """The currency of its positions."""
    convention: ConventionName | None = omitted()
    """A standard index. It supplies the `pool`, `currency`, `calendars`, coupons and series that are left out."""
    pool: Pool | None = omitted()
    """Equal names. A model of equal names that has no `pool` takes the constituents' number and mean recovery."""
    constituents: list[Constituent] | None = omitted(min_length=1, max_length=limits.NAMES)
    """The surviving names, each with its own curve."""
    quotes: list[Quote] | None = omitted(min_length=1, max_length=limits.QUOTES)
    """Index and tranche quotes."""
    index_levels: list[IndexLevel] | None = omitted(min_length=1, max_length=MAX_QUOTED_MATURITIES)
    """The reference and live level of the index by maturity. The quotes are first moved from one to the other."""
    volatilities: list[VolatilityQuote] | None = omitted(min_length=1, max_length=limits.INDEX_OPTIONS)
    """The volatilities of index options. They are linear in the strike, with a total variance that is linear in time
    between expiries, and flat beyond the quotes."""
    cds_curves: list[Constituent] | None = omitted(min_length=1, max_length=limits.NAMES)
    """The curves of names on which CDS are held, beyond the constituents."""

    def completed(self, above: Input | None = None) -> Self:
        """The market with what it leaves out taken from the level `above` it, and then from its convention."""
        market = self.model_copy(update=self.inherited(above))
        return market.model_copy(update=market._by_convention()) if market.convention else market

    def inherited(self, above: Input | None) -> dict[str, Any]:
        """The fields that it takes from the level above. Names are taken whole, and levels only with their quotes."""
        own = self.given(*Market.model_fields)
        own += ["pool", "constituents"] * bool(self.pool or self.constituents) + ["index_levels"] * bool(self.quotes)
        offered = {field: getattr(above, field, None) for field in Market.model_fields if field not in own}
        return {field: value for field, value in offered.items() if value is not None}

    def with_coupon(self, quote: AnyQuote) -> AnyQuote:
        """The quote with the convention's coupon, if its form needs one and it has none."""
        if not self.convention or quote.given("spread_bp", "coupon_bp"):
            return quote
        standard = CONVENTIONS[self.convention].quotes
        coupons = {(row.attachment_pct / 100, row.detachment_pct / 100): row.coupon_bp for row in standard}
        strikes = (quote.attachment or 0, quote.detachment or 1) if isinstance(quote, Quote) else (0, 1)
        coupon = coupons.get(strikes, coupons[0, 1])
        return quote.model_copy(update={"coupon_bp": coupon and float(coupon)})

    def _by_convention(self) -> dict[str, Any]:
        standard = CONVENTIONS[self.convention or "cdx_ig"]
        supplied: dict[str, Any] = {"currency": standard.currency}
        if not self.constituents:
            supplied["pool"] = Pool(names=standard.names, recovery=standard.recovery)
        if self.valuation_date:
            dates = engine.Dates(valuation_date=self.valuation_date, series_start_date=self.series_start_date)
            for quote in self.quotes or ():
                if quote.kind == "tranche":
                    with within_part("quotes", ["series_start_date"]):
                        dates.check_tranche_series(quote.maturity, standard.roll_day)
            newest = series_start(self.valuation_date, standard.roll_day)
            supplied |= {"series_start_date": newest, "calendars": list(standard.calendars)}
        levels = [
            level.model_copy(update={side: self.with_coupon(getattr(level, side)) for side in ("reference", "live")})
            for level in self.index_levels or ()
        ]
        quoted = {"quotes": self.quotes and list(map(self.with_coupon, self.quotes)), "index_levels": levels or None}
        return {field: value for field, value in supplied.items() if getattr(self, field) is None} | quoted

    def data(self, market: engine.Market | None = None) -> engine.MarketData:
        """The engine's value of a market that is `completed`. `market` stands for its discount, dates and defaults."""
        require(market or self.discount, "Give a discount.", "discount")
        check_names(self.constituents or ())
        parts = self.only("name", "currency", "pool", "constituents")
        parts["market"] = market or self.pool_market()
        parts |= self.only("quotes", "index_levels", "volatilities", "cds_curves")
        if standard := self.convention and CONVENTIONS[self.convention]:
            parts |= {"index_coupon_bp": standard.coupon_bp, "original_names": standard.names}
        return engine.MarketData(**parts)


class PartialMarket(Market):
    """A market that may leave even its discount to another part of the request."""

    discount: Discount | None = omitted()  # type: ignore[assignment]
    """How cash is discounted, unless another part of the request says."""


@contextmanager
def within_part(part: str, outside: Collection[str]) -> Iterator[None]:
    """Like `within`, but an error in one of the fields that were given `outside` the part keeps its own place."""
    try:
        yield
    except InputError as error:
        with within("" if re.split(r"\W", error.field)[0] in outside else part):
            raise


class HistoryDay(PartialMarket):
    """One day's market. What it leaves out comes from the top level of the history, not from the day before."""

    valuation_date: Date
    """The day."""
    quotes: list[Quote] = Field(max_length=limits.QUOTES)
    """The index and its tranches, at the close."""


class History(Input):
    """Past days of one index, and what they share."""

    convention: ConventionName | None = omitted()
    """The standard index, on the days that do not say."""
    pool: Pool | None = omitted()
    """The index's names at the start of a series, on the days that have neither a pool nor constituents."""
    discount: Discount | None = omitted()
    """How cash is discounted on the days that do not say."""
    series_start_date: Date | None = omitted()
    """When the series began, on the days that do not say. Without any, tenors are on the run, and roll with it."""
    roll: Roll | None = omitted()
    """When tenors roll. If omitted, `semiannual`: on 20 March and 20 September."""
    calendars: list[Centre] | None = omitted(max_length=4)
    """Centres whose holidays move payment and settlement dates. If omitted, only weekends do."""
    holidays: list[Date] | None = omitted(max_length=limits.HOLIDAYS)
    """Further days that are not business days."""
    seasoning: Seasoning | None = omitted()
    """The past defaults, on the days that do not say."""
    history: list[HistoryDay] = Field(min_length=2, max_length=limits.HISTORY_DAYS)
    """The days, in any order, each once."""
    exclude_dates: list[Date] | None = omitted(max_length=limits.HISTORY_DAYS)
    """Days to leave out, as those with a bad print are anyway. The period before one runs on to the day after it."""
    keep_dates: list[Date] | None = omitted(max_length=limits.HISTORY_DAYS)
    """Days to use although a quote on them looks like a bad print."""

    def build_history(self) -> engine.History:
        check_distinct(day.valuation_date for day in self.history)
        excluded, shared = set(self.exclude_dates or ()), self.only("pool")
        days = build_each(
            "history", self.history, lambda day: None if day.valuation_date in excluded else self._day(day)
        )
        return engine.History(days=[day for day in days if day], keep_dates=self.keep_dates or (), **shared)

    def history_notices(self) -> list[Notice]:
        """Which days were excluded, and which of `exclude_dates` the history does not have."""
        asked, held = set[date](self.exclude_dates or ()), {day.valuation_date for day in self.history}
        remarks = (
            (Code.DATES_EXCLUDED, "As asked, these days were left out.", asked & held),
            (Code.FIELD_IGNORED, "These dates cannot be left out, since the history lacks them.", asked - held),
        )
        return [Notice(code, message, dates=tuple(sorted(dates))) for code, message, dates in remarks if dates]

    def _day(self, given: HistoryDay) -> engine.MarketDay:
        day = given.completed(self)
        curves = (*(day.constituents or ()), *(day.cds_curves or ()))
        _DAY.charge(len(day.quotes) + sum(1 + len(curve.spreads or ()) for curve in curves))
        require(day.discount, "Give a discount, here or at the top level of the history.", "discount")
        require(day.pool or day.constituents, "Give constituents or a pool, here or at the top level.", "pool")
        return engine.MarketDay(**vars(day.data()))
