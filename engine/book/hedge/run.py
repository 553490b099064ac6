"""A book's cheapest hedge, its cost beside the risk that it leaves, and the cost of closing out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, cast

import numpy as np

from engine.arrays import Floats, floats
from engine.book.buckets import Bucket, Bucketing, BucketMeasure
from engine.book.figure_table import Book, FigureTable
from engine.book.hedge.candidates import Candidate, quoted_candidates
from engine.book.hedge.programme import Programme, Risk, Solution
from engine.book.risk import BookRisk, book_risk
from engine.book.scenarios import Scenario, some_of
from engine.book.value_at_risk.run import book_value_at_risk
from engine.columns import Columns, columns
from engine.errors import InputError, require, within
from engine.inputs import as_instances, check_fields
from engine.marketdata import History
from engine.notices import Code, Notice, merged
from engine.products.position import Position
from engine.products.trades import CdsTrade
from engine.risk.book_market import BookMarket

LimitMeasure = Literal["cs01", "correlation01", "jump_to_default", "vega", "scenario_loss", "expected_shortfall"]

_USUAL_SHARE = 0.1
_IN_WORDS = {"cs01": "CS01", "correlation01": "correlation risk", "ir01": "IR01"}
_FRONTIER = (1.0, 0.75, 0.5, 0.25, 0.1)
_MET = 1e-4  # of the risk before the hedge
BUCKETED: tuple[BucketMeasure, ...] = ("cs01", "correlation01", "jump_to_default", "vega")

_UNIT, _OWNER, _BOOK = 1e6, "owner", -1


@dataclass(frozen=True)
class Limit:
    """The most that may be left of a measure, in currency: in each bucket, in each scenario, or as expected shortfall.

    CS01 is summed over names unless it is `by_name`.

    >>> engine.Limit("cs01", 1000).by_name
    False
    """

    measure: LimitMeasure
    limit: float
    by_name: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.limit >= 0, "A limit cannot be negative.", "limit")


@dataclass(frozen=True)
class LimitResult:
    """A limit's largest figure `before` and `after`, what loosening it by 1 saves, and the `unmet` buckets."""

    limit: Limit
    before: float
    after: float
    marginal_cost: float
    unmet: list[str]


@dataclass(frozen=True, eq=False)
class BookHedge:
    """The `trades`, with each one's `costs` in currency. `frontier` pairs a cost with the share of the risk left at it.

    `close_out_cost` is the cost of removing all the CS01, correlation and vega that the candidates reach, and the jump
    to default of the names among them.
    """

    trades: list[Position]
    costs: list[float]
    limits: list[LimitResult]
    frontier: list[tuple[float, float]]
    close_out_cost: float
    warnings: tuple[Notice, ...]

    @property
    def cost(self) -> float:
        """Of all the trades."""
        return sum(self.costs)

    def columns(self) -> Columns:
        """A row for each trade. A negative notional sells protection or writes an option."""
        return columns(
            {"market": own.market, "trade": own.trade, "notional": own.signed_notional, "cost": cost}
            for own, cost in zip(self.trades, self.costs, strict=True)
        )


