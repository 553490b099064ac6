"""Which field each column of a table holds. Columns of days become a column of dates and one of numbers."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from app import limits
from app.files import fields
from app.files.cells import Cell, Row, charge, check_limit, column_letters, filled, words_of
from app.files.dates import is_whole_date, tenor
from app.files.fields import LEVEL, Field
from app.files.labels import CREDIT, NO_TERMS, SCALE_WORDS, Terms, Wording, index_name, tranche_label
from app.files.numbers import CURRENCY, MULTIPLE, halves, readings
from app.schemas.imports import ImportedColumn, Scale

LONGEST_BARE_TENOR = 30
"""A bare number above this is more likely to be months than years."""
DECLARED_TAG = re.compile(r"tag ?: *(.+)", re.IGNORECASE | re.DOTALL)

_SCALE = "|".join(f"(?P<{scale}>{aliases})" for scale, aliases in SCALE_WORDS.items())
_UNITS = {
    "number": _SCALE,
    "label": _SCALE,
    "term": "years?|yrs?|y|months?|m",
    "money": f"(?P<before>{CURRENCY})?(?P<multiple>{MULTIPLE})?(?P<after>{CURRENCY})?",
}
"""What may follow an alias in a header, by the field's parser."""
_STANDARD_MATURITY = re.compile(r"[0-9]{4}-(03|06|09|12)-20")


@dataclass(eq=False)
class Column:
    """A header with its `field`, if it is known, and a record of what the column gave."""

    header: Cell
    index: int
    """Its place in a row."""
    field: Field | None = None
    terms: Terms = NO_TERMS
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    """The parts of its header after the alias, as named in `_UNITS`."""
    is_spare: bool = False
    gave_way: bool = False
    """Whether it is not read because another column holds its field."""
    gave: set[str] = dataclasses.field(default_factory=set)
    scales: set[Scale] = dataclasses.field(default_factory=set)
    bounds: tuple[float | None, float | None] = (None, None)
    """The tranche that its header names."""

    def imported(self) -> ImportedColumn:
        named = {"column": column_letters(self.header.column), "header": self.header.text}
        contract = {"maturity": self.terms.maturity, "attachment": self.bounds[0], "detachment": self.bounds[1]}
        read = {"fields": sorted(self.gave), "scales": sorted(self.scales)}
        return ImportedColumn.model_validate(named | read | contract)


