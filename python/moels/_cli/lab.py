"""`moels ask` and `moels tell`: a study whose evaluations the user makes, through a sheet."""

from __future__ import annotations

import argparse
import os
import random
import sys
import time
from collections.abc import Iterator
from inspect import signature
from typing import Any

import numpy as np

from moels._base.display import figure
from moels._cli.text import csv_output, one_line
from moels._evaluation.programs.config import Config, read_config
from moels._optimize.optimizer import Optimizer, driving
from moels._problem.evaluations import Evaluations
from moels._problem.spec import Spec
from moels._study.lock import StudyInUseError
from moels._tables.export import cells_of, write_trials

#: Seconds between tries of a study that is in use, and before saying that it is.
RETRY, NOTICE = 0.1, 5


def register(commands: Any) -> None:
    ask = commands.add_parser(
        "ask",
        help="print new trials as a sheet to fill in",
        description="Prints new trials as CSV, with their ids and an empty column for each output.",
        epilog="example: moels ask study.toml -n 8 > round1.csv",
    )
    tell = commands.add_parser(
        "tell",
        help="read a filled-in sheet into a study",
        description="Makes the study agree with a table. A row with an id sets that trial's "
        "outputs and variables as typed, and blank cells change nothing. A row without one "
        "answers the trial that it matches, or is added. Reading a table again does no harm.",
        epilog="example: moels tell study.toml round1.xlsx",
    )
    for parser, handler in ((ask, _ask), (tell, _tell)):
        parser.add_argument(
            "config", metavar="study.toml", help="the problem; no command is needed"
        )
        add_restate(parser)
        parser.set_defaults(handler=handler)
    which = ask.add_mutually_exclusive_group()
    which.add_argument("-n", type=int, default=1, help="how many; by default, 1")
    which.add_argument(
        "--pending", action="store_true", help="print the pending trials, and no new ones"
    )
    tell.add_argument("table", metavar="FILE", help="a CSV file or a workbook")


def add_restate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--restate",
        action="store_true",
        help="go on with the study although its problem has changed; [assume] gives the value "
        "that a new variable had so far",
    )


def optimizer_of(config: Config, restate: bool) -> Optimizer:
    options = {k: v for k, v in config.options.items() if k in signature(Optimizer).parameters}
    return Optimizer(config.problem, storage=config.storage, restate=restate, **options)


def _open_in_turn(config: Config, restate: bool) -> Optimizer:
    notice: float | None = time.monotonic() + NOTICE
    while True:
        try:
            return optimizer_of(config, restate)
        except StudyInUseError:
            if notice and time.monotonic() > notice:
                print(f"moels: waiting for another writer of {config.storage}", file=sys.stderr)
                notice = None
            time.sleep(random.uniform(0, 2 * RETRY))


def _ask(options: argparse.Namespace) -> None:
    config = read_config(options.config)
    optimizer, fixed = _open_in_turn(config, options.restate), config.options.get("fixed")
    with driving(optimizer) as run:
        trials = optimizer.pending if options.pending else optimizer.ask(options.n, fixed=fixed)
        write_trials(run.spec, run.rows([trial.id for trial in trials]), csv_output())
        if len(trials) < options.n and not options.pending:
            reason = "the space" if run.may_ask else f"the budget of {run.setup.budget:,}"
            print(f"moels: {reason} leaves room for only {len(trials)}", file=sys.stderr)


def _tell(options: argparse.Namespace) -> None:
    config = read_config(options.config)
    os.stat(options.table)  # A mistyped name should start no study.
    optimizer = _open_in_turn(config, options.restate)
    with driving(optimizer) as run:
        before = run.table().finished()
        counts = optimizer.update(options.table)
        after = run.table()
    partial = after.has("partial").sum()
    left = f"{after.has('pending').sum():,} pending" + (f", {partial:,} partial" if partial else "")
    print(", ".join(f"{count:,} {kind}" for kind, count in counts.items()) + f"; {left}.")
    if counts["corrected"]:
        print(*_changes(run.spec, before, after), sep="\n")


def _changes(spec: Spec, before: Evaluations, after: Evaluations) -> Iterator[str]:
    """A line for each finished trial that has changed, so that a slip is seen."""
    for id in np.setdiff1d(before.id, after.id).tolist():
        yield f"id {id}: withdrawn"
    before = before[np.isin(before.id, after.id)]
    old, new = (cells_of(spec, table, True) for table in (before, after.with_ids(before.id)))
    for row, id in enumerate(before.id.tolist()):
        pairs = ((name, old[name][row] if name in old else "", new[name][row]) for name in new)
        changes = [
            f"{name} {figure(a or 'blank')} -> {figure(b or 'blank')}"
            for name, a, b in pairs
            if a != b
        ]
        if changes:
            yield one_line(f"id {id}: {', '.join(changes)}")
