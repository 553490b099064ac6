"""The days of a history, each with its series and defaults, so that neither is taken for a move of the market."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any

import engine
from app import limits
from app.files import fields
from app.files.cells import Cell, Row, check_limit, column_letters, listed, setting
from app.files.credit.tranches import QUOTES, TrancheQuotes
from app.files.fields import DEFAULTS, OF_A_DAY, REALIZED_LOSS, SERIES, SERIES_START, VERSION, Field
from app.files.reader import Reader
from app.files.rows import rows_like
from app.files.unknown import keep_one_market, name_unread
from app.schemas.base import bytes_as_json
from app.schemas.imports import HistoryImport
from app.schemas.market import Seasoning
from app.schemas.market_data import HistoryDay
from engine import InputError
from engine.calibration.seniority import seniority_notices
from engine.market import parse_maturity
from engine.market.dates import months_later
from engine.marketdata.checks import bad_print_notices
from engine.notices import Code, Notice

HISTORY = replace(QUOTES, example="date,tranche,maturity,spread_bp,upfront_pct", fields=QUOTES.fields + OF_A_DAY)

_MONTHS_BETWEEN_SERIES, _ROLL_DAY = 6, 20
_LARGEST_LOSS = Decimal("0.1")
"""Of the pool, for each default. A name is a few percent of a traded index at most, so more is a slip of scale."""
_SHARE_OF_A_BODY = 0.98
"""What the days may take of a request's body. The rest is for its pool, instruments and strategies."""

Facts = dict[Field, tuple[Any, Cell]]
"""What a day's rows say about its index, and its date, each with its cell."""


def read_history(reader: Reader, max_body_bytes: int) -> HistoryImport:
    """The days in a file, if they fit in a request of `max_body_bytes`."""
    if reader.column(fields.DATE) is None:
        message = 'The table has no dates. Call its column of days "date", or give the days as headers.'
        raise InputError(message, code="table_not_found", fixes=setting("replace"))
    _keep_one_series(reader)
    keep_one_market(reader)
    name_unread(reader)
    rows = dict(sorted(reader.by_date().items()))
    check_limit(len(rows), limits.HISTORY_DAYS, "days")
    table = TrancheQuotes(reader)
    facts = {day: _facts(reader, day, held) for day, held in rows.items()}
    dated = {id(row) for held in rows.values() for row in held}
    for row in (row for row in reader.rows if id(row) not in dated):
        table.levels.of(row)  # for the faults of its numbers
    quotes = table.read(rows, limits.HISTORY_QUOTES)
    if len(quotes) < 2:
        raise InputError("A history needs quotes on two days or more. Import one day as quotes.", code="missing_value")
    facts = {day: said for day, said in facts.items() if day in quotes}
    starts, days = _starts(reader, facts), []
    for day, said in facts.items():
        with reader.faults:
            terms = {"series_start_date": starts[day], "seasoning": _seasoning(reader, said)}
            days.append(HistoryDay(valuation_date=day, quotes=quotes[day], **terms))
    reader.faults.raise_any()
    if (size := bytes_as_json(days)) > _SHARE_OF_A_BODY * max_body_bytes:
        message = f"As JSON these days take {size:,} bytes, too many to send on within max_body_bytes. Send fewer."
        raise InputError(message, code="limit_exceeded")
    headed = {reader.date(column.header, reader.column(fields.DATE)) for column in reader.days_across}
    if empty := (headed | rows.keys()) - quotes.keys():
        message = "These dates hold no quote, and are not in the history."
        reader.notices.append(Notice(Code.ROWS_SKIPPED, message, dates=tuple(empty)))
    if unused := [column_letters(one.header.column) for one in reader.columns if one.terms.strikes and not one.gave]:
        reader.warn(Code.COLUMNS_IGNORED, f"These columns gave no quote on any day: {listed(unused)}.")
    reader.notices += (notices := list(_notices(_without_a_market(days, facts))))
    for notice in notices:  # on a few days it is a bad print, and on most a wrong unit
        if notice.code == Code.SPREADS_RISE_WITH_SENIORITY and 2 * len(notice.dates) > len(days):
            cell = facts[notice.dates[0]][fields.DATE][1]
            reader.doubt(fields.SPREAD, cell, f"has quotes that may have a wrong unit. {notice.message}")
    return HistoryImport(history=days, **reader.report())


def _keep_one_series(reader: Reader) -> None:
    """Keep the rows of the series that the option asks for, and those that name none, which are then refused."""
    if (wanted := reader.option("series")) is not None:
        numbers = [reader.value(row, SERIES) for row in reader.rows]
        if wanted not in numbers:
            held = ", ".join(map(str, sorted(set(filter(None, numbers))))) or "no column of series"
            raise InputError(f"No quote is of this series. The table has {held}.", "series")
        reader.rows = [row for row, number in zip(reader.rows, numbers, strict=True) if number in (wanted, None)]


def _facts(reader: Reader, day: date, rows: list[Row]) -> Facts:
    said: Facts = {}
    for field in filter(reader.column, (fields.DATE, *OF_A_DAY)):
        for row in rows:
            if cell := reader.cell(row, field):
                value = reader.value(row, field)
                first, place = said.setdefault(field, (value, cell))
                if first != value:
                    keep = setting("series", str(first), str(value)) if field is SERIES else []
                    message = f"and {place.quoted} both give the {field} of {day}, and a day has one. Keep one."
                    raise cell.ambiguity(message, *(keep or [rows_like(place, reader.columns)]))
    return said


