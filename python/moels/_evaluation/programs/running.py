"""Runs one program, and ends all that it has started."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from subprocess import Popen
from typing import IO, Any

from moels._evaluation import worker
from moels._evaluation.processes import kill_descendants, kill_tree
from moels._evaluation.starting import Guardian

#: Seconds between calls of `watch`.
TICK = 0.1


def run(
    command: list[str],
    folder: str,
    environment: dict[str, str],
    streams: tuple[IO[bytes], ...],
    watch: Callable[[], None],
    deadline: float,
) -> int | None:
    """Return the exit status, or `None` at the deadline. `watch` may raise to end the program."""
    files = dict(zip(("stdin", "stdout", "stderr"), streams, strict=True))
    process, end = _start(command, {"cwd": folder, "env": environment, **files})
    try:
        # `Popen.wait` with a timeout polls, and would add up to 50 ms.
        waiter = threading.Thread(target=process.wait, name="moels-wait", daemon=True)
        waiter.start()
        while waiter.is_alive() and (left := deadline - time.monotonic()) > 0:
            waiter.join(min(TICK, left))
            watch()
        return process.returncode
    finally:
        end()


def _start(command: list[str], options: dict[str, Any]) -> tuple[Popen[bytes], Callable[[], None]]:
    """Start a program, and return it with the function that ends it and its descendants.

    In a local worker with no other child, every process below that worker is the program's, and the
    run ends them all if need be. Elsewhere the program gets a session of its own, and a guardian.
    """
    if sys.platform == "win32":
        from moels._evaluation.windows import Job

        job = Job(command, **options)
        return job.process, job.end
    if worker.is_serving() and not _has_children():
        process = Popen(command, **options)
        return process, lambda: _end_descendants(process)
    guardian = _guardian(os.getpid())
    process = Popen(command, start_new_session=True, **options)
    guardian.watch(process.pid)

    def end_session() -> None:
        if process.returncode is None:
            kill_tree(process.pid)
            process.wait()
        else:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        guardian.forget(process.pid)

    return process, end_session


def _end_descendants(process: Popen[bytes]) -> None:
    # Listing all processes takes milliseconds, and is seldom needed.
    if process.returncode is None or _has_children():
        kill_descendants(os.getpid())
        process.wait()
        deadline = time.monotonic() + 1
        while _has_children() and time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(0.001)


def _has_children() -> bool:
    """Only a worker on Linux adopts orphans, so elsewhere the answer must be yes."""
    if sys.platform != "linux":
        return True
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


@cache
def _guardian(_pid: int) -> Guardian:
    """The guardian of this process. The pid is the cache's key, so a forked child gets its own."""
    return Guardian()
