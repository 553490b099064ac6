"""`/book/hedge`."""

from typing import Any, Literal, Self

from pydantic import Field

import engine
from app import limits as most
from app.schemas.base import Answer, Figure, Flag, InOrder, Input, Number, Output, omitted
from app.schemas.book.market import MarketReports
from app.schemas.book.position import Contract, Position
from app.schemas.book.rows import BookRequest
from app.schemas.book.scenario import Scenario
from app.schemas.book.value_at_risk import MarketHistory
from engine.book.hedge.run import LimitMeasure


class HedgeCandidate(Contract):
    """A contract that the hedge may buy or sell: a position without its side and notional."""

    cost_bp: Number | None = omitted()
    """Half its bid and ask as an upfront, in bp of notional. Needed unless its market quotes it with both."""
    max_notional: Number | None = omitted()
    """The most that may be traded."""

    def build(self) -> engine.Candidate:
        trade = engine.Position(notional=1, **self.only(*Contract.model_fields)).trade
        if isinstance(trade, engine.InputError):
            raise engine.InputError(trade.message, trade.field)
        return engine.Candidate(trade=trade, **self.only("market", "cost_bp", "max_notional"))


class HedgeLimit(Input):
    """The most that may be left of one measure."""

    measure: LimitMeasure
    """A measure's buckets, the loss in each of the `scenarios`, or the expected shortfall over the `histories`."""
    limit: Number
    """In currency, for each bucket or scenario."""
    by: Literal["name"] | None = omitted()
    """With `name`, CS01 is limited for each name and maturity, with the index looked through. If omitted, it is summed
    over names. A jump to default is always by name."""

    def build(self) -> engine.Limit:
        return engine.Limit(self.measure, self.limit, bool(self.by))


class BookHedgeRequest(BookRequest):
    """A book in one currency, its limits, and what may be traded."""

    limits: list[HedgeLimit] | None = omitted(max_length=most.FILTERS)
    """If omitted, a tenth of the largest bucket of `cs01`, `correlation01`, `jump_to_default` and `vega`."""
    candidates: list[HedgeCandidate] | None = omitted(min_length=1, max_length=most.NAMES)
    """If omitted, the index and the tranches that are quoted with a bid and an ask."""
    with_quoted: Flag = False
    """Whether those quoted contracts may be traded beside the `candidates`."""
    scenarios: list[Scenario] = Field(default=[], max_length=most.SCENARIOS)
    """For a limit on `scenario_loss`."""
    histories: list[MarketHistory] = Field(default=[], max_length=most.MARKETS)
    """For a limit on `expected_shortfall`."""
    confidence: Number = 0.99
    """That of the expected shortfall."""


class LimitReport(Output):
    """One limit, before and after the hedge."""

    measure: LimitMeasure
    """What is limited."""
    by: Literal["name"] | None
    """As it was asked."""
    limit: float
    """The limit."""
    before: float
    """The book's largest bucket or loss, or its expected shortfall."""
    after: float
    """The same with the trades."""
    marginal_cost: Figure
    """What loosening the limit by 1 would save. Null if it is not met."""
    unmet: list[str]
    """The buckets or scenarios that stay above it, from the furthest."""


class FrontierPoint(Output):
    """The cheapest hedge that goes part of the way to the limits."""

    cost: float
    """Its cost."""
    risk_left: float
    """The share of each limited measure that it may leave, as a mean over the limits."""


class BookHedgeAnswer(Answer):
    """The cheapest trades that bring the book within its limits, or nearest to them."""

    csv_tables = ("trades", "limits", "frontier")

    trades: list[Position]
    """Positions of today, to append to the book. Their upfronts are at the bid or the ask."""
    trade_costs: list[float]
    """What each costs beside the mid."""
    cost: float
    """What they cost together."""
    close_out_cost: float
    """The cost of removing all the CS01, correlation and vega that the candidates reach, and the jump to default of
    the names among them. It is the book's reserve for the bid and the ask."""
    limits: InOrder[LimitReport]
    frontier: list[FrontierPoint]
    """From no hedge to this one."""
    markets: MarketReports

    @classmethod
    def of(cls, hedge: engine.BookHedge, **more: Any) -> Self:
        trades = [Position.of(trade, f"Hedge {number}") for number, trade in enumerate(hedge.trades, 1)]
        limits = [
            LimitReport.read(own, by="name" if own.limit.by_name else None, **vars(own.limit)) for own in hedge.limits
        ]
        frontier = [FrontierPoint.of_row(*point) for point in hedge.frontier]
        return cls.read(hedge, trades=trades, trade_costs=hedge.costs, limits=limits, frontier=frontier, **more)
