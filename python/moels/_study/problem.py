"""A problem as the plain data that a study stores."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from moels._base.plain import plain
from moels._problem.candidates import Candidates
from moels._problem.fidelities import Fidelities
from moels._problem.formulas import Statement
from moels._problem.spec import Spec
from moels._problem.tolerances import DEFAULT_RELIABILITY, Tolerance
from moels._problem.variables import Choice, Integer, Variable, variable_from
from moels._study.schema import FLOAT


def problem_record(spec: Spec) -> dict[str, Any]:
    """The problem as plain data. The parts that it does not use are left out."""
    optional = {
        "rules": list(spec.rules),
        "candidates": spec.candidates and _candidates_record(spec.candidates),
        "units": spec.units,
        "arrays": spec.arrays,
        **spec.statement.record(),
        "stated": {name: _variable_record(v) for name, v in spec.stated.items()},
        "assumed": spec.assumed,
        "fidelities": plain(spec.fidelities.settings),
        "costs": spec.fidelities.costs,
        "tolerances": {name: tolerance._asdict() for name, tolerance in spec.tolerances.items()},
        "reliability": spec.tolerances and spec.reliability,
    }
    record = {
        "variables": {name: _variable_record(v) for name, v in spec.variables.items()},
        "objectives": spec.objectives,
        "constraints": {name: list(ends) for name, ends in spec.constraints.items()},
        **{key: value for key, value in optional.items() if value},
    }
    sources = spec.statement.sources if spec.statement else None
    return record if sources is None else record | {"sources": list(sources)}


def brief_record(spec: Spec) -> dict[str, Any]:
    """Like `problem_record`, for an event: it has only the number of the candidates."""
    return problem_record(spec) | ({"candidates": spec.candidates.count} if spec.candidates else {})


def spec_from(record: dict[str, Any]) -> Spec:
    width = len(record["variables"])
    return Spec(
        {name: variable_from(v) for name, v in record["variables"].items()},
        dict(record["objectives"]),
        {name: (low, high) for name, (low, high) in record["constraints"].items()},
        tuple(record.get("rules", ())),
        _candidates_from(record["candidates"], width) if "candidates" in record else None,
        record.get("units"),
        record.get("arrays", {}),
        Statement(
            **{part: record.get(part, {}) for part in Statement().record()},
            sources=tuple(record["sources"]) if "sources" in record else None,
        ),
        {name: variable_from(v) for name, v in record.get("stated", {}).items()},
        record.get("assumed", {}),
        Fidelities(record.get("fidelities", {}), record.get("costs", {})),
        {name: Tolerance(**one) for name, one in record.get("tolerances", {}).items()},
        record.get("reliability", DEFAULT_RELIABILITY),
    )


def _variable_record(variable: Variable) -> dict[str, Any]:
    record: dict[str, Any]
    if isinstance(variable, Choice):
        record = {"choice": list(variable.values), "ordered": variable.ordered}
    elif isinstance(variable, Integer):
        ends, step = [variable.low, variable.high], None if variable.step == 1 else variable.step
        record = {"integer": ends, "log": variable.log or None, "step": step}
    else:
        record = {
            "real": [variable.low + 0.0, variable.high + 0.0],
            "log": variable.log,
            "step": variable.step,
        }
    record["when"] = variable.when
    return {key: value for key, value in record.items() if value is not None}


def _candidates_record(candidates: Candidates) -> dict[str, Any]:
    packed = zlib.compress(candidates.X.astype(FLOAT).tobytes(), 1)
    labels = {name: [plain(cell) for cell in cells] for name, cells in candidates.labels.items()}
    return {"x": base64.b64encode(packed).decode(), "labels": labels, "count": candidates.count}


def _candidates_from(record: dict[str, Any], width: int) -> Candidates:
    try:
        numbers = np.frombuffer(zlib.decompress(base64.b64decode(record["x"])), FLOAT)
    except zlib.error:
        raise ValueError("its candidates cannot be read") from None
    return Candidates(numbers.reshape(-1, width).astype(float), record["labels"], record["count"])
