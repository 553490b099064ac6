"""Names' curves and copulas after a shift. Any other model follows by scaling its intensities.

Curves move as par spreads at fixed dates, which is what a desk holds still when something else moves.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from typing import cast

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.errors import InputError, require
from engine.market import (
    CdsLegs,
    CdsQuote,
    Constituent,
    Constituents,
    HazardCurves,
    Market,
    Schedule,
    scale_to_index,
)
from engine.market.constituents import Family
from engine.market.market import dates_of
from engine.models import Copula, Names
from engine.models.factor.correlation import MAX_CORRELATION
from engine.risk.shifts import CS01, POOL, CorrelationShift, CurveLabels, Shift

_QUARTER = timedelta(91)
_SAME_PILLAR_DAYS = 8
REQUOTING = work.Cost("fewer names, pillars or measures", each=2e5)


def dirty_legs(names: Names, schedule: Schedule) -> Floats:
    """The protection leg and the dirty annuity (rows) of a CDS on each name, in the ISDA standard model."""
    legs = CdsLegs(schedule, names.constituents.market, names.curves.ends)
    return floats(legs.values(names.curves.rates, names.constituents.recoveries, clean=False))


def with_spreads_of(names: Names, other: Names) -> Names:
    """The same names, weights and recoveries, at the other's spreads wherever it has the name."""
    theirs = {member.name: member for member in _at_par(other)}
    members = [
        replace(recovering(theirs.get(own.name, own), own.recovery), count=own.count, weight=own.weight)
        for own in _at_par(names)
    ]
    return scaled_as(_rebuilt(names, members, names.constituents.market), other)


def with_names_of(names: Names, other: Names, market: Market) -> Names:
    """The other's names and weights in a market, at these spreads and recoveries wherever the name is here."""
    own = {member.name: member for member in _at_par(names)}
    members = [replace(own.get(new.name, new), count=new.count, weight=new.weight) for new in _at_par(other)]
    return Names(_rebuilt(names, members, market), names.scaling)


def with_pillars(names: Names, maturities: Collection[date]) -> Names:
    """The same curves, quoted at these maturities too, so that each of them can be shifted alone."""
    pool = names.constituents
    wanted = {pool.market.schedule(str(end)).maturity for end in maturities}
    if all(wanted <= {pillar.maturity for pillar in family.pillars} for family in pool.families if family.pillars):
        return names
    return Names(_rebuilt(names, _at_par(names, maturities), pool.market), names.scaling)


def scaled_as(pool: Constituents, other: Names) -> Names:
    """The constituents, scaled to the other's index spreads at the same dates if it is scaled."""
    if other.scaling is None:
        return Names(pool)
    ends = map(dates_of(other.constituents.market).day, other.scaling.ends)
    index = [CdsQuote(maturity=str(end), value=1e4 * other.index_spread(end)) for end in ends]
    return Names(pool, scale_to_index(pool, _alive(index, pool.market)))


def _at_par(names: Names, further: Collection[date] = ()) -> list[Constituent]:
    """The members as par spreads at their own dates and the `further` ones. A hazard rate keeps that form."""
    pool = names.constituents
    members, market, day = list(pool.members), pool.market, dates_of(pool.market).day
    REQUOTING.charge(sum(1 + len(member.spreads) / 4 for member in members))
    for family in (family for family in pool.families if family.pillars):
        spreads = dict(zip((day(pillar.maturity) for pillar in family.pillars), family.par_spreads.T, strict=True))
        for end in further:
            if all(abs((end - own).days) >= _SAME_PILLAR_DAYS for own in spreads):
                legs = CdsLegs(market.schedule(str(end)), market, family.curves.ends)
                spreads[end] = legs.par_spreads(family.curves.rates, family.recoveries)
        for i, row in enumerate(family.rows):
            quotes = (CdsQuote(maturity=str(end), value=1e4 * float(spreads[end][i])) for end in sorted(spreads))
            members[row] = replace(members[row], spreads=tuple(quotes))
    return members


def _rebuilt(names: Names, members: Sequence[Constituent], market: Market) -> Constituents:
    """These members in place of the names' own, bootstrapped in a market."""
    REQUOTING.charge(sum(1 + len(member.spreads) / 4 for member in members))
    members = [replace(own, spreads=_alive(own.spreads, market)) for own in members]
    return Constituents(members, market, names.constituents.on_series)


def _alive(quotes: Sequence[CdsQuote], market: Market) -> tuple[CdsQuote, ...]:
    """The quotes that have not matured. If all have, the last spread holds."""
    today = dates_of(market).valuation_date
    left = tuple(quote for quote in quotes if quote.maturity > str(today))
    return left or tuple(replace(quote, maturity=str(today + _QUARTER)) for quote in quotes[-1:])


def recovering(member: Constituent, recovery: float) -> Constituent:
    """The name with another recovery and the same spreads."""
    other = replace(member, recovery=recovery)
    if member.hazard_rate is None:
        return other
    share = (1 - member.recovery) / (1 - recovery)
    return replace(other, hazard_rate=share * member.hazard_rate, hazard_slope=share * member.hazard_slope)


def shifted_names(names: Names, shift: Shift) -> Names:
    """The curves after a shift. Names that are scaled to the index are scaled again, to its new spreads."""
    after = shift.market_after(names.constituents.market)
    if after.dates != names.constituents.market.dates:
        return scaled_as(_rebuilt(names, _at_par(names), after), names)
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
