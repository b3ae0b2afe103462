"""A table's rows as designs: earlier results where they have outputs, and points where not."""

from __future__ import annotations

import itertools
import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, floats, suggestion
from moels._base.tables.escaping import guarded, unguarded
from moels._base.tables.numbers import readings
from moels._base.tables.reading import Row, Table, read_table
from moels._problem.evaluations import FAILURES, Evaluations, Failure
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Variable
from moels._tables.cells import labels, output_column, own_column


@dataclass(frozen=True)
class Sheet:
    """The usable rows of a table."""

    #: For messages.
    name: str
    #: "partial" where some outputs are blank, and "pending" where all are.
    evaluations: Evaluations
    #: Each row's number, for messages.
    numbers: list[int]
    ids: list[int | None]
    #: By row and variable, whether the cell was filled in.
    given: NDArray[np.bool_]
    #: By row and variable, half a unit of the last digit typed; 0 for a choice.
    precision: Floats
    #: How many rows were left out, with a warning.
    skipped: int


def read_designs(spec: Spec, source: object, *, with_ids: bool = False) -> Sheet:
    """From a path or a data frame."""
    if isinstance(source, str | os.PathLike):
        name, found = os.fspath(source), from_csv(spec, os.fspath(source))
    else:
        name, found = "the data frame", from_frame(spec, source)
    cells = [(others or {}).pop("id", None) for others in found.others]
    ids = [int(cell) if with_ids and cell is not None else None for cell in cells]
    numbers = list(range(2, len(found) + 2))
    return Sheet(name, found, numbers, ids, ~np.isnan(found.X), np.zeros_like(found.X), 0)


def frame_columns(spec: Spec, frame: Any, part: str) -> Floats:
    """A frame's variables ("X"), objectives ("F") or constraints ("G")."""
    names = list({"X": spec.variables, "F": spec.objectives, "G": spec.constraints}[part])
    if not names or not set(names) <= set(frame.columns):
        return floats(part, frame)
    if part == "X":
        return spec.points(part, frame[names].to_dict("records"))
    return floats(part, frame[names])


def from_csv(spec: Spec, path: str) -> Evaluations:
    return _Reader(spec, read_table(path, [*spec.variables, *spec.objectives])).evaluations()


def from_frame(spec: Spec, frame: Any) -> Evaluations:
    """Rows are counted from 0, as by `iloc`."""
    table = Table("the data frame", [str(name) for name in frame.columns], [])
    if not spec.named and table.find("x0") is None:
        return Evaluations.of_points(spec.points("initial", frame.to_numpy()))
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    choices = {
        table.column(name): (variable, labels(variable))
        for name, variable in spec.variables.items()
        if isinstance(variable, Choice)
    }

    def cell(column: int, value: Any) -> str:
        if column in choices and (index := choices[column][0]._index(value)) is not None:
            return choices[column][1][index]
        return "" if value is None else guarded(value) if isinstance(value, str) else str(value)

    for number, row in enumerate(values):
        if any(value is not None for value in row):
            table.rows.append(Row(number, list(itertools.starmap(cell, enumerate(row)))))
    return _Reader(spec, table, values).evaluations()


def status_column(table: Table, taken: set[str], name: str = "status") -> int | None:
    """An export's "status" or "error", which gives way to the problem's own names."""
    while own_column(name) in table.names:
        name = own_column(name)
    return None if name in taken else table.find(name)


def has_failed(row: Row, status: int | None) -> bool:
    return status is not None and row.cells[status].strip().lower() in FAILURES


