"""Reads study.toml."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

from moels._base.checks import file_path, flag, seconds, shown
from moels._base.files import read_text
from moels._evaluation.programs.commands import Commands
from moels._evaluation.programs.inputs import Inputs
from moels._evaluation.programs.names import Names, checked_values
from moels._evaluation.programs.outputs import OUTPUT_KEYS, Outputs, statement_of
from moels._evaluation.programs.program import KEEP, Program
from moels._evaluation.programs.toml import as_table, as_texts, by_key, one_of, parsed
from moels._problem.preferences import LightBeam, Preference, ReferencePoint
from moels._problem.problem import Problem
from moels._problem.variables import Variable, as_variable, variable_from

MAX_BYTES = 10_000_000
#: These go to `minimize` as they are.
OPTIONS = (
    *("budget", "seed", "algorithm", "workers", "asynchronous", "retries", "max_time"),
    *("max_outage", "noisy", "baseline", "fixed", "assume", "min_gain"),
)
TABLES = (
    *("variables", "objectives", "constraints", "cases", "outputs", "curves", "units"),
    *("fidelities", "costs", "tolerances"),
)
KEYS = (
    *("command", "files", "templates", "keep", "timeout", "jacobian", "scheduler"),
    *("storage", "initial", "prior", "preference", "rules", "candidates", "reliability"),
    *OPTIONS,
    *TABLES,
)
#: Settings that are text, as an objective, a constraint and a unit are.
_TEXTS = ("storage", "algorithm", "initial", "prior", "keep", "scheduler", "candidates")
#: How an objective's or a constraint's text begins, and no setting's.
_GOAL = re.compile(r"(?i)\s*((min|max)(imi[sz]e|imum)?\s*$|near\s|[<>=≤≥]|[-+\d.e\s]+\.\.)")
#: Each kind of variable, with the keys that it takes.
KINDS = {
    "real": ("log", "step", "when", "size"),
    "integer": ("log", "step", "when", "size"),
    "choice": ("ordered", "when", "size"),
}
SENSES = {
    sense + ending: sense for sense in ("min", "max") for ending in ("", "imise", "imize", "imum")
}


@dataclass(frozen=True)
class Config:
    """Paths are absolute."""

    #: Its function is the program, or `None` without a command.
    problem: Problem
    storage: str
    #: An address, or the path of a file.
    scheduler: str | None
    #: For `minimize`.
    options: dict[str, Any]


def read_config(path: str) -> Config:
    text = read_text(path, MAX_BYTES)
    try:
        return _config(path, by_key(parsed(text), KEYS, ""))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def program_of(config: Config, path: str) -> Program:
    if not isinstance(config.problem.fun, Program):
        needed = 'the key \'command\' is needed, such as ["python", "simulate.py"]'
        raise ValueError(f"{path}: {needed}")
    return config.problem.fun


def _config(path: str, given: dict[str, Any]) -> Config:
    folder = os.path.dirname(os.path.abspath(path))
    _check_tables(given)
    _check_assume(given)
    _check_last_fidelity(given)
    for key in ("initial", "prior", "candidates"):
        if isinstance(own := given.get(key), str):
            given[key] = _beside(folder, key, own)
        elif isinstance(own, list):
            given[key] = [_beside(folder, key, one) if isinstance(one, str) else one for one in own]
    options = {key: given[key] for key in (*OPTIONS, "initial", "prior") if key in given}
    for key in options.keys() & {"baseline", "fixed"}:
        as_table(key, options[key])
    if (stated := given.get("preference")) is not None:
        several = stated if isinstance(stated, list) else [stated]
        options["preference"] = [_preference(one) for one in several]
    default_storage = os.path.splitext(os.path.basename(path))[0] + ".db"
    storage = _beside(folder, "storage", given.get("storage", default_storage))
    scheduler = given.get("scheduler")
    if scheduler is not None and not isinstance(scheduler, str):
        raise ValueError(f"scheduler must be an address or a path, not {shown(scheduler)}")
    if scheduler is not None and not _is_address(scheduler):
        scheduler = _beside(folder, "scheduler", scheduler)
    problem = _problem(given)
    if given.get("command"):
        problem.fun = program = _program(given, problem, folder, storage)
        problem.jacobian = program.outputs.has_jacobian or None
    return Config(problem, storage, scheduler, options)


def _program(given: dict[str, Any], problem: Problem, folder: str, storage: str) -> Program:
    paths = {}
    for key in ("files", "templates"):
        listed = as_texts(key, given.get(key, []), '["mesh.dat"]')
        paths[key] = [_beside(folder, key, name) for name in listed]
        for file in paths[key]:
            if not os.path.exists(file):
                raise ValueError(f"{key} names {file}, which does not exist")
    names = Names(problem._spec)
    jacobian = flag("jacobian", given.get("jacobian", False))
    outputs = Outputs(given.get("outputs", {}), problem._spec, jacobian)
    inputs = Inputs(folder, paths["files"], paths["templates"], names, storage)
    inputs.written = outputs.files
    return Program(
        commands=Commands(given["command"], inputs, names, outputs.files),
        inputs=inputs,
        outputs=outputs,
        spec=problem._spec,
        names=names,
        timeout=seconds("timeout", given.get("timeout")),
        keep=one_of("keep", given.get("keep", "failed"), KEEP),
    )


def _is_address(text: str) -> bool:
    return "://" in text or (":" in text and text.rpartition(":")[2].isdigit())


def _beside(folder: str, key: str, name: object) -> str:
    spelt = os.path.join(folder, file_path(key, name))
    return os.path.normpath(spelt if os.path.exists(spelt) else spelt.replace("\\", os.sep))


def _check_tables(given: dict[str, Any]) -> None:
    for key in TABLES:
        table = given.get(key, {})
        if key == "variables" and "candidates" in given and isinstance(table, list):
            continue
        if not isinstance(table, dict):
            raise ValueError(f"{key} must be a table, under [{key}], not {shown(table)}")
        if key in ("objectives", "constraints", "units") and isinstance(given.get("cases"), dict):
            table = given[key] = _undotted(table, given["cases"])
        for name, value in table.items():
            if name in KEYS and _is_misplaced(key, name, value, given):
                raise ValueError(f"the key {name!r} is under [{key}]; move it above all tables")


def _check_assume(given: dict[str, Any]) -> None:
    """It is often the last table, into which a setting at the end of the file falls."""
    assume = as_table("assume", given.get("assume", {}))
    setters = (*given.get("cases", {}).values(), *given.get("fidelities", {}).values())
    cases = [values for values in setters if isinstance(values, dict)]
    for name in assume.keys() & KEYS:
        if not any(name in inputs for inputs in (given.get("variables", ()), *cases)):
            raise ValueError(f"the key {name!r} is under [assume]; move it above all tables")


def _check_last_fidelity(given: dict[str, Any]) -> None:
    """A setting at the end of the file falls into the last fidelity, and no other has it."""
    *others, last = list(given.get("fidelities", {}).values()) or [{}]
    for name in last if isinstance(last, dict) and others else ():
        if name in KEYS and not any(isinstance(one, dict) and name in one for one in others):
            raise ValueError(f"the key {name!r} is under [fidelities]; move it above all tables")


def _undotted(table: dict[str, Any], cases: dict[str, Any]) -> dict[str, Any]:
    """Without quotation marks, TOML takes gain.slow for a table named gain."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict) and value and value.keys() <= cases.keys():
            flat |= {f"{name}.{case}": own for case, own in value.items()}
        else:
            flat[name] = value
    return flat


