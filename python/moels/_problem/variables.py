"""The kinds of variable, and how each appears in `X` and to the user's function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from moels._base.checks import MAX_VARIABLES, Floats, flag, number, shown, suggestion, whole_number

MAX_CHOICES = 100_000
#: Up to here a float64 holds every whole number, and the middle between any two.
LARGEST_INTEGER = 10**15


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
        _check_order(low, high)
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


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. The function gets an `int`."""

    low: int
    high: int

    def __post_init__(self) -> None:
        low = whole_number("low", self.low, -LARGEST_INTEGER, LARGEST_INTEGER)
        high = whole_number("high", self.high, -LARGEST_INTEGER, LARGEST_INTEGER)
        _check_order(low, high)
        vars(self).update(low=low, high=high)

    def _domain(self) -> dict[str, object]:
        return {"kind": "integer", "low": self.low, "high": self.high}

    def _value(self, coordinate: float) -> Any:
        return int(coordinate)

    def _values(self, column: Floats) -> Any:
        return column.astype(np.int64)

    def _coordinate(self, name: str, value: object) -> float:
        if not number(name, value).is_integer():
            raise ValueError(f"{name} must be a whole number, not {shown(value)}")
        return number(name, value)


@dataclass(frozen=True)
class Choice:
    """One of several strings, numbers, booleans or `None`, in no order. In `X` it is its index."""

    values: Sequence[str | float | bool | None]

    def __post_init__(self) -> None:
        given: Any = self.values
        if isinstance(given, str | bytes | Mapping | Set) or not np.iterable(given):
            raise TypeError(f"a Choice takes a list of values, not {shown(given)}")
        values = tuple(map(_plain, itertools.islice(given, MAX_CHOICES + 1)))
        if not values:
            raise ValueError("a Choice needs at least one value")
        if len(values) > MAX_CHOICES:
            raise ValueError(f"a Choice is past the limit of {MAX_CHOICES:,} values")
        vars(self).update(values=values)
        for index, value in enumerate(values):
            if self._index(value) != index:
                raise ValueError(f"a Choice lists {value!r} twice")

    @cached_property
    def _indices(self) -> dict[tuple[bool, object], int]:
        # To Python, True is 1.
        return {(type(value) is bool, value): i for i, value in enumerate(self.values)}

    @cached_property
    def _array(self) -> Any:
        of_one_type = len(set(map(type, self.values))) == 1
        return np.array(self.values, dtype=None if of_one_type else object)

    def _index(self, value: object) -> int | None:
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, str | int | float | None):
            return None
        return self._indices.get((type(value) is bool, value))

    def _domain(self) -> dict[str, object]:
        return {"kind": "choice", "low": 0, "high": len(self.values) - 1}

    def _value(self, coordinate: float) -> Any:
        return self.values[int(coordinate)]

    def _values(self, column: Floats) -> Any:
        return self._array[column.astype(np.intp)]

    def _coordinate(self, name: str, value: object) -> float:
        index = self._index(value)
        if index is None:
            raise ValueError(f"{name} cannot be {shown(value)}; {suggestion(value, self.values)}")
        return float(index)


Variable: TypeAlias = Real | Integer | Choice


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"bounds must be (low, high), but {low} is above {high}")


def _plain(value: object) -> object:
    """A value of a `Choice`, as a type that a study file gives back unchanged."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and type(value) not in (str, int, float, bool):
        raise TypeError(f"a Choice holds strings, numbers, booleans or None, not {shown(value)}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"the numbers of a Choice must be finite, not {value}")
    return value


def as_variable(where: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, str | Mapping | set) or not np.iterable(given) or len(list(given)) != 2:
        raise ValueError(
            f"{where} must be a pair (low, high), a Real, an Integer or a Choice, "
            f"not {shown(given)}"
        )
    try:
        return Real(*given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{where}: {error}") from None


def check_variable_count(name: str, count: int) -> None:
    if count == 0:
        raise ValueError(f"{name} is empty: there must be at least one variable")
    if count > MAX_VARIABLES:
        raise ValueError(f"{name} is past the limit of {MAX_VARIABLES:,} variables")


def from_bounds(bounds: Any) -> dict[str, Variable]:
    """The variables x0, x1, ... from pairs, or from scipy's `Bounds`."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    if isinstance(bounds, str | Mapping | set) or not np.iterable(bounds):
        raise TypeError(f"bounds must be a list of (low, high) pairs, not {shown(bounds)}")
    pairs = list(itertools.islice(bounds, MAX_VARIABLES + 1))
    check_variable_count("bounds", len(pairs))
    return {f"x{i}": as_variable(f"bounds[{i}]", pair) for i, pair in enumerate(pairs)}
