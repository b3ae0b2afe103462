"""Reads and checks a whole study in one transaction, without changing it."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, suppress

from moels._base.warning import warn
from moels._study import checking, version1
from moels._study.checking import DamageError, Faults
from moels._study.decoding import Study, decode, without_collections
from moels._study.schema import APPLICATION_ID, VERSION, SqlRows, connect

#: Seconds to wait for a writer that is in the middle of a commit.
PATIENCE = 30.0
ATTEMPTS = 8


class NoDatabaseError(ValueError):
    """The file is not SQLite at all."""


@without_collections()
def read(path: str, salvage: bool = False) -> Study:
    """With `salvage`, a damaged study gives the evaluations that are intact, and a warning."""
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, "a study is a file, not a folder", path)
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, "there is no such study file", path)
    if not os.access(path, os.R_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    faults = Faults(salvage)
    try:
        version, rows = _fetch_patiently(path, faults)
    except (sqlite3.Error, DamageError) as error:
        if "not a database" in str(error):
            hint = "; its study is the .db file beside it" * path.endswith(".toml")
            raise NoDatabaseError(f"{path} is not a moels study, or is damaged{hint}") from None
        if isinstance(error, sqlite3.Error) and _is_about_access(error):
            raise OSError(f"the study {path} cannot be read: {error}") from None
        raise _damaged(path, error, salvage) from None
    except UnicodeDecodeError:
        raise _damaged(path, "its tables cannot be made out", salvage) from None
    try:
        study = decode(version, rows, faults)
    except (DamageError, ValueError, TypeError, LookupError, AttributeError) as error:
        cause = "a part is missing" if isinstance(error, LookupError) else error
        raise _damaged(path, cause, salvage) from None
    if causes := list(dict.fromkeys(faults.causes)):
        named = "; ".join(causes[:5]) + "; ..." * (len(causes) > 5)
        kept = f"{len(study.evaluations.finished()):,} evaluations are intact"
        warn(f"the study {path} is damaged ({named}); {kept}")
    return study


def _damaged(path: str, cause: object, salvage: bool) -> ValueError:
    advice = ". moels export --history --salvage gives the rows that are intact" * (not salvage)
    return ValueError(f"the study {path} is damaged ({cause}); it has been left as it is{advice}")


def _is_about_access(error: sqlite3.Error) -> bool:
    signs = ("lock", "readonly", "unable to open", "I/O", "disk is full")
    return isinstance(error, sqlite3.OperationalError) and any(s in str(error) for s in signs)


def _fetch_patiently(path: str, faults: Faults) -> tuple[int, SqlRows]:
    real, deadline = os.path.realpath(path), time.monotonic() + PATIENCE
    for attempt in range(ATTEMPTS):
        try:
            return _fetch(real, path, faults)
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
        return _fetch(copy, path, faults)


def _fetch(path: str, name: str, faults: Faults) -> tuple[int, SqlRows]:
    # Only "rw" can undo a killed commit and clear up after itself, but it would merge a log.
    mode = "ro" if os.path.exists(f"{path}-wal") else "rw"
    with closing(connect(path, mode, PATIENCE)) as database:
        database.execute("BEGIN")

        def pragma(statement: str) -> list[tuple[object, ...]]:
            return database.execute(f"PRAGMA {statement}").fetchall()

        if faults.salvage:
            pragma("writable_schema = ON")  # SQLite then also opens a file that is cut short.
        if pragma("application_id") != [(APPLICATION_ID,)]:
            if pragma("page_count") == [(0,)]:
                raise NoDatabaseError(f"{name} is empty, and not a moels study")
            raise ValueError(f"{name} is not a moels study, but some other SQLite database")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise ValueError(
                f"the study {name} has format version {version}, which is newer than this "
                f"release of moels reads ({VERSION}); upgrade moels"
            )
        if not faults.salvage and (verdict := pragma("integrity_check(1)")[0][0]) != "ok":
            raise DamageError(str(verdict).splitlines()[-1])
        database.text_factory = bytes
        return version, (version1 if version == 1 else checking).read_rows(database, faults)
