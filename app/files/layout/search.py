"""The one table in a file that a route reads: its sheet, and its place among any that are stacked or side by side."""

import re
from dataclasses import dataclass, replace

from app import limits
from app.files.cells import (
    Area,
    Cell,
    Row,
    area_of,
    charge,
    check_limit,
    column_letters,
    filled,
    first_filled,
    listed,
    locate,
    setting,
)
from app.files.columns import Subject
from app.files.layout.headers import KEY, SUBJECT, has_numbers, is_heading, is_measure, joined_header
from app.files.sheets.sheet import Sheet
from app.files.sheets.text import read_text
from app.files.sheets.workbook import is_workbook, read_sheets
from app.schemas.imports import FileOptions
from engine import InputError
from engine.notices import Code, Notice

_HEADER_SEARCH_ROWS = 50
_RULED_LINE = re.compile(r"[-=:+_| ]*|```\w*")
_MOST_TITLES, _DEEPEST, _STRIP_SEARCH_ROWS = 6, 4, 50
_RATES = re.compile(r"\b(ois|sofr|estr|sonia|libor|discount|zero rate|swap rate)\b|^rate\b")

Replacements = dict[tuple[int, int], str]


@dataclass(frozen=True)
class Block:
    """Rows that hold at most one table. Each still begins at column A, with empty cells where other tables are."""

    rows: list[Row]
    is_cut: bool = False
    """Whether the rows may have gone on to the right."""


@dataclass(frozen=True)
class Candidate:
    """A block whose row at `place` is a header, and the other blocks of its sheet."""

    sheet: Sheet
    block: Block
    place: int
    others: list[Block]
    is_wanted: bool
    """Whether it has what sets the subject apart from others that share some of its columns."""


def extent(rows: list[Row]) -> Area:
    left = min(first_filled(row).column for row in rows)
    return Area(rows[0][0].row, left, rows[-1][0].row, max(map(len, rows)) - 1)


def find_table(data: bytes, options: FileOptions, subject: Subject, widest: int, notices: list[Notice]) -> Candidate:
    """The only table that fits. Several are refused, with the sheets or ranges to choose from."""
    replacements, area = _replacements(options.replace), area_of(options.range or "")
    if options.range is not None and (area is None or ":" not in options.range):
        raise InputError("The range must be like A3:C9, or A3:C to read to the last row.", "range")

    def tables(sheet: Sheet) -> list[Candidate]:
        rows = [mended for row in sheet.rows if not _is_ruled_line(row) and (mended := _mended(row, replacements))]
        return _candidates(sheet, Block(_cropped(rows, area), is_cut=True) if area else Block(rows), subject)

    def promise(sheet: Sheet) -> int:
        return max((1 + table.is_wanted for table in tables(sheet)), default=0)

    if is_workbook(data):
        sheets = read_sheets(data, options.sheet, widest, promise)
    else:
        if options.sheet is not None:
            notices.append(Notice(Code.FIELD_IGNORED, "The option sheet has no effect on a text file."))
        sheets = [read_text(data, widest, notices)]
    fitting = [table for sheet in sheets for table in tables(sheet)]
    table = _only([table for table in fitting if table.is_wanted] or fitting, subject)
    if replacements:
        _check_replaced(table.sheet, replacements)
        cells = [replacement.partition(":")[0] for replacement in options.replace]
        notices.append(Notice(Code.CELLS_INTERPRETED, f"These cells were replaced: {listed(cells)}."))
    if others := [str(extent(block.rows)) for block in table.others]:
        message = f"The table in {extent(table.block.rows)} was read, and these others were not: {listed(others)}."
        notices.append(Notice(Code.ROWS_SKIPPED, message))
    return table


def _only(tables: list[Candidate], subject: Subject) -> Candidate:
    if not tables:
        message = f'No header like "{subject.example}" is in the first {_HEADER_SEARCH_ROWS} rows.'
        raise InputError(message, code="table_not_found", fixes=setting("replace") + setting("range"))
    sheets = list(dict.fromkeys(str(table.sheet.name) for table in tables))
    for option, choices in (("sheet", sheets), ("range", [str(extent(table.block.rows)) for table in tables])):
        if len(choices) > 1:
            message = f"Several tables fit: {listed(choices)}. Choose one."
            raise InputError(message, option, "ambiguous_value", setting(option, *choices[:8]))
    return tables[0]


