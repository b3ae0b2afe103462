"""The user's Jacobians, as arrays: a row per objective and constraint, and NaN where unknown."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from moels._base.checks import Floats, floats, shown, suggestion
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec


class JacobianError(ValueError):
    """The derivatives cannot be read, whatever the values are."""


def checked_argument(given: Any) -> Any:
    """The argument `jacobian`: a function, `True`, or `None` for none."""
    if isinstance(given, bool | np.bool_):
        return bool(given) or None
    if given is not None and not callable(given):
        raise TypeError(f"jacobian must be a function, True or None, not {shown(given)}")
    return given


def read_jacobians(
    spec: Spec, given: Any, objectives: int, others: Collection[str], points: int | None = None
) -> Floats:
    """A copy with an axis for the points in front. `points` is `None` unless `given` is a batch's.

    `others` are the answer's other outputs, whose derivatives are of no use.
    """
    shape = (objectives + len(spec.constraints), len(spec.variables))
    try:
        if not spec.named:
            return _array(given, shape, points)
        if isinstance(given, Mapping):
            return _by_name(spec, given, others, points)
        if isinstance(given, list | tuple) and len(given) == points:
            return np.vstack([read_jacobians(spec, one, objectives, others) for one in given])
        return _array(given, shape, points)
    except ValueError as error:
        raise JacobianError(str(error)) from None


def _array(given: Any, shape: tuple[int, int], points: int | None) -> Floats:
    if isinstance(given, Mapping):
        raise ValueError(f"the Jacobian of a plain function is an array of the shape {shape}")
    array = floats("the Jacobian", given.toarray() if hasattr(given, "toarray") else given)
    front = () if points is None else (points,)
    # One output's gradient, or one variable's column, may come as a flat list.
    if array.shape not in [(*front, *shape), *[(*front, math.prod(shape))] * (1 in shape)]:
        raise ValueError(
            f"the Jacobian has the shape {array.shape}, but must have {(*front, *shape)}: "
            f"{'for each point, ' * len(front)}a row per objective and then per constraint, "
            "and a column per variable"
        )
    return np.array(array, order="C").reshape(-1, *shape)


def _by_name(
    spec: Spec, given: Mapping[Any, Any], others: Collection[str], points: int | None
) -> Floats:
    outputs, places = output_names(spec), {name: j for j, name in enumerate(spec.variables)}
    array = np.full((points or 1, len(outputs), len(places)), np.nan)
    for output, entries in given.items():
        if output not in outputs and output not in others:
            raise ValueError(
                f"the Jacobian names no output {output!r}; {suggestion(output, outputs)}"
            )
        if output not in outputs or entries is None:
            continue
        if not isinstance(entries, Mapping):
            raise ValueError(
                f"the Jacobian's {output!r} must be a dict by variable, not {shown(entries)}"
            )
        row = array[:, outputs.index(output)]
        for name, entry in entries.items():
            if name not in places:
                hint = suggestion(name, places)
                raise ValueError(f"the Jacobian's {output!r} names no variable {name!r}; {hint}")
            if entry is not None:
                is_plain = isinstance(entry, float)
                row[:, places[name]] = entry if is_plain else _entry(output, name, entry, len(row))
    # An output may be both an objective and a constraint.
    return np.ascontiguousarray(array[:, [outputs.index(name) for name in outputs]])


def _entry(output: str, variable: str, entry: object, points: int) -> Floats:
    what = f"the derivative of {output!r} by {variable!r}"
    array = floats(what, entry)
    if array.size not in (1, points) or array.size != max(array.shape, default=1):
        wanted = (points,) if points > 1 else ()
        raise ValueError(f"{what} has the shape {array.shape}, but must have {wanted}")
    return array.ravel()


def output_names(spec: Spec, objectives: int = 0) -> list[str]:
    """Of a Jacobian's rows."""
    return [*spec.senses(objectives), *spec.constraints]


def rearranged(jacobian: Floats, old: Spec, new: Spec) -> Floats:
    """For another problem with the same variables."""
    had, variables = output_names(old), list(old.variables)
    padded = np.vstack([jacobian, np.full(len(variables), np.nan)])
    rows = [had.index(name) if name in had else -1 for name in output_names(new)]
    return padded[np.ix_(rows, [variables.index(name) for name in new.variables])]


def drop_outdated(old: Evaluations, new: Evaluations) -> None:
    """Takes from corrected rows the derivatives that belonged to another design or value."""
    for row, jacobian in enumerate(new.jacobian.tolist()):
        if jacobian is None:
            continue
        was, now = np.array(old.outputs(row)), np.array(new.outputs(row))
        is_same = np.array_equal(old.X[row], new.X[row], equal_nan=True)
        if is_same and new.status[row] in ("ok", "partial"):
            new.jacobian[row] = np.where(((was == now) | np.isnan(was))[:, None], jacobian, np.nan)
        else:
            new.jacobian[row] = None
