"""Risk by bucket: what positions gain from the shift of each risk factor alone.

A pool's names are found all at once, by short cuts that are tested against revaluation.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, cast

import numpy as np
from scipy.sparse import csr_array, diags_array

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.errors import InputError, require
from engine.market import HazardCurves
from engine.market.hazard import NoHazardError, bootstrap
from engine.models import Copula, Names
from engine.notices import Code, Notice
from engine.products import Contracts, Instrument, Legs, Marginal
from engine.risk import measures
from engine.risk.factors import RiskFactor, correlation_factors, pillars_by_name, spread_factors
from engine.risk.jump_to_default import copula_default_gains
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY, Tranches
from engine.risk.pools.post_default import further
from engine.risk.pricers import Batch
from engine.risk.revalue import Revaluation
from engine.risk.shifted import at_fixed_basis
from engine.risk.shifts import INDEX, CorrelationShift, DefaultShift, Shift

_ROUNDING = 1e-12  # a smaller share of a notional is no gain
_LATEST_PAYMENT = 0.1  # years after a maturity
_NO_CURVES = Notice(
    Code.BUCKETS_NOT_SPLIT,
    "The market has no constituents, so the pool's CS01 stays on the index's curve, and its jump to default is that of "
    "any one name. Neither is netted with any CDS.",
)
_BATCH = 40
_LEGS = work.Cost(REMEDY, each=1e3, fixed=5e6)  # for each name, tranche and period


@dataclass(frozen=True, eq=False)
class Exposure:
    """The gains in currency, by position and factor, are `holdings @ gains`.

    Positions that share their contracts share rows of `gains`, so that a large book costs little more than a small one.
    """

    factors: Sequence[RiskFactor]
    holdings: csr_array
    gains: csr_array

    @classmethod
    def of(cls, batch: Batch[Any], factors: Sequence[RiskFactor], amounts: Sequence[Floats]) -> "Exposure":
        """From each factor's gains in currency, by position."""
        work.hold(len(factors) * len(batch.rows), "The buckets and the positions of one maturity")
        sizes = np.where(batch.notionals == 0, 1.0, batch.notionals)
        per_unit = np.reshape(amounts, (len(factors), len(sizes))).T / sizes[:, None]
        return cls(factors, csr_array(diags_array(sizes)), without_rounding(per_unit))


def without_rounding(per_unit: Floats) -> csr_array:
    """Gains for a unit of notional, without those that are only rounding."""
    require(np.isfinite(per_unit).all(), "This figure does not exist in the model, as when no default can come.")
    return csr_array(np.where(np.abs(per_unit) > _ROUNDING, per_unit, 0.0))


@dataclass(eq=False)
class PoolNames:
    """The constituents of a pool. Their `spread_factors` come maturity by maturity."""

    names: Names

    @cached_property
    def spread_factors(self) -> list[RiskFactor]:
        members, pillars = self.names.constituents.members, self._pillars.items()
        return [RiskFactor("spread", members[i].name, end) for end, own in pillars for i in np.flatnonzero(own)]

    @cached_property
    def default_factors(self) -> list[RiskFactor]:
        return [RiskFactor("default", member.name) for member in self.names.constituents.members]

    def tranche_cs01(self, model: Copula, batch: Batch[Any], tranches: Tranches) -> Exposure:
        """One forward and one backward pass over the names gives every name at one maturity."""
        counts = self.names.constituents.counts[:, None]

        def gains(legs: Legs) -> Floats:
            parts, today = [], self.names.curves.cumulative(legs.times)
            for own, wider in self._wider:
                moves = np.abs(wider.cumulative(legs.times) - today)[own].max() > 1e-13
                parts.append((counts * (model.name_effects(legs, wider)[1][0] if moves else np.zeros(len(legs))))[own])
            return np.vstack(parts)

        return _by_contract(model, batch, tranches, self.spread_factors, gains)

    def looked_through(self, on_index: Exposure) -> Exposure:
        """The risk to each index quote, passed to the names by how far each one moves the pool's spread there."""
        moves = [self._spread_moves(factor.maturity) for factor in on_index.factors if factor.maturity]
        return Exposure(self.spread_factors, on_index.holdings @ on_index.gains, without_rounding(floats(moves)))

    def after_defaults(self, market: PricingMarket, quoted: Names, default: DefaultShift) -> Iterator[PricingMarket]:
        """The market of the `quoted` index once one name of each constituent has defaulted. Its pool is not moved."""
        notionals, curves = self.names.constituents.notionals, self._index_after_defaults(quoted)
        losses = default.loss(notionals, self.names.amounts(Marginal.LOSS))
        for rates, notional, loss in zip(curves.rates, notionals, losses, strict=True):
            index = cache(partial(replace, quoted, shifted_curves=HazardCurves(curves.ends, rates[None])))
            yield replace(market, index=index, defaulted=cache(partial(further, market.past, 1, notional, loss)))

    def _index_after_defaults(self, quoted: Names) -> HazardCurves:
        """The index's curve after each of those defaults (rows). Its spreads move as far as the pool's do."""
        pool, (index,), moves = self.names.constituents, quoted.constituents.families, []
        for end in pillars_by_name(quoted)[INDEX]:
            own = pool.notionals * self._legs(self.names.curves, end)
            whole = own @ pool.counts
            moves.append(np.divide(*(whole[:, None] - own)) - whole[0] / whole[1])
        spreads = index.par_spreads + floats(moves).T
        try:
            return bootstrap(index.pillars, index.market, index.recoveries.repeat(len(spreads)), spreads, 0 * spreads)
        except NoHazardError as error:
            message = f"No hazard rates give the index's spreads once {pool.members[error.name].name} has left it."
            raise InputError(message, "index_spreads", error.code) from None

    @cached_property
    def _pillars(self) -> dict[date | None, Flags]:
        """Each maturity, and which names are quoted at it. Those that are given by a hazard rate come under None."""
        by_name = pillars_by_name(Names(self.names.constituents))
        quoted: list[Sequence[date | None]] = [by_name[own.name] or [None] for own in self.names.constituents.members]
        ends = dict.fromkeys(end for own in quoted for end in own)
        return {end: np.array([end in own for own in quoted]) for end in ends}

    @cached_property
    def _wider(self) -> list[tuple[Flags, HazardCurves]]:
        """A name's curve depends on no other's quotes, so one bootstrap serves all that share a maturity."""
        shifts = ((own, cast(Shift, RiskFactor("spread", maturity=end).bump())) for end, own in self._pillars.items())
        return [(own, at_fixed_basis(self.names, shift).curves) for own, shift in shifts]

    def _spread_moves(self, end: date) -> Floats:
        """In basis points, for each of the `spread_factors`."""
        weights = self.names.constituents.weights
        today = weights * self._legs(self.names.curves, end)
        whole = today.sum(axis=1, keepdims=True)
        changes = np.hstack([(weights * self._legs(wider, end) - today)[:, own] for own, wider in self._wider])
        return floats(1e4 * (np.divide(*(whole + changes)) - whole[0] / whole[1]))

    def _legs(self, curves: HazardCurves, end: date) -> Floats:
        pool = self.names.constituents
        return floats(curves.legs(pool.market.schedule(str(end)), pool.market, pool.recoveries))


