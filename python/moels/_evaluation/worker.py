"""The inside of a worker process, and the channel to it."""

from __future__ import annotations

import ctypes
import os
import pickle
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from moels._evaluation.processes import kill_tree
from moels._evaluation.script import unpack_script
from moels._evaluation.sending import packed_attempt
from moels._problem.outputs import describe

_HEADER = 8
_PR_SET_CHILD_SUBREAPER = 36
#: The process and the thread that serve jobs, if this is a worker.
_server: tuple[int, int] | None = None


class Channel:
    """Sends and receives whole messages over a socket."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(True)
        self.connection = connection
        self._unread = bytearray()

    def send(self, message: bytes) -> None:
        self.connection.sendall(len(message).to_bytes(_HEADER, "big") + message)

    def read_some(self) -> bytes | None:
        """Read once, and return the message if it is now complete. Only one is ever on its way."""
        try:
            chunk = self.connection.recv(1 << 18)
        except OSError:
            chunk = b""
        if not chunk:
            raise EOFError
        self._unread += chunk
        if len(self._unread) < _HEADER + int.from_bytes(self._unread[:_HEADER], "big"):
            return None
        message, self._unread = bytes(self._unread[_HEADER:]), bytearray()
        return message

    def receive(self) -> bytes:
        while (message := self.read_some()) is None:
            pass
        return message


def serve(connection: socket.socket, function: Callable[[Any], Any] | None = None) -> NoReturn:
    """Send an empty message to say "ready", and then evaluate each job until the run is gone."""
    global _server
    _server = os.getpid(), threading.get_ident()
    try:
        _adopt_orphans()
        channel, worker = Channel(connection), os.getpid()
        connection.set_inheritable(False)
        function = function or _received_function(channel)
        channel.send(b"")
        while True:
            outcome = packed_attempt(function, pickle.loads(channel.receive()))
            flush_output()
            if os.getpid() != worker:
                break  # The function has forked, and its child has come back here too.
            channel.send(outcome)
    except (EOFError, OSError):
        kill_tree(os.getpid())
    finally:
        os._exit(1)


def is_serving() -> bool:
    return _server == (os.getpid(), threading.get_ident())


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()


def _received_function(channel: Channel) -> Callable[[Any], Any]:
    packed = channel.receive()
    try:
        function = unpack_script(packed)
    except BaseException as error:
        channel.send(describe(error).encode(errors="replace"))
        raise EOFError from None
    return function


def _adopt_orphans() -> None:
    """Keeps daemons among our descendants. Elsewhere, only their process group gives them away."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1), 0, 0, 0)
