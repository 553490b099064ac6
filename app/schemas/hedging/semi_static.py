"""`/hedge/semi-static`."""

from typing import Any, Literal

from app import limits
from app.schemas.base import Figure, Output, Years, omitted
from app.schemas.hedging import HedgeRatio
from app.schemas.market import ResolvedDates
from app.schemas.models import ModelAnswer, ModelChoice
from app.schemas.products import Instrument
from app.schemas.valuation import IfSimulated, MethodEcho, Simulated
from engine.arrays import Floats
from engine.hedging.semi_static import Effectiveness, SemiStatic


class Statistics(Output):
    """How well fixed hedges work on some paths: those with a first default before the cutoff, or all."""

    probability: float
    """The probability of those paths."""
    correlation: Figure
    """The correlation of the instrument's profit with the first hedge's."""
    r_squared: Figure
    """The share of variance that the hedges remove."""
    relative_stdev: Figure
    """The deviation of the unhedged profit over the size of today's price. Null at par."""
    variance_reduction_factor: Figure
    """Unhedged over hedged variance. Null when no variance is left."""


class HedgeStandardErrors(Statistics):
    """The standard error of each simulated figure, by the jackknife over 64 batches of paths."""

    ratios: list[Figure]
    """The standard error of each hedge's ratio."""


class HedgeEffectiveness(Statistics):
    """Fixed hedges until the first default, and how well they work."""

    hedges: list[HedgeRatio]
    """The ratios that minimise the variance, one for each hedge."""
    standard_errors: IfSimulated[HedgeStandardErrors]


class GroupEffectiveness(HedgeEffectiveness):
    """The same, given that the first default falls in one group."""

    group: str
    """The group's name, or "pool" in a model without groups."""
    delta: Figure
    """The ratio against the first hedge that offsets a default in this group now."""


class FirstDefaultPoint(Output):
    """One first default. Changes include cash flows, are discounted to today, and are the protection buyer's."""

    time_years: float
    """When the default comes."""
    group: str
    """Where it falls."""
    instrument_change: float
    """The instrument's profit per unit of its notional."""
    hedge_changes: list[float]
    """Each hedge's profit per unit of its notional."""


class SemiStaticAnswer(ModelAnswer, MethodEcho):
    """Semi-static hedges."""

    csv_tables = ("by_group", "overall", "points", "all_paths", "overall_on_all_paths")

    price: float
    """The instrument's dirty value today to a protection buyer, per unit of notional."""
    dates: ResolvedDates
    instantaneous: list[HedgeRatio]
    """The ratios that minimise the variance over the next instant, one for each hedge."""
    overall: HedgeEffectiveness
    """Given a first default before the cutoff, in any group. It leaves out the paths without one: see `all_paths`."""
    all_paths: HedgeEffectiveness
    """The best hedges over all paths. One with no default ends at the cutoff, with its carry and the values then."""
    overall_on_all_paths: HedgeEffectiveness
    """What the ratios of `overall` achieve over all paths. If they add variance, `r_squared` is negative."""
    by_group: list[GroupEffectiveness]
    """Given that it falls in each group."""
    points: list[FirstDefaultPoint]
    """For plotting: evenly spaced times in each group, or the first 1,000 simulated defaults."""


class SemiStaticRequest(ModelChoice, Simulated):
    """An instrument to hedge with fixed notionals until the first default."""

    instrument: Instrument
    """What to hedge."""
    hedges: list[Instrument] | None = omitted(min_length=1, max_length=limits.HEDGES)
    """What to hedge with. If omitted, the index of the same maturity and style."""
    cutoff_years: Years = 1
    """When the hedge ends if no default has come. It cannot be after any maturity."""
    method: Literal["exact", "monte_carlo"] = "exact"
    """Quadrature over the first default's time, or simulation."""

    def answer(self, hedge: SemiStatic, **more: Any) -> SemiStaticAnswer:
        for paths in ("overall", "all_paths", "overall_on_all_paths"):
            more[paths] = self._effectiveness(HedgeEffectiveness, getattr(hedge, paths))
        by_group = [
            self._effectiveness(GroupEffectiveness, fit, group=group, delta=delta)
            for group, delta, fit in zip(hedge.groups, hedge.group_deltas, hedge.by_group, strict=True)
        ]
        times, groups, profits = hedge.points.times_years, hedge.points.groups, hedge.points.profits
        points = list(
            map(FirstDefaultPoint.of_row, times, [hedge.groups[i] for i in groups], profits[:, 0], profits[:, 1:])
        )
        return SemiStaticAnswer.read(
            hedge, instantaneous=self._ratios(hedge.instantaneous), by_group=by_group, points=points, **more
        )

    def _ratios(self, ratios: Floats) -> list[HedgeRatio]:
        ids = [hedge.id for hedge in self.hedges] if self.hedges else ["index"]
        return [HedgeRatio.of(name, ratio, self.instrument) for name, ratio in zip(ids, ratios, strict=True)]

    def _effectiveness(self, kind: type[HedgeEffectiveness], fit: Effectiveness, **more: Any) -> HedgeEffectiveness:
        return kind.read(fit, hedges=self._ratios(fit.ratios), **more)
