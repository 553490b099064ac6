"""Columns that are not read. One that could change the result is asked about, and the others are only named.

It could if it sorts the rows into groups, or if it resembles a field that the table would otherwise be read without.
"""

import difflib
import re
from collections.abc import Iterable

from app.files import fields
from app.files.cells import Cell, charge, column_letters, distinct, listed, words_of
from app.files.columns import DECLARED_TAG, Column, squashed
from app.files.fields import Field
from app.files.labels import CREDIT, index_name, pattern
from app.files.numbers import readings
from app.files.reader import Reader
from app.files.rows import compared, rows_like
from engine import Fix, InputError
from engine.notices import Code

_ASIDES = pattern(
    r"corr\w*|bc|deltas?|gamma|theta|vega|leverage|ch(an)?ge?|prev\w*|prior|high|low|model|size|volume|notional|depth|"
    r"count|contributors|r?(dv|pv|cs) 01|duration|annuity|expected loss|el|ref|reference|id|row|code|score|date|year|"
    r"width|thickness|prob\w*|pd|last|close"
)
"""Headers of figures that are printed beside quotes, and are no part of one."""
_REMARKS = pattern(
    r"comments?|notes?|remarks?|description|desc|ratings?|(week)?day|month|time(stamp)?|updated|liquidity"
)
_LOOKALIKES = frozenset(("trade", "trader", "book", "marker", "national", "identity", "recorder", "number"))
"""Words that are close to a hint, and are no slip."""
_OF_A_POOL = (fields.SERIES, fields.VERSION, fields.INDEX)
"""Names may differ in tier, currency, doc clause or source, but the names of two indices are not one pool."""
_NEAR_INTEGERS = 3
_NOT_ZERO = re.compile(r"[-+(]?[0-9.,]*[1-9](?![0-9]*[:y])")


def unread(reader: Reader) -> list[Column]:
    """The columns that give no field of the table's subject."""
    read = (fields.IGNORE, fields.LEVEL, *reader.subject.fields)
    return [column for column in reader.columns if column.field not in read]


def name_unread(reader: Reader) -> None:
    """Warn of them, but for those by which `where` chose the rows."""
    columns = [column for column in unread(reader) if not (column.gave or (column.field and reader.options.where))]
    if names := [f'{column_letters(column.header.column)} ("{column.header.text[:40]}")' for column in columns]:
        reader.warn(Code.COLUMNS_IGNORED, f"These columns were not read: {listed(names)}. Rename any that should be.")


def hinted(header: Cell, known: Iterable[Field]) -> list[Field]:
    """The fields that a header hints at, exactly or with a slip of the keys."""
    words = {squashed(header), *re.findall(r"[^\W\d]+", words_of(header.text))} - _LOOKALIKES

    def is_hinted(field: Field) -> bool:
        hints = field.hints.split()
        long = [hint for hint in hints if len(hint) > 4]
        return any(word in hints or (len(word) > 3 and difflib.get_close_matches(word, long, 1, 0.8)) for word in words)

    return [] if DECLARED_TAG.fullmatch(header.text) else [field for field in known if is_hinted(field)]


def question(header: Cell, *meant: Field, fixes: Iterable[Fix] = ()) -> InputError:
    """The refusal of a column that may hold one of these fields."""
    names = " or the ".join(map(str, meant))
    message = f"is not a known header, but may mean the {names}. {meant[0].advice} Name the column, or drop it."
    renamed = [header.read_as(re.sub("_bp$|_pct$", "", field.name)) for field in meant]
    return header.ambiguity(" ".join(message.split()), *renamed, *fixes, header.dropped())


