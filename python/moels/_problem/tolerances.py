"""How far the variables of a manufactured design may miss their values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from moels._base.checks import check_names, number, shown
from moels._problem.variables import Variable, entry_names

DEFAULT_RELIABILITY = 0.95


class Tolerance(NamedTuple):
    #: The half-width of a uniform distribution, or the standard deviation of a normal one.
    size: float
    #: Whether the size is a share of the variable's value.
    is_relative: bool
    is_normal: bool

    def __str__(self) -> str:
        size = f"{100 * self.size:.10g}%" if self.is_relative else f"{self.size:.10g}"
        return f"(sd {size})" if self.is_normal else f"±{size}"


def read_tolerances(
    given: object, variables: Mapping[str, Variable], arrays: Mapping[str, int]
) -> dict[str, Tolerance]:
    """By column of `X`, in the order of the columns. One tolerance serves all of an array."""
    if not isinstance(given, Mapping):
        raise TypeError(f"tolerances must be a dict by variable, not {shown(given)}")
    check_names("tolerances", given, {**arrays, **variables}, "variable")
    entries: dict[str, Any] = {}
    for name in (name for name in given if name in arrays):
        own, size = given[name], arrays[name]
        own = own.tolist() if hasattr(own, "tolist") else own
        each = list(own) if isinstance(own, list | tuple) else [own] * size
        if len(each) != size:
            raise ValueError(
                f"tolerances[{name!r}] must be one tolerance, or a sequence of {size:,} values as "
                f"its size says, not {shown(own)}"
            )
        entries |= zip(entry_names(name, size), each, strict=True)
    entries |= {name: own for name, own in given.items() if name not in arrays}
    return {
        name: _tolerance(f"tolerances[{name!r}]", entries[name], variable)
        for name, variable in variables.items()
        if name in entries
    }


def checked_tolerances(
    given: object, variables: Mapping[str, Variable], arrays: Mapping[str, int]
) -> dict[str, Tolerance]:
    """The argument of a `Problem`, whose tolerances apply to every design."""
    tolerances = {} if given is None else read_tolerances(given, variables, arrays)
    for name, tolerance in tolerances.items():
        check_above_zero(name, tolerance, variables[name], math.inf)
    return tolerances


def check_above_zero(name: str, tolerance: Tolerance, variable: Variable, value: Any) -> None:
    if getattr(variable, "log", False) and tolerance.size >= (
        1 if tolerance.is_relative else value
    ):
        raise ValueError(f"tolerances[{name!r}]: it has log=True, and this takes it to 0 or below")


def checked_reliability(given: object, has_tolerances: bool) -> float:
    if not 0 < (reliability := number("reliability", given)) < 1:
        raise ValueError(
            f"reliability must be a share above 0 and below 1, such as 0.95, not {shown(given)}"
        )
    if reliability != DEFAULT_RELIABILITY and not has_tolerances:
        raise ValueError(
            "reliability is the share of manufactured designs that must meet the constraints, so "
            "it needs tolerances"
        )
    return reliability


def core_tolerances(
    tolerances: Mapping[str, Tolerance], variables: Mapping[str, Variable]
) -> list[dict[str, Any]]:
    """As the core reads them from JSON."""
    return [
        {"variable": place, **tolerances[name]._asdict()}
        for place, name in enumerate(variables)
        if name in tolerances
    ]


def _tolerance(where: str, given: object, variable: Variable) -> Tolerance:
    domain = variable._domain()
    if domain["kind"] == "choice" and not (domain["ordered"] and domain["numbers"]):
        raise ValueError(
            f"{where}: its values are labels, with nothing between them. A catalogue of numbers "
            "can have a tolerance if it has ordered=True"
        )
    if domain["low"] == domain["high"]:
        raise ValueError(f"{where}: it has one value only, so its effect is unknown")
    is_normal = isinstance(given, Mapping) and list(given) == ["sd"]
    text = given["sd"] if isinstance(given, Mapping) and is_normal else given
    size, is_relative = math.nan, isinstance(text, str)
    if isinstance(text, str) and text.rstrip().endswith("%"):
        with suppress(ValueError):
            size = float(text.rstrip()[:-1]) / 100
    elif not isinstance(text, str | Mapping):
        size = number(where, text)
    if not 0 <= size < math.inf:
        raise ValueError(
            f'{where} must be 0 or more, as 0.1, "5%" or {{"sd": 0.02}}, not {shown(given)}'
        )
    return Tolerance(size, is_relative, is_normal)
