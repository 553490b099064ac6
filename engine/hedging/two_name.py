"""Two names joined by a copula: their contagion, and the replication of a first-to-default swap (CJL 1.4).

The copula joins the survival probabilities u and v. Unlike the other models this one is not Markov: after a default
the survivor's intensity depends on when it came.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from engine import work
from engine.arrays import TIME_DIGITS, Floats, floats, ratio
from engine.errors import require
from engine.market import Constituent, Constituents, Market, Schedule
from engine.market.tenor import beyond_last_quote
from engine.models.factor.correlation import check_correlation
from engine.models.names import Names
from engine.notices import Code, Notice, merged
from engine.products import Swap

_STEPS = np.append(0.0, np.geomspace(1e-9, 0.02, 200)).tolist() + np.linspace(0.02, 1, 1500)[1:].tolist()
_FIRST_DAY = 1 / 365
_NODES = work.Cost("fewer times", each=4e7)


@dataclass(frozen=True)
class Gaussian:
    """The Gaussian copula."""

    correlation: float

    def __post_init__(self) -> None:
        check_correlation(self.correlation)

    def joint(self, u: Floats, v: Floats) -> Floats:
        """The copula itself, by Owen's formula."""
        (x, y), rho = (np.where(np.abs(z) < 1e-12, 1e-12, z) for z in (_normal(u), _normal(v))), self.correlation
        owen = sum(owens_t(a, (b / a - rho) / math.sqrt(1 - rho**2)) for a, b in ((x, y), (y, x)))
        return (ndtr(x) + ndtr(y)) / 2 - owen - 0.5 * (x * y < 0)

    def given(self, u: Floats, v: Floats) -> Floats:
        """Its derivative in v: the first name's survival, given the other's default time."""
        return ndtr((_normal(u) - self.correlation * _normal(v)) / math.sqrt(1 - self.correlation**2))

    def density(self, u: Floats, v: Floats) -> Floats:
        """Its derivative in both."""
        x, left = _normal(u), 1 - self.correlation**2
        return np.exp(x**2 / 2 - (x - self.correlation * _normal(v)) ** 2 / (2 * left)) / math.sqrt(left)


@dataclass(frozen=True)
class Clayton:
    """The Clayton copula. A default multiplies the survivor's intensity by 1 + `theta`."""

    theta: float

    def __post_init__(self) -> None:
        require(1e-4 <= self.theta <= 50, "Theta must be from 0.0001 to 50.", "theta")

    def joint(self, u: Floats, v: Floats) -> Floats:
        """The copula itself."""
        low, high = np.minimum(u, v), np.maximum(u, v)
        return low * (1 + (low / high) ** self.theta - low**self.theta) ** (-1 / self.theta)

    def given(self, u: Floats, v: Floats) -> Floats:
        """Its derivative in v."""
        return (self.joint(u, v) / v) ** (1 + self.theta)

    def density(self, u: Floats, v: Floats) -> Floats:
        """Its derivative in both."""
        return (1 + self.theta) * self.given(u, v) * self.given(v, u) / self.joint(u, v)


def _normal(probability: Floats) -> Floats:
    return ndtri(np.clip(probability, 1e-300, 1 - 1e-16))


@dataclass(frozen=True, eq=False)
class TwoNameNode:
    """A time at which neither name has defaulted. Arrays are by name, and "after" is just after the other defaults.

    Values are dirty, the protection buyer's, and per unit of notional.
    """

    time_years: float
    first_to_default_value: float
    intensity: Floats
    intensity_after_default: Floats
    cds_value: Floats
    cds_value_after_default: Floats
    ratios: Floats


@dataclass(frozen=True, eq=False)
class TwoNameHedge:
    """The coupons of the first-to-default swap and of the two CDS, which are at par today, and the nodes."""

    coupon_bp: float
    par_spread_bp: float
    cds_coupons_bp: Floats
    nodes: tuple[TwoNameNode, ...]
    warnings: tuple[Notice, ...]


