"""The one door to a run: each change to it is made here, and emitted to its listener."""

from __future__ import annotations

import copy
import math
import time
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._problem.bounds import single_values
from moels._problem.evaluations import Evaluations, Failure
from moels._problem.jacobians import drop_outdated
from moels._problem.prior import Prior
from moels._run import events as ev
from moels._run import logs
from moels._run.events import Event, Listener, Snapshot, latest
from moels._run.ledger import Setup
from moels._run.notices import JacobianNotices
from moels._run.pace import RECENT, Timing
from moels._run.replay import ReplayError, preferences_in, replayed, restarted, since_start
from moels._run.state import Position, RunState, atomic

#: A replay that takes this share of the time left is given up, or a study that is run in slices of
#: time would stop advancing. One that is brief anyway is not, since it keeps the run exact.
REPLAY_SHARE, MIN_REPLAY_SECONDS = 0.5, 1.0


class Run(RunState):
    """Arguments have been checked by the caller; outputs have not.

    Only `ask` needs the algorithm, which is replayed, or started again, when a design is wanted.
    """

    def __init__(
        self, setup: Setup, listener: Listener | None = None, storage: str | None = None
    ) -> None:
        super().__init__(setup, listener)
        #: The study that the listener writes.
        self.storage = storage
        self.jacobian_notices = JacobianNotices(setup)
        #: On the monotonic clock: when a slow `ask` gives up, with a `TimeoutError`.
        self.deadline = math.inf
        #: Why the loop that drove the run has ended.
        self.ending: str | None = None
        self.timings: deque[Timing] = deque(maxlen=RECENT)
        #: Those in force, as plain data.
        self.preferences: list[Any] = []
        #: What the next ask holds fixed, and what the core does.
        self._fixed: list[tuple[int, float]] = []
        self._core_fixed: list[tuple[int, float]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has no listener, and replays the run when it is first asked."""
        notes = self.notes | {"population": self.population().tolist()}
        state = copy.deepcopy(self.log), notes, self.table(), self.position.evaluations
        return Run, (self.setup,), state

    def __setstate__(self, state: tuple[list[Event], dict[str, Any], Evaluations, int]) -> None:
        self.log, self.notes, table, next_id = state
        self.preferences = preferences_in(self.log)
        self._rebuild(table, next_id)

    def load(
        self, log: list[Event], notes: dict[str, Any], table: Evaluations, snapshot: Snapshot | None
    ) -> None:
        """Takes the state of a stored run."""
        self.log, self.notes, self._snapshot = log, notes, snapshot
        self.setup = replace(self.setup, prior=notes.get("prior"))
        next_id = int(table.id[-1]) + 1 if len(table) else 0
        # The stored preference may not suit this run's algorithm; if so, a start follows.
        neutral = [*log, ev.Prefer([])]
        self._ledger = restarted(self.setup, neutral, table[~table.has("withdrawn")], next_id)

    @atomic
    def start(self, preferences: list[Any], table: Evaluations | None = None) -> None:
        """Starts the algorithm from all that the run holds, or else from `table`."""
        data: dict[str, Any] = self.setup.record() | {"evaluations": self.position.evaluations}
        self._record(ev.Start(**data, preferences=preferences, release=_native.__version__))
        self._rebuild(self.table() if table is None else table)
        self._has_algorithm, self.preferences, self._core_fixed = True, preferences, []

    @atomic
    def restate(
        self, event: ev.Restate, setup: Setup, table: Evaluations, preferences: list[Any]
    ) -> None:
        """Turns to another problem, under which `table` has every trial that was ever issued.

        The baseline and the queue are cleared, for the caller to give again.
        """
        self.setup, self.spec, self.jacobian_notices = setup, setup.spec, JacobianNotices(setup)
        self._record(event)
        if event.rewritten:
            self._emit(table)
        self.note("baseline", None)
        self.note("population", [])
        self.note("prior", setup.prior)
        self.start(preferences, table[~table.has("withdrawn")])

    @atomic
    def go_on(self, preferences: list[Any]) -> None:
        """Starts, or brings a loaded run to its setup. A new budget is no new start."""
        start, setup = latest(self.log, ev.Start), self.setup
        search = setup.algorithm, setup.settings, setup.seed
        if not start or (start.algorithm, start.settings, start.seed) != search:
            return self.start(preferences)
        if (latest(since_start(self.log), ev.Budget) or start).budget != setup.budget:
            self.do(ev.Budget(setup.budget))
        if preferences_in(self.log) != preferences:
            self.prefer(preferences)
        self._ledger.apply(ev.Prefer(preferences))
        self.preferences = preferences

    @atomic
    def wake(self) -> None:
        """Makes sure that the algorithm is up to date."""
        if self._has_algorithm:
            return
        events = since_start(self.log)
        if latest(events, ev.Correct, ev.Withdraw):  # An algorithm cannot unlearn an answer.
            return self.start(preferences_in(self.log))
        now = time.monotonic()
        deadline = now + max(REPLAY_SHARE * (self.deadline - now), MIN_REPLAY_SECONDS)
        try:
            self._ledger = replayed(self.setup, self.log, self.table(), self._snapshot, deadline)
        except ReplayError as error:
            self.start(preferences_in(self.log))
            first_ask = next((n for n, e in enumerate(events) if isinstance(e, ev.Ask)), 0)
            cause = "the problem has changed" if latest(events[first_ask:], ev.Stated) else error
            warn(f"the search starts again from all evaluations, none of which is lost: {cause}")
        else:
            fix = latest(events, ev.Fix)
            self._core_fixed = [(place, value) for place, value in fix.fixed] if fix else []
            self._has_algorithm = True

    def log_opening(self) -> None:
        if logs.is_on():
            counts = self._ledger.core.answers, self.n_pending
            self._log_lines([logs.opening(self.setup, self.storage, *counts)])

    def log_closing(self) -> None:
        if logs.is_on():
            why = self.ending or self.message()
            self._log_lines([logs.closing(self.storage, self._ledger.core.answers, why)])

    @atomic
    def prefer(self, preferences: list[Any]) -> None:
        self.do(ev.Prefer(preferences))
        self.preferences = preferences

    @atomic
    def set_noisy(self, noisy: bool) -> None:
        if noisy != self.notes.get("noisy", False):
            self.do(ev.Noisy(noisy))
            self.note("noisy", noisy)

    @atomic
    def set_prior(self, prior: Prior) -> None:
        """The algorithm starts again, since its models and its initial design depend on it."""
        if prior != self.setup.prior:
            self.setup = replace(self.setup, prior=prior)
            self.note("prior", prior)
            self.start(self.preferences)

    @atomic
    def set_baseline(self, x: Floats) -> None:
        design = [None if np.isnan(value) else value for value in x.tolist()]
        if design != self.notes.get("baseline"):
            self.do(ev.Baseline(design))
            self.note("baseline", design)
            self.enqueue(x[None])

    def fix(self, given: object) -> None:
        """Later asks hold the variables of this argument `fixed`, and no others."""
        spec, single = self.spec, single_values(self.spec.stated)
        if (fixed := sorted(dict(spec.fixed(single) + spec.fixed(given)).items())) != self._fixed:
            try:
                self.spec.space.check_fixed(fixed)
            except ValueError as error:
                raise ValueError(f"fixed={shown(given)} leaves no design: {error}") from None
            self._fixed = fixed

    @atomic
    def enqueue(self, X: Floats) -> None:
        self.do(ev.Enqueue(X.tolist()))

    @atomic
    def ask(self, count: int, whole_round: bool) -> tuple[list[int], Floats]:
        nothing: tuple[list[int], Floats] = [], np.empty((0, len(self.spec.variables)))
        if not self.may_ask:
            return nothing
        if not self._has_algorithm:
            self.wake()
        if self._fixed != self._core_fixed:
            self.do(ev.Fix(self._fixed))
            self._core_fixed = self._fixed
        first = self._ledger.core.trials
        # Even an ask that finds nothing draws random numbers, so it is an event. A loop that
        # repeats it while it waits for answers would flood the log.
        if self.log[-1] == ev.Ask(count, whole_round, [first, first - 1]):
            return nothing
        ids, X = self._ledger.ask(count, whole_round, self.deadline - time.monotonic())
        self._record(ev.Ask(count, whole_round, [first, first + len(ids) - 1]))
        if self._listener:
            self._emit_rows(ids, with_population=True)
            self._save_if_due()
        self.warn_of_contradictions()
        return ids, X

    def ask_round(self) -> tuple[list[int], Floats]:
        """A quicker `ask(1, True)`, for a run without a listener that has just been asked."""
        ledger, log = self._ledger, self.log
        first, events = ledger.core.trials, len(log)
        try:
            ids, X = ledger.core.ask(1, True, self.deadline - time.monotonic())
            log.append(ev.Ask(1, True, [first, first + len(ids) - 1]))
        except BaseException:
            told = len(log[events - 1].answered)
            self._undo(False, ledger, ledger.core.answers, first, events, told, self.notes)
            raise
        return ids, X

    def tell_table(self, ids: list[int], answer: object, duration: float) -> bool:
        """A quicker `tell_batch` for such a run. It says whether it has taken the `answer`.

        It takes only an array of finite floats with the objectives of each of `ids`.
        """
        if is_told := self._ledger.core.tell_table(ids, answer):
            self.log[-1].answered.extend(ids)
            self.timings.append((time.time(), duration, len(ids)))
        return is_told

    def warn_of_contradictions(self) -> None:
        if self._ledger.jacobians:
            self.jacobian_notices.of_contradictions(self._ledger)

    @atomic
    def reject(self, ids: list[int]) -> None:
        """Takes back designs that may not be evaluated, at no cost."""
        for id in ids:
            self._ledger.core.reject(id)
        self._answered(ids)

    def tell(
        self,
        id: int,
        f: object,
        g: object,
        others: dict[str, Any] | None,
        duration: float | None = None,
    ) -> bool:
        """Whether the outputs are a success."""
        if self._listener and self._changes is None:
            return self.atomically(lambda: self.tell(id, f, g, others, duration))
        ledger = self._ledger
        # A cheap function would feel anything more on the usual path.
        succeeded = ledger.core.tell(id, f, g)
        if not succeeded:
            succeeded = ledger.tell_slowly(id, f, g, is_told=succeeded is not None)
        if others:
            ledger.others[id] = others
        if self._changes is not None:
            self._answered([id], duration)
        else:
            self.log[-1].answered.append(id)
            if duration:
                self.timings.append((time.time(), duration, 1))
        return succeeded

    @atomic
    def tell_row(
        self,
        id: int,
        f: list[float],
        g: list[float],
        others: dict[str, Any] | None,
        is_partial: bool,
        jacobian: Floats | None,
    ) -> None:
        """In a partial answer, a NaN is an output that is not measured yet."""
        row = Evaluations.of(
            np.empty((1, 0)),
            np.array([f]),
            np.array([g]),
            id=[id],
            status="partial" if is_partial else "ok",
            others=[others],
        )
        row.jacobian[0] = jacobian
        self.answer(row)

    @atomic
    def answer(self, rows: Evaluations, duration: float | None = None) -> None:
        """Gives pending trials the states that they have in `rows`."""
        if rows:
            self._ledger.answer(rows)
            self._answered(rows.id.tolist(), duration)

    def tell_batch(
        self,
        ids: list[int],
        F: Floats,
        G: Floats,
        others: dict[str, Any],
        duration: float | None,
        jacobians: Floats | None = None,
    ) -> None:
        """`others` holds a list per name, with an entry per id."""
        if self._listener and self._changes is None:
            return self.atomically(lambda: self.tell_batch(ids, F, G, others, duration, jacobians))
        self._ledger.tell_batch(ids, F, G, others, jacobians)
        self._answered(ids, duration)

    @atomic
    def fail(self, ids: list[int], failure: Failure, duration: float | None = None) -> None:
        for id in ids:
            self._ledger.core.fail(id)
            self._ledger.failures[id] = failure
        self._answered(ids, duration)

    @atomic
    def add(self, table: Evaluations) -> list[int]:
        """Takes evaluations made elsewhere."""
        if ids := self._ledger.add(table):
            self._record(ev.Add([ids[0], ids[-1]]))
            self._emit_rows(ids)
            self._log_rows(ids, None)
        return ids

    @atomic
    def replace_design(self, id: int, x: Floats) -> None:
        """Gives a pending trial the design that was really run."""
        was = self.rows([id]).X[0]
        if not np.array_equal(x, was, equal_nan=True):
            # The event comes first, since after Ctrl-C it is what brings the old design back.
            self._record(event := ev.Actual(id, was.tolist(), x.tolist()))
            self._ledger.apply(event)
            self._emit_rows([id])

    @atomic
    def record(self, rows: Evaluations) -> None:
        """Gives trials new states: an answer to those that are pending, a correction to others."""
        is_pending = self.rows(rows.id).has("pending")
        for id, x in zip(rows.id[is_pending].tolist(), rows.X[is_pending], strict=True):
            self.replace_design(id, x)
        self.answer(rows[is_pending & ~rows.has("pending")])
        if corrections := rows[~is_pending]:
            old = self.rows(corrections.id)
            drop_outdated(old, corrections)
            was = [old.outputs(row) for row in range(len(old))]
            corrections.origin[:], corrections.fidelity[:] = old.origin, old.fidelity
            self._record(ev.Correct(corrections.id.tolist(), was))
            self._revise(corrections)

    @atomic
    def withdraw(self, ids: list[int]) -> None:
        rows = self.rows(ids)
        self._record(ev.Withdraw(ids, rows.X[~rows.has("rejected") & rows.is_true].tolist()))
        self._revise(rows.unanswered("withdrawn"))

    @atomic
    def roll_back(self, position: Position, failed: list[int]) -> None:
        """Goes back to before the asks since `position`, and makes the `failed` trials pending.

        The run then goes on as if none of it had happened, but that no id is used again.
        """
        if not failed and position.evaluations == self.position.evaluations:
            return
        table = self.table()
        rows = table[(table.id >= position.evaluations) | np.isin(table.id, failed)]
        rows = rows.unanswered("pending")
        rows.status[rows.id >= position.evaluations] = "withdrawn"
        self._record(ev.RollBack(position.events, rows.id.tolist()))
        taken_back = set(rows.id.tolist())
        for number in range(position.events - 1, len(self.log)):
            event = self.log[number]
            event.answered[:] = [id for id in event.answered if id not in taken_back]
        self._revise(rows)

    def _revise(self, rows: Evaluations) -> None:
        table = self.table().updated(rows)
        sound = table.id[table.has("ok")]
        self.note("population", self.population()[np.isin(self.population(), sound)].tolist())
        self._rebuild(table[~table.has("withdrawn")])
        self._emit(rows)

    def _answered(self, ids: list[int], duration: float | None = None) -> None:
        self.log[-1].answered.extend(ids)
        if duration and ids:
            self.timings.append((time.time(), duration, len(ids)))
        self._emit_rows(ids, duration)
        self._log_rows(ids, duration)

    def _log_rows(self, ids: list[int], duration: float | None) -> None:
        if logs.is_on():
            self._log_lines(list(logs.evaluations(self.spec, self.rows(ids), duration)))

    def _emit_rows(
        self, ids: list[int], duration: float | None = None, with_population: bool = False
    ) -> None:
        if self._listener and ids:
            rows = self.rows(ids)
            if duration is not None:
                rows.duration[:] = duration / len(ids)
            self._emit(rows)
            if with_population or not self.n_pending:
                self.note("population", self.population().tolist())
