"""Discounting."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import TIME_DIGITS, Floats, floats, read_only
from engine.errors import require
from engine.inputs import as_floats, as_number
from engine.market.tenor import beyond_last_quote, check_times
from engine.notices import Notice

_STEEPEST_FORWARD = 2.0


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """Continuously compounded forward rates: `forwards[i]` holds up to `ends[i]`, and the last end is infinite.

    Rates are fractions a year and times are in years. The discount factor to t is exp(-integral of the forward
    rate from 0 to t). Build a curve with `flat` or `from_zero_rates`.

    >>> curve = engine.DiscountCurve.from_zero_rates([1, 5], [0.02, 0.03])
    >>> curve.forwards.round(4).tolist(), curve.factors([1, 5]).round(4).tolist()
    ([0.02, 0.0325], [0.9802, 0.8607])
    """

    ends: Floats
    forwards: Floats
    pillars: tuple[float, ...] = ()
    """The times at which the curve was quoted, in years. A flat rate has none."""

    def __post_init__(self) -> None:
        ends, forwards = as_floats(self.ends, "ends", finite=False), as_floats(self.forwards, "forwards")
        require(
            len(ends) == len(forwards) > 0 and ends[0] > 0 and (ends[1:] > ends[:-1]).all() and ends[-1] == np.inf,
            "Give one end for each forward rate, rising to infinity. Or use DiscountCurve.flat or from_zero_rates.",
            "ends",
        )
        require(  # the steepest curve has room for a bump
            np.abs(forwards).max() < _STEEPEST_FORWARD + 0.01, "Rates are fractions: write 5% as 0.05.", "forwards"
        )
        object.__setattr__(self, "ends", read_only(ends))
        object.__setattr__(self, "forwards", read_only(forwards))

    @classmethod
    def flat(cls, rate: float) -> "DiscountCurve":
        """One continuously compounded rate for all times."""
        check_rate(rate, "rate")
        return cls(floats([np.inf]), floats([rate]))

    @classmethod
    def from_zero_rates(cls, times_years: Sequence[float], rates: Sequence[float]) -> "DiscountCurve":
        """Continuously compounded zero rates at pillars in any order.

        The log of the discount factor is linear between pillars, so forward rates are flat. The first
        rate holds from today, and the last forward rate continues.
        """
        times, zeros = as_floats(times_years, "times_years"), as_floats(rates, "rates")
        require(len(times) == len(zeros) > 0, "Give one rate for each time, and at least one.", "rates")
        check_times(times, "times_years")
        require(times.all(), "A pillar must lie after today.", "times_years")
        for i, rate in enumerate(zeros):
            check_rate(rate, f"zero_rates[{i}].rate")
        order = np.argsort(times)
        times, zeros = times[order].round(TIME_DIGITS), zeros[order]
        lengths = np.diff(times, prepend=0.0)
        require((lengths > 0).all(), "Two pillars fall on the same time. Leave one out.", "zero_rates")
        forwards = np.diff(times * zeros, prepend=0.0) / lengths
        worst = int(np.abs(forwards).argmax())
        require(
            abs(forwards[worst]) < _STEEPEST_FORWARD,
            f"With the pillar before it, this rate means a forward rate of {forwards[worst]:.0%}. Check both.",
            f"zero_rates[{order[worst]}].rate",
        )
        return cls(np.append(times[:-1], np.inf), forwards, tuple(times.tolist()))

    def shifted(self, shift: float) -> "DiscountCurve":
        """The curve with every zero rate higher by `shift`."""
        return DiscountCurve(self.ends, self.forwards + shift, self.pillars)

    def later(self, time: float) -> "DiscountCurve":
        """The curve as seen from `time`."""
        left = self.ends > time
        return DiscountCurve(self.ends[left] - time, self.forwards[left])

    def notices(self, years: float) -> tuple[Notice, ...]:
        """A warning if a figure reaches past the last pillar."""
        return beyond_last_quote(self.pillars[-1], years) if self.pillars else ()

    def forwards_before(self, times: Floats) -> Floats:
        """The forward rate that holds just before each of `times`."""
        return self.forwards[self.ends.searchsorted(times)]

    def factors(self, times: ArrayLike) -> Floats:
        """Today's value of 1 paid at each of `times`."""
        times = np.asarray(times, dtype=np.float64)
        if len(self.ends) == 1:
            return np.exp(-self.forwards[0] * times)
        (starts, earned), piece = self._starts, self.ends.searchsorted(times)
        return np.exp(-earned[piece] - self.forwards[piece] * (times - starts[piece]))

    @cached_property
    def _starts(self) -> tuple[Floats, Floats]:
        """When each forward rate starts, and the interest that is earned until then."""
        starts = np.append(0.0, self.ends[:-1])
        return starts, np.append(0.0, np.cumsum(self.forwards[:-1] * np.diff(starts)))


def check_rate(rate: float, field: str) -> None:
    as_number(rate, field)
    require(-0.2 <= rate < 1, f"A rate of {rate:g} is outside -0.2 to 1. Rates are fractions: write 5% as 0.05.", field)
