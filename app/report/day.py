"""The answers of the book's routes for one day of a desk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import count, pairwise
from typing import Any, Self, get_type_hints

from app.errors import validated
from app.examples import Json
from app.report.desk import Desk
from app.schemas.base import Answer
from app.services import book
from app.services.context import Context
from engine.errors import InputError, require

_SCENARIOS = {
    "Spreads +10 bp": [{"kind": "spread", "shift_bp": 10}],
    "Spreads +50%": [{"kind": "spread", "shift_pct": 50}],
    "Spreads -25%": [{"kind": "spread", "shift_pct": -25}],
    "Correlation +5 points": [{"kind": "correlation", "shift": 0.05}],
    "Correlation -5 points": [{"kind": "correlation", "shift": -0.05}],
    "Rates +50 bp": [{"kind": "rate", "shift_bp": 50}],
    "The riskiest name defaults": [{"kind": "default", "count": 1}],
}
_BUCKETS = ["cs01", "jump_to_default", "correlation01", "ir01", "vega"]
_NEXT_CASH = timedelta(95)  # reaches the next coupon


@dataclass
class Day:
    """The answers as JSON. `pnls` are by the day that ends each period. With one day there is no `var` and no P&L."""

    desk: Desk
    today: str
    context: Context
    risk: Json = field(default_factory=dict)
    cash: Json = field(default_factory=dict)
    pnls: dict[str, Json] = field(default_factory=dict)
    var: Json | None = None
    hedge: Json | None = None
    no_hedge: str = ""
    """Why there is no hedge, as when no quote has a bid and an ask."""

    @classmethod
    def of(cls, desk: Desk, asked: date | None, context: Context) -> "Day":
        """The day that is asked for, or else the last that every market has."""
        dates = _shared_dates(desk)
        require(dates, "The markets have no date in common.", "markets")
        today = str(asked) if asked else dates[-1]
        require(today in dates, f"Not every market has {today}. They share {dates[0]} to {dates[-1]}.", "--date")
        return cls(desk, today, context)

    def computed(self, tell: Callable[[str], None] = lambda _: None) -> Self:
        """The day with its answers. `tell` is given each step as it begins."""
        periods, numbers = [*pairwise(day for day in _shared_dates(self.desk) if day <= self.today)], count(1)

        def begin(title: str) -> None:
            tell(f"[{next(numbers)}/{3 + len(periods) + bool(periods)}] {title}")

        begin(f"Risk on {self.today}")
        self.risk = self._call(book.book_risk, self.today, scenarios=self._scenarios(), buckets=_BUCKETS)
        begin("Cash flows")
        self.cash = self._call(book.book_cash_flows, self.today, until=str(date.fromisoformat(self.today) + _NEXT_CASH))
        for start, end in periods:
            begin(f"P&L of {end}")
            if self._held(end):
                self.pnls[end] = self._call(book.book_pnl, end, previous_markets=self._markets(start))
        if periods:
            begin("Value at risk")
            self.var = self._call(book.book_var, self.today, **self._past())
        begin("The cheapest hedge")
        self._add_hedge()
        return self

    def answers(self) -> Iterator[tuple[str, Json]]:
        """Each answer that there is, with its name."""
        yield "Risk", self.risk
        yield "Cash flows", self.cash
        yield from ((f"P&L of {day}", pnl) for day, pnl in self.pnls.items())
        yield from [("Value at risk", self.var)] if self.var else []
        yield from [("Hedge", self.hedge)] if self.hedge else []

    def _add_hedge(self) -> None:
        limits = self.desk.asked.get("limits")
        needs = {"limits": limits, "scenarios": self._scenarios(), **(self._past() if self.var else {})}
        try:
            self.hedge = self._call(book.book_hedge, self.today, **(needs if limits else {}))
        except InputError as error:
            if limits:
                raise
            self.no_hedge = error.message

    def _scenarios(self) -> list[Json]:
        usual = [{"name": name, "factors": factors} for name, factors in _SCENARIOS.items()]
        return self.desk.asked.get("scenarios", usual)

    def _past(self) -> Json:
        histories = [
            {"market": name, "history": [day for day in days if day["valuation_date"] <= self.today]}
            for name, days in self.desk.days.items()
        ]
        return {"histories": histories, "confidence": self.desk.asked.get("confidence", 0.99)}

    def _call(self, service: Callable[[Any, Context], Answer], day: str, **fields: Any) -> Json:
        body = {"markets": self._markets(day), "positions": self._held(day), **fields}
        return service(validated(get_type_hints(service)["request"], body), self.context).model_dump(mode="json")

    def _markets(self, day: str) -> list[Json]:
        markets = (market for days in self.desk.days.values() for market in days if market["valuation_date"] == day)
        return [market | {"calibration": self.desk.calibrations.get(market["name"])} for market in markets]

    def _held(self, day: str) -> list[Json]:
        return [position for position in self.desk.positions if position.get("trade_date", day) <= day]


def _shared_dates(desk: Desk) -> list[str]:
    return sorted(set.intersection(*({day["valuation_date"] for day in days} for days in desk.days.values())))
