"""The writer's side of the file: transactions, and getting them on to the disk in time."""

from __future__ import annotations

import errno
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any, TypeAlias

from moels._study.lock import WriterLock
from moels._study.schema import SCHEMA, connect

#: SQL, and the rows of parameters to run it with. Running one twice must do no harm.
Statement: TypeAlias = tuple[str, Sequence[Sequence[Any]]]

#: No commit waits longer than this many seconds to be flushed to the disk.
SYNC_INTERVAL = 0.5
#: Seconds to wait for readers, who hold up a writer only under a rollback journal.
PATIENCE = 60.0
NETWORK_FILE_SYSTEMS = (
    *("nfs", "cifs", "smb", "afp", "afs", "9p", "lustre", "gpfs", "beegfs", "ceph", "gluster"),
    *("panfs", "weka", "fuse", "macfuse", "webdav", "davfs", "vboxsf", "virtiofs", "ocfs", "gfs"),
)


class Writer:
    """Holds the lock from the start, but touches the file only at the first commit."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._lock = WriterLock(self.path)
        self._database: sqlite3.Connection | None = None
        self._has_log = False
        self._synced = 0.0
        self._timer: threading.Timer | None = None
        self._timer_error: OSError | None = None

    def is_new(self) -> bool:
        is_empty = os.path.isfile(self.path) and not os.path.getsize(self.path)
        return is_empty or not os.path.exists(self.path)

    def commit(self, statements: list[Statement]) -> None:
        try:
            if self._database is None:
                if self.is_new():
                    self._create(statements)
                    statements = []
                self._database = self._open()
            _transact(self._database, statements)
            if self._has_log:
                self._sync_soon(self._database)
        except (sqlite3.Error, OSError) as error:
            is_full = "full" in str(error) or getattr(error, "errno", None) == errno.ENOSPC
            cause = "the disk is full" if is_full else f"{error}"
            hint = " (is the disk full, or a quota reached?)" if "I/O" in cause else ""
            raise OSError(
                errno.ENOSPC if is_full else errno.EIO,
                f"the study {self.path} cannot be written: {cause}{hint}. What it holds is safe",
            ) from None

    def close(self) -> None:
        try:
            if timer := self._timer:
                timer.cancel()
            if self._database is not None:
                # Unless it is being read, the study becomes one file, which opens anywhere.
                with closing(self._database), suppress(sqlite3.Error, OSError):
                    if self._has_log:
                        self._sync(self._database)
                        self._database.execute("PRAGMA busy_timeout = 0")
                        self._database.execute("PRAGMA journal_mode = DELETE")
        finally:
            self._lock.release()

    def _create(self, statements: list[Statement]) -> None:
        """Readers find no study or a whole one."""
        draft = f"{self.path}-new"
        # SQLite would apply the log of a study that was deleted to this one.
        for suffix in ("-new", "-wal", "-shm", "-journal"):
            with suppress(FileNotFoundError):
                os.remove(self.path + suffix)
        try:
            with closing(connect(draft, "rwc", 0)) as database:
                database.executescript(
                    f"PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; {SCHEMA}"
                )
                _transact(database, statements)
            _flush(draft)
            os.replace(draft, self.path)
        finally:
            with suppress(OSError):
                os.remove(draft)

    def _open(self) -> sqlite3.Connection:
        database = connect(self.path, "rw", PATIENCE)
        try:
            database.execute("PRAGMA fullfsync = ON")
            wanted = "delete" if on_network(self.path) else "wal"
            self._has_log = _switch_journal(database, wanted) == "wal"
            database.execute(f"PRAGMA synchronous = {'NORMAL' if self._has_log else 'EXTRA'}")
        except BaseException:
            database.close()
            raise
        return database

    def _sync_soon(self, database: sqlite3.Connection) -> None:
        """Slow evaluations are flushed one by one, and quick ones together."""
        if self._timer_error is not None:
            error, self._timer_error = self._timer_error, None
            raise error
        if time.monotonic() - self._synced > SYNC_INTERVAL:
            self._sync(database)
        elif self._timer is None:
            self._timer = timer = threading.Timer(SYNC_INTERVAL, self._sync_late)
            timer.daemon = True
            timer.start()

    def _sync(self, database: sqlite3.Connection) -> None:
        _, logged, merged = database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        if logged != merged or logged < 0:
            _flush(f"{self.path}-wal")
        self._synced = time.monotonic()

    def _sync_late(self) -> None:
        # This thread keeps out of SQLite, whose mutexes a fork would copy while they are held.
        self._timer = None
        try:
            with suppress(FileNotFoundError):
                _flush(f"{self.path}-wal")
        except OSError as error:
            self._timer_error = error


def _transact(database: sqlite3.Connection, statements: list[Statement]) -> None:
    try:
        database.execute("BEGIN IMMEDIATE")
        for sql, rows in statements:
            database.executemany(sql, rows)
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def _switch_journal(database: sqlite3.Connection, wanted: str) -> str:
    """SQLite does not always wait for readers here by itself."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return str(database.execute(f"PRAGMA journal_mode = {wanted}").fetchone()[0])
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.005)


def _flush(path: str) -> None:
    descriptor = os.open(path, os.O_RDWR)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def on_network(path: str) -> bool:
    """A write-ahead log needs shared memory, which hosts do not have."""
    import psutil

    if path.startswith("\\\\"):
        return True
    mounts = [
        mount
        for mount in psutil.disk_partitions(all=True)
        if path.startswith(mount.mountpoint.rstrip(os.sep) + os.sep)
    ]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if nearest is None:
        return False
    kind = nearest.fstype.lower()
    return "remote" in nearest.opts.split(",") or kind.startswith(NETWORK_FILE_SYSTEMS)
