"""What a problem is, apart from its function: the names, ranges and senses of its columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import (
    MAX_CONSTRAINTS,
    Floats,
    finite_vector,
    floats,
    shown,
    suggestion,
    whole_number,
)
from moels._problem.variables import Variable, from_bounds

Range: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True)
class Spec:
    """A plain function's columns are named x0, f0, g0 and so on."""

    variables: dict[str, Variable]
    #: "min" or "max" by name. Empty for a plain function, whose first answer gives their number.
    objectives: dict[str, str]
    constraints: dict[str, Range]

    @classmethod
    def of_bounds(cls, bounds: object, n_constraints: object) -> Spec:
        count = whole_number("n_constraints", n_constraints, 0, MAX_CONSTRAINTS)
        return cls(from_bounds(bounds), {}, {f"g{i}": (None, 0.0) for i in range(count)})

    @property
    def named(self) -> bool:
        return bool(self.objectives)

    @property
    def ranges(self) -> list[Range]:
        return list(self.constraints.values())

    def is_feasible(self, G: Floats) -> NDArray[np.bool_]:
        """For each row of constrained outputs, whether all lie in their ranges."""
        return _native.is_feasible(G, self.ranges)

    def senses(self, n_objectives: int) -> dict[str, str]:
        return self.objectives or {f"f{i}": "min" for i in range(n_objectives)}

    def signs(self, n_objectives: int) -> Floats:
        """What turns each objective into one that is minimised, and back."""
        return np.array([1.0 if s == "min" else -1.0 for s in self.senses(n_objectives).values()])

    def minimised(self, F: Floats) -> Floats:
        """One row of objectives or many, so that less is better."""
        return F * self.signs(F.shape[-1])

    def values(self, x: Floats) -> dict[str, Any]:
        """A row of `X` as the user's variables."""
        pairs = zip(self.variables.items(), x.tolist(), strict=True)
        return {name: variable._value(coordinate) for (name, variable), coordinate in pairs}

    def columns(self, X: Floats) -> dict[str, Any]:
        """The same for many rows, with an array per variable."""
        pairs = zip(self.variables.items(), X.T, strict=True)
        return {name: variable._values(column) for (name, variable), column in pairs}

    def coordinates(self, where: str, values: Mapping[str, object]) -> list[float]:
        """The user's variables as a row of `X`."""
        _check_names(where, values, self.variables, "variable", complete=True)
        return [
            variable._coordinate(f"{where}[{name!r}]", values[name])
            for name, variable in self.variables.items()
        ]

    def points(self, name: str, given: Any) -> Floats:
        """Rows of `X` from one point or several, each a list or a dict of variables."""
        width = len(self.variables)
        rows = [given] if isinstance(given, Mapping) else given
        if isinstance(rows, list | tuple) and any(isinstance(row, Mapping) for row in rows):
            rows = [self.coordinates(name, r) if isinstance(r, Mapping) else r for r in rows]
        try:
            X = floats(name, rows)
        except ValueError as error:
            hint = "; a point may also be a dict of variables by name" * self.named
            raise ValueError(f"{error}{hint}") from None
        if X.ndim < 2 and (X.size in (0, width) or width == 1):
            X = X.reshape(-1, width)
        if X.ndim != 2 or X.shape[1] != width:
            raise ValueError(f"{name} must have rows of {width} variables, not the shape {X.shape}")
        for row in np.flatnonzero(np.isnan(X).any(axis=1)):
            raise ValueError(f"{name} holds NaN in row {row}")
        return X

    def per_objective(self, where: str, given: object, defaults: Floats | None = None) -> Floats:
        """A list, or a dict by objective name, as a vector. `defaults` fill what a dict omits."""
        if isinstance(given, Mapping):
            if not self.named:
                raise TypeError(f"{where} can be a dict only on a Problem, not {shown(given)}")
            _check_names(where, given, self.objectives, "objective", complete=defaults is None)
            filled = {} if defaults is None else dict(zip(self.objectives, defaults, strict=True))
            given = [given.get(name, filled.get(name)) for name in self.objectives]
        vector = finite_vector(where, given)
        if defaults is not None and len(vector) != len(defaults):
            raise ValueError(f"{where} has {len(vector)} values for {len(defaults)} objectives")
        return vector


def _check_names(
    where: str, given: Mapping[str, object], known: Mapping[str, object], kind: str, complete: bool
) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{where} names no {kind} {name!r}; {suggestion(name, known)}")
    for name in known if complete else ():
        if name not in given:
            raise ValueError(f"{where} lacks the {kind} {name!r}")
