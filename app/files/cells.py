"""Cells that know where they are, so that every refusal can point at one, and the fixes that settle a refusal."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from openpyxl.utils import column_index_from_string
from pydantic import ValidationError

from app import limits
from engine import Fix, InputError, work

_MARKS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_BLANKS = frozenset(("", "-", "--", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "null", "none"))
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([1-9][0-9]{0,9})")
_AREA = re.compile(r"([A-Za-z]{1,3})([1-9][0-9]{0,9})?(?::([A-Za-z]{1,3})([1-9][0-9]{0,9})?)?")
_FAR = 10**10
OPEN = "…"
"""Ends a value that only the user can complete."""


@dataclass(slots=True, unsafe_hash=True)  # a frozen one takes three times as long to make
class Cell:
    """Text at a row, counted from 1, and a column, counted from 0. It is not changed once it is in a row."""

    row: int
    column: int
    text: str = ""
    number: Decimal | None = None
    """The number in the text, if a workbook stores one, so that its decimal mark is not in doubt."""
    scaled: "Cell | None" = None
    """What is seen, if a workbook shows the number in thousands or millions."""
    plain: str = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        self.plain = plain(self.text)

    @property
    def reference(self) -> str:
        """Its place, such as C5."""
        return f"{column_letters(self.column)}{self.row}"

    @property
    def quoted(self) -> str:
        """Its place and its text, for a message."""
        return f'{self.reference} ("{self.text[:40]}")'

    @property
    def is_blank(self) -> bool:
        """Whether it is empty, or says that there is no value."""
        return not self.text or self.plain in _BLANKS

    def refusal(self, message: str, *fixes: Fix, code: str = "invalid_cell") -> InputError:
        """An error whose message goes on from the cell's text."""
        subject = f'"{self.text[:60]}"' if self.text else "The empty cell"
        return InputError(f"{subject} {message}", self.reference, code, fixes)

    def ambiguity(self, message: str, *fixes: Fix) -> InputError:
        return self.refusal(message, *fixes, code="ambiguous_value")

    def gap(self, message: str, *fixes: Fix) -> InputError:
        return self.refusal(message, *fixes, code="missing_value")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point at this cell if the API refuses a value that came from it."""
        try:
            yield
        except InputError as error:
            raise self.refusal(f"cannot be used. {error.message}") from None
        except ValidationError as error:
            first = error.errors()[0]
            raise self.refusal(f"cannot be used as {'.'.join(map(str, first['loc']))}. {first['msg']}.") from None

    def read_as(self, text: str = OPEN) -> Fix:
        """The fix that reads this text in its place. Empty text leaves it out."""
        label = f"Read {self.reference} as {text}" if text else f"Leave out {self.reference}"
        return Fix(label, "replace", f"{self.reference}:{text}")

    def dropped(self) -> Fix:
        """The fix that drops the column under this header."""
        return Fix(f"Drop column {column_letters(self.column)}", "replace", f"{self.reference}:ignore")

    def tagged(self) -> Fix:
        """The fix that keeps the column under this header as a tag of a book's positions."""
        return Fix(f"Keep column {column_letters(self.column)} as a tag", "replace", f"{self.reference}:tag:{OPEN}")


Row = list[Cell]


def filled(row: Row) -> Row:
    return [cell for cell in row if cell.text]


def first_filled(row: Row) -> Cell:
    return row[0] if row[0].text else next((cell for cell in row if cell.text), row[0])


def distinct(cells: Iterable[Cell]) -> list[Cell]:
    """The first cell with each text, but for blank ones."""
    firsts: dict[str, Cell] = {}
    for cell in cells:
        firsts.setdefault(cell.text, cell)
    return [cell for cell in firsts.values() if not cell.is_blank]


class Area(NamedTuple):
    """A rectangle of cells, with its edges."""

    top: int = 1
    left: int = 0
    bottom: int = _FAR
    right: int = _FAR

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right

    def __str__(self) -> str:
        return f"{column_letters(self.left)}{self.top}:{column_letters(self.right)}{self.bottom}"


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Text in lower case, with ordinary spaces and hyphens."""
    if not text.isascii():
        # NFKC would turn a footnote mark into a digit.
        text = unicodedata.normalize("NFC", text).translate(_MARKS)
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Plain text with the words of `CamelCase`, `snake_case` and `Spread5Y` set apart, and without brackets."""
    text = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Za-z])(?=[0-9])", " ", text[:200]))
    return " ".join(re.sub(r"[_()\[\]:']", " ", text).split())


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def locate(reference: str) -> tuple[int, int] | None:
    """The row and column of a place such as C5."""
    return (
        (int(match[2]), column_index_from_string(match[1]) - 1) if (match := _REFERENCE.fullmatch(reference)) else None
    )


def area_of(reference: str) -> Area | None:
    """The area that is written like A3:C9, A3:C, A:C or A3."""
    if not (match := _AREA.fullmatch(reference.replace("$", "").strip())):
        return None
    left, top, right, bottom = match.groups() if match[3] else match.groups()[:2] * 2
    first, last = column_index_from_string(left) - 1, column_index_from_string(right) - 1
    area = Area(int(top or 1), first, int(bottom or _FAR), last)
    return area if area.top <= area.bottom and area.left <= area.right else None


def listed(items: Sequence[str], most: int = 8) -> str:
    """The first few items, for a message."""
    return ", ".join(item[:80] for item in items[:most]) + (f" and {len(items) - most:,} more" * (len(items) > most))


def charge(microseconds: float) -> None:
    """Pay for about so much reading."""
    work.charge(1e4 * microseconds, "a smaller file")


def check_limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"The file passes the limit of {limit:,} {what}. Send a smaller part.", code="limit_exceeded")


def check_extent(rows: int, columns: int, cells: int, widest: int) -> None:
    check_limit(rows, limits.FILE_ROWS, "rows")
    check_limit(columns, widest, "columns")
    check_limit(cells, limits.FILE_CELLS, "cells, counting the empty ones")


def unreadable(message: str) -> InputError:
    return InputError(message, code="unreadable_file")


def setting(option: str, *values: str) -> list[Fix]:
    """A fix for each value that the option might take. With no values, the user supplies one."""
    return [Fix(f"Set {option.replace('_', ' ')} to {value}", option, value) for value in values or [OPEN]]


def keeping(column: str, text: str = OPEN) -> Fix:
    """Read only the rows that hold this text in a column, given by its header or its letter."""
    return Fix(f"Keep the rows whose {column} is {text or 'empty'}", "where", f"{column}:{text}")


def together(label: str, *fixes: Fix) -> list[Fix]:
    """Fixes that work only as a set, which their one label shows."""
    return [Fix(label, fix.option, fix.value) for fix in fixes]
