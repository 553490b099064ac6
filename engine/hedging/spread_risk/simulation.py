"""The hedge, run along simulated paths for pools of several sizes, from a table of its later ratios."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.fft import dct, irfft

from engine import work
from engine.arrays import Floats, floats
from engine.errors import require
from engine.hedging.spread_risk.payoffs import Smoothed, Strikes
from engine.kernels.spread_risk import Claims, FactorSteps, RatioTable, hedge_paths
from engine.models.cox.factor import REMEDY, IntegralLaw
from engine.models.cox.pool import CoxPool
from engine.simulation.chunks import Chunk, MonteCarlo
from engine.simulation.moments import Moments

_LEAST_STEPS = 128
_CHUNK_WORK = 2e9
_CHUNK_PATHS = 2000
_TIMES = 25
_LEVELS = 16
_FORECASTS = 384
_CELL = work.Cost(REMEDY, each=200.0, fixed=500.0)  # by the number of payoffs


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What to simulate. Names default at `intensity_multiple` times their priced intensities."""

    pool_sizes: tuple[int, ...]
    rebalancings: int
    intensity_multiple: float
    monte_carlo: MonteCarlo

    def __post_init__(self) -> None:
        require(self.pool_sizes, "Give at least one size.", "pool_sizes")
        require(len(set(self.pool_sizes)) == len(self.pool_sizes), "A size appears twice.", "pool_sizes")
        require(self.rebalancings >= 1, "The hedge must be set at least once.", "rebalancings")
        message = "The multiple must be from 0.01 to 100. For the priced intensities it is 1."
        require(0.01 <= self.intensity_multiple <= 100, message, "real_world_multiple")

    def substeps(self, law: IntegralLaw) -> int:
        """The factor's steps in each period: enough for its integral, however seldom the hedge is changed."""
        return math.ceil(max(_LEAST_STEPS, 16 * law.factor.mean_reversion * law.years) / self.rebalancings)

    def path_work(self, law: IntegralLaw, pool: CoxPool, payoffs: int) -> float:
        """The cost of one path."""
        members, hazards = len(pool.counts), self.intensity_multiple * pool.loadings
        defaulted = -np.expm1(law.factor.log_transform(hazards, law.years).real) @ pool.counts / pool.size
        period = 700 * self.substeps(law) + members * (150 + 60 * payoffs + 10 * len(self.pool_sizes))
        return float(self.rebalancings * period + 150 * (defaulted * sum(self.pool_sizes) + members))

    def work(self, law: IntegralLaw, pool: CoxPool, payoffs: int) -> float:
        """The cost of the table of ratios and of all paths."""
        work.hold(self.rebalancings * len(pool.counts) * payoffs, "The rebalancings and ratios", "rebalancings")
        table = _table_work(law, len(pool.counts), payoffs, self.rebalancings)
        return table + self.monte_carlo.paths * self.path_work(law, pool, payoffs)


@dataclass(frozen=True)
class PoolErrors:
    """One pool's means, discounted and per unit of the tranche's notional. The errors are of absolute values."""

    hedged_error: float
    unhedged_error: float
    replication_error: float
    hedged_bias: float
    mean_payoff: float


@dataclass(frozen=True)
class Errors:
    """Each pool's errors, and the slope of the log of the hedged one in the log of the size, if it has one."""

    pools: list[PoolErrors]
    standard_errors: list[PoolErrors]
    slope: float | None = None
    slope_standard_error: float | None = None


class HedgeSimulation:
    """All pools share the factor's paths. `payoffs` has one smoothed payoff for each pool, or one for all."""

    def __init__(
        self,
        experiment: Experiment,
        law: IntegralLaw,
        pools: Sequence[CoxPool],
        payoffs: Sequence[Smoothed],
        layer: Strikes,
        expected_losses: Floats,
        scale: float,
    ) -> None:
        self._experiment, self._payoffs, self._layer = experiment, tuple(payoffs), layer
        self._expected_losses, self._scale = expected_losses, scale
        self._smoothed_means = floats([payoff.mean() for payoff in payoffs])
        self._counts = np.array([pool.counts for pool in pools])
        self._path_work = experiment.path_work(law, pools[0], len(payoffs))
        self._table = _tabulate(law, pools[0].loadings, payoffs, experiment.rebalancings)
        self._steps = _steps(law, experiment)
        self._claims = _claims(law, pools[0], experiment.rebalancings)

    def plan(self) -> list[Chunk]:
        monte_carlo = self._experiment.monte_carlo
        work.expect(monte_carlo.paths * self._path_work)
        return monte_carlo.chunks(int(np.clip(_CHUNK_WORK / self._path_work, 10, _CHUNK_PATHS)))

    def run_chunk(self, chunk: Chunk) -> Moments:
        work.charge(chunk.paths * self._path_work, REMEDY)
        multiple = float(self._experiment.intensity_multiple)
        integrals, losses, gains, smooth = hedge_paths(
            chunk.random(), chunk.paths, self._steps, self._claims, self._table, self._counts, multiple
        )
        paid = self._layer.loss(losses)
        unhedged = paid - self._expected_losses
        missed = np.column_stack([payoff.values(integrals) for payoff in self._payoffs]) - self._smoothed_means - smooth
        hedged, missed = unhedged - gains, np.broadcast_to(missed, paid.shape)
        samples = np.hstack([np.abs(hedged), np.abs(unhedged), np.abs(missed), hedged, paid])
        return Moments.of(self._scale * samples, np.ones(chunk.paths))

    def merge(self, parts: Iterable[Moments]) -> Errors:
        total: Moments = reduce(operator.add, parts)
        pools = len(self._counts)
        covariance = total.products / (total.weight * (total.weight - 1))
        errors = [PoolErrors(*row) for row in total.mean.reshape(-1, pools).T.tolist()]
        standard_errors = [PoolErrors(*row) for row in np.sqrt(np.diag(covariance)).reshape(-1, pools).T.tolist()]
        hedged = total.mean[:pools]
        if pools < 2 or hedged.min() < 1e-9:
            return Errors(errors, standard_errors)
        logs = np.log(self._counts.sum(axis=1))
        weights = (logs - logs.mean()) / (pools * logs.var())
        variance = (weights / hedged) @ covariance[:pools, :pools] @ (weights / hedged)
        return Errors(errors, standard_errors, float(weights @ np.log(hedged)), math.sqrt(max(variance, 0)))


