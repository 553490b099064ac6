"""The chain whose default distributions solve a quadratic programme (Cont, Deguest and Kan; CJL 2.3.3).

It assumes no shape for the intensities, so it can match nearly any quotes that are free of arbitrage.
"""

import numpy as np

from engine.arrays import Flags, Floats, floats
from engine.calibration.index_curve import Targets
from engine.calibration.local_intensity import surface
from engine.calibration.local_intensity.advice import advice
from engine.calibration.local_intensity.correction import corrected, tolerance_values
from engine.calibration.local_intensity.distributions import calibrate_to_distributions
from engine.calibration.report import report
from engine.calibration.result import Calibration
from engine.calibration.solver import NOT_CONVERGED
from engine.market import Pool
from engine.models.chains.local_intensity import LocalIntensity
from engine.models.lattice import binomial
from engine.pricing.model_free.paths import PathCash
from engine.pricing.quote_set import QuoteSet

_EARLY_DATES = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4)  # shares of the first maturity, or of a year if it is later
_LEAST_GAP = 1 / 45  # of a date: coupon dates are thinned after 11 years
_MOMENTS = 16  # in each coupon period
_PRIOR_POWER = 1.5

# A quote gives way by its softness times its pull. A firm one is measured in tolerances, and the others in their size.
_FIRM_TRANCHE, _FIRM_INDEX = 1e-4, 1e-2
_CURVE, _YIELDING_INDEX, _YIELDING_TRANCHE = 1e-7, 1e-3, 1e-1
_WITHIN_REACH = 3.0  # tolerances: the correction may still remove such a miss
_SMALL_BASIS = 10.0  # tolerances
_FAR = 15.0  # times the distance from the prior without the index
_ROUNDS = 8


def calibrate_quadratic(pool: Pool, targets: Targets) -> Calibration[LocalIntensity]:
    """Match every quote. If that cannot be done the index gives way first, and then the tranches furthest off."""
    market, resolved = targets.contracts.market, targets.quoted
    curved = _Problem(pool, targets) if targets.added.any() else None
    followed = curved and _on_curve(curved, resolved, curved.reachable[: len(resolved)])
    if not followed:  # the curve is followed unless that loses a quote which could be held without it
        problem = _Problem(pool, Targets(resolved, pool, None))
        solution, firm = _firmest(problem, resolved)
        followed = curved and (firm != problem.reachable).any() and _on_curve(curved, resolved, firm)
    if curved and followed:
        problem, (solution, firm) = curved, followed
    laws = list(zip(problem.times, solution.probabilities, strict=True))
    model = corrected(resolved, calibrate_to_distributions(pool, market, laws).model, np.zeros(len(resolved)), firm)
    model = model.quoted_until(float(resolved.maturities[-1]))
    fit, warnings = report(resolved, model)
    if fit.status != "exact":
        fit, warnings = report(
            resolved, model, advice(pool, resolved, "but so nearly in conflict that no chain was found")
        )
    if not solution.converged:
        warnings += (NOT_CONVERGED,)
    return Calibration(model, fit, warnings)


class _Problem:
    """The programme of some targets. `units` is what each one's tolerance is worth."""

    def __init__(self, pool: Pool, targets: Targets) -> None:
        self.times, names = _dates(targets), pool.survivors(targets.contracts.market.seasoning)
        surface.foresee(len(self.times), names, len(targets))
        prior = _prior(targets, self.times, names, pool.recovery)
        slopes, constants, self.units = _linear_values(targets, pool, self.times, prior)
        self.reachable: Flags = np.abs(slopes).sum(axis=(1, 2)) > 0
        self._programme = surface.SurfaceProgramme(self.times, prior, slopes, constants)
        self._held = np.where(targets.binding, _FIRM_TRANCHE, _FIRM_INDEX) * self.units**2
        softness = np.select([targets.binding, targets.added], [_YIELDING_TRANCHE, _CURVE], _YIELDING_INDEX)
        self._yielding = softness * targets.sizes**2

    def solve(self, firm: Flags) -> surface.Surface:
        """The surface that holds to the `firm` targets, while the others give way."""
        return self._programme.solve(np.where(firm, self._held, self._yielding))


def _on_curve(problem: _Problem, quotes: QuoteSet, firm: Flags) -> tuple[surface.Surface, Flags] | None:
    """The surface that follows the index's curve, and the quotes that it holds to. None if it loses a `firm` one.

    Only the timing of defaults can move an index that the tranches fix, so on the curve that has a small basis.
    """
    fixed = quotes.redundant_index()
    solution = problem.solve(np.pad(firm & ~fixed, (0, len(problem.units) - len(quotes))))
    met = np.abs(solution.values / problem.units)[: len(quotes)] <= np.where(fixed, _SMALL_BASIS, _WITHIN_REACH)
    return (solution, firm & ~fixed) if solution.converged and met[firm].all() else None


