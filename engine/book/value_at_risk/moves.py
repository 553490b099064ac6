"""One index's risk factors on past days, and how they moved from one day to another.

They are par spreads, the tranche basis, base correlations, volatilities and rates.
"""

import math
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, lru_cache, partial
from itertools import chain
from statistics import fmean
from typing import NamedTuple, cast

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.calibration.copula.base_correlation import BaseCorrelationSpec, Solution
from engine.errors import InputError, attempt, require
from engine.market import Constituent, Constituents, DiscountCurve, Market, Pool, dates_of
from engine.marketdata import MarketDay
from engine.models import Copula, Names
from engine.pricing.index_option import spread_volatilities
from engine.risk.shifts import POOL, CorrelationShift, CurveLabels, NotFollowedError, Shift
from engine.risk.single_names import SingleNames
from engine.simulation.chunks import Chunk, in_chunks

ANY_MATURITY = date.max
"""Where the spread of a name that is given by a hazard rate is kept."""
_CHUNK = 25
_TOLERANCE = 1e-4  # of the last step in a correlation, which leaves an error of about its square
_READING = work.Cost("fewer days, positions or maturities", each=5e4, fixed=2e6)

Smile = dict[float | None, float]
"""Volatilities by strike. A price strike is negated, so that all rise with the spread."""
SAME_TENOR = 0.5  # years, by which the life of an on-the-run contract varies
SAME_EXPIRY = 0.04  # years, or half of the month between two expiries
_USUAL_TENOR = 5.0
_SAME_RATE = 1e-5  # the same quotes give zero rates that differ by less, as the days between pillars vary

Skew = tuple[list[float], list[float]]
"""Rising strikes, and the move at each."""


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


class ByLife(NamedTuple):
    """The `moves` of contracts that had so many `years` left, in rising order."""

    years: tuple[float, ...]
    moves: Sequence[float]


@lru_cache(maxsize=64)
def _weights(years: tuple[float, ...], lives: tuple[float, ...], near: float) -> Floats:
    """Of each contract (columns) in the move at each life.

    That is the move of the nearest contract if it is `near`. Otherwise it is linear between two, and flat beyond all.
    """
    weights = np.zeros((len(lives), len(years)))
    for row, life in zip(weights, lives, strict=True):
        above = bisect(years, life)
        if above in (0, len(years)):
            row[max(above - 1, 0)] = 1
        else:
            past, short = life - years[above - 1], years[above] - life
            share = float(past > short) if min(past, short) <= near else past / (past + short)
            row[above - 1 : above + 1] = 1 - share, share
    return weights


@dataclass(frozen=True, eq=False)
class SpreadMoves(Shift):
    """Logs of the ratios of par spreads. A name that has none of its own takes the weighted mean of the `indices`.

    The index that values tranches also makes the weighted mean move of the `bases`.
    """

    indices: Sequence[tuple[float, ByLife]]
    bases: Sequence[tuple[float, ByLife]]
    names: Mapping[str, ByLife]

    def curves_after(self, spreads: Floats, labels: CurveLabels) -> Floats:
        lives = tuple(_USUAL_TENOR if math.isnan(life) else life for life in labels.maturities)
        logs = np.zeros(spreads.shape)
        general = [*self.indices, *(self.bases if labels.on_series and labels.names[0] == POOL else ())]
        logs += sum(weight * _weights(own.years, lives, SAME_TENOR) @ own.moves for weight, own in general)
        alike: dict[tuple[float, ...], dict[int, Sequence[float]]] = defaultdict(dict)
        for row, name in enumerate(() if labels.on_series else labels.names):
            if own := self.names.get(name):
                alike[own.years][row] = own.moves
        for years, moves in alike.items():
            logs[list(moves)] = floats(list(moves.values())) @ _weights(years, lives, SAME_TENOR).T
        return spreads * np.exp(logs)

    def without_pillars(self, index: CurveLabels | None) -> Shift:
        raise NotFollowedError("curve whose maturities move apart")


@dataclass(frozen=True, eq=False)
class CorrelationMoves(CorrelationShift):
    """`skews` has, by life, detachments and the moves of their correlations: linear between them, and flat beyond."""

    skews: Mapping[float, Skew] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def amounts(self, copula: Copula) -> Floats:
        lives = [copula.market.schedule(pillar.maturity).maturity for pillar in copula.pillars]
        pairs = zip(lives, copula.pillars, strict=True)
        return floats([move_at(self.skews, life, pillar.detachment) for life, pillar in pairs] or [0.0])


