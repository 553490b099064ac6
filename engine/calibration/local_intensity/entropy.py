"""The chain that meets the quotes and is closest to a prior in relative entropy (Cont and Minca, CJL 2.3.3)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Flags, Floats
from engine.calibration.index_curve import Targets
from engine.calibration.local_intensity import tilting
from engine.calibration.local_intensity.advice import advice
from engine.calibration.local_intensity.correction import corrected, tolerances_bp, values
from engine.calibration.local_intensity.distributions import calibrate_to_distributions
from engine.calibration.local_intensity.homogeneous_copula import calibrate_to_copula
from engine.calibration.local_intensity.penalised import PenalisedFit
from engine.calibration.report import report
from engine.calibration.result import Calibration, Prior
from engine.errors import require
from engine.models.chains.local_intensity import LocalIntensity
from engine.notices import Code, Notice
from engine.pricing.model_free.paths import PathCash
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet

PRIOR_CORRELATION = 0.3

# A quote gives way by its multiplier times its softness, as a share of its size. That bounds the multipliers.
_TRANCHE_SOFTNESS = 1e-8
_INDEX_SOFTNESS = 1e-2
_REFITS = 12
_REFITTED = 1e-6
_NEGLIGIBLE = 1e-60


def calibrate_entropy(smooth: PenalisedFit, prior_correlation: float) -> Calibration[LocalIntensity]:
    """The prior is the chain of a homogeneous Gaussian copula at the quotes' rough spread and last maturity.

    Newton's method diverges on quotes that no process gives. They are reconciled first: the targets are
    the values of the `smooth` fit, which are the market's wherever they can be.

    If the result is further from a quote than that fit, by more than the tolerance, it is corrected. Failing that,
    other priors are tried, and as a last resort the `smooth` fit itself is returned, with a warning.
    """
    require(
        0.01 <= prior_correlation <= 0.9, "The prior's correlation is a fraction from 0.01 to 0.9.", "prior_correlation"
    )
    tilting.foresee(smooth.quotes.contracts.legs.times, smooth.names, len(smooth.quotes))
    resolved, reconciled = smooth.quoted, smooth.calibrate()
    targets, model, stated = values(smooth.quotes, reconciled.model), reconciled.model, None
    allowed = _errors_bp(resolved, reconciled.model) + tolerances_bp(resolved)
    if matched := not smooth.misses(reconciled.model):
        allowed = np.where(resolved.binding, tolerances_bp(resolved), allowed)
    for prior, candidate in _candidates(smooth, targets, prior_correlation):
        if not (_errors_bp(resolved, candidate) > allowed).any():
            model, stated = candidate.quoted_until(model.last_quote_years), prior
            break
    fit, warnings = report(resolved, model, "" if matched else advice(smooth.pool, resolved))
    if stated is None:
        message = (
            "No reweighting of the prior came as close to the quotes as the smooth fit, so this is that fit. "
            "Try the quadratic programme, or a prior with a higher correlation."
        )
        warnings += (Notice(Code.FALLBACK_USED, message),)
    elif not matched:
        warnings += (
            Notice(Code.QUOTES_ALTERED, "The smooth fit misses some quotes, and its values were aimed at instead."),
        )
    return Calibration(model, replace(fit, prior=stated), warnings)


def _errors_bp(quotes: QuoteSet, model: LocalIntensity) -> Floats:
    return np.nan_to_num(np.abs(quotes.errors_bp(value_today(model, quotes.contracts))), nan=np.inf)


def _candidates(fit: PenalisedFit, targets: Floats, correlation: float) -> Iterator[tuple[Prior, LocalIntensity]]:
    """Each prior's tilted chain, and then that chain corrected.

    The first maturity's spread can be far from the last one's. And the chain of a long maturity's copula all but rules
    out many defaults within months, which the quotes of a short maturity may need.
    """
    quotes, pool, count = fit.quoted, fit.pool, len(fit.quoted)
    first, last = (quotes.quotes[int(pick(quotes.contracts.maturities))].maturity for pick in (np.argmin, np.argmax))
    early, late = (fit.typical_intensity(maturity) for maturity in quotes.maturities[[0, -1]])
    for intensity, maturity in dict.fromkeys([(early, last), (late, last), (early, first)]):
        prior = Prior(round(1e4 * intensity * (1 - pool.recovery), 4), correlation, maturity)
        try:
            chain = calibrate_to_copula(pool, fit.market, **vars(prior)).model
            model = _tilted_chain(fit.quotes, chain, targets, fit.reachable)
        except np.linalg.LinAlgError:
            continue
        yield prior, model
        yield prior, corrected(quotes, model, targets[:count], fit.reachable[:count])


def _tilted_chain(quotes: Targets, prior: LocalIntensity, targets: Floats, used: Flags) -> LocalIntensity:
    """A chain with constant rows between coupon dates that has the tilted law's distributions at those dates.

    Its defaults are not timed within a period quite as the tilting assumed, so the aim is corrected until
    the stored chain itself meets the targets.
    """
    cash, times = PathCash.of(quotes.contracts, prior.pool, points=(0.5,)), quotes.contracts.legs.times[1:]
    tilted = tilting.Tilting(cash, quotes.cash_mixes(cash) * (used / quotes.sizes)[:, None], prior.intensities[0])
    softness = np.where(quotes.binding, _TRANCHE_SOFTNESS, _INDEX_SOFTNESS)
    aims, multipliers = targets * used / quotes.sizes, np.zeros(len(quotes))
    best, least = prior, np.inf
    for _ in range(_REFITS):
        multipliers, law = tilted.solve(aims, softness, multipliers)
        pairs = list(zip(times, law.marginals, strict=True))
        model = calibrate_to_distributions(prior.pool, prior.market, pairs, negligible=_NEGLIGIBLE).model
        misses = (values(quotes, model) - targets) * used / quotes.sizes + softness * multipliers * ~quotes.binding
        worst = np.abs(misses[quotes.binding]).max()
        if worst < least:
            best, least = model, worst
        if worst < _REFITTED or worst > 10 * least:
            break
        aims = aims - misses
    return best
