"""Takes rows out of a file that may be damaged."""

from __future__ import annotations

import sqlite3
import struct
from contextlib import suppress

from moels._study.schema import SNAPSHOTS, TABLES, SqlRow, SqlRows, SqlTable

#: No row is smaller, which bounds how many a damaged table can have held.
_MIN_ROW_BYTES = 30


class DamageError(Exception):
    """The file is damaged. The text gives the cause."""


class Faults:
    """Raises at the first fault in a file; or, to `salvage` the file, lists all faults."""

    def __init__(self, salvage: bool) -> None:
        self.salvage = salvage
        self.causes: list[str] = []

    def found(self, cause: str) -> None:
        if not self.salvage:
            raise DamageError(cause)
        self.causes.append(cause)


def fetch(database: sqlite3.Connection, select: str, faults: Faults) -> list[SqlRow]:
    """A damaged page ends a scan, so the rows past it are then looked up one by one."""
    try:
        return database.execute(f"{select} ORDER BY rowid").fetchall()
    except sqlite3.DatabaseError as error:
        if not faults.salvage:
            raise
        faults.found(str(error))
    ((pages,),), ((size,),) = (database.execute(f"PRAGMA page_{w}") for w in ("count", "size"))
    rows = []
    for number in range(pages * size // _MIN_ROW_BYTES):
        with suppress(sqlite3.DatabaseError):
            rows += database.execute(f"{select} WHERE rowid = ?", (number,)).fetchall()
    return rows


def read_rows(database: sqlite3.Connection, faults: Faults) -> SqlRows:
    rows = SqlRows.of(*(intact_rows(database, table, faults) for table in TABLES[:-1]))
    # The snapshot is only a cache, so one that cannot be read is no fault.
    with suppress(sqlite3.DatabaseError, DamageError):
        rows.snapshots.update(enumerate(intact_rows(database, SNAPSHOTS, Faults(False))))
    return rows


def intact_rows(database: sqlite3.Connection, table: SqlTable, faults: Faults) -> list[SqlRow]:
    rows, checksum = fetch(database, table.select(), faults), table.checksum
    with suppress(TypeError, struct.error):
        if all(checksum(row) == row[-1] for row in rows):
            return rows
    intact: list[SqlRow] = []
    for row in rows:
        with suppress(TypeError, struct.error):
            if checksum(row) == row[-1]:
                intact.append(row)
                continue
        if table.name == "records":
            faults.found(f"checksum mismatch in evaluation {row[1]}")
            # Its older states may be what this row corrected.
            intact = [other for other in intact if other[1] != row[1]]
        elif row[0] == b"problem":
            faults.found("checksum mismatch in the problem, so its names and limits may be wrong")
            intact.append(row)
        else:
            faults.found(f"checksum mismatch in the table {table.name}")
    return intact
