"""A book's markets, from what is quoted of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from engine.calibration.copula.bespoke import Mapping
from engine.calibration.spec import CalibrationSpec
from engine.errors import InputError, require
from engine.inputs import as_instance
from engine.market import CdsQuote
from engine.marketdata import MarketData
from engine.marking.calibrate import MarketCalibration, calibrate, calibrate_bespoke
from engine.models import LossModel
from engine.pricing.index_option import five_year_index, spread_volatilities
from engine.risk.book_market import BespokeMapping, BookMarket


def book_market(data: MarketData, model: MarketCalibration | LossModel | None = None) -> BookMarket:
    """A market in which to value a book: in base correlation, or else in what `calibrate` gave, or in a bare model.

    The index is marked to the market's quotes, CDS to its `cds_curves` and constituents, and options to its
    volatilities. Quote sensitivities and scenarios on quotes need a calibration, not a bare model.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 1, 10)))
    >>> quotes = [engine.Quote(maturity="5Y", value=100), engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> data = engine.MarketData(name="IG", currency="USD", market=market, pool=engine.Pool(25, 0.4), quotes=quotes)
    >>> type(engine.book_market(data, engine.calibrate(data, "local_intensity")).model).__name__
    'LocalIntensity'
    """
    chosen = calibrate(data) if model is None else model
    if isinstance(chosen, MarketCalibration):
        return assemble(data, chosen.model, spec=chosen.spec)
    return assemble(data, as_instance(LossModel, chosen, "model", "a model, or the result of calibrate"))


def bespoke_market(
    data: MarketData, indices: Sequence[tuple[BookMarket, float]], mapping: Mapping, **settings: Any
) -> BookMarket:
    """A bespoke's market, which is mapped again when its `indices` move: other markets of the book, with weights.

    `settings` are the `maturities`, `interpolation` and `stochastic_recovery` of `calibrate_bespoke`.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 1, 10)))
    >>> quotes = [engine.Quote(maturity="5Y", value=100), engine.Quote(maturity="5Y", detachment=0.1, value=750)]
    >>> index = engine.MarketData(name="IG", currency="USD", market=market, pool=engine.Pool(25, 0.4), quotes=quotes)
    >>> names = [engine.Constituent(name="A", count=20, recovery=0.4, hazard_rate=0.03)]
    >>> own = engine.MarketData(name="Own", currency="USD", market=market, constituents=names)
    >>> engine.bespoke_market(own, [(engine.book_market(index), 1)], "expected_loss_ratio").mapping.sources
    ('IG',)
    """
    bespoke = calibrate_bespoke(data, [(index.model, weight) for index, weight in indices], mapping, **settings)
    sources, weights = tuple(index.name for index, _ in indices), tuple(weight for _, weight in indices)
    followed = BespokeMapping(sources=sources, weights=weights, method=mapping, **settings)
    return assemble(data, bespoke.model, mapping=followed)


def assemble(
    data: MarketData,
    model: LossModel,
    *,
    spec: CalibrationSpec | None = None,
    mapping: BespokeMapping | None = None,
    index_spreads: Sequence[CdsQuote] = (),
) -> BookMarket:
    """The book's market of a model. `index_spreads` and the spec's index quotes come before the market's own."""
    require(as_instance(MarketData, data, "data").name, "Positions refer to their market by name. Give one.", "name")
    require(data.currency, "A book's market needs its currency.", "currency")
    if dates := data.market.dates:
        own, modelled = dates.valuation_date, model.market.dates
        advice = "Give a model that was fitted to it."
        if not modelled or modelled.valuation_date != own:
            message = f"The market has {own}, and its model {modelled.valuation_date if modelled else 'none'}. {advice}"
            raise InputError(message, "valuation_date")
        ends = [side.maturity_date("10Y", on_series=True) for side in (dates, modelled)]
        message = f"The market has {dates.series_start_date}, and its model {modelled.series_start_date or 'none'}."
        require(not dates.series_start_date or ends[0] == ends[1], f"{message} {advice}", "series_start_date")
    spec_has_index = spec and any(quote.is_index for quote in spec.quotes)
    market = BookMarket(
        name=data.name,
        currency=data.currency,
        model=model,
        spec=spec,
        mapping=mapping,
        index_spreads=index_spreads or (() if spec_has_index else data.index_quotes),
        cds_curves=data.cds_curves,
        constituents=data.constituents,
        quotes=() if data.index_levels else data.quotes,
    )
    has_prices = any(quote.price_volatility for quote in data.volatilities)
    index = five_year_index(market.index_quotes, model.market) if has_prices else None
    return replace(market, volatilities=spread_volatilities(data, index, model.recovery, model.market))
