"""The numbers of a table by name: for `where`, for figures and for models."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats
from moels._base.expressions import Expression
from moels._base.parsing import parse_condition
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._problem.variables import entry_names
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


def all_outputs(spec: Spec, table: Evaluations) -> dict[str, NDArray[Any]]:
    """Every output: floats with NaN for a gap, or else objects, such as curves, with `None`."""
    numbers, rows = numeric_outputs(spec, table), table.other_outputs()
    curves = spec.derivation.curves
    outputs: dict[str, NDArray[Any]] = {}
    for name in dict.fromkeys([*numbers, *(name for row in rows for name in row)]):
        # Over cases, a constrained curve has its worst point alone under its own name.
        if name in numbers and not (name in curves and any(name in row for row in rows)):
            outputs[name] = numbers[name].copy()
        else:
            outputs[name] = np.fromiter((_copied(row.get(name)) for row in rows), object, len(rows))
    return outputs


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
        rows = table.other_outputs()
        given = {*spec.columns(table.X[:0]), *(name for row in rows for name in row)}
        curves = [key for key in spec.derivation.curves if key in given]
        condition = condition.indexing([*spec.arrays, *curves])
        for name in condition.names:
            entries = entry_names(name, spec.arrays.get(name, 0))
            if entries and entries[0] in columns:
                columns[name] = np.stack([columns[entry] for entry in entries])
            if (name in given or entries) and name not in columns and name not in curves:
                raise ValueError(
                    f"where compares numbers, and {name!r} holds other values; "
                    "filter to_pandas(history=True) for those"
                )
        condition.check_names([*columns, *curves], "variable or output")
        if any(name in curves for name in condition.names):
            holds &= [_holds_in(condition, columns, row, i) for i, row in enumerate(rows)]
        else:
            holds &= condition.evaluate(columns)
    return holds


def _copied(value: object) -> object:
    return value.copy() if isinstance(value, np.ndarray) else value


def _holds_in(
    condition: Expression, columns: dict[str, Floats], others: dict[str, Any], row: int
) -> bool:
    """For one row, since curves differ in length."""
    values = {name: columns[name][..., [row]] for name in condition.names if name in columns}
    values |= {n: v[:, None] for n in condition.names if isinstance(v := others.get(n), np.ndarray)}
    return len(values) == len(condition.names) and bool(condition.evaluate(values).all())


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
