"""Brings a fresh ledger to the state of a study: from its data alone, or step by step."""

from __future__ import annotations

import itertools
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moels._ledger import Ledger
from moels._study.reading import Contents, Event


def take_over(ledger: Ledger, contents: Contents, start: Event | None = None) -> None:
    """Enters the evaluations as they were at `start`, or are now, and runs no algorithm.

    Every design gets its old id, and those that were pending can still be told.
    """
    count = len(contents.X) if start is None else start.data["evaluations"]
    added, after_event = contents.added[:count], contents.after_event[:count]
    edges = [0, *(np.flatnonzero(np.diff(added)) + 1).tolist(), count] if count else []
    for rows in itertools.starmap(slice, itertools.pairwise(edges)):
        if added[rows.start]:
            ledger.run.add(contents.X[rows], contents.F[rows], contents.G[rows])
        else:
            ledger.run.adopt(contents.X[rows])
    in_time = after_event < (np.inf if start is None else start.number)
    _answer(ledger, contents, np.flatnonzero(~added & (after_event >= 0) & in_time))
    ledger.remember(contents.failures, contents.others)


def restart(ledger: Ledger, contents: Contents, start: Event | None = None) -> None:
    """Takes over, and queues again the user's points that have not been handed out."""
    take_over(ledger, contents, start)
    for event in contents.events:
        if event.kind == "enqueue" and (start is None or event.number < start.number):
            ledger.run.enqueue(np.array(event.data["points"], dtype=float))


def replays(ledger: Ledger, contents: Contents) -> bool:
    """Repeats all since the last start; false if the algorithm no longer does as it did."""
    start = contents.start
    asked = np.flatnonzero(~contents.added)
    by_event = asked[np.argsort(contents.after_event[asked], kind="stable")]
    events = [event for event in contents.events if event.number >= start.number]
    numbers = [*(event.number for event in events), events[-1].number + 1]
    edges = np.searchsorted(contents.after_event[by_event], numbers).tolist()
    try:
        for event, (low, high) in zip(events, itertools.pairwise(edges), strict=True):
            if not _repeat(ledger, contents, event):
                return False
            _answer(ledger, contents, by_event[low:high])
    except (ValueError, TypeError, LookupError, RuntimeError):
        return False
    pending = int((contents.status == "pending").sum())
    answered = int((contents.status != "rejected").sum()) - pending
    return (ledger.run.answers, ledger.run.n_pending) == (answered, pending)


def _repeat(ledger: Ledger, contents: Contents, event: Event) -> bool:
    run, data = ledger.run, event.data
    if event.kind in ("start", "prefer"):
        run.prefer(json.dumps(data["preferences"]))
    if event.kind == "start":
        restart(ledger, contents, event)
    elif event.kind == "enqueue":
        run.enqueue(np.array(data["points"], dtype=float))
    elif event.kind in ("add", "ask"):
        rows = slice(data["ids"][0], data["ids"][1] + 1)
        X = contents.X[rows]
        if event.kind == "add":
            ids = run.add(X, contents.F[rows], contents.G[rows])
        else:
            ids, X = run.ask(data["count"], data["round"])
        return ids == list(range(rows.start, rows.stop)) and np.array_equal(X, contents.X[rows])
    return True


def _answer(ledger: Ledger, contents: Contents, rows: NDArray[np.integer[Any]]) -> None:
    """Between two events the order of answers makes no difference."""
    rejected = contents.status[rows] == "rejected"
    for id in rows[rejected].tolist():
        ledger.run.reject(id)
    told = rows[~rejected]
    ledger.run.tell_all(told.tolist(), contents.F[told], contents.G[told])
