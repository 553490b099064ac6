"""Hedging strategies, judged on the same marks of a real history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.columns import Columns, columns
from engine.errors import InputError, require, within
from engine.hedging.replay import bootstrap, notices
from engine.hedging.replay.days import BASE_CORRELATION, REMEDY, Days, is_unquoted
from engine.hedging.replay.periods import DeltaSource, HeldPeriod, Timeline, held_deltas, price_changes, slope
from engine.hedging.replay.strategies import ModelStrategy, QuotedStrategy, RegressionStrategy, Strategy
from engine.inputs import as_instance, as_instances, as_number, as_tuple, as_whole
from engine.market import parse_maturity
from engine.marketdata import History
from engine.marketdata.checks import without_bad_prints
from engine.marking.live import history_at_live_level
from engine.models.factor.base_correlation import some_tranches
from engine.notices import Code, Notice, merged
from engine.products import Instrument

_PERIODS = work.Cost(REMEDY, each=3e5)
_STANDARD_TERMS = {"style": "swap", "start": None, "sub_pool": (), "recovery_amortization": True}


@dataclass(frozen=True, eq=False)
class StrategyReplay:
    """One strategy on one instrument, by period. `hedged_pnl` is after `costs`, and `turnover` is in currency."""

    strategy: Strategy
    deltas: Floats
    sources: list[DeltaSource]
    hedged_pnl: Floats
    costs: Floats
    turnover: float
    rms_ratio: float
    rms_ratio_interval: tuple[float, float] | None


@dataclass(frozen=True)
class Comparison:
    """The `rms_ratio` of the strategy at the place `first`, less that at `second`."""

    first: int
    second: int
    difference: float
    interval: tuple[float, float] | None

    @property
    def distinguishable(self) -> bool:
        """Whether the interval leaves out 0."""
        return self.interval is not None and self.interval[0] * self.interval[1] > 0


@dataclass(frozen=True, eq=False)
class InstrumentReplay:
    """`index_pnl` is that of the index on the instrument's side and notional. Periods run from starts to dates."""

    instrument: Instrument
    starts: list[date]
    dates: list[date]
    pnl: Floats
    index_pnl: Floats
    realised_ratio: float
    strategies: list[StrategyReplay]
    comparisons: list[Comparison]


@dataclass(frozen=True, eq=False)
class Replay:
    """One of `results` for each instrument. Amounts are in currency, signed for its side, and not discounted."""

    results: list[InstrumentReplay]
    warnings: tuple[Notice, ...]

    def columns(self) -> Columns:
        """A row for each instrument, strategy and period."""
        return columns(
            {
                "instrument": result.instrument.label,
                "strategy": hedge.strategy.label,
                "start_date": result.starts[i],
                "date": end,
                "delta": hedge.deltas[i],
                "delta_source": hedge.sources[i],
                "pnl": result.pnl[i],
                "index_pnl": result.index_pnl[i],
                "cost": hedge.costs[i],
                "hedged_pnl": hedge.hedged_pnl[i],
            }
            for result in self.results
            for hedge in result.strategies
            for i, end in enumerate(result.dates)
        )


