"""The correlations at which a gap closes, in few evaluations."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize_scalar

from engine.arrays import Floats
from engine.models.factor.correlation import MAX_CORRELATION

Gap = Callable[[float], float]

SCAN = np.concatenate(
    [[0, 0.01, 0.025], np.arange(0.05, 0.5, 0.05), np.arange(0.5, 0.95, 0.1), [0.95, MAX_CORRELATION]]
)
"""The correlations between which roots are sought."""

_TOLERANCE = 1e-12
_FIRST_STEP = 0.03
_MOST_STEPS = 10
_PEAK_ROOM = 2.5  # a concave peak tops its scanned point by under this many times the fall to a neighbour


def base_root(
    gap: Gap, guess: float, tolerance: float = _TOLERANCE, slope: float | None = None
) -> tuple[float | None, float]:
    """The root of a monotone gap if it has one, and the nearest correlation. A rough `slope` saves a step."""
    root = _polished(gap, guess, slope, 0.0, MAX_CORRELATION, True, tolerance)
    if root is None:
        low, high = gap(0.0), gap(MAX_CORRELATION)
        if (low > 0) == (high > 0):
            return None, 0.0 if abs(low) < abs(high) else MAX_CORRELATION
        root = float(brentq(gap, 0.0, MAX_CORRELATION, xtol=10 * _TOLERANCE))
    return root, root


def all_roots(gap: Gap, scanned: Floats) -> tuple[float, ...]:
    """Every root, from the gap on `SCAN`. A mezzanine's peak is sought between the scanned points too."""
    places, peak = SCAN, int(scanned.argmax())
    if 0 < peak < len(places) - 1 and -_PEAK_ROOM * np.ptp(scanned[peak - 1 : peak + 2]) < scanned[peak] < 0:
        bounds = (places[peak - 1], places[peak + 1])
        search = minimize_scalar(
            lambda x: -gap(x), bounds=bounds, method="bounded", options={"xatol": 1e-5, "maxiter": 40}
        )
        if search.fun < 0:
            at = np.searchsorted(places, search.x)
            places, scanned = np.insert(places, at, search.x), np.insert(scanned, at, -search.fun)
    roots = []
    for j in np.flatnonzero((scanned[:-1] > 0) != (scanned[1:] > 0)).tolist():
        low, high = places[j : j + 2].tolist()
        root = _polished(gap, *_estimate(places, scanned, j), low, high, evaluated=False)
        roots.append(_bracketed(gap, low, high) if root is None else root)
    return tuple(roots)


def _bracketed(gap: Gap, low: float, high: float) -> float:
    """The root between two scanned points. If it is one of them, rounding may hide the change of sign."""
    if (gap(low) > 0) == (gap(high) > 0):
        return min(low, high, key=lambda correlation: abs(gap(correlation)))
    return float(brentq(gap, low, high, xtol=1e-10))


def _estimate(places: Floats, gaps: Floats, j: int) -> tuple[float, float]:
    """The root after place j and the slope there, on a spline in √(1 - c), in which a gap stays smooth towards 1."""
    spline = CubicSpline(-np.sqrt(1 - places), gaps)
    x = min(
        spline.roots(extrapolate=False), key=lambda root: abs(root - spline.x[j : j + 2].mean()), default=spline.x[j]
    )
    return float(1 - x * x), float(spline(x, 1) / (-2 * x))


def _polished(
    gap: Gap, start: float, slope: float | None, low: float, high: float, evaluated: bool, tolerance: float = _TOLERANCE
) -> float | None:
    """A root near `start` by inverse interpolation through the last points, or None if that does not settle.

    With `evaluated` it is a point that was tried, whose calls can be used again. Otherwise the last step is trusted.
    """
    xs = [min(max(start, low), high)]
    ys = [gap(xs[0])]
    x = xs[0] - ys[0] / slope if slope else xs[0] + math.copysign(_FIRST_STEP, ys[0])
    for _ in range(_MOST_STEPS):
        step = abs(x - xs[-1])
        if step < _TOLERANCE:
            return xs[-1]
        if step < tolerance and len(xs) > 1:
            return min(max(x, low), high)
        if not evaluated and len(xs) > 1 and step * abs(x - xs[-2]) < _TOLERANCE and low <= x <= high:
            return x
        xs.append(min(max(x, low), high))
        ys.append(gap(xs[-1]))
        last = list(zip(xs[-4:], ys[-4:], strict=True))
        if len({y for _, y in last}) < len(last):
            return None
        x = xs[-1] + sum((a - xs[-1]) * math.prod(z / (z - y) for _, z in last if z != y) for a, y in last)
        if abs(x - xs[-1]) < _TOLERANCE < abs(ys[-1] * (xs[-1] - xs[-2]) / (ys[-1] - ys[-2])) / 100:
            return None  # the curve through the points stalls where the last two still point far away
    return None
