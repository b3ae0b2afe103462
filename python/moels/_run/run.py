"""The one door to a run: each change to it is made here, and emitted to its listener."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids
from moels._problem.evaluations import Evaluations, Failure
from moels._problem.outputs import vector
from moels._run.events import Change, Event, Listener, Note
from moels._run.ledger import Ledger, Setup, Snapshot
from moels._run.replay import preferences_in, replayed, restarted


class Run:
    """Arguments have been checked by the caller; outputs have not."""

    def __init__(self, setup: Setup, listener: Listener | None = None) -> None:
        self.setup, self.spec, self.budget = setup, setup.spec, setup.budget
        self._listener = listener
        self._ledger = Ledger(setup)
        self._log: list[Event] = []
        self._notes: dict[str, Any] = {}
        #: What the transaction under way has emitted.
        self._changes: list[Change] | None = None

    def start(self, preferences: list[dict[str, object]]) -> None:
        """Starts the algorithm from all that the run holds."""
        with self.transaction():
            self._ledger.core.prefer(json.dumps(preferences))
            data = {"preferences": preferences, "evaluations": self._ledger.core.trials}
            self._happened("start", **self.setup.record(), **data, release=_native.__version__)

    def resume(
        self, log: list[Event], table: Evaluations, preferences: list[dict[str, object]]
    ) -> None:
        """Goes on from a stored run: exactly if it can, and else with a new start."""
        self._log = log
        if ledger := replayed(self.setup, log, table):
            self._ledger = ledger
            if preferences != preferences_in(log):
                self.prefer(preferences)
        else:
            changed = Event("prefer", {"preferences": preferences})
            self._ledger = restarted(self.setup, [*log, changed], table)
            self.start(preferences)

    def prefer(self, preferences: list[dict[str, object]]) -> None:
        with self.transaction():
            self._ledger.core.prefer(json.dumps(preferences))
            self._happened("prefer", preferences=preferences)

    def enqueue(self, X: Floats) -> None:
        with self.transaction():
            self._ledger.core.enqueue(X)
            self._happened("enqueue", points=X.tolist())

    def ask(self, count: int, whole_round: bool) -> tuple[list[int], Floats]:
        with self.transaction():
            ids, X = self._ledger.core.ask(count, whole_round)
            if ids:
                self._happened("ask", count=count, round=whole_round, ids=[ids[0], ids[-1]])
                self._emit_rows(ids, with_population=True)
        return ids, X

    def reject(self, ids: list[int]) -> None:
        """Takes back designs that may not be evaluated, at no cost."""
        for id in ids:
            self._ledger.core.reject(id)
        self._answered(ids)

    def tell(
        self, id: int, f: object, g: object = (), others: dict[str, Any] | None = None
    ) -> None:
        ledger = self._ledger
        if ledger.core.tell(id, f, g) is None:
            ledger.core.tell(id, vector("objectives", f), vector("constraints", g))
        if others:
            ledger.others[id] = others
        if self._listener:
            self._answered([id])
        else:
            self._log[-1].answered.append(id)

    def tell_batch(self, ids: list[int], F: Floats, G: Floats, others: dict[str, Any]) -> None:
        """`others` holds a list per name, with an entry per id."""
        self._ledger.core.tell_all(ids, F, G)
        if others:
            self._ledger.other_batches.append((ids, others))
        self._answered(ids)

    def fail(self, ids: list[int], failure: Failure) -> None:
        for id in ids:
            self._ledger.core.fail(id)
            self._ledger.failures[id] = failure
        self._answered(ids)

    def add(self, table: Evaluations) -> None:
        """Takes evaluations made elsewhere."""
        with self.transaction():
            if ids := self._ledger.add(table):
                self._happened("add", ids=[ids[0], ids[-1]])
                self._emit_rows(ids)

    def note(self, key: str, value: object) -> None:
        with self.transaction():
            if key not in self._notes or self._notes[key] != value:
                self._notes[key] = value
                self._emit(Note(key, value))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """The listener gets all the changes made inside, or none. After an error the run ends."""
        if self._changes is not None:
            yield
            return
        changes: list[Change] = []
        self._changes = changes
        try:
            yield
        finally:
            self._changes = None
        if self._listener and changes:
            self._listener.accept(changes)
            self._listener.flush()

    @property
    def evaluations(self) -> int:
        """The budget that finished evaluations have used."""
        return self._ledger.core.evaluations

    @property
    def successes(self) -> int:
        return self._ledger.core.successes

    @property
    def failures(self) -> int:
        return self._ledger.core.answers - self.successes

    @property
    def n_pending(self) -> int:
        return self._ledger.core.n_pending

    @property
    def position(self) -> dict[str, int]:
        """How many events and trials there are."""
        return {"events": len(self._log), "evaluations": self._ledger.core.trials}

    def pending(self) -> Evaluations:
        return self.rows(self._ledger.core.pending())

    def rows(self, ids: Ids | list[int]) -> Evaluations:
        return self._ledger.rows(ids)

    def inside(self, X: Floats) -> list[bool]:
        return self._ledger.core.inside(X)

    def population(self) -> Ids:
        return self._ledger.core.population()

    def snapshot(self) -> Snapshot:
        return Snapshot(self._ledger, self._ledger.core.answers)

    def message(self) -> str:
        """Why the run has ended, or how far it is."""
        if self._ledger.core.exhausted and not self.n_pending:
            domains = (variable._domain() for variable in self.spec.variables.values())
            if all(domain["low"] == domain["high"] for domain in domains):
                return "all variables are fixed, so there is only one design"
            return "the space is exhausted: every design has been evaluated"
        return progress(self.evaluations, self.budget)

    def _happened(self, kind: str, **data: object) -> None:
        self._log.append(Event(kind, data))
        self._emit(self._log[-1])

    def _answered(self, ids: list[int]) -> None:
        self._log[-1].answered.extend(ids)
        if self._listener and ids:
            with self.transaction():
                self._emit_rows(ids)

    def _emit_rows(self, ids: list[int], with_population: bool = False) -> None:
        if self._listener:
            self._emit(self.rows(np.array(ids)))
            if with_population or not self.n_pending:
                self.note("population", self.population().tolist())

    def _emit(self, change: Change) -> None:
        assert self._changes is not None
        self._changes.append(change)


def progress(used: int, budget: int) -> str:
    if used >= budget:
        return "the budget is used up"
    return f"in progress: {used:,} of {budget:,} evaluations are done"
