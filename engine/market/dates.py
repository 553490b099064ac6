"""The dates of the standard CDS contract, turned into the times of the ISDA standard model.

A time is the end of a day, in ACT/365F years from the valuation date. Protection starts the day after the
trade, so that day begins at time 0, and every accrual period begins at the end of the day before its start.
"""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache, partial
from typing import Literal

import holidays
import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import TIME_DIGITS, Floats, floats
from engine.errors import InputError, require
from engine.inputs import check_fields
from engine.market.schedule import Schedule
from engine.market.tenor import checked_years, parse_maturity
from engine.notices import Fix

Centre = Literal["new_york", "london", "target", "tokyo"]
Roll = Literal["semiannual", "quarterly"]

_DAY = timedelta(days=1)
_SETTLEMENT_DAYS = 3
_YEARLY_TRANCHES_SINCE = 2010
_HOLIDAYS = {
    "new_york": partial(holidays.financial_holidays, "XFED"),
    "target": partial(holidays.financial_holidays, "XECB"),
    "london": partial(holidays.country_holidays, "GB", subdiv="ENG"),
    "tokyo": partial(holidays.country_holidays, "JP", categories=("public", "bank")),
}


@dataclass(frozen=True)
class ContractDates:
    """The resolved dates of a standard CDS contract traded on `valuation_date`.

    Protection steps in on the next calendar day, and the upfront settles after three business days. `accrued_days`
    counts from `accrual_start_date` up to the step-in date, and the accrued premium is coupon * days / 360.

    >>> dates = engine.Dates(valuation_date=date(2025, 3, 28)).contract_dates(date(2030, 6, 20))
    >>> print(dates.accrual_start_date, dates.accrued_days, dates.cash_settlement_date, dates.coupons_remaining)
    2025-03-20 9 2025-04-02 21
    """

    valuation_date: date
    step_in_date: date
    cash_settlement_date: date
    accrual_start_date: date
    accrued_days: int
    first_payment_date: date
    last_payment_date: date
    maturity_date: date
    coupons_remaining: int


@dataclass(frozen=True, kw_only=True)
class Dates:
    """Today's date, and the conventions that fix every other, as in the ISDA CDS Standard Model.

    Times are in ACT/365F years from `valuation_date`, and premium accrues ACT/360. A tenor rolls to 20 June or
    December, or with `roll="quarterly"` to 20 March and September too. The tenor of an index or tranche counts from
    `series_start_date`, if given. Without `calendars` and `holidays` only weekends are closed.

    >>> dates = engine.Dates(valuation_date=date(2025, 3, 28), series_start_date=date(2024, 9, 20))
    >>> print(dates.maturity_date("5Y", on_series=True), dates.maturity_date("5Y", on_series=False))
    2029-12-20 2030-06-20
    """

    valuation_date: date
    series_start_date: date | None = None
    roll: Roll = "semiannual"
    calendars: tuple[Centre, ...] = ()
    holidays: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        require(1990 <= self.valuation_date.year <= 2099, "The year must be from 1990 to 2099.", "valuation_date")
        require(
            date(1990, 1, 1) <= (self.series_start_date or self.valuation_date) <= self.valuation_date,
            "The series must have started by the valuation date, and no earlier than 1990.",
            "series_start_date",
        )

    @property
    def _open(self) -> np.busdaycalendar:
        """The business-day calendar. It is looked up on each use, since it cannot be pickled for a worker."""
        return business_days(self.calendars, self.holidays, self.valuation_date.year)

    def times(self, days: ArrayLike | date) -> Floats:
        """The times of some dates."""
        if type(days) is date:  # the same number, ten times sooner
            return floats(round((days - self.valuation_date).days / 365 * 10**TIME_DIGITS) / 10**TIME_DIGITS)
        elapsed = np.asarray(days, dtype="datetime64[D]") - np.datetime64(self.valuation_date)
        return floats(elapsed.astype(np.int64) / 365).round(TIME_DIGITS)

    def day(self, time: float) -> date:
        """The date nearest to a time."""
        return self.valuation_date + round(time * 365) * _DAY

    def settlement_times(self, times: Floats) -> Floats:
        """When the upfront of a trade at each of `times` is paid."""
        days = np.datetime64(self.valuation_date) + np.round(times * 365).astype("timedelta64[D]")
        return self.times(np.busday_offset(days, _SETTLEMENT_DAYS, roll="backward", busdaycal=self._open))

    @cached_property
    def settlement_time(self) -> float:
        """When the upfront of a trade today is paid."""
        return float(self.settlement_times(np.zeros(1))[0])

    def pillar_years(self, maturity: str) -> float:
        """The time to a discount pillar. A tenor of whole months counts calendar months, unadjusted."""
        given = parse_maturity(maturity)
        if not isinstance(given, date):
            months = 12 * given
            if abs(months - round(months)) > 1e-9 or maturity[-1] in "DWdw":
                return given
            given = months_later(self.valuation_date, round(months))
        return checked_years(float(self.times(given)), maturity)

    @lru_cache(maxsize=1024)  # noqa: B019 (equal dates share it)
    def maturity_date(self, maturity: str, on_series: bool) -> date:
        """The date itself, or the IMM date to which a tenor rolls from the series' start or from today.

        "0M" is the first IMM date after the last roll, as in QuantLib's `cdsMaturity`.
        """
        given = parse_maturity(maturity)
        if not isinstance(given, date):
            quarters = round(4 * given)
            require(
                abs(4 * given - quarters) < 1e-9,
                f"With a valuation date a tenor must be whole quarters, and {maturity} is not. Give a date.",
                "maturity",
            )
            anchor = _last_imm_month((on_series and self.series_start_date) or self.valuation_date)
            if self.roll == "semiannual" and anchor % 6 == 5:  # June and December do not roll
                require(
                    quarters,
                    f"There is no {maturity} contract from 20 June to 19 September, or from 20 December to 19 March: "
                    "it has matured, and the next begins at the roll. Give 3M, or a date.",
                    "maturity",
                )
                anchor -= 3
            given = _twentieth(anchor + 3 * (quarters + 1))
        require(given > self.valuation_date, f"The contract matured on {given}, by the valuation date.", "maturity")
        checked_years(float(self.times(given)), maturity)
        return given

    def check_tranche_series(self, maturity: str, roll_day: int = 20) -> None:
        """Refuse a quoted tranche's tenor that may be on either of two series. Only September's have new tranches."""
        march = series_start(self.valuation_date, roll_day)
        if self.series_start_date or march.month != 3 or march.year < _YEARLY_TRANCHES_SINCE:
            return
        starts = series_start(march - _DAY, roll_day), march
        older, newer = (replace(self, series_start_date=start).maturity_date(maturity, True) for start in starts)
        if older != newer:
            message = (
                f"Tranches roll in September, and the index in March too. So {maturity} ends on {older} in the series "
                f"of {starts[0]}, which is the usual one for tranches, and on {newer} in that of {march}. Give "
                "the series' start, or the maturity as a date."
            )
            fixes = [Fix(f"The series began on {start}", "series_start_date", str(start)) for start in starts]
            raise InputError(message, "series_start_date", fixes=fixes)

    def schedule(self, maturity: date) -> Schedule:
        """The premium schedule of the standard contract."""
        return _schedule(self, maturity)

    def contract_dates(self, maturity: date, time: float = 0.0) -> ContractDates | None:
        """The dates of a trade at `time`, or None if the contract has ended by then."""
        trade = self.day(time)
        if trade >= maturity:
            return None
        starts, payments = self._periods(maturity, trade)
        return ContractDates(
            valuation_date=trade,
            step_in_date=trade + _DAY,
            cash_settlement_date=self.day(self.settlement_times(floats([time]))[0]),
            accrual_start_date=starts[0],
            accrued_days=(trade + _DAY - starts[0]).days,
            first_payment_date=payments[0],
            last_payment_date=payments[-1],
            maturity_date=maturity,
            coupons_remaining=len(payments),
        )

    def paid_to(self, maturity: date, day: date) -> date:
        """The first day whose premium is still part of a contract's value on `day`."""
        return maturity + _DAY if day >= maturity else self._periods(maturity, day)[0][0]

    def _periods(self, maturity: date, trade: date) -> tuple[list[date], list[date]]:
        """The accrual starts and payment dates that are left. A coupon paid on the step-in date is not."""
        coupons, last = _coupon_dates(self._open, _last_imm_month(trade) - 6, maturity)
        begun = sum(day <= trade + _DAY for day in coupons)
        require(begun, "The holidays leave no coupon date in the last half year.", "maturity")
        return coupons[begun - 1 :], [*coupons[begun:], last]


