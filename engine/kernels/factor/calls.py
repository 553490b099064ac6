"""Calls on a sum of defaults in the Gaussian copula, with a recursion only at the nodes that need one."""

import math

import numpy as np

from engine.kernels.compile import Floats, Ints, kernel
from engine.kernels.factor.laws import block_law, law_room
from engine.kernels.factor.nodes import factor_nodes, first_unsettled, normal_table, run_start, store_normals
from engine.kernels.lanes import WIDTH, aligned_zeros, load, splat, store, total

ROUNDING = 2e-12
"""A call below this share of its strike is 0."""
NEGLIGIBLE = 1e-20
"""A probability that stays below rounding, even when it is dropped for every name."""
_LOG_ODDS = 33.0  # against the sum's being on the other side of a strike, at a node that gets no recursion


@kernel
def safe_mean(place: float, counts: Ints, sizes: Floats, above: bool) -> float:
    """The mean from which on the sum is surely `above` this place, or else up to which it is surely below.

    The bound is that of Hoeffding, Probability inequalities for sums of bounded random variables (1963).
    """
    names, most = counts.sum(), counts.sum() * np.ceil(sizes.max())
    near, far, share = place / most, 1.0 if above else 0.0, place / most
    for _ in range(20 if 0 < share < 1 else 0):
        mean = (near + far) / 2
        entropy = share * math.log(share / mean) + (1 - share) * math.log((1 - share) / (1 - mean))
        near, far = (near, mean) if names * entropy > _LOG_ODDS else (mean, far)
    return most * far if far < 1 else math.inf


@kernel
def factor_calls(
    quantiles: Floats, correlation: float, step: float, counts: Ints, sizes: Floats, places: Floats
) -> Floats:
    """The expected excess of the sum over each of `places` (rows) at each time, in cells.

    `quantiles` are the normal ones of the default probabilities, by time and class. The sum falls from node to node.
    While it is surely above every strike its mean is enough, and once it is surely below them all it adds nothing.
    """
    weights, shifts = factor_nodes(step, correlation)
    spacing, cells, amounts = step * math.sqrt(correlation / (1 - correlation)), math.ceil(places.max()), counts * sizes
    lowest, highest = safe_mean(places.min(), counts, sizes, False), safe_mean(places.max(), counts, sizes, True)
    table = normal_table(spacing, len(shifts), quantiles.size * len(shifts) // 3)
    out, puts = np.empty((len(places), len(quantiles))), np.zeros(cells + 1)
    entries, offsets, per_deviation = np.empty_like(counts), np.empty(len(counts)), 1 / math.sqrt(1 - correlation)
    law, mixed, block = law_room(sizes, cells), aligned_zeros(cells, WIDTH), aligned_zeros(len(counts), WIDTH).ravel()
    classes = np.repeat(np.arange(len(counts)), counts)
    by_name = sizes[classes]
    means, own, least = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    for time in range(len(quantiles)):
        for c in range(len(counts)):
            start = quantiles[time, c] * per_deviation - shifts[0]
            entries[c], offsets[c] = run_start(table.shape, spacing, len(shifts), start)
        node = first_unsettled(shifts, quantiles[time].min() * per_deviation)
        mass, mean, merged = 0.0, 0.0, weights[:node].sum()
        while node < len(shifts):
            sums, used = splat(0.0), min(WIDTH, len(shifts) - node)
            for c in range(len(counts)):
                store_normals(table, spacing, entries[c], offsets[c], node, block, WIDTH * c)
                sums = sums + splat(amounts[c]) * load(block, WIDTH * c)
            store(means, 0, sums)
            if means[0] < lowest:
                break
            above = 0
            while above < used and means[above] > highest:
                above += 1
            used = above or used  # so that a recursion starts at the first node that needs it
            for lane in range(WIDTH):
                own[lane] = weights[node + lane] + merged * (lane == 0) if lane < used else 0.0
                least[lane] = NEGLIGIBLE / own[lane]
            mass, mean, merged = mass + total(load(own, 0)), mean + total(load(own, 0) * sums), 0.0
            low, high = (0, 0) if above else block_law(law, cells, block, classes, by_name, least)
            for k in range(low, high):
                cell = WIDTH * (k + cells - len(law))
                store(mixed, cell, load(mixed, cell) + load(own, 0) * load(law, WIDTH * k))
                store(law, WIDTH * k, splat(0.0))
            node += used
            if means[used - 1] < lowest:
                break
        below = 0.0
        for k in range(cells):
            below += total(load(mixed, WIDTH * k))
            puts[k + 1] = puts[k] + below
            store(mixed, WIDTH * k, splat(0.0))
        for i, place in enumerate(places):
            k = math.ceil(place)
            call = mean - mass * place + puts[k] - (k - place) * (puts[k] - puts[k - 1])
            out[i, time] = call * (call > ROUNDING * place)
    return out
