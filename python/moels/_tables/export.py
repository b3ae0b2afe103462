"""Evaluations as a table: the variables, objectives, constraints and other outputs, by name."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from moels._base.checks import file_path
from moels._base.extras import missing
from moels._base.files import replacing
from moels._base.plain import plain
from moels._base.tables.cells import guarded
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer
from moels._tables.spelling import choice_cells, curve_column, output_column, own_column

if TYPE_CHECKING:
    import pandas


def data_frame(
    spec: Spec, table: Evaluations, history: bool, ids: bool = False, origins: bool = False
) -> pandas.DataFrame:
    try:
        import pandas
    except ImportError as error:
        raise missing("to_pandas", "pandas", "pandas") from error
    columns = _columns(spec, table, history, ids, origins)
    for name, variable in spec.variables.items():
        if isinstance(variable, Choice) and columns[name].dtype == object:
            # Left to itself, pandas would turn None into NaN.
            columns[name] = pandas.Series(columns[name], dtype=object)
    return pandas.DataFrame(columns)


def save_csv(spec: Spec, table: Evaluations, history: bool, path: object, **extras: bool) -> None:
    with replacing(file_path("path", path)) as file:
        write_csv(spec, table, history, file, **extras)


def write_csv(
    spec: Spec,
    table: Evaluations,
    history: bool,
    file: TextIO,
    ids: bool = False,
    origins: bool = False,
) -> None:
    cells = cells_of(spec, table, history, ids, origins)
    writer = csv.writer(file)
    writer.writerow(map(guarded, cells))
    writer.writerows(zip(*cells.values(), strict=True))


def write_trials(spec: Spec, pending: Evaluations, file: TextIO) -> None:
    """A sheet to fill in: ids, variables, known formulas, and an empty column for other outputs."""
    m, derivation = len(spec.objectives) or pending.F.shape[1], spec.derivation
    Y, known = (
        np.full((len(pending), m + len(spec.constraints)), np.nan),
        spec.known_outputs(pending.X),
    )
    for j, key in enumerate(derivation.columns if known else ()):
        Y[:, j] = known.get(key, np.nan)
    blanks = dict.fromkeys(key for key in derivation.measured if key not in derivation.columns)
    sheet = replace(pending, F=Y[:, :m], G=Y[:, m:], others=np.full(len(pending), blanks))
    write_csv(spec, sheet, False, file, ids=True)


def cells_of(
    spec: Spec, table: Evaluations, history: bool, ids: bool = False, origins: bool = False
) -> dict[str, list[str]]:
    cells = {}
    for name, column in _columns(spec, table, history, ids, origins).items():
        variable = spec.variables.get(name)
        values = column.tolist() if isinstance(column, np.ndarray) else column
        if isinstance(variable, Choice):
            spelt = choice_cells(variable)
            indices = (variable._index(value) for value in values)
            cells[name] = ["" if index is None else spelt[index] for index in indices]
        elif isinstance(variable, Integer):
            # To hold NaN, the column of a conditional one is of floats.
            cells[name] = ["" if math.isnan(value) else str(int(value)) for value in values]
        else:
            cells[name] = [cell_of(value) for value in values]
    return cells


def cell_of(value: object) -> str:
    if type(value) is not float:
        value = plain(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        return repr(value)
    return guarded(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _columns(
    spec: Spec, table: Evaluations, history: bool, ids: bool, origins: bool
) -> dict[str, Any]:
    if origins and not history:
        raise ValueError("origins are a column of the history; ask for the history too")
    outputs: dict[str, Any] = dict(zip(spec.senses(table.F.shape[1]), table.F.T, strict=True))
    outputs |= zip(spec.constraints, table.G.T, strict=True)
    others = table.other_outputs()
    for name in dict.fromkeys(name for row in others for name in row):
        heading = curve_column(spec, name) if name in spec.derivation.curves else name
        outputs.setdefault(heading, [row.get(name) for row in others])
    columns = spec.columns(table.X)
    for name, column in outputs.items():
        if spec.is_input(name) and _echoes(column, columns[name]):
            continue
        while name in columns:
            name = output_column(name)
        columns[name] = column
    for name in (table.std[0] or ()) if len(table) else ():
        columns[_unused(f"{name}_std", columns)] = table.errors([name])[:, 0]
    if spec.fidelities and (history or table.has("pending").any()):
        names = [spec.fidelities.name(key) for key in table.fidelity.tolist()]
        columns[_unused("fidelity", columns)] = names
    if history:
        columns[_unused("status", columns)] = table.status
        columns[_unused("error", columns)] = table.error
    if origins:
        columns[_unused("origin", columns)] = table.origin
    return {_unused("id", columns): table.id} | columns if ids else columns


def _unused(name: str, taken: Collection[str]) -> str:
    """A column of moels's own gives way to the problem's names."""
    while name in taken:
        name = own_column(name)
    return name


def _echoes(output: Any, variable: Any) -> bool:
    """Whether an output, where there is one, only repeats the variable of its name."""
    pairs = zip(map(plain, output), variable.tolist(), strict=True)
    return all(given is None or given != given or given == value for given, value in pairs)
