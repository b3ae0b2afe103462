"""The commands that read a study, also while it runs."""

from __future__ import annotations

import argparse
import os
from typing import Any

from moels._cli.status import status
from moels._cli.text import csv_output
from moels._results.loading import findings_in, load
from moels._study.reading import read
from moels._tables.export import write_csv


def register(commands: Any) -> None:
    def command(name: str, handler: object, brief: str, description: str) -> Any:
        parser = commands.add_parser(name, help=brief, description=description)
        parser.add_argument("study", metavar="STUDY.db", help="the study file")
        parser.set_defaults(handler=handler)
        return parser

    command(
        "status",
        _status,
        "say how far a study is",
        "Prints a study's progress, its pace, its front in brief, and its commonest failures.",
    )
    export = command(
        "export",
        _export,
        "write a study's front as CSV",
        "Writes a study's front as CSV to standard output, with a column per name.",
    )
    export.add_argument(
        "--history", action="store_true", help="write every evaluation, with its status and error"
    )
    export.add_argument("--ids", action="store_true", help="begin with a column of ids")
    export.add_argument(
        "--salvage", action="store_true", help="of a damaged study, write what is intact"
    )
    report = command(
        "report",
        _report,
        "write a study's report as one web page",
        "Writes one HTML file, which works offline, for exploring a study's front.",
    )
    report.add_argument(
        "-o", "--output", metavar="FILE", help="where to write it; by default, STUDY.html"
    )


def _report(options: argparse.Namespace) -> None:
    output = options.output or os.path.splitext(options.study)[0] + ".html"
    load(options.study).report(output)
    print(f"Wrote {output}")


def _export(options: argparse.Namespace) -> None:
    findings = findings_in(read(options.study, options.salvage))
    table = findings.evaluations if options.history else findings.front
    write_csv(findings.spec, table, options.history, csv_output(), options.ids)


def _status(options: argparse.Namespace) -> None:
    print(status(read(options.study)))
