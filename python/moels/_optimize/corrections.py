"""Tells a trial its outputs, and corrects its outputs or its design later."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.warning import warn
from moels._problem.carrying import is_equal
from moels._problem.completing import is_same
from moels._problem.derivation import worst_key
from moels._problem.evaluations import Evaluations
from moels._problem.jacobians import derived_jacobians, read_jacobians
from moels._problem.outputs import read_told
from moels._problem.rows import AGREEMENT, answered, answers_of, derived_of, outputs_of, revised
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._run.run import Run
from moels._tables.spelling import output_column


def trial_row(run: Run, id: int) -> Evaluations:
    if id >= run.position.evaluations:
        raise ValueError(f"id {id} was never asked for")
    if not run.has_trial(id) or (row := run.rows([id])).has("rejected")[0]:
        raise ValueError(f"id {id} has been withdrawn")
    return row


def actual_design(run: Run, x: Floats, actual: Any, where: str = "actual") -> Floats:
    """The design that was really run. `actual` is a row, or a dict of changes to `x`."""
    spec, was = run.spec, run.spec.entries(x)
    changes = spec.flattened(where, actual) if isinstance(actual, Mapping) else {}
    design = spec.point(where, was | changes if isinstance(actual, Mapping) else actual)
    if not run.inside(design[None])[0]:
        raise ValueError(f"{where}: {why_outside(spec, design)}")
    if not spec.nearly_obeys_rules(design[None])[0]:
        warn(f"{where} breaks a rule, so this trial teaches the search but stays off the front")
    active = spec.entries(design)
    for name, value in changes.items():
        if name in spec.variables and name not in active and value not in (None, 0, was.get(name)):
            when = spec.variables[name].when
            raise ValueError(f"{where} gives {name!r}, which exists only when {shown(when)}")
    return design


def tell(run: Run, id: int, f: object, g: object, actual: object, jacobian: object) -> None:
    """Record the arguments of `Optimizer.tell`."""
    spec = run.spec
    if actual is not None:
        old = trial_row(run, id)
        if isinstance(actual, Mapping):  # `Trial.variables` has the fidelity's values too.
            own = spec.fidelities.values(old.fidelity[0])
            actual = {n: v for n, v in actual.items() if n not in own or not is_equal(v, own[n])}
        run.replace_design(id, actual_design(run, old.X[0], actual))
    if spec.statement and g is None:
        row = answered(spec, trial_row(run, id).X[0], f, "tell")
        row.id[0] = id
        _warn_of_settings(run, id, row.others[0])
        if jacobian is not None and row.has("ok", "partial")[0]:
            row.jacobian[0] = derived_jacobians(spec, jacobian, answers_of(spec, row), False)[0]
            run.jacobian_notices.are_used()
        return run.answer(row)
    # With nothing to compute, the outputs need no row, which would make `tell` many times slower.
    f, g, others, is_partial = read_told(spec, f, g)
    _warn_of_settings(run, id, others)
    if jacobian is not None and (is_partial or all(map(math.isfinite, f + g))):
        slopes = read_jacobians(spec, jacobian, len(f), others or ())[0]
        run.jacobian_notices.are_used()
        run.tell_row(id, f, g, others, is_partial, slopes)
    elif is_partial:
        run.tell_row(id, f, g, others, is_partial, None)
    else:
        run.tell(id, f, g, others)


def why_outside(spec: Spec, x: Floats) -> str:
    for (name, variable), value in zip(spec.variables.items(), x.tolist(), strict=True):
        if not isinstance(variable, Choice) and (value < variable.low or value > variable.high):
            return f"{name!r} is {value:g}, outside the bounds ({variable.low}, {variable.high})"
    return "a variable is outside the bounds, or lacks its value"


def withdraw_outdated(run: Run) -> None:
    """Take back the pending trials that the rules or candidates of a resumed study exclude."""
    spec, pending = run.spec, run.pending()
    is_allowed = run.may_run(pending.X)
    if spec.candidates:
        is_allowed &= spec.candidates.offers(pending.X) | run.were_enqueued(pending.X)
    if ids := pending.id[~is_allowed].tolist():
        run.withdraw(ids)


def _warn_of_settings(run: Run, id: int, others: Mapping[str, Any] | None) -> None:
    """An output with a variable's name and another value is most likely what was really run."""
    spec = run.spec
    if not (others and others.keys() & spec.variables.keys()):
        return
    for name, value in spec.entries(trial_row(run, id).X[0]).items():
        given = value if name in spec.statement.formulas else others.get(name, value)
        if not (np.ndim(given) or is_same(given, value, AGREEMENT)):
            warn(
                f"the outputs give {name!r} as {shown(given)}, but the trial has {value!r} "
                f"and keeps that; if it was run otherwise, tell it with actual={{{name!r}: ...}}, "
                "or use correct"
            )


def corrected(run: Run, id: int, values: object) -> Evaluations:
    """Return a trial's row with the variables and outputs that `Optimizer.correct` was given."""
    if not isinstance(values, Mapping):
        raise TypeError(f"correct takes a dict of outputs or variables, not {shown(values)}")
    row, values = trial_row(run, id), run.spec.flattened("the correction", values)
    # Until a plain function has succeeded, the correction itself may tell its objectives.
    told = next(count for count in itertools.count() if f"f{count}" not in values)
    spec = run.spec.with_objectives(
        row.F.shape[1] or max(len(row.outputs(0)) - len(run.spec.constraints), told)
    )
    columns, derived = spec.derivation.columns, derived_of(spec, row)
    variables = {name: value for name, value in values.items() if name in spec.variables}
    x = actual_design(run, row.X[0], variables, "the correction") if variables else row.X[0]
    # An output that only repeats a variable follows it.
    was, had = spec.entries(row.X[0]), outputs_of(spec, row, 0)
    echoes = (name for name in variables if name in columns and name not in derived)
    outputs = {name: variables[name] for name in echoes if had.get(name, math.nan) == was.get(name)}
    for heading in (heading for heading in values if heading not in variables):
        # A table adds this ending to an output that has a variable's name.
        name = heading if heading in columns else str(heading).removesuffix(output_column(""))
        if name in derived or (np.isscalar(values[heading]) and worst_key(name) in derived):
            raise ValueError(f"{name!r} is computed from other values; correct those instead")
        _check_output(run, spec, name)
        outputs[name] = values[heading]
    if not (row.F.shape[1] or row.measured[0]) and outputs.keys() & columns:
        # A partial row would settle the number of objectives, so the trial fails until it is whole.
        outputs = dict.fromkeys(columns, math.nan) | outputs
    return revised(spec, row, x, outputs)


def _check_output(run: Run, spec: Spec, name: str) -> None:
    """Refuse a name that neither the problem nor any evaluation has."""
    known = [*spec.derivation.needed, *spec.derivation.curves]
    if name not in known and name not in spec.statement.cases:
        known += {key: None for row in run.table().other_outputs() for key in row}
        if name not in known:
            hint = suggestion(name, [*spec.variables, *known])
            raise ValueError(f"there is no variable or output {name!r}; {hint}")