def _steps(law: IntegralLaw, experiment: Experiment) -> FactorSteps:
    """Exact steps of the factor, and a trapezium rule that is adjusted to give the integral's exact mean."""
    factor, substeps = law.factor, experiment.substeps(law)
    step, speed = law.years / (experiment.rebalancings * substeps), factor.mean_reversion
    weight = math.tanh(speed * step / 2) / speed
    area, scale = factor.long_run_level * max(step - 2 * weight, 0), float(factor.scale(step))
    decay = math.exp(-speed * step)
    return FactorSteps(float(factor.initial_level), factor.degrees, scale, decay, area, weight, substeps)


def _claims(law: IntegralLaw, pool: CoxPool, rebalancings: int) -> Claims:
    left, factor = np.linspace(law.years, 0, rebalancings + 1), law.factor
    constants, slopes = (floats(part.real) for part in factor.exponents(pool.loadings, left[:, None]))
    drifts, durations = factor.mean_integral(left, 0.0), factor.duration(left)
    return Claims(constants, slopes * pool.loadings, drifts, durations, pool.loadings, pool.exposures)


def _table_work(law: IntegralLaw, constituents: int, payoffs: int, rebalancings: int) -> float:
    """The cost of `_tabulate`. A table that would take too much memory is refused."""
    rows = min(rebalancings, _TIMES) * _LEVELS * constituents
    what = "The hedge ratios to simulate, by constituent and, with expected_payoff, by pool size,"
    work.hold(rows * payoffs * _FORECASTS, what, "constituents")
    return rows * _cells(law) * _CELL.units(payoffs)


def _tabulate(law: IntegralLaw, loadings: Floats, payoffs: Sequence[Smoothed], rebalancings: int) -> RatioTable:
    """Each constituent's participation in each payoff, averaged under its hedging law from every node.

    The axes are time, the root of the factor, and the root of the expected final integral above its least value.
    That expectation is a martingale, so the ratios change slowly along the other two axes.
    """
    work.charge(_table_work(law, len(loadings), len(payoffs), rebalancings), REMEDY)
    factor, cells, span = law.factor, _cells(law), law.high - law.low
    left = law.years * (1 - np.linspace(0, 1 - 1 / rebalancings, min(rebalancings, _TIMES)))
    top = math.sqrt(max(factor.initial_level, factor.long_run_level)) + 3.5 * math.sqrt(factor.scale(law.years))
    levels = np.linspace(0, top, _LEVELS)[:, None] ** 2
    points = law.low + span * (np.arange(cells) + 0.5) / cells
    frequencies = np.pi * np.arange(cells) / span
    # Near maturity the ratio is a step, and its series would ring without the filter.
    damping = np.exp(-8 * (np.arange(cells) / cells) ** 4)
    places = np.linspace(0, 1, _FORECASTS) ** 2 * cells
    below = places.astype(np.int64)
    part = places - below
    ratios = np.empty((len(left), _LEVELS, _FORECASTS, len(payoffs), len(loadings)), dtype=np.float32)
    for c, loading in enumerate(loadings):
        series = np.array([dct(payoff.participation(c, points)) * damping for payoff in payoffs])
        u = loading - 1j * frequencies
        for t, years in enumerate(left):
            constant, slope = factor.exponents(u, years)
            logs = constant + np.log(slope) - u * slope * levels
            centred = np.exp(logs - logs[:, :1] - 1j * frequencies * factor.mean_integral(years, levels))
            means = irfft(centred[:, None] * series, 2 * cells)
            ratios[t, ..., c] = (means[..., below] * (1 - part) + means[..., below + 1] * part).transpose(0, 2, 1)
    return RatioTable(ratios.clip(0, 1, out=ratios), top, law.low, span)


def _cells(law: IntegralLaw) -> int:
    wanted = 48 * (law.high - law.low) / law.quartile_range()
    return 2 ** min(max(math.ceil(math.log2(wanted)), 9), 13)
