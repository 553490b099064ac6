"""Maturities as text: tenors such as "5Y" and "6M", and dates such as "2030-06-20"."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Annotated

from engine.errors import InputError, require
from engine.inputs import as_instance
from engine.notices import Code, Notice

_WRITTEN = 'text such as "5Y", "6M" or "2030-06-20"'
Maturity = Annotated[str, _WRITTEN]

LONGEST_YEARS = 50.0
_FURTHEST_YEARS = 100.0
_TENOR = re.compile(r"([0-9]{1,4}(?:\.[0-9]{1,17})?)([YMWD])", re.IGNORECASE)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_IN_A_YEAR = {"Y": 1, "M": 12, "W": 365 / 7, "D": 365}


def parse_maturity(text: str) -> date | float:
    """The date, or the tenor's length in years. That is 0 for "0M", which only a CDS calendar can resolve."""
    if _DATE.fullmatch(as_instance(str, text, "maturity", _WRITTEN)):
        try:
            return date.fromisoformat(text)
        except ValueError as error:
            raise InputError(f"{text} is not a date: {error}.", "maturity") from None
    match = _TENOR.fullmatch(text)
    if match is None:
        raise InputError(
            f'{text[:40]!r} is not a maturity. Write it like "5Y", "6.9Y", "6M" or "2030-06-20".', "maturity"
        )
    if float(match[1]) == 0 and match[2].upper() in "YM":
        return 0.0
    return checked_years(float(match[1]) / _IN_A_YEAR[match[2].upper()], text)


def tenor_years(tenor: str) -> float:
    """The length of a tenor in years."""
    years = parse_maturity(tenor)
    if isinstance(years, date):
        raise InputError(f'The date {tenor} needs a valuation date. Give one, or a tenor such as "5Y".', "maturity")
    require(years, f"The tenor {tenor} ends on the next coupon date, so it needs a valuation date.", "maturity")
    return years


def check_times(times: Iterable[float], field: str) -> None:
    """Refuse times in the past, and those so far off that they must be days or dates."""
    for time in times:
        if not 0 <= time <= _FURTHEST_YEARS:
            raise InputError(f"A time of {time:g} is not from 0 to {_FURTHEST_YEARS:g} years from today.", field)


def checked_years(years: float, text: str) -> float:
    """The time to a maturity, if it is within the limits."""
    require(
        1 / 366 <= years <= LONGEST_YEARS + 0.6,  # the longest tenor may roll half a year on
        f"The maturity {text} is outside the limit of one day to {LONGEST_YEARS:g} years from today.",
        "maturity",
    )
    return years


def beyond_last_quote(last_quote_years: float, years: float) -> tuple[Notice, ...]:
    """A warning if a figure reaches more than a week past the last quoted maturity."""
    if years <= last_quote_years + 0.02:
        return ()
    message = (
        f"A figure reaches {years:.3g} years, but the last quote or given rate ends at {last_quote_years:.3g} years. "
        "Beyond that the last rates and correlations are continued, which no quote supports and which can be far "
        "off. Add quotes at a longer maturity."
    )
    return (Notice(Code.BEYOND_LAST_QUOTE, message),)