def book_hedge(
    markets: Mapping[str, BookMarket],
    book: Book,
    limits: Sequence[Limit] | None = None,
    *,
    candidates: Sequence[Candidate] | None = None,
    with_quoted: bool = False,
    scenarios: Sequence[Scenario] = (),
    histories: Mapping[str, History] | None = None,
    confidence: float = 0.99,
) -> BookHedge:
    """The cheapest trades that bring a book within its limits or, if none do, nearest to them.

    Without `limits`, nine tenths of each measure's largest bucket go. Without `candidates`, or beside them if
    `with_quoted`, the hedge may trade the index and the tranches that the markets quote with a bid and an ask.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 1, 10)))
    >>> index = engine.Quote(maturity="5Y", value=100, bid=99, ask=101)
    >>> quotes = [index, engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> data = engine.MarketData(name="IG", currency="USD", market=market, pool=engine.Pool(25, 0.4), quotes=quotes)
    >>> terms = {"maturity": "2029-12-20", "coupon_bp": 100, "notional": 1e7, "side": "sell_protection"}
    >>> book = [engine.Position(market="IG", kind="index", **terms)]
    >>> hedge = engine.book_hedge({"IG": engine.book_market(data)}, book, [engine.Limit("cs01", 0)])
    >>> [(trade.side, round(trade.notional)) for trade in hedge.trades], round(hedge.cost, -2)
    ([('buy_protection', 10000000)], 4500.0)
    """
    book = as_instances(Position, book, "positions")
    contracts = _contracts(markets, book, candidates, with_quoted)
    names = {position.market for position in book} | {candidate.market for candidate in contracts}
    currencies = sorted({markets[name].currency for name in names if name in markets})
    require(
        len(currencies) == 1, f"Amounts are never converted, so hedge {' and '.join(currencies)} apart.", "positions"
    )
    risks = Risks(markets, book, contracts, scenarios)
    usual = {measure: risks.buckets(measure) for measure in BUCKETED}
    if limits is None:
        largest = {measure: float(risk.levels().max(initial=0)) for measure, risk in usual.items()}
        limits = [Limit(cast(LimitMeasure, measure), _USUAL_SHARE * size) for measure, size in largest.items() if size]
    bound = []
    for i, limit in enumerate(as_instances(Limit, limits, "limits", empty=True)):
        if limit.measure == "scenario_loss":
            require(scenarios, "A limit on the loss in scenarios needs scenarios.", f"limits[{i}]")
            bound.append(risks.scenarios())
        elif limit.measure == "expected_shortfall":
            require(histories, "A limit on expected shortfall needs histories.", f"limits[{i}]")
            bound.append(risks.shortfall(histories or {}, confidence))
        else:
            bound.append(risks.buckets(limit.measure, True) if limit.by_name else usual[limit.measure])
    costs, most = floats([(own.cost_bp or 0, own.max_notional) for own in contracts]).T
    programme = Programme(costs / 1e4, most, sum(position.notional for position in book))
    best = programme.nearest(bound, [limit.limit for limit in limits])
    results = [_result(*terms, best) for terms in zip(limits, bound, best.savings, strict=True)]
    traded = [(own, notional) for own, notional in zip(contracts, best.notionals.tolist(), strict=True) if notional]
    everything = [
        _of_names(risk, contracts) if measure == "jump_to_default" else risk for measure, risk in usual.items()
    ]
    return BookHedge(
        [own.traded(markets[own.market], notional) for own, notional in traded],
        [abs(notional) * (own.cost_bp or 0) / 1e4 for own, notional in traded],
        results,
        [*_frontier(programme, bound, best)],
        replace(programme, largest=most + np.inf).nearest(everything, [0] * len(everything)).cost,
        merged([*_unmet_notices(results, bound), *risks.warnings]),
    )


def _contracts(
    markets: Mapping[str, BookMarket], book: Book, listed: Sequence[Candidate] | None, with_quoted: bool
) -> list[Candidate]:
    """The candidates, each with its cost. The quoted ones are those of the markets that the book holds."""
    quoted = [candidate for market in markets.values() for candidate in quoted_candidates(market)]
    contracts = []
    for i, candidate in enumerate(as_instances(Candidate, listed or (), "candidates", empty=True)):
        with within(f"candidates[{i}]"):
            require(candidate.market in markets, "No market has this name.", "market")
            contracts.append(candidate.with_cost(quoted))
    if listed is None or with_quoted:
        held = {position.market for position in book}
        contracts += [candidate for candidate in quoted if candidate.market in held]
    require(
        contracts, "No cost is made up. Give quotes with a bid and an ask, or candidates with a cost.", "candidates"
    )
    return contracts


def _of_names(defaults: Risk, contracts: Sequence[Candidate]) -> Risk:
    """The defaults of those names alone on which a CDS may be traded."""
    names = {f"{own.market} {own.trade.name}" for own in contracts if isinstance(own.trade, CdsTrade)}
    rows = [i for i, label in enumerate(defaults.labels) if label in names]
    return Risk("size", [defaults.labels[i] for i in rows], defaults.gains[rows], defaults.candidates[rows])


def _result(limit: Limit, risk: Risk, saving: float, best: Solution) -> LimitResult:
    before, after = risk.levels(), risk.levels(best.notionals)
    above = after - limit.limit - _MET * np.abs(risk.gains).max(initial=0)
    unmet = [risk.labels[i] for i in np.argsort(-above, kind="stable") if above[i] > 0]
    largest = (float(levels.max()) if len(levels) else 0.0 for levels in (before, after))
    return LimitResult(limit, next(largest), next(largest), np.nan if unmet else float(saving), unmet)


def _frontier(programme: Programme, risks: Sequence[Risk], best: Solution) -> Iterator[tuple[float, float]]:
    """The bounds go in steps from the book's own risk to the hedge's. What is left is the mean over the limits."""
    befores = [float(risk.levels().max(initial=0)) for risk in risks]
    for share in (*_FRONTIER, 0.0):
        bounds = [own + share * np.maximum(size - own, 0) for own, size in zip(best.bounds, befores, strict=True)]
        if step := programme.cheapest(risks, bounds) if share else best:
            left = [min(own.max(initial=0) / size, 1) for own, size in zip(bounds, befores, strict=True) if size]
            yield step.cost, float(np.mean(left or [0]))


