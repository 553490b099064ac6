"""Positions from a table, one to a row."""

import math
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from app import limits
from app.files import fields
from app.files.book.contracts import CONTRACT_FIELDS, Contracts, Sides
from app.files.book.tags import Tags, check_columns
from app.files.cells import Cell, Row, charge, check_limit, listed, setting
from app.files.columns import Subject
from app.files.fields import END_DATE, FIXED_COUPON, NOTIONAL, TRADE_DATE, TRADED_UPFRONT, TRADED_VERSION, Field
from app.files.labels import CONTRACTS, Terms
from app.files.reader import Reader
from app.files.rows import rows_like
from app.schemas.base import bytes_as_json
from app.schemas.book.position import Position
from app.schemas.imports import BookImport
from engine import InputError
from engine.notices import Code, Notice

_REQUIRED = (END_DATE, NOTIONAL)
_VALUES = (*_REQUIRED, FIXED_COUPON, TRADE_DATE, TRADED_UPFRONT, TRADED_VERSION, fields.MARKET, fields.CURRENCY)
"""The fields that a cell gives by itself."""
BOOK = Subject(
    "id,market,tranche,name,maturity,coupon_bp,notional,side",
    (fields.ID, *_VALUES, *CONTRACT_FIELDS, fields.STRIKE_TYPE, fields.SIDE, fields.DIRECTION, fields.AS_OF),
    keys=(NOTIONAL,),
    read_label=CONTRACTS.read,
)
_SYMBOLS = {"$": ("usd", "aud", "cad", "hkd", "nzd", "sgd"), "€": ("eur",), "£": ("gbp",), "¥": ("jpy", "cny")}
_STANDARD_COUPONS = (25, 100, 300, 500, 750, 1000)
_FIRST_LOSS_COUPONS, _EQUITY_COUPONS = (5.5, 10_000), (20, 10_000)
"""The plausible coupons of contracts that lose on any default. Those of senior tranches were once a few bp."""
_SHARE_OF_A_BODY = 0.95
"""The rest is left for the markets."""


def read_positions(reader: Reader) -> BookImport:
    """The positions in a file. One row that cannot be read refuses the file, since a part of a book misleads."""
    day = reader.keep_one_date()
    check_limit(len(reader.rows), limits.POSITIONS, "positions")
    check_columns(reader)
    book = _Book(reader)
    positions = [position for row in reader.rows if (position := book.read(row))]
    if names := book.tags.names_kept:
        reader.warn(Code.COLUMNS_IGNORED, f"These names are not those of a CDS, and are only tags: {listed(names)}.")
    return BookImport(positions=positions, valuation_date=day, **reader.report())


