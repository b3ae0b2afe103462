"""Evaluation on the user's executor: one of `concurrent.futures`, one like it, or a Dask client."""

from __future__ import annotations

import concurrent.futures
import math
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from moels._answers import describe
from moels._evaluation.jobs import Job, Outcome, attempt, failed, timed_out
from moels._evaluation.sending import pack_function, packed_attempt, unpack_outcome


@dataclass
class _Task:
    job: Job
    #: Set once it is seen to run, since waiting in a cluster's queue is no fault of the design.
    deadline: float = math.inf


class Delegate:
    """The executor is the user's, and is left running."""

    def __init__(
        self, executor: Any, function: Callable[[Any], Any], timeout: float, workers: int
    ) -> None:
        self._executor, self._timeout, self._workers = executor, timeout, workers
        self._is_dask = isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ()))
        self._shares_memory = isinstance(executor, concurrent.futures.ThreadPoolExecutor)
        self._call: Callable[[Any], Any] = partial(attempt, function)
        if not self._shares_memory:
            self._call = partial(_run_packed, pack_function(function))
        self._tasks: dict[Any, _Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._abandoned: list[Any] = []
        self._next_look = 0.0

    def submit(self, job: Job, argument: object) -> None:
        # As one callable, since Dask would search an argument for keys of its own.
        call = partial(self._call, argument)
        if self._is_dask:
            future = self._executor.submit(_evaluate, call, pure=False)
        else:
            future = self._executor.submit(_evaluate, call)
        self._tasks[future] = _Task(job)
        future.add_done_callback(self._done.put)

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
        return result if self._shares_memory else unpack_outcome(result)

    def _start_clocks(self) -> None:
        waiting = [future for future, task in self._tasks.items() if task.deadline == math.inf]
        if not self._is_dask:
            running = [f for f in waiting if not hasattr(f, "running") or f.running()]
        elif waiting and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + min(self._timeout / 10, 5)
            running = self._running_on_dask(waiting)
        else:
            running = []
        for future in running:
            self._tasks[future].deadline = time.monotonic() + self._timeout

    def _running_on_dask(self, futures: list[Any]) -> list[Any]:
        try:
            stacks = self._executor.call_stack(keys=[future.key for future in futures])
        except (OSError, KeyError):
            return []  # A worker has just died, or a task has just ended.
        keys = {key for of_worker in stacks.values() for key in of_worker}
        return [future for future in futures if future.key in keys]

    def _abandon(self, future: Any) -> Job:
        # Dask goes on running a cancelled task, but can then no longer say when it ends.
        self._abandoned = [other for other in self._abandoned if not other.done()] + [future]
        if len(self._abandoned) == self._workers:
            warnings.warn(
                f"{self._workers} evaluations that timed out are still running, and may fill the "
                "executor, which cannot kill them; the run waits for a free place",
                stacklevel=2,
            )
        return self._tasks.pop(future).job


def _evaluate(call: Callable[[], Any]) -> Any:
    return call()


def _run_packed(function: bytes, argument: object) -> bytes:
    return packed_attempt(_unpacked(function), argument)


@lru_cache(maxsize=1)
def _unpacked(function: bytes) -> Any:
    return pickle.loads(function)
