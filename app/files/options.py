"""Index options from a dealer's run: strikes down, and premiums or volatilities across."""

import re
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from app import limits
from app.files import fields
from app.files.cells import OPEN, Cell, Row, check_limit, distinct, filled, first_filled, listed, setting, words_of
from app.files.columns import Column, Subject
from app.files.dates import DATE_IN_TEXT, EXPIRY_MONTH, MONTH_IN_TEXT, TENOR, month_expiry, tenor
from app.files.fields import PREMIUM, PRICE_VOLATILITY, STRIKE_PRICE, STRIKE_SPREAD, VOLATILITY, Field
from app.files.labels import OPTIONS, index_name
from app.files.layout.table import joined, no_rows
from app.files.levels import Levels, largest_bare, sides_of
from app.files.numbers import readings
from app.files.reader import Figure, Reader
from app.files.rows import rows_like
from app.files.strikes import STRIKE_FIELDS, option_strike, stated_strike
from app.files.unknown import check_one_index, keep_one_market, name_unread
from app.schemas.calibration.stochastic_intensity import OptionQuote
from app.schemas.imports import OptionImport
from app.schemas.pricing.options import IndexOption
from app.schemas.quotes import CdsQuote
from engine import InputError
from engine.notices import Code

_MEASURES = {"premium": PREMIUM, "volatility": VOLATILITY, "price_volatility": PRICE_VOLATILITY}
"""In the order in which they are preferred."""
_SLOPES = {STRIKE_SPREAD: (0.2, 12), STRIKE_PRICE: (30, 130)}
"""By how many bp payer less receiver can move for each unit of the strike: an annuity, or a point of price."""
_CENTS = re.compile(r"(?<![a-z]) ?(c|cts?|cents?)\b")
_REFERENCE = re.compile(
    r"\b(?:ref|reference|spot)\b\.?(?: (?:level|spread|price|px))?[ :=@]*([0-9]+(?:[.,][0-9]+)?)(?![0-9/-])"
)
_BEFORE_AN_EXPIRY = re.compile(r"\b(exp|expiry|expiration|expires|expiring)\b( date)?\W*$")
_BEFORE_ANOTHER_DATE = re.compile(r"\b(as ?(of|at)|cob|close|date|mat|maturity|mty|run|trade|sent)\W*$")


def _is_section(row: Row) -> bool:
    """Whether a row speaks of an expiry or a reference level, as the line above a block of strikes does."""
    return not readings(first_filled(row)) and any(re.search(r"\b(exp|expiry|expiration|ref)\b", c.plain) for c in row)


_OF_THE_INDEX = (fields.REFERENCE, fields.INDEX_MATURITY, fields.INDEX_COUPON)
RUN = Subject(
    "expiry,strike_spread_bp,payer_bp,receiver_bp",
    (fields.DATE, fields.EXPIRY, fields.RIGHT, *fields.STRIKES, fields.STRIKE_TYPE, *_OF_THE_INDEX),
    keys=fields.STRIKES,
    wording=OPTIONS,
    repeated=fields.STRIKES,
    foreign=".",
    is_section=_is_section,
)


class _Option(NamedTuple):
    """An option, with its strike as written."""

    expiry: str
    strike: Decimal
    right: str


def read_options(reader: Reader) -> OptionImport:
    """One day's options, each with its mid premium or its volatility."""
    day = reader.keep_one_date()
    keep_one_market(reader)
    run = _Run(reader)
    values = run.values()
    unit, terms = run.strike_field(values), dict[_Option, dict[str, Any]]()
    for option in sorted(values):
        strike = option_strike(reader, run.strikes[option], unit)
        terms[option] = {"expiry": option.expiry, "right": option.right, unit.name: strike}
        terms[option][run.measure.name] = float(values[option])
    coupon = _only(reader, fields.INDEX_COUPON)
    coupon = reader.option("coupon_bp") if coupon is None else float(coupon)
    level, index = run.reference(unit), None
    if (maturity := _only(reader, fields.INDEX_MATURITY) or (level and reader.given_maturity())) and coupon is not None:
        form = "quoted_spread_bp" if unit is STRIKE_SPREAD else "price_pct"
        index = CdsQuote.model_validate({"maturity": maturity, form: level, "coupon_bp": coupon}) if level else None
    cheapest: dict[tuple[str, Decimal], _Option] = {}
    for option in terms:  # the cheaper of a payer and a receiver is out of the money, and says more
        first = cheapest.setdefault(option[:2], option)
        if run.measure is PREMIUM and values[option] < values[first]:
            cheapest[option[:2]] = option
    fitted = () if run.measure is PRICE_VOLATILITY else cheapest.values()
    quotes = [OptionQuote(**terms[option], coupon_bp=coupon) for option in fitted]
    if len(quotes) > limits.QUOTES:
        message = f"A calibration takes {limits.QUOTES} options, and the run has {len(quotes)} strikes. Keep fewer."
        reader.warn(Code.IMPORT_TOO_LARGE, message, *setting("where"), *setting("range"))
    name_unread(reader)
    return OptionImport(
        options=[IndexOption(**option) for option in terms.values()],
        option_quotes=quotes if 0 < len(quotes) <= limits.QUOTES else None,
        reference_spread_bp=level if unit is STRIKE_SPREAD else None,
        reference_price_pct=level if unit is STRIKE_PRICE else None,
        index=index,
        valuation_date=None if any(option.expiry == str(day) for option in values) else day,
        **reader.report(),
    )


