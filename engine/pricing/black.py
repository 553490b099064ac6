"""Black's formula for the option that is out of the money, whose value is the time value of either, and its inverse.

A `deviation` is the volatility times the root of the time to expiry. NaN marks a figure that does not exist.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from engine.arrays import Floats

_STEPS = 100


@np.errstate(all="ignore")
def time_values(forwards: Floats, strikes: Floats, deviations: Floats) -> Floats:
    """The undiscounted value of each option."""
    return np.sqrt(forwards * strikes) * np.exp(_log_values(np.abs(np.log(forwards / strikes)), deviations)[0])


@np.errstate(all="ignore")
def implied_deviations(forwards: Floats, strikes: Floats, values: Floats, most: ArrayLike) -> Floats:
    """The deviation up to `most` that gives each time value.

    The log of the value is concave in the deviation, so Newton's method rises to it from a lower bound.
    """
    distances, targets = np.abs(np.log(forwards / strikes)), np.log(values / np.sqrt(forwards * strikes))
    targets = np.where((values > 0) & (targets <= _log_values(distances, np.asarray(most))[0]), targets, np.nan)
    deviations = np.maximum(math.sqrt(2 * math.pi) * np.exp(targets), distances / np.sqrt(-2 * targets))
    for _ in range(_STEPS):
        reached, over_vega = _log_values(distances, deviations)
        deviations += (steps := (targets - reached) * over_vega)
        if not (steps > 1e-9 * deviations).any():
            break
    return deviations


def _log_values(distances: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """At a forward times strike of 1, and a log of their ratio of `distances`: the log value, and value over vega."""
    middle, half = distances / deviations / math.sqrt(2), deviations / math.sqrt(8)
    scaled = (erfcx(middle - half) - erfcx(middle + half)) / 2
    return np.log(scaled) - middle**2 - half**2, math.sqrt(2 * math.pi) * scaled
