"""Gives the core what an answer holds beyond its objectives and constraints: the measured values
from which the default search composes its models, and known standard errors."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats
from moels._problem.composition import Composition
from moels._problem.evaluations import Evaluations
from moels._problem.formulas import keyed
from moels._problem.rows import outputs_of
from moels._problem.spec import Spec


class Measuring:
    """The curves have the lengths of the success with the lowest id. So what the core holds
    depends on the evaluations alone, and not on their order or on a resume."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._answers = spec, 0
        self._first: tuple[int, Composition] | None = None

    def update(self, core: _native.Run, rows: Callable[[list[int]], Evaluations]) -> None:
        spec, table = self._spec, rows(sorted(core.answered_since(self._answers)))
        for row in np.flatnonzero(table.has("ok") & table.is_true).tolist():
            id, outputs = int(table.id[row]), outputs_of(spec, table, row)
            if any(outputs.get(key) is None for key in spec.derivation.given):
                continue
            if self._first is None or id < self._first[0]:
                lengths = {key: np.size(outputs[key]) for key in spec.derivation.given}
                if self._first is None or self._first[1].lengths != lengths:
                    composition = Composition(spec, lengths)
                    core.compose(json.dumps(composition.record))
                    self._first, self._answers = (id, composition), 0
                    return self.update(core, rows)
                self._first = id, self._first[1]
            if self._first[1].record["ends"]:
                core.measure(id, self._first[1].values(outputs))
        self._answers = core.answers


def known_errors(spec: Spec, table: Evaluations, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """By row, each output's standard error as given under "name_std", or NaN; and the keys under
    which some row has what cannot be one. An output's worst case has the error of that case."""
    rows, errors = table.other_outputs(), np.full((len(table), len(names)), np.nan)
    given, faulty = {key for row in rows for key in row if "_std" in key}, []
    goals = spec.output_names(table.F.shape[1])
    values: dict[str, Floats] = dict(zip(goals, [*table.F.T, *table.G.T], strict=True))

    def column(key: str) -> Floats:
        return values[key] if key in values else np.array([_real(row.get(key)) for row in rows])

    def checked(key: str) -> Floats:
        is_sound = ((own := column(key)) >= 0) & (own < np.inf)
        faulty.extend([key] * any(rows[i].get(key) is not None for i in np.flatnonzero(~is_sound)))
        return np.where(is_sound, own, np.nan)

    for j, name in enumerate(names if given else ()):
        (output, case), cases = spec.statement.split(name), spec.statement.cases
        if (key := keyed(f"{output}_std", case)) in given:
            errors[:, j] = checked(key)
        elif cases and given >= {keyed(key, one) for one in cases}:
            parts = np.array([checked(keyed(key, one)) for one in cases])
            if (over := spec.statement.over.get(name)) in ("sum", "mean"):
                errors[:, j] = np.hypot.reduce(parts) / (len(cases) if over == "mean" else 1)
            else:
                decides = [column(keyed(name, one)) == column(name) for one in cases]
                errors[:, j] = np.fmax.reduce(np.where(decides, parts, np.nan))
    return errors, list(dict.fromkeys(faulty))


def give_errors(spec: Spec, core: _native.Run, table: Evaluations) -> None:
    errors, _ = known_errors(spec, table, spec.output_names(table.F.shape[1]))
    for row in np.flatnonzero(~np.isnan(errors).all(axis=1)):
        core.set_errors(int(table.id[row]), errors[row].tolist())


def _real(value: Any) -> float:
    if isinstance(value, int) and value.bit_length() > 1000:
        return np.inf
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else np.nan
