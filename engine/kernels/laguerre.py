"""The coefficients of Weeks' expansion of a matrix exponential, and of its discounted integrals.

With C = I - 2 s (s + d - Q)⁻¹, exp(u Q) is the sum over j of exp((d - s) u) L(j, 2 s u) (I - C) C^j, where L is
Laguerre's polynomial (Weeks 1966). The powers of C do not depend on u, so one set of them serves every time.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels.compile import Floats, Ints, kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_POINTS = np.concatenate([[0.0, 1.0], (_NODES + 1) / 2])


class Expansion(NamedTuple):
    """The `speed` s, the `damping` d, and how many terms are kept."""

    speed: float
    damping: float
    terms: int


class SpanSeries(NamedTuple):
    """With R = z (z - Q)⁻¹ for z = `poles[span]`, the terms are R (I - R)^j. `shares[span]` weigh them at its end."""

    poles: Floats
    shares: Floats


@kernel
def _coefficients(series: Expansion, times: Floats, out: Floats) -> None:
    """By term and time. The first term also takes what the dropped ones give a constant, so constants are exact."""
    s, d = series.speed, series.damping
    left, older, constant = np.ones(len(times)), np.zeros(len(times)), 2 * s / (s + d)
    old = np.exp((d - s) * times)
    for j in range(series.terms):
        inverse = 1 / (j + 1)
        for i in range(len(times)):
            out[j, i] = old[i]
            left[i] -= constant * old[i]
            older[i], old[i] = old[i], ((2 * j + 1 - 2 * s * times[i]) * old[i] - j * older[i]) * inverse
        constant *= (d - s) / (d + s)
    for i in range(len(times)):
        out[0, i] += left[i] * (s + d) / (2 * s)


@kernel
def period_terms(series: Expansion, start: float, edges: Floats, rates: Floats) -> Floats:
    """By piece and term: the level at the piece's end, its changes, and those weighted by the time into the piece.

    All are seen from `start` and discounted to it, at each piece's interest rate. Changes are integrated by parts.
    """
    out, table, factor = np.zeros((3, len(rates), series.terms)), np.empty((series.terms, len(_POINTS))), 1.0
    for piece in range(len(rates)):
        first, rate = max(edges[piece], start), rates[piece]
        length, past = edges[piece + 1] - first, first - edges[piece]
        if length <= 0:
            continue
        _coefficients(series, first - start + length * _POINTS, table)
        weights = factor * length / 2 * _WEIGHTS * np.exp(-rate * length * _POINTS[2:])
        last = factor * math.exp(-rate * length)
        for j in range(series.terms):
            integral = moment = 0.0
            for i in range(len(weights)):
                integral += weights[i] * table[j, i + 2]
                moment += weights[i] * table[j, i + 2] * (past + length * _POINTS[i + 2])
            before, after = factor * table[j, 0], last * table[j, 1]
            out[0, piece, j] = after
            out[1, piece, j] = after - before + rate * integral
            out[2, piece, j] = (past + length) * after - past * before - integral + rate * moment
        factor = last
    return out


@kernel
def span_terms(speeds: Floats, terms: int, firsts: Ints, edges: Floats, rates: Floats) -> Floats:
    """The `period_terms` of each span in turn, which starts at the piece `firsts[span]`. Its damping is its speed."""
    out = np.empty((3, len(rates), terms))
    for span, speed in enumerate(speeds):
        first, last = firsts[span], firsts[span + 1]
        series = Expansion(speed, speed, terms)
        out[:, first:last] = period_terms(series, edges[first], edges[first : last + 1], rates[first:last])
    return out
