"""The common-shock Markov copula: names default alone, or together with nested groups of the riskiest (BCJ 5.1).

Given the largest group that a shock has hit, the other names default independently. A few scenarios for
each time are therefore exact, and the recursion of `Lattice` does the rest.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, States, floats, ratio, read_only
from engine.errors import require
from engine.inputs import as_instances
from engine.market import CdsQuote, Constituent, HazardCurves, Market, average_recovery
from engine.models import between_dates
from engine.models.capabilities import Baskets, NameCurves, SubPools
from engine.models.common_shock.shocks import Shock, shock_rates
from engine.models.interfaces import Distribution, Jumps, JumpValues, MarkovModel, State, leg_values
from engine.models.lattice import Lattice, bucketing_notice
from engine.models.members import defaulted_flags, members_of, places_of
from engine.models.names import Names, Term, call_terms, term_paths
from engine.models.row_ends import ALL_TIMES, checked_row_ends, last_row_end, rolled_row_ends
from engine.notices import Notice
from engine.products import Contracts, Legs, Marginal, Payoffs, Quantity, SubPool

_NODES = work.Cost("fewer states, times or instruments", each=3e7)


class CommonShock(MarkovModel, Baskets, SubPools, NameCurves):
    """Each name keeps its own curve exactly, whatever the shocks. A state says which names have defaulted.

    A name's hazard rate, a year, is its own rate plus those of the shocks that take it: see section 5.1 of
    Bielecki, Crépey and Jeanblanc, Up and down credit risk (2009).

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name=n, recovery=0.4, hazard_rate=h) for n, h in (("A", 0.01), ("B", 0.03))]
    >>> model = engine.CommonShock(names=names, market=market, shocks=[engine.Shock(names=2, shares=(0.5,))])
    >>> engine.loss_distributions(model, [5])[0].default_probabilities.round(4).tolist()
    [0.8395, 0.133, 0.0275]
    """

    kind = "common_shock"
    smoothness = 1e-5  # the dates between which a tranche is interpolated move with the state's time

    def __init__(
        self,
        *,
        names: Sequence[Constituent] | Names,
        market: Market,
        shocks: Sequence[Shock],
        times_years: Sequence[float] = ALL_TIMES,
        index_spreads: Sequence[CdsQuote] = (),
    ) -> None:
        names = names if isinstance(names, Names) else Names.of(names, market, index_spreads)
        shocks = as_instances(Shock, shocks, "shocks", empty=True)
        self.names, self.shocks, self.times_years = names, shocks, tuple(checked_row_ends(times_years).tolist())
        members, counts = names.constituents.members, names.constituents.counts
        self.market, self.recovery = market, average_recovery(names.constituents)
        self.survivors = names.constituents.survivors
        self.last_quote_years = min(names.last_quote_years, last_row_end(times_years))
        self.members, self._places = members_of([(member.name, member.count) for member in members])
        self._owners = np.repeat(np.arange(len(members)), counts)
        self._amounts = {marginal: names.amounts(marginal)[self._owners] for marginal in Marginal}
        self._curves = HazardCurves(names.curves.ends, names.curves.rates[self._owners])
        self._rates = shock_rates(self._curves, names.constituents.recoveries[self._owners], shocks, times_years)
        alone = [f"{m.name} ({i + 1})" if m.count > 1 else m.name for m in members for i in range(m.count)]
        self.jump_names = (*alone, *(f"shock of {shock.names}" for shock in shocks))
        self._hits = np.vstack([np.eye(self.survivors, dtype=np.bool_), self._rates.groups])
        depths = self._rates.groups.sum(axis=0)
        self.uneven = tuple(member for member in self.members if member.names > 1 and np.ptp(depths[member.jumps]))
        self.breaks = read_only(np.union1d(self._rates.alone.ends[:-1], self.market.discount.ends[:-1]))

    @property
    def largest_loss(self) -> float:
        return self.names.start(Marginal.LOSS) + float(self._amounts[Marginal.LOSS].sum())

    def with_names(self, names: Names) -> Self:
        """The same shocks on other names, in their market. No shock takes more names than there are."""
        market, count = names.constituents.market, names.constituents.survivors
        shares = {min(shock.names, count): shock.shares for shock in self.shocks}
        return type(self)(
            names=names,
            market=market,
            shocks=[Shock(names=size, shares=own) for size, own in shares.items() if size > 1],
            times_years=rolled_row_ends(floats(self.times_years), self.market, market).tolist(),
        )

    def locate(self, state: State) -> States:
        state.only(self.kind, "defaulted")
        gone = defaulted_flags(state, self.members, self._places)
        for member in self.uneven:
            require(
                len(set(gone[member.jumps])) == 1,
                f"A shock takes only some of {member.name!r}. To say which have defaulted, split it in two.",
                "defaulted",
            )
        return gone[None]

    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        def amounts(marginal: Marginal, sub_pool: SubPool = ()) -> Floats:
            start, sizes = self._sizes((marginal, sub_pool))
            return start + gone @ sizes

        gone = floats(states)
        return payoffs.levels(amounts, amounts)

    def rates(self, times: Floats, states: States) -> Floats:
        return np.hstack([self._rates.alone.at(times).T, self._rates.shocks.at(times).T]) * self._possible(states)

    def jumps(self, times: Floats, states: States) -> Jumps:
        work.hold(len(states) * self._hits.size / 8, "States, names and jumps")
        return Jumps(self.rates(times, states), states[:, None] | self._hits, self._possible(states))

    def after(self, times: Floats, states: States, kinds: Ints, random: np.random.Generator) -> States:
        return states | self._hits[kinds]

    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        return _FromState(self, 0.0, np.zeros(self.survivors, np.bool_), payoffs, times).period_values()

    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        return self._at_nodes(legs, times, states, with_gains=False).values

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        return self._at_nodes(legs, times, states, with_gains=True)

    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        gone, laws = self.locate(state)[0], []
        scenarios = self._rates.later(state.time_years).scenarios(times - state.time_years, gone)
        for marginal in (Marginal.DEFAULTS, Marginal.LOSS):
            start, lattice = self._lattice((marginal, ()), gone)
            work.hold(len(times) * lattice.cells, "Horizons and loss cells", "times_years")
            law = lattice.laws(scenarios, lattice.cells)
            laws.append(np.where(law > 1e-100, law, 0.0))
        losses, past = start + lattice.unit * np.arange(lattice.cells), np.zeros(gone.sum())
        warnings = self.names.notices() + lattice.notices()
        return [Distribution(np.append(past, counts), losses, law, warnings) for counts, law in zip(*laws, strict=True)]

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        """Names that default together share the payment equally by notional.

        Where recoveries differ, that average depends on who is still alive, and is taken at its expectation.
        """
        lost, gone = self._amounts[Marginal.LOSS], np.zeros(self.survivors, np.bool_)
        notionals = lost + self._amounts[Marginal.RECOVERED]
        if np.ptp(lost / notionals) < 1e-12:
            return np.full((len(ranks), len(times)), lost[0] / notionals[0])
        scenarios, counted = self._rates.scenarios(times, gone), self._lattice((Marginal.DEFAULTS, ()), gone)[1]
        alive, shocks = 1 - scenarios.chances, self._rates.shocks.at(times)
        groups = self._rates.groups
        severities = np.nan_to_num(ratio((lost * groups) @ alive, (notionals * groups) @ alive))
        out = np.empty((len(ranks), len(times)))
        for i, rank in enumerate(ranks):
            deciding = scenarios.mean(alive, counted.effects(scenarios, -np.ones(rank))).clip(0)
            flows = self._rates.alone.at(times) * deciding + 1e-200
            paid, total = (lost / notionals) @ flows, flows.sum(axis=0)
            below = counted.laws(scenarios.apart(), rank).sum(axis=1)
            for j, severity in enumerate(severities):
                triggered = (below - below[self._rates.after_shock(j, len(times))]).clip(0)
                paid = paid + shocks[j] * scenarios.mean(triggered, severity)
                total = total + shocks[j] * scenarios.mean(triggered)
            out[i] = paid / total
        return out

    def _own_notices(self, contracts: Contracts) -> tuple[Notice, ...]:
        seen = _FromState(self, 0.0, np.zeros(self.survivors, np.bool_), contracts.legs.payoffs, contracts.legs.times)
        return self.names.notices() + seen.bucketing_notices()

    def _possible(self, states: States) -> Flags:
        return np.hstack([~states, (~states).astype(np.float32) @ self._rates.groups.T > 0])

    def _sizes(self, quantity: Quantity) -> tuple[float, Floats]:
        """Where a quantity starts today, and what each name adds to it."""
        marginal, sub_pool = quantity
        if not sub_pool:
            return self.names.start(marginal), self._amounts[marginal]
        chosen = np.zeros(self.survivors)
        for place in places_of(sub_pool, self._places):
            chosen[self.members[place].jumps.start : self.members[place].jumps.stop] = 1.0
        if marginal is not Marginal.DEFAULTS:
            chosen /= chosen @ (self._amounts[Marginal.LOSS] + self._amounts[Marginal.RECOVERED])
        return 0.0, chosen * self._amounts[marginal]

    def _lattice(self, quantity: Quantity, gone: Flags) -> tuple[float, Lattice]:
        """A quantity once some names have `gone`, and the lattice of the others."""
        start, sizes = self._sizes(quantity)
        whole = Lattice.of(np.ones(self.survivors, np.int64), sizes)
        return start + float(sizes @ gone), Lattice(whole.counts, whole.sizes * ~gone, whole.unit)

    def _at_nodes(self, legs: Legs, times: Floats, states: States, with_gains: bool) -> JumpValues:
        _NODES.charge(len(times) * (1 + len(legs) / 50))
        values = np.zeros((len(legs), len(times)))
        gains = np.zeros((len(legs), len(times), len(self._hits) * with_gains))
        for i in np.flatnonzero(times < legs.times[-1]):
            later = legs.later(times[i])
            seen = _FromState(self, times[i], states[i], later.payoffs, later.times)
            values[:, i] = leg_values(later, seen.period_values())
            if with_gains:
                gains[:, i] = seen.gains(later).T
        return JumpValues(values, self.levels(legs.payoffs, states), gains)


@dataclass
class _FromState:
    """Payoffs as seen from one state, whose time is taken as 0. Terms that are linear in the defaults are exact."""

    model: CommonShock
    time: float
    gone: Flags
    payoffs: Payoffs
    times: Floats

    def __post_init__(self) -> None:
        model = self.model
        self.discount, self.curves = model.market.discount.later(self.time), model._curves.later(self.time)
        self.rates, self.sizes, ranges = model._rates.later(self.time), {}, {}
        for quantity in self.payoffs.quantities:
            start, sizes = model._sizes(quantity)
            self.sizes[quantity] = sizes * ~self.gone
            ranges[quantity] = (start + float(sizes @ self.gone), float(self.sizes[quantity].sum()))
        self.linear = np.zeros((len(self.payoffs), model.survivors))
        self.curved: dict[Quantity, list[Term]] = defaultdict(list)
        for term in call_terms(self.payoffs, ranges):
            if term.strike == 0:
                self.linear[term.payoff] += term.weight * self.sizes[term.quantity]
            elif len(self.payoffs.own_times[term.payoff]) > 1:
                self.curved[term.quantity].append(term)

    def period_values(self) -> Floats:
        by_name = between_dates.name_values(self.curves, self.discount, self.times)
        values = self.linear @ by_name + self._curved(self._calls)
        values[0] += self.model.levels(self.payoffs, self.gone[None]) * self.discount.factors(self.times[1:])
        return values

    def gains(self, legs: Legs) -> Floats:
        """By kind of jump and leg."""
        at_once = legs.cash.on_change[:, 0] + legs.cash.at_end @ self.discount.factors(self.times[1:])
        by_name = between_dates.name_values(self.curves, self.discount, self.times)
        in_time = np.tensordot(legs.cash, by_name, ((0, 2), (0, 2)))
        gains = self.model._hits @ (self.linear * (at_once[:, None] - in_time)).T
        rows = np.unique([term.payoff for terms in self.curved.values() for term in terms])
        if len(rows):
            some = legs.select(rows)
            seen = _FromState(self.model, self.time, self.gone, some.payoffs, self.times)
            work.hold(6 * len(gains) * some.cash.at_end.size, "Names, instruments and periods")
            gains[:, rows] += leg_values(some, seen._curved(seen._call_gains))
        return gains

    def bucketing_notices(self) -> tuple[Notice, ...]:
        def difference(lattice: Lattice, strikes: Floats, times: Floats) -> Floats:
            return self._calls(lattice, strikes, times) - self._calls(lattice.refined(), strikes, times)

        at_maturity, differences = self.payoffs.at(list(self.payoffs.maturities[:, None])), between_dates.Paths()
        for quantity, terms in self.curved.items():
            if not (lattice := self.model._lattice(quantity, self.gone)[1]).exact:
                term_paths(at_maturity, terms, partial(difference, lattice), differences)
        return (bucketing_notice(differences.values()),) if differences else ()

    def _curved(self, calls: Callable[[Lattice, Floats, Floats], Floats]) -> Floats:
        def paths(payoffs: Payoffs) -> between_dates.Paths:
            by_part: between_dates.Paths = {}
            for quantity, terms in self.curved.items():
                term_paths(payoffs, terms, partial(calls, self.model._lattice(quantity, self.gone)[1]), by_part)
            return by_part

        return between_dates.period_values(self.payoffs, self.times, paths, self.curves, self.sizes, self.discount)

    def _calls(self, lattice: Lattice, strikes: Floats, times: Floats) -> Floats:
        return lattice.calls(self.rates.scenarios(times, self.gone), strikes)

    def _call_gains(self, lattice: Lattice, strikes: Floats, times: Floats) -> Floats:
        """A name's default makes its chance 1. A shock moves each scenario to the larger of itself and that shock."""
        scenarios = self.rates.scenarios(times, self.gone)
        alone = [scenarios.mean(lattice.call_effects(scenarios, strike), 1 - scenarios.chances) for strike in strikes]
        by_lane = lattice.calls(scenarios.apart(), strikes)
        lanes_after = (self.rates.after_shock(j, len(times)) for j in range(len(self.rates.groups)))
        shocked = [scenarios.mean(by_lane[:, lanes] - by_lane) for lanes in lanes_after]
        return np.concatenate([np.stack(alone, axis=1), floats(shocked).reshape(-1, len(strikes), len(times))])
