"""The scenario that each past period gives today's markets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from engine.book.scenarios import some_of
from engine.book.value_at_risk.holdings import Holding, indices_of
from engine.book.value_at_risk.levels import Levels, Needs, curves_of, levels_of
from engine.book.value_at_risk.moves import Moves
from engine.errors import InputError
from engine.marketdata import History, Period
from engine.marketdata.checks import LEAVE_OUT, without_bad_prints
from engine.marking.live import history_at_live_level
from engine.notices import Code, Notice, merged
from engine.risk.revalue import Shifts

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
