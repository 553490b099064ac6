"""A history of one index's markets, and its periods from day to day."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from engine.arrays import Ints
from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.market import Pool
from engine.marketdata.data import MarketDay
from engine.products import Instrument


@dataclass(frozen=True)
class Period:
    """The time from one day of a history to the next that can be used."""

    start: MarketDay
    end: MarketDay

    @property
    def dates(self) -> tuple[date, date]:
        return self.start.valuation_date, self.end.valuation_date

    @property
    def has_default(self) -> bool:
        """Whether the index has lost a name."""
        return self.end.market.seasoning.defaulted_names > self.start.market.seasoning.defaulted_names

    def rolls(self, held: Instrument | None = None) -> bool:
        """Whether `held` is another contract at the end, so that its change of quote is not a move of the market.

        Without one, whether that is so of any quoted tenor of the index, or the days quote no index in common.
        """
        if held:
            return self.start.contract(held) != self.end.contract(held)
        before, after = (
            {contract: quote.maturity.upper() for contract, quote in day.quoted.items() if contract.is_index}
            for day in (self.start, self.end)
        )
        by_tenor = {tenor: contract for contract, tenor in after.items()}
        moved_on = any(by_tenor.get(tenor, contract) != contract for contract, tenor in before.items())
        return moved_on or not before.keys() & after.keys()


@dataclass(frozen=True, kw_only=True)
class History:
    """The `days` of an index, in any order. They are kept in the order of their dates.

    A day that has no names of its own takes the `pool`. If that is omitted, it is the first day's `equal_names`.
    A day's `series_start_date` says which series it quotes, and its seasoning which names have defaulted.
    A day that looks like a bad print is left out of every calculation, unless it is one of the `keep_dates`.

    >>> def day(number):
    ...     dates = engine.Dates(valuation_date=date(2025, 3, number))
    ...     market = engine.Market(engine.DiscountCurve.flat(0.03), dates)
    ...     return engine.MarketDay(market=market, quotes=[engine.Quote(maturity="5Y", value=30 + number)])
    >>> history = engine.History(pool=engine.Pool(125, 0.4), days=[day(28), day(26), day(27)])
    >>> [(period.start.valuation_date.day, period.end.valuation_date.day) for period in history.periods()]
    [(26, 27), (27, 28)]
    """

    pool: Pool = None  # type: ignore[assignment]
    days: Sequence[MarketDay]
    keep_dates: Sequence[date] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        require(len(self.days) > 1, "A history needs at least two days that are not excluded.", "history")
        check_distinct(day.valuation_date for day in self.days)
        days = sorted(self.days, key=lambda day: day.valuation_date)
        object.__setattr__(self, "pool", self.pool or days[0].equal_names)
        named = (day if day.pool or day.constituents else replace(day, pool=self.pool) for day in days)
        object.__setattr__(self, "days", tuple(named))
        for before, after in pairwise(days):
            require(
                before.dates.series_start_date != after.dates.series_start_date
                or after.market.seasoning.defaulted_names >= before.market.seasoning.defaulted_names,
                f"{after.valuation_date} has fewer defaults than {before.valuation_date}. Give each day all the "
                "defaults of its series so far, or give a new series its start date.",
                "history",
            )

    def periods(self, skipping: Collection[date] = ()) -> list[Period]:
        """The periods from each day to the next. The one before a skipped day runs on to the day after it."""
        days = (day for day in self.days if day.valuation_date not in skipping)
        return [Period(start, end) for start, end in pairwise(days)]


def check_distinct(dates: Iterable[date]) -> None:
    """Refuse dates that stand twice."""
    if twice := [day for day, count in Counter(dates).items() if count > 1]:
        raise InputError(f"The history has more than one day for {listed(twice)}. Keep one of each.", "history")


def listed(dates: Iterable[date]) -> str:
    """Every one of the dates, in order, for a message."""
    return ", ".join(map(str, sorted(set(dates))))


def weekdays_in(periods: Sequence[tuple[date, date]]) -> Ints:
    """The length of each period, which is at least 1."""
    return np.busday_count(*np.array(periods, dtype="datetime64[D]").T).clip(1)
