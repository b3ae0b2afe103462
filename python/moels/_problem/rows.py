"""Builds rows of `Evaluations` from named outputs, and revises them when they are corrected."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from moels._base.checks import Floats, suggestion
from moels._base.warning import warn
from moels._problem.completing import Completion, completed, is_same
from moels._problem.derivation import worst_key
from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.formulas import keyed
from moels._problem.outputs import NOT_FINITE, as_mapping, is_failure, per_point
from moels._problem.spec import Spec

#: A value that is given for a formula agrees with it if they differ by at most this share.
AGREEMENT = 1e-6
#: Spreadsheets keep 15 digits, so a relative change below this was not typed by anybody.
ROUNDING = 1e-13

#: Who gave the outputs. The problem's function must give them all, and `tell` may give `None` for
#: one that is not measured yet. A table may lack any, or have only the worst point of a curve.
Giver = Literal["function", "tell", "table"]


def answered(
    spec: Spec, x: Floats, answer: Any, giver: Giver, note: Callable[[str], None] = warn
) -> Evaluations:
    """Build one row. A wrong shape, or an output that must not be missing, is a `ValueError`."""
    if is_failure(answer):
        return _row(spec, x, Completion({}, {}, NOT_FINITE))
    given = _by_key(spec, as_mapping(answer), giver)
    may_lack = giver == "table" or (giver == "tell" and _has_blanks(spec, given))
    done = _completed(spec, x, given, may_lack)
    if not (done.fault or may_lack):
        _check_whole(spec, done.outputs, giver)
    for key in (key for key, value in done.derived.items() if given.get(key) is not None):
        if not _agrees(spec, key, given[key], done.derived[key]):
            note(f"{key!r} is computed from other values, and the one given for it is not used")
    return _row(spec, x, done)


def answered_batch(spec: Spec, X: Floats, answer: Any, is_proven: bool) -> Evaluations:
    """Build a batch's rows. A malformed row fails alone if any evaluation has succeeded."""
    if is_failure(answer):
        return Evaluations.joined([answered(spec, x, answer, "function") for x in X])
    columns = {
        key: _curves(value, len(X)) if key in spec.derivation.curves else per_point(value, len(X))
        for key, value in as_mapping(answer).items()
    }
    rows, errors = [], []
    for i, x in enumerate(X):
        try:
            rows.append(answered(spec, x, {key: c[i] for key, c in columns.items()}, "function"))
        except ValueError as error:
            errors.append(error)
            rows.append(_row(spec, x, Completion({}, {}, str(error))))
    table = Evaluations.joined(rows)
    if errors and not (is_proven or table.has("ok").any()):
        raise errors[0]
    return table


def with_derived(
    spec: Spec, table: Evaluations, note: Callable[[int, str], None] = lambda _, text: warn(text)
) -> Evaluations:
    """Compute the formulas for evaluations that were made elsewhere.

    `note` is called with the index of the row and the text of each warning.
    """
    widths = len(spec.objectives), len(spec.constraints)
    if not spec.statement or (table.F.shape[1], table.G.shape[1]) != widths:
        return table  # The core names a wrong shape.
    table = table[np.arange(len(table))]
    for i in np.flatnonzero(table.has("ok", "partial")).tolist():
        row = answered(spec, table.X[i], outputs_of(spec, table, i), "table", partial(note, i))
        if row.has("partial")[0] and table.status[i] == "ok":
            continue  # Its NaN marks a failure.
        for column in ("F", "G", "status", "others", "error", "measured"):
            getattr(table, column)[i] = getattr(row, column)[0]
    return table


