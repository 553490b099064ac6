"""Names with their own intensities, jump weights and losses under one hidden regime.

Whatever is linear in the defaults has a closed form, for any number of names. Anything else is a sum over
all sets of names of the chance that a set survives (DGR 4.1), which only a small pool allows.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, States, floats, read_only
from engine.errors import InputError, require, within
from engine.inputs import as_instance, as_instances, check_fields
from engine.market import Market, check_recovery
from engine.models.capabilities import Baskets, HiddenRegime, NameSurvival, RemovableNames, ScalableIntensities
from engine.models.interfaces import Distribution, ExactValues, Jumps, JumpValues, MarkovModel, State
from engine.models.members import defaulted_flags, members_of, places_of
from engine.models.modulated.expansion import Expansion
from engine.models.modulated.regimes import Functionals, Matrix, Regimes, checked_matrix, checked_vector
from engine.models.names import call_terms
from engine.models.row_ends import ALL_TIMES, checked_row_ends, last_row_end, rolled_row_ends
from engine.products import Legs, Marginal, Payoffs, Quantity, SubPool, totals

MAX_EXPANDED_NAMES = 12
_MAX_OUTCOMES = 200_000


@dataclass(frozen=True, kw_only=True)
class ModulatedName:
    """`count` equal names. `recoveries` holds (recovery, probability) pairs, drawn independently at default.

    `time_factors` multiply the intensities and the jump weights, one for each of the model's times.
    """

    name: str
    recoveries: tuple[tuple[float, ...], ...]
    intensities: Sequence[float] | Floats
    jump_weights: Matrix | None = None
    count: int = 1
    weight: float | None = None
    time_factors: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.count >= 1, "The count must be at least 1.", "count")
        require(self.weight is None or self.weight > 0, "A weight must be positive.", "weight")
        require(
            self.recoveries and all(len(pair) == 2 for pair in self.recoveries),
            "Give pairs of a recovery and its probability, such as [(0.4, 1.0)].",
            "recoveries",
        )
        for recovery, _ in self.recoveries:
            check_recovery(recovery)
        chances = [probability for _, probability in self.recoveries]
        require(
            min(chances) > 0 and abs(sum(chances) - 1) < 1e-9,
            "The probabilities must be positive and add up to 1.",
            "recoveries",
        )


class ModulatedNames(MarkovModel, Baskets, RemovableNames, HiddenRegime, NameSurvival, ScalableIntensities):
    """A state is a row: the regime or -1 if unknown, then each name's loss rate if it has defaulted or else -1."""

    kind = "markov_modulated"
    form = " on constituents"
    exact_method = "expansion"

    def __init__(
        self,
        *,
        names: Sequence[ModulatedName],
        market: Market,
        regimes: Regimes,
        times_years: Sequence[float] = ALL_TIMES,
    ) -> None:
        names, ends = as_instances(ModulatedName, names, "names"), checked_row_ends(times_years)
        self.market, self.regimes = as_instance(Market, market, "market"), as_instance(Regimes, regimes, "regimes")
        self.names, self.times_years, count = names, tuple(ends.tolist()), len(regimes)
        self.last_quote_years = last_row_end(times_years)
        self.members, self._places = members_of([(name.name, name.count) for name in names])
        rates, weights = [], []
        for i, name in enumerate(names):
            with within(f"constituents[{i}]"):
                factors = floats(name.time_factors or [1.0] * len(ends))
                require(
                    len(factors) == len(ends) and factors.min() >= 0,
                    "Give one factor for each of times_years.",
                    "time_factors",
                )
                require((name.weight is None) == (names[0].weight is None), "Give every weight, or none.", "weight")
                jumps = checked_matrix(name.jump_weights, count, "jump_weights")
                rates.append(np.outer(factors, checked_vector(name.intensities, count, "intensities")))
                weights.append(factors[:, None, None] * jumps)
        owners = [i for i, name in enumerate(names) for _ in range(name.count)]
        self.hazards = Functionals(ends, floats(rates)[owners], floats(weights)[owners])
        self.outcomes = [floats(names[i].recoveries) for i in owners]
        self.survivors, self.breaks = len(owners), read_only(np.union1d(ends[:-1], market.discount.ends[:-1]))
        self._recovered = market.seasoning.recovered(len(owners), len({name.weight for name in names}) == 1)
        notionals = floats([names[i].weight or 1.0 for i in owners])
        self._notionals = notionals / notionals.sum() * (1 - self._recovered - market.seasoning.realized_loss)
        self.mean_losses = read_only(floats([1 - law[:, 0] @ law[:, 1] for law in self.outcomes]))
        self.recovery = 1 - float(np.average(self.mean_losses, weights=notionals))
        self.jump_names = (*(names[i].name for i in owners), *(f"regime {r}" for r in range(count)))
        if len(owners) > MAX_EXPANDED_NAMES or math.prod(len(law) + 1 for law in self.outcomes) > _MAX_OUTCOMES:
            self.lacks = (ExactValues,)

    @cached_property
    def certain_rates(self) -> "ModulatedNames":
        if not self.regimes.short_rates.any():
            return self
        regimes = self.regimes.certain_rates()
        return ModulatedNames(names=self.names, market=self.market, regimes=regimes, times_years=self.times_years)

    @cached_property
    def _expansion(self) -> Expansion:
        if self.lacks:
            raise InputError(
                f"The expansion's limit is {MAX_EXPANDED_NAMES} names and {_MAX_OUTCOMES:,} sets of recoveries. "
                "Larger pools are priced by simulation, and hedged in a `pool` of equal names or a common_shock model.",
                code="limit_exceeded",
            )
        return Expansion(self.regimes, self.hazards, self.outcomes, self.market.discount)

    def shares(self, quantity: Quantity) -> tuple[float, Floats]:
        """Where a quantity starts today, and each name's part in it: its notional, or 1 in a count."""
        marginal, sub_pool = quantity
        chosen = np.zeros(self.survivors) if sub_pool else np.ones(self.survivors)
        for place in places_of(sub_pool, self._places):
            chosen[self.members[place].jumps] = 1.0
        if marginal is Marginal.DEFAULTS:
            return 0.0, chosen
        if sub_pool:
            return 0.0, chosen * self._notionals / (chosen @ self._notionals)
        return self.market.seasoning.realized_loss if marginal is Marginal.LOSS else self._recovered, self._notionals

    def rescaled(self, market: Market, factor: float, recovery_shift: float) -> "ModulatedNames":
        names = [
            replace(
                name,
                recoveries=tuple((recovery + recovery_shift, chance) for recovery, chance in name.recoveries),
                time_factors=[factor * own for own in name.time_factors or [1.0] * len(self.times_years)],
            )
            for name in self.names
        ]
        ends = rolled_row_ends(self.hazards.ends, self.market, market).tolist()
        return ModulatedNames(names=names, market=market, regimes=self.regimes, times_years=ends)

    def with_members(self, counts: Mapping[str, int], market: Market) -> "ModulatedNames":
        names = [replace(name, count=counts[name.name]) for name in self.names if counts.get(name.name)]
        return ModulatedNames(names=names, market=market, regimes=self.regimes, times_years=self.times_years)

    def by_name(self) -> "ModulatedNames":
        return self

    def locate(self, state: State) -> States:
        state.only(self.kind, "defaulted", "regime")
        gone, count = defaulted_flags(state, self.members, self._places), len(self.regimes)
        require(0 <= (state.regime or 0) < count, f"The regimes are numbered from 0 to {count - 1}.", "regime")
        require(
            state.regime is not None or not (state.time_years or gone.any()),
            "A later state of these names needs its regime.",
            "regime",
        )
        require(
            all(len(self.outcomes[i]) == 1 for i in np.flatnonzero(gone)),
            "What a name with a random recovery has lost is not known.",
            "defaulted",
        )
        return floats([[-1 if state.regime is None else state.regime, *np.where(gone, self.mean_losses, -1.0)]])

    def beliefs(self, times: Floats, states: States) -> tuple[States, Floats]:
        known = np.repeat(states[:, None], len(self.regimes), axis=1)
        known[..., 0] = np.arange(len(self.regimes))
        return known, np.where(states[:, :1] < 0, self.regimes.initial, known[..., 0] == states[:, :1])

    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        def amounts(marginal: Marginal, sub_pool: SubPool = ()) -> Floats:
            start, shares = self.shares((marginal, sub_pool))
            return start + (gone * rate_of(marginal, states[:, 1:])) @ shares

        gone = states[:, 1:] >= 0
        return payoffs.levels(amounts, amounts)

    def short_rates(self, states: States) -> Floats:
        return self.regimes.short_rates[states[:, 0].astype(np.int64)]

    def rates(self, times: Floats, states: States) -> Floats:
        """The jump rates for simulation: of each name alone, and then of each regime to move to."""
        regimes, rows = states[:, 0].astype(np.int64), np.searchsorted(self.hazards.ends[:-1], times, side="right")
        alone = self.hazards.intensities[:, rows, regimes].T * (states[:, 1:] < 0)
        return np.hstack([alone, self.regimes.moves[regimes]])

    def after(self, times: Floats, states: States, kinds: Ints, random: np.random.Generator) -> States:
        before, rows = states[:, 0].astype(np.int64), np.searchsorted(self.hazards.ends[:-1], times, side="right")
        regimes = np.where(kinds < self.survivors, before, kinds - self.survivors)
        draws = random.standard_exponential((len(states), self.survivors))
        hit = draws < self.hazards.weights[:, rows, before, regimes].T
        hit = (hit | (np.arange(self.survivors) == kinds[:, None])) & (states[:, 1:] < 0)
        losses = np.where(hit, self.mean_losses, states[:, 1:])
        for i, outcomes in enumerate(self.outcomes):
            if len(outcomes) > 1:
                losses[hit[:, i], i] = 1 - random.choice(outcomes[:, 0], hit[:, i].sum(), p=outcomes[:, 1])
        return np.column_stack([regimes, losses])

    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        if (sizes := self._linear(payoffs)) is None:
            return self._expansion.period_values(self._by_set(payoffs), times)
        everyone = self.hazards.mixed(np.eye(self.survivors + 1, self.survivors))  # the last row is the bond
        last = self.levels_today(payoffs) + sizes.sum(axis=1)
        survival = self.regimes.initial @ self.regimes.survival_values(everyone, self.market.discount, times)
        return np.column_stack([-sizes, last]) @ survival

    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        require(
            not ((states[:, 1:] >= 0) & [len(law) > 1 for law in self.outcomes]).any(),
            "Values after a random recovery must be simulated.",
        )
        weights, sets = self.beliefs(times, states)[1], self._expansion.numbers(states)
        out = np.empty((len(legs), len(times)))
        for time in np.unique(times):
            table, rows = self._expansion.values(self._by_set(legs.payoffs), legs, time), times == time
            out[:, rows] = (table[:, sets[rows]] * weights[rows]).sum(axis=2)
        return out

    def jumps(self, times: Floats, states: States) -> Jumps:
        """The jumps for hedging: from each regime the state may have, to each regime and set of defaulted names."""
        require(max(map(len, self.outcomes)) == 1, "Hedges and intensities need fixed recoveries.", "model")
        expansion, count = self._expansion, len(self.regimes)
        work.hold(len(states) * count**2 * len(expansion.sets) * self.survivors, "States, regimes and sets of names")
        weights, sets = self.beliefs(times, states)[1], expansion.numbers(states)
        by_state = [weights[n, :, None, None] * expansion.rates(times[n], sets[n]) for n in range(len(states))]
        rates, losses = floats(by_state).reshape(len(states), -1), np.where(expansion.sets, self.mean_losses, -1.0)
        regimes = np.tile(np.repeat(np.arange(count), len(losses)), count)
        targets = np.column_stack([regimes, np.tile(losses, (count**2, 1))])
        return Jumps(rates, np.broadcast_to(targets, (len(states), *targets.shape)), rates > 0)

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        levels = self._by_set(legs.payoffs)
        weights = self.beliefs(times, states)[1]
        sets = self._expansion.numbers(states)
        work.hold(levels.size * len(states) * len(self.regimes) ** 2, "Instruments, states, regimes and sets of names")
        values, gains = [], []
        for time, weight, here, paid in zip(times, weights, sets, legs.paid_on_change(times).T, strict=True):
            table = self._expansion.values(levels, legs, time)
            values.append(table[:, here] @ weight)
            after = table.swapaxes(1, 2) + (paid[:, None] * (levels - levels[:, here, None]))[:, None]
            gains.append((after[:, None] - table[:, here, :, None, None]).reshape(len(legs), -1))
        return JumpValues(np.column_stack(values), levels[:, sets], np.stack(gains, axis=1))

    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        start, expansion = self.locate(state), self.certain_rates._expansion
        outcomes, chances = expansion.outcomes(start[0])
        counts, losses = self.levels(totals(), outcomes)
        out = []
        for time in times:
            law = expansion.law(state.time_years, time, expansion.numbers(start)[0]) @ self.beliefs(times, start)[1][0]
            mass = chances * law[expansion.numbers(outcomes)]
            out.append(Distribution.of(counts, losses.round(13), mass, self.survivors))
        return out

    @property
    def largest_loss(self) -> float:
        lowest = floats([law[:, 0].min() for law in self.outcomes])
        return self.market.seasoning.realized_loss + float(self._notionals @ (1 - lowest))

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        """Names that default together share the payment equally by notional."""
        if np.ptp(self.mean_losses) == 0:
            return np.full((len(ranks), len(times)), self.mean_losses[0])
        return self._expansion.loss_given_default(ranks, times, self._notionals, self.mean_losses)

    def survival(self, names: Sequence[str], time: float, state: State) -> Floats:
        """The chance that each pair of names survives to `time`, with each name's own on the diagonal (DGR 7)."""
        start = self.locate(state)
        rows = [self.members[place].jumps[-1] for place in places_of(names, self._places, "names")]
        chosen = np.eye(self.survivors)[rows]
        pairs = self.hazards.mixed(np.maximum(chosen[:, None], chosen))
        alive = start[0, 1:][rows] < 0
        by_regime = self.regimes.certain_rates().transform(pairs, time, state.time_years)
        return by_regime @ self.beliefs(floats([time]), start)[1][0] * np.outer(alive, alive)

    def _by_set(self, payoffs: Payoffs) -> Floats:
        """Each payoff's expected level, given which names have defaulted."""
        outcomes, chances = self._expansion.outcomes(self.locate(State())[0])
        work.hold(len(payoffs) * len(outcomes), "Instruments and outcomes")
        sets = self._expansion.numbers(outcomes)
        return floats([np.bincount(sets, chances * level) for level in self.levels(payoffs, outcomes)])

    def _linear(self, payoffs: Payoffs) -> Floats | None:
        """What each name's default adds to each payoff on average, or None unless all are linear in the defaults."""
        shares = {quantity: self.shares(quantity) for quantity in payoffs.quantities}
        extremes = 1 - floats([[law[:, 0].min(), law[:, 0].max()] for law in self.outcomes]).T
        ranges = {q: (start, float(np.max(rate_of(q[0], extremes) @ part))) for q, (start, part) in shares.items()}
        sizes = np.zeros((len(payoffs), self.survivors))
        for term in call_terms(payoffs, ranges):
            if term.strike:
                return None
            sizes[term.payoff] += term.weight * shares[term.quantity][1] * rate_of(term.quantity[0], self.mean_losses)
        return sizes


def rate_of(marginal: Marginal, losses: Floats) -> Floats:
    """What a unit of a name adds to a marginal when it defaults with these loss rates."""
    return (
        losses if marginal is Marginal.LOSS else 1 - losses if marginal is Marginal.RECOVERED else np.ones_like(losses)
    )
