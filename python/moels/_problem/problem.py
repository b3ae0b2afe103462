"""A problem with named variables, objectives and constraints."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from moels._base.checks import MAX_CONSTRAINTS, MAX_OBJECTIVES, flag, shown
from moels._problem.spec import Range, Spec
from moels._problem.variables import Variable, as_variable, check_variable_count


class Problem:
    """A simulation with named inputs and outputs.

    Args:
        fun: Takes a dict of variables and returns a dict of outputs. Outputs that are neither
            objectives nor constraints are kept too. `None` will do for an `Optimizer`.
        variables: By name, a pair `(low, high)`, a `Real`, an `Integer` or a `Choice`.
        objectives: By output name, `"min"` or `"max"`.
        constraints: By output name, `"<= 85"`, `">= 1.5"` or a range, `"2 .. 3"`.
        batched: Whether both dicts hold arrays, with one entry per point.
    """

    def __init__(
        self,
        fun: Callable[[dict[str, Any]], Mapping[str, Any]] | None,
        variables: Mapping[str, Variable | tuple[float, float]],
        objectives: Mapping[str, str],
        constraints: Mapping[str, str] | None = None,
        *,
        batched: bool = False,
    ) -> None:
        if fun is not None and not callable(fun):
            raise TypeError(f"fun must be a function or None, not {shown(fun)}")
        constraints = {} if constraints is None else constraints
        _check_keys("variables", variables, math.inf)
        check_variable_count("variables", len(variables))
        _check_keys("objectives", objectives, MAX_OBJECTIVES)
        _check_keys("constraints", constraints, MAX_CONSTRAINTS)
        if not objectives:
            raise ValueError("objectives is empty: there must be at least one")
        self.fun = fun
        self.batched = flag("batched", batched)
        self._constraint_texts = dict(constraints)
        self._spec = Spec(
            {name: as_variable(f"variables[{name!r}]", v) for name, v in variables.items()},
            {name: _sense(name, sense) for name, sense in objectives.items()},
            {name: _range(name, text) for name, text in constraints.items()},
        )

    @property
    def variables(self) -> dict[str, Variable]:
        return dict(self._spec.variables)

    @property
    def objectives(self) -> dict[str, str]:
        return dict(self._spec.objectives)

    @property
    def constraints(self) -> dict[str, str]:
        return dict(self._constraint_texts)

    def __repr__(self) -> str:
        return (
            f"Problem(variables={shown(list(self.variables))}, "
            f"objectives={shown(self.objectives)}, constraints={shown(self.constraints)})"
        )


def spec_of(bounds_or_problem: object, n_constraints: object) -> Spec:
    if not isinstance(bounds_or_problem, Problem):
        return Spec.of_bounds(bounds_or_problem, n_constraints)
    if n_constraints != 0:
        raise ValueError("n_constraints is for plain functions; a Problem names its constraints")
    return bounds_or_problem._spec


def _check_keys(name: str, given: object, most: float) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict by name, not {shown(given)}")
    if len(given) > most:
        raise ValueError(f"there are {len(given):,} {name}, past the limit of {most:,}")
    for key in given:
        if not isinstance(key, str) or not key.strip():
            raise TypeError(f"the names in {name} must be text, not {shown(key)}")


def _sense(name: str, sense: object) -> str:
    if not isinstance(sense, str) or sense not in ("min", "max"):
        raise ValueError(f'objectives[{name!r}] must be "min" or "max", not {shown(sense)}')
    return sense


def _range(name: str, text: object) -> Range:
    problem = ValueError(
        f'constraints[{name!r}] must read like "<= 85", ">= 1.5" or "2 .. 3", not {shown(text)}'
    )
    if not isinstance(text, str):
        raise problem
    ends: list[str | None]
    if one_sided := re.fullmatch(r"\s*([<>])=(.*)", text):
        ends = [None, one_sided[2]] if one_sided[1] == "<" else [one_sided[2], None]
    else:
        ends = list(text.split(".."))
    try:
        low, high = (None if end is None else float(end) for end in ends)
    except ValueError:
        raise problem from None
    if "..." in text or not all(end is None or math.isfinite(end) for end in (low, high)):
        raise problem
    if low is not None and high is not None and low > high:
        raise ValueError(f"constraints[{name!r}] allows nothing: {low} is above {high}")
    return low, high
