"""The writer's lock. It dies with its process, and copying the study's files does not lift it."""

from __future__ import annotations

import errno
import gc
import hashlib
import os
import sys
import tempfile
from contextlib import suppress

from moels._base.warning import warn

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

#: Mount options under which a lock holds on one host only.
_HOST_LOCKS = {"localflock", "nolock", "nobrl", "local_lock=all", "local_lock=flock"}

#: The descriptor of each lock file that this process holds, by its path.
_held: dict[str, int] = {}


class StudyInUseError(RuntimeError):
    """Another process is writing to the study."""


class WriterLock:
    """Locks two files. One lies beside the study, where other hosts see it. The other is a
    temporary file, which still holds if someone deletes the first as stale."""

    def __init__(self, study: str) -> None:
        self._study, self._beside = study, f"{study}-lock"
        name = hashlib.sha256(os.fsencode(os.path.normcase(study))).hexdigest()[:32]
        self._spare = os.path.join(tempfile.gettempdir(), f"moels-{name}.lock")
        if self._beside in _held:
            gc.collect()
        if self._beside in _held:
            raise RuntimeError(
                f"{study} is in use by another run or Optimizer in this process; "
                "let that run end, or close that Optimizer. moels.load can read it meanwhile"
            )
        if os.path.isfile(self._beside) and os.path.getsize(self._beside):
            raise FileExistsError(errno.EEXIST, "this file is in a study's way", self._beside)
        _warn_of_host_locks(study)
        with suppress(OSError):
            self._acquire(self._spare)
        try:
            self._acquire(self._beside)
        except BaseException:
            _release(self._spare)
            raise

    def renew(self) -> bool:
        """Makes the lock file again if it has been deleted, and says whether it had been."""
        if was_deleted := not os.path.exists(self._beside):
            if self._beside in _held:
                os.close(_held.pop(self._beside))
            self._acquire(self._beside)
        return was_deleted

    def release(self) -> None:
        _release(self._beside)
        _release(self._spare)

    def _acquire(self, path: str) -> None:
        while True:
            try:
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._study) from None
            self._lock(descriptor)
            # The last holder may have removed the file between our opening and locking it. Some
            # file systems count no links at all.
            if os.fstat(descriptor).st_nlink or not os.stat(os.path.dirname(path)).st_nlink:
                _held[path] = descriptor
                return
            os.close(descriptor)

    def _lock(self, descriptor: int) -> None:
        try:
            if sys.platform == "win32":
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EACCES, errno.EAGAIN, errno.EDEADLK):
                raise StudyInUseError(
                    f"{self._study} is in use by another process, and takes one writer at a time"
                ) from None
            reason = f"this file system cannot lock a study ({error.strerror})"
            raise OSError(error.errno, reason, self._study) from None


def _release(path: str) -> None:
    if (descriptor := _held.pop(path, None)) is None:
        return
    # POSIX must remove the file while it is locked; Windows can only once it is closed.
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        os.remove(path)
    if sys.platform != "win32":
        os.close(descriptor)


def _warn_of_host_locks(study: str) -> None:
    if sys.platform != "linux":
        return
    import psutil

    mounts = {m.mountpoint: m.opts.split(",") for m in psutil.disk_partitions(all=True)}
    above = [at for at in mounts if study.startswith(os.path.join(at, ""))]
    if above and (options := _HOST_LOCKS.intersection(mounts[at := max(above, key=len)])):
        warn(
            f"{at} is mounted with {min(options)}, so locks hold on this host only: "
            f"do not write the study {study} from two hosts at once"
        )


def _leave_to_parent() -> None:
    """Close the locks in a forked worker, which would else hold them after the run is killed."""
    while _held:
        os.close(_held.popitem()[1])


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
