"""Finds the rows of a table that are not data: units, comments, notes, totals and averages."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

from moels._base.tables.cells import Formula, Row, is_missing
from moels._base.tables.header import COMMENT
from moels._base.tables.numbers import Numbers, is_number, last_digit, split_quantity
from moels._base.tables.table import Table

#: Labels that always mark a summary, since nobody would call a design by them.
_SURE = re.compile(
    r"(grand |sub[- ]?)?totals?|totale|totaal|summe|gesamt|somme|summary|averages?|mittelwert"
    r"|durchschnitt|moyenne|promedio|std\.?( ?dev\.?)?|st\.? ?dev\.?|standard (deviation|error)"
    r"|variance|合计|合計|平均|итого"
)
_Statistic: TypeAlias = Callable[[list[float]], float]
#: Labels that may also name a design. They mark a summary only if the numbers agree.
_STATISTICS: dict[str, list[_Statistic]] = {
    "total totals sum": [math.fsum],
    "mean average avg": [statistics.fmean],
    "overall all": [math.fsum, statistics.fmean],
    "min minimum": [min],
    "max maximum": [max],
    "best worst": [min, max],
    "median": [statistics.median],
    "sd": [statistics.stdev, statistics.pstdev],
    "count": [len],
    "range": [lambda values: max(values) - min(values)],
}
_DOUBTFUL = {word: found for words, found in _STATISTICS.items() for word in words.split()}
#: A word is taken for part of the names once this many labels with it have summed up nothing.
_MAX_DOUBTS = 20
#: The labels of quantiles in pandas' `describe`.
_QUANTILES = ("25%", "50%", "75%")


def drop_asides(
    table: Table, numeric: Sequence[int], is_data: Callable[[Row], bool] = lambda row: False
) -> None:
    """Drop such rows from a sheet, unless `is_data`. The `numeric` columns should hold numbers."""
    summaries = _Summaries(table, numeric)
    kept: list[Row] = []
    for i, row in enumerate(table.rows):
        if is_data(row):
            kept.append(row)
        elif not kept and _is_words(row, numeric, "1"):
            table.leave_out(row, "as a row of units or descriptions")
        elif _is_comment(row, numeric):
            table.leave_out(row, "as a comment")
        elif (label := summaries.label(i, kept)) is not None:
            table.leave_out(row, "as a summary of other rows" + (f" ({label!r})" if label else ""))
            summaries.found(i, kept)
        elif _is_words(row, numeric):
            table.leave_out(row, "as a note")
        else:
            kept.append(row)
    table.rows = kept


def trim(table: Table, numeric: Sequence[int], named: Sequence[int]) -> None:
    """Drop only units at the top and notes and totals at the foot, from a library of candidates. A
    row is a total only if it adds up and leaves one of the `named` columns blank."""
    rows, summaries = table.rows, _Summaries(table, numeric)
    labels = [cell for j, cell in enumerate(rows[0].cells if rows else ()) if j not in numeric]
    if len(rows) > 1 and _is_words(rows[0], numeric, "1") and all(map(is_missing, labels)):
        table.leave_out(rows.pop(0), "as a row of units or descriptions")
    while len(rows) > 1:
        row = rows[-1]
        label = next(filter(_is_text, row.cells), "")
        if len(row.cells) > 1 and label == row.cells[0] and not "".join(row.cells[1:]).strip():
            table.leave_out(rows.pop(), "as a note")
        elif not _has_all(row, named) and summaries.adds_up(row, rows[:-1], _statistics(label)):
            table.leave_out(rows.pop(), f"as a summary of other rows ({label.strip()!r})")
        else:
            if _SURE.fullmatch(label.strip().casefold()) and not _has_all(row, named):
                table.remark(f"{label.strip()!r} is read as data, since it sums up no rows", row)
            break


def _has_all(row: Row, columns: Sequence[int]) -> bool:
    return bool(columns) and all(row.cells[j].strip() for j in columns)


def _statistics(label: str) -> list[_Statistic]:
    words = re.findall(r"[^\W_]+", label.casefold())
    return [function for word in words for function in _DOUBTFUL.get(word, ())]


def _is_words(row: Row, numeric: Sequence[int], unit: str | None = None) -> bool:
    """Whether a row has words where numbers belong, and no number except a `unit` such as "1"."""
    if any(is_number(cell) and cell.strip() != unit for cell in row.cells):
        return False
    cells = [row.cells[j].strip() for j in numeric if not is_missing(row.cells[j])]
    if any(isinstance(row.cells[j], Formula) for j in numeric):
        return False
    # What starts with a digit is a mistyped number, unless it is like "1/s".
    words = [cell for cell in cells if not re.match(r"[-+<>~]?\d(?!/)", cell)]
    return len(words) + cells.count(unit or "") == len(cells) and 2 * len(words) >= len(cells) > 0


def _is_comment(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row starts with a comment mark. "#1" may be the row's name instead."""
    cell = row.cells[0]
    if not COMMENT.match(cell) or is_missing(cell) or not cell.strip("#"):
        return False
    return 0 in numeric or bool(re.match(r"\W+\s", cell))


