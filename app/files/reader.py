"""The one reader of tables: their columns, the rows that count, and each cell as its field's value."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from copy import copy
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from app import limits
from app.files import dates, fields
from app.files.cells import OPEN, Cell, Row, distinct, listed, setting
from app.files.columns import LONGEST_BARE_TENOR, Column, Subject, dates_down, day_columns, mangled
from app.files.faults import Faults
from app.files.fields import Field, Range
from app.files.labels import CREDIT, NO_TERMS, Terms, pattern
from app.files.layout.table import fill_groups, no_rows, read_table
from app.files.numbers import POWERS, NumberReader, convert, money_parts, readings
from app.files.rows import kept_rows, without_totals
from app.schemas.imports import FileOptions, Scale
from engine import InputError
from engine.market import parse_maturity
from engine.notices import Code, Fix, Notice

T = TypeVar("T")
Bounds = tuple[Decimal, Decimal]

_COUNT = re.compile(r"(?:s|series|v|version)? ?([0-9]{1,4})(?:[.,]0{1,2})?")
_GIVES = {"strikes": ["attachment", "detachment"], "measure": ["unit"], "scale": ["unit"]}
"""What an answer calls the terms of a label."""
_SCALES = ("bp", "pct", "fraction")
_UNIT_SIGNS = {"bp": " bp", "pct": "%", "fraction": ""}


class Figure(NamedTuple):
    """A number in a column, with the scale and the terms that its cell, its header and its row's labels state."""

    cell: Cell
    column: Column
    value: Decimal
    scale: Scale | None
    terms: Terms = NO_TERMS


