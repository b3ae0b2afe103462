"""The format. What has been released must open for good, so a change here needs a new VERSION."""

from __future__ import annotations

import sqlite3
import struct
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

VERSION = 3
APPLICATION_ID = int.from_bytes(b"moel", "big")
FLOAT = "<f8"
#: Stands for a missing event, time or duration.
NONE = -1

#: A row's cells, from its key to its checksum. Text is bytes in UTF-8, and empty
#: where it is absent.
SqlRow: TypeAlias = Sequence[Any]


class SqlTable(NamedTuple):
    name: str
    #: The type of each column before the checksum, by name.
    columns: dict[str, str]
    checksum: Callable[[SqlRow], int]

    def sealed(self, *values: object) -> SqlRow:
        return (*values, self.checksum(values))

    def create(self) -> str:
        key, *rest = (f"{name} {kind}" for name, kind in self.columns.items())
        others = ", ".join(f"{column} NOT NULL" for column in (*rest, "checksum INTEGER"))
        return f"CREATE TABLE IF NOT EXISTS {self.name} ({key} PRIMARY KEY, {others})"

    def select(self) -> str:
        return f"SELECT {', '.join(self.columns)}, checksum FROM {self.name}"

    def insert(self) -> str:
        values = ", ".join(f"CAST(? AS {kind})" for kind in self.columns.values())
        return f"INSERT OR REPLACE INTO {self.name} VALUES ({values}, ?)"


def _table(name: str, **columns: str) -> SqlTable:
    """The checksum covers the leading numbers, and then the other columns with zeros between."""
    codes = [{"INTEGER": "q", "REAL": "d"}.get(kind, "") for kind in columns.values()]
    pack, numbers, end = struct.Struct("<" + "".join(codes)).pack, codes.index(""), len(codes)
    return SqlTable(
        name, columns, lambda row: zlib.crc32(pack(*row[:numbers]) + b"\0".join(row[numbers:end]))
    )


NOTES = _table("study", key="TEXT", value="TEXT")
EVENTS = _table("events", number="INTEGER", kind="TEXT", data="TEXT")
DESIGNS = _table("designs", number="INTEGER", x="BLOB")
RECORDS_2 = _table(
    "records",
    **dict.fromkeys(("number", "id", "design", "added", "after_event"), "INTEGER"),
    time="REAL",
    duration="REAL",
    status="TEXT",
    y="BLOB",
    error="TEXT",
    outputs="TEXT",
    jacobian="BLOB",
)
RECORDS = _table("records", **RECORDS_2.columns, origin="TEXT", fidelity="TEXT", curves="BLOB")
SNAPSHOTS = _table("snapshots", number="INTEGER", events="INTEGER", release="TEXT", state="BLOB")
TABLES = (NOTES, EVENTS, DESIGNS, RECORDS, SNAPSHOTS)

SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    *(table.create() for table in TABLES),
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
    nullif(duration, {NONE}) AS duration,
    origin,
    nullif(fidelity, '') AS fidelity,
    nullif(curves, x'') AS curves
FROM records JOIN designs ON designs.number = design
WHERE records.number IN (SELECT max(number) FROM records GROUP BY id)
ORDER BY id""",
)


class SqlRows(NamedTuple):
    """A study, or a change to one: the rows of each of `TABLES` by their keys."""

    notes: dict[bytes, SqlRow]
    events: dict[int, SqlRow]
    designs: dict[int, SqlRow]
    records: dict[int, SqlRow]
    snapshots: dict[int, SqlRow]

    @classmethod
    def of(cls, *tables: Sequence[SqlRow]) -> SqlRows:
        """Build from the rows of each table. Tables that are left out are empty."""
        padded = (*tables, *[()] * (len(TABLES) - len(tables)))
        return cls(*({row[0]: row for row in rows} for rows in padded))

    def take(self, change: SqlRows) -> None:
        """Apply a change. Applying one twice does no harm."""
        ours: Any
        for ours, theirs in zip(self, change, strict=True):
            ours.update(theirs)

    def extent(self) -> tuple[int, ...]:
        """The number of rows in each of the tables that only grow."""
        return len(self.events), len(self.designs), len(self.records)

    def stamp(self) -> str:
        """Tells this state of this study from any other, by its latest rows."""
        latest = (next(reversed(rows.values()), [0]) for rows in (self.events, self.records))
        return "".join(f"{row[-1]:08x}" for row in latest)


def connect(path: str, options: str, patience: float) -> sqlite3.Connection:
    # Windows shares have a host, which SQLite only takes as part of the path.
    location = Path(path).absolute().as_uri().removeprefix("file://")
    uri = f"file://{'' if location.startswith('/') else '//'}{location}?{options}"
    return sqlite3.connect(uri, timeout=patience, uri=True, isolation_level=None)
