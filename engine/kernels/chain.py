"""Discounted expectations in a finite Markov chain, by uniformisation.

With a speed m that no state's exit rate plus interest rate exceeds, P = I + (Q - r) / m has no negative
entry, and exp((Q - r) t) is the sum of the powers of P under Poisson(m t) weights. Integrals over time
use the same powers with other weights. No rate is subtracted from another, so equal intensities need no care.

A birth chain goes forwards eight powers at a time, and takes its integrals from the balance of its flows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from engine.kernels.compile import Floats, Ints, inlined, kernel
from engine.kernels.lanes import WIDTH, aligned_zeros, flushed, load, splat, store, total

_LONGEST_PIECE = 400.0  # expected Poisson steps; exp(-400) is still far from underflow
_MOST_TERMS = 640  # the longest piece's weights are negligible well before this
_NEGLIGIBLE_WEIGHT = 1e-16
_FLUSH = 1e-150  # smaller entries become zero, because subnormal arithmetic is very slow
_MOST_BANDED_STATES = 2048
_MOST_BANDS = 8
_FEWEST_REPEATS = 8
_LEAP = WIDTH  # powers of P that a birth chain takes at once
_SLOWEST_LEAPT = 0.02  # jumps a year: `_balance` divides by each rate


class Generator(NamedTuple):
    """A sparse generator stored by diagonals, with the interest rate, both piecewise constant in time.

    In time segment g, which holds up to `ends[g]`, state s jumps to `s + offsets[d]` at the rate
    `rates[rows[g], d, s]`, and cash earns `interest[g]`. The last segment never ends. A birth chain
    has the single offset 1.
    """

    offsets: Ints
    rates: Floats
    exits: Floats
    ends: Floats
    rows: Ints
    interest: Floats
    speeds: Floats


class Weights(NamedTuple):
    """Cash flows by leg and period: on a payoff's level at the period's end, and on its changes.

    A change that comes u years into the period is paid `on_change + slope * u` times.
    """

    at_end: Floats
    on_change: Floats
    slope: Floats


class Nodes(NamedTuple):
    """Where values are wanted. Node i is in `states[i]`, and may jump to each of `targets[i]`.

    The nodes just after time j of a grid are `order[firsts[j] : firsts[j + 1]]`.
    """

    order: Ints
    firsts: Ints
    states: Ints
    targets: Ints


@kernel
def pass_work(chain: Generator, times: Floats) -> float:
    """The units of work in one pass over `times`, from about how many products with P it takes."""
    steps = (np.diff(np.append(times[0], chain.ends.clip(times[0], times[-1]))) * chain.speeds).sum()
    pieces = len(times) + len(chain.ends) + steps / _LONGEST_PIECE
    products = steps + 9.0 * math.sqrt(steps * pieces) + 10.0 * pieces
    return products * (chain.rates.shape[2] + 32) * (len(chain.offsets) + 3)


@kernel
def _cut(chain: Generator, times: Floats) -> tuple[Floats, Ints, Ints]:
    """Cut the periods between `times` into pieces with constant rates and few enough Poisson steps."""
    most = len(times) + len(chain.ends) + int((times[-1] - times[0]) * chain.speeds.max() / _LONGEST_PIECE) + 2
    edges = np.empty(most + 1)
    periods = np.empty(most, np.int64)
    segments = np.empty(most, np.int64)
    edges[0] = times[0]
    count, segment = 0, 0
    for period in range(len(times) - 1):
        while edges[count] < times[period + 1]:
            while chain.ends[segment] <= edges[count]:
                segment += 1
            longest = edges[count] + _LONGEST_PIECE / chain.speeds[segment]
            edges[count + 1] = min(times[period + 1], chain.ends[segment], longest)
            periods[count] = period
            segments[count] = segment
            count += 1
    return edges[: count + 1], periods[:count], segments[:count]


@kernel
def _poisson(speed: float, length: float, out: Floats) -> int:
    """Weigh each power of P for a piece's end, its integral over u, and the integral of u times it.

    Returns the number of powers that matter, rounded up to an even one.
    """
    mean = speed * length
    weight = math.exp(-mean)
    count = 0
    while count < _MOST_TERMS and (count <= mean + 2 or weight > _NEGLIGIBLE_WEIGHT or count % 2):
        out[0, count] = weight if weight > 1e-100 else 0.0
        count += 1
        weight *= mean / count
    out[:, count : count + _LEAP] = 0.0
    beyond, further = weight, 0.0
    step = 1.0 / speed
    for j in range(count - 1, -1, -1):
        out[1, j] = beyond * step
        out[2, j] = (j + 1) * further * step * step
        further = beyond
        beyond += out[0, j]
    return count


@kernel
def _uniformise(chain: Generator, segment: int) -> tuple[Floats, Floats]:
    """The diagonal of P, and its other diagonals."""
    row, step = chain.rows[segment], 1.0 / chain.speeds[segment]
    return np.maximum(1.0 - (chain.exits[row] + chain.interest[segment]) * step, 0.0), chain.rates[row] * step


@inlined
def _span(offset: int, size: int) -> tuple[uint64, uint64, uint64]:
    """A diagonal's first source, first target and length. Unsigned indices let its loop vectorise."""
    return uint64(max(-offset, 0)), uint64(max(offset, 0)), uint64(max(size - abs(offset), 0))


