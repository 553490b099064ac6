"""A pool of equal names under a hidden regime, fitted to the index and tranches at all maturities (DGR 7)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.calibration.index_curve import Targets
from engine.calibration.modulated.surrogate import Surrogate
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.solver import NOT_CONVERGED
from engine.calibration.spec import CachedFit, PoolSpec
from engine.errors import InputError, require
from engine.inputs import as_whole
from engine.market import Constituents, Market, Pool
from engine.models import LossModel
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.models.modulated.pool import ModulatedPool
from engine.models.modulated.regimes import Functionals, Regimes
from engine.pricing.price import Valuation
from engine.pricing.quote_set import QuoteSet
from engine.products import Quote

_REGIMES = 6  # with five, the errors stop falling at about those of DGR's own fit
_STARTS = 6
# Each stage takes the best few so far further, for so many evaluations. The later ones count errors
# linearly beyond a scale, as the measures do.
_COLD = ((6, 50, math.inf), (3, 150, 3.0), (1, 450, 0.5))
_WARM = ((1, 50, 3.0), (1, 80, 0.5))
# An error of so many bp costs as much as one of so many percent, and the index counts this much more.
_BP_PER_PERCENT = 3.5
_INDEX_WEIGHT = 4.0
_CURVE_WEIGHT = 0.1
_ANCHOR = 1e-2
_FASTEST = 200.0
_EVALUATION = work.Cost("fewer regimes or quotes", each=2e4, fixed=1e7)  # for each quote and pair of regimes
_SECANTS = 40
_TOLERANCE = 1e-11
_LARGEST = 1e4


@dataclass(frozen=True)
class MeanErrors:
    """The mean absolute and relative errors of DGR's equations 23 and 24, term by term. NaN without such quotes."""

    tranches_bp: float
    tranches_pct: float
    index_bp: float
    index_pct: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ModulatedCalibration(Calibration[ModulatedPool]):
    """A `Calibration` of regimes, with its `mean_errors` as the exact chain prices them.

    Those are the mean absolute errors in basis points and the mean relative ones in percent, of the tranches and of
    the index: the terms of equations 23 and 24 in the paper that `calibrate_modulated` follows.
    """

    mean_errors: MeanErrors


def calibrate_modulated(
    pool: Pool,
    market: Market,
    quotes: Sequence[Quote],
    flat_curve: bool = True,
    *,
    regimes: int | None = None,
    start: ModulatedPool | None = None,
    fit_recovery: bool = False,
) -> ModulatedCalibration:
    """Fit the intensities, moves and jumps of hidden regimes to the index and tranches at all maturities together.

    See Di Graziano and Rogers, "A dynamic approach to the modelling of correlation credit derivatives using Markov
    chains" (2006), section 7. The fit minimises a blend of the absolute and relative errors, from the model `start`
    or else from a few calm ladders of six regimes, or of as many as `regimes` says. `fit_recovery` frees the pool's
    recovery too. Quotes of one maturity leave the index's curve open, so `flat_curve` draws it to a flat hazard
    rate's. Those of several leave rates that are constant in time no freedom for that.

    >>> pool, market = engine.Pool(10, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    >>> index = engine.Quote(maturity="5Y", value=120)
    >>> equity = engine.Quote(maturity="5Y", detachment=0.1, unit="upfront_pct", value=20, coupon_bp=500)
    >>> regimes = engine.Regimes.of([[-0.2, 0.2], [0.5, -0.5]], [0.9, 0.1])
    >>> start = engine.ModulatedPool(pool=pool, market=market, regimes=regimes, intensities=[0.005, 0.06])
    >>> fit = engine.calibrate_modulated(pool, market, [index, equity], start=start).fit
    >>> [round(quote.model_value, 1) for quote in fit.quotes]
    [120.0, 20.0]
    """
    count = (len(start.regimes) if start else _REGIMES) if regimes is None else as_whole(regimes, "regimes")
    require(count >= 1, "The model needs at least one regime.", "regimes")
    require(start is None or len(start.regimes) == count, "The earlier model has another number of regimes.", "regimes")
    require(start is None or not start.regimes.short_rates.any(), "Short rates by regime are not fitted.", "warm_start")
    resolved = QuoteSet(quotes, market, pool.recovery)
    targets = Targets(resolved, pool, () if flat_curve and len(resolved.maturities) == 1 else None)
    fit, stages = _Fit(pool, targets, count, fit_recovery), _WARM if start else _COLD
    starts = [fit.parameters(start)] if start else [fit.ladder(np.random.default_rng(seed)) for seed in range(_STARTS)]
    work.charge(sum(kept * n for kept, n, _ in stages) * _EVALUATION.units(count**2 * len(quotes)), _EVALUATION.remedy)
    for kept, evaluations, scale in stages:
        runs = sorted((fit.improved(x, evaluations, scale) for x in starts[:kept]), key=lambda run: run.cost)
        starts, best = [run.x for run in runs], runs[0]
    model = fit.model(best.x).quoted_until(float(resolved.maturities[-1]))
    result, warnings = report(resolved, model, "This model trades the errors off, and seldom matches every quote.")
    if not best.success:
        advice = "To take it further, fit again with this model as the start."
        warnings += (replace(NOT_CONVERGED, message=f"{NOT_CONVERGED.message} {advice}"),)
    errors = np.abs([quote.error_bp for quote in result.quotes])
    relative = 100 * ratio(errors, np.where(resolved.is_spread, resolved.mids, 1e4 * np.abs(resolved.upfronts)))
    kinds = ~resolved.is_index, resolved.is_index
    means = MeanErrors(*(float(ratio(own[some].sum(), some.sum())) for some in kinds for own in (errors, relative)))
    return ModulatedCalibration(model, result, warnings, best.x, best.jac[: len(quotes)], mean_errors=means)


