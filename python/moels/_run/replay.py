"""Brings a fresh ledger to the state that a log of events ends in."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from moels import _native
from moels._problem.evaluations import Evaluations
from moels._run import events as ev
from moels._run.events import Event, Snapshot, latest, since_restated
from moels._run.ledger import Ledger, Setup


class ReplayError(Exception):
    """The search cannot be brought back to where it was. The text says why."""


def restarted(setup: Setup, log: list[Event], table: Evaluations, next_id: int) -> Ledger:
    """Holds the table, and the user's points that await their turn. No algorithm has run."""
    ledger = Ledger(setup)
    ledger.apply(ev.Prefer(preferences_in(log)))
    for setting in filter(None, (latest(log, ev.Noisy), latest(since_restated(log), ev.Baseline))):
        ledger.apply(setting)
    ledger.restore(table, next_id)
    if points := queued_points(log):
        ledger.apply(ev.Enqueue(points))
    return ledger


def replayed(
    setup: Setup, log: list[Event], table: Evaluations, snapshot: Snapshot | None, deadline: float
) -> Ledger:
    """Repeats all since the snapshot, or else since the last start, until `deadline` at most."""
    first = len(log) - len(since_start(log))
    if snapshot and _still_holds(snapshot, log, first):
        with suppress(ReplayError):
            return _Replay(setup, log, table, deadline).run(snapshot.events - 1, snapshot.state)
    return _Replay(setup, log, table, deadline).run(first, None)


def since_start(log: list[Event]) -> list[Event]:
    return log[next(n for n in reversed(range(len(log))) if isinstance(log[n], ev.Start)) :]


def preferences_in(log: list[Event]) -> list[object]:
    return next((e.preferences for e in reversed(log) if isinstance(e, ev.Start | ev.Prefer)), [])


def queued_points(log: list[Event]) -> list[list[float]]:
    """All that were ever queued, less those withdrawn since. The core skips the known ones."""
    points: dict[str, list[float]] = {}
    for event in since_restated(log):
        if isinstance(event, ev.Enqueue):
            points |= {repr(point): point for point in event.points}
        elif isinstance(event, ev.Withdraw):
            for point in event.points:
                points.pop(repr(point), None)
    return list(points.values())


def waiting_points(log: list[Event], table: Evaluations) -> list[list[float]]:
    """The queued points that are no trial's design yet."""
    points, true = queued_points(log), table.X[~table.has("withdrawn") & table.is_true]
    known = {repr(x) for x in true.tolist()} if points else set()
    return [x for x in points if repr(x) not in known]


def _still_holds(snapshot: Snapshot, log: list[Event], start: int) -> bool:
    """It does not if the problem has changed since, or an ask before it was taken back."""
    is_ours = snapshot.release == _native.__version__ and start < snapshot.events <= len(log)
    return is_ours and not any(
        isinstance(e, ev.Stated) or (isinstance(e, ev.RollBack) and e.events < snapshot.events)
        for e in log[snapshot.events :]
    )


class _Replay:
    def __init__(self, setup: Setup, log: list[Event], table: Evaluations, deadline: float) -> None:
        self._setup, self._log, self._table, self._deadline = setup, log, table, deadline

    def run(self, first: int, state: bytes | None) -> Ledger:
        """Goes on from the event `first`: a start, or the ask after which `state` was saved."""
        try:
            ledger = self._run(first, state)
            if state is not None and not _holds(ledger, self._table):
                raise ReplayError("the snapshot is another study's")
        except TimeoutError:
            raise ReplayError("repeating it would take too much of max_time") from None
        except (ValueError, TypeError, LookupError, RuntimeError) as error:
            raise ReplayError(f"repeating it failed ({error})") from error
        counts = len(self._table.finished()), self._table.has("pending").sum()
        if (ledger.core.answers, ledger.core.n_pending) != counts:
            raise ReplayError("its events do not account for all evaluations")
        ledger.keep_origins(self._table)
        return ledger

    def _run(self, first: int, state: bytes | None) -> Ledger:
        log, events, begin = self._log, self._log[first:], self._log[first]
        asked = _as_asked(self._table, events)
        was_open = np.isin(asked.id, [id for event in events for id in event.answered])
        before = replace(asked, status=np.where(was_open, "pending", asked.status))
        if isinstance(begin, ev.Start):
            setup, count = replace(self._setup, budget=begin.budget), begin.evaluations
            ledger = restarted(setup, log[: first + 1], before[before.id < count], count)
        else:
            ledger = Ledger(self._setup)
            ledger.load(state or b"", before)
        spans = (range(e.events, n) for n, e in enumerate(log) if isinstance(e, ev.RollBack))
        rolled_back = {number for span in spans for number in span}
        for number, event in enumerate(events, first):
            if isinstance(event, ev.Ask) and number in rolled_back:
                ledger.core.skip(event.ids[1] - event.ids[0] + 1, True)
            elif number > first:
                self._repeat(ledger, event, asked)
            if event.answered:
                ledger.answer(self._table.with_ids(event.answered))
        return ledger

    def _repeat(self, ledger: Ledger, event: Event, asked: Evaluations) -> None:
        if (seconds := self._deadline - time.monotonic()) <= 0:
            raise TimeoutError
        if not isinstance(event, ev.Ask | ev.Add):
            return ledger.apply(event)
        first, last = event.ids
        start = int(asked.id.searchsorted(first))
        rows = slice(start, start + last - first + 1)
        if isinstance(event, ev.Add):
            ids, X = ledger.add(asked[rows]), asked.X[rows]
        else:
            ids, X = ledger.ask(event.count, event.round, seconds)
        if ids != list(range(first, last + 1)) or X.tobytes() != asked.X[rows].tobytes():
            raise ReplayError(
                f"trial {first} comes out differently here, as happens with another release of "
                "moels or another kind of processor"
            )


def _holds(ledger: Ledger, table: Evaluations) -> bool:
    ours, is_ok = ledger.rows(table.id), table.has("ok")
    return ours.X.tobytes() == table.X.tobytes() and np.array_equal(ours.F[is_ok], table.F[is_ok])


def _as_asked(table: Evaluations, events: list[Event]) -> Evaluations:
    """With each design as it was before these events replaced it."""
    X = table.X.copy()
    for event in reversed(events):
        if isinstance(event, ev.Actual):
            X[table.id == event.id] = event.was
    return replace(table, X=X)
