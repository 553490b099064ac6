"""What a row of a book holds, and on which side: a tranche, the index, an option on it, or a CDS."""

import re
from typing import Any

from app.files import fields
from app.files.cells import Cell, Row, distinct, setting, words_of
from app.files.columns import Column
from app.files.labels import NO_TERMS, POSITION_SIDES, Terms
from app.files.reader import Bounds, Reader
from app.files.strikes import WHOLE_POOL, TrancheStrikes, option_strike, stated_strike
from engine.notices import Code
from engine.products import Side

_OTHER: dict[Side, Side] = {"buy_protection": "sell_protection", "sell_protection": "buy_protection"}
_NO_SINGLE_NAME = re.compile(r"\b(cdx|itraxx|itrx)|^index$|\btranche\b|\d ?- ?\d+ ?%|\b(swaption|payer|receiver)s?\b")
_LABELS = (fields.PRODUCT, fields.CONTRACT)
_OF_AN_OPTION = (fields.EXPIRY_DATE, fields.RIGHT, *fields.STRIKES)
_SIDES = (fields.SIDE, fields.DIRECTION)
CONTRACT_FIELDS = (*_LABELS, fields.ATTACHMENT, fields.DETACHMENT, fields.ENTITY, fields.STYLE, *_OF_AN_OPTION)