def _candidates(sheet: Sheet, whole: Block, subject: Subject) -> list[Candidate]:
    tables, others = [], []
    for block in (block for block in _blocks_of(whole) if block.rows):
        if (place := _header_place(block.rows, subject)) is None:
            others.append(block)
        else:
            tables.append(Candidate(sheet, block, place, others, _is_wanted(block.rows, place, subject)))
    headers = {tuple(cell.plain for cell in table.block.rows[table.place]) for table in tables}
    if subject.is_section and len(headers) == 1:  # the sections of one run
        rows = [row for table in tables for row in table.block.rows]
        return [replace(tables[0], block=replace(tables[0].block, rows=rows))]
    others += [table.block for table in tables if not table.is_wanted and len(tables) > 1]
    return tables


def _header_place(rows: list[Row], subject: Subject) -> int | None:
    """The row with the most known headers, looking no further than the first that has numbers under it."""
    counts: list[int] = []
    for i, row in enumerate(rows[:_HEADER_SEARCH_ROWS]):
        charge(5 + 10 * len(row))
        counts.append(subject.count_known(row[: limits.FILE_COLUMNS]))
        if counts[-1] >= 2 and i + 1 < len(rows) and has_numbers(rows[i + 1][1:]):
            break
    return counts.index(max(counts)) if max(counts) >= 2 else None


def _is_wanted(rows: list[Row], place: int, subject: Subject) -> bool:
    try:
        header, _, end = joined_header(rows, place)
    except InputError:
        return True
    if end == len(rows):
        return False
    has_empty_corner = first_filled(rows[end]).column < first_filled(header).column
    return has_empty_corner or subject.has_key(header[: limits.FILE_COLUMNS])


def _is_ruled_line(row: Row) -> bool:
    return row[-1].text[0] in "-=:+_|`" and all(_RULED_LINE.fullmatch(cell.text) for cell in reversed(row))


def _replacements(given: list[str]) -> Replacements:
    texts: Replacements = {}
    for option in given:
        reference, colon, text = option.partition(":")
        place = locate(reference.strip())
        if not colon or place is None or place in texts:
            message = f'"{option}" must be a cell, a colon and its new text, as in A3:3-7, once a cell.'
            raise InputError(message, "replace")
        if place[1] >= limits.HISTORY_COLUMNS:
            raise InputError(f"The table has no cell {reference}.", "replace")
        texts[place] = text.strip()
    return texts


def _mended(row: Row, replacements: Replacements) -> Row:
    """A row with the replacements made, up to its last filled cell."""
    number = row[0].row
    if not (texts := {column: text for (at, column), text in replacements.items() if at == number}):
        return row
    row = row + [Cell(number, i) for i in range(len(row), max(texts) + 1)]
    row = [Cell(number, cell.column, texts[cell.column]) if cell.column in texts else cell for cell in row]
    while row and not row[-1].text:
        row.pop()
    return row


def _check_replaced(sheet: Sheet, replacements: Replacements) -> None:
    widest = max(map(len, sheet.rows))
    widths = sheet.widths or {row[0].row: widest for row in sheet.rows}
    for row, column in sorted(replacements):
        if column >= widths.get(row, 0):
            raise InputError(f"The table has no cell {column_letters(column)}{row}.", "replace")


def _cropped(rows: list[Row], area: Area) -> list[Row]:
    """The rows that hold anything in an area, without what they hold outside it.

    To save memory, one empty cell stands in all the columns to the left.
    """
    kept = []
    for row in rows:
        if area.top <= (number := row[0].row) <= area.bottom and (cells := filled(row[area.left : area.right + 1])):
            charge(3 + cells[-1].column / 10)
            kept.append([Cell(number, 0)] * area.left + row[area.left : cells[-1].column + 1])
    return kept


