"""Many small chains on (defaults, level) side by side, one in each lane, for the finite differences of a fit.

The method is that of `level_chain`, with a fixed number of terms. Arrays end in an axis of lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.lanes import WIDTH, aligned_zeros, flushed, load, splat, store


class Batch(NamedTuple):
    """The rates of the chains, in each span of time, and the series that they share.

    From count k one name defaults at `singles[span, k]` times the level, and shocks lead to a higher count i at
    `shock_scales` times the sum over j of `shock_rates[span, j] * ladder[j, k, i]`. `moves[span]` has, by level, the
    rates of a step down and up, the leaps and landings of jumps, and the rate of any move. `poles` and `shares` are
    those of a `SpanSeries`, whose resolvent is R.
    """

    singles: Floats
    shock_rates: Floats
    moves: Floats
    shock_scales: Floats
    levels: Floats
    ladder: Floats
    poles: Floats
    shares: Floats


@kernel
def _factorise(batch: Batch, span: int, shocks: Floats, factors: Floats) -> None:
    """The shocks between two counts, in either order, and by count and level the inverse pivot and the leap."""
    counts, row = batch.singles.shape[1], len(batch.levels) * WIDTH
    singles, moves, rates = batch.singles[span], batch.moves[span], batch.shock_rates[span]
    for k in range(counts):
        leaving = splat(0.0)
        for i in range(k + 1, counts):
            rate = splat(0.0)
            for j in range(len(rates)):
                rate = rate + load(rates, j * WIDTH) * splat(batch.ladder[j, uint64(k), uint64(i)])
            leaving = leaving + rate
            store(shocks, (k * counts + i) * WIDTH, rate)
            store(shocks, (i * counts + k) * WIDTH, rate)
        store(shocks, (k * counts + k) * WIDTH, leaving)
    for level in range(len(batch.levels)):
        at, below = level * WIDTH, max(level - 1, 0) * WIDTH
        down, step, landing = load(moves, at), load(moves, row + below), load(moves, 3 * row + at)
        moving, height = splat(batch.poles[span]) + load(moves, 4 * row + at), splat(batch.levels[level])
        for k in range(counts):
            lower, leap = down * load(factors, 2 * (k * row + below)), load(factors, 2 * (k * row + below) + WIDTH)
            own = moving + load(singles, k * WIDTH) * height
            own = own + load(shocks, (k * counts + k) * WIDTH) * load(batch.shock_scales, at)
            store(factors, 2 * (k * row + at), splat(1.0) / (own - lower * (step + leap * landing)))
            store(factors, 2 * (k * row + at) + WIDTH, load(moves, 2 * row + at) + lower * leap)


@kernel
def _solve(batch: Batch, span: int, forwards: bool, shocks: Floats, factors: Floats, b: Floats, x: Floats) -> None:
    """x = R b, or if `forwards` b R. The number of levels is even.

    Shocks are summed for two counts at once, which halves the reading. The second then lacks only the first's. A
    count's own block is solved up the levels and down again: values meet the jumps going down, and masses going up.
    """
    (counts, row), moves, singles, pole = b.shape, batch.moves[span], batch.singles[span], splat(batch.poles[span])
    heights, scales = batch.levels, batch.shock_scales
    for done in range(counts):
        k, first = (done, 0) if forwards else (counts - 1 - done, counts - done)
        below, above = max(k - 1, 0), min(k + 1, counts - 1)
        before, after = (below, above) if forwards else (above, below)
        for at in range(0, 0 if done % 2 else row, 2 * WIDTH):
            a = c = d = e = splat(0.0)
            for i in range(first, first + done):
                own, other = load(shocks, (k * counts + i) * WIDTH), load(shocks, (after * counts + i) * WIDTH)
                low, high = load(x, i * row + at), load(x, i * row + at + WIDTH)
                a, c, d, e = a + own * low, c + own * high, d + other * low, e + other * high
            store(x, after * row + at, d)
            store(x, after * row + at + WIDTH, e)
            store(x, k * row + at, a)
            store(x, k * row + at + WIDTH, c)
        single, here = load(singles, min(k, before) * WIDTH), k * row
        shock = load(shocks, (k * counts + before) * WIDTH) * splat(float(done % 2))
        solved = leapt = step = splat(0.0)
        for level, at in enumerate(range(0, row, WIDTH)):
            came, inverse = load(x, before * row + at), load(factors, 2 * (here + at))
            taken = pole * load(b, here + at) + load(scales, at) * (load(x, here + at) + shock * came)
            taken = taken + single * splat(heights[uint64(level)]) * came
            if forwards:
                solved = (taken + step * solved + load(moves, 3 * row + at) * leapt) * inverse
                step, leapt = load(moves, row + at), leapt + load(factors, 2 * (here + at) + WIDTH) * solved
            else:
                solved, step = taken + load(moves, at) * step * solved, inverse
            store(x, here + at, solved)
        leapt = step = splat(0.0)
        for at in range(row - WIDTH, -1, -WIDTH):
            taken, inverse = load(x, here + at), load(factors, 2 * (here + at))
            if forwards:
                solved, step = taken + step * inverse * solved, load(moves, at)
            else:
                taken = taken + load(moves, row + at) * solved + load(factors, 2 * (here + at) + WIDTH) * leapt
                solved = taken * inverse
                leapt = leapt + load(moves, 3 * row + at) * solved
            store(x, here + at, solved)


@inlined
def _room(batch: Batch) -> tuple[Floats, Floats, Floats, Floats]:
    counts, row = batch.singles.shape[1], len(batch.levels) * WIDTH
    shocks, factors = aligned_zeros(counts, counts * WIDTH), aligned_zeros(counts, 2 * row)
    return shocks, factors, aligned_zeros(counts, row), aligned_zeros(counts, row)


@kernel
def forward(batch: Batch, starts: Floats, lasts: Ints, kept: Floats) -> Floats:
    """From each of `starts`, by level and lane at the first count, up to its span in `lasts`: the terms by count.

    The first one's mass at the end of each span is written to `kept`, for as many spans as that has.
    """
    (spans, terms), (shocks, factors, rest, term) = batch.shares.shape, _room(batch)
    (counts, row), masses = rest.shape, aligned_zeros(len(starts), rest.size)
    by_count = np.zeros((len(starts), spans, terms, counts, WIDTH))
    masses[:, :row] = starts.reshape(len(starts), row)
    for span in range(spans):
        _factorise(batch, span, shocks, factors)
        for start in range(len(starts)):
            if span >= lasts[start]:
                continue
            mass = masses[start]
            for at in range(0, rest.size, WIDTH):
                store(rest, at, load(mass, at))
                store(mass, at, splat(0.0))
            for j in range(terms):
                _solve(batch, span, True, shocks, factors, rest, term)
                share, sums = splat(batch.shares[span, j]), by_count[start, span, j]
                for k in range(counts):
                    summed = splat(0.0)
                    for at in range(k * row, (k + 1) * row, WIDTH):
                        summed = summed + load(term, at)
                        store(rest, at, load(rest, at) - load(term, at))
                        store(mass, at, load(mass, at) + share * load(term, at))
                    store(sums, k * WIDTH, summed)
        for at in range(0, rest.size if span < len(kept) else 0, WIDTH):
            store(kept, span * rest.size + at, load(masses, at))
    return by_count


@kernel
def backward(batch: Batch, paid: Floats, kept: Floats) -> None:
    """A contract's value at the end of each span that `kept` has. It is `paid` by span, term and count.

    The value at a span's start is the sum of R (I - R)^j (paid[j] + shares[j] later), by Horner's rule.
    """
    (spans, terms, counts), (shocks, factors, summed, solved) = paid.shape, _room(batch)
    row, later = summed.shape[1], aligned_zeros(counts, summed.shape[1])
    for span in range(spans - 1, 0, -1):
        _factorise(batch, span, shocks, factors)
        for j in range(terms - 1, -1, -1):
            share, going = splat(batch.shares[span, j]), splat(1.0 if j < terms - 1 else 0.0)
            for k in range(counts):
                own = splat(paid[span, j, k])
                for at in range(k * row, (k + 1) * row, WIDTH):
                    store(summed, at, own + share * load(later, at) + going * (load(summed, at) - load(solved, at)))
            _solve(batch, span, False, shocks, factors, summed, solved)
        later, solved = solved, later
        for at in range(0, later.size if span <= len(kept) else 0, WIDTH):
            store(kept, (span - 1) * later.size + at, load(later, at))


@kernel
def premiums(mass: Floats, upfronts: Floats, strikes: Floats, blur: float) -> Floats:
    """Options that are out of the money, with strikes counted from the forward. Each kink is rounded over ±`blur`."""
    out, chance, mean = np.empty((len(strikes), WIDTH)), splat(0.0), splat(0.0)
    for at in range(0, mass.size, WIDTH):
        chance, mean = chance + load(mass, at), mean + load(mass, at) * load(upfronts, at)
    for i, offset in enumerate(strikes):
        sign, strike, worth = splat(1.0 if offset >= 0 else -1.0), mean / chance + splat(offset), splat(0.0)
        for at in range(0, mass.size, WIDTH):
            gain = sign * (load(upfronts, at) - strike)
            high, low = flushed(gain + splat(blur), 0.0), flushed(gain - splat(blur), 0.0)
            worth = worth + load(mass, at) * (high - low) * (high + low)
        store(out, i * WIDTH, worth / splat(4 * blur))
    return out
