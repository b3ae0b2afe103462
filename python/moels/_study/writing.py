"""The writer's side of the file: transactions, and getting them on to the disk in time."""

from __future__ import annotations

import errno
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import NamedTuple, TypeAlias

from moels._base.warning import warn
from moels._study.file_systems import is_local
from moels._study.lock import WriterLock
from moels._study.schema import SCHEMA, VERSION, SqlRow, connect

#: SQL, and the rows of parameters to run it with, if it has any.
Statement: TypeAlias = tuple[str, Sequence[SqlRow] | None]

#: No commit waits longer than this many seconds to be flushed to the disk.
SYNC_INTERVAL = 0.5
#: Seconds to wait for readers, who hold up a writer only under a rollback journal.
PATIENCE = 60.0


class Extent(NamedTuple):
    """The rows in each table that only grows."""

    events: int
    designs: int
    records: int


_EXTENT = "SELECT " + ", ".join(
    f"(SELECT coalesce(max(number) + 1, 0) FROM {name})" for name in Extent._fields
)


class Writer:
    """Holds the lock from the start, but touches the file only at the first commit."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._lock = WriterLock(self.path)
        self._database: sqlite3.Connection | None = None
        #: What the file may hold: a commit that was interrupted may or may not have got there.
        self._extents = [Extent(0, 0, 0)]
        self._migration: list[Statement] = []
        #: The inode of each file that is open, or `None` where the file system keeps none.
        self._files: dict[str, int | None] = {}
        self._has_log = False
        self._synced = 0.0
        self._timer: threading.Timer | None = None
        self._timer_error: OSError | None = None

    def is_new(self) -> bool:
        is_empty = os.path.isfile(self.path) and not os.path.getsize(self.path)
        return is_empty or not os.path.exists(self.path)

    def expect(self, extent: Extent, migration: list[Statement]) -> None:
        """Says what the file holds, and what its first commit must do to an older format."""
        self._extents, self._migration = [extent], migration

    def commit(self, statements: list[Statement], extent: Extent) -> None:
        """`extent` is the file's after them. Running them twice must do no harm."""
        try:
            if self._database is None:
                if self.is_new():
                    self._create(statements, extent)
                self._open()
            else:
                self._check_files()
            assert self._database is not None
            self._transact(self._database, statements, extent)
            if self._has_log:
                self._sync_soon(self._database)
        except (sqlite3.Error, OSError) as error:
            is_full = "full" in str(error) or getattr(error, "errno", None) == errno.ENOSPC
            cause = "the disk is full" if is_full else f"{error}"
            hint = " (is the disk full, or a quota reached?)" if "I/O" in cause else ""
            safe = ". What it holds is safe" * os.path.exists(self.path)
            raise OSError(
                errno.ENOSPC if is_full else errno.EIO,
                f"the study {self.path} cannot be written: {cause}{hint}{safe}",
            ) from None

    def close(self) -> None:
        try:
            if timer := self._timer:
                timer.cancel()
            with suppress(sqlite3.Error, OSError):
                if self._database is not None:
                    self._check_files()
            self._lock.allow_merging()
            if self._database is not None:
                # Unless it is being read, the study becomes one file, which opens anywhere.
                with closing(self._database), suppress(sqlite3.Error, OSError):
                    if self._has_log:
                        self._sync(self._database)
                        self._database.execute("PRAGMA busy_timeout = 0")
                        self._database.execute("PRAGMA journal_mode = DELETE")
        finally:
            self._lock.release()

    def _transact(
        self, database: sqlite3.Connection, statements: list[Statement], extent: Extent
    ) -> None:
        try:
            if database.in_transaction:
                database.execute("ROLLBACK")
            database.execute("BEGIN IMMEDIATE")
            if self._migration and database.execute("PRAGMA user_version").fetchone()[0] < VERSION:
                _execute(database, self._migration)
            if database.execute(_EXTENT).fetchone() not in self._extents:
                raise OSError("another writer has changed it")
            _execute(database, statements)
            self._extents.append(extent)
            database.execute("COMMIT")
            self._extents, self._migration = [extent], []
        finally:
            if database.in_transaction:
                database.execute("ROLLBACK")

    def _create(self, statements: list[Statement], extent: Extent) -> None:
        if any(self._extents[0]):
            raise OSError("it was deleted while it was being opened")

        def fill(database: sqlite3.Connection) -> None:
            _execute(database, [(sql, None) for sql in SCHEMA])
            self._transact(database, statements, extent)

        self._put_in_place(_draft(self.path, fill))

    def _put_in_place(self, draft: str) -> None:
        """Readers find no study or a whole one."""
        # SQLite would apply the log of a study that was deleted to this one.
        for suffix in ("-wal", "-shm", "-journal"):
            with suppress(FileNotFoundError):
                os.remove(self.path + suffix)
        os.replace(draft, self.path)
        self._lock.follow_study()

    def _open(self) -> None:
        database = connect(self.path, "rw", PATIENCE)
        try:
            database.execute("PRAGMA fullfsync = ON")
            self._has_log = is_local(self.path) and _switch_journal(database, "wal")
            database.execute("SELECT count(*) FROM sqlite_master")  # This opens the log.
            if not (self._has_log and self._lock.guard_log()):
                self._has_log = _switch_journal(database, "delete")
            database.execute(f"PRAGMA synchronous = {'NORMAL' if self._has_log else 'EXTRA'}")
            suffixes = ("", "-wal", "-shm") if self._has_log else ("",)
            self._files = {self.path + suffix: _inode(self.path + suffix) for suffix in suffixes}
        except BaseException:
            self._disconnect(database)
            raise
        self._database = database

    def _disconnect(self, database: sqlite3.Connection) -> None:
        self._lock.allow_merging()
        database.close()
        self._lock.release_log()

    def _check_files(self) -> None:
        """A file that has been deleted can still be read here, so the study is saved from it."""
        lost = [name for name, inode in self._files.items() if not _is_there(name, inode)]
        if not lost or self._database is None:
            return
        draft = _draft(self.path, self._database.backup)
        if self.path in lost and os.path.exists(self.path):
            os.replace(draft, rescued := f"{self.path}-rescued")
            raise OSError(f"another file has taken its place; this run's work is in {rescued}")
        self._disconnect(self._database)
        self._database = None
        self._put_in_place(draft)
        self._open()
        warn(f"{lost[0]} was deleted or moved, so the study is written anew")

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


def _execute(database: sqlite3.Connection, statements: list[Statement]) -> None:
    for sql, rows in statements:
        database.execute(sql) if rows is None else database.executemany(sql, rows)


def _draft(path: str, fill: Callable[[sqlite3.Connection], object]) -> str:
    """A new database beside `path`, whole and on the disk."""
    draft = f"{path}-new"
    with suppress(FileNotFoundError):
        os.remove(draft)
    try:
        with closing(connect(draft, "rwc", 0)) as database:
            database.executescript("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF")
            fill(database)
        _flush(draft)
    except BaseException:
        with suppress(OSError):
            os.remove(draft)
        raise
    return draft


def _inode(path: str) -> int | None:
    first, second = os.stat(path).st_ino, os.stat(path).st_ino
    return first if first == second else None


def _is_there(path: str, inode: int | None) -> bool:
    try:
        return inode in (os.stat(path).st_ino, None)
    except FileNotFoundError:
        return False


def _switch_journal(database: sqlite3.Connection, wanted: str) -> bool:
    """Whether it now has a log. SQLite does not always wait for readers here by itself."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return bool(database.execute(f"PRAGMA journal_mode = {wanted}").fetchone() == ("wal",))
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
