"""The writer's side of the file: commits that survive a kill, a reader and a careless user.

Each commit opens the file anew, and SQLite flushes it through a rollback journal, which works on
any file system. The writer also keeps every row in memory, so it can write the study again
whatever happens to the file.
"""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from typing import Any

from moels._base.warning import warn
from moels._study.backlog import Backlog, flush
from moels._study.decoding import Study
from moels._study.folders import numbered
from moels._study.lock import WriterLock
from moels._study.reading import examine, journals_of
from moels._study.schema import SCHEMA, SNAPSHOTS, TABLES, VERSION, SqlRows, connect

#: Commits wait for the disk, so they are limited to BURST in a row and then RATE a second. Further
#: changes go to the backlog.
BURST, RATE = 20, 2
#: Seconds to wait for a reader: before a change goes to the backlog, and at the end of a run.
PATIENCE, LAST_PATIENCE = 0.05, 5.0
#: What a journal of SQLite's begins with: nothing or zeros, or the mark of one of its two kinds.
_JOURNAL_MARKS = (b"", b"\0\0\0", b"\xd9\xd5\x05", b"\x37\x7f\x06")
_EXTENT = "SELECT " + ", ".join(
    f"(SELECT coalesce(max(number) + 1, 0) FROM {name})"
    for name in ("events", "designs", "records")
)


class ReplacedError(OSError):
    """The file is no longer the study that the writer left there."""


