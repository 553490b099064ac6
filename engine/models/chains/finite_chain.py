"""What all models with a finite list of states share: one solver on a sparse generator."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, States, floats, ratio, read_only
from engine.errors import InputError
from engine.kernels import chain
from engine.market import DiscountCurve, Market
from engine.models.capabilities import Baskets, ListedStates
from engine.models.interfaces import Distribution, Jumps, JumpValues, MarkovModel, State, leg_values
from engine.products import Legs, Marginal, Payoffs, SubPool

MAX_INTENSITY = 1e5
_SLOWEST_SPEED = 1e-3
_PAYOFFS_IN_A_PASS = 200  # reading so many after each piece costs about as much as the pass itself
_WORK_AT_ONCE = 2e10  # nothing can stop a running kernel, so a longer pass takes a few legs at a time
_TABLES = "Instruments and states or times"
_REMEDY = "fewer names, instruments, times or states, shorter maturities, or lower intensities"
_SEVERITIES = work.Cost(_REMEDY, each=30.0)  # for each rank, jump and time
_LEVELS = work.Cost(_REMEDY, each=3.0)  # for each payoff, time and state


class FiniteChain(MarkovModel, ListedStates, Baskets):
    """A chain whose states are numbered from 0, which is today's unless it sets `_start`.

    Up to `row_ends[j]`, state s jumps to `s + offsets[d]` at the rate `rates[j, d, s]`. The last row
    continues for ever.
    """

    part: Callable[[Marginal, SubPool], Floats] | None = None
    """Like `amounts` on some members alone, in a chain that tells them apart."""

    def __init__(
        self, market: Market, offsets: Ints, rates: Floats, row_ends: Floats, short_rates: Floats | None = None
    ) -> None:
        self.market = market
        self.size = rates.shape[2]
        self._start, self._short_rates = self._certain(0), np.zeros(self.size) if short_rates is None else short_rates
        self._row_ends = np.append(row_ends[:-1], np.inf)
        self._offsets = offsets
        self._set_rates(rates)
        self.breaks = read_only(self._generator.ends[:-1])

    def _set_rates(self, rates: Floats) -> None:
        self._rates, self._exits = rates, rates.sum(axis=1)
        self._fastest = self._exits.max(axis=1)
        if self._fastest.max() > MAX_INTENSITY:
            raise InputError(
                f"The pool's intensity reaches {self._fastest.max():g} a year, and the limit is "
                f"{MAX_INTENSITY:g}. Intensities are defaults a year, not basis points.",
                code="limit_exceeded",
            )
        self._generator = self._discounted(self.market.discount, self._short_rates)

    @abstractmethod
    def amounts(self, marginal: Marginal) -> Floats:
        """The marginal's amount in every state."""

    @abstractmethod
    def _possible(self, states: Ints) -> Flags:
        """Which jumps exist, by state and diagonal, whatever their rates."""

    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        return payoffs.levels(lambda marginal: self.amounts(marginal)[states])

    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        return self._forward(self._start.copy(), payoffs, times)

    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        if len(states) <= len(legs) and not times.any():  # a pass for each state is then cheaper than one a leg
            passes = (self._forward(self._certain(state), legs.payoffs, legs.times) for state in states)
            return np.column_stack([leg_values(legs, flows) for flows in passes])
        return self._backward(legs, times, states, np.empty((len(states), 0), np.int64)).values

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        if not times.any():  # `values` may then go forwards
            return super().jump_values(legs, times, states)
        return self._backward(legs, times, states, self.jumps(times, states).targets)

    def jumps(self, times: Floats, states: States) -> Jumps:
        possible = self._possible(states)
        return Jumps(self.rates(times, states), states[:, None] + self._offsets * possible, possible)

    def rates(self, times: Floats, states: States) -> Floats:
        if len(self._rates) == 1:
            return self._rates[0].T.take(states, axis=0)
        return self._rates[np.searchsorted(self._row_ends, times, side="right"), :, states]

    def after(self, times: Floats, states: States, kinds: Ints, random: np.random.Generator) -> States:
        return states + self._offsets[kinds]

    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        states, weights = self.beliefs(floats([state.time_years]), self.locate(state))
        counts = self.amounts(Marginal.DEFAULTS).astype(np.int64)
        losses, places = np.unique(self.amounts(Marginal.LOSS).round(13), return_inverse=True)
        return [
            Distribution(floats(np.bincount(counts, mass)), losses, floats(np.bincount(places, mass)))
            for mass in self._masses(times, floats(np.bincount(states[0], weights[0], self.size)), state.time_years)
        ]

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        """Names that default together share the payment equally by notional."""
        everywhere = np.arange(self.size)
        targets = (everywhere[:, None] + self._offsets * self._possible(everywhere)).T
        counts, lost = self.amounts(Marginal.DEFAULTS).astype(np.int64), self.amounts(Marginal.LOSS)
        gone = lost + self.amounts(Marginal.RECOVERED)
        severity = np.nan_to_num(ratio(lost[targets] - lost, gone[targets] - gone))
        _SEVERITIES.charge(len(ranks) * targets.size * len(times))
        out = np.empty((len(ranks), len(times)))
        for j, mass in enumerate(self._masses(times, self._start.copy(), 0.0)):
            # The floor gives a rank that is out of reach the plain average.
            flows = mass * self._rates[np.searchsorted(self._row_ends, times[j], side="right")] + 1e-200
            for i, rank in enumerate(ranks):
                triggers = (counts < rank) & (rank <= counts[targets])
                out[i, j] = np.average(severity[triggers], weights=flows[triggers])
        return out

    def short_rates(self, states: States) -> Floats:
        return self._short_rates[states]

    def state_prices(self, time: float) -> tuple[States, Floats]:
        mass, times = self._start.copy(), floats([0.0, time])
        self._charge(times, passes=1, tables=1)
        chain.forward(self._generator, mass, times, np.empty((0, self.size)))
        return np.arange(self.size), mass

    @property
    def largest_loss(self) -> float:
        return float(self.amounts(Marginal.LOSS).max())

    def strike_kinks(self) -> Floats:
        return np.unique(np.append(self.amounts(Marginal.LOSS), 1 - self.amounts(Marginal.RECOVERED)).round(13))

    def _forward(self, mass: Floats, payoffs: Payoffs, times: Floats) -> Floats:
        self._charge(times, passes=1 + len(payoffs) / _PAYOFFS_IN_A_PASS, tables=len(payoffs))
        return chain.forward(self._generator, mass, times, payoffs.levels(self.amounts, self.part))

    def _backward(self, legs: Legs, times: Floats, states: States, targets: States) -> JumpValues:
        """The legs' values at the nodes, and their gains from a jump to each of a node's `targets`."""
        order = np.argsort(times, kind="stable")
        rising = times[order]
        grid = np.union1d(legs.times[legs.times > rising[0]], rising[np.append(True, rising[1:] > rising[:-1])])
        if len(legs) > 1 and (needed := len(legs) * self.pass_work(grid)) > _WORK_AT_ONCE:
            work.foresee(needed, _REMEDY)
            work.hold(len(legs) * max(self.size, len(grid)), _TABLES)
            halves = np.array_split(np.arange(len(legs)), 2)
            parts = [self._backward(legs.select(rows), times, states, targets) for rows in halves]
            return JumpValues(*map(np.concatenate, zip(*parts, strict=True)))
        self._charge(grid, passes=len(legs), tables=len(legs))
        firsts = np.append(np.searchsorted(rising, grid), len(times))
        nodes = chain.Nodes(
            order, firsts, np.require(states, np.int64, ("C", "W")), np.require(targets, np.int64, ("C", "W"))
        )
        levels = legs.payoffs.levels(self.amounts, self.part)
        block = np.empty((2 + targets.shape[1], len(legs), len(times)))  # one large block has fewer page faults
        gains = block[2:].reshape(len(legs), *targets.shape)
        chain.backward(self._generator, grid, levels, legs.cash_between(grid), nodes, block[:2], gains)
        return JumpValues(block[0], block[1], gains)

    def _masses(self, times: Floats, mass: Floats, start: float) -> Iterator[Floats]:
        """The distribution over all states at each of `times`. `mass` is moved in place, and yielded each time."""
        grid = np.append(start, times)
        self._charge(grid, passes=1, tables=1)
        undiscounted = self._discounted(DiscountCurve.flat(0.0), np.zeros(self.size))
        nothing = np.empty((0, self.size))
        for i in range(len(times)):
            chain.forward(undiscounted, mass, grid[i : i + 2], nothing)
            yield mass

    def pass_work(self, times: Floats) -> float:
        """The units of work in one pass of the solver over `times`."""
        return chain.pass_work(self._generator, times)

    def _charge(self, times: Floats, passes: float, tables: int) -> None:
        work.hold(tables * max(self.size, len(times)), _TABLES)
        work.charge(passes * self.pass_work(times) + _LEVELS.units(tables * len(times) * self.size), _REMEDY)

    def _certain(self, state: int) -> Floats:
        mass = np.zeros(self.size)
        mass[state] = 1.0
        return mass

    def _discounted(self, curve: DiscountCurve, short_rates: Floats) -> chain.Generator:
        ends = self._row_ends if len(curve.ends) == 1 else np.union1d(self._row_ends, curve.ends)
        rows = np.searchsorted(self._row_ends, ends)
        interest = curve.forwards_before(ends)
        speeds = np.maximum(self._fastest[rows] + np.abs(interest) + np.abs(short_rates).max(), _SLOWEST_SPEED)
        return chain.Generator(self._offsets, self._rates, self._exits + short_rates, ends, rows, interest, speeds)
