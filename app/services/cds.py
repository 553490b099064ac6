"""The ISDA standard model: single-name CDS, their curves, and the discount curve."""

import math
from datetime import timedelta

import engine
from app.schemas.base import build_each
from app.schemas.constituents import build_constituents
from app.schemas.market import Conventions, Discount, ZeroRate
from app.schemas.pricing import cds
from app.services.context import Context, model_notices
from engine.errors import require
from engine.market import Constituents, check_recovery
from engine.risk import cds as cds_risk

_LONGEST = timedelta(36_500)


def price_cds(request: cds.CdsPriceRequest, context: Context) -> cds.CdsPriceAnswer:
    """Price CDS on one name, with bucketed CS01, recovery and rate sensitivity, and jump to default."""
    request.one_of("constituent", "model", "model_id")
    swaps, recovery = request.built("instruments"), request.assumed_recovery
    if request.constituent:
        require(request.discount and not request.name, "A constituent needs `discount`, and no `name`.", "discount")
        name = request.built("constituent")
        return request.answer(None, cds_risk.price_cds(name, request.market(), swaps, assumed_recovery=recovery))
    require(not request.given(*Conventions.model_fields), "A model has its own discounting and dates. Leave them out.")
    stored = context.resolve(request)
    return request.answer(stored.id, cds_risk.price_cds_in(stored.model, request.name, swaps, recovery)).warned(
        *model_notices(stored)
    )


def convert_cds_quotes(request: cds.CdsConvertRequest, context: Context) -> cds.CdsConvertAnswer:
    """Convert between quoted spread, upfront and price, as the market does."""
    market = request.market()
    check_recovery(request.recovery)

    def convert(quote: cds.QuoteToConvert) -> cds.ConvertedQuote:
        swap = engine.Swap(**quote.model_dump(include={"maturity", "coupon_bp", "notional", "side"}))
        hazard, prices = cds_risk.convert_quote(quote.build(), request.recovery, market, swap)
        spread = prices.par_spread_bp[0]
        return cds.ConvertedQuote.of(prices, 0, quote.id, quoted_spread_bp=spread, implied_flat_hazard=hazard)

    return cds.CdsConvertAnswer(results=build_each("quotes", request.quotes, convert), warnings=[])


def calibrate_cds_curves(request: cds.CdsCurveRequest, context: Context) -> cds.CdsCurveAnswer:
    """Bootstrap piecewise constant hazard rates for one name or a whole index."""
    market = request.market()
    for i, name in enumerate(request.constituents):
        require(name.spreads, "There is nothing to bootstrap without spreads.", f"constituents[{i}].spreads")
    return request.answer(Constituents(build_constituents(request.constituents), market), market)


def calibrate_discount_curve(request: cds.DiscountCurveRequest, context: Context) -> cds.DiscountCurveAnswer:
    """Bootstrap par overnight index swaps into zero rates, and give the discount factors of any dates."""
    today = engine.Dates(valuation_date=request.valuation_date)
    curve = request.built("discount", today)

    def point(time: float) -> cds.DiscountFactor:
        factor = float(curve.factors(time))
        rate = -math.log(factor) / time if time else None
        return cds.DiscountFactor(date=today.day(time), discount_factor=factor, zero_rate=rate)

    for i, day in enumerate(request.dates or ()):
        message = "A date must lie from the valuation date to 100 years after it."
        require(request.valuation_date <= day <= request.valuation_date + _LONGEST, message, f"dates[{i}]")
    pillars, discount = [point(time) for time in curve.pillars], request.discount
    if discount.ois_rates:
        discount = Discount(
            zero_rates=[ZeroRate(maturity=str(node.date), rate=node.zero_rate or 0.0) for node in pillars]
        )
    points = [point(float(today.times(day))) for day in request.dates] if request.dates else pillars
    last = max(float(today.times(point.date)) for point in points) if points else 0.0
    return cds.DiscountCurveAnswer(discount=discount, discount_factors=points, warnings=curve.notices(last))
