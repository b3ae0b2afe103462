"""Carries the outputs of evaluations over to another problem, and loses none of them.

A value applies under the new problem if it was measured with the same inputs and, unless it is a
plain measurement, has the same definition. All that follows from those values is computed anew. Any
other value goes into the row's output "set aside", from which a later restatement can take it back.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from moels._base.checks import Floats
from moels._base.plain import plain
from moels._problem.completing import is_same
from moels._problem.derivation import worst_key, worst_under
from moels._problem.evaluations import FAILURES, FINISHED, Evaluations
from moels._problem.formulas import Statement, keyed
from moels._problem.rows import AGREEMENT, answered, derived_of, outputs_of
from moels._problem.spec import Spec

ASIDE = "set aside"
#: Stands for an unknown value. `None` cannot, since it may be an option of a `Choice`.
ABSENT: Any = object()


class _Value(NamedTuple):
    """One value of an output, with all that gives it its meaning."""

    output: str
    value: Any
    #: Its case: "" in a problem without cases, and `None` if it combines cases or points.
    case: str | None
    #: The inputs that it was measured with, beyond the row's variables.
    inputs: dict[str, Any]
    #: The digest of how the value was computed, from `_definition`.
    definition: str


def former_variables(others: Mapping[str, Any] | None) -> dict[str, Any]:
    """The values that a row had for variables which its problem no longer has."""
    return dict(_aside(others).get("variables", {}))


def shows_cases(spec: Spec, table: Evaluations) -> dict[str, dict[str, Any]]:
    """The problem's cases for which the table has outputs."""
    keys = {key for others in table.other_outputs() for key in others}
    found = {spec.statement.split(key)[1] for key in keys}
    return {case: values for case, values in spec.statement.cases.items() if case in found}


def is_equal(a: Any, b: Any) -> bool:
    """Compare the values of two inputs. Unlike `==`, this tells `True` from 1."""
    return bool(a == b) and isinstance(a, bool) == isinstance(b, bool)


