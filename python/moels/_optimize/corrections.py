"""A trial's row with other values, by name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.warning import warn
from moels._problem.derivation import worst_key
from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.jacobians import derived_jacobians
from moels._problem.outputs import NOT_FINITE, one_number
from moels._problem.rows import answered, answers_of, derived_of, revised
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
    actual = spec.flattened(where, actual) if isinstance(actual, Mapping) else actual
    given = {**spec.entries(x), **actual} if isinstance(actual, Mapping) else actual
    design = spec.point(where, given)
    if not run.inside(design[None])[0]:
        raise ValueError(f"{where}: {why_outside(spec, design)}")
    if not spec.nearly_obeys_rules(design[None])[0]:
        warn(f"{where} breaks a rule, so this trial teaches the search but stays off the front")
    was, now = spec.entries(x), spec.entries(design)
    for name, value in actual.items() if isinstance(actual, Mapping) else ():
        if name in spec.variables and name not in now and value not in (None, 0, was.get(name)):
            when = spec.variables[name].when
            raise ValueError(f"{where} gives {name!r}, which exists only when {shown(when)}")
    return design


def tell_derived(run: Run, id: int, outputs: object, actual: object, jacobian: object) -> None:
    """`Optimizer.tell` under curves, formulas or cases, whose values depend on the design."""
    spec, x = run.spec, trial_row(run, id).X[0]
    if actual is not None:
        run.replace_design(id, x := actual_design(run, x, actual))
    row = answered(spec, x, outputs, "tell")
    row.id[0], others = id, row.other_outputs()[0]
    warn_of_settings(spec, x, {n: v for n, v in others.items() if n not in spec.statement.formulas})
    if jacobian is not None and row.has("ok", "partial")[0]:
        row.jacobian[0] = derived_jacobians(spec, jacobian, answers_of(spec, row), False)[0]
        run.jacobian_notices.are_used()
    run.answer(row)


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
    for name, value in spec.entries(x).items() if others.keys() & spec.variables.keys() else ():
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
    values = spec.flattened("the correction", values)
    if spec.statement:
        return _corrected_derived(run, row, values)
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
            was = spec.entries(row.X[0]).get(name)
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


def _corrected_derived(run: Run, row: Evaluations, values: dict[str, Any]) -> Evaluations:
    spec, derivation = run.spec, run.spec.derivation
    variables = {name: value for name, value in values.items() if name in spec.variables}
    outputs = {str(n).removesuffix(" (output)"): v for n, v in values.items() if n not in variables}
    x = actual_design(run, row.X[0], variables, "the correction") if variables else row.X[0]
    derived = derived_of(spec, row)
    for name, value in outputs.items():
        if name in derived or (np.isscalar(value) and worst_key(name) in derived):
            raise ValueError(f"{name!r} is computed from other values; correct those instead")
        if name not in spec.statement.cases:
            _check_other_output(run, name, [*derivation.needed, *derivation.curves])
    # An output that only repeats a variable follows it.
    was, had = spec.entries(row.X[0]), dict(zip(derivation.columns, row.outputs(0), strict=True))
    echoes = {n: v for n, v in variables.items() if n in had and had[n] == was.get(n)}
    return revised(spec, row, x, {n: v for n, v in echoes.items() if n not in derived} | outputs)


def _objectives_in(values: Mapping[Any, object]) -> int:
    """For a plain function that has had no success to tell their number."""
    return next(count for count in range(len(values) + 1) if f"f{count}" not in values)


def _check_other_output(run: Run, name: str, names: list[str]) -> None:
    others = {key: None for row in run.table().other_outputs() for key in row}
    if name not in others and name not in names:
        hint = suggestion(name, [*run.spec.variables, *names, *others])
        raise ValueError(f"there is no variable or output {name!r}; {hint}")


def _is_same(given: object, value: object) -> bool:
    if isinstance(given, int | float | np.number) and isinstance(value, int | float):
        return math.isclose(given, value, rel_tol=1e-6)
    return np.ndim(given) > 0 or given == value  # type: ignore[arg-type]