@inlined
def _width(size: int) -> int:
    """A loop over so many states has no slow scalar tail."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@inlined
def _padded(values: Floats, before: int, after: int) -> Floats:
    out = np.zeros(before + _width(len(values)) + after)
    for s in range(len(values)):
        out[uint64(before + s)] = values[s]
    return out


@kernel
def _push(offsets: Ints, stay: Floats, move: Floats, weights: Floats, count: int, mass: Floats) -> Floats:
    """The three weighted sums of the row vector `mass` times the powers of P."""
    size = len(stay)
    sums, old, new = np.zeros((3, size)), mass.copy(), np.empty(size)
    for j in range(count):
        a, b, c = weights[0, j], weights[1, j], weights[2, j]
        for s in range(size):
            old[s] = old[s] if old[s] > _FLUSH else 0.0
            sums[0, s] += a * old[s]
            sums[1, s] += b * old[s]
            sums[2, s] += c * old[s]
            new[s] = stay[s] * old[s]
        for d in range(len(offsets)):
            source, target, length = _span(offsets[d], size)
            for i in range(length):
                new[target + i] += move[d, source + i] * old[source + i]
        old, new = new, old
    return sums


@kernel
def _leap_band(stay: Floats, move: Floats) -> tuple[Floats, Floats]:
    """A birth chain's chance of d jumps in a leap, by d and the state reached, which sits at index s + `_LEAP`.

    Also the chance of being in the last state after each step of a leap (columns), from each of the last states.
    """
    size = _width(len(stay))
    p, q = _padded(stay, _LEAP, 0), _padded(move, _LEAP + 1, 0)
    band, last = aligned_zeros(_LEAP + 1, size + _LEAP), np.zeros((_LEAP, _LEAP))
    band[0] = 1.0
    for step in range(_LEAP):
        for d in range(_LEAP):
            last[d, step] = band[d, len(stay) - 1 + _LEAP]
        for d in range(step + 1, 0, -1):
            these, fewer = band[d], band[d - 1]
            for s in range(size):
                these[s + _LEAP] = p[s + _LEAP] * these[s + _LEAP] + q[s + _LEAP] * fewer[s + _LEAP - 1]
        for s in range(size):
            band[0, s + _LEAP] *= p[s + _LEAP]
    return band, last


@kernel
def _leap(band: Floats, count: int, mass: Floats, leaps: Floats) -> None:
    """Write `mass` times every `_LEAP`th power of P to the rows of `leaps`, which are laid out as the band's."""
    width = band.shape[1]
    for s in range(len(mass)):
        leaps[0, s + _LEAP] = mass[s]
    for m in range(1, (count + _LEAP - 1) // _LEAP):
        for s in range(_LEAP, width, WIDTH):
            at = (m - 1) * width + s
            even, odd = load(band, s) * load(leaps, at), splat(0.0)
            for d in range(1, _LEAP, 2):
                odd = odd + load(band, d * width + s) * load(leaps, at - d)
                even = even + load(band, (d + 1) * width + s) * load(leaps, at - d - 1)
            store(leaps, at + width, flushed(even + odd, _FLUSH))


@kernel
def _land(p: Floats, q: Floats, weights: Floats, count: int, leaps: Floats, parts: Floats, end: Floats) -> None:
    """The mass at a piece's end: the leaps are summed for each step within a leap, and Horner's rule adds those.

    This is the scheme of Paterson and Stockmeyer (1973). `p` and `q` are the chances to stay and to have come up.
    """
    width, rows, first = leaps.shape[1], (count + _LEAP - 1) // _LEAP, 0
    while first < rows - 1 and weights[0, _LEAP * first + _LEAP - 1] == 0.0:
        first += 1
    for i in range(0, _LEAP, 4):
        for s in range(_LEAP, width, WIDTH):
            a = b = c = d = splat(0.0)
            for m in range(first, rows):
                x, j = load(leaps, m * width + s), uint64(_LEAP * m + i)
                a, b = a + splat(weights[0, j]) * x, b + splat(weights[0, j + uint64(1)]) * x
                c, d = c + splat(weights[0, j + uint64(2)]) * x, d + splat(weights[0, j + uint64(3)]) * x
            store(parts, i * width + s, a)
            store(parts, (i + 1) * width + s, b)
            store(parts, (i + 2) * width + s, c)
            store(parts, (i + 3) * width + s, d)
    for i in range(_LEAP - 2, -1, -1):
        for s in range(_LEAP, width, WIDTH):
            later = (i + 1) * width + s
            stepped = load(p, s) * load(parts, later) + load(q, s) * load(parts, later - 1)
            store(parts, i * width + s, load(parts, i * width + s) + stepped)
    for s in range(len(end)):
        end[s] = parts[0, s + _LEAP]


@inlined
def _in_last_state(last: Floats, weights: Floats, count: int, leaps: Floats, sums: Floats) -> None:
    """The two integrals of the last state's mass, which no flow out of it reveals."""
    top, plain, weighted = sums.shape[1] - 1, splat(0.0), splat(0.0)
    for m in range((count + _LEAP - 1) // _LEAP):
        there = splat(0.0)
        for d in range(_LEAP):
            there = there + splat(leaps[m, uint64(top + _LEAP - d)]) * load(last, _LEAP * d)
        plain = plain + there * load(weights, weights.shape[1] + _LEAP * m)
        weighted = weighted + there * load(weights, 2 * weights.shape[1] + _LEAP * m)
    sums[1, top], sums[2, top] = total(plain), total(weighted)


@inlined
def _balance(waits: Floats, interest: float, length: float, start: Floats, sums: Floats) -> None:
    """Every other state's two integrals. What flows out of a state is what those above it gain, or lose to interest.

    Sums run from the top, so that a far tail keeps its own precision. `waits` are the reciprocals of the rates.
    """
    gained = held = plain = weighted = 0.0
    for s in range(len(start) - 1, 0, -1):
        gained += sums[0, s] - start[s]
        held += sums[0, s]
        plain += sums[1, s]
        weighted += sums[2, s]
        sums[1, s - 1] = waits[s - 1] * (gained + interest * plain)
        sums[2, s - 1] = waits[s - 1] * (length * held - plain + interest * weighted)


@inlined
def _can_leap(chain: Generator, segment: int) -> bool:
    """Whether it is a birth chain with one interest rate, in which only the last state is slow to leave."""
    rates, exits = chain.rates[chain.rows[segment], 0], chain.exits[chain.rows[segment]]
    able = len(chain.offsets) == 1 and chain.offsets[0] == 1 and exits[-1] == 0
    for s in range(len(rates) - 1):
        able &= rates[s] == exits[s] and rates[s] >= _SLOWEST_LEAPT
    return able


@kernel
def _flows(chain: Generator, segment: int, levels: Floats) -> Floats:
    """The expected rate of change of each row of `levels`, in each state."""
    out, rates = np.zeros(levels.shape), chain.rates[chain.rows[segment]]
    for m, level in enumerate(levels):
        for d, offset in enumerate(chain.offsets):
            source, target, length = _span(offset, len(level))
            for i in range(length):
                out[m, source + i] += rates[d, source + i] * (level[target + i] - level[source + i])
    return out


@kernel
def _pull(offsets: Ints, stay: Floats, move: Floats, weights: Floats, count: int, value: Floats, flow: Floats) -> None:
    """Take `value` back over one piece by Horner's rule. The second of the `weights` is on the `flow` of cash."""
    size = len(stay)
    if len(offsets) == 1 and offsets[0] == 1:
        old = _pull_birth(stay, move[0], weights, count, value, flow)
    else:
        old, new = np.zeros(size), np.empty(size)
        for j in range(count - 1, -1, -1):
            a, b = weights[0, j], weights[1, j]
            for s in range(size):
                new[s] = stay[s] * old[s] + a * value[s] + b * flow[s]
            for d in range(len(offsets)):
                source, target, length = _span(offsets[d], size)
                for i in range(length):
                    new[source + i] += move[d, source + i] * old[target + i]
            old, new = new, old
    for s in range(size):
        value[s] = old[s] if abs(old[s]) > _FLUSH else 0.0


@kernel
def _pull_birth(stay: Floats, move: Floats, weights: Floats, count: int, value: Floats, flow: Floats) -> Floats:
    """`_pull` for a birth chain, two powers to a sweep.

    Reading a neighbour that has just been written stalls the processor, and it is faster to compute it again.
    """
    size = _width(len(stay))
    p, q, v, f = _padded(stay, 0, 1), _padded(move, 0, 1), _padded(value, 0, 1), _padded(flow, 0, 1)
    old, new = np.zeros(size + 2), np.zeros(size + 2)
    for j in range(count - 2, -1, -2):
        a0, b0, a1, b1 = weights[0, j], weights[1, j], weights[0, j + 1], weights[1, j + 1]
        for s in range(size):
            here = p[s] * old[s] + q[s] * old[s + 1] + a1 * v[s] + b1 * f[s]
            above = p[s + 1] * old[s + 1] + q[s + 1] * old[s + 2] + a1 * v[s + 1] + b1 * f[s + 1]
            both = p[s] * here + q[s] * above + a0 * v[s] + b0 * f[s]
            new[s] = both if abs(both) > _FLUSH else 0.0
        old, new = new, old
    return old


@inlined
def _paying(weights: Floats, count: int, on_change: float, slope: float) -> Floats:
    """The weights for `_pull`, if a change that comes u years into the piece is paid `on_change + slope * u` times."""
    return np.vstack((weights[:1, :count], on_change * weights[1:2, :count] + slope * weights[2:, :count]))


@kernel
def forward(chain: Generator, mass: Floats, times: Floats, levels: Floats) -> Floats:
    """Move the discounted distribution `mass` from the first of `times` to the last, in place.

    Returns, by payoff (a row of `levels`) and period: the discounted level at the period's end, its
    discounted changes, and those changes weighted by the time into the period.
    """
    size, payoffs = len(mass), len(levels)
    edges, periods, segments = _cut(chain, times)
    out = np.zeros((3, payoffs, len(times) - 1))
    weights, length, count, leaping = np.empty((3, _MOST_TERMS + _LEAP)), 0.0, 0, False
    move = flows = band = last = leaps = parts = sums = np.empty((0, size))
    stay = p = q = waits = mass
    for piece in range(len(periods)):
        period, segment = periods[piece], segments[piece]
        if piece == 0 or segment != segments[piece - 1]:
            (stay, move), flows = _uniformise(chain, segment), _flows(chain, segment, levels)
            length, leaping = 0.0, _can_leap(chain, segment)
            if leaping:
                band, last = _leap_band(stay, move[0])
                p, q = _padded(stay, _LEAP, 0), _padded(move[0], _LEAP + 1, 0)
                waits = 1.0 / chain.exits[chain.rows[segment]]
                parts, sums = aligned_zeros(_LEAP, band.shape[1]), np.empty((3, size))
        if edges[piece + 1] - edges[piece] != length:
            length = edges[piece + 1] - edges[piece]
            count = _poisson(chain.speeds[segment], length, weights)
        if leaping:
            if _LEAP * len(leaps) < count:
                leaps = aligned_zeros(count // _LEAP + 4, band.shape[1])
            _leap(band, count, mass, leaps)
            _land(p, q, weights, count, leaps, parts, sums[0])
            _in_last_state(last, weights, count, leaps, sums)
            _balance(waits, chain.interest[segment], length, mass, sums)
        else:
            sums = _push(chain.offsets, stay, move, weights, count, mass)
        for s in range(size):
            mass[s] = sums[0, s]
        for m in range(payoffs):
            level, change, weighted = 0.0, 0.0, 0.0
            for s in range(size):
                level += levels[m, s] * mass[s]
                change += flows[m, s] * sums[1, s]
                weighted += flows[m, s] * sums[2, s]
            out[0, m, period] = level
            out[1, m, period] += change
            out[2, m, period] += weighted + (edges[piece] - times[period]) * change
    return out


@kernel
def _repeats(chain: Generator, edges: Floats, segments: Ints) -> tuple[Ints, Ints]:
    """A label that pieces share if they have the same rates and length, and how many have each piece's label."""
    labels = np.empty(len(segments), np.int64)
    for piece in range(len(segments)):
        labels[piece] = round((edges[piece + 1] - edges[piece]) * 1e12) * len(chain.ends) + segments[piece]
    ordered = np.sort(labels)
    return labels, np.searchsorted(ordered, labels + 1) - np.searchsorted(ordered, labels)


@kernel
def _band(stay: Floats, move: Floats, weights: Floats, count: int) -> Floats:
    """A birth chain's discounted chance of d jumps over one piece, by d and the state at its start."""
    size, most = _width(len(stay)), _width(min(count, len(stay)))
    p, q, band = _padded(stay, 0, 0), _padded(move, 0, 0), np.zeros((most, size + 1))
    for j in range(count - 1, -1, -1):
        for d in range(min(count - 1 - j, most - 1), 0, -1):
            these, fewer = band[d], band[d - 1]
            for s in range(size):
                chance = p[s] * these[s] + q[s] * fewer[s + 1]
                these[s] = chance if chance > _FLUSH else 0.0
        for s in range(size):
            band[0, s] = p[s] * band[0, s] + weights[0, j]
    return band


@kernel
def _incomes(
    offsets: Ints, stay: Floats, move: Floats, weights: Floats, count: int, flows: Floats, like: Floats
) -> Floats:
    """The value of each leg's changes over one piece, and of those times the time into it, laid out `like` values."""
    out = np.zeros((2, *like.shape))
    for kind in range(2):
        paying = _paying(weights, count, 1.0 - kind, float(kind))
        for leg, flow in enumerate(flows):
            _pull(offsets, stay, move, paying, count, out[kind, leg], flow)
    return out


@kernel
def _pull_banded(band: Floats, incomes: Floats, on_change: Floats, slope: Floats, values: Floats) -> None:
    """Take all legs back over one piece with its `_band` and `_incomes`, in place and four legs to a sweep."""
    (legs, width), size, floor = values.shape, band.shape[1] - 1, splat(1e16 * _FLUSH)
    for first in range(0, legs, 4):
        for s in range(0, size, WIDTH):
            a = b = c = d = splat(0.0)
            for jumps in range(min(len(band), size - s)):
                chance, there = load(band, jumps * band.shape[1] + s), first * width + s + jumps
                a, b = a + chance * load(values, there), b + chance * load(values, there + width)
                c, d = c + chance * load(values, there + 2 * width), d + chance * load(values, there + 3 * width)
            for leg, later in ((first, a), (first + 1, b), (first + 2, c), (first + 3, d)):
                at = leg * width + s
                paid = splat(on_change[leg]) * load(incomes, at) + splat(slope[leg]) * load(incomes, values.size + at)
                store(values, at, later + paid + floor - floor)  # which flushes to zero


@kernel
def _read(values: Floats, levels: Floats, paid: Floats, nodes: Nodes, stop: int, out: Floats, gains: Floats) -> None:
    """At the nodes of one time: each leg's value and level, and its gains from jumps with the cash that is `paid`."""
    first, last = uint64(nodes.firsts[stop]), uint64(nodes.firsts[stop + 1])
    order, states, targets = nodes.order, nodes.states, nodes.targets
    for leg in range(len(levels)):
        for i in range(first, last):
            node = uint64(order[i])
            here = uint64(states[node])
            out[0, leg, node], out[1, leg, node] = values[leg, here], levels[leg, here]
        for kind in range(targets.shape[1]):
            on_change = paid[leg]
            for i in range(first, last):
                node = uint64(order[i])
                here, there = uint64(states[node]), uint64(targets[node, kind])
                gain = values[leg, there] - values[leg, here] + on_change * (levels[leg, there] - levels[leg, here])
                gains[leg, node, kind] = gain


@kernel
def backward(
    chain: Generator, times: Floats, levels: Floats, cash: Weights, nodes: Nodes, out: Floats, gains: Floats
) -> None:
    """Write the legs' values and levels to `out`, by leg and node, and their gains from each jump to `gains`.

    In a birth chain, a piece that comes often, such as the week of a weekly grid, is solved only once.
    """
    legs, size = levels.shape
    edges, periods, segments = _cut(chain, times)
    labels, repeats = _repeats(chain, edges, segments)
    values = aligned_zeros((legs + 3) // 4 * 4, _width(size) + WIDTH)
    weights, (on_change, slope) = np.empty((3, _MOST_TERMS + _LEAP)), np.zeros((2, len(values)))
    stay, move, flows, alive = np.empty(0), levels, levels, np.zeros(legs, np.bool_)
    banded = len(chain.offsets) == 1 and chain.offsets[0] == 1 and size <= _MOST_BANDED_STATES
    known, solved = [-1], [(move, chain.rates)]
    _read(values, levels, on_change, nodes, len(times) - 1, out, gains)
    for piece in range(len(periods) - 1, -1, -1):
        period, segment, label = periods[piece], segments[piece], labels[piece]
        elapsed, closes = edges[piece] - times[period], edges[piece + 1] == times[period + 1]
        if piece == len(periods) - 1 or segment != segments[piece + 1]:
            (stay, move), flows = _uniformise(chain, segment), _flows(chain, segment, levels)
            known, solved = known[:1], solved[:1]
        for leg in range(legs):
            at_end, slope[leg] = cash.at_end[leg, period] * closes, cash.slope[leg, period]
            on_change[leg] = cash.on_change[leg, period] + slope[leg] * elapsed
            alive[leg] |= at_end != 0 or on_change[leg] != 0 or slope[leg] != 0
            for s in range(size if at_end else 0):
                values[leg, s] += at_end * levels[leg, s]
        count = 0 if label in known else _poisson(chain.speeds[segment], edges[piece + 1] - edges[piece], weights)
        is_frequent = repeats[piece] >= _FEWEST_REPEATS and 0 < count < repeats[piece] * legs
        if banded and is_frequent and len(known) <= _MOST_BANDS:
            incomes = _incomes(chain.offsets, stay, move, weights, count, flows, values)
            known.append(label)
            solved.append((_band(stay, move[0], weights, count), incomes))
        if label in known:
            band, incomes = solved[known.index(label)]
            _pull_banded(band, incomes, on_change, slope, values)
        else:
            for live in np.flatnonzero(alive):
                paying = _paying(weights, count, on_change[live], slope[live])
                _pull(chain.offsets, stay, move, paying, count, values[live], flows[live])
        if elapsed == 0.0:
            _read(values, levels, on_change, nodes, period, out, gains)
