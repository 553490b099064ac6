"""The price, today's hedge, its simulated errors and Laurent's bounds on those."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.errors import require, within
from engine.hedging.spread_risk.payoffs import ExpectedPayoff, PayoffOfExpectedLoss, Smoothed, Smoothing, Strikes
from engine.hedging.spread_risk.simulation import Errors, Experiment, HedgeSimulation
from engine.market import Constituents
from engine.models.cox.factor import REMEDY, CirFactor, IntegralLaw
from engine.models.cox.pool import CoxPool
from engine.notices import Code, Notice
from engine.products import Instrument
from engine.simulation.chunks import run

_MOST_LOG_TILT = 15.0
_MOMENT = work.Cost(REMEDY, each=400.0)


@dataclass(frozen=True, eq=False)
class Study:
    """The simulation's errors, with each pool's exact price and its bound, which is NaN where there is none."""

    errors: Errors
    prices: Floats
    bounds: Floats


@dataclass(frozen=True, eq=False)
class SpreadHedge:
    """Prices and notionals are per unit of the tranche's notional. Arrays are by constituent, for all its names."""

    pool: CoxPool
    default_probabilities: Floats
    price: float
    large_pool_price: float
    ratios: Floats
    index_ratio: float
    remainders: Floats
    """The notionals to trade in the names beside `index_ratio` of the index, which makes them add up to zero."""
    study: Study | None
    warnings: tuple[Notice, ...]


def spread_hedge(
    names: Constituents,
    loadings: Sequence[float | None],
    factor: CirFactor,
    instrument: Instrument,
    smoothing: Smoothing = "expected_loss",
    experiment: Experiment | None = None,
) -> SpreadHedge:
    """Hedge with claims that pay each name's loss at maturity. A loading of None is fitted to the name's curve."""
    with within("instrument"):
        require(instrument.style == "zero_coupon", "Only a zero_coupon instrument has this hedge.", "style")
        years = names.market.schedule(instrument.maturity).maturity
    law, layer = IntegralLaw(factor, years), Strikes(instrument.attachment, instrument.detachment)
    scale = float(names.market.discount.factors(years)) / layer.width
    pool = CoxPool.fitted(names, loadings, factor, years)
    sizes = experiment.pool_sizes if experiment else ()
    pools = {pool.size: pool}
    for i, size in enumerate(sizes):
        with within(f"pool_sizes[{i}]"):
            pools[size] = pool.resized(size)
    by_size = smoothing == "expected_payoff"
    simulated = experiment.work(law, pool, len(sizes) if by_size else 1) if experiment else 0.0
    work.foresee(simulated + sum(map(ExpectedPayoff.least_work, pools.values())), REMEDY)

    large = PayoffOfExpectedLoss(pool, layer, law)
    finite = {size: ExpectedPayoff(pool, layer, law) for size, pool in pools.items()}
    today: Smoothed = finite[pool.size] if by_size else large
    ratios = floats([today.ratio(c) for c in range(len(pool.counts))]) * pool.shares / layer.width
    notices = list(names.market.series_notices(instrument.maturity))
    if any(family.pillars and family.pillars[-1].maturity < years - 0.02 for family in names.families):
        message = "Some names' quotes end before the maturity. Their last hazard rate was continued to fit a loading."
        notices.append(Notice(Code.BEYOND_LAST_QUOTE, message))
    if split := [payoff.split_error for payoff in finite.values() if payoff.split_error is not None]:
        message = (
            "The names' losses have no common unit, so each is split between two buckets. Prices are off by up to "
            f"about {1e4 * max(split):,.1f} bp of tranche notional, and the expected payoff's ratios move with them. "
            "To avoid it, round the recoveries and weights."
        )
        notices.append(Notice(Code.LOSS_BUCKETED, message))
    study = None
    if experiment:
        studied, losses = [pools[size] for size in sizes], floats([finite[size].mean() for size in sizes])
        payoffs: Sequence[Smoothed] = [finite[size] for size in sizes] if by_size else [large]
        bounds = floats([_error_bound(own, law, smoothing, experiment.intensity_multiple) for own in studied])
        errors = run(HedgeSimulation(experiment, law, studied, payoffs, layer, losses, scale))
        study = Study(errors, scale * losses, scale * bounds)
        notices += _study_notices(study, experiment)
    defaults = np.abs(np.expm1(factor.log_transform(pool.loadings, years).real))
    prices, index_ratio = (scale * finite[pool.size].mean(), scale * large.mean()), float(ratios.sum())
    remainders = ratios - index_ratio * pool.shares
    return SpreadHedge(pool, defaults, *prices, ratios, index_ratio, remainders, study, tuple(notices))


def _study_notices(study: Study, experiment: Experiment) -> Iterator[Notice]:
    pools = study.errors.pools
    paid, errors = ([pool.mean_payoff for pool in figures] for figures in (pools, study.errors.standard_errors))
    yield from experiment.monte_carlo.notices(ratio(errors, paid))
    if any(pool.replication_error > max(pool.hedged_error / 2, 1e-9) for pool in pools):
        yield Notice(
            Code.MODEL_LIMITATION,
            "For some size the replication error is over half the hedged error, so that and its slope show discrete "
            "hedging as well as default risk. More rebalancings lower it, as far as the tabulated ratios allow.",
        )
    if experiment.intensity_multiple != 1:
        yield Notice(
            Code.MODEL_LIMITATION,
            "Names default at other intensities than the priced ones, so the error has a part that no pool size "
            "diversifies away, and the bound grows in large pools.",
        )
    if np.isnan(study.bounds).any():
        yield Notice(
            Code.PART_UNAVAILABLE,
            "For some size the real world is so far from the priced one that the bound is infinite or cannot be "
            "computed reliably, so it is missing. Bring the real world's multiple nearer to 1.",
        )


def _error_bound(pool: CoxPool, law: IntegralLaw, smoothing: Smoothing, multiple: float) -> float:
    """Laurent's bound on the mean absolute error, as an undiscounted fraction of the pool. NaN if there is none.

    It is his proposition 1 or 2, with each name's own loss in place of 1/n.
    """
    squares = pool.exposures**2 / pool.counts
    defaults = -np.expm1(law.factor.log_transform(pool.loadings, law.years).real)
    granular = math.sqrt(squares.sum() / 2)
    traded = math.sqrt(max(squares @ (defaults + law.factor.bond_variation(pool.loadings, law.years)), 0))
    premium = math.sqrt(_density_moment(pool, law, multiple))
    return granular * (1 + premium if smoothing == "expected_loss" else 2 * premium) + premium * traded


def _density_moment(pool: CoxPool, law: IntegralLaw, multiple: float) -> float:
    """E[(dP/dQ)²], or NaN where it is infinite or is decided by a tail of Y that the law does not resolve."""
    if multiple == 1:
        return 1.0
    decay = 2 * multiple - 1
    if -decay * (pool.counts @ pool.loadings) > law.factor.explosion(law.years) / 2:
        return math.nan
    _MOMENT.charge(len(law.points) * len(pool.counts))
    logs = np.zeros(len(law.points))
    for count, loading in zip(pool.counts, pool.loadings, strict=True):
        hazards = loading * law.points
        logs += count * np.log1p((multiple - 1) ** 2 * hazards * exprel(np.minimum(-decay * hazards, 500)))
    scaled = float(law.weights @ np.exp(logs - logs[-1]))
    return scaled * math.exp(logs[-1]) if scaled > math.exp(-_MOST_LOG_TILT) and logs[-1] < 500 else math.nan
