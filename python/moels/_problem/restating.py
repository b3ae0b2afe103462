"""Evaluations under another problem: the one translation for restating, resuming and `initial`.

Variables are matched by name, and options by value. `assume` gives the value of an input in
whichever of the two problems lacks it. This file translates designs, and `carrying` outputs.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from moels._base.checks import Floats, check_keys, shown
from moels._base.plain import plain
from moels._problem.bounds import extremes, widened
from moels._problem.candidates import Candidates
from moels._problem.carrying import ABSENT, Carrier, former_variables, is_equal
from moels._problem.evaluations import FINISHED, TRUTH, Evaluations
from moels._problem.rules import deactivated
from moels._problem.spec import Spec
from moels._problem.variables import Choice, Integer, Real, Variable


def checked_assume(spec: Spec, assume: Any) -> dict[str, Any]:
    """Check the argument `assume`, and return it as plain data with arrays split into entries."""
    check_keys("assume", assume := {} if assume is None else assume)
    values: dict[str, Any] = plain(spec.flattened("assume", assume))
    for name, value in values.items():
        if isinstance(variable := spec.variables.get(name), Real | Integer):
            variable._coordinate(f"assume[{name!r}]", value)  # Raises for the wrong kind of value.
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"assume[{name!r}] must be finite, not {value}")
    return values


def inputs_of(spec: Spec) -> list[str]:
    """The names of a problem's variables, and of the values that its cases and fidelities set."""
    settings = {name: None for case in spec.statement.cases.values() for name in case}
    return [*spec.variables, *spec.arrays, *settings, *spec.fidelities.inputs]


def continued(stored: Spec, given: Spec, X: Floats) -> Spec:
    """The problem with which a study resumes. `X` holds the study's designs so far."""
    spec = _with_earlier_options(stored, given)
    spec = _widened(spec, {name: extremes(stored.variables[name]) for name in stored.stated})
    return replace(_with_labels(spec, stored.candidates, X), assumed=stored.assumed)


