"""The format. What has been released must open for good, so a change here needs a new VERSION."""

from __future__ import annotations

import sqlite3
import struct
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

VERSION = 2
APPLICATION_ID = int.from_bytes(b"moel", "big")
FLOAT = "<f8"
#: For an event, a time or a duration that there is none of.
NONE = -1

#: Its columns in order, without the checksum. Text is bytes in UTF-8, and empty where it is absent.
SqlRow: TypeAlias = Sequence[Any]


class SqlTable(NamedTuple):
    name: str
    columns: str
    #: The SQL of their parameters.
    values: str
    checksum: Callable[[SqlRow], int]

    def select(self) -> str:
        return f"SELECT {self.columns}, checksum FROM {self.name}"

    def insert(self, rows: Sequence[SqlRow]) -> tuple[str, list[SqlRow]]:
        """Running it twice does no harm."""
        conflict = "REPLACE" if self is NOTES else "IGNORE"
        sql = f"INSERT OR {conflict} INTO {self.name} VALUES ({self.values}, ?)"
        return sql, [(*row, self.checksum(row)) for row in rows]


_TEXT = "CAST(? AS TEXT)"
_NUMBER, _NUMBERS = struct.Struct("<q").pack, struct.Struct("<5q2d").pack

NOTES = SqlTable(
    "study", "key, value", f"{_TEXT}, {_TEXT}", lambda r: zlib.crc32(b"\0".join(r[:2]))
)
EVENTS = SqlTable(
    "events",
    "number, kind, data",
    f"?, {_TEXT}, {_TEXT}",
    lambda r: zlib.crc32(_NUMBER(r[0]) + r[1] + b"\0" + r[2]),
)
DESIGNS = SqlTable("designs", "number, x", "?, ?", lambda r: zlib.crc32(_NUMBER(r[0]) + r[1]))
RECORDS = SqlTable(
    "records",
    "number, id, design, added, after_event, time, duration, status, y, error, outputs, jacobian",
    f"?, ?, ?, ?, ?, ?, ?, {_TEXT}, ?, {_TEXT}, {_TEXT}, ?",
    lambda r: zlib.crc32(_NUMBERS(*r[:7]) + b"\0".join(r[7:12])),
)
TABLES = (NOTES, EVENTS, DESIGNS, RECORDS)

SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL)",
    """CREATE TABLE events (
    number INTEGER PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL, checksum INTEGER NOT NULL
)""",
    "CREATE TABLE designs (number INTEGER PRIMARY KEY, x BLOB NOT NULL, checksum INTEGER NOT NULL)",
    """CREATE TABLE records (
    number INTEGER PRIMARY KEY,
    id INTEGER NOT NULL,
    design INTEGER NOT NULL,
    added INTEGER NOT NULL,
    after_event INTEGER NOT NULL,
    time REAL NOT NULL,
    duration REAL NOT NULL,
    status TEXT NOT NULL,
    y BLOB NOT NULL,
    error TEXT NOT NULL,
    outputs TEXT NOT NULL,
    jacobian BLOB NOT NULL,
    checksum INTEGER NOT NULL
)""",
    f"""CREATE VIEW evaluations AS SELECT
    id,
    added,
    x,
    status,
    CASE WHEN status IN ('ok', 'partial') THEN y ELSE x'' END AS y,
    CASE WHEN status IN ('failed', 'timeout') THEN error END AS error,
    nullif(outputs, '') AS outputs,
    CASE WHEN status != 'pending' THEN after_event END AS after_event,
    CASE WHEN status != 'pending' THEN time END AS time,
    records.checksum AS checksum,
    nullif(duration, {NONE}) AS duration
FROM records JOIN designs ON designs.number = design
WHERE records.number IN (SELECT max(number) FROM records GROUP BY id)
ORDER BY id""",
)


class SqlRows(NamedTuple):
    """A whole study, in the order of `TABLES`."""

    notes: list[SqlRow]
    events: list[SqlRow]
    designs: list[SqlRow]
    records: list[SqlRow]


def connect(path: str, mode: str, patience: float) -> sqlite3.Connection:
    # Windows shares have a host, which SQLite only takes as part of the path.
    location = Path(path).absolute().as_uri().removeprefix("file://")
    uri = f"file://{'' if location.startswith('/') else '//'}{location}?mode={mode}"
    return sqlite3.connect(
        uri, timeout=patience, uri=True, isolation_level=None, check_same_thread=False
    )
