"""A run of the core, with what only Python can hold: error texts and other outputs."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from moels import _answers, _native
from moels._checks import Floats
from moels._preferences import resolve
from moels._spec import Spec
from moels.algorithms._base import Settings

if TYPE_CHECKING:
    from moels._study.journal import Journal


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
        #: Where changes are stored, if there is a study file.
        self.journal: Journal | None = None

    def prefer(self, preference: object) -> None:
        preferences = resolve(preference, self.spec)
        self.run.prefer(json.dumps(preferences))
        if self.journal:
            self.journal.happened("prefer", preferences=preferences)

    def enqueue(self, X: Floats) -> None:
        self.run.enqueue(X)
        if self.journal:
            self.journal.happened("enqueue", points=X.tolist())

    def ask(self, count: int, whole_round: bool) -> tuple[list[int], Floats]:
        ids, X = self.run.ask(count, whole_round)
        if self.journal and ids:
            self.journal.asked(self, ids, count, whole_round)
        return ids, X

    def reject(self, ids: list[int]) -> None:
        """Takes back designs that may not be evaluated, at no cost."""
        for id in ids:
            self.run.reject(id)
        if self.journal and ids:
            self.journal.answered(self, ids, rejected=True)

    def tell(
        self, id: int, f: object, g: object = (), others: dict[str, Any] | None = None
    ) -> None:
        succeeded = self.run.tell(id, f, g)
        if succeeded is None:
            f, g = _answers.vector("objectives", f), _answers.vector("constraints", g)
            succeeded = self.run.tell(id, f, g)
        if not succeeded:
            self.failures[id] = Failure(_answers.NOT_FINITE)
        if others:
            self._others[id] = others
        if self.journal:
            self.journal.answered(self, [id])

    def tell_batch(self, ids: list[int], F: Floats, G: Floats, others: dict[str, Any]) -> None:
        """`others` holds a list per name, with an entry per id."""
        for row in self.run.tell_all(ids, F, G):
            self.failures[ids[row]] = Failure(_answers.NOT_FINITE)
        if others:
            self._other_batches.append((ids, others))
        if self.journal:
            self.journal.answered(self, ids)

    def fail(self, ids: list[int], failure: Failure) -> None:
        for id in ids:
            self.run.fail(id)
            self.failures[id] = failure
        if self.journal:
            self.journal.answered(self, ids)

    def remember(self, failures: dict[int, Failure], others: dict[int, dict[str, Any]]) -> None:
        """Takes the texts that go with a stored run."""
        self.failures |= failures
        self._others |= others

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
        if self.journal and ids:
            self.journal.added(self, ids)
        if len(rows) < len(X):
            message = f"{len(X) - len(rows)} of {len(X)} earlier results lie outside the bounds"
            warnings.warn(f"{message}, and are left out", stacklevel=3)

    def together(self) -> AbstractContextManager[None]:
        """A study gets all the changes made inside, or none."""
        return self.journal.together() if self.journal else nullcontext()

    def close(self) -> None:
        if self.journal:
            self.journal.close()
            self.journal = None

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
