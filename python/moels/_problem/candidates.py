"""A table of ready-made designs, and its other columns, such as each row's name."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.plain import plain
from moels._base.warning import warn
from moels._problem.candidate_columns import Cells, Columns
from moels._problem.rules import conditions_of, deactivated
from moels._problem.variables import Choice, Integer, Real, Variable


@dataclass(frozen=True, eq=False)
class Candidates:
    #: Each design once.
    X: Floats
    #: The other columns.
    labels: Cells
    #: The rows from here on are no longer proposed. A study keeps them for their labels.
    count: int
    #: Whether the variables were named, and their ranges taken from the table.
    inferred: bool = False

    def labels_of(self, x: Floats) -> dict[str, Any]:
        """Empty for a design that is no candidate."""
        row = self._rows.get(_key(x)) if self.labels else None
        return {} if row is None else {name: cells[row] for name, cells in self.labels.items()}

    def without_labels(self, x: Floats, cells: dict[str, Any]) -> dict[str, Any]:
        """The cells of a sheet's row, but for those that only repeat this design's labels."""
        labels = self.labels_of(x)
        return {n: c for n, c in cells.items() if n not in labels or not _is_label(c, labels[n])}

    def is_name(self, column: str, cell: object) -> bool:
        """Whether it is the label of just one candidate."""
        return sum(_is_label(cell, label) for label in self.labels[column]) == 1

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
        """With the labels that these designs had in an earlier table, which they keep."""
        keys = [key for key in dict.fromkeys(_keys(X)) if key in earlier._rows]
        if not (keys and earlier.labels):
            return self
        gone = [key for key in keys if key not in self._rows]
        places = self._rows | {key: len(self.X) + i for i, key in enumerate(gone)}
        labels = {
            name: self.labels.get(name, [None] * len(self.X)) + [None] * len(gone)
            for name in self.labels | (earlier.labels if gone else {})
        }
        changes = []
        for name, key in product([name for name in labels if name in earlier.labels], keys):
            was, now = earlier.labels[name][earlier._rows[key]], labels[name][places[key]]
            if was is not None and (now is None or plain(now) != plain(was)):
                labels[name][places[key]] = was
                changes += [f"{name!r} stays {shown(was)}, not {shown(now)}"] * (now is not None)
        if changes:
            warn(
                "candidates that the study has used keep their other columns, although the table "
                f"now differs in {len(changes):,} of their cells: {'; '.join(changes[:3])}"
            )
        rows = [earlier._rows[key] for key in gone]
        return replace(self, X=np.vstack([self.X, earlier.X[rows]]), labels=labels)

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {key: row for row, key in enumerate(_keys(self.X))}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}


def inferred_variable(table: Columns, name: str) -> Variable:
    """The narrowest variable that takes all of a column's values."""
    cells = table.cells[name]
    for row, cell in enumerate(cells):
        if cell is None:
            advice = "for that, state the variable with when"
            raise ValueError(f"{table.cell(row, name)} is blank or NaN; {advice}")
        if isinstance(cell, float) and math.isinf(cell):
            raise ValueError(f"{table.cell(row, name)} is {cell}, not a finite number")
    try:
        if _are_numbers(cells):
            is_whole = all(isinstance(cell, int | np.integer) for cell in cells)
            return (Integer if is_whole else Real)(min(cells), max(cells))
        others = [row for row, cell in enumerate(cells) if not _is_number(type(cell))]
        if 2 * len(others) >= len(cells):
            return Choice(sorted(dict.fromkeys(cells), key=str))
    except (TypeError, ValueError) as error:
        raise type(error)(f"the candidates' column {name!r} is no variable: {error}") from None
    raise ValueError(
        f"{table.cell(others[0], name)} is {shown(cells[others[0]])} in a column of numbers; "
        "if that is meant, state the variable as a Choice"
    )


