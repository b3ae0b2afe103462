"""The kinds of variable, and how each appears in `X` and to the user's function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from moels._base.checks import MAX_VARIABLES, Floats, flag, number, shown, suggestion, whole_number

MAX_CHOICES = 100_000
#: Up to here a float64 holds every whole number, and the middle between any two.
MAX_INTEGER = 10**15
#: With more steps, neighbouring values of a real variable could not be told apart.
MAX_STEPS = 10**12

When: TypeAlias = Mapping[str, Any]
_RANGE = ("low", "high", "log", "step")


@dataclass(frozen=True, repr=False)
class Real:
    """A real variable, such as `Real(1e-5, 1e-1, log=True)`.

    Args:
        low: The lower bound, which must be finite.
        high: The upper bound, at least `low`. Equal bounds fix the variable.
        log: Whether to search on a logarithmic scale. `low` must then be above 0.
        step: Restricts the variable to `low`, `low + step` and so on. It is above 0 and at most the
            whole range. By default the variable is continuous.
        when: Makes the variable conditional, as in `{"kind": ["a", "b"]}`: it exists only while
            each named `Choice` or `Integer` has one of the listed values.
        size: Makes the variable an array of 1 to 10,000 entries, which the function gets as a numpy
            array. By default it is a scalar.
    """

    low: float
    high: float
    log: bool = False
    _: KW_ONLY
    step: float | None = None
    when: When | None = field(default=None, hash=False)
    size: int | None = None

    def __post_init__(self) -> None:
        low, high = number("low", self.low), number("high", self.high)
        if not (math.isfinite(low) and math.isfinite(high)):
            raise ValueError(f"bounds must be finite, not ({low}, {high})")
        _check_order(low, high)
        step = None if self.step is None else _checked_step(self.step, low, high)
        log = _checked_log(self.log, low)
        vars(self).update(low=low, high=high, log=log, step=step, **_checked_extent(self))

    def __repr__(self) -> str:
        return _spelt(self, ["low", "high", "log"], step=None, when=None, size=None)

    def _domain(self) -> dict[str, object]:
        return {"kind": "real"} | {name: getattr(self, name) for name in _RANGE}

    def _value(self, coordinate: float) -> Any:
        return coordinate

    def _values(self, column: Floats) -> Any:
        return column.copy()

    def _active(self, coordinates: Floats) -> Any:
        return coordinates.copy()

    def _coordinate(self, name: str, value: object) -> float:
        return number(name, value)


@dataclass(frozen=True, repr=False)
class Integer:
    """A whole number, such as `Integer(2, 12)`. The function gets an `int`.

    Args:
        low: The least value, from -1e15.
        high: The greatest value, from `low` to 1e15. Equal bounds fix the variable.
        step: Restricts the variable to `low`, `low + step` and so on. It is at least 1.
        log: Whether each decade gets an equal share of the search. `low` must then be above 0.
        when: Makes the variable conditional, as for a `Real`.
        size: Makes the variable an array, as for a `Real`.
    """

    low: int
    high: int
    _: KW_ONLY
    step: int = 1
    log: bool = False
    when: When | None = field(default=None, hash=False)
    size: int | None = None

    def __post_init__(self) -> None:
        low = whole_number("low", self.low, -MAX_INTEGER, MAX_INTEGER)
        high = whole_number("high", self.high, -MAX_INTEGER, MAX_INTEGER)
        _check_order(low, high)
        step = int(_checked_step(whole_number("step", self.step, 1), low, high))
        log = _checked_log(self.log, low)
        vars(self).update(low=low, high=high, log=log, step=step, **_checked_extent(self))

    def __repr__(self) -> str:
        return _spelt(self, ["low", "high"], step=1, log=False, when=None, size=None)

    def _domain(self) -> dict[str, object]:
        return {"kind": "integer"} | {name: getattr(self, name) for name in _RANGE}

    def _value(self, coordinate: float) -> Any:
        return int(coordinate)

    def _values(self, column: Floats) -> Any:
        return column.copy() if self.when else self._active(column)

    def _active(self, coordinates: Floats) -> Any:
        return coordinates.astype(np.int64)

    def _coordinate(self, name: str, value: object) -> float:
        if not number(name, value).is_integer():
            raise ValueError(f"{name} must be a whole number, not {shown(value)}")
        return number(name, value)


@dataclass(frozen=True, repr=False)
class Choice:
    """One of several values, such as `Choice(["al", "ti"])`. `X` holds the index of the value.

    Args:
        values: From 1 to 100,000 distinct strings, numbers, booleans or `None`.
        ordered: Whether neighbouring values are alike. By default numbers are ordered, and other
            values are mere labels. Numbers are ordered by value, and others as they are listed.
        when: Makes the variable conditional, as for a `Real`.
        size: Makes the variable an array, as for a `Real`.
    """

    values: Sequence[str | float | bool | None]
    _: KW_ONLY
    ordered: bool | None = None
    when: When | None = field(default=None, hash=False)
    size: int | None = None

    def __post_init__(self) -> None:
        given: Any = self.values
        if isinstance(given, str | bytes | Mapping | Set) or not np.iterable(given):
            raise TypeError(f"a Choice takes a list of values, not {shown(given)}")
        values = tuple(map(_plain, itertools.islice(given, MAX_CHOICES + 1)))
        if not values:
            raise ValueError("a Choice needs at least one value")
        if len(values) > MAX_CHOICES:
            raise ValueError(f"a Choice is past the limit of {MAX_CHOICES:,} values")
        ordered = None if self.ordered is None else flag("ordered", self.ordered)
        vars(self).update(values=values, ordered=ordered, **_checked_extent(self))
        for index, value in enumerate(values):
            if self._index(value) != index:
                raise ValueError(f"a Choice lists {value!r} twice")

    def __repr__(self) -> str:
        return _spelt(self, ["values"], ordered=None, when=None, size=None)

    @cached_property
    def _numbers(self) -> list[float] | None:
        """The values as a rule sees them, if all are numbers or booleans."""
        values: Any = self.values
        fit = all(isinstance(value, int | float) and abs(value) < 1e308 for value in values)
        return list(map(float, values)) if fit else None

    @property
    def _is_ordered(self) -> bool:
        numeric = self._numbers is not None and bool not in map(type, self.values)
        return numeric if self.ordered is None else self.ordered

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

    def _nearest_index(self, value: object) -> int | None:
        """Like `_index`, but also finds a number that has been through a float32 or a sum."""
        index = self._index(value)
        if index is None and self._numbers and isinstance(value, float | np.floating):
            distances = np.abs(np.array(self._numbers) - value)
            return int(distances.argmin()) if distances.min() <= 2e-7 * abs(float(value)) else None
        return index

    def _domain(self) -> dict[str, object]:
        order = {"ordered": self._is_ordered, "numbers": self._numbers}
        return {"kind": "choice", "low": 0, "high": len(self.values) - 1, **order}

    def _value(self, coordinate: float) -> Any:
        return self.values[int(coordinate)]

    def _active(self, coordinates: Floats) -> Any:
        """The values of an array's entries. A mix of whole and real numbers becomes floats."""
        is_mixed = set(map(type, self.values)) == {int, float}
        return self._array[coordinates.astype(np.intp)].astype(
            float if is_mixed else self._array.dtype
        )

    def _values(self, column: Floats) -> Any:
        if not self.when:
            return self._array[column.astype(np.intp)]
        options = self._array.astype(float if self._array.dtype.kind in "if" else object)
        return np.append(options, np.nan)[np.nan_to_num(column, nan=-1).astype(np.intp)]

    def _coordinate(self, name: str, value: object) -> float:
        index = self._index(value)
        if index is None:
            raise ValueError(f"{name} cannot be {shown(value)}; {suggestion(value, self.values)}")
        return float(index)


