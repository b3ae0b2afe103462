"""What a problem is, apart from its function: the names, ranges and senses of its columns."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.algebra import NUMBERS, TERMS
from moels._base.checks import (
    MAX_CONSTRAINTS,
    Floats,
    check_names,
    finite_vector,
    floats,
    shown,
    whole_number,
)
from moels._problem.bounds import compiled_bounds, within_margin
from moels._problem.candidates import Candidates
from moels._problem.derivation import Derivation, Range, Values
from moels._problem.fidelities import Fidelities
from moels._problem.formulas import Statement
from moels._problem.rules import (
    Conditions,
    as_terms,
    compiled,
    compiled_limit,
    conditions_of,
    deactivated,
    is_linear,
    places_in,
    within_limits,
)
from moels._problem.tolerances import DEFAULT_RELIABILITY, Tolerance
from moels._problem.variables import Choice, Variable, entry_names, from_bounds

__all__ = ["Range", "Spec", "spelt_range"]


@dataclass(frozen=True)
class Spec:
    """A checked problem without its function. A plain function's names are x0, f0, g0 and so on."""

    #: A variable for each column of `X`, so an array has one for each entry.
    variables: dict[str, Variable]
    #: "min", "max" or "near 350". A plain function has none, as only a success tells how many.
    objectives: dict[str, str]
    constraints: dict[str, Range]
    rules: tuple[str, ...] = ()
    candidates: Candidates | None = None
    #: By the name of a variable or an output.
    units: dict[str, str] | None = None
    #: The size of each array among the variables.
    arrays: dict[str, int] = field(default_factory=dict)
    statement: Statement = field(default_factory=Statement)
    #: The stated form of the `variables` that have been widened to hold earlier evaluations.
    stated: dict[str, Variable] = field(default_factory=dict)
    #: The argument `assume` of this and earlier calls on a study, with an array as its entries.
    assumed: dict[str, Any] = field(default_factory=dict)
    fidelities: Fidelities = field(default_factory=Fidelities)
    #: By column of `X`.
    tolerances: dict[str, Tolerance] = field(default_factory=dict)
    reliability: float = DEFAULT_RELIABILITY

    @classmethod
    def of_bounds(cls, bounds: object, n_constraints: object) -> Spec:
        count = whole_number("n_constraints", n_constraints, 0, MAX_CONSTRAINTS)
        return cls(from_bounds(bounds), {}, {f"g{i}": (None, 0.0) for i in range(count)})

    @property
    def named(self) -> bool:
        return bool(self.objectives)

    @property
    def has_rules(self) -> bool:
        return bool(self.rules or self.stated or self.known_limits)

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
        """The column of `F` and the value of each "near" objective."""
        return [(list(self.objectives).index(name), value) for name, value in self.targets.items()]

    @cached_property
    def conditions(self) -> Conditions:
        return conditions_of(self.variables)

    @cached_property
    def parents_first(self) -> list[int]:
        """The columns of all variables, each after the columns that its conditions name."""
        places = range(len(self.variables))
        return [*(j for j in places if j not in self.conditions), *self.conditions]

    @cached_property
    def space(self) -> _native.Space:
        """The core's view of the variables. Rules that allow nothing are a `ValueError`."""
        variables = [
            variable._domain() | {"when": self.conditions.get(j, [])}
            for j, variable in enumerate(self.variables.values())
        ]
        outputs = {*self.objectives, *self.constraints, *self.statement.formulas}
        own = compiled(self.rules, self.variables, self.arrays, outputs, self._labels)
        limits = (
            compiled_limit(name, self.constraints[name], spelt_range(self.constraints[name]), terms)
            for name, parts in self.known_limits.items()
            for terms in parts
        )
        bounds = compiled_bounds(self.variables, self.stated, self.conditions)
        rules = within_limits(itertools.chain(own, bounds, *limits))
        table = self.candidates.X[: self.candidates.count] if self.candidates else None
        return _native.Space(json.dumps({"variables": variables, "rules": rules}), table)

    @cached_property
    def derivation(self) -> Derivation:
        """How outputs are computed. A statement that does not fit the problem is a `ValueError`."""
        entries = {entry for pair in self.arrays.items() for entry in entry_names(*pair)}
        scalars = [name for name in (*self.variables, *self._labels) if name not in entries]
        choices = {n: v for n, v in self.variables.items() if isinstance(v, Choice)}
        texts = {name for name, choice in choices.items() if choice._numbers is None}
        texts |= {name for name in self.arrays if f"{name}[0]" in texts}
        if self.statement.formulas:  # A large library is slow to look through.
            numbers = int, float, np.number, type(None)
            texts |= {
                n
                for n, cells in self._labels.items()
                if not all(isinstance(c, numbers) for c in cells)
            }
        goals = self.objectives, self.constraints, self.units or {}
        return Derivation(self.statement, dict.fromkeys(scalars) | self.arrays, texts, *goals)

    @cached_property
    def known_limits(self) -> dict[str, list[Any]]:
        """The terms that each constraint on a known formula limits. These act as rules."""
        if not self._terms:
            return {}
        limits = {name: self.derivation.limited(name, self._terms) for name in self.constraints}

        def is_rule(name: str, terms: Any) -> bool:
            """A constant cannot be a rule, and neither can a nonlinear equality."""
            low, high = self.constraints[name]
            is_varied = any(places_in(term.program()) for term in terms.flat)
            return is_varied and (low != high or all(is_linear(t.program()) for t in terms.flat))

        return {
            name: parts
            for name, parts in limits.items()
            if parts and all(is_rule(name, part) for part in parts)
        }

    def known_formulas(self) -> list[list[Any] | None]:
        """For each column of `F` and then `G`, its formula as a postfix program like a rule's.

        It is `None` unless the column follows from the variables alone, and for a constraint that
        is no rule, since the search must model that one. As in a rule, a `Choice` counts as its
        value and an inactive variable as 0.
        """
        terms = [self._terms.get(key) for key in self.derivation.columns]
        rules = self.known_limits
        for place, name in enumerate(self.constraints, len(self.objectives)):
            terms[place] = terms[place] if name in rules else None
        return [None if term is None else term[0].program() for term in terms]

    def known_outputs(self, X: Floats, shifts: Mapping[int, Floats] | None = None) -> Values:
        """The outputs that follow from the variables alone, by key, with designs on the last axis.

        `shifts` are added to the values of the variables in these places.
        """
        if not self.statement.formulas:
            return {}
        columns = {}
        for j, (name, variable) in enumerate(self.variables.items()):
            column = X[:, j]
            if isinstance(variable, Choice):
                numbers = np.array([*(variable._numbers or [0] * len(variable.values)), 0])
                column = numbers[np.nan_to_num(column, nan=-1).astype(np.intp)]
            columns[name] = np.nan_to_num(column) + (shifts or {}).get(j, 0.0)
        columns |= {
            n: np.stack([columns[e] for e in entry_names(n, s)]) for n, s in self.arrays.items()
        }
        known = self.derivation.computed(columns, {}, NUMBERS)
        return {key: np.broadcast_to(v, (*v.shape[:-1], len(X))) for key, v in known.items()}

    def operands(self, variables: Mapping[str, Any]) -> Values:
        """One design's inputs for the formulas. What is inactive or blank is 0, as in a rule."""
        operands = {}
        for name in self.derivation.inputs:
            value = variables.get(name)
            shape = (self.arrays[name], 1) if name in self.arrays else (1,)
            operands[name] = (
                np.zeros(shape) if value is None else np.asarray(value, float)[..., None]
            )
        return operands

    @cached_property
    def _terms(self) -> Values:
        if not self.statement.formulas:
            return {}
        return self.derivation.computed(as_terms(self.variables, self.arrays), {}, TERMS)

    @property
    def _labels(self) -> dict[str, list[Any]]:
        return self.candidates.labels if self.candidates else {}

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of earlier releases lack the later fields.
        vars(self).update(vars(Spec({}, {}, {})) | state)

    def canonical(self, X: Floats) -> Floats:
        """Put NaN for each inactive variable, so that equal designs have equal rows."""
        return deactivated(X, self.conditions)[0] if self.conditions else X

    def obeys_rules(self, X: Floats) -> NDArray[np.bool_]:
        """Whether each row obeys the rules. The rows must lie within the bounds."""
        return self.space.obeys_rules(X) if self.has_rules else np.ones(len(X), dtype=bool)

    def nearly_obeys_rules(self, X: Floats) -> NDArray[np.bool_]:
        """Like `obeys_rules`, but an evaluated design may miss an equality by its rounding."""
        return self.space.nearly_obeys_rules(X) if self.has_rules else np.ones(len(X), dtype=bool)

    def is_input(self, name: str) -> bool:
        """Whether a name is that of a variable, or of another column of the candidates."""
        return name in self.variables or bool(self.candidates and name in self.candidates.labels)

    def unit(self, name: str) -> str:
        """An array's entry and an output's case have the unit of the whole."""
        units, whole = self.units or {}, name.rpartition("[")[0]
        return units.get(
            name, units.get(whole if whole in self.arrays else self.statement.split(name)[0], "")
        )

    def titled(self, name: str) -> str:
        """The name with its unit, for people to read."""
        return f"{name} [{self.unit(name)}]" if self.unit(name) else name

    def is_feasible(self, G: Floats) -> NDArray[np.bool_]:
        """For each row of constrained outputs, whether all lie in their ranges."""
        return _native.is_feasible(G, self.ranges)

    def senses(self, n_objectives: int) -> dict[str, str]:
        return self.objectives or {f"f{i}": "min" for i in range(n_objectives)}

    def with_objectives(self, count: int) -> Spec:
        """Name a plain function's objectives f0, f1, ..., so that it reads like a `Problem`."""
        return self if self.named else replace(self, objectives=self.senses(count))

    def output_names(self, n_objectives: int = 0) -> list[str]:
        """The names of the columns of `F` and then `G`. One name may be in both."""
        return [*self.senses(n_objectives), *self.constraints]

    def signs(self, n_objectives: int) -> Floats:
        """-1 for each objective that is maximised, and else 1. To rank, use `minimised`."""
        return np.array([-1.0 if s == "max" else 1.0 for s in self.senses(n_objectives).values()])

    def minimised(self, F: Floats) -> Floats:
        """Convert one row of objectives, or a table of them, so that less is better."""
        minimised = F * self.signs(F.shape[-1])
        for j, value in self.near:
            minimised[..., j] = np.abs(F[..., j] - value)
        return minimised

    def values(self, x: Floats) -> dict[str, Any]:
        """The function's dict for a design: its active variables, and a candidate's labels."""
        return self._gathered(self.entries(x), x) if self.arrays else self.entries(x)

    def batch(self, X: Floats) -> dict[str, Any]:
        """Like `values`, for many designs. An inactive variable is NaN."""
        return self._gathered(self.columns(X), X)

    def _gathered(self, entries: dict[str, Any], X: Floats) -> dict[str, Any]:
        names, values = list(self.variables), {}
        owners = {e: name for name, size in self.arrays.items() for e in entry_names(name, size)}
        for entry, value in entries.items():
            if (name := owners.get(entry)) is None:
                values[entry] = value
            elif name not in values:
                first, variable = names.index(entry), self.variables[entry]
                block = X[..., first : first + self.arrays[name]]
                may_be_inactive = variable.when and X.ndim > 1
                values[name] = (variable._values if may_be_inactive else variable._active)(block)
        return values

    def flattened(self, where: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """Replace each array's sequence by its entries, such as `current[0]`."""
        entries: dict[str, Any] = {}
        for name, value in values.items():
            if not (size := self.arrays.get(name)):
                entries[name] = value
                continue
            is_sequence = np.iterable(value) and not isinstance(value, str | Mapping | set)
            items = value.tolist() if hasattr(value, "tolist") else value
            if not is_sequence or len(items := list(items)) != size:
                raise ValueError(
                    f"{where}[{name!r}] must be a sequence of {size:,} values, as its size says, "
                    f"not {shown(value)}"
                )
            entries |= zip(entry_names(name, size), items, strict=True)
        return entries

    def entries(self, x: Floats) -> dict[str, Any]:
        """Like `values`, but with each entry of an array under its own name."""
        pairs = zip(self.variables.items(), x.tolist(), strict=True)
        values = {name: variable._value(at) for (name, variable), at in pairs if at == at}
        return values | self.candidates.labels_of(x) if self.candidates else values

    def columns(self, X: Floats) -> dict[str, Any]:
        """Like `entries`, for many designs: an array per name, with NaN where it is inactive."""
        pairs = zip(self.variables.items(), X.T, strict=True)
        columns = {name: variable._values(column) for (name, variable), column in pairs}
        return columns | self.candidates.label_columns(X) if self.candidates else columns

    def coordinates(self, where: str, values: Mapping[str, object]) -> list[float]:
        """Convert a dict of variables into a row of `X`. Inactive variables may be left out."""
        values = self.flattened(where, values)
        check_names(where, values, {**self._labels, **self.arrays, **self.variables}, "variable")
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
        """Convert the argument `fixed` into pairs of a column of `X` and a coordinate."""
        if given is None:
            return []
        if not isinstance(given, Mapping):
            raise TypeError(f"fixed must be a dict of variables by name, not {shown(given)}")
        given = self.flattened("fixed", given)
        check_names("fixed", given, {**self.arrays, **self.variables}, "variable")
        values = {n: self.variables[n]._coordinate(f"fixed[{n!r}]", v) for n, v in given.items()}
        return [
            (j, within_margin(self.stated.get(name), values[name]))
            for j, name in enumerate(self.variables)
            if name in values
        ]

    def points(self, name: str, given: Any) -> Floats:
        """Convert one point or several into rows of `X`. Each is a list or a dict of variables."""
        width = len(self.variables)
        rows = [given] if isinstance(given, Mapping) else given
        if isinstance(rows, list | tuple) and any(isinstance(row, Mapping) for row in rows):
            rows = [self.coordinates(name, r) if isinstance(r, Mapping) else r for r in rows]
        try:
            X = floats(name, rows)
        except ValueError as error:
            hint = "; a point may also be a dict of variables by name" if self.named else ""
            raise ValueError(f"{error}{hint}") from None
        if X.ndim < 2 and (X.size in (0, width) or width == 1):
            X = X.reshape(-1, width)
        if X.ndim != 2 or X.shape[1] != width:
            raise ValueError(f"{name} must have rows of {width} variables, not the shape {X.shape}")
        X, inactive = deactivated(X, self.conditions)
        if (has_nan := (np.isnan(X) & ~inactive).any(axis=1)).any():
            raise ValueError(f"{name} holds NaN in row {has_nan.argmax()}")
        return X

    def point(self, name: str, given: Any) -> Floats:
        """Like `points`, for exactly one point."""
        X = self.points(name, given)
        if len(X) != 1:
            raise ValueError(f"{name} must be one design, not {len(X)}")
        x: Floats = X[0]
        return x

    def per_objective(self, where: str, given: object, defaults: Floats | None = None) -> Floats:
        """Convert a list or a dict by objective into a vector. `defaults` fill a dict's gaps."""
        if isinstance(given, Mapping):
            if not self.named:
                raise TypeError(f"{where} can be a dict only on a Problem, not {shown(given)}")
            check_names(where, given, self.objectives, "objective")
            lacking = [name for name in self.objectives if name not in given]
            if lacking and defaults is None:
                raise ValueError(f"{where} lacks the objective {lacking[0]!r}")
            filled = {} if defaults is None else dict(zip(self.objectives, defaults, strict=True))
            given = [given.get(name, filled.get(name)) for name in self.objectives]
        vector = finite_vector(where, given)
        if defaults is not None and len(vector) != len(defaults):
            raise ValueError(f"{where} has {len(vector)} values for {len(defaults)} objectives")
        return vector


def spelt_range(allowed: Range) -> str:
    """Write a range as a constraint is stated, such as "<= 85"."""
    low, high = allowed
    if low is None:
        return f"<= {high:.10g}"
    return f">= {low:.10g}" if high is None else f"{low:.10g} .. {high:.10g}"
