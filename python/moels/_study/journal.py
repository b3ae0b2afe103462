"""Turns each change to a run into rows of its study file."""

from __future__ import annotations

import json
import os
import time
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from moels._checks import Floats
from moels._plain import plain
from moels._study.schema import FLOAT
from moels._study.writing import Statement, Writer

if TYPE_CHECKING:
    from moels._ledger import Ledger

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
    """Commits each change at once. What could not be committed goes with the next commit."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        #: How many events and designs the study has.
        self.events = self.designs = 0
        self._unsaved: list[Statement] = []
        self._held = False
        self._population: list[int] | None = None
        self._owner: int | None = os.getpid()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Stores all that happens inside, or none of it. After an error, the run must end."""
        kept, before = len(self._unsaved), (self.events, self.designs, self._population)
        self._held = True
        try:
            yield
        except BaseException:
            del self._unsaved[kept:]
            # Answers may still come in, and must not be placed after an event that was dropped.
            self.events, self.designs, self._population = before
            raise
        finally:
            self._held = False
        self._save()

    def note(self, key: str, value: object) -> None:
        self._unsaved.append((_FACT, [(key, json.dumps(value))]))
        self._save()

    def happened(self, kind: str, **data: object) -> None:
        self._event(kind, data)
        self._save()

    def asked(self, ledger: Ledger, ids: list[int], count: int, whole_round: bool) -> None:
        self._new_designs(ledger, ids)
        self._event("ask", {"count": count, "round": whole_round, "ids": [ids[0], ids[-1]]})
        self._note_population(ledger)
        self._save()

    def added(self, ledger: Ledger, ids: list[int]) -> None:
        self._new_designs(ledger, ids, added=True)
        self._event("add", {"ids": [ids[0], ids[-1]]})
        self.answered(ledger, ids)

    def answered(self, ledger: Ledger, ids: Sequence[int], rejected: bool = False) -> None:
        X, F, G = ledger.run.rows(np.array(ids, dtype=np.uintp))
        answers, now, rows = _blobs(np.concatenate([F, G], axis=1)), time.time(), []
        for id, x, y in zip(ids, _blobs(X), answers, strict=True):
            status, error = "rejected" if rejected else "ok", None
            if failure := ledger.failures.get(id):
                status, error = failure.status, failure.error.encode(errors="replace").decode()
            y = y if status == "ok" else b""
            outputs = _outputs_json(ledger.other_outputs(id))
            rows.append((status, y, error, outputs, self.events - 1, now, zlib.crc32(x + y), id))
        self._unsaved.append((_ANSWER, rows))
        if not ledger.run.n_pending:
            self._note_population(ledger)
        self._save()

    def close(self) -> None:
        if self._owner == os.getpid():
            try:
                with suppress(OSError):
                    self._save()
            finally:
                self._owner = None
                self.writer.close()

    def _event(self, kind: str, data: dict[str, object]) -> None:
        self._unsaved.append((_EVENT, [(self.events, kind, json.dumps(data))]))
        self.events += 1

    def _new_designs(self, ledger: Ledger, ids: list[int], added: bool = False) -> None:
        # From the last one stored, so that an ask cut short by Ctrl-C leaves no gap.
        new = np.arange(self.designs, ids[-1] + 1, dtype=np.uintp)
        designs = zip(new.tolist(), _blobs(ledger.run.rows(new)[0]), strict=True)
        rows = [(id, added and id >= ids[0], x, zlib.crc32(x)) for id, x in designs]
        self._unsaved.append((_DESIGN, rows))
        self.designs = ids[-1] + 1

    def _note_population(self, ledger: Ledger) -> None:
        population = ledger.run.population().tolist()
        if population != self._population:
            self._unsaved.append((_FACT, [("population", json.dumps(population))]))
            self._population = population

    def _save(self) -> None:
        if self._unsaved and not self._held:
            if self._owner != os.getpid():
                raise RuntimeError(f"the study {self.writer.path} is not open in this process")
            self.writer.commit(self._unsaved)
            self._unsaved = []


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
