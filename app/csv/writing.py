"""Columns as CSV that a spreadsheet opens without running anything."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from app.csv.tables import Column
from engine import work

# Where lists are separated by semicolons, Excel ignores our quotation marks and starts a cell after each `;` and line.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s\x00"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r\x00])""")
_ROWS_BETWEEN_CHECKS = 1000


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
