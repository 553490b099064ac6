"""Figures by position, with what went wrong in each row, and their totals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from engine import work
from engine.arrays import Floats, Ints
from engine.columns import Columns
from engine.errors import InputError, require
from engine.notices import Code, Notice
from engine.products.position import Position
from engine.products.trades import Trade, TrancheTrade
from engine.risk.book_market import BookMarket
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import REMEDY
from engine.risk.pricers import PRICERS, Batch, Flagged
from engine.risk.revalue import isolated

Markets = Mapping[str, BookMarket | InputError]
"""By name. A market that could not be built is given as the reason."""
Book = Sequence[Position]
_ADMISSION = work.Cost(REMEDY, fixed=3e5)
_MEASURE = work.Cost(REMEDY, each=2e3, fixed=1e6)


class Fault(NamedTuple):
    """Why a position lacks a measure, or every measure if `measure` is None."""

    measure: str | None
    error: InputError


@dataclass(frozen=True, eq=False)
class Total:
    """Sums over `positions` rows in one currency. A sum is NaN if any row lacks its figure.

    `missing` counts those rows by measure, and `partial` has the sums of the others.
    """

    currency: str | None
    market: str | None
    tag: tuple[str, str] | None
    positions: int
    figures: dict[str, Floats]
    missing: dict[str, int]
    partial: dict[str, Floats]


class FigureTable:
    """`figures` holds each measure by position, and NaN wherever `faults` gives a reason.

    `warnings` holds, for each warning that concerns only some positions, the rows that carry it, and `notices` has
    those of whole markets. `in_market_units` has what totals add up for a measure whose unit is each market's own.
    """

    def __init__(self, book: Book, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.book = book
        self.figures = {measure: np.full((len(book), *shape), np.nan) for measure, shape in shapes.items()}
        self.in_market_units: dict[str, Floats] = {}
        self.faults: dict[int, list[Fault]] = defaultdict(list)
        self.warnings: dict[Notice, set[int]] = defaultdict(set)
        self.notices: dict[str, list[Notice]] = defaultdict(list)

    def columns(self) -> Columns:
        """Each position's market and figures. A measure that has several, such as `scenarios`, numbers them from 1."""
        table: Columns = {"market": [position.market for position in self.book]}
        for name, cells in self.figures.items():
            table |= {name: cells} if cells.ndim == 1 else {f"{name}_{i}": own for i, own in enumerate(cells.T, 1)}
        return table

    def admitted(self, admit: Callable[[int], None]) -> Iterator[int]:
        """The rows that `admit` does not refuse."""
        for row in range(len(self.book)):
            try:
                _ADMISSION.charge()
                admit(row)
            except InputError as error:
                self.fail(None, np.array([row]), error)
            else:
                yield row

    def fill(self, measure: str, batch: Batch[Any], compute: Callable[[Batch[Any]], Floats]) -> list[Batch[Any]]:
        """Enter a measure, or a fault where it fails. Gives the parts of the batch for which it worked."""

        def checked(part: Batch[Any]) -> Floats:
            _MEASURE.charge(len(part.rows))
            require(
                np.isfinite(cells := compute(part)).all(), "This figure does not exist, as when no default can come."
            )
            return cells

        done = []
        for part, cells in isolated(batch, checked):
            if isinstance(cells, InputError):
                self.fail(measure, part.rows, cells)
            else:
                self.figures[measure][part.rows] = cells + 0.0  # no negative zeros
                done.append(part)
        return done

    def fail(self, measure: str | None, rows: Ints, error: InputError) -> None:
        """Enter a fault in these rows, without the traceback, which would keep the failed computation's tables."""
        fault = Fault(measure, InputError(error.message, error.field, error.code))
        for row in rows.tolist():
            self.faults[row].append(fault)

    def flag(self, batch: Batch[Any], find: Callable[[Batch[Any]], Flagged]) -> None:
        """Enter each warning that is found in those of the batch's rows that it flags."""
        try:
            for flags, notice in find(batch):
                if flags.any():
                    self.warnings[notice].update(batch.rows[flags].tolist())
        except InputError as error:
            notice = Notice(Code.PART_UNAVAILABLE, f"Not every warning could be checked. {error.message}")
            self.warnings[notice].update(batch.rows.tolist())

    def add_warnings(self, warnings: Mapping[Notice, Iterable[int]]) -> None:
        """Enter warnings in the rows that they come with."""
        for notice, rows in warnings.items():
            self.warnings[notice].update(rows)

    def market_warnings(self) -> dict[str, list[Notice]]:
        """Each market's `notices`, then its rows' warnings: one for each code, with how many positions carry it."""
        alike: dict[tuple[str, Code], tuple[set[int], list[Notice]]] = defaultdict(lambda: (set(), []))
        for notice, rows in self.warnings.items():
            for market in sorted({self.book[row].market for row in rows}):
                counted, notices = alike[market, notice.code]
                counted.update(row for row in rows if self.book[row].market == market)
                notices.append(notice)
        summed = defaultdict(list, {market: list(notices) for market, notices in self.notices.items()})
        for (market, code), (rows, notices) in alike.items():
            said = " ".join(dict.fromkeys(notice.message for notice in notices))
            dates = tuple(sorted({day for notice in notices for day in notice.dates}))
            summed[market].append(
                Notice(code, f"See the warnings of {len(rows):,} of its positions. {said}", dates=dates)
            )
        return summed

    def totals(self, currencies: Mapping[str, str]) -> list[Total]:
        """By market, by currency, and by tag within a currency. Positions in an unknown market have no currency.

        Those could belong to any currency, so they count as missing from each one's totals too.
        """
        groups: dict[tuple[str | None, str | None, tuple[str, str] | None], list[int]] = defaultdict(list)
        known = tuple(dict.fromkeys(currencies.values()))
        for row, position in enumerate(self.book):
            currency = currencies.get(position.market)
            groups[currency, position.market, None].append(row)
            for one in (currency,) if currency else known:
                for tag in (None, *dict.fromkeys(position.tags)):
                    groups[one, None, tag].append(row)
        members = np.fromiter(chain.from_iterable(groups.values()), np.int64)
        starts = np.cumsum([0, *map(len, groups.values())])
        adding = csr_array((np.ones(len(members)), members, starts), shape=(len(groups), len(self.book)))
        sums, rest, lacking = {}, {}, {}
        for measure, table in (self.figures | self.in_market_units).items():
            absent = np.isnan(table)
            rest[measure] = np.where(adding @ ~absent, adding @ np.where(absent, 0.0, table), np.nan)
            if measure in self.in_market_units:
                rest[measure][[len({self.book[row].market for row in rows}) > 1 for rows in groups.values()]] = np.nan
            sums[measure] = np.where(adding @ absent, np.nan, rest[measure])
            lacking[measure] = (adding @ absent.any(axis=tuple(range(1, table.ndim)))).astype(int).tolist()
        unsummed: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.book)))
        for row, faults in self.faults.items():
            for name in (fault.measure for fault in faults if fault.measure and fault.measure not in self.figures):
                unsummed[name][row] = 1
        lacking |= {measure: (adding @ absent).astype(int).tolist() for measure, absent in unsummed.items()}
        return [
            Total(
                *key,
                len(rows),
                {measure: cells[i] for measure, cells in sums.items()},
                {measure: counts[i] for measure, counts in lacking.items() if counts[i]},
                {measure: cells[i] for measure, cells in rest.items() if lacking[measure][i]},
            )
            for i, (key, rows) in enumerate(groups.items())
        ]


