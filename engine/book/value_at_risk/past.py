"""The scenario that each past period gives today's markets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import floats
from engine.book.scenarios import some_of
from engine.book.value_at_risk.moves import (
    SAME_EXPIRY,
    CorrelationMoves,
    Levels,
    Moves,
    Needs,
    SpreadMoves,
    curves_of,
    levels_of,
    move_at,
    places_in_range,
)
from engine.calibration.copula.base_correlation import BaseCorrelationSpec
from engine.errors import InputError, attempt
from engine.marketdata import History, MarketDay, Period
from engine.marketdata.checks import LEAVE_OUT, without_bad_prints
from engine.marking.live import history_at_live_level
from engine.models import Copula
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import MAX_CORRELATION, BaseCorrelation
from engine.notices import Code, Notice, merged
from engine.risk.book_market import BookMarket
from engine.risk.pricers import Batch
from engine.risk.revalue import Shifts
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
_LEFT_OUT = "The period up to such a day is left out for the whole book, since its change of quotes is not a move of"
_RUNS_ON = "No period starts or ends on such a day: the one before it runs on to the next."
_ROLL = Notice(Code.INDEX_ROLL, f"The index is another contract. {_LEFT_OUT} the market.")
_DEFAULT = Notice(
    Code.INDEX_DEFAULT,
    f"The index has lost a name. {_LEFT_OUT} the survivors. The value at risk holds no loss from a default.",
)
_UNSOLVED = Notice(
    Code.NO_BASE_CORRELATION,
    "A tranche's quote gives no base correlation. In the periods on both sides, the correlations from there up took "
    "the moves of the nearest ones that both days have. Such a day can be listed among the dates to leave out.",
    fixes=(LEAVE_OUT,),
)
_UNUSED = Notice(Code.FIELD_IGNORED, "Its history has no effect, since no position rests on it.")
_NO_RATES = Notice(Code.FACTOR_NOT_MOVED, "The history has the same discount on all days, so rates did not move.")
_SOME_NAMES = Notice(
    Code.NAME_FOLLOWS_INDEX,
    "Some names that have a history lacked a sound quote of one contract on both days, and followed the index.",
)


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


@dataclass(eq=False)
class Past:
    """The `scenarios` of the `periods`, which run between the days that every history has and can use.

    A warning about a period has the date on which it ends. `without_history` has each market's names that follow its
    index for want of their own quotes.
    """

    periods: list[tuple[date, date]] = field(default_factory=list)
    scenarios: list[Shifts] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    without_history: dict[str, set[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, holdings: Sequence[Holding], histories: Mapping[str, History]) -> "Past":
        """From the histories that some holding needs, of which only the factors that it needs are read."""
        past, sound = cls(), {}
        wanted = {name for holding in holdings for name in indices_of(holding.market)}
        for name, history in histories.items():
            notices = [_UNUSED]
            if name in wanted:
                live, notices = history_at_live_level(history)
                sound[name], doubts = without_bad_prints(live)
                notices += doubts
            past.warnings += [replace(notice, market=name) for notice in notices]
        histories, needs = sound, _needs(holdings, sound)
        past._note_names(holdings, needs)
        levels = past._levels(histories, needs)
        usable = set.intersection(*map(set, levels.values()))
        periods = [
            histories[name].periods({day.valuation_date for day in histories[name].days} - usable) for name in needs
        ]
        still = set(needs)
        for together in zip(*periods, strict=True):
            (start, end), by_name = together[0].dates, dict(zip(needs, together, strict=True))
            if past._has_changed_contract(by_name):
                continue
            moves = {name: Moves.of(*_alike(own[start], own[end], needs[name])) for name, own in levels.items()}
            scenario = {}
            still -= {name for name, own in moves.items() if own.rates}
            past._note(end, [(name, _SOME_NAMES) for name in needs if needs[name].names - moves[name].names.keys()])
            for holding in holdings:
                assumed: list[Notice] = []
                scenario[holding.market.name] = holding.shifts(moves, assumed)
                past._note(end, [(holding.market.name, notice) for notice in dict.fromkeys(assumed)])
            past.periods.append((start, end))
            past.scenarios.append(scenario)
        past.warnings += [replace(_NO_RATES, market=name) for name in needs if name in still and past.periods]
        past.warnings = list(merged(past.warnings))
        return past

    def _levels(self, histories: Mapping[str, History], needs: Mapping[str, Needs]) -> dict[str, dict[date, Levels]]:
        """The factors of those days that every history has, as far as they can be read."""
        shared = set.intersection(*({day.valuation_date for day in own.days} for own in histories.values()))
        days = [(name, day) for name, own in histories.items() for day in own.days]
        lacked = Notice(Code.DAY_SKIPPED, f"Another market's history lacks this day, or has a bad print. {_RUNS_ON}")
        for name, day in days:
            self._note(day.valuation_date, [(name, lacked)] * (day.valuation_date not in shared))
        days = [(name, day) for name, day in days if day.valuation_date in shared]
        levels: dict[str, dict[date, Levels]] = {name: {} for name in histories}
        for (name, day), own in zip(days, levels_of([(day, needs[name]) for name, day in days]), strict=True):
            if isinstance(own, InputError):
                message = f"The quotes cannot be used. {own.message} {_RUNS_ON}"
                self._note(day.valuation_date, [(name, Notice(Code.CALIBRATION_FAILED, message))])
            else:
                levels[name][day.valuation_date] = own
                self._note(day.valuation_date, [(name, _UNSOLVED)] * own.unsolved)
        return levels

    def _has_changed_contract(self, periods: Mapping[str, Period]) -> bool:
        changed = {name: period for name, period in periods.items() if period.rolls() or period.has_default}
        for name, period in changed.items():
            self._note(period.end.valuation_date, [(name, _ROLL if period.rolls() else _DEFAULT)])
        return bool(changed)

    def _note_names(self, holdings: Sequence[Holding], needs: Mapping[str, Needs]) -> None:
        for holding in (holding for holding in holdings if holding.batches):
            if lacking := holding.names.difference(*(needs[name].names for name in indices_of(holding.market))):
                message = (
                    f"These names have no history, and followed the index: {some_of(sorted(lacking))}. To count the "
                    "risk of their moving apart from it, give each day their curves."
                )
                self.without_history[holding.market.name] = lacking
                self.warnings.append(Notice(Code.NAME_FOLLOWS_INDEX, message, market=holding.market.name))

    def _note(self, day: date, notices: Sequence[tuple[str, Notice]]) -> None:
        self.warnings += [replace(notice, market=market, dates=(day,)) for market, notice in notices]


def _alike(before: Levels, after: Levels, needs: Needs) -> tuple[Levels, Levels]:
    """Two days' factors from the contracts and names that both quote, so that one that is missing is no move."""
    days = before.day, after.day
    contracts = before.day.quoted.keys() & after.day.quoted.keys()
    names = set.intersection(*({name.name for name in day.constituents} for day in days))
    if not needs.correlations or all(
        len(day.quoted) == len(contracts) and len(day.constituents) == len(names) for day in days
    ):
        return before, after
    shared = [
        replace(
            day,
            quotes=[quote for contract, quote in day.quoted.items() if contract in contracts],
            constituents=[name for name in day.constituents if name.name in names] or day.constituents,
            original_names=None,
        )
        for day in days
    ]
    first, second = levels_of([(day, needs) for day in shared])
    if isinstance(first, InputError) or isinstance(second, InputError):
        return replace(before, correlations={}, basis={}), after
    for end in (before.whole | after.whole) - first.whole if first.whole else ():  # the maturities around it say more
        first.basis.pop(end, None)
        first.correlations.pop(end, None)
    return first, second


def _needs(holdings: Sequence[Holding], histories: Mapping[str, History]) -> dict[str, Needs]:
    """A factor is read if most days have it. The other days are then of no use."""
    followers: dict[str, list[Holding]] = defaultdict(list)
    for holding in holdings:
        for name in indices_of(holding.market):
            followers[name].append(holding)
    by_name, needs = {holding.market.name: holding for holding in holdings}, {}
    for name, own in followers.items():
        days = histories[name].days
        has_tranches = 2 * sum(any(quote.detachment < 1 for quote in day.quotes) for day in days) > len(days)
        has_volatilities = 2 * sum(bool(day.volatilities) for day in days) > len(days)
        correlations = has_tranches and any(holding.needs("correlation") for holding in own)
        names = {curve.name for day in days for curve in curves_of(day)}
        needs[name] = Needs(
            correlations=by_name[name].implying(days) if correlations else None,
            volatilities=has_volatilities and any(holding.needs("volatility") for holding in own),
            names=frozenset(names & {name for holding in own for name in holding.names}),
        )
    return needs