class Translation:
    """Brings `table` from the problem `old` to `new`. What cannot be done is a `ValueError`.

    Args:
        assume: The result of `checked_assume`.
        widen: Whether to widen the variables so that they hold all designs. If not, a value that a
            variable does not take becomes NaN, which lies outside any bounds.
        as_is: Whether to keep outputs as they are, even if they were measured in other cases.

    Attributes:
        spec: The problem `new`, with all that it needs to hold the evaluations.
        table: The evaluations in the new columns. A pending trial is withdrawn if its outputs would
            be of no use. Without `widen`, so is a row of a fidelity that `new` lacks.
        lacking: See `Carrier.lacking`.
        remarks: What the user should know, as clauses of a sentence.
    """

    def __init__(
        self,
        old: Spec,
        new: Spec,
        table: Evaluations,
        assume: Mapping[str, Any],
        widen: bool = True,
        as_is: bool = False,
    ) -> None:
        self._old, self._given = old, table
        self._assume = {n: v for n, v in assume.items() if n not in old.arrays}
        self._assume |= old.flattened("assume", {n: assume[n] for n in old.arrays if n in assume})
        self._values = new.assumed | old.assumed | self._assume
        self._former = [former_variables(others) for others in table.others.tolist()]
        self._counts = table.has(*FINISHED, "pending")
        self.remarks: list[str] = []
        self.spec = stated = _with_earlier_options(old, new) if widen else new
        if widen:
            self.spec = _widened(stated, self._strays())
        X = self._designs()
        held = self._held(stated.space.contains(X), as_is)
        if widen:
            self._complete_spec(X, held)
        carrier = Carrier(old, self.spec, self._values | held, table, as_is)
        self.table, self.lacking = carrier.carried(X), carrier.lacking
        for name in sorted(carrier.former_formulas & old.statement.formulas.keys()):
            self.remarks.append(f"{name!r} was a formula, and its values now count as measured")
        if old.fidelities or new.fidelities:
            self._match_fidelities(may_leave_out=not widen)

    def _match_fidelities(self, may_leave_out: bool) -> None:
        """Give each row the fidelity that sets the values with which the row was run."""
        old, new, table = self._old.fidelities, self.spec.fidelities, self.table
        columns = {name: self._filled(name) for name in new.inputs}
        lacking, is_guessed = Counter[str](), False
        for row, was in enumerate(self._given.fidelity.tolist()):
            values = {name: own[row] for name, own in columns.items() if own[row] is not ABSENT}
            values = plain(values | old.values(was))
            key = new.matching(values, is_true=not was)
            is_finished = table.status[row] in FINISHED
            is_guessed |= is_finished and not (old or values or key)
            if key is None and is_finished:
                lacking[f"{old.name(was)!r}" if old else shown(values)] += 1
            table.fidelity[row] = key or TRUTH
            if key is None:
                table.status[row] = "withdrawn"
        for name, count in lacking.items():
            found = f"{count:,} evaluations are of the fidelity {name}, which this problem lacks"
            if not may_leave_out:
                raise ValueError(
                    f"{found}. Keep its values among the fidelities, under any name. If the "
                    "fidelities set a new value, give the one that it had so far in assume"
                )
            self.remarks.append(f"{found}, and are left out; a prior can make use of such results")
        if is_guessed and new.costs:
            self.remarks.append(
                f"the earlier evaluations are taken to be of the fidelity {new.name(TRUTH)!r}; "
                f"if they are of another, give their {new.inputs[0]!r} in assume"
            )

    def _column(self, name: str) -> list[Any]:
        """Each row's value of a variable that it has or once had, and else `ABSENT`."""
        column = [former.get(name, ABSENT) for former in self._former]
        if variable := self._old.variables.get(name):
            own = self._given.X[:, list(self._old.variables).index(name)].tolist()
            return [
                variable._value(at) if at == at else v for at, v in zip(own, column, strict=True)
            ]
        return column

    def _filled(self, name: str) -> list[Any]:
        value = self._values.get(name, ABSENT)
        return [value if own is ABSENT else own for own in self._column(name)]

    def _strays(self) -> dict[str, Sequence[Any]]:
        """The earlier values of each variable, for which that variable must have room."""
        strays: dict[str, Sequence[Any]] = {}
        for name, variable in self.spec.variables.items():
            was, own = self._old.variables.get(name), self._column(name)
            values = [v for v, counts in zip(own, self._counts, strict=True) if counts]
            if name in self._values and name not in self._assume and ABSENT in values:
                values.append(self._values[name])
            values = [v for v in values if v is not ABSENT]
            strays[name] = values
            if isinstance(variable, Choice) and (was is None or isinstance(was, Choice)):
                continue
            for value in (v for v in set(values) if math.isinf(_coordinate(variable, v))):
                is_fraction = isinstance(variable, Integer) and isinstance(value, float)
                raise ValueError(
                    f"{name!r} is {shown(value)} in an earlier design, which {variable!r} cannot "
                    f"hold{'; a Real with a step could' if is_fraction else ''}"
                )
        return strays

    def _designs(self) -> Floats:
        """The rows of `X` under the new problem. An active variable must have a value."""
        spec, old, table = self.spec, self._old, self._given
        X = np.empty((len(table), len(spec.variables)))
        places = {name: j for j, name in enumerate(old.variables)}
        for j, (name, variable) in enumerate(spec.variables.items()):
            was = old.variables.get(name)
            if was == variable and not variable.when and not isinstance(was, Choice):
                X[:, j] = table.X[:, places[name]]
            else:
                X[:, j] = [_coordinate(variable, value) for value in self._filled(name)]
        X, is_inactive = deactivated(X, spec.conditions)
        for j, (name, variable) in enumerate(spec.variables.items()):
            needs = self._counts & ~is_inactive[:, j]
            if (np.isnan(X[:, j]) & needs).any():
                array = name.rpartition("[")[0]
                is_whole = array in spec.arrays and array not in old.arrays
                raise ValueError(
                    f"the earlier evaluations have no variable {array if is_whole else name!r}; "
                    "give the value that it had in them in assume"
                )
            if name in self._assume and any(
                own is ABSENT for own, need in zip(self._column(name), needs, strict=True) if need
            ):
                _check_assumed(name, spec.stated.get(name, variable), self._assume[name])
        return np.where(np.isinf(X), np.nan, X)

    def _held(self, is_inside: Any, as_is: bool) -> dict[str, Any]:
        """The value of each input that the new problem no longer has."""
        old, inputs = self._old, set(inputs_of(self.spec))
        counts = (is_inside & self._given.has("ok", "partial")).tolist()
        names = {name: None for own in (old.variables, *self._former) for name in own}
        taken = {
            name: [v for v, c in zip(self._column(name), counts, strict=True) if c]
            for name in names
            if name not in inputs
        }
        cases = plain(old.statement.cases).values()
        if any(counts) and not as_is:
            for name in sorted(_set_by_all_cases(old) - inputs):
                taken[name] = [case[name] for case in cases]
        held = {}
        for name, values in taken.items():
            values = [value for value in values if value is not ABSENT]
            if name not in self._values and not all(is_equal(v, values[0]) for v in values):
                raise ValueError(
                    f"the earlier evaluations differ in {name!r}, which this problem lacks. Keep "
                    "it with a single value, or give the value that it now has in assume"
                )
            if values and name not in self._values:
                held[name] = values[0]
            if values and name not in self._assume and name in inputs_of(old):
                value = held.get(name, self._values.get(name))
                self.remarks.append(f"{name!r} is taken to be held at {shown(value)}")
        return held

    def _complete_spec(self, X: Floats, held: dict[str, Any]) -> None:
        """Record what has been assumed in `spec`, and let earlier designs keep their labels."""
        old, spec = self._old, self.spec
        # There is nothing to assume about an input that both problems always have.
        known = {*inputs_of(old), *inputs_of(spec)} - {
            name
            for name in _always_given(old) & _always_given(spec)
            if name in old.variables or name not in spec.variables
        }
        # The same holds for a variable that comes back, if all rows have kept its values.
        back = spec.variables.keys() - old.variables.keys() if any(self._former) else ()
        known -= {name for name in back if ABSENT not in compress(self._column(name), self._counts)}
        used = {name: value for name, value in self._assume.items() if name in known}
        if old.candidates and old.candidates.labels:
            cells = [old.candidates.labels_of(x) for x in self._given.X]
            rows = [row for row, labels in enumerate(cells) if labels and self._counts[row]]
            labels = {name: [cells[row][name] for row in rows] for name in old.candidates.labels}
            labels = {name: own for name, own in labels.items() if name not in spec.variables}
            spec = _with_labels(spec, Candidates(X[rows], labels, 0), X)
        self.spec = replace(spec, assumed=old.assumed | held | used)
        for name in spec.variables.keys() & old.assumed.keys() - old.variables.keys() - used.keys():
            self.remarks.append(
                f"{name!r} is again assumed to have been {shown(old.assumed[name])}"
            )
        for name, own in spec.stated.items():
            if getattr(own, "log", False) and not getattr(spec.variables[name], "log", False):
                self.remarks.append(
                    f"{name!r} is searched on a linear scale, to reach earlier values"
                )


