"""The strict reader of a solver's table: one block of rows with one shape, read line by line.

A line that may or may not belong to the table is never guessed at. It gives a `Missing` that
quotes the line.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from moels._base.checks import shown, suggestion
from moels._base.tables.cells import is_missing
from moels._base.tables.header import COMMENT, Headings
from moels._base.tables.text import Spaced
from moels._evaluation.programs.answers import Missing

#: Of separators that fit equally well the first is taken, as its cells may hold the others.
SEPARATORS = ";\t|, "
#: What stands where a number belongs, even if it is none: 4.7m, NaN, or Fortran's *****.
_NUMERIC = re.compile(
    r"(?i)[-+\u2212]?(?:[.,]?\d(?!/[a-z])|(?:nan(?:\(\w*\))?|inf|infinity|n/a|overflow)$)|\*{2,}$"
)
#: Brackets around numbers, or around quoted names, only group cells.
_GROUPED = re.compile(r'(?<!\S)[(\[]+ *(?:"|[-+]?\.?\d[^\s()[\]]*\s)')
#: A vector such as (1, 2, 3). The comma of (1,5) may be a decimal mark, so that is no vector.
_VECTOR = re.compile(r"[(\[](?!-?\d+,\d+[)\]])[-+\d.eE ]+(?:,[-+\d.eE ]+)+[)\]]")
_BRACKETS = re.compile(r'("[^"]*")|[][()]')
_RULE = re.compile(r"[-=+:_|\s]*[-=_]{3}[-=+:_|\s]*|[,;\s]*")
_TOTAL = re.compile(r"(?i)\W*(?:grand |sub)?(?:totals?|average)\b\W*")
#: How many of the lines between two rows are looked at.
_MAX_BETWEEN = 50


@dataclass(frozen=True)
class Cell:
    text: str
    line: str
    #: Whether the cell ends a file whose last line has no line break.
    may_be_cut: bool = False


@dataclass
class _Block:
    """The shape of a table, as its headings and its first row show it."""

    separator: str
    width: int
    #: The wanted column, from 0.
    place: int
    #: The line of headings, or without one the caption above the first row.
    heading: str
    #: The cells of the first row, and the columns in which that has numbers.
    first: list[str]
    numeric: list[int]


class ColumnReader:
    """Reads one column, which is given by its heading or by its position from 1."""

    def __init__(self, column: str | int) -> None:
        self._column = column
        self._spaced = Spaced([column] if isinstance(column, str) else [])

    def cells(self, text: Iterable[str]) -> Iterator[Cell | Missing]:
        """The column's cell in each row, or why a row has none."""
        lines = iter(text)
        block, first = yield from self._start(lines)
        previous, is_over = block.first, False
        between: list[str] = []
        for line in chain([first], lines):
            cells = self._split(line, block.separator, block.width)
            if _RULE.fullmatch(line):
                if not line.strip() and "" not in between:
                    between.append("")
                continue
            row = None if COMMENT.match(line) else self._fitted(block, line, cells)
            if row is None and (COMMENT.match(line) or not _resembles_a_row(block, cells)):
                between = [*between[-_MAX_BETWEEN:], line]
                continue
            if _TOTAL.fullmatch(cells[0]):
                continue
            if _masked(block.heading) in map(_masked, filter(None, between)):
                is_over = False
            elif between and not is_over:
                is_over = self._is_over(block, between, previous, line, row or cells, bool(row))
            between = []
            if is_over:
                continue
            if row is None or (not line.endswith("\n") and len(cells) < len(previous)):
                yield _fault(line)
                continue
            previous, cell = cells, row[block.place]
            yield Cell(cell, line, block.place == len(cells) - 1 and line.endswith(cell or "\n\n"))
        if not is_over:
            yield from (
                _fault(line) for line in between if line and self._is_broken_row(block, line)
            )

    def _start(self, lines: Iterator[str]) -> Generator[Missing, None, tuple[_Block, str]]:
        """Reads up to the first row. Lines of numbers that do not fit the headings are faults."""
        above = heading = ""
        words: set[str] = set()
        layouts: list[tuple[str, list[str]]] = []
        for line in lines:
            if _RULE.fullmatch(line):
                continue
            if isinstance(self._column, int):
                if block := self._by_place(self._column, above, line):
                    return block, line
            elif block := self._by_name(self._column, heading, layouts, line):
                return block, line
            elif found := self._layouts(self._column, line):
                heading, layouts = line, found
            elif layouts and _NUMERIC.match(line.strip()):
                yield _fault(line)
            elif len(words) < 1000:
                words.update(re.findall(r'[^\W\d][^\s,;|"]*', line))
            above = line
        if isinstance(self._column, str) and not layouts:
            hint = suggestion(self._column, sorted(words))
            raise Missing(f"has no column {self._column!r}; {hint}")
        raise Missing("has no rows")

    def _layouts(self, name: str, line: str) -> list[tuple[str, list[str]]]:
        """Each way to split the line into headings of which one is the name."""
        splits = {separator: self._split(_bare(line), separator) for separator in SEPARATORS}
        splits["  "] = re.split(r"\s{2,}", _bare(line).strip())
        splits[' "'] = re.findall(r'"([^"]*)"', line)
        return [
            (separator[0], names)
            for separator, names in splits.items()
            if (separator in line or separator == " ")
            and not {"=", ":"} & set(names)
            and Headings(names).matches(name)
        ]

    def _by_name(
        self, name: str, heading: str, layouts: list[tuple[str, list[str]]], line: str
    ) -> _Block | None:
        if COMMENT.match(line):
            return None
        for separator, names in layouts:
            cells = self._split(line, separator, len(names))
            numeric = _numeric(cells)
            if len(cells) == len(names) + 1 and line.startswith(('"', "0  ")):
                names = ["", *names]  # R and pandas give the rows' names no heading.
            place, *others = Headings(names).matches(name)
            is_parted = separator != " " and separator in line
            is_short = is_parted and len(cells) < len(names) and 0 in numeric
            is_row = numeric and (numeric[0] == 0 or place in numeric)
            if is_row and (len(cells) == len(names) or is_short):
                if others:
                    raise Missing(f"has {len(others) + 1} columns named {name!r}")
                return _Block(separator, len(names), place, heading, cells, numeric)
        return None

    def _by_place(self, place: int, above: str, line: str) -> _Block | None:
        def merit(separator: str) -> tuple[float, int]:
            filled = list(filter(None, self._split(line, separator)))
            plain = sum(bool(re.fullmatch(r"[-+]?\d*[.,]?\d\w*[-+]?\d*", cell)) for cell in filled)
            return plain / max(len(filled), 1), plain

        separator = max(SEPARATORS, key=merit)
        cells, names = self._split(line, separator), self._split(above, separator)
        numeric = _numeric(cells)
        is_headed = len(names) == len(cells) and not _numeric(names) and place - 1 in numeric
        is_numbers = 0 in numeric and 2 * len(numeric) > len(cells)
        if COMMENT.match(line) or not (is_headed or is_numbers):
            return None
        width = max(len(cells), len(names) if separator != " " else 0)
        if place > width:
            raise Missing(f"has only {width} columns in {shown(line.strip())}")
        return _Block(separator, width, place - 1, above, cells, numeric)

    def _split(self, line: str, separator: str, width: int | None = None) -> list[str]:
        """Split a line up to its last filled cell. Vectors stay whole only to fit `width`."""
        line = _VECTOR.sub(lambda match: match[0].replace(",", " "), line)
        if separator != " ":
            pieces = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            cells = [piece.strip() for piece in pieces]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == width or not any(map(_GROUPED.match, cells)):
                return cells
            line = " ".join(cells)
        if _GROUPED.search(line):
            line = _BRACKETS.sub(lambda match: match[1] or " ", line)
        plain = line.split()
        return plain if len(plain) == width and '"' not in line else self._spaced.cells(line, width)

    def _fitted(self, block: _Block, line: str, cells: list[str]) -> list[str] | None:
        """The line as a row of full width, if it has the table's shape."""
        row: list[str] | None = cells
        if len(cells) < block.width and block.separator != " ":
            row = cells + [""] * (block.width - len(cells)) if block.separator in line else None
        elif len(cells) < block.width:
            row = self._spaced.aligned(line, block.heading, block.width)
        if row is None or len(row) != block.width:
            return None
        words = [j for j in block.numeric if not _NUMERIC.match(row[j])]
        has_numbers = len(words) < len(block.numeric) and 0 not in words
        return row if has_numbers and all(is_missing(row[j]) for j in words) else None

    def _is_over(
        self,
        block: _Block,
        between: list[str],
        previous: list[str],
        line: str,
        cells: list[str],
        fits: bool,
    ) -> bool:
        """Whether the lines between two rows begin another table, or are a message within one."""
        texts = [self._split(_bare(text), block.separator) for text in between if text]
        is_headed = any(len(text) == len(cells) > 1 for text in texts)
        restarts = cells[0] == block.first[0] != previous[0]
        if isinstance(self._column, str):
            is_named = any(self._layouts(self._column, text) for text in between)
            if is_headed and not is_named and (restarts or not fits):
                return True
        has_counter = isinstance(self._column, str) and block.width > 1
        goes_on = has_counter and _counts_up(block.first, previous, cells)
        is_set_apart = "" in between and texts and not goes_on
        if texts and (is_headed or is_set_apart or (restarts and fits)):
            place = f"{shown(line.strip())}, after {shown(max(between, key=bool).strip())}"
            raise Missing(f"may hold a second table at {place}; a pattern can tell them apart")
        return False

    def _is_broken_row(self, block: _Block, line: str) -> bool:
        """If rows begin with words, a line of words after the last row may be a broken row."""
        width = len(self._split(line, block.separator))
        is_alike = width == block.width or (width < block.width and not line.endswith("\n"))
        is_worded = 0 not in block.numeric or block.width == 1 or line.strip() in ("-", "+")
        return is_alike and is_worded and not COMMENT.match(line) and line != block.heading


def _numeric(cells: list[str]) -> list[int]:
    return [j for j, cell in enumerate(cells) if _NUMERIC.match(cell)]


def _resembles_a_row(block: _Block, cells: list[str]) -> bool:
    """Whether a line that is no row has too many numbers to be passed over as a message."""
    numeric = _numeric(cells)
    return 0 in numeric or len(numeric) >= max(len(block.numeric) - 1, len(cells) / 2, 1)


def _counts_up(*rows: list[str]) -> bool:
    """Whether the first column rises from row to row, as iterations and times do."""
    try:
        first, previous, now = (float(row[0]) for row in rows)
    except ValueError:
        return False
    return first <= previous < now


def _bare(line: str) -> str:
    return line[mark.end() :] if (mark := COMMENT.match(line)) else line


def _masked(line: str) -> list[str]:
    """A line's words without its bare numbers, such as the time in a caption."""
    return [word for word in line.split() if not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", word)]


def _fault(line: str) -> Missing:
    if line.endswith("\n"):
        return Missing(f"has a line that is no row of its table, {shown(line.strip())}")
    return Missing(f"is cut off in its last row, {shown(line.strip())}")
