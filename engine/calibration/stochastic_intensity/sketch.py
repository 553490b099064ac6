"""A quick stand-in for the model, which prices tranches, options and deltas at many sets of parameters at once.

It has fewer default counts and terms than the model, and rounds the options' kinks, so it is smooth in the parameters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, cut_evenly, floats
from engine.calibration.span_series import expanded
from engine.calibration.stochastic_intensity.parameters import LADDER, Parameters
from engine.calibration.stochastic_intensity.volatility import OptionTargets
from engine.kernels import level_batch
from engine.kernels.lanes import WIDTH
from engine.models.stochastic_intensity.levels import LEVELS, TODAY, level_rates
from engine.models.stochastic_intensity.rates import shock_matrix
from engine.products import Contracts, pool_amounts

_TERMS, _SPEED, _LONGEST_SPAN = 5, 3.1, 3.2
_SPACINGS = (0.3, 0.1, 0.02)  # as a part of the count: above every strike, above the usual defaults, and among them
_TODAY, _SLOPE = np.eye(LEVELS)[TODAY], np.eye(LEVELS)[TODAY + 1] - np.eye(LEVELS)[TODAY - 1]
_STARTS = floats([np.outer(_TODAY, np.ones(WIDTH)), np.outer(_SLOPE, np.ones(WIDTH))])
_ALONE = floats([np.where(np.arange(WIDTH) == 1, _STARTS[1], _STARTS[0])])  # one set's slope has a spare lane
_ABOVE = np.tri(LEVELS, k=-1)
_MOVING = floats([1, 1, 1, 0, 1])  # which of a batch's `moves` go with the level's speed
_STATE_WORK = work.Cost("fewer maturities, strikes or expiries", each=150.0, fixed=1e6)


class Prices(NamedTuple):
    """By set of parameters, in columns: the legs, the quoted ones' slopes in today's level, and the premiums."""

    legs: Floats
    slopes: Floats
    premiums: Floats


class Sketch:
    """The `contracts` and `options`, whose index is contract number `index`."""

    def __init__(self, parameters: Parameters, contracts: Contracts, options: OptionTargets, index: int) -> None:
        self._parameters, self._options, market, legs = parameters, options, parameters.market, contracts.legs
        payoffs = legs.payoffs.levels(pool_amounts(parameters.pool, market.seasoning).__getitem__)
        horizon = parameters.quoted.maturities[-1]
        expected = parameters.quoted.yearly_loss(horizon) * horizon / (1 - parameters.pool.recovery)
        self._counts = counts = _counts(payoffs[: len(contracts)], expected)
        self.levels, self.can_lose = payoffs[:, counts], payoffs[:, -1] > payoffs[:, 0]
        names = payoffs.shape[1] - 1
        nearest = floats([np.interp(np.arange(names + 1), counts, unit) for unit in np.eye(len(counts))]).T
        self._ladder = np.triu([shock_matrix(names, chance)[counts] @ nearest for chance in LADDER.tolist()], 1)

        edges = cut_evenly(floats([0.0, *parameters.ends, *options.years]), _LONGEST_SPAN)
        work.hold(2 * len(edges) * len(counts) * LEVELS * WIDTH, "Expiries, names and levels", "option_quotes")
        self._rows, self._quoted_spans = np.searchsorted(parameters.ends, edges[1:]), np.searchsorted(edges, horizon)
        self._series, paid = expanded(legs, market.discount, edges, _TERMS, _SPEED)
        self._paid = paid[..., None] * self.levels[:, None, None]

        premium, coupon = index + len(contracts), options.coupon_bp / 1e4
        running = np.searchsorted(edges, contracts.maturities[index])
        self._index = floats((self._paid[index] - coupon * self._paid[premium])[:running])
        expiries = np.unique(options.years)
        self._expiring = np.searchsorted(edges, expiries) - 1
        self._settlements = market.settlement_factors(expiries) * np.ones(len(expiries))
        accrued = coupon * contracts.accrued(expiries)[index, :, None] * self.levels[premium]
        self._cash, self._outstanding = accrued + self.levels[index], self.levels[premium, 0]

    def prices(self, x: Floats, slopes: bool, options: bool) -> Prices:
        """At each row of x. The slopes and premiums mean nothing unless they are asked for."""
        size, paid = -(-len(x) // WIDTH) * WIDTH, self._paid.reshape(len(self._paid), -1)
        legs, premiums = np.empty((2, len(paid), size)), np.zeros((len(self._options.years), size))
        starts, lasts = _STARTS if len(x) > 1 else _ALONE, np.array([len(self._rows), self._quoted_spans * slopes])
        masses, values = np.zeros((2, (self._expiring[-1] + 1) * options, len(self._counts), LEVELS, WIDTH))
        for first, batch in zip(range(0, size, WIDTH), self._batches(x), strict=True):
            _STATE_WORK.charge((1 + slopes + options) * paid.shape[1] * LEVELS)
            terms = level_batch.forward(batch, starts, lasts, masses)
            legs[..., first : first + WIDTH] = paid @ terms.reshape(len(starts), -1, WIDTH)
            if options:
                level_batch.backward(batch, self._index, values)
                premiums[:, first : first + WIDTH] = self._premiums(masses, values)
        return Prices(
            legs[0, :, : len(x)], legs[1, :, : len(x)] if len(x) > 1 else legs[0, :, 1:2], premiums[:, : len(x)]
        )

    def _premiums(self, masses: Floats, values: Floats) -> Floats:
        """From the masses and the index's values at the spans' ends."""
        options, out = self._options, np.empty((len(self._options.years), WIDTH))
        for expiry, span, settlement, cash in zip(
            np.unique(options.years), self._expiring, self._settlements, self._cash, strict=True
        ):
            some = options.years == expiry
            upfronts = (values[span] / settlement + cash[:, None, None]) / self._outstanding
            blur = float(options.blurs[some][0])
            out[some] = settlement * level_batch.premiums(masses[span], upfronts, options.offsets[some], blur)
        return out

    def _batches(self, x: Floats) -> Iterator[level_batch.Batch]:
        """The chains of the rows of x, `WIDTH` at a time."""
        rates, nodes, counts, rows = self._parameters.rates(x), self._parameters.nodes, self._counts, self._rows
        down, up, leaps, landings = level_rates(nodes, rates.process)
        moves = np.stack([down, up, leaps, landings, down + up + leaps * (landings @ _ABOVE)], axis=1)
        moves = moves[:, None] * rates.speeds[:, rows, None, None] ** _MOVING[:, None]
        singles = np.zeros((len(x), len(rows), len(counts)))
        singles[..., :-1] = rates.per_name[..., counts[:-1]][:, rows] * (counts[-1] - counts[:-1]) / np.diff(counts)
        tables = singles, rates.shock_rates[:, rows], moves, np.exp(rates.exponent[:, None] * nodes)
        for first in range(0, len(x), WIDTH):
            lanes = np.minimum(first + np.arange(WIDTH), len(x) - 1)
            by_lane = (floats(table[lanes].transpose(*range(1, table.ndim), 0)) for table in tables)
            yield level_batch.Batch._make([*by_lane, np.exp(nodes), self._ladder, *self._series])


def _counts(losses: Floats, expected: float) -> Ints:
    """The counts that are kept: each one at first, then ever fewer, and those on both sides of every strike.

    `losses` are by contract and count, and the share `expected` of the names is expected to default.
    """
    names, touched, partly = losses.shape[1] - 1, losses > losses[:, :1], losses < losses[:, -1:] - 1e-12
    strikes = np.append(touched.argmax(axis=1), partly.sum(axis=1))
    top, counts = strikes[strikes < names].max(initial=0), [0]
    while (last := counts[-1]) < names:
        spacing = _SPACINGS[0 if last >= top else 1 if last > 1.5 * expected * names else 2]
        counts.append(last + max(int(spacing * last), 1))
    return np.unique(np.concatenate([counts, strikes - 1, strikes]).clip(0, names))
