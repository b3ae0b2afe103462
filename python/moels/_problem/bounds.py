"""Bounds that a restatement has narrowed.

The search can learn only from designs that lie in its space. So a variable whose earlier values
fall outside its new bounds is widened to hold them, and the stated bounds act as rules: new designs
obey them, and the earlier ones teach the search but stay off the front.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from moels._problem.rules import Conditions, Excess
from moels._problem.variables import Choice, Integer, Real, Variable

#: The core may overstep a rule by 2e-13 of its limit, and it forgives an evaluated design 1e-9.
#: With this margin no proposal passes a bound, and an evaluation on the bound counts.
MARGIN = 5e-13


def widened(variable: Variable, values: Sequence[Any]) -> Variable:
    """Widen a variable to hold these values too. Its options keep their indices, and its steps
    their places. A logarithmic scale is given up only for a value that is not above 0."""
    if isinstance(variable, Choice):
        former = {(type(v) is bool, v): v for v in values if variable._index(v) is None}
        return replace(variable, values=[*variable.values, *former.values()])
    low, high = min([variable.low, *values]), max([variable.high, *values])
    if variable.step and low < variable.low:
        start, step = Decimal(repr(variable.low)), Decimal(repr(variable.step))
        low = float(start - math.ceil((start - Decimal(repr(low))) / step) * step)
    kind: Any = int if isinstance(variable, Integer) else float
    return replace(variable, low=kind(low), high=kind(high), log=variable.log and low > 0)


def extremes(variable: Variable) -> Sequence[Any]:
    """The values that another variable must hold in order to hold all values of this one."""
    return variable.values if isinstance(variable, Choice) else [variable.low, variable.high]


def single_values(stated: Mapping[str, Variable]) -> dict[str, float]:
    """The reals with equal bounds. A run fixes these, since a rule would let them be rounded."""
    reals = ((name, v) for name, v in stated.items() if isinstance(v, Real) and not v.when)
    return {name: real.low for name, real in reals if real.low == real.high}


def within_margin(stated: Variable | None, value: float) -> float:
    """Move a value that lies on a stated bound inwards, to where proposals on that bound lie."""
    if isinstance(stated, Real) and value in (stated.low, stated.high):
        return value + _margin(stated) * abs(value) * (1 if value == stated.low else -1)
    return value


def _margin(own: Variable) -> float:
    """Only a continuous variable needs a margin. The core checks the others' bounds exactly."""
    if not isinstance(own, Real) or own.step or own.when:
        return 0.0
    return MARGIN if own.high - own.low > 1e-9 * abs(own.high) else 0.0


def compiled_bounds(
    variables: Mapping[str, Variable], stated: Mapping[str, Variable], conditions: Conditions
) -> Iterator[Excess]:
    """The rules that keep widened `variables` within what is `stated` for them."""
    for place, (name, variable) in enumerate(variables.items()):
        if name not in stated:
            continue
        for relation, limit in _limits(variable, stated[name]):
            sides = [{"variable": place}, {"number": float(limit)}]
            excess: list[Any] = [*(sides[::-1] if relation == ">=" else sides), "subtract"]
            if relation == "!=":
                excess += ["abs", "negate"]
            if place in conditions:
                excess += _unless_inactive(place, list(variables.values()), conditions)
            yield {
                "text": f"the bounds of {name!r}",
                "excess": excess,
                "relation": {"!=": "<", ">=": "<="}.get(relation, relation),
            }


def _unless_inactive(place: int, variables: list[Variable], conditions: Conditions) -> list[Any]:
    """Postfix steps that switch a bound off while its variable is inactive, and so counts as 0.

    For each ancestor, they compute `min(excess, gap / 2 - |parent - nearest wanted value|)`.
    """
    steps: list[Any] = []
    for parent, wanted in conditions.get(place, ()):
        variable, gap = variables[parent], 1.0
        if isinstance(variable, Choice) and (numbers := variable._numbers):
            wanted = [numbers[int(index)] for index in wanted]
            gap = min((b - a for a, b in itertools.pairwise(sorted(set(numbers)))), default=gap)
        steps.append({"number": gap / 2})
        for i, number in enumerate(wanted):
            steps += [{"variable": parent}, {"number": number}, "subtract", "abs"]
            if i > 0:
                steps.append("min")
        steps += ["subtract", "min", *_unless_inactive(parent, variables, conditions)]
    return steps


def _limits(wide: Variable, own: Variable) -> Iterator[tuple[str, float]]:
    if isinstance(wide, Choice) or isinstance(own, Choice):
        assert isinstance(wide, Choice)
        count = len(extremes(own))
        if wide._numbers is None:  # The core then counts an option as its index.
            yield "<=", count - 1
        else:
            yield from (("!=", number) for number in wide._numbers[count:])
        return
    if isinstance(own, Real) and not (own.step or own.when) and own.low == own.high:
        yield "==", own.low
    if wide.low < own.low:
        yield ">=", within_margin(own, own.low)
    if wide.high > own.high:
        yield "<=", within_margin(own, own.high)
