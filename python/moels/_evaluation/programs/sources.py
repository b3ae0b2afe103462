"""Where an output is read from: a pattern in a log, a key in JSON, or a column of a table."""

from __future__ import annotations

import math
import os
import re
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from moels._base.checks import shown, suggestion
from moels._base.files import read_text
from moels._base.tables.asides import drop_asides
from moels._base.tables.cells import Row
from moels._base.tables.numbers import is_number
from moels._base.tables.reading import read_table
from moels._base.tables.table import Table
from moels._base.tables.workbook import is_workbook
from moels._evaluation.programs.answers import Missing, last_line, loads, number_in
from moels._evaluation.programs.searching import last_match, matches, tail, text_of

MAX_JSON_BYTES = 100_000_000
#: A larger table is read in pieces of about this many characters.
TABLE_PIECE = 1_000_000
REDUCTIONS = ("last", "first", "max", "min", "mean", "sum")


@dataclass(frozen=True)
class Pattern:
    pattern: re.Pattern[str]
    reduce: str

    def read(self, path: str, called: str) -> Any:
        """`called` is the file's name in errors."""
        found: Iterable[str]
        if self.reduce == "last":
            found = [] if (text := last_match(path, self.pattern)) is None else [text]
        else:
            found = matches(path, self.pattern)
        absent = f"the pattern '{self.pattern.pattern}' matches nothing in {called}"
        return _reduced(map(_number_or_text, found), self.reduce, absent)

    def __str__(self) -> str:
        return f"the pattern '{self.pattern.pattern}'"


@dataclass(frozen=True)
class Key:
    key: str
    reduce: str | None
    #: Whether the JSON may be just the last line, as on standard output.
    may_be_last_line: bool

    def read(self, path: str, called: str) -> Any:
        try:
            document = loads(read_text(path, MAX_JSON_BYTES))
        except (ValueError, RecursionError) as error:
            if not self.may_be_last_line:
                raise Missing(f"{called}, for {self}, is not JSON: {error}") from None
            document = last_line(path)
        value = self._looked_up(document, self.key, called)
        if self.reduce and isinstance(value, list):
            return _reduced(value, self.reduce, f"{self} is an empty list in {called}")
        return _number_or_text(value) if isinstance(value, str) else value

    def _looked_up(self, value: Any, rest: str, called: str) -> Any:
        """Dots lead into objects and lists, but a key may hold dots itself."""
        known = value if isinstance(value, dict) else {}
        if rest in known:
            return known[rest]
        parts = re.sub(r"\[(-?\d+)\]", r".\1", rest).removeprefix(".").split(".")
        for count in range(len(parts), 0, -1):
            head, tail = ".".join(parts[:count]), ".".join(parts[count:])
            with suppress(KeyError, IndexError, ValueError):
                inner = value[int(head)] if isinstance(value, list) else known[head]
                break
        else:
            hint = f"; {suggestion(parts[0], known)}" if known else ""
            raise Missing(f"{self} is not in {called}{hint}")
        return self._looked_up(inner, tail, called) if tail else inner

    def __str__(self) -> str:
        return f"the key {self.key!r}"


