"""Checks the measured outputs of one design, and computes the outputs that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from moels._base.algebra import NUMBERS
from moels._base.checks import Floats, floats
from moels._problem.derivation import Values
from moels._problem.formulas import in_case, keyed
from moels._problem.outputs import copied, describe, one_number
from moels._problem.spec import Spec

#: The most points in one curve, and in all the curves of one evaluation.
MAX_POINTS, MAX_TOTAL_POINTS = 1_000_000, 10_000_000


class Completion(NamedTuple):
    #: The given and the computed outputs, by key. Each curve is a fresh float64 array.
    outputs: dict[str, Any]
    #: The part of `outputs` that was computed.
    derived: dict[str, Any]
    #: Why the evaluation has failed, if it has.
    fault: str | None


def completed(
    spec: Spec, variables: Mapping[str, Any], given: Mapping[str, Any], may_lack: bool
) -> Completion:
    """Add the computed outputs to the `given` ones. A wrong shape is a `ValueError`.

    A value that is given for a formula is kept only if the formula cannot be computed. Unless
    outputs `may_lack`, a missing curve fails the evaluation.
    """
    derivation, outputs = spec.derivation, _checked(spec, given)
    wanted = (key for key in derivation.measured if key in derivation.curves and not may_lack)
    missing = [f"the curve {key!r} is missing" for key in wanted if key not in outputs]
    if faults := missing or _faults_in(spec, outputs):
        return Completion(outputs, {}, faults[0])
    call = _Functions(spec, variables, outputs, may_lack)
    operands = spec.operands(variables), as_operands(spec, outputs)
    derived = _as_outputs(derivation.computed(*operands, NUMBERS, call))
    _check_axes(spec, outputs | derived)
    if faults := call.faults or _faults_in(spec, derived):
        return Completion(outputs, {}, faults[0])
    derived |= _agreed(spec, outputs | derived, derived)
    return Completion(_in_order(spec, outputs | derived), derived, None)


def formulas_in_case(
    spec: Spec, variables: Mapping[str, Any], given: Mapping[str, Any], case: str
) -> dict[str, Any]:
    """Compute the formulas of one case from that case's outputs. All names are without the case."""
    derivation = spec.derivation
    values = as_operands(spec, _checked(spec, {keyed(n, case): v for n, v in given.items()}))
    names = derivation.formulas.per_case
    derivation.apply(names, case, spec.operands(variables), values, NUMBERS)
    return _as_outputs({n: values[keyed(n, case)] for n in names if keyed(n, case) in values})


def _faults_in(spec: Spec, outputs: Mapping[str, Any]) -> list[str]:
    """A message for each needed output that is not finite."""
    faults = (fault_of(key, outputs[key]) for key in spec.derivation.needed if key in outputs)
    return list(filter(None, faults))


def fault_of(name: str, value: Any) -> str | None:
    if np.size(value) and np.isfinite(value).all():
        return None
    if not np.ndim(value):
        return f"the output {name!r} is {value}"
    if not np.size(value):
        return f"the curve {name!r} is empty"
    place = np.isfinite(value).argmin()
    what = "NaN" if math.isnan(value[place]) else "an infinity"
    return f"the curve {name!r} holds {what} at point {place}"


def as_curve(name: str, value: Any) -> Floats:
    """Copy a curve, since a simulator may fill the same array again. `None` becomes NaN."""
    if isinstance(value, list | tuple) and any(point is None for point in value):
        value = [math.nan if point is None else point for point in value]
    curve = np.array(floats(f"the curve {name!r}", value))
    if curve.ndim == 0 and not np.isfinite(curve):
        return curve[None]
    if curve.ndim != 1:
        raise ValueError(f"the curve {name!r} must have one dimension, not the shape {curve.shape}")
    if len(curve) > MAX_POINTS:
        raise ValueError(f"the curve {name!r} is past the limit of {MAX_POINTS:,} points")
    return curve


def as_operands(spec: Spec, outputs: Mapping[str, Any]) -> Values:
    needed = filter(outputs.__contains__, spec.derivation.needed)
    return {key: np.asarray(outputs[key], dtype=float)[..., None] for key in needed}


