"""The strikes of a tranche or of an option, in a table of quotes or in a book."""

from decimal import Decimal
from typing import Any

from app.files import fields
from app.files.cells import Cell, Row, distinct, setting
from app.files.columns import Column
from app.files.fields import Field
from app.files.labels import Strikes
from app.files.numbers import convert
from app.files.reader import Bounds, Figure, Reader

WHOLE_POOL = (Decimal(0), Decimal(1))
STRIKE_FIELDS = {"spread": fields.STRIKE_SPREAD, "price": fields.STRIKE_PRICE}


class TrancheStrikes:
    """Reads attachments and detachments as fractions, from labels and from their own columns."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        labelled = [column for column in reader.columns if column.field and column.field.parser == "label"]
        said = [reader.subject.read_label(cell.text) for one in labelled for cell in distinct(reader.cells(one))]
        said += [column.terms for column in reader.columns]
        self._largest = max((terms.strikes.high for terms in said if terms and terms.strikes), default=0)

    def read(self, row: Row, label: Strikes | None, cell: Cell) -> Bounds | None:
        """The tranche of a row, whose label or header may name one too. Refusals point at `cell`."""
        reader = self._reader
        low, high = reader.value(row, fields.ATTACHMENT), reader.value(row, fields.DETACHMENT)
        if (low is None) != (high is None):
            only = reader.cell(row, fields.ATTACHMENT) or reader.cell(row, fields.DETACHMENT) or cell
            raise only.gap("is one strike of a tranche. Give both the attachment and the detachment.")
        if label is None:
            return None if low is None else (low, high)
        scale: Any = "pct" if label.in_percent else reader.option("strike_scale")
        thinnest = fields.ATTACHMENT.bare[1].least
        if scale is None and (self._largest <= 1 or label.high < thinnest or 0 < label.low < thinnest):
            message = f"is for {label.low}-{label.high}, which could be percent or fractions."
            raise cell.ambiguity(message, *setting("strike_scale", "pct", "fraction"))
        bounds = convert(label.low, scale or "pct", "fraction"), convert(label.high, scale or "pct", "fraction")
        if low is not None and bounds != (low, high):
            place = reader.cell(row, fields.DETACHMENT) or cell
            raise place.ambiguity("and its row's label give two different tranches. Mend one.")
        return bounds


def stated_strike(reader: Reader, row: Row, column: Column) -> tuple[Figure, Field | None]:
    """An option's strike as written, and its field if the table says it. 105 could be a spread or a price."""
    figure = reader.figure(row[column.index], column)
    said = {column.field, STRIKE_FIELDS.get(reader.value(row, fields.STRIKE_TYPE))} - {None, fields.STRIKE}
    if figure.scale == "bp":
        said.add(fields.STRIKE_SPREAD)
    if len(said) > 1:
        raise figure.cell.ambiguity("is said to be both a spread and a price. Mend its header or its strike type.")
    return figure, next(iter(said), None)


def option_strike(reader: Reader, figure: Figure, field: Field) -> float:
    """An option's strike in the unit of its field."""
    strike = reader.in_unit(figure, field, abs(figure.value))
    reader.check_range(strike, field, figure.cell)
    figure.column.gave.add(field.name)
    return float(strike)
