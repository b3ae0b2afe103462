"""Finds the design that has crashed a pool of processes, so that it does not break each resume."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from moels._evaluation.executors.common import breakdown
from moels._evaluation.exits import died
from moels._evaluation.jobs import Call, Job, Outcome
from moels._evaluation.pool import Pool

#: Seconds for a broken pool to end one of its processes.
PATIENCE = 1.0
#: How a broken pool ends the processes that are left, on POSIX and on Windows.
_TERMINATED = -signal.SIGTERM


class Interrupted(NamedTuple):
    """A job that was running when the pool broke."""

    job: Job
    call: Call
    status: int | None


def exit_status(process: Any) -> int | None:
    deadline = time.monotonic() + PATIENCE
    while process and process.exitcode is None and time.monotonic() < deadline:
        time.sleep(0.01)
    return process.exitcode if process else None


class CrashDiagnosis:
    """Finishes the jobs that a broken pool interrupted, and then raises. Other jobs stay pending.

    Each job runs again in a process of its own, so that none is blamed for another's crash or for a
    kill from outside. If the pool `is_prepared` by an initializer, the function might behave
    differently in such a process, so the exit status decides instead.
    """

    def __init__(
        self,
        error: BaseException,
        interrupted: list[Interrupted],
        function: Callable[[Any], Any],
        timeout: float,
        is_prepared: bool,
    ) -> None:
        self._error, self._pool = error, Pool(function, timeout)
        self._running = 0
        self._outcomes: list[tuple[Job, Outcome]] = []
        self._crashed: dict[int, Outcome] = {}
        self._is_prepared = is_prepared
        if is_prepared:
            crashed = [one for one in interrupted if one.status not in (None, _TERMINATED)]
            for job, _, status in crashed or (interrupted if len(interrupted) == 1 else []):
                self._crashed[job.ids[0]] = died(1 if status is None else status, None)
                self._outcomes.append((job, self._crashed[job.ids[0]]))
        else:
            for job, call, _ in interrupted:
                self._run(job, call)

    def submit(self, job: Job, call: Call) -> None:
        """Run only retries, without which a crashing design would never fail for good."""
        if job.ids[0] in self._crashed:
            self._outcomes.append((job, self._crashed[job.ids[0]]))
        elif job.tries and not self._is_prepared:
            self._run(job, call)

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        if self._running:
            ended = self._pool.collect(patience)
            self._running -= len(ended)
            return ended
        if not self._outcomes:
            raise breakdown(self._error)
        ended, self._outcomes = self._outcomes, []
        return ended

    def close(self) -> None:
        self._pool.close()

    def _run(self, job: Job, call: Call) -> None:
        self._pool.submit(job, call)
        self._running += 1
