"""A VOCS as a `Problem`, and its points as the problem's variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gest_api import vocs as gest

from moels._base.checks import Floats, shown
from moels._problem.problem import Problem
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Real, Variable

#: How far inside a strict limit of 0 the problem's limit lies. The next float would be subnormal.
_TINY = 1e-300


def problem_of(vocs: gest.VOCS) -> Problem:
    """Raises `ValueError` for a VOCS that moels cannot optimise, as the standard asks."""
    if not isinstance(vocs, gest.VOCS):
        raise TypeError(f"vocs must be a gest_api.vocs.VOCS, not {shown(vocs)}")
    for name, output in (*vocs.objectives.items(), *vocs.constraints.items()):
        if _dtype(output).shape:
            raise ValueError(
                f"the output {name!r} is an array, but an objective or a constraint must be one "
                "number; return the number that matters, and make the array an observable"
            )
    variables = {}
    for name, variable in vocs.variables.items():
        try:
            variables[name] = _variable(variable)
        except (TypeError, ValueError) as error:
            raise ValueError(f"the variable {name!r} cannot be optimised: {error}") from None
    objectives = {name: _sense(name, objective) for name, objective in vocs.objectives.items()}
    constraints = {name: _limit(name, constraint) for name, constraint in vocs.constraints.items()}
    return Problem(None, variables, objectives, constraints)


def point_of(vocs: gest.VOCS, variables: Mapping[str, Any]) -> dict[str, Any]:
    """The problem's variables with each array in its declared shape, and the constants."""
    point = dict(variables)
    for name, variable in vocs.variables.items():
        if shape := _dtype(variable).shape:
            point[name] = point[name].reshape(shape)
    return point | {name: constant.value for name, constant in vocs.constants.items()}


def design_of(vocs: gest.VOCS, spec: Spec, point: Mapping[str, Any], where: str) -> Floats:
    """A point as a row of `X`."""
    given = {name: point[name] for name in vocs.variables if name in point}
    return spec.point(where, {n: np.ravel(v) if n in spec.arrays else v for n, v in given.items()})


def _dtype(field: gest.BaseField) -> np.dtype[Any]:
    """A field's `dtype` may be a type, a pair of a type and a shape, or a shape alone."""
    given: Any = field.dtype or float
    is_shape = isinstance(given, tuple) and isinstance(given[0], int)
    dtype: np.dtype[Any] = np.dtype((float, given) if is_shape else given)
    return dtype


def _variable(variable: gest.BaseVariable) -> Variable:
    dtype = _dtype(variable)
    size = math.prod(dtype.shape) if dtype.shape else None
    if isinstance(variable, gest.DiscreteVariable):
        # The order of a set of strings differs between processes, and a seed must fix the run.
        numbers: list[Any] = [v for v in variable.values if isinstance(v, int | float | np.number)]
        others = sorted(variable.values.difference(numbers), key=repr)
        return Choice([*sorted(numbers, key=float), *others], size=size)
    if isinstance(variable, gest.ContextualVariable):
        raise ValueError("moels has no contextual variables; make it a constant or an observable")
    if not isinstance(variable, gest.ContinuousVariable):
        raise ValueError(f"it is neither continuous nor discrete, but {shown(variable)}")
    real = Real(variable.domain[0], variable.domain[1], size=size)
    if dtype.base.kind in "iu":
        return Integer(math.ceil(real.low), math.floor(real.high), size=size)
    return real


def _sense(name: str, objective: gest.BaseObjective) -> str:
    if not isinstance(objective, gest.MinimizeObjective | gest.MaximizeObjective):
        raise ValueError(
            f'the objective {name!r} must be "MINIMIZE" or "MAXIMIZE", not '
            f"{type(objective).__name__}; to only record an output, make it an observable"
        )
    return "min" if isinstance(objective, gest.MinimizeObjective) else "max"


def _limit(name: str, constraint: gest.BaseConstraint) -> str:
    """The standard's one-sided constraints are strict, which matters for a count such as n < 3."""
    if isinstance(constraint, gest.LessThanConstraint):
        low, high = -math.inf, _next(constraint.value, -math.inf)
    elif isinstance(constraint, gest.GreaterThanConstraint):
        low, high = _next(constraint.value, math.inf), math.inf
    elif isinstance(constraint, gest.BoundsConstraint):
        low, high = constraint.range
    else:
        raise ValueError(f"the constraint {name!r} is of an unknown kind: {shown(constraint)}")
    if low == -math.inf:
        return f"<= {high!r}"
    return f">= {low!r}" if high == math.inf else f"{low!r} .. {high!r}"


def _next(value: float, towards: float) -> float:
    return math.nextafter(value, towards) if value else math.copysign(_TINY, towards)
