"""Format 1, which had one row per evaluation and changed it in place."""

from __future__ import annotations

import sqlite3
import zlib

from moels._study.checking import Faults, fetch
from moels._study.schema import NONE, SqlRow, SqlRows

TABLES = ("study", "events", "evaluations")
_COLUMNS = (
    f"id, added, coalesce(after_event, {NONE}), coalesce(time, {NONE}), status, y, "
    "coalesce(error, ''), coalesce(outputs, ''), x, checksum"
)


def read_rows(database: sqlite3.Connection, faults: Faults) -> SqlRows:
    """As format 2 would hold them. Only designs and outputs had a checksum."""
    designs: dict[bytes, int] = {}
    records: list[SqlRow] = []
    for id, added, event, time, status, y, error, outputs, x, checksum in fetch(
        database, f"SELECT {_COLUMNS} FROM evaluations", faults
    ):
        is_whole = isinstance(x, bytes) and isinstance(y, bytes) and bool(y) == (status == b"ok")
        if not is_whole or zlib.crc32(x + y) != checksum:
            faults.found(f"checksum mismatch in evaluation {id}")
            continue
        design = designs.setdefault(x, len(designs))
        records.append((id, id, design, added, event, time, NONE, status, y, error, outputs, b""))
    return SqlRows(
        fetch(database, "SELECT key, value FROM study", faults),
        fetch(database, "SELECT number, kind, data FROM events", faults),
        [(number, x) for x, number in designs.items()],
        records,
    )