def _only(reader: Reader, field: Field) -> Any:
    """The one value of a column that describes the index, if there is one."""
    if (column := reader.column(field)) is None:
        return None
    cells = {reader.read(cell, column): cell for cell in distinct(reader.cells(column))}
    if len(cells) > 1:
        message = f"holds several values, and a run is of one index: {listed([c.text for c in cells.values()])}."
        raise column.header.ambiguity(message, rows_like(next(iter(cells.values())), reader.columns))
    column.gave = {"index"}
    return next(iter(cells), None)


class _Run:
    """Gathers the figures of a table's options, all as premiums or all as volatilities."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._levels = reader, Levels(reader)
        self._strike_columns = [column for column in reader.columns if column.field in fields.STRIKES]
        if not (self._strike_columns and self._levels.columns):
            raise no_rows(reader.table.header)
        self.measure = self._choose_columns()
        self.strikes: dict[_Option, Figure] = {}
        self._figures: dict[_Option, list[Figure]] = {}
        self._strike_fields: set[Field | None] = set()
        self._references: list[Cell] = []
        self._expiry: Cell | None = None
        """The latest cell that gave an expiry. A run may write it only at the top of each block."""
        headings = {row[0].row: joined(row) for row in reader.rows if self._is_heading(row)}
        titles = [joined(row) for row in reader.table.titles]
        texts = (cell.plain for cell in (*titles, *headings.values(), *reader.table.header))
        self._dates = [Cell(0, 0, day[0]) for text in texts for day in DATE_IN_TEXT.finditer(text)]
        for title in titles:
            self._read_heading(title, is_title=not headings or title is not titles[-1])
        for row in reader.rows:
            if row[0].row in headings:
                self._read_heading(headings[row[0].row], is_title=False)
            else:
                self._read_row(row)
            check_limit(len(self._figures), limits.INDEX_OPTIONS, "options")

    def values(self) -> dict[_Option, Decimal]:
        """Premiums in bp, or volatilities as fractions."""
        reader, values = self._reader, {}
        largest = largest_bare(figure for figures in self._figures.values() for figure in figures)
        for option, figures in self._figures.items():
            with reader.faults:
                if figures[0].cell.row in self._levels.spoilt:
                    continue
                if value := sides_of(reader, figures, self.measure, largest)[self.measure.name]:
                    values[option] = value
                else:
                    reader.warn(Code.ROWS_SKIPPED, f"The option in {figures[0].cell.reference} is worth nothing.")
        reader.faults.raise_any()
        if not values:
            raise no_rows(reader.table.header)
        return values

    def strike_field(self, values: dict[_Option, Decimal]) -> Field:
        """Whether strikes are spreads or prices. 105 could be either, so their size never decides."""
        reader, header = self._reader, self._strike_columns[0].header
        if len(said := self._strike_fields - {None}) > 1:
            raise header.ambiguity("has strikes both in spread and in price. Keep one kind: a run is of one index.")
        shape = _unit_by_shape(values) if self.measure is PREMIUM else None
        if (unit := said.pop() if said else STRIKE_FIELDS.get(reader.option("strike_unit"))) is None:
            if shape is None:
                raise header.ambiguity("could be a spread or a price.", *setting("strike_unit", *STRIKE_FIELDS))
            message = f"The table does not say what its strikes are. By how premiums move with them, each is a {shape}."
            reader.warn(Code.SCALE_INFERRED, message, *setting("strike_unit", shape))
            unit = STRIKE_FIELDS[shape]
        if shape and unit is not STRIKE_FIELDS[shape]:
            raise header.ambiguity(f"acts like a {shape}. Check what it is, and which column is the payer.")
        if self.measure is PREMIUM:
            self._check_parity(values, unit)
        return unit

    def reference(self, unit: Field) -> float | None:
        """The index level at which the run was made, in the unit of its strikes."""
        reader, column = self._reader, self._reader.column(fields.REFERENCE)
        cells = self._references + (distinct(reader.cells(column)) if column else [])
        if not (levels := {reader.numbers.read(cell).value: cell for cell in cells}):
            return None
        (level, cell), *others = levels.items()
        for _, other in others:
            message = f"and {cell.reference} are two reference levels, and a request has one. Read one part at a time."
            raise other.ambiguity(message, *setting("range"), *setting("where"))
        strikes = [option_strike(reader, figure, unit) for figure in self.strikes.values()]
        other_unit = "price|px" if unit is STRIKE_SPREAD else "spread|bp"
        if not min(strikes) / 2 <= level <= 2 * max(strikes) or (column and re.search(other_unit, column.header.plain)):
            message = "is a reference level that may not be in the unit of the strikes. Mend it, or leave it out."
            reader.doubt(fields.REFERENCE, cell, message, column.header.dropped() if column else cell.read_as())
        if column:
            column.gave.add("index")
        return float(level)

    def _choose_columns(self) -> Field:
        """Keep the columns of one measure. A header that names only a right holds premiums, as on a run."""
        reader = self._reader
        columns = [
            one for one in self._levels.columns if one.terms.measure in (None, PREMIUM) or one.terms.scale != "bp"
        ]
        for header in (column.header for column in columns if column.terms.right == "put or call"):
            message = f"could be a payer or a receiver. {fields.RIGHT.advice} Rename it."
            reader.faults.add(header.ambiguity(message, header.read_as("payer"), header.read_as("receiver")))
        wanted, named = _MEASURES.get(reader.option("measure")), {column.terms.measure for column in columns}
        if not (wanted or any(named) or reader.column(fields.RIGHT) or any(column.terms.right for column in columns)):
            header = self._levels.columns[0].header
            raise header.ambiguity("could head premiums or volatilities.", *setting("measure", *_MEASURES))
        bare = wanted if wanted and wanted not in named else PREMIUM
        holds = {column: column.terms.measure or bare for column in columns}
        if bare is PRICE_VOLATILITY:  # a header may say only "vol"
            holds |= {one: bare for one in columns if holds[one] is VOLATILITY and "spr" not in one.header.plain}
        held = [measure for measure in _MEASURES.values() if measure in holds.values()]
        if (measure := wanted or next(iter(held), VOLATILITY)) not in held:
            raise InputError(f"No column holds the {measure}. Leave this out.", "measure")
        chosen = [column for column in columns if holds[column] is measure]
        if left := [column.header.quoted for column in self._levels.columns if column not in chosen]:
            message = f"An option takes a premium or a volatility, so these were not read: {listed(left)}."
            others = [name for name, other in _MEASURES.items() if other in held and other is not measure]
            reader.warn(Code.COLUMNS_IGNORED, message, *(setting("measure", *others) if others else ()))
        if len(self._strike_columns) > 1 and chosen[0].index < self._strike_columns[0].index:
            message = "is a second column of strikes, and it is not clear which prices are whose. Read one block."
            raise self._strike_columns[1].header.ambiguity(message, *setting("range"))
        self._levels.columns = chosen
        return measure

    def _is_heading(self, row: Row) -> bool:
        """Whether it is a row of words between the strikes."""
        if all(cell.is_blank for cell in row) or any(readings(row[one.index]) for one in self._strike_columns):
            return False
        return len(filled(row)) == 1 or all(row[column.index].is_blank for column in self._levels.columns)

    def _read_heading(self, heading: Cell, is_title: bool) -> None:
        reader = self._reader
        if reference := _REFERENCE.search(heading.plain):
            self._references.append(replace(heading, text=reference[1]))
        with reader.faults:
            check_one_index(reader, heading, None, "A run cannot have two indices.", *setting("range"))
            if text := _expiry_in(heading, is_title):
                self._expiry = replace(heading, text=text)
            elif not is_title and (re.search(r"\bexp", heading.plain) or MONTH_IN_TEXT.search(heading.plain)):
                self._expiry = heading  # refused where it is needed, so that no row takes the expiry before it
            elif heading.row > reader.table.header[0].row and not (reference or index_name(heading.text)):
                message = "stands between options, and gives no expiry. If it changes nothing, empty it."
                raise heading.ambiguity(message, heading.read_as(""))

    def _read_row(self, row: Row) -> None:
        reader, strikes = self._reader, dict[Column, Figure]()
        for column in self._levels.columns:
            cell = row[column.index]
            if _CENTS.search(f"{cell.plain} {words_of(column.header.text)} {reader.option('premium_scale')}"):
                row[column.index] = replace(cell, text=_CENTS.sub("bp", cell.plain))
                message = "Cents were read as hundredths of a point, so that one cent is 1 bp of the notional."
                reader.warn(Code.CONVENTION_ASSUMED, message)
        for column in (column for column in self._strike_columns if not row[column.index].is_blank):
            with reader.faults:
                strikes[column], unit = stated_strike(reader, row, column)
                self._strike_fields.add(unit)
        if strikes:
            self._levels.note_gaps(row)
        for figure in self._levels.of(row):
            left = [column for column in self._strike_columns if column.index < figure.column.index]
            own = left[-1] if left else self._strike_columns[0]
            with reader.faults:
                if row[own.index].is_blank:
                    raise row[own.index].gap("should hold a strike.", row[own.index].read_as())
                if own in strikes:
                    option = _Option(self._expiry_of(row, figure), strikes[own].value, self._right_of(row, figure))
                    self.strikes.setdefault(option, strikes[own])
                    self._figures.setdefault(option, []).append(figure)

    def _expiry_of(self, row: Row, figure: Figure) -> str:
        reader, column = self._reader, self._reader.column(fields.EXPIRY)
        if column and (cell := reader.cell(row, fields.EXPIRY)):
            self._expiry = replace(cell, text=reader.read(cell, column))
        if cell := replace(figure.column.header, text=said) if (said := figure.terms.maturity) else self._expiry:
            if match := TENOR.fullmatch(cell.plain):
                return tenor(*match.groups())
            return str(month_expiry(cell.plain) or reader.date(cell, others=self._dates))
        if column:
            raise row[column.index].gap("should hold an expiry.", row[column.index].read_as())
        if (given := reader.option("expiry")) is None:
            message = "The table gives no expiry. Add a column, or give one."
            raise InputError(message, "expiry", "missing_value", setting("expiry"))
        return str(given)

    def _right_of(self, row: Row, figure: Figure) -> str:
        if figure.terms.right is None and self.measure is PREMIUM:
            place = row[column.index] if (column := self._reader.column(fields.RIGHT)) else figure.column.header
            raise place.gap("does not say payer or receiver.", place.read_as("payer"), place.read_as("receiver"))
        return figure.terms.right or "payer"  # a volatility holds for both

    def _check_parity(self, premiums: dict[_Option, Decimal], unit: Field) -> None:
        """Payer less receiver is a forward, whose slope in the strike is known well enough to show a wrong scale."""
        forwards: dict[str, dict[float, float]] = {}
        cells: dict[str, Cell] = {}
        for option, premium in sorted(premiums.items()):
            if option.right == "payer" and (receiver := premiums.get(option._replace(right="receiver"))):
                strike = option_strike(self._reader, self.strikes[option], unit)
                forwards.setdefault(option.expiry, {})[strike] = float(premium - receiver)
                cells.setdefault(option.expiry, self._figures[option][0].cell)
        least, most = _SLOPES[unit]
        for expiry, ladder in forwards.items():
            low, high = min(ladder), max(ladder)
            if low < high and not least <= (slope := abs(ladder[high] - ladder[low]) / (high - low)) <= most:
                message = f"starts premiums whose payer less receiver has a slope of {slope:.3g}. Check their scale."
                self._reader.doubt(PREMIUM, cells[expiry], message)


def _unit_by_shape(premiums: dict[_Option, Decimal]) -> str | None:
    """A payer is worth less at a higher spread, and more at a higher price. None unless all the ladders agree."""
    ladders: dict[tuple[str, str], list[Decimal]] = {}
    for option, premium in sorted(premiums.items()):
        ladders.setdefault((option.expiry, option.right), []).append(premium)
    rises = [(ladder[-1] - ladder[0]) * (1 if right == "payer" else -1) for (_, right), ladder in ladders.items()]
    said = {"price" if rise > 0 else "spread" for rise in rises if rise}
    return said.pop() if len(said) == 1 else None


def _expiry_in(heading: Cell, is_title: bool) -> str | None:
    """The expiry that a line of text gives the rows under it. In a title, a date is one only if it is called so."""
    text, named, bare = heading.plain, [], []
    for match in DATE_IN_TEXT.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        if _BEFORE_AN_EXPIRY.search(before) or re.match(r" (expiry|exp)\b(?!\W*[0-9])", after):
            named.append(match[0])
        elif not (is_title or _BEFORE_ANOTHER_DATE.search(before)):
            bare.append(match[0])
    named += [match[0] for match in TENOR.finditer(text) if _BEFORE_AN_EXPIRY.search(text[: match.start()])]
    if not DATE_IN_TEXT.search(text):
        months = EXPIRY_MONTH.finditer(text)
        named += [match[0] for match in months if not is_title or _BEFORE_AN_EXPIRY.search(text[: match.start()])]
    if len(expiries := set(named or bare)) > 1:
        raise heading.ambiguity("has several dates. Say which is the expiry.", heading.read_as(f"Expiry {OPEN}"))
    return next(iter(expiries), None)