@lru_cache(maxsize=256)
def _coupon_dates(calendar: np.busdaycalendar, first_month: int, maturity: date) -> tuple[list[date], date]:
    """The coupon dates before maturity, and the day of the last payment."""
    days = [*map(_twentieth, range(first_month, _month_number(maturity) + 1, 3)), maturity]
    *coupons, last = np.busday_offset(np.array(days, "datetime64[D]"), 0, roll="forward", busdaycal=calendar).tolist()
    return sorted({day for day in coupons if day < maturity}), last


@lru_cache(maxsize=256)
def _schedule(dates: Dates, maturity: date) -> Schedule:
    starts, payments = dates._periods(maturity, today := dates.valuation_date)
    starts_on, paid_on = (floats([(day - today).days for day in days]) for days in ([*starts, maturity], payments))
    starts_on[-1] += 1
    # The ISDA model looks at the last coupon the day before it is paid. A default in between pays the same as
    # accrued premium, so maturity itself gives the same value, and keeps the coupon due to the end.
    edges = ((starts_on - 1) / 365).round(TIME_DIGITS)
    return Schedule(
        maturity=float(edges[-1]),
        starts=edges[:-1],
        ends=edges[1:],
        payments=(paid_on / 365).round(TIME_DIGITS),
        accruals=np.diff(starts_on) / 360,
        accrual_rate=365 / 360,
        default_bias=0.5 / 360,
    )


def series_start(day: date, roll_day: int = 20) -> date:
    """When the index series that is newest on `day` began: on the `roll_day` of March or September, unadjusted."""
    starts = (date(year, month, roll_day) for year in (day.year - 1, day.year) for month in (3, 9))
    return max(start for start in starts if start <= day)


def months_later(day: date, months: int) -> date:
    """The same day of another month, or that month's last day if it is shorter."""
    year, month = divmod(_month_number(day) + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _last_imm_month(day: date) -> int:
    """The number of the month of the last 20 March, June, September or December on or before `day`."""
    month = _month_number(day) - (day.day < 20)
    return month - (month + 1) % 3


def _twentieth(month: int) -> date:
    return date(month // 12, month % 12 + 1, 20)


@lru_cache(maxsize=32)
def business_days(centres: tuple[Centre, ...], extra: tuple[date, ...], year: int) -> np.busdaycalendar:
    """Weekdays that are a holiday in none of the centres, for as long as a contract traded in `year` can run."""
    closed = (day for centre in centres for day in _HOLIDAYS[centre](years=range(year - 1, year + 53)))
    return np.busdaycalendar(holidays=[*extra, *closed])