def _set_by_all_cases(spec: Spec) -> set[str]:
    cases = spec.statement.cases.values()
    return set.intersection(*map(set, cases)) if cases else set()


def _always_given(spec: Spec) -> set[str]:
    return _set_by_all_cases(spec) | {name for name, v in spec.variables.items() if not v.when}


def _coordinate(variable: Variable, value: Any) -> float:
    """A value's coordinate: NaN if it is absent, and infinity if it is of the wrong kind."""
    if value is ABSENT:
        return math.nan
    if isinstance(variable, Choice):
        return math.inf if (index := variable._index(value)) is None else index
    try:
        return variable._coordinate("", value)
    except (TypeError, ValueError):
        return math.inf


def _check_assumed(name: str, variable: Variable, value: Any) -> None:
    at = variable._coordinate(f"assume[{name!r}]", value)
    if not isinstance(variable, Choice) and not variable.low <= at <= variable.high:
        raise ValueError(
            f"assume[{name!r}] is {shown(value)}, outside the bounds ({variable.low}, "
            f"{variable.high}), so no earlier evaluation would count"
        )


def _widened(spec: Spec, values: Mapping[str, Sequence[Any]]) -> Spec:
    """Return the problem with room for these values of each variable."""
    values = dict(values)
    for array, size in spec.arrays.items():
        # The entries of an array share their options.
        if isinstance(spec.variables[f"{array}[0]"], Choice):
            entries = [f"{array}[{i}]" for i in range(size)]
            values |= dict.fromkeys(entries, tuple(v for e in entries for v in values.get(e, ())))
    wide = {name: widened(spec.variables[name], own) for name, own in values.items()}
    stated = {name: spec.variables[name] for name in wide if wide[name] != spec.variables[name]}
    return replace(spec, variables=spec.variables | wide, stated=stated) if stated else spec


def _with_earlier_options(stored: Spec, given: Spec) -> Spec:
    """Extend the variables that were inferred from candidates, to hold the study's values too."""
    if not (given.candidates and given.candidates.inferred):
        return given
    variables, rows = dict(given.variables), given.candidates.X.copy()
    for j, (name, new) in enumerate(given.variables.items()):
        old = stored.variables.get(name)
        if isinstance(old, Choice) and isinstance(new, Choice):
            # The stored designs hold indexes, so new values go at the end.
            both = Choice([*old.values, *(v for v in new.values if old._index(v) is None)])
            indexes = np.array([both._index(value) for value in new.values])
            variables[name], rows[:, j] = both, indexes[rows[:, j].astype(int)]
        elif old and not isinstance(old, Choice) and not isinstance(new, Choice):
            kind: Any = type(new) if type(old) is type(new) else Real
            variables[name] = kind(min(old.low, new.low), max(old.high, new.high))
    return replace(given, variables=variables, candidates=replace(given.candidates, X=rows))


def _with_labels(spec: Spec, earlier: Candidates | None, X: Floats) -> Spec:
    """Let the designs `X` keep the labels that they had among the earlier candidates."""
    if not (spec.candidates and earlier):
        return spec
    return replace(spec, candidates=spec.candidates.remembering(earlier, X))