class Writer:
    """Holds the lock from the start, but touches the file only at the first commit."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._lock = WriterLock(self.path)
        self._rows = SqlRows.of()
        self._backlog = Backlog(self.path, self._rows)
        #: The file's size and time as this writer left it; `None` if there was no study.
        self._seen = _look_at(self.path)
        self._is_sound = True
        #: The stamp and extent of the latest commit, which an interrupt may have kept from ending.
        self._attempt = self._backlog.stamp, self._backlog.extent
        self._credit, self._credited = float(BURST), time.monotonic()
        self._rescue: str | None = None
        self._has_committed = False

    def read(self) -> Study | None:
        """Read the study that later commits add to. Returns `None` if there is none yet."""
        if self._seen is None and not os.path.isdir(self.path):
            return None
        study, self._backlog, self._is_sound = examine(self.path)
        self._rows.take(study.rows)
        return study

    def commit(self, change: SqlRows) -> None:
        """Store a change. Committing one twice does no harm."""
        self._has_committed = True
        self._rows.take(change)
        self._backlog.rows.take(change)
        now = time.monotonic()
        self._credit, self._credited = min(self._credit + RATE * (now - self._credited), BURST), now
        self._store(change, PATIENCE if self._credit >= 1 else None)

    def close(self) -> None:
        try:
            if self._has_committed or any(self._backlog.rows):
                self._store(None, LAST_PATIENCE)
        finally:
            self._lock.release()

    def _store(self, change: SqlRows | None, patience: float | None) -> None:
        """Store a change, waiting `patience` seconds for readers. `None` goes to the backlog."""
        try:
            was_unlocked = self._lock.renew()
            self._backlog.save_if_damaged()
            if self._is_gone():
                return self._write_anew()
            if was_unlocked:
                warn(f"{self.path}-lock was deleted, and is written anew")
            if not any(self._backlog.rows) or (patience and self._merge(patience)):
                return
            if change:
                return self._backlog.append(change)
            warn(
                f"a reader is in the way, so the latest changes stay in {self._backlog.path}; "
                "keep that file with the study, which takes them in when it is next written"
            )
        except ReplacedError as error:
            self._rescue = self._rescue or _unused(f"{self.path}-rescued")
            os.replace(self._draft(), self._rescue)
            self._backlog.remove()
            reason = f"{error}; this run's work is in {self._rescue}"
            raise OSError(errno.EIO, f"the study {self.path} cannot be written: {reason}") from None
        except (sqlite3.Error, OSError) as error:
            is_full = "full" in str(error) or getattr(error, "errno", None) == errno.ENOSPC
            cause = "the disk is full" if is_full else f"{error}"
            is_unclear = "I/O" in cause or "too large" in cause
            hint = " (is the disk full, or a quota reached?)" if is_unclear else ""
            safe = ". What it holds is safe" if os.path.exists(self.path) else ""
            raise OSError(
                errno.ENOSPC if is_full else errno.EIO,
                f"the study {self.path} cannot be written: {cause}{hint}{safe}",
            ) from None

    def _is_gone(self) -> bool:
        """Whether the study must be written whole. A file that has changed is read again."""
        if (now := _look_at(self.path)) is None:
            return True
        if now != self._seen:
            try:
                _, backlog, self._is_sound = examine(self.path)
            except ValueError:
                backlog = None
            if not backlog or backlog.stamp not in (self._backlog.stamp, self._attempt[0]):
                raise ReplacedError("another file has taken its place, or another writer's changes")
            if backlog.stamp != self._backlog.stamp:
                backlog.rows.take(self._backlog.rows)
                self._backlog.remove()
                self._backlog = backlog
            self._seen = now
        return not self._is_sound and any(self._backlog.rows)

    def _merge(self, patience: float) -> bool:
        """Moves the backlog into the study, unless a reader is in the way."""
        self._credit -= 1
        _check_journals(self.path)
        try:
            with closing(connect(self.path, "mode=rw", patience)) as database:
                database.executescript(
                    "PRAGMA fullfsync = ON; PRAGMA synchronous = EXTRA;"
                    "PRAGMA journal_mode = DELETE; BEGIN EXCLUSIVE"
                )
                expected = self._backlog.extent, self._attempt[1]
                if database.execute("PRAGMA user_version").fetchone()[0] < VERSION:
                    _fill(database, self._rows)
                elif database.execute(_EXTENT).fetchone() in expected:
                    _insert(database, self._backlog.rows)
                else:
                    raise ReplacedError("another writer has changed it")
                self._attempt, self._seen = (self._rows.stamp(), self._rows.extent()), (0, 0)
                database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            if "locked" not in str(error):
                raise
            return False
        self._begin_backlog()
        return True

    def _write_anew(self) -> None:
        """Write the whole study and rename it into place, so that no reader finds a part of it."""
        if self._seen and self._is_sound:
            warn(f"{self.path} was deleted, moved or emptied, so the study is written anew")
        _check_journals(self.path)
        draft = self._draft()
        # SQLite would apply another study's journal to this one.
        for journal in journals_of(self.path):
            os.rename(journal, aside := numbered(journal))
            warn(f"{journal} was left by another study of this name, and is now {aside}")
        with suppress(OSError):
            shutil.copymode(self.path, draft)
        self._attempt = self._rows.stamp(), self._rows.extent()
        os.replace(draft, self.path)
        self._is_sound = True
        self._begin_backlog()

    def _begin_backlog(self) -> None:
        self._backlog.remove()
        self._backlog, self._seen = Backlog(self.path, self._rows), _look_at(self.path)

    def _draft(self) -> str:
        """Write all rows to a new database beside the study, flush it, and return its path."""
        draft = f"{self.path}-{os.urandom(8).hex()}.tmp"
        try:
            with closing(connect(draft, "mode=rwc", 0)) as database:
                database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")
                _fill(database, self._rows)
                database.execute("COMMIT")
            flush(draft)
        except BaseException:
            with suppress(OSError):
                os.remove(draft)
            raise
        return draft


def _fill(database: sqlite3.Connection, rows: SqlRows) -> None:
    """Makes the tables, in place of those of an earlier format."""
    ours = {"evaluations", *(table.name for table in TABLES)}
    for kind, name in database.execute("SELECT type, name FROM sqlite_master").fetchall():
        if name in ours:
            database.execute(f"DROP {kind} {name}")
    for statement in SCHEMA:
        database.execute(statement)
    _insert(database, rows)


def _insert(database: sqlite3.Connection, rows: SqlRows) -> None:
    database.execute(SNAPSHOTS.create())  # A user may have dropped this cache.
    some: Any
    for table, some in zip(TABLES, rows, strict=True):
        if some:
            database.executemany(table.insert(), some.values())


def _check_journals(path: str) -> None:
    """SQLite deletes whatever has the name of a journal, a user's notes too."""
    for journal in journals_of(path):
        with suppress(FileNotFoundError), open(journal, "rb") as file:
            if file.read(3) not in _JOURNAL_MARKS:
                raise OSError(f"{journal} is in its way; rename that file, or the study")


def _look_at(path: str) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        if (status := os.stat(path)).st_size:
            return status.st_size, status.st_mtime_ns
    return None


def _unused(path: str) -> str:
    return numbered(path) if os.path.lexists(path) else path
