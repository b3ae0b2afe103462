"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from moels._checks import Floats, floats
from moels._ledger import Ledger
from moels._result import Result, failures_of, padded
from moels._spec import Spec


def start_from(ledger: Ledger, initial: object) -> None:
    try:
        if isinstance(initial, Result):
            _add_result(ledger, initial)
        elif initial is not None:
            ledger.run.enqueue(points(ledger.spec, "initial", initial))
    except ValueError as error:
        named = str(error).startswith("initial")
        raise ValueError(error if named else f"initial: {error}") from None


def points(spec: Spec, name: str, given: Any) -> Floats:
    """Rows of `X` from one point or several, each a list or a dict of variables."""
    width = len(spec.variables)
    rows = [given] if isinstance(given, Mapping) else given
    if isinstance(rows, list | tuple) and any(isinstance(row, Mapping) for row in rows):
        rows = [spec.coordinates(name, row) if isinstance(row, Mapping) else row for row in rows]
    X = floats(name, rows)
    if X.ndim < 2 and (X.size in (0, width) or width == 1):
        X = X.reshape(-1, width)
    if X.ndim != 2 or X.shape[1] != width:
        raise ValueError(f"{name} must have rows of {width} variables, not the shape {X.shape}")
    for row in np.flatnonzero(np.isnan(X).any(axis=1)):
        raise ValueError(f"{name} holds NaN in row {row}")
    return X


def _add_result(ledger: Ledger, earlier: Result) -> None:
    old, new, history = earlier._spec, ledger.spec, earlier.history
    X, F, G = history.X, padded(history.F), history.G
    if old.named and new.named:
        X = X[:, _columns("variable", list(old.variables), list(new.variables))]
        outputs, names = np.hstack([F, G]), [*old.objectives, *old.constraints]
        F = outputs[:, _columns("output", names, list(new.objectives))]
        G = outputs[:, _columns("output", names, list(new.constraints))]
    ledger.add(X, F, G, failures_of(history), earlier._other_outputs(earlier._history_ids))


def _columns(kind: str, present: list[str], wanted: list[str]) -> list[int]:
    for name in wanted:
        if name not in present:
            raise ValueError(f"the earlier result has no {kind} {name!r}")
    return [present.index(name) for name in wanted]
