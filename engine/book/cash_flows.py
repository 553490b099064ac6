"""What a book still has to pay and receive, by date."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, partial
from itertools import chain
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from engine import work
from engine.arrays import Floats, floats
from engine.book import model_warnings
from engine.book.figure_table import Book, FigureTable, Markets, market_of
from engine.book.risk import value
from engine.errors import InputError
from engine.market import CdsLegs
from engine.notices import Notice
from engine.products import Contracts
from engine.risk.market import PricingMarket
from engine.risk.pools.base_tranches import kinks
from engine.risk.pricers import Batch
from engine.risk.pricers.options import OptionBatch
from engine.risk.pricers.swaps import CreditBatch
from engine.risk.revalue import isolated

FlowKind = Literal["upfront", "option_premium", "coupon", "settlement", "protection", "expiry", "maturity"]
MAX_FLOWS = 200_000
_REMEDY = "fewer positions, or an earlier date for until"
_FLOWS = work.Cost(_REMEDY, each=1.5e5, fixed=1e6)
_Payments = Iterator[tuple[FlowKind, date, date, Floats, Floats]]
"""A kind, its date and its date in P&L, and each position's due and expected amount."""


class CashFlow(NamedTuple):
    """What the book's row `position` receives: the `amount` if no more names default, and the model's mean.

    P&L counts it as cash on `pnl_date`, and until then it is part of the position's value.
    """

    date: datetime.date
    position: int
    kind: FlowKind
    currency: str
    amount: float
    expected_amount: float
    discount_factor: float
    pnl_date: datetime.date


@dataclass(frozen=True, eq=False)
class BookCashFlows:
    """The `flows` by date. The `sheet` has each "present_value", and says why a position's flows are missing."""

    flows: list[CashFlow]
    sheet: FigureTable
    warnings: dict[str, list[Notice]]

    def totals(self, currencies: Mapping[str, str]) -> Iterator[tuple[str, date | None, Floats, bool]]:
        """By currency, for all dates and then for each: the sums due and expected, and whether none is missing."""
        sums: dict[tuple[str, date | None], Floats] = defaultdict(lambda: np.zeros(2))
        sums |= {(currency, None): np.zeros(2) for currency in currencies.values()}
        for flow in self.flows:
            for day in (None, flow.date):
                sums[flow.currency, day] += flow.amount, flow.expected_amount
        lacking = {currencies.get(self.sheet.book[row].market) for row in self.sheet.faults}
        return ((*key, amounts, not lacking & {key[0], None}) for key, amounts in sums.items())


def book_cash_flows(markets: Markets, book: Book, *, until: date | None = None) -> BookCashFlows:
    """Each payment from today on, and each expiry and maturity. An option's exercise is not projected.

    What defaults are expected to pay within a coupon period stands at its payment date, with interest up to then.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name="A", count=10, recovery=0.4, hazard_rate=0.02)]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> first = engine.book_cash_flows(markets, [engine.Position(market="IG", kind="index", **terms)]).flows[0]
    >>> print(first.date, first.kind, round(first.amount))
    2025-06-20 coupon -25556
    """
    sheet, flows = FigureTable(book, {"present_value": ()}), list[CashFlow]()
    for valued in chain(*value(sheet, markets, matured="").values()):
        market = market_of(valued.positions[0], markets)
        sheet.notices[market.name] += model_warnings.of_values(market, valued)
        for part, own in isolated(valued, partial(_flows, sheet, market.pricing, market.currency, until)):
            if not isinstance(own, InputError):
                _check_room(len(flows) + len(own))
                flows += own
            elif own.code == "limit_exceeded":
                raise own
            else:
                sheet.fail("cash_flows", part.rows, own)
    order = get_args(FlowKind)
    flows.sort(key=lambda flow: (*flow[:2], order.index(flow.kind)))
    return BookCashFlows(flows, sheet, sheet.market_warnings())


def _check_room(count: int) -> None:
    if count > MAX_FLOWS:
        raise InputError(f"There are over {MAX_FLOWS:,} cash flows. Use {_REMEDY}.", "until", "limit_exceeded")


def _flows(
    sheet: FigureTable, market: PricingMarket, currency: str, until: date | None, batch: Batch[Any]
) -> list[CashFlow]:
    flows: list[CashFlow] = []
    for kind, day, booked, due, expected in (*_upfronts(sheet, batch, market), *_payments(batch, market)):
        if market.today <= day <= (until or day):
            shown = (due != 0) | (expected != 0) | (kind in ("expiry", "maturity"))
            _FLOWS.charge(int(shown.sum()))
            cells = zip(batch.rows[shown].tolist(), (due[shown] + 0.0).tolist(), expected[shown].tolist(), strict=True)
            factor = _discount(market, day)
            flows += [CashFlow(day, row, kind, currency, amount, mean, factor, booked) for row, amount, mean in cells]
            _check_room(len(flows))
    return flows


