"""Names' curves and copulas after a shift. Any other model follows by scaling its intensities."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from engine.arrays import floats
from engine.errors import InputError, require
from engine.market import CdsQuote, Constituent, Constituents, HazardCurves, Market, scale_to_index
from engine.market.constituents import Family
from engine.models import Copula, Names
from engine.models.factor.correlation import MAX_CORRELATION
from engine.risk.par_curves import REQUOTING, ParCurves, recovering
from engine.risk.shifts import CS01, POOL, CorrelationShift, CurveLabels, Shift


def shifted_names(names: Names, shift: Shift) -> Names:
    """The curves after a shift. Names that are scaled to the index are scaled again, to its new spreads."""
    after = shift.market_after(names.constituents.market)
    if after.dates != names.constituents.market.dates:
        return ParCurves.of(names).on(after)
    constituents = shift.once(names.constituents, lambda own: _bootstrapped(own, after, shift))
    if names.scaling is None:
        return Names(constituents)
    maturities = names.scaling.maturities
    index = shift.curves_after(floats([[names.index_spread(end) for end in maturities]]), _index_labels(names))[0]
    quotes = [CdsQuote(maturity=end, value=1e4 * spread) for end, spread in zip(maturities, index, strict=True)]
    return Names(constituents, scale_to_index(constituents, quotes))


def at_fixed_basis(names: Names, shift: Shift) -> Names:
    """The curves after a shift of the names' own market quotes, which the index follows.

    The basis to the index stays as it is, so what the quotes add to a hazard rate is not scaled.
    """
    own, curves = names.constituents, names.curves
    after = _bootstrapped(own, own.market, shift)
    if names.scaling is None:
        return Names(after)
    rates = curves.rates + after.curves.on(curves.ends) - own.curves.on(curves.ends)
    require((rates >= 0).all(), "At a fixed basis to the index, this shift makes a hazard rate negative.")
    return Names(after, names.scaling, HazardCurves(curves.ends, rates))


def at_forwards(names: Names, earlier: Names) -> Names:
    """The names with the hazard rates that an earlier day's curves foretold for their day."""
    years = earlier.constituents.market.years_to(names.constituents.market)
    return replace(names, shifted_curves=earlier.curves.later(years))


@lru_cache(maxsize=8)
def widened_curves(names: Names) -> HazardCurves:
    """The hazard rates in the model once every name's market quotes are a basis point wider."""
    return at_fixed_basis(names, CS01).curves


def curve_labels(names: Names) -> list[CurveLabels]:
    """Of each family of the names' curves, and last of the index to which they are scaled, if they are."""
    own = [_labels(names.constituents, family) for family in names.constituents.families]
    return [*own, _index_labels(names)] if names.scaling else own


def with_correlations_shifted(copula: Copula, shifts: Sequence[CorrelationShift]) -> Copula:
    """The copula after the shifts."""
    levels = floats([pillar.correlation for pillar in copula.pillars] or [cast(float, copula.correlation)])
    moves = sum(shift.amounts(copula) for shift in shifts)
    levels = np.where(moves, (levels + moves).round(14), levels)
    if all(shift.capped for shift in shifts):
        levels = levels.clip(0, MAX_CORRELATION)
    if len(outside := levels[(levels < 0) | (levels > MAX_CORRELATION)]):
        raise InputError(f"The shift takes a correlation to {outside[0]:.2%}, outside 0 to {MAX_CORRELATION:.0%}.")
    pillars = [replace(old, correlation=level) for old, level in zip(copula.pillars, levels.tolist(), strict=False)]
    return copula.with_correlation(pillars or float(levels[0]))


def _labels(names: Constituents, family: Family) -> CurveLabels:
    maturities = [pillar.maturity for pillar in family.pillars] or [np.nan]
    return CurveLabels([names.members[i].name for i in family.rows], maturities, names.market, names.on_series)


def _index_labels(names: Names) -> CurveLabels:
    market, maturities = names.constituents.market, names.scaling.maturities if names.scaling else ()
    return CurveLabels([POOL], [market.schedule(end).maturity for end in maturities], market, True)


def _bootstrapped(names: Constituents, market: Market, shift: Shift) -> Constituents:
    REQUOTING.charge(len(names.members))
    spreads = [
        shift.curves_after(family.par_spreads, _labels(names, family)) if family.pillars else None
        for family in names.families
    ]
    members = [own if own.hazard_rate is None else _shifted_hazard(own, market, shift) for own in names.members]
    if change := shift.recovery_change:
        members = [recovering(member, member.recovery + change) for member in members]
    return names.requoted(members, market, spreads)


def _shifted_hazard(member: Constituent, market: Market, shift: Shift) -> Constituent:
    """A name that is given by a hazard rate has the spread of that rate times its loss."""
    loss, labels = 1 - member.recovery, CurveLabels([member.name], [np.nan] * 2, market, False)
    spreads = loss * ((member.hazard_rate or 0.0) + floats([[0, member.hazard_slope]]))
    now, in_a_year = shift.curves_after(spreads, labels)[0].tolist()
    return replace(member, hazard_rate=now / loss, hazard_slope=(in_a_year - now) / loss)
