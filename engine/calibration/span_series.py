"""Legs as a few terms of a series in each span of time, by which the fits of dynamic models steer."""

import numpy as np

from engine.arrays import Floats, floats
from engine.kernels.laguerre import SpanSeries, span_terms
from engine.market import DiscountCurve
from engine.products import Legs


def expanded(legs: Legs, discount: DiscountCurve, edges: Floats, terms: int, speed: float) -> tuple[SpanSeries, Floats]:
    """The series between `edges`, and what each leg is paid on its payoff's terms, by leg, span and term.

    `speed` is over a span's length, and is the damping too. The error is then of the order of `terms` in that length.
    """
    dates = np.concatenate([legs.times, discount.ends])
    pieces, speeds = np.union1d(edges, dates[dates < edges[-1]]), speed / np.diff(edges)
    firsts = np.searchsorted(pieces, edges)
    table = span_terms(speeds, terms, firsts, pieces, discount.forwards_before(pieces[1:]))
    paid = np.add.reduceat(np.einsum("klp,kpj->lpj", floats(legs.cash_between(pieces)), table), firsts[:-1], axis=1)
    return SpanSeries(2 * speeds, table[0, firsts[1:] - 1]), paid
