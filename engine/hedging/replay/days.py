"""Each day's marks and model deltas. A day's figures rest on its own quotes, so days run in chunks, anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np

from engine import work
from engine.arrays import Floats
from engine.calibration.result import Calibration
from engine.errors import InputError, attempt
from engine.hedging.deltas import deltas_today
from engine.hedging.replay.marks import Mark, instrument_of, lost, marks_of
from engine.hedging.replay.strategies import ModelStrategy
from engine.marketdata import Contract, History, MarketDay
from engine.models import LossModel
from engine.notices import Notice
from engine.products import Instrument
from engine.simulation.chunks import Chunk, in_chunks

BASE_CORRELATION = ModelStrategy(kind="base_correlation", name="base correlation")
_MARKING = (BASE_CORRELATION, ModelStrategy(kind="local_intensity"))
_QUICK = ("base_correlation", "local_intensity")
REMEDY = "fewer days, strategies or instruments"
_Marks = tuple[Mark, Mark]


@dataclass
class DayFigures:
    """`marks` has an instrument's and its index's, or why it has none. `deltas` and `notices` are by model."""

    marks: list[_Marks | str]
    deltas: list[Floats | InputError] = field(default_factory=list)
    notices: list[tuple[Notice, ...]] = field(default_factory=list)


@dataclass(eq=False)
class Days:
    """Instrument i is marked in base correlation if `unquoted[i]`, and otherwise only on days that quote it."""

    instruments: Sequence[Instrument]
    unquoted: Sequence[bool]
    models: Sequence[ModelStrategy]

    def figures(self, history: History) -> list[DayFigures]:
        """Slow days are shared out singly. Quick ones go in tens, since a chunk's first day is fitted afresh."""
        size = 10 if all(model.kind in _QUICK for model in self.models) else 1
        return [*chain(*in_chunks(self._of_chunk, history.days, size, list, "days"))]

    def _of_chunk(self, chunk: Chunk) -> list[DayFigures]:
        figures, fits = [], None
        with work.paced([1] * chunk.paths) as step:
            for day in chunk.items:
                figures.append(self._figures(day, fits := _Fits(day, fits.done if fits else [])))
                step()
        return figures

    def _figures(self, day: MarketDay, fits: "_Fits") -> DayFigures:
        figures = DayFigures(self._marks(day, fits))
        held = {i: pair for i, pair in enumerate(figures.marks) if not isinstance(pair, str) and pair[0].outstanding}
        for strategy in self.models:
            fit = fits.of(strategy) if held else None
            deltas = fit if isinstance(fit, InputError) else attempt(partial(self._deltas, fit, strategy, held))
            if isinstance(deltas, InputError):  # its traceback would keep the day's tables
                deltas = InputError(deltas.message, deltas.field, deltas.code)
            figures.deltas.append(deltas)
            figures.notices.append(fit.warnings if isinstance(fit, Calibration) else ())
        return figures

    def _deltas(self, fit: Calibration[LossModel] | None, strategy: ModelStrategy, held: dict[int, _Marks]) -> Floats:
        """Of the contracts that are then held, at the coupons at which they are held."""
        ratios = np.full(len(self.instruments), np.nan)
        if fit is None:
            return ratios
        for index in dict.fromkeys(index for _, index in held.values()):
            marks = {i: mark for i, (mark, hedge) in held.items() if hedge == index}
            own = [instrument_of(mark.contract, coupon_of(self.instruments[i], mark)) for i, mark in marks.items()]
            hedge = instrument_of(index.contract, index.coupon)
            ratios[list(marks)] = deltas_today(fit.model, own, hedge, strategy.delta_kind)
        return ratios

    def _marks(self, day: MarketDay, fits: "_Fits") -> list[_Marks | str]:
        wanted = [self._wanted(day, held, free) for held, free in zip(self.instruments, self.unquoted, strict=True)]
        contracts = list(dict.fromkeys(key for pair in wanted if not isinstance(pair, str) for key in pair))
        marks: dict[Contract, Mark] = {}
        fault, on_base = "", True
        for strategy in _MARKING if contracts else ():
            fit = fits.of(strategy)
            marked = fit if isinstance(fit, InputError) else attempt(partial(marks_of, day, contracts, fit.model))
            if not isinstance(marked, InputError):
                marks, on_base = marked, strategy is BASE_CORRELATION
                break
            fault = fault or f"the quotes cannot be calibrated ({marked.message.rstrip('.')})"
        usable = [bool(marks) and (on_base or not free) for free in self.unquoted]
        return [
            pair if isinstance(pair, str) else (marks[pair[0]], marks[pair[1]]) if has_marks else fault
            for pair, has_marks in zip(wanted, usable, strict=True)
        ]

    @staticmethod
    def _wanted(day: MarketDay, instrument: Instrument, unquoted: bool) -> tuple[Contract, Contract] | str:
        contract = _contract(day, instrument)
        if contract is None:
            return "it has matured"
        index = contract._replace(attachment=0.0, detachment=1.0)
        if index not in day.quoted:
            return "there is no single index quote of its maturity"
        if not (unquoted or contract in day.quoted or lost(contract, day.market.seasoning) > 1 - 1e-9):
            return "it has no single quote"
        return contract, index


def is_unquoted(instrument: Instrument, history: History) -> bool:
    """Whether it is quoted on too few days to make a period."""
    return sum(_contract(day, instrument) in day.quoted for day in history.days) < 2


def coupon_of(instrument: Instrument, mark: Mark) -> float:
    """The instrument's own coupon, or else that of the day's quote."""
    return mark.coupon if instrument.coupon_bp is None else instrument.coupon_bp / 1e4


def _contract(day: MarketDay, instrument: Instrument) -> Contract | None:
    contract = attempt(lambda: day.contract(instrument))
    return None if isinstance(contract, InputError) else contract


@dataclass(eq=False)
class _Fits:
    """One day's calibrations. The marks and strategies that ask for the same one share it."""

    day: MarketDay
    earlier: Sequence[tuple[object, Calibration[LossModel] | InputError]]
    """Those of the day before, from which a search may start."""
    done: list[tuple[object, Calibration[LossModel] | InputError]] = field(default_factory=list)

    def of(self, strategy: ModelStrategy) -> Calibration[LossModel] | InputError:
        key = strategy.kind, strategy.settings
        if all(other != key for other, _ in self.done):
            near = next((fit for other, fit in self.earlier if other == key and isinstance(fit, Calibration)), None)
            self.done.append((key, attempt(partial(strategy.calibrate, self.day, near))))
        return next(fit for other, fit in self.done if other == key)
