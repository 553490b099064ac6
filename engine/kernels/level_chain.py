"""Products with the resolvent of a chain on (defaults, level).

Defaults only rise, so the generator Q is block triangular. (z - Q) x = b is then solved in one sweep over the counts,
with a solve in the level at each. That takes a few steps for each level if the level only steps to its neighbours and
jumps upwards by a matrix of rank one. Vectors are stored by count and level.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.lanes import WIDTH, aligned_zeros, load, splat, store

_BLOCK = 4 * WIDTH  # levels whose sums over the shocks stay in registers
_FEWEST_TERMS = 4


class Sweep(NamedTuple):
    """z - Q, which values solve, or if `forwards` its transpose, which distributions do.

    Count k takes `singles[k]` times the level of the count that is solved before it, and `shocks[k, i]` times the
    shock scale of each earlier count i. Its own block is solved by `factors[k]`, which are those of `factorise`, or
    else the block's inverse if there are no `landings`.
    """

    forwards: bool
    singles: Floats
    shocks: Floats
    levels: Floats
    shock_scales: Floats
    factors: Floats
    landings: Floats


def solve_work(counts: int, levels: int, steps: bool = True) -> float:
    """The units of work in one solve, for a level that only `steps` and jumps upwards or for any other."""
    return counts * (0.2 * counts * _BLOCK * math.ceil(levels / _BLOCK) + levels * (25 if steps else 12 + levels))


@kernel
def factorise(down: Floats, up: Floats, leaps: Floats, landings: Floats, diagonals: Floats) -> Floats:
    """L D U of diag(diagonals[k]) less the level's moves, which need no pivoting.

    By count and level l: -L[l, l - 1], 1 / D[l], -U[l, l + 1], and -U[l, m] / landings[m] for every higher m.
    """
    counts, levels = diagonals.shape
    out = np.zeros((counts, levels, 4))
    for level in range(levels):
        below, landing = uint64(max(level - 1, 0)), landings[min(level + 1, levels - 1)]
        for k in range(counts):
            inverse = 1.0 / (diagonals[k, level] - down[level] * out[k, below, 2])
            far = (leaps[level] + down[level] * out[k, below, 3]) * inverse
            out[k, level, 0], out[k, level, 1] = down[level] * out[k, below, 1], inverse
            out[k, level, 2], out[k, level, 3] = up[level] * inverse + far * landing, far
    return out


@inlined
def _solve_levels(forwards: bool, factors: Floats, landings: Floats, k: uint64, x: Floats) -> None:
    """Solve count k's own block in place. `leapt` sums the jumps that pass at least one level."""
    levels, solved, leapt, near, far, lower = factors.shape[1], 0.0, 0.0, 0.0, 0.0, 0.0
    if forwards:
        for i in range(uint64(levels)):
            solved, leapt = x[k, i] + landings[i] * leapt + near * solved, leapt + far * solved
            x[k, i], near, far = solved * factors[k, i, 1], factors[k, i, 2], factors[k, i, 3]
        for step in range(levels):
            back = uint64(levels - 1 - step)
            x[k, back] = solved = x[k, back] + lower * solved
            lower = factors[k, back, 0]
        return
    for i in range(uint64(levels)):
        x[k, i] = solved = x[k, i] + factors[k, i, 0] * solved
    solved = 0.0
    for step in range(levels):
        back = uint64(levels - 1 - step)
        own = x[k, back] * factors[k, back, 1] + factors[k, back, 3] * leapt
        solved, leapt, far = own + factors[k, back, 2] * solved, leapt + far * solved, landings[back]
        x[k, back] = solved


@kernel
def _solve(sweep: Sweep, b: Floats, x: Floats) -> None:
    """x = (z - Q)⁻¹ b. The rows of x are padded to whole blocks."""
    forwards, singles, shocks, heights, scales, factors, landings = sweep
    (counts, levels), width = b.shape, x.shape[1]
    for done in range(counts):
        k, first = (done, 0) if forwards else (counts - 1 - done, counts - done)
        here, before = uint64(k), uint64(max(k - 1, 0) if forwards else min(k + 1, counts - 1))
        for at in range(0, width, _BLOCK):
            a = c = d = e = splat(0.0)
            for i in range(first, first + done if len(shocks) else first):
                rate, there = splat(shocks[here, uint64(i)]), i * width + at
                a, c = a + rate * load(x, there), c + rate * load(x, there + WIDTH)
                d, e = d + rate * load(x, there + 2 * WIDTH), e + rate * load(x, there + 3 * WIDTH)
            for place, sent in enumerate((a, c, d, e)):
                store(x, k * width + at + place * WIDTH, sent)
        for i in range(uint64(levels)):
            x[here, i] = b[here, i] + scales[i] * x[here, i] + singles[here] * heights[i] * x[before, i]
        if len(landings):
            _solve_levels(forwards, factors, landings, here, x)
        else:
            x[k, :levels] = np.dot(factors[k], x[k, :levels].copy())


@inlined
def _size(forwards: bool, term: Floats, probe: Floats, wanted: Ints) -> float:
    """A distribution's largest upper tail in the count, with the levels weighted by `probe`, or the largest value."""
    largest = tail = 0.0
    if forwards:
        for k in range(len(term) - 1, -1, -1):
            for i in range(len(probe)):
                tail += probe[i] * term[uint64(k), i]
            largest = max(largest, abs(tail))
    else:
        values = term.ravel()
        for state in wanted:
            largest = max(largest, abs(values[uint64(state)]))
    return largest


@kernel
def powers(sweep: Sweep, scale: float, rests: Floats, probe: Floats, wanted: Ints, limits: Floats, out: Floats) -> int:
    """With C = I - scale (z - Q)⁻¹, write (I - C) C^j times the `rests` to each `out[j]`. They take as many C.

    Returns the number of terms once the `_size` of the last two is within the `limits`, or 0 if `out` fills first.
    """
    _, counts, levels = rests.shape
    x, small = aligned_zeros(counts, -(-levels // _BLOCK) * _BLOCK), 0
    for j in range(len(out)):
        small += 1
        for series in range(len(rests)):
            rest, term = rests[series], out[j, series]
            _solve(sweep, rest, x)
            for k in range(counts):
                for i in range(levels):
                    term[k, i] = value = scale * x[k, i] if abs(x[k, i]) > 1e-150 else 0.0  # subnormals are very slow
                    rest[k, i] -= value
            if small and _size(sweep.forwards, term, probe, wanted) > limits[series]:
                small = 0
        if small > 1 and j >= _FEWEST_TERMS:
            return j + 1
    return 0
