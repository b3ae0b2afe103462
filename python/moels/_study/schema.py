"""The format. What has been released must open for good, so a change here needs a new VERSION."""

from __future__ import annotations

import sqlite3
from pathlib import Path

VERSION = 1
APPLICATION_ID = int.from_bytes(b"moel", "big")
FLOAT = "<f8"

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (number INTEGER PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TABLE evaluations (
    id INTEGER PRIMARY KEY,
    added INTEGER NOT NULL,
    x BLOB NOT NULL,
    status TEXT NOT NULL,
    y BLOB NOT NULL,
    error TEXT,
    outputs TEXT,
    after_event INTEGER,
    time REAL,
    checksum INTEGER NOT NULL
);
"""


def connect(path: str, mode: str, patience: float) -> sqlite3.Connection:
    # Windows shares have a host, which SQLite only takes as part of the path.
    location = Path(path).absolute().as_uri().removeprefix("file://")
    uri = f"file://{'' if location.startswith('/') else '//'}{location}?mode={mode}"
    return sqlite3.connect(
        uri, timeout=patience, uri=True, isolation_level=None, check_same_thread=False
    )