Variable: TypeAlias = Real | Integer | Choice


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"bounds must be (low, high), but {low} is above {high}")


def _checked_log(log: object, low: float) -> bool:
    if flag("log", log) and low <= 0:
        raise ValueError(f"with log=True, low must be above 0, not {low}")
    return bool(log)


def _checked_step(given: object, low: float, high: float) -> float:
    step = number("step", given)
    if not 0 < step < math.inf:
        raise ValueError(f"step must be a positive number, not {step}")
    if low < high and step > (high - low) * (1 + 1e-9):
        raise ValueError(f"step is {given}, more than the whole range from {low} to {high}")
    if isinstance(low, float) and max(-low, high) / step > MAX_STEPS:
        raise ValueError(
            f"step is {step}, past the limit of {MAX_STEPS:.0e} steps from 0 to a bound"
        )
    return step


def _checked_extent(variable: Variable) -> dict[str, Any]:
    size = None if variable.size is None else whole_number("size", variable.size, 1, MAX_VARIABLES)
    return {"when": _checked_when(variable.when), "size": size}


def _checked_when(when: object) -> dict[str, list[Any]] | None:
    if when is None:
        return None
    if not isinstance(when, Mapping) or not all(isinstance(name, str) for name in when):
        raise TypeError(f'when must be a dict such as {{"kind": ["a", "b"]}}, not {shown(when)}')
    checked = {}
    for name, given in when.items():
        if callable(given):
            raise TypeError(f"when[{name!r}] must list values, as range(3, 9) does, not test them")
        several = given if np.iterable(given) and not isinstance(given, str) else [given]
        checked[name] = list(map(_plain, itertools.islice(several, MAX_CHOICES + 1)))
        if not 0 < len(checked[name]) <= MAX_CHOICES:
            raise ValueError(f"when[{name!r}] must list from 1 to {MAX_CHOICES:,} values")
    return checked or None


def _spelt(variable: Variable, always: list[str], **defaults: object) -> str:
    given = [name for name, default in defaults.items() if getattr(variable, name) != default]
    arguments = (f"{name}={getattr(variable, name)!r}" for name in always + given)
    return f"{type(variable).__name__}({', '.join(arguments)})"


def _plain(value: object) -> object:
    """Convert a value of a `Choice` to a type that a study file gives back unchanged."""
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


def variable_from(record: Mapping[str, Any]) -> Variable:
    """Build a variable from `{"real": [0, 1], "log": True}`, as in study.toml or a study file."""
    options = {key: record[key] for key in record.keys() - {"real", "integer", "choice"}}
    if "choice" in record:
        return Choice(record["choice"], **options)
    if "integer" in record:
        return Integer(*record["integer"], **options)
    return Real(*record["real"], **options)


def entry_names(array: str, size: int) -> list[str]:
    return [f"{array}[{i}]" for i in range(size)]


def unrolled(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Replace each array by a variable for each of its entries."""
    check_variable_count("variables", sum(variable.size or 1 for variable in variables.values()))
    entries: dict[str, Variable] = {}
    for name, variable in variables.items():
        own = entry_names(name, variable.size) if variable.size else [name]
        if (array := variables.get(whole := name.rpartition("[")[0])) and array.size:
            raise ValueError(
                f"variables has {name!r}, which reads as an entry of the array {whole!r}"
            )
        entries |= dict.fromkeys(own, replace(variable, size=None) if variable.size else variable)
    return entries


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
    variables = {f"x{i}": as_variable(f"bounds[{i}]", pair) for i, pair in enumerate(pairs)}
    if any(variable.size for variable in variables.values()):
        raise ValueError("size is for the variables of a Problem; in bounds, repeat the variable")
    return variables
