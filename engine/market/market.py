"""What a model is set in."""

import calendar
import re
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from engine.arrays import TIME_DIGITS, Floats
from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.market.dates import ContractDates, Dates
from engine.market.discount import DiscountCurve
from engine.market.schedule import Schedule
from engine.market.seasoning import Seasoning
from engine.market.tenor import parse_maturity, tenor_years
from engine.notices import Code, Notice


@dataclass(frozen=True, eq=False)
class Market:
    """Discounting, the conventions that turn a maturity into a schedule, and the pool's past defaults.

    With `dates`, contracts follow the ISDA CDS Standard Model. Without, time is in plain years, and coupons fall
    every 0.25 years back from maturity. `on_series` says whether a tenor counts from the start of the index series,
    as it does for an index or tranche, or from today, as for a single name.

    >>> curve = engine.DiscountCurve.flat(0.03)
    >>> engine.Market(curve).schedule("5Y").maturity
    5.0
    >>> round(engine.Market(curve, engine.Dates(valuation_date=date(2025, 3, 28))).schedule("5Y").maturity, 3)
    5.233
    """

    discount: DiscountCurve
    dates: Dates | None = None
    seasoning: Seasoning = field(default_factory=Seasoning)

    def __post_init__(self) -> None:
        check_fields(self)
        for i, event in enumerate(self.seasoning.credit_events):
            if self.dates is None:
                raise InputError("Credit events have dates, so they need a valuation date.", "valuation_date")
            require(
                event.event_date <= self.dates.valuation_date,
                f"The event lies after the valuation date, {self.dates.valuation_date}. List only past events.",
                f"seasoning.credit_events[{i}].event_date",
            )

    def schedule(self, maturity: str, on_series: bool = True) -> Schedule:
        """The premium schedule of a contract with this maturity."""
        if self.dates is None:
            return _quarterly(tenor_years(maturity))
        return self.dates.schedule(self.dates.maturity_date(maturity, on_series))

    def years(self, text: str, field: str) -> float:
        """The time to an option's expiry: a date, a month, or a tenor counted from today and not rolled."""
        try:
            text = expiry_of(text)
            return round(self.dates.pillar_years(text) if self.dates else tenor_years(text), TIME_DIGITS)
        except InputError as error:
            raise InputError(error.message, field) from None

    def years_to(self, other: "Market") -> float:
        """The time to another market's valuation date, or 0 without dates."""
        return float(self.dates.times(other.dates.valuation_date)) if self.dates and other.dates else 0.0

    def forward_schedule(self, maturity: str, start: str, on_series: bool) -> Schedule:
        """The schedule of a contract that starts when one with the maturity `start` would end."""
        schedule = self.schedule(maturity, on_series)
        try:
            time = self.schedule(start, on_series).maturity
        except InputError as error:
            raise InputError(error.message, "start") from None
        require(time < schedule.maturity, "The start must come before the maturity.", "start")
        return schedule.forward(time)

    def contract_dates(self, schedule: Schedule, time: float = 0.0) -> ContractDates | None:
        """The resolved dates of a trade at `time`, if the market has dates."""
        dates = self.dates.contract_dates(self.dates.day(schedule.maturity), time) if self.dates else None
        if self.dates is None or dates is None or not schedule.start:
            return dates
        later = self.dates.contract_dates(dates.maturity_date, max(time, schedule.start)) or dates
        first = max(later.accrual_start_date, self.dates.day(schedule.start + 1 / 365))
        trade = {field: getattr(dates, field) for field in ("valuation_date", "step_in_date", "cash_settlement_date")}
        return replace(later, accrual_start_date=first, accrued_days=max((dates.step_in_date - first).days, 0), **trade)

    def settlement_factors(self, times: Floats) -> Floats:
        """The value at each of `times` of 1 paid on the cash settlement date of a trade at that time."""
        if self.dates is None:
            return np.ones(len(times))
        return self.discount.factors(self.dates.settlement_times(times)) / self.discount.factors(times)

    @cached_property
    def settlement_today(self) -> float:
        """The same for a trade today."""
        return float(self.discount.factors(self.dates.settlement_time)) if self.dates else 1.0

    def series_notices(self, maturity: str) -> tuple[Notice, ...]:
        """A warning if an index or tranche tenor had to be taken as on the run, the same for every spelling."""
        if self.dates is None or self.dates.series_start_date or isinstance(years := parse_maturity(maturity), date):
            return ()
        months = round(12 * years)
        tenor = f"{months // 12}Y" if months and months % 12 == 0 else f"{months}M"
        message = (
            f"Without the series' start, {tenor} is the on-the-run maturity "
            f"{self.dates.maturity_date(maturity, True)}. Tranches often stay on an older series."
        )
        return (Notice(Code.ON_THE_RUN_MATURITY, message),)

    def later(self, time: float, maturity: str, seasoning: Seasoning) -> tuple["Market", str]:
        """The market as it will be at `time` if forward rates come true, and the same maturity seen from there."""
        left = self.schedule(maturity).maturity - time
        require(left >= 1 / 365, "The state must lie at least a day before the maturity.", "maturity")
        discount = self.discount.later(time)
        if self.dates is None:
            return Market(discount, None, seasoning), f"{left:.10f}Y"
        dates = replace(self.dates, valuation_date=self.dates.day(time))
        return Market(discount, dates, seasoning), str(self.dates.maturity_date(maturity, True))


_quarterly = lru_cache(maxsize=256)(Schedule.quarterly)


def dates_of(market: Market) -> Dates:
    """The dates of a market that values positions."""
    if market.dates is None:
        raise InputError("Positions mature on dates, so their market needs a valuation date.", "valuation_date")
    return market.dates


def expiry_of(text: str) -> str:
    """The third Wednesday of a month such as "2027-02", when index options expire. Other text is left as it is."""
    if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text):
        return text
    return f"{text}-{15 + (calendar.WEDNESDAY - date.fromisoformat(f'{text}-15').weekday()) % 7}"
