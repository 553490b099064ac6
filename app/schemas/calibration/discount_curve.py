"""`/calibrate/discount-curve`."""

from datetime import date

from app import limits
from app.schemas.base import Answer, Date, Figure, Input, Output, omitted
from app.schemas.market import Discount


class DiscountCurveRequest(Input):
    """A curve as any other route takes it, and the dates at which to show it."""

    valuation_date: Date
    """Today."""
    discount: Discount
    """The curve, usually as `ois_rates`."""
    dates: list[Date] | None = omitted(min_length=1, max_length=limits.HOLIDAYS)
    """Days from today on. If omitted, the curve's own pillars."""


class DiscountFactor(Output):
    """The curve on one day."""

    date: date
    """The day."""
    discount_factor: float
    """Today's value of 1 paid on that day."""
    zero_rate: Figure
    """The continuously compounded rate up to that day, ACT/365F, as a fraction. Null for today."""


class DiscountCurveAnswer(Answer):
    """A bootstrapped curve."""

    csv_tables = ("discount_factors",)

    discount: Discount
    """The same curve as `zero_rates` at its pillars' dates, or as the flat `rate`. Any route takes it."""
    discount_factors: list[DiscountFactor]
    """One for each of `dates`, in their order."""