class _Reader:
    def __init__(self, spec: Spec, table: Table, values: list[list[Any]] | None = None) -> None:
        """`values` are the cells as objects, where the table came from a data frame."""
        self.spec, self.table, self.values = spec, table, values
        self.inputs = table.columns(list(spec.variables))
        objectives = list(spec.objectives) or list(
            itertools.takewhile(table.names.__contains__, (f"f{i}" for i in itertools.count()))
        )
        self.n_objectives = len(objectives)
        names = [self._column_name(name) for name in (*objectives, *spec.constraints)]
        own = [name for name in names if name not in spec.variables]
        has_outputs = not own or any(table.find(name) is not None for name in own)
        self.outputs = []
        if has_outputs and objectives:
            self.outputs = table.columns([*spec.variables, *names])[len(self.inputs) :]
        taken = {*spec.variables, *names}
        self.status = status_column(table, taken)
        self.error = None if self.status is None else status_column(table, taken, "error")
        used = {*self.inputs, *self.outputs, self.status, self.error}
        self.others = [j for j, name in enumerate(table.names) if j not in used and name.strip()]
        kinds = dict(zip(self.inputs, spec.variables.values(), strict=True))
        self.choices = {j: _Labels(v) for j, v in kinds.items() if isinstance(v, Choice)}
        self.numbers = table.numbers([j for j in kinds if j not in self.choices] + self.outputs)
        if not self.outputs:
            self._refuse_misnamed_outputs()

    def evaluations(self) -> Evaluations:
        """Rows without outputs are pending."""
        count, m = len(self.table.rows), self.n_objectives
        Y = np.full((count, len(self.outputs)), np.nan)
        found = Evaluations.of(np.empty((count, len(self.inputs))), Y[:, :m], Y[:, m:])
        own = [j for j in self.outputs if j not in self.inputs] or self.outputs
        for i, row in enumerate(self.table.rows):
            pairs = zip(self.inputs, self.spec.variables.values(), strict=True)
            x = [self._coordinate(row, j, variable) for j, variable in pairs]
            if failure := self._failure(row):
                found.error[i], found.status[i] = failure
            elif any(row.cells[j].strip() for j in own):
                Y[i] = [self.table.number(self.numbers, row, j) for j in self.outputs]
            else:
                x, found.status[i] = self._checked_point(row, x), "pending"
            found.X[i], found.others[i] = x, self._other_outputs(row)
        return found

    def _column_name(self, output: str) -> str:
        renamed = output_column(output)
        return renamed if output in self.spec.variables and renamed in self.table.names else output

    def _refuse_misnamed_outputs(self) -> None:
        """Else results under a misspelt heading would all be evaluated again."""
        spare = [self.table.names[j] for j in self.others]
        for name in self.spec.objectives or ["f0"]:
            if (hint := suggestion(name, spare)).startswith("did you mean"):
                raise ValueError(f"{self.table.source} has no column {name!r}; {hint}")

    def _coordinate(self, row: Row, column: int, variable: Variable) -> float:
        if isinstance(variable, Choice):
            index = self.choices[column].index(row.cells[column])
            if index is None:
                cell = row.cells[column]
                hint = f"cannot be {cell!r}; {suggestion(cell, variable.values)}"
                raise self.table.fault(row, column, hint if cell.strip() else "is empty")
            return index
        value = self.table.number(self.numbers, row, column)
        if not math.isfinite(value) or (isinstance(variable, Integer) and not value.is_integer()):
            kind = "whole" if isinstance(variable, Integer) else "finite"
            raise self.table.fault(row, column, f"is {value}, not a {kind} number")
        return value

    def _checked_point(self, row: Row, x: list[float]) -> list[float]:
        for j, value, variable in zip(self.inputs, x, self.spec.variables.values(), strict=True):
            if not isinstance(variable, Choice) and not variable.low <= value <= variable.high:
                bounds = f"the bounds ({variable.low}, {variable.high})"
                raise self.table.fault(row, j, f"is {value}, outside {bounds}")
        return x

    def _failure(self, row: Row) -> Failure | None:
        if self.status is None or not has_failed(row, self.status):
            return None
        error = "" if self.error is None else unguarded(row.cells[self.error])
        return Failure(error or "failed", row.cells[self.status].strip().lower())

    def _other_outputs(self, row: Row) -> dict[str, Any]:
        return {
            self.table.names[j].strip(): (
                self.values[row.number][j] if self.values else self._value(row.cells[j])
            )
            for j in self.others
            if row.cells[j].strip()
        }

    def _value(self, cell: str) -> Any:
        """What an export would have spelt this way."""
        with suppress(ValueError, RecursionError):
            value = {"True": True, "False": False}.get(cell)
            value = json.loads(cell) if value is None else value
            if isinstance(value, list | dict) or repr(value) == cell:
                return value
        with suppress(ValueError):
            if any(mark in cell for mark in ".,") or cell in ("inf", "-inf"):
                return self.numbers.read(cell)
        return unguarded(cell)


class _Labels:
    """Finds a choice's value by its cell: as exported, or as a spreadsheet has changed it."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self._exact = {label: i for i, label in enumerate(labels(choice))}
        self._loose: dict[str, int | None] = {}
        for i, value in enumerate(choice.values):
            for spelling in {str(value).strip().casefold(), *([""] if value is None else [])}:
                self._loose[spelling] = None if spelling in self._loose else i

    def index(self, cell: str) -> int | None:
        if cell in self._exact:
            return self._exact[cell]
        loose = unguarded(cell).strip().casefold()
        if loose in self._loose:
            return self._loose[loose]
        found = {self._choice._index(value) for value in readings(cell).values()} - {None}
        return found.pop() if len(found) == 1 else None
