"""Brings a fresh ledger to the state that a log of events ends in."""

from __future__ import annotations

import json

import numpy as np

from moels._problem.evaluations import Evaluations
from moels._run.events import Event
from moels._run.ledger import Ledger, Setup


def restarted(setup: Setup, log: list[Event], table: Evaluations) -> Ledger:
    """Holds the table, and the user's points that await their turn. No algorithm has run."""
    ledger = Ledger(setup)
    ledger.core.prefer(json.dumps(preferences_in(log)))
    ledger.restore(table)
    for event in log:
        if event.kind == "enqueue":
            ledger.core.enqueue(np.array(event.data["points"], dtype=float))
    return ledger


def replayed(setup: Setup, log: list[Event], table: Evaluations) -> Ledger | None:
    """Repeats all since the last start; `None` if the algorithm no longer does as it did."""
    first = last_start(log)
    if not setup.record().items() <= log[first].data.items():
        return None
    before = table[table.id < log[first].data["evaluations"]]
    later = [id for event in log[first:] for id in event.answered]
    before.status[np.isin(before.id, later)] = "pending"
    try:
        ledger = restarted(setup, log[: first + 1], before)
        for event in log[first:]:
            if not _repeat(ledger, event, table):
                return None
            if event.answered:
                ledger.answer(table.with_ids(event.answered))
    except (ValueError, TypeError, LookupError, RuntimeError):
        return None
    counts = len(table.finished()), table.has("pending").sum()
    return ledger if (ledger.core.answers, ledger.core.n_pending) == counts else None


def last_start(log: list[Event]) -> int:
    return next(number for number in reversed(range(len(log))) if log[number].kind == "start")


def preferences_in(log: list[Event]) -> list[dict[str, object]]:
    changes = (event.data["preferences"] for event in reversed(log) if "preferences" in event.data)
    return list(next(changes, []))


def _repeat(ledger: Ledger, event: Event, table: Evaluations) -> bool:
    core, data = ledger.core, event.data
    if event.kind == "prefer":
        core.prefer(json.dumps(data["preferences"]))
    elif event.kind == "enqueue":
        core.enqueue(np.array(data["points"], dtype=float))
    elif event.kind in ("add", "ask"):
        first, last = data["ids"]
        start = int(table.id.searchsorted(first))
        rows = slice(start, start + last - first + 1)
        if event.kind == "add":
            ids, X = ledger.add(table[rows]), table.X[rows]
        else:
            ids, X = core.ask(data["count"], data["round"])
        return ids == list(range(first, last + 1)) and X.tobytes() == table.X[rows].tobytes()
    return True