def _is_misplaced(table: str, name: str, value: Any, given: dict[str, Any]) -> bool:
    """In TOML, a setting added at the end of the file falls into the last table. But a case may
    well be called baseline, and an objective storage."""
    if table == "variables":
        is_range = isinstance(value, list) and not any(isinstance(v, str | list) for v in value)
        is_kind = isinstance(value, dict) and {"real", "integer", "choice"} & {
            *map(str.lower, value)
        }
        return not (is_range or is_kind)
    if table in ("costs", "tolerances"):
        return name not in given.get("fidelities" if table == "costs" else "variables", ())
    if table in ("cases", "fidelities", "outputs") and not isinstance(value, dict):
        return True
    if table in ("cases", "fidelities"):
        is_design = any(key in given.get("variables", ()) for key in value)
        return is_design or any(isinstance(inner, dict) for inner in value.values())
    if table == "outputs":
        is_output = {*map(str.lower, value)} <= {*OUTPUT_KEYS}
        return name in ("baseline", "fixed", "preference", "assume") and not is_output
    if table == "curves":
        return name not in given.get("outputs", ())
    if not isinstance(value, str):
        return True
    if table == "units":
        named = ("variables", "objectives", "constraints", "outputs")
        return name in _TEXTS and not any(name in given.get(key, ()) for key in named)
    return name in _TEXTS and not _GOAL.match(value)


def _problem(given: dict[str, Any]) -> Problem:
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
    as_given = ("candidates", "units", "tolerances", "reliability")
    options: dict[str, Any] = {key: given[key] for key in as_given if key in given}
    if "rules" in given:
        options["rules"] = as_texts("rules", given["rules"], '["width * length <= 40"]')
    problem = Problem(None, variables, senses, given.get("constraints"), **options)
    fidelities = checked_values("fidelities", given.get("fidelities", {}))
    problem._state(statement_of(given), fidelities, given.get("costs"))
    return problem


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
    as_table(f"{where}.when", table.get("when", {}))
    try:
        return variable_from(table | {kind: values})
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