def _starts(reader: Reader, days: dict[date, Facts]) -> dict[date, date | None]:
    """When the series of each day began."""
    given = {field for said in days.values() for field in said}
    for said in days.values():
        if lacking := sorted(field.name for field in given - said.keys()):
            raise said[fields.DATE][1].gap(f"has quotes but no {lacking[0]}, which other days have. Fill it in.")
        for one, other in ((SERIES, SERIES_START), (SERIES_START, SERIES)) if {SERIES, SERIES_START} <= given else ():
            if place := reader.rival((one, said[one][0]), *said[other]):
                raise said[other][1].ambiguity(f"differs from {place.reference}, which has the same {one}.")
    if SERIES_START in given:
        return {day: said[SERIES_START][0] for day, said in days.items()}
    first: date | None = reader.option("series_start_date")
    if first and not 1990 <= first.year <= 2099:
        raise InputError("The year must be from 1990 to 2099.", "series_start_date")
    if SERIES not in given:
        return dict.fromkeys(days, first)
    cells = dict(said[SERIES] for said in reversed(days.values()))
    earliest, *later = sorted(cells)
    if first is None:
        message = f"The table does not say when series {earliest} began. Give that day, or a series start date column"
        if later:
            raise cells[later[0]].gap(f"is a roll from series {earliest}. {message}.", *setting("series_start_date"))
        message += ": without it, tenors are on the run, and roll every six months."
        reader.warn(Code.ON_THE_RUN_MATURITY, message, *setting("series_start_date"))
        return dict.fromkeys(days)
    starts = {n: months_later(first.replace(day=_ROLL_DAY), _MONTHS_BETWEEN_SERIES * (n - earliest)) for n in later}
    if later:
        counted = ", ".join(f"{number} on {start}" for number, start in starts.items())
        message = f"Series were taken to begin six months apart: {counted}. A series start date column overrules."
        reader.warn(Code.CONVENTION_ASSUMED, message)
    return {day: starts.get(said[SERIES][0], first) for day, said in days.items()}


def _seasoning(reader: Reader, said: Facts) -> Seasoning | None:
    """A day's defaults. Version 1 has none, and each later version one more, unless the table counts them."""
    loss, loss_cell = said.get(REALIZED_LOSS, (0, None))
    if (counted := said.get(DEFAULTS) or said.get(VERSION)) is None:
        if loss_cell and loss:
            raise loss_cell.gap("is a loss with no count of defaults. Add a version or defaulted names column.")
        return None
    names, cell = counted[0] - (DEFAULTS not in said), counted[1]
    if names and loss_cell is None:
        if (per_default := reader.option("loss_per_default")) is None:
            message = "shows a default, but not what it lost. Give that, or a defaulted names column if there was none."
            raise cell.gap(message, *setting("loss_per_default"))
        loss = names * Decimal(str(per_default))
    if not 0 <= loss <= names * _LARGEST_LOSS or loss >= 1:
        message = f"gives a loss of {loss} of the pool, which {names} names cannot have lost. Write 0.48% or 0.0048."
        raise (loss_cell or cell).refusal(message)
    return Seasoning(defaulted_names=names, realized_loss=float(loss) if names else None)


def _without_a_market(days: Sequence[HistoryDay], facts: dict[date, Facts]) -> engine.History:
    """The engine's history, for its checks. None of them looks at the pool or the rate, which a file does not give."""
    built: list[engine.MarketDay] = []
    discount = engine.DiscountCurve.flat(0.0)
    for day in days:
        with facts[day.valuation_date][fields.DATE][1].blamed():
            dates = engine.Dates(valuation_date=day.valuation_date, series_start_date=day.series_start_date)
        defaults = engine.Seasoning(defaulted_names=day.seasoning.count if day.seasoning else 0)
        market = engine.Market(discount, dates, seasoning=defaults)
        built.append(engine.MarketDay(market=market, quotes=[quote.build() for quote in day.quotes]))
    for before, after in pairwise(built):
        had, has = (day.market.seasoning.defaulted_names for day in (before, after))
        if before.dates.series_start_date == after.dates.series_start_date and has < had:
            message = f"has fewer defaults than {before.valuation_date}. If the index rolled, add a series column."
            raise facts[after.valuation_date][fields.DATE][1].ambiguity(message)
    return engine.History(pool=engine.Pool(limits.NAMES, 0.4), days=built)


def _notices(history: engine.History) -> Iterator[Notice]:
    """The days that a desk should look at before it trusts them."""
    for _, series in groupby(history.days, lambda day: day.dates.series_start_date):
        yield from _gaps(list(series))
    inverted = {day.valuation_date: notices[0] for day in history.days if (notices := seniority_notices(day.quotes))}
    if first := next(iter(inverted.values()), None):
        yield replace(first, message=f"{first.message} The figures are the first day's.", dates=tuple(inverted))
    yield from bad_print_notices(history)


def _gaps(days: Sequence[engine.MarketDay]) -> Iterator[Notice]:
    """A warning for each contract of one series that some days lack.

    A tenor is expected on every day, and a maturity date from the first to the last day that quotes it at all.
    """
    held: dict[tuple[str, float, float], list[int]] = {}
    spans: dict[str, tuple[int, int]] = {}
    for i, day in enumerate(days):
        for quote in day.quotes:
            held.setdefault((quote.maturity, quote.attachment, quote.detachment), []).append(i)
            spans[quote.maturity] = spans.get(quote.maturity, (i, i))[0], i
    for (maturity, attachment, detachment), places in held.items():
        first, last = spans[maturity] if isinstance(parse_maturity(maturity), date) else (0, len(days) - 1)
        if lacking := sorted(set(range(first, last + 1)).difference(places)):
            label = engine.Instrument(maturity=maturity, attachment=attachment, detachment=detachment).label
            message = f"The {label} has no quote on these days, which are kept."
            yield Notice(Code.QUOTES_MISSING, message, dates=tuple(days[i].valuation_date for i in lacking))