def is_same(a: Any, b: Any, tolerance: float = 0.0) -> bool:
    """Compare outputs of any type. Numbers may differ by the relative `tolerance`."""
    with suppress(Exception):  # A user's object may refuse any comparison.
        if np.array_equal(a, b):
            return True
        if tolerance and np.shape(a) == np.shape(b):
            return bool(np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True))
    return False


def _checked(spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the outputs and check their shapes. A needed output that is `None` is dropped."""
    derivation, outputs, points = spec.derivation, {}, 0
    for key, value in given.items():
        if value is None and (key in derivation.needed or key in derivation.curves):
            continue
        if key in derivation.curves:
            value = as_curve(key, value)
            points += len(value)
        elif key in derivation.needed and type(value) not in (int, float):
            value = one_number(key, value)
        elif isinstance(value, np.ndarray | list | dict):
            value = value.copy()
        outputs[key] = value
    if points > MAX_TOTAL_POINTS:
        raise ValueError(f"the curves are past the limit of {MAX_TOTAL_POINTS:,} points in all")
    return outputs


def _check_axes(spec: Spec, outputs: Mapping[str, Any]) -> None:
    for (name, axis), case in product(spec.statement.curves.items(), spec.derivation.cases):
        curve, along = (
            outputs.get(keyed(name, case)),
            outputs.get(keyed(axis, case)) if axis else None,
        )
        if curve is not None and along is not None and len(curve) != len(along):
            raise ValueError(
                f"the curve {keyed(name, case)!r} has {len(curve):,} points, but its axis "
                f"{axis!r} has {len(along):,}"
            )


def _as_outputs(values: Values) -> dict[str, Any]:
    return {key: v[:, 0].copy() if v.ndim == 2 else float(v[0]) for key, v in values.items()}


def _agreed(spec: Spec, outputs: Mapping[str, Any], derived: Mapping[str, Any]) -> dict[str, Any]:
    """The outputs that have no rule to combine their cases, but the same value in all of them."""
    agreed = {}
    for name, case in map(spec.statement.split, outputs):
        if case == spec.derivation.cases[0] and case and name not in derived:
            first, *rest = keys = spec.derivation.keys(name)[1:]
            is_whole = all(key in outputs for key in keys)
            if is_whole and all(is_same(outputs[key], outputs[first]) for key in rest):
                agreed[name] = outputs[first]
    return agreed


def _in_order(spec: Spec, outputs: dict[str, Any]) -> dict[str, Any]:
    """Sort the outputs: first the plain names, and then the cases of each name."""
    if not spec.statement.cases:
        return outputs
    names = dict.fromkeys(spec.statement.split(key)[0] for key in outputs)
    keys = [*names, *(keyed(name, case) for name in names for case in spec.statement.cases)]
    return {key: outputs[key] for key in keys if key in outputs}


class _Functions:
    """Calls the formulas that are Python functions."""

    def __init__(
        self, spec: Spec, variables: Mapping[str, Any], outputs: dict[str, Any], may_lack: bool
    ) -> None:
        self._spec, self._variables, self._outputs = spec, variables, outputs
        self._may_lack = may_lack
        self.faults: list[str] = []

    def __call__(self, name: str, case: str, values: Values) -> Any:
        statement = self._spec.statement
        if not callable(function := statement.formulas[name]):
            return None
        known = self._outputs | _as_outputs(values)
        parts = {key: statement.split(key) for key in known if key != keyed(name, case)}
        own = {output: known[key] for key, (output, its) in parts.items() if its == case}
        given = own | copied(self._variables) | statement.cases.get(case, {})
        try:
            value = function(given | {n: own[n] for n in statement.formulas if n in own})
        except Exception as error:
            is_excused = self._may_lack or keyed(name, case) in known
            if not (isinstance(error, KeyError) and is_excused):
                self.faults.append(in_case(case, f"formulas[{name!r}] raised {describe(error)}"))
            return None
        is_curve = name in self._spec.derivation.curves
        return np.asarray((as_curve if is_curve else one_number)(name, value))[..., None]
