"""Discount curves from par overnight index swaps, bootstrapped as the ISDA standard model does."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal, cast

import numpy as np
from scipy.optimize import brentq

from engine import work
from engine.arrays import Floats, floats
from engine.errors import InputError, require, within
from engine.inputs import as_choice, as_floats, as_instance, as_instances
from engine.market.dates import Dates, months_later
from engine.market.discount import DiscountCurve, check_rate
from engine.market.tenor import checked_years, parse_maturity

DayCount = Literal["act_360", "act_365f"]

_DAYS_A_YEAR = {"act_360": 360, "act_365f": 365}
_SPOT_WEEKDAYS = 2
_FORWARDS = (-0.2, 0.99)  # between which a pillar's forward rate is sought
_PILLARS = work.Cost("fewer OIS rates", each=4e6)


def overnight_curve(
    dates: Dates, maturities: Sequence[str], rates: Sequence[float], day_count: DayCount = "act_360"
) -> DiscountCurve:
    """The curve on which each swap's fixed `rate`, a fraction, is at par. Pillars may come in any order.

    A swap starts two weekdays after today. Its fixed leg is annual, counted back from maturity and modified following,
    so rate * sum(accrual * P(payment)) = P(start) - P(maturity). Forward rates are flat between maturities, and the
    first holds from today. Only weekends are closed, and there is no end-of-month rule. SOFR and €STR accrue
    `act_360`, and SONIA and TONA `act_365f`.

    >>> today = engine.Dates(valuation_date=date(2025, 11, 19))
    >>> engine.overnight_curve(today, ["1Y", "5Y"], [0.0352, 0.0335]).factors([1, 5]).round(4).tolist()
    [0.9655, 0.8463]
    """
    maturities, quotes = as_instances(str, maturities, "ois_rates"), as_floats(rates, "rates").tolist()
    require(len(maturities) == len(quotes), "Give one rate for each maturity.", "rates")
    basis, today = _DAYS_A_YEAR[as_choice(DayCount, day_count, "day_count")], as_instance(Dates, dates, "dates")
    _PILLARS.charge(len(quotes))
    spot, swaps = cast(date, np.busday_offset(today.valuation_date, _SPOT_WEEKDAYS, roll="backward").item()), []
    for i, (maturity, rate) in enumerate(zip(maturities, quotes, strict=True)):
        with within(f"ois_rates[{i}]"):
            check_rate(rate, "rate")
            swaps.append(today.times(_fixed_leg(spot, maturity)))
    knots, earned = [0.0], [0.0]
    for i in sorted(range(len(swaps)), key=lambda i: swaps[i][-1]):
        with within(f"ois_rates[{i}]"):
            message = f"The {maturities[i]} swap ends on the same day as another. Leave one out."
            require(swaps[i][-1] > knots[-1], message, "maturity")
            forward = _forward(swaps[i], quotes[i] * 365 / basis, knots, earned, maturities[i])
        earned.append(earned[-1] + forward * (swaps[i][-1] - knots[-1]))
        knots.append(float(swaps[i][-1]))
    return DiscountCurve.from_zero_rates(knots[1:], (floats(earned[1:]) / knots[1:]).tolist())


def _fixed_leg(spot: date, maturity: str) -> Floats:
    """The start, and then each payment date."""
    given = parse_maturity(maturity)
    if isinstance(given, date):
        end = given
    elif re.fullmatch(r"\d+[DW]", maturity, re.IGNORECASE):
        end = spot + timedelta(round(365 * given))
    else:
        months = round(12 * given)
        require(abs(12 * given - months) < 1e-9, f"{maturity} is not a whole number of months.", "maturity")
        end = months_later(spot, months)
    require(end > spot, f"The swap must end after it starts, on {spot}.", "maturity")
    checked_years((end - spot).days / 365, maturity)
    earlier = [months_later(end, -12 * years) for years in range(end.year - spot.year + 1)]
    days = np.array([day for day in earlier if day > spot], dtype="datetime64[D]")
    return np.union1d([np.datetime64(spot)], np.busday_offset(days, 0, roll="modifiedfollowing"))


def _forward(times: Floats, rate: float, knots: list[float], earned: list[float], maturity: str) -> float:
    """The forward rate after the last knot at which the swap is at par. `rate` is for 365 days."""

    def value(forward: float) -> float:
        factors = np.exp(-np.interp(times, knots, earned) - forward * np.maximum(times - knots[-1], 0.0))
        return float(factors[0] - factors[-1] - rate * np.diff(times) @ factors[1:])

    low, high = _FORWARDS
    if not value(low) < 0 < value(high):
        message = (
            f"No forward rate from {low:.0%} to {high:.0%} puts the {maturity} swap at par after the swaps before it. "
            "Check its rate and that of the one before."
        )
        raise InputError(message, "rate", "no_solution")
    return float(brentq(value, low, high, xtol=1e-15, maxiter=200))
