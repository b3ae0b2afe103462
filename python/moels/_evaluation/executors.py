"""Evaluation on the user's executor: one of `concurrent.futures`, one like it, or a Dask client."""

from __future__ import annotations

import concurrent.futures
import math
import pickle
import queue
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from moels._evaluation.jobs import Call, Job, Outcome, attempt, failed, timed_out
from moels._evaluation.sending import pack_function, packed_attempt, unpack_outcome
from moels._problem.outputs import describe

_STANDARD = (concurrent.futures.ThreadPoolExecutor, concurrent.futures.ProcessPoolExecutor)


class _Function:
    """The function as it is for an executor in this process, and by cloudpickle for any other."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._packed = b""

    def __call__(self, call: Call) -> Outcome:
        return attempt(self._function, call)

    def pack(self) -> bytes:
        self._packed = self._packed or pack_function(self._function)
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_packed, self.pack())


@dataclass
class _Task:
    job: Job
    call: Callable[[], Any]
    #: Set once it is seen to run, since waiting in a cluster's queue is no fault of the design.
    deadline: float = math.inf


class Delegate:
    """The executor is the user's, and is left running."""

    def __init__(
        self, executor: Any, function: Callable[[Any], Any], timeout: float, workers: int
    ) -> None:
        self._executor, self._timeout, self._workers = executor, timeout, workers
        self._function = _Function(function)
        if self._must_send():
            self._function.pack()
        self._reports_starts = isinstance(executor, _STANDARD)
        self._tasks: dict[Any, _Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._abandoned: list[Any] = []

    def submit(self, job: Job, call: Call) -> None:
        task = _Task(job, partial(self._function, call))
        self._enter(self._send(task.call), task)

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        if self._timeout < math.inf:
            self._start_clocks()
        soonest = min(task.deadline for task in self._tasks.values()) - time.monotonic()
        # One at a time, so that an executor that breaks takes no finished answer with it.
        with suppress(queue.Empty):
            future = self._done.get(timeout=max(min(patience, soonest), 0))
            if future in self._tasks:
                return [(self._tasks.pop(future).job, self._outcome(future))]
        now = time.monotonic()
        late = [f for f, task in self._tasks.items() if task.deadline <= now and not f.done()]
        return [(self._abandon(future), timed_out(self._timeout)) for future in late]

    def close(self) -> None:
        for future in self._tasks:
            with suppress(Exception):
                future.cancel()
        self._tasks.clear()

    def _outcome(self, future: Any) -> Outcome:
        try:
            result = future.result()
        except (concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError) as error:
            raise RuntimeError(
                f"the executor has broken down or been shut down: {describe(error)}"
            ) from error
        except (Exception, SystemExit) as error:
            return failed(error)
        return result if isinstance(result, Outcome) else unpack_outcome(result)

    def _must_send(self) -> bool:
        return isinstance(self._executor, concurrent.futures.ProcessPoolExecutor)

    def _send(self, call: Callable[[], Any]) -> Any:
        return self._executor.submit(call)

    def _running(self, futures: list[Any]) -> list[Any]:
        """Some executors never say that a task runs. Theirs count from when they are submitted."""
        running = [future for future in futures if getattr(future, "running", bool)()]
        self._reports_starts |= bool(running)
        return running if self._reports_starts else futures

    def _enter(self, future: Any, task: _Task) -> None:
        self._tasks[future] = task
        future.add_done_callback(self._done.put)

    def _start_clocks(self) -> None:
        waiting = [future for future, task in self._tasks.items() if task.deadline == math.inf]
        for future in self._running(waiting) if waiting else ():
            self._tasks[future].deadline = time.monotonic() + self._timeout

    def _abandon(self, future: Any) -> Job:
        self._abandoned = [other for other in self._abandoned if not other.done()] + [future]
        if len(self._abandoned) == self._workers:
            warnings.warn(
                "as many evaluations as there are workers have timed out and are still running; "
                "the executor cannot kill them, and the run waits if they fill it",
                stacklevel=2,
            )
        return self._tasks.pop(future).job


class DaskDelegate(Delegate):
    """Only the workers know which tasks run. One that timed out is not cancelled, since it would
    go on running where the scheduler no longer sees it."""

    _next_look = 0.0

    def _must_send(self) -> bool:
        return True

    def _send(self, call: Callable[[], Any], **placement: Any) -> Any:
        # Inside a callable, since Dask would search a plain argument for keys of its own.
        return self._executor.submit(evaluate, call, pure=False, **placement)

    def _running(self, futures: list[Any]) -> list[Any]:
        if time.monotonic() < self._next_look:
            return []
        self._next_look = time.monotonic() + min(self._timeout / 10, 5)
        try:
            active = self._executor.call_stack()
            keys = {key for of_worker in active.values() for key in of_worker}
            if self._abandoned:
                self._rescue([future for future in futures if future.key not in keys], active)
        except (OSError, KeyError):
            return []  # A worker has just died.
        return [future for future in futures if future.key in keys]

    def _rescue(self, waiting: list[Any], active: dict[str, Any]) -> None:
        """Moves tasks that the scheduler has queued behind hung ones."""
        hung = {future.key for future in self._abandoned}
        threads = self._executor.nthreads()
        free = [w for w, count in threads.items() if len(hung & set(active.get(w, ()))) < count]
        if not 0 < len(free) < len(threads):
            return
        queues = self._executor.processing([worker for worker in threads if worker not in free])
        stuck = {key for keys in queues.values() for key in keys}
        for future in waiting:
            if future.key in stuck:
                task = self._tasks.pop(future)
                future.cancel()
                self._enter(self._send(task.call, workers=free, allow_other_workers=True), task)


def evaluate(call: Callable[[], Any]) -> Any:
    return call()


def _run_packed(function: bytes, call: Call) -> bytes:
    return packed_attempt(_unpacked(function), call)


@lru_cache(maxsize=1)
def _unpacked(function: bytes) -> Any:
    return pickle.loads(function)
