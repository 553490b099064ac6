"""What the two ways of valuing tranches have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.market import Market, Seasoning
from engine.models import Copula, LossModel, Names, as_markov
from engine.products import Contracts
from engine.risk.pools.base_tranches import Tranches, kinks, whole_pool
from engine.risk.pools.post_default import Defaults, PostDefault, markov_defaults
from engine.risk.shifts import CorrelationShift, NotFollowedError, Shift


@dataclass(frozen=True, eq=False, kw_only=True)
class PoolModel(ABC):
    """Values tranches in `market`, whose seasoning states the defaulted notional. Each method holds all else fixed.

    With `jumps`, values are those of the model's own state after these defaults today.
    """

    market: Market
    jumps: Defaults = ()
    _known_legs: dict[Tranches, Floats] = field(default_factory=dict, init=False)

    @property
    @abstractmethod
    def model(self) -> LossModel:
        """The loss model."""

    @property
    @abstractmethod
    def listed_names(self) -> dict[str, int]:
        """How many names each constituent or group has. A pool of equal names lists none."""

    @property
    def curves(self) -> Names | None:
        """The names' own curves, if the model is built on them."""
        return None

    @property
    def copula(self) -> Copula | None:
        """The model, if it has correlations."""
        return None

    @property
    def recovery(self) -> float:
        """The recovery with which the index converts between spread and upfront."""
        return self.model.recovery

    @cached_property
    def largest_loss(self) -> float:
        """The model's own."""
        return self.model.largest_loss

    @property
    def past(self) -> Seasoning:
        """The pool's defaults so far."""
        return self._state.past if self.jumps else self.market.seasoning

    def legs(self, tranches: Tranches) -> Floats:
        """The protection leg and the dirty annuity (rows) of each tranche, per unit of its original notional."""
        if tranches not in self._known_legs:
            self._known_legs[tranches] = self._legs_in_state(tranches) if self.jumps else self._legs(tranches)
        return self._known_legs[tranches]

    def spread(self, maturity: date) -> float:
        """The par spread of the index in the model, as a fraction a year."""
        if not self.jumps:
            return self._spread(maturity)
        return self._spread(maturity) + self._par_spread(maturity) - replace(self, jumps=())._par_spread(maturity)

    def after_defaults(self, defaults: Defaults) -> tuple[Self, Defaults]:
        """Just after these defaults today, and the same defaults with the names that they hit, if any are listed."""
        if not defaults[0].contagion:
            return self._without_contagion(defaults)
        jumped = replace(self, jumps=defaults)
        return jumped, jumped._state.defaults

    def with_names_shifted(self, shift: Shift) -> Self:
        """After a shift of single names, which the index follows at a fixed basis."""
        raise NotFollowedError("curves of single names")

    def with_correlations(self, shifts: Sequence[CorrelationShift]) -> Self:
        """After shifts of base correlations."""
        raise NotFollowedError("base correlations")

    def alike(self, other: "PoolModel") -> Self:
        """Another day's pool, if it is of this kind."""
        if not isinstance(other, type(self)):
            raise unlike_days()
        return other

    @abstractmethod
    def shifted(self, shift: Shift) -> Self:
        """After a shift of time, rates, spreads or recoveries."""

    @abstractmethod
    def with_defaults_of(self, other: Self) -> Self:
        """After the further defaults that the other has had, at the survivors' spreads."""

    @abstractmethod
    def with_spreads_of(self, other: Self) -> Self:
        """At the other's level of spreads."""

    @abstractmethod
    def with_dependence_of(self, other: Self) -> Self:
        """With the other's correlations or contagion."""

    @abstractmethod
    def at_forwards_of(self, earlier: Self) -> Self:
        """At the spreads that an earlier day's curves foretold for this one."""

    @abstractmethod
    def _legs(self, tranches: Tranches) -> Floats: ...

    @abstractmethod
    def _spread(self, maturity: date) -> float: ...

    @abstractmethod
    def _without_contagion(self, defaults: Defaults) -> tuple[Self, Defaults]: ...

    @cached_property
    def _state(self) -> PostDefault:
        advice = "Ask for a default without contagion, or add a spread factor to the default in a scenario."
        return markov_defaults(as_markov(self.model, "say how spreads jump on a default", advice=advice), self.jumps)

    def _legs_in_state(self, tranches: Tranches) -> Floats:
        after, model = self._state, as_markov(self.model, "value a later state")

        def values(bases: Contracts) -> Floats:
            return model.values(bases.legs, np.zeros(len(after.states)), after.states) @ after.weights

        return tranches.legs(values, model.market, kinks(model), offset=after.extra_loss)

    def _par_spread(self, maturity: date) -> float:
        index, now = whole_pool(maturity), np.zeros(1)
        protection, premium = self.legs(index)
        handed_back = self.market.schedule(str(maturity)).accrued(now) * self.market.settlement_factors(now)
        return float((protection / (premium - handed_back * index.outstanding(self.past)))[0])


def unlike_days() -> InputError:
    """The refusal of a step of P&L between two kinds of model."""
    message = "The two days value this position in different ways, so its P&L cannot be split further."
    return InputError(message, code="unsupported_operation")
