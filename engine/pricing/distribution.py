"""Distributions of defaults and losses, exact or simulated, and each name's default intensity (BCJ 3.2)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from engine import work
from engine.arrays import Floats, floats, ratio
from engine.errors import require, within
from engine.inputs import as_floats
from engine.market import beyond_last_quote, check_times
from engine.models.capabilities import NameSurvival, SpreadLevel, as_markov, has, members_in, need
from engine.models.interfaces import Distribution, LossModel, MarkovModel, Member, State
from engine.pricing.price import node_of
from engine.products import counts_of, totals
from engine.simulation.chunks import Chunk, MonteCarlo, run
from engine.simulation.walk import REMEDY, PathSimulation, foresee_paths

_OUTCOMES = work.Cost(REMEDY, each=100.0)
_Tally = Counter[tuple[int, int, float]]
"""How many paths have, at horizon number h, so many defaults and such a loss."""


def loss_distributions(
    model: LossModel, times_years: Sequence[float], state: State | None = None, monte_carlo: MonteCarlo | None = None
) -> list[Distribution]:
    """The distribution at each time, counted from today and in any order, as seen from `state`.

    Times are in years. In a chain with the generator Q, the law at t is the first row of exp(Q t). With
    `monte_carlo` it is simulated instead.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> engine.loss_distributions(chain, [5])[0].default_probabilities.round(3).tolist()
    [0.741, 0.16, 0.061, 0.039]
    """
    state = state or State()
    if state != State():
        with within("state"):
            node_of(as_markov(model, "give a distribution from a later state", ""), state)
    times, places = np.unique(as_floats(times_years, "times_years"), return_inverse=True)
    require(len(times), "Give at least one time.", "times_years")
    check_times(times, "times_years")
    require(
        times[0] >= state.time_years,
        f"The time {times[0]:g} lies before the state's, {state.time_years:g}. Both count from today.",
        "times_years",
    )
    if monte_carlo:
        laws = _simulated(as_markov(model, "simulate paths", "method"), times, state, monte_carlo)
    else:
        laws = model.distributions(times, state)
    late = [beyond_last_quote(model.last_quote_years, time) for time in times]
    return [laws[place]._replace(warnings=laws[place].warnings + late[place]) for place in places]


def average_name(law: Distribution) -> tuple[float, float]:
    """One name's probability of survival, and two names' default correlation, if all names were alike."""
    counts = floats(range(len(law.default_probabilities)))
    one = law.default_probabilities @ counts / counts[-1]
    both = ratio(law.default_probabilities @ (counts * (counts - 1)), counts[-1] * (counts[-1] - 1))
    return float(1 - one), float(ratio(both - one**2, one * (1 - one), 1e-12))


def name_survival(model: LossModel, names: Sequence[str], time: float, state: State) -> tuple[Floats, Floats]:
    """Each name's probability of survival, and their default correlations (DGR 10, mixed over the regimes first)."""
    both = need(model, NameSurvival, "give survival by name", "names").survival(names, time, state)
    chances = both.diagonal().clip(0, 1)
    variances = chances * (1 - chances)
    return chances, ratio(both - np.outer(chances, chances), np.sqrt(np.outer(variances, variances)), 1e-12)


@dataclass(frozen=True, eq=False)
class _Outcomes(PathSimulation):
    horizons: Floats

    def run_chunk(self, chunk: Chunk) -> _Tally:
        reached = np.tile(self.model.levels(totals(), self.start)[:, :, None], (1, chunk.paths, len(self.horizons)))
        for paths, times, _, after in self.paths(chunk, self.horizons[-1])[1]:
            _OUTCOMES.charge(len(paths) * len(self.horizons))
            later = times[:, None] <= self.horizons
            reached[:, paths] = np.where(later, self.model.levels(totals(), after)[..., None], reached[:, paths])
        tally = _Tally()
        for h in range(len(self.horizons)):
            outcomes, counts = np.unique(reached[0, :, h] + 1j * reached[1, :, h].round(9), return_counts=True)
            for outcome, count in zip(outcomes.tolist(), counts.tolist(), strict=True):
                tally[h, round(outcome.real), outcome.imag] = count
        return tally

    def merge(self, parts: Iterable[_Tally]) -> _Tally:
        total = _Tally()
        for part in parts:
            total.update(part)
            work.hold(40 * len(total), "Horizons and different losses")
        return total


def _simulated(model: MarkovModel, times: Floats, state: State, monte_carlo: MonteCarlo) -> list[Distribution]:
    """The model's `distributions` by simulation. Only losses that occurred are listed."""
    foresee_paths(model, monte_carlo)
    tally = run(_Outcomes(model, state.time_years, model.locate(state), monte_carlo, times))
    horizons, counts, losses = floats(list(tally)).T
    shares, by_horizon = floats(list(tally.values())) / monte_carlo.paths, horizons == np.arange(len(times))[:, None]
    return [Distribution.of(counts[own], losses[own], shares[own], model.survivors) for own in by_horizon]


@dataclass(frozen=True, eq=False)
class Intensities:
    """Rates a year in one state: of the pool's defaults, and of events, however many names each takes.

    `intensities` is for one surviving name of each member, and `shares` for all of its names together.
    """

    pool_intensity: float
    event_intensity: float
    names: tuple[str, ...]
    survivors: Floats
    intensities: Floats
    shares: Floats


def intensities(model: LossModel, state: State | None = None) -> Intensities:
    """The intensities in a state. A model that does not tell names apart has the one member "pool"."""
    markov = as_markov(model, "give default intensities")
    with within("state"):
        times, states = node_of(markov, state or State())
    members = members_in(markov) or (Member("pool", model.survivors, range(0), ()),)
    counts = counts_of([member.sub_pool for member in members])
    jumps, gone = markov.jumps(times, states), markov.levels(counts, states)
    taken = markov.levels(counts, jumps.targets[0]) - gone
    flows, events = taken @ jumps.rates[0], jumps.rates[0] * (taken.any(axis=0) if has(model, SpreadLevel) else 1)
    survivors = floats([member.names for member in members]) - gone[:, 0]
    pool, names = float(flows.sum()), tuple(member.name for member in members)
    return Intensities(pool, float(events.sum()), names, survivors, ratio(flows, survivors), ratio(flows, pool))
