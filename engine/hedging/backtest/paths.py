"""Simulated paths, and what each contract has gained along them by any moment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, States
from engine.hedging.backtest.hedgers import Hedger
from engine.hedging.backtest.value_table import ValueTable
from engine.models import HiddenRegime, MarkovModel, SpreadLevel, State, has
from engine.products import Contracts, totals
from engine.simulation.walk import default_rounds, distinct, first_states, jump_cash, still_to_pay, walk

_NODES_IN_A_STEP = 128


@dataclass(frozen=True, eq=False)
class Marker:
    """Finds the hedger's ratios and the legs' values in the world, which come from `table` if there is one.

    If a model values its nodes `one_by_one`, a chunk takes long, so it goes in steps that show its progress.
    """

    world: MarkovModel
    contracts: Contracts
    hedger: Hedger
    table: ValueTable | None
    one_by_one: bool

    def __call__(self, times: Floats, states: States) -> tuple[Floats, Floats]:
        if not self.one_by_one:
            return self._marks(times, states)
        ratios = np.empty((len(self.contracts) - 1, len(times)))
        values = np.empty((len(self.contracts.legs), len(times)))
        count, order = -(-len(times) // _NODES_IN_A_STEP), np.argsort(times, kind="stable")
        if has(self.world, HiddenRegime):  # it shares its work among the nodes of one time
            steps = np.array_split(order, count)
        else:  # early nodes cost the most, so each step has some of every time
            steps = [order[first::count] for first in range(count)]
        with work.paced([len(rows) for rows in steps]) as step:
            for rows in steps:
                ratios[:, rows], values[:, rows] = self._marks(times[rows], states[rows])
                step()
        return ratios, values

    def _marks(self, times: Floats, states: States) -> tuple[Floats, Floats]:
        ratios, values = self.hedger(times, states)
        if values is None:
            legs = self.contracts.legs
            values = self.table.values(times, states) if self.table else self.world.values(legs, times, states)
        return ratios, values


@dataclass(frozen=True, eq=False)
class Paths:
    """What happens in the world, whoever hedges in it: each path's first state, and the rounds of `walk`."""

    start: States
    rounds: list[tuple[Ints, Floats, States]]
    """The paths that jump again, in rising order, with the times and the states that they jump to."""
    levels: Ints | None = None
    """In a world with a spread level, its place by path and date. The rounds then hold only the defaults."""

    @classmethod
    def draw(cls, model: MarkovModel, dates: Floats, paths: int, random: np.random.Generator) -> "Paths":
        """Simulate from today to the last of `dates`. The others do not change the paths."""
        start = first_states(model, 0.0, model.locate(State()), paths, random)
        if has(model, SpreadLevel):
            return cls(start, *default_rounds(model, 0.0, start, dates, random))
        rounds, cells = [], 0
        for rows, times, _, after in walk(model, 0.0, start, dates[-1], random):
            work.hold(cells := cells + after.size, "The paths' defaults and names")
            rounds.append((rows, times, after))
        return cls(start, rounds)

    def batches(self, size: int) -> Iterator["Paths"]:
        """The same paths, `size` at a time."""
        for first in range(0, len(self.start), size):
            rounds = []
            for rows, times, after in self.rounds:
                own = slice(*np.searchsorted(rows, [first, first + size]))
                if own.start == own.stop:
                    break
                rounds.append((rows[own] - first, times[own], after[own]))
            some = slice(first, first + size)
            yield Paths(self.start[some], rounds, None if self.levels is None else self.levels[some])


@dataclass(frozen=True, eq=False)
class Ledger:
    """Moments at which the hedge is looked at, path by path and in order of time.

    Moment i is at node `nodes[i]`, which pairs a time with a state. `gains` holds, by contract and moment,
    the protection buyer's cash so far plus the contract's value, all discounted to today. The differences
    of these are what a self-financing account earns. `live` is the discounted outstanding notional.
    """

    firsts: Ints
    """The first moment of each path."""
    nodes: Ints
    node_times: Floats
    node_states: States
    gains: Floats
    live: Floats
    ratios: Floats
    """Held from each moment on. Nothing is held at the horizon."""


