"""A book's other columns. They become tags, unless they could change what a row means, or whether it is held."""

import re
from typing import NamedTuple

from app import limits
from app.files import fields
from app.files.cells import Cell, Row, check_limit, column_letters, distinct, listed, setting, together, words_of
from app.files.columns import DECLARED_TAG, Column, squashed
from app.files.labels import OPTION_WORDS, ZERO_COUPON, pattern
from app.files.numbers import MULTIPLE
from app.files.reader import Reader
from app.files.rows import compared, rows_like
from app.files.unknown import check_one_index, hinted, question, unread
from app.schemas.book.position import Tag
from engine.notices import Code

_LONGEST_TAG = 200
_REQUIRED = (fields.END_DATE, fields.FIXED_COUPON, fields.NOTIONAL, fields.SIDE)
_MARKET_DATA = re.compile(r"px(last|mid|bid|ask|close)|lastprice")
"""Today's price is never the upfront at which a position was traded."""
_NAMES_THE_INDEX = pattern("index|idx|underlying|family|ticker|security|instrument|description|desc?|name")
_DESCRIBES = pattern("product|instrument|security|contract|type|subtype|class|description|desc|structure|name")
_GROUPS = pattern("strategy|desk|book|portfolio")
_NOT_ONE = r"^(?!(1|100)([.,]0+)? ?%?$|0([.,]0+)?$)[-+(]?[0-9]"
_OPTION = f"{OPTION_WORDS}|payers?|receivers?|straddles?|strangles?"


class _Caveat(NamedTuple):
    """A column under such a `header` matters if it has such a `cell`."""

    header: str
    cell: str
    doubt: str


_CAVEATS = (
    _Caveat(
        "(index|idx|pool|tranche|current|curr|notional)?factor",
        _NOT_ONE,
        "is a factor, so the notional could be the original or the current one. A book needs the original.",
    ),
    _Caveat(
        "(notional)?(multiplier|mult|scale|scaling|units?)|quantity|qty|lots|(no|num|numberof)?contracts"
        "|(participation|ownership|ourshare|allocation)(%|pct)?",
        rf"{_NOT_ONE}|(?<![a-z0-9])({MULTIPLE})\b",
        "may multiply the notional. If it does, write the notionals in full.",
    ),
    _Caveat(
        "(trade|deal|position)?(status|state)",
        r"\b(cancell?ed|canc|cxl|void(ed)?|deleted|rejected|terminated|unwound|closed|dead|inactive)\b",
        "may be a trade that is not held.",
    ),
)


def check_columns(reader: Reader) -> None:
    """Ask about each column that could matter, and refuse a table that lacks a field with no default."""
    present = {column.field for column in reader.columns}
    if reader.option("positive_side") or fields.DIRECTION in present:
        present.add(fields.SIDE)
    if not present.isdisjoint(fields.STRIKES):
        present.update(fields.STRIKES)
    asked, kept = set(), []
    for column in unread(reader):
        meant = hinted(header := column.header, reader.subject.fields)
        meant = [field for field in meant if field is not fields.TRADE_DATE] or meant  # "Expiry date" is no trade date
        lacking = [field for field in meant if field not in present and not _MARKET_DATA.fullmatch(squashed(header))]
        if lacking:
            asked.add(lacking[0])
            reader.faults.add(question(header, lacking[0], fixes=[header.tagged()]))
        kept += [header.quoted] * bool(meant)
    for field in (field for field in _REQUIRED if field not in present and field not in asked):
        by_sign = setting("positive_side", "buy_protection", "sell_protection") if field is fields.SIDE else []
        message = f"starts a header with no {field} column, and that has no default. Add one, or rename one."
        reader.faults.add(reader.columns[0].header.gap(message, *setting("replace"), *by_sign))
    if not present.issuperset(_REQUIRED):
        reader.faults.raise_any()
    if kept:
        message = f"These columns resemble one that gives a field, and are only tags: {listed(kept, limits.TAGS)}."
        reader.warn(Code.COLUMNS_IGNORED, message)
    for column in unread(reader):
        with reader.faults:
            _check_caveats(reader, column)


def _check_caveats(reader: Reader, column: Column) -> None:
    header, notional, coupon = column.header, reader.column(fields.NOTIONAL), reader.column(fields.FIXED_COUPON)
    assert notional is not None
    assert coupon is not None
    if DECLARED_TAG.fullmatch(header.text):
        return
    for caveat in (caveat for caveat in _CAVEATS if re.fullmatch(caveat.header, squashed(header))):
        if caveat is _CAVEATS[0] and squashed(notional.header).startswith("orig"):
            return
        pairs = zip(reader.cells(column), reader.cells(notional), strict=True)
        unlike = (cell for cell, amount in pairs if _digits(cell) != _digits(amount))
        held = {cell: re.search(caveat.cell, cell.plain) for cell in distinct(unlike)}
        for cell in (cell for cell, matters in held.items() if matters):
            others = [other for other, matters in held.items() if not matters] if caveat is _CAVEATS[2] else []
            keep = [rows_like(other, reader.columns) for other in others[:1]]
            raise cell.ambiguity(f"{caveat.doubt} If it changes nothing, make it a tag.", *keep, header.tagged())
    cells = distinct(reader.cells(column)) if "spread" in coupon.header.plain else []
    if cells and all(pattern(fields.COUPON.values).fullmatch(cell.plain) for cell in cells):
        raise header.ambiguity(
            f"may be the contracts' coupon, and {coupon.header.reference} only the spread at which they were traded.",
            *together("Rename both", header.read_as("coupon"), coupon.header.read_as("tag:traded spread")),
            header.tagged(),
        )


