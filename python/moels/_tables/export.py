"""A result as a table: the variables, objectives, constraints and other outputs, by name."""

from __future__ import annotations

import csv
import json
import math
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from moels._checks import file_path, flag
from moels._plain import plain
from moels._result import Result
from moels._tables.cells import guarded, labels, output_column, own_column
from moels._variables import Choice

if TYPE_CHECKING:
    import pandas


def data_frame(result: Result, history: bool) -> pandas.DataFrame:
    try:
        import pandas
    except ImportError as error:
        raise ImportError('to_pandas needs pandas: pip install "moels[pandas]"') from error
    columns = _columns(result, history)
    for name, variable in result._spec.variables.items():
        if isinstance(variable, Choice) and columns[name].dtype == object:
            # Left to itself, pandas would turn None into NaN.
            columns[name] = pandas.Series(columns[name], dtype=object)
    return pandas.DataFrame(columns)


def save_csv(result: Result, path: object, history: bool) -> None:
    """Replaces the file only once the new one is whole."""
    target = file_path("path", path)
    is_special = os.path.exists(target) and not os.path.isfile(target)
    draft = target if is_special else f"{os.path.realpath(target)}.{os.getpid()}.tmp"
    try:
        with open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            write_csv(result, file, history)
            if not is_special:
                file.flush()
                os.fsync(file.fileno())
        if not is_special:
            os.replace(draft, os.path.realpath(target))
    except OSError as error:
        raise OSError(error.errno, error.strerror, target) from None
    finally:
        if not is_special:
            with suppress(OSError):
                os.remove(draft)


def write_csv(result: Result, file: TextIO, history: bool) -> None:
    columns = _columns(result, history)
    cells = []
    for name, column in columns.items():
        variable = result._spec.variables.get(name)
        values = column.tolist() if isinstance(column, np.ndarray) else column
        if isinstance(variable, Choice):
            spelt = labels(variable)
            cells.append([spelt[int(variable._coordinate(name, value))] for value in values])
        else:
            cells.append([_cell(value) for value in values])
    writer = csv.writer(file)
    writer.writerow(map(guarded, columns))
    writer.writerows(zip(*cells, strict=True))


def _cell(value: object) -> str:
    if type(value) is not float:
        value = plain(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        return repr(value)
    return guarded(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _columns(result: Result, history: bool) -> dict[str, Any]:
    spec, whole = result._spec, flag("history", history)
    rows = result.history if whole else result._front
    outputs: dict[str, Any] = dict(zip(spec.senses(rows.F.shape[1]), rows.F.T, strict=True))
    outputs |= zip(spec.constraints, rows.G.T, strict=True)
    others = result._other_outputs(result._history_ids if whole else result._front_ids)
    for name in dict.fromkeys(name for row in others for name in row):
        outputs.setdefault(name, [row.get(name) for row in others])
    columns = spec.columns(rows.X)
    for name, column in outputs.items():
        if name in spec.variables and _echoes(column, columns[name]):
            continue
        while name in columns:
            name = output_column(name)
        columns[name] = column
    if whole:
        for name, column in [("status", result.history.status), ("error", result.history.error)]:
            while name in columns:
                name = own_column(name)
            columns[name] = column
    return columns


def _echoes(output: Any, variable: Any) -> bool:
    """Whether an output, where there is one, only repeats the variable of its name."""
    pairs = zip(map(plain, output), variable.tolist(), strict=True)
    return all(given is None or given != given or given == value for given, value in pairs)
