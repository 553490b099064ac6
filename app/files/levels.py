"""The numbers that labels describe: quotes, rates and premiums, each as a mid, a bid and an ask, or both in a cell."""

import re
from collections.abc import Iterable
from decimal import Decimal

from app.files import fields
from app.files.cells import Cell, Row, charge
from app.files.columns import Column
from app.files.fields import Field
from app.files.labels import NO_TERMS, Terms
from app.files.numbers import halves
from app.files.reader import Figure, Reader
from app.files.rows import compared, rows_like
from app.files.unknown import unread
from engine import Fix, InputError
from engine.notices import Code

PREMIUMS = (fields.COUPON, fields.RUNNING)
ASIDES = (*PREMIUMS, fields.DELTA)
"""What stands beside a quote, and holds for each contract that its header covers."""

_DESCRIBING = {
    fields.MATURITY: "maturity",
    fields.SWAP_TENOR: "maturity",
    fields.EXPIRY: "maturity",
    fields.RIGHT: "right",
}


class Levels:
    """Reads the columns of numbers, and those that describe them."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.columns = [column for column in reader.columns if column.field is fields.LEVEL]
        self._labels = [
            column
            for column in reader.columns
            if column.field and (column.field.parser == "label" or column.field in _DESCRIBING)
        ]
        self.spoilt: set[int] = set()
        """The rows with a fault, so that what their contracts lack is no further fault."""

    def of(self, row: Row) -> list[Figure]:
        """A row's numbers. A cell that cannot be read is noted as a fault, and its contract is left out."""
        reader, labels = self._reader, self._row_terms(row)
        charge(20 + 15 * len(row))
        spoilt: set[Terms] = set() if labels else {NO_TERMS}
        figures: list[Figure] = []
        for column in self.columns:
            if not (cell := row[column.index]).is_blank:
                try:
                    figures += self._figures_in(cell, column, labels or NO_TERMS)
                except InputError as error:
                    reader.faults.add(error)
                    spoilt.add(column.terms.contract())
        if spoilt:
            self.spoilt.add(row[0].row)
            return [] if NO_TERMS in spoilt else [one for one in figures if one.column.terms.contract() not in spoilt]
        return figures

    def note_gaps(self, row: Row) -> None:
        """Note the cells of each contract that has a column, but no number in this row."""
        quoted = {column.terms.contract() for column in self.columns if not row[column.index].is_blank}
        self._reader.gaps += [row[one.index].reference for one in self.columns if one.terms.contract() not in quoted]

    def _row_terms(self, row: Row) -> Terms | None:
        reader, terms, met = self._reader, NO_TERMS, self._reader.faults.met
        for column in self._labels:
            if not (cell := row[column.index]).is_blank:
                with reader.faults:
                    said = reader.read(cell, column)
                    if column.field in _DESCRIBING:
                        said = Terms(**{_DESCRIBING[column.field]: said})
                    terms = said if terms is NO_TERMS else terms.joined(said, cell)
        return terms if reader.faults.met == met else None

    def _figures_in(self, cell: Cell, column: Column, labels: Terms) -> list[Figure]:
        reader = self._reader
        if column.terms.measure in ASIDES:
            # A label such as "0-3 upfront (%)" describes the row's quote, and not the coupon beside it.
            labels = labels._replace(measure=None, scale=None)
        terms = labels if column.terms == NO_TERMS else column.terms.joined(labels, cell)
        if terms.measure is fields.DELTA:  # one that cannot be read is no fault
            return [Figure(cell, column, Decimal(0), None, terms)]
        may_have_sides = terms.side in (None, "both") and terms.measure is not fields.COUPON
        if not (may_have_sides and (sides := halves(cell, terms.side == "both"))):
            return [reader.figure(cell, column, terms)]
        bid, ask = (
            reader.figure(half, column, terms._replace(side=side))._replace(cell=cell)
            for half, side in zip(sides, ("bid", "ask"), strict=True)
        )
        # Dealers shorten 41.25/41.75 to 41.25/75, and 228/232 to 228/32. Neither is guessed at.
        decimals = re.search(r"[.,]([0-9]+)", sides[0].text)
        is_short = decimals and re.fullmatch(rf"[0-9]{{{len(decimals[1])}}}[a-z% ]*", sides[1].text)
        widest = 2 if is_short else max(Decimal(10), 2 * abs(bid.value))
        if bid.scale != ask.scale or not 0 <= ask.value - bid.value <= widest:
            raise cell.ambiguity(
                "is not plainly a bid and an ask. Write both in full, the lower first.", cell.read_as()
            )
        return [bid, ask]


def largest_bare(figures: Iterable[Figure]) -> Decimal:
    """The size of the largest number that states no scale."""
    return max((abs(figure.value) for figure in figures if figure.scale is None), default=Decimal(0))


def sides_of(reader: Reader, figures: list[Figure], field: Field, largest: Decimal) -> dict[str, Decimal]:
    """One contract's mid under its field's name, and any bid and ask, in that field's unit."""
    cells: dict[str, Cell] = {}
    values: dict[str, Decimal] = {}
    for figure in figures:
        name = figure.terms.side if figure.terms.side in ("bid", "ask") else field.name
        value, cell = reader.in_unit(figure, field, largest), figure.cell
        first = cells.setdefault(name, cell)
        if first is not cell and (values[name] != value or first.row != cell.row or reader.days_across):
            message = f"and {first.reference} both give the same contract. Keep one, or tell them apart."
            raise cell.ambiguity(message, _keeping_one(reader, first, figure))
        values[name] = value
        figure.column.gave.add(name if field in fields.TWO_WAY else field.name)
    if ("bid" in values) != ("ask" in values):
        cell = cells.get("bid") or cells["ask"]
        raise cell.gap("is one side of a market. Give both, or empty it.", cell.read_as(""))
    if "bid" in values and not values["bid"] <= values.get(field.name, values["bid"]) <= values["ask"]:
        raise cells["bid"].refusal("starts a bid, an ask and any mid that are out of order.", cells["bid"].read_as())
    if field.name not in values:
        values[field.name] = (values["bid"] + values["ask"]) / 2
        reader.warn(Code.CONVENTION_ASSUMED, "Where there is no mid, it is halfway between bid and ask.")
    reader.check_range(values[field.name], field, figures[0].cell)
    return values


def _keeping_one(reader: Reader, first: Cell, second: Figure) -> Fix:
    if first.row == second.cell.row:
        return reader.table.header[second.cell.column].dropped()
    if columns := unread(reader):
        charge(len(reader.rows) / 5)
        rows = {row[columns[0].index].row: row for row in reader.rows}
        for column in columns:
            cell = rows[first.row][column.index]
            if compared(cell) != compared(rows[second.cell.row][column.index]):
                return rows_like(cell, reader.columns)
    return second.cell.read_as("")