class Reader:
    """A table whose columns are identified. It notes the faults met, the warnings, and the options that were needed.

    Its `rows` have dates down, whichever way the file has them, and no titles, totals or rows that `where` leaves out.
    """

    def __init__(self, data: bytes, options: FileOptions, subject: Subject, many_days: bool = False) -> None:
        self.options, self.subject, self.faults = options, subject, Faults()
        self.notices: list[Notice] = []
        self.gaps: list[str] = []
        """The blank cells where a contract's number would be, on all the days read so far."""
        by_date = many_days or fields.SERIES_START in subject.fields or options.date is not None
        widest = limits.HISTORY_COLUMNS if by_date else limits.FILE_COLUMNS
        self.table = table = read_table(data, options, subject, widest, self.notices)
        self.columns = self.shown = subject.columns(table.header, table.rows)
        self._used = set(FileOptions.model_fields)
        self._values: dict[tuple[Column, str, bool], Any] = {}
        self._orders: dict[Column | None, set[str]] = {}
        self._largest: dict[Column, Decimal] = {}
        self._seen: dict[Hashable, dict[object, Cell]] = {}

        rows = without_totals(table.rows, self.columns, self.faults, self.notices)
        if not rows:
            raise no_rows(table.header)
        if table.sheet.separator:
            self.notices += fill_groups(table.header, rows)
        rows = kept_rows(rows, self.columns, options.where, self.notices)
        self.days_across = day_columns(self.columns, by_date) if subject.wording else []
        if self.days_across:
            if subject.wording is not CREDIT:  # whose history says which days lack a contract
                across = (row[day.index] for row in rows for day in self.days_across)
                self.gaps += [cell.reference for cell in across if cell.is_blank]
            self.columns, rows = dates_down(self.columns, self.days_across, rows, subject)
        self.rows = self._all_rows = rows
        self._by_field: dict[Field | None, Column] = {}
        self._check_headers()
        self._dates = self.column(fields.DATE) or self.column(fields.AS_OF)
        numeric = [one for one in self.columns if one.field and one.field.parser in ("number", "money", "level")]
        cells = (row[column.index] for column in numeric for row in rows)
        self.numbers = NumberReader(cells, options.decimal_mark, table.sheet.separator == ",")

    def _check_headers(self) -> None:
        repeatable = (None, fields.IGNORE, fields.LEVEL, *self.subject.repeated)
        for column in self.columns:
            first, header = self._by_field.setdefault(column.field, column), column.header
            if first is not column and column.field not in repeatable and column.field in self.subject.fields:
                message = f"and {first.header.reference} both give the {column.field}. Drop one."
                raise header.ambiguity(message, header.dropped())
            if column.field is None and self.subject.wording and dates.looks_like_a_date(header.plain):
                raise mangled(header)

    def answer(self, build: Callable[["Reader"], T]) -> T:
        """What `build` makes of the table, or one refusal that lists every fault."""
        with self.faults:
            answer = build(self)
        self.faults.raise_any()
        return answer

    def days(self) -> Iterator[tuple[date | None, "Reader"]]:
        """A reader of each date's rows, or this one if the table has no dates or the option `date` chooses one."""
        if self.options.date or self._dates is None or not distinct(self.cells(self._dates)):
            yield self.options.date, self
            return
        for day, rows in sorted(self.answer(Reader.by_date).items()):
            own = copy(self)
            own.rows, own.faults, own._seen = rows, Faults(), {}
            yield day, own

    def column(self, field: Field) -> Column | None:
        return self._by_field.get(field)

    def cell(self, row: Row, field: Field) -> Cell | None:
        """A row's cell for a field, unless it is blank or there is none."""
        column = self._by_field.get(field)
        return None if column is None or row[column.index].is_blank else row[column.index]

    def cells(self, column: Column) -> list[Cell]:
        return [row[column.index] for row in self.rows]

    def option(self, name: str) -> Any:
        """An option's value, noting that it was needed. It is None on a route that has no such option."""
        self._used.add(name)
        return getattr(self.options, name, None)

    def warn(self, code: Code, message: str, *fixes: Fix) -> None:
        if (notice := Notice(code, message, fixes=fixes)) not in self.notices[-8:]:
            self.notices.append(notice)

    def doubt(self, field: Field, cell: Cell, message: str, *fixes: Fix) -> None:
        """Refuse a reading that is implausible, unless the option `confirm` names its field."""
        if field.name not in self.options.confirm:
            as_written = Fix(f"Read each {field.name} as it is written", "confirm", field.name)
            raise cell.ambiguity(message, *fixes, as_written)

    def rival(self, key: Hashable, value: object, cell: Cell) -> Cell | None:
        """The first cell that gave `key` another value. Each new value has a rival once, so that it is named once."""
        seen = self._seen.setdefault(key, {})
        if value in seen:
            return None
        seen[value] = cell
        return next(iter(seen.values())) if len(seen) > 1 else None

    def by_date(self) -> dict[date, list[Row]]:
        """The rows of each date. There are none without a column of dates."""
        days: dict[date, list[Row]] = {}
        if column := self._dates:
            for row in self.rows:
                with self.faults:
                    days.setdefault(self.read(row[column.index], column), []).append(row)
        return days

    def keep_one_date(self) -> date | None:
        """Cut the rows down to one day's, and give that day if the table or its titles state it."""
        wanted, column = self.options.date, self._dates
        if column is None or not distinct(self.cells(column)):
            stated = dates.stated_date(self.table.titles, self.options.date_order)
            if wanted not in (None, stated):
                raise InputError('The table has no dates. Leave this out, or call a column "as of".', "date")
            return stated
        if not (days := self.by_date()):
            self.faults.raise_any()
        choice = listed([str(day) for day in sorted(days, reverse=True)])
        if wanted is None and len(days) > 1:
            message = f"holds several dates: {choice}. Choose one."
            self.faults.add(column.header.ambiguity(message, *setting("date", str(max(days)), OPEN)))
        if (day := wanted or max(days)) not in days:
            self.faults.raise_any()
            raise InputError(f"Nothing has this date. The table has {choice}.", "date")
        self.rows = days[day]
        return day

    def value(self, row: Row, field: Field) -> Any:
        """A row's value of a field, or None if it has none."""
        column = self._by_field.get(field)
        return None if column is None or row[column.index].is_blank else self.read(row[column.index], column)

    def read(self, cell: Cell, column: Column) -> Any:
        """A cell by its column's parser. Most of a long table's cells repeat others, and are read once."""
        key = column, cell.text, cell.number is None
        if key not in self._values:
            assert column.field is not None
            self._values[key] = getattr(self, f"_{column.field.parser}")(cell, column, column.field)
            if column.field.parser != "label":
                column.gave.add(column.field.name)
        return self._values[key]

    def figure(self, cell: Cell, column: Column, terms: Terms | None = None) -> Figure:
        """The number in a cell as it is written. `terms` are those of its header, unless they are given."""
        amount, terms = self.numbers.read(cell), terms or column.terms
        if amount.scale and terms.scale and amount.scale != terms.scale:
            message = f"is in {amount.scale}, but its header or label says {terms.scale}. Mend one of them."
            raise cell.ambiguity(message, cell.read_as())
        return Figure(cell, column, amount.value, amount.scale or terms.scale, terms)

    def in_unit(self, figure: Figure, field: Field, largest: Decimal) -> Decimal:
        """A figure in its field's unit. `largest` is that of the numbers like it that state no scale."""
        scale = figure.scale or (field.option and self.option(field.option))
        if not scale:
            scale = self._scale_by_size(figure, field, largest) if figure.value else field.unit
        scale = "bp" if scale == "cents" else scale
        figure.column.scales.add(scale)
        return convert(figure.value, scale, field.unit)

    def check_range(self, value: Decimal, field: Field, cell: Cell, plausible: Range | None = None) -> None:
        """Refuse a value that its field cannot have, or is not likely to."""
        number, (low, high), (least, most) = float(value), plausible or field.plausible, field.possible
        times, sign = (100, "%") if field.option and field.unit == "fraction" else (1, _UNIT_SIGNS[field.unit])
        shown = f"{(times * value).normalize():f}{sign}"
        if not least <= number <= most:
            message = f"cannot be used: {field} is from {times * least:g} to {times * most:g}, and this is {shown}."
            raise cell.refusal(f"{message} {field.advice}".strip(), cell.read_as())
        if number and not low <= number <= high:
            usual = f"from {times * low:,g} to {times * high:,g}{sign}" if low < high else f"{low:g}"
            message = f"gives {shown} as {field}, which is usually {usual}. Check its scale."
            self.doubt(field, cell, f"{message} {field.advice}".strip())

    def date(self, cell: Cell, column: Column | None = None, others: Iterable[Cell] = ()) -> date:
        """A date as written, or as a spreadsheet's number. Its column, or else the `others`, may show its order."""
        if day := dates.serial_date(cell.plain):
            year, later = (1904, timedelta(1462)) if self.table.sheet.counts_from_1904 else (1900, timedelta())
            self.warn(Code.CELLS_INTERPRETED, f"Numbers were read as Excel's dates, counted from {year}.")
            return day + later
        if column not in self._orders:
            cells = (row[column.index] for row in self._all_rows) if column else others
            given = self.options.date_order
            self._orders[column] = {given} if given else dates.orders_shown({other.plain for other in cells})
        return dates.read_date(cell, self._orders[column])

    def given_maturity(self) -> str | None:
        """The option `maturity` in the API's spelling."""
        if (given := self.option("maturity")) is None:
            return None
        match = dates.TENOR.fullmatch(given.lower() + "y" * given.isdecimal())
        parse_maturity(maturity := dates.tenor(*match.groups()) if match else given)
        return maturity

    def report(self) -> dict[str, Any]:
        """The fields that every import answers with."""
        self.faults.raise_any()
        for name, value in self.options:
            if value not in (None, []) and name not in self._used:
                message = f"Nothing in the table needs the option {fields.in_words(name)}."
                self.notices.append(Notice(Code.FIELD_IGNORED, message, name))
        place = {"sheet": self.table.sheet.name, "range": str(self.table.area), "header_row": self.table.header[0].row}
        gaps = [Notice(Code.QUOTES_MISSING, f"These cells hold no quote: {listed(self.gaps)}.")] * bool(self.gaps)
        return place | {"columns": [column.imported() for column in self.shown], "warnings": self.notices + gaps}

    def _scale_by_size(self, figure: Figure, field: Field, largest: Decimal) -> Scale:
        bare = next((bare for bare in field.bare if bare.low <= largest <= bare.high), None)
        if bare is None or abs(figure.value) < bare.least:
            header = figure.column.header
            is_share = field.option in ("strike_scale", "recovery_scale", "volatility_scale")
            scales = _SCALES[1:] if is_share else _SCALES
            renamed = [header.read_as(f"{header.text[:40]} {scale}") for scale in scales]
            fixes = setting(field.option, *scales) if field.option else renamed
            raise figure.cell.ambiguity("does not show its scale.", *fixes)
        if field.option and not (bare is field.bare[0] and bare.scale == "fraction"):
            what = field.option.removesuffix("_scale")
            message = f"The table does not say what each {what} is in. By their size they were read in {bare.scale}."
            self.warn(Code.SCALE_INFERRED, message, *setting(field.option, bare.scale, OPEN))
        return bare.scale

    # The parsers that `Field.parser` names

    def _text(self, cell: Cell, column: Column, field: Field) -> str:
        return cell.text

    def _choice(self, cell: Cell, column: Column, field: Field) -> str:
        for value, aliases in field.choices.items():
            if pattern(aliases).fullmatch(cell.plain):
                return value
        message = f"is not a {field}. Write {fields.in_words(' or '.join(field.choices))}. {field.advice}"
        raise cell.refusal(message.strip(), cell.read_as(), column.header.dropped())

    def _count(self, cell: Cell, column: Column, field: Field) -> int:
        if not (match := _COUNT.fullmatch(cell.plain)) or int(match[1]) < field.possible[0]:
            raise cell.refusal(f"is not {field.advice}.", cell.read_as(), column.header.dropped())
        return int(match[1])

    def _number(self, cell: Cell, column: Column, field: Field) -> Decimal:
        if column not in self._largest:
            alike = [one for one in self.columns if one is column or (one.field and one.field.bare is field.bare)]
            cells = distinct(cell for one in alike if not one.terms.scale for cell in self.cells(one))
            amounts = [self.numbers.likely(other) for other in cells]
            sizes = [abs(amount.value) for amount in amounts if amount and not amount.scale]
            self._largest[column] = max(sizes, default=Decimal(0))
        value = self.in_unit(self.figure(cell, column), field, self._largest[column])
        self.check_range(value, field, cell)
        return value

    def _money(self, cell: Cell, column: Column, field: Field) -> tuple[float, str]:
        """The amount with its sign, and any currency beside it."""
        digits, multiple, currency = money_parts(cell)
        amount, power, stated = self.numbers.read(digits), POWERS.get(multiple), column.units.get("multiple", "")
        if amount.scale or not amount.value:
            raise cell.refusal("is not a notional. Write an amount other than 0, such as 10,000,000 or 10mm.")
        if multiple in ("m", "mm") and (other := self.rival(column, multiple, cell)):
            raise cell.ambiguity(f"and {other.quoted} have m and mm, so m could be thousands. Write k or mm.")
        if power and stated and power != POWERS[stated]:
            raise cell.ambiguity("has another multiple than its header. Mend one of them.", cell.read_as())
        value = amount.value.scaleb(power or POWERS.get(stated, 0))
        self.check_range(abs(value), field, cell)
        return float(value), currency

    def _date(self, cell: Cell, column: Column, field: Field) -> Any:
        if dates.TENOR.fullmatch(cell.plain) or re.fullmatch(r"[0-9]{1,3}([.,][0-9]+)?", cell.plain):
            raise cell.refusal("is a tenor, which would roll. Give the date, such as 2030-12-20.", cell.read_as())
        return self.date(cell, column)

    def _expiry(self, cell: Cell, column: Column, field: Field) -> str:
        """A month is its third Wednesday. Only a run may have a tenor."""
        parse = self._term if field is fields.EXPIRY else self._date
        return str(dates.month_expiry(cell.plain) or parse(cell, column, field))

    def _term(self, cell: Cell, column: Column, field: Field) -> str:
        period = "m" if re.search(r"months?\W*$|\Wm\W*$", column.header.plain) else ""
        if not period and readings(cell) and (amount := self.numbers.read(cell)).scale is None:
            is_years = field is fields.MATURITY or re.search(r"\b(years?|yrs?|y)\b", column.header.plain)
            period = "y" if is_years and (amount.value <= LONGEST_BARE_TENOR or field is not fields.MATURITY) else ""
        if match := dates.TENOR.fullmatch(cell.plain) or dates.TENOR.fullmatch(cell.plain + period):
            maturity = dates.tenor(*match.groups())
        elif dates.looks_like_a_date(cell.plain) or dates.serial_date(cell.plain):
            maturity = self.date(cell, column).isoformat()
        else:
            raise cell.refusal("is not a tenor or a date. Write it like 5Y, 60M or 2030-06-20.", cell.read_as())
        with cell.blamed():
            parse_maturity(maturity)
        return maturity

    def _label(self, cell: Cell, column: Column, field: Field) -> Terms:
        if dates.looks_like_a_date(cell.plain):
            raise mangled(cell)
        if (terms := self.subject.read_label(cell.text)) is None or terms.side == "last":
            raise cell.refusal("is not a label such as 3-7% or Index.", cell.read_as(), column.header.dropped())
        said = terms._asdict() | {"maturity": terms.maturity or column.terms.maturity}
        column.gave.update(*(_GIVES.get(term, [term]) for term, value in said.items() if value is not None))
        if terms.strikes and column.terms.scale == "pct":
            terms = terms._replace(strikes=terms.strikes._replace(in_percent=True))
        return terms.joined(Terms(maturity=column.terms.maturity), cell)
