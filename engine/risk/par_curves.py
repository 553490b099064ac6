"""Credit curves as par spreads at fixed dates, which is what a desk holds still when something else moves."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

from engine import work
from engine.arrays import Floats, floats
from engine.errors import InputError
from engine.market import CdsLegs, CdsQuote, Constituent, Constituents, Dates, Market, Schedule, scale_to_index
from engine.models import Names

_QUARTER = timedelta(91)
_SAME_PILLAR_DAYS = 8
REQUOTING = work.Cost("fewer names, pillars or measures", each=2e5)


def dates_of(market: Market) -> Dates:
    """The dates of a market that values positions."""
    if market.dates is None:
        raise InputError("Positions mature on dates, so their market needs a valuation date.", "valuation_date")
    return market.dates


def dirty_legs(names: Names, schedule: Schedule) -> Floats:
    """The protection leg and the dirty annuity (rows) of a CDS on each name, in the ISDA standard model."""
    legs = CdsLegs(schedule, names.constituents.market, names.curves.ends)
    return floats(legs.values(names.curves.rates, names.constituents.recoveries, clean=False))


@dataclass(frozen=True)
class ParCurves:
    """Names, and the index spreads to which they are scaled, if any. A name with a hazard rate keeps that form."""

    members: tuple[Constituent, ...]
    index: tuple[CdsQuote, ...] = ()
    on_series: bool = False

    @classmethod
    def of(cls, names: Names, further: Collection[date] = ()) -> Self:
        """With a pillar at each of the `further` maturities too, which leaves the curves as they are."""
        pool = names.constituents
        _charge(pool.members)
        members, market, day = list(pool.members), pool.market, dates_of(pool.market).day
        for family in (family for family in pool.families if family.pillars):
            spreads = dict(zip((day(pillar.maturity) for pillar in family.pillars), family.par_spreads.T, strict=True))
            for end in further:
                if all(abs((end - own).days) >= _SAME_PILLAR_DAYS for own in spreads):
                    legs = CdsLegs(market.schedule(str(end)), market, family.curves.ends)
                    spreads[end] = legs.par_spreads(family.curves.rates, family.recoveries)
            for i, row in enumerate(family.rows):
                quotes = (CdsQuote(maturity=str(end), value=1e4 * float(spreads[end][i])) for end in sorted(spreads))
                members[row] = replace(members[row], spreads=tuple(quotes))
        scaled = [day(end) for end in names.scaling.ends] if names.scaling else []
        index = (CdsQuote(maturity=str(end), value=1e4 * names.index_spread(end)) for end in scaled)
        return cls(tuple(members), tuple(index), pool.on_series)

    def on(self, market: Market) -> Names:
        """The curves in a market, without the pillars that have matured by then. If all have, the last spread holds."""
        _charge(self.members)
        today = dates_of(market).valuation_date

        def alive(quotes: Sequence[CdsQuote]) -> tuple[CdsQuote, ...]:
            left = tuple(quote for quote in quotes if quote.maturity > str(today))
            return left or tuple(replace(quote, maturity=str(today + _QUARTER)) for quote in quotes[-1:])

        pool = Constituents([replace(own, spreads=alive(own.spreads)) for own in self.members], market, self.on_series)
        return Names(pool, scale_to_index(pool, alive(self.index)) if self.index else None)


def _charge(members: Sequence[Constituent]) -> None:
    REQUOTING.charge(sum(1 + len(member.spreads) / 4 for member in members))


def with_spreads_of(names: Names, other: Names) -> Names:
    """The same names, weights and recoveries, at the other's spreads wherever it has the name."""
    curves, wanted = ParCurves.of(names), ParCurves.of(other)
    theirs = {member.name: member for member in wanted.members}
    members = (
        replace(recovering(theirs.get(own.name, own), own.recovery), count=own.count, weight=own.weight)
        for own in curves.members
    )
    return replace(curves, members=tuple(members), index=wanted.index).on(names.constituents.market)


def with_names_of(names: Names, other: Names, market: Market) -> Names:
    """The other's names and weights in a market, at these spreads and recoveries wherever the name is here."""
    own, wanted = {member.name: member for member in ParCurves.of(names).members}, ParCurves.of(other).members
    members = (replace(own.get(new.name, new), count=new.count, weight=new.weight) for new in wanted)
    return Names(ParCurves(tuple(members), (), names.constituents.on_series).on(market).constituents, names.scaling)


def with_pillars(names: Names, maturities: Collection[date]) -> Names:
    """The same curves, quoted at these maturities too, so that each of them can be shifted alone."""
    pool = names.constituents
    wanted = {pool.market.schedule(str(end)).maturity for end in maturities}
    if all(wanted <= {pillar.maturity for pillar in family.pillars} for family in pool.families if family.pillars):
        return names
    return Names(replace(ParCurves.of(names, maturities), index=()).on(pool.market).constituents, names.scaling)


def recovering(member: Constituent, recovery: float) -> Constituent:
    """The name with another recovery and the same spreads."""
    other = replace(member, recovery=recovery)
    if member.hazard_rate is None:
        return other
    share = (1 - member.recovery) / (1 - recovery)
    return replace(other, hazard_rate=share * member.hazard_rate, hazard_slope=share * member.hazard_slope)
