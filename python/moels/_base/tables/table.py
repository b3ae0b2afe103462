"""A header and rows of cells, and what the user is to be told about how they were read."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from moels._base.checks import suggestion
from moels._base.tables.cells import Percentage, Row, Typed, is_missing, known_number, unguarded
from moels._base.tables.header import Headings, unit_dropped
from moels._base.tables.numbers import (
    Numbers,
    are_fractions,
    readings,
    split_heading,
    split_quantity,
)
from moels._base.warning import warn

#: A warning names this many runs of rows, and counts the rest.
_MAX_LISTED = 50


class Table:
    """A table of text cells. It gathers remarks until `warn`, so that many rows share a warning."""

    def __init__(
        self, source: str, names: list[str], wanted: Iterable[str] = (), separator: str = ","
    ) -> None:
        self.source, self.names, self.separator = source, names, separator
        self.rows: list[Row] = []
        self.n_left_out = 0
        self._wanted = set(wanted)
        self._headings = Headings(names, self._wanted)
        self._remarks: dict[str, list[int]] = {}

    def find(self, name: str) -> int | None:
        """The column with this exact name, or else one that differs in case, gaps or affixes."""
        columns = self._headings.matches(name)
        if len(columns) > 1:
            headings = dict.fromkeys(repr(self.names[j]) for j in columns)
            listed = f": {', '.join(headings)}" if len(headings) > 1 else ""
            raise ValueError(f"{self.source} has {len(columns)} columns named {name!r}{listed}")
        return columns[0] if columns else None

    def column(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            hint = suggestion(name, filter(None, self.names))
            raise ValueError(f"{self.source} has no column {name!r}; {hint}")
        return column

    def columns(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> list[int]:
        """The column of each name. Warns if a heading has another unit than `units` expects."""
        columns = [self.column(name) for name in names]
        owners: dict[int, str] = {}
        for name, column in zip(names, columns, strict=True):
            if owners.setdefault(column, name) != name:
                raise ValueError(
                    f"{self.source} has one column for {owners[column]!r} and {name!r}"
                )
        units = units or {}
        taken = [
            f"{self.names[j].strip()!r} as {name!r}"
            + (f" in {units[name]}" if name in units else "")
            for j, name in owners.items()
            if unit_dropped(self.names[j], name) not in ("", units.get(name))
        ]
        if taken:
            self.remark(f"read {', '.join(taken)}, with the numbers as they stand")
        return columns

    def rename(self, names: Mapping[int, str]) -> None:
        self.names = [names.get(j, name) for j, name in enumerate(self.names)]
        self._headings = Headings(self.names, self._wanted)

    def filled(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows if not is_missing(row.cells[column])]

    def numbers(
        self,
        columns: Sequence[int],
        like: Mapping[int, Sequence[float]] | None = None,
        earlier: Mapping[int, Sequence[float]] | None = None,
    ) -> Numbers:
        """Strip the units from these columns, and return a reader for their numbers. Bounds or
        limits (`like`) and `earlier` values decide whether 85% is 85 or 0.85."""
        units = {j: self._unit_of_cells(j) for j in columns}
        cells = (
            split_quantity(row.cells[j])[0] if unit else row.cells[j]
            for j, unit in units.items()
            for row in self.rows
            if not isinstance(row.cells[j], Percentage)
        )
        numbers, like, earlier = Numbers(cells, self.separator), like or {}, earlier or {}
        for j, unit in units.items():
            if unit:
                self._drop_unit(numbers, j, unit, like.get(j, ()), earlier.get(j, ()))
        return numbers

    def number(self, numbers: Numbers, row: Row, column: int) -> float:
        try:
            return numbers.read(row.cells[column])
        except ValueError as error:
            raise self.fault(row, column, str(error)) from None

    def value(self, numbers: Numbers, row: Row, column: int) -> Any:
        """Read a cell of any type, by inverting what an export writes. A blank is `None`."""
        cell = row.cells[column]
        if isinstance(cell, Typed):
            return cell.value
        if not cell.strip():
            return None
        with suppress(ValueError, RecursionError):
            value = {"True": True, "False": False}.get(cell)
            value = json.loads(cell) if value is None else value
            if isinstance(value, list | dict) or repr(value) == cell:
                return value
        with suppress(ValueError):
            # Beside decimal points, 1,250 may as well be the name of a lot.
            is_doubtful = "," in cell and numbers.mark != "," and len(readings(cell)) > 1
            is_float = any(mark in cell for mark in ".,") or cell in ("inf", "-inf")
            if is_float and cell[0] != "'" and not is_doubtful:
                return numbers.read(cell)
        return unguarded(str(cell))

    def fault(self, row: Row, column: int, what: str) -> CellError:
        return CellError(self.source, row, f"{self.names[column].strip()!r} {what}")

    def remark(self, text: str, row: Row | None = None) -> None:
        self._remarks.setdefault(text, []).extend([row.number] if row else [])

    def leave_out(self, row: Row, reason: str) -> None:
        """Count a row as left out, and say why. The caller must drop the row itself."""
        self.n_left_out += 1
        self.remark(f"left out, {reason}", row)

    def warn(self) -> None:
        remarks, self._remarks = self._remarks, {}
        for text, numbers in remarks.items():
            warn(f"{self.source}{rows_listed(numbers)}: {text}")

    def _unit_of_cells(self, column: int) -> str:
        """A column's unit: "%" if any number has that sign, or the unit that all numbers have."""
        units = {split_quantity(cell)[1] for cell in self.filled(column)}
        if "%" in units:
            return "%"
        heading = split_heading(self.names[column])[1]
        return units.pop() if len(units) == 1 and heading in ("", *units) else ""

    def _drop_unit(
        self,
        numbers: Numbers,
        column: int,
        unit: str,
        like: Sequence[float],
        earlier: Sequence[float],
    ) -> None:
        marked, bare = [], []
        for row in self.rows:
            cell = row.cells[column]
            text, given = split_quantity(cell)
            with suppress(ValueError):  # Reading the cell will raise this again.
                if given != unit:
                    bare.append(numbers.read(cell))
                else:
                    marked.append((row, float(text) if known_number(cell) else numbers.read(text)))
        if not marked:
            return
        first, divisor = marked[0][0].cells[column], 1
        if unit == "%":
            shown = [value for _, value in marked]
            is_stored = isinstance(first, Percentage) and "%" not in self.names[column]
            # Bounds within 1 do not speak against the number that a workbook stores.
            is_small = is_stored and all(abs(end) <= 1 for end in like)
            fractions = are_fractions(shown, earlier, bare or (() if is_small else like))
            fractions = is_stored if fractions is None else fractions
            divisor = 100 if fractions else 1
        for row, value in marked:
            cell = row.cells[column]
            if not (divisor == 100 and isinstance(cell, Percentage)):
                row.cells[column] = Typed(cell, float(f"{value / divisor:.15g}"))
        example = f"{first.strip()!r} is read as {marked[0][1] / divisor:g}"
        self.remark(f"in {self.names[column].strip()!r}, {example}, and the others likewise")


class CellError(ValueError):
    """A cell that cannot be read."""

    def __init__(self, source: str, row: Row, what: str) -> None:
        super().__init__(source, row, what)
        self.what = what

    def __str__(self) -> str:
        return f"{self.args[0]}, row {self.args[1].number}: {self.what}"


def rows_listed(numbers: list[int]) -> str:
    """List row numbers for a message, as in ", rows 3, 4, 7 to 20"."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if not runs or runs[-1][-1] != number - 1:
            runs.append([])
        runs[-1].append(number)
    if not runs:
        return ""
    listed = ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 10 else ", ".join(map(str, run))
        for run in runs[:_MAX_LISTED]
    )
    rest = sum(map(len, runs[_MAX_LISTED:]))
    noun = "rows" if len(set(numbers)) > 1 else "row"
    return f", {noun} {listed} and {rest} more" if rest else f", {noun} {listed}"
