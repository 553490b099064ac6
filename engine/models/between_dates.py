"""Period values from expectations that are known only at some dates.

Between those dates a payoff is interpolated against the mean of its own marginal, whose timing is known
exactly from the names' curves. That is exact for the index, so a capital structure adds up to it exactly.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from engine.arrays import Floats, floats
from engine.kernels.factor.paths import add_paths
from engine.kernels.single_name import default_flows, pool_flows
from engine.market import DiscountCurve, HazardCurves, cut
from engine.products import Payoffs, Quantity

Paths = dict[tuple[int, Quantity], Floats]
"""The expected change from today of the part of payoff m that depends on one marginal, at the payoff's own times.

A path may have leading axes, and a value at time 0, which is an immediate change.
"""

_EARLY_TIMES = np.array([0.01, 0.03, 0.07, 0.14, 0.37])  # a wide equity is mostly lost within months


def period_values(
    payoffs: Payoffs,
    times: Floats,
    paths: Callable[[Payoffs], Paths],
    curves: HazardCurves,
    sizes: Mapping[Quantity, Floats],
    discount: DiscountCurve,
) -> Floats:
    """The changes of the payoffs in the periods between `times`. `sizes` is what each curve adds to a marginal."""
    payoffs = payoffs.at([_with_early_times(own.tobytes()) for own in payoffs.own_times])
    by_part = paths(payoffs)
    distinct = {id(own): own for own in payoffs.own_times}
    edges, pieces = cut(np.concatenate([times, *distinct.values()]), curves.ends, discount)
    factors, hazards = discount.factors(edges), floats(curves.rates)
    alike: dict[tuple[int, Quantity], list[int]] = defaultdict(list)
    for payoff, quantity in by_part:
        alike[id(payoffs.own_times[payoff]), quantity].append(payoff)
    clocks = {marginal: pool_flows(pieces, hazards, floats(sizes[marginal])) for marginal in {key[1] for key in alike}}
    batch = next(iter(by_part.values())).shape[:-1] if by_part else ()
    out = np.zeros((3, math.prod(batch), len(payoffs), len(edges) - 1))
    for (key, marginal), rows in alike.items():
        own = floats(distinct[key])
        marks, stacked = edges.searchsorted(own), floats([by_part[payoff, marginal] for payoff in rows])
        add_paths(
            stacked.reshape(len(rows), -1, len(own)), np.array(rows), own, factors[marks], marks, clocks[marginal], out
        )
    out[0] *= factors[1:]
    return coarsened(out.reshape(3, *batch, *out.shape[2:]), edges, times)


def name_values(curves: HazardCurves, discount: DiscountCurve, times: Floats) -> Floats:
    """The exact period values of each name's default indicator."""
    edges, pieces = cut(times, curves.ends, discount)
    flows = default_flows(pieces, floats(curves.rates))
    flows[0] = discount.factors(edges[1:]) * curves.default_probabilities(edges[1:])
    return coarsened(flows, edges, times)


def coarsened(values: Floats, edges: Floats, times: Floats) -> Floats:
    """Period values between `edges` as period values between `times`, which are some of them."""
    periods = np.searchsorted(edges, times)
    values[2] += values[1] * (edges[:-1] - np.repeat(times[:-1], np.diff(periods)))
    return np.concatenate([values[:1, ..., periods[1:] - 1], np.add.reduceat(values[1:], periods[:-1], axis=-1)])


@lru_cache(maxsize=64)
def _with_early_times(times: bytes) -> Floats:
    own = np.frombuffer(times)
    apart = np.abs(_EARLY_TIMES[:, None] - own).min(axis=1) > _EARLY_TIMES / 10
    return np.sort(np.concatenate([own, _EARLY_TIMES[apart & (own[-1] > _EARLY_TIMES)]]))
