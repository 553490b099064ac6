"""The one revaluation: what positions gain when their markets are shifted."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError, attempt
from engine.notices import Code, Notice
from engine.risk.book_market import BookMarket
from engine.risk.market import PricingMarket, Remap
from engine.risk.pricers import Batch
from engine.risk.quote_shifts import QuoteShift, refit
from engine.risk.shifts import AnyShift, CorrelationShift, NotFollowedError
from engine.simulation.chunks import Chunk, in_chunks

T = TypeVar("T")
Shifts = Mapping[str, Sequence[AnyShift] | Sequence[QuoteShift]]
"""A scenario: by the name of each market that moves, the shifts of its risk factors or those of its quotes."""

_CHUNK = 20
_STAND_IN = Notice(
    Code.REVALUED_IN_COPULA,
    "The model lacks a risk factor that was moved: a correlation, one name or one maturity. That effect is taken from "
    "the market's base correlation.",
)
_ROUGH_STAND_IN = Notice(
    Code.QUOTES_NOT_MATCHED,
    "The base correlation that stands in for the model does not match all its prices, so its effects are rough.",
)


def isolated(batch: Batch[Any], compute: Callable[[Batch[Any]], T]) -> Iterator[tuple[Batch[Any], T | InputError]]:
    """The batch with its result or its fault. If one name's curve fails, each name's positions come apart."""
    try:
        result = compute(batch)
    except InputError as error:
        if batch.parts and error.code != "limit_exceeded":
            for part in batch.parts:
                yield from isolated(part, compute)
        else:  # without its traceback, which would keep the failed computation's tables
            yield batch, InputError(error.message, error.field, error.code)
    else:
        yield batch, result


@dataclass(eq=False)
class Revaluation:
    """Positions' gains in their `markets`. `warnings` collects what that rests on, with the rows that it concerns."""

    markets: Mapping[str, BookMarket]
    warnings: dict[Notice, set[int]] = field(default_factory=lambda: defaultdict(set))
    _stood_in: set[Batch[Any]] = field(default_factory=set)

    def pricing(self, batch: Batch[Any]) -> PricingMarket:
        """The batch's own market."""
        return self.markets[batch.market].pricing

    def gain(self, batch: Batch[Any], *shifts: AnyShift, remap: Remap | None = None) -> Floats:
        """From these shifts of the batch's own market. A factor that the model lacks moves in base correlation."""
        if "correlation" not in batch.needs:
            shifts = tuple(shift for shift in shifts if not isinstance(shift, CorrelationShift))
        try:
            return self.pricing(batch).gain(batch, *shifts, remap=remap)
        except NotFollowedError:
            return self.base_correlation(batch).gain(batch, *shifts, remap=remap)

    def base_correlation(self, batch: Batch[Any]) -> PricingMarket:
        """The batch's market in base correlation. If that is not its own model, its rows say so."""
        own = self.markets[batch.market]
        market, exact = own.in_base_correlation(batch.maturity)
        if market is not own.pricing and batch not in self._stood_in:
            self._stood_in.add(batch)
            for notice in (_STAND_IN,) if exact else (_STAND_IN, _ROUGH_STAND_IN):
                self.warnings[notice].update(batch.rows.tolist())
        return market


@dataclass(eq=False)
class Gains:
    """The `table` has each gain by row of the book and scenario, and NaN where one of the `faults` says why.

    Faults, and the `refit_warnings` of calibrations to shifted quotes, come with the number of their scenario.
    """

    table: Floats
    faults: list[tuple[int, Ints, InputError]] = field(default_factory=list)
    refit_warnings: list[tuple[int, Notice]] = field(default_factory=list)
    warnings: dict[Notice, set[int]] = field(default_factory=lambda: defaultdict(set))


