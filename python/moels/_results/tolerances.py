"""The argument `tolerances` of `Surrogate.tolerance`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from moels._base.checks import Floats, check_names, number, shown
from moels._problem.spec import Spec


def read_tolerances(spec: Spec, x: Floats, given: object) -> list[tuple[int, float]]:
    """The place in `X` and the half-width of each. An inactive variable has no value to miss."""
    if not isinstance(given, Mapping):
        raise TypeError(f"tolerances must be a dict by variable, not {shown(given)}")
    alike = {
        n: [t] * spec.arrays[n] for n, t in given.items() if n in spec.arrays and np.isscalar(t)
    }
    given = spec.flattened("tolerances", {**given, **alike})
    check_names("tolerances", given, {**spec.arrays, **spec.variables}, "variable")
    values, widths = spec.entries(x), []
    for name, tolerance in given.items():
        where, domain = f"tolerances[{name!r}]", spec.variables[name]._domain()
        if domain["kind"] == "choice" and not (domain["ordered"] and domain["numbers"]):
            raise ValueError(f"{where}: its values are labels, with nothing between them")
        if domain["low"] == domain["high"]:
            raise ValueError(f"{where}: it has one value only, so its effect is unknown")
        width = _half_width(where, tolerance, values.get(name, 0.0))
        if name in values:
            if getattr(spec.variables[name], "log", False) and width >= values[name]:
                raise ValueError(f"{where}: it has log=True, and this takes it to 0 or below")
            widths.append((list(spec.variables).index(name), width))
    return sorted(widths)


def _half_width(where: str, tolerance: object, value: float) -> float:
    size, unit = math.nan, 1.0
    if not isinstance(tolerance, str):
        size = number(where, tolerance)
    elif tolerance.rstrip().endswith("%"):
        with suppress(ValueError):
            size, unit = float(tolerance.rstrip()[:-1]), abs(value) / 100
    if not 0 <= size < math.inf:
        raise ValueError(f'{where} must be 0 or more, as 0.1 or "5%", not {shown(tolerance)}')
    return size * unit
