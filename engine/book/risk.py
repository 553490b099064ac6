"""A book's values and risk, measure by measure, so that one that fails leaves the others standing."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from typing import Any, Literal, get_args

import numpy as np

from engine.arrays import Floats, Ints
from engine.book import model_warnings
from engine.book.buckets import MAX_BUCKETS, Bucket, Bucketing, netted
from engine.book.figure_table import Book, Fault, FigureTable, Markets, admit, market_of
from engine.book.scenarios import Scenario, add_scenarios
from engine.calibration.spec import CalibrationSpec
from engine.columns import Columns
from engine.errors import InputError, require
from engine.models import LossModel
from engine.notices import Code, Notice
from engine.products import Quote
from engine.products.position import Position
from engine.products.trades import IndexTrade, OptionTrade
from engine.risk import measures as formulas
from engine.risk.book_market import BookMarket
from engine.risk.buckets import BucketMeasures
from engine.risk.market import PricingMarket
from engine.risk.pricers import Batch, gather
from engine.risk.quote_risk import QuoteRisk, quote_risk
from engine.risk.revalue import Revaluation
from engine.risk.shifts import AnyShift, DefaultShift, RecoveryShift, TimeShift

Measure = Literal[
    "index_delta",
    "cs01",
    "spread_gamma",
    "correlation01",
    "ir01",
    "recovery01",
    "carry",
    "time_decay",
    "default_with_contagion",
    "default_without_contagion",
    "quote_sensitivities",
    "vega",
]

_ALWAYS = ("present_value", "pending_protection", "accrual_rebate")
_BY_COUNT = ("default_with_contagion", "default_without_contagion")
_ON_REQUEST = ("default_with_contagion", "quote_sensitivities")
_INDEX_HELD = Notice(
    Code.INDEX_SPREADS_HELD,
    "Index positions are marked to separate spreads, which no scenario, quote sensitivity or quote hedge moves. "
    "To count their risk, give those quotes in the calibration instead.",
)


@dataclass(frozen=True, eq=False)
class BookRisk:
    """The `sheet` has the index delta as `index_notional`, and `scenarios` by position and scenario.

    A market's quote sensitivities are for its `quote_rows`. `jump_to_default` is NaN unless the position is a CDS.

    `sheet.figures` holds each measure by position, in currency, and `sheet.faults` says why one is NaN.
    """

    sheet: FigureTable
    jump_to_default: Floats
    quote_risk: dict[str, QuoteRisk] = field(default_factory=dict)
    quote_rows: dict[str, Ints] = field(default_factory=dict)
    warnings: dict[str, list[Notice]] = field(default_factory=lambda: defaultdict(list))
    buckets: list[Bucket] = field(default_factory=list)

    def columns(self) -> Columns:
        """The positions' figures."""
        return self.sheet.columns() | {"jump_to_default": self.jump_to_default}


