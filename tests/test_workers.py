"""Evaluation in local processes, started by fork and afresh."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from support import BOX, TABLE, bowls, usual_objectives, zdt1
from support_runs import (
    assert_same,
    children,
    distinct,
    send,
    started,
    wait_for_the_end_of,
    wait_until,
    wing,
)

import moels
from moels._evaluation import pool

f = bowls(2)
METHODS = [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]


@pytest.fixture(autouse=True)
def no_process_outlives_the_call(monkeypatch):
    monkeypatch.setattr(pool, "may_fork", lambda: "fork" in METHODS)
    monkeypatch.setattr(pool, "threads_left_behind", list)
    before = children()
    yield
    assert children() <= before


@pytest.fixture(params=METHODS)
def method(request, monkeypatch, no_process_outlives_the_call):
    monkeypatch.setattr(pool, "may_fork", lambda: request.param == "fork")
    return request.param


@pytest.mark.parametrize("algorithm", TABLE)
def test_the_budget_is_met_and_the_order_of_finishing_does_not_matter(algorithm, tmp_path):
    bowl = bowls(usual_objectives(algorithm))

    def jittery(x):
        # A file for each process, since Windows does not append atomically.
        with open(tmp_path / str(os.getpid()), "a") as calls:
            calls.write(".")
        time.sleep(os.urandom(1)[0] / 255_000)
        return bowl(x)

    options = {"seed": 1, "algorithm": algorithm, "workers": 4}
    for budget in (1, 7, 101):
        result = moels.minimize(jittery, BOX, budget=budget, **options)
    assert "".join(calls.read_text() for calls in tmp_path.iterdir()) == "." * 109
    assert_same(result, moels.minimize(bowl, BOX, budget=101, batched=True, **options))
    free = moels.minimize(bowl, BOX, budget=150, asynchronous=True, **options)
    assert np.array_equal(free.history.F, bowl(free.history.X))
    assert (free.n_evaluations, distinct(free.history.X)) == (150, True)


def test_a_script_without_a_guard_runs_once(method, tmp_path):
    (tmp_path / "script.py").write_text(f"""
import multiprocessing, os, moels
multiprocessing.set_start_method({method!r})
print("once")
class Model:
    scale = 2
result = moels.minimize(lambda x: (Model.scale * x[0], os.getpid()), {BOX}, budget=9, workers=2)
F = result.history.F
print((F[:, 0] == 2 * result.history.X[:, 0]).all(), len(set(F[:, 1]) - {{os.getpid()}}))
import module
""")
    (tmp_path / "module.py").write_text(f"""
import moels
def fun(x):
    return x[:2]
