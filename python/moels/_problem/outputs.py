"""Reads what the user's function returned. A wrong shape is a `ValueError` that says so."""

from __future__ import annotations

import math
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from moels._base.checks import Floats, floats, shown, suggestion
from moels._base.extras import is_instance
from moels._problem.spec import Spec

NOT_FINITE = "the outputs hold NaN or an infinity"
_HINT = "; if fun returns a Jacobian too, say jacobian=True (tell takes it as jacobian=J)"


def describe(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).strip()


def is_failure(answer: object) -> bool:
    """A lone NaN or infinity marks a failure, whatever shape a success would have."""
    return isinstance(answer, float | np.floating) and not math.isfinite(answer)


def read_one(spec: Spec, answer: object) -> tuple[Any, Any, dict[str, Any] | None]:
    """One point's objectives, constrained outputs and other outputs."""
    if not spec.objectives:
        return (*_pair(answer), None) if spec.constraints else (answer, (), None)
    if is_failure(answer):
        return [math.nan], [], {}
    f, g, others = _split(spec, answer)
    return _numbers(f), _numbers(g), copied(others)


def read_told(
    spec: Spec, f: Any, g: Any
) -> tuple[list[float], list[float], dict[str, Any] | None, bool]:
    """Like `read_one`, for `tell`. Also says whether an output is `None`, which becomes NaN."""
    if spec.named and g is not None:
        raise ValueError("on a Problem, tell takes one dict of outputs and no g")
    others = None
    if spec.named and not is_failure(f):
        objectives, constraints, others = _split(spec, f)
        parts = [_told_values(objectives), _told_values(constraints)]
        others = copied(others)
    else:
        parts = [_told_list("objectives", f), _told_list("constraints", () if g is None else g)]
    given = parts[0] + parts[1]
    is_partial = None in given and all(value is None or math.isfinite(value) for value in given)
    f, g = ([math.nan if value is None else value for value in part] for part in parts)
    return f, g, others, is_partial


def _told_values(outputs: dict[str, Any]) -> list[float | None]:
    return [None if value is None else one_number(name, value) for name, value in outputs.items()]


def _told_list(what: str, values: Any) -> list[float | None]:
    has_objects = isinstance(values, list | tuple) or getattr(values, "dtype", None) == "O"
    if not (has_objects and any(value is None for value in values)):
        return list(vector(what, values))
    numbers = vector(what, [math.nan if value is None else value for value in values])
    return [None if v is None else n for v, n in zip(values, numbers, strict=True)]


def one_number(name: str, value: object) -> float:
    return value if type(value) is float else float(_column(name, value, 1)[0])


def real_or_nan(answer: Any) -> Any:
    """Replace each entry that is not a real number by NaN, so that a batch keeps its other rows."""
    if isinstance(answer, Mapping):
        return {name: real_or_nan(column) for name, column in answer.items()}
    if isinstance(answer, np.ndarray | list | tuple):
        return [real_or_nan(item) for item in answer] if np.iterable(answer) else answer
    if isinstance(answer, complex | np.complexfloating):
        return math.nan if answer.imag else answer.real
    return math.nan if answer is None else answer


def read_rows(spec: Spec, answer: Any, rows: int | None) -> tuple[Floats, Floats, dict[str, Any]]:
    """Like `read_one`, but returns tables and lists. `rows` is a batch's size, or else `None`."""
    if rows is None:
        f, g, others = read_one(spec, answer)
        F, G = np.array([vector("objectives", f)]), np.array([vector("constraints", g)])
        return F, G, {name: [value] for name, value in (others or {}).items()}
    if spec.named:
        if is_failure(answer):
            return np.full((rows, 1), np.nan), np.empty((rows, 0)), {}
        objectives, constraints, others = _split(spec, answer)
        listed = {name: per_point(value, rows) for name, value in others.items()}
        return _columns(objectives, rows), _columns(constraints, rows), listed
    f, g = _pair(answer) if spec.constraints else (answer, None)
    try:
        return *tables(f, g, rows, "the objectives", "the constraints"), {}
    except ValueError as error:
        raise ValueError(f"{error}{_hint(f) if isinstance(f, tuple) else ''}") from None


