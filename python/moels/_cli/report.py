"""`moels report`: a study as one web page."""

from __future__ import annotations

import argparse
import os
from typing import Any

from moels._load import load

SQLITE_HEADER = b"SQLite format 3\0"


def register(commands: Any) -> None:
    report = commands.add_parser(
        "report",
        help="write a study's report as one web page",
        description="Writes one HTML file, which works offline, for exploring a study's front.",
    )
    report.add_argument("study", metavar="STUDY.db", help="the study file")
    report.add_argument(
        "-o", "--output", metavar="FILE", help="where to write it; by default, STUDY.html"
    )
    report.set_defaults(handler=_report)


def _report(options: argparse.Namespace) -> None:
    result = load(options.study)
    output = options.output or os.path.splitext(options.study)[0] + ".html"
    if _is_database(output):
        raise ValueError(f"{output} is a database, which the report would replace")
    result.report(output)
    print(f"Wrote {output}")


def _is_database(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(SQLITE_HEADER)) == SQLITE_HEADER
