"""One writer at a time, by a lock that dies with its process and that no child inherits."""

from __future__ import annotations

import errno
import gc
import os
import sys
import threading
from contextlib import suppress

# The system's locks tell processes apart, but not two writers in one process.
_held: set[tuple[int, str]] = set()
_guard = threading.RLock()


class WriterLock:
    """Held on a file beside the study, since SQLite locks the study itself as it sees fit."""

    def __init__(self, study: str) -> None:
        self._path = f"{study}-lock"
        self._key = (os.getpid(), os.path.normcase(study))
        if self._key in _held:
            gc.collect()
        with _guard:
            if self._key in _held:
                raise RuntimeError(
                    f"{study} is in use by another run or Optimizer in this process; "
                    "let that run end, or `del` that Optimizer. moels.load can read it meanwhile"
                )
            self._descriptor = self._acquire(study)
            _held.add(self._key)

    def _acquire(self, study: str) -> int:
        while True:
            try:
                descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                raise OSError(error.errno, error.strerror, study) from None
            try:
                _lock(descriptor)
            except OSError as error:
                os.close(descriptor)
                if error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK):
                    reason = f"this file system cannot lock a study ({error.strerror})"
                    raise OSError(error.errno, reason, study) from None
                raise RuntimeError(
                    f"{study} is in use by another process, and takes one writer at a time"
                ) from None
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), os.stat(self._path)):
                    return descriptor
            os.close(descriptor)

    def release(self) -> None:
        # POSIX must remove the file while it is locked; Windows can only once it is closed.
        if sys.platform == "win32":
            os.close(self._descriptor)
        with suppress(OSError):
            os.remove(self._path)
        if sys.platform != "win32":
            os.close(self._descriptor)
        _held.discard(self._key)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
