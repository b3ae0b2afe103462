"""Runs one program, and ends all that it has started."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import IO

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
    """The exit status, or `None` at the deadline. `watch` may raise to end the program.

    In a local worker with no other child, every process below that worker is the program's, and the
    run ends them all if need be. Elsewhere the program gets a session of its own, and a guardian.
    """
    is_alone = worker.is_serving() and not _has_children()
    guardian = None if is_alone else _guardian(os.getpid())
    stdin, stdout, stderr = streams
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        start_new_session=not is_alone,
    )
    try:
        if guardian:
            guardian.watch(process.pid)
        # `Popen.wait` with a timeout polls, and would add up to 50 ms.
        waiter = threading.Thread(target=process.wait, name="moels-wait", daemon=True)
        waiter.start()
        while waiter.is_alive() and (left := deadline - time.monotonic()) > 0:
            waiter.join(min(TICK, left))
            watch()
        return process.returncode
    finally:
        if guardian:
            _end_session(process)
            guardian.forget(process.pid)
        else:
            _end_descendants(process)


def _end_session(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        kill_tree(process.pid)
        process.wait()
    elif sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)


def _end_descendants(process: subprocess.Popen[bytes]) -> None:
    # Listing all processes takes milliseconds, and is seldom needed.
    if process.returncode is None or _has_children():
        kill_descendants(os.getpid())
        process.wait()
        deadline = time.monotonic() + 1
        while sys.platform == "linux" and _has_children() and time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(0.001)


def _has_children() -> bool:
    """Only on Linux does a worker adopt orphans, and so know."""
    if sys.platform != "linux":
        return True
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


@cache
def _guardian(_pid: int) -> Guardian:
    """One for each process, with which it ends."""
    return Guardian()