class Contracts:
    """Reads contracts from their labels, strikes, names and styles, which must agree."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._strikes = reader, TrancheStrikes(reader)
        read = (*CONTRACT_FIELDS, fields.STRIKE_TYPE)
        self._places = [column.index for column in reader.columns if column.field in read]
        self._known: dict[tuple[str, ...], tuple[dict[str, Any], Terms]] = {}

    def read(self, row: Row) -> tuple[dict[str, Any], Terms]:
        """The fields of a row's contract, and what its labels say. Rows that write it alike are read once."""
        key = tuple([row[i].text for i in self._places])
        if key not in self._known:
            self._known[key] = self._read(row)
        return self._known[key]

    def _read(self, row: Row) -> tuple[dict[str, Any], Terms]:
        reader, said = self._reader, NO_TERMS
        labels = [cell for field in _LABELS if (cell := reader.cell(row, field))]
        for field in _LABELS:
            if cell := reader.cell(row, field):
                said = said.joined(reader.value(row, field), cell)
        place, name = labels[-1] if labels else self._gap(row), reader.cell(row, fields.ENTITY)
        bounds = self._bounds(row, said, place)
        style = reader.value(row, fields.STYLE)
        stated = [cell for field in _OF_AN_OPTION if (cell := reader.cell(row, field))]
        terms: dict[str, Any]
        if said.style == "option" or said.right or stated:
            is_single_name = name and said.kind is None and not _NO_SINGLE_NAME.search(name.plain)
            if said.kind not in (None, "index") or bounds not in (None, WHOLE_POOL) or is_single_name:
                cell = name if name and is_single_name else place
                raise cell.ambiguity("is not the index, but its row is an option, and those are on the index only.")
            evidence = labels[0] if said.style or said.right else stated[0]
            terms = {"kind": "index_option"} | self._option(row, said, evidence)
        elif bounds and said.kind in (None, "tranche"):
            if name and said.kind is None and bounds == WHOLE_POOL:
                raise name.ambiguity("is a name beside the strikes of the whole pool. Add a kind column.")
            terms = {"kind": "tranche", "attachment": float(bounds[0]), "detachment": float(bounds[1])}
        elif bounds not in (None, WHOLE_POOL):
            raise place.ambiguity(f"is in a row that has a tranche's strikes, but says {said.kind}. Mend one.")
        elif said.kind == "tranche":
            raise place.gap("needs its strikes. Write them like 3-7%, or in attachment and detachment columns.")
        else:
            terms = {"kind": "index"} if said.kind == "index" else {"kind": "cds", "name": self._name(row, said, place)}
        if name and said.kind != "cds" and (other := reader.rival(fields.ENTITY, "name" in terms, name)):
            cell = name if "name" in terms else other
            raise cell.ambiguity("may not be a CDS, since other contracts have names too. Give its kind, such as CDS.")
        cell, is_zero = reader.cell(row, fields.STYLE) or place, "zero_coupon" in (style, said.style)
        if (is_zero and style == "swap") or (style == "european" and terms["kind"] != "index_option"):
            raise cell.ambiguity("is not the style of the contract in its row. Mend one of them.", cell.read_as())
        if is_zero and terms["kind"] != "tranche":
            raise cell.refusal("is a style that only a tranche has. For the whole pool, write 0-100%.")
        return terms | ({"style": "zero_coupon"} if is_zero else {}), said

    def _gap(self, row: Row) -> Cell:
        """Where a row with no label would name its contract."""
        columns = filter(None, map(self._reader.column, (fields.CONTRACT, fields.PRODUCT, fields.DETACHMENT)))
        return next((row[column.index] for column in columns), row[0])

    def _bounds(self, row: Row, said: Terms, place: Cell) -> Bounds | None:
        reader, column = self._reader, self._reader.column(fields.DETACHMENT)
        ends = [cell.text for field in (fields.ATTACHMENT, fields.DETACHMENT) if (cell := reader.cell(row, field))]
        if said.kind in ("index", "cds") and not said.strikes and ends in (["0", "0"], ["0", "1"], ["0", "100"]):
            return None
        bounds = self._strikes.read(row, said.strikes, place)
        if bounds and not 0 <= bounds[0] < bounds[1] <= 1:
            raise place.refusal("gives no tranche. Strikes rise from the attachment, between 0 and 100%.")
        if column and ends == ["0", "1"] and not (column.terms.scale or reader.option("strike_scale")):
            amounts = map(reader.numbers.likely, distinct(reader.cells(column)))
            if bounds == WHOLE_POOL and not any(amount and 0 < amount.value < 1 for amount in amounts):
                message = "could be a percentage or a fraction."
                raise row[column.index].ambiguity(message, *setting("strike_scale", "pct", "fraction"))
        return bounds

    def _name(self, row: Row, said: Terms, place: Cell) -> str:
        reader = self._reader
        if (name := reader.cell(row, fields.ENTITY)) is None:
            message = "is in a row that names no contract. Give a tranche such as 3-7%, Index, or the name of a CDS."
            raise place.gap("needs its reference name, in a column called name." if said.kind else message)
        if _NO_SINGLE_NAME.search(name.plain):
            reader.doubt(fields.ENTITY, name, "would be the name of a CDS, but reads like an index or a tranche.")
        return reader.value(row, fields.ENTITY)

    def _option(self, row: Row, said: Terms, evidence: Cell) -> dict[str, Any]:
        """An option's expiry and strike, and its right unless only its side says that."""
        reader = self._reader
        if (expiry := reader.value(row, fields.EXPIRY_DATE)) is None:
            raise evidence.gap("makes its row an option, which needs its date in a column called expiry.")
        if said.right == "both":
            raise evidence.refusal("is two options. Give the payer and the receiver a row each.")
        if (cell := reader.cell(row, fields.RIGHT)) and said.right not in (None, reader.value(row, fields.RIGHT)):
            raise cell.ambiguity("and its row's label give both payer and receiver. Mend one.")
        terms = {"expiry": expiry, "right": said.right or reader.value(row, fields.RIGHT)}
        columns = [one for one in reader.columns if one.field in fields.STRIKES and not row[one.index].is_blank]
        if not columns:
            message = "makes its row an option, which needs payer or receiver, and a strike in spread or in price."
            raise evidence.gap(message)
        if len(columns) > 1:
            raise row[columns[1].index].ambiguity(f"and {row[columns[0].index].reference} both give the strike.")
        figure, field = stated_strike(reader, row, columns[0])
        if field is None:
            header = figure.column.header
            fixes = [header.read_as(field.name) for field in fields.STRIKES[1:]]
            raise header.ambiguity("could be a spread or a price. Say which, or add a strike type.", *fixes)
        return terms | {field.name: option_strike(reader, figure, field)}