class Carrier:
    """Carries a table's outputs from `old` to `new`. `assumed` has the values of the inputs that
    either problem lacks. With `as_is`, a value applies wherever `new` cannot compute it."""

    def __init__(
        self, old: Spec, new: Spec, assumed: dict[str, Any], table: Evaluations, as_is: bool
    ) -> None:
        self._table, self._assumed, self._as_is = table, assumed, as_is
        if not new.named:
            lengths = (len(y) - len(old.constraints) for y in table.measured.tolist() if y)
            count = table.F.shape[1] or max(lengths, default=0)
            old, new = old.with_objectives(count), new.with_objectives(count)
        self._old, self._new = _as_stored(old, new, table), new
        self._old_cases, self._new_cases = (
            plain(spec.statement.cases) or {"": {}} for spec in (self._old, new)
        )
        self._was, self._is = (cache(partial(_definition, spec)) for spec in (self._old, new))
        #: A column that no row has a value for, with the outputs that the rows do have. It stays
        #: `None` if a new case explains the gap.
        self.lacking: tuple[str, list[str]] | None = None
        #: The outputs that the old problem computed, and the new one needs as measured.
        self.former_formulas: set[str] = set()

    def carried(self, X: Floats) -> Evaluations:
        """Return the table under the new problem, with `X` as its designs."""
        old, new, given = self._old, self._new, self._table
        m, is_outside = len(new.objectives), np.isnan(X).all(axis=1) | ~new.space.contains(X)
        table = replace(given[np.arange(len(given))], X=X)
        table.status[is_outside & table.has("rejected")] = "withdrawn"
        table.jacobian[:] = self._jacobians()
        is_alike = old.output_names() == new.output_names() and not (old.statement or new.statement)
        keeps_inputs = all(
            name in new.variables and variable.when == new.variables[name].when
            for name, variable in old.variables.items()
        )
        if is_alike and keeps_inputs and not any(map(_aside, given.others.tolist())):
            return table
        Y = np.full((len(given), len(new.derivation.columns)), np.nan)
        rows = np.flatnonzero(given.has(*FINISHED, "pending") & ~is_outside).tolist()
        for row in rows:
            try:
                Y[row] = self._carry(table, row)
            except ValueError as error:
                raise ValueError(f"in evaluation {given.id[row]}, {error}") from None
        table = replace(table, F=Y[:, : m if given.F.shape[1] else 0], G=Y[:, m:])
        self._find_lacking(table[[row for row in rows if given.status[row] == "ok"]])
        return table

    def _carry(self, table: Evaluations, row: int) -> list[float]:
        """Set the status and the other outputs of a row, and return its `F` and `G`."""
        new, given, x = self._new, self._table[[row]], table.X[row]
        aside, now = _aside(given.others[0]), new.entries(x)
        had = aside.get("variables", {}) | _variables(self._old, given.X[0])
        # The row's variables that are now inactive or dropped, and those of them that are held.
        former = {name: value for name, value in had.items() if name not in now}
        gone = {n: v for n, v in former.items() if n not in new.variables and n in self._assumed}
        if given.has("pending")[0]:
            if not all(is_equal(value, self._assumed[name]) for name, value in gone.items()):
                table.status[row] = "withdrawn"
            return [math.nan] * len(new.derivation.columns)
        # A failure that an earlier restatement caused does not count, since this one may undo it.
        has_failed = given.has(*FAILURES)[0] and aside.get("error", ABSENT) != given.error[0]
        if not has_failed:
            given.status[0] = "ok"
        values, spare = self._values_of(given)
        earlier = [_Value(**value) for value in aside.get("outputs", ())]
        keys = self._keys([*values, *earlier, *spare], self._assumed | had, now, gone)
        if self._as_is:
            own = [keyed(value.output, value.case or "") for value in (*values, *spare)]
            keys = [*own[: len(values)], *[None] * len(earlier), *own[len(values) :]]
        pairs = list(zip(keys, [*values, *earlier, *spare], strict=True))
        # If two values have the same key, the one with the new definition wins.
        chosen: dict[str, _Value] = {}
        for key, value in pairs:
            if key is None:
                continue
            first = chosen.setdefault(key, value)
            if first.definition != self._is(key) and value.definition == self._is(key):
                chosen[key] = value
        # A Python function may have been edited, so a value that it once gave must come anew.
        stale: set[str] = set()
        if not (given.added[0] or has_failed):
            stale = {k for k, v in chosen.items() if v.definition and self._is_function(k)}
        outputs = {key: value.value for key, value in chosen.items() if key not in stale}
        self.former_formulas |= {
            value.output
            for key, value in chosen.items()
            if value.definition and not self._is(key) and key in new.derivation.needed
        }
        found = _failure(new, given, outputs) if has_failed else _answered(new, x, outputs)
        outputs = outputs_of(new, found, 0)

        def is_kept(key: str | None, value: _Value) -> bool:
            """Whether the new row accounts for a value, which then need not be set aside."""
            if not key or chosen[key] is not value or (key in stale and key not in outputs):
                return False
            is_renewed = bool(value.definition) and value.definition == self._is(key)
            is_lost = key in outputs and outputs[key] is not value.value and value.value is not None
            return is_renewed or not is_lost or is_same(value.value, outputs[key], AGREEMENT)

        left = [v._asdict() for k, v in pairs[: len(pairs) - len(spare)] if not is_kept(k, v)]
        error = None if has_failed else found.error[0]
        parts = {"variables": former, "outputs": left, "error": error}
        aside = {name: part for name, part in parts.items() if part}
        table.others[row] = (found.others[0] or {}) | ({ASIDE: aside} if aside else {}) or None
        for column in ("status", "error", "measured"):
            getattr(table, column)[row] = getattr(found, column)[0]
        Y = np.hstack([found.F[0], found.G[0]])
        if (jacobian := table.jacobian[row]) is not None:
            is_usable = found.has("ok", "partial")[0]
            table.jacobian[row] = (
                np.where(np.isnan(Y)[:, None], np.nan, jacobian) if is_usable else None
            )
        return list(Y)

    def _is_function(self, key: str) -> bool:
        statement = self._new.statement
        return callable(statement.formulas.get(statement.split(key)[0]))

    def _values_of(self, row: Evaluations) -> tuple[list[_Value], list[_Value]]:
        """A row's measured values, and its values of the formulas that the new problem drops."""
        old, formulas = self._old, self._new.statement.formulas
        derived = derived_of(old, row)
        measured: list[_Value] = []
        spare: list[_Value] = []
        # What the row has now was measured where the simulator holds a dropped variable.
        held = {
            name: old.assumed[name]
            for name, value in former_variables(row.others[0]).items()
            if name not in old.variables and not is_equal(value, old.assumed.get(name, value))
        }
        for key, value in outputs_of(old, row, 0).items():
            name, case = old.statement.split(key)
            is_joint = (old.statement.cases and not case) or key.endswith(worst_key(""))
            is_spare = not is_joint and name not in formulas
            if _aside({key: value}) or (key in derived and not (is_spare or self._as_is)):
                continue
            inputs = held if is_joint else held | self._old_cases[case]
            found = _Value(name, value, None if is_joint else case, inputs, self._was(key))
            (spare if key in derived else measured).append(found)
        return measured, spare

    def _keys(
        self, values: list[_Value], had: dict[str, Any], now: dict[str, Any], gone: dict[str, Any]
    ) -> list[str | None]:
        """The key of each value under the new problem, if it applies there.

        `had` and `now` are the row's inputs under the two problems, apart from those of cases.
        """

        def fits(inputs: dict[str, Any], settings: dict[str, Any]) -> bool:
            return all(
                is_equal(
                    inputs.get(name, had.get(name, ABSENT)),
                    settings.get(name, now.get(name, self._assumed.get(name, ABSENT))),
                )
                for name in (*inputs, *settings, *gone)
            )

        # Match each old case to a new one: first by its name, and then by its inputs alone.
        sources = {(v.case, repr(v.inputs)): v.inputs for v in values if v.case is not None}
        cases, targets = self._new_cases, {}
        for source, inputs in sources.items():
            if source[0] in cases and fits(inputs, cases[source[0]]):
                targets[source] = source[0]
        free = [case for case in cases if case not in targets.values()]
        for source, inputs in (pair for pair in sources.items() if pair[0] not in targets):
            # Two cases that set nothing differ by their names alone, which a program may read.
            alike = (
                c for c in free if (inputs or not (c and source[0])) and fits(inputs, cases[c])
            )
            if (case := next(alike, None)) is not None:
                targets[source] = free.pop(free.index(case))
        keys: list[str | None] = []
        for value in values:
            if value.case is None:
                is_alike = value.definition in ("", self._is(value.output))
                keys.append(value.output if is_alike and fits(value.inputs, {}) else None)
            elif (case := targets.get((value.case, repr(value.inputs)))) is None:
                keys.append(None)
            else:
                definition = self._is(key := keyed(value.output, case))
                keys.append(key if not definition or value.definition in ("", definition) else None)
        return keys

    def _jacobians(self) -> list[Floats | None]:
        """Keep each derivative whose output means what it did. The others become unknown."""
        old, new = self._old, self._new
        had = {(key, self._was(key)): i for i, key in enumerate(old.derivation.columns)}
        is_alike = self._as_is or all(
            self._old_cases.get(case, settings) == settings
            for case, settings in self._new_cases.items()
        )
        rows = [
            had.get((key, self._is(key)), -1) if is_alike else -1 for key in new.derivation.columns
        ]
        places = {name: j for j, name in enumerate(old.variables)}
        cells = np.ix_(rows, [places.get(name, -1) for name in new.variables])
        return [
            None if J is None else np.pad(J, (0, 1), constant_values=np.nan)[cells]
            for J in self._table.jacobian.tolist()
        ]

    def _find_lacking(self, sound: Evaluations) -> None:
        """Set `lacking` if all rows that were `sound` are now partial for want of one output."""
        if not (sound and sound.has("partial").all()) or _aside(sound.others[0]).get("outputs"):
            return
        empty = np.flatnonzero(np.isnan(np.hstack([sound.F, sound.G])).all(axis=0))
        if len(empty) and self._new_cases.keys() <= self._old_cases.keys():
            self.lacking = (
                self._new.derivation.columns[empty[-1]],
                list(outputs_of(self._new, sound, 0)),
            )


