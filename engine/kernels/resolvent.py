"""Close estimates of a birth chain's values and derivatives, at a cost that does not grow with its intensities.

Over a period of length h, exp((Q - r) h) is replaced by a polynomial in the resolvent R = 1 / (1 - g h (Q - r)),
of sixth order in h. A product with R is one sweep over the states, and it damps the fastest of them however
fast they are. The derivatives are exactly those of this scheme, so its own values show how far to trust them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Laguerre, Polynomial

from engine.kernels.compile import Floats, Ints, kernel

ORDER = _POWERS = 6
_FLUSH = 1e-150  # smaller masses become zero, because subnormal arithmetic is very slow
_POLE = 1 / float(Laguerre.basis(_POWERS).roots()[3])  # g: the inverse of a root gains an order


def _coefficients() -> Floats:
    """The weights of R, R^2, ... for a period's end, its mean over u in [0, 1], and the mean of u times it."""
    orders = range(_POWERS)
    series = [[math.comb(j + n, n) * _POLE**n for j in orders] for n in orders]
    end = Polynomial([0, *np.linalg.solve(series, [1 / math.factorial(n) for n in orders])])
    scaled, less_one = Polynomial([0, _POLE]), Polynomial([-1, 1])  # their ratio is the inverse of h (Q - r)
    mean = scaled * ((end - 1) // less_one)
    weighted = scaled * ((end - mean) // less_one)
    return np.array([weights.coef[1:] for weights in (end, mean, weighted)])


_WEIGHTS = _coefficients()


class PeriodLegs(NamedTuple):
    """Legs on periods with constant rates. Period i uses the row `rows[i]`, and `cash` stacks the legs' `Weights`."""

    rows: Ints
    lengths: Floats
    interest: Floats
    levels: Floats
    cash: Floats


@kernel
def _forward(rates: Floats, periods: PeriodLegs) -> tuple[Floats, Floats, Floats, Floats]:
    """By period: the diagonal of R, the rates times g h, the mass times each power of R, and three weighted sums."""
    count, size = len(periods.rows), rates.shape[1]
    stay, move = np.empty((count, size)), np.empty((count, size))
    powers, sums, w = np.empty((count, _POWERS, size)), np.empty((count, 3, size)), _WEIGHTS
    mass = np.zeros(size)
    mass[0] = 1.0
    for i in range(count):
        step, row, x = _POLE * periods.lengths[i], rates[periods.rows[i]], powers[i]
        for s in range(size):
            stay[i, s], move[i, s] = 1.0 / (1.0 + step * (row[s] + periods.interest[i])), step * row[s]
        x0 = x1 = x2 = x3 = x4 = x5 = below = 0.0
        for s in range(size):
            p, q = stay[i, s], below * stay[i, s]
            x0 = p * mass[s] + q * x0
            x1 = p * x0 + q * x1
            x2 = p * x1 + q * x2
            x3 = p * x2 + q * x3
            x4 = p * x3 + q * x4
            x5 = p * x4 + q * x5
            x[0, s], x[1, s], x[2, s], x[3, s], x[4, s], x[5, s], below = x0, x1, x2, x3, x4, x5, move[i, s]
        for kind in range(3):
            for s in range(size):
                total = 0.0
                for j in range(_POWERS):
                    total += w[kind, j] * x[j, s]
                sums[i, kind, s] = total if abs(total) > _FLUSH else 0.0
        mass = sums[i, 0]
    return stay, move, powers, sums


@kernel
def values(rates: Floats, periods: PeriodLegs) -> Floats:
    """Each leg's value today. `rates` are by row and state, and are 0 in the last state."""
    levels, cash, sums = periods.levels, periods.cash, _forward(rates, periods)[3]
    out = np.zeros(len(levels))
    for i, h in enumerate(periods.lengths):
        row = rates[periods.rows[i]]
        for leg in range(len(levels)):
            at_end, on_change, slope = cash[0, leg, i], h * cash[1, leg, i], h * h * cash[2, leg, i]
            total = at_end * levels[leg, 0] * sums[i, 0, 0]
            for s in range(len(row) - 1):
                flow = row[s] * (levels[leg, s + 1] - levels[leg, s])
                total += at_end * levels[leg, s + 1] * sums[i, 0, s + 1]
                total += flow * (on_change * sums[i, 1, s] + slope * sums[i, 2, s])
            out[leg] += total
    return out


@kernel
def _pull(stay: Floats, move: Floats, powers: Floats, flows: Floats, value: Floats, exposure: Floats) -> None:
    """Take `value` back over a period by Horner's rule, with `flows` for the mean and the weighted mean.

    `exposure` becomes the derivative in each entry of `move`.
    """
    w, above = _WEIGHTS, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for back in range(len(stay)):
        s = np.uint64(len(stay) - 1 - back)
        p, q, v, f, g, x = stay[s], move[s], value[s], flows[0, s], flows[1, s], powers[:, s]
        u5 = p * (w[0, 5] * v + w[1, 5] * f + w[2, 5] * g + q * above[5])
        u4 = p * (w[0, 4] * v + w[1, 4] * f + w[2, 4] * g + q * above[4] + u5)
        u3 = p * (w[0, 3] * v + w[1, 3] * f + w[2, 3] * g + q * above[3] + u4)
        u2 = p * (w[0, 2] * v + w[1, 2] * f + w[2, 2] * g + q * above[2] + u3)
        u1 = p * (w[0, 1] * v + w[1, 1] * f + w[2, 1] * g + q * above[1] + u2)
        u0 = p * (w[0, 0] * v + w[1, 0] * f + w[2, 0] * g + q * above[0] + u1)
        early = x[0] * (above[0] - u0) + x[1] * (above[1] - u1) + x[2] * (above[2] - u2)
        exposure[s] = early + x[3] * (above[3] - u3) + x[4] * (above[4] - u4) + x[5] * (above[5] - u5)
        value[s], above = u0, (u0, u1, u2, u3, u4, u5)


@kernel
def gradients(rates: Floats, periods: PeriodLegs, mixes: Floats) -> Floats:
    """The derivative of today's value of each mix of legs in each of the `rates`."""
    rows, lengths, _, levels, cash = periods
    size = levels.shape[1]
    stay, move, powers, sums = _forward(rates, periods)
    worth, out = np.zeros((len(mixes), size)), np.zeros((len(mixes), len(rates), size))
    paid, flows, exposure = np.zeros((2, size + 1)), np.empty((2, size)), np.empty(size)
    alive = np.zeros(len(mixes), np.bool_)
    for i in range(len(rows) - 1, -1, -1):
        row, h = rows[i], lengths[i]
        for q in range(len(mixes)):
            for s in range(size):
                paid[0, s] = paid[1, s] = 0.0
            for leg in range(len(levels)):
                mix = mixes[q, leg]
                at_end, on_change, slope = mix * cash[0, leg, i], mix * cash[1, leg, i], mix * cash[2, leg, i]
                if at_end != 0 or on_change != 0 or slope != 0:
                    alive[q] = True
                    for s in range(size):
                        worth[q, s] += at_end * levels[leg, s]
                        paid[0, s] += h * on_change * levels[leg, s]
                        paid[1, s] += h * h * slope * levels[leg, s]
            if not alive[q]:
                continue
            for kind in range(2):
                for s in range(size):
                    change = paid[kind, s + 1] - paid[kind, s]
                    flows[kind, s] = rates[row, s] * change
                    out[q, row, s] += sums[i, kind + 1, s] * change
            _pull(stay[i], move[i], powers[i], flows, worth[q], exposure)
            for s in range(size):
                out[q, row, s] += _POLE * h * exposure[s]
    return out