def revised(
    spec: Spec,
    old: Evaluations,
    x: Floats,
    changes: Mapping[str, Any],
    note: Callable[[str], None] = warn,
) -> Evaluations:
    """Return the row `old` with the design `x` and changed outputs, and compute its formulas anew.

    `spec` must name its objectives. A change to `None` makes an output "not measured yet".
    """
    had, stale = outputs_of(spec, old, 0), derived_of(spec, old)
    has_failed = bool(old.has(*FAILURES)[0])
    changes = {
        key: value
        for key, value in _by_key(spec, changes, "table").items()
        if not (key in stale and _agrees(spec, key, value, stale[key]))
        and (has_failed or key not in had or not is_same(value, had[key], ROUNDING))
    }
    kept = {key: value for key, value in had.items() if key not in stale}
    new = answered(spec, x, kept | changes, "table", note)
    if changes or not np.array_equal(x, old.X[0], equal_nan=True):
        for name in _lost_functions(spec, kept.keys() - changes.keys()):
            note(
                f"{name!r} keeps its value, since the study lacks the Python function that gives "
                "it; correct it too, or open the study with its Problem"
            )
    needed = changes.keys() & spec.derivation.needed.keys()
    # An output that was NaN keeps the evaluation failed until that output is corrected.
    lacking = set(spec.derivation.columns).intersection(spec.derivation.measured) - had.keys()
    stays_failed = has_failed and bool(old.measured[0] and lacking - changes.keys())
    if stays_failed or (not needed and old.has("pending", *FAILURES)[0]):
        others, measured = new.others[0], new.outputs(0) if needed else old.measured[0]
        new = new.unanswered(str(old.status[0]))
        new.error[0], new.measured[0] = old.error[0], measured
        new.others[0] = others if changes else old.others[0]
    for column in ("id", "added", "origin", "fidelity", "duration", "jacobian"):
        getattr(new, column)[0] = getattr(old, column)[0]
    if spec.statement and needed & had.keys():
        new.jacobian[0] = None  # The chain rule has mixed the old value into any of its rows.
    # Only a success tells how many objectives a plain function has.
    return new if old.F.shape[1] or new.has("ok", "partial")[0] else replace(new, F=old.F)


def _lost_functions(spec: Spec, keys: set[str]) -> list[str]:
    """The formulas among these keys whose functions a study or a pickle could not keep."""
    names = {spec.statement.split(key)[0] for key in keys}
    return [name for name, f in spec.statement.formulas.items() if f is None and name in names]


def derived_of(spec: Spec, row: Evaluations) -> dict[str, Any]:
    """The outputs of a one-row table that moels computes from its design and its measurements."""
    if not spec.statement:
        return {}
    outputs = outputs_of(spec, row, 0)
    if row.has(*FAILURES)[0]:
        outputs = {key: value for key, value in outputs.items() if key in spec.derivation.columns}
    return _completed(spec, row.X[0], outputs, may_lack=True).derived


def outputs_of(spec: Spec, table: Evaluations, row: int) -> dict[str, Any]:
    """All the outputs that a row has, by key."""
    columns, values = spec.derivation.columns, table.outputs(row)
    # A plain function may have failed with the wrong number of values.
    pairs = zip(columns, values, strict=True) if len(values) == len(columns) else ()
    return {key: value for key, value in pairs if not math.isnan(value)} | (table.others[row] or {})


def answers_of(spec: Spec, table: Evaluations) -> list[tuple[Mapping[str, Any], Mapping[str, Any]]]:
    """Each row's variables and outputs, in the form that `derived_jacobians` takes."""
    is_sound = table.has("ok", "partial")
    return [
        (spec.values(x), outputs_of(spec, table, row) if is_sound[row] else {})
        for row, x in enumerate(table.X)
    ]


def broken_limit(spec: Spec, x: Floats) -> str | None:
    """The first constraint on a known formula that the design breaks."""
    known = spec.known_outputs(x[None])
    for name in spec.known_limits:
        for value in spec.derivation.limited(name, known):
            if not np.array_equal(value, np.clip(value, *spec.constraints[name])):
                return name
    return None