def _aside(others: Mapping[str, Any] | None) -> dict[str, Any]:
    found = others and others.get(ASIDE)
    is_ours = isinstance(found, dict) and found.keys() <= {"variables", "outputs", "error"}
    return found if is_ours else {}  # type: ignore[return-value]


def _variables(spec: Spec, x: Floats) -> dict[str, Any]:
    return {name: value for name, value in spec.entries(x).items() if name in spec.variables}


def _answered(spec: Spec, x: Floats, outputs: dict[str, Any]) -> Evaluations:
    return answered(spec, x, outputs, "table", note=lambda _: None)


def _failure(spec: Spec, row: Evaluations, outputs: dict[str, Any]) -> Evaluations:
    """A failed row under the new problem. It stays failed, and keeps the outputs that it gave."""
    columns, m = spec.derivation.columns, len(spec.objectives)
    numbers = {k: float(v) for k in columns if isinstance(v := outputs.get(k), int | float)}
    Y = np.full((1, len(columns)), np.nan)
    found = replace(row[[0]], F=Y[:, :m], G=Y[:, m:])
    found.others[0] = {key: value for key, value in outputs.items() if key not in numbers}
    found.measured[0] = [numbers.get(key, math.nan) for key in columns] if numbers else None
    return found


def _as_stored(old: Spec, new: Spec, table: Evaluations) -> Spec:
    """The old problem as a study stores it, so that a Python function's values count as measured.

    A study of format 2 does not state its cases, but the names of its outputs show them.
    """
    statement = replace(old.statement, formulas=old.statement.record()["formulas"])
    if not statement and (cases := shows_cases(new, table)):
        statement = Statement(cases=cases, over=new.statement.over)
    return replace(old, statement=statement)


def _definition(spec: Spec, key: str) -> str:
    """A digest of how a problem computes this key's value. A measured value has an empty one."""
    statement, derivation = spec.statement, spec.derivation
    curve = key.removesuffix(worst_key(""))
    name, case = statement.split(curve)
    names = sorted(_needs(spec, name))
    stored = statement.record()["formulas"]
    texts = {n: stored[n] for n in names if n in stored}
    parts: list[Any] = [texts] if texts else []
    if curve != key and curve in spec.constraints:
        parts.append(worst_under(spec.constraints[curve]))
    if statement.cases and (curve != key or not case) and derivation.has(key):
        parts += [plain(statement.cases), [derivation.rules.get(n) for n in names]]
    text = json.dumps(parts, sort_keys=True).encode()
    return hashlib.blake2s(text, digest_size=8).hexdigest() if parts else ""


def _needs(spec: Spec, name: str) -> Iterator[str]:
    """An output's name, and that of each output from which formulas compute it."""
    seen, waiting = {name}, [name]
    while waiting:
        yield (one := waiting.pop())
        used = {
            spec.statement.split(key)[0] for key in spec.derivation.formulas.outputs.get(one, ())
        }
        waiting += used - seen
        seen |= used
