"""A run of the core, with what only Python can hold: error texts and other outputs."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from moels import _answers, _native
from moels._checks import Floats
from moels._preferences import resolve
from moels._spec import Spec
from moels.algorithms._base import Settings


class Failure(NamedTuple):
    error: str
    status: str = "failed"


class Ledger:
    """Every change to a run passes through here. Arguments have been checked; answers have not."""

    def __init__(self, spec: Spec, settings: Settings, budget: int, seed: int) -> None:
        self.spec, self.settings, self.budget, self.seed = spec, settings, budget, seed
        setup = {
            "variables": [variable._domain() for variable in spec.variables.values()],
            "maximise": [sense == "max" for sense in spec.objectives.values()],
            "constraints": list(spec.constraints.values()),
            "budget": budget,
            "seed": seed,
            "algorithm": settings._name,
        }
        self.run = _native.Run(json.dumps(setup), settings._json())
        self.failures: dict[int, Failure] = {}
        self._others: dict[int, dict[str, Any]] = {}
        # Split into rows only on demand, so that a batch costs no Python work per point.
        self._other_batches: list[tuple[list[int], dict[str, Any]]] = []

    def prefer(self, preference: object) -> None:
        self.run.prefer(json.dumps(resolve(preference, self.spec)))

    def tell(self, id: int, f: object, g: object = ()) -> None:
        succeeded = self.run.tell(id, f, g)
        if succeeded is None:
            f, g = _answers.vector("objectives", f), _answers.vector("constraints", g)
            succeeded = self.run.tell(id, f, g)
        if not succeeded:
            self.failures[id] = Failure(_answers.NOT_FINITE)

    def tell_answer(self, id: int, answer: object) -> None:
        """Takes what the user's function returned for one point."""
        if self.spec.objectives:
            f, g, others = _answers.named(self.spec, answer)
            self.tell(id, f, g)
            if others:
                self._others[id] = others
        elif self.spec.constraints:
            self.tell(id, *_answers.pair(answer))
        else:
            self.tell(id, answer)

    def tell_batch(self, ids: list[int], answer: object) -> None:
        """Takes what a batched function returned."""
        others: dict[str, Any] = {}
        if self.spec.named:
            F, G, others = _answers.named_batch(self.spec, answer, len(ids))
        else:
            f, g = _answers.pair(answer) if self.spec.constraints else (answer, None)
            F, G = tables(f, g, len(ids), "the objectives", "the constraints")
        for row in self.run.tell_all(ids, F, G):
            self.failures[ids[row]] = Failure(_answers.NOT_FINITE)
        if others:
            columns = {name: _per_point(value, len(ids)) for name, value in others.items()}
            self._other_batches.append((ids, columns))

    def fail(self, id: int, failure: Failure) -> None:
        self.run.fail(id)
        self.failures[id] = failure

    def add(
        self,
        X: Floats,
        F: Floats,
        G: Floats,
        failures: Sequence[Failure | None] = (),
        others: Sequence[dict[str, Any]] = (),
    ) -> None:
        """Takes evaluations made elsewhere. Those outside the bounds are left out."""
        rows = np.flatnonzero(self.run.inside(X))
        ids = self.run.add(X[rows], F[rows], G[rows])
        finite = np.ravel(np.isfinite(F).all(axis=1) & np.isfinite(G).all(axis=1))
        for id, row in zip(ids, rows.tolist(), strict=True):
            if not finite[row]:
                self.failures[id] = (failures and failures[row]) or Failure(_answers.NOT_FINITE)
            if others and others[row]:
                self._others[id] = others[row]
        if len(rows) < len(X):
            message = f"{len(X) - len(rows)} of {len(X)} earlier results lie outside the bounds"
            warnings.warn(f"{message}, and are left out", stacklevel=3)

    def other_outputs(self, id: int) -> dict[str, Any]:
        """What the function returned besides objectives and constraints."""
        while self._other_batches:
            ids, columns = self._other_batches.pop()
            for row, batch_id in enumerate(ids):
                self._others[batch_id] = {name: column[row] for name, column in columns.items()}
        return self._others.get(id, {})

    def message(self) -> str:
        """Why the run has ended, or how far it is."""
        used = self.run.evaluations
        if self.run.exhausted and not self.run.pending():
            domains = (variable._domain() for variable in self.spec.variables.values())
            if all(domain["low"] == domain["high"] for domain in domains):
                return "all variables are fixed, so there is only one design"
            return "the space is exhausted: every design has been evaluated"
        if used >= self.budget:
            return "the budget is used up"
        return f"in progress: {used:,} of {self.budget:,} evaluations are done"


def tables(f: object, g: object, rows: int, f_name: str, g_name: str) -> tuple[Floats, Floats]:
    G = np.empty((rows, 0)) if g is None else _answers.table(g_name, g, rows)
    return _answers.table(f_name, f, rows), G


def _per_point(value: Any, rows: int) -> list[Any]:
    """A batch's other output as a list of its own; what is not per point belongs to all."""
    values = value.tolist() if hasattr(value, "tolist") else value
    per_point = isinstance(values, list | tuple) and len(values) == rows
    return list(values) if per_point else [values] * rows
