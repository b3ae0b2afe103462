"""What the exit status of a worker or a program means for its evaluation."""

from __future__ import annotations

import signal
import time
from contextlib import suppress

from moels._evaluation.jobs import Outcome
from moels._problem.evaluations import Failure

#: Seconds to wait for a SIGTERM of our own.
SHUTDOWN_GRACE = 0.5


def died(status: int, duration: float | None) -> Outcome:
    text = f"the worker died: it {how_it_ended(status)}"
    return Outcome(None, Failure(text), ChildProcessError(text), duration)


def wait_for_shutdown(status: int) -> None:
    """A reboot or a job scheduler sends SIGTERM to all, in any order. If ours is on its way, the
    evaluation should stay pending, and not count as failed."""
    if status in (-signal.SIGTERM, 128 + signal.SIGTERM):
        time.sleep(SHUTDOWN_GRACE)


def how_it_ended(status: int) -> str:
    with suppress(ValueError):
        if status < 0:
            return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
