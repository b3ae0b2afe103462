"""Reads study.toml. A mistake names its key, and the nearest valid one."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from moels._base.checks import file_path, seconds, shown, suggestion
from moels._base.files import read_text
from moels._problem.problem import Problem
from moels._problem.variables import Choice, Integer, Real, Variable, as_variable

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 10_000_000
#: These go to `minimize` as they are.
OPTIONS = (
    "budget",
    "seed",
    "algorithm",
    "workers",
    "asynchronous",
    "retries",
    "max_time",
    "max_outage",
)
TABLES = ("variables", "objectives", "constraints")
KEYS = ("command", "files", "storage", "timeout", "initial", *OPTIONS, *TABLES)
KINDS = ("real", "integer", "choice")
SENSES = {
    sense + ending: sense for sense in ("min", "max") for ending in ("", "imise", "imize", "imum")
}


@dataclass(frozen=True)
class Config:
    """Paths are absolute."""

    folder: str
    command: list[str]
    files: list[str]
    storage: str
    timeout: float
    #: It has no function yet.
    problem: Problem
    options: dict[str, Any]


def read_config(path: str) -> Config:
    text = read_text(path, MAX_BYTES)
    try:
        return _config(path, _by_key(_parsed(text), KEYS, ""))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        return dict(tomllib.loads(text))
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise ValueError(f"{error}, in {line.strip()[:100]!r}{_hint(line)}") from None


def _hint(line: str) -> str:
    hints = {
        "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotation marks",
        "\u00a0": "it holds a non-breaking space",
        r"\\": "write paths with /, or between single quotation marks",
        r"=\s*-?\d+,\d": "write numbers with a decimal point",
        r"\b(True|False|TRUE|FALSE)\b": "true and false are in lower case",
        r"=\s*[A-Za-z<>]": "text needs quotation marks",
    }
    return next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")


def _by_key(table: dict[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """Letter case, and spaces or hyphens for underscores, make no difference."""
    found: dict[str, Any] = {}
    for given, value in table.items():
        key = re.sub(r"[ -]", "_", given.strip().lower())
        if key not in known:
            raise ValueError(f"there is no key {where + given!r}; {suggestion(key, known)}")
        if key in found:
            raise ValueError(f"the key {where + key!r} is given twice")
        found[key] = value
    return found


def _config(path: str, given: dict[str, Any]) -> Config:
    folder = os.path.dirname(os.path.abspath(path))

    def beside(key: str, name: object) -> str:
        spelt = os.path.join(folder, file_path(key, name))
        return os.path.normpath(spelt if os.path.exists(spelt) else spelt.replace("\\", os.sep))

    problem = _problem(given)
    options = {key: given[key] for key in OPTIONS if key in given}
    if "initial" in given:
        initial = given["initial"]
        options["initial"] = beside("initial", initial) if isinstance(initial, str) else initial
    files = [beside("files", name) for name in _texts("files", given.get("files", []))]
    for file in files:
        if not os.path.exists(file):
            raise ValueError(f"files names {file}, which does not exist")
    default_storage = os.path.splitext(os.path.basename(path))[0] + ".db"
    return Config(
        folder=folder,
        command=_texts("command", given.get("command", [])),
        files=files,
        storage=beside("storage", given.get("storage", default_storage)),
        timeout=seconds("timeout", given.get("timeout")),
        problem=problem,
        options=options,
    )


def _texts(key: str, given: object) -> list[str]:
    if not isinstance(given, list) or not all(type(item) in (str, int, float) for item in given):
        example = '["python", "simulate.py"]' if key == "command" else '["mesh.dat"]'
        raise ValueError(f"{key} must be a list of texts, such as {example}, not {shown(given)}")
    if any("\0" in str(item) for item in given):
        raise ValueError(f"{key} holds a null character")
    return list(map(str, given))


def _problem(given: dict[str, Any]) -> Problem:
    tables = {key: given.get(key, {}) for key in TABLES}
    for key, table in tables.items():
        if not isinstance(table, dict):
            raise ValueError(f"{key} must be a table, under [{key}], not {shown(table)}")
        for name, value in table.items():
            if name in KEYS and _is_misplaced(key, name, value):
                raise ValueError(f"the key {name!r} is under [{key}]; move it above all tables")
    for key in ("variables", "objectives"):
        if not tables[key]:
            raise ValueError(f"the table [{key}] is needed, with at least one entry")
    variables = {name: _variable(f"variables.{name}", v) for name, v in tables["variables"].items()}
    senses = {
        name: SENSES.get(sense.strip().lower(), sense) if isinstance(sense, str) else sense
        for name, sense in tables["objectives"].items()
    }
    return Problem(None, variables, senses, tables["constraints"])


def _is_misplaced(table: str, name: str, value: object) -> bool:
    """In TOML, a setting added at the end of the file falls into the last table."""
    if table == "variables":
        return not isinstance(value, list | dict) or name in ("command", "files")
    return not isinstance(value, str) or name in ("storage", "algorithm", "initial")


def _variable(where: str, given: Any) -> Variable:
    if isinstance(given, list):
        if len(given) != 2 or any(isinstance(end, str) for end in given):
            raise ValueError(
                f"{where} must be [low, high] with decimal points, or {{ choice = [...] }}, "
                f"not {shown(given)}"
            )
        return as_variable(where, given)
    table = _by_key(given, (*KINDS, "log"), f"{where}.") if isinstance(given, dict) else {}
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1 or not isinstance(values := table[kinds[0]], list):
        raise ValueError(
            f"{where} must be [low, high], or have one list named real, integer or choice, "
            f"not {shown(given)}"
        )
    if "log" in table and kinds != ["real"]:
        raise ValueError(f"{where}.log is only for a real variable")
    if kinds != ["choice"] and len(values) != 2:
        raise ValueError(f"{where}.{kinds[0]} must be [low, high], not {shown(values)}")
    try:
        if kinds == ["choice"]:
            return Choice(values)
        low, high = values
        return Real(low, high, table.get("log", False)) if "real" in table else Integer(low, high)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None
