"""Earlier formats, read as the rows that today's format would hold."""

from __future__ import annotations

import sqlite3
import zlib

from moels._problem.evaluations import ADDED, UNKNOWN
from moels._study.checking import Faults, fetch, intact_rows
from moels._study.schema import DESIGNS, EVENTS, NONE, NOTES, RECORDS, RECORDS_2, SqlRow, SqlRows

_COLUMNS_1 = (
    f"id, added, coalesce(after_event, {NONE}), coalesce(time, {NONE}), status, y, "
    "coalesce(error, ''), coalesce(outputs, ''), x, checksum"
)


def read_version_1(database: sqlite3.Connection, faults: Faults) -> SqlRows:
    """Format 1 had one row per evaluation, and checksums only for designs and outputs."""
    designs: dict[bytes, int] = {}
    records: list[SqlRow] = []
    for id, added, event, time, status, y, error, outputs, x, checksum in fetch(
        database, f"SELECT {_COLUMNS_1} FROM evaluations", faults
    ):
        is_whole = isinstance(x, bytes) and isinstance(y, bytes) and bool(y) == (status == b"ok")
        if not is_whole or zlib.crc32(x + y) != checksum:
            faults.found(f"checksum mismatch in evaluation {id}")
            continue
        design = designs.setdefault(x, len(designs))
        records.append((id, id, design, added, event, time, NONE, status, y, error, outputs, b""))
    notes = fetch(database, "SELECT key, value FROM study", faults)
    events = fetch(database, "SELECT number, kind, data FROM events", faults)
    return SqlRows.of(
        [NOTES.sealed(*row) for row in notes],
        [EVENTS.sealed(*row) for row in events],
        [DESIGNS.sealed(number, x) for x, number in designs.items()],
        [_widened(record) for record in records],
    )


def read_version_2(database: sqlite3.Connection, faults: Faults) -> SqlRows:
    """Format 2 had no origins, fidelities, curves or snapshots."""
    tables = (NOTES, EVENTS, DESIGNS, RECORDS_2)
    *others, records = (intact_rows(database, table, faults) for table in tables)
    return SqlRows.of(*others, [_widened(record[:-1]) for record in records])


def _widened(record: SqlRow) -> SqlRow:
    return RECORDS.sealed(*record, (ADDED if record[3] else UNKNOWN).encode(), b"", b"")
