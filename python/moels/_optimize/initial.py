"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from moels._base.checks import Floats, file_path, shown
from moels._base.tables.frames import is_frame
from moels._problem.evaluations import Evaluations
from moels._problem.jacobians import rearranged
from moels._problem.outputs import tables
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Variable
from moels._results.loading import load
from moels._results.result import Result, findings_of
from moels._run.run import Run

if TYPE_CHECKING:
    from moels._tables.designs import Sheet


def read_initial(spec: Spec, initial: Any) -> list[Sheet]:
    """In the columns of the problem at hand. Points to evaluate are pending."""
    if initial is None:
        return []
    with _named_in_errors():
        if isinstance(initial, list | tuple) and initial and all(map(_is_source, initial)):
            return [_read(spec, source) for source in initial]
        return [_read(spec, initial)]


def enter_initial(run: Run, sheets: list[Sheet]) -> None:
    """Rows that the run has already are skipped, so a resumed study gets none twice."""
    if sheets:
        from moels._optimize.merging import Merge

        merge = Merge(run, may_correct=False)
        with _named_in_errors():
            for sheet in sheets:
                merge.take(sheet)


def add_results(run: Run, X: Any, F: Any, G: Any) -> None:
    """The arguments of `Optimizer.add`."""
    from moels._optimize.merging import warn_of_outsiders, warn_of_rules
    from moels._tables.added import frame_columns

    X, F, G = (
        frame_columns(run.spec, given, part) if is_frame(given) else given
        for part, given in zip("XFG", (X, F, G), strict=True)
    )
    designs = run.spec.points("X", X)
    earlier = Evaluations.of(designs, *tables(F, G, len(designs), "F", "G"))
    inside = earlier[np.flatnonzero(run.inside(designs))]
    run.add(inside)
    warn_of_rules(run.spec, inside)
    if len(inside) < len(earlier):
        warn_of_outsiders(len(earlier) - len(inside), len(earlier))


def _is_source(given: object) -> bool:
    return isinstance(given, Result | str | os.PathLike) or is_frame(given)


def _read(spec: Spec, source: Any) -> Sheet:
    from moels._study.reading import NoDatabaseError
    from moels._tables.designs import read_designs

    if isinstance(source, Result):
        return _exact("the earlier result", _translated(spec, source))
    if is_frame(source):
        return read_designs(spec, source)
    if not _is_source(source):
        return _exact("initial", Evaluations.of_points(spec.points("initial", source)))
    if not os.path.isfile(path := file_path("initial", source)):
        raise ValueError(f"there is no file {path}")
    try:
        return _exact(path, _translated(spec, load(path)))
    except NoDatabaseError:
        return read_designs(spec, path)


def _exact(name: str, table: Evaluations) -> Sheet:
    from moels._tables.designs import Sheet

    given, precision = np.ones(table.X.shape, dtype=bool), np.zeros(table.X.shape)
    return Sheet(name, table, table.id.tolist(), [None] * len(table), given, precision, 0)


@contextmanager
def _named_in_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(("initial ", "initial["))
        raise ValueError(error if named else f"initial: {error}") from None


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
    names, wanted = old.output_names(), new.output_names()
    values, others = np.hstack([table.F, table.G]), table.others.copy()
    Y, m = np.full((len(table), len(wanted)), np.nan), len(new.objectives)
    for row in np.flatnonzero(table.has("ok", "partial")):
        outputs = dict(zip(names, values[row].tolist(), strict=True)) | (others[row] or {})
        Y[row] = [_output(outputs, name) for name in wanted]
        others[row] = {name: value for name, value in outputs.items() if name not in wanted}
    measured = table.measured if names == wanted else np.full(len(table), None)
    X = new.canonical(np.column_stack(columns))
    table = replace(table, X=X, F=Y[:, :m], G=Y[:, m:], others=others, measured=measured)
    jacobians = table.jacobian.copy()
    for place, jacobian in enumerate(jacobians.tolist()):
        jacobians[place] = None if jacobian is None else rearranged(jacobian, old, new)
    return replace(table, jacobian=jacobians)


def _check_reads_as_plain(spec: Spec) -> None:
    """Columns then match by place, and a plain function minimises all and wants `g <= 0`."""
    unlike = [name for name, sense in spec.objectives.items() if sense != "min"]
    unlike += [name for name, allowed in spec.constraints.items() if allowed != (None, 0)]
    if unlike:
        raise ValueError(
            f"the Problem's {unlike[0]!r} is not minimised or has a limit of its own, so a plain "
            "function's column may differ from it in sign or offset; convert the values, and "
            "give them as a table or to Optimizer.add"
        )


def _recoded(column: Floats, old: Variable, new: Variable) -> Floats:
    """A value that the variable no longer takes becomes NaN, which lies outside any bounds."""
    if not isinstance(old, Choice) and not isinstance(new, Choice):
        return column

    def coordinate(at: float) -> float:
        try:
            return math.nan if math.isnan(at) else new._coordinate("", old._value(at))
        except (TypeError, ValueError):
            return math.nan

    return np.array([coordinate(at) for at in column.tolist()], dtype=float)


def _output(outputs: dict[str, Any], name: str) -> float:
    if name not in outputs:
        raise ValueError(f"the earlier result has no output {name!r}")
    if not isinstance(outputs[name], int | float | np.integer | np.floating):
        raise ValueError(f"the earlier output {name!r} is {shown(outputs[name])}, not a number")
    return float(outputs[name])
