"""A table of ready-made designs, and its other columns, such as each row's name."""

from __future__ import annotations

import itertools
import math
import os
import sys
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from moels._base.checks import Floats, file_path, shown, suggestion
from moels._problem.rules import conditions_of, deactivated
from moels._problem.variables import Choice, Integer, Real, Variable

MAX_CANDIDATES = 1_000_000
MAX_CELLS = 50_000_000

Columns = dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class Candidates:
    #: Each design once.
    X: Floats
    #: The other columns.
    labels: Columns
    #: The rows from here on are no longer proposed. A study keeps them for their labels.
    count: int
    #: Whether the variables were named, and their ranges taken from the table.
    inferred: bool = False

    def labels_of(self, x: Floats) -> dict[str, Any]:
        """Empty for a design that is no candidate."""
        row = self._rows.get(_key(x)) if self.labels else None
        return {} if row is None else {name: cells[row] for name, cells in self.labels.items()}

    def label_columns(self, X: Floats) -> dict[str, Any]:
        rows = [self._rows.get(_key(x)) for x in X] if self.labels else []
        return {
            name: _array([None if row is None else cells[row] for row in rows])
            for name, cells in self.labels.items()
        }

    def offers(self, X: Floats) -> Any:
        return np.array(
            [self._rows.get(key, math.inf) < self.count for key in _keys(X)], dtype=bool
        )

    def matching(self, x: Floats, tolerance: Floats) -> Floats | None:
        """The candidate within `tolerance` of each variable, if there is just one."""
        if _key(x) in self._rows:
            return x
        rows = np.arange(len(self.X))
        for j in np.flatnonzero(~np.isnan(x)):
            rows = rows[np.abs(self.X[rows, j] - x[j]) <= tolerance[j]]
        return self.X[rows[0]] if len(rows) == 1 else None

    def remembering(self, earlier: Candidates, X: Floats) -> Candidates:
        """With the labels that these designs had in an earlier table, if they have none here."""
        keys = dict.fromkeys(map(_key, X))
        rows = [
            earlier._rows[key] for key in keys if key in earlier._rows and key not in self._rows
        ]
        if not (rows and earlier.labels):
            return self
        labels = {}
        for name in self.labels | earlier.labels:
            old = [earlier.labels[name][row] if name in earlier.labels else None for row in rows]
            labels[name] = self.labels.get(name, [None] * len(self.X)) + old
        return replace(self, X=np.vstack([self.X, earlier.X[rows]]), labels=labels)

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {key: row for row, key in enumerate(_keys(self.X))}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}


