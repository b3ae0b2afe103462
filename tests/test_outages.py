"""A simulator that is down for a while, and one whose designs really fail."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BOX, TABLE, Counted, bowls, usual_objectives
from support_runs import assert_same, distinct

import moels
from moels._cli import main
from moels._evaluation import outage

f = bowls(2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(outage, "FIRST_WAIT", 1e-4)


def down_for(calls, fun=f, answer=None):
    def simulate(x):
        if len(counted.calls) not in calls:
            return fun(x)
        if answer is None:
            raise ConnectionError("no licence")
        return answer

    counted = Counted(simulate)
    return counted


@pytest.mark.parametrize("algorithm", TABLE)
def test_resuming_through_an_outage_gives_the_clean_run(algorithm, path):
    bowl = bowls(usual_objectives(algorithm))
    options = {"budget": 300, "seed": 1, "algorithm": algorithm, "allowed": lambda x: x[0] > 0.1}
    fun, stops = down_for(range(61, 261), bowl), 0
    while len(fun.calls) < 240:
        with pytest.warns(UserWarning, match="outage.*no licence"):
            result = moels.minimize(fun, BOX, storage=path, **options)
        assert (result.n_evaluations, "outage" in result.message) == (60, True)
        assert_same(moels.load(path), result)
        stops += 1
    result = moels.minimize(fun, BOX, storage=path, **options)
    assert_same(result, moels.minimize(bowl, BOX, **options))
    assert stops < 12


@pytest.mark.parametrize("answer", [None, np.nan])
@pytest.mark.parametrize("first", [2, 61, 93])
def test_a_run_waits_for_the_end_of_an_outage(first, answer):
    fun, options = down_for(range(first, first + 200), answer=answer), {"budget": 100, "seed": 1}
    with pytest.warns(UserWarning, match="waiting"):
        result = moels.minimize(fun, BOX, max_outage=60, **options)
    assert_same(result, moels.minimize(f, BOX, **options))
    assert (np.diff(result.history.id) > 0).all()


@pytest.mark.parametrize("mode", [{}, {"asynchronous": True}, {"batched": True}, {"retries": 1}])
def test_an_outage_among_workers(mode):
    fun = down_for(range(30, 130))
    with ThreadPoolExecutor(3) as pool, pytest.warns(UserWarning, match="waiting"):
        result = moels.minimize(
            fun, BOX, budget=90, seed=1, executor=pool, workers=3, max_outage=60, **mode
        )
    # A failure that is overtaken by an earlier call's success cannot be told from a real one.
    assert (result.n_evaluations, (result.history.status == "ok").sum() >= 86) == (90, True)


def test_waiting_ends_at_max_outage():
    with pytest.warns(UserWarning, match="outage"):
        result = moels.minimize(down_for(range(11, 10**9)), BOX, max_outage=0.05)
    assert (result.n_evaluations, "outage" in result.message) == (10, True)


@pytest.mark.filterwarnings("error")
def test_a_space_that_mostly_fails_is_no_outage(path):
    counted = Counted(lambda x: f(x) if x[0] < 0.05 else 1 / 0)
    options = {"budget": 400, "seed": 1, "algorithm": "random", "initial": [[0, 0, 0]]}
    result = moels.minimize(counted, BOX, storage=path, **options)
    assert (result.message, distinct(result.history.X)) == ("the budget is used up", True)
    assert result.history.id.tolist() == list(range(400))
    assert 400 < len(counted.calls) <= 420
    optimizer = moels.Optimizer(BOX, **options)
    assert np.array_equal(result.history.X[:20], [trial.x for trial in optimizer.ask(20)])


@pytest.mark.parametrize("bad", [(1j, 2), (1, None), (1, 2, 3), "diverged", None])
@pytest.mark.parametrize("mode", [{}, {"retries": 1}])
def test_malformed_outputs_after_a_success_are_one_failure(bad, mode):
    options = {"budget": 30, "seed": 1, "initial": [[0, 0, 0], [1, 1, 1]]}
    result = moels.minimize(lambda x: bad if (x == 1).all() else f(x), BOX, **options, **mode)
    assert (result.n_evaluations, result.history.status[:3].tolist()) == (
        30,
        ["ok", "failed", "ok"],
    )


def test_a_complex_number_in_a_batch_fails_its_own_row():
    def fun(X):
        return np.column_stack([X[:, 0], np.emath.sqrt(0.9 - X[:, 0])])

    history = moels.minimize(fun, BOX, batched=True, budget=60, seed=1, algorithm="random").history
    assert np.array_equal(history.status == "failed", history.X[:, 0] > 0.9)


PROGRAM = """
import json, os, sys
x = json.load(sys.stdin)["x"]
if os.path.exists(os.path.join(sys.argv[1], "down")) or os.path.exists(f"{sys.argv[1]}/{x}"):
    sys.exit("no licence")
