"""The market in which trades are valued, and what a scenario makes of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from engine import work
from engine.arrays import Floats
from engine.errors import require
from engine.market import Dates, Market, Seasoning, dates_of
from engine.models import Names
from engine.risk.pools.base_tranches import REMEDY
from engine.risk.pools.curves import CurvePool
from engine.risk.pools.pool import PoolModel
from engine.risk.pools.post_default import Defaults
from engine.risk.shifted import curve_labels, shifted_names, with_pillars
from engine.risk.shifts import (
    AnyShift,
    CorrelationShift,
    CurveMoves,
    CurveShift,
    DefaultShift,
    JointShift,
    NotFollowedError,
    Shift,
    VolatilityShift,
)
from engine.risk.single_names import SingleNames
from engine.risk.volatilities import VolatilitySurface

if TYPE_CHECKING:
    from engine.risk.pricers.batch import Batch

T = TypeVar("T")
Remap = Callable[[PoolModel], PoolModel]

_KEPT_SCENARIOS = 48
_REVALUATION = work.Cost(REMEDY, each=2e3, fixed=2e6)


@dataclass(frozen=True, eq=False)
class PricingMarket:
    """What values tranches (`pool`), the quoted `index`, single names (`cds`) and options (`volatilities`).

    Each part is made when a trade first calls it, so one that cannot follow a scenario costs only the trades that rest
    on it. Without index quotes, `index` is None and the pool values the index.

    `market` lists the credit events that are known. A scenario's defaults come on top of those, and settle at once:
    `defaulted` is the pool's past after them, `gone` has the names that they take with any assumed recovery, and
    `contagion` is the factor by which they widen the survivors' spread to a maturity, and with it every hazard rate.
    """

    market: Market
    pool: Callable[[], PoolModel]
    index: Callable[[], Names] | None
    cds: SingleNames
    volatilities: Callable[[], VolatilitySurface]
    defaulted: Callable[[], Seasoning] | None = None
    gone: Callable[[], Mapping[str, float | None]] = dict
    contagion: Callable[[date], float] | None = None
    _values: dict["Batch[Any]", Floats] = field(default_factory=dict, init=False)
    _scenarios: dict[object, "PricingMarket"] = field(default_factory=dict, init=False)

    @property
    def dates(self) -> Dates:
        return dates_of(self.market)

    @property
    def today(self) -> date:
        return self.dates.valuation_date

    @property
    def past(self) -> Seasoning:
        """All the pool's defaults, with the scenario's."""
        return self.defaulted() if self.defaulted else self.market.seasoning

    def values(self, batch: "Batch[Any]") -> Floats:
        """The positions' dirty values in currency, with what the scenario's defaults pay."""
        if batch not in self._values:
            _REVALUATION.charge(len(batch.rows))
            values = batch.values(self)
            require(np.isfinite(values).all(), "The position has no value in this market, as when no default can come.")
            self._values[batch] = values
        return self._values[batch]

    def gain(self, batch: "Batch[Any]", *shifts: AnyShift, remap: Remap | None = None) -> Floats:
        """The positions' values after the shifts, less those in this market."""
        return self.after(*shifts, remap=remap).values(batch) - self.values(batch)

    def after(self, *shifts: AnyShift, remap: Remap | None = None) -> "PricingMarket":
        """The market after the shifts. The first few and the latest are kept, since batches and measures share them."""
        if (known := self._scenarios.get((shifts, remap))) is None:
            if len(self._scenarios) >= _KEPT_SCENARIOS:
                del self._scenarios[list(self._scenarios)[-3]]
            known = self._scenarios[shifts, remap] = self._shifted(shifts, remap)
        return known

    def with_pool(self, change: Remap) -> Self:
        """After a change of the pool alone."""
        return replace(self, pool=cache(lambda: change(self.pool())))

    def with_index(self, change: Callable[[Names], Names]) -> Self:
        """After a change of the quoted index alone."""
        quoted = self.index
        return replace(self, index=cache(lambda: change(quoted()))) if quoted else self

    def with_quoted_curves(self, change: Callable[[Names, Names], Names], other: "PricingMarket") -> Self:
        """After a change of the index's curve and of each CDS curve, which reads the same curve in another market."""
        theirs = other.index
        moved = self.with_index(lambda own: change(own, theirs())) if theirs else self
        return replace(moved, cds=self.cds.combined(change, other.cds))

    def following_pool_from(self, before: "PricingMarket") -> Self:
        """With the index's quotes moved by as much as the model's index has moved since `before`."""
        moves = CurveMoves(
            lambda _, end: self.pool().spread(end or self.today) - before.pool().spread(end or self.today)
        )
        return self.with_index(lambda index: shifted_names(index, moves))

    @cached_property
    def index_pillars(self) -> list[date]:
        """The maturities at which the index is quoted, or at which the model's names have its curve or its scale."""
        curves = (self.index and self.index(), self.pool().curves)
        labels = [own for names in curves if names for own in curve_labels(names) if own.on_series]
        return sorted({self.dates.day(time) for own in labels for time in own.maturities})

    @cached_property
    def at_index_pillars(self) -> "PricingMarket":
        """The same market with every name quoted at the index's maturities too.

        A name that is quoted from five years then has its risk to a three-year trade at three years.
        """

        def refined(pool: PoolModel) -> PoolModel:
            if isinstance(pool, CurvePool) and pool.listed_names:
                return replace(pool, names=with_pillars(pool.names, self.index_pillars))
            return pool

        if not self.index_pillars:
            return self
        return replace(self.with_pool(refined), cds=self.cds.changed(lambda own: with_pillars(own, self.index_pillars)))

    def _shifted(self, shifts: Sequence[AnyShift], remap: Remap | None) -> "PricingMarket":
        """Names default first. Then come general shifts, those of maturities and of names, a `remap`, and the rest."""
        if correlations := _of_type(shifts, CorrelationShift):  # what does not rest on them shares the rest
            rest = self.after(*(shift for shift in shifts if not isinstance(shift, CorrelationShift)), remap=remap)
            return rest.with_pool(lambda pool: pool.with_correlations(correlations))
        singled_out = _of_type(shifts, CurveShift)
        named = [shift for shift in singled_out if shift.name]
        pillars = [shift for shift in singled_out if not shift.name and shift.spread.factor == 1]
        market = self.at_index_pillars if any(shift.maturity for shift in singled_out) else self
        if defaults := _of_type(shifts, DefaultShift):
            market = market._after_defaults(defaults)
        if general := [shift for shift in _of_type(shifts, Shift) if shift not in (*named, *pillars)]:
            market = market._with_curves_shifted(JointShift(tuple(general)))
        if pillars:
            market = market._with_pillars_shifted(JointShift(tuple(pillars)))
        if named:
            market = market._with_names_shifted(named)
        if remap:
            market = market.with_pool(remap)
        if volatilities := _of_type(shifts, VolatilityShift):
            market = replace(market, volatilities=cache(lambda: self.volatilities().shifted(volatilities)))
        return market

    def _with_curves_shifted(self, shift: Shift) -> Self:
        change = partial(shifted_names, shift=shift)
        moved = self.with_pool(lambda pool: pool.shifted(shift)).with_index(change)
        return replace(moved, market=shift.market_after(self.market), cds=self.cds.changed(change))

    def _with_pillars_shifted(self, shift: Shift) -> Self:
        """Each name widens as it would alone, so that the names' buckets add up. Scaling them again would not."""

        def change(pool: PoolModel) -> PoolModel:
            return pool.with_names_shifted(shift) if pool.curves and pool.listed_names else pool.shifted(shift)

        return replace(self._with_curves_shifted(shift), pool=self.with_pool(change).pool)

    def _with_names_shifted(self, shifts: Sequence[CurveShift]) -> Self:
        def change(pool: PoolModel) -> PoolModel:
            own = tuple(shift for shift in shifts if shift.name in pool.listed_names or not pool.listed_names)
            return pool.with_names_shifted(JointShift(own)) if own else pool

        cds = self.cds.changed(partial(shifted_names, shift=JointShift(tuple(shifts))))
        return replace(self.with_pool(change).following_pool_from(self), cds=cds)

    def _after_defaults(self, shifts: Sequence[DefaultShift]) -> Self:
        listed, contagion = self.pool().listed_names, shifts[0].contagion
        outside = {shift.name: shift.recovery for shift in shifts if shift.name and shift.name not in listed}
        inside = sorted((shift for shift in shifts if shift.name not in outside), key=lambda shift: not shift.name)
        defaults = tuple(replace(shift, count=1) for shift in inside for _ in range(shift.count))

        @cache
        def after() -> tuple[PoolModel, Defaults]:
            if outside and not listed:
                raise NotFollowedError("list of its names")
            return self.pool().after_defaults(defaults) if defaults else (self.pool(), ())

        def gone() -> dict[str, float | None]:
            hit = after()[1] if listed else ()
            names = [default.name for default in hit]
            return outside | {
                own.name: own.recovery for own in hit if own.name and names.count(own.name) == listed[own.name]
            }

        @cache
        def quiet() -> PoolModel:
            return self.pool().after_defaults(tuple(replace(own, contagion=False) for own in after()[1]))[0]

        moved = replace(
            self,
            pool=lambda: after()[0],
            defaulted=lambda: after()[0].past,
            gone=cache(gone),
            contagion=(lambda end: after()[0].spread(end) / quiet().spread(end)) if contagion else None,
        )
        return moved.following_pool_from(self) if listed or contagion else moved


def _of_type(shifts: Sequence[AnyShift], kind: type[T]) -> list[T]:
    return [shift for shift in shifts if isinstance(shift, kind)]
