"""The kinds of variable, and how each appears in `X` and to the user's function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from moels._checks import MOST_VARIABLES, Floats, flag, number, shown


@dataclass(frozen=True)
class Real:
    """A real variable from `low` to `high`; equal ends fix it.

    With `log=True` it is searched on a logarithmic scale, and `low` must be above 0.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        low, high = number("low", self.low), number("high", self.high)
        if not (math.isfinite(low) and math.isfinite(high)):
            raise ValueError(f"bounds must be finite, not ({low}, {high})")
        if low > high:
            raise ValueError(f"bounds must be (low, high), but {low} is above {high}")
        if flag("log", self.log) and low <= 0:
            raise ValueError(f"with log=True, low must be above 0, not {low}")
        vars(self).update(low=low, high=high, log=bool(self.log))

    def _domain(self) -> dict[str, object]:
        return {"kind": "log" if self.log else "real", "low": self.low, "high": self.high}

    def _value(self, coordinate: float) -> Any:
        return coordinate

    def _values(self, column: Floats) -> Any:
        return column.copy()

    def _coordinate(self, name: str, value: object) -> float:
        return number(name, value)


Variable: TypeAlias = Real


def as_variable(where: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, str | Mapping | set) or not np.iterable(given) or len(list(given)) != 2:
        raise ValueError(f"{where} must be a pair (low, high), not {shown(given)}")
    try:
        return Real(*given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{where}: {error}") from None


def check_variable_count(name: str, count: int) -> None:
    if count == 0:
        raise ValueError(f"{name} is empty: there must be at least one variable")
    if count > MOST_VARIABLES:
        raise ValueError(f"{name} is past the limit of {MOST_VARIABLES:,} variables")


def from_bounds(bounds: Any) -> dict[str, Variable]:
    """The variables x0, x1, ... from pairs, or from scipy's `Bounds`."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    if isinstance(bounds, str | Mapping | set) or not np.iterable(bounds):
        raise TypeError(f"bounds must be a list of (low, high) pairs, not {shown(bounds)}")
    pairs = list(itertools.islice(bounds, MOST_VARIABLES + 1))
    check_variable_count("bounds", len(pairs))
    return {f"x{i}": as_variable(f"bounds[{i}]", pair) for i, pair in enumerate(pairs)}
