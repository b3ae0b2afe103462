"""Evaluation on the user's executors."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support import BOX, Counted, bowls
from support_runs import assert_same

import moels

f = bowls(2)
OPTIONS = {"budget": 40, "seed": 1, "workers": 2}


def fragile(x):
    return f(x) if x[0] < 0.8 else 1 / 0


@pytest.fixture(scope="module")
def expected():
    return moels.minimize(fragile, BOX, **OPTIONS)


def processes(**options):
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), **options)


@pytest.mark.parametrize("make", [ThreadPoolExecutor, processes])
def test_an_executor_gives_the_same_run_and_stays_open(make, expected):
    with make() as executor:
        result = moels.minimize(lambda x: fragile(x), BOX, executor=executor, **OPTIONS)
        assert executor.submit(abs, -1).result() == 1
    assert_same(result, expected)


def test_an_executor_of_ones_own_may_never_say_that_a_task_runs():
    class Forgetful:
        def submit(self, call):
            future = Future()
            outcome = call()
            if len(counted.calls) != 2:
                future.set_result(outcome)
            return future

    counted = Counted(f)
    result = moels.minimize(counted, BOX, budget=3, executor=Forgetful(), workers=2, timeout=0.1)
    assert result.history.status.tolist() == ["ok", "timeout", "ok"]


def test_a_function_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with processes() as executor, pytest.raises(TypeError, match="fun cannot be sent"):
        moels.minimize(lambda x: lock.locked(), BOX, executor=executor, workers=2)


def test_ctrl_c_keeps_answers_that_were_waiting():
    def interrupt(result):
        executor.shutdown()
        raise KeyboardInterrupt

    executor = ThreadPoolExecutor(4)
    with pytest.raises(KeyboardInterrupt) as caught:
        moels.minimize(f, BOX, executor=executor, workers=4, asynchronous=True, callback=interrupt)
    assert caught.value.result.n_evaluations == 4


def test_an_executor_needs_workers():
    with ThreadPoolExecutor() as executor, pytest.raises(ValueError, match="workers"):
        moels.minimize(f, BOX, executor=executor)


def test_a_timeout_abandons_its_task_and_spares_those_that_wait():
    release = threading.Event()

    def fun(x):
        return f(x) if x[0] != 0.5 or release.wait(60) else None

    options = {"budget": 4, "initial": [[0.5] * 3], "workers": 2, "timeout": 0.3}
    with ThreadPoolExecutor(1) as executor:
        threading.Timer(1.5, release.set).start()
        result = moels.minimize(fun, BOX, executor=executor, **options)
    assert result.history.status.tolist() == ["timeout", "ok", "ok", "ok"]


@pytest.mark.parametrize(("initializer", "retries"), [(None, 0), (None, 1), (int, 1)])
def test_the_design_that_breaks_an_executor_is_failed_and_no_other(initializer, retries, tmp_path):
    def fun(x):
        if x[0] in (0.2, 0.5):
            (tmp_path / str(x[0])).touch()
            while len(list(tmp_path.glob("0.*"))) < 2:
                time.sleep(0.01)
            time.sleep(0.3) if x[0] == 0.2 else os._exit(3)
        return x

    options = {"initial": [[0.2] * 3, [0.5] * 3], "workers": 2, "budget": 6, "retries": retries}
    options |= {"storage": tmp_path / "study.db", "seed": 1}
    with processes(initializer=initializer) as pool, pytest.raises(RuntimeError) as caught:
        moels.minimize(fun, BOX, executor=pool, **options)
    caught.match("the executor has broken down")
    assert caught.value.result.history.error[-1] == "the worker died: it exited with status 3"
    with processes() as pool:
        history = moels.minimize(fun, BOX, executor=pool, **options).history
    assert history.status.tolist() == ["ok", "failed"] + ["ok"] * 4


def test_a_kill_from_outside_is_not_the_designs_fault(tmp_path):
    def fun(x):
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return x

    with processes() as executor, pytest.raises(RuntimeError, match="executor") as caught:
        moels.minimize(fun, BOX, executor=executor, workers=1)
    assert caught.value.result.history.status.tolist() == ["ok"]


def test_time_in_a_process_pools_queue_does_not_count(tmp_path):
    def fun(x):
        time.sleep(0.6)
        while x[0] == 0.5 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return x

    options = {"budget": 4, "initial": [[0.5] * 3], "workers": 4, "timeout": 1.1}
    with processes() as executor:
        result = moels.minimize(fun, BOX, executor=executor, **options)
        (tmp_path / "go").touch()
    assert result.history.status.tolist() == ["timeout", "ok", "ok", "ok"]
