"""Exact values for a few names, by multiplying out the product over their defaults (DGR 4.1).

Any function of who has defaulted is a sum of products of survival indicators, and each product is the
exponential of one additive functional. Sets of names are numbered by their bits.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, States, floats, ratio
from engine.market import DiscountCurve
from engine.models.modulated.regimes import Functionals, Regimes, exponential
from engine.products import Legs

_OUTCOMES = work.Cost("fewer names or recoveries", each=3000.0)
_FLOWS = work.Cost("fewer names", each=60.0)


class Expansion:
    """`recoveries[i]` holds name i's (recovery, probability) pairs."""

    def __init__(
        self, regimes: Regimes, hazards: Functionals, recoveries: Sequence[Floats], discount: DiscountCurve
    ) -> None:
        self._regimes, self._hazards, self._recoveries, self._discount = regimes, hazards, recoveries, discount
        self._bits = 2 ** np.arange(len(recoveries))
        self.sets = np.arange(2 ** len(recoveries))[:, None] & self._bits > 0

    def numbers(self, states: States) -> Ints:
        """The set of defaulted names in each state."""
        return (states[:, 1:] >= 0) @ self._bits

    def outcomes(self, start: Floats) -> tuple[States, Floats]:
        """Every way for the names to survive or default after `start`, and its probability given who has defaulted."""
        options = [
            [(loss, 1.0)] if loss >= 0 else [(-1.0, 1.0), *((1 - recovery, chance) for recovery, chance in own)]
            for loss, own in zip(start[1:], self._recoveries, strict=True)
        ]
        table = floats(list(itertools.product(*options)))
        _OUTCOMES.charge(table.size)
        return np.pad(table[..., 0], ((0, 0), (1, 0))), table[..., 1].prod(axis=1)

    def period_values(self, levels: Floats, times: Floats) -> Floats:
        """From payoffs' levels by set of defaulted names."""
        return _products(levels) @ (self._regimes.initial @ self._survival(times))

    def values(self, levels: Floats, legs: Legs, time: float) -> Floats:
        """Each leg's value at `time`, by set of defaulted names and regime."""
        times = np.append(time, legs.times[legs.times > time])
        if len(times) == 1:
            return np.zeros((*levels.shape, len(self._regimes)))
        work.hold(levels.size * len(self._regimes), "Instruments, regimes and sets of names")
        by_product = np.tensordot(legs.cash_between(times), self._survival(times), ((0, 2), (0, 3)))
        return _over_subsets((_products(levels)[..., None] * by_product).swapaxes(1, 2), 1)[..., ::-1].swapaxes(1, 2)

    def law(self, start: float, end: float, gone: int) -> Floats:
        """The probability of each set of defaulted names at `end`, by the regime at `start`."""
        survival = self._regimes.transform(self._hazards.mixed(floats(self.sets)), end, start)
        possible = np.arange(len(self.sets)) & gone == 0
        return _over_subsets((survival * possible[:, None]).T[:, ::-1], -1).T.clip(0)

    def rates(self, time: float, gone: int) -> Floats:
        """The rate of moving from a set of defaulted names to each, by first regime, next regime and set."""
        row, count = np.searchsorted(self._hazards.ends[:-1], time, side="right"), len(self._regimes)
        chances = np.where(self.sets[gone][:, None, None], 1.0, -np.expm1(-self._hazards.weights[:, row]))
        rates = self._regimes.moves * np.where(self.sets[..., None, None], chances, 1 - chances).prod(axis=1)
        for i in np.flatnonzero(~self.sets[gone]):
            rates[gone | self._bits[i], range(count), range(count)] = self._hazards.intensities[i, row]
        return rates.transpose(1, 2, 0)

    def loss_given_default(self, ranks: Ints, times: Floats, notionals: Floats, losses: Floats) -> Floats:
        """The average loss rate of the names that default when the count reaches each rank, by rank and time."""
        counts, lost, gone = self.sets.sum(axis=1), self.sets @ (notionals * losses), self.sets @ notionals
        _FLOWS.charge(self.sets.size * len(self.sets) * len(self._regimes) ** 2 * len(self._hazards.ends))
        rows, flows = np.searchsorted(self._hazards.ends[:-1], times, side="right"), {}
        for row, time in dict(zip(rows.tolist(), times, strict=True)).items():
            flows[row] = np.zeros((2, len(ranks), len(self.sets), len(self._regimes)))
            for s in range(len(self.sets)):
                rates = self.rates(time, s).sum(axis=1).T
                triggers = (counts[s] < ranks[:, None]) & (ranks[:, None] <= counts)
                severities = np.nan_to_num(ratio(lost - lost[s], gone - gone[s]))
                flows[row][:, :, s] = (triggers * severities) @ rates, triggers @ rates
        products, out, now = self._hazards.mixed(floats(self.sets)), [], 0.0
        carried = np.tile(self._regimes.initial, (len(self.sets), 1, 1))
        for time, row in zip(times, rows, strict=True):
            killed = self._regimes.killed(products.intensities[:, row], products.weights[:, row])
            carried = carried @ exponential((time - now) * killed)
            paid, total = np.tensordot(flows[row], _over_subsets(carried[::-1, 0].T, -1).T.clip(1e-14), 2)
            out.append(np.nan_to_num(ratio(paid, total)))
            now = time
        return np.column_stack(out)

    def _survival(self, times: Floats) -> Floats:
        return self._regimes.survival_values(self._hazards.mixed(floats(self.sets)), self._discount, times)


def _products(levels: Floats) -> Floats:
    """Levels by set of defaulted names, as coefficients of the product of each set's survival indicators."""
    return _over_subsets(levels[..., ::-1], -1)


def _over_subsets(values: Floats, sign: int) -> Floats:
    """Along the last axis, each set's sum over its subsets; or with a negative `sign` the inverse of that."""
    out = floats(values)
    for bit in 2 ** np.arange(out.shape[-1].bit_length() - 1):
        pairs = out.reshape(-1, 2, bit)
        pairs[:, 1] += sign * pairs[:, 0]
    return out