def tables(f: object, g: object, rows: int, f_name: str, g_name: str) -> tuple[Floats, Floats]:
    G = np.empty((rows, 0)) if g is None else _table(g_name, g, rows)
    return _table(f_name, f, rows), G


def _pair(answer: Any) -> tuple[Any, Any]:
    if isinstance(answer, tuple | list) and len(answer) == 2:
        return answer[0], answer[1]
    if is_failure(answer):
        return answer, answer
    raise ValueError(
        f"with n_constraints, fun must return (objectives, constraints), not {shown(answer)}"
    )


def vector(what: str, values: object) -> list[float]:
    try:
        array = floats(f"an evaluation's {what}", values)
    except ValueError as error:
        raise ValueError(f"{error}{_hint(values)}") from None
    if array.size != max(array.shape, default=1):
        # In ((objectives, constraints), J), the Jacobian is taken for the constraints.
        hint = _HINT if what == "constraints" else _hint(values)
        raise ValueError(
            f"an evaluation's {what} must be a flat list, not of shape {array.shape}{hint}"
        )
    flat: list[float] = array.ravel().tolist()
    return flat


def _hint(answer: object) -> str:
    """The advice on Jacobians, if the function may have returned outputs and their Jacobian."""
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        return ""
    return _HINT if np.iterable(answer[1]) and not isinstance(answer[1], str) else ""


def _table(what: str, values: object, rows: int) -> Floats:
    """Check for a row per point. A flat list is one column, or one row if there is one point."""
    if is_failure(values):
        return np.full((rows, 1), np.nan)
    array = floats(what, values)
    if array.ndim < 2 and rows == 1:
        return array.reshape(1, -1)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(
            f"{what} must have a row for each of {rows} points, not the shape {array.shape}"
        )
    return array if array.ndim == 2 else array[:, None]


def copied(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the mutable outputs, since a simulator may fill the same array for its next design."""
    mutable = np.ndarray, list, dict
    return {name: v.copy() if isinstance(v, mutable) else v for name, v in outputs.items()}


def per_point(value: Any, rows: int) -> list[Any]:
    """Split a batch's further output into a value per point. One of another length is shared."""
    values = value.tolist() if hasattr(value, "tolist") else value
    is_each = isinstance(values, list | tuple) and len(values) == rows
    return list(values) if is_each else [values] * rows


def as_mapping(outputs: Any) -> Mapping[str, Any]:
    if type(outputs) is not dict and is_instance(outputs, "pandas", "Series", "DataFrame"):
        outputs = {name: outputs[name] for name in outputs.keys()}  # noqa: SIM118
    if not isinstance(outputs, Mapping):
        raise ValueError(
            "an evaluation of a Problem must be a dict of outputs, not "
            f"{shown(outputs)}{_hint(outputs)}"
        )
    return outputs


def _split(spec: Spec, answer: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    outputs = as_mapping(answer)
    others = {
        str(name): value
        for name, value in outputs.items()
        if name not in spec.objectives and name not in spec.constraints
    }
    for name in (*spec.objectives, *spec.constraints):
        if name not in outputs:
            hint = f"; of its other outputs, {suggestion(name, others)}" if others else ""
            raise ValueError(f"the evaluation lacks the output {name!r}{hint}")
    f = {name: outputs[name] for name in spec.objectives}
    return f, {name: outputs[name] for name in spec.constraints}, others


def _numbers(outputs: dict[str, Any]) -> list[float]:
    return [v if type(v) is float else one_number(name, v) for name, v in outputs.items()]


def _columns(outputs: dict[str, Any], rows: int) -> Floats:
    columns = np.empty((rows, len(outputs)))
    for j, (name, values) in enumerate(outputs.items()):
        columns[:, j] = _column(name, values, rows)
    return columns


def _column(name: str, values: object, rows: int) -> Floats:
    if values is None:
        raise ValueError(f"the output {name!r} is None; to mark a failure, give NaN or raise")
    array = floats(f"the output {name!r}", values)
    if array.size != rows or array.size != max(array.shape, default=1):
        wanted = "one number" if rows == 1 else f"one number for each of {rows} points"
        raise ValueError(f"the output {name!r} must be {wanted}, not of shape {array.shape}")
    return array.ravel()
