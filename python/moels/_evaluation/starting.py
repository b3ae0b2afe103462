"""Starts workers, by fork or afresh. Neither way runs the user's script again."""

from __future__ import annotations

import gc
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from moels._evaluation import processes
from moels._evaluation.forking import fork
from moels._evaluation.worker import flush_output, serve

_BOOTSTRAP = """
def start():
    import pickle, socket, sys
    sys.path[:], sys.argv[:], handle = pickle.load(sys.stdin.buffer)
    from moels._evaluation.worker import serve
    serve(socket.fromshare(handle) if sys.platform == "win32" else socket.socket(fileno=handle))
start()
"""


class Process(Protocol):
    pid: int

    def poll(self) -> int | None: ...

    def wait(self) -> int: ...


def spawn(connection: socket.socket) -> Process:
    """Start a fresh worker, which expects its function as the first message."""
    inherited = [] if sys.platform == "win32" else [connection.fileno()]
    process = _python(["-c", _BOOTSTRAP], pass_fds=inherited)
    if sys.platform == "win32":
        handle = connection.share(process.pid)
    else:
        handle = connection.fileno()
    assert process.stdin is not None
    with suppress(OSError), process.stdin:
        process.stdin.write(pickle.dumps((_search_path(), sys.argv, handle)))
    return process


class Forked:
    """A forked worker. `others` are the parent's files, which the child closes."""

    def __init__(
        self, connection: socket.socket, function: Callable[[Any], Any], others: Iterable[Any]
    ) -> None:
        flush_output()
        self.pid = fork()
        self._status: int | None = None
        if not self.pid:
            try:
                _leave_parent(others)
                serve(connection, function)
            finally:
                os._exit(1)

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def _reap(self, options: int) -> int | None:
        if self._status is None:
            try:
                pid, status = os.waitpid(self.pid, options)
                self._status = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:
                self._status = 1
        return self._status


def _leave_parent(others: Iterable[Any]) -> None:
    os.setsid()
    gc.freeze()  # The parent's garbage, with its files and folders, is not ours to clear up.
    for file in others:
        file.close()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    if "numpy.random" in sys.modules:
        np.random.seed()  # noqa: NPY002  Else all workers would draw the same noise.


class Guardian:
    """A process that ends the workers if this one is killed, whatever they are busy with."""

    def __init__(self) -> None:
        arguments = ["-I", processes.__file__, str(os.getpid()), *_search_path()]
        self._process = _python(arguments, stdout=subprocess.DEVNULL, bufsize=0)
        assert self._process.stdin is not None
        self.pipe = self._process.stdin

    def watch(self, pid: int) -> None:
        with suppress(OSError):
            self.pipe.write(b"%d\n" % pid)

    def forget(self, pid: int) -> None:
        self.watch(-pid)

    def dismiss(self) -> None:
        self._process.kill()
        self._process.wait()
        self.pipe.close()


def _search_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path]


def _python(arguments: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start Python out of reach of Ctrl-C, which the run itself deals with."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    executable, environment = sys.executable, None
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # A virtual environment's python.exe only launches the real one, under another pid.
        executable = getattr(sys, "_base_executable", executable)
        environment = os.environ | {"__PYVENV_LAUNCHER__": sys.executable}
    command = [executable, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **options)
