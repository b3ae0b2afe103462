"""An earlier result's evaluations, in the columns of another problem."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._problem.derivation import worst_key
from moels._problem.evaluations import Evaluations
from moels._problem.jacobians import rearranged
from moels._problem.rows import answered, outputs_of
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Variable
from moels._results.result import Result, findings_of


def translated(new: Spec, result: Result) -> Evaluations:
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
    X = new.canonical(np.column_stack(columns))
    if old.statement.cases and old.statement.record()["cases"] != new.statement.record()["cases"]:
        warn("the earlier result has other cases, and its outputs are used as they are")
    is_inside = new.space.contains(X)
    for row in np.flatnonzero(table.has("ok", "partial")).tolist():
        if new.statement:
            if is_inside[row]:
                Y[row], others[row] = _derived(old, new, table[[row]], X[row])
            continue
        outputs = dict(zip(names, values[row].tolist(), strict=True)) | (others[row] or {})
        Y[row] = [_output(outputs, name) for name in wanted]
        others[row] = {name: value for name, value in outputs.items() if name not in wanted}
    measured = table.measured if names == wanted else np.full(len(table), None)
    table = replace(table, X=X, F=Y[:, :m], G=Y[:, m:], others=others, measured=measured)
    jacobians = table.jacobian.copy()
    for place, jacobian in enumerate(jacobians.tolist()):
        jacobians[place] = None if jacobian is None else rearranged(jacobian, old, new)
    return replace(table, jacobian=jacobians)


def _derived(old: Spec, new: Spec, row: Evaluations, x: Floats) -> tuple[list[float], Any]:
    """A row's objectives and constraints, and its other outputs, under the new formulas."""
    outputs = outputs_of(old, row, 0)
    for name in (
        name for name in old.constraints if old.constraints[name] != new.constraints.get(name)
    ):
        outputs.pop(worst_key(name), None)
    found = answered(new, x, outputs, "table")
    if found.has("partial")[0] and row.has("ok")[0]:
        had = outputs_of(new, found, 0)
        lacking = next(key for key in new.derivation.columns if key not in had)
        raise ValueError(f"the earlier result {new.derivation.lacking(lacking, had)}")
    return found.outputs(0), found.others[0]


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
