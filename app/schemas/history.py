"""A history of one index's quotes."""

from datetime import date

from pydantic import Field

import engine
from app import limits
from app.conventions import ConventionName
from app.schemas.base import Date, Input, build_each, omitted
from app.schemas.market import Discount, Pool
from app.schemas.market_data import PartialMarket
from app.schemas.quotes import Quote
from app.schemas.seasoning import Seasoning
from engine import work
from engine.errors import require
from engine.market import Centre, Roll
from engine.marketdata.history import check_distinct
from engine.notices import Code, Notice

_DAY = work.Cost("fewer days", each=1e5, fixed=1e6)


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
        excluded, shared = set(self.exclude_dates or ()), {"pool": self.pool.build()} if self.pool else {}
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
