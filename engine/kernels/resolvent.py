"""Close estimates of a birth chain's values and derivatives, at a cost that does not grow with its intensities.

In each span of time the chain is expanded in a few terms R (I - R)^j, with R = z (z - Q)⁻¹ and z the span's pole. A
product with R is one sweep over the states, and it damps the fastest of them however fast they are. The derivatives
are exactly those of this scheme, so its own values show how far to trust them.
"""

import numpy as np
from numpy import uint64

from engine.kernels.compile import Floats, Ints, kernel
from engine.kernels.laguerre import SpanSeries
from engine.kernels.lanes import WIDTH, aligned_zeros, load, splat, store

_FLUSH = 1e-150  # smaller masses become zero, because subnormal arithmetic is very slow


@kernel
def masses(rates: Floats, series: SpanSeries) -> Floats:
    """The terms of the distribution, by span, term and state. `rates` are by span and state, and 0 in the last."""
    (spans, terms), size = series.shares.shape, rates.shape[1]
    out, mass = np.empty((spans, terms, size)), np.zeros(size)
    mass[0] = 1.0
    for span in range(spans):
        waits = 1.0 / (series.poles[span] + rates[span])
        stays, arrivals = series.poles[span] * waits, np.roll(rates[span], 1) * waits
        rest, mass = mass, np.zeros(size)
        for j in range(terms):
            term, share, solved = out[span, j], series.shares[span, j], 0.0
            for s in range(size):
                term[s] = solved = stays[s] * rest[s] + arrivals[s] * solved
            for s in range(size):
                term[s] = term[s] if abs(term[s]) > _FLUSH else 0.0
                rest[s] -= term[s]
                mass[s] += share * term[s]
    return out


@kernel
def add_gradients(
    rates: Floats, series: SpanSeries, terms: Floats, paid: Floats, levels: Floats, rows: Ints, out: Floats
) -> None:
    """Add the derivatives of `WIDTH` legs' values in each span's `rates` to its row of `out`, by state and leg.

    A leg is `paid`, by span, term and leg, times its `levels`, by state and leg. Values go back by Horner's rule, and
    meet the `terms` of the `masses`.
    """
    (spans, count, size), values = terms.shape, aligned_zeros(len(levels), WIDTH)
    for span in range(spans - 1, -1, -1):
        pole, later, values = series.poles[span], values, aligned_zeros(size, WIDTH)
        waits, slopes = 1.0 / (pole + rates[span]), out[rows[span]]
        stays, leaves = pole * waits, rates[span] * waits
        for j in range(count - 1, -1, -1):
            cash, share = load(paid, (span * count + j) * WIDTH), splat(series.shares[span, j])
            term, above = terms[span, j] / pole, splat(0.0)
            for state in range(size - 1, -1, -1):
                s, at = uint64(state), state * WIDTH
                own = cash * load(levels, at) + share * load(later, at) - load(values, at)
                solved = splat(stays[s]) * own + splat(leaves[s]) * above
                store(values, at, load(values, at) + solved)
                store(slopes, at, load(slopes, at) + splat(term[s]) * (above - solved))
                above = solved
