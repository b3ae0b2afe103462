"""Takes rows out of a file that may be damaged."""

from __future__ import annotations

import sqlite3
import struct
from contextlib import suppress

from moels._study.schema import RECORDS, TABLES, SqlRow, SqlRows, SqlTable

#: No row is smaller, which bounds how many a damaged table can have held.
_MIN_ROW_BYTES = 30


class DamageError(Exception):
    """Its text is the cause."""


class Faults:
    """Refuses a damaged file at its first fault, or, to `salvage` it, lists them."""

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
    return SqlRows(
        *(_intact(table, fetch(database, table.select(), faults), faults) for table in TABLES)
    )


def _intact(table: SqlTable, rows: list[SqlRow], faults: Faults) -> list[SqlRow]:
    checksum = table.checksum
    with suppress(TypeError, struct.error):
        if all(checksum(row) == row[-1] for row in rows):
            return rows
    intact: list[SqlRow] = []
    for row in rows:
        with suppress(TypeError, struct.error):
            if checksum(row) == row[-1]:
                intact.append(row)
                continue
        if table is RECORDS:
            faults.found(f"checksum mismatch in evaluation {row[1]}")
            # Its older states may be what this row corrected.
            intact = [other for other in intact if other[1] != row[1]]
        elif row[0] == b"problem":
            faults.found("checksum mismatch in the problem, so its names and limits may be wrong")
            intact.append(row)
        else:
            faults.found(f"checksum mismatch in the table {table.name}")
    return intact
