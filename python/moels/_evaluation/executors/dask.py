"""A Dask cluster. The run talks to the scheduler alone, and never waits on a worker.

A task that holds the GIL freezes its worker, with all that the worker has yet to say or hand over.
So each task puts its start and its outcome into a queue on the scheduler before it goes on.
"""

from __future__ import annotations

import math
import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from moels._evaluation.current import GIVEN_UP
from moels._evaluation.executors.common import breakdown, run_packed, warn_if_full
from moels._evaluation.jobs import Call, Evaluator, Job, Outcome, failed, timed_out
from moels._evaluation.sending import pack_function, unpack_outcome

#: Seconds between looks for tasks that the scheduler has queued behind hung ones.
RESCUE_INTERVAL = 0.5


@dataclass(eq=False)
class _Task:
    job: Job
    call: Call
    future: Any
    #: The name of the worker that runs the task. An address could be spelt in several ways.
    worker: str | None = None
    deadline: float = math.inf


class DaskDelegate(Evaluator):
    """Evaluates on a Dask client, passing `options` to `Client.submit`. A task that times out is
    not cancelled, since it would go on running where the scheduler no longer sees it."""

    def __init__(
        self,
        client: Any,
        function: Callable[[Any], Any],
        timeout: float,
        workers: int,
        options: dict[str, Any],
    ) -> None:
        self._client, self._timeout, self._workers = client, timeout, workers
        self._options = {name: value for name, value in options.items() if name != "pure"}
        self._packed = pack_function(function)
        self._tasks: dict[str, _Task] = {}
        self._hung: dict[str, _Task] = {}
        self._queue: Any = None
        #: Holds errors, and pairs of a task's key and its worker's name, outcome or `None`.
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._has_orphans = False
        self._unmoved: set[str] = set()
        self._next_rescue = 0.0

    def submit(self, job: Job, call: Call, **placement: Any) -> None:
        key = f"evaluate-{uuid.uuid4().hex}"
        with _talking():
            self._queue = self._queue or self._open_queue()
            # Inside a callable, since Dask would search a plain argument for keys of its own.
            work = partial(_work, self._packed, call, self._queue.name, key)
            future = self._client.submit(evaluate, work, key=key, **self._options | placement)
        self._tasks[key] = _Task(job, call, future)
        future.add_done_callback(lambda _: self._news.put((key, None)))

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        soonest = min(task.deadline for task in self._tasks.values()) - time.monotonic()
        wait = max(min(patience, soonest), 0)
        with suppress(queue.Empty):
            while True:
                if ended := self._take(self._news.get(timeout=wait)):
                    return [ended]
                wait = 0
        with _talking():
            if self._client.status != "running":
                raise ConnectionError(f"the Dask client is {self._client.status}")
            if self._hung and time.monotonic() >= self._next_rescue:
                self._rescue()
            return self._time_out()

    def close(self) -> None:
        # A task that is still running will write to the queue, which must then be there.
        is_in_use = self._has_orphans or self._tasks or self._hung
        with suppress(Exception):
            if self._queue and self._client.status == "running":
                self._client.cancel([task.future for task in self._tasks.values()])
                self._queue.put([])
                if not is_in_use:
                    self._queue.close()
        self._tasks.clear()
        self._hung.clear()

    def _open_queue(self) -> Any:
        from distributed import Queue

        notices = Queue(client=self._client)  # type: ignore[no-untyped-call]
        threading.Thread(target=_listen, args=(notices, self._news), daemon=True).start()
        return notices

    def _take(self, news: Any) -> tuple[Job, Outcome] | None:
        if isinstance(news, BaseException):
            raise breakdown(news)
        key, said = news
        task = self._tasks.get(key) or self._hung.get(key)
        if task is None:
            return None
        if isinstance(said, str):
            task.worker, task.deadline = said, time.monotonic() + self._timeout
            return None
        if self._hung.pop(key, None):
            return None
        if said is not None:
            return self._tasks.pop(key).job, unpack_outcome(bytes(said))
        if task.future.status == "error":
            with _talking():
                return self._tasks.pop(key).job, failed(task.future.exception())
        if task.future.status == "cancelled":
            raise breakdown(ConnectionError("Dask has cancelled a task"))
        return None  # Its outcome is on its way through the queue.

    def _workers_by_name(self) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """By worker name: what the scheduler knows of that worker, and the keys of its tasks."""
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        known = {str(w["name"]): w | {"address": address} for address, w in workers.items()}
        held = self._client.processing()
        return known, {name: held.get(worker["address"], ()) for name, worker in known.items()}

    def _time_out(self) -> list[tuple[Job, Outcome]]:
        now = time.monotonic()
        late = [key for key, task in self._tasks.items() if task.deadline <= now]
        held = self._workers_by_name()[1] if late else {}
        ended = []
        for key in late:
            task = self._tasks[key]
            task.deadline = math.inf
            if key in held.get(task.worker, ()):
                self._hung[key] = self._tasks.pop(key)
                warn_if_full(len(self._hung), self._workers)
                ended.append((task.job, timed_out(self._timeout)))
            else:
                task.worker = None  # Its worker has left, and it waits for another.
        return ended

    def _rescue(self) -> None:
        """Move waiting tasks away from a worker that hung tasks have filled or frozen."""
        self._next_rescue = time.monotonic() + RESCUE_INTERVAL
        known, held = self._workers_by_name()
        threads = {name: worker["nthreads"] for name, worker in known.items()}
        hung = Counter(task.worker for task in self._hung.values())
        busy = Counter(task.worker for task in self._tasks.values())
        unstarted = {key for key, task in self._tasks.items() if task.worker is None}
        stuck = {
            worker: unstarted.intersection(held.get(worker, ()))
            for worker, count in threads.items()
            if hung[worker] >= count or (hung[worker] and hung[worker] + busy[worker] < count)
        }
        # A task must be seen stuck twice. If it were just starting, it would be evaluated twice.
        before, self._unmoved = self._unmoved, set().union(*stuck.values())
        blocked = {w for w, keys in stuck.items() if keys & before or hung[w] >= threads[w]}
        free = [known[name]["address"] for name in threads if name not in blocked]
        if not free or "workers" in self._options:
            return
        for key in before & self._unmoved:
            task = self._tasks.pop(key)
            task.future.cancel()
            self._has_orphans = True
            self.submit(task.job, task.call, workers=free, allow_other_workers=True)


@contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except Warning:
        raise
    except Exception as error:
        raise breakdown(error) from error


def _listen(notices: Any, news: queue.SimpleQueue[Any]) -> None:
    try:
        while notice := notices.get():
            news.put(notice)
    except BaseException as error:
        news.put(error)


def evaluate(work: Callable[[], None]) -> None:
    work()


def _work(function: bytes, call: Call, notices: str, key: str) -> None:
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()

    def say(what: str | bytes) -> None:
        # `Queue.put` would need a client here, which the function's own use of Dask would pick up.
        sync(worker.loop, worker.scheduler.queue_put, name=notices, data=[key, what])

    def is_given_up() -> bool:
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    say(str(worker.name))
    token = GIVEN_UP.set(is_given_up)
    try:
        outcome = run_packed(function, call)
    finally:
        GIVEN_UP.reset(token)
    if not is_given_up():
        say(outcome)