@dataclass(frozen=True)
class Column:
    #: A heading, or a place from 1.
    column: str | int
    reduce: str

    def read(self, path: str, called: str) -> Any:
        try:
            values = (value for table in self._pieces(path, called) for value in self._of(table))
            return _reduced(values, self.reduce, f"{self} has no rows in {called}")
        except ValueError as error:
            raise Missing(f"{self}: {str(error).replace(path, called)}") from None

    def may_be_cut(self, path: str, called: str) -> bool:
        """Whether the text stops within this column's last value, or in words that may be a row.

        Raises:
            Missing: It stops in a row that lacks cells.
        """
        if self.reduce == "first" or is_workbook(path):
            return False
        if not (line := tail(path, 1000).rpartition("\n")[2]).strip():
            return False
        try:
            [table] = replace(self, reduce="last")._pieces(path, called)
            place = self._place(table)
        except ValueError:
            return False  # Reading it says why.
        above, last = map(_filled, [[], table.names, *(row.cells for row in table.rows[-2:])][-2:])
        is_row = last and line.rstrip('\t ",;|').endswith(last[-1][-100:])
        if not (table.rows and is_row):
            return False
        if len(last) >= len(above):
            return place == len(last) - 1 and line.endswith(last[-1][-100:])
        if any(re.fullmatch(r"[-+.\d][-+.\deEdD]*", cell) for cell in last):
            raise Missing(f"{called} is cut off in its last row, {shown(line.strip())}")
        return True

    def _place(self, table: Table) -> int:
        if isinstance(self.column, int) and self.column > len(table.names):
            raise ValueError(f"{table.source} has only {len(table.names)} columns")
        return self.column - 1 if isinstance(self.column, int) else table.column(self.column)

    def _of(self, table: Table) -> Iterator[Any]:
        place = self._place(table)
        drop_asides(table, [place])
        _drop_text_rows(table.rows)
        numbers = table.numbers([place])
        for row in table.rows[-1:] if self.reduce == "last" else table.rows:
            try:
                yield numbers.read(row.cells[place])
            except ValueError:
                yield _number_or_text(str(row.cells[place]))

    def _pieces(self, path: str, called: str) -> Iterator[Table]:
        """Each piece of a long table is read under the first one's header."""
        if os.path.getsize(path) <= 4 * TABLE_PIECE or path.lower().endswith(".xlsx"):
            yield self._table(path, called)
            return
        with text_of(path) as text, tempfile.TemporaryDirectory() as scratch:

            def table_of(lines: list[str]) -> Table:
                with open(piece := os.path.join(scratch, "piece"), "w", encoding="utf-8") as file:
                    file.writelines(lines)
                return self._table(piece, called)

            first = table_of(lines := _lines(text.read(TABLE_PIECE), text.readline))
            header = lines[: first.rows[0].number - 1] if first.rows else lines
            if self.reduce == "last":
                with text_of(path, TABLE_PIECE) as end:
                    yield table_of(header + end.readlines()[1:])
                return
            yield first
            while lines := _lines(text.read(TABLE_PIECE), text.readline):
                yield table_of(header + lines)

    def _table(self, path: str, called: str) -> Table:
        if isinstance(self.column, str):
            table = read_table(path, [self.column])
        else:
            table = read_table(path, [], lambda count: [f"column {j + 1}" for j in range(count)])
        table.source = called
        return table

    def __str__(self) -> str:
        return f"the column {self.column!r}"


def _drop_text_rows(rows: list[Row]) -> None:
    """Units above the numbers, and a closing remark. Fortran's ***** is a number that failed."""

    def is_text(row: Row) -> bool:
        return not any(is_number(cell) or "**" in cell for cell in row.cells)

    while (
        len(rows) > 1 and is_text(rows[-1]) and rows[-1].cells[1:] and not any(rows[-1].cells[1:])
    ):
        rows.pop()
    if len(rows) > 1 and is_text(rows[0]) and not is_text(rows[1]):
        del rows[0]


def _filled(cells: list[str]) -> list[str]:
    """Up to the last that is not blank."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _lines(start: str, readline: Callable[[int], str]) -> list[str]:
    return re.findall(r".*\n|.+", start + readline(TABLE_PIECE))


def _number_or_text(text: str) -> float | str:
    try:
        return number_in(text)
    except ValueError:
        return text


def _reduced(values: Iterable[Any], how: str, if_none: str) -> Any:
    """NaN or text among them is the result, so that no maximum hides it."""
    if how == "last":
        values = deque(values, maxlen=1)
    step: Any = {"max": max, "min": min}.get(how, lambda total, value: total + value)
    total, count = 0.0, 0
    for value in values:
        if how in ("first", "last") or not isinstance(value, int | float) or math.isnan(value):
            return value
        total, count = step(total, value) if count else value, count + 1
    if not count:
        raise Missing(if_none)
    return total / count if how == "mean" else total
