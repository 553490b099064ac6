"""The profit of holding contracts from today until the first default or a cutoff, by when and where that stops."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from engine.arrays import Floats, Ints, States, floats
from engine.errors import InputError
from engine.models import MarkovModel, SpreadLevel, State, has
from engine.pricing.price import Valuation, value_in
from engine.products import Contracts
from engine.risk.gains import jump_gains
from engine.simulation.moments import Moments
from engine.work import MAX_CELLS

_ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
_RUNNING_INTEGRAL = legendre.legvander(_NODES, _ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1)
_MOST_HAZARD = 2.0  # in one panel
_SURELY_DEFAULTED = 45.0
_HALVINGS = 24


@dataclass(frozen=True, eq=False)
class FirstDefault:
    """Gauss-Legendre panels between `edges`, on each of which everything is smooth.

    `profits` (by panel, node, kind of jump and contract) are the protection buyer's: all cash flows and
    the value just after the default, discounted to today, less today's value. `probabilities` (by panel,
    node and kind) are the quadrature's weights. With the probability `survival` no default comes by the last edge,
    and the contracts' profits have the moments `at_cutoff`: the carry and the value then, less today's value.
    With a spread level, the kinds are those of each level in turn, and a move of the level has no probability.
    """

    edges: Floats
    profits: Floats
    probabilities: Floats
    survival: float
    at_cutoff: Moments

    def profits_at(self, times: Floats, kinds: Ints) -> Floats:
        """The profits (in rows) at any default times before the cutoff, by interpolation within the panels."""
        panel = np.searchsorted(self.edges[1:-1], times, side="right")
        place = 2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return np.einsum(
            "pn,pnc->pc", legendre.legvander(place, _ORDER - 1) @ _TO_SERIES, self.profits[panel, :, kinds]
        )


def first_default(
    model: MarkovModel, contracts: Contracts, today: Valuation, coupons: Floats, cutoff: float
) -> FirstDefault:
    """Panels up to `cutoff`, halved until the profits and the default's density are resolved."""
    breaks = np.concatenate([contracts.legs.times, model.breaks])
    edges = np.union1d(breaks[breaks < cutoff], [cutoff])
    levels = len(model.spread_levels) if has(model, SpreadLevel) else 1
    for _ in range(_HALVINGS):
        if len(edges) * _ORDER * (len(model.jump_names) + 1) * levels * len(contracts.legs) > MAX_CELLS:
            break
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (_NODES + 1)
        profits, rates = _profits(model, contracts, today, coupons, times.ravel())
        profits, rates = profits.reshape(*times.shape, *profits.shape[1:]), rates.reshape(*times.shape, -1)
        hazard = halves * rates.sum(axis=2)
        in_panel = hazard @ _WEIGHTS
        before = np.cumsum(in_panel) - in_panel
        unresolved = np.abs(np.einsum("mn,pnkc->pmkc", _TO_SERIES[-2:], profits)).max(axis=(1, 2, 3)) > model.smoothness
        split = (unresolved | (in_panel > _MOST_HAZARD)) & (before < _SURELY_DEFAULTED)
        if not split.any():
            survival = np.exp(-before[:, None] - hazard @ _RUNNING_INTEGRAL.T)
            probabilities = (halves * _WEIGHTS * survival)[..., None] * rates
            end, states, chances = _without_default(model, edges[-1:])
            then = value_in(model, contracts, end, states)
            at_cutoff = Moments.of(_profits_without_default(model, contracts, today, coupons, end, then).T, chances)
            return FirstDefault(edges, profits, probabilities, float(np.exp(-in_panel.sum())), at_cutoff)
        edges = np.union1d(edges, (edges[:-1] + halves[:, 0])[split])
    raise InputError(
        "The profit changes too fast before the cutoff to be integrated within the limits. Use an earlier "
        "cutoff or fewer hedges.",
        "cutoff_years",
        "limit_exceeded",
    )


def _profits(
    model: MarkovModel, contracts: Contracts, today: Valuation, coupons: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """The profits by time, kind of jump and contract, and the jumps' rates."""
    count, (times, states, chances) = len(times), _without_default(model, times)
    gains = jump_gains(model, contracts, times, states)
    rates = gains.rates * chances[:, None] * (True if gains.defaults is None else gains.defaults > 0)
    before = _profits_without_default(model, contracts, today, coupons, times, gains.before)
    on_default = model.market.discount.factors(times)[:, None] * gains.total(coupons)
    profits = (before[..., None] + on_default).transpose(1, 2, 0)
    return profits.reshape(count, -1, len(contracts)), rates.reshape(count, -1)


def _without_default(model: MarkovModel, times: Floats) -> tuple[Floats, States, Floats]:
    """At each time in turn, every state in which no name has defaulted, and its probability given that."""
    states, chances = model.beliefs(times, model.locate_counts([0])[np.zeros(len(times), np.int64)])
    return np.repeat(times, chances.shape[1]), states.reshape(-1, *states.shape[2:]), chances.ravel()


def draw_first_defaults(
    model: MarkovModel, paths: int, cutoff: float, random: np.random.Generator
) -> tuple[Ints, Floats, Ints]:
    """The paths that have a default by the cutoff, with the first one's time and its kind in `FirstDefault`."""
    start = model.locate(State())[np.zeros(paths, np.int64)]
    if has(model, SpreadLevel):
        events = model.simulate(0.0, start, floats([cutoff]), random)[0]
        hit, times, defaults, level = events[np.diff(events[:, 0], prepend=-1) > 0].T
        return hit.astype(np.int64), times, (level * len(model.jump_names) + defaults - 1).astype(np.int64)
    times, kinds = model.next_jumps(np.zeros(paths), start, cutoff, random)
    rows = np.flatnonzero(np.isfinite(times))
    return rows, times[rows], kinds[rows]


def _profits_without_default(
    model: MarkovModel, contracts: Contracts, today: Valuation, coupons: Floats, times: Floats, then: Valuation
) -> Floats:
    """The profits by contract and time if no name has defaulted, and the legs are worth `then`."""
    legs, discount = contracts.legs, model.market.discount.factors
    payments = legs.cash.at_end * model.levels_today(legs.payoffs)[:, None] * discount(legs.times[1:])
    paid = payments @ (legs.times[1:, None] <= times)
    coupon, count = coupons[:, None], len(contracts)
    carried = paid[:count] - coupon * paid[count:] - (today.protection - coupon * today.premium)
    return carried + discount(times) * (then.protection - coupon * then.premium)
