"""Splits text into cells: at commas, semicolons, tabs or bars, or else at spaces."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

from moels._base.files import read_text
from moels._base.tables.cells import Row, without_nul
from moels._base.tables.header import (
    COMMENT,
    LOOKAHEAD,
    MAX_TITLE_ROWS,
    MOSTLY,
    Header,
    find_header,
    numbers_at_top,
)
from moels._base.tables.numbers import is_number

MAX_BYTES = 1_000_000_000
SEPARATORS = ",;\t| "
#: The header is looked for among this many characters.
_START = 5_000_000


class Text:
    """A text file, with the separator under which its header fits best."""

    def __init__(self, path: str, wanted: Sequence[str]) -> None:
        self.source, self._wanted = path, wanted
        self._text = without_nul(read_text(path, MAX_BYTES))
        stated = re.match(r'"?sep=(.)"?\r?\n', self._text)
        self._spaced = Spaced(wanted)
        self._first = 2 if stated else 1
        tops = {
            separator: self._top(separator) for separator in (stated[1] if stated else SEPARATORS)
        }
        headers = {s: found for s, top in tops.items() if (found := self._header(s, top))}
        if not headers:
            raise ValueError(f"{path} is empty")
        # Spaces are also found within cells, so of equals any other separator is the likelier.
        self.separator = max(
            headers, key=lambda s: (*headers[s].merit[:2], s != " ", headers[s].n_texts)
        )
        #: A file that starts with numbers has no header.
        self.header: Header | None = headers[self.separator]
        if not self.header.n_names:
            separator = max(tops, key=lambda separator: numbers_at_top(tops[separator]))
            if numbers_at_top(tops[separator])[0] > MOSTLY:
                self.separator, self.header = separator, None
        self.remarks: list[tuple[str, Row | None]] = []

    def rows(self) -> list[Row]:
        """The rows that are not blank."""
        if self.separator == " ":
            return self._spaced_rows()
        # A quote that is never closed would swallow the rest of the file, and this mark with it.
        end = "\x1e"
        records = _split(f"{self._text}\n{end}", self.separator)
        if records.pop() != [end]:
            place = f"{self.source}, row {len(records) + 1}"
            raise ValueError(f"{place}: a quotation mark is never closed")
        return self._numbered(records)

    def _numbered(self, records: list[list[str]]) -> list[Row]:
        rows = (Row(number, cells) for number, cells in enumerate(records, 1))
        return [row for row in rows if row.number >= self._first and not row.is_blank()]

    def _top(self, separator: str) -> list[Row]:
        start, count = self._text[:_START], MAX_TITLE_ROWS + LOOKAHEAD
        if separator != " ":
            return self._numbered(_split(start, separator, count))
        lines = list(islice(io.StringIO(start, newline=None), count))
        records = [self._spaced.cells(line) for line in lines]
        # Names may hold spaces where wider gaps set the columns apart.
        widths = [len(cells) for cells in records if cells and is_number(cells[-1])]
        if widths:
            records = [self._spaced.cells(line, widths[-1]) for line in lines]
        return self._numbered(records)

    def _header(self, separator: str, top: list[Row]) -> Header | None:
        header = find_header(top, self._wanted)
        if header is None or separator != " ":
            return header
        # The words of a title or of a heading are no columns.
        cells = header.row.cells
        below = [len(row.cells) for row in top if row.number > header.row.number]
        if len(cells) < 2 or any(re.match(r"[^(\[]*[,;|]", cell) for cell in cells):
            return None
        if below and set(below) == {len(cells) + 1}:
            # R and pandas give the rows' names no heading.
            return header._replace(fits=True, row=Row(header.row.number, ["", *cells]))
        return header if header.fits or not below or header.n_names == len(cells) else None

    def _spaced_rows(self) -> list[Row]:
        lines = list(io.StringIO(self._text, newline=None))
        if self.header is None:
            top, width = 0, numbers_at_top(self._top(" "))[1]
        else:
            top, width = self.header.row.number, len(self.header.row.cells)
        rows = self._numbered([self._spaced.cells(line, width) for line in lines])
        for row in rows:
            line = lines[row.number - 1]
            if row.number <= top or len(row.cells) >= width or COMMENT.match(line):
                continue
            if top and (aligned := self._spaced.aligned(line, lines[top - 1], width)):
                row.cells[:] = aligned
            elif any(map(is_number, row.cells)):
                self.remarks.append(("too few cells; the last are taken to be blank", row))
        return rows


class Spaced:
    """Splits lines at spaces, but not within quotes or a wanted name, nor before a unit."""

    def __init__(self, wanted: Sequence[str]) -> None:
        phrases = sorted((name for name in wanted if " " in name), key=len, reverse=True)
        words = "".join(rf"{re.escape(phrase)}(?!\S)|" for phrase in phrases)
        unit = r"(?: (?:\([^()]{1,40}\)|\[[^][]{1,40}\]))?"
        self._cell = re.compile(rf'"[^"]*"|[(\[]\S*|(?:{words}\S+){unit}', re.IGNORECASE)
        self._wide_cell = re.compile(r"\S+(?: \S+)*")

    def cells(self, line: str, width: int | None = None) -> list[str]:
        cells = [found[0].strip('"') for found in self._find(line, width)]
        if cells and (mark := COMMENT.match(line)):
            cells[0] = f"{mark[0].strip()} {cells[0]}"
        return cells

    def aligned(self, line: str, header: str, width: int) -> list[str] | None:
        """The cells of a line with gaps, if each stands under a heading of its own."""
        headings, cells = self._find(header, width), [""] * width
        if len(headings) != width or "  " not in line:
            return None
        for found in self._find(line, None):
            under = [
                j
                for j, heading in enumerate(headings)
                if found.start() < heading.end() and heading.start() < found.end()
            ]
            if len(under) != 1 or cells[under[0]]:
                return None
            cells[under[0]] = found[0].strip('"')
        return cells

    def _find(self, line: str, width: int | None) -> list[re.Match[str]]:
        start = mark.end() if (mark := COMMENT.match(line)) else 0
        found = list(self._cell.finditer(line, start))
        if width is not None and len(found) > width:
            wide = list(self._wide_cell.finditer(line, start))
            return wide if len(wide) == width > 1 else found
        return found


def _split(text: str, separator: str, max_rows: int | None = None) -> list[list[str]]:
    """Split text as CSV. Spaces belong to their cell, unless they precede its opening quote."""

    def rows(skip: bool) -> list[list[str]]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=skip
        )
        limit = csv.field_size_limit(MAX_BYTES)
        try:
            return list(islice(reader, max_rows))
        finally:
            csv.field_size_limit(limit)

    exact = rows(skip=False)
    is_padded = ' "' in text and any(re.match(' +"', cell) for row in exact for cell in row)
    return rows(skip=True) if is_padded else exact
