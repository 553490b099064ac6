"""A book's risk, P&L, value at risk and hedge, in markets that are calibrated or looked up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast, get_args

import engine
from app import limits
from app.conventions import CONVENTIONS
from app.schemas.book.cash_flows import BookCashFlowsAnswer, BookCashFlowsRequest
from app.schemas.book.crif import BookCrifAnswer, BookCrifRequest
from app.schemas.book.hedge import BookHedgeAnswer, BookHedgeRequest
from app.schemas.book.market import DEFAULT_CALIBRATION, BookBespoke, BookMarket, MarketReport, RowError, of_markets
from app.schemas.book.pnl import BookPnlAnswer, BookPnlRequest, PnlFigures, detail_fields
from app.schemas.book.risk import HELD_FIXED, BookRiskAnswer, BookRiskRequest, HeldFixed, quote_risk_of
from app.schemas.book.rows import BookRequest, incomplete_warning, position_rows, total_rows
from app.schemas.book.value_at_risk import BookVarAnswer, BookVarRequest, VarPosition, build_histories
from app.schemas.market_data import within_part
from app.schemas.models import StoredModelAnswer
from app.services.calibration import calibrate, live_spec, map_to_bespoke
from app.services.context import Context, model_notices
from engine import work
from engine.book import risk
from engine.book.building import assemble
from engine.errors import InputError, require, within
from engine.notices import Notice


def book_risk(request: BookRiskRequest, context: Context) -> BookRiskAnswer:
    """Values and risk by position and in total. A bad position or measure is reported in its row."""
    _charge_for_answer(request, len(HELD_FIXED) + 2 * request.max_defaults + len(request.scenarios))
    scenarios = request.built("scenarios", request.currencies)
    markets, book = BuiltMarkets(request, context), request.book()
    asked = risk.usual_measures(book) if request.measures is None else request.measures
    measures = [measure for measure in get_args(risk.Measure) if measure in asked]
    buckets = engine.Bucketing(request.buckets, request.buckets_by, request.buckets_look_through)
    measured = risk.book_risk(
        markets.built,
        book,
        measures=measures,
        defaults=request.max_defaults,
        scenarios=scenarios,
        buckets=buckets if request.buckets else None,
        **request.only("assumed_recovery", "horizon_days"),
    )
    table, sizes = measured.sheet, Counter(held.market for held in request.positions)
    return BookRiskAnswer(
        warnings=incomplete_warning(table) + request.notices() + markets.warnings(measured.warnings),
        totals=total_rows(table.totals(request.currencies)),
        positions=position_rows(request, table, **request.position_columns(measured)),
        markets=markets.reports,
        quote_risk=[
            quote_risk_of(measured, market, sizes[name])
            for name, market in markets.built.items()
            if not isinstance(market, InputError) and name in measured.quote_risk
        ],
        buckets=list(request.bucket_rows(measured.buckets)),
        scenarios=[scenario.name for scenario in scenarios],
        measures=[HeldFixed(measure=name, held_fixed=HELD_FIXED[name]) for name in measures],
    )


def book_pnl(request: BookPnlRequest, context: Context) -> BookPnlAnswer:
    """The P&L from one day's markets to the next, split by its causes."""
    _charge_for_answer(request, len(PnlFigures.model_fields))
    before, today = BuiltMarkets(request, context, "previous_markets"), BuiltMarkets(request, context)
    explained = engine.book_pnl(before.built, today.built, request.book())
    sheet, details = explained.sheet, explained.details
    rows = position_rows(request, sheet, **{name: column.tolist() for name, column in details.sheet.figures.items()})
    for row, buckets in details.buckets.items():
        rows[row] |= detail_fields({}, buckets)
    finer = [detail_fields(own.figures, buckets) for own, buckets in details.totals(request.currencies)]
    notices = of_markets(before.notices, "On the previous day: ") + of_markets(today.notices)
    return BookPnlAnswer(
        warnings=incomplete_warning(sheet) + notices + of_markets(explained.warnings),
        totals=total_rows(sheet.totals(request.currencies), finer),
        positions=rows,
        markets=today.reports,
        previous_markets=before.reports,
    )


