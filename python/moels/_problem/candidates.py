"""A table of ready-made designs, from a data frame, a file or a list of dicts."""

from __future__ import annotations

import itertools
import math
import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal

import numpy as np

from moels._base.checks import Floats, file_path, shown, suggestion
from moels._base.plain import plain
from moels._base.tables.cells import is_missing
from moels._base.tables.frames import frame_columns, is_frame
from moels._base.tables.numbers import Numbers, readings
from moels._base.tables.table import Table
from moels._base.warning import warn
from moels._problem.rules import conditions_of, deactivated
from moels._problem.variables import Choice, Integer, Real, Variable, entry_names

MAX_CANDIDATES = 1_000_000
MAX_CELLS = 50_000_000

#: A table's cells by column, with `None` for a blank.
Cells = dict[str, list[Any]]
#: Digits with a leading zero, such as 007, are a name.
_CODE = re.compile(r"\s*0\d+\s*")
_WHOLE = re.compile(r"\s*[-+]?\d+\s*")


@dataclass(frozen=True)
class Columns:
    """The candidates as they were read, before they are matched with the variables."""

    cells: Cells
    #: If they come from a file: its name, and the number that each row has there.
    file: tuple[str, Sequence[int]] | None = None

    def row(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.file[0]}, row {self.file[1][row]}" if self.file else f"candidates[{row}]"

    def cell(self, row: int, name: str) -> str:
        return self.row(row) + (f": {name!r}" if self.file else f"[{name!r}]")


def read_columns(
    source: Any,
    variables: Mapping[str, Variable | None],
    outputs: Collection[str],
    arrays: Mapping[str, int],
) -> Columns:
    """Read the argument `candidates`. A blank column with the name of an output is dropped."""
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
    for name in arrays.keys() & table.cells.keys():
        _split_column(table, name, arrays[name])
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


def _split_column(table: Columns, name: str, size: int) -> None:
    """A column that holds a sequence in each row becomes a column for each entry."""
    rows = [[None] * size if cell is None else plain(cell) for cell in table.cells.pop(name)]
    for place, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != size:
            raise ValueError(
                f"{table.cell(place, name)} must hold {size:,} values, not {shown(row)}"
            )
    table.cells.update(
        zip(entry_names(name, size), map(list, zip(*rows, strict=True)), strict=True)
    )


def _one_spelling(table: Columns, name: str) -> list[Any]:
    """Merge the labels that differ only in spaces, or in how an accent is stored.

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
    """Whether most of a column's first cells are numbers, so that any text is a mistake."""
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
    """Read a column of labels. Among names such as 099 and A1, 100 and 1.10 are names too."""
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


@dataclass(frozen=True, eq=False)
class Candidates:
    """The designs that a problem may propose, with their labels."""

    #: The designs, without repeats.
    X: Floats
    #: The columns that are not variables.
    labels: Cells
    #: How many rows may be proposed. A study keeps any further rows only for their labels.
    count: int
    #: Whether the variables were named, and their ranges taken from the table.
    inferred: bool = False

    def labels_of(self, x: Floats) -> dict[str, Any]:
        """A design's labels by column. A design that is not a candidate has none."""
        row = self._rows.get(_key(x)) if self.labels else None
        return {} if row is None else {name: cells[row] for name, cells in self.labels.items()}

    def without_labels(self, x: Floats, cells: dict[str, Any]) -> dict[str, Any]:
        """The cells of a sheet's row, but for those that only repeat this design's labels."""
        labels = self.labels_of(x)
        return {n: c for n, c in cells.items() if n not in labels or not _is_label(c, labels[n])}

    def is_name(self, column: str, cell: object) -> bool:
        """Whether a cell is the label of exactly one candidate."""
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
        """Return a copy in which the designs `X` keep the labels of an `earlier` table."""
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
                if now is not None:
                    changes.append(f"{name!r} stays {shown(was)}, not {shown(now)}")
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
            advice = "if some rows have no such value, state the variable with when"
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
    labels = {name: [column[row] for row in rows] for name, column in labels.items()}
    return Candidates(X[rows], labels, len(rows), inferred)


def _is_label(cell: Any, label: Any) -> bool:
    """Whether a cell repeats a label. A spreadsheet may drop digits, and leading zeros."""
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
    """A column of `X`, with NaN for each cell that the variable cannot take."""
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
    """The first row of each design. Rows with the same variables are one design."""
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
    """A key for each row, equal for equal designs whatever a zero's sign or a NaN's bits."""
    bare = np.ascontiguousarray(np.where(np.isnan(X), math.inf, X + 0.0))
    keys: list[bytes] = bare.view(f"V{8 * X.shape[1]}").ravel().tolist()
    return keys


def _key(x: Floats) -> bytes:
    return _keys(x[None])[0]


def _array(cells: list[Any]) -> Any:
    if len(kinds := set(map(type, cells))) == 1 and kinds <= {str, int, float, bool}:
        return np.array(cells)
    return np.fromiter(cells, dtype=object, count=len(cells))
