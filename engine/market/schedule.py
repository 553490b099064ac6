"""Premium schedules, as plain times and accrual factors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import TIME_DIGITS, Floats, floats
from engine.kernels.single_name import swap_cash
from engine.market.discount import DiscountCurve

_QUARTER = 0.25


@dataclass(frozen=True, eq=False)
class Schedule:
    """When premium accrues and is paid, in years from today.

    Period i accrues from `starts[i]` at `accrual_rate` a year. Its coupon, `accruals[i]`, is earned on the
    notional outstanding at `ends[i]` and paid at `payments[i]`. A default pays what has accrued plus
    `default_bias`. Protection runs from `start` to `maturity`.
    """

    maturity: float
    starts: Floats
    ends: Floats
    payments: Floats
    accruals: Floats
    accrual_rate: float = 1.0
    default_bias: float = 0.0
    start: float = 0.0

    @classmethod
    def quarterly(cls, years: float) -> "Schedule":
        """Coupons every 0.25 years counted back from maturity, with a short first period if needed."""
        periods = math.ceil(round(years / _QUARTER, TIME_DIGITS - 1))
        ends = floats(years - _QUARTER * np.arange(periods - 1, -1, -1)).round(TIME_DIGITS)
        starts = np.append(0.0, ends[:-1])
        return cls(float(ends[-1]), starts, ends, ends, ends - starts)

    def forward(self, start: float) -> "Schedule":
        """The same dates, with no protection and no accrual before `start`."""
        unearned = (start - self.starts).clip(0) * self.accrual_rate
        accruals = np.where(self.ends > start, self.accruals - unearned, 0.0)
        return replace(self, start=start, starts=np.maximum(self.starts, start), accruals=accruals)

    @cached_property
    def times(self) -> Floats:
        """Today, and every time at which a period ends or the protection starts."""
        return np.union1d([0.0, self.start], self.ends)

    @cached_property
    def accrued_today(self) -> float:
        """`accrued` at time 0."""
        return float(self.accrued(np.zeros(1))[0])

    def swap_cash(self, times: Floats, discount: DiscountCurve) -> Floats:
        """What the protection leg pays on the loss, and the premium leg on the outstanding notional.

        Each has three rows for the periods between `times`, which must include the schedule's own: on the
        level at the period's end, on its changes, and on those weighted by the time into the period.
        """
        coupons = self.accruals * (discount.factors(self.payments) / discount.factors(self.ends))
        return swap_cash(
            floats(times), self.starts, self.ends, coupons, self.start, self.accrual_rate, self.default_bias
        )

    def accrued(self, times: Floats) -> Floats:
        """The part of a year's coupon that has accrued, and is not yet paid, just after each of `times`."""
        period = self.ends.searchsorted(times, side="right")
        running = period < len(self.ends)
        return running * np.maximum(times - self.starts[period * running], 0.0) * self.accrual_rate
