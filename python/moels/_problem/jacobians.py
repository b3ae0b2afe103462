"""The user's Jacobians, as arrays: a row per objective and constraint, and NaN where unknown."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from moels._base.checks import Floats, check_names, floats, shown
from moels._base.extras import is_instance
from moels._problem.evaluations import Evaluations
from moels._problem.outputs import is_failure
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
        if given is None or is_failure(given):
            return np.full((points or 1, *shape), np.nan)
        if spec.named and isinstance(given := _labelled(spec, given), Mapping):
            return _by_name(spec, given, others, points)
        is_per_point = isinstance(given, list | tuple) and len(given) == points
        if is_per_point and (spec.named or any(one is None for one in given)):
            return np.vstack([read_jacobians(spec, one, objectives, others) for one in given])
        return _array(given, shape, points)
    except ValueError as error:
        raise JacobianError(str(error)) from None


def among_outputs(spec: Spec, outputs: Any, is_expected: bool) -> tuple[Any, Any]:
    """A dict of outputs without its key "jacobian", and what that held.

    Unless one is expected, it must have a Jacobian's form: a mesh's quality has that name too.
    """
    if not (spec.named and isinstance(outputs, Mapping) and "jacobian" in outputs):
        return outputs, None
    given = outputs["jacobian"]
    if "jacobian" in spec.output_names() or not (is_expected or _has_form(spec, given)):
        return outputs, None
    return {name: value for name, value in outputs.items() if name != "jacobian"}, given


def _has_form(spec: Spec, given: Any) -> bool:
    try:
        if isinstance(given := _labelled(spec, given), Mapping):
            return any(name in given for name in spec.output_names())
        return bool(np.shape(given) == (len(spec.output_names()), len(spec.variables)))
    except ValueError:
        return False


def _labelled(spec: Spec, given: Any) -> Any:
    """A data frame or a series as a dict, since its labels may be in any order."""
    if is_instance(given, "pandas", "Series"):
        return given.to_dict()
    if not is_instance(given, "pandas", "DataFrame"):
        return given
    if not any(isinstance(label, str) for label in (*given.index, *given.columns)):
        return given.to_numpy()
    across, down = (
        labels.isin(list(spec.variables)).sum() for labels in (given.columns, given.index)
    )
    return given.to_dict("index" if across >= down else "dict")


def _with_nan(given: Any, width: int) -> Any:
    """`None` in place of an entry or of a row is unknown, as it is by name."""
    if not isinstance(given, list | tuple):
        return given
    if not any(issubclass(kind, list | tuple | np.ndarray) for kind in set(map(type, given))):
        return [math.nan if one is None else one for one in given]
    return [[math.nan] * width if one is None else _with_nan(one, width) for one in given]


def _array(given: Any, shape: tuple[int, int], points: int | None) -> Floats:
    if isinstance(given, Mapping):
        raise ValueError(f"the Jacobian of a plain function is an array of the shape {shape}")
    front = () if points is None else (points,)
    wanted = (
        f"{(*front, *shape)}: {'for each point, ' * len(front)}a row per objective and then per "
        "constraint, and a column per variable"
    )
    try:
        dense = given.toarray() if hasattr(given, "toarray") else _with_nan(given, shape[1])
        array = floats("the Jacobian", dense)
    except ValueError:
        raise ValueError(
            f"the Jacobian is {shown(given)}, but must be real numbers in the shape {wanted}"
        ) from None
    # An axis of length one may be left out: a gradient, a variable's column or a lone number.
    lengths = [length for length in shape if length != 1]
    if array.shape not in [(*front, *form) for form in (shape, lengths, lengths or [1])]:
        raise ValueError(f"the Jacobian has the shape {array.shape}, but must have {wanted}")
    return np.array(array, order="C").reshape(-1, *shape)


def _by_name(
    spec: Spec, given: Mapping[Any, Any], others: Collection[str], points: int | None
) -> Floats:
    outputs, places = spec.output_names(), {name: j for j, name in enumerate(spec.variables)}
    array = np.full((points or 1, len(outputs), len(places)), np.nan)
    for output, entries in given.items():
        if output not in outputs and output not in others:
            if output in places or isinstance(output, tuple):
                raise ValueError(
                    "the Jacobian must be {output: {variable: derivative}}, "
                    f"but has the key {output!r} in place of an output"
                )
            check_names("the Jacobian", [output], outputs, "output")
        if output not in outputs or entries is None:
            continue
        if not isinstance(entries := _labelled(spec, entries), Mapping):
            raise ValueError(
                f"the Jacobian's {output!r} must be a dict by variable, not {shown(entries)}"
            )
        row = array[:, outputs.index(output)]
        check_names(f"the Jacobian's {output!r}", entries, places, "variable")
        for name, entry in entries.items():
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


def rearranged(jacobian: Floats, old: Spec, new: Spec) -> Floats:
    """For another problem with the same variables."""
    had, variables = old.output_names(), list(old.variables)
    padded = np.vstack([jacobian, np.full(len(variables), np.nan)])
    rows = [had.index(name) if name in had else -1 for name in new.output_names()]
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


def looks_transposed(rows: Evaluations) -> bool:
    """Whether square Jacobians predict the changes between rows far better when transposed."""
    J, Y = np.array(rows.jacobian.tolist()), np.hstack([rows.F, rows.G])
    if J.shape[1:] != (Y.shape[1], Y.shape[1]):
        return False
    with np.errstate(all="ignore"):
        slopes, steps, changes = (J[1:] + J[:-1]) / 2, np.diff(rows.X, axis=0), np.diff(Y, axis=0)
        given, transposed = (
            np.median(np.abs(np.einsum(form, slopes, steps) - changes), axis=0)
            for form in ("pij,pj->pi", "pji,pj->pi")
        )
        # The margins leave out rounding, and a transpose that fits better only by luck.
        usual = np.median(np.abs(changes), axis=0)
        is_better = (given > 0.2 * usual) & (transposed < 0.25 * given)
        return bool(is_better.any() and (transposed <= given + 1e-6 * usual).all())
