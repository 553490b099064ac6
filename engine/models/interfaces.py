"""The two interfaces on which pricing, calibration and hedging are written."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from engine import work
from engine.arrays import Flags, Floats, Ints, States
from engine.columns import Columns
from engine.errors import InputError
from engine.inputs import check_fields
from engine.market import Market, beyond_last_quote, check_times
from engine.models.origin import Origin
from engine.notices import Notice
from engine.products import Contracts, Legs, Payoffs, SubPool

_JUMP_SEARCH = work.Cost("fewer paths", each=1000.0, fixed=1e6)


@dataclass(frozen=True, kw_only=True)
class State:
    """A time and the defaults from today until then. The default is today.

    Give the defaults as a count, by group, or by name, as the model tells them apart. `regime` counts from 0, and
    `level` is the multiple of the intensities in the stochastic intensity model.
    The index, in bp, after one default in the first year:

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> later = engine.State(time_years=1, defaults=1)
    >>> engine.price(chain, [engine.Instrument(maturity="5Y")], later).par_spread_bp.round().tolist()
    [760.0]
    """

    time_years: float = 0.0
    defaults: int | None = None
    defaults_by_group: tuple[int, ...] | None = None
    defaulted: tuple[str, ...] | None = None
    regime: int | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        check_times([self.time_years], "time_years")

    def only(self, kind: str, *fields: str) -> None:
        """Refuse any description of the state, beyond its time and count, that this kind of model does not have."""
        for field, value in vars(self).items():
            if value is not None and field not in ("time_years", "defaults", *fields):
                message = f"A state of a {kind} model is given by {' and '.join(fields or ['defaults'])}."
                raise InputError(message, field)


class Distribution(NamedTuple):
    """The law of the number of defaults from today, and the law of the pool's loss on rising `losses`.

    `default_probabilities[k]` is P(k defaults). Losses are fractions of the original pool.
    """

    default_probabilities: Floats
    losses: Floats
    loss_probabilities: Floats
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, counts: Floats, losses: Floats, chances: Floats, survivors: int) -> "Distribution":
        """From the number of defaults, the loss and the probability of each outcome."""
        distinct, places = np.unique(losses, return_inverse=True)
        by_count = np.bincount(counts.round().astype(np.int64), chances, survivors + 1)
        return cls(by_count, distinct, np.bincount(places, chances))

    def columns(self) -> Columns:
        """A row for each loss, with its probability."""
        return {"loss": self.losses, "probability": self.loss_probabilities}


class Jumps(NamedTuple):
    """Where a batch of states can go next, by state and kind of jump.

    A jump that is not `possible`, such as a default in an empty group, leads back to its own state.
    """

    rates: Floats
    targets: States
    possible: Flags


class Member(NamedTuple):
    """A group or constituent: its name, its names today, and the kinds of jump in which one of them defaults alone."""

    name: str
    names: int
    jumps: range
    sub_pool: SubPool


class JumpValues(NamedTuple):
    """Legs' values and payoffs' levels by leg and node, and each leg's gain by node and kind of jump, cash included."""

    values: Floats
    levels: Floats
    gains: Floats


class ExactValues:
    """The capability of every model that is not too large for anything but simulation."""


class LossModel(ExactValues, ABC):
    """Values payoffs as seen from today. The model owns discounting and integration over time.

    Every price is linear in the three expectations of `period_values`, per unit of notional and in today's money.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> isinstance(chain, engine.LossModel), chain.survivors, chain.recovery
    (True, 3, 0.4)
    """

    kind: ClassVar[str]
    form: ClassVar[str] = ""
    """What tells two classes of one kind apart in a message."""
    market: Market
    lacks: tuple[type, ...] = ()
    """The capabilities of its class that this model's size or form rules out."""
    last_quote_years: float = math.inf
    """The time up to which quotes, or the rates that were given, fix the model."""
    origin: Origin | None = None
    """What it remembers of its market, if it was calibrated."""
    survivors: int
    recovery: float
    """The one recovery with which the market would convert this pool's quotes."""

    @abstractmethod
    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        """Three expectations, each by payoff and by period between `times`, which start at 0.

        They are the discounted payoff at the period's end, its discounted changes during the period, and
        those changes weighted by the time into the period.
        """

    @abstractmethod
    def levels_today(self, payoffs: Payoffs) -> Floats:
        """Each payoff's level now."""

    @abstractmethod
    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        """The distribution at each of `times`, which rise, as seen from `state`."""

    @property
    def largest_loss(self) -> float:
        """The most that the pool can have lost, past losses included, as a fraction."""
        return 1.0

    @property
    def certain_rates(self) -> Self:
        """The same model without any part of the interest rate that depends on its state."""
        return self

    def quoted_until(self, years: float) -> Self:
        """The same model, known to rest on no quote after this time."""
        other = copy(self)
        other.last_quote_years = years
        return other

    @property
    def index_coupon_bp(self) -> float | None:
        """The coupon at which its index trades, if it remembers one."""
        return self.origin.index_coupon_bp if self.origin else None

    def with_origin(self, origin: Origin | None) -> Self:
        """The same model, which remembers this of its market."""
        other = copy(self)
        other.origin = origin
        return other

    def notices(self, contracts: Contracts, dynamic: bool = True) -> tuple[Notice, ...]:
        """What a user should know about this model's figures for these contracts. Today's prices are not `dynamic`."""
        late = beyond_last_quote(self.last_quote_years, contracts.maturities.max())
        return late + self._own_notices(contracts) + (self.origin.doubts(contracts, dynamic) if self.origin else ())

    def _own_notices(self, contracts: Contracts) -> tuple[Notice, ...]:
        return ()

    def values_today(self, legs: Legs) -> Floats:
        """Each leg's value now."""
        return leg_values(legs, self.period_values(legs.payoffs, legs.times))


