"""Risk by bucket: what positions gain from the shift of each risk factor alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import chain
from typing import Any, cast

import numpy as np
from scipy.sparse import csr_array

from engine import work
from engine.arrays import Floats, floats
from engine.errors import require
from engine.models import Names
from engine.notices import Code, Notice
from engine.risk import measures
from engine.risk.exposure import Exposure
from engine.risk.factors import RiskFactor, correlation_factors, pillars_by_name, spread_factors
from engine.risk.fast.names import PoolNames
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY
from engine.risk.pricers import Batch
from engine.risk.revalue import Revaluation
from engine.risk.shifts import CorrelationShift, DefaultShift

_LATEST_PAYMENT = 0.1  # years after a maturity
_NO_CURVES = Notice(
    Code.BUCKETS_NOT_SPLIT,
    "The market has no constituents, so the pool's CS01 stays on the index's curve, and its jump to default is that of "
    "any one name. Neither is netted with any CDS.",
)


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
            return names.tranche_jumps(copula, batch, batch.tranches, self._default)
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