@dataclass(frozen=True)
class Subject:
    """What a table is about: the fields of its columns, and the wording of the labels that describe its numbers."""

    example: str
    fields: tuple[Field, ...]
    keys: tuple[Field, ...]
    """The fields that tell it from other tables, first the one that an unnamed first column would hold."""
    wording: Wording | None = None
    read_label: Callable[[str], Terms | None] = tranche_label
    repeated: tuple[Field, ...] = ()
    """The fields that several columns may hold."""
    foreign: str = ""
    """Words in a header that rule the table out, unless it has a key."""
    is_section: Callable[[Row], bool] | None = None
    """Whether a row is a line of words that begins a section. If given, stacked tables with one header are one."""

    def read(self, header: Cell) -> Column:
        """What a header says of its column."""
        if not header.text or DECLARED_TAG.fullmatch(header.text):
            return Column(header, header.column)
        if column := _by_alias(header, (fields.IGNORE, *self.fields)):
            return column
        if self.wording is CREDIT and (maturity := _bare_maturity(header)):
            return Column(header, header.column, LEVEL, Terms(maturity=maturity))
        if self.wording and (terms := self.wording.read(header.text)):
            return Column(header, header.column, LEVEL, terms)
        if axes := self._axes(header):
            return Column(header, header.column, axes[0])
        if fields.TRANCHE in self.fields and (name := index_name(header.text)):
            said = CREDIT.read(name.rest or "quote")
            if said and said == Terms(maturity=said.maturity):
                return Column(header, header.column, fields.TRANCHE, said)
        return _by_alias(header, fields.FACETS) or Column(header, header.column)

    def count_known(self, row: Row) -> int:
        """How many cells are headers. Numbers and dates count only beside a header that data cannot be."""
        columns = [self.read(cell) for cell in filled(row) if not halves(cell)]
        if self.foreign and re.search(self.foreign, " ".join(cell.plain for cell in row)) and not self.has_key(row):
            return 0
        known = [column for column in columns if column.field and column.field not in fields.FACETS]
        if self.wording is None:
            return len({column.field for column in known})
        numbers = [column for column in columns if readings(column.header) and not is_whole_date(column.header.plain)]
        days = [column for column in columns if not column.field and is_whole_date(column.header.plain)]
        if len(days) > 1 and not numbers:
            return len(known) + len(days)
        if all(column.field is LEVEL for column in known):
            known = [column for column in known if column not in numbers]
        # An empty corner and one column of numbers are a whole header.
        is_alone = len(known) == 1 and known[0] is columns[0] and not (row[0].text or numbers)
        return 2 if is_alone and (known[0].terms.maturity or known[0].terms.measure in self.keys) else len(known)

    def has_key(self, row: Row) -> bool:
        """Whether a header has a column that tells this subject from others, or has tranches across."""
        return any(
            column.field in self.keys
            or column.terms.measure in self.keys
            or (fields.TRANCHE in self.keys and bool(column.terms.strikes or column.terms.kind))
            for column in map(self.read, filled(row))
        )

    def columns(self, header: Row, rows: list[Row]) -> list[Column]:
        """The columns that hold anything. Their cells settle what their headers leave open."""
        columns = [self.read(cell) for cell in header if cell.text or any(row[cell.column].text for row in rows)]
        if _numbers_the_rows(columns[0], rows):
            columns[0].field, columns[0].terms = fields.IGNORE, NO_TERMS
        corner = columns[len(columns) > 1 and columns[0].field is fields.IGNORE]
        if self.wording:
            self._settle_corner(corner, columns, rows[0][corner.index])
            for column in columns:
                _settle_by_cells(column, rows)
            _prefer_live_quotes(columns)
        for wanted in self.fields:
            if wanted not in self.repeated and len(rivals := [one for one in columns if one.field is wanted]) > 1:
                _prefer_one(rivals, rows)
        return columns

    def _settle_corner(self, corner: Column, columns: list[Column], first: Cell) -> None:
        """An unnamed first column holds dates or the rows' keys. One that names two axes holds the one that is down."""
        key, has_tenors_across = self.keys[0], any(column.terms.maturity for column in columns)
        if axes := self._axes(corner.header):
            across = {fields.MATURITY: has_tenors_across, fields.TRANCHE: any(one.terms.strikes for one in columns)}
            corner.field = axes[1] if across.get(axes[0]) else axes[0]
        elif corner.header.text:
            return
        elif key is fields.RATE and not has_tenors_across:
            corner.field = None if any(one.field is fields.SWAP_TENOR for one in columns) else fields.SWAP_TENOR
        elif is_whole_date(first.plain) and not any(column.field is fields.DATE for column in columns):
            corner.field = fields.DATE
        elif key in self.fields and not any(column.field in self.keys for column in columns):
            corner.field = key

    def _axes(self, header: Cell) -> list[Field]:
        """The two fields that a corner such as `Tranche / Year` names, or none."""
        if self.wording is None or len(parts := re.split(r"/|\\|\bvs\b", words_of(header.text))) != 2:
            return []
        wanted = (self.keys[0], fields.MATURITY, fields.DATE)
        named = [_by_alias(Cell(0, 0, part.replace("names", "name")), wanted) for part in parts]
        axes = [column.field for column in named if column and column.field in self.fields and column.field]
        return axes if len(set(axes)) == 2 else []


@cache
def _header_pattern(aliases: str, parser: str) -> re.Pattern[str]:
    unit = f"(?:in)?(?P<unit>{_UNITS[parser]})?" if parser in _UNITS else ""
    return re.compile(f"(?:{aliases or '(?!)'}){unit}".replace(" ", ""))


def squashed(header: Cell) -> str:
    """A header without its spaces and punctuation."""
    return re.sub(r"[^\w%$€£¥]|_", "", header.plain[:200].replace("#", "no"))


def _by_alias(header: Cell, known: tuple[Field, ...]) -> Column | None:
    text = squashed(header)
    for candidate in known:
        for aliases in (candidate.aliases, candidate.spare):
            if match := _header_pattern(aliases, candidate.parser).fullmatch(text):
                units = {part: said for part, said in match.groupdict().items() if said}
                terms = Terms(scale=next((scale for scale in SCALE_WORDS if scale in units), None))
                return Column(header, header.column, candidate, terms, units, is_spare=aliases is candidate.spare)
    return None


def _bare_maturity(header: Cell) -> str | None:
    if re.fullmatch(r"[0-9]{1,2}([.,](0|5|25|75))?", header.plain):
        return tenor(header.plain, "y") if 0 < float(header.plain.replace(",", ".")) <= LONGEST_BARE_TENOR else None
    return header.plain if _STANDARD_MATURITY.fullmatch(header.plain) else None


def _numbers_the_rows(column: Column, rows: list[Row]) -> bool:
    """Whether a first column only counts the rows, as that of pandas does."""
    if not re.fullmatch("|index|unnamed0", squashed(column.header)):
        return False
    numbers = [int(text) if len(text := row[column.index].text) < 7 and text.isdecimal() else -1 for row in rows]
    while numbers and numbers[-1] < 0:  # a row of totals has no number
        numbers.pop()
    return bool(numbers) and numbers[0] in (0, 1) and all(first < second for first, second in pairwise(numbers))


