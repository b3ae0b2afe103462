"""Reads the user's Jacobians into arrays: a row per objective and constraint, NaN if unknown."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from moels._base.algebra import with_derivatives
from moels._base.checks import Floats, check_names, floats, shown
from moels._base.extras import is_instance
from moels._problem.completing import as_operands
from moels._problem.evaluations import Evaluations
from moels._problem.formulas import keyed
from moels._problem.outputs import is_failure
from moels._problem.spec import Spec
from moels._problem.variables import Choice, entry_names


class JacobianError(ValueError):
    """The derivatives cannot be read. The values of the evaluation may still be good."""


class JacobianOfCases(dict[str, Any]):
    """The Jacobian that the function returned in each case."""


def checked_argument(given: Any) -> Any:
    """Check the argument `jacobian`. Returns a function, `True` or `None`."""
    if isinstance(given, bool | np.bool_):
        return bool(given) or None
    if given is not None and not callable(given):
        raise TypeError(f"jacobian must be a function, True or None, not {shown(given)}")
    return given


def read_jacobians(
    spec: Spec, given: Any, objectives: int, others: Collection[str], points: int | None = None
) -> Floats:
    """Return an array of the shape (points, outputs, variables).

    `points` is the size of a batch, or `None` for one design. `others` names the evaluation's other
    outputs, whose derivatives are ignored.
    """
    shape = (objectives + len(spec.constraints), len(spec.variables))
    try:
        if given is None or is_failure(given):
            return np.full((points or 1, *shape), np.nan)
        if spec.named and isinstance(given := _labelled(spec, given), Mapping):
            rows = _by_name(spec, given, spec.output_names(), others, points)
            unknown = np.full((points or 1, 1, shape[1]), np.nan)
            return np.hstack([rows.get(name, unknown) for name in spec.output_names()])
        is_per_point = isinstance(given, list | tuple) and len(given) == points
        if is_per_point and (spec.named or any(one is None for one in given)):
            return np.vstack([read_jacobians(spec, one, objectives, others) for one in given])
        return _array(given, shape, points)
    except ValueError as error:
        raise JacobianError(str(error)) from None


def derived_jacobians(
    spec: Spec,
    given: Any,
    answers: list[tuple[Mapping[str, Any], Mapping[str, Any]]],
    is_batch: bool,
) -> Floats:
    """Like `read_jacobians`, but applies the chain rule to formulas, curves and cases.

    `answers` has each point's variables and its outputs by key, or no outputs if it has failed.
    """
    known = {key for _, outputs in answers for key in outputs}
    try:
        rows = _by_key(spec, given, known, len(answers) if is_batch else None)
        return np.array(
            [
                _chained(spec, *one, {k: row[i] for k, row in rows.items()})
                for i, one in enumerate(answers)
            ]
        )
    except ValueError as error:
        raise JacobianError(str(error)) from None


def _by_key(spec: Spec, given: Any, known: set[str], points: int | None) -> dict[str, Floats]:
    """Bring a Jacobian of any form into the form that `_by_name` returns."""
    if isinstance(given, JacobianError):
        raise given
    if isinstance(given, JacobianOfCases):
        rows: dict[str, Floats] = {}
        for case, own in given.items():
            names = {spec.statement.split(key)[0] for key in known}
            rows |= {keyed(n, case): row for n, row in _by_key(spec, own, names, points).items()}
        return rows
    if given is None or is_failure(given):
        return {}
    if isinstance(given := _labelled(spec, given), Mapping):
        needed = {n for key in spec.derivation.needed for n in (key, spec.statement.split(key)[0])}
        return _by_name(spec, given, sorted(needed), known, points)
    whole = read_jacobians(spec, given, len(spec.objectives), known, points)
    return {key: whole[:, [i]] for i, key in enumerate(spec.derivation.columns)}


def _chained(
    spec: Spec, variables: Mapping[str, Any], outputs: Mapping[str, Any], rows: Mapping[str, Floats]
) -> Floats:
    """One design's Jacobian. `rows` has the given derivatives, with a row per entry of each key."""
    places = {name: j for j, name in enumerate(spec.variables)}
    count, inputs, given = len(places), {}, {}
    for name, value in spec.operands(variables).items():
        entries = entry_names(name, len(value)) if name in spec.arrays else [name]
        slopes = np.zeros((len(entries), count))
        for i, entry in ((i, entry) for i, entry in enumerate(entries) if entry in places):
            slopes[i, places[entry]] = math.nan if isinstance(spec.variables[entry], Choice) else 1
        slopes = slopes if entries[0] in places else slopes + math.nan  # A candidate's label.
        inputs[name] = np.hstack([value, slopes if value.ndim == 2 else slopes[0]])
    for key, value in as_operands(spec, outputs).items():
        slopes = rows.get(key, np.full((value.size, count), math.nan))
        if len(slopes) != value.size:
            raise ValueError(
                f"the Jacobian's {key!r} has {len(slopes):,} derivatives by each variable, but "
                f"that output has {value.size:,} value{'' if value.size == 1 else 's'}"
            )
        given[key] = np.hstack([value, slopes if value.ndim == 2 else slopes[0]])
    found = given | spec.derivation.computed(inputs, given, with_derivatives(count))
    unknown = np.full(count + 1, math.nan)
    chained, stated = (
        np.array([values.get(key, unknown)[1:] for key in spec.derivation.columns])
        for values in (found, given)
    )
    jacobian: Floats = np.where(np.isfinite(chained), chained, stated)
    return jacobian


