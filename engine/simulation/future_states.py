"""Where a Markov model can be at a later time: every state of a chain, or else a sample."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Floats, States
from engine.models import ListedStates, MarkovModel, State, need
from engine.simulation.chunks import Chunk, MonteCarlo, check_monte_carlo, run
from engine.simulation.walk import PathSimulation, distinct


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
