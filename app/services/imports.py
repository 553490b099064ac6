"""Reading the files that desks keep: one at a time, or a market's together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, TypeVar

from app.errors import GroupedInputError, faults_of
from app.files.book.positions import BOOK, read_positions, size_warnings
from app.files.cells import setting
from app.files.columns import Subject
from app.files.credit.constituents import NAMES, read_constituents
from app.files.credit.history import HISTORY, read_history
from app.files.credit.tranches import QUOTES, read_quotes
from app.files.discount import SWAPS, read_discount
from app.files.options import RUN, read_options
from app.files.reader import Reader
from app.schemas import imports
from app.schemas.imports import FileKind, MarketImportOptions, MarketsImport
from app.schemas.market import Pool
from app.schemas.market_data import PartialMarket
from app.schemas.pricing.options import IndexOptionRequest
from app.schemas.quotes import CdsQuote, VolatilityQuote
from app.services.context import Context
from app.services.pricing import price_index_options
from engine.errors import InputError, attempt, require
from engine.notices import Code, Fix, Notice

Read = TypeVar("Read", bound=imports.FileImport)
Days = dict[date, PartialMarket]


def import_quotes(file: bytes, options: imports.QuoteImportOptions, context: Context) -> imports.QuoteImport:
    """Read index and tranche quotes from a long or wide table. What is ambiguous is refused, naming the cell."""
    return Reader(file, options, QUOTES).answer(read_quotes)


def import_history(file: bytes, options: imports.HistoryImportOptions, context: Context) -> imports.HistoryImport:
    """Read many days of quotes, with dates down or across. Days that lack a tranche or hold a bad print are named."""
    return Reader(file, options, HISTORY).answer(lambda reader: read_history(reader, context.settings.max_body_bytes))


def import_constituents(
    file: bytes, options: imports.ConstituentImportOptions, context: Context
) -> imports.ConstituentImport:
    """Read names with their recoveries and CDS quotes from a long or wide table."""
    return Reader(file, options, NAMES).answer(read_constituents)


def import_book(file: bytes, options: imports.BookImportOptions, context: Context) -> imports.BookImport:
    """Read positions, one to a row, with extra columns as tags. Side, notional, coupon and maturity never default."""
    book = Reader(file, options, BOOK).answer(read_positions)
    return book.warned(*size_warnings(book.positions, context.settings.body_limit(for_a_book=True)))


def import_discount(file: bytes, options: imports.DiscountImportOptions, context: Context) -> imports.DiscountImport:
    """Read par overnight index swaps, with tenors down or across, as the `discount` of any request."""
    return Reader(file, options, SWAPS).answer(read_discount)


def import_options(file: bytes, options: imports.OptionImportOptions, context: Context) -> imports.OptionImport:
    """Read a dealer's run of index options, with strikes down and premiums or volatilities across."""
    return Reader(file, options, RUN).answer(read_options)


def kind_of_file(file: bytes) -> str | None:
    """Whether a file holds a "book", or a market's "options", "constituents", "discount" or "quotes".

    It is the kind whose reader knows most of its columns, and None if none finds its table.
    """
    readers: dict[str, tuple[imports.FileOptions, Subject]] = {
        "quotes": (imports.HistoryImportOptions(), HISTORY),
        "constituents": (imports.ConstituentImportOptions(), NAMES),
        "discount": (imports.DiscountImportOptions(), SWAPS),
        "options": (imports.OptionImportOptions(), RUN),
        "book": (imports.BookImportOptions(), BOOK),
    }
    known = {}
    for kind, (options, subject) in readers.items():
        if not isinstance(reader := attempt(partial(Reader, file, options, subject, True)), InputError):
            fields = [column.field for column in reader.columns]
            has_key = not subject.keys or any(key in fields for key in subject.keys)
            known[kind] = has_key, sum(field is not None for field in fields)
    return max(known, key=known.__getitem__, default=None)


