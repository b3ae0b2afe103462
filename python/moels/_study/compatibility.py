"""Whether a study is of the problem that is stated now, and if not, how the two differ."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from moels._base.checks import shown
from moels._base.plain import plain
from moels._problem.evaluations import TRUTH
from moels._problem.spec import Spec
from moels._problem.variables import Choice
from moels._study.problem import problem_record

#: The keys of a variable's record that may change when a study is resumed.
_MAY_CHANGE = ("step", "ordered")


def difference(stored: Spec, given: Spec) -> str | None:
    """The first way in which two problems differ."""
    if stored.named != given.named:
        kinds = {True: "a named Problem", False: "a function with bounds"}
        return f"it is of {kinds[stored.named]}, not of {kinds[given.named]}"
    stored = replace(stored, variables=stored.variables | stored.stated)
    inferred = bool(given.candidates and given.candidates.inferred)
    there, here = _identity(stored, inferred), _identity(given, inferred)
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
    return _first_difference(_conditions(stored), _conditions(given))


def statement_difference(stored: Spec, given: Spec) -> str | None:
    """The first way in which their curves, formulas or cases differ."""
    return _first_difference(stored.statement.record(), given.statement.record())


def _conditions(spec: Spec) -> dict[str, dict[str, Any]]:
    """The fidelities and the tolerances. A cost is an estimate, and may change."""
    tolerances = {name: str(tolerance) for name, tolerance in spec.tolerances.items()}
    return {
        "fidelities": plain(spec.fidelities.settings),
        "tolerances": tolerances,
        "the true fidelity": {"": spec.fidelities.name(TRUTH)},
        "the reliability": {"": spec.reliability},
    }


def _first_difference(there: dict[str, Any], here: dict[str, Any]) -> str | None:
    for part, old in there.items():
        for name in old | (new := here[part]):
            was, now = (json.dumps(one.get(name, ()), sort_keys=True) for one in (old, new))
            if was != now:
                was, now = (shown(one[name]) if name in one else "absent" for one in (old, new))
                what = f"{part}[{name!r}]" if name else part
                return f"{what} is {was} there and {now} here"
    return None


def _identity(spec: Spec, inferred: bool) -> dict[str, dict[str, Any]]:
    """The parts of a problem's record that must not change when a study is resumed."""
    record = problem_record(Spec(spec.variables, spec.objectives, spec.constraints))
    for j, variable in enumerate(record["variables"].values()):
        for key in (*_MAY_CHANGE, "real", "integer", "log") if inferred else _MAY_CHANGE:
            variable.pop(key, None)
        if inferred and "choice" in variable:
            variable["choice"] = []
        variable["when"] = sorted(spec.conditions.get(j, []))
    return record


def _spelt(spec: Spec, part: str, name: str) -> str:
    if part == "constraints":
        low, high = spec.constraints[name]
        return f"<= {high}" if low is None else f">= {low}" if high is None else f"{low} .. {high}"
    value = getattr(spec, part)[name]
    if not isinstance(value, Choice):
        return repr(value)
    when = f" when {value.when}" if value.when else ""
    return f"a Choice of {shown(list(value.values))}{when}"
