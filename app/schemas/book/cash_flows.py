"""`/book/cash-flows`."""

import datetime

from app.schemas.base import Answer, Date, Figure, Output, omitted
from app.schemas.book.market import MarketReports
from app.schemas.book.rows import BookRequest, PositionRow
from engine.book.cash_flows import FlowKind


class BookCashFlowsRequest(BookRequest):
    """Markets and positions, which may make up to 200,000 cash flows."""

    until: Date | None = omitted()
    """The last day to list. If omitted, all are listed."""


class CashAmounts(Output):
    """Cash that is received, or paid if it is negative."""

    amount: Figure
    """What is due if no more names default."""
    expected_amount: Figure
    """The mean in the model. What defaults pay within a coupon period earns interest up to its payment date."""


class CashFlow(CashAmounts):
    """One payment of one position, or its expiry or maturity."""

    date: datetime.date
    """When it is paid."""
    position: int
    """The position's place in the request, counted from 0."""
    position_id: str | None
    """The position's own id."""
    kind: FlowKind
    """A `settlement` is for a known credit event, and `protection` for those to come."""
    currency: str
    """The currency of the amounts."""
    discount_factor: float
    """Today's value of 1 on that date."""
    pnl_date: datetime.date
    """The day on which `/book/pnl` counts it as cash. Until then it is part of the position's value."""


class CashTotal(CashAmounts):
    """A currency's cash. It is null if any position that may be in that currency lacks a cash flow."""

    currency: str
    """The currency."""
    date: datetime.date | None
    """The day, or null for all days together."""
    complete: bool
    """Whether no cash flow is missing."""
    partial: CashAmounts | None = None
    """If one is, the sums of the others."""


class CashFlowPosition(PositionRow):
    """One position."""

    present_value: Figure
    """Its dirty value, as in `/book/risk`."""


class BookCashFlowsAnswer(Answer):
    """A book's payments from today on."""

    csv_tables = ("cash_flows", "totals", "positions")

    cash_flows: list[CashFlow]
    """By date and position."""
    totals: list[CashTotal]
    """By currency, and then by date and currency."""
    positions: list[CashFlowPosition]
    """In the request's order, with any errors."""
    markets: MarketReports