def import_markets(files: Mapping[FileKind, bytes], options: MarketImportOptions, context: Context) -> MarketsImport:
    """Read a market's files together, each with one date or many. One refusal lists the open questions of all.

    Names and rates without a date hold on every day, and options without one on the last. Premiums become volatilities
    at their reference level.
    """
    given = {market.valuation_date: market for market in options.markets or () if market.valuation_date}
    require(len(given) == len(options.markets or ()), "Give each market its own valuation_date.", "markets")
    require(given or "quotes" in files, "Send the index and tranche quotes as the file quotes.", "quotes")
    require(not (given and "quotes" in files), "Send either markets or the file quotes.", "markets")
    reading = _Reading(files, options, context)
    days = given or reading.quotes()
    names = reading.by_date("constituents", options.constituents, NAMES, read_constituents)
    rates = reading.by_date("discount", options.discount, SWAPS, read_discount)
    runs = reading.by_date("options", options.options, RUN, read_options)
    reading.raise_any()
    for day, market in days.items():
        if own := names.get(day) or names.get(None):
            market.constituents = own.constituents
        elif names:
            listed = names[_nearest(day, names)].constituents
            recovery = sum(name.recovery for name in listed) / len(listed)
            count = sum(name.count for name in listed) + (market.seasoning.count if market.seasoning else 0)
            market.pool = None if market.convention else Pool(names=count, recovery=round(recovery, 12))
            reading.lacks("constituents", day, "The file has no names on these days, which have equal names instead.")
        if rates:
            market.discount = (rates.get(None) or rates[_nearest(day, rates)]).discount
            if not {day, None} & rates.keys():
                reading.lacks("discount", day, "The file has no rates on these days, which took the nearest day's.")
        if run := runs.get(day) or (runs.get(None) if day == max(days) else None):
            with reading.of("options"):
                market.volatilities = reading.volatilities(run, market) or None
        elif runs:
            reading.lacks("options", day, "The file has no options on these days.")
    reading.raise_any()
    return MarketsImport(markets=list(days.values()), warnings=reading.notices)


def _nearest(day: date, dated: Mapping[date | None, Any]) -> date:
    """The last of the dates up to `day`, or else the first."""
    dates = sorted(filter(None, dated))
    return max((other for other in dates if other <= day), default=dates[0])