def _firmest(problem: _Problem, quotes: QuoteSet) -> tuple[surface.Surface, Flags]:
    """The surface, and the quotes that it holds to. Forcing one that is out of reach would distort all of it."""
    firm, units = problem.reachable, problem.units
    for _ in range(_ROUNDS):
        solution = problem.solve(firm)
        off = firm & (np.abs(solution.values) > _WITHIN_REACH * units)
        if not off.any():
            # An index that the tranches all but fix can only be moved by the timing of defaults, which may be absurd.
            if solution.distance > _FAR and (fixed := firm & ~quotes.binding & quotes.redundant_index()).any():
                eased = problem.solve(firm & ~fixed)
                if solution.distance > _FAR * max(eased.distance, 1.0):
                    return eased, firm & ~fixed
            break
        if (firm & ~quotes.binding).any():
            firm = firm & quotes.binding
        else:
            strains = off * np.abs(solution.values) * quotes.sizes / units**2
            firm = firm & (strains < 0.99 * strains.max())
    else:
        firm = firm & ~off
    return solution, firm


def _dates(quotes: QuoteSet) -> Floats:
    """The maturities, with the coupon dates and some early dates wherever they are not too close to another."""
    early = min(quotes.maturities[0], 1.0) * floats(_EARLY_DATES)
    dates = [0.0, *quotes.maturities]
    for time in (*quotes.contracts.legs.times, *early):
        if np.abs(floats(dates) - time).min() >= max(0.9 * early[0], _LEAST_GAP * time):
            dates.append(time)
    return np.sort(dates)[1:]


def _prior(quotes: Targets, times: Floats, names: int, recovery: float) -> Floats:
    """By date and count: independent names, whose common hazard is the quotes' rough one times a random factor.

    The factor's law falls off as a power at both ends, so no count is ever so unlikely as to be out of reach. A high
    factor builds up until the first maturity. Otherwise a default today would reveal it, and rule the deltas.
    """
    rates = np.clip([quotes.yearly_loss(maturity) / (1 - recovery) for maturity in quotes.maturities], 1e-4, 1.0)
    ends = np.append(0.0, quotes.maturities)
    rises = np.maximum(np.diff(rates * quotes.maturities, prepend=0.0), 0.25 * rates * np.diff(ends))
    hazards = np.interp(times, ends, np.append(0.0, rises.cumsum())) / 2
    onsets = np.minimum(times / quotes.quoted.maturities[0], 1.0)
    lowest, highest = 1e-4 / max(names * hazards[-1], 1), 20 / (hazards[0] * onsets[0])
    spacing = min(0.3, 1.5 / np.sqrt(names))  # about the width of one binomial law, so that their mixture is smooth
    factors = np.exp(np.arange(np.log(lowest), np.log(highest), spacing))
    weights = (factors / (1 + factors) ** 2) ** _PRIOR_POWER
    counts, rows = np.arange(names + 1), []
    for hazard, onset in zip(hazards, onsets, strict=True):
        shocked = hazard * np.minimum(factors, 1 + (factors - 1) * onset)[:, None]
        rows.append(weights @ binomial(names, counts, np.log(-np.expm1(-shocked)), -shocked))
    return floats(rows) / weights.sum()


def _linear_values(quotes: Targets, pool: Pool, times: Floats, prior: Floats) -> tuple[Floats, Floats, Floats]:
    """The quotes' slopes in the surface, their values without defaults, and what a tolerance is worth in the prior.

    The surface is taken as linear in time between its dates.
    """
    shares, periods = (np.arange(_MOMENTS) + 0.5) / _MOMENTS, quotes.contracts.legs.times
    cash = PathCash.of(quotes.contracts, pool, tuple(shares))
    moments = (periods[:-1, None] + np.diff(periods)[:, None] * (shares + 0.5 / _MOMENTS)).ravel()
    hats = floats([np.interp(moments, np.append(0.0, times), unit) for unit in np.eye(len(times) + 1)[1:]])
    by_date, by_count = cash.weights @ hats.T, np.diff(cash.levels)
    still = cash.along(np.zeros(len(moments), np.int64))
    mixes = quotes.cash_mixes(cash)
    legs = cash.valuation(still + ((by_date @ surface.tails(prior)) * by_count).sum(axis=1))
    slopes = floats([(by_date.T * mix) @ by_count for mix in mixes])
    return slopes, mixes @ still, tolerance_values(quotes, legs)
