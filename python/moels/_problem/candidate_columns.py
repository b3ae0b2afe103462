"""Reads the argument `candidates`: a data frame, a file or a list of dicts."""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from moels._base.checks import file_path, shown, suggestion
from moels._base.tables.cells import is_missing
from moels._base.tables.frames import frame_columns, is_frame
from moels._base.tables.numbers import Numbers, readings
from moels._base.tables.table import Table
from moels._base.warning import warn
from moels._problem.variables import Choice, Integer, Real, Variable

MAX_CANDIDATES = 1_000_000
MAX_CELLS = 50_000_000

#: By column. A blank is `None`.
Cells = dict[str, list[Any]]
#: Digits with a leading zero, such as 007, are a name.
_CODE = re.compile(r"\s*0\d+\s*")
_WHOLE = re.compile(r"\s*[-+]?\d+\s*")


@dataclass(frozen=True)
class Columns:
    cells: Cells
    #: Of a file, its name and the number of each row in it.
    file: tuple[str, Sequence[int]] | None = None

    def row(self, row: int) -> str:
        """Its place, for a message."""
        return f"{self.file[0]}, row {self.file[1][row]}" if self.file else f"candidates[{row}]"

    def cell(self, row: int, name: str) -> str:
        return self.row(row) + (f": {name!r}" if self.file else f"[{name!r}]")


def read_columns(
    source: Any, variables: Mapping[str, Variable | None], outputs: Collection[str]
) -> Columns:
    """A column that is left blank for one of the `outputs` is not the candidates' own."""
    if isinstance(source, str | os.PathLike):
        table = _from_file(file_path("candidates", source), variables)
    elif is_frame(source):
        _check_size(*source.shape)
        table = Columns(_from_frame(source))
    elif np.iterable(source) and not isinstance(source, Mapping | bytes):
        table = Columns(_from_dicts(list(itertools.islice(source, MAX_CANDIDATES + 1))))
    else:
        kinds = "a data frame, a file or a list of dicts"
        raise TypeError(f"candidates must be {kinds}, not {shown(source)}")
    if not any(table.cells.values()):
        raise ValueError("candidates has no rows")
    for name, variable in variables.items():
        if name not in table.cells and not (variable and variable.when):
            raise ValueError(f"candidates has no column {name!r}; {suggestion(name, table.cells)}")
    own = {
        name: cells
        for name, cells in table.cells.items()
        if name in variables or name not in outputs or any(cell is not None for cell in cells)
    }
    for name in variables.keys() & own.keys():
        own[name] = own[name] if variables[name] else _one_spelling(table, name)
    return replace(table, cells=own or table.cells)


def _one_spelling(table: Columns, name: str) -> list[Any]:
    """Labels that differ only in spaces, or in how an accent is stored, become one.

    Those that only look alike get a warning, since letter case may matter, as in Co and CO.
    """
    cells = table.cells[name]
    first = {cell: row for row, cell in reversed(list(enumerate(cells))) if isinstance(cell, str)}
    usual: dict[str, str] = {}
    same: dict[str, str] = {}
    for label in sorted(first, key=lambda label: (len(label), first[label])):
        other = usual.setdefault("".join(_words("NFKC", label.casefold())).rstrip("."), label)
        if other != label:
            same[label] = other if _words("NFC", other) == _words("NFC", label) else label
            outcome = "is read as" if same[label] == other else "is another label than"
            warn(f"{table.cell(first[label], name)} is {label!r}, which {outcome} {other!r}")
    return [same.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]


def _words(form: Literal["NFC", "NFKC"], label: str) -> list[str]:
    return unicodedata.normalize(form, label).split()


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_CANDIDATES or rows * columns > MAX_CELLS:
        limits = f"{MAX_CANDIDATES:,} rows or {MAX_CELLS:,} cells"
        raise ValueError(f"candidates is past the limit of {limits}")


