"""Numbers as people write them. They stay decimal until the end, so that 7% is exactly 0.07."""

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from app.files.cells import Cell, setting
from app.schemas.imports import Scale
from engine.errors import attempt

CURRENCY = "[$€£¥]|usd|eur|gbp|jpy|chf|aud|cad"
"""What is known for a currency beside a number."""
POWERS = {
    **dict.fromkeys(("thousands", "thousand", "000s", "000", "k"), 3),
    **dict.fromkeys(("millions", "million", "mio", "mln", "mil", "mm", "mn", "m"), 6),
    **dict.fromkeys(("billions", "billion", "bn", "b"), 9),
}
MULTIPLE = "|".join(POWERS)
_MONEY = re.compile(
    rf"([(+-]?) ?({CURRENCY})? ?([(+-]?[0-9.,][0-9.,' e+-]{{0,50}}?) ?((?!0)(?:{MULTIPLE}))? ?({CURRENCY})?(\)?)"
)
_UNIT = re.compile(r"[a-z%]+$")
_EXPONENTS: dict[Scale, int] = {"fraction": 0, "pct": -2, "bp": -4}
_SUFFIXES: dict[str, Scale] = {"%": "pct", "pct": "pct", "pt": "pct", "pts": "pct", "bp": "bp", "bps": "bp"}
_SUFFIXES |= {"percent": "pct", "points": "pct"}
_SIGNED = re.compile(r"(\(|[+-]?) ?([0-9.,][0-9.,' ]{0,40}?)(e[+-]?[0-9]{1,2})? ?(%|pct|pts?|bps?)?(\)?)")
_SHOWN = re.compile(rf"(?:{CURRENCY})?-?[0-9.]+(|%|pct|pts?|bps?|percent|points)")
_SIMPLE = re.compile(r"-?(?:[0-9]{1,15}|(?P<point>0\.[0-9]{1,20}|[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})))")
"""Bare numbers that need no search for their marks."""
_DIGITS = {
    mark: re.compile(rf"(?:[0-9]+|[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)?(?:[{point}][0-9]*)?")
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}


class Amount(NamedTuple):
    """A number, and the scale that is written beside it."""

    value: Decimal
    scale: Scale | None = None


def convert(value: Decimal, source: Scale, target: Scale) -> Decimal:
    return value.scaleb(_EXPONENTS[source] - _EXPONENTS[target])


def readings(cell: Cell) -> dict[str, Amount]:
    """What a cell means with each decimal mark that it could have. Empty if it is no number."""
    if cell.number is not None:
        shown = _SHOWN.fullmatch(cell.plain)
        return dict.fromkeys(_DIGITS, Amount(cell.number, _SUFFIXES.get(shown[1]))) if shown else {}
    if simple := _SIMPLE.fullmatch(cell.text):
        amount = Amount(Decimal(cell.text))
        return {"point": amount} if simple["point"] else {"point": amount, "comma": amount}
    if not (match := _SIGNED.fullmatch(cell.plain)):
        return {}
    sign, digits, exponent, suffix, closing = match.groups("")
    if (sign == "(") != (closing == ")") or not digits.strip(".,' "):
        return {}
    amounts = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits):
            bare = re.sub(r"[,' ]", "", digits) if mark == "point" else re.sub(r"[.' ]", "", digits).replace(",", ".")
            value = Decimal(bare + exponent)
            amounts[mark] = Amount(-value if sign in ("-", "(") else value, _SUFFIXES.get(suffix))
    return amounts


def halves(cell: Cell, is_announced: bool = False) -> tuple[Cell, Cell] | None:
    """The two sides of `28.25/28.75`. A dash divides them only if the header announces both, as 3-7 is a tranche."""
    if cell.number is not None or not (is_announced or "/" in cell.text):
        return None
    parts = [part.strip() for part in re.split("/" if "/" in cell.text else r"(?<=[0-9%]) ?-(?= ?[0-9])", cell.plain)]
    if len(parts) != 2:
        return None
    if (unit := _UNIT.search(parts[1])) and not _UNIT.search(parts[0]):
        parts[0] += unit[0]
    bid, ask = (replace(cell, text=part) for part in parts)
    return (bid, ask) if readings(bid) and readings(ask) else None


def money_parts(cell: Cell) -> tuple[Cell, str, str]:
    """The number, the multiple and the currency of an amount such as $10mm."""
    if not cell.text.isdecimal() and (match := _MONEY.fullmatch(cell.plain)):
        sign, before, digits, multiple, after, closing = match.groups("")
        if (multiple or before or after) and not (before and after):
            return replace(cell, text=sign + digits + closing), multiple, before or after
    return cell, "", ""


class NumberReader:
    """Reads one table's numbers. Unless the decimal mark is given, those with one reading settle the others."""

    def __init__(self, cells: Iterable[Cell], decimal_mark: str | None, comma_separated: bool) -> None:
        self._given, self._comma_separated = decimal_mark, comma_separated
        texts = {cell.plain for cell in cells if cell.number is None and ("." in cell.text or "," in cell.text)}
        runs = {run for text in texts for run in re.findall(r"[0-9.,][0-9.,' ]{0,40}[0-9]", text)}
        marks = ([mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(run)] for run in runs)
        self._seen = {possible[0] for possible in marks if len(possible) == 1}

    def read(self, cell: Cell) -> Amount:
        amounts = readings(cell)
        if not amounts:
            raise cell.refusal("is not a number.", cell.read_as())
        if self._given:
            if self._given not in amounts:
                raise cell.refusal(
                    f"is not a number with a decimal {self._given}.", cell.read_as(), *setting("decimal_mark")
                )
            return amounts[self._given]
        if len(amounts) == 1 or amounts["point"] == amounts["comma"]:
            return next(iter(amounts.values()))
        if len(self._seen) == 1:
            return amounts[next(iter(self._seen))]
        if not self._seen and self._comma_separated and "," not in cell.text:
            return amounts["point"]
        raise cell.ambiguity(
            f"could be {amounts['point'].value} or {amounts['comma'].value}.",
            *setting("decimal_mark", "point", "comma"),
        )

    def likely(self, cell: Cell) -> Amount | None:
        """A cell's number, or None if it is none or is in doubt."""
        amount = attempt(lambda: self.read(cell))
        return amount if isinstance(amount, Amount) else None