class BucketMeasures:
    """Each measure gives a batch's exposure, or None if it has no such risk. `warnings` are for all its markets."""

    def __init__(self, revaluation: Revaluation, default: DefaultShift, look_through: bool) -> None:
        self._revaluation, self._default, self._look_through = revaluation, replace(default, count=1), look_through
        self._pool_names = cache(PoolNames)
        self._after_defaults = cache(lambda names, *terms: list(names.after_defaults(*terms, self._default)))
        self.warnings: list[Notice] = []

    def cs01(self, batch: Batch[Any]) -> Exposure:
        own = self._revaluation.pricing(batch)
        if batch.names:
            pillars = pillars_by_name(cast(Names, batch.curves(own.at_index_pillars)))
            quoted: list[Sequence[date | None]] = [pillars.get(name, []) or [None] for name in batch.names]
            gains = {
                end: own.gain(batch, RiskFactor("spread", maturity=end).bump()) * [end in ends for ends in quoted]
                for end in {end for ends in quoted for end in ends}
            }
            return _on_own_names(batch, "spread", gains)
        if index := batch.curves(own):
            on_index = self._revalued(batch, spread_factors(index))
            names = self._names(batch, self._by_name(batch)) if self._look_through else None
            return names.looked_through(on_index) if names else on_index
        market = self._by_name(batch)
        if (names := self._names(batch, market)) is None:
            pillars_or_own = market.index_pillars or [batch.maturity]
            factors = [RiskFactor("spread", maturity=end) for end in pillars_or_own]
            if market.index_pillars:
                return self._revalued(batch, factors)
            return Exposure.of(batch, factors, [measures.cs01(partial(own.gain, batch))])
        if batch.tranches and (copula := market.at_index_pillars.pool().copula):
            return names.tranche_cs01(copula, batch, batch.tranches)
        return self._revalued(batch, names.spread_factors)

    def jump_to_default(self, batch: Batch[Any]) -> Exposure:
        own = self._revaluation.pricing(batch)
        if (defaulted := batch.on_own_default(own, self._default)) is not None:
            return _on_own_names(batch, "default", {None: defaulted - own.values(batch)})
        market = self._by_name(batch)
        names, pool = self._names(batch, market), market.pool()
        require(pool.model.survivors > 1, "The pool has only one name left, so none would survive its default.")
        if names and (index := batch.curves(market)):
            gains = [after.values(batch) - own.values(batch) for after in self._after_defaults(names, market, index)]
            return Exposure.of(batch, names.default_factors, gains)
        if names and batch.tranches and (copula := market.at_index_pillars.pool().copula):
            on_default = partial(copula_default_gains, copula, shift=self._default)
            return _by_contract(copula, batch, batch.tranches, names.default_factors, on_default)
        factors = [RiskFactor("default", name) for name in sorted(pool.listed_names)]
        return self._revalued(batch, factors or [RiskFactor("default")])

    def correlation01(self, batch: Batch[Any]) -> Exposure | None:
        if "correlation" not in batch.needs:
            return None
        own = self._revaluation.pricing(batch)
        market = own if own.pool().copula else self._revaluation.base_correlation(batch)
        factors, gain = correlation_factors(market, batch.maturity), partial(market.gain, batch)
        gains = [measures.correlation01(gain, cast(CorrelationShift, factor.bump())) for factor in factors]
        return Exposure.of(batch, factors, gains)

    def ir01(self, batch: Batch[Any]) -> Exposure:
        """Rates matter up to the last payment, and up to the last pillar of the curves that they bootstrap."""
        own = self._revaluation.pricing(batch)
        curves = batch.curves(own) or own.pool().curves
        last = max(chain([batch.maturity], *pillars_by_name(curves).values())) if curves else batch.maturity
        pillars = own.market.discount.pillars
        felt = pillars[: np.searchsorted(pillars, own.dates.times(last) + _LATEST_PAYMENT) + 1]
        ends: Sequence[date | None] = [own.dates.day(time) for time in felt] or [None]  # a flat rate is one factor
        return self._revalued(batch, [RiskFactor("rate", maturity=end) for end in ends])

    def vega(self, batch: Batch[Any]) -> Exposure | None:
        if "volatility" not in batch.needs or not self._revaluation.markets[batch.market].volatilities:
            return None
        smiles = self._revaluation.pricing(batch).volatilities().smiles
        return self._revalued(batch, [RiskFactor("volatility", maturity=smile.expiry) for smile in smiles])

    def _by_name(self, batch: Batch[Any]) -> PricingMarket:
        """The market whose pool tells names apart, if the model or the market's constituents can."""
        market = self._revaluation.markets[batch.market]
        if market.pricing.pool().listed_names or not market.constituents:
            return market.pricing
        return self._revaluation.base_correlation(batch)

    def _names(self, batch: Batch[Any], market: PricingMarket) -> PoolNames | None:
        """The pool's constituents, if each has a curve of its own."""
        pool = market.at_index_pillars.pool()
        if pool.curves and pool.listed_names:
            return self._pool_names(pool.curves)
        self.warnings.append(replace(_NO_CURVES, market=batch.market))
        return None

    def _revalued(self, batch: Batch[Any], factors: Sequence[RiskFactor]) -> Exposure:
        gain = self._revaluation.gain
        first, *rest = (factor.bump(self._default.recovery) for factor in factors)
        with work.repeated(len(rest) / 4, REMEDY):
            gains = [gain(batch, first)]
        return Exposure.of(batch, factors, gains + [gain(batch, shift) for shift in rest])


