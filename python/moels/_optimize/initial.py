"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.checks import Floats, file_path, shown
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Variable
from moels._results.loading import load
from moels._results.result import Result, findings_of
from moels._run.run import Run


def read_initial(spec: Spec, initial: object) -> Evaluations:
    """In the columns of the problem at hand. Points to evaluate are pending."""
    with _named_in_errors():
        if isinstance(initial, Result):
            return _translated(spec, initial)
        if isinstance(initial, str | os.PathLike):
            return _from_file(spec, file_path("initial", initial))
        if isinstance(initial, getattr(sys.modules.get("pandas"), "DataFrame", ())):
            from moels._tables.designs import from_frame

            return from_frame(spec, initial)
        return Evaluations.of_points(spec.points("initial", [] if initial is None else initial))


def enter_initial(run: Run, initial: Evaluations) -> None:
    """Designs that the run has already are skipped, so a resumed study gets none twice."""
    with _named_in_errors():
        if earlier := initial.finished():
            add_inside(run, earlier[_unknown_rows(run, earlier.X)])
        points = initial.X[initial.has("pending")]
        if len(points) and _unknown_rows(run, points):
            run.enqueue(points)


def add_inside(run: Run, earlier: Evaluations) -> None:
    """Rows outside the bounds are left out, with a warning."""
    inside = earlier[np.flatnonzero(run.inside(earlier.X))]
    run.add(inside)
    if len(inside) < len(earlier):
        count = f"{len(earlier) - len(inside)} of {len(earlier)}"
        message = f"{count} earlier results lie outside the bounds, and are left out"
        warnings.warn(message, stacklevel=3)


@contextmanager
def _named_in_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(("initial ", "initial["))
        raise ValueError(error if named else f"initial: {error}") from None


def _from_file(spec: Spec, path: str) -> Evaluations:
    from moels._study.reading import NoDatabaseError
    from moels._tables.designs import from_csv

    if not os.path.isfile(path):
        raise ValueError(f"there is no file {path}")
    try:
        return _translated(spec, load(path))
    except NoDatabaseError:
        return from_csv(spec, path)


def _unknown_rows(run: Run, X: Floats) -> list[int]:
    tables = run.snapshot().evaluations(), run.pending()
    known = {x.tobytes() for table in tables for x in table.X}
    return [row for row, x in enumerate(X) if x.tobytes() not in known]


def _translated(new: Spec, result: Result) -> Evaluations:
    """Between named problems, columns are matched by name and choices by value."""
    old, table = findings_of(result).spec, findings_of(result).evaluations
    if not (old.named and new.named):
        _check_reads_as_plain(old if old.named else new)
        return table
    for name in old.variables | new.variables:
        if name not in old.variables:
            raise ValueError(f"the earlier result has no variable {name!r}")
        if name not in new.variables:
            raise ValueError(f"the earlier result has the variable {name!r}, and this problem none")
    designs = dict(zip(old.variables, table.X.T, strict=True))
    columns = [_recoded(designs[name], old.variables[name], v) for name, v in new.variables.items()]
    names, wanted = [*old.objectives, *old.constraints], [*new.objectives, *new.constraints]
    values, others = np.hstack([table.F, table.G]), table.others.copy()
    Y, m = np.full((len(table), len(wanted)), np.nan), len(new.objectives)
    for row in np.flatnonzero(table.has("ok")):
        outputs = dict(zip(names, values[row].tolist(), strict=True)) | (others[row] or {})
        Y[row] = [_output(outputs, name) for name in wanted]
        others[row] = {name: value for name, value in outputs.items() if name not in wanted}
    return replace(table, X=np.column_stack(columns), F=Y[:, :m], G=Y[:, m:], others=others)


def _check_reads_as_plain(spec: Spec) -> None:
    """Columns then match by place, and a plain function minimises all and wants `g <= 0`."""
    unlike = [name for name, sense in spec.objectives.items() if sense == "max"]
    unlike += [name for name, allowed in spec.constraints.items() if allowed != (None, 0)]
    if unlike:
        raise ValueError(
            f"the Problem's {unlike[0]!r} is maximised or has a limit of its own, so a plain "
            "function's column may differ from it in sign or offset; convert the values, and "
            "give them as a table or to Optimizer.add"
        )


def _recoded(column: Floats, old: Variable, new: Variable) -> Floats:
    """A value that the variable no longer takes becomes NaN, which lies outside any bounds."""
    if not isinstance(old, Choice) and not isinstance(new, Choice):
        return column

    def coordinate(value: object) -> float:
        try:
            return new._coordinate("", value)
        except (TypeError, ValueError):
            return math.nan

    return np.array([coordinate(old._value(value)) for value in column.tolist()], dtype=float)


def _output(outputs: dict[str, Any], name: str) -> float:
    if name not in outputs:
        raise ValueError(f"the earlier result has no output {name!r}")
    if not isinstance(outputs[name], int | float | np.integer | np.floating):
        raise ValueError(f"the earlier output {name!r} is {shown(outputs[name])}, not a number")
    return float(outputs[name])
