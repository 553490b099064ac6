"""Dates and tenors as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from app.files.cells import Cell, Row, setting
from engine.market import parse_maturity
from engine.market.market import expiry_of

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: i for i, name in enumerate(_MONTH_NAMES.split(), start=1) for size in (3, 4, 9)}
_TIME = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(am|pm|z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_MONTH = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)")
_PART_OF_A_DATE = re.compile(r"\d\d?[-/. ]+([a-z]+)\.?|([a-z]+)[-/. ]+\d{1,4}")
_SERIAL = re.compile(r"([3-6][0-9]{4})(\.[0-9]+)?")
_SERIAL_ZERO = date(1899, 12, 30)
DATE_IN_TEXT = re.compile(
    r"(?<![\w./-])(\d{4}[-/.]\d\d?[-/.]\d\d?|20\d{6}|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th)?(?:[-/. ]*(?:{'|'.join(_MONTHS)})[-/., ]*\d{{4}}|[-/]?(?:{'|'.join(_MONTHS)})[-/]?\d\d)"
    rf"|(?:{'|'.join(_MONTHS)})[-/. ]*\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{4}})(?![0-9a-su-z]|[./-]\d)"
)
_AS_OF = re.compile(
    r"(\b(as ?(of|at)|cob|eod|close( of business)?|closing|(quote|trade|valuation|pricing|business|run) date)"
    r"( date| on)?|^date)\W*((mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*)?$"
)
_OTHER_DATE = re.compile(
    r"\b(matur|mty|expir|exp\b|effective|start|end(s|ing)?\b|roll|settle|generated|exported|printed|created|download"
    r"|since|from|until|due|prev|prior|vs\b|versus|change|launch|issue|default|auction|next|last|accru|[0-9]+ ?y\W*$)"
)
MONTH_IN_TEXT = re.compile(rf"\b({'|'.join(_MONTHS)})(?![a-z])([ -]*[0-9]{{2,4}}\b)?")
EXPIRY_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})[-/ ']*(20[0-9]{{2}}|2[2-9]|[34][0-9])\b")
"""A month with its year. One such as Feb 18 is left out, since that may be the day of the expiry."""
TENOR = re.compile(
    r"(?<![\w.,])([0-9]{1,3}(?:[.,][0-9]{1,17})?)[ -]?(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)\b"
)


def tenor(count: str, period: str) -> str:
    """A tenor in the API's spelling, with whole years of months as years."""
    length, letter = float(count.replace(",", ".")), period[0].upper()
    if letter == "M" and length % 12 == 0:
        length, letter = length / 12, "Y"
    return f"{length:.15g}{letter}"


def date_readings(text: str) -> dict[str, date]:
    """What plain text means with the day first and with the month first. Empty if it is no date."""
    text = _WEEKDAY.sub("", _TIME.sub("", text))
    orders: dict[str, tuple[str, str | int, str]] = {}
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        orders = dict.fromkeys(("day_first", "month_first"), (year, month, day))
    elif match := _YEAR_LAST.fullmatch(text):
        orders = {"day_first": (match[3], match[2], match[1]), "month_first": (match[3], match[1], match[2])}
    elif (match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text)) and match["month"] in _MONTHS:
        orders = dict.fromkeys(("day_first", "month_first"), (match["year"], _MONTHS[match["month"]], match["day"]))
    days = {}
    for order, (y, m, d) in orders.items():
        century = 0 if len(y) == 4 else 1900 if int(y) >= 90 else 2000
        with suppress(ValueError):
            days[order] = date(century + int(y), int(m), int(d))
    return days


def month_expiry(text: str) -> date | None:
    """The day on which options expire in a month such as feb26 or 2026-02, if plain text is one."""
    if match := EXPIRY_MONTH.fullmatch(text):
        text = f"20{match[2][-2:]}-{_MONTHS[match[1]]:02}"
    return None if (day := expiry_of(text)) == text else date.fromisoformat(day)


def serial_date(text: str) -> date | None:
    """The date for which a spreadsheet shows this number, if that is from 1982 to 2091."""
    match = _SERIAL.fullmatch(text)
    return _SERIAL_ZERO + timedelta(int(match[1])) if match else None


def is_whole_date(text: str) -> bool:
    """Whether plain text is a date with its year, or a spreadsheet's number for one."""
    return bool(date_readings(text) or serial_date(text))


def looks_like_a_date(text: str) -> bool:
    """Whether plain text is a date, or what a spreadsheet shows of one, such as 7-Mar."""
    part = _PART_OF_A_DATE.fullmatch(text)
    return bool(date_readings(text) or (part and (part[1] or part[2]) in _MONTHS))


def stated_date(titles: Iterable[Row], date_order: str | None) -> date | None:
    """The day that a table's titles say it is for, if they name only one.

    A date after words such as "as of" outranks the others. Without them, a 20th of a quarter's last month may be a
    maturity, and is not taken.
    """
    announced: set[date | None] = set()
    bare: set[date | None] = set()
    for row in titles:
        line, start = " ".join(cell.plain for cell in row if cell.text)[:1000], 0
        for match in DATE_IN_TEXT.finditer(line):
            before, start = line[start : match.start()], match.end()
            days = {day for order, day in date_readings(match[1]).items() if date_order in (None, order)}
            day = days.pop() if len(days) == 1 else None
            if _AS_OF.search(before) and not _OTHER_DATE.search(" ".join(before.split()[-3:])):
                announced.add(day)
            elif not _OTHER_DATE.search(before):
                bare.add(None if day and day.day == 20 and day.month % 3 == 0 else day)
    stated = announced or bare
    return stated.pop() if len(stated) == 1 else None


def orders_shown(texts: Iterable[str]) -> set[str]:
    """The orders of day and month that a column's dates allow. Those with one reading settle the others."""
    shown = {order for days in map(date_readings, texts) if len(days) == 1 for order in days}
    return shown if len(shown) == 1 else {"day_first", "month_first"}


def read_date(cell: Cell, orders: set[str]) -> date:
    """The one day that a cell can mean in these orders."""
    days = sorted({day for order, day in date_readings(cell.plain).items() if order in orders})
    if not days:
        raise cell.refusal("is not a date with its day and year in the given order, as 2025-03-28 is.", cell.read_as())
    if len(days) > 1:
        raise cell.ambiguity(f"could be {days[0]} or {days[1]}.", *setting("date_order", "day_first", "month_first"))
    return days[0]


def maturity_order(maturity: str) -> tuple[bool, float]:
    """A key that sorts tenors by length, and then dates."""
    end = parse_maturity(maturity)
    return (True, end.toordinal()) if isinstance(end, date) else (False, end)
