"""Turns each change to a run into rows of its study file."""

from __future__ import annotations

import json
import os
import time
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._base.plain import plain
from moels._problem.evaluations import Evaluations
from moels._run.events import Change, Event, Note
from moels._study.reading import Study
from moels._study.schema import FLOAT
from moels._study.writing import Statement, Writer

MAX_OUTPUT_BYTES = 100_000_000

_FACT = "INSERT OR REPLACE INTO study VALUES (?, ?)"
_EVENT = "INSERT OR REPLACE INTO events VALUES (?, ?, ?)"
_DESIGN = (
    "INSERT OR IGNORE INTO evaluations (id, added, x, status, y, checksum) "
    "VALUES (?, ?, ?, 'pending', x'', ?)"
)
_ANSWER = (
    "UPDATE evaluations SET status = ?, y = ?, error = ?, outputs = ?, after_event = ?, time = ?, "
    "checksum = ? WHERE id = ?"
)


class Journal:
    """Listens to a run. What could not be committed goes with the next commit."""

    def __init__(self, path: str) -> None:
        self._writer = Writer(path)
        self.path = self._writer.path
        self.accepted: list[Change] | None = None
        self._events = 0
        self._unsaved: list[Statement] = []
        self._owner: int | None = os.getpid()

    def is_new(self) -> bool:
        return self._writer.is_new()

    def go_on_from(self, study: Study) -> None:
        self._events = len(study.log)

    def roll_back(self, study: Study) -> None:
        """Takes back the failures that were put down to a bug, as if they had never been tried."""
        point = study.notes["hopeless"]
        X = study.evaluations.with_ids(point["ids"]).X
        reopen = (
            "UPDATE evaluations SET status = 'pending', error = NULL, outputs = NULL, "
            "after_event = NULL, time = NULL, checksum = ? WHERE id = ?"
        )
        self._writer.commit(
            [
                (reopen, list(zip(map(zlib.crc32, _blobs(X)), point["ids"], strict=True))),
                ("DELETE FROM evaluations WHERE id >= ?", [(point["evaluations"],)]),
                ("DELETE FROM events WHERE number >= ?", [(point["events"],)]),
                ("DELETE FROM study WHERE key = ?", [("hopeless",)]),
            ]
        )

    def accept(self, changes: list[Change]) -> None:
        events, statements = self._events, list(self._unsaved)
        for change in changes:
            if isinstance(change, Note):
                statements.append((_FACT, [(change.key, json.dumps(change.value))]))
            elif isinstance(change, Event):
                statements.append((_EVENT, [(events, change.kind, json.dumps(change.data))]))
                events += 1
            else:
                statements += _rows(change, events - 1)
        vars(self).update(_events=events, _unsaved=statements, accepted=changes)

    def flush(self) -> None:
        if self._unsaved:
            if self._owner != os.getpid():
                raise RuntimeError(f"the study {self.path} is not open in this process")
            self._writer.commit(self._unsaved)
            self._unsaved = []

    def close(self) -> None:
        if self._owner == os.getpid():
            try:
                with suppress(OSError):
                    self.flush()
            finally:
                self._owner = None
                self._writer.close()


def _rows(table: Evaluations, event: int) -> list[Statement]:
    designs, answers, now = [], [], time.time()
    outputs = _blobs(np.concatenate([table.F, table.G], axis=1))
    for row, (id, x) in enumerate(zip(table.id.tolist(), _blobs(table.X), strict=True)):
        designs.append((id, bool(table.added[row]), x, zlib.crc32(x)))
        if (status := str(table.status[row])) != "pending":
            y, error = outputs[row] if status == "ok" else b"", table.error[row]
            error = error and error.encode(errors="replace").decode()
            others = _outputs_json(table.others[row])
            answers.append((status, y, error, others, event, now, zlib.crc32(x + y), id))
    return [(_DESIGN, designs), (_ANSWER, answers)]


def _blobs(table: Floats) -> list[bytes]:
    return [row.tobytes() for row in table.astype(FLOAT, copy=False)]


def _outputs_json(outputs: dict[str, Any]) -> str | None:
    if not outputs:
        return None
    text = json.dumps(plain(outputs))
    if len(text) <= MAX_OUTPUT_BYTES:
        return text
    warnings.warn(
        f"an evaluation's other outputs are past the limit of {MAX_OUTPUT_BYTES:,} bytes, "
        "so the largest are not stored",
        stacklevel=2,
    )
    share = MAX_OUTPUT_BYTES // len(outputs)
    return json.dumps({k: v for k, v in plain(outputs).items() if len(json.dumps(v)) <= share})
