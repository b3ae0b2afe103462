"""Cheaper fidelities: the budget counts cost, and only the truth reaches the front."""

import io
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import moels
from moels._cli import main

LEVELS = {"coarse": {"mesh": 4}, "fine": {"mesh": 64}}
VARIABLES = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


def simulate(v):
    """The coarse mesh flatters every design, so its rows would take over a front."""
    error = 1 / v["mesh"]
    bowl = (v["b"] - 0.3) ** 2 + (v["c"] - 0.6) ** 2
    return {"f": v["a"] + bowl - error, "g": (1 - v["a"]) ** 2 + bowl - error, "ran": v["mesh"]}


def problem(fun=simulate, **options):
    options = {"fidelities": LEVELS, "costs": {"coarse": 0.05}} | options
    return moels.Problem(fun, VARIABLES, {"f": "min", "g": "min"}, **options)


def same(a, b):
    a, b = a.history, b.history
    return np.array_equal(a.X, b.X) and list(a.fidelity) == list(b.fidelity)


@pytest.fixture(scope="module")
def result():
    return moels.minimize(problem(), budget=12, seed=1)


def test_the_budget_counts_cost(result):
    counts = {name: (result.history.fidelity == name).sum() for name in LEVELS}
    assert counts["coarse"] > 5
    assert result.n_evaluations == sum(counts.values())
    assert result.cost == pytest.approx(counts["fine"] + 0.05 * counts["coarse"])
    assert 11 < result.cost <= 12
    assert result.message == "the budget is used up"


def test_the_function_gets_each_fidelity_s_values(result):
    history = result.history
    assert [LEVELS[name]["mesh"] for name in history.fidelity] == list(history.outputs["ran"])


def test_only_the_truth_reaches_the_front(result):
    assert {design.outputs["ran"] for design in [*result.designs, result.pick()]} == {64}
    assert {design.outputs["ran"] for design in result.where("a < 0.7").designs} == {64}


def test_a_plain_problem_has_one_nameless_fidelity():
    plain = moels.minimize(lambda x: x, [(0, 1)] * 2, budget=5, seed=0)
    assert (plain.cost, set(plain.history.fidelity)) == (5, {""})
    assert moels.Optimizer([(0, 1)]).ask()[0].fidelity is None


@pytest.mark.parametrize("algorithm", ["nsga2", "random", "models"])
def test_other_algorithms_use_the_truth_alone(algorithm):
    found = moels.minimize(problem(), budget=30, seed=0, algorithm=algorithm)
    assert (set(found.history.fidelity), found.cost) == ({"fine"}, 30)


def test_a_batch_has_one_fidelity():
    def batch(v):
        return {name: np.broadcast_to(y, len(v["a"])) for name, y in simulate(v).items()}

    history = moels.minimize(problem(batch, batched=True), budget=8, seed=0).history
    assert [LEVELS[name]["mesh"] for name in history.fidelity] == list(history.outputs["ran"])
    assert set(history.fidelity) == set(LEVELS)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_keep_to_the_budget(asynchronous):
    found = moels.minimize(problem(), budget=9, seed=0, workers=3, asynchronous=asynchronous)
    assert 8 < found.cost <= 9
    assert [LEVELS[n]["mesh"] for n in found.history.fidelity] == [*found.history.outputs["ran"]]


def test_cases_and_formulas_get_the_fidelity_too():
    def loaded(v):
        return {"curve": np.linspace(0, v["load"] * simulate(v)["g"], v["mesh"]), "ran": v["mesh"]}

    stated = problem(
        loaded,
        cases={"light": {"load": 1}, "heavy": {"load": 2}},
        curves={"curve": None},
        formulas={"f": "a + b", "g": "last(curve)"},
    )
    found = moels.minimize(stated, budget=10, seed=0, noisy=False)
    assert set(found.history.fidelity) == set(LEVELS)
    assert {len(design.outputs["curve.heavy"]) for design in found.designs} == {64}


def test_noise_and_a_baseline_are_the_truth_s():
    rng = np.random.default_rng(0)

    def noisy(v):
        return {name: y + 0.01 * rng.normal() * (name != "ran") for name, y in simulate(v).items()}

    today = {"a": 0.5, "b": 0.5, "c": 0.5}
    found = moels.minimize(problem(noisy), budget=20, seed=0, noisy=True, baseline=today)
    assert found.cost <= 20
    assert {design.outputs["ran"] for design in [*found.designs, found.baseline]} == {64}


def test_a_coarse_model_that_always_fails_leaves_the_truth_to_work():
    def fragile(v):
        return simulate(v) if v["mesh"] == 64 else None

    found = moels.minimize(problem(fragile, costs={"coarse": 0.01}), budget=14, seed=0)
    assert set(found.history.status[found.history.fidelity == "coarse"]) == {"failed"}
    assert (found.history.status == "ok").sum() == 13


def test_a_truth_that_always_fails_is_reported():
    with pytest.raises(RuntimeError, match="have failed"):
        moels.minimize(problem(lambda v: simulate(v) if v["mesh"] < 64 else 1 / 0), budget=60)


