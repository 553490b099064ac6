"""One market's positions, and the shifts that a past period gives that market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import floats
from engine.book.value_at_risk.moves import SAME_EXPIRY, CorrelationMoves, Moves, SpreadMoves, move_at, places_in_range
from engine.calibration.copula.base_correlation import BaseCorrelationSpec
from engine.errors import InputError, attempt
from engine.marketdata import History, MarketDay
from engine.models import Copula
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION, BaseCorrelation
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.pricers import Batch
from engine.risk.shifts import AnyShift, VolatilityShift

_FAR = 1.0  # years beyond the history's maturities
_LEAST_VOLATILITY = 0.01

UNMOVED = {
    "correlation": Notice(Code.FACTOR_NOT_MOVED, "For want of tranche quotes, base correlations did not move."),
    "volatility": Notice(
        Code.FACTOR_NOT_MOVED, "For want of one expiry's quotes on both days, volatilities did not move."
    ),
}
"""By the factor that a period lacks."""
_FAR_MATURITY = Notice(
    Code.MOVE_EXTRAPOLATED,
    "A position's life is more than a year beyond those that the history quotes, and it took the nearest one's moves.",
)
_FAR_STRIKE = Notice(
    Code.MOVE_EXTRAPOLATED,
    "A base correlation lies beyond the detachments that the history has, and it took the nearest one's move.",
)
_CORRELATION_CAPPED = Notice(Code.MOVE_CAPPED, f"A base correlation was stopped at 0 or {MAX_CORRELATION:.0%}.")
_VOLATILITY_CAPPED = Notice(Code.MOVE_CAPPED, f"A volatility was stopped at {_LEAST_VOLATILITY:.0%}.")


def indices_of(market: BookMarket) -> dict[str, float]:
    """The markets whose histories move this one, and their weights: itself, or those from which a bespoke is mapped."""
    if market.mapping is None:
        return {market.name: 1.0}
    weights = dict.fromkeys(market.mapping.sources, 0.0)
    for name, weight in zip(market.mapping.sources, market.mapping.weights, strict=True):
        weights[name] += weight
    return weights


@dataclass(frozen=True, eq=False)
class Holding:
    """The `batches` that are revalued in `market`. It `is_source` if a bespoke is mapped from it."""

    market: BookMarket
    batches: Sequence[Batch[Any]]
    is_source: bool = False

    def needs(self, factor: str) -> bool:
        """Whether a "correlation" or a "volatility" moves any of its positions or its bespokes."""
        return (self.is_source and factor == "correlation") or any(factor in batch.needs for batch in self.batches)

    @cached_property
    def names(self) -> set[str]:
        """The single names on whose curves it rests."""
        pricing = self.market.pricing
        held = {name for batch in self.batches for name in batch.names or ()}
        if not self.is_source and all(batch.names or batch.curves(pricing) for batch in self.batches):
            return held
        return held | set(pricing.pool().listed_names or (name.name for name in self.market.constituents))

    def implying(self, days: Sequence[MarketDay]) -> BaseCorrelationSpec:
        """How past days are calibrated: as today's base correlation is, on constituents if all of them have theirs."""
        market, model = self.market, self.market.model
        spec = BaseCorrelationSpec((), names=market.constituents or days[0].equal_names, market=model.market)
        if isinstance(market.spec, BaseCorrelationSpec):
            spec = replace(market.spec, quotes=())
        elif isinstance(model, GaussianCopula):
            names = model.names.constituents.members if market.pricing.pool().listed_names else days[0].equal_names
            law = model.stochastic_recovery
            spec = replace(spec, names=names, interpolation=model.interpolation, stochastic_recovery=law)
        return spec if all(day.constituents for day in days) else replace(spec, names=days[0].equal_names)

    def with_skew(self, history: History) -> "Holding":
        """With any flat correlation as pillars at the history's detachments, so that they can move apart."""
        flat = self.market.pricing.pool().copula
        if flat is None or flat.pillars:
            return self
        strikes = max(({quote.detachment for quote in day.quotes} - {1.0} for day in reversed(history.days)), key=len)
        level = float(flat.base_correlations(1.0, np.ones(1))[0])
        ends = {batch.maturity for batch in self.batches if batch.maturity > self.market.dates.valuation_date}
        pillars = [BaseCorrelation(maturity=str(end), detachment=d, correlation=level) for end in ends for d in strikes]
        return replace(self, market=replace(self.market, model=flat.with_correlation(pillars or level)))

    def shifts(self, moves: Mapping[str, Moves], assumed: list[Notice]) -> list[AnyShift]:
        """A period's moves as shifts of this market. What had to be `assumed` is added to that list."""
        indices = [(weight, moves[name]) for name, weight in indices_of(self.market).items()]
        names = {name: move for _, own in reversed(indices) for name, move in own.names.items()}
        first = indices[0][1]
        bases = [(weight, own.basis) for weight, own in indices if own.basis.years]
        shifts: list[AnyShift] = [SpreadMoves([(weight, own.index) for weight, own in indices], bases, names)]
        shifts += [first.rates] if first.rates else []
        for batch in self.batches:
            lives = (first.skews if "correlation" in batch.needs else None) or first.index.years
            if not min(lives) - _FAR <= self._life(batch.maturity) <= max(lives) + _FAR:
                assumed.append(_FAR_MATURITY)
        if self.market.mapping is None and self.needs("correlation"):
            shifts += self._correlation_shifts(first, assumed)
        elif self.needs("correlation") and not all(own.skews for _, own in indices):
            assumed.append(UNMOVED["correlation"])
        if self.needs("volatility") and self.market.volatilities:
            shifts += self._volatility_shifts(first, assumed)
        return shifts

    @cached_property
    def _copula(self) -> Copula | None:
        maturity = max((batch.maturity for batch in self.batches), default=date.max)
        copula = attempt(
            lambda: self.market.pricing.pool().copula or self.market.in_base_correlation(maturity)[0].pool().copula
        )
        return None if isinstance(copula, InputError) else copula

    def _life(self, end: date) -> float:
        return (end - self.market.dates.valuation_date).days / 365

    def _correlation_shifts(self, moves: Moves, assumed: list[Notice]) -> Iterator[CorrelationMoves]:
        if not moves.skews:
            assumed.append(UNMOVED["correlation"])
            return
        yield (shift := CorrelationMoves(0.0, capped=True, skews=moves.skews))
        if self._copula and self._copula.pillars:
            quoted = [strike for strikes, _ in moves.skews.values() for strike in strikes]
            strikes, levels = floats([(own.detachment, own.correlation) for own in self._copula.pillars]).T
            levels = levels + shift.amounts(self._copula)
            assumed += [_FAR_STRIKE] * bool(strikes.min() < min(quoted) - 1e-9 or max(quoted) + 1e-9 < strikes.max())
            assumed += [_CORRELATION_CAPPED] * bool(levels.min() < 0 or levels.max() > MAX_CORRELATION)

    def _volatility_shifts(self, moves: Moves, assumed: list[Notice]) -> Iterator[VolatilityShift]:
        if not moves.smiles:
            assumed.append(UNMOVED["volatility"])
            return
        for smile in self.market.pricing.volatilities().smiles:
            strikes = np.ones(1) if smile.strikes is None else smile.strikes * (-1 if smile.in_price else 1)
            life = self._life(smile.expiry)
            amounts = floats([move_at(moves.smiles, life, place, SAME_EXPIRY) for place in places_in_range(strikes)])
            least = np.minimum(_LEAST_VOLATILITY - smile.volatilities, 0.0)
            assumed += [_VOLATILITY_CAPPED] * bool((amounts < least).any())
            yield VolatilityShift(tuple(np.maximum(amounts, least).tolist()), smile.expiry)
