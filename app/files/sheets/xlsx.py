"""xlsx and xlsm workbooks, streamed by openpyxl."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_builtin
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.xml.constants import ARC_STYLE
from openpyxl.xml.functions import fromstring

from app import limits
from app.files.cells import Area, Cell, area_of, charge, check_limit, locate
from app.files.sheets.archive import Archive, Attributes
from app.files.sheets.sheet import NO_SAVED_VALUE, GlanceOver, Sheet, stored_cell

_MOST_CONDITIONAL_FORMATS = 100


def own_format(code: str) -> str:
    """A number format, unless it is a built-in one of money, which shows the currency of whoever opens the file."""
    return "" if code == "General" or ("$" in code and is_builtin(code)) else code


class Xlsx:
    """A workbook. Only openpyxl's streaming mode bounds memory: its other makes a cell for each of a merged range."""

    def __init__(self, data: bytes, archive: Archive) -> None:
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.archive = self._archive = archive
        reader.read()
        self._book = reader.wb
        self._parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
        self.visible = {sheet.title: sheet.sheet_state == "visible" for sheet in self._book.worksheets}
        has_styles = ARC_STYLE in reader.valid_files
        styles = Stylesheet.from_tree(fromstring(archive.read(ARC_STYLE))).dxfs if has_styles else ()
        self._rule_formats = [style.numFmt.formatCode[:255] if style.numFmt else "" for style in styles]

    def fill(self, sheets: list[Sheet]) -> Iterator[Sheet]:
        for sheet in sheets:
            with suppress(GlanceOver):
                rows = list(self._rows(sheet))
                marks = _Marks(sheet, self._rule_formats)
                self._archive.walk(self._parts[sheet.name], marks.start, marks.end)
                if marks.uncalculated or marks.conditional:
                    marks.refill(rows)
            yield sheet

    def _rows(self, sheet: Sheet) -> Iterator[list[Any]]:
        """Fill the sheet, and give openpyxl's cells that hold numbers."""
        source, sheet.counts_from_1904 = self._book[sheet.name], self._book.epoch.year == 1904
        source.reset_dimensions()  # the size that a sheet declares is often wrong
        self._archive.tags = 0
        try:
            for number, row in enumerate(source.iter_rows(), start=1):
                self._archive.tags = 0
                check_limit(number, limits.FILE_LINES, "lines, counting the empty ones")
                charge(1 + len(row) / 10)
                if held := [cell for cell in row if cell.value is not None]:
                    sheet.add_filled([_cell(cell, own_format(cell.number_format)) for cell in held])
                    yield [cell for cell in held if cell.data_type == "n"]
        finally:
            self._archive.tags = None


def _cell(source: Any, code: str) -> Cell:
    return stored_cell(source.row, source.column - 1, source.value, code)


class _Marks:
    """What a stream of cells does not tell: hidden rows, merged cells, conditional formats, uncalculated formulas."""

    def __init__(self, sheet: Sheet, rule_formats: list[str]) -> None:
        self._sheet, self._rule_formats = sheet, rule_formats
        self._cell: Attributes = {}
        self._ruled, self._awaits_value = "", False
        self.conditional: list[tuple[Area, str]] = []
        self.uncalculated: list[Cell] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell = attributes
        elif tag == "f":
            self._awaits_value = self._cell.get("t") != "str"
        elif tag == "row" and attributes.get("hidden") in ("1", "true"):
            self._sheet.hidden_rows.add(int(attributes.get("r", 0)))
        elif tag == "mergeCell" and (area := area_of(attributes.get("ref", ""))):
            self._sheet.merge(area)
        elif tag == "conditionalFormatting":
            self._ruled = attributes.get("sqref", "")
        elif tag == "cfRule" and "dxfId" in attributes and (code := self._rule_formats[int(attributes["dxfId"])]):
            self.conditional += [(area, code) for area in map(area_of, self._ruled.split()) if area]
            check_limit(len(self.conditional), _MOST_CONDITIONAL_FORMATS, "conditional number formats")

    def end(self, tag: str, text: str) -> None:
        if self._awaits_value and (tag == "c" or (tag == "v" and text)):
            self._awaits_value = False
            if tag == "c" and (place := locate(self._cell["r"])):
                self.uncalculated.append(Cell(*place, NO_SAVED_VALUE))
                check_limit(len(self.uncalculated), limits.FILE_CELLS, "cells, counting the empty ones")

    def refill(self, numbers: list[list[Any]]) -> None:
        """Put words in place of the values that are in doubt, so that they are refused if they are needed."""
        sheet, doubtful = self._sheet, self.uncalculated
        for source in (cell for row in numbers for cell in row):
            charge(len(self.conditional) / 5)
            shown = _cell(source, own_format(source.number_format))
            for area, code in self.conditional:
                if area.holds(shown.row, shown.column) and _cell(source, code).text != shown.text:
                    text = f"{shown.text} or, by a conditional format, {code[:40]}"
                    doubtful.append(Cell(shown.row, shown.column, text))
                    break
        rows = {row[0].row: row for row in sheet.rows}
        for cell in doubtful:
            rows.setdefault(cell.row, []).append(cell)
        sheet.rows, sheet.cells, sheet.characters = [], 0, 0
        for number in sorted(rows):
            sheet.add_filled(rows[number])
