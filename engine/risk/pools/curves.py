"""Tranches in a model that is built on its names' own curves, which a shift bootstraps again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self, cast

from engine.arrays import Floats
from engine.models import Copula, LossModel, MarkovModel, NameCurves, Names, has
from engine.risk.pools.base_tranches import Tranches
from engine.risk.pools.pool import PoolModel
from engine.risk.pools.post_default import Defaults, riskiest_defaults
from engine.risk.shifted import (
    at_fixed_basis,
    at_forwards,
    shifted_names,
    with_correlations_shifted,
    with_names_of,
    with_spreads_of,
)
from engine.risk.shifts import CorrelationShift, Shift


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvePool(PoolModel):
    """The correlations or shocks of `dependence`, on `names`. Base correlations stay at their strikes.

    If there are more tranches than `nodes`, their values are interpolated between those strikes.
    """

    names: Names
    dependence: NameCurves
    nodes: Floats | None = None

    @cached_property
    def model(self) -> LossModel:
        own = self.dependence
        return cast(LossModel, own if self.names is own.names else own.with_names(self.names))

    @cached_property
    def listed_names(self) -> dict[str, int]:
        pool = self.names.constituents
        return {} if pool.on_series else {member.name: member.count for member in pool.members}

    @property
    def curves(self) -> Names:
        return self.names

    @property
    def copula(self) -> Copula | None:
        return cast(Copula, self.model) if has(self.dependence, Copula) else None

    def shifted(self, shift: Shift) -> Self:
        return replace(self, market=shift.market_after(self.market), names=shifted_names(self.names, shift))

    def with_names_shifted(self, shift: Shift) -> Self:
        if not self.listed_names:
            return super().with_names_shifted(shift)
        return replace(self, names=at_fixed_basis(self.names, shift))

    def with_correlations(self, shifts: Sequence[CorrelationShift]) -> Self:
        if not has(self.dependence, Copula):
            return super().with_correlations(shifts)
        return replace(self, dependence=with_correlations_shifted(self.dependence, shifts))

    def with_defaults_of(self, other: Self) -> Self:
        market = replace(self.market, seasoning=other.market.seasoning)
        return replace(self, market=market, names=with_names_of(self.names, other.names, market))

    def with_spreads_of(self, other: Self) -> Self:
        return replace(self, names=with_spreads_of(self.names, other.names))

    def with_dependence_of(self, other: Self) -> Self:
        return replace(self, dependence=other.dependence)

    def at_forwards_of(self, earlier: Self) -> Self:
        return replace(self, names=at_forwards(self.names, earlier.names))

    def _legs(self, tranches: Tranches) -> Floats:
        return tranches.legs(lambda bases: self.model.values_today(bases.legs), self.model.market, self.nodes)

    def _spread(self, maturity: date) -> float:
        return self.names.index_spread(maturity)

    def _without_contagion(self, defaults: Defaults) -> tuple[Self, Defaults]:
        if has(self.model, MarkovModel):  # one that keeps its names' curves has no contagion to leave out
            named = replace(self, jumps=defaults)._state.defaults
            return replace(self, jumps=named), named
        survivors, named = riskiest_defaults(self.names, self.market, defaults)
        return replace(self, market=survivors.constituents.market, names=survivors, nodes=None), named
