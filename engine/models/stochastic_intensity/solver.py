"""Values in the chain on (defaults, level), by Weeks' expansion of its exponential in powers of one resolvent.

Uniformisation would need thousands of steps, because the level moves about a hundred times a year. A resolvent does
not mind that, and 10 to 20 of its powers give every time of a span in which the rates are constant. Terms are added
until they no longer matter where values are wanted.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from engine import work
from engine.arrays import Floats, Ints, cut_evenly, floats
from engine.errors import InputError
from engine.kernels import level_chain
from engine.kernels.laguerre import Expansion, period_terms
from engine.market import DiscountCurve
from engine.models.between_dates import coarsened
from engine.models.stochastic_intensity.rates import REMEDY, Rates
from engine.products import Legs

TOLERANCE = 1e-9
"""A series ends once its terms are this small beside the payoff. Values are then good to about ten times that."""
ROUNDING = 1e-13
"""A value that is no larger is taken as 0, so that a tranche which is gone is worth exactly nothing."""
_DAMPING = 4.0  # over a span's length
_BACKWARD_SPEED = 1.4  # times the damping, at least: values are wanted in faster states than today's
_CARRIED = 10.0  # tolerances, for what is only carried into the next span: most of that is far out of reach
_EARLY_CUTS = (0.05, 0.4)  # over the speed: high terms swing fastest at a span's start
_LONGEST_SPAN, _MOST_SPEED = 10.5, 200.0
_TERMS_AT_ONCE, _MOST_TERMS = 24, 1600
_FASTER, _MOST_PACE = 5.0, 130.0  # the speed over the damping: beyond this the terms' weights would underflow
_LEGS_AT_ONCE = 8
_MOST_TIMES = 400
_CHEBYSHEV = chebyshev.chebpts1(12)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV, len(_CHEBYSHEV) - 1))
_COEFFICIENTS = work.Cost(REMEDY, each=150.0, fixed=1e5)  # for each piece and term


@dataclass(frozen=True, eq=False)
class _Span:
    """A stretch with one row of rates, over some `dates`. Interest rates and cash change only at those."""

    solver: "Solver"
    row: int
    dates: list[float]
    speed: float
    damping: float

    @cached_property
    def edges(self) -> Floats:
        """The dates, with as many more as the terms' integrals need."""
        edges = floats(sorted({*self.dates, *(self.dates[0] + cut / self.speed for cut in _EARLY_CUTS)}))
        return cut_evenly(edges, 2 / self.speed) if (edges[1:] - edges[:-1]).max() > 2 / self.speed else edges

    def terms(self, count: int, starts: list[float]) -> Iterator[Floats]:
        """The `period_terms` as seen from each of `starts`."""
        work.charge(len(starts) * _COEFFICIENTS.units(count * len(self.edges)), REMEDY)
        series, interest = (
            Expansion(self.speed, self.damping, count),
            self.solver.discount.forwards_before(self.edges[1:]),
        )
        return (period_terms(series, start, self.edges, interest) for start in starts)

    def powers(
        self, forwards: bool, starts: Floats, probe: Floats, wanted: Ints, limits: Floats
    ) -> tuple["_Span", Floats]:
        """The terms of the series of `starts`, by term, series and state: see `level_chain.powers`.

        A level that moves very fast makes the series long. They are then those of a faster span, which is returned too.
        """
        rates, rests, parts, done, pace = self.solver.rates, floats(starts), [], 0, self.speed / self.damping
        sweep, is_fastest = rates.sweep(self.row, self.speed + self.damping, forwards), _FASTER * pace > _MOST_PACE
        term_work = len(starts) * level_chain.solve_work(*rates.shape, rates.steps is not None)
        while done < (_MOST_TERMS if is_fastest else min(100 + 30 * pace, _MOST_TERMS)):
            more = max(done // 2, _TERMS_AT_ONCE)
            work.hold((done + more) * starts.size, "Names, levels and terms of the model's series", "model")
            terms = np.empty((more, *starts.shape))
            count = level_chain.powers(sweep, 2 * self.speed, rests, probe, wanted, limits, terms)
            work.charge((count or more) * term_work, REMEDY)
            parts.append(terms[: count or more].reshape(count or more, len(starts), -1))
            if count:
                return self, np.concatenate(parts) if done else parts[0]
            done += more
        if is_fastest:
            message = "The model's rates differ too much in speed for its series. Lower the highest level or rate."
            raise InputError(message, "model", "limit_exceeded")
        return replace(self, speed=_FASTER * self.speed).powers(forwards, starts, probe, wanted, limits)


@dataclass(frozen=True, eq=False)
class Solver:
    """Values payoffs that depend on the count alone, and are given by payoff and count as `levels`."""

    rates: Rates
    discount: DiscountCurve
    usual_level: int

    def period_values(self, masses: Floats, levels: Floats, times: Floats) -> Floats:
        """See `LossModel.period_values`, from each of the `masses` by count and level at time 0. They may be signed."""
        spans, parts, shape = self._spans(times, 0.0, self.usual_level), [], masses.shape
        limits, heights = TOLERANCE * np.abs(masses).sum(axis=(1, 2)), self.rates.levels
        for i, span in enumerate(spans):
            probe = 1 + (span is not spans[-1]) / _CARRIED * heights / heights[self.usual_level]
            spans[i], series = span.powers(True, masses, probe, np.zeros(0, np.int64), limits)
            [terms] = spans[i].terms(len(series), span.dates[:1])
            by_count = (series.reshape(-1, shape[2]) @ np.ones(shape[2])).reshape(-1, shape[1])
            parts.append(terms @ (by_count @ levels.T).reshape(len(series), -1))
            masses = (terms[0, -1] @ series.reshape(len(series), -1)).reshape(shape)
        edges = np.concatenate([times[:1], *(span.edges[1:] for span in spans)])
        values = floats(np.concatenate(parts, axis=1).swapaxes(1, 2)).reshape(3, len(masses), len(levels), -1)
        values[1:, :, np.ptp(levels, axis=1) == 0] = 0.0
        return coarsened(values, edges, times)

    def values(self, legs: Legs, levels: Floats, times: Floats, states: Ints) -> Floats:
        """Each leg's value at each node. A state's number is its count times the number of levels, plus its level."""
        out, (counts, width) = np.zeros((len(legs), len(times))), self.rates.shape
        if times.min() >= legs.times[-1]:
            return out
        # The fastest states that matter set the speed. Beyond the first span all do, but less, being out of reach.
        one_row = self.rates.row(times.min()) == self.rates.row(legs.times[-1] - 1e-9)
        highest = max(int((states % width).max()) if one_row else width - 1, self.usual_level)
        spans = self._spans(legs.times, float(times.min()), (2 * highest + self.usual_level) // 3, _BACKWARD_SPEED)
        readers = [_Reader(span, times, states) for span in spans]
        fastest = max(span.speed / span.damping for span in spans) * 2 * (1 + (len(spans) > 1))
        at_once = max(min(_LEGS_AT_ONCE, int(work.MAX_CELLS / 45 / fastest / counts / width)), 1)
        for rows in np.array_split(np.arange(len(legs)), -(-len(legs) // at_once)):
            some, later = legs.select(rows), None
            payoffs = np.repeat(levels[rows, :, None], width, axis=2)
            for span, reader in zip(spans[::-1], readers[::-1], strict=True):
                later = self._back(span, reader, some, payoffs, later, span is not spans[0], rows, out)
        return out * (np.abs(out) > ROUNDING)

    def _back(
        self,
        span: _Span,
        reader: "_Reader",
        legs: Legs,
        payoffs: Floats,
        later: Floats | None,
        keep: bool,
        rows: Ints,
        out: Floats,
    ) -> Floats | None:
        """Write the values at a span's nodes to `rows` of `out`. If `keep`, return all states' at its start."""
        if later is None and not np.any(legs.cash_between(span.edges)):
            return None
        starts = payoffs if later is None else np.concatenate([payoffs, later])
        wanted = np.arange(payoffs[0].size) if keep else reader.states
        limits = TOLERANCE * (_CARRIED if keep else 1) * np.abs(starts).max(axis=(1, 2))
        span, series = span.powers(False, starts, np.zeros(0), wanted, limits)
        cash, series = floats(legs.cash_between(span.edges)), series.swapaxes(0, 1)
        own = np.empty((len(legs), len(reader.times) + 1, series.shape[1]))
        carried = np.empty(own.shape[1:])
        for i, terms in enumerate(span.terms(series.shape[1], [*reader.times.tolist(), span.dates[0]])):
            own[:, i], carried[i] = (cash @ terms).sum(axis=0), terms[0, -1]

        def table(leg: int, times: slice, terms: Floats) -> Floats:
            paid = own[leg, times] @ terms[leg]
            return paid if later is None else paid + carried[times] @ terms[len(legs) + leg]

        read = series.take(reader.states, axis=2)
        for leg, row in enumerate(rows if len(reader.nodes) else ()):
            out[row, reader.nodes] = reader.read(table(leg, slice(-1), read))
        if not keep:
            return None
        return np.reshape([table(leg, slice(-1, None), series) for leg in range(len(legs))], payoffs.shape)

    def _spans(self, times: Floats, start: float, level: int, least_speed: float = 1.0) -> list[_Span]:
        """From `start` to the last of `times`. Fast defaults at `level` call for a high speed and short spans."""
        ends, dates, spans = self.rates.ends, np.concatenate([times, self.discount.ends]), []
        for first, last in pairwise([start, *ends[(start < ends) & (ends < times[-1])].tolist(), float(times[-1])]):
            row = int(self.rates.row(first))
            fast = float(self.rates.defaults[row, :, level].max())
            count = math.ceil((last - first) / min(_LONGEST_SPAN, _MOST_SPEED**2 / _DAMPING / max(fast, 1.0)))
            for low, high in pairwise([*(first + (last - first) * i / count for i in range(count)), last]):
                damping = _DAMPING / (high - low)
                speed = max(least_speed * damping, math.sqrt(damping * fast))
                between = dates[(low < dates) & (dates < high)].tolist()
                spans.append(_Span(self, row, [low, *between, high], speed, damping))
        return spans


class _Reader:
    """The nodes of one span, and the times and states of a table from which their values are read.

    Where too many nodes have a time of their own, as a simulation's defaults do, those are interpolated in their piece.
    """

    def __init__(self, span: _Span, times: Floats, states: Ints) -> None:
        edges = span.edges
        self.nodes = np.flatnonzero((edges[0] <= times) & (times < edges[-1]))
        self.states, self._columns = np.unique(states[self.nodes], return_inverse=True)
        distinct, places, repeats = np.unique(times[self.nodes], return_inverse=True, return_counts=True)
        exact = repeats > (np.sort(repeats)[-_MOST_TIMES] if len(distinct) > _MOST_TIMES else 0)
        self.times, self._rows = distinct[exact], (np.cumsum(exact) - 1)[places]
        self._between = np.flatnonzero(~exact[places])
        if len(self._between):
            piece = np.searchsorted(edges, distinct, side="right") - 1
            used, rank = np.unique(piece, return_inverse=True)
            where = 2 * (distinct - edges[piece]) / np.diff(edges)[piece] - 1
            self._weights = (chebyshev.chebvander(where, len(_CHEBYSHEV) - 1) @ _TO_SERIES)[places[self._between]]
            self._rows[self._between] = len(self.times) + len(_CHEBYSHEV) * rank[places[self._between]]
            points = edges[used, None] + np.diff(edges)[used, None] * (_CHEBYSHEV + 1) / 2
            self.times = np.append(self.times, points)
        work.hold(len(self.times) * len(self.states), "Times and states")

    def read(self, table: Floats) -> Floats:
        """Each node's value, from a table by time and state."""
        work.charge(50.0 * table.size, REMEDY)
        values = table[self._rows, self._columns]
        if len(self._between):
            rows = self._rows[self._between, None] + np.arange(len(_CHEBYSHEV))
            values[self._between] = np.einsum(
                "nm,nm->n", table[rows, self._columns[self._between, None]], self._weights
            )
        return values