def market_of(position: Position, markets: Markets, day: str = "") -> BookMarket:
    """The market that values a position. A tranche that is quoted must be at its quote there."""
    market = markets.get(position.market)
    if market is None:
        raise InputError(f"No {day}market has this name.", "market", "unknown_market")
    if isinstance(market, InputError):
        raise InputError(f"Its {day}market failed: {market.message}", "market", "market_failed")
    if position.currency and position.currency.casefold() != market.currency.casefold():
        message = (
            f"The position is in {position.currency}, but its market is in {market.currency}, and amounts are never "
            f"converted. Correct the position's currency, or give it a market in {position.currency}."
        )
        raise InputError(message, "currency")
    if market.missed_quotes and isinstance(trade := position.checked_trade(), TrancheTrade) and trade.style == "swap":
        low, high = trade.strikes
        if missed := market.missed_quotes.get((trade.maturity_date, round(low, 9), round(high, 9))):
            message = f"On {market.dates.valuation_date} {missed} Use a calibration that matches it."
            raise InputError(message, "market", "quotes_not_matched")
    return market


def admit(position: Position, trade: Trade, market: PricingMarket, matured: str = "") -> None:
    """Refuse a position that the market cannot value, and with the words `matured` one that can pay no more."""
    require((position.trade_date or market.today) <= market.today, f"It was traded after {market.today}.", "trade_date")
    PRICERS[type(trade)].admit(position, trade, market)
    require(not matured or PRICERS[type(trade)].owes(trade, market), matured, "maturity")
