"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from moels._checks import Floats, file_path, floats, shown
from moels._ledger import Failure, Ledger
from moels._load import load
from moels._result import Result, failures_of, padded
from moels._spec import Spec
from moels._variables import Choice, Variable


@dataclass(frozen=True)
class Earlier:
    """Evaluations that have been made, a row each, in the columns of the problem at hand."""

    X: Floats
    F: Floats
    G: Floats
    failures: list[Failure | None]
    others: list[dict[str, Any]]


@dataclass(frozen=True)
class Start:
    earlier: Earlier | None = None
    points: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def enter(self, ledger: Ledger) -> None:
        """Designs that the ledger has already are skipped, so a resumed study gets none twice."""
        with _named_in_errors():
            if old := self.earlier:
                rows = _unknown_rows(ledger, old.X)
                failures, others = [old.failures[i] for i in rows], [old.others[i] for i in rows]
                ledger.add(old.X[rows], old.F[rows], old.G[rows], failures, others)
            if _unknown_rows(ledger, self.points):
                ledger.enqueue(self.points)


def read_initial(spec: Spec, initial: object) -> Start:
    with _named_in_errors():
        if initial is None:
            return Start()
        if isinstance(initial, Result):
            return Start(_translated(spec, initial))
        if isinstance(initial, str | os.PathLike):
            return _from_file(spec, file_path("initial", initial))
        if isinstance(initial, getattr(sys.modules.get("pandas"), "DataFrame", ())):
            from moels._tables.designs import from_frame

            return from_frame(spec, initial)
        return Start(points=points(spec, "initial", initial))


def points(spec: Spec, name: str, given: Any) -> Floats:
    """Rows of `X` from one point or several, each a list or a dict of variables."""
    width = len(spec.variables)
    rows = [given] if isinstance(given, Mapping) else given
    if isinstance(rows, list | tuple) and any(isinstance(row, Mapping) for row in rows):
        rows = [spec.coordinates(name, row) if isinstance(row, Mapping) else row for row in rows]
    try:
        X = floats(name, rows)
    except ValueError as error:
        hint = "; a point may also be a dict of variables by name" * spec.named
        raise ValueError(f"{error}{hint}") from None
    if X.ndim < 2 and (X.size in (0, width) or width == 1):
        X = X.reshape(-1, width)
    if X.ndim != 2 or X.shape[1] != width:
        raise ValueError(f"{name} must have rows of {width} variables, not the shape {X.shape}")
    for row in np.flatnonzero(np.isnan(X).any(axis=1)):
        raise ValueError(f"{name} holds NaN in row {row}")
    return X


@contextmanager
def _named_in_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(("initial ", "initial["))
        raise ValueError(error if named else f"initial: {error}") from None


def _from_file(spec: Spec, path: str) -> Start:
    from moels._study.reading import NoDatabaseError
    from moels._tables.designs import from_csv

    if not os.path.isfile(path):
        raise ValueError(f"there is no file {path}")
    try:
        return Start(_translated(spec, load(path)))
    except NoDatabaseError:
        return from_csv(spec, path)


def _unknown_rows(ledger: Ledger, X: Floats) -> list[int]:
    run = ledger.run
    ids = np.concatenate([run.history(run.answers), np.array(run.pending(), dtype=np.uintp)])
    known = {x.tobytes() for x in run.rows(ids)[0]}
    return [row for row, x in enumerate(X) if x.tobytes() not in known]


def _translated(new: Spec, result: Result) -> Earlier:
    """Between named problems, columns are matched by name and choices by value."""
    old, history = result._spec, result.history
    X, F, G = history.X, padded(history.F), history.G
    failures, others = failures_of(history), result._other_outputs(result._history_ids)
    if not (old.named and new.named):
        _check_reads_as_plain(old if old.named else new)
        return Earlier(X, F, G, failures, others)
    for name in old.variables | new.variables:
        if name not in old.variables:
            raise ValueError(f"the earlier result has no variable {name!r}")
        if name not in new.variables:
            raise ValueError(f"the earlier result has the variable {name!r}, and this problem none")
    designs = dict(zip(old.variables, X.T, strict=True))
    columns = [_recoded(designs[name], old.variables[name], v) for name, v in new.variables.items()]
    names = [*old.objectives, *old.constraints]
    outputs = [
        other if failure else dict(zip(names, values, strict=True)) | other
        for values, other, failure in zip(np.hstack([F, G]).tolist(), others, failures, strict=True)
    ]
    wanted = [*new.objectives, *new.constraints]
    Y = np.full((len(X), len(wanted)), np.nan)
    for row, failure in enumerate(failures):
        if not failure:
            Y[row] = [_output(outputs[row], name) for name in wanted]
    others = [{name: v for name, v in row.items() if name not in wanted} for row in outputs]
    m = len(new.objectives)
    return Earlier(np.column_stack(columns), Y[:, :m], Y[:, m:], failures, others)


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
