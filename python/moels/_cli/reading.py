"""The commands that read a study, also while it runs."""

from __future__ import annotations

import argparse
import os
import time
from collections import Counter
from typing import Any

from moels._cli.text import csv_output, one_line
from moels._results.loading import findings_in, load
from moels._results.summary import summary
from moels._study.reading import Study, read
from moels._tables.export import write_csv

MAX_ERRORS = 3
ERROR_WIDTH = 300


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
        "Prints a study's progress, its front in brief, and its commonest failures.",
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
    findings = findings_in(read(options.study))
    table = findings.evaluations if options.history else findings.front
    write_csv(findings.spec, table, options.history, csv_output())


def _status(options: argparse.Namespace) -> None:
    study = read(options.study)
    print(_progress(study), summary(findings_in(study)), *_failures(study), sep="\n\n")


def _progress(study: Study) -> str:
    table = study.evaluations
    settings, counts = study.settings, Counter(table.status[~table.added].tolist())
    done = counts["ok"] + counts["failed"] + counts["timeout"]
    kinds = ("ok", "failed", "timeout", "pending", "rejected")
    parts = ", ".join(f"{counts[kind]:,} {kind}" for kind in kinds if counts[kind])
    lines = [f'{done:,} of {settings["budget"]:,} evaluations by "{settings["algorithm"]}"']
    lines[0] += f": {parts}." if parts else "."
    if study.last_answer_time:
        moment = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(study.last_answer_time))
        lines.append(f"The last answer came at {moment}.")
    return "\n".join(lines)


def _failures(study: Study) -> list[str]:
    errors = Counter(one_line(error) for error in study.evaluations.error if error is not None)
    lines = [f"{count:>7,}  {_short(text)}" for text, count in errors.most_common(MAX_ERRORS)]
    heading = "The commonest failures (export --history has all, in full):"
    return ["\n".join([heading, *lines])] if lines else []


def _short(text: str) -> str:
    """The start says what happened, and the end of a program's output says why."""
    if len(text) <= ERROR_WIDTH:
        return text
    return f"{text[: ERROR_WIDTH // 3]} ... {text[-2 * ERROR_WIDTH // 3 :]}"