def two_name_hedge(
    names: Sequence[Constituent], market: Market, copula: Gaussian | Clayton, swap: Swap, times_years: Sequence[float]
) -> TwoNameHedge:
    """At each time, the two CDS positions whose gains equal the swap's whichever name defaults first."""
    require([name.count for name in names] == [1, 1], "Give exactly two single names.", "constituents")
    pair, schedule = Constituents(names, market), market.schedule(swap.maturity, on_series=False)
    require(
        all(0 <= time < schedule.maturity for time in times_years),
        "Times must lie from today to before maturity.",
        "times_years",
    )
    require(
        pair.curves.cumulative(floats([schedule.maturity])).max() < 10,
        "A name is all but sure to default.",
        "constituents",
    )
    _NODES.charge(len(times_years))
    losses, warnings = 1 - pair.recoveries, list[Notice]()
    warnings += beyond_last_quote(Names(pair).last_quote_years, schedule.maturity)
    if names[0].weight is not None:
        warnings.append(Notice(Code.FIELD_IGNORED, "Weights have no effect: the swap pays on its own notional."))
    protection, premium = _legs(pair, schedule, copula, 0.0)
    coupons = ratio(protection, premium - schedule.accrued(np.zeros(1)) * market.settlement_factors(np.zeros(1)))[:3]
    par, coupons[0] = float(coupons[0]), coupons[0] if swap.coupon_bp is None else swap.coupon_bp / 1e4
    nodes = []
    for time in floats(times_years).round(TIME_DIGITS):
        if isinstance(copula, Gaussian) and copula.correlation and time < _FIRST_DAY - 1e-9:
            time = min(_FIRST_DAY, schedule.maturity / 2)
            message = "In this copula a default at time 0 takes both names, so that time is moved to the first day."
            warnings.append(Notice(Code.INPUT_ADJUSTED, message))
        protection, premium = _legs(pair, schedule, copula, time)
        swap_value, before, after = np.split(protection - coupons[[0, 1, 2, 1, 2]] * premium, [1, 3])
        accrued = schedule.accrued(floats([time])) + schedule.default_bias
        # Row j holds the gains if name j defaults. They include the protection payment, which CJL 1.4.2 leave out.
        gains = np.where(np.eye(2), losses - coupons[1:] * accrued, after) - before
        wanted = losses - coupons[0] * accrued - swap_value
        if np.isfinite(gains).all() and np.linalg.cond(gains) < 1e10:
            ratios = np.linalg.solve(gains, wanted)
        else:
            ratios = np.full(2, np.nan)
        if np.isnan(ratios).any():
            message = "At some times a default all but cannot come, or the two CDS move alike."
            warnings.append(Notice(Code.PART_UNAVAILABLE, message))
        alive = 1 - pair.curves.default_probabilities(floats([time]))[:, 0]
        falling, other = pair.curves.at(floats([time]))[:, 0] * alive, alive[::-1]
        intensity = falling * copula.given(other, alive) / copula.joint(alive, other)
        widened = falling * ratio(copula.density(alive, other), copula.given(alive, other))
        nodes.append(TwoNameNode(float(time), float(swap_value[0]), intensity, widened, before, after, ratios))
    return TwoNameHedge(1e4 * float(coupons[0]), 1e4 * par, 1e4 * coupons[1:], tuple(nodes), merged(warnings))


def _legs(pair: Constituents, schedule: Schedule, copula: Gaussian | Clayton, time: float) -> tuple[Floats, Floats]:
    """Protection and dirty premium of the swap, of each CDS, and of each CDS just after the other's default."""
    discount = pair.market.discount
    grid = np.union1d(time + (schedule.maturity - time) * floats(_STEPS[:-1]), schedule.ends[schedule.ends > time])
    middles = (grid[1:] + grid[:-1]) / 2
    alive = 1 - pair.curves.default_probabilities(grid)
    other = np.broadcast_to(alive[::-1, :1], alive.shape)
    survival = np.vstack([copula.joint(*alive), copula.joint(alive, other), copula.given(alive, other)])
    survival = ratio(survival, survival[:, :1])
    between = 1 - pair.curves.default_probabilities(middles)
    first = -np.diff(alive) * copula.given(between[::-1], between) + 1e-300
    own = 1 - pair.recoveries
    losses = np.vstack([own @ first / first.sum(axis=0), np.outer(np.tile(own, 2), np.ones(len(middles)))])
    defaults = -np.diff(survival) * discount.factors(middles)
    coupons = schedule.accruals * discount.factors(schedule.payments)
    premium = survival[:, np.searchsorted(grid, schedule.ends[schedule.ends > time])] @ coupons[schedule.ends > time]
    premium += defaults @ (schedule.accrued(middles) + schedule.default_bias)
    return (losses * defaults).sum(axis=1) / discount.factors(time), premium / discount.factors(time)
