"""Quotes of the index and its tranches from a table."""

from collections.abc import Mapping
from datetime import date
from typing import TypeVar

from app import limits
from app.files import fields
from app.files.cells import Cell, Row, charge, check_limit, column_letters, distinct, keeping, listed, setting
from app.files.columns import Subject
from app.files.credit.contracts import Contract, attached, maturity_of
from app.files.credit.quoting import QuoteBuilder
from app.files.dates import maturity_order
from app.files.labels import CREDIT, NO_TERMS
from app.files.levels import PREMIUMS, Levels
from app.files.numbers import convert
from app.files.reader import Bounds, Figure, Reader
from app.files.rows import rows_like
from app.files.strikes import WHOLE_POOL, TrancheStrikes
from app.files.unknown import UnknownNumbers, check_one_index, keep_one_market, name_unread, unread
from app.schemas.imports import QuoteImport
from app.schemas.quotes import Quote
from engine import InputError
from engine.calibration.seniority import seniority_notices
from engine.notices import Code

Day = TypeVar("Day", bound=date | None)
Key = tuple[date | None, Bounds, str]
"""The day, the tranche and the maturity of a quote."""

QUOTES = Subject(
    "kind,attachment,detachment,maturity,spread_bp,upfront_pct,coupon_bp",
    (fields.DATE, fields.MATURITY, fields.LABEL, fields.KIND, fields.TRANCHE, fields.ATTACHMENT, fields.DETACHMENT),
    keys=(fields.TRANCHE, fields.ATTACHMENT),
    wording=CREDIT,
    repeated=(fields.LABEL,),
)


def read_quotes(reader: Reader) -> QuoteImport:
    """One day's quotes, each checked as a calibration would check it."""
    day = reader.keep_one_date()
    keep_one_market(reader)
    name_unread(reader)
    _check_tenors(reader)
    table = TrancheQuotes(reader)
    quotes = table.read({None: reader.rows}, limits.QUOTES)[None]
    for notice in seniority_notices([quote.build() for quote in quotes]):
        first = next(iter(table.contracts.values())).cell
        reader.doubt(fields.SPREAD, first, f"starts quotes that may have a wrong unit. {notice.message}")
        reader.notices.append(notice)
    return QuoteImport(quotes=quotes, valuation_date=day, **reader.report())


def _check_tenors(reader: Reader) -> None:
    """On one day, an index's tenor has one date. Two are those of two series."""
    for tenors in (column for column in reader.columns if column.gave_way):
        for row in reader.rows:
            cell, label = reader.cell(row, fields.MATURITY), row[tenors.index]
            if cell and label.text and (first := reader.rival((tenors, label.plain), cell.plain, cell)):
                message = f"and {first.reference} are two dates for {label.text[:20]}, as of two series. Keep one."
                reader.faults.add(cell.ambiguity(message, rows_like(cell, reader.columns), tenors.header.dropped()))


