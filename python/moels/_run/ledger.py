"""A run of the core, with what only Python can hold: error texts and other outputs."""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from moels import _native
from moels._base.checks import Floats, Ids
from moels._problem.evaluations import FAILURES, Evaluations, Failure
from moels._problem.outputs import NOT_FINITE
from moels._problem.spec import Spec


@dataclass(frozen=True)
class Setup:
    """With the calls made on it, this determines a run."""

    spec: Spec
    algorithm: str
    #: The algorithm's, as plain data.
    settings: dict[str, Any]
    budget: int
    seed: int

    def record(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "spec"}


class Ledger:
    """Its rows are only ever added and answered, so any earlier state can still be read."""

    def __init__(self, setup: Setup) -> None:
        spec = setup.spec
        problem = {
            "variables": [variable._domain() for variable in spec.variables.values()],
            "maximise": [sense == "max" for sense in spec.objectives.values()],
            "constraints": spec.ranges,
        }
        self.core = _native.Run(json.dumps(problem | setup.record()), json.dumps(setup.settings))
        self.failures: dict[int, Failure] = {}
        self.others: dict[int, dict[str, Any]] = {}
        #: Split into rows only on demand, so that a batch costs no Python work per point.
        self.other_batches: list[tuple[list[int], dict[str, Any]]] = []

    def rows(self, ids: Ids | list[int]) -> Evaluations:
        ids = np.asarray(ids, dtype=np.int64)
        X, F, G, codes, added = self.core.rows(ids)
        table = Evaluations.of(X, F, G, id=ids, status=_STATUSES[codes], added=added)
        for row in np.flatnonzero(codes == _FAILED).tolist():
            failure = self.failures.get(int(ids[row]), Failure(NOT_FINITE))
            table.error[row], table.status[row] = failure
        while self.other_batches:
            batch, columns = self.other_batches.pop()
            for row, id in enumerate(batch):
                self.others[id] = {name: column[row] for name, column in columns.items()}
        if self.others:
            table.others[:] = [self.others.get(id) for id in ids.tolist()]
        return table

    def restore(self, table: Evaluations) -> None:
        """Enters evaluations under their old ids, and runs no algorithm."""
        breaks = (np.flatnonzero(np.diff(table.added)) + 1).tolist()
        for low, high in itertools.pairwise([0, *breaks, len(table)] if len(table) else []):
            part = table[low:high]
            if part.added[0]:
                self.add(part)
            else:
                self.core.adopt(part.X)
        self.answer(table[~table.added & ~table.has("pending")])

    def add(self, table: Evaluations) -> list[int]:
        ids = self.core.add(table.X, _objectives(table), table.G)
        self._keep_texts(ids, table)
        return ids

    def answer(self, table: Evaluations) -> None:
        """Gives pending trials the states that they have in the table."""
        rejected = table.has("rejected")
        for id in table.id[rejected].tolist():
            self.core.reject(id)
        told = table[~rejected]
        self.core.tell_all(told.id.tolist(), _objectives(told), told.G)
        self._keep_texts(told.id.tolist(), told)

    def _keep_texts(self, ids: list[int], table: Evaluations) -> None:
        for row in np.flatnonzero(table.has(*FAILURES)).tolist():
            self.failures[ids[row]] = Failure(table.error[row], str(table.status[row]))
        self.others |= {id: row for id, row in zip(ids, table.others.tolist(), strict=True) if row}


class Snapshot(NamedTuple):
    """A ledger after its first `answers` answers. It costs nothing until it is read."""

    ledger: Ledger
    answers: int

    def evaluations(self) -> Evaluations:
        return self.ledger.rows(self.ledger.core.history(self.answers))

    def known_front(self) -> Evaluations | None:
        """The feasible front, where the core can update it from the last one that was read."""
        ids = self.ledger.core.known_front(self.answers)
        return None if ids is None else self.ledger.rows(ids)


#: By the core's codes.
_STATUSES = np.array(["pending", "ok", "failed", "rejected"])
_FAILED = 2


def _objectives(table: Evaluations) -> Floats:
    """With a NaN in each row that has failed, also before their number is known."""
    F = table.F if table.F.shape[1] else np.full((len(table), 1), np.nan)
    return np.where(table.has(*FAILURES)[:, None], np.nan, F)
