"""The snapshot that spares a replay, the origins of evaluations, and copies of a run."""

import copy
import pickle
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pytest
from support import BOX, TABLE, bowls, usual_objectives
from support_runs import assert_same, interrupt_at, wing

import moels
from moels import _native
from moels._cli import main
from moels._run import state
from moels._study.schema import SNAPSHOTS

f = bowls(2)
NSGA2 = moels.algorithms.Nsga2(population=10)


@pytest.fixture
def path(tmp_path, monkeypatch):
    """That of a study which takes a snapshot at every ask."""
    monkeypatch.setattr(state, "SNAPSHOT_SECONDS", -1)
    return tmp_path / "s.db"


@pytest.fixture
def asks(monkeypatch):
    """Gets an entry for each ask that reaches the core, in a replay too."""
    asks, make = [], _native.Run

    class Watched:
        def __init__(self, *arguments):
            self.core = make(*arguments)

        def __getattr__(self, name):
            asks.extend([name] * (name == "ask"))
            return getattr(self.core, name)

    monkeypatch.setattr(_native, "Run", Watched)
    return asks


def execute(path, sql, *parameters):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql, parameters).fetchall()


def advance(lab, count, function=f, **options):
    designs = []
    for _ in range(count):
        for trial in lab.ask(**options):
            lab.tell(trial.id, function(trial.x))
            designs.append(trial.x.tolist())
    return designs


@pytest.mark.parametrize("algorithm", TABLE)
@pytest.mark.parametrize("noisy", [False, True])
def test_a_run_that_resumes_from_snapshots_is_an_unbroken_one(algorithm, noisy, path):
    bowl = bowls(usual_objectives(algorithm))
    options = {"budget": 150, "seed": 3, "algorithm": algorithm, "noisy": noisy}
    options |= {"baseline": [0.1, 0.2, 0.3], "allowed": lambda x: x[1] > 0.1}

    def fun(x):
        return bowl(x) if x[0] < 0.9 else 1 / 0

    unbroken = moels.minimize(fun, BOX, **options)
    for call in (2, 15, 100, 25):
        with pytest.raises(KeyboardInterrupt):
            moels.minimize(interrupt_at(call, fun), BOX, storage=path, **options)
    for result in (moels.minimize(fun, BOX, storage=path, **options), moels.load(path)):
        assert_same(result, unbroken)
        assert result.history.origin.tolist() == unbroken.history.origin.tolist()
    assert execute(path, "SELECT count(*) FROM events WHERE kind = 'start'") == [(1,)]


def forge(path, release, state):
    [(events,)] = execute(path, "SELECT events FROM snapshots")
    execute(path, SNAPSHOTS.insert(), *SNAPSHOTS.sealed(0, events, release.encode(), state))


def wipe_a_page(path):
    [(state,)], whole = execute(path, "SELECT state FROM snapshots"), path.read_bytes()
    [(root,)] = execute(path, "SELECT rootpage FROM sqlite_master WHERE name = 'snapshots'")
    assert state
    path.write_bytes(whole[: (root - 1) * 4096] + b"\xa5" * 4096 + whole[root * 4096 :])


def transplant(path):
    with moels.Optimizer(BOX, seed=2, algorithm=NSGA2, storage=f"{path}2") as other:
        advance(other, 60)
    forge(path, _native.__version__, execute(f"{path}2", "SELECT state FROM snapshots")[0][0])


SPOILERS = {
    "another study's": transplant,
    "intact": lambda path: None,
    "missing": lambda path: execute(path, "DELETE FROM snapshots"),
    "dropped": lambda path: execute(path, "DROP TABLE snapshots"),
    "changed": lambda path: execute(path, "UPDATE snapshots SET events = events - 1"),
    "wiped": wipe_a_page,
    "nonsense": lambda path: forge(path, _native.__version__, b"\xff" * 99),
    "older": lambda path: forge(path, "0.0.1", execute(path, "SELECT state FROM snapshots")[0][0]),
}


@pytest.mark.parametrize("kind", SPOILERS)
def test_a_snapshot_spares_the_replay_and_is_only_a_cache(kind, path, asks):
    unbroken = advance(moels.Optimizer(BOX, seed=1, algorithm=NSGA2), 62)
    with moels.Optimizer(BOX, seed=1, algorithm=NSGA2, storage=path) as lab:
        advance(lab, 60)
    SPOILERS[kind](path)
    for number, replayed in ((60, 60 * (kind != "intact")), (61, 0)):
        asks.clear()
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with moels.Optimizer.open(path) as lab:
                assert (advance(lab, 1), len(asks)) == ([unbroken[number]], replayed + 1)