def _settle_by_cells(column: Column, rows: list[Row]) -> None:
    """`Index` may head the index's quotes or its name, and `IG45` its tranches or something else."""
    if column.field is LEVEL and column.terms in (NO_TERMS, Terms(kind="index")):
        cells = [row[column.index] for row in rows if not row[column.index].is_blank]
        if 2 * sum(bool(re.match(r"[a-z]{2}|s ?[0-9]", cell.plain)) for cell in cells) > len(cells):
            column.field, column.terms = fields.INDEX if column.terms.kind else None, NO_TERMS
    elif column.field is fields.TRANCHE and index_name(column.header.text):
        labels = (CREDIT.read(row[column.index].text) for row in rows)
        if not any(terms and terms.strikes for terms in labels):
            column.field, column.terms = None, NO_TERMS


def _prefer_live_quotes(columns: list[Column]) -> None:
    """The last trade is the quote only in a table that has no other."""
    asides = (fields.COUPON, fields.RUNNING, fields.DELTA)
    levels = [column for column in columns if column.field is LEVEL and column.terms.measure not in asides]
    has_others = any(column.terms.side != "last" for column in levels)
    for column in (column for column in levels if column.terms.side == "last"):
        column.field, column.terms = (None, NO_TERMS) if has_others else (LEVEL, column.terms._replace(side=None))


def _prefer_one(rivals: list[Column], rows: list[Row]) -> None:
    """A spare alias gives way to a usual one. A tenor gives way to a date, unless it is what defines a swap."""
    lesser = [column for column in rivals if column.is_spare]
    if rivals[0].field in (fields.MATURITY, fields.END_DATE, fields.SWAP_TENOR):
        dated = [column for column in rivals if any(is_whole_date(row[column.index].plain) for row in rows)]
        if 0 < len(dated) < len(rivals):
            lesser = dated if rivals[0].field is fields.SWAP_TENOR else [one for one in rivals if one not in dated]
    for column in lesser if len(lesser) < len(rivals) else ():
        column.field, column.gave_way = None, True


def mangled(cell: Cell) -> Exception:
    """The refusal of a label that has become a date."""
    return cell.ambiguity("is a date, which a spreadsheet makes of labels such as 3-7.", cell.read_as())


def day_columns(columns: list[Column], by_date: bool) -> list[Column]:
    """The columns whose headers are days. Unless the table is read `by_date`, a standard maturity is no day."""
    dated = [column for column in columns if is_whole_date(column.header.plain)]
    corner = columns[0]
    if corner.field is fields.DATE and corner.header.text and corner.header.column == 0 and len(dated) > 1:
        dated = dated if not any(one.field is fields.LEVEL and one not in dated for one in columns) else []
    elif any(column.field is fields.DATE for column in columns):
        return []
    is_labelled = any(column.field in fields.STRIKES for column in columns)  # a run's headers are its expiries
    has_days = by_date or (len(dated) > 1 and not all(column.field for column in dated))
    return dated if has_days and not is_labelled else []


def dates_down(
    columns: list[Column], days: list[Column], rows: list[Row], subject: Subject
) -> tuple[list[Column], list[Row]]:
    """A table with dates across, as one with a row for each of its numbers. Every cell keeps its own place.

    A row that is named like a column, such as `Series`, becomes that column.
    """
    check_limit(len(days), limits.HISTORY_DAYS, "days")
    places = {column.index for column in days}
    kept = [column for column in columns if column.index not in places]
    for column in kept:
        if column.field is fields.DATE:  # it only names the row of dates that it begins
            if is_whole_date(rows[0][column.index].plain):
                raise mangled(days[0].header)
            column.field = subject.keys[0] if subject.keys[0] in subject.fields else fields.SWAP_TENOR
        elif column.field is fields.LEVEL and column.terms.measure not in (fields.COUPON, fields.RUNNING, fields.DELTA):
            message = "is a column of quotes with no date, among dates. Give it one, or drop it."
            raise column.header.ambiguity(message, column.header.dropped())
    facts: list[tuple[Column, Row]] = []
    quoted = []
    for row in rows:
        named = (subject.read(row[one.index]) for one in kept if one.field and one.field.parser == "label")
        if fact := next((one for one in named if one.field in fields.OF_A_DAY), None):
            facts.append((fact, row))
        else:
            quoted.append(row)
    numbers = [(row, day) for row in quoted for day in days if not row[day.index].is_blank]
    check_limit(len(numbers) * (len(kept) + len(facts)), limits.FILE_CELLS, "cells, with a row for each number")
    charge(3 * len(numbers))
    turned = [
        [*(row[one.index] for one in kept), *(fact[day.index] for _, fact in facts), day.header, row[day.index]]
        for row, day in numbers
    ]
    corner, level = days[0].header, Column(days[0].header, 0, fields.LEVEL)
    for day in days:
        day.gave, day.scales, day.terms = level.gave, level.scales, level.terms
    columns = [*kept, *(fact for fact, _ in facts), Column(corner, 0, fields.DATE), level]
    for index, column in enumerate(columns):
        column.index = index
    return columns, turned
