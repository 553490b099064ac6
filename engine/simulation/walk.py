"""Paths of any Markov model, by jump and hold, and the states that it can be in at a later time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, States, floats
from engine.models import ListedStates, MarkovModel, SpreadLevel, State, has, need
from engine.products import Legs
from engine.simulation.chunks import Chunk, MonteCarlo, check_monte_carlo, run

CHUNK_PATHS = 8192
_CHUNK_CELLS = 2**21
REMEDY = "fewer paths, names or instruments"
_PATH = work.Cost(REMEDY, each=120.0, fixed=2000.0)  # at the least, by the number of kinds of jump
_ROUND = work.Cost(REMEDY, each=20.0)  # for each byte of the states


def foresee_paths(model: MarkovModel, monte_carlo: MonteCarlo) -> None:
    """Note what the paths alone will cost, so that too many are refused after the first chunk."""
    check_monte_carlo(monte_carlo)
    work.expect(monte_carlo.paths * _PATH.units(len(model.jump_names)))


@dataclass(frozen=True, eq=False)
class PathSimulation:
    """A simulation of a model's paths from the state `start` at `time`."""

    model: MarkovModel
    time: float
    start: States
    monte_carlo: MonteCarlo

    def plan(self) -> list[Chunk]:
        """Chunks of `CHUNK_PATHS`, or of fewer where a state lists very many names."""
        return self.monte_carlo.chunks(min(CHUNK_PATHS, _CHUNK_CELLS // self.start[0].size))

    def paths(self, chunk: Chunk, horizon: float) -> tuple[States, Iterator[tuple[Ints, Floats, States, States]]]:
        """The first states of a chunk's paths, and their `walk`."""
        states = first_states(self.model, self.time, self.start, chunk.paths, random := chunk.random())
        return states.copy(), walk(self.model, self.time, states, horizon, random)


def first_states(model: MarkovModel, time: float, start: States, paths: int, random: np.random.Generator) -> States:
    """A state for each path, with anything that `start` leaves unknown drawn."""
    states, chances = model.beliefs(floats([time]), start)
    return states[0][random.choice(chances.shape[1], paths, p=chances[0])]


def walk(
    model: MarkovModel, time: float, states: States, horizon: float, random: np.random.Generator
) -> Iterator[tuple[Ints, Floats, States, States]]:
    """Simulate jump by jump. Each round gives the paths that jump again, when, and their states before and after.

    A spread level moves too often for a round each time. It is seen at each default, and lastly at the horizon.
    """
    if has(model, SpreadLevel):
        rounds, seen = default_rounds(model, time, states, floats([horizon]), random)
        current = states.copy()
        for paths, times, after in rounds:
            before, current[paths] = current[paths], after
            yield paths, times, before, after
        yield np.arange(len(states)), np.full(len(states), horizon), current, model.at_levels(current, seen[:, 0])
        return
    alive, times = np.arange(len(states)), np.full(len(states), time)
    while len(alive):
        _ROUND.charge(states.nbytes)
        times, kinds = model.next_jumps(times, states, horizon, random)
        jumped = np.isfinite(times)
        alive, times, before = alive[jumped], times[jumped], states[jumped]
        states = model.after(times, before, kinds[jumped], random)
        if len(alive):
            yield alive, times, before, states


def default_rounds(
    model: SpreadLevel, time: float, states: States, dates: Floats, random: np.random.Generator
) -> tuple[list[tuple[Ints, Floats, States]], Ints]:
    """The paths that have a first, a second, ... default event, its time and state; and their levels by date."""
    events, seen = model.simulate(time, states, np.maximum(dates, time), random)
    paths = events[:, 0].astype(np.int64)
    ranks = np.arange(len(paths)) - np.searchsorted(paths, paths)
    rounds = np.split(np.argsort(ranks, kind="stable"), np.cumsum(np.bincount(ranks)))[:-1]
    return [(paths[rows], events[rows, 1], events[rows, 2:]) for rows in rounds], seen


def jump_cash(model: MarkovModel, legs: Legs, times: Floats, before: States, after: States) -> tuple[Floats, Floats]:
    """By leg and jump: the change in the payoff, and what the jump pays or adds to the cash that is `still_to_pay`."""
    old, new = model.levels(legs.payoffs, before), model.levels(legs.payoffs, after)
    paid = (new - old) * legs.paid_on_change(times) * model.market.discount.factors(times)
    paid += new * still_to_pay(model, legs, times, after) - old * still_to_pay(model, legs, times, before)
    return new - old, paid


def still_to_pay(model: MarkovModel, legs: Legs, times: Floats, states: States) -> Floats:
    """What each leg pays after each time on a level of 1, discounted to it at its state's short rate, and to today."""
    discount, short_rates = model.market.discount, model.short_rates(states)
    out = np.empty((len(legs), len(times)))
    for rate in np.unique(short_rates):
        factors = discount.factors(legs.times[1:]) * np.exp(-rate * legs.times[1:])
        left = np.cumsum(np.pad(legs.cash.at_end * factors, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        own = short_rates == rate
        out[:, own] = left[:, np.searchsorted(legs.times[1:], times[own], side="right")] * np.exp(rate * times[own])
    return out


def distinct(rows: States) -> tuple[Ints, Ints]:
    """Where each different row first stands, and which of those each row is."""
    keys = np.ascontiguousarray(rows.reshape(len(rows), -1)).view(f"V{rows[0].nbytes}")[:, 0]
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, places


@dataclass(frozen=True, eq=False)
class FutureStates:
    """States at one time, and today's value of 1 paid in each.

    A sample has `paths`, and `squares` holds each state's mean squared discount factor.
    """

    states: States
    weights: Floats
    squares: Floats | None = None
    paths: int = 0

    def standard_error(self, values: Floats) -> Floats:
        """Of the discounted mean of values given by state on their last axis. NaN unless sampled."""
        if self.squares is None:
            return np.full(values.shape[:-1], np.nan)
        return np.sqrt(np.maximum(values**2 @ self.squares - (values @ self.weights) ** 2, 0.0) / self.paths)


@dataclass(frozen=True, eq=False)
class _Sample(PathSimulation):
    """Each path's state at the `horizon`, and its discount factor."""

    horizon: float

    def run_chunk(self, chunk: Chunk) -> tuple[States, Floats]:
        model, time, (states, rounds) = self.model, self.horizon, self.paths(chunk, self.horizon)
        earned = model.short_rates(states) * time
        for paths, times, before, after in rounds:
            states[paths] = after
            earned[paths] += (model.short_rates(after) - model.short_rates(before)) * (time - times)
        return states, np.exp(-earned) * model.market.discount.factors(time)

    def merge(self, parts: Iterable[tuple[States, Floats]]) -> FutureStates:
        rows, factors = map(np.concatenate, zip(*parts, strict=True))
        firsts, places = distinct(rows)
        weights, squares = (np.bincount(places, factors**power) / len(rows) for power in (1, 2))
        return FutureStates(rows[firsts], weights, squares, len(rows))


def future_states(model: MarkovModel, time: float, monte_carlo: MonteCarlo | None) -> FutureStates:
    """Sampled if `monte_carlo` is given. Equal states are merged, so that each is valued once."""
    if monte_carlo is None:
        advice = 'Or use the method "monte_carlo".'
        return FutureStates(*need(model, ListedStates, "do this exactly", "method", advice).state_prices(time))
    check_monte_carlo(monte_carlo)
    start = model.locate(State())
    work.hold(monte_carlo.paths * start.nbytes / 8, "Paths and names", "paths")
    return run(_Sample(model, 0.0, start, monte_carlo, time))