def replay(
    history: History,
    instruments: Sequence[Instrument],
    strategies: Sequence[Strategy],
    *,
    carry: bool = True,
    cost_bp: float = 0.0,
    seed: int = 0,
) -> Replay:
    """On each day take each strategy's delta, hold the index hedge to the next day, and mark both to its quotes.

    A period's P&L is the change in the clean upfront, plus the losses paid, less the premium accrued unless `carry` is
    false. An instrument without a coupon is held at that of each day's quote, as the index is. Changing the hedge costs
    `cost_bp` of the outstanding notional traded. `seed` is the bootstrap's.

    >>> def day(number, index, equity):
    ...     dates = engine.Dates(valuation_date=date(2025, 3, number), series_start_date=date(2024, 9, 20))
    ...     quotes = [engine.Quote(maturity="5Y", detachment=to, value=bp) for to, bp in ((1, index), (0.1, equity))]
    ...     return engine.MarketDay(market=engine.Market(engine.DiscountCurve.flat(0.03), dates), quotes=quotes)
    >>> days = [day(26, 100, 750), day(27, 105, 785), day(28, 98, 740)]
    >>> history = engine.History(pool=engine.Pool(25, 0.4), days=days)
    >>> strategies = [engine.ModelStrategy(kind="base_correlation"), engine.FixedStrategy(ratio=0)]
    >>> replayed = engine.replay(history, [engine.Instrument(maturity="5Y", detachment=0.1)], strategies)
    >>> [round(hedge.rms_ratio, 1) for hedge in replayed.results[0].strategies]
    [0.0, 1.0]
    """
    as_instance(History, history, "history")
    instruments = as_instances(Instrument, instruments, "instruments")
    strategies = _checked(strategies, history)
    require(as_number(cost_bp, "cost_bp") >= 0, "The cost cannot be negative.", "cost_bp")
    require(as_whole(seed, "seed") >= 0, "The seed cannot be negative.", "seed")
    for i, instrument in enumerate(instruments):
        with within(f"instruments[{i}]"):
            parse_maturity(instrument.maturity)
            for field, usual in _STANDARD_TERMS.items():
                require(
                    getattr(instrument, field) == usual,
                    "A replay holds contracts as they are quoted. Leave this out.",
                    field,
                )
    work.hold(40 * len(history.days) * len(instruments) * len(strategies), "Days, instruments and strategies")
    _PERIODS.charge(len(history.days) * len(instruments) * len(strategies))
    models = [strategy for strategy in strategies if isinstance(strategy, ModelStrategy)]
    if any(isinstance(strategy, RegressionStrategy) and strategy.fallback_ratio is None for strategy in strategies):
        models += [BASE_CORRELATION] * (BASE_CORRELATION not in models)
    history, warnings = history_at_live_level(history)
    history, doubts = without_bad_prints(history)
    unquoted = [is_unquoted(instrument, history) for instrument in instruments]
    figures = Days(instruments, unquoted, models).figures(history)
    warnings += doubts
    timelines = [Timeline.of(instrument, i, history, figures) for i, instrument in enumerate(instruments)]
    if not any(timeline.periods for timeline in timelines):
        raise InputError(_no_periods(instruments[0], timelines[0]), "instruments[0]")
    for place, model in enumerate(models):
        if model in strategies:
            _refuse_if_never_fitted(strategies.index(model), place, timelines)
        warnings += notices.calibration_notices(model, place, history, figures)
    results = []
    for i, (instrument, timeline) in enumerate(zip(instruments, timelines, strict=True)):
        if not timeline.periods:
            message = f"{_no_periods(instrument, timeline)} It has no result."
            warnings.append(Notice(Code.PART_UNAVAILABLE, message, f"instruments[{i}]"))
            continue
        held = [held_deltas(strategy, i, timeline.periods, models) for strategy in strategies]
        results.append(_judged(instrument, timeline.periods, strategies, held, carry, cost_bp, int(seed)))
        warnings += notices.timeline_notices(instrument.label, timeline)
        for strategy, (_, sources) in zip(strategies, held, strict=True):
            warnings += notices.source_notices(instrument.label, strategy, timeline, sources)
        warnings += _marked_in_model(instrument) * unquoted[i]
    return Replay(results, merged([*warnings, *_inconclusive(results)]))


def _checked(strategies: Sequence[Strategy], history: History) -> list[Strategy]:
    """The strategies, with a number after the name of each that would share one."""
    wanted = "a ModelStrategy, FixedStrategy, QuotedStrategy or RegressionStrategy"
    is_strategy = partial(as_instance, Strategy, wanted=wanted)  # type: ignore[arg-type]
    checked = list(as_tuple(is_strategy, strategies, "strategies"))
    require(checked, "Give at least one strategy.", "strategies")
    has_deltas = any(quote.quoted_delta is not None for day in history.days for quote in day.quotes)
    labels = [strategy.label for strategy in checked]
    for i, strategy in enumerate(checked):
        message = "No quote of the history has a dealer's delta. Add some, or leave this strategy out."
        require(has_deltas or not isinstance(strategy, QuotedStrategy), message, f"strategies[{i}]")
        if labels.count(strategy.label) > 1:
            checked[i] = replace(strategy, name=f"{strategy.label} {labels[: i + 1].count(strategy.label)}")
    return checked