class _Reading:
    """Reads the files in turn, and gathers their faults and warnings under each file's name."""

    def __init__(self, files: Mapping[FileKind, bytes], options: MarketImportOptions, context: Context) -> None:
        self._files, self._options, self._context = files, options, context
        self._faults: list[InputError] = []
        self.notices: list[Notice] = []

    @contextmanager
    def of(self, kind: FileKind) -> Iterator[None]:
        """Note a refusal of this file, and go on."""
        try:
            yield
        except InputError as error:
            for fault in faults_of(error):
                field = f"{kind}.{fault.field}".rstrip(".")
                self._faults.append(InputError(fault.message, field, fault.code, _for_file(kind, fault.fixes)))

    def raise_any(self) -> None:
        if self._faults:
            raise GroupedInputError(list({(own.field, own.message): own for own in self._faults}.values()))

    def lacks(self, kind: FileKind, day: date, message: str) -> None:
        self.notices.append(Notice(Code.QUOTES_MISSING, message, kind, dates=(day,)))

    def quotes(self) -> Days:
        """A market for each day that has quotes."""
        given, data, days = self._options, self._files["quotes"], Days()
        terms = given.model_dump(include={"name", "convention", "currency", "series_start_date"})
        options = given.quotes.model_copy(update={"convention": given.quotes.convention or given.convention})
        with self.of("quotes"):
            reader = Reader(data, options.model_copy(update={"series_start_date": _start(given)}), HISTORY)
            if len(reader.by_date()) > 1:
                history = reader.answer(lambda own: read_history(own, self._context.settings.max_body_bytes))
                self._note("quotes", history)
                for day in history.history:
                    days[day.valuation_date] = PartialMarket(**terms | day.model_dump(exclude_none=True))
            else:
                one_day = imports.QuoteImportOptions(
                    **options.model_dump(include=set(imports.QuoteImportOptions.model_fields))
                )
                self._note("quotes", sheet := import_quotes(data, one_day, self._context))
                if not (today := sheet.valuation_date or given.valuation_date):
                    raise InputError("The quotes have no date.", code="missing_value", fixes=setting("valuation_date"))
                days[today] = PartialMarket(**terms, valuation_date=today, quotes=sheet.quotes)
        return days

    def by_date(
        self, kind: FileKind, options: imports.FileOptions, subject: Subject, build: Callable[[Reader], Read]
    ) -> dict[date | None, Read]:
        """What a file holds on each date, or under None if it has no dates."""
        answers: dict[date | None, Read] = {}
        with self.of(kind):
            for day, reader in Reader(self._files[kind], options, subject, True).days() if kind in self._files else ():
                with self.of(kind):
                    answer = reader.answer(build)
                    answers[day or getattr(answer, "valuation_date", None)] = answer
        for answer in list(answers.values())[-1:]:  # the readers of a file share their warnings
            self._note(kind, answer)
        return answers

    def volatilities(self, run: imports.OptionImport, market: PartialMarket) -> list[VolatilityQuote]:
        """One for each expiry and strike. Of a payer's premium and a receiver's, the cheaper says more."""
        options = sorted(run.options, key=lambda option: -(option.premium_bp or 0))
        by_strike = {(own.expiry, own.strike_spread_bp or own.strike_price_pct or 0): own for own in options}
        options = [by_strike[key] for key in sorted(by_strike)]
        if any(option.premium_bp is not None for option in options):
            require(market.discount, "Premiums become volatilities on a discount curve. Send the file discount too.")
            request = IndexOptionRequest(**market.model_dump(), index=_reference(run, market), options=options)
            results = price_index_options(request, self._context).results
            for option, result in zip(options, results, strict=True):
                if result.volatility is None:
                    strike = option.strike_spread_bp or option.strike_price_pct
                    message = f"The premium of the {option.expiry} {strike:g} gives no volatility, and was left out."
                    self.lacks("options", market.valuation_date or date.min, message)
            pairs = zip(options, results, strict=True)
            options = [own.model_copy(update={"volatility": it.volatility}) for own, it in pairs if it.volatility]
        return [VolatilityQuote(**own.model_dump(include=set(VolatilityQuote.model_fields))) for own in options]

    def _note(self, kind: FileKind, answer: imports.FileImport) -> None:
        """Keep a file's warnings, but for those about what the market's own terms or size leave unused."""
        for notice in (warning.notice() for warning in answer.warnings if warning.code != Code.IMPORT_TOO_LARGE):
            if (notice.code, notice.field) != (Code.FIELD_IGNORED, "convention"):
                self.notices.append(replace(notice, field=kind, fixes=_for_file(kind, notice.fixes)))


def _start(given: MarketImportOptions) -> date | None:
    return given.quotes.series_start_date or given.series_start_date


def _reference(run: imports.OptionImport, market: PartialMarket) -> CdsQuote | None:
    """The index at which the premiums were struck, or None for the market's own."""
    levels = {"quoted_spread_bp": run.reference_spread_bp, "price_pct": run.reference_price_pct}
    if run.index or not any(levels.values()):
        return run.index
    coupon = next((quote.coupon_bp for quote in market.quotes or () if quote.kind == "index"), None)
    return CdsQuote.model_validate(levels | {"maturity": "5Y", "coupon_bp": coupon})


def _for_file(kind: FileKind, fixes: tuple[Fix, ...]) -> tuple[Fix, ...]:
    """Fixes as this route takes them: a file's option is written after the file's name."""
    return tuple(
        fix if fix.option == "valuation_date" else replace(fix, option=f"{kind}.{fix.option}") for fix in fixes
    )
