"""The calibration of a Markov-modulated pool, as a value, and its constituents scaled to their own curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, floats, ratio
from engine.calibration.modulated.fit import ModulatedCalibration, calibrate_modulated
from engine.calibration.spec import CachedFit, PoolSpec
from engine.errors import InputError
from engine.market import Constituents, Pool
from engine.models import LossModel
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.models.modulated.pool import ModulatedPool
from engine.models.modulated.regimes import Functionals
from engine.products import Quote

_SECANTS = 40
_TOLERANCE = 1e-11
_LARGEST = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledCalibration(ModulatedCalibration):
    """A fit, and the same regimes on constituents that are scaled to their curves, if there are any."""

    scaled_model: ModulatedNames | None


@dataclass(frozen=True, eq=False, kw_only=True)
class ModulatedSpec(PoolSpec):
    """The inputs of `calibrate_modulated`, and the constituents to scale after the first calibration.

    Every `fit` starts from the first calibration's model. The search goes on from there even if no quote moves, so
    compare a fit with `baseline`.
    """

    names: Pool
    constituents: Constituents | None = None
    flat_curve: bool = True
    regimes: int | None = None
    warm_start: LossModel | None = None
    fit_recovery: bool = False

    def fit(self, quotes: Sequence[Quote]) -> ModulatedCalibration:
        return self._search(quotes, self._first.model)

    def calibrate(self) -> ScaledCalibration:
        maturities = [quote.maturity for quote in self.quotes]
        scaled = scale_names(self._first.model, self.constituents, maturities) if self.constituents else None
        return ScaledCalibration(**vars(self._first), scaled_model=scaled)

    @CachedFit
    def _first(self) -> ModulatedCalibration:
        if not isinstance(self.warm_start, ModulatedPool | None):
            raise InputError("The earlier model must be markov_modulated, with a pool.", "warm_start")
        return self._search(self.quotes, self.warm_start)

    def _search(self, quotes: Sequence[Quote], start: ModulatedPool | None) -> ModulatedCalibration:
        return calibrate_modulated(
            self.names,
            self.market,
            quotes,
            self.flat_curve,
            regimes=self.regimes,
            start=start,
            fit_recovery=self.fit_recovery,
        )


def scale_names(model: ModulatedPool, names: Constituents, maturities: Sequence[str]) -> ModulatedNames:
    """Each name as a multiple of the pool's cumulative hazard, so that it has its own CDS curve.

    One factor is bootstrapped for each name and pillar. `maturities` are the pillars if no name has any.
    """
    market = names.market
    pillars = [pillar for family in names.families for pillar in family.pillars] or map(market.schedule, maturities)
    schedules = sorted({pillar.maturity: pillar for pillar in pillars}.values(), key=lambda pillar: pillar.maturity)
    ends, factors = floats([schedule.maturity for schedule in schedules]), np.ones((len(names.members), len(schedules)))

    def excess(j: int, spreads: Floats, tried: Floats) -> Floats:
        factors[:, j:] = tried[:, None]
        rates, jumps = factors[..., None] * model.intensities, factors[..., None, None] * model.jump_weights
        hazards, cash = Functionals(ends, rates, jumps), schedules[j].swap_cash(schedules[j].times, market.discount)
        survival = model.regimes.initial @ model.regimes.survival_values(hazards, market.discount, schedules[j].times)
        protection, premium = np.einsum("lkp,knp->ln", cash, survival)
        accrued = schedules[j].accrued(np.zeros(1)) * market.settlement_factors(np.zeros(1))
        return -(1 - names.recoveries) * protection - spreads * (premium - accrued)

    for j, schedule in enumerate(schedules):
        spreads = ratio(*names.curves.legs(schedule, market, names.recoveries))
        last, now = np.zeros(len(spreads)), np.full(len(spreads), 0.01)
        before = excess(j, spreads, last)
        for _ in range(_SECANTS):  # the excess is concave, so secants from below rise to its root
            gap = excess(j, spreads, now)
            if not (moving := (np.abs(gap) > _TOLERANCE) & (gap != before)).any():
                break
            step = gap * (now - last) / np.where(moving, gap - before, np.inf)
            last, before, now = now, gap, (now - step).clip(0, _LARGEST)
        if len(failed := np.flatnonzero(np.abs(gap) > 100 * _TOLERANCE)):
            name = names.members[failed[0]].name
            message = f"No multiple of the pool's hazard gives {name} its spread at {schedule.maturity:.2f} years."
            raise InputError(message, f"constituents[{failed[0]}]", "no_solution")
    scaled = [
        ModulatedName(
            name=member.name,
            count=member.count,
            weight=member.weight,
            recoveries=((member.recovery, 1.0),),
            intensities=model.intensities,
            jump_weights=model.jump_weights,
            time_factors=row,
        )
        for member, row in zip(names.members, factors.tolist(), strict=True)
    ]
    return ModulatedNames(names=scaled, market=market, regimes=model.regimes, times_years=ends.tolist())
