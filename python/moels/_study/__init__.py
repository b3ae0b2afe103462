"""The study file: a run kept in SQLite, as docs/study-file.md describes."""
