"""Integration over the common factor."""

import math

import numpy as np
from scipy.special import ndtri

from engine import work
from engine.arrays import Floats, floats
from engine.kernels.factor.calls import factor_calls
from engine.kernels.factor.nodes import factor_nodes, kept_nodes, normal_chances
from engine.models.lattice import Lattice, Scenarios

_RECURSED = 5.0  # the width in the factor that needs a recursion, at the most
_NORMAL_CHANCES = work.Cost("fewer names or maturities", each=12.0)


def factor_step(names: int, correlation: float) -> float:
    """The width in the factor over which the number of defaults moves by its own binomial noise.

    The trapezoid rule converges geometrically once its step is this small.
    """
    return 1 / math.sqrt(1 + names * correlation / (1 - correlation) / 1.57)


def _step(names: int, correlation: float) -> float:
    return min(1.3 * factor_step(names, correlation), 0.7)


def copula_calls(lattice: Lattice, quantiles: Floats, correlation: float, strikes: Floats) -> Floats:
    """The expected excess over each strike (rows) at each time, from the normal `quantiles` by time and class."""
    step, places = _step(lattice.names, correlation), strikes / lattice.unit
    lanes = len(quantiles) * (math.ceil(_RECURSED / step) if correlation else 1)
    lattice.charge(lanes, math.ceil(places.max()))
    return lattice.unit * factor_calls(quantiles, float(correlation), step, lattice.counts, lattice.sizes, places)


class FactorGrid:
    """A trapezoid rule at each time, for names with default `probabilities` by class and time.

    The step follows the correlation and the pool's size, and `fineness` divides it. Nodes at which every
    name is settled, with `others` too, are merged into the last node that is kept.

    `other_chances` has the chances that `others` would give. It shares one allocation with the scenarios' own: with
    two, the allocator hands the pages back after each use, which adds half to the time of name deltas.
    """

    def __init__(
        self, probabilities: Floats, names: int, correlation: float, fineness: float = 1.0, others: Floats | None = None
    ) -> None:
        self._residual, step = math.sqrt(1 - correlation), _step(names, correlation) / fineness
        weights, shifts = factor_nodes(step, float(correlation))
        thresholds = ndtri(probabilities if others is None else np.vstack([probabilities, others])) / self._residual
        self._spacing = step * math.sqrt(correlation / (1 - correlation))
        self._columns, self._shifts, weights = kept_nodes(floats(thresholds), shifts, weights)
        work.hold(len(probabilities) * len(weights), "Names, times and factor nodes")
        both = self._chances(thresholds)
        self.scenarios = Scenarios(both[: len(probabilities)], self._columns, weights)
        self.other_chances = both[len(probabilities) :]

    def chances(self, probabilities: Floats) -> Floats:
        """The chances by class and lane that other default probabilities would give."""
        return self._chances(ndtri(probabilities) / self._residual)

    def _chances(self, thresholds: Floats) -> Floats:
        _NORMAL_CHANCES.charge(len(thresholds) * len(self._shifts))
        return normal_chances(floats(thresholds), self._columns, self._shifts, self._spacing)
