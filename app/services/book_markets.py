"""The markets of a book's request, calibrated or looked up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from app.schemas.book.market import DEFAULT_CALIBRATION, BookBespoke, BookMarket, MarketReport, RowError, of_markets
from app.schemas.book.rows import BookRequest
from app.schemas.market_data import within_part
from app.schemas.models import StoredModelAnswer
from app.services.calibration import calibrate, live_spec, map_to_bespoke
from app.services.context import Context, model_notices
from engine.book.building import assemble
from engine.errors import InputError, require, within
from engine.market import Market
from engine.notices import Notice
from engine.risk import book_market as book


class BuiltMarkets:
    """A request's markets, built one by one so that a bad one leaves the others. Bespokes follow their indices."""

    def __init__(self, request: BookRequest, context: Context, field: str = "markets") -> None:
        given: list[BookMarket] = getattr(request, field)
        self.built: dict[str, book.BookMarket | InputError] = {}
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

    def _build(self, given: BookMarket, report: MarketReport, context: Context) -> book.BookMarket:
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

    def _source(self, place: int, name: str) -> book.BookMarket:
        """The market from which a bespoke is mapped."""
        field = f"indices[{place}].market"
        if name not in self._is_bespoke:
            raise InputError(f"No market of the same day is called {name!r}. Add it.", field, "unknown_market")
        require(not self._is_bespoke[name], f"{name!r} is a bespoke itself. Name the market of an index.", field)
        if isinstance(source := self.built[name], InputError):
            raise InputError(f"The market {name!r} failed: {source.message}", field, "market_failed")
        return source


def _stated_market(given: BookMarket, modelled: Market) -> Market:
    """The model's discounting, dates and defaults, with the dates that the market states, to be held against it."""
    if given.seasoning:
        message = "The market and its model differ in their number of defaults. Give a model that was fitted to it."
        require(given.seasoning.count == modelled.seasoning.defaulted_names, message, "seasoning")
    stated = {field: getattr(given, field) for field in given.given("valuation_date", "series_start_date")}
    return replace(modelled, dates=replace(modelled.dates, **stated)) if stated and modelled.dates else modelled
