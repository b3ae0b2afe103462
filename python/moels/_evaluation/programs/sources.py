"""Where an output is read from: a pattern in a log, a key in JSON, or a column of a table."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TextIO

from moels._base.checks import shown, suggestion
from moels._base.files import read_text
from moels._base.tables.numbers import Numbers
from moels._base.tables.workbook import Workbook, is_workbook
from moels._evaluation.programs.answers import Missing, last_line, loads, number_in
from moels._evaluation.programs.columns import Cell, ColumnReader
from moels._evaluation.programs.searching import last_match, matches, text_of
from moels._problem.completing import MAX_POINTS

MAX_JSON_BYTES = 100_000_000
#: A column's decimal mark is what this many of its cells show it to be.
BATCH = 10_000
REDUCTIONS = ("last", "first", "max", "min", "mean", "sum", "all")


@dataclass(frozen=True)
class Pattern:
    pattern: re.Pattern[str]
    reduce: str

    def read(self, path: str, called: str, old: str | None, doubts: list[str]) -> Any:
        """Read the value from `path`, which errors refer to as `called`.

        What the file shares with its earlier copy `old` is skipped. Warnings are added to `doubts`,
        with {} in place of the output.
        """
        found: Iterable[str]
        if self.reduce == "last" and not old:
            found = [] if (text := last_match(path, self.pattern)) is None else [text]
        else:
            count = sum(1 for _ in matches(old, self.pattern)) if old else 0
            found = islice(matches(path, self.pattern), count, None)
        absent = f"{self} matches nothing {'new ' if old else ''}in {called}"
        return _reduced(map(_number_or_text, found), self.reduce, absent)

    def __str__(self) -> str:
        return f"the pattern '{self.pattern.pattern}'"


@dataclass(frozen=True)
class Key:
    key: str
    reduce: str | None
    #: Whether the JSON may be just the last line, as on standard output.
    may_be_last_line: bool

    def read(self, path: str, called: str, old: str | None, doubts: list[str]) -> Any:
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

    def read(self, path: str, called: str, old: str | None, doubts: list[str]) -> Any:
        count = 0
        with suppress(Missing):
            count = sum(1 for _ in self._cells(old, [])) if old else 0
        try:
            values = self._values(islice(self._cells(path, doubts), count, None), doubts)
            return _reduced(values, self.reduce, f"has no {'new ' if old else ''}rows")
        except (Missing, ValueError, csv.Error) as error:
            raise Missing(f"{self}: {called} {error}") from None

    def _cells(self, path: str, doubts: list[str]) -> Iterator[Cell | Missing]:
        """Yield the column's cells. A blank is skipped only if the column is known to be sparse."""
        gap, is_sparse, n_blanks, n_filled = None, False, 0, 0
        with self._opened(path) as text:
            for cell in ColumnReader(self.column).cells(text):
                if isinstance(cell, Cell) and not cell.text:
                    gap = Missing(f"has no value in {shown(cell.line.strip())}")
                    n_blanks += 1
                else:
                    gap, is_sparse = None, is_sparse or gap is not None
                    n_filled += 1
                    yield cell
        if gap and not is_sparse:
            yield gap
        elif 0 < 2 * n_blanks < n_filled and (gap or self.reduce != "last"):
            doubts.append("has blanks in a column that most rows fill, so {} may lack a row")

    def _opened(self, path: str) -> TextIO:
        if not is_workbook(path):
            return text_of(path)
        rows = Workbook(path, [str(self.column)]).rows()
        return io.StringIO("".join("\t".join(row.cells) + "\n" for row in rows))

    def _values(self, cells: Iterator[Cell | Missing], doubts: list[str]) -> Iterator[Any]:
        """Yield the numbers. Only the rows that the reduction uses have to be sound."""
        if self.reduce == "last":
            cells = iter(deque(cells, maxlen=BATCH))
        while batch := list(islice(cells, 1 if self.reduce == "first" else BATCH)):
            numbers = Numbers((cell.text for cell in batch if isinstance(cell, Cell)), ",")
            for cell in batch[-1:] if self.reduce == "last" else batch:
                if isinstance(cell, Missing):
                    raise cell
                if cell.may_be_cut:
                    doubts.append("has no line end after its last row, so {} may be cut off")
                try:
                    yield number_in(cell.text, numbers)
                except ValueError:
                    yield NoNumber(cell)

    def __str__(self) -> str:
        return f"the column {self.column!r}"


class NoNumber(str):
    """A cell that is text. It knows its line, for the error if a number is needed."""

    line: str

    def __new__(cls, cell: Cell) -> NoNumber:
        text = super().__new__(cls, cell.text)
        text.line = cell.line.strip()
        return text


def _number_or_text(text: str) -> float | str:
    try:
        return number_in(text)
    except ValueError:
        return text


def _reduced(values: Iterable[Any], how: str, if_none: str) -> Any:
    """Reduce the values to one. Any NaN or text becomes the result, so that no maximum hides it."""
    if how == "all":
        points = list(islice(values, MAX_POINTS + 1))
        if not points:
            raise Missing(if_none)
        return next((point for point in points if isinstance(point, str)), points)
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
