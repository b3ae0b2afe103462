"""Reads the data frames that are given to `Optimizer.add`."""

from __future__ import annotations

from typing import Any

import numpy as np

from moels._base.checks import Floats, close_matches
from moels._base.tables.cells import is_missing, known_number
from moels._base.tables.frames import frame_table
from moels._base.tables.table import Table
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._tables.coordinates import ChoiceColumn, variable_column
from moels._tables.layout import plain_objectives, wanted_names
from moels._tables.spelling import output_column


def frame_columns(spec: Spec, frame: Any, part: str) -> Floats:
    """Read the variables ("X"), objectives ("F") or constraints ("G"), with NaN for a blank.

    Columns are matched by name if the frame has every name, and by position if it does not.
    """
    table = frame_table(frame, wanted_names(spec))
    table.source = part
    if (column := table.find("fidelity")) is not None and spec.fidelities.costs:
        cheaper = spec.fidelities.costs.keys() & {row.cells[column].strip() for row in table.rows}
        if cheaper:
            raise ValueError(
                f"{part} has rows of the fidelity {min(cheaper)!r}, but add takes only true "
                "evaluations. Give the table to update, which reads that column"
            )
    objectives = spec.objectives or plain_objectives(table)
    names = list({"X": spec.variables, "F": objectives, "G": spec.constraints}[part])
    if part != "X":
        names = [output_column(n) if output_column(n) in table.names else n for n in names]
    is_named = bool(names) and all(table.find(name) is not None for name in names)
    columns = table.columns(names) if is_named else _by_place(table, names, len(frame.columns))
    if part == "X":
        found = _variables(spec, table, columns, is_named)
    else:
        numbers = table.numbers(columns)
        found = [
            [
                np.nan if is_missing(row.cells[j]) else table.number(numbers, row, j)
                for row in table.rows
            ]
            for j in columns
        ]
    table.warn()
    return np.array(found, dtype=float).reshape(len(columns), len(table.rows)).T.copy()


def _by_place(table: Table, names: list[str], width: int) -> list[int]:
    """Take the last `width` columns in their order. Any before them come from the index."""
    columns = list(range(len(table.names)))[len(table.names) - width :]
    absent = [name for name in names if table.find(name) is None]
    if names and width != len(names):
        table.column(absent[0])
    headings = [table.names[j] for j in columns]
    spelt = [heading for heading in headings if not heading.isdecimal()]
    if len(absent) < len(names) or any(close_matches(n, spelt) for n in absent):
        pairs = ", ".join(f"{h!r} as {name!r}" for h, name in zip(headings, names, strict=True))
        table.remark(f"there is no column {absent[0]!r}, so all are read by place: {pairs}")
    return columns


def _variables(spec: Spec, table: Table, columns: list[int], is_named: bool) -> list[list[float]]:
    variables = dict(zip(columns, spec.variables.values(), strict=True))
    like = {j: [v.low, v.high] for j, v in variables.items() if not isinstance(v, Choice)}
    numbers = table.numbers(list(like), like)
    found = []
    for j, variable in variables.items():
        column = variable_column(table, j, variable)
        if isinstance(variable, Choice) and (indices := _indices(table, j, variable, is_named)):
            found.append(indices)
            continue
        means_none = isinstance(column, ChoiceColumn) and column.index("") is not None
        found.append(
            [
                np.nan if column.is_blank(row) and not means_none else column.read(numbers, row)[0]
                for row in table.rows
            ]
        )
    return found


def _indices(table: Table, column: int, choice: Choice, is_named: bool) -> list[float] | None:
    """Read a choice's column as indices, as in `X`; `None` if it may hold the values instead."""
    cells = [row.cells[column] for row in table.rows]
    numbers = [number for cell in cells if (number := known_number(cell)) is not None]
    if len(numbers) < len(cells) or not set(numbers) <= set(range(len(choice.values))):
        return None
    values = ChoiceColumn(table, column, choice)
    found = [values.index(cell) for cell in cells]
    if None in found:
        has_numbers = any(type(value) in (int, float) for value in choice.values)
        return None if is_named and has_numbers else numbers
    if not is_named and found != numbers:
        name = table.names[column]
        table.remark(f"column {name!r} is read as a choice's values, and not as their indices")
    return None
