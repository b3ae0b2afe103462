"""What the tests of studies, workers and the command line share."""

import ctypes
import os
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
from support import Counted

import moels

IS_WINE = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def _wing(v):
    mass = v["thickness"] * v["ribs"] * {"al": 2.7, "ti": 4.5}[v["alloy"]]
    stiffness = v["thickness"] * (v["ribs"] + 3) * {"al": 1.0, "ti": 1.5}[v["alloy"]]
    return {"mass": mass, "stiffness": stiffness, "heat": 900 * v["rate"], "note": v["alloy"] * 2}


def wing(fun=_wing, **changes):
    parts = {
        "variables": {
            "thickness": (0.5, 3.0),
            "ribs": moels.Integer(2, 12),
            "rate": moels.Real(1e-5, 1e-1, log=True),
            "alloy": moels.Choice(["al", "ti"]),
        },
        "objectives": {"mass": "min", "stiffness": "max"},
        "constraints": {"heat": "<= 85"},
    }
    return moels.Problem(fun, **{key: part | changes.get(key, {}) for key, part in parts.items()})


def interrupt_at(call, function):
    def interrupted(x):
        if len(counted.calls) == call:
            raise KeyboardInterrupt
        return function(x)

    counted = Counted(interrupted)
    return counted


def distinct(X):
    return len(np.unique(X, axis=0)) == len(X)


def assert_same(result, expected):
    assert result.n_evaluations == expected.n_evaluations
    for part in ("X", "F", "G", "status", "error"):
        np.testing.assert_array_equal(
            getattr(result.history, part), getattr(expected.history, part), strict=True
        )
    np.testing.assert_array_equal(result.X, expected.X)


@contextmanager
def started(*arguments, **options):
    """Python in a process of its own, which does not outlive the block."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    with subprocess.Popen(
        [sys.executable, *(textwrap.dedent(str(argument)) for argument in arguments)],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # On Windows it gets a console of its own, so that its Ctrl-C reaches no other process.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def send(process, number=signal.SIGINT):
    """On Windows, this presses Ctrl-C or Ctrl-Break in the console of a `started` process."""
    if os.name == "posix":
        return process.send_signal(number)
    code = f"""if True:
        import ctypes, signal
        signal.signal({int(number)}, lambda *_: None)
        kernel = ctypes.windll.kernel32
        kernel.FreeConsole()
        assert kernel.AttachConsole({process.pid})
        assert kernel.GenerateConsoleCtrlEvent({int(number != signal.SIGINT)}, 0)
    """
    return subprocess.run([sys.executable, "-S", "-c", code], check=True)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    return False


def wait_for_the_end_of(pids):
    assert pids
    wait_until(lambda: not any(map(is_alive, pids)))


def children():
    return {child.pid for child in psutil.Process().children(recursive=True)}
