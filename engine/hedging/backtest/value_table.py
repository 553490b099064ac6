"""The values of some legs in every state of a chain with regimes, as polynomials in time.

Such a chain has hundreds of kinds of jump, and a step of its solver to each default's own time takes milliseconds.
Between payments a value is a smooth function of time, so it is solved once, at Chebyshev points. No piece of time
is longer than 2 / m, where m is the fastest exit rate plus the interest rate. The generator's norm is at most 2 m, so
with 16 points the error is about 2 / 16!, or 1e-13, of the largest value.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from engine import work
from engine.arrays import Floats, Ints, States, ratio
from engine.models import HiddenRegime, ListedStates, LossModel, MarkovModel, has
from engine.products import Contracts

_POINTS = 16
_JUMPS_IN_A_PIECE = 2.0
_MOST_CELLS = 1e7
_BLOCK_CELLS = 2**16  # stays in the processor's cache
_REMEDY = "fewer paths, hedges or rebalancings"
_VALUES = work.Cost(_REMEDY, each=500.0)  # for each node and leg
_COVARIANCES = work.Cost(_REMEDY, each=40.0, fixed=3e6)  # for each node, contract and state in a piece


@dataclass(frozen=True, eq=False)
class ValueTable:
    """`coefficients` are by piece of time, degree, leg and state. Piece p starts at `edges[p]`."""

    model: MarkovModel
    contracts: Contracts
    edges: Floats
    coefficients: Floats

    @classmethod
    def of(cls, model: LossModel, contracts: Contracts, horizon: float) -> "ValueTable | None":
        """The table up to `horizon`. None for another kind of model, or for one too fast or too large to tabulate."""
        if not (has(model, MarkovModel) and has(model, HiddenRegime) and has(model, ListedStates)):
            return None
        legs, states = contracts.legs, model.state_prices(0.0)[0]
        breaks = np.union1d(np.append(legs.times, legs.times[-1] + 1e-3), model.breaks)
        breaks = breaks[: np.searchsorted(breaks, horizon, side="right") + 1]
        exits = model.rates(np.zeros(len(states)), states).sum(axis=1) + np.abs(model.short_rates(states))
        speeds = exits.max() + np.abs(model.market.discount.forwards_before(breaks[1:]))
        cuts = np.ceil(np.diff(breaks) * speeds / _JUMPS_IN_A_PIECE).clip(1)
        if cuts.sum() * _POINTS * len(legs) * len(states) > _MOST_CELLS:
            return None
        edges = np.interp(np.arange(cuts.sum() + 1), np.append(0, np.cumsum(cuts)), breaks)
        points = chebpts1(_POINTS)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
        values = model.values(legs, np.repeat(times, len(states)), np.tile(states, len(times)))
        by_point = values.reshape(len(legs), -1, _POINTS, len(states))
        fitted = np.linalg.inv(chebvander(points, _POINTS - 1)) @ by_point
        return cls(model, contracts, edges, np.ascontiguousarray(fitted.transpose(1, 2, 0, 3)))

    def values(self, times: Floats, states: States) -> Floats:
        """As the model's `values`, in states whose regime is known."""
        out = np.empty((self.coefficients.shape[2], len(times)))
        _VALUES.charge(out.size)
        for piece, rows, basis in self._pieces(times):
            by_state = np.ascontiguousarray(self.coefficients[piece].transpose(2, 1, 0))
            for some in _blocks(len(rows), by_state[0].size):
                out[:, rows[some]] = np.einsum("nlk,nk->ln", by_state[states[rows[some]]], basis[some])
        return out

    def covariances(self, times: Floats, states: States) -> Floats:
        """The mean product of each two contracts' gains from the next jump, by node."""
        hidden, beliefs = self.model.beliefs(times, states)
        products, rates = self._products(np.repeat(times, hidden.shape[1]), hidden.ravel())
        weights = ratio(beliefs, (beliefs * rates.reshape(hidden.shape)).sum(axis=1, keepdims=True))
        return np.einsum("nr,nrab->nab", np.nan_to_num(weights), products.reshape(*hidden.shape, *products.shape[1:]))

    def _products(self, times: Floats, states: Ints) -> tuple[Floats, Floats]:
        """The sum over jumps of the rate times the product of gains, and the sum of the rates."""
        legs, count, size = self.contracts.legs, len(self.contracts), self.coefficients.shape[3]
        coupons, levels = self.contracts.stated_coupons[:, None], self.model.levels(legs.payoffs, np.arange(size))
        products, totals = np.empty((len(times), count, count)), np.empty(len(times))
        for piece, rows, basis in self._pieces(times):
            _COVARIANCES.charge(len(rows) * count * size)
            start, end = self.edges[piece : piece + 2]
            # The cash that a jump triggers is linear in time, so it joins the first two coefficients.
            early, late = legs.paid_on_change(start + (end - start) * np.array([0.25, 0.75])).T
            worth = self.coefficients[piece].copy()
            worth[:2] += np.array([(early + late) / 2, late - early])[..., None] * levels
            net = (worth[:, :count] - coupons * worth[:, count:]).reshape(_POINTS, -1)
            visited, places = np.unique(states[rows], return_inverse=True)
            rates = self._rates(visited, start)
            totals[rows], roots = rates.sum(axis=1)[places], np.sqrt(rates)
            for some in _blocks(len(rows), count * size):
                gains = (basis[some] @ net).reshape(-1, count, size)
                gains -= gains[np.arange(len(gains)), :, states[rows[some]], None]
                gains *= roots[places[some], None]
                products[rows[some]] = gains @ gains.swapaxes(1, 2)
        return products, totals

    def _rates(self, states: Ints, time: float) -> Floats:
        """From each of `states` to every state."""
        jumps, size = self.model.jumps(np.full(len(states), time), states), self.coefficients.shape[3]
        cells = np.arange(len(states))[:, None] * size + jumps.targets
        return np.bincount(cells.ravel(), jumps.rates.ravel(), len(states) * size).reshape(-1, size).astype(float)

    def _pieces(self, times: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each piece that has nodes, those nodes, and the Chebyshev polynomials at their times."""
        pieces = np.searchsorted(self.edges, times, side="right") - 1
        order = np.argsort(pieces, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1):
            start, end = self.edges[(piece := int(pieces[rows[0]])) : piece + 2]
            yield piece, rows, chebvander(2 * (times[rows] - start) / (end - start) - 1, _POINTS - 1)


def _blocks(count: int, cells: int) -> Iterator[slice]:
    size = max(_BLOCK_CELLS // cells, 1)
    return (slice(first, first + size) for first in range(0, count, size))
