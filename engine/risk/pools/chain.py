"""Tranches in a model that has no curves of its own, and whose spreads move by scaling its intensities."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property, partial
from typing import Self

from engine.arrays import Floats, floats
from engine.errors import InputError, require
from engine.market import Seasoning, dates_of
from engine.market.hazard import bootstrap
from engine.models import LossModel, MarkovModel, Names, RemovableNames, ScalableIntensities, members_in, need
from engine.pricing.price import value_today
from engine.risk.pools.base_tranches import Tranches, index_contract, kinks
from engine.risk.pools.pool import PoolModel
from engine.risk.pools.post_default import Defaults, markov_defaults, stated_market
from engine.risk.shifted import curve_labels
from engine.risk.shifts import POOL, CurveLabels, MarketShift, RecoveryShift, Shift

Spreads = Callable[[date], float]

_STEPS = 30
_TOLERANCE = 1e-11
_LARGEST_LOG_FACTOR = 7.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledChain(PoolModel):
    """For each maturity, `chain` is scaled until its index has `spreads`, unless nothing has moved.

    `quoted` is the market's index spread at the `pillars`, and may differ from the model's by a basis. After further
    defaults, equal survivors lose the same share of their notional as the chain's own names do.
    """

    chain: MarkovModel
    spreads: Spreads
    quoted: Spreads
    pillars: CurveLabels | None
    recovery_shift: float = 0.0
    scaled: bool = False

    @classmethod
    def of(cls, chain: MarkovModel, index: Names | None) -> Self:
        """The chain as it is, beside the quoted index if there is one."""
        spreads = cache(partial(_model_spread, chain))
        quoted, pillars = (index.index_spread, curve_labels(index)[0]) if index else (spreads, None)
        return cls(market=stated_market(chain), chain=chain, spreads=spreads, quoted=quoted, pillars=pillars)

    @property
    def model(self) -> MarkovModel:
        return self.chain

    @cached_property
    def listed_names(self) -> dict[str, int]:
        return {member.name: member.names for member in members_in(self.chain)}

    @property
    def recovery(self) -> float:
        return self.chain.recovery + self.recovery_shift

    def shifted(self, shift: Shift) -> Self:
        whole, market = shift.without_pillars(self.pillars), self.market

        def spreads(maturity: date) -> float:
            labels = CurveLabels([POOL], [market.schedule(str(maturity)).maturity], market, True)
            return float(whole.curves_after(floats([[self.spreads(maturity)]]), labels)[0, 0])

        recovery = self.recovery_shift + shift.recovery_change
        return replace(self, market=shift.market_after(market), spreads=spreads, recovery_shift=recovery, scaled=True)

    def with_defaults_of(self, other: Self) -> Self:
        return self._after(other.market.seasoning, other.listed_names)

    def with_spreads_of(self, other: Self) -> Self:
        def spreads(maturity: date) -> float:
            return self.spreads(maturity) + other.quoted(maturity) - self.quoted(maturity)

        return replace(self, spreads=spreads, quoted=other.quoted, scaled=True)

    def with_dependence_of(self, other: Self) -> Self:
        recovery = RecoveryShift(self.chain.recovery - other.chain.recovery)
        return other.with_spreads_of(self).shifted(MarketShift(self.market)).shifted(recovery)

    def at_forwards_of(self, earlier: Self) -> Self:
        years, recoveries = earlier.market.years_to(self.market), floats([earlier.chain.recovery])

        def forward(maturity: date) -> float:
            ends = dates_of(self.market).valuation_date, maturity
            pillars = [earlier.market.schedule(str(end)) for end in ends]
            spreads = floats([[earlier.spread(end) for end in ends]])
            curve = bootstrap(pillars, earlier.market, recoveries, spreads, 0 * spreads).later(years)
            protection, annuity = curve.legs(self.market.schedule(str(maturity)), self.market, recoveries)
            return float(protection[0] / annuity[0])

        return replace(self, spreads=cache(forward))

    def _legs(self, tranches: Tranches) -> Floats:
        model = self._scaled(tranches.maturity) if self.scaled else self.chain
        own, past = stated_market(self.chain).seasoning, self.market.seasoning
        share = (1 - (past.defaulted_notional or 0.0)) / (1 - (own.defaulted_notional or 0.0))
        offset = past.realized_loss - share * own.realized_loss
        return tranches.legs(lambda bases: model.values_today(bases.legs), model.market, kinks(model), offset, share)

    def _spread(self, maturity: date) -> float:
        return self.spreads(maturity)

    def _without_contagion(self, defaults: Defaults) -> tuple[Self, Defaults]:
        after = markov_defaults(self.chain, defaults)
        return self._after(after.past, after.left), after.defaults

    def _after(self, past: Seasoning, left: Mapping[str, int]) -> Self:
        """Where names differ, those that are `left` keep their intensities, and the index spread is theirs."""
        market, known = replace(self.market, seasoning=past), self.listed_names
        if len(known) < 2:
            return replace(self, market=market)
        require(left and all(n <= known.get(name, 0) for name, n in left.items()), "The pool has other names today.")
        chain = need(self.chain, RemovableNames, "follow a default without contagion").with_members(
            left, replace(self.chain.market, seasoning=replace(past, credit_events=()))
        )
        spreads = cache(partial(_model_spread, chain))

        def quoted(maturity: date) -> float:
            return self.quoted(maturity) + spreads(maturity) - self.spreads(maturity)

        return replace(self, market=market, chain=chain, spreads=spreads, quoted=quoted)

    def _scaled(self, maturity: date) -> MarkovModel:
        """By the secant method in logarithms, in which the spread is all but proportional to the factor."""
        market, target = replace(self.market, seasoning=self.chain.market.seasoning), self.spreads(maturity)
        require(target > 0, "The index would have no positive spread.")
        scalable = need(self.chain, ScalableIntensities, "follow a shift of the market")
        x, slope, last = 0.0, 1.0, None
        for _ in range(_STEPS):
            model = scalable.rescaled(market, math.exp(x), self.recovery_shift)
            miss = math.log(max(_model_spread(model, maturity) / target, 1e-300))
            if abs(miss) < _TOLERANCE:
                return model
            if last:
                slope = max((miss - last[1]) / (x - last[0]), 0.1)
            last, x = (x, miss), x - miss / slope
            if not abs(x) < _LARGEST_LOG_FACTOR:
                break
        message = f"No multiple of the model's intensities gives an index spread of {1e4 * target:g} bp."
        raise InputError(message, code="no_solution")


def _model_spread(model: LossModel, maturity: date) -> float:
    """The par spread of the model's index, as a fraction a year."""
    return float(value_today(model, index_contract(maturity, model.market)).par_spread[0, 0])