class _Summaries:
    """Recognises the rows that sum up other rows, by their labels and their numbers."""

    def __init__(self, table: Table, numeric: Sequence[int]) -> None:
        self._table, self._numeric = table, numeric
        self._counts: dict[int, Counter[str]] = {}
        #: By word, the labels that have turned out to be no summaries.
        self._names: dict[str, set[str]] = defaultdict(set)
        #: The place of the last summary, and where the rows that the next may sum up start.
        self._last, self._starts = -2, [0, 0]

    def found(self, i: int, kept: list[Row]) -> None:
        if self._starts[-1] != len(kept):
            self._starts = [self._starts[-1], len(kept)]
        self._last = i

    def label(self, i: int, above: list[Row]) -> str | None:
        """The label of row `i` if it is a summary, which may be empty; else `None`."""
        row = self._table.rows[i]
        if self._last == i - 1 and row.cells[0].strip() in _QUANTILES and 0 not in self._numeric:
            return row.cells[0].strip()
        texts = [j for j, cell in enumerate(row.cells) if _is_text(cell)]
        for column in texts[:2]:
            if self._is_label(i, column, above, is_first=column == texts[0]):
                return row.cells[column].strip()
        is_bare_end = (
            not texts and i == len(self._table.rows) - 1 and self._lacks_a_cell(row, above)
        )
        return "" if is_bare_end and self.adds_up(row, above, _DOUBTFUL["overall"]) else None

    def _is_label(self, i: int, column: int, above: list[Row], is_first: bool) -> bool:
        row = self._table.rows[i]
        label = row.cells[column].strip()
        text = " ".join(label.casefold().strip(":=*").split())
        words = re.findall(r"[^\W_]+", text)
        functions = _statistics(label)
        is_sure = _SURE.fullmatch(text)
        if not (is_sure or functions):
            return False
        # Further to the right, "average" may be a remark on the design.
        leads = is_first and not any(row.cells[j].strip() for j in self._numeric if j < column)
        if leads and (is_sure or self._holds_numbers(column)):
            return True
        names = self._names[next((word for word in words if word in _DOUBTFUL), "")]
        if label not in names and len(names) < _MAX_DOUBTS:
            if self.adds_up(row, above, functions):
                return True
            names.add(label)
        is_lone_word = leads and self._count(column, label) == len(words) == 1
        if is_lone_word and self._last != i - 1 and i == len(self._table.rows) - 1:
            self._table.remark(f"{label!r} is read as data, since it sums up no rows", row)
        return is_lone_word and self._last == i - 1

    def _count(self, column: int, label: str) -> int:
        if column not in self._counts:
            self._counts[column] = Counter(row.cells[column].strip() for row in self._table.rows)
        return self._counts[column][label]

    def _holds_numbers(self, column: int) -> bool:
        return column in self._numeric or is_number(self._table.rows[0].cells[column])

    def _lacks_a_cell(self, row: Row, above: list[Row]) -> bool:
        """Whether the first column that all others fill is blank here."""
        for j, cell in enumerate(row.cells):
            if all(other.cells[j].strip() for other in above):
                return not cell.strip()
        return False

    def adds_up(self, row: Row, above: list[Row], functions: list[_Statistic]) -> bool:
        """Whether each number is a statistic of all rows above, or of those since a summary."""
        columns = [j for j in self._numeric if is_number(row.cells[j])]
        return bool(columns and functions) and any(
            all(self._agrees(row.cells[j], [r.cells[j] for r in rows], functions) for j in columns)
            for rows in (above[start:] for start in sorted({0, *self._starts}, reverse=True))
        )

    def _agrees(self, cell: str, cells: list[str], functions: list[_Statistic]) -> bool:
        bare = [split_quantity(text)[0] for text in [cell, *cells] if is_number(text)]
        numbers = Numbers(bare, self._table.separator)
        with suppress(ValueError, OverflowError):
            value, *values = map(numbers.read, bare)
            if len(values) > 1 and all(map(math.isfinite, [value, *values])):
                slack = last_digit(cell, value) / 2 + 1e-9 * abs(value)
                return any(abs(function(values) - value) <= slack for function in functions)
        return False


def _is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell) and not isinstance(cell, Formula)
