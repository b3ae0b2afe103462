"""A job object, which is how Windows ends a process together with all that it has left behind."""

from __future__ import annotations

import ctypes
import subprocess
import sys
from typing import Any

assert sys.platform == "win32"

_SUSPENDED = 0x4
_EXTENDED_LIMITS, _KILL_ON_CLOSE = 9, 0x2000
#: JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows in 32-bit words, and its flags' place.
_LIMIT_WORDS, _FLAGS = 36, 4

_kernel = ctypes.WinDLL("kernel32")
_kernel.CreateJobObjectW.restype = ctypes.c_void_p


class Job:
    """A program in a job object, which Windows ends even if moels itself is killed."""

    def __init__(self, command: list[str], **options: Any) -> None:
        import psutil

        # It starts suspended, or it could start a child before it is in the job. In a group of its
        # own it is out of reach of Ctrl-C, which is for the run to deal with.
        flags = _SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
        self.process = subprocess.Popen(command, creationflags=flags, **options)
        self._job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * _LIMIT_WORDS)()
        limits[_FLAGS] = _KILL_ON_CLOSE
        _kernel.SetInformationJobObject(self._job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        _kernel.AssignProcessToJobObject(self._job, ctypes.c_void_p(vars(self.process)["_handle"]))
        psutil.Process(self.process.pid).resume()

    def end(self) -> None:
        _kernel.TerminateJobObject(self._job, 1)
        _kernel.CloseHandle(self._job)
        self.process.kill()
        self.process.wait()
