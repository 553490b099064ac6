"""Semi-static hedging: hold fixed hedges until the first default, and see how much variance is left (BCJ 4.1.2)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial, reduce
from itertools import accumulate
from operator import add

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, floats, ratio
from engine.errors import InputError, require
from engine.hedging.first_default import FirstDefault, draw_first_defaults, first_default
from engine.hedging.position import check_instrument, default_hedge
from engine.hedging.regression import regress
from engine.inputs import as_instances
from engine.market import ContractDates
from engine.models import EqualNames, HiddenRegime, LossModel, MarkovModel, SpreadLevel, State, as_markov, has
from engine.notices import Code, Notice
from engine.pricing.price import coupons, value_today
from engine.products import Contracts, Instrument
from engine.risk.gains import jump_gains
from engine.simulation.chunks import Chunk, MonteCarlo, check_monte_carlo, run
from engine.simulation.moments import Moments

_CHUNK_PATHS = 32_768
_BATCHES = 64
_SIMULATED_POINTS = 1000
_EXACT_POINTS = 48
_AT_PAR = 1e-12
_ROUNDING = 1e-11  # of a variance
_PATHS = work.Cost("fewer paths or hedges", each=500.0)


@dataclass(frozen=True, eq=False)
class Effectiveness:
    """How hedges fare on some paths, which have the given `probability`. NaN marks a figure that does not exist.

    `correlation` is with the first hedge. `relative_stdev` is the unhedged deviation over the price.
    """

    probability: float
    ratios: Floats
    correlation: float
    r_squared: float
    relative_stdev: float
    variance_reduction_factor: float
    standard_errors: "Effectiveness | None" = None


@dataclass(frozen=True, eq=False)
class Points:
    """First defaults to plot: their times, their groups, and the profits of the instrument and then each hedge."""

    times_years: Floats
    groups: Ints
    profits: Floats


_Sample = tuple[list[list[Moments]], Points]
"""Moments by group and batch, and some points. Path i belongs to batch i modulo their number."""


@dataclass(frozen=True, eq=False)
class SemiStatic:
    """Prices, profits and ratios are the protection buyer's, per unit of each contract's original notional.

    `instantaneous` hedges a default now, and `overall` one before the cutoff. Its variance reduction factor is
    1 / (1 - R²), given such a default. `all_paths` is the best hedge if paths without a default count too, and
    `overall_on_all_paths` is what the ratios of `overall` achieve there.
    """

    price: float
    hedges: tuple[Instrument, ...]
    instantaneous: Floats
    overall: Effectiveness
    groups: tuple[str, ...]
    group_deltas: Floats
    by_group: tuple[Effectiveness, ...]
    points: Points
    dates: ContractDates | None
    warnings: tuple[Notice, ...]
    all_paths: Effectiveness
    overall_on_all_paths: Effectiveness


def semi_static(
    model: LossModel,
    instrument: Instrument,
    hedges: Sequence[Instrument] = (),
    *,
    cutoff_years: float = 1.0,
    monte_carlo: MonteCarlo | None = None,
) -> SemiStatic:
    """Regress the instrument's profit at the first default on its hedges', by quadrature or by simulation.

    The default hedge is the index of the same maturity and style.

    The ratios minimise the variance of the profit, given a first default within `cutoff_years`: see section 4.1.2 of
    Bielecki, Crépey and Jeanblanc, Up and down credit risk (2009). Those of `all_paths` minimise it without that
    condition: a path with no default ends at the cutoff, with its carry and the contracts' values then.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.semi_static(chain, equity, cutoff_years=5).overall.ratios.round(3).tolist()
    [1.667]
    """
    markov = as_markov(model, "hedge until the first default")
    if has(markov, HiddenRegime):
        message = "A hidden regime moves this model between defaults, which this hedge leaves out. Use a backtest."
        raise InputError(message, "model", "unsupported_operation")
    check_instrument(instrument, model.market)
    hedges = as_instances(Instrument, hedges, "hedges", empty=True) or (default_hedge(model, instrument),)
    Contracts(hedges, model.market, "hedges")
    contracts = Contracts([instrument, *hedges], model.market)
    require(
        0 < cutoff_years <= contracts.maturities.min() + 1e-9,
        f"The cutoff must be positive and no later than the first maturity, {contracts.maturities.min():g} years.",
        "cutoff_years",
    )
    if monte_carlo:
        check_monte_carlo(monte_carlo)
        width = len(_groups(markov)) + len(contracts) + len(markov.breaks)
        _PATHS.charge(monte_carlo.paths * (6 + width))
    today = value_today(model, contracts)
    coupon = coupons(contracts, today)
    price = float(today.protection[0, 0] - coupon[0] * today.premium[0, 0])
    profile = first_default(markov, contracts, today, coupon, min(cutoff_years, contracts.maturities.min()))
    require(profile.probabilities.sum() > 0, "In this model no default can come before the cutoff.", "cutoff_years")
    if monte_carlo:
        batches, points = run(_FirstDefaults(markov, profile, monte_carlo))
        sizes = floats([len(range(batch, monte_carlo.paths, _BATCHES)) for batch in range(_BATCHES)])
    else:
        (batches, points), sizes = _integrate(markov, profile), np.ones(1)

    def on_all_paths(defaulted: Moments, paths: float, refit: bool) -> Effectiveness:
        """The paths without a default differ only by the spread level, whose law is taken exactly."""
        weight = paths - defaulted.weight if monte_carlo else profile.survival
        survived = Moments(weight, profile.at_cutoff.mean, weight * profile.at_cutoff.products)
        return _on_all_paths(defaulted, survived, price, refit)

    any_group = [reduce(add, batch) for batch in zip(*batches, strict=True)]
    overall, *by_group = (_jackknife(own, sizes, partial(_effectiveness, price=price)) for own in (any_group, *batches))
    best, kept = (_jackknife(any_group, sizes, partial(on_all_paths, refit=refit)) for refit in (True, False))

    now = jump_gains(markov, contracts, np.zeros(1), markov.locate(State()))
    gains = now.total(coupon)[:, 0]
    instantaneous = regress((gains * now.rates[0]) @ gains.T)
    warnings = list(contracts.warnings + model.notices(contracts))
    if instantaneous.redundant.any():
        listed = ", ".join(f"hedges[{i}]" for i in np.flatnonzero(instantaneous.redundant))
        message = f"Against a default now, {listed} adds nothing to the hedges before it. Its instantaneous ratio is 0."
        warnings.append(Notice(Code.REDUNDANT_HEDGE, message))
    if monte_carlo and min(group.probability for group in by_group) * monte_carlo.paths < 2 * _BATCHES:
        message = f"Some group has under {2 * _BATCHES} first defaults, so its figures and their errors are rough."
        warnings.append(Notice(Code.FEW_PATHS, f'{message} Use more paths, or the method "exact".'))
    return SemiStatic(
        price=price,
        hedges=hedges,
        instantaneous=instantaneous.ratios,
        overall=overall,
        groups=_groups(markov),
        group_deltas=ratio(gains[0], gains[1], _AT_PAR)[: len(by_group)],
        by_group=tuple(by_group),
        points=points,
        dates=contracts.dates_today[0],
        warnings=tuple(warnings),
        all_paths=best,
        overall_on_all_paths=kept,
    )


def _groups(model: MarkovModel) -> tuple[str, ...]:
    """Where the first default can fall. Equal names make one group, whatever the level and however many default."""
    return ("pool",) if has(model, EqualNames) else model.jump_names


def _integrate(model: MarkovModel, profile: FirstDefault) -> _Sample:
    """One exact batch, by integration. With a spread level, its points are for a single default at today's level."""
    kinds, contracts = len(_groups(model)), profile.profits.shape[3]
    first = round(model.locate(State())[0, 1]) * len(model.jump_names) if has(model, SpreadLevel) else 0
    profits, chances = profile.profits, profile.probabilities
    moments = [
        [Moments.of(profits[:, :, kind::kinds].reshape(-1, contracts), chances[..., kind::kinds].ravel())]
        for kind in range(kinds)
    ]
    last = profile.edges[1:][chances.sum(axis=(1, 2)) > 1e-15 * chances.sum()][-1]
    times = np.tile((np.arange(_EXACT_POINTS) + 0.5) * last / _EXACT_POINTS, kinds)
    groups = np.repeat(np.arange(kinds), _EXACT_POINTS)
    return moments, Points(times, groups, profile.profits_at(times, first + groups))


