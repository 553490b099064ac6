"""The risk factors of one past day: par spreads, the tranche basis, base correlations and volatilities."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from itertools import chain
from typing import cast

from engine import work
from engine.calibration.copula.base_correlation import BaseCorrelationSpec, Solution
from engine.errors import InputError, attempt, require
from engine.market import Constituent, Constituents, Pool
from engine.marketdata import MarketDay
from engine.models import Names
from engine.pricing.index_option import spread_volatilities
from engine.risk.par_curves import dates_of
from engine.risk.single_names import SingleNames
from engine.simulation.chunks import Chunk, in_chunks

ANY_MATURITY = date.max
"""Where the spread of a name that is given by a hazard rate is kept."""
_CHUNK = 25
_TOLERANCE = 1e-4  # of the last step in a correlation, which leaves an error of about its square
_READING = work.Cost("fewer days, positions or maturities", each=5e4, fixed=2e6)

Smile = dict[float | None, float]
"""Volatilities by strike. A price strike is negated, so that all rise with the spread."""


@dataclass(frozen=True)
class Needs:
    """The factors that the book needs of one history. `correlations` is the calibration that implies them."""

    correlations: BaseCorrelationSpec | None = None
    volatilities: bool = False
    names: frozenset[str] = frozenset()


@dataclass(eq=False)
class Levels:
    """Spreads are by maturity, correlations by maturity and detachment, and volatilities by expiry.

    `basis` is the index's spread as the tranches have it, over the quoted one. The `whole` maturities have tranches
    from 0 to 100%. `unsolved` says whether some tranche that is quoted gave no correlation.
    """

    day: MarketDay
    index: dict[date, float]
    names: dict[str, dict[date, float]] = field(default_factory=dict)
    basis: dict[date, float] = field(default_factory=dict)
    correlations: dict[date, dict[float, float]] = field(default_factory=dict)
    volatilities: dict[str, Smile] = field(default_factory=dict)
    whole: set[date] = field(default_factory=set)
    unsolved: bool = False

    @classmethod
    def of(cls, day: MarketDay, needs: Needs) -> "Levels":
        """All but the correlations and the basis. Refuses a day without an index curve, or volatilities in need."""
        index = Names.scaled_to(day.equal_names, day.market, day.quotes, False)
        levels = cls(day, _par_spreads(index.constituents)["pool"])
        quoted = SingleNames.of(day.cds_curves, (), day.market)
        for names in {attempt(partial(quoted.curves, [curve.name])) for curve in day.cds_curves}:
            levels.names |= {} if isinstance(names, InputError) else _par_spreads(names.constituents)
        require(day.volatilities or not needs.volatilities, "It has no volatilities.")
        for quote in spread_volatilities(day) if needs.volatilities else ():
            day.market.years(quote.expiry, "volatilities")
            strike = quote.strike_spread_bp or (quote.strike_price_pct and -quote.strike_price_pct)
            levels.volatilities.setdefault(quote.expiry.upper(), {})[strike] = cast(float, quote.volatility)
        return levels

    def imply_correlations(self, spec: BaseCorrelationSpec, near: Solution | None) -> Solution:
        """Calibrate the day as `spec` does today's market. A maturity is read up to its first tranche that fails."""
        day, past = self.day, self.day.market.seasoning
        names = day.equal_names if isinstance(spec.names, Pool) else day.constituents
        quotes = tuple(quote for quote in day.quotes if quote.detachment > past.realized_loss)
        solution = replace(spec, quotes=quotes, names=names, market=day.market).solve(near, _TOLERANCE)
        for ladder, curve in zip(solution.basis.ladders, solution.curves, strict=True):
            end = day.contract(ladder.quotes.quotes[0]).maturity
            if ladder.is_whole(solution.model):
                self.whole.add(end)
            self.basis[end] = solution.model.names.index_spread(end) / solution.quoted.index_spread(end)
            for quote, base in zip(ladder.quotes.quotes, curve.bases, strict=True):
                if base is None:
                    self.unsolved |= quote.detachment < 1
                    break
                self.correlations.setdefault(end, {})[quote.detachment] = base
        require(self.correlations, "It has no equity tranche whose quote gives a base correlation.")
        return solution


def curves_of(day: MarketDay) -> list[Constituent]:
    """The curves of single names that a day has."""
    own = {curve.name for curve in day.cds_curves}
    return [*day.cds_curves, *(name for name in day.constituents if name.name not in own)]


def levels_of(days: Sequence[tuple[MarketDay, Needs]]) -> list[Levels | InputError]:
    """Each day's factors, or why it has none. The days run in chunks that can go to other processes."""
    spreads, lighter = zip(*(_read_names(day, needs) for day, needs in days), strict=True) if days else ((), ())
    read = chain(*in_chunks(_read_chunk, lighter, _CHUNK, list, "days"))
    return [
        own if isinstance(own, InputError) else replace(own, day=day, names=names | own.names)
        for own, names, (day, _) in zip(read, spreads, days, strict=True)
    ]


def _read_chunk(chunk: Chunk) -> list[Levels | InputError]:
    solutions: dict[BaseCorrelationSpec, Solution] = {}

    def read(day: MarketDay, needs: Needs) -> Levels:
        """The search for correlations starts from those of the day before."""
        levels = Levels.of(day, needs)
        if spec := needs.correlations:
            solutions[spec] = levels.imply_correlations(spec, solutions.get(spec))
        return replace(levels, day=MarketDay(market=day.market))  # the rest need not travel back

    return [attempt(partial(read, *day)) for day in chunk.items]


def _read_names(day: MarketDay, needs: Needs) -> tuple[dict[str, dict[date, float]], tuple[MarketDay, Needs]]:
    """The par spreads that can be read as they are, and the day with only those curves that need a bootstrap.

    Reading is quicker than sending the names to another process. A name with two curves is left out.
    """
    _READING.charge(len(day.cds_curves) + len(day.volatilities))
    curves = [curve for curve in curves_of(day) if curve.name in needs.names]
    end_of = cache(lambda maturity: attempt(partial(day.dates.maturity_date, maturity, on_series=False)))
    spreads, others, times = {}, [], Counter(curve.name for curve in curves)
    for curve in (curve for curve in curves if times[curve.name] == 1):
        if curve.hazard_rate:
            spreads[curve.name] = {ANY_MATURITY: curve.hazard_rate * (1 - curve.recovery)}
        elif all(quote.unit == "spread_bp" for quote in curve.spreads):
            ends = ((end_of(quote.maturity), quote.value / 1e4) for quote in curve.spreads)
            spreads[curve.name] = {end: spread for end, spread in ends if isinstance(end, date)}
        else:
            others.append(curve)
    kept = day.constituents if needs.correlations and not isinstance(needs.correlations.names, Pool) else ()
    return spreads, (replace(day, pool=day.equal_names, constituents=kept, cds_curves=others), needs)


def _par_spreads(names: Constituents) -> dict[str, dict[date, float]]:
    by_name = {}
    for family in (family for family in names.families if family.pillars):
        ends = [dates_of(names.market).day(pillar.maturity) for pillar in family.pillars]
        for row, spreads in zip(family.rows, family.par_spreads.tolist(), strict=True):
            by_name[names.members[row].name] = dict(zip(ends, spreads, strict=True))
    return by_name
