"""A discount curve's par overnight index swaps, from a table with tenors down or across."""

import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise

from app import limits
from app.files import fields
from app.files.cells import Cell, check_limit, distinct, listed, setting, words_of
from app.files.columns import Column, Subject
from app.files.dates import maturity_order
from app.files.labels import OVERNIGHT_RATES, RATES, pattern
from app.files.layout.table import no_rows
from app.files.levels import Levels, largest_bare, sides_of
from app.files.reader import Figure, Reader
from app.files.unknown import keep_one_market, name_unread, unread
from app.schemas.imports import DiscountImport
from app.schemas.market import Discount, OisRate
from engine import Dates, InputError
from engine.notices import Code

SWAPS = Subject(
    "maturity,rate_pct",
    (fields.DATE, fields.SWAP_TENOR, fields.PERIOD, fields.DAY_COUNT, fields.SHIFT),
    keys=(fields.RATE,),
    wording=RATES,
    foreign=r"^(short ?)?name\b|\b(issuer|entity|company|tranche|attachment|recovery|strike)\b",
)
_ACT_360 = ("USD", "EUR", "CHF")
"""The other currencies' swaps accrue act_365f."""
_NOT_OIS = pattern("libor|euribor|tibor|bsby|term sofr|treasury|treasuries|zero (rates?|curve|coupon)")
_LARGEST_STEP = Decimal("0.01")
_ANY_DAY = date(2025, 1, 6)
"""Tenors are checked as of this day if the file has none."""


def read_discount(reader: Reader) -> DiscountImport:
    """One day's swaps, checked by building their curve."""
    day = reader.keep_one_date()
    keep_one_market(reader)
    levels, rates, day_count = Levels(reader), dict[str, Decimal](), None
    levels.columns = _of_one_currency(reader, levels.columns)
    with reader.faults:
        day_count = _day_count(reader, levels.columns)
    swaps = _swaps(reader, levels)
    largest = largest_bare(figure for figures in swaps.values() for figure in figures)
    for maturity in sorted(swaps, key=maturity_order):
        with reader.faults:
            rates[maturity] = sides_of(reader, swaps[maturity], fields.RATE, largest)["rate"]
    reader.faults.raise_any()
    if not rates:
        raise no_rows(reader.table.header)
    for pair in pairwise(rates):  # a fraction among percentages is a point from its neighbour, and a fiftieth of it
        low, high = sorted(pair, key=lambda maturity: abs(rates[maturity]))
        cell = swaps[low][0].cell
        if abs(rates[high]) > max(_LARGEST_STEP, 50 * abs(rates[low])) and not cell.plain.endswith(("%", "bp")):
            message = f"is {rates[low]:.4%}, next to {rates[high]:.4%} at {high}, so it may be in another scale."
            reader.doubt(fields.RATE, cell, message, cell.read_as())
    name_unread(reader)
    ois_rates = [OisRate(maturity=maturity, rate=float(rate)) for maturity, rate in rates.items()]
    discount = Discount.model_validate({"ois_rates": ois_rates, "day_count": day_count})
    if day or not any(maturity_order(maturity)[0] for maturity in rates):  # end dates need the file's own date
        try:
            discount.build(Dates(valuation_date=day or _ANY_DAY))
        except InputError as error:
            place = re.match(r"ois_rates\[([0-9]+)", error.field)
            with swaps[list(rates)[int(place[1]) if place else 0]][0].cell.blamed():
                raise
    return DiscountImport(discount=discount, valuation_date=day, **reader.report())


def _swaps(reader: Reader, levels: Levels) -> dict[str, list[Figure]]:
    """The figures of each maturity."""
    swaps: dict[str, list[Figure]] = {}
    tenors, skipped = reader.column(fields.SWAP_TENOR), []
    for row in reader.rows:
        is_fixing = tenors and re.fullmatch(r"[ots]/?n|overnight", row[tenors.index].plain)
        if is_fixing or all(row[column.index].is_blank for column in levels.columns):
            skipped.append(str(row[0].row))
            continue
        if tenors and (period := reader.value(row, fields.PERIOD)) and row[tenors.index].plain[-1:].isdecimal():
            row[tenors.index] = replace(row[tenors.index], text=f"{row[tenors.index].text} {period}", number=None)
        with reader.faults:
            reader.value(row, fields.SHIFT)  # which is refused unless it is 0
        levels.note_gaps(row)
        figures = levels.of(row)
        for figure in figures if row[0].row not in levels.spoilt else ():
            with reader.faults:
                if figure.terms.maturity is None:
                    place = row[tenors.index] if tenors else figure.column.header
                    raise place.gap("gives its swap no tenor.", place.read_as())
                swaps.setdefault(figure.terms.maturity, []).append(figure)
        check_limit(len(swaps), limits.PILLARS, "swaps")
    if skipped:
        message = f"These rows hold no rate, or an overnight fixing, which is no swap: {listed(skipped)}."
        reader.warn(Code.ROWS_SKIPPED, message)
    return swaps


def _currencies(*cells: Cell) -> set[str]:
    texts = [words_of(cell.text) for cell in cells]
    return {code for code, aliases in OVERNIGHT_RATES.items() if any(map(pattern(aliases).search, texts))}


def _of_one_currency(reader: Reader, columns: list[Column]) -> list[Column]:
    if len(named := sorted(_currencies(*(column.header for column in columns)))) < 2:
        return columns
    if (wanted := reader.option("currency")) not in named:
        message = f"The table has the rates of {listed(named)}. Choose one."
        raise InputError(message, "currency", "ambiguous_value", setting("currency", *named))
    return [column for column in columns if wanted in _currencies(column.header)]


def _day_count(reader: Reader, rates: list[Column]) -> str:
    """From a column of day counts, or else by the currency or the overnight rate that the table names."""
    naming = [column.header for column in rates]
    for facet in (column for column in unread(reader) if column.field or not column.header.text):
        naming.append(reader.rows[0][facet.index])
        facet.gave.update(["day_count"] if _currencies(naming[-1]) else [])
    titles = [cell for row in reader.table.titles for cell in row]
    for cell in naming + titles:
        if _NOT_OIS.search(text := words_of(cell.text)) and not re.search(r"\bois\b", text):
            raise cell.refusal("does not name overnight index swaps. If these are such, say so.", cell.read_as("OIS"))
    if (column := reader.column(fields.DAY_COUNT)) and (cells := distinct(reader.cells(column))):
        if len(said := {reader.read(cell, column) for cell in cells}) > 1:
            raise column.header.ambiguity("holds several day counts, and a curve has one. Keep one.", *setting("where"))
        return said.pop()
    named = _currencies(*naming) or _currencies(*titles)
    if (wanted := reader.option("currency")) and named and wanted not in named:
        raise InputError(f"The table has no rates of {wanted}, but of {listed(sorted(named))}.", "currency")
    if not wanted and len(named) != 1:
        message = "The table does not name one currency, so its swaps accrue ACT/360, as for SOFR and €STR."
        reader.warn(Code.CONVENTION_ASSUMED, message, *setting("currency"))
        return "act_360"
    return "act_360" if (wanted or named.pop()) in _ACT_360 else "act_365f"
