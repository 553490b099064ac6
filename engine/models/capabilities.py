"""What only some models can do: a small protocol for each, and the one refusal.

A model claims a capability by inheriting from its protocol. Callers ask with `has` or `need`, and never for a class.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Protocol, Self, TypeVar

import numpy as np

from engine.arrays import Floats, Ints, States
from engine.errors import InputError, require
from engine.market import HazardCurves, Market, Pool
from engine.models.factor.correlation import BaseCorrelation, CorrelationSurface
from engine.models.factor.model import FactorModel
from engine.models.interfaces import ExactValues, JumpValues, LossModel, MarkovModel, Member, State
from engine.models.names import Names
from engine.products import Legs, Marginal

if TYPE_CHECKING:
    from typing_extensions import TypeIs

C = TypeVar("C")

CAPABILITIES: dict[type, str] = {ExactValues: "has too many states for exact values", MarkovModel: "has no dynamics"}
"""Every capability, and what is said of a model that lacks it."""


def _without_it(reason: str) -> Callable[[type[C]], type[C]]:
    def register(capability: type[C]) -> type[C]:
        CAPABILITIES[capability] = reason
        return capability

    return register


@_without_it("does not say which name defaults when")
class Baskets(Protocol):
    """Values nth-to-default swaps."""

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        """By rank and time, the expected loss rate of the name that makes that default from today, if it comes then."""


@_without_it("has too many states to list")
class ListedStates(Protocol):
    """Goes through every state, so that nothing needs simulation."""

    def state_prices(self, time: float) -> tuple[States, Floats]:
        """Every state, and today's value of 1 paid in it at `time`."""

    def strike_kinks(self) -> Floats:
        """The strikes between which a base tranche is linear in its strike."""


@_without_it("has no intensities that can be scaled")
class ScalableIntensities(Protocol):
    """Follows a shift of the market by scaling its default intensities."""

    def rescaled(self, market: Market, factor: float, recovery_shift: float) -> MarkovModel:
        """The model on another day or discount curve, with default intensities times `factor` and other recoveries."""


@_without_it("has names that differ")
class EqualNames(Protocol):
    """A Markov model on a `pool`, in which a count of defaults describes a state."""

    pool: Pool


@_without_it("has more to its state than the number of defaults")
class BirthChain(EqualNames, Protocol):
    """The next default comes at the rate `intensities[row, defaults]`, up to `times_years[row]`."""

    intensities: Floats
    times_years: Floats

    def amounts(self, marginal: Marginal) -> Floats:
        """The marginal after each number of defaults."""


@_without_it("has no single names that default")
class Members(Protocol):
    """A Markov model whose groups or constituents can be hedged with their own CDS."""

    members: tuple[Member, ...]
    uneven: tuple[Member, ...] = ()
    """The members whose names are not all alike."""


@_without_it("does not tell names apart")
class SubPools(Members, Protocol):
    """Values instruments on some of its members."""

    def state_after(self, counts: Sequence[int]) -> State:
        """The state in which so many of each member's names have defaulted."""
        pairs = zip(self.members, counts, strict=True)
        return State(defaulted=tuple(member.name for member, count in pairs for _ in range(count)))


@_without_it("cannot leave names out")
class RemovableNames(SubPools, Protocol):
    """Can lose names without the contagion that their default would bring."""

    def with_members(self, counts: Mapping[str, int], market: Market) -> MarkovModel:
        """The model with only so many names left in each member, as if the others had never been there."""


@_without_it("has no hidden regime")
class HiddenRegime(Protocol):
    """Can jump without a default, to a regime that a trader does not see."""

    exact_method: Literal["exact", "expansion"]

    def by_name(self) -> MarkovModel:
        """The same model with its names listed, whose exact method is the expansion."""