class Sides:
    """Reads sides from their words, and from the notional's sign if an option says what that means."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._positive = reader, reader.option("positive_side")
        self._columns = list(filter(None, map(reader.column, _SIDES)))
        self._known: dict[tuple[object, ...], dict[str, Any]] = {}

    def read(self, row: Row, contract: dict[str, Any], notional: Cell, is_negative: bool) -> dict[str, Any]:
        """A swap's side, or an option's direction and right."""
        key = *[row[column.index].text for column in self._columns], contract.get("right", ""), is_negative
        if key not in self._known:
            if contract["kind"] == "index_option":
                self._known[key] = self._of_option(row, contract["right"], notional, is_negative)
            else:
                self._known[key] = {"side": self._of_swap(row, notional, is_negative)}
        return self._known[key]

    def _said(self, cell: Cell, column: Column) -> Terms:
        if (terms := POSITION_SIDES.read(cell.text)) is None:
            raise cell.refusal("is not a side. Write buy protection or sell protection.", cell.read_as())
        is_bare = not (terms.kind or terms.style or terms.right)
        return terms._replace(kind="protection") if is_bare and "protection" in words_of(column.header.text) else terms

    def _of_swap(self, row: Row, notional: Cell, is_negative: bool) -> Side:
        reader = self._reader
        if is_negative and self._positive is None:
            message = "is negative, and a sign means opposite sides on different desks. Say what positive means."
            raise notional.ambiguity(message, *setting("positive_side", *_OTHER))
        signed = self._positive and (_OTHER[self._positive] if is_negative else self._positive)
        if not self._columns:
            return signed
        column, cell = self._columns[0], row[self._columns[0].index]
        if len(self._columns) > 1 and not (other := row[self._columns[1].index]).is_blank:
            raise other.ambiguity("is a direction beside the side, which only an option has.", other.read_as(""))
        if cell.is_blank:
            raise cell.gap("should hold a side, which has no default.", cell.read_as())
        if (said := self._said(cell, column)).side is None or said.style or said.right:
            raise cell.refusal("is not a side of a swap. Write buy protection or sell protection.", cell.read_as())
        bought: Side = "sell_protection" if said.kind == "risk" else "buy_protection"
        if said.kind is None and said.side in ("buy", "sell"):
            message = "Buy and sell were read as of protection. To confirm that, call the column protection."
            reader.warn(Code.SIDE_ASSUMED, message)
        elif said.kind is None and (bought := reader.option("long_side")) is None:
            message = "could be of protection or of risk, which are opposite sides. Say what long means."
            raise cell.ambiguity(message, *setting("long_side", *_OTHER))
        side = bought if said.side in ("buy", "long") else _OTHER[bought]
        if signed and signed != side:
            raise cell.ambiguity(f"disagrees with the sign of {notional.reference}.", *setting("positive_side"))
        column.gave.add("side")
        return side

    def _of_option(self, row: Row, right: str | None, notional: Cell, is_negative: bool) -> dict[str, Any]:
        said = Terms(right=right)
        for column in (column for column in self._columns if not row[column.index].is_blank):
            terms = self._said(cell := row[column.index], column)
            if terms.kind:
                message = "does not say whether the option was bought or sold, as a bought receiver sells protection."
                raise cell.ambiguity(message, *map(cell.read_as, ("buy option", "sell option")))
            direction = terms.side and ("long" if terms.side in ("buy", "long") else "short")
            said = said.joined(Terms(right=terms.right, side=direction), cell)
            column.gave.add("direction")
        if said.side is None or said.right not in fields.RIGHT.choices:
            raise notional.gap("is that of an option, which needs long or short, and payer or receiver.")
        if is_negative and said.side == "long":
            raise notional.ambiguity("is negative, but the option was bought. Mend the sign or the direction.")
        return {"direction": said.side, "right": said.right}
