"""The common CIR factor X, and the law of Y, its integral up to maturity, by cosine inversion of its transform."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.special import expm1, log1p

from engine import work
from engine.arrays import Floats
from engine.errors import InputError, require

REMEDY = "fewer constituents, pool sizes, rebalancings or paths"
_LOG_TAIL = 30.0
_MOST_TERMS = 2**17
_LEAST_CELLS = 2**13
_LAW = work.Cost(REMEDY, each=6000.0, fixed=1e7)
_HEDGING_TERMS = work.Cost(REMEDY, each=4000.0)
_HEDGING_POINTS = work.Cost(REMEDY, each=200.0)


@dataclass(frozen=True, kw_only=True)
class CirFactor:
    """dX = mean_reversion (long_run_level - X) dt + volatility sqrt(X) dW."""

    initial_level: float
    long_run_level: float
    mean_reversion: float
    volatility: float

    def __post_init__(self) -> None:
        for field, low, high in (
            ("initial_level", 0, 10),
            ("long_run_level", 1e-5, 10),
            ("mean_reversion", 1e-3, 10),
            ("volatility", 1e-3, 5),
        ):
            message = f"{field} must be from {low:g} to {high:g}. It is a plain number: write 12% as 0.12."
            require(low <= getattr(self, field) <= high, message, field)

    @property
    def degrees(self) -> float:
        """The degrees of freedom of the noncentral chi-square law of X."""
        return 4 * self.mean_reversion * self.long_run_level / self.volatility**2

    def duration(self, years: ArrayLike) -> Floats:
        """What a unit more of X adds to its expected integral."""
        return -np.expm1(-self.mean_reversion * np.asarray(years)) / self.mean_reversion

    def scale(self, years: ArrayLike) -> Floats:
        """After `years`, X is this times a noncentral chi-square variable."""
        return self.volatility**2 * self.duration(years) / 4

    def mean_integral(self, years: ArrayLike, level: ArrayLike) -> Floats:
        """The expected integral of X from `level`."""
        gap = np.asarray(level) - self.long_run_level
        return self.long_run_level * np.asarray(years) + gap * self.duration(years)

    def exponents(self, u: ArrayLike, years: ArrayLike) -> tuple[Floats, Floats]:
        """Complex A and b such that E exp(-u ∫X) = exp(A - u b X), in a form whose logarithm crosses no branch."""
        argument, time, speed = np.asarray(u, dtype=np.complex128), np.asarray(years), self.mean_reversion
        root = np.sqrt(speed**2 + 2 * self.volatility**2 * argument)
        root = np.where(root == 0, 1e-12, root)
        half_gap, span = -(self.volatility**2) * argument / (speed + root), -expm1(-root * time) / root
        return self.degrees / 2 * (half_gap * time - log1p(half_gap * span)), span / (1 + half_gap * span)

    def log_transform(self, u: ArrayLike, years: float) -> Floats:
        """log E exp(-u ∫X) from today. For a loading u, that is the log of a name's survival probability."""
        constant, slope = self.exponents(u, years)
        return constant - np.asarray(u) * slope * self.initial_level

    def explosion(self, years: float) -> float:
        """The least s at which E exp(s ∫X) is infinite."""
        speed = self.mean_reversion
        turn = brentq(lambda w: w * years / 2 + math.atan(w / speed) - math.pi, 0, 2 * math.pi / years, maxiter=200)
        return (speed**2 + turn**2) / (2 * self.volatility**2)

    def bond_variation(self, loadings: Floats, years: float) -> Floats:
        """The expected quadratic variation, up to maturity, of each name's survival probability."""
        nodes, weights = np.polynomial.legendre.leggauss(96)
        times = years * (nodes + 1) / 2
        constant, slope = (part.real for part in self.exponents(loadings[:, None], years - times))
        exposure, scale = loadings[:, None] * slope, self.scale(times)
        left, damping = self.initial_level * np.exp(-self.mean_reversion * times), 1 + 4 * scale * exposure
        squared = np.exp(2 * constant - self.degrees / 2 * np.log(damping) - 2 * exposure * left / damping)
        level = self.degrees * scale / damping + left / damping**2
        return (self.volatility**2 * exposure**2 * squared * level) @ weights * years / 2