class _Book:
    """Reads the rows of one table. Each part of a row is read by itself, so that one fault hides no other."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._contracts, self._sides, self.tags = reader, Contracts(reader), Sides(reader), Tags(reader)
        self._columns = {field: column for field in _VALUES if (column := reader.column(field))}
        self._currencies: dict[tuple[str, str, str], str | None] = {}
        self._ids: dict[str, Cell] = {}
        self._id = reader.column(fields.ID)
        self._market = None if fields.MARKET in self._columns else reader.option("market")
        if not (self._market or fields.MARKET in self._columns):
            message = "The table has no market column. Add one, or name the market of all its rows."
            reader.faults.add(InputError(message, "market", "missing_value", setting("market")))

    def read(self, row: Row) -> Position | None:
        """The row's position, or None once the table has a fault."""
        reader, faults = self._reader, self._reader.faults
        charge(40 + 2 * len(row))
        met, values, contract = faults.met, dict[Field, Any](), None
        with faults:
            contract, labels = self._contracts.read(row)
        for field, column in self._columns.items():
            try:
                if not (cell := row[column.index]).is_blank:
                    values[field] = reader.read(cell, column)
                elif field in _REQUIRED or field is fields.MARKET:
                    raise cell.gap(f"should hold a {field}, which has no default.", cell.read_as())
            except InputError as error:
                faults.add(error)
        if contract is None:
            return None
        with faults:
            amount = values.get(NOTIONAL, (0, ""))[0]
            sides = self._sides.read(row, contract, self._cell(row, NOTIONAL), amount < 0)
        if faults.met > met or not (market := values.get(fields.MARKET, self._market)):
            return None
        with faults:
            if (spelt := reader.cell(row, fields.MARKET)) and (first := reader.rival(spelt.plain, market, spelt)):
                message = f"differs from {first.quoted} only in case or spacing. Spell one market in one way."
                reader.doubt(fields.MARKET, spelt, message, spelt.read_as(first.text))
            terms = contract | sides | self._terms(row, values, contract, labels)
            terms.update(market=market, notional=abs(amount), tags=self.tags.of(row, market, contract))
            terms.update(currency=self._currency(row, market, values), id=self._own_id(row))
            try:
                return Position.model_validate(terms)
            except ValidationError as error:
                name = error.errors()[0]["loc"][0]
                cells = (row[one.index] for one in reader.columns if one.field and one.field.name == name)
                with next(cells, row[0]).blamed():
                    raise
        return None

    def _cell(self, row: Row, field: Field) -> Cell:
        return row[self._columns[field].index]

    def _terms(self, row: Row, values: dict[Field, Any], contract: dict[str, Any], labels: Terms) -> dict[str, Any]:
        """The dates, the coupon and the upfront, each checked against the others and the contract."""
        maturity, traded, upfront = values[END_DATE], values.get(TRADE_DATE), values.get(TRADED_UPFRONT)
        if traded and traded > maturity:
            raise self._cell(row, TRADE_DATE).refusal(f"is a trade date after the maturity, {maturity}. Mend one.")
        if "expiry" in contract and contract["expiry"] >= str(maturity):
            cell = self._reader.cell(row, fields.EXPIRY_DATE) or row[0]
            raise cell.refusal(f"is an option's expiry, which must come before the maturity, {maturity}.")
        if "expiry" in contract and upfront and upfront < 0:
            message = "is an option's premium, which is positive whether it was bought or sold."
            raise self._cell(row, TRADED_UPFRONT).refusal(message)
        if TRADED_VERSION in values and contract["kind"] == "cds":
            cell = self._cell(row, TRADED_VERSION)
            raise cell.refusal("is an index version, which a CDS does not have.", cell.read_as(""))
        return {
            "maturity": maturity.isoformat(),
            "coupon_bp": self._coupon(row, values, contract, labels),
            "trade_date": traded,
            "upfront_pct": None if upfront is None else float(upfront),
            "index_version": values.get(TRADED_VERSION),
        }

    def _coupon(self, row: Row, values: dict[Field, Any], contract: dict[str, Any], labels: Terms) -> float:
        coupon, column = values.get(FIXED_COUPON), self._columns[FIXED_COUPON]
        cell = row[column.index]
        if "style" in contract:
            if coupon or labels.coupon_bp:
                raise cell.ambiguity("is the coupon of a zero-coupon tranche. Mend it or the style.")
            return 0.0
        if coupon is None:
            raise cell.gap("should hold a coupon, which has no default.", cell.read_as())
        if labels.coupon_bp not in (None, coupon):
            raise cell.ambiguity(f"is not the coupon of {labels.coupon_bp} bp in its row's label. Mend one.")
        if coupon < _EQUITY_COUPONS[0] and not contract.get("attachment"):
            is_equity = contract.get("detachment", 1) < 1
            self._reader.check_range(coupon, FIXED_COUPON, cell, _EQUITY_COUPONS if is_equity else _FIRST_LOSS_COUPONS)
        if column.is_spare and values.get(TRADED_UPFRONT) and coupon and coupon not in _STANDARD_COUPONS:
            message = "stands beside an upfront, so it may be the quoted spread and not the contract's coupon."
            raise column.header.ambiguity(f"{message} Add the coupon, or rename this.", column.header.read_as("coupon"))
        return float(coupon)

    def _currency(self, row: Row, market: str, values: dict[Field, Any]) -> str | None:
        """The code on which a row's column, its notional and that header agree. A market has one."""
        key = market, values.get(fields.CURRENCY, "").lower(), values[NOTIONAL][1]
        if key not in self._currencies:
            column = self._columns[NOTIONAL]
            stated = [(key[1], self._reader.cell(row, fields.CURRENCY) or row[0]), (key[2], row[column.index])]
            stated += [(column.units.get(part, ""), column.header) for part in ("before", "after")]
            meanings = sorted(((_SYMBOLS.get(s, (s,)), cell) for s, cell in stated if s), key=lambda one: len(one[0]))
            if not meanings:
                return self._currencies.setdefault(key, None)
            (code, *_), source = meanings[0]
            for cell in (cell for codes, cell in meanings if code not in codes):
                raise cell.ambiguity(f"has another currency than {source.quoted}. Mend one.")
            if first := self._reader.rival((fields.CURRENCY, market), code, source):
                keep = [rows_like(first, self._reader.columns)] if first.column != column.index else []
                raise source.ambiguity(f"and {first.quoted} are in one market. Give each its own market.", *keep)
            self._currencies[key] = code.upper()
        return self._currencies[key]

    def _own_id(self, row: Row) -> str | None:
        if self._id is None or not (cell := row[self._id.index]).text:
            return None
        self._id.gave.add("id")
        if (first := self._ids.setdefault(cell.text, cell)) is not cell and not cell.is_blank:
            self._reader.doubt(fields.ID, cell, f"is also the id in {first.reference}, so a trade may be listed twice.")
        return cell.text


def size_warnings(positions: Sequence[Position], body_limit: int) -> list[Notice]:
    """A warning if the positions cannot be sent on in one request. They are of use still, as a book's parts add up."""
    room = _SHARE_OF_A_BODY * body_limit
    if sum(map(_most_bytes, positions)) <= room:
        return []
    charge(sum(10 + len(position.tags) for position in positions))
    if (size := bytes_as_json(positions)) <= room:
        return []
    parts = math.ceil(size / room)
    message = f"As JSON these positions take {size:,} bytes. Send them on in {parts} parts, or raise max_body_bytes."
    return [Notice(Code.IMPORT_TOO_LARGE, message)]


def _most_bytes(position: Position) -> int:
    """A bound that is much quicker to find than the size: 600 for the terms, 30 for a tag, and 12 for a character."""
    characters = len(position.market) + len(position.id or "") + len(position.name or "") + len(position.currency or "")
    return 600 + 12 * characters + sum(30 + 12 * len(tag.name + tag.value) for tag in position.tags)
