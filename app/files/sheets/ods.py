"""OpenDocument spreadsheets, whose number formats and errors no library gives."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from app import limits
from app.files.cells import Area, Cell, check_limit
from app.files.sheets.archive import Archive, Attributes
from app.files.sheets.sheet import NO_SAVED_VALUE, GlanceOver, Sheet, stored_cell

_NUMBER_STYLES = ("number-style", "percentage-style", "currency-style", "text-style")
_CELLS = ("table-cell", "covered-table-cell")
_MOST_COLUMNS = 2**14


def _local(attributes: Attributes) -> Attributes:
    """Attributes without their prefixes. LibreOffice's own type, which alone marks an error, outranks the standard."""
    return {name.rpartition(":")[2]: attributes[name] for name in sorted(attributes, reverse=True)}


class Ods:
    """An ods workbook."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._styles = archive, _Styles()
        for part in ("styles.xml", "content.xml"):
            archive.walk(part, self._styles.start, self._styles.end)
        self.visible = self._styles.visible

    def fill(self, sheets: list[Sheet]) -> Iterator[Sheet]:
        reader = _Content({sheet.name: sheet for sheet in sheets}, self._styles)
        self._archive.walk("content.xml", reader.start, reader.end)
        yield from sheets


class _Styles:
    """The number format of each style of cell, spelled as Excel would, and the sheets that are shown."""

    def __init__(self) -> None:
        self.visible: dict[str, bool] = {}
        self._hidden: set[str] = set()
        self._cell_styles: dict[str, Attributes] = {}
        self._codes: dict[str, str] = {}
        self._conditions: dict[str, list[tuple[str, str]]] = {}
        self._name = self._kind = ""

    def code(self, style: str) -> str:
        for _ in range(20):
            said = self._cell_styles.get(style, {})
            if name := said.get("data-style-name"):
                cases = self._conditions.get(name, [])[:3]
                tests = [test for test, _ in cases]
                is_by_sign = tests in ([">=0"], [">0", "<0"])
                sections = [f"[{test}]" * (not is_by_sign) + self._codes.get(other, "") for test, other in cases]
                return ";".join([*sections, self._codes[name]]) if name in self._codes else ""
            if not (style := said.get("parent-style-name", "")):
                break
        return ""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELLS or tag == "p":
            return
        said = _local(attributes)
        if tag in _NUMBER_STYLES:
            self._name, self._kind = said["name"], tag
            self._codes[self._name] = ""
        elif tag == "style":
            self._name = said.get("name", "")
            if said.get("family") == "table-cell":
                self._cell_styles[self._name] = said
        elif tag == "table-properties" and said.get("display") == "false":
            self._hidden.add(self._name)
        elif tag == "table" and "name" in said:
            self.visible[said["name"]] = said.get("style-name") not in self._hidden
            check_limit(len(self.visible), limits.ZIP_ENTRIES, "parts in a workbook")
        elif self._kind and tag == "map":
            test = said["condition"].replace("value()", "").replace("!=", "<>").replace(" ", "")
            self._conditions.setdefault(self._name, []).append((test[:40], said["apply-style-name"]))
        elif tag in ("number", "scientific-number", "fraction"):
            self._write("0" + {1: "", 1e3: ",", 1e6: ",,", 1e9: ",,,"}[float(said.get("display-factor", 1))])
        elif tag == "text-content":
            self._write("@")
        elif tag == "text-properties" and "color" in said:
            self._write("[Red]")

    def end(self, tag: str, text: str) -> None:
        if tag in _NUMBER_STYLES:
            self._kind = ""
        elif tag == "currency-symbol":
            self._write(f"[${text}]")
        elif tag in ("text", "embedded-text"):
            quoted = '"' + text.replace('"', "") + '"'
            self._write(quoted.replace("%", '"%"') if self._kind == "percentage-style" else quoted)

    def _write(self, code: str) -> None:
        if self._kind:
            self._codes[self._name] = (self._codes[self._name] + code)[:255]


class _Content:
    """Fills sheets from the elements of a spreadsheet's body."""

    def __init__(self, sheets: dict[str | None, Sheet], styles: _Styles) -> None:
        self._sheets, self._styles = sheets, styles
        self._sheet: Sheet | None = None
        self._row = self._column = self._comments = self._all_cells = 0
        self._row_said: Attributes = {}
        self._cell_said: Attributes = {}
        self._column_styles: list[str] = []
        self._cells: list[Cell] = []
        self._text: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table":
            self._sheet, self._row, self._column_styles = self._sheets.pop(_local(attributes).get("name"), None), 1, []
        elif self._sheet is None:
            return
        elif tag == "table-column":
            said = _local(attributes)
            count = min(_repeats(said, "columns-repeated"), _MOST_COLUMNS - len(self._column_styles))
            self._column_styles += [said.get("default-cell-style-name", "")] * count
        elif tag == "table-row":
            self._row_said, self._column, self._cells = _local(attributes), 0, []
        elif tag in _CELLS:
            self._cell_said, self._text = _local(attributes), []
        elif tag == "annotation":
            self._comments += 1
        elif tag in ("p", "s", "tab", "line-break"):
            self._text.append(" ")

    def end(self, tag: str, text: str) -> None:
        if tag == "annotation":
            self._comments = max(self._comments - 1, 0)
        elif (sheet := self._sheet) and sheet.is_whole:
            with suppress(GlanceOver):
                if tag == "table-cell":
                    self._end_cell(sheet)
                elif tag == "covered-table-cell":
                    self._column += _repeats(self._cell_said, "columns-repeated")
                elif tag == "table-row":
                    self._end_row(sheet)
                elif not self._comments:
                    self._text.append(text)

    def _end_cell(self, sheet: Sheet) -> None:
        cell, count = self._cell(), _repeats(self._cell_said, "columns-repeated")
        if cell.text:
            if self._column + count > sheet.widest:
                sheet.reserve(self._column + count)  # which ends the glance, or refuses the sheet
            self._cells += [cell, *(replace(cell, column=self._column + i) for i in range(1, count))]
            bottom = self._row + _repeats(self._cell_said, "rows-spanned") - 1
            sheet.merge(Area(self._row, self._column, bottom, self._column))
        self._column += count

    def _end_row(self, sheet: Sheet) -> None:
        count = _repeats(self._row_said, "rows-repeated")
        for row in range(self._row, self._row + count) if self._cells else ():
            self._all_cells += self._cells[-1].column + 1
            check_limit(self._all_cells, limits.FILE_CELLS, "cells, counting the empty ones")
            sheet.add_filled(self._cells if row == self._row else [replace(cell, row=row) for cell in self._cells])
            if self._row_said.get("visibility", "visible") != "visible":
                sheet.hidden_rows.add(row)
        self._row += count

    def _cell(self) -> Cell:
        said, text, place = self._cell_said, "".join(self._text).strip(), (self._row, self._column)
        kind = said.get("value-type")
        if kind in ("float", "percentage", "currency") and not text.startswith(("#", "Err:")):
            of_column = "".join(self._column_styles[self._column : self._column + 1])
            code = self._styles.code(said.get("style-name", self._row_said.get("default-cell-style-name") or of_column))
            return stored_cell(*place, float(said["value"]), "0%" if kind == "percentage" and "%" not in code else code)
        if kind == "date":
            text = said["date-value"][:10]
        elif not (kind or text) and "formula" in said:
            text = NO_SAVED_VALUE
        return stored_cell(*place, text or said.get("string-value", ""), "")


def _repeats(said: Attributes, what: str) -> int:
    if (count := int(said.get(f"number-{what}", 1))) < 1:
        raise ValueError("a count is not positive")
    return count
