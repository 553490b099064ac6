"""The discount curve as the service sees it."""

import math
from datetime import timedelta

import engine
from app.schemas.calibration.discount_curve import DiscountCurveAnswer, DiscountCurveRequest, DiscountFactor
from app.schemas.market import Discount, ZeroRate
from app.services.context import Context
from engine.errors import require

_LONGEST = timedelta(36_500)


def calibrate_discount_curve(request: DiscountCurveRequest, context: Context) -> DiscountCurveAnswer:
    """Bootstrap par overnight index swaps into zero rates, and give the discount factors of any dates."""
    today = engine.Dates(valuation_date=request.valuation_date)
    curve = request.built("discount", today)

    def point(time: float) -> DiscountFactor:
        factor = float(curve.factors(time))
        rate = -math.log(factor) / time if time else None
        return DiscountFactor(date=today.day(time), discount_factor=factor, zero_rate=rate)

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
    return DiscountCurveAnswer(discount=discount, discount_factors=points, warnings=curve.notices(last))
