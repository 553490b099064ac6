"""The quadratic programme for the surface G[j, k] = P(more than k defaults by date j), after CJL 2.3.3.

Quotes are linear in G. So are the probability p[j, k] of k defaults, and the flow f[j, k] from k to k + 1 defaults in
the period that ends at date j. The objective is the chi-square distance of both from a prior's. No flow may be
negative, or too large for its probability, which bounds the intensities and keeps every probability positive.

HiGHS's active-set method is too slow for thousands of variables. An interior-point method needs only banded systems,
since each term links a cell to two neighbours. It stops at a small barrier, not at zero: the solution then stays off
the bounds, and moves smoothly with the quotes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from engine import work
from engine.arrays import Floats

REMEDY = 'fewer names, quotes or maturities, or the method "smooth"'

_FIRST_BARRIER, _BARRIER = 10.0, 0.03
_EVENING = 0.3  # the power of a cell's weight in the part of the barrier that goes: the lightest would block each step
_FALL = 0.8  # of the barrier, after a full step
_FEWEST_STEPS, _MOST_STEPS = 10, 200
_TO_BOUNDARY = 0.95
_DUAL_CUT = 0.35  # each dual takes its own full step, but keeps at least this share
_SETTLED = 1e-3  # of each slack
_FLOW_PER_NAME = 8.0  # a flow's bound, as a multiple of its probability
_TOP_INTENSITY = 8000.0
_STEP = work.Cost(REMEDY, each=4.0, fixed=3e6)  # for each cell, date, and date or quote


@dataclass(frozen=True, eq=False)
class Surface:
    """Probabilities by date and count, with each quote's value and the distance from the prior."""

    probabilities: Floats
    values: Floats
    distance: float
    converged: bool


def foresee(dates: int, names: int, quotes: int) -> None:
    """Refuse at once if a programme of this size would pass a limit."""
    work.hold(dates * names * (dates + 2 * quotes), "Dates, names and quotes", "quotes")
    work.foresee(_FEWEST_STEPS * _STEP.units(dates**2 * names * (dates + quotes)), REMEDY)


class SurfaceProgramme:
    """Quote i is worth `constants[i]` plus the sum of `slopes[i] * G`. `prior` has probabilities by date and count."""

    def __init__(self, times: Floats, prior: Floats, slopes: Floats, constants: Floats) -> None:
        lengths, names = np.diff(times, prepend=0.0)[:, None], prior.shape[1] - 1
        self._prior, self._slopes, self._constants = prior, slopes, constants
        self._flows = np.maximum(np.diff(tails(prior), axis=0, prepend=0.0), 1e-14)
        self._weights = lengths / times[-1] / prior, 1 / self._flows
        allowed = np.minimum(_FLOW_PER_NAME * max(names, 50), _TOP_INTENSITY * lengths)
        allowed /= np.sqrt(np.maximum(times[:, None], 1.0))  # a late cascade can take longer, and is cheaper to price
        self._bounds = np.maximum(allowed, 2 * self._flows / prior[:, :-1])
        self._barriers = np.array([self._flows, lengths / times[-1] * prior[:, :-1]])
        self._columns = np.asfortranarray(slopes.transpose(0, 2, 1).reshape(len(slopes), -1).T)

    def solve(self, softness: Floats) -> Surface:
        """The surface of least distance, where a quote's value v adds v^2 / (2 softness) to it."""
        p, f = self._prior.copy(), self._flows.copy()
        slacks = self._slacks(p, f)
        lasting, passing = _BARRIER * self._barriers, self._barriers**_EVENING
        barrier, multipliers, converged = _FIRST_BARRIER, np.zeros(len(softness)), False
        duals = (lasting + (barrier - _BARRIER) * passing) / slacks
        for _ in range(_MOST_STEPS):
            _STEP.charge(f.size * len(f) * (len(f) + len(softness)))
            factor, failed = dpbtrf(self._hessian(duals / slacks), lower=1, overwrite_ab=1)
            if failed:
                break
            columns = dtbtrs(factor, self._columns, uplo="L")[0]
            pushes = (lasting + (barrier - _BARRIER) * passing) / slacks
            gradient = self._gradient(p, f, pushes) + self._columns @ multipliers
            half = dtbtrs(factor, -gradient, uplo="L")[0]
            misses = self._values(f) - softness * multipliers
            schur = columns.T @ columns + np.diag(softness)
            scales = np.sqrt(schur.diagonal())
            change = np.linalg.lstsq(schur / np.outer(scales, scales), (misses + half @ columns) / scales, 1e-15)[0]
            change /= scales
            move = dtbtrs(factor, half - columns @ change, uplo="L", trans="T")[0].reshape(-1, len(f)).T
            dp, df = -np.diff(move, axis=1, prepend=0.0, append=0.0), np.diff(move, axis=0, prepend=0.0)
            growth = self._slacks(dp, df) / slacks
            dual_growth = pushes / duals - 1 - growth
            step = _TO_BOUNDARY / max(-growth.min(), _TO_BOUNDARY)
            p, f, multipliers = p + step * dp, f + step * df, multipliers + step * change
            slacks, duals = slacks * (1 + step * growth), duals * np.maximum(1 + dual_growth, _DUAL_CUT)
            if converged := barrier == _BARRIER and bool(np.abs(growth).max() < _SETTLED):
                break
            barrier = max(barrier * (1 - _FALL * step), _BARRIER)
        distance = (self._weights[0] * (p - self._prior) ** 2).sum() + (self._weights[1] * (f - self._flows) ** 2).sum()
        return Surface(np.maximum(p, 0.0), self._values(f), float(distance / 2), converged)

    def _values(self, f: Floats) -> Floats:
        return self._constants + np.tensordot(self._slopes, f.cumsum(axis=0))

    def _slacks(self, p: Floats, f: Floats) -> Floats:
        return np.array([f, self._bounds * p[:, :-1] - f])

    def _gradient(self, p: Floats, f: Floats, pushes: Floats) -> Floats:
        """Of the distance and the barrier in G, with the dates of one count next to each other."""
        by_p = self._weights[0] * (p - self._prior)
        by_p[:, :-1] -= self._bounds * pushes[1]
        by_f = self._weights[1] * (f - self._flows) - pushes[0] + pushes[1]
        return (np.diff(by_p, axis=1) - np.diff(by_f, axis=0, append=0.0)).T.ravel()

    def _hessian(self, stiffness: Floats) -> Floats:
        """In LAPACK's lower band form. A cell's p is G[j, k - 1] - G[j, k], and its f is G[j, k] - G[j - 1, k]."""
        dates, names = self._flows.shape
        pp, ff = self._weights[0].copy(), self._weights[1] + stiffness[0] + stiffness[1]
        pf = -self._bounds * stiffness[1]
        pp[:, :-1] -= self._bounds * pf
        cells = np.zeros((names, dates, dates + 1))
        band = cells.T
        band[0] = pp[:, :-1] + pp[:, 1:] + ff - 2 * pf
        band[0, :-1] += ff[1:]
        band[0] *= 1 + 1e-14  # rounding must not make a pivot negative
        band[1, :-1] = (pf - ff)[1:]
        band[dates, :, :-1] = (pf - pp[:, :-1])[:, 1:]
        band[dates - 1, 1:, :-1] -= pf[1:, 1:]
        return cells.reshape(-1, dates + 1).T


def tails(probabilities: Floats) -> Floats:
    """P(more than k defaults) in each row of probabilities, for every k but the last."""
    return probabilities[:, :0:-1].cumsum(axis=1)[:, ::-1]
