"""One instrument's periods from mark to mark, and the hedge that each strategy holds over them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from engine.arrays import Floats, floats
from engine.errors import InputError
from engine.hedging.replay.days import BASE_CORRELATION, DayFigures, coupon_of
from engine.hedging.replay.marks import Gain, Mark, gain
from engine.hedging.replay.strategies import FixedStrategy, ModelStrategy, QuotedStrategy, RegressionStrategy, Strategy
from engine.marketdata import History
from engine.products import Instrument

DeltaSource = Literal["strategy", "fallback", "previous"]


@dataclass(frozen=True)
class HeldPeriod:
    """An instrument from one day with marks to the next. `figures` and the two marks are those of its start."""

    start: date
    end: date
    figures: DayFigures
    mark: Mark
    index: Mark
    own_gain: Gain
    index_gain: Gain
    has_default: bool


@dataclass
class Timeline:
    """`skipped` has the days without a mark by their reason, and `rolls` the first day of each new contract."""

    periods: list[HeldPeriod] = field(default_factory=list)
    skipped: dict[str, list[date]] = field(default_factory=lambda: defaultdict(list))
    rolls: list[date] = field(default_factory=list)

    @classmethod
    def of(cls, instrument: Instrument, place: int, history: History, figures: Sequence[DayFigures]) -> "Timeline":
        timeline, marked = cls(), {}
        for day, own in zip(history.days, figures, strict=True):
            if isinstance(marks := own.marks[place], str):
                timeline.skipped[marks].append(day.valuation_date)
            else:
                marked[day.valuation_date] = own, *marks
        for period in history.periods(skipping={day for days in timeline.skipped.values() for day in days}):
            start, end = period.dates
            (own, mark, index), (_, after, index_after) = marked[start], marked[end]
            if period.rolls(instrument):
                timeline.rolls.append(end)
            elif not mark.outstanding:
                timeline.skipped["defaults have wiped it out"].append(end)
            else:
                own_gain = gain(period, mark, after, coupon_of(instrument, mark))
                index_gain = gain(period, index, index_after, index.coupon)
                timeline.periods.append(
                    HeldPeriod(start, end, own, mark, index, own_gain, index_gain, period.has_default)
                )
        return timeline


def held_deltas(
    strategy: Strategy, place: int, periods: Sequence[HeldPeriod], models: Sequence[ModelStrategy]
) -> tuple[Floats, list[DeltaSource]]:
    """The delta over each period, and where it comes from. A day that gives none keeps the last one, at first 0."""

    def of_model(model: ModelStrategy) -> list[float]:
        by_day = (period.figures.deltas[models.index(model)] for period in periods)
        return [math.nan if isinstance(ratios, InputError) else ratios[place] for ratios in by_day]

    sources: list[DeltaSource] = ["strategy"] * len(periods)
    if isinstance(strategy, ModelStrategy):
        deltas = of_model(strategy)
    elif isinstance(strategy, FixedStrategy):
        deltas = [strategy.ratio] * len(periods)
    elif isinstance(strategy, QuotedStrategy):
        deltas = [
            math.nan
            if (delta := period.mark.quoted_delta) is None
            else delta * period.mark.outstanding / period.index.outstanding
            for period in periods
        ]
    else:
        deltas, given = _slopes(strategy, periods), strategy.fallback_ratio
        for i, fallback in enumerate(of_model(BASE_CORRELATION) if given is None else [given] * len(periods)):
            if math.isnan(deltas[i]):
                deltas[i], sources[i] = fallback, "fallback"
    for i, delta in enumerate(deltas):
        if not math.isfinite(delta):
            deltas[i], sources[i] = deltas[i - 1] if i else 0.0, "previous"
    return floats(deltas), sources


def slope(own: Floats, index: Floats) -> float:
    """The multiple of the index's changes that leaves the least sum of squares. NaN if the index never moved."""
    return float(own @ index / (index @ index)) if index @ index > 1e-20 else math.nan


def price_changes(periods: Sequence[HeldPeriod]) -> Floats:
    """The instrument's and the index's (rows), in the periods without a default."""
    changes = [(period.own_gain.price, period.index_gain.price) for period in periods if not period.has_default]
    return floats(changes).reshape(-1, 2).T


def _slopes(strategy: RegressionStrategy, periods: Sequence[HeldPeriod]) -> list[float]:
    changes = price_changes(periods)
    known = np.cumsum([0] + [not period.has_default for period in periods[:-1]]).tolist()
    return [
        slope(*floats(changes[:, max(count - strategy.window, 0) : count]))
        if count >= strategy.min_periods
        else math.nan
        for count in known
    ]