def _digits(cell: Cell) -> str:
    return re.sub(r"\D", "", cell.text) or cell.text


class Tags:
    """Makes each row's tags, and refuses one that suggests another product, or another index in the same market."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        spare = [column for column in unread(reader) if column.header.text]
        if unnamed := [column_letters(column.index) for column in unread(reader) if not column.header.text]:
            reader.warn(Code.COLUMNS_IGNORED, f"These columns have no header, and were not read: {listed(unnamed)}.")
        self._kept, self._name = self._that_fit(spare), reader.column(fields.ENTITY)
        self._telling = [column for column in spare if not DECLARED_TAG.fullmatch(column.header.text)]
        self._tags: dict[tuple[Column, str], Tag] = {}
        self._checked: set[tuple[object, ...]] = set()
        self.names_kept: list[str] = []
        """The names that are not those of a CDS, and became tags."""

    def of(self, row: Row, market: str, terms: dict[str, object]) -> list[Tag]:
        """The tags of a row whose contract has these `terms`."""
        kept, telling = self._kept, self._telling
        if self._name and "name" not in terms and not row[self._name.index].is_blank:
            kept, telling = [*kept, self._name], [*telling, self._name]
            self.names_kept.append(row[self._name.index].reference)
        contract = market, terms["kind"], terms.get("name"), terms.get("style")
        for column in telling:
            if (key := (column, row[column.index].text, contract)) not in self._checked:
                self._check(row[column.index], column, *contract)
                self._checked.add(key)
        return [self._tag(row[column.index], column) for column in kept if row[column.index].text]

    def _check(self, cell: Cell, column: Column, market: str, kind: object, name: object, style: object) -> None:
        reader, header, text = self._reader, column.header, words_of(cell.text)
        if cell.is_blank:
            return
        is_of_market = column.field in (fields.SERIES, fields.VERSION)
        is_of_curve = name and column.field in (fields.TIER, fields.CLAUSE)
        scope = column, market, name if is_of_curve else None
        if (is_of_market or is_of_curve) and (first := reader.rival(scope, compared(cell), cell)):
            why = "one name, which has one curve" if is_of_curve else "one market. Give each its own market"
            fixes = rows_like(first, reader.columns), header.tagged()
            raise cell.ambiguity(f"and {first.quoted} are for {why}, or keep one.", *fixes)
        if not name and _NAMES_THE_INDEX.search(words_of(header.text)):
            check_one_index(reader, cell, (column, market), "Give each its own market.")
        describes = _DESCRIBES.search(words_of(header.text))
        if not describes and _GROUPS.search(words_of(header.text)):  # an options desk holds swaps too
            return
        for product, words, is_one in (
            ("an option", f"((cds|cdx|credit|index|payer|receiver) )*({_OPTION})", kind == "index_option"),
            ("a zero-coupon tranche", ZERO_COUPON, style or kind == "index_option"),
        ):
            if not is_one and (pattern(words).search if describes else pattern(words).fullmatch)(text):
                message = f"suggests {product}, in a row that would be read as a swap. Give its terms."
                raise cell.ambiguity(message, header.tagged(), header.dropped())

    def _tag(self, cell: Cell, column: Column) -> Tag:
        if (key := (column, cell.text)) not in self._tags:
            declared = DECLARED_TAG.fullmatch(column.header.text)
            with cell.blamed():
                self._tags[key] = Tag(name=declared[1] if declared else column.header.text, value=cell.text)
            if first := self._reader.rival(("tag", self._tags[key].name), column, column.header):
                raise column.header.ambiguity(f"and {first.reference} both give one tag.", column.header.dropped())
        return self._tags[key]

    def _that_fit(self, spare: list[Column]) -> list[Column]:
        """Those that are declared as tags, and as many others as fit, but for comments too long to be tags."""
        reader = self._reader
        declared = [column for column in spare if DECLARED_TAG.fullmatch(column.header.text)]
        check_limit(len(declared), limits.TAGS, "columns of tags")
        others = (column for column in spare if column not in declared)
        short = [one for one in others if all(len(row[one.index].text) <= _LONGEST_TAG for row in reader.rows)]
        room = limits.TAGS - len(declared)
        if len(short) > room > 0 and reader.column(fields.ENTITY):
            room -= 1  # for a name that turns out not to be that of a CDS
        kept = [column for column in spare if column in declared or column in short[:room]]
        if left := [column.header for column in spare if column not in kept]:
            message = f"These columns are too many or too long for tags: {listed([header.quoted for header in left])}."
            reader.warn(Code.COLUMNS_IGNORED, message, left[0].tagged())
        for column in kept:
            column.gave.add("tags")
        return kept