def revalue(
    markets: Mapping[str, BookMarket],
    batches: Sequence[Batch[Any]],
    scenarios: Sequence[Shifts],
    size: int,
    counted: str,
) -> Gains:
    """The gains of the batches, among the `size` rows of a book, in any number of scenarios.

    They run in chunks that can go to other processes. `counted` says what they are, for a refusal of too many.
    """

    def merge(parts: Iterable[Gains]) -> Gains:
        whole, done = Gains(np.empty((size, len(scenarios)))), 0
        for part in parts:
            whole.table[:, done : (done := done + part.table.shape[1])] = part.table
            whole.faults += part.faults
            whole.refit_warnings += part.refit_warnings
            for notice, rows in part.warnings.items():
                whole.warnings[notice] |= rows
        return whole

    return in_chunks(partial(_revalue_chunk, markets, batches, size), scenarios, _CHUNK, merge, counted)


def _revalue_chunk(markets: Mapping[str, BookMarket], batches: Sequence[Batch[Any]], size: int, chunk: Chunk) -> Gains:
    revaluation = Revaluation(markets)
    gains = Gains(np.full((size, chunk.paths), np.nan), warnings=revaluation.warnings)
    for column, scenario in enumerate(chunk.items):
        number = chunk.number * _CHUNK + column
        moved = {name: _MovedMarket(revaluation, name, scenario) for name in markets}
        for batch in batches:
            for part, gain in isolated(batch, partial(moved[batch.market].gain, moved)):
                if not isinstance(gain, InputError):
                    gains.table[part.rows, column] = gain + 0.0  # no negative zeros
                elif gain.code == "limit_exceeded":
                    raise gain
                else:
                    gains.faults.append((number, part.rows, gain))
        gains.refit_warnings += [(number, notice) for market in moved.values() for notice in market.warnings]
    return gains


class _MovedMarket:
    """One market in one scenario. A bespoke is mapped again if it or one of its indices moves."""

    def __init__(self, revaluation: Revaluation, name: str, scenario: Shifts) -> None:
        self._revaluation, self._market, self._moves = revaluation, revaluation.markets[name], name in scenario
        self._factors = [shift for shift in scenario.get(name, ()) if not isinstance(shift, QuoteShift)]
        self._quotes = [shift for shift in scenario.get(name, ()) if isinstance(shift, QuoteShift)]
        self._remap: Remap | None = None
        self.warnings: list[Notice] = []

    def gain(self, others: Mapping[str, "_MovedMarket"], batch: Batch[Any]) -> Floats:
        mapping = self._market.mapping
        if mapping and (missing := [name for name in mapping.sources if name not in others]):
            raise InputError(f"It is mapped from the market {missing[0]!r}, which is missing.", "mapping")
        indices_move = mapping and any(others[name]._moves for name in mapping.sources)
        if self._quotes and not indices_move:
            before, after = self._refitted()
            return after.values(batch) - before.values(batch)
        if not (self._moves or indices_move):
            return batch.zeros
        if mapping and not self._remap:
            self._remap = lambda pool: mapping.remapped(pool, {name: others[name]._after() for name in mapping.sources})
        # A shift of correlation reaches a bespoke through its indices, unless they stay.
        shifts = [shift for shift in self._factors if not (indices_move and isinstance(shift, CorrelationShift))]
        return self._revaluation.gain(batch, *shifts, remap=self._remap)

    def _after(self) -> PricingMarket:
        return self._refitted()[1] if self._quotes else self._market.pricing.after(*self._factors)

    def _refitted(self) -> tuple[PricingMarket, PricingMarket]:
        if isinstance(self._refit, InputError):
            raise self._refit
        return self._refit

    @cached_property
    def _refit(self) -> tuple[PricingMarket, PricingMarket] | InputError:
        if isinstance(fitted := attempt(partial(refit, self._market, self._quotes)), InputError):
            return fitted
        after, warnings = fitted
        self.warnings += [replace(notice, market=self._market.name) for notice in warnings]
        return self._market.baseline, after