def _unmet_notices(results: Sequence[LimitResult], risks: Sequence[Risk]) -> Iterator[Notice]:
    for i, (result, risk) in enumerate(zip(results, risks, strict=True)):
        if result.unmet:
            reached = dict(zip(risk.labels, np.count_nonzero(risk.candidates, axis=1), strict=False))
            beyond = [label for label in result.unmet if risk.kind != "shortfall" and not reached[label]]
            measure = _IN_WORDS.get(result.limit.measure) or result.limit.measure.replace("_", " ")
            message = f"No trades meet the limit on {measure}, so this is the nearest hedge. "
            message += (
                f"No candidate reaches {some_of(beyond)}." if beyond else f"It is passed in {some_of(result.unmet)}."
            )
            yield Notice(Code.HEDGE_INCOMPLETE, f"{message} Add candidates, or loosen the limit.", f"limits[{i}]")


class Risks:
    """A position or a candidate that lacks a figure is refused, since the hedge of part of a book is no hedge."""

    def __init__(
        self,
        markets: Mapping[str, BookMarket],
        book: Book,
        candidates: Sequence[Candidate],
        scenarios: Sequence[Scenario],
    ) -> None:
        self._markets, self._held, self._count, self._scenarios = markets, len(book), len(candidates), scenarios
        units = [candidate.position(markets[candidate.market], _UNIT) for candidate in candidates]
        owners = [_BOOK] * len(book) + list(range(len(units)))
        self._rows = [
            replace(row, tags=((_OWNER, str(own)),)) for row, own in zip([*book, *units], owners, strict=True)
        ]
        self.warnings: list[Notice] = []

    def buckets(self, measure: BucketMeasure, by_name: bool = False) -> Risk:
        """A default is always by name. CS01 by name is looked through, so that the index hedges its names."""
        looks_through = by_name and measure == "cs01"
        risk = self._run(Bucketing([measure], _OWNER, look_through=True)) if looks_through else self._usual
        table: dict[str, Floats] = defaultdict(lambda: np.zeros(self._count + 1))
        for bucket in (bucket for bucket in risk.buckets if bucket.measure == measure and bucket.tag):
            table[_label(bucket, by_name or measure == "jump_to_default")][int(bucket.tag[1])] += bucket.value  # type: ignore[index]
        gains = np.reshape(list(table.values()), (len(table), self._count + 1))
        return Risk("size", list(table), gains[:, _BOOK], gains[:, :_BOOK] / _UNIT)

    def scenarios(self) -> Risk:
        """The loss in each scenario."""
        labels = [f"the scenario {scenario.name!r}" for scenario in self._scenarios]
        return Risk("loss", labels, *self._split(self._usual.sheet.figures["scenarios"]))

    def shortfall(self, histories: Mapping[str, History], confidence: float) -> Risk:
        """The expected shortfall over the histories' periods."""
        simulated = book_value_at_risk(self._markets, self._rows, histories, confidence=confidence)
        self._check(simulated.sheet, simulated.market_warnings)
        self.warnings += simulated.warnings
        return Risk("shortfall", ["the tail"], *self._split(simulated.sheet.figures["pnl"]), confidence)

    @cached_property
    def _usual(self) -> BookRisk:
        return self._run(Bucketing(BUCKETED, _OWNER), self._scenarios)

    def _run(self, buckets: Bucketing, scenarios: Sequence[Scenario] = ()) -> BookRisk:
        risk = book_risk(self._markets, self._rows, measures=[], buckets=buckets, scenarios=scenarios)
        self._check(risk.sheet, risk.warnings)
        return risk

    def _check(self, sheet: FigureTable, warnings: Mapping[str, Sequence[Notice]]) -> None:
        for row, (fault, *_) in sorted(item for item in sheet.faults.items() if item[1]):
            place = f"positions[{row}]" if row < self._held else f"candidates[{row - self._held}]"
            raise InputError(f"It has no risk to hedge by. {fault.error.message}", place, fault.error.code)
        self.warnings += [replace(notice, market=name) for name, own in warnings.items() for notice in own]

    def _split(self, table: Floats) -> tuple[Floats, Floats]:
        return table[: self._held].sum(axis=0), table[self._held :].T / _UNIT


def _label(bucket: Bucket, by_name: bool) -> str:
    strike = bucket.detachment and f"{100 * bucket.detachment:g}%"
    return " ".join(map(str, filter(None, (bucket.market, by_name and bucket.name, bucket.maturity, strike))))