def test_a_resumed_study_is_the_unbroken_one(result, tmp_path):
    path = tmp_path / "study.db"
    for count in (4, 15, 1000):
        stop = lambda found, count=count: found.n_evaluations >= count  # noqa: E731
        last = moels.minimize(problem(), budget=12, seed=1, storage=path, callback=stop)
    for found in last, moels.load(path), pickle.loads(pickle.dumps(last)):
        assert same(found, result)
        assert found.cost == result.cost
        assert np.array_equal(found.F, result.F)


def test_ask_and_tell_with_corrections():
    optimizer = moels.Optimizer(problem(None), budget=10, seed=0)
    while trials := optimizer.ask(3):
        for trial in trials:
            assert trial.variables["mesh"] == LEVELS[trial.fidelity]["mesh"]
            optimizer.tell(trial.id, simulate(trial.variables), actual=trial.variables)
    before = optimizer.result()
    id = int(before.history.id[before.history.fidelity == "coarse"][0])
    optimizer.correct(id, {"f": -5.0, "g": -5.0})
    assert np.array_equal(optimizer.result().F, before.F)
    optimizer.withdraw(id)
    assert optimizer.result().cost == pytest.approx(before.cost - 0.05)


def test_an_exported_history_keeps_its_fidelities(result, tmp_path):
    result.to_csv(path := tmp_path / "history.csv", history=True)
    for initial in result, path:
        again = moels.Optimizer(problem(), initial=initial).result()
        assert same(again, result)
        assert again.cost == 0


def test_coarse_rows_never_pass_for_true_ones_in_silence(result):
    fine = problem(lambda v: simulate(v | {"mesh": 64}), fidelities=None, costs=None)
    with pytest.warns(UserWarning, match="'coarse', which this problem lacks"):
        assert np.array_equal(moels.Optimizer(fine, initial=result).result().F, result.F)
    with pytest.warns(UserWarning, match="all count as true"):
        moels.Optimizer(fine, initial=result.to_pandas(history=True))
    earlier = moels.minimize(fine, budget=6, seed=0)
    with pytest.warns(UserWarning, match="taken to be of the fidelity 'fine'.*'mesh' in assume"):
        moels.Optimizer(problem(), initial=earlier)
    assumed = moels.Optimizer(problem(), initial=earlier, assume={"mesh": 4}).result()
    assert (set(assumed.history.fidelity), len(assumed.F)) == ({"coarse"}, 0)


def test_a_sheet_s_row_needs_its_id_or_its_fidelity():
    optimizer = moels.Optimizer(problem(None), budget=10, seed=0)
    trials = optimizer.ask(12)
    coarse = next(trial for trial in trials if trial.fidelity == "coarse")
    row = dict(zip(VARIABLES, coarse.x, strict=True)) | {"f": 1.0, "g": 2.0}
    with pytest.warns(UserWarning, match="needs its trial's id, or its fidelity"):
        assert optimizer.update(pd.DataFrame([row]))["skipped"] == 1
    with pytest.warns(UserWarning, match="is a trial at the fidelity 'coarse'"):
        optimizer.update(pd.DataFrame([row | {"id": coarse.id, "fidelity": "fine"}]))
    with pytest.warns(UserWarning, match="no fidelity; did you mean 'coarse'"):
        optimizer.update(pd.DataFrame([row | {"fidelity": "course"}]))
    assert optimizer.update(pd.DataFrame([row | {"fidelity": "Coarse"}]))["answered"] == 1
    assert list(optimizer.result().history.id) == [coarse.id]


def test_restating_follows_the_values_of_the_fidelities(tmp_path):
    path = tmp_path / "study.db"
    first = moels.minimize(problem(), budget=8, seed=0, storage=path)
    finer = problem(
        fidelities={"rough": {"mesh": 4}, "medium": {"mesh": 64}, "fine": {"mesh": 256}},
        costs={"rough": 0.01, "medium": 0.2},
    )
    with pytest.raises(ValueError, match=r"fidelities\['coarse'\].*restate=True"):
        moels.minimize(finer, budget=8, storage=path)
    with pytest.raises(ValueError, match="'coarse', which this problem lacks"):
        first.restate(problem(fidelities=LEVELS | {"coarse": {"mesh": 8}}))
    with pytest.warns(UserWarning, match="restated"):
        last = moels.minimize(finer, budget=8, storage=path, restate=True)
    history = moels.load(path).history
    meshes = {"rough": 4, "medium": 64, "fine": 256}
    assert [meshes[name] for name in history.fidelity] == list(history.outputs["ran"])
    assert {design.outputs["ran"] for design in last.designs} == {256}


