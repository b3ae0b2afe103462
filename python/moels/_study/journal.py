"""Turns each change to a run into rows of its study file."""

from __future__ import annotations

import json
import math
import os
import time
from contextlib import suppress
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._base.plain import plain
from moels._base.warning import warn
from moels._problem.evaluations import Evaluations
from moels._run.events import Change, Event, Note, Snapshot
from moels._study.curves import packed_curves
from moels._study.decoding import Study
from moels._study.schema import (
    DESIGNS,
    EVENTS,
    FLOAT,
    NONE,
    NOTES,
    RECORDS,
    SNAPSHOTS,
    SqlRow,
    SqlRows,
)
from moels._study.writing import Writer

MAX_OUTPUT_BYTES = 100_000_000


class Journal:
    """Listens to a run and stores its changes. A failed commit is repeated with the next one."""

    def __init__(self, path: str) -> None:
        self._writer = Writer(path)
        self.path = self._writer.path
        self.accepted: list[Change] | None = None
        #: The keys of the outputs that are curves.
        self.curves: set[str] = set()
        self._events = self._records = 0
        self._unsaved: list[SqlRows] = []
        #: The number of each design. The newest are kept apart, so that Ctrl-C cannot split them.
        self._designs: dict[bytes, int] = {}
        self._new_designs: dict[bytes, int] = {}
        #: When each pending trial was handed out.
        self._asked: dict[int, float] = {}
        self._owner: int | None = os.getpid()

    def read(self) -> Study | None:
        """The study that the journal goes on from, if there is one."""
        if study := self._writer.read():
            self._events, _, self._records = study.rows.extent()
            self._designs = {row[1]: number for number, row in study.rows.designs.items()}
            pending = study.evaluations.has("pending")
            ids, times = study.evaluations.id[pending].tolist(), study.times[pending].tolist()
            self._asked = dict(zip(ids, times, strict=True))
        return study

    def accept(self, changes: list[Change]) -> None:
        self._designs |= self._new_designs
        events, records, rows = self._events, self._records, SqlRows.of()
        new_designs: dict[bytes, int] = {}
        for change in changes:
            if isinstance(change, Note):
                key = change.key.encode()
                rows.notes[key] = NOTES.sealed(key, _json(change.value))
            elif isinstance(change, Event):
                kind, data = change.kind.encode(), _json(change.data())
                rows.events[events] = EVENTS.sealed(events, kind, data)
                events += 1
            elif isinstance(change, Snapshot):
                release = change.release.encode()
                rows.snapshots[0] = SNAPSHOTS.sealed(0, change.events, release, change.state)
            else:
                for record in self._records_of(change, events - 1, new_designs):
                    rows.records[records] = RECORDS.sealed(records, *record)
                    records += 1
        rows.designs.update({n: DESIGNS.sealed(n, x) for x, n in new_designs.items()})
        # In one step, which Ctrl-C cannot split.
        vars(self).update(
            _events=events,
            _records=records,
            _unsaved=[*self._unsaved, rows],
            _new_designs=new_designs,
            accepted=changes,
        )

    def flush(self) -> None:
        if self._unsaved:
            if self._owner != os.getpid():
                raise RuntimeError(f"the study {self.path} is not open in this process")
            for later in self._unsaved[1:]:
                self._unsaved[0].take(later)
            self._writer.commit(self._unsaved[0])
            self._unsaved = []

    def close(self) -> None:
        if self._owner != os.getpid():
            return
        try:
            try:
                with suppress(OSError):  # Closing tries once more.
                    self.flush()
            finally:
                self._owner = None
                self._writer.close()
        except OSError as error:
            warn(error.strerror or str(error))

    def _records_of(
        self, table: Evaluations, event: int, new_designs: dict[bytes, int]
    ) -> list[SqlRow]:
        records: list[SqlRow] = []
        now, designs = time.time(), _blobs(table.X)
        outputs = _blobs(np.concatenate([table.F, table.G], axis=1))
        arrays = table.id, table.added, table.status, table.duration, table.error, table.others
        columns = (a.tolist() for a in (*arrays, table.measured, table.jacobian))
        sources = zip(table.origin.tolist(), table.fidelity.tolist(), strict=True)
        for x, y, id, added, status, duration, error, others, measured, jacobian, source in zip(
            designs, outputs, *columns, sources, strict=True
        ):
            if (design := self._designs.get(x)) is None:
                design = new_designs.setdefault(x, len(self._designs) + len(new_designs))
            others, curves = packed_curves(others or {}, self.curves)
            if status == "pending":
                self._asked.setdefault(id, now)
                duration, answer = math.nan, (b"",) * 4
            else:
                # If the user evaluates a trial, its duration runs from `ask` to `tell`.
                asked = self._asked.pop(id, math.nan)
                duration = max(now - asked, 0) if math.isnan(duration) else duration
                y = y if status in ("ok", "partial") else _blob(measured)
                error = (error or "").encode(errors="replace")
                answer = y, error, _outputs_json(others), _blob(jacobian)
            numbers = id, design, added, event, now, NONE if math.isnan(duration) else duration
            records.append((*numbers, status.encode(), *answer, *map(str.encode, source), curves))
        return records


def _blobs(table: Floats) -> list[bytes]:
    return [row.tobytes() for row in table.astype(FLOAT, copy=False)]


def _blob(values: Any) -> bytes:
    return b"" if values is None else np.asarray(values, FLOAT).tobytes()


def _json(value: object) -> bytes:
    return json.dumps(value).encode()


def _outputs_json(outputs: dict[str, Any] | None) -> bytes:
    if not outputs:
        return b""
    text = _json(plain(outputs))
    if len(text) <= MAX_OUTPUT_BYTES:
        return text
    warn(
        f"an evaluation's other outputs are past the limit of {MAX_OUTPUT_BYTES:,} bytes, "
        "so the largest are not stored"
    )
    share = MAX_OUTPUT_BYTES // len(outputs)
    return _json({k: v for k, v in plain(outputs).items() if len(_json(v)) <= share})
