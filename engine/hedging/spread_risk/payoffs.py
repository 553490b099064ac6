"""The two smoothed payoffs, which depend on the factor's integral Y alone.

All amounts are undiscounted fractions of the pool. A constituent's *participation* at y is the part of one
of its names' loss that the payoff bears when Y = y. Its hedge ratio is the mean of that under its hedging law.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from engine import work
from engine.arrays import Floats, floats
from engine.errors import InputError
from engine.models.cox.factor import REMEDY, IntegralLaw
from engine.models.cox.pool import CoxPool, LossLattice

Smoothing = Literal["expected_loss", "expected_payoff"]

_FIRST_NODES = 129
_MOST_NODES = 4097
_TOLERANCE = 1e-4
"""For a spline on every other node. The one on all nodes is about sixteen times closer."""
_COSINE_TERMS = work.Cost(REMEDY, each=1500.0)
_SPLINE = work.Cost(REMEDY, each=300.0, fixed=2e6)


@dataclass(frozen=True)
class Strikes:
    """A tranche's strikes."""

    attachment: float
    detachment: float

    @property
    def width(self) -> float:
        return self.detachment - self.attachment

    def loss(self, pool_loss: Floats) -> Floats:
        """What the tranche loses."""
        return np.clip(pool_loss - self.attachment, 0, self.width)


class PayoffOfExpectedLoss:
    """The tranche's payoff on the pool's expected loss given Y (section 3.1). It is the same for every size."""

    def __init__(self, pool: CoxPool, layer: Strikes, law: IntegralLaw) -> None:
        self._pool, self._layer, self._law = pool, layer, law
        self._start, self._end = self._level(layer.attachment), self._level(layer.detachment)

    def values(self, integrals: Floats) -> Floats:
        """The payoff at each Y."""
        return self._layer.loss(self._pool.mean_loss(integrals))

    def mean(self) -> float:
        """The expected payoff."""
        law, pool, start, end = self._law, self._pool, self._start, self._end
        _COSINE_TERMS.charge(len(law.frequencies) * len(pool.loadings))
        inside = law.between(law.series, start, end)
        lost = floats([inside - law.between(law.series, start, end, loading) for loading in pool.loadings])
        above = law.between(law.series, end, law.high) * self._layer.width
        return float(np.clip(lost @ pool.exposures - self._layer.attachment * inside + above, 0, self._layer.width))

    def participation(self, constituent: int, points: Floats) -> Floats:
        """Its mean over the cell around each of the evenly spaced `points`."""
        cell = points[1] - points[0]
        return np.clip((points - self._start) / cell + 0.5, 0, 1) - np.clip((points - self._end) / cell + 0.5, 0, 1)

    def ratio(self, constituent: int) -> float:
        """Today's hedge, as a part of the constituent's notional."""
        series = self._law.hedging_series(self._pool.loadings[constituent])
        return float(np.clip(self._law.between(series, self._start, self._end), 0, 1))

    def _level(self, strike: float) -> float:
        """The Y at which the expected loss reaches a strike, kept within the law's range."""

        def excess(y: float) -> float:
            return float(self._pool.mean_loss(floats([y]))[0]) - strike

        low, high = self._law.low, self._law.high
        if excess(low) >= 0:
            return low
        return high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-15 * high, maxiter=500)


class ExpectedPayoff:
    """The expected payoff of the real, finite pool given Y (section 3.2). Its mean is the tranche's price."""

    def __init__(self, pool: CoxPool, layer: Strikes, law: IntegralLaw) -> None:
        self._pool, self._layer, self._law = pool, layer, law
        lattice = LossLattice(pool)
        nodes = self._nodes(_FIRST_NODES)
        known = lattice.conditional(nodes, layer.attachment, layer.detachment)
        self.split_error: float | None = None
        """About how far off `mean` is at most, as a part of the width. None if the losses have a common unit."""
        if not lattice.exact:
            errors = lattice.split_error(nodes[::2], layer.attachment, layer.detachment)
            self.split_error = float(np.clip(law.weights @ np.interp(law.points, nodes[::2], errors), 0, 1))
        while True:
            finer = self._nodes(2 * len(nodes) - 1)
            added = lattice.conditional(finer[1::2], layer.attachment, layer.detachment)
            missed = np.abs(CubicSpline(nodes, known)(finer[1::2]) - added).max()
            nodes, known = finer, np.insert(known, np.arange(1, len(known)), added, axis=0)
            if missed < _TOLERANCE:
                break
            if len(nodes) >= _MOST_NODES:
                raise InputError(
                    f"The payoff of {pool.size:,} names is too sharp for the limit of {_MOST_NODES:,} nodes. "
                    "Use a smaller pool or a lower volatility.",
                    code="limit_exceeded",
                )
        work.charge(_SPLINE.units(len(law.points)) * known.shape[1], REMEDY)
        self._knots, self._known = nodes, known
        self._payoff = CubicSpline(nodes, known[:, 0])

    @staticmethod
    def least_work(pool: CoxPool) -> float:
        """The work that building one takes at least."""
        return LossLattice(pool).work(2 * _FIRST_NODES - 1)

    def values(self, integrals: Floats) -> Floats:
        """The payoff at each Y."""
        return self._payoff(np.clip(integrals, self._law.low, self._law.high)).clip(0, 1) * self._layer.width

    def mean(self) -> float:
        """The expected payoff."""
        return float(np.clip(self._law.weights @ self.values(self._law.points), 0, self._layer.width))

    def participation(self, constituent: int, points: Floats) -> Floats:
        """Its value at each of `points`."""
        return CubicSpline(self._knots, self._known[:, 1 + constituent])(points)

    def ratio(self, constituent: int) -> float:
        """Today's hedge, as a part of the constituent's notional."""
        weights = self._law.on_points(self._law.hedging_series(self._pool.loadings[constituent]))
        return float(np.clip(weights @ self.participation(constituent, self._law.points), 0, 1))

    def _nodes(self, count: int) -> Floats:
        return self._law.low + (self._law.high - self._law.low) * np.linspace(0, 1, count) ** 2


Smoothed = PayoffOfExpectedLoss | ExpectedPayoff
