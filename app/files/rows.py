"""Which of a table's rows count: not its totals, and only those that `where` keeps."""

import re
from collections.abc import Sequence
from decimal import Decimal

from app.files import fields
from app.files.cells import Cell, Row, column_letters, first_filled, keeping, listed, plain, together, words_of
from app.files.columns import Column
from app.files.faults import Faults
from app.files.layout.table import quoted_rows
from app.files.numbers import readings
from engine import Fix, InputError
from engine.notices import Code, Notice

_TOTAL = re.compile(r"((.* )?(sub-? ?)?totals?|sub-?total\b.*|sum|(weighted |simple )?(average|avg)|mean|median):?")
_BARE_TOTAL = re.compile(rf"{_TOTAL.pattern}|totals?\b.*|(net|gross):?")
_NUMBERED = re.compile(r"(?:s|series|v|version)? ?0*([0-9]+)(?:\.0+)?")
_SURE_SUM_ROWS = 5


def without_totals(rows: list[Row], columns: list[Column], faults: Faults, notices: list[Notice]) -> list[Row]:
    """The rows that do not sum up others. One that is called a total, but has a position's terms, is asked about."""
    name = next((column.index for column in columns if column.field in (fields.NAME, fields.ENTITY)), None)
    terms = [column.index for column in columns if column.field in (fields.END_DATE, fields.SIDE, fields.DIRECTION)]
    labels = [column.index for column in columns if column.field in (fields.ID, fields.MARKET)]
    kept, totals = list[Row](), list[Row]()
    for row in rows:
        first = first_filled(row)
        if terms and all(row[i].is_blank or _BARE_TOTAL.fullmatch(row[i].plain) for i in terms):
            is_total = any(_BARE_TOTAL.fullmatch(cell.plain) for cell in row if cell.column != name)
            is_total |= first.plain == "total"
        elif name is not None and "total" in row[name].plain and not re.match("grand|sub|totals", row[name].plain):
            is_total = row[name].plain == "total" and row is rows[-1] and _adds_up(row, kept)  # it is also a company
        elif terms:
            is_total = False
            for cell in (first, *(row[i] for i in labels)):
                if "total" in cell.plain and _TOTAL.fullmatch(cell.plain):
                    message = "may be a total of other rows, but has a position's terms. Skip the row, or rename it."
                    faults.add(cell.ambiguity(message, *skipping(row), cell.read_as()))
        else:
            is_total = bool(_TOTAL.fullmatch(first.plain)) and (name in (None, first.column) or not row[name or 0].text)
        (totals if is_total else kept).append(row)
    if totals:
        message = f"These rows sum up others, and were not read: {quoted_rows(totals)}."
        notices.append(Notice(Code.ROWS_SKIPPED, message))
    return kept


def skipping(row: Row) -> list[Fix]:
    """The fixes that together leave out a row."""
    return together(f"Skip row {row[0].row}", *(cell.read_as("") for cell in row[:50] if cell.text))


def _adds_up(total: Row, rows: list[Row]) -> bool:
    """Whether its numbers are the sums of their columns, and too many are involved for that to be chance."""

    def value(cell: Cell) -> Decimal:
        return next((amount.value for amount in readings(cell).values()), Decimal(0))

    sums = [cell for cell in total if value(cell)]
    if len(rows) < 2 or not sums or (len(sums) == 1 and len(rows) < _SURE_SUM_ROWS):
        return False
    return all(
        abs(sum(value(row[cell.column]) for row in rows) - value(cell)) <= abs(value(cell)) / 10**6 for cell in sums
    )


def compared(cell: Cell) -> str:
    """A cell as it is compared: S43, 43 and 43.0 are one series."""
    if cell.is_blank:
        return ""
    return match[1] if (match := _NUMBERED.fullmatch(cell.plain)) else cell.plain


def rows_like(cell: Cell, columns: list[Column]) -> Fix:
    """The fix that keeps the rows with this cell's value."""
    header = next((column.header.plain for column in columns if column.header.column == cell.column), "")
    is_plain = re.fullmatch(r"[a-z0-9_ ]{1,30}", header) and len(_named(columns, header)) == 1
    return keeping(header if is_plain else column_letters(cell.column), cell.text[:100])


def kept_rows(rows: list[Row], columns: list[Column], where: Sequence[str], notices: list[Notice]) -> list[Row]:
    """The rows that have, in each column that `where` names, one of the values that it gives."""
    wanted: dict[Column, set[str]] = {}
    for option in where:
        name, colon, text = option.partition(":")
        if not colon or len(named := _named(columns, name)) != 1:
            headers = listed([column.header.text for column in columns if column.header.text], 20)
            message = f'"{option}" must be a header or a letter, a colon and a value. The headers are {headers}.'
            raise InputError(message, "where")
        wanted.setdefault(named[0], set()).add(compared(Cell(0, 0, text.strip())))
    for column, values in wanted.items():
        name, held = column.header.quoted, [compared(row[column.index]) for row in rows]
        if absent := values - {"", *held} or (values if values.isdisjoint(held) else None):
            choice = listed(list(dict.fromkeys(row[column.index].text or "an empty cell" for row in rows)))
            raise InputError(f'No row that is kept has "{min(absent)}" under {name}. They have {choice}.', "where")
        if "" not in values and (empty := [row for row, value in zip(rows, held, strict=True) if not value]):
            message = f"These rows have nothing under {name}, and were not read: {quoted_rows(empty)}."
            notices.append(Notice(Code.ROWS_SKIPPED, message, fixes=(rows_like(Cell(0, column.index), columns),)))
        rows = [row for row, value in zip(rows, held, strict=True) if value in values]
    return rows


def _named(columns: list[Column], name: str) -> list[Column]:
    """The columns with this header, or else of this field, or else with this letter."""
    return (
        [column for column in columns if name and words_of(column.header.text) == words_of(name)]
        or [column for column in columns if column.field and column.field.name == plain(name)]
        or [column for column in columns if column_letters(column.header.column) == name.strip().upper()]
    )