def book_var(request: BookVarRequest, context: Context) -> BookVarAnswer:
    """Value at risk and expected shortfall, from each past period's moves applied to today's markets."""
    histories = build_histories(request.histories, request.currencies)
    totals = _charge_for_answer(request, len(VarPosition.model_fields))
    work.hold(totals * min(len(past.days) for past in histories.values()), "The markets and tags, and the days")
    markets, terms = BuiltMarkets(request, context), request.only("confidence", "currencies")
    result = engine.book_value_at_risk(markets.built, request.book(), histories, **terms)
    notices = markets.warnings({past.market: past.notices() for past in request.histories}, result.market_warnings)
    warnings = [*incomplete_warning(result.sheet), *result.warnings, *notices]
    return BookVarAnswer.of(request, result, markets=markets.reports, warnings=warnings)


def book_hedge(request: BookHedgeRequest, context: Context) -> BookHedgeAnswer:
    """The cheapest trades that bring a book within limits on its buckets, scenario losses and expected shortfall."""
    terms = request.only("limits", "candidates", "with_quoted", "confidence")
    terms["scenarios"] = request.built("scenarios", request.currencies)
    terms["histories"] = build_histories(request.histories, request.currencies)
    markets = BuiltMarkets(request, context)
    for failed in (market for market in markets.built.values() if isinstance(market, InputError)):
        raise failed
    hedge = engine.book_hedge(cast(dict[str, engine.BookMarket], markets.built), request.book(), **terms)
    notices = of_markets(markets.notices) + of_markets({past.market: past.notices() for past in request.histories})
    return BookHedgeAnswer.of(hedge, markets=markets.reports, warnings=[*hedge.warnings, *notices])


def book_cash_flows(request: BookCashFlowsRequest, context: Context) -> BookCashFlowsAnswer:
    """Coupons, upfronts, premiums and settlements by date: as due if no more names default, and as expected."""
    _charge_for_answer(request, 1)
    markets, totals = BuiltMarkets(request, context), []
    cash = engine.book_cash_flows(markets.built, request.book(), until=request.until)
    for currency, day, sums, complete in cash.totals(request.currencies):
        amounts = dict(zip(("amount", "expected_amount"), sums.tolist(), strict=True))
        figures = amounts if complete else dict.fromkeys(amounts) | {"partial": amounts}
        totals.append({"currency": currency, "date": day, "complete": complete, **figures})
    return BookCashFlowsAnswer(
        warnings=incomplete_warning(cash.sheet) + markets.warnings(cash.warnings),
        cash_flows=[flow._asdict() | {"position_id": request.positions[flow.position].id} for flow in cash.flows],
        totals=totals,
        positions=position_rows(request, cash.sheet),
        markets=markets.reports,
    )


def book_crif(request: BookCrifRequest, context: Context) -> BookCrifAnswer:
    """Sensitivities in ISDA's CRIF, for a margin engine. If any position fails, the request is refused."""
    markets = BuiltMarkets(request, context)
    families = {market.name: CONVENTIONS[market.convention].family for market in request.markets if market.convention}
    rows, notices = engine.book_crif(
        markets.built,
        request.book(),
        issuers=request.issuers(),
        families={name: family.replace("Crossover", "XO") for name, family in families.items()},
        usd_rates={rate.currency.upper(): rate.usd_per_unit for rate in request.usd_rates},
        portfolio_tag=request.portfolio_tag,
    )
    return BookCrifAnswer(warnings=markets.warnings(notices), sensitivities=rows, markets=markets.reports)


def _charge_for_answer(request: BookRequest, figures: int) -> int:
    """Charge first for rows and totals of so many figures, since they are written even if the work runs out.

    Gives the number of totals.
    """
    currencies = request.currencies
    tags: dict[str | None, set[tuple[str, str]]] = {currency: set() for currency in (None, *currencies.values())}
    for held in request.positions:
        tags[currencies.get(held.market)].update((tag.name, tag.value) for tag in held.tags)
    anywhere = tags.pop(None)
    by_tag = sum(len(anywhere) + len(used - anywhere) for used in tags.values())
    if by_tag > limits.TAG_TOTALS:
        raise InputError(
            f"The tags make {by_tag:,} totals, one for each name, value and currency, and the limit is "
            f"{limits.TAG_TOTALS:,}. Leave out the tags that differ for every position.",
            "positions",
            "limit_exceeded",
        )
    totals = by_tag + len({held.market for held in request.positions})
    terms = sum((1 + len(held.tags)) * (1 if held.market in currencies else len(tags)) for held in request.positions)
    work.hold(2 * (len(request.positions) + totals) * figures, "The positions, their totals and their figures")
    work.charge(
        (3e5 + 5e3 * figures) * len(request.positions) + (2e6 + 5e3 * figures) * totals + 5e3 * terms,
        "fewer positions, tags, defaults or scenarios",
    )
    return totals


