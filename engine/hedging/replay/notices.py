"""What a replay did about the days that were not as they should be."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from engine.errors import InputError
from engine.hedging.replay.days import DayFigures
from engine.hedging.replay.periods import DeltaSource, Timeline
from engine.hedging.replay.strategies import ModelStrategy, RegressionStrategy, Strategy
from engine.marketdata import History
from engine.marketdata.checks import LEAVE_OUT, uneven_gaps
from engine.notices import Code, Notice

_EXCLUDE = "Such a day can be listed among the dates to leave out."
_DOUBTFUL = (
    Code.QUOTES_NOT_MATCHED,
    Code.NOT_CONVERGED,
    Code.NO_BASE_CORRELATION,
    Code.TRANCHE_MISSING,
    Code.SPREADS_RISE_WITH_SENIORITY,
)
"""The warnings of a calibration that put that day's delta in doubt. The others are everyday."""


def calibration_notices(
    model: ModelStrategy, place: int, history: History, figures: Sequence[DayFigures]
) -> Iterator[Notice]:
    """Each kind of warning or failure once, with the first day's message."""
    failures: dict[str, list[date]] = defaultdict(list)
    warned: dict[Code, dict[date, str]] = defaultdict(dict)
    for day, own in zip(history.days, figures, strict=True):
        if isinstance(failure := own.deltas[place], InputError):
            failures[failure.message].append(day.valuation_date)
        for notice in own.notices[place]:
            warned[notice.code].setdefault(day.valuation_date, notice.message)
    for reason, days in failures.items():
        yield Notice(Code.CALIBRATION_FAILED, f"The strategy {model.label!r} has no model. {reason}", dates=tuple(days))
    for code, messages in warned.items():
        used = f", and its delta was used all the same. {_EXCLUDE}" if code in _DOUBTFUL else "."
        first = next(iter(messages.values()))
        message = f"The calibration of {model.label!r} gave this warning{used} On the first of these days: {first}"
        yield Notice(code, message, dates=tuple(messages), fixes=(LEAVE_OUT,) * (code in _DOUBTFUL))


def timeline_notices(label: str, timeline: Timeline) -> Iterator[Notice]:
    """Of one instrument."""
    for reason, days in timeline.skipped.items():
        message = (
            f"The {label} has no mark, since {reason}. No period starts or ends on such a day: the "
            "hedge is held on to the next day with a mark, if there is one."
        )
        yield Notice(Code.DAY_SKIPPED, message, dates=tuple(days))
    if timeline.rolls:
        message = (
            f"The {label} becomes another contract. The period up to such a day is left out, "
            "since its change of quotes is not a move of the market, and the hedge is traded anew."
        )
        yield Notice(Code.INDEX_ROLL, message, dates=tuple(timeline.rolls))
    periods = [(period.start, period.end) for period in timeline.periods]
    yield from uneven_gaps(periods, "Long periods weigh more in the risk that is left.")


def source_notices(label: str, strategy: Strategy, timeline: Timeline, sources: list[DeltaSource]) -> Iterator[Notice]:
    """Of the days on which one strategy had no delta of its own for one instrument."""
    days: dict[DeltaSource, list[date]] = defaultdict(list)
    for period, source in zip(timeline.periods, sources, strict=True):
        days[source].append(period.start)
    if days["previous"]:
        message = (
            f"The strategy {strategy.label!r} has no delta for the {label}. It kept its "
            f"last hedge, or held none if it had had none. {_EXCLUDE}"
        )
        yield Notice(Code.DELTA_KEPT, message, dates=tuple(days["previous"]), fixes=(LEAVE_OUT,))
    if days["fallback"] and isinstance(strategy, RegressionStrategy):
        held = "base correlation's delta" if strategy.fallback_ratio is None else "its fallback ratio"
        message = (
            f"The strategy {strategy.label!r} needs {strategy.min_periods} periods without a default, in which the "
            f"index moved. Until then it held {held}."
        )
        yield Notice(Code.FALLBACK_USED, message, dates=tuple(days["fallback"]))