def _completed(spec: Spec, x: Floats, given: Mapping[str, Any], may_lack: bool) -> Completion:
    done = completed(spec, spec.values(x), given, may_lack)
    if done.fault:
        return done
    # The search moves right up to a limit on a known formula, where rounding must not break it.
    for name in spec.known_limits:
        low, high = spec.constraints[name]
        for key in filter(done.derived.__contains__, (name, worst_key(name))):
            within = np.clip(done.derived[key], low, high)
            is_past = not np.array_equal(within, done.derived[key])
            if is_past and spec.space.contains(x[None])[0] and spec.obeys_rules(x[None])[0]:
                done.outputs[key] = done.derived[key] = within if within.ndim else float(within)
    return done


def _row(spec: Spec, x: Floats, done: Completion) -> Evaluations:
    columns, m = spec.derivation.columns, len(spec.objectives)
    y = [float(done.outputs.get(key, math.nan)) for key in columns]
    Y = np.full((1, len(y)), np.nan) if done.fault else np.array([y])
    status = "failed" if done.fault else "partial" if np.isnan(Y).any() else "ok"
    row = Evaluations.of(x[None].copy(), Y[:, :m], Y[:, m:], status=status, error=done.fault)
    row.others[0] = {
        key: value for key, value in done.outputs.items() if key not in columns
    } or None
    row.measured[0] = y if done.fault and any(map(math.isfinite, y)) else None
    return row


def _by_key(spec: Spec, outputs: Mapping[Any, Any], giver: Giver) -> dict[str, Any]:
    """Flatten outputs to keys such as "stress.cold". Each case may be given as a dict."""
    given: dict[str, Any] = {}
    for name, value in outputs.items():
        is_worst = name in spec.constraints and name in spec.derivation.curves and giver == "table"
        if name in spec.statement.cases and isinstance(value, Mapping):
            given |= {keyed(str(output), name): own for output, own in value.items()}
        elif giver == "tell" and _stands_for_a_case(spec, value, outputs):
            raise ValueError(f"there is no case {name!r}; {suggestion(name, spec.statement.cases)}")
        else:
            given[worst_key(name) if is_worst and np.isscalar(value) else str(name)] = value
    return given


def _stands_for_a_case(spec: Spec, value: Any, outputs: Mapping[Any, Any]) -> bool:
    """Whether a value is a dict with the curves of a missing case, and so has a wrong name."""
    absent = (case for case in spec.statement.cases if case not in outputs)
    keys = (keyed(str(n), case) for case in absent for n in value)
    return isinstance(value, Mapping) and any(
        key in spec.derivation.curves and key not in outputs for key in keys
    )


def _has_blanks(spec: Spec, given: Mapping[str, Any]) -> bool:
    has_functions = not all(isinstance(f, str) for f in spec.statement.formulas.values())
    needed = {*spec.derivation.needed, *spec.derivation.curves}
    return any(value is None and (has_functions or key in needed) for key, value in given.items())


def _check_whole(spec: Spec, outputs: Mapping[str, Any], giver: Giver) -> None:
    derivation = spec.derivation
    keys = list(derivation.columns)
    if giver == "function":
        for name in (*spec.statement.formulas, *spec.statement.over):
            own = [name] if name in spec.statement.over else derivation.keys(name)
            if not any(key in outputs for key in own):
                keys.append(own[-1])
    if missing := [key for key in keys if key not in outputs]:
        raise ValueError(f"the evaluation {derivation.lacking(missing[0], outputs)}")


def _agrees(spec: Spec, key: str, given: Any, computed: Any) -> bool:
    """A value that was clipped to a limit of 0 needs an absolute tolerance too."""
    is_limited = key.removesuffix(worst_key("")) in spec.known_limits
    if is_limited and np.shape(given) == np.shape(computed) and given is not None:
        return bool(np.allclose(given, computed, rtol=AGREEMENT, atol=1e-9))
    return is_same(given, computed, AGREEMENT)


def _curves(value: Any, rows: int) -> list[Any]:
    """Split a batch's curves by point. One flat array, such as an axis, is shared by all."""
    is_listed = np.iterable(value) and len(list(value)) == rows
    is_each = is_listed and any(np.iterable(one) for one in value)
    return list(value) if is_each else [value] * rows