def _from_dicts(rows: list[Any]) -> Cells:
    _check_size(len(rows), 1)
    names: dict[Any, Any] = {}
    for place, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise TypeError(f"candidates[{place}] must be a dict by column, not {shown(row)}")
        names.update(row)
    _check_size(len(rows), len(names))
    return {str(name): _without_nan([row.get(name) for row in rows]) for name in names}


def _without_nan(cells: list[Any]) -> list[Any]:
    floats = float, np.floating
    return [None if isinstance(cell, floats) and cell != cell else cell for cell in cells]


def _from_frame(frame: Any) -> Cells:
    cells: Cells = {}
    for label, values in frame_columns(frame):
        if (name := "index" if label is None else str(label)) in cells:
            raise ValueError(f"candidates has several columns named {name!r}")
        cells[name] = values
    return cells


def _from_file(path: str, variables: Mapping[str, Variable | None]) -> Columns:
    from moels._base.tables.asides import trim
    from moels._base.tables.reading import read_table

    table = read_table(path, list(variables))
    _check_size(len(table.rows), len(table.names))
    present = [name for name in variables if table.find(name) is not None]
    names = dict(zip(table.columns(present), present, strict=True))
    stated = {j: variables[name] for j, name in names.items()}
    bounds = {j: [v.low, v.high] for j, v in stated.items() if isinstance(v, Real | Integer)}
    numeric = [j for j, v in stated.items() if j in bounds or (not v and _is_numeric(table, j))]
    trim(table, numeric, [j for j in stated if j not in numeric])
    numbers = table.numbers([j for j, v in stated.items() if not isinstance(v, Choice)], bounds)
    columns: Cells = {}
    for j, heading in enumerate(table.names):
        name, variable = names.get(j, heading.strip()), stated.get(j)
        if name in columns:
            raise ValueError(f"{table.source} has several columns named {name!r}")
        if j in numeric:
            cells = _numbers(table, numbers, j)
        elif isinstance(variable, Choice):
            cells = _options(table, numbers, j, variable)
        else:
            cells = _labels(table, numbers, j)
        if name or any(cell is not None for cell in cells):
            columns[name or f"column {j + 1}"] = cells
    table.warn()
    return Columns(columns, (table.source, [row.number for row in table.rows]))


def _is_numeric(table: Table, column: int) -> bool:
    """Whether most of the first cells are numbers, so that any other is a mistake."""
    cells = table.filled(column)
    votes = [bool(readings(cell)) for cell in cells[:1000]]
    return 2 * sum(votes) > len(votes) and not any(map(_CODE.fullmatch, cells))


def _numbers(table: Table, numbers: Numbers, column: int) -> list[Any]:
    cells = [
        None if is_missing(row.cells[column]) else table.number(numbers, row, column)
        for row in table.rows
    ]
    cells = _without_nan(cells)
    if all(map(_WHOLE.fullmatch, table.filled(column))):
        return [cell if cell is None or not cell.is_integer() else int(cell) for cell in cells]
    return cells


def _options(table: Table, numbers: Numbers, column: int, choice: Choice) -> list[Any]:
    spelt = {str(value).strip(): value for value in choice.values}
    cells = [table.value(numbers, row, column) for row in table.rows]
    return [
        spelt.get(row.cells[column].strip(), cell) if choice._nearest_index(cell) is None else cell
        for row, cell in zip(table.rows, cells, strict=True)
    ]


def _labels(table: Table, numbers: Numbers, column: int) -> list[Any]:
    """Among names such as 099 and A1, 100 and 1.10 are names too."""
    if table.names[column].startswith(" "):  # The file has a space after each separator.
        for row in (row for row in table.rows if row.cells[column].startswith(" ")):
            row.cells[column] = row.cells[column].removeprefix(" ")
    cells = [table.value(numbers, row, column) for row in table.rows]
    if str not in map(type, cells) or _is_numeric(table, column):
        return cells
    return [
        str(row.cells[column]) if type(cell) in (int, float) else cell
        for row, cell in zip(table.rows, cells, strict=True)
    ]
