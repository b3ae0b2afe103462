"""Reads a CSV file as people save it: any usual encoding and separator, with titles and gaps."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from moels._base.checks import suggestion
from moels._base.files import read_text
from moels._base.tables.escaping import unguarded
from moels._base.tables.numbers import Numbers

MAX_BYTES = 1_000_000_000
SEPARATORS = ",;\t|"
#: The header is looked for among this many rows.
MAX_TITLE_ROWS = 100


class Row(NamedTuple):
    #: Counted from 1 at the top of the file, as a spreadsheet does.
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    source: str
    names: list[str]
    rows: list[Row]
    separator: str = ","

    def find(self, name: str) -> int | None:
        """The column of exactly that name, or else of that name but for case and spaces."""
        for same in (str, str.strip, _folded):
            columns = [j for j, given in enumerate(self.names) if same(given) == same(name)]
            if len(columns) > 1:
                raise ValueError(f"{self.source} has {len(columns)} columns named {name!r}")
            if columns:
                return columns[0]
        return None

    def column(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            hint = suggestion(name, filter(None, self.names))
            raise ValueError(f"{self.source} has no column {name!r}; {hint}")
        return column

    def columns(self, names: Sequence[str]) -> list[int]:
        """A column of its own for each distinct name."""
        columns = [self.column(name) for name in names]
        owners: dict[int, str] = {}
        for name, column in zip(names, columns, strict=True):
            if owners.setdefault(column, name) != name:
                raise ValueError(
                    f"{self.source} has one column for {owners[column]!r} and {name!r}"
                )
        return columns

    def numbers(self, columns: Sequence[int]) -> Numbers:
        return Numbers((row.cells[j] for row in self.rows for j in columns), self.separator)

    def number(self, numbers: Numbers, row: Row, column: int) -> float:
        try:
            return numbers.read(row.cells[column])
        except ValueError as error:
            raise self.fault(row, column, str(error)) from None

    def fault(self, row: Row, column: int, what: str) -> ValueError:
        return ValueError(f"{self.source}, row {row.number}: {self.names[column].strip()!r} {what}")


def read_table(path: str, wanted: Sequence[str]) -> Table:
    """The header is the first row that has most of the `wanted` names."""
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise ValueError(f"{path} is empty")
    stated = re.match(r'"?sep=(.)"?\r?\n', text)
    limit = csv.field_size_limit(MAX_BYTES)
    try:
        separator, header = _find_header(text, stated[1] if stated else SEPARATORS, wanted)
        records = _records(path, text, separator, header.number)
        rows = [row for row in records if any(map(str.strip, row.cells))]
    finally:
        csv.field_size_limit(limit)
    names = [unguarded(name) for name in header.cells]
    while names and not names[-1].strip():
        names.pop()
    table = Table(path, names, [], separator)
    if all(table.find(name) is None for name in wanted):
        table.column(wanted[0])
    width = len(header.cells)
    for number, cells in rows:
        if any(map(str.strip, cells[width:])):
            hint = "; are there decimal commas without quotes?" * (separator == ",")
            raise ValueError(f"{path}, row {number}: {len(cells)} cells for {width} columns{hint}")
        is_comment = cells[0].startswith("#") and len(cells) < width
        if cells != header.cells and not is_comment:
            table.rows.append(Row(number, (cells + [""] * len(names))[: len(names)]))
    return table


def _folded(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name).casefold().strip("#\ufeff\u200b")
    return "_".join(letters.replace("_", " ").split())


def _split(text: str, separator: str, most_rows: int | None = None) -> list[list[str]]:
    """Spaces belong to their cell, unless they come before its opening quotation mark."""

    def rows(skip: bool) -> list[list[str]]:
        lines = io.StringIO(text, newline="")
        return list(
            islice(csv.reader(lines, delimiter=separator, skipinitialspace=skip), most_rows)
        )

    exact = rows(skip=False)
    is_padded = ' "' in text and any(re.match(' +"', cell) for row in exact for cell in row)
    return rows(skip=True) if is_padded else exact


def _find_header(text: str, separators: str, wanted: Sequence[str]) -> tuple[str, Row]:
    names = set(map(_folded, wanted))

    def merit(candidate: tuple[str, Row]) -> tuple[int, int]:
        cells = candidate[1].cells
        matches = len(names & {_folded(unguarded(cell)) for cell in cells})
        return matches, sum(bool(cell.strip()) for cell in cells)

    start = text[:5_000_000]
    candidates = (
        (separator, Row(number, cells))
        for separator in separators
        for number, cells in enumerate(_split(start, separator, MAX_TITLE_ROWS), 1)
    )
    return max(candidates, key=merit)


def _records(path: str, text: str, separator: str, skipped: int) -> Iterator[Row]:
    # A quote that is never closed would swallow the rest of the file, and this mark with it.
    end = "\x1e"
    records = _split(f"{text}\n{end}", separator)
    if records.pop() != [end]:
        raise ValueError(f"{path}, row {len(records) + 1}: a quotation mark is never closed")
    return (Row(number, cells) for number, cells in enumerate(records[skipped:], skipped + 1))
