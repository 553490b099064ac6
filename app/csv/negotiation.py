"""Answering in CSV or as a workbook when a request asks for it, and saying so in the OpenAPI description."""

import codecs
import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fastapi import Request, Response

from app.csv import workbook
from app.csv.tables import Column, columns_of
from app.schemas.base import Answer
from engine import work
from engine.errors import require

MEDIA_TYPE = "text/csv"
_SCHEMAS = {MEDIA_TYPE: {"type": "string"}, workbook.MEDIA_TYPE: {"type": "string", "format": "binary"}}
RESPONSE = {"content": {media_type: {"schema": schema} for media_type, schema in _SCHEMAS.items()}}

_WORK_PER_BYTE = 100
_QUALITY = re.compile(r";\s*q=([01](?:\.\d*)?)")
# Where lists are separated by semicolons, Excel ignores our quotation marks and starts a cell after each `;` and line.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s\x00"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r\x00])""")
_ROWS_BETWEEN_CHECKS = 1000


def wanted_type(request: Request) -> str | None:
    """CSV or a workbook, if `Accept` ranks one above JSON. Only then may the request choose a `table`."""
    accept, wanted = request.headers.get("accept", "").lower(), None
    if any(media_type in accept for media_type in _SCHEMAS):
        ranks = {
            entry.partition(";")[0].strip(): float(quality[1]) if (quality := _QUALITY.search(entry)) else 1.0
            for entry in accept.split(",")
        }
        best = max(("application/json", *_SCHEMAS), key=lambda media_type: ranks.get(media_type, 0.0))
        wanted = best if best in _SCHEMAS else None
    if request.scope["query_string"] and not wanted:
        require("table" not in request.query_params, "A table is for CSV. Send Accept: text/csv too.", "table")
    return wanted


def responder(request: Request, kind: type[Answer], media_type: str) -> Callable[[dict[str, Any]], Response]:
    """What turns an answer into the table that the query names. By default CSV has the first, and a workbook all."""
    named = request.query_params.getlist("table")
    require(
        len(named) < 2 and set(named) <= set(kind.csv_tables), f"Give one of {', '.join(kind.csv_tables)}.", "table"
    )
    if media_type == MEDIA_TYPE:
        return partial(_csv_response, kind, (named or kind.csv_tables)[0])
    return partial(_workbook_response, kind, named or kind.csv_tables)


def _workbook_response(kind: type[Answer], tables: Sequence[str], answer: dict[str, Any]) -> Response:
    sheets = {table.removeprefix("totals."): columns_of(kind, answer, table) for table in (*tables, "warnings")}
    headers = {"Content-Disposition": 'attachment; filename="tranchery.xlsx"', "Vary": "Accept"}
    return Response(workbook.workbook_bytes(sheets), headers=headers, media_type=workbook.MEDIA_TYPE)


def _csv_response(kind: type[Answer], table: str, answer: dict[str, Any]) -> Response:
    """One table. Every row has the warnings' codes, and the first has their messages, even in an empty table."""
    columns, warnings = columns_of(kind, answer, table), answer["warnings"]
    if warnings and not columns[0][1]:
        columns = [(name, [None]) for name, _ in columns]
    rows, codes = len(columns[0][1]), " ".join(dict.fromkeys(warning["code"] for warning in warnings))
    messages = " ".join(map(_with_place, warnings))
    columns += [("warning_codes", [codes] * rows), ("warning_messages", [messages, *[""] * rows][:rows])]
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"', "Vary": "Accept"}
    return Response(csv_bytes(columns), headers=headers, media_type=MEDIA_TYPE)


def parsed_job(document: bytes) -> dict[str, Any]:
    """A job's JSON, for a table of its result. It may be large, so parsing it is charged as work."""
    work.charge(_WORK_PER_BYTE * len(document), "JSON")
    return json.loads(document)


def table_parameter(description: str) -> dict[str, Any]:
    """The OpenAPI description of the query's `table`."""
    described = f"For CSV or a workbook, the path of the list to give: {description}."
    return {"name": "table", "in": "query", "required": False, "description": described, "schema": {"type": "string"}}


def _with_place(warning: dict[str, Any]) -> str:
    """A warning's message, after its market, field and dates."""
    place = ", ".join(filter(None, (warning.get("market"), warning.get("field"), *map(str, warning.get("dates", ())))))
    return f"{place}: {warning['message']}" if place else warning["message"]


def csv_bytes(columns: Sequence[Column]) -> bytes:
    """RFC 4180 in UTF-8. Excel needs a byte order mark to read more than ASCII, so only then is there one."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(_cell(name) for name, _ in columns)
    for i, row in enumerate(zip(*(cells for _, cells in columns), strict=True)):
        if i % _ROWS_BETWEEN_CHECKS == 0:
            work.checkpoint()
        writer.writerow(map(_cell, row))
    text = out.getvalue()
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode(errors="backslashreplace")


def _cell(value: Any) -> Any:
    """Text gets an apostrophe wherever a spreadsheet could begin a formula."""
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    return str(value).lower() if isinstance(value, bool) else value