def read_columns(source: Any, variables: Mapping[str, Variable | None]) -> Columns:
    """A data frame, a file or a list of dicts, by column. A blank is `None`."""
    if isinstance(source, str | os.PathLike):
        columns = _from_file(file_path("candidates", source), variables)
    elif isinstance(source, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        columns = _from_frame(source)
    elif np.iterable(source) and not isinstance(source, Mapping | bytes):
        columns = _from_dicts(list(itertools.islice(source, MAX_CANDIDATES + 1)))
    else:
        kinds = "a data frame, a file or a list of dicts"
        raise TypeError(f"candidates must be {kinds}, not {shown(source)}")
    if not any(columns.values()):
        raise ValueError("candidates has no rows")
    for name, variable in variables.items():
        if name not in columns and not (variable and variable.when):
            raise ValueError(f"candidates has no column {name!r}; {suggestion(name, columns)}")
    return columns


def inferred_variable(name: str, cells: list[Any]) -> Variable:
    """The narrowest variable that takes all of a column's values."""
    if None in cells:
        where = f"candidates[{cells.index(None)}][{name!r}]"
        raise ValueError(f"{where} is blank; for that, state the variable with when")
    if not _are_numbers(cells):
        return Choice(sorted(dict.fromkeys(cells), key=str))
    is_whole = all(isinstance(cell, int | np.integer) for cell in cells)
    return (Integer if is_whole else Real)(min(cells), max(cells))


def candidates_of(
    columns: Columns, variables: Mapping[str, Variable], inferred: bool
) -> Candidates:
    count = len(next(iter(columns.values())))
    cells = [columns.get(name, [None] * count) for name in variables]
    X = np.column_stack(list(map(_coordinates, cells, variables.values())))
    X, inactive = deactivated(X, conditions_of(variables))
    for row, j in np.argwhere(np.isnan(X) & ~inactive).tolist():
        name, cell = list(variables)[j], cells[j][row]
        what = "is blank" if cell is None else f"is {shown(cell)}, which it cannot be"
        raise ValueError(f"candidates[{row}][{name!r}] {what}: it is {shown(variables[name])}")
    labels = {name: column for name, column in columns.items() if name not in variables}
    rows = _first_rows(X, labels)
    if len(rows) < count:
        X, labels = (
            X[rows],
            {name: [column[row] for row in rows] for name, column in labels.items()},
        )
    return Candidates(X, labels, len(X), inferred)


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_CANDIDATES or rows * columns > MAX_CELLS:
        limits = f"{MAX_CANDIDATES:,} rows or {MAX_CELLS:,} cells"
        raise ValueError(f"candidates is past the limit of {limits}")


def _from_dicts(rows: list[Any]) -> Columns:
    _check_size(len(rows), 1)
    names: dict[Any, Any] = {}
    for place, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise TypeError(f"candidates[{place}] must be a dict by column, not {shown(row)}")
        names.update(row)
    _check_size(len(rows), len(names))
    columns = {str(name): [row.get(name) for row in rows] for name in names}
    return {name: [None if _is_nan(c) else c for c in cells] for name, cells in columns.items()}


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and cell != cell


def _from_frame(frame: Any) -> Columns:
    _check_size(*frame.shape)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    for name in frame.columns[frame.columns.duplicated()]:
        raise ValueError(f"candidates has several columns named {name!r}")
    return {
        str(name): (
            cells.astype(object).where(cells.notna(), None) if cells.hasnans else cells
        ).tolist()
        for name, cells in frame.items()
    }


def _from_file(path: str, variables: Mapping[str, Variable | None]) -> Columns:
    from moels._base.tables.asides import drop_asides
    from moels._base.tables.cells import is_missing
    from moels._base.tables.reading import read_table

    table = read_table(path, list(variables))
    _check_size(len(table.rows), len(table.names))
    present = [name for name in variables if table.find(name) is not None]
    names = dict(zip(table.columns(present), present, strict=True))
    stated = {j: variables[name] for j, name in names.items()}
    bounds = {j: [v.low, v.high] for j, v in stated.items() if isinstance(v, Real | Integer)}
    drop_asides(table, list(bounds))
    numbers = table.numbers([j for j, v in stated.items() if not isinstance(v, Choice)], bounds)
    columns: Columns = {}
    for j, heading in enumerate(table.names):
        name, variable = names.get(j, heading.strip()), stated.get(j)
        if name in columns:
            raise ValueError(f"{table.source} has several columns named {name!r}")
        if j in bounds:
            columns[name] = [
                None if is_missing(row.cells[j]) else table.number(numbers, row, j)
                for row in table.rows
            ]
            continue
        cells = [table.value(numbers, row, j) for row in table.rows]
        if isinstance(variable, Choice):
            texts = [row.cells[j].strip() for row in table.rows]
            spelt = {str(value).strip(): value for value in variable.values}
            known = [variable._nearest_index(cell) is not None for cell in cells]
            cells = [
                c if k else spelt.get(t, c) for c, k, t in zip(cells, known, texts, strict=True)
            ]
        if name or any(cell is not None for cell in cells):
            columns[name or f"column {j + 1}"] = cells
    table.warn()
    return columns


def _are_numbers(cells: Collection[Any]) -> bool:
    kinds = set(map(type, cells)) - {type(None)}
    return all(issubclass(k, int | float | np.number) and k is not bool for k in kinds)


def _coordinates(cells: list[Any], variable: Variable) -> Floats:
    """NaN for what the variable cannot be."""
    if isinstance(variable, Choice):
        return np.array([variable._nearest_index(cell) for cell in cells], dtype=float)
    if not _are_numbers(cells):
        cells = [cell if _are_numbers([cell]) else None for cell in cells]
    column = np.array(cells, dtype=float)
    # As typed, a bound may differ from its column in the last digits of a float32.
    inside = column.clip(variable.low, variable.high)
    valid = np.isclose(column, inside, rtol=2e-7, atol=0)
    if isinstance(variable, Integer):
        valid = (column == inside) & (inside == inside.round())
    return np.where(valid, inside, np.nan)


def _first_rows(X: Floats, labels: Columns) -> list[int]:
    """Rows that the variables do not tell apart are one design."""
    first: dict[bytes, int] = {}
    pairs = [(first.setdefault(key, row), row) for row, key in enumerate(_keys(X))]
    repeats = [(a, b) for a, b in pairs if a != b]
    unlike = [(a, b) for a, b in repeats if any(repr(c[a]) != repr(c[b]) for c in labels.values())]
    if unlike:
        warnings.warn(
            f"{len(unlike):,} candidates have the same variables as an earlier one, and are not "
            f"proposed (candidates[{unlike[0][1]}] equals candidates[{unlike[0][0]}]); add the "
            "column that tells them apart to variables",
            stacklevel=4,
        )
    return list(first.values())


def _keys(X: Floats) -> list[bytes]:
    """Equal for equal designs, whatever the sign of a zero or the bits of a NaN."""
    plain = np.ascontiguousarray(np.where(np.isnan(X), math.inf, X + 0.0))
    keys: list[bytes] = plain.view(f"V{8 * X.shape[1]}").ravel().tolist()
    return keys


def _key(x: Floats) -> bytes:
    return _keys(x[None])[0]


def _array(cells: list[Any]) -> Any:
    if len(kinds := set(map(type, cells))) == 1 and kinds <= {str, int, float, bool}:
        return np.array(cells)
    return np.fromiter(cells, dtype=object, count=len(cells))
