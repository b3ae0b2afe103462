"""Ends process trees. Run as a script, it is the guardian that does so if the run is killed.

It imports nothing of moels, so that the guardian starts at once and stays small.
"""

from __future__ import annotations

import os
import select
import signal
import sys
from contextlib import suppress


def kill_descendants(pid: int) -> None:
    """Stop all descendants before killing any, so that none starts another or escapes unseen."""
    import psutil

    found: set[psutil.Process] = set()
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        while new := set(root.children(recursive=True)) - found:
            found |= new
            for process in new:
                with suppress(psutil.Error):
                    process.suspend()
    for process in found:
        with suppress(psutil.Error):
            process.kill()


def kill_tree(pid: int) -> None:
    """Ends a worker, its descendants, and the orphans that are left in its process group."""
    if sys.platform == "win32":
        kill_descendants(pid)
        with suppress(OSError):
            os.kill(pid, signal.SIGTERM)
    else:
        if pid != os.getpid():
            with suppress(OSError):
                os.kill(pid, signal.SIGSTOP)
        kill_descendants(pid)
        for kill in (os.killpg, os.kill):
            with suppress(OSError):
                kill(pid, signal.SIGKILL)


def guard(parent: int) -> None:
    """Kill the listed workers once the run is gone. Each line has a pid, negated as it ends."""
    workers: set[int] = set()
    unread = b""
    while True:
        # Another child of the run may have inherited the pipe, and keep it open.
        if sys.platform != "win32" and not select.select([0], [], [], 0.2)[0]:
            if os.getppid() == parent:
                continue
            break
        if not (news := os.read(0, 4096)):
            break
        *lines, unread = (unread + news).split(b"\n")
        for pid in map(int, lines):
            workers = workers | {pid} if pid > 0 else workers - {-pid}
    for pid in workers:
        kill_tree(pid)


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    guard(int(sys.argv[1]))
