"""What a run holds, and the transaction in which that changes whole or not at all."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import Floats, Ids
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._run import logs
from moels._run.events import (
    Actual,
    Change,
    Enqueue,
    Event,
    Listener,
    Note,
    Snapshot,
    since_restated,
)
from moels._run.ledger import Ledger, Moment, Setup
from moels._run.replay import restarted

#: A snapshot is due once a replay would take this many seconds, and a second more for each
#: `SNAPSHOT_BYTES` of the last one. That bounds both the wait at a resume and the cost of storing.
SNAPSHOT_SECONDS, SNAPSHOT_BYTES = 0.1, 20_000_000

_P = ParamSpec("_P")
_T = TypeVar("_T")
_S = TypeVar("_S", bound="RunState")


class Position(NamedTuple):
    """How many events and ids a run had."""

    events: int
    evaluations: int


def atomic(method: Callable[Concatenate[_S, _P], _T]) -> Callable[Concatenate[_S, _P], _T]:
    @wraps(method)
    def change(run: _S, /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return run.atomically(lambda: method(run, *args, **kwargs))

    return change


class RunState:
    """After a resume or a correction the ledger holds the data alone, and no algorithm."""

    def __init__(self, setup: Setup, listener: Listener | None) -> None:
        self.setup, self.spec = setup, setup.spec
        self.log: list[Event] = []
        self.notes: dict[str, Any] = {}
        self._listener = listener
        self._ledger = Ledger(setup)
        self._has_algorithm = False
        self._snapshot: Snapshot | None = None
        #: The CPU time that changes have taken since the snapshot, and so about that of a replay.
        self._unsaved_seconds = self._clock = 0.0
        #: What the transaction under way has emitted.
        self._changes: list[Change] | None = None
        #: Its lines for the logger, which gets none of a transaction that is undone.
        self._lines: list[str] = []

    @atomic
    def do(self, event: Event) -> None:
        """Makes the change that the event states, and records it."""
        self._ledger.apply(event)
        self._record(event)

    @atomic
    def note(self, key: str, value: object) -> None:
        if self.notes.get(key) != value:
            self.notes = self.notes | {key: value}
            self._emit(Note(key, value))

    def atomically(self, action: Callable[[], _T]) -> _T:
        """The run and its listener get all the changes that `action` makes, or none.

        It is no context manager, since Ctrl-C can arrive between such a one's halves.
        """
        if self._changes is not None:
            return action()
        ledger, log, listener = self._ledger, self.log, self._listener
        told = len(log[-1].answered) if log else 0
        before = ledger, ledger.core.answers, ledger.core.trials, len(log), told, self.notes
        snapshot, setup = self._snapshot, self.setup
        changes: list[Change] = []
        if listener:
            self._clock = time.process_time()
        try:
            self._changes = changes
            value = action()
            if listener and changes:
                listener.accept(changes)
            self._changes = None
            if listener:
                self._count_time()
                listener.flush()
        except BaseException as error:
            is_done = self._changes is None or (listener and listener.accepted is changes)
            self._changes = None
            if not is_done:
                self._lines.clear()
                self._snapshot, self.setup, self.spec = snapshot, setup, setup.spec
                self._undo(isinstance(error, ValueError), *before)
            elif listener and not isinstance(error, Exception):
                with suppress(OSError):  # What Ctrl-C came too late to undo must be stored.
                    listener.flush()
            raise
        finally:
            if self._lines:
                self._log_lines([])
        return value

    @property
    def n_evaluations(self) -> int:
        """The finished evaluations that have used budget."""
        return self._ledger.core.evaluations

    @property
    def cost(self) -> float:
        """The budget that they have used."""
        return self._ledger.core.cost

    @property
    def is_spent(self) -> bool:
        """Whether finished evaluations have left too little for one of the true fidelity."""
        return self._ledger.core.cost > self.setup.budget - 1

    @property
    def may_ask(self) -> bool:
        """Whether the budget has room beyond the pending trials."""
        return self._ledger.core.budget_left > 0

    @property
    def n_successes(self) -> int:
        return self._ledger.core.successes

    @property
    def has_jacobians(self) -> bool:
        return bool(self._ledger.jacobians)

    @property
    def n_failures(self) -> int:
        return len(self._ledger.failures)

    @property
    def n_pending(self) -> int:
        return self._ledger.core.n_pending

    @property
    def position(self) -> Position:
        return Position(len(self.log), self._ledger.core.trials)

    def has_trial(self, id: int) -> bool:
        return self._ledger.core.has_trial(id)

    def table(self) -> Evaluations:
        """Every trial that has not been taken back."""
        return self.rows(self._ledger.core.ids())

    def pending(self) -> Evaluations:
        return self.rows(self._ledger.core.pending())

    def rows(self, ids: Ids | list[int]) -> Evaluations:
        return self._ledger.rows(ids)

    def fidelities(self, ids: list[int]) -> list[str]:
        """As `Evaluations` name them."""
        return self._ledger.fidelities(ids)

    def inside(self, X: Floats) -> list[bool]:
        return self._ledger.core.inside(X)

    def were_enqueued(self, X: Floats) -> NDArray[np.bool_]:
        """For each row, whether the user has ever given it as a point to evaluate."""
        events = (event for event in since_restated(self.log) if isinstance(event, Enqueue))
        given = {repr(point) for event in events for point in event.points}
        return np.array([repr(x) in given for x in X.tolist()], dtype=bool)

    def may_run(self, X: Floats) -> NDArray[np.bool_]:
        """For each row, whether it obeys the rules or is the baseline, which need not."""
        x = np.array(self.notes.get("baseline") or [], dtype=float)
        is_baseline = np.array([np.array_equal(row, x, equal_nan=True) for row in X], dtype=bool)
        return np.asarray(self.spec.obeys_rules(X) | is_baseline)

    def population(self) -> Ids:
        if self._has_algorithm:
            return self._ledger.core.population()
        return np.array(self.notes.get("population") or [], dtype=np.int64)

    def moment(self) -> Moment:
        return Moment(self._ledger, self._ledger.core.answers)

    def message(self) -> str:
        """Why the run has ended, or how far it is."""
        if self._ledger.core.exhausted and not self.n_pending:
            domains = (variable._domain() for variable in self.spec.variables.values())
            if all(domain["low"] == domain["high"] for domain in domains):
                return "all variables are fixed, so there is only one design"
            if self.spec.candidates:
                return "the candidates are exhausted: every one that is allowed has been evaluated"
            return "the space is exhausted: every design has been evaluated"
        message = progress_message(self.spec, self.cost, self.setup.budget)
        if self._ledger.core.has_given_up_on_the_baseline:
            message += (
                "; the search's models expect that no design beats the baseline in everything"
            )
        return message

    def _rebuild(self, table: Evaluations, next_id: int | None = None) -> None:
        """In a new ledger, so that results that were made earlier stay as they are."""
        next_id = self.position.evaluations if next_id is None else next_id
        self._has_algorithm = False
        self._ledger = restarted(self.setup, self.log, table, next_id)

    def _undo(
        self,
        was_refused: bool,
        ledger: Ledger,
        answers: int,
        next_id: int,
        events: int,
        told: int,
        notes: dict[str, Any],
    ) -> None:
        now = self._ledger, ledger.core.answers, *self.position
        if was_refused and now == (ledger, answers, events, next_id):
            return
        table = ledger.rows(ledger.core.ids())
        table = table[table.id < next_id]
        for event in reversed(self.log[events:]):
            if isinstance(event, Actual):
                table.X[table.id == event.id] = event.was
        since = ~np.isin(table.id, ledger.core.history(answers)) & ~table.has("rejected")
        self.log, self.notes = self.log[:events], notes
        if self.log:
            del self.log[-1].answered[told:]
        self._rebuild(table.updated(table[since].unanswered("pending")), next_id)

    def _record(self, event: Event) -> None:
        self.log.append(event)
        self._emit(event)

    def _log_lines(self, lines: list[str]) -> None:
        self._lines += lines
        if self._changes is None:
            lines, self._lines = self._lines, []
            logs.write(lines)

    def _save_if_due(self) -> None:
        """To be called just after an ask."""
        self._count_time()
        size = len(self._snapshot.state) if self._snapshot else 0
        if self._unsaved_seconds >= SNAPSHOT_SECONDS + size / SNAPSHOT_BYTES:
            self._unsaved_seconds = 0.0
            if state := self._ledger.core.save():
                self._snapshot = Snapshot(len(self.log), _native.__version__, state)
                self._emit(self._snapshot)

    def _count_time(self) -> None:
        now = time.process_time()
        self._unsaved_seconds, self._clock = self._unsaved_seconds + now - self._clock, now

    def _emit(self, change: Change) -> None:
        assert self._changes is not None
        self._changes.append(change)


def progress_message(spec: Spec, used: float, budget: int) -> str:
    if used > budget - 1:
        return "the budget is used up"
    if spec.fidelities.costs:
        return f"in progress: {used:,.2f} of the budget of {budget:,} is spent"
    return f"in progress: {used:,.0f} of {budget:,} evaluations are done"
