"""Local worker processes, each of which can be killed and replaced on its own."""

from __future__ import annotations

import errno
import math
import pickle
import selectors
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from moels._base.warning import warn
from moels._evaluation.exits import died, how_it_ended, wait_for_shutdown
from moels._evaluation.forking import may_fork, threads_left_behind
from moels._evaluation.jobs import Call, Evaluator, Job, Outcome, timed_out
from moels._evaluation.processes import kill_tree
from moels._evaluation.script import pack_script
from moels._evaluation.sending import unpack_outcome
from moels._evaluation.starting import Forked, Guardian, Process, spawn
from moels._evaluation.worker import Channel

#: The pool gives up once this many workers in a row have died before they were ready.
MAX_FALSE_STARTS = 3
#: Files that are left for the study, and for starting and ending a worker.
SPARE_FILES = 12
#: Windows selects among at most 512 sockets, so more are polled in turn, at this interval.
MAX_SELECTED, SELECT_INTERVAL = (500 if sys.platform == "win32" else sys.maxsize), 0.005
_LIMITS = {
    errno.EMFILE: "the limit on open files (ulimit -n)",
    errno.ENFILE: "the system's limit on open files",
    errno.EAGAIN: "the limit on processes (ulimit -u)",
    errno.ENOMEM: "the limit on memory",
}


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


class Pool(Evaluator):
    """Keeps a process for each `worker` number, which is started when a job needs it."""

    def __init__(self, function: Callable[[Any], Any], timeout: float) -> None:
        self._function, self._timeout = function, timeout
        self._packed = None if may_fork() else pack_script(function, with_state=False)
        self._must_fork = False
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
        readable = _readable(self._workers, max(min(patience, soonest), 0))
        now, ended = time.monotonic(), []
        for worker in list(self._workers):
            job, outcome = worker.job, None
            if worker in readable:
                outcome = self._read(worker)
            elif worker.process.poll() is not None:
                outcome = self._handle_death(worker)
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
        try:
            return self._launch(number)
        except OSError as error:
            if error.errno not in _LIMITS:
                raise
            raise OSError(
                error.errno,
                f"only {len(self._workers)} workers could be started, for {_LIMITS[error.errno]}; "
                "raise the limit, or lower workers",
            ) from error

    def _avoid_an_unsafe_fork(self) -> None:
        """Check before each fork, since a callback may have started threads meanwhile."""
        if self._packed or self._must_fork or not (threads := threads_left_behind()):
            return
        try:
            self._packed = pack_script(self._function, with_state=True)
        except TypeError as error:
            self._must_fork = True
            warn(
                f"workers are forked, and will hang if fun needs a thread of this process "
                f"({', '.join(sorted(set(threads))[:3])}), since {error}"
            )

    def _launch(self, number: int) -> _Worker:
        self._avoid_an_unsafe_fork()
        self._guardian = self._guardian or Guardian()
        ours, theirs = socket.socketpair()
        with theirs, ExitStack() as if_it_fails:
            if_it_fails.enter_context(ours)
            _check_spare_files(ours)
            if self._packed is None:
                others = [ours, self._guardian.pipe, *(w.channel.connection for w in self._workers)]
                process: Process = Forked(theirs, self._function, others)
            else:
                process = spawn(theirs)
            if_it_fails.pop_all()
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
            return self._handle_death(worker)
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

    def _handle_death(self, worker: _Worker) -> Outcome | None:
        duration = time.monotonic() - worker.started
        # A dying process closes its files a moment before it has a status.
        for _ in range(100):
            if worker.process.poll() is not None:
                break
            time.sleep(0.002)
        status = self._end(worker)
        wait_for_shutdown(status)
        if worker.is_ready:
            return died(status, duration)
        self._false_starts += 1
        if self._false_starts >= MAX_FALSE_STARTS:
            how = how_it_ended(status)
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


def _readable(workers: list[_Worker], patience: float) -> set[_Worker]:
    if len(workers) > MAX_SELECTED:
        first = _readable(workers[:MAX_SELECTED], 0)
        rest = _readable(workers[MAX_SELECTED:], 0 if first else min(patience, SELECT_INTERVAL))
        return first | rest
    with selectors.DefaultSelector() as selector:
        for worker in workers:
            selector.register(worker.channel.connection, selectors.EVENT_READ, worker)
        return {key.data for key, _ in selector.select(patience)}


def _check_spare_files(connection: socket.socket) -> None:
    with ExitStack() as stack:
        for _ in range(SPARE_FILES):
            stack.enter_context(connection.dup())
