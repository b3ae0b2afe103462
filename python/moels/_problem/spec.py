"""What a problem is, apart from its function: the names, ranges and senses of its columns."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import (
    MAX_CONSTRAINTS,
    Floats,
    check_names,
    finite_vector,
    floats,
    shown,
    whole_number,
)
from moels._problem.candidates import Candidates
from moels._problem.rules import Conditions, compiled, conditions_of, deactivated
from moels._problem.variables import Variable, from_bounds

Range: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True)
class Spec:
    """A plain function's columns are named x0, f0, g0 and so on."""

    variables: dict[str, Variable]
    #: "min", "max" or "near 350". Empty for a plain function, whose first answer counts them.
    objectives: dict[str, str]
    constraints: dict[str, Range]
    rules: tuple[str, ...] = ()
    candidates: Candidates | None = None
    #: By the name of a variable or an output.
    units: dict[str, str] | None = None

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

    @property
    def targets(self) -> dict[str, float]:
        """The value that each "near" objective seeks."""
        senses = self.objectives.items()
        return {name: float(sense[5:]) for name, sense in senses if sense.startswith("near")}

    @property
    def near(self) -> list[tuple[int, float]]:
        """The same by column of `F`."""
        return [(list(self.objectives).index(name), value) for name, value in self.targets.items()]

    @cached_property
    def conditions(self) -> Conditions:
        return conditions_of(self.variables)

    @cached_property
    def parents_first(self) -> list[int]:
        """The places of all variables, each after those that its conditions name."""
        places = range(len(self.variables))
        return [*(j for j in places if j not in self.conditions), *self.conditions]

    @cached_property
    def space(self) -> _native.Space:
        """The core's view of the variables. Rules that allow nothing are a `ValueError`."""
        variables = [
            variable._domain() | {"when": self.conditions.get(j, [])}
            for j, variable in enumerate(self.variables.values())
        ]
        labels = self.candidates.labels if self.candidates else {}
        rules = compiled(self.rules, self.variables, self.objectives | self.constraints, labels)
        table = self.candidates.X[: self.candidates.count] if self.candidates else None
        return _native.Space(json.dumps({"variables": variables, "rules": rules}), table)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def canonical(self, X: Floats) -> Floats:
        """With NaN for each inactive variable, so that equal designs have equal rows."""
        return deactivated(X, self.conditions)[0] if self.conditions else X

    def obeys_rules(self, X: Floats) -> NDArray[np.bool_]:
        """For rows within the bounds."""
        return self.space.obeys_rules(X) if self.rules else np.ones(len(X), dtype=bool)

    def nearly_obeys_rules(self, X: Floats) -> NDArray[np.bool_]:
        """The same for evaluated designs, which may miss an equality by weighing or rounding."""
        return self.space.nearly_obeys_rules(X) if self.rules else np.ones(len(X), dtype=bool)

    def is_input(self, name: str) -> bool:
        """Whether it names a variable, or another column of the candidates."""
        return name in self.variables or bool(self.candidates and name in self.candidates.labels)

    def unit(self, name: str) -> str:
        return (self.units or {}).get(name, "")

    def titled(self, name: str) -> str:
        """The name with its unit, for people to read."""
        return f"{name} [{self.unit(name)}]" if self.unit(name) else name

    def is_feasible(self, G: Floats) -> NDArray[np.bool_]:
        """For each row of constrained outputs, whether all lie in their ranges."""
        return _native.is_feasible(G, self.ranges)

    def senses(self, n_objectives: int) -> dict[str, str]:
        return self.objectives or {f"f{i}": "min" for i in range(n_objectives)}

    def output_names(self, n_objectives: int = 0) -> list[str]:
        """Of the columns of `F` and then `G`, and of a Jacobian's rows. A name may be in both."""
        return [*self.senses(n_objectives), *self.constraints]

    def signs(self, n_objectives: int) -> Floats:
        """-1 for each objective that is maximised, and else 1. To rank, use `minimised`."""
        return np.array([-1.0 if s == "max" else 1.0 for s in self.senses(n_objectives).values()])

    def minimised(self, F: Floats) -> Floats:
        """One row of objectives or many, so that less is better."""
        minimised = F * self.signs(F.shape[-1])
        for j, value in self.near:
            minimised[..., j] = np.abs(F[..., j] - value)
        return minimised

    def values(self, x: Floats) -> dict[str, Any]:
        """A row of `X` as the user's active variables, with a candidate's other columns."""
        pairs = zip(self.variables.items(), x.tolist(), strict=True)
        values = {name: variable._value(at) for (name, variable), at in pairs if at == at}
        return values | self.candidates.labels_of(x) if self.candidates else values

    def columns(self, X: Floats) -> dict[str, Any]:
        """The same for many rows, with an array per name, and NaN where it is inactive."""
        pairs = zip(self.variables.items(), X.T, strict=True)
        columns = {name: variable._values(column) for (name, variable), column in pairs}
        return columns | self.candidates.label_columns(X) if self.candidates else columns

    def coordinates(self, where: str, values: Mapping[str, object]) -> list[float]:
        """The user's variables as a row of `X`. Inactive ones may be left out."""
        labels = self.candidates.labels if self.candidates else {}
        check_names(where, values, labels | self.variables, "variable")
        row = [math.nan] * len(self.variables)
        named = list(self.variables.items())
        for j in self.parents_first:
            name, variable = named[j]
            if all(row[parent] in wanted for parent, wanted in self.conditions.get(j, ())):
                if name not in values:
                    raise ValueError(f"{where} lacks the variable {name!r}")
                row[j] = variable._coordinate(f"{where}[{name!r}]", values[name])
        return row

    def fixed(self, given: object) -> list[tuple[int, float]]:
        """The argument `fixed`, as places in `X` with their coordinates."""
        if given is None:
            return []
        if not isinstance(given, Mapping):
            raise TypeError(f"fixed must be a dict of variables by name, not {shown(given)}")
        check_names("fixed", given, self.variables, "variable")
        return [
            (j, variable._coordinate(f"fixed[{name!r}]", given[name]))
            for j, (name, variable) in enumerate(self.variables.items())
            if name in given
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
        X, inactive = deactivated(X, self.conditions)
        for row in np.flatnonzero((np.isnan(X) & ~inactive).any(axis=1)):
            raise ValueError(f"{name} holds NaN in row {row}")
        return X

    def point(self, name: str, given: Any) -> Floats:
        """The same for exactly one."""
        X = self.points(name, given)
        if len(X) != 1:
            raise ValueError(f"{name} must be one design, not {len(X)}")
        x: Floats = X[0]
        return x

    def per_objective(self, where: str, given: object, defaults: Floats | None = None) -> Floats:
        """A list, or a dict by objective name, as a vector. `defaults` fill what a dict omits."""
        if isinstance(given, Mapping):
            if not self.named:
                raise TypeError(f"{where} can be a dict only on a Problem, not {shown(given)}")
            check_names(where, given, self.objectives, "objective")
            for name in (
                name for name in self.objectives if name not in given and defaults is None
            ):
                raise ValueError(f"{where} lacks the objective {name!r}")
            filled = {} if defaults is None else dict(zip(self.objectives, defaults, strict=True))
            given = [given.get(name, filled.get(name)) for name in self.objectives]
        vector = finite_vector(where, given)
        if defaults is not None and len(vector) != len(defaults):
            raise ValueError(f"{where} has {len(vector)} values for {len(defaults)} objectives")
        return vector


def spelt_range(allowed: Range) -> str:
    """As a constraint is stated."""
    low, high = allowed
    if low is None:
        return f"<= {high:.10g}"
    return f">= {low:.10g}" if high is None else f"{low:.10g} .. {high:.10g}"
