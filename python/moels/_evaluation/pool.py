"""Local worker processes, each of which can be killed and replaced on its own."""

from __future__ import annotations

import math
import pickle
import selectors
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from moels._evaluation.jobs import Call, Job, Outcome, timed_out
from moels._evaluation.processes import kill_tree
from moels._evaluation.sending import pack_function, unpack_outcome
from moels._evaluation.starting import Forked, Guardian, Process, may_fork, spawn
from moels._evaluation.worker import Channel
from moels._problem.evaluations import Failure

#: Workers in a row that die before they are ready, after which none is likely to start.
MAX_FALSE_STARTS = 3
SHUTDOWN_GRACE = 0.5


@dataclass(eq=False)
class _Worker:
    process: Process
    channel: Channel
    number: int
    is_ready: bool = False
    job: Job | None = None
    call: Call | None = None
    started: float = 0.0
    #: Set when the job is sent, so that the worker's start does not count against the timeout.
    deadline: float = math.inf


class Pool:
    """Has a process for each `worker` number, started when a job needs it."""

    def __init__(self, function: Callable[[Any], Any], timeout: float) -> None:
        self._function, self._timeout = function, timeout
        self._packed = None if may_fork() else pack_function(function)
        self._workers: list[_Worker] = []
        self._guardian: Guardian | None = None
        self._false_starts = 0

    def submit(self, job: Job, call: Call) -> None:
        number = call.trial.worker
        alive = (w for w in self._workers if w.number == number and w.process.poll() is None)
        worker = next(alive, None) or self._start(number)
        worker.job, worker.call = job, call
        if worker.is_ready:
            self._send_job(worker)

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        soonest = min(worker.deadline for worker in self._workers) - time.monotonic()
        with selectors.DefaultSelector() as selector:
            for worker in self._workers:
                selector.register(worker.channel.connection, selectors.EVENT_READ, worker)
            readable = {key.data for key, _ in selector.select(max(min(patience, soonest), 0))}
        now, ended = time.monotonic(), []
        for worker in list(self._workers):
            job, outcome = worker.job, None
            if worker in readable:
                outcome = self._read(worker)
            elif worker.process.poll() is not None:
                outcome = self._bury(worker)
            elif now >= worker.deadline:
                self._end(worker)
                outcome = timed_out(self._timeout)
            if job and outcome:
                ended.append((job, outcome))
        return ended

    def close(self) -> None:
        while self._workers:
            self._end(self._workers[-1])
        if self._guardian:
            self._guardian.dismiss()
            self._guardian = None

    def _start(self, number: int) -> _Worker:
        self._guardian = self._guardian or Guardian()
        ours, theirs = socket.socketpair()
        with theirs:
            if self._packed is None:
                others = [ours, self._guardian.pipe, *(w.channel.connection for w in self._workers)]
                process: Process = Forked(theirs, self._function, others)
            else:
                process = spawn(theirs)
        worker = _Worker(process, Channel(ours), number)
        self._workers.append(worker)
        self._guardian.watch(process.pid)
        if self._packed is not None:
            with suppress(OSError):
                worker.channel.send(self._packed)
        return worker

    def _send_job(self, worker: _Worker) -> None:
        with suppress(OSError):  # Its death shows at the next collect.
            worker.channel.send(pickle.dumps(worker.call))
        worker.started = time.monotonic()
        worker.deadline = worker.started + self._timeout

    def _read(self, worker: _Worker) -> Outcome | None:
        try:
            message = worker.channel.read_some()
        except EOFError:
            return self._bury(worker)
        if message is None:
            return None
        if worker.is_ready:
            worker.job, worker.deadline = None, math.inf
            return unpack_outcome(message)
        if message:
            raise TypeError(f"fun cannot be loaded in a worker: {message.decode()}")
        worker.is_ready, self._false_starts = True, 0
        self._send_job(worker)
        return None

    def _bury(self, worker: _Worker) -> Outcome | None:
        duration = time.monotonic() - worker.started
        # A dying process closes its files a moment before it has a status.
        for _ in range(100):
            if worker.process.poll() is not None:
                break
            time.sleep(0.002)
        status = self._end(worker)
        wait_for_shutdown(status)
        how = how_it_ended(status)
        if worker.is_ready:
            text = f"the worker died: it {how}"
            return Outcome(None, Failure(text), ChildProcessError(text), duration)
        self._false_starts += 1
        if self._false_starts >= MAX_FALSE_STARTS:
            raise RuntimeError(f"no worker starts: the last one {how} before it had loaded fun")
        if worker.job and worker.call:
            self.submit(worker.job, worker.call)
        return None

    def _end(self, worker: _Worker) -> int:
        kill_tree(worker.process.pid)
        if self._guardian:
            self._guardian.forget(worker.process.pid)
        self._workers.remove(worker)
        worker.channel.connection.close()
        return worker.process.wait()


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