def book_risk(
    markets: Markets,
    book: Book,
    *,
    measures: Collection[Measure] | None = None,
    defaults: int = 3,
    assumed_recovery: float | None = None,
    horizon_days: int = 1,
    scenarios: Sequence[Scenario] = (),
    buckets: Bucketing | None = None,
) -> BookRisk:
    """Present values, and the `measures` asked for. Values on default are for 1 to `defaults` defaults.

    A sensitivity is the value after a shift less the value before it, in currency: 1 bp of par spreads or zero rates,
    one point of recovery, correlation or volatility, or `horizon_days`. The default is `usual_measures`.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.02)]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> book = [engine.Position(market="IG", kind="index", **terms)]
    >>> engine.book_risk(markets, book, measures=["cs01"]).sheet.figures["cs01"].round().tolist()
    [4539.0]
    """
    measures = usual_measures(book) if measures is None else measures
    if buckets:
        buckets.check(book)
    asked = [name for name in get_args(Measure) if name in measures and name != "quote_sensitivities"]
    columns = [*_ALWAYS, *("index_notional" if name == "index_delta" else name for name in asked)]
    columns += ["five_year_notional"] * ("index_delta" in asked)
    shapes = {name: (defaults,) if name in _BY_COUNT else () for name in columns}
    sheet = FigureTable(book, shapes | ({"scenarios": (len(scenarios),)} if scenarios else {}))
    risk, default = BookRisk(sheet, np.full(len(book), np.nan)), DefaultShift(defaults, assumed_recovery)
    revaluation = Revaluation({name: market for name, market in markets.items() if isinstance(market, BookMarket)})
    figures = BookMeasures(revaluation, TimeShift(horizon_days), default)
    by_bucket = BucketMeasures(revaluation, default, bool(buckets and buckets.look_through))
    valued = value(sheet, markets)
    for name, batches in valued.items():
        market = revaluation.markets[name]
        for batch in batches:
            for column in columns[1:]:
                sheet.fill(column, batch, figures.column(column))
            _add_own_defaults(risk, market.pricing, batch, default)
            sheet.notices[name] += model_warnings.of_values(market, batch)
        if buckets:
            risk.buckets.extend(netted(sheet, buckets, by_bucket, market, batches, MAX_BUCKETS - len(risk.buckets)))
        if "default_with_contagion" in asked:
            sheet.notices[name] += model_warnings.of_contagion(market)
        if "quote_sensitivities" in measures and market.spec:
            _add_quote_risk(risk, market, market.spec, batches)
        refitted = market.spec and (any(own.shifts for own in scenarios) or "quote_sensitivities" in measures)
        if refitted and market.index_spreads and any(own.curves(market.pricing) and not own.names for own in batches):
            sheet.notices[name].append(_INDEX_HELD)
    if "index_delta" in asked:
        sheet.in_market_units["index_notional"] = sheet.figures.pop("five_year_notional")
        for faults in sheet.faults.values():
            faults[:] = [fault for fault in faults if fault.measure != "five_year_notional"]
    held = [batch for batches in valued.values() for batch in batches]
    for notice in (*by_bucket.warnings, *add_scenarios(sheet, revaluation.markets, held, scenarios)):
        sheet.notices[notice.market].append(notice)
    sheet.add_warnings(revaluation.warnings)
    return replace(risk, warnings=sheet.market_warnings())


def usual_measures(book: Book) -> list[Measure]:
    """The measures that are quick and that every model has, with vega only if the book holds an option."""
    options = any(isinstance(position.trade, OptionTrade) for position in book)
    return [name for name in get_args(Measure) if name not in _ON_REQUEST and (options or name != "vega")]


def value(sheet: FigureTable, markets: Markets, matured: str = "It has matured.") -> dict[str, list[Batch[Any]]]:
    """Enter the "present_value" of the sheet's book with its warnings. Gives the batches that have one, by market.

    A position that can pay no more is refused with the words `matured`, if there are any.
    """

    def checked(row: int) -> None:
        trade = (position := sheet.book[row]).checked_trade()
        admit(position, trade, market_of(position, markets).pricing, matured)

    valued: dict[str, list[Batch[Any]]] = defaultdict(list)
    for batch in gather(sheet.book, sheet.admitted(checked)):
        pricing = market_of(batch.positions[0], markets).pricing
        for part in sheet.fill("present_value", batch, pricing.values):
            sheet.flag(part, partial(type(part).warnings, market=pricing))
            valued[batch.market].append(part)
    for faults in sheet.faults.values():
        faults[:] = [Fault(None, fault.error) for fault in faults]
    return valued


def _add_own_defaults(risk: BookRisk, market: PricingMarket, batch: Batch[Any], default: DefaultShift) -> None:
    try:
        if batch.maturity > market.today and (after := batch.on_own_default(market, default)) is not None:
            risk.jump_to_default[batch.rows] = after - market.values(batch)
    except InputError as error:
        risk.sheet.fail("jump_to_default", batch.rows, error)