def candidates_of(table: Columns, variables: Mapping[str, Variable], inferred: bool) -> Candidates:
    count = len(next(iter(table.cells.values())))
    cells = [table.cells.get(name, [None] * count) for name in variables]
    X = np.column_stack(list(map(_coordinates, cells, variables.values())))
    X, inactive = deactivated(X, conditions_of(variables))
    for row, j in np.argwhere(np.isnan(X) & ~inactive).tolist():
        name, cell = list(variables)[j], cells[j][row]
        what = "blank" if cell is None else shown(cell)
        raise ValueError(f"{table.cell(row, name)} is {what}; {_takes(variables[name], cell)}")
    labels = {name: column for name, column in table.cells.items() if name not in variables}
    rows = _first_rows(X, labels, table)
    if len(rows) < count:
        X, labels = (
            X[rows],
            {name: [column[row] for row in rows] for name, column in labels.items()},
        )
    return Candidates(X, labels, len(X), inferred)


def _is_label(cell: Any, label: Any) -> bool:
    """A spreadsheet may drop digits of a number, and the zeros before a code."""
    if _is_number(type(cell)) and _is_number(type(label)):
        return math.isclose(cell, label, rel_tol=1e-6)
    return str(cell).strip().lstrip("0") == str(label).strip().lstrip("0")


def _takes(variable: Variable, cell: object) -> str:
    if isinstance(variable, Choice):
        return suggestion(cell, variable.values)
    kind = "a whole number" if isinstance(variable, Integer) else "a number"
    return f"it must be {kind} from {variable.low} to {variable.high}"


def _is_number(kind: type) -> bool:
    return issubclass(kind, int | float | np.integer | np.floating) and kind is not bool


def _are_numbers(cells: Collection[Any]) -> bool:
    return all(map(_is_number, set(map(type, cells)) - {type(None)}))


def _coordinates(cells: list[Any], variable: Variable) -> Floats:
    """NaN for what the variable cannot be."""
    if isinstance(variable, Choice):
        return np.array([variable._nearest_index(cell) for cell in cells], dtype=float)
    if not _are_numbers(cells):
        cells = [cell if _is_number(type(cell)) else None for cell in cells]
    column = np.array(cells, dtype=float)
    # As typed, a bound may differ from its column in the last digits of a float32.
    inside = column.clip(variable.low, variable.high)
    valid = np.isclose(column, inside, rtol=2e-7, atol=0)
    if isinstance(variable, Integer):
        valid = (column == inside) & (inside == inside.round())
    return np.where(valid, inside, np.nan)


def _first_rows(X: Floats, labels: Cells, table: Columns) -> list[int]:
    """Rows that the variables do not tell apart are one design."""
    first: dict[bytes, int] = {}
    pairs = [(first.setdefault(key, row), row) for row, key in enumerate(_keys(X))]
    repeats = [(a, b) for a, b in pairs if a != b]
    unlike = [(a, b) for a, b in repeats if any(repr(c[a]) != repr(c[b]) for c in labels.values())]
    if unlike:
        warn(
            f"{len(unlike):,} candidates have the same variables as an earlier one, and are not "
            f"proposed ({table.row(unlike[0][1])} equals {table.row(unlike[0][0])}); add the "
            "column that tells them apart to variables"
        )
    return list(first.values())


def _keys(X: Floats) -> list[bytes]:
    """Equal for equal designs, whatever the sign of a zero or the bits of a NaN."""
    bare = np.ascontiguousarray(np.where(np.isnan(X), math.inf, X + 0.0))
    keys: list[bytes] = bare.view(f"V{8 * X.shape[1]}").ravel().tolist()
    return keys


def _key(x: Floats) -> bytes:
    return _keys(x[None])[0]


def _array(cells: list[Any]) -> Any:
    if len(kinds := set(map(type, cells))) == 1 and kinds <= {str, int, float, bool}:
        return np.array(cells)
    return np.fromiter(cells, dtype=object, count=len(cells))
