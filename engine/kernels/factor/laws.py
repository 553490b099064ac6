"""The law of a sum of independent defaults, mixed over lanes. `recursion` explains lanes, classes and sizes."""

import math

import numpy as np

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.lanes import WIDTH, aligned_zeros, all_below, flushed, load, splat, store

TINY = 1e-140  # added to every cell, because subnormal arithmetic is very slow
_SMALLEST = 1e-290


@inlined
def _add_four(law: Floats, low: int, high: int, chances: Floats, classes: Ints, name: int) -> None:
    """Add four names of one cell each, from `name` on, to the cells from `low` up to `high`.

    One pass does the work of four, with the five cells that it reads held in registers.
    """
    one, zero = splat(1.0), splat(0.0)
    p, q = load(chances, WIDTH * classes[name]), load(chances, WIDTH * classes[name + 1])
    a0, a1, a2 = (one - p) * (one - q), p * (one - q) + (one - p) * q, p * q
    p, q = load(chances, WIDTH * classes[name + 2]), load(chances, WIDTH * classes[name + 3])
    b0, b1, b2 = (one - p) * (one - q), p * (one - q) + (one - p) * q, p * q
    c0, c1, c2, c3, c4 = a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + a1 * b1 + a2 * b0, a1 * b2 + a2 * b1, a2 * b2
    x1 = x2 = x3 = x4 = zero
    for k in range(low, high):
        x0 = load(law, WIDTH * k)
        store(law, WIDTH * k, splat(TINY) + c4 * x4 + c3 * x3 + c2 * x2 + c1 * x1 + c0 * x0)
        x1, x2, x3, x4 = x0, x1, x2, x3


@inlined
def _add_one(law: Floats, low: int, high: int, chances: Floats, c: int, step: int, split: float) -> None:
    """Add one name of class c that moves the sum by `step` cells, and for `split` of its defaults by one more."""
    p = load(chances, WIDTH * c)
    stays, near, far = splat(1.0) - p, p * splat(1 - split), p * splat(split)
    moved = load(law, WIDTH * (high - 1 - step))
    for k in range(high - 1, low - 1, -1):
        further = load(law, WIDTH * (k - step - 1))
        store(law, WIDTH * k, splat(TINY) + far * further + near * moved + stays * load(law, WIDTH * k))
        moved = further


@kernel
def _binomial(law: Floats, low: int, cells: int, chances: Floats, names: int) -> None:
    """Fill so many cells from `low` on for equal names of one cell each."""
    p = load(chances, 0)
    square = q = splat(1.0) - p
    value, power, odds = splat(1.0), names, p / q
    while power:
        value, square, power = value * square if power % 2 else value, square * square, power // 2
    if all_below(splat(_SMALLEST), value):
        for k in range(cells):
            store(law, WIDTH * (low + k), value)
            value = flushed(value * (odds * splat((names - k) / (k + 1))), _SMALLEST)
        return
    for lane in range(WIDTH):  # the first cell underflows, so each lane is filled outwards from its likeliest
        chance = min(max(chances[lane], 1e-300), 1 - 1e-16)
        top, ratio = min(int((names + 1) * chance), cells - 1), chance / (1 - chance)
        ways = math.lgamma(names + 1) - math.lgamma(top + 1) - math.lgamma(names - top + 1)
        peak = math.exp(ways + top * math.log(chance) + (names - top) * math.log1p(-chance))
        for step in (1, -1):
            k, term = top, peak
            while 0 <= k < cells and term > _SMALLEST:
                law[low + k, lane] = term
                k, term = k + step, term * (ratio * (names - k) / (k + 1) if step > 0 else k / ratio / (names - k + 1))


@inlined
def law_room(sizes: Floats, cells: int) -> Floats:
    """Zeros for `block_law`: a row for each cell, after a margin that a name's step may read."""
    return aligned_zeros(min(int(sizes.max()), cells) + 1 + cells, WIDTH)


@kernel
def block_law(law: Floats, cells: int, chances: Floats, classes: Ints, own: Floats, least: Floats) -> tuple[int, int]:
    """Fill the last `cells` rows of `law` for one block of lanes, and return the range of rows that are not 0.

    `chances` has the lanes of each class in turn. `classes` and `own` have each name's class and size.
    Cells at either end are dropped while they are below `least` in every lane.
    """
    low, high, limits, zero = len(law) - cells, len(law) - cells + 1, load(least, 0), splat(0.0)
    if classes[0] == classes[-1] and own[0] == 1:
        _binomial(law, low, min(cells, len(classes) + 1), chances, len(classes))
        return low, low + min(cells, len(classes) + 1)
    store(law, WIDTH * low, splat(1.0))
    name = 0
    while name < len(classes) and low < high:
        if name + 3 < len(classes) and own[name] == own[name + 1] == own[name + 2] == own[name + 3] == 1:
            high = min(high + 4, len(law))
            _add_four(law, low, high, chances, classes, name)
            name += 4
        else:
            high = min(high + math.ceil(own[name]), len(law))
            _add_one(law, low, high, chances, classes[name], min(int(own[name]), cells), own[name] - int(own[name]))
            name += 1
        while low < high and all_below(load(law, WIDTH * (high - 1)), limits):
            high -= 1
            store(law, WIDTH * high, zero)
        while low < high and all_below(load(law, WIDTH * low), limits):
            store(law, WIDTH * low, zero)
            low += 1
    return low, high


@kernel
def mixed_laws(
    chances: Floats, counts: Ints, sizes: Floats, cells: int, columns: Ints, weights: Floats, negligible: float
) -> Floats:
    """The law of the sum on its first `cells` cells, mixed over the lanes of each column by their weights.

    Cells at either end are dropped while their weighted probability is `negligible`. Most lanes then need only a few.
    """
    out, law, block = np.zeros((columns[-1] + 1, cells)), law_room(sizes, cells), np.zeros(len(counts) * WIDTH)
    classes = np.repeat(np.arange(len(counts)), counts)
    own, limits = sizes[classes], np.append(negligible / np.maximum(weights, TINY), np.full(WIDTH, np.inf))
    for first in range(0, len(columns), WIDTH):
        used = min(WIDTH, len(columns) - first)
        for c in range(len(counts)):
            for lane in range(used):
                block[WIDTH * c + lane] = chances[c, first + lane]
        low, high = block_law(law, cells, block, classes, own, limits[first:])
        for lane in range(used):
            column, weight = columns[first + lane], weights[first + lane]
            for k in range(low, high):
                out[column, k + cells - len(law)] += weight * law[k, lane]
        law[low:high] = 0.0
    return out
