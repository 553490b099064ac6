"""The parameters of a fit, the model that they stand for, and the penalties that choose among them.

One name's log intensity is piecewise linear in log(1 + defaults), with knots at the quoted strikes. Each maturity with
tranches has its own knots and its own log rates of a fixed ladder of shocks. Any other maturity scales those of a
neighbour. Light penalties choose the least contagion, the most even ladder and the most usual dynamics.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.index_curve import Targets
from engine.calibration.solver import Penalties
from engine.calibration.stochastic_intensity.volatility import OptionTargets
from engine.kernels.level_chain import solve_work
from engine.market import Pool
from engine.models.stochastic_intensity.levels import LEVELS, NODES, TODAY, level_rates
from engine.models.stochastic_intensity.model import StochasticIntensity, check_size

LADDER = floats([0.04, 0.08, 0.16, 0.32, 0.64, 1.0])
"""The share of the survivors that each shock takes, on average."""
USUAL_EXPONENT, _MOST_EXPONENT = 1.5, 4.0
_SLOPE, _BEND, _LADDER_STEP, _TIME, _BOUND = 3.0, 1.0, 0.3, 0.5, 30.0  # the penalties' weights
_SPEED, _SPEEDING_UP = 1.5, 5.0  # on any change of the level's speed, and on a rise
_CLUSTERS = 2.0  # on a smallest shock that takes over half as many names as single defaults do
_MOST_INTENSITY, _MOST_SHOCKS = 3.0, 2.0  # a year at level 1, for one name and for one shock
_LEAST_SHOCKS = 1e-7  # worth nothing in any price, and an end to the search where the quotes want no shocks
_LEAST_JUMP, _JUMP_PER_VOLATILITY = 0.02, 0.65
_MOST_SPEEDS = 3
_NEARLY = 0.8  # of the last expiry: a row that ends after this is the last with a speed of its own
_LEAST_SOLVES = 2000
# The dynamics: log volatility, its elasticity, log mean reversion, log jump rate, log jump size over the usual,
# the smile below today's level, and the shock exponent. The usual volatility is a multiple of the options', and
# falls as the exponent rises.
_USUAL = floats([np.log(0.4), 1.4, np.log(0.04), np.log(0.45), 0.0, 0.0, USUAL_EXPONENT])
_LOWEST = floats([np.log(0.003), -1.0, np.log(0.01), np.log(0.02), -3.0, -2.0, 0.0])
_HIGHEST = floats([np.log(1.2), 3.0, np.log(5.0), np.log(10.0), 2.0, 6.0, _MOST_EXPONENT])
_PRIORS = floats([1.5, 3.0, 3.0, 2.0, 2.0, 0.4, 1.5])
_MARGIN = 0.5  # by which a parameter may pass the bound at which its penalty starts


class Rates(NamedTuple):
    """What parameters stand for. Each has the leading axes of the parameters, and `process` is for `level_rates`."""

    per_name: Floats
    shock_rates: Floats
    speeds: Floats
    process: Floats
    exponent: Floats


class Parameters:
    """`fixed + placing @ x` has each row's log rates, then each row's log speed of the level, and then the dynamics.

    The first `rate_count` of x set the rates. Dynamics that are given, or of which nothing is quoted, are `fixed`.
    """

    def __init__(
        self,
        pool: Pool,
        stated: Pool,
        quotes: Targets,
        options: OptionTargets,
        mean_reversion: float | None,
        exponent: float | None,
    ) -> None:
        """The knots are at the `stated` pool's strikes, so they do not jump as a lowered recovery follows quotes."""
        self.pool, self.market, self.quoted = pool, quotes.contracts.market, quotes.quoted
        seasoning, names = self.market.seasoning, pool.survivors(self.market.seasoning)
        changes = np.unique(options.years)[:-1]
        changes = changes[np.unique(np.linspace(0, len(changes) - 1, min(len(changes), _MOST_SPEEDS)).astype(np.int64))]
        self.ends = np.union1d(quotes.maturities, changes)
        check_size(names, LEVELS, len(self.ends) + len(LADDER))
        work.foresee(
            _LEAST_SOLVES * len(self.quoted.maturities) * solve_work(names, LEVELS), "fewer names or maturities"
        )
        self.nodes = NODES / max(1.0, (exponent or 0.0) / _MOST_EXPONENT)
        losses = seasoning.realized_loss + stated.further_losses(seasoning)
        strikes = np.interp([quote.detachment for quote in quotes.quotes], losses, np.arange(names + 1)).round()
        places = np.log1p(np.unique(np.append(strikes, [0, names]).clip(0, names - 1)))
        self.basis = floats([np.interp(np.log1p(np.arange(names)), places, unit) for unit in np.eye(len(places))]).T

        own = np.unique(self.quoted.contracts.maturities[self.quoted.binding])
        rates, shapes = _rate_placing(self.ends if options.has_skew else quotes.maturities, own, self.ends, len(places))
        changes = np.append(changes, self.ends[np.searchsorted(self.ends, _NEARLY * options.years.max())])
        speeds = np.eye(len(changes) + 1)[np.searchsorted(changes, self.ends), :-1]
        free = np.array([True, True, mean_reversion is None, True, True, options.has_skew, exponent is None])
        dynamics = _USUAL.copy()
        dynamics[2] = np.log(mean_reversion) if mean_reversion else _USUAL[2]
        dynamics[-1] = USUAL_EXPONENT if exponent is None else exponent
        dynamics[0] += np.log(np.clip(options.level, 0.1, 1.0) * (0.5 + USUAL_EXPONENT) / (0.5 + dynamics[-1]))
        self.rate_count, self.placing = rates.shape[1], block_diag(rates, speeds, np.eye(len(free))[:, free])
        loss = float(np.clip(self.quoted.yearly_loss(own[-1]), 1e-5, 0.5))
        row = np.log(np.append(np.full(len(places), loss / 1.2), loss / 8 / np.arange(1, len(LADDER) + 1)))
        self.fixed = np.concatenate([np.tile(row, len(self.ends)), np.zeros(len(self.ends)), dynamics])

        def bounds(name: float, shock: float, speed: float, ends: Floats) -> Floats:
            by_row = np.tile([name] * len(places) + [shock] * len(LADDER), len(self.ends))
            return np.concatenate([np.log(by_row), np.full(len(self.ends), speed), np.where(free, ends, dynamics)])

        self._lowest = bounds(1e-12, _LEAST_SHOCKS, -3.0, _LOWEST)
        self._highest = bounds(_MOST_INTENSITY, _MOST_SHOCKS, 4.0, _HIGHEST)
        smooth = block_diag(
            np.vstack([np.kron(shapes, _in_a_row(places)), _TIME * np.kron(_steps(self.ends), np.eye(len(row)))]),
            _SPEED * _steps(self.ends),
            np.diag(_PRIORS),
        )
        usual = np.append(np.zeros(len(self.fixed) - len(dynamics)), dynamics)
        unit = np.eye(len(usual))
        rises = _SPEEDING_UP * np.diff(unit[-len(self.ends) - len(dynamics) : -len(dynamics)], axis=0)
        firsts = len(row) * np.flatnonzero(shapes.any(axis=0))
        clusters = _CLUSTERS * (unit[firsts + len(places)] - unit[firsts])
        matrix = np.vstack([smooth, rises, clusters, _BOUND * unit, -_BOUND * unit])
        crowded = np.full(len(firsts), -_CLUSTERS * np.log(2 * LADDER[0]))
        limits = [smooth @ usual, rises @ usual, crowded, _BOUND * self._highest, -_BOUND * self._lowest]
        offsets = np.concatenate(limits) - matrix @ self.fixed
        self.penalties = Penalties(matrix @ self.placing, offsets, np.arange(len(matrix)) >= len(smooth))

    def rates(self, x: Floats) -> Rates:
        """Parameters are held near their bounds, so that a wild step stays cheap."""
        values = (self.fixed + x @ self.placing.T).clip(self._lowest - 10 * _MARGIN, self._highest + _MARGIN)
        logs, speeds, dynamics = np.split(values, [-len(self.ends) - len(_USUAL), -len(_USUAL)], axis=-1)
        knots, shocks = np.split(logs.reshape(*speeds.shape, -1), [self.basis.shape[1]], axis=-1)
        process = np.exp(dynamics[..., :-1])
        process[..., [1, 5]] = dynamics[..., [1, 5]]
        process[..., 4] = _LEAST_JUMP + _JUMP_PER_VOLATILITY * process[..., 0] * process[..., 4]
        return Rates(np.exp(knots @ self.basis.T), np.exp(shocks), np.exp(speeds), process, dynamics[..., -1])

    def model(self, x: Floats) -> StochasticIntensity:
        """The model with these parameters."""
        rates = self.rates(x)
        return StochasticIntensity(
            pool=self.pool,
            market=self.market,
            levels=np.exp(self.nodes),
            generator=level_rates(self.nodes, rates.process).generator(),
            initial_level=TODAY,
            times_years=self.ends,
            intensities=np.arange(len(self.basis), 0, -1) * rates.per_name,
            shock_probabilities=LADDER,
            shock_rates=rates.shock_rates,
            shock_exponent=max(float(rates.exponent), 0.0),
            level_speeds=rates.speeds,
        ).quoted_until(float(self.quoted.maturities[-1]))


def _rate_placing(maturities: Floats, own: Floats, ends: Floats, knots: int) -> tuple[Floats, Floats]:
    """From the parameters to each row's log rates, and which rows end at the maturities that have their `own`."""
    periods = np.searchsorted(maturities, ends).clip(max=len(maturities) - 1)
    shapes = np.eye(len(own))[np.searchsorted(own, ends).clip(max=len(own) - 1)]
    scaled = np.eye(len(maturities))[periods][:, ~np.isin(maturities, own)]
    parts = np.repeat(np.eye(2), [knots, len(LADDER)], axis=0)
    return np.hstack([np.kron(shapes, np.eye(len(parts))), np.kron(scaled, parts)]), floats(own[:, None] == ends)


def _steps(ends: Floats) -> Floats:
    return np.diff(np.eye(len(ends)), axis=0)


def _in_a_row(places: Floats) -> Floats:
    """The penalties on one row: contagion, its change at a knot, and an uneven ladder."""
    slopes = _steps(places) / np.diff(places)[:, None]
    contagion = np.vstack([_SLOPE * np.sqrt(np.diff(places))[:, None] * slopes, _BEND * np.diff(slopes, axis=0)])
    return block_diag(contagion, _LADDER_STEP * _steps(LADDER))
