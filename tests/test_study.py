"""Storing, resuming, extending and loading a study."""

import itertools
import os
import shutil
import sqlite3
from concurrent.futures import Executor, Future
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import BOX, TABLE, Counted, bowls, run_python, usual_objectives
from support_runs import assert_same, distinct, interrupt_at, wing

import moels
from moels._study.schema import EVENTS

f = bowls(2)


@pytest.fixture
def path(tmp_path):
    # Windows allows no question mark in a name.
    return tmp_path / ("a study#%.db" if os.name == "nt" else "a study?#%.db")


def starts(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM events WHERE kind = 'start'").fetchone()[0]


@pytest.mark.parametrize("algorithm", TABLE)
def test_a_resumed_run_is_an_unbroken_one(algorithm, path):
    bowl = bowls(usual_objectives(algorithm))
    options = {
        "bounds": BOX,
        "budget": 420,
        "algorithm": algorithm,
        "initial": [[0.1, 0.2, 0.3]],
        "allowed": lambda x: x[1] > 0.1,
    }

    def fun(x):
        return bowl(x) if x[0] < 0.9 else 1 / 0

    unbroken = moels.minimize(fun, seed=3, **options)
    for seed, call in [(3, 1), (None, 15), (3, 130), (None, 200)]:
        with pytest.raises(KeyboardInterrupt) as caught:
            moels.minimize(interrupt_at(call, fun), seed=seed, storage=path, **options)
        assert_same(moels.load(path), caught.value.result)
    counted = Counted(fun)
    resumed = moels.minimize(counted, storage=path, **options)
    assert len(counted.calls) == 420 - (14 + 129 + 199)
    for result in (resumed, moels.load(path)):
        assert_same(result, unbroken)
        assert np.array_equal(result.population.X, unbroken.population.X)
        assert (result.seed, result.message) == (3, unbroken.message)
    assert starts(path) == 1
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("algorithm", TABLE)
def test_a_larger_budget_extends_a_study(algorithm, path):
    fun = Counted(bowls(usual_objectives(algorithm)))
    options = {"seed": 3, "storage": path, "algorithm": algorithm}
    first = moels.minimize(fun, BOX, budget=40, **options)
    assert_same(moels.minimize(fun, BOX, budget=40, **options), first)
    assert_same(moels.minimize(fun, BOX, budget=10, **options), first)
    assert len(fun.calls) == 40
    longer = moels.minimize(fun, BOX, budget=60, **options)
    assert np.array_equal(longer.history.X, fun.calls)
    assert longer.n_evaluations == 60
    assert distinct(longer.history.X)


def test_a_smaller_budget_holds_for_what_was_pending(path):
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupt_at(3, f), BOX, storage=path)
    assert moels.minimize(f, BOX, budget=5, storage=path).n_evaluations == 5


def test_a_run_resumes_exactly_after_a_restart(path):
    copy = path.with_name("copy.db")
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupt_at(50, f), BOX, seed=1, algorithm="random", storage=path)
    shutil.copy(path, copy)
    unbroken = moels.minimize(f, BOX, budget=300, storage=copy)
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupt_at(170, f), BOX, budget=300, storage=path)
    assert_same(moels.minimize(f, BOX, budget=300, storage=path), unbroken)
    assert starts(path) == 2


