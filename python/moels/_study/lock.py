"""Locks that die with their process, and outlive the closing of any other descriptor.

SQLite's own are POSIX locks, which a process loses as soon as it closes any descriptor of the file,
as a copy does. Locks on an open file description stay, and so do `flock` and those of Windows.
"""

from __future__ import annotations

import errno
import gc
import os
import struct
import sys
import threading
from contextlib import suppress

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

#: The bytes on which SQLite shows that a connection is open (its os_unix.c): in the database, and
#: in the index of its log. The writer's byte lies just past the former.
_SHARED_BYTES, _INDEX_BYTE, _WRITER_BYTE = (0x4000_0002, 510), (128, 1), (0x4000_0200, 1)
#: Tries after which a lock file that seems to be another each time is taken for one whose file
#: system numbers its files anew at each look.
_MAX_TRIES = 5
_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)

# Two writers in one process are told apart before either opens, and so closes, a descriptor.
_held: set[tuple[int, str]] = set()
_descriptors: set[int] = set()
_guard = threading.RLock()


class StudyInUseError(RuntimeError):
    """Another process is writing to it."""


class WriterLock:
    """Held on a file beside the study, and on the study itself in case that file is removed."""

    def __init__(self, study: str) -> None:
        self._study, self._path = study, f"{study}-lock"
        self._key = (os.getpid(), os.path.normcase(study))
        self._on_study: int | None = None
        self._on_log: list[int] = []
        if self._key in _held:
            gc.collect()
        with _guard:
            if self._key in _held:
                raise RuntimeError(
                    f"{study} is in use by another run or Optimizer in this process; "
                    "let that run end, or close that Optimizer. moels.load can read it meanwhile"
                )
            self._beside = self._acquire()
            _held.add(self._key)
        try:
            self.follow_study()
        except BaseException:
            self.release()
            raise

    def follow_study(self) -> None:
        """Locks the file that is now the study, if there is one."""
        if self._on_study is not None:
            _close(self._on_study)
        self._on_study = None
        try:
            self._on_study = _lock_range(self._study, _WRITER_BYTE, exclusive=True)
        except OSError as error:
            if error.errno == errno.EAGAIN:
                raise self._in_use() from None

    def guard_log(self) -> bool:
        """Keeps other processes from taking the log for abandoned. False if nothing here can."""
        if sys.platform == "win32":
            return True
        try:
            self._on_log.append(_lock_range(self._study, _SHARED_BYTES, exclusive=False))
            self._on_log.append(_lock_range(f"{self._study}-shm", _INDEX_BYTE, exclusive=False))
        except OSError:
            self.release_log()
            return False
        return True

    def allow_merging(self) -> None:
        """Lets SQLite take the study for itself, to merge the log and remove it.

        The index stays guarded until `release_log`, which must wait for the connection to close:
        a reader truncates an index that has no lock, under whoever has it mapped.
        """
        if sys.platform != "win32" and self._on_log:
            with suppress(OSError):
                _set_range(self._on_log[0], fcntl.F_UNLCK, _SHARED_BYTES)

    def release_log(self) -> None:
        while self._on_log:
            _close(self._on_log.pop())

    def release(self) -> None:
        self.release_log()
        if self._on_study is not None:
            _close(self._on_study)
        # POSIX must remove the file while it is locked; Windows can only once it is closed.
        if sys.platform == "win32":
            _close(self._beside)
        with suppress(OSError):
            os.remove(self._path)
        if sys.platform != "win32":
            _close(self._beside)
        _held.discard(self._key)

    def _acquire(self) -> int:
        tries = 0
        while True:
            try:
                descriptor = _open(self._path, os.O_CREAT)
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._study) from None
            try:
                _lock_file(descriptor)
            except OSError as error:
                _close(descriptor)
                if error.errno in _BUSY:
                    raise self._in_use() from None
                reason = f"this file system cannot lock a study ({error.strerror})"
                raise OSError(error.errno, reason, self._study) from None
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                tries, now = tries + 1, os.stat(self._path)
                is_unstable = tries >= _MAX_TRIES and os.fstat(descriptor).st_nlink > 0
                if os.path.samestat(os.fstat(descriptor), now) or is_unstable:
                    return descriptor
            _close(descriptor)

    def _in_use(self) -> StudyInUseError:
        return StudyInUseError(
            f"{self._study} is in use by another process, and takes one writer at a time"
        )


def _open(path: str, flags: int = 0) -> int:
    descriptor = os.open(path, os.O_RDWR | flags, 0o666)
    _descriptors.add(descriptor)
    return descriptor


def _close(descriptor: int) -> None:
    _descriptors.discard(descriptor)
    if sys.platform != "win32":
        # A child that has not yet got to `exec` shares the lock, and would keep it.
        with suppress(OSError):
            _set_range(descriptor, fcntl.F_UNLCK, (0, 0))
    os.close(descriptor)


def _lock_file(descriptor: int) -> None:
    if sys.platform == "win32":
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        return
    try:
        _set_range(descriptor, fcntl.F_WRLCK, (0, 0))
    except OSError as error:
        if error.errno in _BUSY:
            raise
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lock_range(path: str, span: tuple[int, int], exclusive: bool) -> int:
    if sys.platform == "win32":
        raise OSError(errno.ENOTSUP, "an open file cannot be removed here, so none is needed")
    descriptor = _open(path)
    try:
        _set_range(descriptor, fcntl.F_WRLCK if exclusive else fcntl.F_RDLCK, span)
    except OSError:
        _close(descriptor)
        raise
    return descriptor


def _set_range(descriptor: int, kind: int, span: tuple[int, int]) -> None:
    command = getattr(sys.modules.get("fcntl"), "F_OFD_SETLK", None)
    if sys.platform == "win32" or command is None:
        raise OSError(errno.ENOTSUP, "there are no locks on open file descriptions")
    # The system's `struct flock`.
    if sys.platform == "darwin":
        request = struct.pack("qqihh", *span, 0, kind, os.SEEK_SET)
    else:
        request = struct.pack("hhqqi4x", kind, os.SEEK_SET, *span, 0)
    fcntl.fcntl(descriptor, command, request)


def _leave_to_parent() -> None:
    """A forked worker would otherwise keep the locks after the run has been killed."""
    while _descriptors:
        os.close(_descriptors.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