class UnknownNumbers:
    """The unknown columns that hold numbers, which a reading may have to do without."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._rows: dict[Column, set[int]] = {}
        self._likeness: dict[tuple[Column, Field], bool] = {}
        for column in unread(reader):
            if not (column.field or column.gave_way or _ASIDES.search(words_of(column.header.text))):
                charge(2 * len(reader.rows))
                self._rows[column] = {cell.row for cell in reader.cells(column) if _NOT_ZERO.match(cell.plain)}

    def lacking(self, field: Field, cell: Cell, by_values: bool = False) -> None:
        """The row of `cell` is to be read without a field: refuse a column that resembles it."""
        for column in self._beside(cell):
            if (column, field) not in self._likeness:
                cells = distinct(self._reader.cells(column))
                has_values = by_values and all(pattern(field.values).fullmatch(cell.plain) for cell in cells)
                self._likeness[column, field] = has_values or bool(hinted(column.header, [field]))
            if self._likeness[column, field]:
                raise question(column.header, field)

    def any_could_be(self, cell: Cell, *meant: Field) -> None:
        """The number in `cell` may be only a coupon: refuse any column beside it that could be its quote."""
        for column in self._beside(cell):
            raise question(column.header, *meant)

    def _beside(self, cell: Cell) -> list[Column]:
        return [column for column, rows in self._rows.items() if cell.row in rows]


def keep_one_market(reader: Reader) -> None:
    """Refuse each column that splits the rows. The reading goes on with the first part, for its other faults."""
    name = reader.column(fields.NAME)
    for column in unread(reader):
        charge(3 * len(reader.rows))
        cells = reader.cells(column)
        values = [compared(cell) for cell in cells]
        if len(set(values) - {""}) < 2:
            continue
        facet = column.field or _facet_of(distinct(cells))
        if not (facet or _is_a_grouping(reader, column, cells, values)):
            continue
        if facet in (None, *_OF_A_POOL) and _follows_the_roll(reader, cells, values):
            continue
        by_name = name and column.field not in _OF_A_POOL
        owners = [row[name.index].plain if name and by_name else "" for row in reader.rows]
        first: dict[str, str] = {}
        agree = [not v or first.setdefault(owner, v) == v for owner, v in zip(owners, values, strict=True)]
        held = listed([cell.text for cell in distinct(cells)])
        if not all(agree):
            whose = f" for {reader.rows[agree.index(False)][name.index].text[:40]}" if name and by_name else ""
            message = (
                f"holds more than one {facet or 'value'}{whose}, so the rows may not belong together: "
                f"{held}. Keep one, or if they do belong together, drop the column."
            )
            keep = rows_like(distinct(cells)[0], reader.columns)
            reader.faults.add(column.header.ambiguity(message, keep, column.header.dropped()))
            reader.rows = [row for row, agrees in zip(reader.rows, agree, strict=True) if agrees]
        elif facet and facet in (fields.TIER, fields.CURRENCY):
            reader.warn(Code.SUSPECT_VALUE, f"The names differ in {facet}: {held}. Each is read as it is quoted.")


def check_one_index(reader: Reader, cell: Cell, scope: object, message: str, *fixes: Fix) -> None:
    """Refuse a text that names another index, series or version than an earlier one of the same `scope`."""
    for part, value in enumerate((index_name(cell.text) or ())[:3]):
        if value and (first := reader.rival((fields.INDEX, scope, part), value, cell)):
            keep = [] if fixes or re.search(r"\d ?- ?\d", first.text) else [rows_like(first, reader.columns)]
            raise cell.ambiguity(
                f"is of another index, series or version than {first.quoted}. {message}", *keep, *fixes
            )


def _facet_of(cells: list[Cell]) -> Field | None:
    """What an unknown column tells apart, by its values."""
    for facet in fields.FACETS:
        if all(pattern(facet.values).fullmatch(cell.plain) for cell in cells):
            return facet
    names = {name[:3] if (name := index_name(cell.text)) else None for cell in cells}
    return fields.INDEX if None not in names and len(names) > 1 else None


def _is_a_grouping(reader: Reader, column: Column, cells: list[Cell], values: list[str]) -> bool:
    """Whether an unknown column sorts rows into groups. Remarks, figures, ids and nicknames do not."""
    header, held = words_of(column.header.text), distinct(cells)
    is_maturity = column.gave_way and not reader.column(fields.NAME)
    if _REMARKS.search(header) or not values[0] or is_maturity or all(CREDIT.read(cell.text) for cell in held):
        return False
    if any(re.match(r"[-+(]?[0-9]", cell.plain) for cell in held) and _ASIDES.search(header):
        return False
    if all(readings(cell) or "/" in cell.text for cell in held):
        numbers = [int(value) for value in values if value.isdecimal() and len(value) < 4]
        is_counter = len(numbers) == len(values) and min(numbers) > 0 and max(numbers) - min(numbers) <= _NEAR_INTEGERS
        return is_counter and len(set(values)) < len(values)
    if (kinds := len(set(values))) in (2, len(values)):
        return kinds == 2
    keys = [one.index for one in reader.columns if one.field in fields.OF_A_CONTRACT]
    contracts = [tuple(row[i].plain for i in keys) for row in reader.rows]
    return not (keys and len(set(contracts)) == kinds == len(set(zip(contracts, values, strict=True))))


def _follows_the_roll(reader: Reader, cells: list[Cell], values: list[str]) -> bool:
    """Whether a column of a history changes only with its series and version, as one index's name and code do."""
    facts = [one.index for one in reader.columns if one.field in _OF_A_POOL and one.field in reader.subject.fields]
    rolls = [tuple(compared(row[i]) for i in facts) for row in reader.rows]
    families = {name.family for cell in distinct(cells) if (name := index_name(cell.text))}
    return len(families) < 2 and len(set(rolls)) == len(set(zip(rolls, values, strict=True)))
