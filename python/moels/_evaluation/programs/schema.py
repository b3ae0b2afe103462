"""A JSON Schema of study.toml, with which an editor completes and checks the file.

It has the usual spelling of each key and word, where the reader also forgives letter case. Whether
names and formulas fit together is for the reader alone to say.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from moels._evaluation.programs.config import KEYS, KINDS, SENSES
from moels._evaluation.programs.outputs import SOURCES
from moels._evaluation.programs.program import KEEP
from moels._evaluation.programs.sources import REDUCTIONS
from moels._problem.formulas import OVER
from moels.algorithms._base import names

Schema: TypeAlias = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NUMBER: Schema = {"type": "number"}
_WHOLE: Schema = {"type": "integer"}
_COUNT: Schema = _WHOLE | {"minimum": 1}
_SIZE: Schema = _NUMBER | {"minimum": 0}
_POSITIVE: Schema = _NUMBER | {"exclusiveMinimum": 0}
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
_NUMERAL = r"\s*[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?\s*"


def study_schema() -> Schema:
    described = _settings() | _tables()
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "study.toml",
        "description": "A study of moels: what to run, and what to optimise.",
        **_table({key: described[key] for key in KEYS}),
        "required": ["variables", "objectives"],
    }


def _settings() -> dict[str, tuple[Schema, str]]:
    words = _list({"type": ["string", "number"]})
    value = _either(_SCALAR, _list(_SCALAR))
    point = _either(_TEXT, _NUMBER, _list(_NUMBER), _by_name(value))
    preference = _preference()
    return {
        "command": (
            _either(words, _list(words | {"minItems": 1})),
            'The program and its arguments, such as ["python", "simulate.py"], or a list of such '
            "commands to run in turn. {name} in an argument becomes that variable's value.",
        ),
        "files": (words, "Files and folders to copy into the folder of each evaluation."),
        "templates": (words, "Files to copy with each {{name}} replaced by that variable's value."),
        "keep": (_one_of(KEEP), 'The evaluations whose folders are kept; by default "failed".'),
        "timeout": (_POSITIVE, "The seconds after which an evaluation is killed, and has failed."),
        "jacobian": (_FLAG, 'Whether the program\'s JSON has derivatives under "jacobian".'),
        "scheduler": (_TEXT, "The address or the scheduler file of a Dask cluster to evaluate on."),
        "storage": (_TEXT, "The study file. By default it has this file's name, with .db."),
        "initial": (
            _either(_TEXT, _list(point), _by_name(value)),
            "Study files or tables of earlier results to start from, or designs to evaluate first.",
        ),
        "prior": (
            _either(_TEXT, _list(_TEXT)),
            "Study files or tables of a related problem. They inform the search's models, and "
            "never enter the history or the front.",
        ),
        "preference": (
            _either(preference, _list(preference)),
            "The part of the front to steer the search towards, or a list of such parts.",
        ),
        "rules": (words, 'What every design must satisfy, such as "width * length <= 40".'),
        "candidates": (
            _either(_TEXT, _list({"type": "object"})),
            "A table whose rows are the only designs that may be proposed.",
        ),
        "reliability": (
            _POSITIVE | {"exclusiveMaximum": 1},
            "The probability with which a design must meet all constraints under the tolerances; "
            "by default 0.95.",
        ),
        "budget": (_COUNT, "The evaluations of the whole study; with fidelities, their cost."),
        "seed": (_WHOLE | {"minimum": 0}, "The same seed gives the same run."),
        "algorithm": (_one_of(names()), 'The search; by default "guided".'),
        "workers": (_COUNT, "How many evaluations run at once."),
        "asynchronous": (_FLAG, "Whether a free worker starts at once, and not with a new round."),
        "retries": (_WHOLE | {"minimum": 0}, "Further tries of a failed evaluation, at no cost."),
        "max_time": (_POSITIVE, "The seconds after which this run stops. It can be resumed."),
        "max_outage": (_SIZE, "The seconds to wait for a simulator that is down."),
        "noisy": (_FLAG, "Whether one design may give different outputs each time."),
        "baseline": (_by_name(value), "Today's design, by variable. It is evaluated first."),
        "fixed": (_by_name(value), "By variable, a value at which to hold it in new designs."),
        "assume": (_by_name(value), "By new variable, the value that it had in older evaluations."),
        "min_gain": (
            _SIZE | {"exclusiveMaximum": 1},
            "Stops the run once as many evaluations again would add less than this share of the "
            "hypervolume, such as 0.02.",
        ),
    }


def _tables() -> dict[str, tuple[Schema, str]]:
    sense = _either(_one_of(SENSES), _matching(rf"near\s{_NUMERAL}"))
    limit = _matching(rf"[<>]={_NUMERAL}|{_NUMERAL}\.\.{_NUMERAL}")
    size = _either(_SIZE, _matching(rf"{_NUMERAL}%"))
    deviation = _table({"sd": (size, "The standard deviation of a normal distribution.")})
    tolerance = _either(size, deviation | {"required": ["sd"]})
    filled = {"minProperties": 1}
    return {
        "variables": (
            _either(_by_name(_variable()) | filled, _list(_TEXT)),
            "By name, [low, high] or a table with real, integer or choice. With candidates, a list "
            "of their columns will do.",
        ),
        "objectives": (
            _by_output(sense) | filled,
            'By output, "min", "max", or a value to seek such as "near 350".',
        ),
        "constraints": (_by_output(limit), 'By output, "<= 85", ">= 1.5" or a range, "2 .. 3".'),
        "cases": (
            _by_name(_by_name(_SCALAR)),
            "By name, the values that each case sets. The program runs once for each case.",
        ),
        "outputs": (
            _by_name(_output()),
            "By name, where each output is found. Without this table, the outputs are the JSON "
            "object on the program's last line.",
        ),
        "curves": (
            _by_name(_either(_TEXT, {"const": False})),
            "The outputs that are arrays, each with the output that is its axis, or with false.",
        ),
        "units": (_by_output(_TEXT), "By variable or output, its unit in summaries and figures."),
        "fidelities": (
            _by_name(_by_name(_SCALAR)),
            "By name, the values that each fidelity sets. The last fidelity is the truth.",
        ),
        "costs": (_by_name(_POSITIVE), "By cheaper fidelity, its cost where the truth costs 1."),
        "tolerances": (
            _by_name(_either(tolerance, _list(tolerance))),
            'By variable, how far it may be missed: 0.1 or "5%" either way, or { sd = 0.2 }.',
        ),
    }


def _variable() -> Schema:
    pair = {"minItems": 2, "maxItems": 2}
    described = {
        "real": (_list(_NUMBER) | pair, "[low, high] of a real variable."),
        "integer": (_list(_WHOLE) | pair, "[low, high] of a whole number, both included."),
        "choice": (_list(_SCALAR) | {"minItems": 1}, "The values that the variable may take."),
        "log": (_FLAG, "Whether to search it on a logarithmic scale."),
        "step": (_POSITIVE, "It takes only low, low + step and so on."),
        "ordered": (_FLAG, "Whether neighbouring values are alike. By default only numbers are."),
        "when": (
            _by_name(_either(_SCALAR, _list(_SCALAR))),
            "By the name of a choice or an integer, the values for which this variable exists.",
        ),
        "size": (_COUNT, "Makes it an array of this many entries."),
    }
    kinds = (
        _table({key: described[key] for key in (kind, *keys)}) | {"required": [kind]}
        for kind, keys in KINDS.items()
    )
    return _either(_list(_NUMBER) | pair, *kinds)


def _output() -> Schema:
    table = _table(
        {
            "pattern": (_TEXT, "A regular expression whose group is the value."),
            "key": (_TEXT, "The key of the value in a JSON object."),
            "column": (_either(_TEXT, _COUNT), "A table's column, by name or counted from 1."),
            "formula": (_TEXT, "An expression of variables and other outputs."),
            "file": (_TEXT, "The file to read; by default, standard output."),
            "reduce": (_one_of(REDUCTIONS), 'What to make of many values; "all" keeps a curve.'),
            "over": (_one_of(OVER), "How to combine the cases; by default, the worst counts."),
        }
    )
    excluded = {key: [other for other in SOURCES if other != key] for key in SOURCES}
    excluded["formula"] += ["file", "reduce"]
    rules = {key: {"properties": dict.fromkeys(others, False)} for key, others in excluded.items()}
    return table | {"dependencies": rules}


def _preference() -> Schema:
    point = _either(_list(_NUMBER), _by_name(_NUMBER))
    spread = _SIZE, "How much worse than the closest design another may be and still be wanted."
    reference = {
        "point": (point, "By objective, the value to come close to."),
        "weights": (point, "By objective, how much a shortfall counts."),
        "spread": spread,
    }
    beam = {
        "aspiration": (point, "By objective, the value that is hoped for."),
        "reservation": (point, "By objective, the value that would just do."),
        "spread": spread,
    }
    return _either(
        _table(reference) | {"required": ["point"]},
        _table(beam) | {"required": ["aspiration", "reservation"]},
    )


def _table(keys: dict[str, tuple[Schema, str]]) -> Schema:
    """A table with no keys but these, each given with its schema and its description."""
    properties = {key: {"description": text, **schema} for key, (schema, text) in keys.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _by_name(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def _by_output(value: Schema) -> Schema:
    """TOML reads `gain.slow`, the output of one case, as a table named gain."""
    return _by_name(_either(value, _by_name(value)))


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _one_of(words: Iterable[str]) -> Schema:
    return {"enum": list(words)}


def _matching(pattern: str) -> Schema:
    return _TEXT | {"pattern": rf"^\s*({pattern})\s*$"}
