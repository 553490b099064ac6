"""Reading the files that desks keep."""

from functools import partial

from app.files.book.positions import BOOK, read_positions, size_warnings
from app.files.columns import Subject
from app.files.credit.constituents import NAMES, read_constituents
from app.files.credit.history import HISTORY, read_history
from app.files.credit.tranches import QUOTES, read_quotes
from app.files.discount import SWAPS, read_discount
from app.files.options import RUN, read_options
from app.files.reader import Reader
from app.schemas import imports
from app.services.context import Context
from engine.errors import InputError, attempt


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
