"""Gives the core the measured values from which the default search composes its models."""

from __future__ import annotations

import json
from collections.abc import Callable

import numpy as np

from moels import _native
from moels._problem.composition import Composition
from moels._problem.evaluations import Evaluations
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