def _discount(market: PricingMarket, day: date) -> float:
    return float(market.market.discount.factors(market.dates.times(max(day, market.today))))


def _upfronts(sheet: FigureTable, batch: Batch[Any], market: PricingMarket) -> _Payments:
    """Those that have not settled. One that is not stated is a fault in its row."""
    dates, traded = market.dates, np.array([position.trade_date for position in batch.positions])
    stated = np.array([position.upfront_pct is not None for position in batch.positions])
    for day in set(traded) - {None}:
        if (settled := dates.day(float(dates.settlement_times(dates.times(day))))) >= market.today:
            error = InputError(f"Its upfront is due on {settled}. Give it, even if it is 0.", "upfront_pct")
            sheet.fail("cash_flows", batch.rows[(traded == day) & ~stated], error)
            amounts = -batch.upfronts(market.market, day) * (traded == day) * stated
            yield "option_premium" if isinstance(batch, OptionBatch) else "upfront", settled, day, amounts, amounts


def _payments(batch: Batch[Any], market: PricingMarket) -> _Payments:
    maturity, past = batch.maturity, market.market.seasoning
    if isinstance(batch, OptionBatch):
        yield "expiry", batch.trades[0].expiry_date, batch.trades[0].expiry_date, batch.zeros, batch.zeros
        return
    if not isinstance(batch, CreditBatch):
        raise InputError("This kind of trade has no schedule of payments.", "kind", "unsupported_operation")
    yield "maturity", maturity, maturity, batch.zeros, batch.zeros
    if batch.tranches and not batch.pays_on_default:
        due = batch.notionals * batch.tranches.share_of(past.realized_loss)
        expected = market.values(batch) / _discount(market, maturity) if market.today < maturity else due
        yield "protection", maturity, maturity, due, expected
        return
    # A coupon leaves the value before it is paid, so the schedule is that of two days ago.
    dates = replace(market.dates, valuation_date=min(market.today, maturity) - timedelta(2), series_start_date=None)
    schedule, downs, yearly = dates.schedule(maturity), batch.write_downs(past), batch.notionals * batch.premiums
    traded = np.array([position.trade_date or date.min for position in batch.positions])
    legs = list(_period_legs(batch, market)) if market.today < maturity else []
    for end, payment, accrual in zip(schedule.ends, schedule.payments, schedule.accruals, strict=True):
        booked, day, left = dates.day(end), dates.day(payment), batch.outstanding(past)
        unsettled = floats([booked < event.settlement_date for event in downs.events]) @ downs.ended
        due = expected = -yearly * accrual * (left + unsettled) * (traded < booked)
        if market.today < booked:
            protection, annuity = legs.pop(0) / _discount(market, day)
            expected = -yearly * (annuity + accrual * unsettled)
            yield "protection", day, booked, batch.zeros, batch.notionals * protection
        yield "coupon", day, booked, due, expected
    for event, lost, ended in zip(downs.events, downs.lost, downs.ended, strict=True):
        if event.event_date <= maturity and market.today <= (day := event.settlement_date):
            overpaid = ((dates.paid_to(maturity, day - timedelta(1)) - event.event_date).days - 1) / 360
            due = batch.notionals * lost + yearly * ended * overpaid
            yield "settlement", day, day, due, due


def _period_legs(batch: CreditBatch[Any], market: PricingMarket) -> Floats:
    """Today's value of each coupon period's protection and premium, by period, leg and position, per unit."""
    schedule = market.market.schedule(str(batch.maturity))
    if curves := batch.curves(market):
        cds = CdsLegs(schedule, market.market, curves.curves.ends)
        places = {member.name: i for i, member in enumerate(curves.constituents.members)}
        rows = [places.get(name, 0) for name in batch.names or [""]]
        legs = cds.by_period(curves.curves.rates, curves.constituents.recoveries, schedule.ends)
        return legs[:, :, rows] * batch.outstanding(market.past)
    model, tranches = market.pool().model, batch.tranches
    assert tranches is not None

    @cache
    def by_period(bases: Contracts) -> Floats:
        values = model.period_values(bases.legs.payoffs, bases.legs.times)
        return np.einsum("klp,klp->pl", bases.legs.stacked_cash, values)

    def of_period(period: int) -> Floats:
        return tranches.legs(lambda bases: by_period(bases)[period], model.market, kinks(model))

    return floats([of_period(period) for period in range(len(schedule.ends))])
