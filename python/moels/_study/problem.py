"""A problem and its preferences as plain data, and how two problems differ."""

from __future__ import annotations

import json
from typing import Any

from moels._base.checks import shown
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Real, Variable


def problem_record(spec: Spec) -> dict[str, dict[str, Any]]:
    return {
        "variables": {name: _variable_record(v) for name, v in spec.variables.items()},
        "objectives": spec.objectives,
        "constraints": {name: list(ends) for name, ends in spec.constraints.items()},
    }


def spec_from(record: dict[str, dict[str, Any]]) -> Spec:
    return Spec(
        {name: _variable_from(v) for name, v in record["variables"].items()},
        dict(record["objectives"]),
        {name: (low, high) for name, (low, high) in record["constraints"].items()},
    )


def _variable_record(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Choice):
        return {"choice": list(variable.values)}
    if isinstance(variable, Integer):
        return {"integer": [variable.low, variable.high]}
    return {"real": [variable.low + 0.0, variable.high + 0.0], "log": variable.log}


def _variable_from(record: dict[str, Any]) -> Variable:
    if "choice" in record:
        return Choice(record["choice"])
    if "integer" in record:
        return Integer(*record["integer"])
    low, high = record["real"]
    return Real(low, high, record["log"])


def difference(stored: Spec, given: Spec) -> str | None:
    """The first way in which two problems differ."""
    if stored.named != given.named:
        kinds = {True: "a named Problem", False: "a function with bounds"}
        return f"it is of {kinds[stored.named]}, not of {kinds[given.named]}"
    there, here = problem_record(stored), problem_record(given)
    for part, old in there.items():
        new = here[part]
        if not stored.named and len(old) != len(new):
            argument = "bounds" if part == "variables" else "n_constraints"
            return f"it has {len(old)} {part}, not {len(new)} (see {argument})"
        for name in old | new:
            if name not in old or name not in new:
                return f"it has {'the' if name in old else 'no'} {part[:-1]} {name!r}"
            # As text, since to Python True is 1.
            if json.dumps(old[name]) != json.dumps(new[name]):
                was, now = (_spelt(spec, part, name) for spec in (stored, given))
                what = f"the {part[:-1]} {name!r}" if stored.named else f"bounds[{name[1:]}]"
                return f"{what} is {was} there and {now} here"
        if list(old) != list(new):
            return f"its {part} are in another order, {shown(list(old))}"
    return None


def _spelt(spec: Spec, part: str, name: str) -> str:
    if part == "constraints":
        low, high = spec.constraints[name]
        return f"<= {high}" if low is None else f">= {low}" if high is None else f"{low} .. {high}"
    value = getattr(spec, part)[name]
    return f"a Choice of {shown(list(value.values))}" if isinstance(value, Choice) else repr(value)
