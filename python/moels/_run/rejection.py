"""Rejection sampling: a run's designs, less those that the user's `allowed` forbids."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._run.run import Run

#: After this many rejections in a row, a rule counts as allowing nothing.
MAX_REJECTIONS = 100_000
MAX_REJECTED_VALUES = 20_000_000
#: The same per unit of budget, while nothing has been allowed: small budgets mean small, slow asks.
MAX_INITIAL_REJECTIONS = 2_000


class RejectionSampler:
    def __init__(self, run: Run, allowed: Callable[[Any], object] | None) -> None:
        self._has_reconsidered = False
        self.run, self.allowed = run, allowed
        #: Why there are no more designs, where the run cannot tell.
        self.message: str | None = None

    def reconsider(self) -> None:
        """Frees the designs that were rejected under an earlier rule, if this one allows them."""
        if self._has_reconsidered:
            return
        table = self.run.table()
        rejected = table[table.has("rejected")]
        if freed := rejected.id[self.allows(rejected.X)].tolist():
            self.run.withdraw(freed)
        self._has_reconsidered = True

    def allows(self, X: Floats) -> NDArray[np.bool_]:
        if self.allowed is None:
            return np.ones(len(X), dtype=bool)
        spec = self.run.spec
        verdicts = [self.allowed(spec.values(x) if spec.named else x.copy()) for x in X]
        for verdict in verdicts:
            if verdict is None or np.size(verdict) != 1:  # type: ignore[arg-type]
                raise TypeError(f"allowed must return True or False, not {shown(verdict)}")
        return np.array([bool(verdict) for verdict in verdicts], dtype=bool)

    def left_pending(self) -> tuple[list[int], Floats]:
        """What was in flight when a study stopped, as far as the budget goes."""
        pending = self.run.pending()
        ids, X = self._sift(pending.id.tolist(), pending.X)
        costs = [self.run.spec.fidelities.costs.get(key, 1) for key in self.run.fidelities(ids)]
        before = self.run.cost + np.cumsum([0, *costs])[:-1]
        room = int((before.round(9) <= self.run.setup.budget - 1).sum())
        return ids[:room], X[:room]

    def exactly(self, count: int) -> tuple[list[int], Floats]:
        """For a user's own ask, with a warning if the rule seems to allow no more."""
        self.message = None
        ids, X = self.new(count, False, may_exceed=False)
        if self.message:
            warn(self.message)
        return ids, X

    def new(
        self, count: int, whole_round: bool, may_exceed: bool = True
    ) -> tuple[list[int], Floats]:
        """At least `count` designs, unless there are no more."""
        self.reconsider()
        if self.allowed is None:
            return self.run.ask(count, whole_round)
        # A study that stops in between would take a part of a round for the whole.
        return self.run.atomically(lambda: self._new_and_allowed(count, whole_round, may_exceed))

    def _new_and_allowed(
        self, count: int, whole_round: bool, may_exceed: bool
    ) -> tuple[list[int], Floats]:
        run, width = self.run, len(self.run.spec.variables)
        most = min(MAX_REJECTIONS, MAX_REJECTED_VALUES // width)
        is_first = not run.n_evaluations and not run.n_pending
        if is_first:
            most = min(most, MAX_INITIAL_REJECTIONS * run.setup.budget)
        ids: list[int] = []
        tables, rejected = [np.empty((0, width))], 0
        while len(ids) < count and not self.message:
            # The rarer allowed designs prove to be, the more are tried at a time.
            extra = rejected // 100 * may_exceed
            asked, X = run.ask(count - len(ids) + extra, whole_round)
            if not asked:
                break
            kept, X = self._sift(asked, X)
            ids += kept
            tables.append(X)
            rejected = 0 if kept else rejected + len(asked)
            if rejected >= most:
                self.message = f"allowed rejected {rejected:,} designs in a row"
        if is_first and rejected and not ids:
            raise ValueError(f"allowed seems to allow nothing: it rejected {rejected:,} designs")
        return ids, np.concatenate(tables)

    def _sift(self, ids: list[int], X: Floats) -> tuple[list[int], Floats]:
        if self.allowed is None:
            return ids, X
        keep = self.allows(X)
        self.run.reject(np.array(ids, dtype=int)[~keep].tolist())
        return np.array(ids, dtype=int)[keep].tolist(), X[keep]
