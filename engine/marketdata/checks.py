"""What is wrong with a history: bad prints, missing quotes and uneven gaps."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.marketdata.data import Contract, MarketDay
from engine.marketdata.history import History, weekdays_in
from engine.notices import Code, Fix, Notice
from engine.products import Quote

_JUMP = 5.0  # usual moves
_OUTRUNS = 4.0  # times as many usual moves as the rest of the market made
_RETURNS = 0.4  # of the jump, at most, is left on the next day
_WINDOW = 30  # moves on either side, from which the usual one is taken
_DESCRIBED = 10  # suspect quotes, in one message
_LEAST_SPREAD_MOVE = 0.01  # of the spread
_LEAST_TRANCHE_MOVE, _LEAST_INDEX_MOVE = 0.12, 0.03  # in points of upfront
LEAVE_OUT, _KEEP = Fix("Leave a day out", "exclude_dates", "…"), Fix("Keep a suspect day", "keep_dates", "…")


class _Print(NamedTuple):
    """A quote between two others of its contract. `out` is the lesser of its two moves, and `most` the greater."""

    quotes: tuple[Quote, ...]
    out: float
    most: float
    returns: bool


def bad_print_notices(history: History) -> tuple[Notice, ...]:
    """A warning if quotes jump and come straight back while the rest of the market hardly moves.

    A tranche is held against the index, and the index against the tranches. Moves are measured in the contract's median
    move nearby. The first and last day have no two neighbours, and a default or a roll starts a series afresh.
    """
    series: dict[tuple[object, ...], list[tuple[MarketDay, Contract, Quote]]] = defaultdict(list)
    for day in history.days:
        for contract, quote in day.quoted.items():
            key = contract, quote.unit, quote.coupon_bp, day.market.seasoning.defaulted_names
            series[key].append((day, contract, quote))
    prints: dict[date, dict[Contract, _Print]] = defaultdict(dict)
    for own in series.values():
        for (day, contract, _), middle in zip(own[1:], _prints([quote for *_, quote in own]), strict=False):
            prints[day.valuation_date][contract] = middle
    checked = sorted((day, own) for day, own in prints.items() if day not in history.keep_dates)
    suspects = [(day, own[key]) for day, own in checked for key in own if _is_bad(key, own)]
    if not suspects:
        return ()
    described = [_described(suspect) for _, suspect in suspects[:_DESCRIBED]] + ["more"] * (len(suspects) > _DESCRIBED)
    message = (
        f"While the rest of the market hardly moved, {'; '.join(described)}. Such a day is left out, and the period "
        "before it runs on to the next. Correct the quote or, if it is true, list the date among those to keep."
    )
    return (Notice(Code.SUSPECT_QUOTE, message, dates=tuple(dict(suspects)), fixes=(_KEEP,)),)


def without_bad_prints(history: History) -> tuple[History, tuple[Notice, ...]]:
    """The history without the days that have a bad print, and warnings of those and of missing quotes."""
    notices = bad_print_notices(history)
    bad = {day for notice in notices for day in notice.dates}
    sound = replace(history, days=[day for day in history.days if day.valuation_date not in bad]) if bad else history
    return sound, (*notices, *missing_quote_notices(sound))


def missing_quote_notices(history: History) -> Iterator[Notice]:
    """A warning for the days that lack a contract which earlier and later days quote."""
    places: dict[Contract, list[int]] = defaultdict(list)
    for i, day in enumerate(history.days):
        for contract in day.quoted:
            places[contract].append(i)
    labels: dict[tuple[date, ...], list[str]] = defaultdict(list)
    for contract, own in places.items():
        if lacking := sorted(set(range(own[0], own[-1])) - set(own)):
            dates = tuple(history.days[i].valuation_date for i in lacking)
            labels[dates].append(history.days[own[0]].quoted[contract].instrument().label)
    for dates, missing in labels.items():
        message = (
            f"There is no single quote for the {', '.join(missing)}. Models were fitted to the quotes that those days "
            "have. Such a day can be listed among the dates to leave out."
        )
        yield Notice(Code.QUOTES_MISSING, message, dates=dates, fixes=(LEAVE_OUT,))


def uneven_gaps(periods: Sequence[tuple[date, date]], consequence: str) -> tuple[Notice, ...]:
    """A warning if some periods are far longer or shorter than the usual one. A holiday or two makes none."""
    if not periods:
        return ()
    weekdays = weekdays_in(periods)
    usual = float(np.median(weekdays))
    odd = np.flatnonzero((weekdays > 1.5 * usual + 2) | (weekdays < usual / 1.5 - 2)).tolist()
    message = (
        f"The usual period has {usual:g} weekdays, but they range from {weekdays.min()} to {weekdays.max()}. Those "
        f"that differ most end on these dates. {consequence}"
    )
    return (Notice(Code.UNEVEN_GAPS, message, dates=tuple(periods[i][1] for i in odd)),) if odd else ()


def _prints(quotes: list[Quote]) -> list[_Print]:
    first = quotes[0]
    if first.unit in ("spread_bp", "quoted_spread_bp"):
        least, levels = _LEAST_SPREAD_MOVE, [math.log(max(quote.value, 1e-6)) for quote in quotes]
    else:
        least, levels = _LEAST_INDEX_MOVE if first.is_index else _LEAST_TRANCHE_MOVE, [q.value for q in quotes]
    moves = np.diff(levels).tolist()
    sizes, prints = [abs(move) for move in moves], []
    for i in range(1, len(moves)):
        nearby = sorted(sizes[max(i - 1 - _WINDOW, 0) : i - 1] + sizes[i + 1 : i + 1 + _WINDOW])
        usual = max(nearby[len(nearby) // 2] if nearby else 0.0, least)
        out, most = sorted(sizes[i - 1 : i + 1])
        returns = abs(moves[i - 1] + moves[i]) <= _RETURNS * most
        prints.append(_Print(tuple(quotes[i - 1 : i + 2]), out / usual, most / usual, returns))
    return prints


def _is_bad(contract: Contract, day: dict[Contract, _Print]) -> bool:
    own = day[contract]
    if not (own.returns and own.out > _JUMP):
        return False
    others = [moved.most for other, moved in day.items() if other.is_index != contract.is_index]
    others = others or [moved.most for other, moved in day.items() if other != contract]
    return own.out > _OUTRUNS * float(np.median(others or [0.0]))


def _described(suspect: _Print) -> str:
    before, quote, after = suspect.quotes
    return f"the {quote.instrument().label} was at {quote.text}, between {before.value:g} and {after.value:g}"
