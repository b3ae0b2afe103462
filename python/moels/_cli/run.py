"""`moels run`: optimises an external program."""

from __future__ import annotations

import argparse
import os
import sys
import time
from typing import Any

from moels._base.warning import warn
from moels._cli.cluster import cluster_options
from moels._cli.lab import add_restate, optimizer_of
from moels._cli.signals import interrupted_status, signals_as_interrupts
from moels._cli.text import quoted
from moels._evaluation.jobs import FailureError
from moels._evaluation.loop import OUT_OF_TIME
from moels._evaluation.outage import OUTAGE
from moels._evaluation.programs.config import Config, program_of, read_config
from moels._evaluation.progress import wants_progress
from moels._optimize.minimize import minimize
from moels._optimize.optimizer import driving
from moels._problem.evaluations import FAILURES, cause_of
from moels._results.result import Result

OUTAGE_STATUS = 3
#: Seconds between lines of progress, where the output is a log and not a terminal.
LOG_INTERVAL = 10

EXAMPLE = """\
a study.toml:
  command = ["python", "simulate.py"]  # {name} in an argument becomes that variable's value
  budget = 500          # also seed, algorithm, workers, asynchronous, timeout, retries, max_time
  storage = "wing.db"   # paths are relative to this file; also initial, and files to copy
  [variables]
  thickness = [0.5, 3.0]
  ribs = { integer = [2, 12] }
  rate = { real = [1e-5, 1e-1], log = true }
  alloy = { choice = ["al", "ti"] }
  [objectives]
  mass = "min"
  stiffness = "max"
  [constraints]
  temperature = "<= 85"

for a solver that reads and writes files, add:
  templates = ["wing.inp"]   # above the tables; {{thickness}} in it becomes that value
  keep = "front"             # the folders to keep: "none", "failed", "front" or "all"
  [outputs]
  mass = { pattern = 'mass = (\\S+)' }             # the last match in standard output
  stiffness = { file = "out.csv", column = "k" }  # also key, for JSON, and formula
"""


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="optimise an external program, or resume",
        description="Optimises an external program, and resumes when run again.\n"
        "Each evaluation runs in a scratch folder of its own. The program gets the variables\n"
        "as JSON on standard input, and prints its outputs as JSON on its last line;\n"
        "or it reads templates, and [outputs] says where its results are. Begin with moels try.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config", metavar="study.toml", help="what to run and what to optimise")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--retry-failed", action="store_true", help="withdraw each failure, and try it again first"
    )
    add_restate(parser)
    parser.add_argument(
        "--min-gain",
        type=float,
        metavar="SHARE",
        help="stop once as many evaluations again would add less than this share, such as 0.02",
    )
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> int:
    config = read_config(options.config)
    program_of(config, options.config)
    if options.retry_failed and os.path.exists(config.storage):
        _queue_failures(config, options.restate)
    again = f"To resume: moels run {quoted(options.config)}"
    again += f" --min-gain {options.min_gain:g}" if options.min_gain is not None else ""
    with signals_as_interrupts() as received:
        try:
            result = _optimise(config, options)
        except KeyboardInterrupt as interrupt:
            stored = getattr(interrupt, "result", None)
            count = stored and f"; {stored.n_evaluations:,} evaluations are in {config.storage}"
            print(f"moels: interrupted{count or ''}. {again}", file=sys.stderr)
            return interrupted_status(received)
        except RuntimeError as error:
            if not isinstance(error.__cause__, FailureError):
                raise
            hint = f"To see one run in full: moels try {quoted(options.config)}"
            raise RuntimeError(f"{cause_of(str(error), last_lines=5)}\n{hint}") from None
    print(result)
    study = quoted(config.storage)
    print(f"\nFor the pick: moels pick {study}\nFor a page to explore: moels report {study}")
    print(f"For the front as a table: moels export {study}")
    is_outage = result.message.startswith(OUTAGE)
    if is_outage or result.message == OUT_OF_TIME:
        print(again)
    return OUTAGE_STATUS if is_outage else 0


def _queue_failures(config: Config, restate: bool) -> None:
    with driving(optimizer_of(config, restate)) as run:
        table = run.table()
        failed = table[table.has(*FAILURES)]
        is_allowed = run.may_run(failed.X)
        if count := (~is_allowed).sum():
            warn(f"the rules now exclude {count:,} failed designs, which are not tried again")
        if failed := failed[is_allowed]:
            # The search itself decides whether a cheaper fidelity is worth another try.
            ids, X = failed.id.tolist(), failed.X[failed.is_true]
            run.atomically(lambda: (run.withdraw(ids), len(X) and run.enqueue(X)))


def _optimise(config: Config, options: argparse.Namespace) -> Result:
    quiet = options.quiet
    gain = {} if options.min_gain is None else {"min_gain": options.min_gain}
    has_bar = not quiet and wants_progress(None)
    with cluster_options(config) as on_cluster:
        return minimize(
            config.problem,
            storage=config.storage,
            restate=options.restate,
            progress=has_bar,
            callback=None if quiet or has_bar else _Log(),
            **config.options | on_cluster | gain,
        )


class _Log:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, result: Result) -> None:
        if time.monotonic() - self._last >= LOG_INTERVAL:
            self._last = time.monotonic()
            failed, front = sum(error is not None for error in result.history.error), len(result.F)
            line = f"{result.message}; {failed:,} failed, {front:,} on the front"
            print(time.strftime("%H:%M:%S"), line, file=sys.stderr, flush=True)
            # An estimated front can take seconds to read, which must stay a small share of the run.
            self._last += 10 * (time.monotonic() - self._last)
