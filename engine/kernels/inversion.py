"""The birth chain that carries one distribution of defaults into another (CJL 2.3.2).

CJL's recursion divides by differences of intensities. Here each intensity in turn solves
log(mass that leaves k / mass that stays at k), both summed from positive terms by uniformisation, which
keeps full relative accuracy however small the probabilities are.
"""

import math

import numpy as np

from engine.kernels.compile import Floats, kernel

_FLUSH = 1e-280


@kernel
def _visit(share: float, start: float, inflow: Floats, weights: Floats, visits: Floats) -> tuple[float, float]:
    """The mass that leaves a state and the mass that stays, if `share` of it leaves at each Poisson step."""
    mass, kept, left, stayed = start, 1.0 - share, 0.0, 0.0
    for j in range(len(inflow)):
        visits[j] = mass
        stayed += weights[0, j] * mass
        left += weights[1, j] * mass
        # A mass that will be subnormal, and so very slow, is foreseen a step ahead, so that no step waits for the test.
        mass, kept = kept * mass + inflow[j], 1.0 - share if mass + inflow[j] > _FLUSH else 0.0
    return left * share, stayed


@kernel
def _solve(odds: float, guess: float, start: float, inflow: Floats, weights: Floats, visits: Floats) -> float:
    """The share whose log of left over stayed is `odds`, by safeguarded secants; 1 if that is not enough."""
    low, high = -700.0, 0.0
    x, slope = math.log(guess), 1.0
    last_x, last_gap = math.nan, math.nan
    for _ in range(80):
        left, stayed = _visit(math.exp(x), start, inflow, weights, visits)
        gap = math.log(max(left, 1e-300)) - math.log(max(stayed, 1e-300)) - odds
        if gap > 0:
            high = x
        else:
            low = x
        if abs(gap) < 1e-13 or high - low < 1e-14:
            break
        if (gap - last_gap) * (x - last_x) > 0:
            slope = (gap - last_gap) / (x - last_x)
        last_x, last_gap = x, gap
        x = min(x - gap / slope, 0.0)
        if x <= low or (x >= high and high < 0.0) or x == last_x:
            x = max(0.5 * (low + high), high - 3.0)
    return math.exp(x)


@kernel
def invert(start: Floats, end: Floats, leaving: Floats, mean: float, terms: int, negligible: float) -> Floats:
    """Each state's intensity as a share of the uniformisation speed, whose product with the time is `mean`.

    `leaving[k]` is the mass that must pass from k to k + 1. A share of 1 says that the speed is too low
    for that state, and NaN that no more than a `negligible` mass reaches the state.
    """
    weights = np.zeros((2, terms))
    for j in range(terms):
        weights[0, j] = math.exp(j * math.log(mean) - mean - math.lgamma(j + 1.0))
    for j in range(terms - 2, -1, -1):
        weights[1, j] = weights[1, j + 1] + weights[0, j + 1]
    shares = np.full(len(leaving), np.nan)
    inflow, visits = np.zeros(terms), np.empty(terms)
    bias = 1.0  # of the share that a mass which is linear in time would give, going by the state before
    for k in range(len(leaving)):
        if leaving[k] + end[k] < negligible:
            share = 0.0
        elif leaving[k] <= 0.0:
            share = shares[k] = 0.0
        elif end[k] <= 0.0:
            share = shares[k] = 1.0
        else:
            odds = math.log(leaving[k]) - math.log(end[k])
            linear = max(2 * leaving[k] / (mean * (start[k] + end[k])), 1e-300)
            share = shares[k] = _solve(odds, min(max(bias * linear, 1e-300), 1.0), start[k], inflow, weights, visits)
            bias = share / linear
        _visit(share, start[k], inflow, weights, visits)
        for j in range(terms):
            inflow[j] = share * visits[j]
    return shares