def test_a_cost_may_change_when_a_study_resumes(tmp_path):
    first = moels.minimize(problem(), budget=8, seed=0, storage=tmp_path / "study.db")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        last = moels.minimize(
            problem(costs={"coarse": 0.1}), budget=12, storage=tmp_path / "study.db"
        )
    assert np.array_equal(last.history.X[: first.n_evaluations], first.history.X)
    assert last.cost == pytest.approx(np.where(last.history.fidelity == "fine", 1, 0.1).sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": None}, "costs lacks the fidelity 'coarse'"),
        ({"costs": {"coarse": 0}}, "above 0 and at most 1"),
        ({"costs": {"coarse": 1.5}}, "above 0 and at most 1"),
        ({"costs": {"coarse": float("nan")}}, "coarse"),
        ({"costs": {"course": 0.1}}, "did you mean 'coarse'"),
        ({"costs": {"coarse": 1, "fine": 30}}, "the last fidelity is the true one"),
        ({"fidelities": None}, "there are no fidelities"),
        ({"fidelities": {"coarse": {"a": 1}, "fine": {}}}, "'a', which is a variable"),
        ({"fidelities": {"coarse": {"mesh": 1}, "fine": {"mesh": 1}}}, "the same values"),
        ({"formulas": {"f": "g / mesh"}}, "a formula cannot use"),
        ({"cases": {"one": {"mesh": 2}}}, "the cases set too"),
    ],
)
def test_bad_fidelities_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        problem(**options)


STUDY = f"""
command = [{sys.executable!r}, "-S", "solver.py", "{{mesh}}"]
budget = 7
seed = 0
[variables]
a = [0, 1]
b = [0, 1]
[objectives]
f = "min"
g = "min"
[fidelities]
coarse = {{ mesh = 4 }}
fine = {{ mesh = 64 }}
[costs]
coarse = 0.1
""".replace("\\\\", "/")
SOLVER = """
import json, sys
v, mesh = json.load(sys.stdin), int(sys.argv[1])
print(json.dumps({"f": v["a"] + v["b"] - 1 / mesh, "g": 1 - v["a"] + v["b"], "ran": v["mesh"]}))
"""


def test_a_study_toml_runs_both_fidelities(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "solver.py").write_text(SOLVER)
    assert not main(["try", "study.toml", "--fidelity", "coarse"])
    assert "mesh = 4" in capsys.readouterr().out
    assert not main(["run", "study.toml", "-q"])
    found = moels.load("study.db")
    assert [LEVELS[n]["mesh"] for n in found.history.fidelity] == [*found.history.outputs["ran"]]
    assert not main(["status", "study.db"])
    assert f"{found.cost:.2f} of the budget of 7 spent on" in capsys.readouterr().out
    (tmp_path / "study.toml").write_text(STUDY + "workers = 2\n")
    assert main(["run", "study.toml"])
    assert "'workers' is under [costs]" in capsys.readouterr().err


def test_a_sheet_says_which_fidelity_to_run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "solver.py").write_text(SOLVER)
    assert not main(["ask", "study.toml", "-n", "7"])
    sheet = pd.read_csv(io.StringIO(capfd.readouterr().out))
    assert set(sheet.fidelity) == set(LEVELS)
    sheet.assign(f=sheet.a, g=1 - sheet.a).to_csv("round.csv", index=False)
    assert not main(["tell", "study.toml", "round.csv"])
    assert list(moels.load("study.db").history.fidelity) == list(sheet.fidelity)


def test_an_outage_of_the_truth_alone_costs_no_budget():
    licences = iter(range(6))

    def licensed(v):
        return simulate(v) if v["mesh"] < 64 or next(licences, None) is not None else 1 / 0

    with pytest.warns(UserWarning, match="outage"):
        found = moels.minimize(problem(licensed), budget=60, seed=0)
    assert (found.history.status == "failed").sum() <= 2


def test_a_new_value_never_makes_old_evaluations_true_by_a_guess(result):
    levels = {name: values | {"axes": 2} for name, values in LEVELS.items()}
    levels["solid"] = {"mesh": 64, "axes": 3}
    deeper = problem(fidelities=levels, costs={"coarse": 0.01, "fine": 0.1})
    with pytest.raises(ValueError, match=r"the fidelity 'fine'.*in assume"):
        result.restate(deeper)
    assert same(result.restate(deeper, assume={"axes": 2}), result)


def test_a_table_s_fidelity_may_follow_from_its_values():
    row = {"a": 0.5, "b": 0.5, "c": 0.5, "f": -5.0, "g": -5.0}
    for cells, assume in (row, {"mesh": 4}), (row | {"mesh": 4}, None):
        found = moels.Optimizer(problem(), initial=pd.DataFrame([cells]), assume=assume).result()
        assert list(found.history.fidelity) == ["coarse"]
    odd = pd.DataFrame([row | {"mesh": 16}])
    with pytest.raises(ValueError, match="no one fidelity has"):
        moels.Optimizer(problem(), initial=odd)
    assert moels.Optimizer(problem(), prior=odd).ask()
    frame = pd.DataFrame([row | {"fidelity": "coarse"}])
    with pytest.raises(ValueError, match="add takes only true evaluations"):
        moels.Optimizer(problem()).add(frame, frame)


def test_the_command_front_names_mixed_fidelities(result, tmp_path, capfd):
    result.to_csv(path := tmp_path / "history.csv", history=True)
    assert not main(["front", str(path), "--min", "f,g"])
    assert "all count as true" in capfd.readouterr().err