def _blocks_of(block: Block, depth: int = _DEEPEST) -> list[Block]:
    if depth and block.rows and len(parts := _side_by_side(block) or _stacked(block)) > 1:
        return [inner for part in parts for inner in _blocks_of(part, depth - 1)]
    return [block]


def _stacked(block: Block) -> list[Block]:
    """Cut above each later header and its titles. One that only repeats the first, as on a new page, cuts nothing."""
    rows, starts = block.rows, [0]
    charge(3 * len(rows))
    header: list[str] | None = None
    has_data, after_gap = False, 0
    for i, row in enumerate(rows[:-1]):
        if i and row[0].row > rows[i - 1][0].row + 1:
            after_gap = i
        titles = rows[after_gap:i] if i - after_gap <= _MOST_TITLES else None
        is_set_apart = titles is not None and all(len(filled(title)) == 1 or not has_numbers(title) for title in titles)
        if not is_heading(row, is_set_apart):
            is_title = header is None and first_filled(row).plain == "ref"  # a run's reference level
            has_data = has_data or (len(filled(row)) > 1 and has_numbers(row) and not is_title)
            continue
        words = [cell.plain for cell in row]
        is_repeat = words == header and not (is_set_apart and titles) and len(filled(rows[i - 1])) > 1
        if has_data and not is_repeat and _has_body(rows[i + 1 : i + 4]):
            start = after_gap if is_set_apart else i - (len(filled(rows[i - 1])) == 1)
            if start > starts[-1]:
                starts.append(start)
                header, has_data = words, False
        elif not has_data:
            header = words
    return [Block(rows[start:end], block.is_cut) for start, end in zip(starts, [*starts[1:], len(rows)], strict=True)]


def _has_body(rows: list[Row]) -> bool:
    return any(len(filled(row)) > 1 for row in rows)


def _side_by_side(block: Block) -> list[Block]:
    """Cut at each empty column that has another table to its right, and is not just a space within one."""
    rows = block.rows
    width = max(map(len, rows))
    empty = set(range(width))
    for row in rows:
        if not empty:
            return []
        charge(1 + len(empty) / 10)
        if (used := [i for i in empty if i < len(row) and row[i].text]) and len(filled(row)) > 1:
            empty.difference_update(used)
    edges = [i for i in range(width) if i not in empty and (i == 0 or i - 1 in empty)]
    starts = [0]
    for edge, end in zip(edges[1:], [*edges[2:], width], strict=False):
        top = rows[:_STRIP_SEARCH_ROWS]
        if not any(edge < len(row) and KEY.fullmatch(row[edge].plain) for row in top):
            continue
        left, right = (
            _cropped(top, Area(left=starts[-1], right=edge - 1)),
            _cropped(top, Area(left=edge, right=end - 1)),
        )
        if _are_apart(left, right):
            starts.append(edge)
    if len(starts) == 1:
        return []
    area = sum(start for row in rows for start in starts if start < len(row))
    check_limit(area, limits.SHEET_AREA, "cells to the left of its tables")
    return [
        Block(_cropped(rows, Area(left=start, right=end - 1)), block.is_cut or end < width)
        for start, end in zip(starts, [*starts[1:], width], strict=True)
    ]


def _are_apart(left: list[Row], right: list[Row]) -> bool:
    heading = next((row for row in right if is_heading(row) and KEY.fullmatch(first_filled(row).plain)), None)
    if heading is None or not any(map(has_numbers, left)):
        return False
    first = first_filled(heading)
    beside = next((row for row in left if row[0].row == first.row), None)
    if beside is None or (has_numbers(beside) and not is_heading(beside) and beside is not left[0]):
        return True
    taken = {row[0].row for row in left}
    if any(row[0].row > first.row and row[0].row not in taken and len(filled(row)) > 1 for row in right):
        return True
    if first.plain in (cell.plain for cell in beside):
        return True
    if any(_RATES.search(cell.plain) for cell in heading) != any(_RATES.search(cell.plain) for cell in beside):
        return any(map(is_measure, beside))
    return bool(SUBJECT.fullmatch(first.plain)) and any(map(is_measure, beside)) and any(map(is_measure, heading))