def leg_values(legs: Legs, period_values: Floats) -> Floats:
    """Apply each leg's cash flows to the `period_values` of its payoff."""
    return np.einsum("klp,k...lp->...l", legs.stacked_cash, period_values)


class MarkovModel(LossModel):
    """A loss model that also has states, with values and jumps in each of them.

    Batches pair `times[i]` with `states[i]`, and mean the moment just after any payment at that time.

    Times are in years and rates are jumps a year: a jump of rate r comes within dt with the probability r dt.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> chain.jumps(np.zeros(1), chain.locate(engine.State(defaults=1))).rates.tolist()
    [[0.2]]
    """

    jump_names: tuple[str, ...]
    """The name of each kind of jump: the group in which the default falls, or the shock."""

    smoothness = 1e-10
    """Between breaks and payments, values are smooth in time to within this."""

    breaks: Floats
    """The times at which jump rates or the interest rate change abruptly."""

    @abstractmethod
    def locate(self, state: State) -> States:
        """A batch holding just this state. Refuses a description that does not identify one."""

    def locate_counts(self, counts: Sequence[int]) -> States:
        """A batch of the states with these numbers of further defaults."""
        return np.concatenate([self.locate(State(defaults=count)) for count in counts])

    @abstractmethod
    def levels(self, payoffs: Payoffs, states: States) -> Floats:
        """The level of each payoff (rows) in each state."""

    @abstractmethod
    def values(self, legs: Legs, times: Floats, states: States) -> Floats:
        """The value of each leg's (rows) later cash flows, in the money of each time."""

    @abstractmethod
    def jumps(self, times: Floats, states: States) -> Jumps:
        """The jumps out of each state."""

    def rates(self, times: Floats, states: States) -> Floats:
        """The rates of `jumps` alone."""
        return self.jumps(times, states).rates

    def beliefs(self, times: Floats, states: States) -> tuple[States, Floats]:
        """For each state, the fully known states that it may be, and their probabilities."""
        return states[:, None], np.ones((len(states), 1))

    def short_rates(self, states: States) -> Floats:
        """What each state adds to the market's interest rate."""
        return np.zeros(len(states))

    def after(self, times: Floats, states: States, kinds: Ints, random: np.random.Generator) -> States:
        """The state after each of these jumps, whose kinds are those of `rates`."""
        return self.jumps(times, states).targets[np.arange(len(states)), kinds]

    def jump_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        """The legs at each node, and their gains from every jump out of it."""
        targets = self.jumps(times, states).targets
        nodes, kinds = targets.shape[:2]
        visited = np.concatenate([states[:, None], targets], axis=1).reshape(-1, *states.shape[1:])
        values = self.values(legs, np.repeat(times, kinds + 1), visited).reshape(len(legs), nodes, kinds + 1)
        levels = self.levels(legs.payoffs, visited).reshape(values.shape)
        gains = values[..., 1:] - values[..., :1]
        gains += legs.paid_on_change(times)[..., None] * (levels[..., 1:] - levels[..., :1])
        return JumpValues(values[..., 0], levels[..., 0], gains)

    def next_jumps(
        self, times: Floats, states: States, horizon: float, random: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """Simulate each path's next jump: its time and kind, or infinity if none comes before `horizon`."""
        ends = np.append(self.breaks[self.breaks < horizon], horizon)
        hazard_left, share = random.standard_exponential(len(times)), random.random(len(times))
        arrivals, kinds, now = np.full(len(times), np.inf), np.zeros(len(times), np.int64), times.copy()
        waiting = np.flatnonzero(times < horizon)
        while len(waiting):
            _JUMP_SEARCH.charge(len(waiting) * (1 + 0.06 * len(self.jump_names)))
            reach = np.cumsum(self.rates(now[waiting], states[waiting]), axis=1)
            until = ends[np.searchsorted(ends, now[waiting], side="right")]
            hazard = reach[:, -1] * (until - now[waiting])
            hit = hazard > hazard_left[waiting]
            paths, reach = waiting[hit], reach[hit]
            arrivals[paths] = now[paths] + hazard_left[paths] / reach[:, -1]
            kinds[paths] = np.argmax(reach > share[paths, None] * reach[:, -1:], axis=1)
            hazard_left[waiting] -= hazard
            now[waiting] = until
            waiting = waiting[~hit & (until < horizon)]
        return arrivals, kinds

    def levels_today(self, payoffs: Payoffs) -> Floats:
        return self.levels(payoffs, self.locate(State()))[:, 0]