print(json.dumps({"f": x}))
"""


def test_the_command_reports_an_outage_and_retries_failures(tmp_path, capsys):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(budget, *flags):
        command = [sys.executable, "-S", "program.py", str(tmp_path)]
        (tmp_path / "study.toml").write_text(
            f"command = {command!r}\nbudget = {budget}\ninitial = [[1], [2]]\n"
            "[variables]\nx = { integer = [0, 99] }\n[objectives]\nf = 'min'\n"
        )
        status = main(["run", "-q", str(tmp_path / "study.toml"), *flags])
        return status, moels.load(tmp_path / "study.db").history.status.tolist()

    (tmp_path / "2").touch()
    assert run(3) == (0, ["ok", "failed", "ok"])
    (tmp_path / "down").touch()
    assert run(9) == (3, ["ok", "failed", "ok"])
    assert "outage" in capsys.readouterr().err
    (tmp_path / "down").unlink()
    (tmp_path / "2").unlink()
    assert run(12, "--retry-failed") == (0, ["ok"] * 12)
    assert 2 in moels.load(tmp_path / "study.db").history.X


@pytest.mark.parametrize("calls", [1, 7])
def test_an_outage_is_found_across_short_calls(calls, path):
    fun, options = down_for(range(21, 10**9)), {"budget": 60, "seed": 1, "storage": path}

    def in_short_calls():
        for _ in range(30):
            end = max(len(fun.calls), 20) + calls
            result = moels.minimize(
                fun, BOX, callback=lambda _, end=end: len(fun.calls) >= end, **options
            )
            if "outage" in result.message:
                return result

    with pytest.warns(UserWarning, match="outage"):
        assert in_short_calls().n_evaluations == 20
    assert_same(moels.minimize(f, BOX, **options), moels.minimize(f, BOX, budget=60, seed=1))


def test_a_small_extension_in_an_outage_costs_nothing(path):
    moels.minimize(f, BOX, budget=20, storage=path)
    with pytest.warns(UserWarning, match="outage"):
        assert moels.minimize(lambda x: 1 / 0, BOX, budget=22, storage=path).n_evaluations == 20


@pytest.mark.parametrize("by_hand", ["fail", "nan", "ask"])
def test_an_outage_takes_back_nothing_that_a_person_did(by_hand, tmp_path):
    def run(function, budget):
        return moels.minimize(function, [(0, 1)], budget=budget, seed=1, storage=path)

    path, answers = tmp_path / "lab.db", iter([1, 2, 3, np.nan, np.nan])
    run(lambda x: next(answers), 5)
    with moels.Optimizer([(0, 1)], budget=30, storage=path) as lab:
        trial = lab.ask()[0]
        {"fail": lab.fail, "nan": lambda id: lab.tell(id, np.nan), "ask": int}[by_hand](trial.id)
    with pytest.warns(UserWarning, match="outage"):
        result = run(lambda x: 1 / 0, 30)
    assert result.history.id.tolist() == list(range(5 if by_hand == "ask" else 6))
    with moels.Optimizer.open(path) as lab:
        assert (trial.id in [one.id for one in lab.pending]) == (by_hand == "ask")
