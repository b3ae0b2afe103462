"""The parts of study.toml that state the problem and the preference."""

from __future__ import annotations

from typing import Any

from moels._base.checks import shown
from moels._evaluation.programs.toml import as_table, as_texts, by_key
from moels._problem.preferences import LightBeam, Preference, ReferencePoint
from moels._problem.problem import Problem
from moels._problem.variables import Choice, Integer, Real, Variable, as_variable

#: Each kind of variable, with the keys that it takes.
KINDS = {
    "real": ("log", "step", "when"),
    "integer": ("log", "step", "when"),
    "choice": ("ordered", "when"),
}
SENSES = {
    sense + ending: sense for sense in ("min", "max") for ending in ("", "imise", "imize", "imum")
}


def problem_of(given: dict[str, Any]) -> Problem:
    """It has no function yet."""
    for key in ("variables", "objectives"):
        if not given.get(key):
            raise ValueError(f"the table [{key}] is needed, with at least one entry")
    variables = given["variables"]
    if isinstance(variables, dict):
        variables = {name: _variable(f"variables.{name}", v) for name, v in variables.items()}
    senses = {
        name: SENSES.get(sense.strip().lower(), sense) if isinstance(sense, str) else sense
        for name, sense in given["objectives"].items()
    }
    options: dict[str, Any] = {key: given[key] for key in ("candidates", "units") if key in given}
    if "rules" in given:
        options["rules"] = as_texts("rules", given["rules"], '["width * length <= 40"]')
    return Problem(None, variables, senses, given.get("constraints"), **options)


def preference_of(given: object) -> list[Preference]:
    return [_preference(one) for one in (given if isinstance(given, list) else [given])]


def _preference(given: object) -> Preference:
    keys = ("point", "weights", "aspiration", "reservation", "spread")
    table = by_key(given, keys, "preference.")
    named = table.keys() - {"spread"}
    try:
        if named - {"weights"} == {"point"}:
            return ReferencePoint(**table)
        if named == {"aspiration", "reservation"}:
            return LightBeam(**table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"preference: {error}") from None
    raise ValueError(
        f"preference must have a point, or an aspiration and a reservation, not {shown(given)}"
    )


def _variable(where: str, given: Any) -> Variable:
    if isinstance(given, list):
        if len(given) != 2 or any(isinstance(end, str) for end in given):
            raise ValueError(
                f"{where} must be [low, high] with decimal points, or {{ choice = [...] }}, "
                f"not {shown(given)}"
            )
        return as_variable(where, given)
    keys = (*KINDS, *KINDS["real"], "ordered")
    table = by_key(given, keys, f"{where}.") if isinstance(given, dict) else {}
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1 or not isinstance(values := table.pop(kind := kinds[0]), list):
        raise ValueError(
            f"{where} must be [low, high], or have one list named real, integer or choice, "
            f"not {shown(given)}"
        )
    for key in table.keys() - KINDS[kind]:
        takers = " or ".join(kind for kind in KINDS if key in KINDS[kind])
        raise ValueError(f"{where}.{key} is only for a {takers} variable")
    if kind != "choice" and len(values) != 2:
        raise ValueError(f"{where}.{kind} must be [low, high], not {shown(values)}")
    if "when" in table:
        conditions = as_table(f"{where}.when", table["when"])
        table["when"] = {name: v if isinstance(v, list) else [v] for name, v in conditions.items()}
    try:
        if kind == "choice":
            return Choice(values, **table)
        return Real(*values, **table) if kind == "real" else Integer(*values, **table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
