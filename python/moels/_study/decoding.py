"""Decodes a study's rows into its problem, its events and its evaluations."""

from __future__ import annotations

import gc
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._problem.evaluations import FAILURES, STATUSES, Evaluations
from moels._problem.spec import Spec
from moels._run.events import KINDS, Event, Snapshot
from moels._study.checking import Faults
from moels._study.curves import unpacked_curves
from moels._study.problem import spec_from
from moels._study.schema import FLOAT, NONE, NOTES, RECORDS, SqlRow, SqlRows

_CURVES = list(RECORDS.columns).index("curves")


@contextmanager
def without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would search a study's many rows for cycles in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class Study:
    """What a study file holds."""

    rows: SqlRows
    spec: Spec
    notes: dict[str, Any]
    #: The algorithm, its settings, the budget, the seed and the preferences that are in force.
    settings: dict[str, Any]
    #: The latest state of every trial.
    evaluations: Evaluations
    #: When each trial came to that state, in seconds since 1970; NaN if that is unknown.
    times: Floats
    _records: Sequence[SqlRow]

    @cached_property
    @without_collections()
    def log(self) -> list[Event]:
        rows = self.rows.events.values()
        data = json.loads(b"[" + b",".join(row[2] for row in rows) + b"]")
        log = [KINDS[row[1].decode()](**one) for row, one in zip(rows, data, strict=True)]
        for record in self._records:
            if not record[3] and record[7] not in (b"pending", b"withdrawn"):
                log[record[4]].answered.append(record[1])
        return log

    @property
    def snapshot(self) -> Snapshot | None:
        row = self.rows.snapshots.get(0)
        return Snapshot(row[1], row[2].decode(), row[3]) if row else None


def decode(rows: SqlRows, faults: Faults) -> Study:
    notes = {key.decode(): row[1] for key, row in rows.notes.items()}
    if faults.salvage:
        notes = {"problem": _salvaged_problem(rows)}
    notes = {key: json.loads(value) for key, value in notes.items()}
    spec = spec_from(notes["problem"])
    for name in ("events", "designs", "records"):
        if list(numbered := getattr(rows, name)) != list(range(len(numbered))):
            faults.found(f"some of its {name} are missing")
    designs, records = rows.designs, list(rows.records.values())
    restatements = [row for row in rows.events.values() if row[1] == b"restate"]
    rewrites = {row[0] for row in restatements if json.loads(row[2])["rewritten"]}
    # A restatement does not change the time at which an evaluation ended.
    when = {row[1]: row[5] for row in records if row[4] not in rewrites}
    if faults.salvage:  # Records from before a restatement are in the columns of another problem.
        first = max(rewrites, default=NONE)
        records = [row for row in records if row[2] in designs and row[4] >= first]
    latest = {row[1]: row for row in records}
    records = [latest[id] for id in sorted(latest)]
    table = _evaluations(spec, records, [designs[row[2]][1] for row in records])
    times = np.array([when.get(row[1], row[5]) for row in records], dtype=float)
    times[times == NONE] = np.nan
    if not table.with_ids(notes.get("population") or []).has("ok").all():
        faults.found("its population names evaluations that have no outputs")
    events = list(rows.events.values())
    settings = {"budget": 0, "seed": 0} if faults.salvage else _settings(events, len(table))
    return Study(rows, spec, notes, settings, table, times, records)


def _salvaged_problem(rows: SqlRows) -> bytes:
    """The problem's record. If that is damaged, use the log's copy, which has no candidates."""
    note = rows.notes.get(b"problem")
    copies = [json.loads(row[2]) for row in rows.events.values() if row[1] == b"problem"]
    if not copies or (note and NOTES.checksum(note) == note[-1]):
        return bytes(rows.notes[b"problem"][1])
    copies[-1].pop("candidates", None)
    return json.dumps(copies[-1]).encode()


def _settings(events: list[SqlRow], trials: int) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for _, kind, data, *_ in events:
        if kind in (b"start", b"budget", b"prefer"):
            settings |= json.loads(data)
    if not settings.keys() >= {"algorithm", "settings", "budget", "seed", "preferences"}:
        raise ValueError("its settings are incomplete")
    last = next(
        (json.loads(row[2]) for row in reversed(events) if row[1] in (b"ask", b"add")), None
    )
    if trials != (last["ids"][1] + 1 if last else 0):
        raise ValueError("some of its records are missing")
    return settings


def _evaluations(spec: Spec, records: list[SqlRow], designs: list[bytes]) -> Evaluations:
    columns: list[Sequence[Any]] = list(zip(*records, strict=True)) or [()] * len(RECORDS.columns)
    _, ids, _, added, _, _, durations, statuses, ys, errors, others, slopes, *rest = columns
    if not set(statuses) <= {status.encode() for status in STATUSES}:
        raise ValueError("an evaluation has an unknown status")
    status = np.array(statuses, dtype=bytes)
    rows = np.flatnonzero((status == b"ok") | (status == b"partial")).tolist()
    n, k = len(spec.variables), len(spec.constraints)
    m = len(ys[rows[0]]) // 8 - k if rows else len(spec.objectives)
    Y = np.full((len(ids), m + k), np.nan)
    Y[rows] = np.frombuffer(b"".join([ys[row] for row in rows]), FLOAT).reshape(len(rows), m + k)
    X = np.frombuffer(b"".join(designs), FLOAT).reshape(len(ids), n).astype(float)
    table = Evaluations.of(
        X, Y[:, :m], Y[:, m:], id=ids, status=status, added=added, duration=durations
    )
    for column, texts in zip((table.origin, table.fidelity), rest, strict=False):
        names = {text: text.decode() for text in set(texts)}
        column[:] = [names[text] for text in texts]
    table.duration[table.duration == NONE] = np.nan
    for row in np.flatnonzero(table.has(*FAILURES)).tolist():
        table.error[row] = errors[row].decode()
        table.measured[row] = np.frombuffer(ys[row], FLOAT).tolist() or None
    if any(others):
        table.others[:] = json.loads(b"[" + b",".join(text or b"null" for text in others) + b"]")
    for row in (row for row, blob in enumerate(slopes) if blob):
        table.jacobian[row] = np.frombuffer(slopes[row], FLOAT).reshape(-1, n).astype(float)
    for row, record in enumerate(records):
        if packed := record[_CURVES]:
            table.others[row] = (table.others[row] or {}) | unpacked_curves(packed)
    return table