def test_a_snapshot_is_not_used_under_a_new_rule_and_the_restart_is_named(path):
    def lab(rules):
        problem = moels.Problem(None, {"a": (0, 1), "b": (0, 1)}, {"p": "min"}, rules=rules)
        return moels.Optimizer(problem, seed=1, algorithm=NSGA2, storage=path)

    with lab([]) as first:
        advance(first, 15, lambda x: {"p": -x[0]})
    with lab(["a <= 0.2"]) as second, pytest.warns(UserWarning, match="problem has changed"):
        assert all(trial.x[0] <= 0.2 for trial in second.ask(9))


def test_a_replay_that_breaks_down_says_so(path, monkeypatch):
    moels.minimize(f, BOX, budget=9, storage=path)

    def panic(*_):
        raise RuntimeError("index out of bounds")

    monkeypatch.setattr("moels._run.replay._as_asked", panic)
    with pytest.warns(UserWarning, match="starts again.*index out of bounds"):
        assert moels.minimize(f, BOX, budget=12, storage=path).n_evaluations == 12


@pytest.mark.parametrize("with_snapshot", [False, True])
def test_an_ask_that_finds_nothing_leaves_resuming_exact(with_snapshot, path):
    rows = [{"a": a, "b": b} for a in range(30) for b in range(3)] + [{"a": 0, "b": 3}]
    problem = moels.Problem(None, ["a", "b"], {"p": "min"}, candidates=rows)

    def outputs(x):
        return {"p": (x[0] - 11) ** 2 + x[1]}

    labs = [moels.Optimizer(problem, budget=60, seed=1, storage=at) for at in (None, path)]
    for lab in labs:
        advance(lab, 12, outputs)
        assert advance(lab, 3, outputs, fixed={"b": 3}) in ([], [[0, 3]])
        lab.close() if lab is labs[1] else None
    if not with_snapshot:
        SPOILERS["missing"](path)
    with moels.Optimizer.open(path) as lab:
        assert advance(lab, 4, outputs) == advance(labs[0], 4, outputs)


def test_origins_are_kept_through_corrections_and_exported_on_request(path, capsys):
    today = {"thickness": 1.0, "ribs": 6, "rate": 0.01, "alloy": "al"}
    earlier = moels.minimize(wing(), budget=2, seed=9)
    options = {"seed": 1, "algorithm": NSGA2, "baseline": today, "initial": earlier}
    result = moels.minimize(wing(), budget=12, storage=path, **options)
    expected = ["added"] * 2 + ["baseline"] + ["initial"] * 7 + ["nsga2"] * 4
    assert result.history.origin.tolist() == expected
    assert "origin" not in result.to_pandas(history=True)
    assert result.to_pandas(history=True, origins=True)["origin"].tolist() == expected
    with pytest.raises(ValueError, match="history"):
        result.to_pandas(origins=True)
    result.to_csv(sheet := path.with_name("all.csv"), history=True, ids=True, origins=True)
    with moels.Optimizer.open(path) as lab:
        assert lab.update(sheet)["corrected"] == 0
        lab.correct(13, {"mass": 1.0})
        assert "origin" not in lab.result().pick().outputs
        assert lab.result().history.origin.tolist() == expected
    assert main(["export", str(path), "--history", "--origins"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.rpartition(",")[2] for line in lines] == ["origin", *expected]


def test_the_default_search_names_its_steps():
    origins = set(moels.minimize(f, BOX, budget=60, seed=1).history.origin.tolist())
    assert "initial" in origins
    assert origins - {"initial", "guided", "fallback", "unknown"}


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_of_an_optimizer_goes_on_alike_and_on_its_own(clone, path):
    lab = moels.Optimizer(BOX, budget=40, seed=1)
    advance(lab, 15, fixed={"x0": 0.5})
    waiting, twin = lab.ask()[0], clone(lab)
    assert np.array_equal(twin.result().population.X, lab.result().population.X)
    twin.fail(waiting.id)
    designs = advance(twin, 5)
    assert lab.result().n_evaluations == 15
    lab.fail(waiting.id)
    assert advance(lab, 5) == designs
    with moels.Optimizer(BOX, storage=path) as lab, pytest.raises(TypeError, match="storage"):
        clone(lab)
