"""Reads and checks a whole study in one transaction, without changing it."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import struct
import tempfile
import time
from contextlib import closing, suppress
from typing import NamedTuple

from moels._base.warning import warn
from moels._study import checking, older
from moels._study.backlog import Backlog
from moels._study.checking import DamageError, Faults
from moels._study.decoding import Study, decode, without_collections
from moels._study.schema import APPLICATION_ID, TABLES, VERSION, connect

#: Seconds to wait for a writer that is in the middle of a commit.
PATIENCE = 30.0
ATTEMPTS = 8
#: The endings of the files that SQLite applies to a database. Release 0.2 used the second.
JOURNALS = ("-journal", "-wal")
_READERS = {1: older.read_version_1, 2: older.read_version_2}


class NoDatabaseError(ValueError):
    """The file is not SQLite at all."""


class Found(NamedTuple):
    """A study, with what its next writer must know of its files."""

    study: Study
    backlog: Backlog
    #: False if the file cannot be built on: its snapshot's pages are damaged, or a journal of
    #: another file lies beside it.
    is_sound: bool


def read(path: str, salvage: bool = False) -> Study:
    """Read a study. With `salvage`, a damaged one gives its intact evaluations and a warning."""
    return examine(path, salvage).study


@without_collections()
def examine(path: str, salvage: bool = False) -> Found:
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, "a study is a file, not a folder", path)
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, "there is no such study file", path)
    if not os.access(path, os.R_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    faults = Faults(salvage)
    try:
        found = _read_with_or_without_journal(path, faults)
    except (sqlite3.Error, DamageError) as error:
        if "not a database" in str(error):
            hint = "; its study is the .db file beside it" if path.endswith(".toml") else ""
            raise NoDatabaseError(f"{path} is not a moels study, or is damaged{hint}") from None
        if _is_about_access(error):
            raise OSError(f"the study {path} cannot be read: {error}") from None
        advice = (
            "" if salvage else ". moels export --history --salvage gives the rows that are intact"
        )
        raise ValueError(
            f"the study {path} is damaged ({error}); it has been left as it is{advice}"
        ) from None
    if causes := list(dict.fromkeys(faults.causes)):
        named = "; ".join(causes[:5]) + ("; ..." if len(causes) > 5 else "")
        kept = f"{len(found.study.evaluations.finished()):,} evaluations are intact"
        warn(f"the study {path} is damaged ({named}); {kept}")
    return found


def _is_about_access(error: Exception) -> bool:
    signs = ("lock", "readonly", "unable to open", "I/O", "disk is full")
    return isinstance(error, sqlite3.OperationalError) and any(s in str(error) for s in signs)


def _read_with_or_without_journal(path: str, faults: Faults) -> Found:
    """A backup that is restored after a kill is sound only without the killed run's journal."""
    real = os.path.realpath(path)
    try:
        return _read_patiently(real, path, faults)
    except (sqlite3.Error, DamageError) as error:
        if _is_about_access(error) or not (journals := journals_of(real)):
            raise
    found = _read_once(real, "immutable=1", path, faults)
    warn(f"{journals[0]} does not fit the study {path}, which is read without it")
    return found._replace(is_sound=False)


def journals_of(path: str) -> list[str]:
    return [path + ending for ending in JOURNALS if os.path.lexists(path + ending)]


def _read_patiently(real: str, path: str, faults: Faults) -> Found:
    deadline = time.monotonic() + PATIENCE
    for attempt in range(ATTEMPTS):
        try:
            # "rw" clears up after itself, but it would apply a journal that may be another file's.
            return _read_once(real, "mode=ro" if journals_of(real) else "mode=rw", path, faults)
        except sqlite3.Error as error:
            # A writer that is opening or closing the study makes these errors come and go.
            if not _is_about_access(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.002 * 2**attempt)
    # To undo a commit that was killed, SQLite must write, so it gets a copy.
    with tempfile.TemporaryDirectory() as folder:
        copy = os.path.join(folder, "study")
        for ending in ("", *JOURNALS):
            with suppress(FileNotFoundError):
                shutil.copyfile(real + ending, copy + ending)
        return _read_once(copy, "mode=rw", path, faults)


def _read_once(file: str, options: str, path: str, faults: Faults) -> Found:
    """`file` is the study `path`, or a copy of it."""
    try:
        with closing(connect(file, options, PATIENCE)) as database:
            database.execute("BEGIN")
            version, is_sound = _check_file(database, path, faults.salvage)
            database.text_factory = bytes
            rows = _READERS.get(version, checking.read_rows)(database, faults)
            # Until this transaction ends, no writer can move the backlog into the study.
            backlog = Backlog(os.path.realpath(path), rows)
            backlog.read()
    except (UnicodeDecodeError, TypeError, struct.error):
        raise DamageError("its tables cannot be made out") from None
    rows.take(backlog.rows)
    try:
        return Found(decode(rows, faults), backlog, is_sound)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise DamageError(
            "a part is missing" if isinstance(error, LookupError) else error
        ) from None


def _check_file(database: sqlite3.Connection, path: str, salvage: bool) -> tuple[int, bool]:
    """Return the format's version, and whether all pages are sound. Damaged data raise an error."""

    def pragma(statement: str) -> str:
        return str(database.execute(f"PRAGMA {statement}").fetchall()[0][0])

    if salvage:
        database.execute("PRAGMA writable_schema = ON")  # A file that is cut short then opens.
    if int(pragma("application_id")) != APPLICATION_ID:
        if pragma("page_count") == "0":
            raise NoDatabaseError(f"{path} is empty, and not a moels study")
        raise ValueError(f"{path} is not a moels study, but some other SQLite database")
    if (version := int(pragma("user_version"))) > VERSION:
        raise ValueError(
            f"the study {path} has format version {version}, which is newer than this "
            f"release of moels reads ({VERSION}); upgrade moels"
        )
    with suppress(sqlite3.DatabaseError):
        if salvage or pragma("integrity_check(1)") == "ok":
            return version, True
    for part in [table.name for table in TABLES[:-1]] if version == VERSION else [1]:
        if (verdict := pragma(f"integrity_check({part})")) != "ok":
            raise DamageError(verdict.splitlines()[-1])
    return version, False
