"""The sheet of an .xlsx workbook that holds the wanted columns."""

from __future__ import annotations

import datetime
import os
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from moels._base.tables.cells import Formula, Percentage, Row, Typed
from moels._base.tables.header import (
    LOOKAHEAD,
    MAX_TITLE_ROWS,
    MOSTLY,
    Header,
    find_header,
    numbers_at_top,
)

MAX_UNPACKED_BYTES = 100_000_000
#: Counts the blank cells to the left of others, and a blank row as one.
MAX_CELLS = 5_000_000
#: In a number format, text in quotes or after a backslash is shown as it is.
_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(path: str) -> bool:
    """Judges by the content, not the name. A pipe is not read, as that would use up its start."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise ValueError(
            f"{path} is an .xls workbook, or has a password; save it as .xlsx or CSV, without one"
        )
    return start == b"PK\x03\x04"


class Workbook:
    """A workbook's best fitting sheet. Of equal sheets, the one that was saved open is read."""

    separator = ","

    def __init__(self, path: str, wanted: Sequence[str]) -> None:
        self.remarks: list[tuple[str, Row | None]] = []
        self._path, self._n_cells = path, 0
        with _opened(path, data_only=True) as book:
            tops = {
                sheet.title: self._read(sheet, MAX_TITLE_ROWS + LOOKAHEAD)
                for sheet in book.worksheets
            }
            headers = {title: h for title, top in tops.items() if (h := find_header(top, wanted))}
            if not headers:
                raise _RefusedError(f"{path} is empty")
            title = self._choose(book, headers)
            self.source = f"{path}, sheet {title!r}" if len(headers) > 1 else path
            self.header: Header | None = headers[title]
            if not self.header.n_names and numbers_at_top(tops[title])[0] > MOSTLY:
                self.header = None
            with _opened(path, data_only=False) as formulas:
                self._n_cells = 0
                self._rows = self._read(book[title], None, formulas[title])
            self._apply_layout(book[title])

    def rows(self) -> list[Row]:
        """The rows that are not blank."""
        return self._rows

    def _apply_layout(self, sheet: Any) -> None:
        """Copy each merged cell into all of its rows, and remark on hidden rows."""
        from openpyxl.utils import range_boundaries

        top = self.header.row.number if self.header else 0
        rows = {row.number: row for row in self._rows if row.number > top}
        numbers = list(rows)
        with sheet._get_source() as source:
            for _, element in ElementTree.iterparse(source):
                tag, given = element.tag.rpartition("}")[2], element.attrib
                is_hidden = tag == "row" and given.get("hidden") in ("1", "true")
                if is_hidden and (row := rows.get(int(given.get("r", 0)))):
                    self.remarks.append(("hidden rows are read like any other", row))
                elif tag == "mergeCell":
                    column, first, _, last = range_boundaries(given["ref"])
                    if first in rows and column <= len(rows[first].cells):
                        for number in numbers[bisect(numbers, first) : bisect(numbers, last)]:
                            rows[number].cells[column - 1] = rows[first].cells[column - 1]
                element.clear()

    def _choose(self, book: Any, headers: dict[str, Header]) -> str:
        def merit(title: str) -> tuple[int, bool, bool, bool]:
            header, sheet = headers[title], book[title]
            return header.n_names, header.fits, sheet.sheet_state == "visible", sheet is book.active

        best = max(headers, key=merit)
        count = headers[best].n_names
        others = [repr(t) for t in headers if t != best and headers[t].n_names == count > 0]
        if others:
            remark = (
                f"only this sheet is read, though {', '.join(others)} would fit too; to read "
                "another, save the workbook with that sheet open"
            )
            self.remarks.append((remark, None))
        return best

    def _read(self, sheet: Any, max_rows: int | None, formulas: Any = None) -> list[Row]:
        """openpyxl gives either values or formulas, so `formulas` is the same sheet again."""
        sheet.reset_dimensions()  # Some programs state a wrong size.
        sources = None
        if formulas is not None:
            formulas.reset_dimensions()
            sources = formulas.iter_rows()
        rows, results = [], set()
        for number, cells in enumerate(islice(sheet.iter_rows(), max_rows), 1):
            self._n_cells += len(cells) or 1
            if self._n_cells > MAX_CELLS:
                raise _RefusedError(f"{self._path} is past the limit of {MAX_CELLS:,} cells")
            row = Row(number, [_cell(cell) for cell in cells])
            for j, source in enumerate(next(sources) if sources else ()):
                if source.data_type == "f":
                    results.add(cells[j].value)
                    if cells[j].value is None and cells[j].data_type == "n":
                        row.cells[j] = Formula(getattr(source.value, "text", source.value))
            if row.is_blank():
                continue
            rows.append(row)
            if sources and any(cell.value is not None and cell.font.strike for cell in cells):
                self.remarks.append(("cells that are struck through are read like any other", row))
        if results == {0}:
            # XlsxWriter stores 0 for every formula.
            doubt = (
                "every formula gives 0; if they were never calculated, open and save the workbook"
            )
            self.remarks.append((doubt, None))
        # A sheet has no width of its own: a note to the right of the table is a column too.
        width = max((j + 1 for row in rows for j, cell in enumerate(row.cells) if cell), default=0)
        if width * len(rows) > MAX_CELLS:
            raise _RefusedError(f"{self._path} is past the limit of {MAX_CELLS:,} cells")
        return [Row(number, (cells + [""] * width)[:width]) for number, cells in rows]


class _RefusedError(ValueError):
    """An error of our own, as opposed to one from openpyxl."""


def _cell(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if not isinstance(value, int | float):
        return str(value)
    if "%" in cell.number_format and "%" in _LITERAL.sub("", cell.number_format):
        return Percentage(f"{value * 100:.15g}%", float(value))
    return Typed.of(value)


@contextmanager
def _opened(path: str, data_only: bool) -> Iterator[Any]:
    import openpyxl

    # Given a path, openpyxl would go by its extension.
    with open(path, "rb") as file, warnings.catch_warnings():
        # It warns of styles and extensions that it would lose if it saved the workbook.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            _check_archive(path, zipfile.ZipFile(file))
            yield openpyxl.load_workbook(
                file, read_only=True, data_only=data_only, keep_links=False
            )
        except _RefusedError:
            raise
        except Exception as error:  # Damage surfaces as anything from a KeyError to a zlib.error.
            raise _RefusedError(f"{path} is a damaged workbook or archive: {error}") from None


def _check_archive(path: str, archive: zipfile.ZipFile) -> None:
    """zipfile unpacks no more of a member than the size that it states."""
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise _RefusedError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes; save the "
            "table as CSV"
        )
    names = archive.namelist()
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise _RefusedError(f"{path} is no .xlsx workbook; save the table as .xlsx or CSV")
    if "xl/workbook.xml" in names and b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
        raise _RefusedError(f"{path} is in Strict Open XML; save it as an ordinary .xlsx workbook")
