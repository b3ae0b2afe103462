"""`moels run`: optimises an external program."""

from __future__ import annotations

import argparse
import os
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moels._cli.config import Config, read_config
from moels._cli.lab import open_study
from moels._cli.program import Program
from moels._evaluation.loop import OUT_OF_TIME
from moels._evaluation.outage import OUTAGE
from moels._evaluation.progress import wants_progress
from moels._optimize.minimize import minimize
from moels._optimize.optimizer import driving
from moels._problem.evaluations import FAILURES
from moels._results.result import Result

OUTAGE_STATUS = 3
#: Seconds between lines of progress, where the output is a log and not a terminal.
LOG_INTERVAL = 10
#: The program's own timeout keeps its stderr. The worker's, which never comes, only makes sure that
#: there is a worker, so that the program ends with the run whatever happens.
WORKER_TIMEOUT = 1e9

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
"""


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "run",
        help="optimise an external program, or resume",
        description="Optimises an external program, and resumes when run again.\n"
        "Each evaluation runs in a scratch folder of its own. The program gets the variables\n"
        "as JSON on standard input, and prints its outputs as JSON on its last line.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config", metavar="study.toml", help="what to run and what to optimise")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--retry-failed", action="store_true", help="withdraw each failure, and try it again first"
    )
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> int:
    config = read_config(options.config)
    if not config.command:
        needed = 'the key \'command\' is needed, such as ["python", "simulate.py"]'
        raise ValueError(f"{options.config}: {needed}")
    if options.retry_failed and os.path.exists(config.storage):
        _queue_failures(config)
    again = f"To resume: moels run {shlex.quote(options.config)}"
    with _signals_as_interrupts() as received:
        try:
            result = _optimise(config, options.quiet)
        except KeyboardInterrupt as interrupt:
            stored = getattr(interrupt, "result", None)
            count = (
                f"; {stored.n_evaluations:,} evaluations are in {config.storage}" if stored else ""
            )
            print(f"moels: interrupted{count}. {again}", file=sys.stderr)
            return 128 + (received or [signal.SIGINT])[0]
    print(result)
    print(f"\nFor the front as a table: moels export {shlex.quote(config.storage)}")
    is_outage = result.message.startswith(OUTAGE)
    if is_outage or result.message == OUT_OF_TIME:
        print(again)
    return OUTAGE_STATUS if is_outage else 0


def _queue_failures(config: Config) -> None:
    with driving(open_study(config)) as run:
        table = run.table()
        if failed := table[table.has(*FAILURES)]:
            run.atomically(lambda: (run.withdraw(failed.id.tolist()), run.enqueue(failed.X)))


def _optimise(config: Config, quiet: bool) -> Result:
    has_bar = not quiet and wants_progress(None)
    with tempfile.TemporaryDirectory(prefix="moels-", ignore_cleanup_errors=True) as scratch:
        config.problem.fun = Program(config, scratch)
        return minimize(
            config.problem,
            timeout=WORKER_TIMEOUT,
            storage=config.storage,
            progress=has_bar,
            callback=None if quiet or has_bar else _Log(),
            **config.options,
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


@contextmanager
def _signals_as_interrupts() -> Iterator[list[int]]:
    """Only the first interrupts, so that a second cannot cut the clearing up short."""
    received: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
