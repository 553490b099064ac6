"""A book's buckets as one long table, netted by market, position or tag."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.sparse import csr_array

from engine import work
from engine.arrays import Ints
from engine.book.figure_table import Book, FigureTable
from engine.errors import InputError, require
from engine.inputs import as_choice
from engine.risk.book_market import BookMarket
from engine.risk.buckets import BucketMeasures, Exposure
from engine.risk.factors import RiskFactor
from engine.risk.pricers import Batch
from engine.risk.revalue import isolated

BucketMeasure = Literal["cs01", "jump_to_default", "correlation01", "ir01", "vega"]

MAX_BUCKETS = 200_000
_REMEDY = "fewer buckets or positions, or buckets by market"
_ROWS = work.Cost(_REMEDY, each=1.5e5, fixed=1e7)

_Owner = tuple[int | None, tuple[str, str] | None]
"""The position or the tag to which a row belongs, or neither."""


class Bucket(NamedTuple):
    """The gain in currency from one shift, of a market's positions, of those with a `tag`, or of one `position`.

    `position` is a row of the book. `name` is None for the index's own curve, and `maturity` is that of the quote, of
    the base correlation or of the discount curve's pillar, or else the volatility's expiry. If some of its positions
    lack the measure, `value` is NaN and `partial` is the sum of the others.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name=name, count=5, recovery=0.4, hazard_rate=0.02) for name in "AB"]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> book = [engine.Position(market="IG", kind="tranche", attachment=0, detachment=d, **terms) for d in (0.1, 0.2)]
    >>> risk = engine.book_risk(markets, book, measures=[], buckets=engine.Bucketing(["jump_to_default"]))
    >>> [(row.measure, row.market, row.name, row.value > 0) for row in risk.buckets]
    [('jump_to_default', 'IG', 'A', True), ('jump_to_default', 'IG', 'B', True)]
    """

    measure: BucketMeasure
    market: str
    currency: str
    position: int | None
    tag: tuple[str, str] | None
    name: str | None
    maturity: date | None
    detachment: float | None
    value: float
    partial: float | None = None


@dataclass(frozen=True)
class Bucketing:
    """Which `measures` to split, and what to net them `by`: "market", "position", or the name of a tag.

    With `look_through`, the CS01 of a quoted index and of its options goes to the pool's names.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name=name, count=5, recovery=0.4, hazard_rate=0.02) for name in "AB"]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> book = [engine.Position(market="IG", kind="tranche", attachment=0, detachment=d, **terms) for d in (0.1, 0.2)]
    >>> buckets = engine.Bucketing(["jump_to_default"], by="position")
    >>> [(row.position, row.name) for row in engine.book_risk(markets, book, measures=[], buckets=buckets).buckets]
    [(0, 'A'), (0, 'B'), (1, 'A'), (1, 'B')]
    """

    measures: Collection[BucketMeasure] = ()
    by: str = "market"
    look_through: bool = False

    def check(self, book: Book) -> None:
        """Refuse an unknown measure or tag."""
        for measure in self.measures:
            as_choice(BucketMeasure, measure, "buckets")
        if self.measures and self.by not in ("market", "position"):
            message = f'No position has a tag called {self.by!r}. Give "market", "position", or the name of a tag.'
            require(any(name == self.by for position in book for name, _ in position.tags), message, "buckets_by")

    def owner(self, book: Book, row: int) -> _Owner:
        """What a position is netted under, within its market."""
        if self.by in ("market", "position"):
            return row if self.by == "position" else None, None
        return None, next((tag for tag in book[row].tags if tag[0] == self.by), None)


def netted(
    sheet: FigureTable,
    asked: Bucketing,
    measures: BucketMeasures,
    market: BookMarket,
    batches: Sequence[Batch[Any]],
    room: int,
) -> list[Bucket]:
    """One market's buckets, in at most `room` rows. What fails is a fault in the `sheet`."""
    running, table = [batch for batch in batches if batch.maturity > market.dates.valuation_date], list[Bucket]()
    for measure in (measure for measure in get_args(BucketMeasure) if measure in asked.measures):
        netting = _Netting(sheet.book, asked, room - len(table))
        for batch in batches if measure == "ir01" else running:  # what a matured position owes is still discounted
            for part, exposure in isolated(batch, getattr(measures, measure)):
                if isinstance(exposure, InputError):
                    sheet.fail(f"buckets.{measure}", part.rows, exposure)
                elif exposure:
                    netting.add(part.rows, exposure)
        incomplete = {
            asked.owner(sheet.book, row)
            for row, faults in sheet.faults.items()
            if sheet.book[row].market == market.name
            and any(fault.measure in (None, f"buckets.{measure}") for fault in faults)
        }
        for (owner, (_, name, end, strike)), value in sorted(netting.sums.items(), key=_order):
            sums = (np.nan, value) if owner in incomplete else (value, None)
            table.append(Bucket(measure, market.name, market.currency, *owner, name, end, strike, *sums))
    return table


class _Netting:
    """The sums of one measure in one market. A bucket has a row if any position has risk in it, even if they cancel."""

    def __init__(self, book: Book, asked: Bucketing, room: int) -> None:
        self._book, self._asked, self._room = book, asked, room
        self.sums: dict[tuple[_Owner, RiskFactor], float] = {}

    def add(self, rows: Ints, exposure: Exposure) -> None:
        numbers: dict[_Owner, int] = {}
        own = [numbers.setdefault(self._asked.owner(self._book, row), len(numbers)) for row in rows.tolist()]
        adding = csr_array((np.ones(len(rows)), (own, np.arange(len(rows)))))
        gross = adding @ abs(exposure.holdings)
        widest = csr_array((np.diff(exposure.gains.indptr)[gross.indices], gross.indices, gross.indptr), gross.shape)
        self._make_room(widest.max(axis=1).sum())  # no owner has fewer rows than its widest contract
        cells = (gross @ abs(exposure.gains)).tocoo()
        self._make_room(cells.nnz)
        if not cells.nnz:
            return
        values = ((adding @ exposure.holdings) @ exposure.gains)[cells.row, cells.col]
        owners, before = list(numbers), len(self.sums)
        for owner, factor, value in zip(cells.row.tolist(), cells.col.tolist(), values.tolist(), strict=True):
            key = (owners[owner], exposure.factors[factor])
            self.sums[key] = self.sums.get(key, 0.0) + value
        self._make_room(len(self.sums))
        _ROWS.charge(len(self.sums) - before)

    def _make_room(self, rows: float) -> None:
        if rows > self._room:
            message = f"The buckets make more rows than the limit of {MAX_BUCKETS:,}. Use {_REMEDY}."
            raise InputError(message, "buckets_by", "limit_exceeded")


def _order(cell: tuple[tuple[_Owner, RiskFactor], float]) -> tuple[object, ...]:
    """By position or tag, and then by name, maturity and detachment."""
    ((position, tag), factor), _ = cell
    return position or 0, tag or (), factor.name or "", factor.maturity or date.min, factor.strike or 0.0
