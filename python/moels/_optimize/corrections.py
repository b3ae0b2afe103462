"""A trial's row with other values, by name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.warning import warn
from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.outputs import NOT_FINITE, one_number
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._run.run import Run


def trial_row(run: Run, id: int) -> Evaluations:
    if id >= run.position.evaluations:
        raise ValueError(f"id {id} was never asked for")
    if not run.has_trial(id) or (row := run.rows([id])).has("rejected")[0]:
        raise ValueError(f"id {id} has been withdrawn")
    return row


def actual_design(run: Run, x: Floats, actual: Any, where: str = "actual") -> Floats:
    """`x` with the variables that `actual` names, or else with all of its values."""
    spec = run.spec
    given = {**spec.values(x), **actual} if isinstance(actual, Mapping) else actual
    design = spec.point(where, given)
    if not run.inside(design[None])[0]:
        raise ValueError(f"{where}: {why_outside(spec, design)}")
    if not spec.nearly_obeys_rules(design[None])[0]:
        warn(f"{where} breaks a rule, so this trial teaches the search but stays off the front")
    was, now = spec.values(x), spec.values(design)
    for name, value in actual.items() if isinstance(actual, Mapping) else ():
        if name in spec.variables and name not in now and value not in (None, 0, was.get(name)):
            when = spec.variables[name].when
            raise ValueError(f"{where} gives {name!r}, which exists only when {shown(when)}")
    return design


def why_outside(spec: Spec, x: Floats) -> str:
    for (name, variable), value in zip(spec.variables.items(), x.tolist(), strict=True):
        if not isinstance(variable, Choice) and (value < variable.low or value > variable.high):
            return f"{name!r} is {value:g}, outside the bounds ({variable.low}, {variable.high})"
    return "a variable is outside the bounds, or lacks its value"


def withdraw_outdated(run: Run) -> None:
    """Takes back pending proposals that the rules or candidates of a resumed study exclude."""
    spec, pending = run.spec, run.pending()
    is_allowed = run.may_run(pending.X)
    if spec.candidates:
        is_allowed &= spec.candidates.offers(pending.X) | run.were_enqueued(pending.X)
    if ids := pending.id[~is_allowed].tolist():
        run.withdraw(ids)


def warn_of_settings(spec: Spec, x: Floats, others: Mapping[str, Any]) -> None:
    """An output with a variable's name and another value is most likely what was really run."""
    for name, value in spec.values(x).items() if others.keys() & spec.variables.keys() else ():
        if name in others and not _is_same(others[name], value):
            warn(
                f"the outputs give {name!r} as {shown(others[name])}, but the trial has {value!r} "
                f"and keeps that; if it was run otherwise, tell it with actual={{{name!r}: ...}}, "
                "or use correct"
            )


def with_outputs(
    spec: Spec, row: Evaluations, outputs: Mapping[int, float | None], others: Mapping[str, Any]
) -> Evaluations:
    """`outputs` go by their place among the objectives and constraints; `None` is not measured."""
    row, k = row[[0]], len(spec.constraints)
    if others:
        row.others[0] = (row.others[0] or {}) | dict(others)
    if not outputs:
        return row
    values = row.outputs(0)
    m = row.F.shape[1] or max(len(values), max(outputs) + 1) - k
    values = values if len(values) == m + k else [math.nan] * (m + k)
    # What failed an evaluation does so until it is given anew.
    faults = set(np.flatnonzero(~np.isfinite(values)).tolist() if row.measured[0] else ())
    for place, value in outputs.items():
        values[place] = math.nan if value is None else value
        (faults.discard if value is None or math.isfinite(value) else faults.add)(place)
    Y = np.full((1, m + k), np.nan) if faults else np.array([values])
    row = replace(row, F=Y[:, : row.F.shape[1] if faults else m], G=Y[:, m:])
    row.measured[0] = values if faults else None
    if not faults:
        row.status[0], row.error[0] = "partial" if np.isnan(Y).any() else "ok", None
    elif not row.has(*FAILURES)[0]:
        row.status[0], row.error[0] = "failed", NOT_FINITE
    return row


def corrected(run: Run, id: int, values: object) -> Evaluations:
    if not isinstance(values, Mapping):
        raise TypeError(f"correct takes a dict of outputs or variables, not {shown(values)}")
    spec, row = run.spec, trial_row(run, id)
    m = row.F.shape[1] or max(len(row.outputs(0)) - len(spec.constraints), _objectives_in(values))
    names = spec.output_names(m)
    variables = {name: value for name, value in values.items() if name in spec.variables}
    outputs: dict[int, float | None] = {}
    others = {}
    for name, value in values.items():
        # A table calls an output so where a variable has its name.
        output = name if name in names else str(name).removesuffix(" (output)")
        places = [place for place, known in enumerate(names) if known == output]
        if name in variables:
            was = spec.values(row.X[0]).get(name)
            places = [place for place in places if row.outputs(0)[place] == was]
        elif not places:
            _check_other_output(run, output, names)
            others[output] = value
        outputs |= {p: None if value is None else one_number(name, value) for p in places}
    if variables:
        row.X[0] = actual_design(run, row.X[0], variables, "the correction")
    if outputs and not row.F.shape[1]:
        row.measured[0] = row.measured[0] or [math.nan] * len(names)
    return with_outputs(spec, row, outputs, others)


def _objectives_in(values: Mapping[Any, object]) -> int:
    """For a plain function that has had no success to tell their number."""
    return next(count for count in range(len(values) + 1) if f"f{count}" not in values)


def _check_other_output(run: Run, name: str, names: list[str]) -> None:
    others = {key: None for row in run.table().other_outputs() for key in row}
    if name not in others:
        hint = suggestion(name, [*run.spec.variables, *names, *others])
        raise ValueError(f"there is no variable or output {name!r}; {hint}")


def _is_same(given: object, value: object) -> bool:
    if isinstance(given, int | float | np.number) and isinstance(value, int | float):
        return math.isclose(given, value, rel_tol=1e-6)
    return np.ndim(given) > 0 or given == value  # type: ignore[arg-type]
