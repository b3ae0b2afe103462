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
from moels._run.events import Change, Event, Note
from moels._study import version1
from moels._study.decoding import Study
from moels._study.schema import FLOAT, NONE, SCHEMA, TABLES, VERSION, SqlRow, SqlRows
from moels._study.writing import Extent, Statement, Writer

MAX_OUTPUT_BYTES = 100_000_000


class Journal:
    """Listens to a run. What could not be committed goes with the next commit."""

    def __init__(self, path: str) -> None:
        self._writer = Writer(path)
        self.path = self._writer.path
        self.accepted: list[Change] | None = None
        self._extent = Extent(0, 0, 0)
        self._unsaved: list[Statement] = []
        #: The number of each design. The latest changes' are apart, so that they come all or none.
        self._designs: dict[bytes, int] = {}
        self._new_designs: dict[bytes, int] = {}
        #: When each pending trial was handed out.
        self._asked: dict[int, float] = {}
        self._owner: int | None = os.getpid()

    def is_new(self) -> bool:
        return self._writer.is_new()

    def go_on_from(self, study: Study) -> None:
        rows, pending = study.rows, study.evaluations.has("pending")
        self._extent = Extent(len(rows.events), len(rows.designs), len(rows.records))
        self._designs = {row[1]: row[0] for row in rows.designs}
        ids, times = study.evaluations.id[pending].tolist(), study.times[pending].tolist()
        self._asked = dict(zip(ids, times, strict=True))
        migration: list[Statement] = []
        if study.version < VERSION:
            migration += [(f"DROP TABLE {name}", None) for name in version1.TABLES]
            migration += [(sql, None) for sql in SCHEMA] + _inserts(rows)
        self._writer.expect(self._extent, migration)

    def accept(self, changes: list[Change]) -> None:
        self._designs |= self._new_designs
        (events, _, records), rows = self._extent, SqlRows([], [], [], [])
        new_designs: dict[bytes, int] = {}
        for change in changes:
            if isinstance(change, Note):
                rows.notes.append((change.key.encode(), _json(change.value)))
            elif isinstance(change, Event):
                rows.events.append((events, change.kind.encode(), _json(change.data)))
                events += 1
            else:
                for record in self._records(change, events - 1, new_designs):
                    rows.records.append((records, *record))
                    records += 1
        rows.designs.extend((number, x) for x, number in new_designs.items())
        extent = Extent(events, len(self._designs) + len(new_designs), records)
        unsaved = self._unsaved + _inserts(rows)
        # In one step, which Ctrl-C cannot split.
        vars(self).update(
            _extent=extent, _unsaved=unsaved, _new_designs=new_designs, accepted=changes
        )

    def flush(self) -> None:
        if self._unsaved:
            if self._owner != os.getpid():
                raise RuntimeError(f"the study {self.path} is not open in this process")
            self._writer.commit(self._unsaved, self._extent)
            self._unsaved = []

    def close(self) -> None:
        if self._owner == os.getpid():
            try:
                with suppress(OSError):
                    self.flush()
            finally:
                self._owner = None
                self._writer.close()

    def _records(
        self, table: Evaluations, event: int, new_designs: dict[bytes, int]
    ) -> list[SqlRow]:
        records: list[SqlRow] = []
        now, designs = time.time(), _blobs(table.X)
        outputs = _blobs(np.concatenate([table.F, table.G], axis=1))
        arrays = table.id, table.added, table.status, table.duration, table.error, table.others
        columns = (array.tolist() for array in (*arrays, table.measured, table.jacobian))
        for x, y, id, added, status, duration, error, others, measured, jacobian in zip(
            designs, outputs, *columns, strict=True
        ):
            if (design := self._designs.get(x)) is None:
                design = new_designs.setdefault(x, len(self._designs) + len(new_designs))
            if status == "pending":
                self._asked.setdefault(id, now)
                records.append(
                    (id, design, added, event, now, NONE, b"pending", b"", b"", b"", b"")
                )
                continue
            # A trial that the user evaluates takes from its ask to its answer.
            asked = self._asked.pop(id, math.nan)
            duration = max(now - asked, 0) if math.isnan(duration) else duration
            numbers = id, design, added, event, now, NONE if math.isnan(duration) else duration
            y = y if status in ("ok", "partial") else _blob(measured)
            texts = (error or "").encode(errors="replace"), _outputs_json(others)
            records.append((*numbers, status.encode(), y, *texts, _blob(jacobian)))
        return records


def _inserts(rows: SqlRows) -> list[Statement]:
    return [table.insert(some) for table, some in zip(TABLES, rows, strict=True) if some]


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