def ledger_along(marker: Marker, dates: Floats, at_defaults: bool, drawn: Paths) -> Ledger:
    """Look at every path on `dates`, which run from 0 to the horizon, and just after each default if asked."""
    model, contracts = marker.world, marker.contracts
    legs, discount, count = contracts.legs, model.market.discount, len(contracts)

    def net(by_leg: Floats) -> Floats:
        return by_leg[:count] - contracts.stated_coupons[:, None] * by_leg[count:]

    def promised(times: Floats, states: States) -> Floats:
        return model.levels(legs.payoffs, states) * still_to_pay(model, legs, times, states)

    # A spell is a stay in one state. Its `booked` cash counts the coupons ahead as if it never ended.
    start, paths, current = drawn.start, len(drawn.start), drawn.start.copy()
    since = np.zeros(paths)
    earned = np.zeros(paths)
    booked = net(promised(since, start))
    spells = [(np.arange(paths), since.copy(), start, earned.copy(), booked.T.copy(), np.zeros(paths, np.bool_))]
    cells = 0
    for rows, times, after in drawn.rounds:
        before, current[rows] = current[rows], after
        work.hold(cells := cells + after.size + len(rows) * count, "The paths' defaults, names and hedges")
        earned[rows] += model.short_rates(before) * (times - since[rows])
        since[rows] = times
        booked[:, rows] += net(jump_cash(model, legs, times, before, after)[1]) * np.exp(-earned[rows])
        defaults: Flags = model.levels(totals(), after)[0] > model.levels(totals(), before)[0]
        spells.append((rows, times, after, earned[rows], booked[:, rows].T, defaults))
    order = np.argsort(np.concatenate([spell[0] for spell in spells]), kind="stable")
    columns = map(np.concatenate, zip(*spells, strict=True))
    owners, began, states, earned, booked, defaulted = (column[order] for column in columns)
    moving = model if has(model, SpreadLevel) else None
    firsts, kinds = distinct(moving.at_levels(states, np.zeros(len(states))) if moving else states)
    width, levels = len(moving.spread_levels) if moving else 1, 0 if drawn.levels is None else drawn.levels.ravel()

    opens = owners * len(dates) + np.searchsorted(dates, began)
    spell = np.repeat(np.arange(len(owners)), np.diff(opens, append=paths * len(dates)))
    keys = np.tile(np.arange(len(dates)) * len(firsts) * width, paths) + (kinds * width)[spell] + levels
    nodes, used = _numbered(keys, len(dates) * len(firsts) * width)
    on_date, kind, level = np.unravel_index(used, (len(dates), len(firsts), width))
    work.hold(len(used) * start[0].size, "Rebalancings, paths and names")
    node_times, node_states = dates[on_date], states[firsts[kind]]
    node_states = moving.at_levels(node_states, level) if moving else node_states
    if at_defaults:
        extra = np.flatnonzero(defaulted)
        nodes = np.insert(nodes, opens[extra], len(kind) + np.arange(len(extra)))
        spell = np.insert(spell, opens[extra], extra)
        node_times, node_states = np.append(node_times, began[extra]), np.concatenate([node_states, states[extra]])

    factors, (ratios, values) = discount.factors(node_times), marker(node_times, node_states)
    ahead = net(values * factors - promised(node_times, node_states))
    live = model.levels(legs.payoffs, node_states)[count:] * factors * (node_times < contracts.maturities[:, None])
    rates = model.short_rates(states)
    further = np.exp(-earned[spell] - rates[spell] * (node_times[nodes] - began[spell])) if rates.any() else 1.0
    gains = np.take(booked.T, spell, axis=1) + np.take(ahead, nodes, axis=1) * further
    held = np.take(ratios * (node_times < dates[-1]), nodes, axis=1)
    openings = np.flatnonzero(np.diff(owners[spell], prepend=-1))
    return Ledger(openings, nodes, node_times, node_states, gains, np.take(live, nodes, axis=1) * further, held)


def _numbered(keys: Ints, possible: int) -> tuple[Ints, Ints]:
    """Each key's rank among those that occur, and those. A table is quicker than sorting, if it is small."""
    if possible > 8 * len(keys):
        used, ranks = np.unique(keys, return_inverse=True)
        return ranks, used
    occurs = np.zeros(possible, np.bool_)
    occurs[keys] = True
    return (np.cumsum(occurs) - 1)[keys], np.flatnonzero(occurs)