def among_outputs(spec: Spec, outputs: Any, is_expected: bool) -> tuple[Any, Any]:
    """Take the key "jacobian" out of a dict of outputs, and return the rest and that value.

    Unless a Jacobian is expected, the value must look like one: a mesh's quality has that name too.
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
            return any(name in given for name in (*spec.output_names(), *spec.derivation.needed))
        return bool(np.shape(given) == (len(spec.output_names()), len(spec.variables)))
    except ValueError:
        return False


def _labelled(spec: Spec, given: Any) -> Any:
    """Turn a data frame or a series into a dict, since its labels may be in any order."""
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
    """Replace each entry or row that is `None` by NaN, which marks an unknown derivative."""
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
        f"{(*front, *shape)}: {'for each point, ' if front else ''}a row per objective and then "
        "per "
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
    spec: Spec,
    given: Mapping[Any, Any],
    wanted: Collection[str],
    others: Collection[str],
    points: int | None,
) -> dict[str, Floats]:
    """For each wanted output, an array of the shape (points, output's entries, variables)."""
    places = {name: j for j, name in enumerate(spec.variables)}
    rows = {}
    for output, entries in given.items():
        if output not in wanted and output not in others:
            if output in places or output in spec.arrays or isinstance(output, tuple):
                raise ValueError(
                    "the Jacobian must be {output: {variable: derivative}}, "
                    f"but has the key {output!r} in place of an output"
                )
            check_names("the Jacobian", [output], wanted, "output")
        if output not in wanted or entries is None:
            continue
        if not isinstance(entries := _labelled(spec, entries), Mapping):
            raise ValueError(
                f"the Jacobian's {output!r} must be a dict by variable, not {shown(entries)}"
            )
        check_names(f"the Jacobian's {output!r}", entries, spec.arrays | places, "variable")
        for name, entry in ((name, entry) for name, entry in entries.items() if entry is not None):
            block = _entry(spec, output, name, entry, points or 1)
            if output not in rows:
                front = np.shape(block)[:2] or (points or 1, 1)
                rows[output] = np.full((*front, len(places)), np.nan)
            if np.ndim(block) and block.shape[1] != rows[output].shape[1]:
                raise ValueError(f"the derivatives of the curve {output!r} differ in length")
            first = places[f"{name}[0]" if name in spec.arrays else name]
            rows[output][..., first : first + spec.arrays.get(name, 1)] = block
    return rows


def _entry(spec: Spec, output: str, variable: str, entry: object, points: int) -> Any:
    """One derivative in the shape (points, output's entries, variable's entries), or one float."""
    size, is_curve = spec.arrays.get(variable), output in spec.derivation.curves
    if isinstance(entry, float) and not (size or is_curve):
        return entry
    what = f"the derivative of {output!r} by {variable!r}"
    array = floats(what, entry)
    if not (size or is_curve):
        if array.size in (1, points) and array.size == max(array.shape, default=1):
            return np.broadcast_to(array.reshape(-1, 1, 1), (points, 1, 1))
        own: tuple[int, ...] = ()
    else:
        length = array.shape[-1 - bool(size)] if is_curve and array.ndim > bool(size) else 1
        own = ((length,) if is_curve else ()) + ((size,) if size else ())
        if array.shape in (own, (points, *own)):
            return np.broadcast_to(array, (points, *own)).reshape(points, length, size or 1)
    wanted = (points, *own) if points > 1 else own
    raise ValueError(f"{what} has the shape {array.shape}, but must have {wanted}")


def drop_outdated(old: Evaluations, new: Evaluations) -> None:
    """Remove from corrected rows the derivatives that belong to an old design or an old value."""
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
