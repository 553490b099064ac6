"""What each name adds to a sum of independent defaults on a lattice, for many scenarios at once.

A scenario, or lane, is a time and a value of whatever makes the names independent. Lanes are the inner,
vectorised loop. Class c has `counts[c]` names, each of which defaults with probability `chances[c, lane]`
and then moves the sum by `sizes[c]` cells. A size between two cells is split between them, keeping its mean.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.factor.laws import TINY
from engine.kernels.lanes import aligned_zeros

LANES = 64


@inlined
def _step(source: Floats, target: Floats, chance: Floats, step: int, split: float, low: int, high: int) -> None:
    """Mix each row from `low` up to `high` with the row `step` away, and for `split` of it one row further."""
    for k in range(low, high):
        here, there = uint64(k), uint64(k + step)
        if split == 0.0:
            for lane in range(len(chance)):
                target[here, lane] = (
                    source[here, lane] + chance[lane] * (source[there, lane] - source[here, lane]) + TINY
                )
        else:
            further = uint64(k + step + (1 if split > 0 else -1))
            for lane in range(len(chance)):
                moved = source[there, lane] + abs(split) * (source[further, lane] - source[there, lane])
                target[here, lane] = source[here, lane] + chance[lane] * (moved - source[here, lane]) + TINY


@inlined
def _room(sizes: Floats, cells: int, width: int) -> Floats:
    """Two tables, each of the cells and of the rows of zeros that a step may read past them."""
    return aligned_zeros(2 * (cells + min(int(sizes.max()), cells) + 1), width)


@inlined
def _copy(source: Floats, low: int, target: Floats, place: int, count: int) -> None:
    """Rows from `low` to rows from `place`. numba's own assignment of slices is much slower."""
    for k in range(count):
        for lane in range(source.shape[1]):
            target[uint64(place + k), lane] = source[uint64(low + k), lane]


@kernel
def _convolve(
    block: Floats, counts: Ints, sizes: Floats, cells: int, start: Floats, room: Floats, kept: Floats, every: Any
) -> Floats:
    """The law of the sum on its first `cells` cells, for one `block` of chances, if it has the law `start` before.

    Unless `every` is 0, `kept` keeps the law before every so many classes. A literal `every` would be
    compiled apart, so callers wrap it.
    """
    rows, reached = len(room) // 2, len(start)
    margin, old, new = rows - cells, room[:rows], room[rows:]
    room[:] = 0.0
    _copy(start, 0, old, margin, reached)
    for c in range(len(counts)):
        if every and c % every == 0:
            _copy(old, margin, kept, int(c // every) * cells, cells)
        step = min(int(sizes[c]), cells)
        for _ in range(counts[c]):
            reached = min(reached + math.ceil(sizes[c]), cells)
            _step(old, new, block[c], -step, int(sizes[c]) - sizes[c], margin, margin + reached)
            old, new = new, old
    return old[margin:]


@kernel
def add_default_effects(
    chances: Floats, lanes: Ints, counts: Ints, sizes: Floats, payoff: Floats, width: int, span: int, out: Floats
) -> None:
    """Add to `out`, by class and in these `lanes`, the expected `payoff` if one name defaults less that if it survives.

    The payoff is given on the first cells and is 0 beyond. One pass forwards and one backwards serve every
    name, since dividing a name back out of the law is unstable. The passes take `width` lanes at a time.
    Laws are held for `span` classes at once, and found again from the law that was kept at the span's start.
    """
    cells, last = len(payoff), (len(counts) - 1) // span
    block, nothing = aligned_zeros(len(counts), width), np.ones((1, width))
    starts, before = aligned_zeros((last + 1) * cells, width), aligned_zeros(span * cells, width)
    ahead, back, effect = _room(sizes, cells, width), _room(sizes, cells, width), aligned_zeros(1, width)[0]
    old, new = back[: len(back) // 2], back[len(back) // 2 :]
    for first in range(0, len(lanes), width):
        used = min(width, len(lanes) - first)  # lanes past the end keep their old chances, and are never read
        for c in range(len(counts)):
            for lane in range(used):
                block[c, lane] = chances[c, uint64(lanes[first + lane])]
        if last:
            _convolve(block, counts, sizes, cells, nothing, ahead, starts, span)
        for k in range(cells):
            old[k] = payoff[k]
        for c in range(len(counts) - 1, -1, -1):
            part, place = divmod(c, span)
            if place == span - 1 or c == len(counts) - 1:
                own = slice(c - place, c + 1)
                start = starts[part * cells : (part + 1) * cells] if part else nothing
                _convolve(block[own], counts[own], sizes[own], cells, start, ahead, before, np.int64(1))
            chance, step, split = block[c], min(int(sizes[c]), cells), sizes[c] - int(sizes[c])
            for _ in range(counts[c] - 1):
                _step(old, new, chance, step, split, 0, cells)
                old, new = new, old
            effect[:] = 0.0
            for k in range(cells):
                row, there, further = uint64(place * cells + k), uint64(k + step), uint64(k + step + 1)
                for lane in range(width):
                    gain = old[there, lane] + split * (old[further, lane] - old[there, lane]) - old[k, lane]
                    effect[lane] += before[row, lane] * gain
                    new[k, lane] = old[k, lane] + chance[lane] * gain + TINY
            old, new = new, old
            for lane in range(used):
                out[c, uint64(lanes[first + lane])] += effect[lane]


@kernel
def mixed_gains(effects: Floats, chances: Floats, others: Floats, starts: Ints, weights: Floats) -> Floats:
    """By class and column, what such effects add up to if one name's chances become `others`, and if it defaults.

    Column j has the lanes from `starts[j]` up to `starts[j + 1]`.
    """
    out = np.empty((2, len(chances), len(starts) - 1))
    for c in range(len(chances)):
        for column in range(len(starts) - 1):
            moved = defaulted = 0.0
            for lane in range(uint64(starts[column]), uint64(starts[column + 1])):
                effect = weights[lane] * effects[c, lane]
                moved += effect * (others[c, lane] - chances[c, lane])
                defaulted += effect * (1 - chances[c, lane])
            out[0, c, column], out[1, c, column] = moved, defaulted
    return out