def _on_all_paths(defaulted: Moments, survived: Moments, price: float, refit: bool) -> Effectiveness:
    """Of the ratios that are best on all paths if `refit`, and otherwise of those that are best given a default."""
    everything = defaulted + survived
    best = _effectiveness(everything, everything.weight, price)
    if refit:
        return best
    ratios = _effectiveness(defaulted, everything.weight, price).ratios
    held = np.append(1.0, -ratios)
    variance = everything.products[0, 0] if math.isfinite(best.r_squared) else math.nan
    left = float(ratio(held @ everything.products @ held, variance))
    left = 0.0 if left < _ROUNDING else left
    return replace(best, ratios=ratios, r_squared=1 - left, variance_reduction_factor=float(ratio(1.0, left)))


def _effectiveness(moments: Moments, trials: float, price: float) -> Effectiveness:
    covariance = moments.products / (moments.weight or 1.0)
    fit = regress(covariance)
    known = 1.0 if covariance.any() else math.nan
    return Effectiveness(
        probability=moments.weight / trials,
        ratios=fit.ratios * known,
        correlation=float(np.clip(ratio(covariance[0, 1], math.sqrt(fit.variance * covariance[1, 1])), -1, 1)),
        r_squared=float(1 - ratio(fit.residual_variance, fit.variance)),
        relative_stdev=float(ratio(known * math.sqrt(fit.variance), abs(price), _AT_PAR)),
        variance_reduction_factor=float(ratio(fit.variance, fit.residual_variance)),
    )


