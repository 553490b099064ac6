"""Payoffs, which are functions of what a pool has lost and recovered, and the legs that pay on them."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints, floats
from engine.errors import InputError
from engine.kernels.chain import Weights
from engine.kernels.layers import layer_sums
from engine.market import Pool, Seasoning


class Marginal(Enum):
    """A quantity that grows with defaults. Amounts are fractions of the original pool."""

    LOSS = "loss"
    RECOVERED = "recovered"
    DEFAULTS = "defaults"

    __hash__ = object.__hash__  # members are unique, and Enum's own hash is slow


SubPool = tuple[str, ...]
Quantity = tuple[Marginal, SubPool]


def pool_amounts(pool: Pool, seasoning: Seasoning) -> dict[Marginal, Floats]:
    """Each marginal of a pool of equal names after 0, 1, ... further defaults."""
    losses = pool.further_losses(seasoning)
    defaults = floats(range(len(losses)))
    return {
        Marginal.DEFAULTS: defaults,
        Marginal.LOSS: seasoning.realized_loss + losses,
        Marginal.RECOVERED: seasoning.recovered(len(losses) - 1) + defaults / pool.names - losses,
    }


class Layer(NamedTuple):
    """`weight` times the part of a marginal that lies between `lower` and `upper`.

    On a `sub_pool` of named members, amounts are fractions of what those members have today.
    """

    marginal: Marginal
    lower: float
    upper: float
    weight: float
    sub_pool: SubPool = ()

    @property
    def quantity(self) -> Quantity:
        """The marginal and the names on which it is measured."""
        return self.marginal, self.sub_pool


class Payoff(NamedTuple):
    """A constant plus layers."""

    constant: float
    layers: tuple[Layer, ...]


class Payoffs:
    """Several payoffs, packed for evaluation together.

    Payoff i belongs to a contract that matures at `maturities[i]` and looks at the pool at `own_times[i]`.
    A model that steps through time uses those, so that no price depends on what else is priced with it.
    """

    def __init__(self, payoffs: Sequence[Payoff], maturities: Floats, own_times: Sequence[Floats]) -> None:
        self._payoffs, self.maturities, self.own_times = tuple(payoffs), maturities, tuple(own_times)
        owned = [(m, layer) for m, payoff in enumerate(payoffs) for layer in payoff.layers]
        rows = {quantity: row for row, quantity in enumerate(dict.fromkeys(x.quantity for _, x in owned))}
        self.quantities = tuple(rows)
        self._on_sub_pools = any(sub_pool for _, sub_pool in self.quantities)
        self._constants = floats([payoff.constant for payoff in payoffs])
        self._places = np.array([(m, rows[x.quantity]) for m, x in owned], dtype=np.int64)
        self._terms = floats([x[1:4] for _, x in owned])

    def __len__(self) -> int:
        return len(self._payoffs)

    def __iter__(self) -> Iterator[Payoff]:
        return iter(self._payoffs)

    def select(self, rows: Sequence[int] | Ints) -> "Payoffs":
        """The payoffs in `rows`."""
        payoffs = [self._payoffs[i] for i in rows]
        return Payoffs(payoffs, self.maturities[list(rows)], [self.own_times[i] for i in rows])

    def at(self, own_times: Sequence[Floats]) -> "Payoffs":
        """The same payoffs, looked at at other times."""
        other = copy(self)
        other.own_times = tuple(own_times)
        return other

    def levels(
        self, amounts: Callable[[Marginal], Floats], part: Callable[[Marginal, SubPool], Floats] | None = None
    ) -> Floats:
        """The level of each payoff (rows) in each state, given the amounts by state on the pool and on any `part`."""
        if part is None:
            self.refuse_sub_pools()
        marginals = [part(kind, on) if part and on else amounts(kind) for kind, on in self.quantities]
        return layer_sums(floats(marginals), self._constants, self._places, self._terms)

    def refuse_sub_pools(self) -> None:
        """What a model that cannot value a part of its pool does."""
        if self._on_sub_pools:
            message = (
                "This model does not tell names apart, so it cannot value a sub_pool. Use homogeneous_groups, "
                "common_shock, or markov_modulated on constituents."
            )
            raise InputError(message, code="unsupported_operation")


def marginals_of(quantities: Sequence[Quantity]) -> Payoffs:
    """Payoffs that are these quantities themselves."""
    return Payoffs([Payoff(0.0, (Layer(quantity, 0.0, 1e9, 1.0, on),)) for quantity, on in quantities], floats([]), [])


@cache
def totals() -> Payoffs:
    """The number of defaults from today, and the pool's loss."""
    return marginals_of([(Marginal.DEFAULTS, ()), (Marginal.LOSS, ())])


def counts_of(sub_pools: Sequence[SubPool]) -> Payoffs:
    """The number of defaults from today in each sub-pool."""
    return marginals_of([(Marginal.DEFAULTS, sub_pool) for sub_pool in sub_pools])


@dataclass(frozen=True, eq=False)
class Legs:
    """Leg i pays `cash` (by leg and period) on payoff i. The periods lie between `times`, which start at 0."""

    times: Floats
    payoffs: Payoffs
    cash: Weights

    def __len__(self) -> int:
        return len(self.payoffs)

    @cached_property
    def stacked_cash(self) -> Floats:
        """`cash` as one array."""
        return floats(self.cash)

    def select(self, rows: Ints) -> "Legs":
        """Only some of the legs."""
        return Legs(self.times, self.payoffs.select(rows), Weights(*(weights[rows] for weights in self.cash)))

    def later(self, time: float) -> "Legs":
        """What is left after `time`, which becomes time 0."""

        def left(times: Floats) -> Floats:
            return np.append(0.0, times[times > time] - time)

        own = {id(times): left(times) for times in {id(times): times for times in self.payoffs.own_times}.values()}
        payoffs = self.payoffs.at([own[id(times)] for times in self.payoffs.own_times])
        return Legs(left(self.times), payoffs, self.cash_between(np.append(time, self.times[self.times > time])))

    def paid_on_change(self, times: Floats) -> Floats:
        """What each leg (rows) pays for a unit change of its payoff just after each of `times`."""
        period, running = self._periods(times)
        elapsed = times - self.times[period]
        return running * (self.cash.on_change[:, period] + self.cash.slope[:, period] * elapsed)

    def cash_between(self, times: Floats) -> Weights:
        """The same cash on other periods. `times` must include each of the legs' own times that it spans."""
        period, running = self._periods(times[:-1])
        closes = times[1:] == self.times[period + 1]
        return Weights(
            floats(self.cash.at_end[:, period] * closes),
            floats(self.paid_on_change(times[:-1])),
            floats(self.cash.slope[:, period] * running),
        )

    def _periods(self, times: Floats) -> tuple[Ints, Flags]:
        """The period that runs just after each time, and whether there is one."""
        period = np.searchsorted(self.times, times, side="right") - 1
        running = period < len(self.times) - 1
        return period * running, running
