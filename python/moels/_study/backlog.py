"""Changes that wait beside a study, while a reader is in the way or they outrun the disk.

The file has a line for each change: its CRC-32, and its rows as JSON with bytes in Base64. The
file's name holds the stamp of the state that it follows, so no other study, and no backup that is
put in the study's place, takes it for its own.
"""

from __future__ import annotations

import base64
import json
import os
import shutil
import sys
import threading
import zlib
from contextlib import suppress

from moels._base.warning import warn
from moels._study.folders import numbered
from moels._study.schema import SqlRows

#: No change waits longer than this many seconds to be flushed to the disk.
SYNC_INTERVAL = 0.5


class Backlog:
    """The backlog of the file `study`, which itself holds the rows `stored`."""

    def __init__(self, study: str, stored: SqlRows) -> None:
        self.stamp, self.extent = stored.stamp(), stored.extent()
        self.path = f"{study}-backlog-{self.stamp}"
        self.rows = SqlRows.of()
        #: The size of the whole lines. A kill or a full disk may leave part of a line after them.
        self._size = 0
        self._is_damaged = self._is_flush_due = False
        #: Windows would not remove the file while it is being flushed.
        self._lock = threading.Lock()

    def read(self) -> None:
        with suppress(FileNotFoundError), open(self.path, "rb") as file:
            for line in file:
                if not line.endswith(b"\n"):
                    return
                if line[:8] != b"%08x" % zlib.crc32(line[8:]):
                    self._is_damaged = True
                    return warn(f"{self.path} is damaged, so the study lacks its latest changes")
                tables = json.loads(line[8:])
                self.rows.take(SqlRows.of(*([_decoded(row) for row in rows] for rows in tables)))
                self._size += len(line)

    def save_if_damaged(self) -> None:
        """Copy a damaged backlog aside, since the next change would erase its later lines."""
        if self._is_damaged and os.path.exists(self.path):
            shutil.copyfile(self.path, copy := numbered(self.path))
            warn(f"the damaged backlog is kept as {copy}")
        self._is_damaged = False

    def append(self, change: SqlRows) -> None:
        """Write a change to the file. The caller has already added the change to `rows`."""
        with open(self.path, "ab") as file:
            if file.tell() < self._size:  # Someone has deleted the file, or cut it short.
                self._size, change = 0, self.rows
            if file.tell() > self._size:
                file.truncate(self._size)
            tables = [list(rows.values()) for rows in change]
            text = json.dumps(tables, default=lambda cell: base64.b64encode(cell).decode()) + "\n"
            written = file.write(b"%08x%s" % (zlib.crc32(text.encode()), text.encode()))
        self._size += written
        if not self._is_flush_due:
            self._is_flush_due = True
            timer = threading.Timer(SYNC_INTERVAL, self._flush)
            timer.daemon = True
            timer.start()

    def remove(self) -> None:
        with self._lock, suppress(OSError):
            os.remove(self.path)

    def _flush(self) -> None:
        self._is_flush_due = False
        with self._lock, suppress(OSError):  # A failing disk shows at the next commit to the study.
            flush(self.path)


def flush(path: str) -> None:
    with open(path, "r+b") as file:
        os.fsync(file.fileno())
        if sys.platform == "darwin":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)


def _decoded(row: list[object]) -> list[object]:
    return [base64.b64decode(cell) if isinstance(cell, str) else cell for cell in row]
