"""Rows among the data that are none: units under the header, comments, totals and averages."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

from moels._base.tables.cells import Formula, Row, is_missing
from moels._base.tables.header import COMMENT
from moels._base.tables.numbers import Numbers, is_number, last_digit
from moels._base.tables.table import Table
from moels._base.tables.units import split_quantity

#: A header may be followed by this many rows of units and descriptions.
_MAX_UNIT_ROWS = 3
#: Nobody calls a design by one of these.
_SURE = re.compile(
    r"(grand |sub[- ]?)?totals?|totale|totaal|summe|gesamt|somme|summary|averages?|mittelwert"
    r"|durchschnitt|moyenne|promedio|std\.?( ?dev\.?)?|st\.? ?dev\.?|standard (deviation|error)"
    r"|variance|合计|合計|平均|итого"
)
_Statistic: TypeAlias = Callable[[list[float]], float]
#: These words may also name a design, a person or a setting, so the numbers must bear them out.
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
#: A label that more rows bear is a setting, and checking each would take long.
_MAX_REPEATS = 20
#: As pandas' `describe` labels them.
_QUANTILES = ("25%", "50%", "75%")


def drop_asides(
    table: Table, numeric: Sequence[int], is_data: Callable[[Row], bool] = lambda row: False
) -> None:
    """`numeric` are the columns that should hold numbers. Rows that `is_data` are always kept."""
    summaries = _Summaries(table, numeric)
    kept: list[Row] = []
    for i, row in enumerate(table.rows):
        if not kept and i < _MAX_UNIT_ROWS and _is_units(row, numeric) and not is_data(row):
            table.leave_out(row, "as a row of units or descriptions")
        elif _is_comment(row, numeric):
            table.leave_out(row, "as a comment")
        elif (label := summaries.label(i, kept)) is not None and not is_data(row):
            table.leave_out(row, "as a summary of other rows" + f" ({label!r})" * bool(label))
            summaries.found(i, kept)
        else:
            kept.append(row)
    table.rows = kept


def _is_units(row: Row, numeric: Sequence[int]) -> bool:
    """The unit of a pure number may be written 1."""
    if any(is_number(cell) and cell.strip() != "1" for cell in row.cells):
        return False
    cells = [row.cells[j] for j in numeric if not is_missing(row.cells[j])]
    texts = [cell for cell in cells if not is_number(cell) and not isinstance(cell, Formula)]
    return 2 * len(texts) >= len(cells) > 0 and not any(
        text[0].isdigit() for text in texts if "/" not in text
    )


def _is_comment(row: Row, numeric: Sequence[int]) -> bool:
    """But "#1" may be a row's name."""
    cell = row.cells[0]
    if not COMMENT.match(cell) or is_missing(cell) or not cell.strip("#"):
        return False
    return 0 in numeric or bool(re.match(r"\W+\s", cell))


class _Summaries:
    def __init__(self, table: Table, numeric: Sequence[int]) -> None:
        self._table, self._numeric = table, numeric
        self._counts: dict[int, Counter[str]] = {}
        self._is_numeric: dict[int, bool] = {}
        #: The place of the last summary, and where the rows that the next may sum up start.
        self._last, self._starts = -2, [0, 0]

    def found(self, i: int, kept: list[Row]) -> None:
        if self._starts[-1] != len(kept):
            self._starts = [self._starts[-1], len(kept)]
        self._last = i

    def label(self, i: int, above: list[Row]) -> str | None:
        """Empty for a summary that has no label, and `None` for a row that is no summary."""
        row = self._table.rows[i]
        if self._last == i - 1 and row.cells[0].strip() in _QUANTILES and 0 not in self._numeric:
            return row.cells[0].strip()
        column = next((j for j, cell in enumerate(row.cells) if _is_text(cell)), None)
        if column is None:
            is_bare_end = i == len(self._table.rows) - 1 and self._lacks_a_cell(row, above)
            return "" if is_bare_end and self._adds_up(row, above, _DOUBTFUL["overall"]) else None
        label = row.cells[column].strip()
        text = " ".join(label.casefold().strip(":=*").split())
        words = re.findall(r"[^\W_]+", text)
        functions = [function for word in words for function in _DOUBTFUL.get(word, ())]
        is_sure = _SURE.fullmatch(text)
        if not (is_sure or functions) or any(
            row.cells[j].strip() for j in self._numeric if j < column
        ):
            return None
        if is_sure or self._holds_numbers(column):
            return label
        count = self._count(column, label)
        if count <= _MAX_REPEATS and self._adds_up(row, above, functions):
            return label
        if count == len(words) == 1:
            if self._last == i - 1:
                return label
            if i == len(self._table.rows) - 1:
                self._table.remark(f"{label!r} is read as data, since it sums up no rows", row)
        return None

    def _count(self, column: int, label: str) -> int:
        if column not in self._counts:
            self._counts[column] = Counter(row.cells[column].strip() for row in self._table.rows)
        return self._counts[column][label]

    def _holds_numbers(self, column: int) -> bool:
        if column not in self._is_numeric:
            first = self._table.rows[0].cells[column]
            self._is_numeric[column] = column in self._numeric or is_number(first)
        return self._is_numeric[column]

    def _lacks_a_cell(self, row: Row, above: list[Row]) -> bool:
        """Whether the first column that all others fill is blank here."""
        for j, cell in enumerate(row.cells):
            if all(other.cells[j].strip() for other in above):
                return not cell.strip()
        return False

    def _adds_up(self, row: Row, above: list[Row], functions: list[_Statistic]) -> bool:
        """Whether each number is a statistic of all rows above, or of those since a summary."""
        columns = [j for j in self._numeric if is_number(row.cells[j])]
        return bool(columns) and any(
            all(self._agrees(row.cells[j], [r.cells[j] for r in rows], functions) for j in columns)
            for rows in (above[start:] for start in {0, *self._starts})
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
