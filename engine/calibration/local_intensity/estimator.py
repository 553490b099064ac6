"""Quick estimates of a local intensity chain's legs and their derivatives, by which a fit steers."""

import math

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.kernels import resolvent
from engine.models.chains.local_intensity import LocalIntensity
from engine.products import Legs

REMEDY = "fewer names, quotes or maturities"
_PASS = work.Cost(REMEDY, each=150.0)  # for each step and state: the sweep does not vectorise
_LEGS_IN_A_PASS = 20  # reading so many costs as much as the pass itself
_MOST_STEPS = 32  # in a period
_TABLES = 12  # that the kernel holds by step and state


class Estimator:
    """Values `legs` in chains that differ from `model` only in their intensities.

    With one step in each period, estimates on real quotes are good to about 1e-6. They are poor where many defaults are
    all but certain within a step, so whoever uses them must check them against exact values.
    """

    def __init__(self, model: LocalIntensity, legs: Legs) -> None:
        self._model, self._legs, self._levels = model, legs, legs.payoffs.levels(model.amounts)
        self._times = np.union1d(legs.times, model.breaks[model.breaks < legs.times[-1]])
        self._cells, self._by_steps = len(self._times) * model.size, {1: self._periods(1)}
        self._most_steps = int(np.clip(work.MAX_CELLS / _TABLES / self._cells, 1, _MOST_STEPS))

    def values(self, intensities: Floats) -> Floats:
        """Each leg's value today, with one step in each period."""
        _PASS.charge(self._cells * (1 + len(self._levels) / _LEGS_IN_A_PASS))
        return resolvent.values(_rates(intensities), self._by_steps[1])

    def gradients(self, intensities: Floats, mixes: Floats, values: Floats, error: float) -> Floats:
        """The derivatives of each mix of legs, by row of intensities and count.

        Steps are shortened until the mixes are within `error` of what the legs' exact `values` give, or as far as
        they may be. The derivatives are then about as close.
        """
        rates, steps = _rates(intensities), 1
        while steps < self._most_steps:
            _PASS.charge(steps * self._cells * (1 + len(self._levels) / _LEGS_IN_A_PASS))
            excess = np.abs(mixes @ (resolvent.values(rates, self._by_steps[steps]) - values)).max() / error
            if not excess > 1:
                break
            steps = math.ceil(min(1.1 * steps * excess ** (1 / resolvent.ORDER), self._most_steps))
            self._by_steps[steps] = self._by_steps.get(steps) or self._periods(steps)
        _PASS.charge(steps * self._cells * (1 + len(mixes)))
        return resolvent.gradients(rates, self._by_steps[steps], mixes)[:, :, :-1]

    def _periods(self, steps: int) -> resolvent.PeriodLegs:
        count = len(self._times)
        times = np.interp(np.arange((count - 1) * steps + 1) / steps, np.arange(count), self._times)
        return resolvent.PeriodLegs(
            np.searchsorted(self._model.times_years[:-1], times[1:]),
            np.diff(times),
            self._model.market.discount.forwards_before(times[1:]),
            self._levels,
            floats(self._legs.cash_between(times)),
        )


def _rates(intensities: Floats) -> Floats:
    """The last state, in which every name has defaulted, has no intensity."""
    return floats(np.column_stack([intensities, np.zeros(len(intensities))]))
