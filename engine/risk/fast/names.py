"""What each name's curve and each name's default do to a pool, found for all names at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.sparse import csr_array

from engine import work
from engine.arrays import Flags, Floats, floats
from engine.errors import InputError
from engine.market import HazardCurves
from engine.market.hazard import NoHazardError, bootstrap
from engine.models import Copula, Names
from engine.products import Contracts, Instrument, Legs, Marginal
from engine.risk.exposure import Exposure, without_rounding
from engine.risk.factors import RiskFactor, pillars_by_name
from engine.risk.jump_to_default import copula_default_gains
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY, Tranches
from engine.risk.pools.post_default import further
from engine.risk.pricers import Batch
from engine.risk.shifted import at_fixed_basis
from engine.risk.shifts import INDEX, DefaultShift, Shift

_BATCH = 40
_LEGS = work.Cost(REMEDY, each=1e3, fixed=5e6)  # for each name, tranche and period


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

    def tranche_jumps(self, model: Copula, batch: Batch[Any], tranches: Tranches, default: DefaultShift) -> Exposure:
        """From one such pass, or from one for each loss that an assumed recovery adds."""
        factors = self.default_factors
        return _by_contract(model, batch, tranches, factors, lambda legs: copula_default_gains(model, legs, default))

    def looked_through(self, on_index: Exposure) -> Exposure:
        """The risk to each index quote, passed to the names by how far each one moves the pool's spread there."""
        moves = [self._spread_moves(factor.maturity) for factor in on_index.factors if factor.maturity]
        return Exposure(self.spread_factors, on_index.holdings @ on_index.gains, without_rounding(floats(moves)))

    def after_defaults(self, market: PricingMarket, quoted: Names, default: DefaultShift) -> Iterator[PricingMarket]:
        """The market of the `quoted` index once one name of each constituent has defaulted. Its pool is not moved."""
        notionals, curves = self.names.constituents.notionals, self._index_after_defaults(quoted)
        losses = default.loss(notionals, self.names.amounts(Marginal.LOSS))
        for rates, notional, loss in zip(curves.rates, notionals, losses, strict=True):
            index = replace(quoted, shifted_curves=HazardCurves(curves.ends, rates[None]))
            yield replace(market, index=_always(index), defaulted=_always(further(market.past, 1, notional, loss)))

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


def _always(value: Any) -> Callable[[], Any]:
    return lambda: value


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
