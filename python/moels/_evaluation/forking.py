"""Whether a fork is safe. A child gets only one thread, and may wait for ever for the others."""

from __future__ import annotations

import multiprocessing
import os
import re
import threading
import warnings
from contextlib import suppress

#: Runtimes that hang or fail in a forked child, even if they have no thread just now.
_FORK_UNSAFE = re.compile(rb"/lib(gomp|cuda\.|jvm|mpi\.|tensorflow|jax_common)|xla_extension")
#: Native threads that a child does without: ours, an allocator's and a notebook's.
_HARMLESS_NATIVE = re.compile(r"moels-|jemalloc_bg|ZMQbg")
#: Such Python threads, by name or module. A thread that is not listed only slows the start.
_HARMLESS = re.compile(
    r"(moels|tqdm|ipykernel|IPython|debugpy|_?pydev|pytest|execnet|distributed|Dask|IO loop"
    r"|multiprocessing\.queues|TCP-Executor)"
)


def may_fork() -> bool:
    """Whether `multiprocessing` would fork, and no library is loaded that a fork breaks."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    if (chosen or multiprocessing.get_all_start_methods()[0]) != "fork":
        return False
    with suppress(OSError), open("/proc/self/maps", "rb") as maps:
        return not _FORK_UNSAFE.search(maps.read())
    return True


def fork() -> int:
    with warnings.catch_warnings():
        # Python warns of any other thread, and `threads_left_behind` knows better.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()


def threads_left_behind() -> list[str]:
    """The names of the threads that a forked child would lack, and might wait for."""
    callers = threading.current_thread(), threading.main_thread()
    others = [thread for thread in threading.enumerate() if thread not in callers]
    if names := [thread.name for thread in others if not _is_harmless(thread)]:
        return names
    if _native_threads():
        # Libraries that are made for it, such as OpenBLAS, end their threads at a fork.
        if not (pid := fork()):
            os._exit(0)
        with suppress(ChildProcessError):
            os.waitpid(pid, 0)
    return _native_threads()


def _is_harmless(thread: threading.Thread) -> bool:
    target = getattr(thread, "_target", None) or getattr(thread, "function", None) or type(thread)
    return any(map(_HARMLESS.match, (thread.name, str(getattr(target, "__module__", "")))))


def _native_threads() -> list[str]:
    """The threads that Python did not start. Only Linux lists them, and only there do we fork."""
    known, names = {str(thread.native_id) for thread in threading.enumerate()}, []
    with suppress(OSError):
        for id in set(os.listdir("/proc/self/task")) - known:
            with suppress(OSError), open(f"/proc/self/task/{id}/comm", errors="replace") as name:
                names.append(name.read().strip())
    return [name for name in names if not _HARMLESS_NATIVE.match(name)]
