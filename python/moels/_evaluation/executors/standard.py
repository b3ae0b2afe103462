"""An executor of `concurrent.futures`, or one like it."""

from __future__ import annotations

import math
import multiprocessing
import os
import queue
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import count
from typing import Any

from moels._evaluation.executors.common import breakdown, run_packed, warn_if_full
from moels._evaluation.executors.crashes import CrashDiagnosis, Interrupted, exit_status
from moels._evaluation.jobs import Call, Evaluator, Job, Outcome, attempt, failed, timed_out
from moels._evaluation.sending import pack_function, unpack_outcome


@dataclass(eq=False)
class _Task:
    """A job for the executor. In another process, it first writes that pid to the file `marker`."""

    job: Job
    call: Call
    function: Callable[[Any], Any]
    packed: Callable[[], bytes]
    marker: str
    #: The process that has started the task.
    pid: int | None = None
    deadline: float = math.inf

    def __call__(self) -> Outcome:
        self.pid = os.getpid()
        return attempt(self.function, self.call)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_marked, self.packed(), self.call, self.marker)

    def has_started(self) -> bool:
        if self.pid is None:
            with suppress(OSError, ValueError), open(self.marker) as marker:
                self.pid = int(marker.read())
        return self.pid is not None


def _run_marked(function: bytes, call: Call, marker: str) -> bytes:
    # On another machine the folder is not there.
    with suppress(OSError), open(marker, "w") as file:
        file.write(str(os.getpid()))
    return run_packed(function, call)


class Delegate(Evaluator):
    def __init__(
        self, executor: Any, function: Callable[[Any], Any], timeout: float, workers: int
    ) -> None:
        self._executor, self._function = executor, function
        self._timeout, self._workers = timeout, workers
        self._packed = cache(partial(pack_function, function))
        if isinstance(executor, futures.ProcessPoolExecutor):
            self._packed()
        self._tasks: dict[Any, _Task] = {}
        self._clocked: set[_Task] = set()
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._abandoned: list[Any] = []
        self._markers, self._numbers = "", count()
        #: Whether tasks have been seen to report their start, and to end without having done so.
        self._some_report = isinstance(
            executor, futures.ThreadPoolExecutor | futures.ProcessPoolExecutor
        )
        self._some_do_not = self._futures_report = False
        self._processes: dict[int | None, Any] = {}
        self._diagnosis: CrashDiagnosis | None = None

    def submit(self, job: Job, call: Call) -> None:
        if self._diagnosis:
            return self._diagnosis.submit(job, call)
        task = _Task(job, call, self._function, self._packed, self._new_marker())
        try:
            future = self._executor.submit(task)
        except futures.BrokenExecutor as error:
            future = futures.Future()
            future.set_exception(error)
        self._tasks[future] = task
        future.add_done_callback(self._done.put)
        self._processes |= {child.pid: child for child in multiprocessing.active_children()}

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        if self._diagnosis:
            return self._diagnosis.collect(patience)
        if self._timeout < math.inf:
            self._start_clocks()
        soonest = min(task.deadline for task in self._tasks.values()) - time.monotonic()
        # One at a time, so that an executor that is shut down loses no finished outcome.
        with suppress(queue.Empty):
            future = self._done.get(timeout=max(min(patience, soonest), 0))
            if future in self._tasks:
                try:
                    outcome = _outcome(future)
                except futures.BrokenExecutor as error:
                    return self._diagnose_crash(error)
                self._some_do_not |= not (outcome.failure or self._tasks[future].has_started())
                return [(self._remove(future), outcome)]
        now = time.monotonic()
        late = [f for f, task in self._tasks.items() if task.deadline <= now and not f.done()]
        return [(self._abandon(future), timed_out(self._timeout)) for future in late]

    def close(self) -> None:
        for future in self._tasks:
            with suppress(Exception):
                future.cancel()
        self._tasks.clear()
        if self._diagnosis:
            self._diagnosis.close()
        if self._markers:
            shutil.rmtree(self._markers, ignore_errors=True)

    def _new_marker(self) -> str:
        if not self._markers and not isinstance(self._executor, futures.ThreadPoolExecutor):
            with suppress(OSError):
                self._markers = tempfile.mkdtemp(prefix="moels-")
        return self._markers and os.path.join(self._markers, str(next(self._numbers)))

    def _start_clocks(self) -> None:
        """Start the timeout of each task that has begun. A task on another machine cannot report
        that, so its clock starts when its future is running, or at once if no future says so."""
        deadline = time.monotonic() + self._timeout
        waiting = {f: task for f, task in self._tasks.items() if task not in self._clocked}
        running = {future for future in waiting if getattr(future, "running", bool)()}
        self._futures_report |= bool(running)
        self._some_report |= any(task.has_started() for task in self._tasks.values())
        for future, task in waiting.items():
            if task.has_started():
                self._clocked.add(task)
                task.deadline = deadline
            elif self._some_report and not self._some_do_not:
                task.deadline = math.inf
            elif future in running or not self._futures_report:
                task.deadline = min(task.deadline, deadline)

    def _remove(self, future: Any) -> Job:
        task = self._tasks.pop(future)
        self._clocked.discard(task)
        self._some_report |= task.pid is not None
        with suppress(OSError):
            os.remove(task.marker)
        return task.job

    def _abandon(self, future: Any) -> Job:
        self._abandoned = [other for other in self._abandoned if not other.done()] + [future]
        warn_if_full(len(self._abandoned), self._workers)
        return self._remove(future)

    def _diagnose_crash(self, error: BaseException) -> list[tuple[Job, Outcome]]:
        """Start the search for the job that broke the pool, and return the finished outcomes."""
        answered, interrupted = [], []
        for future, task in self._tasks.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                answered.append((task.job, _outcome(future)))
            elif task.has_started() and task.pid != os.getpid():
                status = exit_status(self._processes.get(task.pid))
                interrupted.append(Interrupted(task.job, task.call, status))
        self._tasks.clear()
        is_prepared = getattr(self._executor, "_initializer", None) is not None
        self._diagnosis = CrashDiagnosis(
            error, interrupted, self._function, self._timeout, is_prepared
        )
        return answered


def _outcome(future: Any) -> Outcome:
    try:
        result = future.result()
    except futures.BrokenExecutor:
        raise
    except futures.CancelledError as error:
        raise breakdown(error) from error
    except (Exception, SystemExit) as error:
        return failed(error)
    return result if isinstance(result, Outcome) else unpack_outcome(result)
