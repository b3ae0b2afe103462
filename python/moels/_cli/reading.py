"""The commands that read a study, also while it runs."""

from __future__ import annotations

import argparse
import os
from typing import Any

from moels._cli.status import status
from moels._cli.text import csv_output
from moels._cli.watching import watch
from moels._results.comparison import save_comparison
from moels._results.loading import findings_in, load
from moels._results.result import findings_of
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
        "Prints a study's progress, pace and forecast, its front in brief, and its commonest "
        "failures.",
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
        "--origins", action="store_true", help="with --history, end with what proposed each row"
    )
    export.add_argument(
        "--salvage", action="store_true", help="of a damaged study, write what is intact"
    )
    report = commands.add_parser(
        "report",
        help="write a study's report as one web page, or compare studies",
        description="Writes one HTML file, which works offline, for exploring a study's front. "
        "Given several studies of the same objectives, it compares them.",
    )
    report.set_defaults(handler=_report)
    report.add_argument("study", metavar="STUDY.db", nargs="+", help="the study files")
    report.add_argument(
        "--watch", action="store_true", help="keep the page current while a run goes on, to Ctrl-C"
    )
    report.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="where to write it; by default, STUDY.html or A-vs-B.html",
    )


def _report(options: argparse.Namespace) -> None:
    studies = list(dict.fromkeys(options.study))
    first, *others = (os.path.splitext(study)[0] for study in studies)
    output = options.output or "-vs-".join([first, *map(os.path.basename, others[:2])]) + ".html"

    def write(path: str) -> None:
        if others:
            save_comparison({name: findings_of(load(s)) for name, s in _named(studies)}, path)
        else:
            load(studies[0]).report(path)

    if options.watch:
        watch(studies, output, write)
    else:
        write(output)
        print(f"Wrote {output}")


def _named(studies: list[str]) -> list[tuple[str, str]]:
    """By their files' names, or as they were given where those are alike."""
    names = list(map(os.path.basename, studies))
    return list(zip(names if len(set(names)) == len(names) else studies, studies, strict=True))


def _export(options: argparse.Namespace) -> None:
    findings = findings_in(read(options.study, options.salvage))
    table = findings.evaluations if options.history else findings.front
    write_csv(findings.spec, table, options.history, csv_output(), options.ids, options.origins)


def _status(options: argparse.Namespace) -> None:
    print(status(read(options.study)))
