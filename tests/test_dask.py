"""Evaluation on a Dask cluster on this machine."""

import ctypes
import os
import socket
import threading
import time
import warnings
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster, Worker, get_worker
from support import BOX
from support_runs import assert_same, wait_until
from test_executors import OPTIONS, fragile

import moels

LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "protocol": "tcp://",
    "silence_logs": 50,
}


@contextmanager
def cluster(workers=2, threads=1, **options):
    local = LocalCluster(n_workers=workers, threads_per_worker=threads, **LOCAL, **options)
    with local, Client(local) as client:
        yield client


@pytest.fixture(scope="module")
def client():
    with cluster() as client:
        yield client


def test_dask_goes_on_when_a_worker_is_killed(client, tmp_path):
    expected = moels.minimize(fragile, BOX, **OPTIONS)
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


def test_the_clients_executor_retries_and_knows_its_trial(client, tmp_path):
    def fun(x):
        trial = moels.current_trial()
        if not (tmp_path / f"{trial.id}.tried").exists():
            (tmp_path / f"{trial.id}.tried").touch()
            raise OSError("no licence")
        return trial.id, trial.worker

    options = {"budget": 6, "workers": 2, "retries": 1}
    F = moels.minimize(fun, BOX, executor=client.get_executor(), **options).history.F
    assert (F[:, 0].tolist(), set(F[:, 1])) == (list(range(6)), {0, 1})


def test_the_clock_stops_while_a_task_waits_for_a_new_worker(tmp_path):
    def fun(x):
        if not (tmp_path / "left").exists():
            (tmp_path / "left").touch()
            worker = get_worker()
            worker.loop.add_callback(worker.close, executor_wait=False)
            time.sleep(2)
        return x

    with cluster(1, processes=False) as client:
        threading.Timer(1.5, client.cluster.scale, [2]).start()
        result = moels.minimize(fun, BOX, executor=client, workers=1, budget=2, timeout=0.7)
    assert result.history.status.tolist() == ["ok", "ok"]


@pytest.mark.skipif(os.name != "posix", reason="needs sleep from libc")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_task_that_holds_the_gil_freezes_only_its_worker(threads):
    def fun(x):
        return ctypes.PyDLL(None).sleep(600) if x[0] == 0.5 else x

    # Alone in its worker, it follows a healthy design whose answer that worker still holds.
    first = [[0.1] * 3, [0.2] * 3, [0.5] * 3] if threads == 1 else [[0.5] * 3]
    options = {"budget": 9, "workers": 4 if threads == 1 else 1, "timeout": 1, "max_time": 40}
    with cluster(2, threads) as client, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        pids = client.run(os.getpid).values()
        history = moels.minimize(fun, BOX, executor=client, initial=first, **options).history
        for pid in pids:
            os.kill(pid, 9)
    assert history.status.tolist() == ["timeout" if x == 0.5 else "ok" for x in history.X[:, 0]]
    assert len(history.X) == 9


@pytest.mark.parametrize("part", ["client", "cluster"])
def test_a_closed_cluster_is_a_runtime_error(part):
    with cluster(1, processes=False) as client:
        close = client.close if part == "client" else client.cluster.close
        options = {"executor": client, "workers": 1, "callback": lambda _: close() and False}
        for has_results in (True, False):
            with pytest.raises(RuntimeError, match="the executor has broken down") as caught:
                moels.minimize(fragile, BOX, seed=1, **options)
            assert bool(caught.value.result.n_evaluations) == has_results


def test_a_timeout_holds_on_a_worker_that_is_contacted_by_name(tmp_path):
    def fun(x):
        time.sleep(4 * (x[0] == 0.5))
        return x[:2]

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    async def start():
        place = {"host": "127.0.0.1", "port": port, "contact_address": f"tcp://localhost:{port}"}
        options = {
            "nthreads": 2,
            "local_directory": str(tmp_path),
            "dashboard_address": "127.0.0.1:0",
        }
        return await Worker(client.scheduler.address, **place, **options)

    with cluster(0, processes=False) as client:
        worker = client.sync(start)
        options = {"budget": 2, "initial": [[0.5] * len(BOX)], "workers": 1, "timeout": 1}
        try:
            with pytest.warns(UserWarning, match="timed out and are still running"):
                result = moels.minimize(fun, BOX, executor=client, **options)
        finally:
            client.sync(worker.close, executor_wait=False)
    assert result.history.status.tolist() == ["timeout", "ok"]