def _jackknife(
    batches: list[Moments], sizes: Floats, statistics: Callable[[Moments, float], Effectiveness]
) -> Effectiveness:
    """The statistics of all batches together, with standard errors from leaving out one batch at a time."""
    if len(batches) == 1:
        return statistics(batches[0], float(sizes[0]))
    heads, tails = list(accumulate(batches)), list(accumulate(reversed(batches)))[::-1]
    others = [tails[1], *map(add, heads[:-2], tails[2:]), heads[-2]]
    trials = [statistics(rest, sizes.sum() - size) for rest, size in zip(others, sizes, strict=True)]
    names = [field.name for field in fields(Effectiveness) if field.name != "standard_errors"]
    errors = [np.std([getattr(own, name) for own in trials], axis=0) * math.sqrt(len(batches) - 1) for name in names]
    return replace(statistics(heads[-1], sizes.sum()), standard_errors=Effectiveness(*errors))


@dataclass(frozen=True, eq=False)
class _FirstDefaults:
    model: MarkovModel
    profile: FirstDefault
    monte_carlo: MonteCarlo

    def plan(self) -> list[Chunk]:
        return self.monte_carlo.chunks(_CHUNK_PATHS)

    def run_chunk(self, chunk: Chunk) -> _Sample:
        hit, times, kinds = draw_first_defaults(self.model, chunk.paths, self.profile.edges[-1], chunk.random())
        profits, groups = self.profile.profits_at(times, kinds), _groups(self.model)
        kinds %= len(groups)
        cells = kinds * _BATCHES + hit % _BATCHES
        bounds = np.cumsum(np.bincount(cells, minlength=len(groups) * _BATCHES))[:-1]
        by_cell = np.split(profits[np.argsort(cells, kind="stable")], bounds)
        moments = [Moments.of(own, np.ones(len(own))) for own in by_cell]
        shown = slice(_SIMULATED_POINTS)
        by_group = [moments[first : first + _BATCHES] for first in range(0, len(moments), _BATCHES)]
        return by_group, Points(times[shown], kinds[shown], profits[shown])

    def merge(self, parts: Iterable[_Sample]) -> _Sample:
        def join(so_far: _Sample, part: _Sample) -> _Sample:
            return [list(map(add, *pair)) for pair in zip(so_far[0], part[0], strict=True)], so_far[1]

        return reduce(join, parts)