@_without_it("has no spread level that moves between defaults")
class SpreadLevel(Protocol):
    """Has spread risk beside default risk: a level that a trader can read off the index."""

    spread_levels: Floats

    def spread_and_default_values(self, legs: Legs, times: Floats, states: States) -> JumpValues:
        """The legs at each node, with two gains: their slope in the log of the level, and that from one default."""

    def gains_along(self, legs: Legs, mixes: Floats) -> Floats:
        """Each leg's gain today from a few uncorrelated moves of unit variance, which span the gains of the `mixes`.

        Every covariance with a mix is the same over these moves as over all the jumps, and far quicker to find.
        """

    def gain_covariances(self, legs: Legs, mixes: Floats) -> Callable[[Floats, States], Floats]:
        """From nodes with whole levels to the covariance a year, over all jumps, of the gains of `mixes` of legs."""

    def chance_elasticities(self, time: float, states: States) -> Floats:
        """The slope of the log of each state's chance at `time`, in the log of today's level."""

    def after_one_default(self, states: States) -> States:
        """The states with one more default, at the same level."""

    def place_of(self, level: float, field: str = "level") -> float:
        """A level's place in `spread_levels`, which lies between two whole places unless it is one of them."""
        low, high = self.spread_levels[[0, -1]]
        require(
            low <= level * (1 + 1e-9) and level <= high * (1 + 1e-9), f"Levels run from {low:.4g} to {high:.4g}.", field
        )
        return round(float(np.interp(np.log(level), np.log(self.spread_levels), range(len(self.spread_levels)))), 9)

    def at_levels(self, states: States, places: Floats) -> States:
        """The states with the same defaults, at these places in `spread_levels`."""

    def simulate(self, time: float, states: States, dates: Floats, random: np.random.Generator) -> tuple[Floats, Ints]:
        """Paths up to the last date: each default event's path, time and state after it, and the levels by date."""


@_without_it("has no closed form for its names' survival")
class NameSurvival(Protocol):
    """Gives the survival of single names and of pairs."""

    def survival(self, names: Sequence[str], time: float, state: State) -> Floats:
        """The chance that each pair of names survives to `time`, with each name's own on the diagonal."""


@_without_it("is not built on its names' curves")
class NameCurves(Protocol):
    """Keeps each name's own curve, and follows a shift of the market through those curves."""

    names: Names

    def with_names(self, names: Names) -> Self:
        """The same dependence between other names, in their market."""


@_without_it("has no correlations")
class Copula(LossModel, NameCurves):
    """A factor copula, whose deltas are for a widening of spreads at unchanged correlations."""

    factor: FactorModel
    correlation: float | CorrelationSurface
    final_recovery: float | None = None
    """Where recoveries fall to in the tail of its loss, if it has one."""

    @property
    def pillars(self) -> tuple[BaseCorrelation, ...]:
        """The base correlations, or nothing if the correlation is flat."""
        return self.correlation.pillars if isinstance(self.correlation, CorrelationSurface) else ()

    @abstractmethod
    def base_correlations(self, maturity: float, detachments: Floats) -> Floats:
        """The correlation of each base tranche."""

    @abstractmethod
    def with_correlation(self, correlation: float | Sequence[BaseCorrelation]) -> Self:
        """The same names at another correlation."""

    @abstractmethod
    def with_factor(self, factor: FactorModel) -> Self:
        """The same correlations around another factor model, in the same market."""

    @abstractmethod
    def name_effects(self, legs: Legs, wider: HazardCurves) -> tuple[Floats, Floats]:
        """The legs' period values, and their gains by name and leg: if it takes its `wider` curve, or defaults now."""


@_without_it("has no base correlations")
class BaseCorrelations(Copula):
    """Has a correlation for each maturity and detachment."""

    @property
    @abstractmethod
    def surface(self) -> CorrelationSurface:
        """The correlations, and the rule between them."""


def has(model: object, capability: type[C]) -> "TypeIs[C]":
    """Whether the model's class claims the capability, and this model's size or form does not rule it out."""
    return capability in type(model).__mro__ and capability not in getattr(model, "lacks", ())


def need(model: LossModel, capability: type[C], purpose: str, field: str = "model", advice: str = "") -> C:
    """The model as one with this capability.

    A refusal says why it cannot serve a `purpose`, such as "simulate paths", and which models can.
    """
    if has(model, capability):
        return model
    others = (kind for kind in _kinds(LossModel) if capability in kind.__mro__ and kind is not type(model))
    able = sorted({f"{kind.kind}{kind.form}" for kind in others})
    listed = f"These models can: {', '.join(able)}. " if able else ""
    cause = f"This {model.kind} model{model.form} {CAPABILITIES[capability]}, so it cannot {purpose}. {listed}"
    message = cause.replace("_", " ") + advice
    raise InputError(message.rstrip(), field, "unsupported_operation")


def as_markov(model: LossModel, purpose: str, field: str = "model", advice: str = "") -> MarkovModel:
    """`need` for the most common capability."""
    return need(model, MarkovModel, purpose, field, advice)


def members_in(model: LossModel) -> tuple[Member, ...]:
    """The model's groups or constituents, if it has any."""
    return model.members if has(model, Members) else ()


def _kinds(base: type[LossModel]) -> Iterator[type[LossModel]]:
    for subclass in base.__subclasses__():
        yield from ([subclass] if "kind" in vars(subclass) else _kinds(subclass))