class IntegralLaw:
    """Cosine series on [low, high], outside which Y lies with a probability below 1e-12.

    A name's *hedging law* weighs each y by how much a move of the factor changes the name's claim through
    Y = y. Its density is proportional to exp(-loading y) times the derivative of P(Y > y) in the factor.
    """

    def __init__(self, factor: CirFactor, years: float) -> None:
        self.factor, self.years = factor, years
        self.low, self.high = self._range()
        self.frequencies = self._frequencies()
        self.series = self._series(factor.log_transform(-1j * self.frequencies, years))
        cells = max(_LEAST_CELLS, 4 * len(self.frequencies))
        self.points = self.low + (self.high - self.low) * (np.arange(cells) + 0.5) / cells
        self.weights = self.on_points(self.series)

    def hedging_series(self, loading: float) -> Floats:
        """The series of a name's hedging law."""
        work.charge(_HEDGING_TERMS.units(len(self.frequencies)) + _HEDGING_POINTS.units(len(self.points)), REMEDY)
        u = loading - 1j * self.frequencies
        constant, slope = self.factor.exponents(u, self.years)
        logs = constant - u * slope * self.factor.initial_level + np.log(slope)
        return self._series(logs - logs[0])

    def on_points(self, series: Floats) -> Floats:
        """Weights that take the expectation of a smooth function from its values at `points`."""
        return dct(series, type=3, n=len(self.points)) / len(self.points)

    def between(self, series: Floats, start: float, end: float, decay: float = 0.0) -> float:
        """E[exp(-decay Y); start < Y < end], term by term."""
        start, end = (min(max(y, self.low), self.high) for y in (start, end))
        rates = 1j * self.frequencies - decay
        turns = rates * (end - start)
        small = np.abs(turns) < 1e-8
        means = np.where(small, 1 + turns / 2, np.expm1(turns) / np.where(small, 1, turns))
        terms = series * (np.exp(rates * (start - self.low) - decay * self.low) * means).real
        return float(2 * terms.sum() - terms[0]) * (end - start) / (self.high - self.low)

    def quartile_range(self) -> float:
        """The distance between Y's quartiles, which is at least one cell."""
        first, third = np.searchsorted(np.cumsum(self.weights), [0.25, 0.75])
        return (self.high - self.low) * max(int(third - first), 1) / len(self.points)

    def _series(self, logs: Floats) -> Floats:
        return np.exp(logs - 1j * self.frequencies * self.low).real

    def _range(self) -> tuple[float, float]:
        """Chernoff's bounds. The upper one also covers the hedging laws, which reach further."""
        factor, years = self.factor, self.years
        rates = factor.explosion(years) * np.geomspace(1e-8, 0.9, 300)
        further = np.log(factor.exponents(-rates, years)[1].real / factor.duration(years))
        high = ((factor.log_transform(-rates, years).real + further + _LOG_TAIL) / rates).min()
        rates = np.geomspace(1, 1e9, 300) / high
        low = ((-factor.log_transform(rates, years).real - _LOG_TAIL) / rates).max()
        return max(float(low), 0.0), float(high)

    def _frequencies(self) -> Floats:
        terms, step = 64, np.pi / (self.high - self.low)
        while self.factor.log_transform(-1j * step * terms, self.years).real > -25:
            terms *= 2
            if terms > _MOST_TERMS:
                raise InputError(
                    f"The factor's integral is too skewed to be resolved with the limit of {_MOST_TERMS:,} cosine "
                    "terms. Lower the volatility, or raise the levels or the mean reversion.",
                    "factor.volatility",
                    "limit_exceeded",
                )
        _LAW.charge(terms)
        return step * np.arange(terms)