def _add_quote_risk(risk: BookRisk, market: BookMarket, spec: CalibrationSpec, batches: Sequence[Batch[Any]]) -> None:
    def values(model: LossModel, quotes: Sequence[Quote]) -> Floats:
        refitted = market.refitted(model, quotes)
        return np.concatenate([batch.zeros if batch.names else refitted.values(batch) for batch in batches])

    rows = np.concatenate([batch.rows for batch in batches])
    try:
        risk.quote_risk[market.name] = by_quote = quote_risk(spec, values)
        risk.quote_rows[market.name] = rows
        risk.sheet.notices[market.name] += by_quote.warnings
        require(np.isfinite(by_quote.sensitivities).all(), "The sensitivities to some quotes do not exist.")
    except InputError as error:
        risk.sheet.fail("quote_sensitivities", rows, error)


class BookMeasures:
    """A batch's columns, in currency and signed for the side: those of `engine.risk.measures`, and the methods here."""

    def __init__(self, revaluation: Revaluation, horizon: TimeShift, default: DefaultShift) -> None:
        self._revaluation, self._horizon, self._default = revaluation, horizon, default
        self._market, self.unit_index = revaluation.pricing, cache(self._unit_index)

    def column(self, name: str) -> Callable[[Batch[Any]], Floats]:
        """What gives this column."""
        return getattr(self, name, None) or (lambda batch: getattr(formulas, name)(partial(self._gain, batch)))

    def present_value(self, batch: Batch[Any]) -> Floats:
        return self._market(batch).values(batch)

    def pending_protection(self, batch: Batch[Any]) -> Floats:
        return batch.pending(self._market(batch).market).protection

    def accrual_rebate(self, batch: Batch[Any]) -> Floats:
        return batch.pending(self._market(batch).market).rebate

    def index_notional(self, batch: Batch[Any], maturity: date | None = None) -> Floats:
        """The protection bought on the quoted index that has the same CS01. The index has the batch's `maturity`."""
        if batch.maturity <= self._market(batch).today:
            return batch.zeros
        index = self.unit_index(batch.market, maturity or batch.maturity)
        return formulas.delta(partial(self._gain, batch), partial(self._gain, index))

    def five_year_notional(self, batch: Batch[Any]) -> Floats:
        """`index_notional` in the market's five-year index, in which positions of any maturity add up."""
        return self.index_notional(batch, self._revaluation.markets[batch.market].five_years)

    def carry(self, batch: Batch[Any]) -> Floats:
        market = self._market(batch).market
        return batch.carry(market, self._horizon.market_after(market))

    def time_decay(self, batch: Batch[Any]) -> Floats:
        market = self._market(batch)
        paid = batch.paid(self._horizon.market_after(market.market), market.today)
        return self._gain(batch, self._horizon) + paid - self.carry(batch)

    def default_without_contagion(self, batch: Batch[Any], contagion: bool = False) -> Floats:
        counts = range(1, self._default.count + 1)
        return np.column_stack(
            [self._gain(batch, replace(self._default, count=k, contagion=contagion)) for k in counts]
        )

    def default_with_contagion(self, batch: Batch[Any]) -> Floats:
        return self.default_without_contagion(batch, contagion=True)

    def _unit_index(self, name: str, maturity: date) -> Batch[Any]:
        """One unit of bought protection on the index as it trades."""
        market = self._revaluation.markets[name]
        trade = IndexTrade(maturity=str(maturity), coupon_bp=market.index_coupon_bp(maturity))
        unit = Position(market=name, trade=trade, notional=1.0, side="buy_protection", trade_date=market.pricing.today)
        return gather([unit], [0])[0]

    def _gain(self, batch: Batch[Any], shift: AnyShift) -> Floats:
        """The quotes were fitted before the shift, so they are not at fault if it fails."""
        try:
            return self._revaluation.gain(batch, shift)
        except InputError as error:
            if error.code == "no_solution":
                message = "The quotes are valid, but no hazard rates give them once they are moved for this measure."
                raise InputError(message, "name" if batch.names else error.field, error.code) from None
            if isinstance(shift, RecoveryShift):
                message = f"This measure adds a point to each recovery. {error.message}"
                raise InputError(message, error.field, error.code) from None
            raise
