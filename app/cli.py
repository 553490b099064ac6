"""The `tranchery` command."""

import gc
import json
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from pydantic import ValidationError

from app import server
from app.csv.workbook import workbook_bytes
from app.demo import print_demo
from app.errors import faults_of, in_words
from app.main import create_app
from app.report import desk
from app.report.day import Day
from app.report.sheets import gaps, sheets_of
from app.routes.dialect import as_version_3_0
from app.services.context import Context
from app.settings import Settings
from app.store.memory import MemoryStore
from engine import InputError

_MOST_CAUSES = 10

cli = typer.Typer(
    help="Price and hedge CDS index tranches.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@cli.command()
def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="The port to listen on.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="Processes. Several need a store.", show_default="1")] = None,
    allow_no_key: Annotated[bool, typer.Option("--allow-no-key", help="Listen beyond loopback with no key.")] = False,
    demo: Annotated[bool, typer.Option("--demo", help="First run the examples, and keep their models.")] = False,
) -> None:
    """Start the service. Settings also come from TRANCHERY_* variables."""
    settings = _settings(host=host, port=port, workers=workers, allow_no_key=allow_no_key or None)
    with server.ending_on_signals():
        app = create_app(settings)
        if demo:
            print_demo(app.state.context)
            address = f"http://{settings.host}:{settings.port}"
            typer.echo(f"\nThe desk page is at {address}, and the API is described at /docs.\n")
        server.serve(app)


@cli.command()
def report(
    folder: Annotated[Path, typer.Argument(help="The desk's files.", exists=True, file_okay=False)],
    date: Annotated[
        datetime | None, typer.Option(help="The day.", formats=["%Y-%m-%d"], show_default="the last")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The workbook.", dir_okay=False, show_default="report-DAY.xlsx")
    ] = None,
) -> None:
    """Write a day's risk, P&L and value at risk as one workbook, from the files that the folder's desk.toml names."""
    context = _context()
    gc.freeze()
    try:
        if not (path := folder / desk.SETTINGS).exists():
            path.write_text(desk.draft(folder, context), "utf-8")
            _fail([f"The folder had no {desk.SETTINGS}, so {path} is a draft. Check it, and run this again."])
        day = Day.of(desk.Desk.read(folder, context), date.date() if date else None, context)
        day = day.computed(partial(typer.echo, err=True))
        out = out or Path(f"report-{day.today}.xlsx")
        out.write_bytes(workbook_bytes(sheets_of(day)))
    except InputError as error:
        _fail([*map(in_words, faults_of(error))])
    except OSError as error:
        _fail([f"{error.filename}: {error.strerror}."])
    typer.echo(f"Wrote {out}")
    if causes := gaps(day):
        _fail(["Some totals are incomplete.", *causes[:_MOST_CAUSES]])


def _fail(lines: list[str]) -> NoReturn:
    """End with an error. A line may quote a file, so what would steer the terminal is escaped."""
    for line in lines:
        typer.echo("".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line), err=True)
    raise typer.Exit(1)


@cli.command("demo")
def run_demo() -> None:
    """Calibrate the bundled examples, print their fits, prices and deltas, and exit."""
    print_demo(_context())


@cli.command()
def openapi(
    older: Annotated[bool, typer.Option("--as-3.0", help="As OpenAPI 3.0, for generators of C# and Java.")] = False,
) -> None:
    """Print the OpenAPI description."""
    document = create_app(_settings(allow_no_key=True)).openapi()
    typer.echo(json.dumps(as_version_3_0(document) if older else document, indent=1))


def _context() -> Context:
    settings = _settings(allow_no_key=True)
    return Context(MemoryStore(settings.cache_bytes), settings)


def _settings(**flags: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        for fault in error.errors():
            name, cause = str(fault["loc"][0]).upper(), fault["msg"].removeprefix("Value error, ")
            typer.echo(f"The setting TRANCHERY_{name} is wrong: {cause}.", err=True)
        raise typer.Exit(2) from None