def _on_own_names(batch: Batch[Any], kind: Any, gains: Mapping[date | None, Floats]) -> Exposure:
    """From the gains by maturity of positions on single names, each of which belongs to the position's own name."""
    names, held = np.unique(batch.names or [], return_inverse=True)
    by_end = Exposure.of(batch, [RiskFactor(kind, maturity=end) for end in gains], list(gains.values()))
    factors, cells = [RiskFactor(kind, name, end) for name in names.tolist() for end in gains], by_end.gains.tocoo()
    where = (cells.row, held[cells.row] * len(gains) + cells.col)
    return Exposure(factors, by_end.holdings, csr_array((floats(cells.data), where), shape=(len(held), len(factors))))


def _by_contract(
    model: Copula, batch: Batch[Any], held: Tranches, factors: Sequence[RiskFactor], gains: Callable[[Legs], Floats]
) -> Exposure:
    """From the `gains` of legs by factor and leg, which are found once for each distinct tranche."""
    distinct, own = np.unique(np.column_stack([held.attachments, held.detachments]), axis=0, return_inverse=True)
    work.hold(2 * len(distinct) * len(factors), "The buckets and the distinct tranches of one maturity")
    parts = []
    for start in range(0, len(distinct), _BATCH):
        tranches = [
            Instrument(maturity=str(held.maturity), attachment=low, detachment=high, style=held.style)
            for low, high in distinct[start : start + _BATCH].tolist()
        ]
        with work.repeated((len(distinct) - start) // _BATCH - 1, REMEDY):
            legs = Contracts(tranches, model.market, "positions").legs
            _LEGS.charge(len(factors) * len(tranches) * len(legs.times))
            parts.append(gains(legs).reshape(len(factors), 2, -1))
    rows, columns = np.arange(len(batch.rows)), own.ravel()
    amounts = np.append(batch.notionals, -batch.notionals * batch.coupons)
    where = (np.tile(rows, 2), np.append(columns, columns + len(distinct)))
    holdings = csr_array((amounts, where), shape=(len(rows), 2 * len(distinct)))
    return Exposure(factors, holdings, without_rounding(np.concatenate(parts, axis=2).reshape(len(factors), -1).T))
