"""What a function learns of its evaluation, and how long that took."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BOX

import moels
from moels._evaluation.current import CurrentTrial
from moels._evaluation.jobs import Call, Job
from moels._evaluation.pool import Pool


def who(x):
    trial = moels.current_trial()
    return trial.id, trial.worker, os.getpid()


@pytest.mark.parametrize("options", [{}, {"retries": 1}, {"workers": 3, "asynchronous": True}])
def test_the_function_knows_its_id_and_a_process_keeps_its_number(options):
    ids, workers, pids = moels.minimize(who, BOX, budget=60, seed=1, **options).history.F.T
    assert ids.tolist() == list(range(60))
    assert set(workers) == set(range(options.get("workers", 1)))
    assert len(set(zip(workers, pids, strict=True))) == len(set(workers))
    assert moels.current_trial() is None


def test_a_batch_has_an_id_per_design():
    def batch(X):
        return np.c_[moels.current_trial().id, X[:, 0]]

    result = moels.minimize(batch, BOX, budget=30, batched=True)
    assert result.history.F[:, 0].tolist() == list(range(30))


def test_no_two_evaluations_in_flight_share_a_number(tmp_path):
    def exclusive(x):
        claim = tmp_path / str(moels.current_trial().worker)
        claim.mkdir()
        time.sleep(x[0] / 200)
        claim.rmdir()
        return who(x)

    with ThreadPoolExecutor(8) as threads:
        options = {"executor": threads, "workers": 4, "asynchronous": True}
        history = moels.minimize(exclusive, BOX, budget=60, **options).history
    assert history.F[:, 0].tolist() == list(range(60))
    assert set(history.F[:, 1]) == {0, 1, 2, 3}


@pytest.mark.parametrize("ending", [int, lambda: 1 / 0, lambda: os._exit(1), lambda: time.sleep(9)])
def test_the_duration_is_measured_however_a_call_ends(ending):
    pool = Pool(lambda _: time.sleep(0.05) or ending(), 0.5)
    try:
        pool.submit(Job([0], np.zeros((1, 1))), Call(None, CurrentTrial(0)))
        while not (ended := pool.collect(1)):
            pass
    finally:
        pool.close()
    assert 0.05 <= ended[0][1].duration <= 0.5
