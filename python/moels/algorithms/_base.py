"""What all settings classes share. Their defaults live here in Python, their checks in the core."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from inspect import isfunction
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._base.checks import finite_vector, shown, suggestion
from moels._base.warning import warn
from moels._problem.spec import Spec

DEFAULT_ALGORITHM = "guided"

#: A subclass with one of these methods surely means to search. Others may be mere helpers.
_STEPS = ("propose", "observe", "ask", "tell", "suggest", "sample", "step", "infill", "advance")
_CLASSES: dict[str, type[Settings]] = {}
Aggregations: TypeAlias = str | Sequence[str | tuple[str, ArrayLike]]


@dataclass(frozen=True, kw_only=True)
class Settings:
    _name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls._name = name
            _CLASSES[name] = cls

    def __post_init__(self) -> None:
        for field in fields(self):
            vars(self)[field.name] = _frozen(field.name, getattr(self, field.name))
        _native.check_settings(self._name, self._json())

    def _for_core(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _for_problem(self, spec: Spec) -> dict[str, Any]:
        """The settings as plain data, with values that are given by name in the problem's order."""
        settings: dict[str, Any] = json.loads(self._json())
        return settings

    def _json(self) -> str:
        return json.dumps(self._for_core())


@dataclass(frozen=True, kw_only=True)
class Scaled(Settings):
    """Settings of an algorithm that finds its own ideal point and scales unless they are given.

    Each is one number for all, or one per objective or constraint, in the user's units and signs.
    """

    ideal: ArrayLike | None = None
    scale: ArrayLike | None = None
    constraint_scale: ArrayLike | None = None

    def _for_core(self) -> dict[str, Any]:
        settings = super()._for_core()
        for name in ("ideal", "scale", "constraint_scale"):
            if settings[name] is not None:
                settings[name] = finite_vector(name, settings[name]).tolist()
        return settings


def names() -> list[str]:
    """Return the names that `algorithm=` takes, such as "guided" and "nsga2"."""
    return [name for name, *_ in _native.algorithms()]


def settings_of(algorithm: object) -> Settings:
    if isinstance(algorithm, Settings):
        _check_subclass(type(algorithm))
        return algorithm
    if isinstance(algorithm, type) and issubclass(algorithm, Settings):
        raise TypeError(f"algorithm must be a settings object: write {algorithm.__name__}()")
    if not isinstance(algorithm, str):
        raise TypeError(
            "algorithm must be a name or a settings object such as moels.algorithms.Models(), "
            f"not {shown(algorithm)}"
        )
    if algorithm not in _CLASSES:
        raise ValueError(f"there is no algorithm {algorithm!r}; {suggestion(algorithm, names())}")
    return _CLASSES[algorithm]()


def _check_subclass(given: type[Settings]) -> None:
    """The algorithms run in the core, which would never call a method that a subclass adds."""
    own = [cls for cls in given.__mro__ if not cls.__module__.startswith("moels.")]
    members = {name: member for cls in own for name, member in vars(cls).items()}
    for name in (name for name, member in members.items() if isfunction(member)):
        fault = (
            f"{given.__name__}.{name} is never called: an algorithm's class only holds its "
            "settings. For designs of your own, use initial=, or an Optimizer and its add"
        )
        if name.lstrip("_") in _STEPS:
            raise TypeError(fault)
        if not name.startswith("_"):
            warn(fault)


def _frozen(name: str, value: Any) -> Any:
    """Convert a setting to nested tuples of plain values, which compare, hash and become JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_frozen(name, item) for item in value)
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"{name} cannot be {shown(value)}")
    if isinstance(value, float) and not np.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return value


@dataclass(frozen=True, kw_only=True)
class Aggregated(Scaled):
    """Settings of an algorithm that scores each target in one or more ways."""

    aggregations: Aggregations = ("minmax", "vads")

    def _for_core(self) -> dict[str, Any]:
        given = self.aggregations
        several = given if isinstance(given, tuple) else [given]
        return super()._for_core() | {"aggregations": [_with_point(one) for one in several]}


@dataclass(frozen=True, kw_only=True)
class Bred(Scaled):
    """Settings of an algorithm that breeds children. `Nsga2` describes them."""

    variation: str = "sbx"
    crossover: float | None = None
    crossover_index: float = 15
    mutation: float | None = None
    mutation_index: float = 20
    difference_weight: float = 0.7
    clip: bool | None = None

    def _for_core(self) -> dict[str, Any]:
        return grouped(super()._for_core(), "breeding", Bred)


def grouped(settings: dict[str, Any], key: str, part: type[Scaled]) -> dict[str, Any]:
    """Move the fields that `part` itself declares into a dict under `key`, as the core has them."""
    own = {name: settings.pop(name) for name in part.__annotations__}
    return settings | {key: own}


def _with_point(aggregation: object) -> tuple[object, list[float] | None]:
    if isinstance(aggregation, str):
        return aggregation, None
    if not isinstance(aggregation, tuple) or len(aggregation) != 2:
        raise TypeError(
            f"aggregations must list names or (name, point) pairs, not {shown(aggregation)}"
        )
    return aggregation[0], finite_vector("a point in aggregations", aggregation[1]).tolist()
