"""Newton steps that bring a chain which nearly meets its quotes onto them.

A chain that is built from distributions does not time its defaults between their dates quite as was assumed. Each
step is the change of the log intensities that removes the misses for the least relative entropy, to second order.
"""

import numpy as np

from engine.arrays import Flags, Floats, floats
from engine.calibration.local_intensity.estimator import Estimator
from engine.calibration.local_intensity.surface import tails
from engine.models import State
from engine.models.chains.local_intensity import LocalIntensity
from engine.pricing.price import Valuation, value_today
from engine.pricing.quote_set import RUNNING_TOLERANCE_BP, UPFRONT_TOLERANCE_BP, QuoteSet

_STEPS = 40
_RETREATS = 8
_MET = 0.02  # of a tolerance
_LONGEST_STEP = 1.0
_TOP_INTENSITY = 16_384.0
_LEAST_FLOW = 1e-12


def tolerances_bp(quotes: QuoteSet) -> Floats:
    """The error at which each quote counts as missed."""
    return np.where(quotes.is_spread, RUNNING_TOLERANCE_BP, UPFRONT_TOLERANCE_BP)


def tolerance_values(quotes: QuoteSet, legs: Valuation) -> Floats:
    """Roughly what each quote's tolerance is worth, with these annuities."""
    units = np.where(quotes.is_spread, legs.risky_annuity[:, 0], legs.outstanding[:, 0])
    return 1e-4 * tolerances_bp(quotes) * np.maximum(units, 1e-6)


def values(quotes: QuoteSet, model: LocalIntensity) -> Floats:
    """What buying protection at each quote is worth in the model."""
    return np.subtract(*quotes.exchanged(value_today(model, quotes.contracts)))


def corrected(quotes: QuoteSet, model: LocalIntensity, targets: Floats, chosen: Flags) -> LocalIntensity:
    """A chain near `model` in which the `chosen` quotes have their `targets` as values, or else come closer to them."""
    if not chosen.any():
        return model
    units = tolerance_values(quotes, value_today(model, quotes.contracts))[chosen]
    mixes = np.hstack([np.eye(len(quotes)), -np.diag(quotes.coupons)])[chosen] / units[:, None]

    def missed_by(chain: LocalIntensity) -> Floats:
        return (values(quotes, chain) - targets)[chosen] / units

    legs = quotes.contracts.legs
    estimator, misses, damping = Estimator(model, legs), missed_by(model), 1e-3
    for _ in range(_STEPS):
        if np.abs(misses).max() < _MET:
            break
        slopes = estimator.gradients(model.intensities, mixes, model.values_today(legs), _MET) * model.intensities
        directions = slopes / _flows(model)
        curvature = np.tensordot(slopes, directions, ((1, 2), (1, 2)))
        for _ in range(_RETREATS):
            multipliers = np.linalg.lstsq(curvature + damping * np.eye(len(misses)), -misses, 1e-15)[0]
            move = np.tensordot(multipliers, directions, 1).clip(-_LONGEST_STEP, _LONGEST_STEP)
            trial = model.with_intensities(np.minimum(model.intensities * np.exp(move), _TOP_INTENSITY))
            tried = missed_by(trial)
            # A step along a curved valley leaves its floor. A second, on the same slopes, comes back to it.
            if tried @ tried > 0.25 * misses @ misses:
                multipliers = np.linalg.lstsq(curvature + 100 * damping * np.eye(len(misses)), -tried, 1e-15)[0]
                move = np.tensordot(multipliers, directions, 1).clip(-_LONGEST_STEP, _LONGEST_STEP)
                second = model.with_intensities(np.minimum(trial.intensities * np.exp(move), _TOP_INTENSITY))
                if (again := missed_by(second)) @ again < tried @ tried:
                    trial, tried = second, again
            if tried @ tried < misses @ misses:
                break
            damping = max(30 * damping, 1.0)
        else:
            break
        stalled = tried @ tried > 0.99 * misses @ misses and damping <= 1
        model, misses, damping = trial, tried, damping / 10
        if stalled:
            break
    return model


def _flows(model: LocalIntensity) -> Floats:
    """The probability that each row of intensities makes each default."""
    laws = floats([law.default_probabilities for law in model.distributions(model.times_years, State())])
    return np.maximum(np.diff(tails(laws), axis=0, prepend=0.0), 0.0) + _LEAST_FLOW