class TrancheQuotes:
    """Gathers a table's numbers into quotes. Units and scales are settled over all its days together."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self.levels = reader, Levels(reader)
        self._strikes, self._unknown = TrancheStrikes(reader), UnknownNumbers(reader)
        self.contracts: dict[Key, Contract] = {}
        self._deltas: list[tuple[Key, Figure]] = []
        self._wide = [column for column in self.levels.columns if column.terms.contract() != NO_TERMS]

    def read(self, days: Mapping[Day, list[Row]], most: int) -> dict[Day, list[Quote]]:
        """Each day's quotes, by maturity and then by strikes with the index first. A day with none is left out."""
        reader = self._reader
        empty = []
        labels = reader.column(fields.TRANCHE)
        if labels and fields.SERIES not in reader.subject.fields:
            for cell in distinct([labels.header, *reader.cells(labels)]):
                check_one_index(reader, cell, None, "Keep the rows of one.", keeping(column_letters(labels.index)))
        for day, rows in days.items():
            before = len(self.contracts)
            for row in rows:
                if not self._add_row(row, day):
                    empty.append(str(row[0].row))
                check_limit(len(self.contracts), most, "quotes")
                check_limit(len(self.contracts) - before, limits.QUOTES, "quotes on one day")
        if not self.contracts:
            reader.faults.raise_any()
            message = "The table holds no quote. Name the column of quotes spread bp, upfront % or price %."
            raise InputError(message, code="table_not_found", fixes=setting("replace"))
        if len(days) > 1:
            self._drop_lone_coupons()
        elif empty:
            reader.warn(Code.ROWS_SKIPPED, f"These rows hold no quote: {listed(empty)}.")
        return self._built()  # type: ignore[return-value]

    def _add_row(self, row: Row, day: date | None) -> bool:
        """Whether the row holds a quote."""
        reader, written = self._reader, self.levels.of(row)
        figures = attached(written)
        if written and not figures:
            with reader.faults:
                self._unknown.any_could_be(written[0].cell, fields.UPFRONT, fields.PRICE)
        for figure in figures:
            with reader.faults:
                _, bounds, maturity = key = day, self._bounds(row, figure), maturity_of(reader, figure)
                if figure.terms.measure is fields.DELTA:
                    self._deltas.append((key, figure))
                else:
                    self.contracts.setdefault(key, Contract(maturity, bounds)).figures.append(figure)
        if figures and day is None:
            quoted = {figure.column.terms.contract() for figure in figures}
            reader.gaps += [row[one.index].reference for one in self._wide if one.terms.contract() not in quoted]
        return bool(figures)

    def _bounds(self, row: Row, figure: Figure) -> Bounds:
        reader, cell, terms = self._reader, figure.cell, figure.terms
        bounds = self._strikes.read(row, terms.strikes, cell)
        if terms.kind == "index" and bounds not in (None, WHOLE_POOL):
            raise cell.ambiguity("is given two different tranches by its labels and strikes. Mend one.")
        if bounds is None and terms.kind != "index":
            for column in unread(reader):
                if (said := CREDIT.read(row[column.index].text)) and (said.strikes or said.kind):
                    raise cell.gap(
                        "belongs to no tranche. If a column holds them, say so.", column.header.read_as("tranche")
                    )
            raise cell.gap("belongs to no tranche. Label its row or its header like 3-7% or Index.")
        bounds = bounds or WHOLE_POOL
        if figure.column.terms.strikes or figure.column.terms.kind == "index":
            figure.column.bounds = float(bounds[0]), float(bounds[1])
        return bounds

    def _drop_lone_coupons(self) -> None:
        """A tranche's coupon is often filled down through days that lack its upfront. Those days have no quote."""
        coupons, lone = set(), {}
        for key, contract in self.contracts.items():
            premiums = [(key[1], figure.value) for figure in contract.figures if figure.terms.measure in PREMIUMS]
            if len(premiums) == len(contract.figures):
                lone[key] = premiums
            else:
                coupons.update(premiums)
        for key in (key for key, premiums in lone.items() if coupons.issuperset(premiums)):
            del self.contracts[key]

    def _built(self) -> dict[date | None, list[Quote]]:
        reader, deltas = self._reader, self._read_deltas()
        charge(200 * len(self.contracts))
        builder = QuoteBuilder(reader, list(self.contracts.values()), self._unknown)
        quotes: dict[Key, Quote] = {}
        for key, contract in self.contracts.items():
            if terms := builder.fields(contract):
                terms.update(attachment=float(key[1][0]), detachment=float(key[1][1]), quoted_delta=deltas.get(key))
                with reader.faults, contract.cell.blamed():
                    quotes[key] = Quote.of(Quote.model_validate(terms).build())
        builder.given.echo()
        reader.faults.raise_any()
        days: dict[date | None, list[Quote]] = {}
        for key in sorted(quotes, key=lambda key: (maturity_order(key[2]), key[1] != WHOLE_POOL, key[1])):
            days.setdefault(key[0], []).append(quotes[key])
        return days

    def _read_deltas(self) -> dict[Key, float]:
        """Each tranche's delta. If one is in any doubt, all are left out, with a warning."""
        reader, deltas = self._reader, dict[Key, float]()
        places = [(key, figure) for key, figure in self._deltas if key[1] != WHOLE_POOL]
        try:
            for key, (cell, column, _, _, terms) in places:
                amount = reader.numbers.read(Cell(cell.row, cell.column, cell.text.rstrip("xX"), cell.number))
                scale = amount.scale or column.terms.scale or terms.scale or "fraction"
                delta = float(convert(amount.value, scale, "fraction"))
                if not 0 <= delta <= fields.DELTA.possible[1] or scale == "bp":
                    raise cell.refusal("is not a multiple of the tranche's notional, such as 4.5.")
                if reader.rival(cell, key, cell) or deltas.setdefault(key, delta) != delta:
                    raise cell.ambiguity("is not the one delta of one quote. Give each quote its own.")
        except InputError as error:
            message = f"No delta was read, because of {error.field}. {error.message}"
            reader.warn(Code.COLUMNS_IGNORED, message, *error.fixes)
            return {}
        for _, figure in places:
            figure.column.gave.add(fields.DELTA.name)
        return deltas
