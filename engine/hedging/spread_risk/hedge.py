"""The price, today's hedge and its simulated errors, put together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.errors import require, within
from engine.hedging.spread_risk.bound import error_bound
from engine.hedging.spread_risk.payoffs import ExpectedPayoff, PayoffOfExpectedLoss, Smoothed, Smoothing, Strikes
from engine.hedging.spread_risk.simulation import Errors, Experiment, HedgeSimulation
from engine.market import Constituents
from engine.models.cox.factor import CirFactor
from engine.models.cox.law import REMEDY, IntegralLaw
from engine.models.cox.pool import CoxPool
from engine.notices import Code, Notice
from engine.products import Instrument
from engine.simulation.chunks import run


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
    study: Study | None
    warnings: tuple[Notice, ...]

    @property
    def index_ratio(self) -> float:
        """The notional in the index that leaves remainders adding up to zero."""
        return float(self.ratios.sum())

    @property
    def remainders(self) -> Floats:
        """The notionals to trade in the names beside the index."""
        return self.ratios - self.index_ratio * self.pool.shares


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
    notices = [*names.market.series_notices(instrument.maturity), *_curve_notices(names, years)]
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
        bounds = floats([error_bound(payoff, law, smoothing, experiment.intensity_multiple) for payoff in studied])
        errors = run(HedgeSimulation(experiment, law, studied, payoffs, layer, losses, scale))
        study = Study(errors, scale * losses, scale * bounds)
        notices += _study_notices(study, experiment)
    defaults = np.abs(np.expm1(factor.log_transform(pool.loadings, years).real))
    price = scale * finite[pool.size].mean()
    return SpreadHedge(pool, defaults, price, scale * large.mean(), ratios, study, tuple(notices))


def _curve_notices(names: Constituents, years: float) -> Iterator[Notice]:
    if any(family.pillars and family.pillars[-1].maturity < years - 0.02 for family in names.families):
        message = "Some names' quotes end before the maturity. Their last hazard rate was continued to fit a loading."
        yield Notice(Code.BEYOND_LAST_QUOTE, message)


def _study_notices(study: Study, experiment: Experiment) -> Iterator[Notice]:
    pools = study.errors.pools
    paid = floats([(pool.mean_payoff.standard_error, pool.mean_payoff.value) for pool in pools])
    yield from experiment.monte_carlo.notices(ratio(*paid.T))
    if any(pool.replication_error.value > max(pool.hedged_error.value / 2, 1e-9) for pool in pools):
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