print(moels.minimize(fun, {BOX}, budget=3, workers=2).n_evaluations)
""")
    with started(tmp_path / "script.py") as script:
        assert script.communicate(timeout=120) == ("once\nTrue 2\n3\n", "")


def test_a_function_that_cannot_be_sent_works_or_is_named(method):
    lock = threading.Lock()

    def locked(x):
        with lock:
            return f(x)

    if method == "fork":
        assert moels.minimize(locked, BOX, budget=5, workers=2).n_evaluations == 5
        return
    with pytest.raises(TypeError, match="fun cannot be sent"):
        moels.minimize(locked, BOX, workers=2)

    class Unloadable:
        def __call__(self, x):
            return x

        def __reduce__(self):
            return int, ("no number",)

    with pytest.raises(TypeError, match=r"fun cannot be loaded.*no number"):
        moels.minimize(Unloadable(), BOX, workers=2)


def hang_with_children(folder):
    """Leaves its own pid, a child's and a daemon's in `folder`, and hangs in C with the GIL."""
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
    started = [subprocess.Popen(sleeper, start_new_session=own) for own in (False, True)]
    for pid in (os.getpid(), *(process.pid for process in started)):
        (folder / str(pid)).touch()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if os.name == "posix":
        ctypes.PyDLL(None).sleep(600)
    time.sleep(600)


def test_hung_and_dead_workers_cost_one_evaluation_each(method, tmp_path):
    def fragile(x):
        faulthandler.disable()
        faults = {
            0.1: lambda: hang_with_children(tmp_path),
            0.2: lambda: os._exit(1),
            0.3: lambda: ctypes.string_at(0),
            0.4: sys.exit,
        }
        return faults.get(x[0], lambda: f(x))()

    initial = [[share] * 3 for share in (0.1, 0.2, 0.3, 0.4)]
    result = moels.minimize(fragile, BOX, budget=12, seed=1, initial=initial, workers=2, timeout=1)
    assert result.history.status.tolist() == ["timeout"] + ["failed"] * 3 + ["ok"] * 8
    assert "status 1" in result.history.error[1]
    assert ("SIGSEGV" if os.name == "posix" else "access violation") in result.history.error[2]
    wait_for_the_end_of(os.listdir(tmp_path))


def test_a_fifth_of_evaluations_going_wrong_still_gives_a_good_front():
    def fragile(x):
        fault = hash(tuple(x)) % 40
        if fault == 0:
            time.sleep(600)
        if fault == 1:
            os._exit(1)
        return 1 / 0 if fault < 5 else zdt1(x) * (np.nan if fault < 8 else 1)

    options = {"budget": 500, "seed": 1, "workers": 4}
    result = moels.minimize(fragile, BOX, timeout=0.5, **options)
    assert result.n_evaluations == 500
    assert 0.15 < np.mean(result.history.status != "ok") < 0.3
    assert "timeout" in result.history.status
    sound = moels.minimize(zdt1, BOX, **options)
    areas = [moels.indicators.hypervolume(run.F, [1.1, 2]) for run in (result, sound)]
    assert areas[0] > 0.9 * areas[1]


@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_no_process_outlives_a_run_that_is_stopped(method, how, tmp_path):
    code = f"""
        import multiprocessing, pathlib, signal, moels
        from test_workers import hang_with_children
        signal.signal(signal.SIGINT, signal.default_int_handler)
        multiprocessing.set_start_method({method!r})
        fun = lambda x: x if x[0] < 0.5 else hang_with_children(pathlib.Path({str(tmp_path)!r}))
        try:
            moels.minimize(fun, [(0, 1)], initial=[0.1, 0.2, 0.3, 0.8, 0.9], workers=2)
        except KeyboardInterrupt as interrupt:
            print(interrupt.result.history.X.ravel())
    """
    with started("-c", code) as run:
        wait_until(lambda: len(os.listdir(tmp_path)) == 6)
        if how == "kill":
            run.kill()
        else:
            send(run)
        expected = "" if how == "kill" else "[0.1 0.2 0.3]\n"
        assert run.communicate(timeout=60) == (expected, "")
    wait_for_the_end_of(os.listdir(tmp_path))


def test_asynchronous_workers_do_not_wait_for_a_slow_one(tmp_path):
    def fun(x):
        if x[0] == 0.5:
            wait_until((tmp_path / "go").exists)
        return f(x)

    def callback(result):
        if result.n_evaluations >= 150:
            (tmp_path / "go").touch()
            return True

    options = {"initial": [[0.5] * 3], "callback": callback, "seed": 1}
    result = moels.minimize(fun, BOX, workers=2, asynchronous=True, **options)
    assert (result.history.status == "ok").all()
    assert result.history.X[0, 0] == 0.5
    assert "callback" in result.message


def test_max_time_gives_up_what_is_running_and_the_study_keeps_it_pending(tmp_path):
    options = {"budget": 2, "initial": [[0.5] * 3], "storage": tmp_path / "study.db"}
    result = moels.minimize(lambda x: time.sleep(600), BOX, workers=2, max_time=0.3, **options)
    assert (result.n_evaluations, result.message) == (0, "max_time is reached")
    assert moels.minimize(f, BOX, **options).history.X[0, 0] == 0.5


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_bug_is_raised_with_its_traceback(asynchronous):
    with pytest.raises(RuntimeError, match="all 20") as caught:
        moels.minimize(lambda x: {}["typo"], BOX, workers=2, asynchronous=asynchronous)
    assert isinstance(caught.value.__cause__, KeyError)
    assert "test_workers.py" in str(caught.value.__cause__.__cause__)


def test_quick_failures_wait_for_a_slow_success():
    def fun(x):
        return time.sleep(0.3) or f(x) if x[0] == 0.5 else np.nan

    options = {"initial": [[0.5] * 3], "budget": 50, "seed": 1}
    assert moels.minimize(fun, BOX, workers=2, asynchronous=True, **options).n_evaluations == 50


def test_large_and_unpicklable_outputs_arrive():
    def simulate(v):
        return wing().fun(v) | {"field": np.ones(500_000), "lock": threading.Lock()}

    outputs = moels.minimize(wing(simulate), budget=3, seed=1, workers=2).pick().outputs
    assert outputs["field"].sum() == 500_000
    assert "lock" in outputs["lock"]


def test_workers_do_not_share_their_noise():
    np.random.seed(0)  # noqa: NPY002
    noise = moels.minimize(lambda x: np.random.random(), BOX, budget=6, workers=3)  # noqa: NPY002
    assert distinct(noise.history.F)
