"""A folder's `desk.toml`, and the markets and the book that it names."""

import json
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, get_args

from app.errors import GroupedInputError, faults_of, validated
from app.examples import Json
from app.schemas.base import ResultWarning
from app.schemas.imports import BookImportOptions, FileKind, MarketImportOptions
from app.services.context import Context
from app.services.imports import import_book, import_markets, kind_of_file
from engine.errors import InputError, attempt, require

SETTINGS = "desk.toml"

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_KNOWN = ("book", "markets", "scenarios", "limits", "confidence")
_quoted = partial(json.dumps, ensure_ascii=False)


@dataclass
class Desk:
    """`days` has each market's days by its name. `asked` has what else `desk.toml` sets for the book's routes."""

    asked: Json
    positions: list[Json] = field(default_factory=list)
    days: dict[str, list[Json]] = field(default_factory=dict)
    calibrations: dict[str, Json] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path, context: Context) -> "Desk":
        """Refuses with the open questions of all the files."""
        settings = parsed_settings((folder / SETTINGS).read_bytes())
        require(set(settings) <= set(_KNOWN), f"Its keys are {', '.join(_KNOWN)}.", SETTINGS)
        markets = settings.pop("markets", None)
        is_whole = "book" in settings and isinstance(markets, dict) and markets
        require(is_whole, 'Give book = "FILE", and a table [markets.NAME] for each market.', SETTINGS)
        book, desk = settings.pop("book"), cls(settings)
        faults = [*_faults("book", lambda: desk._read_book(folder, book, context))]
        for name, terms in markets.items():
            faults += _faults(f"markets.{name}", partial(desk._read_market, folder, name, terms, context))
        if faults:
            raise GroupedInputError(faults)
        return desk

    def _read_book(self, folder: Path, entry: Any, context: Context) -> None:
        data, options = _file(folder, entry)
        book = import_book(data, validated(BookImportOptions, options), context)
        self.positions = [position.model_dump(mode="json") for position in book.positions]
        self.warnings += [warning.model_copy(update={"field": "book"}) for warning in book.warnings]

    def _read_market(self, folder: Path, name: str, terms: Any, context: Context) -> None:
        require(isinstance(terms, dict), "Make it a table that names the market's files.")
        files: dict[FileKind, bytes] = {}
        for kind in get_args(FileKind):
            if kind in terms:
                files[kind], terms[kind] = _file(folder, terms[kind])
        if calibration := terms.pop("calibration", None):
            self.calibrations[name] = {"kind": calibration} if isinstance(calibration, str) else calibration
        read = import_markets(files, validated(MarketImportOptions, terms | {"name": name}), context)
        self.days[name] = [market.model_dump(mode="json") for market in read.markets]
        self.warnings += [warning.model_copy(update={"market": name}) for warning in read.warnings]


def parsed_settings(data: bytes) -> Json:
    """What a `desk.toml` holds, with its dates written as in JSON."""
    try:
        return json.loads(json.dumps(tomllib.loads(data.decode("utf-8-sig")), default=str))
    except ValueError as error:
        raise InputError(f"This is not TOML: {error}.", SETTINGS) from None


def draft(folder: Path, context: Context) -> str:
    """A `desk.toml` for the files in a folder, as far as their contents tell what they are."""
    kinds: dict[str | None, list[Path]] = {}
    for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in _TABLES and path.is_file()):
        kinds.setdefault(kind_of_file(path.read_bytes()), []).append(path)
    books = [
        attempt(partial(import_book, own.read_bytes(), BookImportOptions(), context)) for own in kinds.get("book", ())
    ]
    held = [position.market for book in books if not isinstance(book, InputError) for position in book.positions]

    def entry(kind: str) -> Iterator[str]:
        first, *others = (_quoted(path.name) for path in kinds.get(kind, [Path("FILE")]))
        yield f"{'' if kind in kinds else '# '}{kind} = {first}"
        yield from (f"# {kind} = {other}" for other in others)

    lines = ["# A draft. Check which file is which, and give each market its convention.", *entry("book")]
    for name in dict.fromkeys(held or ["NAME"]):
        lines += [f"\n[markets.{_quoted(name)}]", '# convention = "cdx_ig"  # or cdx_hy, itraxx_main, itraxx_crossover']
        lines += ["# series_start_date = 2026-09-21"]
        lines += [line for kind in get_args(FileKind) for line in entry(kind)]
    lines += [f"# Not recognised: {_quoted(path.name)}" for path in kinds.get(None, ())]
    return "\n".join(lines) + "\n"


def _file(folder: Path, entry: Any) -> tuple[bytes, Json]:
    """The bytes and the import options of an entry such as "quotes.csv", or { file = "quotes.csv", sheet = "IG" }."""
    options = dict(entry) if isinstance(entry, dict) else {"file": entry}
    require(isinstance(name := options.pop("file", None), str), 'Name the file, as "FILE" or { file = "FILE" }.')
    try:
        return (folder / name).read_bytes(), options
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None


def _faults(place: str, read: Callable[[], None]) -> Iterator[InputError]:
    try:
        read()
    except InputError as error:
        for fault in faults_of(error):
            yield InputError(fault.message, f"{place}.{fault.field}".rstrip("."), fault.code, fault.fixes)