def _no_periods(instrument: Instrument, timeline: Timeline) -> str:
    reasons = [f"on {days[0]} {reason}" for reason, days in timeline.skipped.items()][:3]
    reasons += [f"it rolls on {day}" for day in timeline.rolls[:1]]
    return f"No two days of the history give marks of one contract for the {instrument.label}: {'; '.join(reasons)}."


def _refuse_if_never_fitted(strategy: int, model: int, timelines: Sequence[Timeline]) -> None:
    """A model that fails on every day has a fault in its settings."""
    deltas = [period.figures.deltas[model] for timeline in timelines for period in timeline.periods]
    if isinstance(first := deltas[0], InputError) and all(isinstance(day, InputError) for day in deltas):
        field = "" if first.field.startswith(("quotes", "pool")) else first.field
        with within(f"strategies[{strategy}]"):
            raise InputError(f"This strategy has a delta on no day. {first.message}", field, first.code)


def _judged(
    instrument: Instrument,
    periods: Sequence[HeldPeriod],
    strategies: Sequence[Strategy],
    held: Sequence[tuple[Floats, list[DeltaSource]]],
    carry: bool,
    cost_bp: float,
    seed: int,
) -> InstrumentReplay:
    gains = floats([(period.own_gain, period.index_gain) for period in periods]) @ floats([1, 1, bool(carry)])
    pnl, index_pnl = instrument.signed_notional * gains.T + 0.0
    deltas = floats([ratios for ratios, _ in held])
    outstanding = floats([period.index.outstanding for period in periods])
    rolled = floats([False] + [a.mark.contract != b.mark.contract for a, b in pairwise(periods)])
    before = np.pad(deltas[:, :-1], ((0, 0), (1, 0)))
    closed = rolled * np.abs(before) * np.roll(outstanding, 1)
    traded = instrument.notional * (np.abs(deltas - before * (1 - rolled)) * outstanding + closed)
    costs = cost_bp / 1e4 * traded
    hedged = pnl - deltas * index_pnl - costs
    ratios, draws = bootstrap.rms_ratios(pnl, hedged).tolist(), bootstrap.resampled_ratios(pnl, hedged, seed).T
    turnovers, intervals = traded.sum(axis=1).tolist(), [bootstrap.interval(own, len(pnl)) for own in draws]
    hedges = [
        StrategyReplay(strategy, *held[i], hedged[i], costs[i], turnovers[i], ratios[i], intervals[i])
        for i, strategy in enumerate(strategies)
    ]
    comparisons = [
        Comparison(i, j, ratios[i] - ratios[j], bootstrap.interval(draws[i] - draws[j], len(pnl)))
        for i, j in combinations(range(len(strategies)), 2)
    ]
    starts, ends = [period.start for period in periods], [period.end for period in periods]
    return InstrumentReplay(
        instrument, starts, ends, pnl, index_pnl, slope(*price_changes(periods)), hedges, comparisons
    )


def _marked_in_model(instrument: Instrument) -> list[Notice]:
    message = (
        f"No two days quote the {instrument.label}, so it is marked in each day's base correlations. That favours "
        "the delta of base correlation."
    )
    return [Notice(Code.MODEL_LIMITATION, message)]


def _inconclusive(results: Sequence[InstrumentReplay]) -> list[Notice]:
    """Instruments of which the same is true share a warning."""
    labels: dict[str, list[str]] = {}
    for result in results:
        names, count = [repr(hedge.strategy.label) for hedge in result.strategies], len(result.dates)
        pairs = [
            f"{names[own.first]} from {names[own.second]}" for own in result.comparisons if not own.distinguishable
        ]
        if count < bootstrap.LEAST_PERIODS:
            cause = f"An interval needs {bootstrap.LEAST_PERIODS}, so no strategy can be called better than another."
        elif pairs:
            cause = f"They do not tell {', '.join(pairs)} at {bootstrap.CONFIDENCE:.0%} confidence."
        else:
            continue
        labels.setdefault(f"{count:,} period{'s' * (count > 1)}. {cause}", []).append(result.instrument.label)
    return [Notice(Code.HISTORY_TOO_SHORT, f"{some_tranches(own)}: {said}") for said, own in labels.items()]