@dataclass(frozen=True, eq=False)
class RateMoves(Shift):
    """Each zero rate gains what the one of the same tenor gained from `before` to `after`."""

    before: DiscountCurve
    after: DiscountCurve

    def market_after(self, market: Market) -> Market:
        own = market.discount
        ends = np.unique(np.concatenate([own.ends, self.before.ends, self.after.ends]))
        forwards = own.forwards_before(ends) + self.after.forwards_before(ends) - self.before.forwards_before(ends)
        return replace(market, discount=DiscountCurve(ends, forwards, own.pillars))


@dataclass(frozen=True, eq=False)
class Moves:
    """Of the contracts that both days quote.

    `skews` has, by life, the detachments and their correlations' moves. `smiles` has the same of volatilities, with
    each strike given by its place in the quoted range, from 0 to 1.
    """

    index: ByLife
    basis: ByLife
    skews: dict[float, Skew]
    smiles: dict[float, Skew]
    names: dict[str, ByLife]
    rates: RateMoves | None

    @classmethod
    def of(cls, before: Levels, after: Levels) -> "Moves":
        day = before.day

        def life(end: date) -> float:
            return _USUAL_TENOR if end == ANY_MATURITY else (end - day.valuation_date).days / 365

        @cache
        def shared(old: tuple[date, ...], new: tuple[date, ...]) -> tuple[tuple[float, ...], list[date]]:
            ends = sorted({*old} & {*new}, key=life)
            return tuple(map(life, ends)), ends

        def logs(old: Mapping[date, float], new: Mapping[date, float]) -> ByLife:
            years, ends = shared(tuple(old), tuple(new))
            return ByLife(years, [math.log(new[end] / old[end]) for end in ends])

        skews = {}
        for end, old in before.correlations.items():
            new = after.correlations.get(end, {})
            if strikes := sorted(old.keys() & new.keys()):
                skews[life(end)] = strikes, [new[strike] - old[strike] for strike in strikes]
        smiles = {
            day.market.years(expiry, "volatilities"): _smile_move(old, after.volatilities[expiry])
            for expiry, old in before.volatilities.items()
            if expiry in after.volatilities
        }
        names = {name: logs(old, after.names.get(name, {})) for name, old in before.names.items()}
        curves = day.market.discount, after.day.market.discount
        return cls(
            logs(before.index, after.index),
            logs(before.basis, after.basis),
            skews,
            smiles,
            {name: own for name, own in names.items() if own.years},
            None if _same_rates(*curves) else RateMoves(*curves),
        )


def move_at(skews: Mapping[float, Skew], life: float, strike: float, near: float = SAME_TENOR) -> float:
    """Linear between the strikes and flat beyond them, and then by the `_weights` of the lives."""
    years = tuple(sorted(skews))
    weights = zip(_weights(years, (life,), near)[0].tolist(), years, strict=True)
    return sum(weight * float(np.interp(strike, *skews[own])) for weight, own in weights if weight)


def places_in_range(strikes: Floats) -> Floats:
    """Where each strike lies from the lowest, 0, to the highest, 1. One alone is in the middle."""
    return (strikes - strikes.min()) / np.ptp(strikes) if len(strikes) > 1 else floats([0.5])


def _smile_move(old: Smile, new: Smile) -> Skew:
    """The moves at the strikes that both days quote. If they share none, the move of the mean."""
    strikes = sorted(strike for strike in old if strike is not None)
    places = dict(zip(strikes, places_in_range(floats(strikes)).tolist(), strict=False))
    if shared := [strike for strike in strikes if strike in new]:
        return [places[strike] for strike in shared], [new[strike] - old[strike] for strike in shared]
    return [0.5], [fmean(new.values()) - fmean(old.values())]


def _same_rates(before: DiscountCurve, after: DiscountCurve) -> bool:
    """Whether two curves come from the same quotes, whose pillars lie a day or two apart."""
    if np.array_equal(before.ends, after.ends):
        return np.array_equal(before.forwards, after.forwards)
    if not 0 < len(before.pillars) == len(after.pillars):
        return False
    old, new = (-np.log(curve.factors(curve.pillars)) / floats(curve.pillars) for curve in (before, after))
    return bool(np.abs(new - old).max() < _SAME_RATE)
