"""Reads and checks a whole study in one transaction, without changing it.

Only SQLite may open the file: closing any other descriptor would drop this process's locks on it.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from moels._problem.evaluations import STATUSES, Evaluations
from moels._problem.spec import Spec
from moels._run.events import Event
from moels._study.problem import spec_from
from moels._study.schema import APPLICATION_ID, FLOAT, VERSION, connect

#: Seconds to wait for a writer that is in the middle of a commit.
PATIENCE = 30.0
ATTEMPTS = 8
_START_KEYS = {"algorithm", "budget", "seed", "preferences", "evaluations"}
_COLUMNS = "id, added, x, status, y, error, outputs, coalesce(after_event, -1), checksum"


class NoDatabaseError(ValueError):
    """The file is not SQLite at all."""


@dataclass(frozen=True)
class Study:
    """What a study file holds."""

    spec: Spec
    notes: dict[str, Any]
    #: Only the starts, unless it was read for a replay.
    log: list[Event]
    evaluations: Evaluations
    last_answer_time: float | None

    @property
    def settings(self) -> dict[str, Any]:
        """Those with which the algorithm was last started."""
        return [event for event in self.log if event.kind == "start"][-1].data


def read(path: str, for_replay: bool = False) -> Study:
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, "a study is a file, not a folder", path)
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, "there is no such study file", path)
    if not os.access(path, os.R_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    try:
        facts, events, rows, last_time = _fetch_patiently(path, for_replay)
    except sqlite3.Error as error:
        if "not a database" in str(error):
            raise NoDatabaseError(f"{path} is not a moels study, or is damaged") from None
        if _is_about_access(error):
            raise OSError(f"the study {path} cannot be read: {error}") from None
        raise _damaged(path, error) from None
    except UnicodeDecodeError:
        raise _damaged(path, "its tables cannot be made out") from None
    try:
        return _decode(facts, events, rows, last_time)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise _damaged(
            path, "a part is missing" if isinstance(error, LookupError) else error
        ) from None


def _damaged(path: str, cause: object) -> ValueError:
    return ValueError(f"the study {path} is damaged ({cause}); it has been left as it is")


def _is_about_access(error: sqlite3.Error) -> bool:
    signs = ("lock", "readonly", "unable to open", "I/O", "disk is full")
    return isinstance(error, sqlite3.OperationalError) and any(s in str(error) for s in signs)


def _fetch_patiently(path: str, for_replay: bool) -> tuple[Any, ...]:
    real, deadline = os.path.realpath(path), time.monotonic() + PATIENCE
    for attempt in range(ATTEMPTS):
        try:
            return _fetch(real, path, for_replay)
        except sqlite3.Error as error:
            # A writer that is opening or closing the study makes these errors come and go.
            if not _is_about_access(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.002 * 2**attempt)
    # To read a log, SQLite writes beside it, which a full disk or a read-only folder forbids.
    with tempfile.TemporaryDirectory() as folder:
        copy = os.path.join(folder, "study")
        for suffix in ("", "-wal", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(real + suffix, copy + suffix)
        return _fetch(copy, path, for_replay)


def _fetch(path: str, name: str, for_replay: bool) -> tuple[Any, ...]:
    # Only "rw" can undo a killed commit and clear up after itself, but it would merge a log.
    mode = "ro" if os.path.exists(f"{path}-wal") else "rw"
    with closing(connect(path, mode, PATIENCE)) as database:
        database.execute("BEGIN")

        def query(sql: str) -> list[Any]:
            return database.execute(sql).fetchall()

        if query("PRAGMA application_id") != [(APPLICATION_ID,)]:
            if query("PRAGMA page_count") == [(0,)]:
                raise NoDatabaseError(f"{name} is empty, and not a moels study")
            raise ValueError(f"{name} is not a moels study, but some other SQLite database")
        if (version := query("PRAGMA user_version")[0][0]) > VERSION:
            raise ValueError(
                f"the study {name} has format version {version}, which is newer than this "
                f"release of moels reads ({VERSION}); upgrade moels"
            )
        if (verdict := query("PRAGMA integrity_check(1)")[0][0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        chosen = "" if for_replay else "WHERE kind = 'start'"
        return (
            query("SELECT key, value FROM study"),
            query(f"SELECT number, kind, data FROM events {chosen} ORDER BY number"),
            query(f"SELECT {_COLUMNS} FROM evaluations ORDER BY id"),
            query("SELECT max(time) FROM evaluations")[0][0],
        )


def _decode(
    fact_rows: list[Any], event_rows: list[Any], rows: list[Any], last_time: float | None
) -> Study:
    facts = {key: json.loads(value) for key, value in fact_rows}
    spec = spec_from(facts["problem"])
    columns: list[Sequence[Any]] = list(zip(*rows, strict=True)) or [()] * 9
    ids, added, xs, statuses, ys, errors, outputs, after_event, checksums = columns
    if list(ids) != list(range(len(ids))):
        raise ValueError("evaluations are missing")
    for id, x, y, checksum, status in zip(ids, xs, ys, checksums, statuses, strict=True):
        if zlib.crc32(x + y) != checksum or status not in STATUSES or bool(y) != (status == "ok"):
            raise ValueError(f"checksum mismatch in evaluation {id}")
    ok = np.array(statuses, dtype=str) == "ok"
    k = len(spec.constraints)
    Y = np.full((len(ids), max(map(len, ys), default=0) // 8 or k + 1), np.nan)
    Y[ok] = np.frombuffer(b"".join(ys), FLOAT).reshape(ok.sum(), Y.shape[1])
    if not ok[facts.get("population", [])].all():
        raise ValueError("its population names evaluations that have no answer")
    events = {number: Event(kind, json.loads(data)) for number, kind, data in event_rows}
    for id, is_added, number in zip(ids, added, after_event, strict=True):
        if not is_added and number in events:
            events[number].answered.append(id)
    X = np.frombuffer(b"".join(xs), FLOAT).reshape(len(ids), len(spec.variables)).astype(float)
    m = (Y.shape[1] - k) if ok.any() else len(spec.objectives)
    F = Y[:, :m] if ok.any() else np.full((len(ids), m), np.nan)
    others = [text and json.loads(text) for text in outputs]
    columns_ = {"status": statuses, "error": errors, "others": others, "added": added}
    table = Evaluations.of(X, F, Y[:, Y.shape[1] - k :], **columns_)
    contents = Study(spec, facts, list(events.values()), table, last_time)
    if not contents.settings.keys() >= _START_KEYS:
        raise ValueError("its settings are incomplete")
    return contents