@pytest.mark.parametrize(
    "change",
    [
        """replace(data, '"count": 1, "round": true', '"count": 77, "round": false')""",
        """replace(data, '"algorithm": "', '"algorithm": "withdrawn-')""",
        """replace(data, '"settings": {', '"settings": {"withdrawn": 1, ')""",
    ],
)
def test_a_study_that_this_release_would_not_have_made_goes_on(change, path):
    with pytest.raises(KeyboardInterrupt) as caught:
        moels.minimize(interrupt_at(150, f), BOX, budget=200, seed=1, storage=path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE events SET data = {change}")
        database.create_function("crc", 3, lambda n, *t: EVENTS.checksum((n, *map(str.encode, t))))
        database.execute("UPDATE events SET checksum = crc(number, kind, data)")
    assert_same(moels.load(path), caught.value.result)
    counted = Counted(f)
    X = moels.minimize(counted, BOX, budget=200, storage=path).history.X
    assert np.array_equal(X, [*caught.value.result.history.X, *counted.calls])
    assert (len(X), distinct(X), starts(path)) == (200, True, 2)


def test_a_file_of_version_1_opens_and_goes_on(path):
    shutil.copy(Path(__file__).parent / "data" / "study-v1.db", path)
    stored = moels.load(path)
    table = stored.to_pandas(history=True)
    assert table["status"].value_counts().to_dict() == {"ok": 38, "failed": 1}
    assert (stored.n_evaluations, stored.seed) == (37, 7)
    for row in table[table["status"] == "ok"].to_dict("records")[2:]:
        assert wing().fun(row).items() <= row.items()
    assert "the rig broke" in table["error"].tolist()
    result = moels.minimize(wing(), budget=60, storage=path)
    assert result.n_evaluations == 60
    assert np.array_equal(result.history.X[:39], stored.history.X)
    assert distinct(result.history.X)


def test_a_named_problem_loads_with_its_other_outputs(path):
    def simulate(v):
        return wing().fun(v) | {"curve": np.array([1.5, np.inf]), "odd": Path("\udcff")}

    result = moels.minimize(wing(simulate), budget=30, seed=1, storage=path)
    loaded = moels.load(path)
    assert_same(loaded, result)
    assert loaded.pick().variables == result.pick().variables
    plain = {"curve": [1.5, np.inf], "odd": "\udcff"}
    assert loaded.pick().outputs == result.pick().outputs | plain


def test_trials_are_asked_in_one_process_and_told_in_another(path):
    def session(code, budget=10):
        opening = f"o = moels.Optimizer({BOX}, budget={budget}, storage={str(path)!r})"
        return run_python(f"import moels, os; {opening}; {code}; os._exit(0)")

    assert session("print(*(t.id for t in o.ask(3)), flush=True)").split() == ["0", "1", "2"]
    session("o.tell(2, [1, 2]); o.add([0, 0, 0], [5, 0]); o.fail(0, 'spilt')")
    assert session("o.tell(1, [2, 1]); print(o.ask()[0].id, flush=True)", budget=20) == "4\n"
    optimizer = moels.Optimizer(BOX, budget=20, storage=path)
    with pytest.raises(ValueError, match="already been told"):
        optimizer.tell(2, [0, 0])
    result = optimizer.result()
    assert result.F.tolist() == [[2, 1], [1, 2], [5, 0]]
    assert result.history.error[0] == "spilt"
    assert result.n_evaluations == 3


@pytest.mark.parametrize("algorithm", TABLE)
def test_any_sequence_of_calls_replays(algorithm, path):
    m = usual_objectives(algorithm)
    fun, options = bowls(m), {"budget": 400, "seed": 2, "algorithm": algorithm}

    def session(optimizer, rng, waiting):
        for _ in range(12):
            waiting += optimizer.ask(rng.integers(1, 12))
            if rng.random() < 0.2:
                x = rng.random(3)
                optimizer.add(x, fun(x))
            if TABLE[algorithm][2] and rng.random() < 0.2:
                optimizer.preference = moels.ReferencePoint(rng.random(m))
            while waiting and rng.random() < 0.9:
                trial = waiting.pop(rng.integers(len(waiting)))
                optimizer.tell(trial.id, fun(trial.x) * (np.nan if trial.id % 17 == 5 else 1))
        return optimizer.result()

    unbroken = moels.Optimizer(BOX, **options)
    ours, theirs = (np.random.default_rng(0), []), (np.random.default_rng(0), [])
    for _ in range(5):
        reopened = session(moels.Optimizer(BOX, storage=path, **options), *ours)
        assert_same(reopened, session(unbroken, *theirs))
    assert starts(path) == 1


@pytest.mark.parametrize("algorithm", [name for name in TABLE if TABLE[name][2]])
def test_a_preference_set_in_mid_run_lasts_until_the_call_changes(algorithm, path):
    def in_force(**options):
        return moels.Optimizer(wing(), storage=path, algorithm=algorithm, **options).preference

    first, beam = moels.ReferencePoint([5, 30]), moels.LightBeam([1, 50], [90, 2], spread=0.1)
    moels.Optimizer(wing(), storage=path, algorithm=algorithm, preference=first).preference = beam
    assert in_force(preference=first) == in_force(preference=first, budget=9) == beam
    assert in_force() is None


def test_earlier_results_enter_a_study_once(path):
    earlier = moels.minimize(f, BOX, budget=30, seed=1)
    for initial in (earlier, earlier, path):
        result = moels.minimize(f, BOX, budget=20, initial=initial, storage=path)
        assert (len(result.history.X), result.n_evaluations) == (50, 20)


@pytest.mark.parametrize("budget", [5, 60])
def test_a_bug_is_not_charged_to_the_study(budget, path):
    options = {"budget": budget, "seed": 1}
    for _ in range(2):
        with pytest.raises(RuntimeError, match="typo"):
            moels.minimize(lambda x: {}["typo"], BOX, storage=path, **options)
        assert "typo" in moels.load(path).history.error[0]
    assert_same(moels.minimize(f, BOX, storage=path, **options), moels.minimize(f, BOX, **options))


def test_a_function_that_has_broken_since_does_not_use_up_the_budget(path):
    options = {"budget": 300, "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupt_at(130, f), BOX, storage=path, **options)
    with pytest.warns(UserWarning, match="outage.*ZeroDivisionError"):
        assert moels.minimize(lambda x: 1 / 0, BOX, storage=path, **options).n_evaluations == 129
    assert_same(moels.minimize(f, BOX, storage=path, **options), moels.minimize(f, BOX, **options))


def test_bad_arguments_make_no_file(path):
    with pytest.raises(ValueError, match="initial"):
        moels.minimize(f, BOX, initial=[[5, 5, 5]], storage=path)
    assert not list(path.parent.iterdir())


def test_answers_that_come_in_as_an_ask_is_cut_short_are_not_evaluated_again(path):
    counted, looks = Counted(f), itertools.count(1)

    def allowed(_x):
        if next(looks) == 5:
            raise KeyboardInterrupt
        return True

    class AtOnce(Executor):
        def submit(self, call):
            future = Future()
            future.set_result(call())
            return future

    options = {"executor": AtOnce(), "workers": 4, "asynchronous": True, "allowed": allowed}
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(counted, BOX, budget=10, storage=path, **options)
    assert moels.load(path).n_evaluations == 4
    moels.minimize(counted, BOX, budget=10, storage=path, **options)
    assert (len(counted.calls), starts(path)) == (10, 1)


@pytest.mark.parametrize("writer", ["to_csv", "report"])
def test_no_export_replaces_a_study(writer, path):
    result = moels.minimize(f, BOX, budget=5, storage=path)
    with pytest.raises(ValueError, match="is a database"):
        getattr(result, writer)(path)
    optimizer = moels.Optimizer(BOX, storage=path)
    with pytest.raises(ValueError, match="is a database"):
        getattr(optimizer.result(), writer)(path)
    assert moels.load(path).n_evaluations == 5


def test_a_study_left_by_a_misspelt_output_is_said_to_hold_nothing(path):
    for objective, error in [("mas", "lacks the output"), ("mass", "holds no result: delete it")]:
        problem = moels.Problem(lambda v: {"mass": v["x"]}, {"x": (0, 1)}, {objective: "min"})
        with pytest.raises(ValueError, match=error):
            moels.minimize(problem, storage=path)
