"""An ask that takes long uses all cores, and can be cut short without a trace."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import run_python

import moels
from moels._run import replay

BOUNDS, CONSTRAINTS = [(0, 1)] * 60, 30


def simulate(x):
    return ((x**2).sum(), ((x - 1) ** 2).sum()), x[:CONSTRAINTS] * x[CONSTRAINTS:] - 0.5


def earlier():
    options = {"n_constraints": CONSTRAINTS, "budget": 150, "seed": 1, "algorithm": "random"}
    return moels.minimize(simulate, BOUNDS, **options)


def test_an_interrupted_ask_is_as_if_it_had_not_been_called():
    cut, whole = (
        moels.Optimizer(BOUNDS, CONSTRAINTS, budget=9000, seed=1, initial=earlier()) for _ in "ab"
    )
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        cut.ask(9000)
    assert cut.pending == []
    ours, theirs = cut.ask(2), whole.ask(2)
    assert [trial.id for trial in ours] == [trial.id for trial in theirs]
    assert np.array_equal([trial.x for trial in ours], [trial.x for trial in theirs])


def test_max_time_ends_an_ask(tmp_path):
    options = {"n_constraints": CONSTRAINTS, "budget": 9000, "initial": earlier(), "max_time": 0.5}
    with ThreadPoolExecutor(1) as pool:
        result = moels.minimize(
            simulate, BOUNDS, executor=pool, workers=9000, storage=tmp_path / "s.db", **options
        )
    assert (result.message, len(result.history.X)) == ("max_time is reached", 150)
    assert moels.Optimizer.open(tmp_path / "s.db").pending == []


def test_a_slow_replay_leaves_time_to_go_on(tmp_path, monkeypatch):
    def resume(budget):
        options = {"budget": budget, "seed": 1, "storage": tmp_path / "s.db", "max_time": 100}
        return moels.minimize(lambda x: (x[0], x[1] - x[0]), BOUNDS[:2], **options).history.X

    def repeat_slowly(*arguments):
        skipped.append(10)
        return repeat(*arguments)

    monkeypatch.setattr("moels._run.state.SNAPSHOT_SECONDS", np.inf)
    first, skipped, clock, repeat = resume(40), [], time.monotonic, replay._Replay._repeat
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(skipped))
    monkeypatch.setattr(replay._Replay, "_repeat", repeat_slowly)
    with pytest.warns(UserWarning, match="starts again.*max_time"):
        second = resume(50)
    assert len(second) == 50
    assert np.array_equal(second[:40], first)
    assert sum(skipped) == 50


def test_any_number_of_threads_proposes_the_same_designs():
    script = """
        import hashlib, moels
        from test_slow_asks import BOUNDS, CONSTRAINTS, earlier, simulate
        optimizer = moels.Optimizer(BOUNDS, CONSTRAINTS, budget=9000, seed=1, initial=earlier())
        for _ in range(10):
            for trial in optimizer.ask(4):
                optimizer.tell(trial.id, *simulate(trial.x))
        print(hashlib.sha1(optimizer.result().history.X.tobytes()).hexdigest())
    """
    one, two, five = (run_python(script, MOELS_NUM_THREADS=n) for n in "125")
    assert one == two == five != ""
