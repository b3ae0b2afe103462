"""Evaluation on the user's executors, and on a Dask cluster."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support import BOX, Counted, bowls
from support_runs import assert_same, wait_until

import moels

f = bowls(2)
OPTIONS = {"budget": 40, "seed": 1, "workers": 2}


def fragile(x):
    return f(x) if x[0] < 0.8 else 1 / 0


@pytest.fixture(scope="module")
def expected():
    return moels.minimize(fragile, BOX, **OPTIONS)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        yield c


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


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


def test_a_broken_executor_ends_the_run_with_its_results():
    options = {"initial": [[0.1] * 3, [0.5] * 3], "workers": 1}
    with processes() as executor, pytest.raises(RuntimeError, match="executor") as caught:
        moels.minimize(
            lambda x: os._exit(1) if x[0] == 0.5 else x, BOX, executor=executor, **options
        )
    assert caught.value.result.n_evaluations == 1


def test_dask_goes_on_when_a_worker_is_killed(client, expected, tmp_path):
    doomed = expected.history.X[15]

    def fun(x):
        if (x == doomed).all() and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return fragile(x)

    assert_same(moels.minimize(fun, BOX, executor=client, **OPTIONS), expected)
    assert (tmp_path / "killed").exists()


def test_dask_abandons_a_task_that_times_out(client, tmp_path):
    def fun(x):
        while x[0] == 0.5 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return x

    wait_until(lambda: len(client.nthreads()) == 2)
    options = {"budget": 8, "initial": [[0.5] * 3], "workers": 4, "timeout": 1, "max_time": 60}
    result = moels.minimize(fun, BOX, executor=client, asynchronous=True, **options)
    (tmp_path / "go").touch()
    assert result.history.status.tolist() == ["timeout"] + ["ok"] * 7
