"""The numbers of a table by name: for `where`, for figures and for models."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats
from moels._base.expressions import parse_condition
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._tables.spelling import output_column

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


def numeric_outputs(spec: Spec, table: Evaluations) -> dict[str, Floats]:
    """Objectives, constraints, and each other output that is a number wherever it is given."""
    names = spec.output_names(table.F.shape[1])
    columns = dict(zip(names, [*table.F.T, *table.G.T], strict=True))
    rows = table.other_outputs()
    for name in {name: None for row in rows for name in row if name not in columns}:
        if (column := _numbers(row.get(name) for row in rows)) is not None:
            columns[name] = column
    return columns


def numeric_columns(spec: Spec, table: Evaluations) -> dict[str, Floats]:
    """Variables and outputs. An output with a variable's name is "name (output)", as in a file."""
    inputs = spec.columns(table.X)
    columns = {name: _numbers(column) for name, column in inputs.items()}
    for name, column in numeric_outputs(spec, table).items():
        columns[output_column(name) if name in inputs else name] = column
    return {name: column for name, column in columns.items() if column is not None}


def meets(spec: Spec, table: Evaluations, conditions: Sequence[str]) -> NDArray[np.bool_]:
    """For each row, whether all hold. None holds of a value that a row lacks."""
    holds = np.ones(len(table), dtype=bool)
    columns = numeric_columns(spec, table) if conditions else {}
    for text in conditions:
        condition = parse_condition(text, "where")
        if not len(table):
            continue
        given = {*spec.columns(table.X[:0]), *(n for row in table.other_outputs() for n in row)}
        for name in condition.names:
            if name in given and name not in columns:
                raise ValueError(
                    f"where compares numbers, and {name!r} holds other values; "
                    "filter to_pandas(history=True) for those"
                )
        condition.check_names(columns, "variable or output")
        holds &= condition.evaluate(columns)
    return holds


def _numbers(values: Iterable[Any]) -> Floats | None:
    """With NaN for `None`; or `None`, unless the rest are numbers."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(float)
    values = list(values)
    present = [value for value in values if value is not None]
    if not present or not all(isinstance(value, _NUMBERS) for value in present):
        return None
    try:
        return np.array([math.nan if value is None else value for value in values], dtype=float)
    except OverflowError:
        return None