class BuiltMarkets:
    """A request's markets, built one by one so that a bad one leaves the others. Bespokes follow their indices."""

    def __init__(self, request: BookRequest, context: Context, field: str = "markets") -> None:
        given: list[BookMarket] = getattr(request, field)
        self.built: dict[str, engine.BookMarket | InputError] = {}
        self.notices: dict[str, list[Notice]] = {}
        self._is_bespoke: dict[str, bool] = {}
        for i, market in enumerate(given):
            with within(f"{field}[{i}]"):
                require(market.name not in self._is_bespoke, "Two markets have this name.", "name")
                sources = market.given("calibration", "model", "model_id")
                require(len(sources) < 2, "Give at most one of calibration, model and model_id.")
            self._is_bespoke[market.name] = isinstance(market.calibration, BookBespoke)
        unknown = dict.fromkeys(("model_id", "valuation_date", "fit_status", "error"))
        self.reports = [MarketReport(name=market.name, currency=market.currency, **unknown) for market in given]
        for i in sorted(range(len(given)), key=lambda i: self._is_bespoke[given[i].name]):
            market, report = given[i], self.reports[i]
            try:
                with within(f"{field}[{i}]"):
                    self.built[market.name] = self._build(market, report, context)
            except InputError as error:
                self.built[market.name], report.error = error, RowError.of(None, error)
        self.built = {market.name: self.built[market.name] for market in given}

    def warnings(self, *more: Mapping[str, Sequence[Notice]]) -> list[Notice]:
        """By market: what building it warned of, and then `more`."""
        return of_markets(
            {name: [notice for own in (self.notices, *more) for notice in own.get(name, ())] for name in self.built}
        )

    def _build(self, given: BookMarket, report: MarketReport, context: Context) -> engine.BookMarket:
        """The engine's market. The report is filled in step by step, so it keeps what was known before an error."""
        spec = mapping = None
        if given.given("model", "model_id"):
            stored = context.resolve(given)
            self.notices[given.name] = list(model_notices(stored))
        else:
            asked = given.calibration or DEFAULT_CALIBRATION
            request = asked.completed(given)
            with within_part("calibration" if given.calibration else "", asked.inherited(given)):
                if isinstance(request, BookBespoke):
                    mapping = request.build_mapping()
                    models = [self._source(i, name).model for i, name in enumerate(mapping.sources)]
                    indices = list(zip(models, mapping.weights, strict=True))
                    answer: StoredModelAnswer = map_to_bespoke(request, indices, context)
                else:
                    answer = fitted = calibrate(request, context)
                    spec, report.fit_status, report.fit = live_spec(request, context), fitted.fit.status, fitted.fit
            stored = context.keep(answer.model)
            self.notices[given.name] = [warning.notice() for warning in answer.warnings]
        report.model_id = stored.id
        market = assemble(
            given.completed().data(_stated_market(given, stored.model.market)),
            stored.model,
            spec=spec,
            mapping=mapping,
            index_spreads=given.built("index_spreads") or (),
        )
        report.valuation_date = market.dates.valuation_date
        return market

    def _source(self, place: int, name: str) -> engine.BookMarket:
        """The market from which a bespoke is mapped."""
        field = f"indices[{place}].market"
        if name not in self._is_bespoke:
            raise InputError(f"No market of the same day is called {name!r}. Add it.", field, "unknown_market")
        require(not self._is_bespoke[name], f"{name!r} is a bespoke itself. Name the market of an index.", field)
        if isinstance(source := self.built[name], InputError):
            raise InputError(f"The market {name!r} failed: {source.message}", field, "market_failed")
        return source


def _stated_market(given: BookMarket, modelled: engine.Market) -> engine.Market:
    """The model's discounting, dates and defaults, with the dates that the market states, to be held against it."""
    if given.seasoning:
        message = "The market and its model differ in their number of defaults. Give a model that was fitted to it."
        require(given.seasoning.count == modelled.seasoning.defaulted_names, message, "seasoning")
    stated = {field: getattr(given, field) for field in given.given("valuation_date", "series_start_date")}
    return replace(modelled, dates=replace(modelled.dates, **stated)) if stated and modelled.dates else modelled
