"""Brings a fresh ledger to the state that a log of events ends in."""

from __future__ import annotations

import json
import time
from dataclasses import replace
from typing import Any

import numpy as np

from moels._problem.evaluations import Evaluations
from moels._run.events import Event
from moels._run.ledger import Ledger, Setup

#: An algorithm cannot unlearn an answer, so after one of these it starts again.
REVISIONS = ("correct", "withdraw")


def restarted(setup: Setup, log: list[Event], table: Evaluations, next_id: int) -> Ledger:
    """Holds the table, and the user's points that await their turn. No algorithm has run."""
    ledger = Ledger(setup)
    ledger.core.prefer(json.dumps(latest(log, "preferences", [])))
    ledger.core.set_noisy(latest(log, "noisy", False))
    if baseline := latest(log, "baseline"):
        ledger.core.set_baseline(np.array(baseline, dtype=float).tolist())
    ledger.restore(table, next_id)
    if points := _queued_points(log):
        ledger.core.enqueue(np.array(points, dtype=float))
    return ledger


def replayed(setup: Setup, log: list[Event], table: Evaluations, deadline: float) -> Ledger | None:
    """Repeats all since the last start.

    `None` if the algorithm no longer does as it did, or at `deadline` on the monotonic clock.
    """
    first = next(number for number in reversed(range(len(log))) if log[number].kind == "start")
    start, events = log[first].data, log[first:]
    if any(event.kind in REVISIONS for event in events):
        return None
    try:
        asked = _as_asked(table, events)
        before = asked[asked.id < start["evaluations"]]
        before.status[np.isin(before.id, [id for e in events for id in e.answered])] = "pending"
        setup = replace(setup, budget=start["budget"])
        ledger = restarted(setup, log[: first + 1], before, start["evaluations"])
        rolled_back = _rolled_back(log)
        for number, event in enumerate(events, first):
            if event.kind == "ask" and number in rolled_back:
                low, high = event.data["ids"]
                ledger.core.skip(high - low + 1, True)
            elif (left := deadline - time.monotonic()) <= 0 or not _repeat(
                ledger, event, asked, left
            ):
                return None
            if event.answered:
                ledger.answer(table.with_ids(event.answered))
    except (ValueError, TypeError, LookupError, RuntimeError, TimeoutError):
        return None
    counts = len(table.finished()), table.has("pending").sum()
    return ledger if (ledger.core.answers, ledger.core.n_pending) == counts else None


def latest(log: list[Event], key: str, default: Any = None) -> Any:
    """A setting, as the last event that states it does."""
    return next((event.data[key] for event in reversed(log) if key in event.data), default)


def _queued_points(log: list[Event]) -> list[list[float]]:
    """All that were ever queued, less those withdrawn since. The core skips the known ones."""
    points: dict[str, list[float]] = {}
    for event in log:
        if event.kind == "enqueue":
            points |= {repr(point): point for point in event.data["points"]}
        elif event.kind == "withdraw":
            for point in event.data["points"]:
                points.pop(repr(point), None)
    return list(points.values())


def _rolled_back(log: list[Event]) -> set[int]:
    spans = (range(e.data["events"], n) for n, e in enumerate(log) if e.kind == "roll back")
    return {number for span in spans for number in span}


def _as_asked(table: Evaluations, events: list[Event]) -> Evaluations:
    """With each design as it was before these events replaced it."""
    X = table.X.copy()
    for event in reversed(events):
        if event.kind == "actual":
            X[table.id.searchsorted(event.data["id"])] = event.data["was"]
    return replace(table, X=X)


def _repeat(ledger: Ledger, event: Event, table: Evaluations, seconds: float) -> bool:
    core, data = ledger.core, event.data
    if event.kind == "prefer":
        core.prefer(json.dumps(data["preferences"]))
    elif event.kind == "budget":
        core.set_budget(data["budget"])
    elif event.kind == "noisy":
        core.set_noisy(data["noisy"])
    elif event.kind == "baseline":
        core.set_baseline(np.array(data["baseline"], dtype=float).tolist())
    elif event.kind == "enqueue":
        core.enqueue(np.array(data["points"], dtype=float))
    elif event.kind == "fix":
        ledger.fix(data["fixed"])
    elif event.kind == "actual":
        core.replace_design(data["id"], data["design"])
    elif event.kind in ("add", "ask"):
        first, last = data["ids"]
        start = int(table.id.searchsorted(first))
        rows = slice(start, start + last - first + 1)
        if event.kind == "add":
            ids, X = ledger.add(table[rows]), table.X[rows]
        else:
            ids, X = core.ask(data["count"], data["round"], seconds)
        return ids == list(range(first, last + 1)) and X.tobytes() == table.X[rows].tobytes()
    return True