class _Fit:
    """x holds the square roots of the intensities, moves, jump weights and unscaled first probabilities.

    A last entry is the log odds of the recovery, if that is fitted.
    """

    def __init__(self, pool: Pool, quotes: Targets, count: int, fit_recovery: bool) -> None:
        self.pool, self.quotes, self.count, self.fit_recovery = pool, quotes, count, fit_recovery
        names = pool.survivors(quotes.contracts.market.seasoning)
        work.hold((count * (names + 1)) ** 2, "Pairs of states, each a count of defaults and a regime,", "pool.names")
        self.surrogate = Surrogate(quotes.contracts, names)
        self.levels, self.coefficients = self.surrogate.coefficients(pool)
        off = ~np.eye(count, dtype=np.bool_).ravel()
        self.free = np.concatenate([np.ones(count, np.bool_), off, off, np.ones(count, np.bool_)])
        self.scales = np.repeat([0.1, 1.0, 1.0, 1.0], [count, count**2, count**2, count])[self.free]
        sizes = np.where(quotes.is_spread, quotes.mids, 1e4 * np.maximum(np.abs(quotes.upfronts), quotes.sizes / 2))
        self.weights = 1 + 100 * _BP_PER_PERCENT / np.maximum(sizes, 0.1)
        self.weights[quotes.is_index] *= np.where(quotes.added, _CURVE_WEIGHT, _INDEX_WEIGHT)[quotes.is_index]

    def ladder(self, random: np.random.Generator) -> Floats:
        """Intensities that rise from regime to regime, a calm start, and rare jumps that are larger further up."""
        count, steps = self.count, np.arange(self.count)
        level = max(self.quotes.quoted.yearly_loss() / (1 - self.pool.recovery), 1e-4)
        moves = np.where(steps - steps[:, None] == 1, 0.15, 0.01) * random.lognormal(0, 0.5, (count, count))
        jumps = np.geomspace(0.002, 0.3, count) * random.lognormal(0, 0.7, (count, count))
        moves[:, -1] *= 0.1
        jumps[:, -1] *= 4
        return self._packed(level * np.geomspace(0.17, 10, count), moves, jumps, 0.05**steps, self.pool.recovery)

    def parameters(self, model: ModulatedPool) -> Floats:
        regimes = model.regimes
        return self._packed(model.intensities, regimes.moves, model.jump_weights, regimes.initial, model.pool.recovery)

    def model(self, x: Floats) -> ModulatedPool:
        intensities, moves, jumps, initial = self._unpacked(x)
        regimes = Regimes(moves, initial / initial.sum(), np.zeros(self.count))
        pool, market = self._pool(x), self.quotes.contracts.market
        return ModulatedPool(pool=pool, market=market, regimes=regimes, intensities=intensities, jump_weights=jumps)

    def improved(self, x: Floats, evaluations: int, scale: float) -> OptimizeResult:
        """Trust-region steps from x, with a light pull back to it that settles what the quotes do not."""
        latest = lru_cache(maxsize=1)(lambda point: self.evaluated(np.frombuffer(point), anchor=x))
        residuals, jacobian = (lambda y: latest(y.tobytes())[0]), (lambda y: latest(y.tobytes())[1])
        loss = {"loss": "soft_l1", "f_scale": scale} if math.isfinite(scale) else {}
        return least_squares(residuals, x, jacobian, max_nfev=evaluations, ftol=1e-7, **loss)

    def evaluated(self, x: Floats, anchor: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian."""
        work.checkpoint()
        intensities, moves, jumps, initial = self._unpacked(x)
        quotes, count, chances = self.quotes, self.count, initial / initial.sum()
        waves = self.surrogate.waves(intensities, moves, jumps, chances)
        coefficients = self.surrogate.coefficients(self._pool(x))[1] if self.fit_recovery else self.coefficients
        values, slopes = np.split(self.surrogate.by_leg(coefficients, waves), [1], axis=1)
        slopes[:, -count:] = (slopes[:, -count:] - slopes[:, -count:] @ chances[:, None]) / initial.sum()
        slopes = slopes[:, self.free] * (2 * x[: len(self.scales)] * self.scales**2)
        if self.fit_recovery:
            moved = self.surrogate.by_leg(self.surrogate.coefficients(self._pool(x, 1e-6))[1], waves[..., :1])
            slopes = np.hstack([slopes, (moved - values) / 1e-6])
        legs = Valuation.of(quotes.contracts, values, self.levels)
        notionals = (legs.outstanding * legs.settlement)[:, 0]
        units = np.where(quotes.is_spread, np.maximum(legs.risky_annuity[:, 0], 1e-6), notionals)
        errors = np.subtract(*quotes.exchanged(legs)) / units
        by_leg = slopes[: len(quotes)] - (quotes.coupons + errors * quotes.is_spread)[:, None] * slopes[len(quotes) :]
        by_leg -= quotes.paid_with @ slopes[: len(quotes)]
        residuals = np.append(1e4 * self.weights * errors, _ANCHOR * (x - anchor))
        jacobian = np.vstack([(1e4 * self.weights / units)[:, None] * by_leg, _ANCHOR * np.eye(len(x))])
        return residuals, jacobian

    def _packed(self, intensities: Floats, moves: Floats, jumps: Floats, initial: Floats, recovery: float) -> Floats:
        roots = np.sqrt(np.concatenate([intensities, moves.ravel(), jumps.ravel(), initial])[self.free]) / self.scales
        odds = np.log(np.clip(recovery, 0.01, 0.89) / (0.9 - np.clip(recovery, 0.01, 0.89)))
        return np.append(np.maximum(roots, 1e-5), [odds] * self.fit_recovery)

    def _unpacked(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        values, count = np.zeros(len(self.free)), self.count
        values[self.free] = np.minimum((x[: len(self.scales)] * self.scales) ** 2, _FASTEST)
        intensities, moves, jumps, initial = np.split(values, np.cumsum([count, count**2, count**2]))
        return np.minimum(intensities, 5.0), moves.reshape(count, count), jumps.reshape(count, count), initial + 1e-300

    def _pool(self, x: Floats, shift: float = 0.0) -> Pool:
        if not self.fit_recovery:
            return self.pool
        return replace(self.pool, recovery=float(0.9 / (1 + np.exp(-np.clip(x[-1] + shift, -30, 30)))))


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledCalibration(ModulatedCalibration):
    """A fit, and the same regimes on constituents that are scaled to their curves, if there are any."""

    scaled_model: ModulatedNames | None


@dataclass(frozen=True, eq=False, kw_only=True)
class ModulatedSpec(PoolSpec):
    """The inputs of `calibrate_modulated`, and the constituents to scale after the first calibration.

    Every `fit` starts from the first calibration's model. The search goes on from there even if no quote moves, so
    compare a fit with `baseline`.
    """

    names: Pool
    constituents: Constituents | None = None
    flat_curve: bool = True
    regimes: int | None = None
    warm_start: LossModel | None = None
    fit_recovery: bool = False

    def fit(self, quotes: Sequence[Quote]) -> ModulatedCalibration:
        return self._search(quotes, self._first.model)

    def calibrate(self) -> ScaledCalibration:
        maturities = [quote.maturity for quote in self.quotes]
        scaled = _scale_names(self._first.model, self.constituents, maturities) if self.constituents else None
        return ScaledCalibration(**vars(self._first), scaled_model=scaled)

    @CachedFit
    def _first(self) -> ModulatedCalibration:
        if not isinstance(self.warm_start, ModulatedPool | None):
            raise InputError("The earlier model must be markov_modulated, with a pool.", "warm_start")
        return self._search(self.quotes, self.warm_start)

    def _search(self, quotes: Sequence[Quote], start: ModulatedPool | None) -> ModulatedCalibration:
        return calibrate_modulated(
            self.names,
            self.market,
            quotes,
            self.flat_curve,
            regimes=self.regimes,
            start=start,
            fit_recovery=self.fit_recovery,
        )


def _scale_names(model: ModulatedPool, names: Constituents, maturities: Sequence[str]) -> ModulatedNames:
    """Each name as a multiple of the pool's cumulative hazard, so that it has its own CDS curve.

    One factor is bootstrapped for each name and pillar. `maturities` are the pillars if no name has any.
    """
    market = names.market
    pillars = [pillar for family in names.families for pillar in family.pillars] or map(market.schedule, maturities)
    schedules = sorted({pillar.maturity: pillar for pillar in pillars}.values(), key=lambda pillar: pillar.maturity)
    ends, factors = floats([schedule.maturity for schedule in schedules]), np.ones((len(names.members), len(schedules)))

    def excess(j: int, spreads: Floats, tried: Floats) -> Floats:
        factors[:, j:] = tried[:, None]
        rates, jumps = factors[..., None] * model.intensities, factors[..., None, None] * model.jump_weights
        hazards, cash = Functionals(ends, rates, jumps), schedules[j].swap_cash(schedules[j].times, market.discount)
        survival = model.regimes.initial @ model.regimes.survival_values(hazards, market.discount, schedules[j].times)
        protection, premium = np.einsum("lkp,knp->ln", cash, survival)
        accrued = schedules[j].accrued(np.zeros(1)) * market.settlement_factors(np.zeros(1))
        return -(1 - names.recoveries) * protection - spreads * (premium - accrued)

    for j, schedule in enumerate(schedules):
        spreads = ratio(*names.curves.legs(schedule, market, names.recoveries))
        last, now = np.zeros(len(spreads)), np.full(len(spreads), 0.01)
        before = excess(j, spreads, last)
        for _ in range(_SECANTS):  # the excess is concave, so secants from below rise to its root
            gap = excess(j, spreads, now)
            if not (moving := (np.abs(gap) > _TOLERANCE) & (gap != before)).any():
                break
            step = gap * (now - last) / np.where(moving, gap - before, np.inf)
            last, before, now = now, gap, (now - step).clip(0, _LARGEST)
        if len(failed := np.flatnonzero(np.abs(gap) > 100 * _TOLERANCE)):
            name = names.members[failed[0]].name
            message = f"No multiple of the pool's hazard gives {name} its spread at {schedule.maturity:.2f} years."
            raise InputError(message, f"constituents[{failed[0]}]", "no_solution")
    scaled = [
        ModulatedName(
            name=member.name,
            count=member.count,
            weight=member.weight,
            recoveries=((member.recovery, 1.0),),
            intensities=model.intensities,
            jump_weights=model.jump_weights,
            time_factors=row,
        )
        for member, row in zip(names.members, factors.tolist(), strict=True)
    ]
    return ModulatedNames(names=scaled, market=market, regimes=model.regimes, times_years=ends.tolist())
