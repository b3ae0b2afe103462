"""A study, a result and earlier results under another problem."""

import pickle
import shutil
import sqlite3
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import BOX, Counted, naive_front, zdt1
from support_runs import distinct, wing
from support_stating import BASELINE, by_case, cell, is_right, run, simulate

import moels
from moels import Choice, Integer, Problem, Real
from moels._run.events import Restate
from moels._study.reading import read

pytestmark = pytest.mark.filterwarnings("ignore:the study .* is restated")
DATA = Path(__file__).parent / "data"
CELL = cell().variables
FORMULAS = {"minutes": "sum(7.2 / current)", "peak": "max(temperature)"}
GOALS = {"minutes": "min", "peak": "min", "sei": "min"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def restated(problem, path, **options):
    """The study under this problem, as it is loaded, and what the restatement said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"algorithm": "random", "restate": True} | options
        moels.Optimizer(problem, storage=path, **options).close()
    return moels.load(path), " ".join(str(warning.message) for warning in caught)


def table_of(result):
    frame = result.to_pandas(history=True, ids=True, origins=True)
    # A study cannot tell that a function would give its values again, so it keeps them.
    frame = frame.drop(columns="set aside", errors="ignore")
    return frame.map(lambda cell: cell.tolist() if isinstance(cell, np.ndarray) else cell)


def assert_alike(result, expected):
    pd.testing.assert_frame_equal(table_of(result), table_of(expected), check_like=True)
    assert front_of(result) == front_of(expected)


def front_of(result):
    return {design.id for design in result.designs}


def aged(v):
    outputs = simulate(v)
    return outputs | {"sei": outputs["sei"] * v.get("age", 1)}


def test_a_battery_changed_in_four_ways_stays_in_one_file_and_repeats_nothing(path):
    fun, stated = Counted(aged), {}
    changes = [
        {"constraints": {"anode": ">= 0.5"}},
        {"formulas": FORMULAS | {"swing": "max(temperature) - min(temperature)"}}
        | {"objectives": GOALS | {"swing": "min"}},
        {"variables": CELL | {"coolant": (5, 40)}},
        {"variables": CELL | {"coolant": (5, 40), "age": (0.5, 2)}},
    ]
    options = {"storage": path, "algorithm": "guided", "baseline": BASELINE}
    result = run(cell(fun), budget=8, **options)
    for step, change in enumerate(changes):
        problem, before = cell(fun, **(stated := stated | change)), result
        with pytest.raises(ValueError, match=r"another problem.*restate=True"):
            run(problem, storage=path)
        assume = {"age": 1} if "age" in problem.variables else None
        preview = before.restate(problem, assume=assume)
        joined, left = front_of(preview) - front_of(before), front_of(before) - front_of(preview)
        said = f"0 of {8 + 2 * step} evaluations became partial, {len(joined)} joined the front"
        with pytest.warns(UserWarning, match=f"restated: {said} and {len(left)} left it"):
            result = run(problem, budget=10 + 2 * step, restate=True, assume=assume, **options)
        assert said in preview.message
        pd.testing.assert_frame_equal(
            table_of(result)[: 8 + 2 * step], table_of(preview), check_like=True
        )
        assert (result.baseline.id, result.n_evaluations) == (0, 10 + 2 * step)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_alike(run(problem, budget=16, restate=True, assume=assume, **options), result)
        assert_alike(run(problem, budget=16, **options), result)
    assert_alike(moels.load(path), result)
    assert (len(fun.calls), result.history.id.tolist()) == (32, list(range(16)))
    assert distinct(result.history.X)
    assert result.history.X[:14, 4].tolist() == [1] * 14
    swings = [
        max(np.ptp(case["temperature"]) for case in by_case(result.design(id).variables).values())
        for id in range(16)
    ]
    assert result.history.F[:, 3].tolist() == swings
    assert [file.name for file in path.parent.iterdir()] == ["study.db"]


THERE_AND_BACK = {
    "a limit": ({"constraints": {"anode": "<= 8", "peak": "<= 60"}}, None),
    "an output is dropped": ({"objectives": {"minutes": "min"}, "over": {}}, None),
    "a formula is edited": ({"formulas": FORMULAS | {"peak": "mean(temperature)"}}, None),
    "a formula hides an output": ({"formulas": FORMULAS | {"sei": "2 * peak"}}, None),
    "a formula fails some": ({"formulas": FORMULAS | {"peak": "log(coolant - 25)"}}, None),
    "a function": ({"formulas": FORMULAS | {"peak": lambda v: v["anode"][0]}}, None),
    "a curve is dropped": ({"curves": {"temperature": "time"}, "constraints": {}}, None),
    "a new output": ({"objectives": GOALS | {"cost": "min"}}, None),
    "over": ({"over": {"sei": "max"}}, None),
    "a case is added": ({"cases": {"cold": {"start": 5}, "hot": {"start": 45}}}, None),
    "a case is edited": ({"cases": {"cold": {"start": 0}, "warm": {"start": 25}}}, None),
    "no cases": ({"cases": {}, "over": {}}, {"start": 5}),
    "narrower": ({"variables": {"coolant": (20, 30), "current": Real(1, 2, size=3)}}, None),
    "a shorter array": ({"variables": CELL | {"current": Real(0.5, 2, size=2)}}, {"current[2]": 1}),
    "a variable is dropped": ({"variables": {"current": CELL["current"]}}, {"coolant": 20}),
}


@pytest.mark.parametrize("name", THERE_AND_BACK)
def test_restating_back_brings_everything_back(name, path):
    change, assume = THERE_AND_BACK[name]
    first = run(storage=path, baseline=BASELINE)
    there, _ = restated(cell(**change), path, assume=assume)
    preview = first.restate(cell(**change), assume)
    assert np.array_equal(there.history.F, preview.history.F, equal_nan=True)
    assert there.history.status.tolist() == preview.history.status.tolist()
    there.report(path.with_suffix(".html"))
    there.to_csv(path.with_suffix(".csv"), history=True)
    assert "6 evaluations" in repr(there)
    for back in restated(cell(), path)[0], pickle.loads(pickle.dumps(preview)).restate(cell()):
        assert_alike(back, first)
        assert back.baseline.id == 0
        assert ("set aside" in back.history.outputs) == (name == "a function")


def test_a_case_becomes_a_variable_and_back(path):
    run(storage=path)
    free = cell(variables=CELL | {"start": (0, 30)}, cases={}, over={})
    result = run(free, storage=path, budget=7, restate=True, assume={"start": 25})
    assert (
        result.history.F[:, 2].tolist()
        == (result.history.X[:, 0] * result.history.X[:, 4]).tolist()
    )
    assert result.history.X[:6, 4].tolist() == [25] * 6
    back, said = restated(cell(), path)
    assert back.history.status.tolist() == ["ok"] * 6 + ["partial"]
    assert "1 of 7 evaluations became partial" in said


@pytest.mark.parametrize("algorithm", sorted({*moels.algorithms.names()} - {"line-search"}))
def test_designs_outside_narrowed_bounds_stay_off_the_front(algorithm, path):
    first = run(wing(), budget=12, storage=path, algorithm=algorithm)
    variables = {"thickness": (1.1, 2.3), "alloy": Choice(["ti"]), "ribs": Integer(4, 10, step=2)}
    problem = wing(fun := Counted(wing().fun), variables=variables | {"rate": (2e-3, 2e-3)})
    result = run(problem, budget=16, storage=path, algorithm=algorithm, restate=True)
    table = result.to_pandas(history=True)
    pd.testing.assert_frame_equal(table[:12], first.to_pandas(history=True))
    assert min(front_of(result)) >= 12
    result = run(problem, budget=18, storage=path, algorithm=algorithm)
    assert len(fun.calls) == 6
    for v in fun.calls:
        assert 1.1 <= v["thickness"] <= 2.3
        assert (v["alloy"], v["rate"], v["ribs"] in (4, 6, 8, 10)) == ("ti", 2e-3, True)
    back = restated(wing(), path)[0]
    pd.testing.assert_frame_equal(back.to_pandas(history=True), result.to_pandas(history=True))
    F, ids = (part[back.history.G[:, 0] <= 85] for part in (back.history.F, back.history.id))
    assert front_of(back) == set(ids[naive_front(F * [1, -1])])


def test_designs_outside_the_bounds_teach_the_search(path):
    def bowl(low, high):
        return Problem(lambda v: {"y": (v["x"] - 0.5) ** 2}, {"x": (low, high)}, {"y": "min"})

    X = np.r_[np.linspace(0, 0.3, 7), np.linspace(0.9, 1, 4)][:, None]
    run(bowl(0, 1), budget=11, initial=X, storage=path)
    result = run(bowl(0.35, 0.85), budget=14, storage=path, restate=True, algorithm="guided")
    assert "initial" not in result.history.origin[11:]
    assert result.X[0, 0] == pytest.approx(0.5, abs=0.05)


def test_a_design_on_a_new_bound_counts_and_a_conditional_one_stays_within_its_own(path):
    def problem(x, kinds, c):
        variables = {"x": x, "kind": Choice(kinds), "c": Real(*c, when={"kind": [1]})}
        return Problem(lambda v: {"y": v["x"]}, variables, {"y": "min"})

    points = [{"x": x, "kind": k, "c": 0} for x, k in [(0.1, 2), (0.3, 1), (0.3, 0), (0.3, 2)]]
    run(problem((0, 1), [0, 1, 2], (0, 9)), budget=4, initial=points, storage=path)
    result = run(problem((0.3, 1), [2, 1], (3, 4)), budget=40, storage=path, restate=True)
    assert front_of(result) == {3}
    new = result.to_pandas(history=True)[4:]
    assert set(new["kind"]) == {1, 2}
    assert new["c"].dropna().between(3, 4).all()


@pytest.mark.parametrize(
    ("changes", "assume", "cause"),
    [
        ({"variables": CELL | {"age": (0, 1)}}, None, "no variable 'age'; give the value"),
        ({"variables": CELL | {"age": (0, 1)}}, {"age": 2}, "outside the bounds"),
        ({"variables": CELL | {"age": (0, 1)}}, {"age": np.nan}, r"assume\['age'\]"),
        ({"variables": CELL | {"age": (0, 1)}}, {"age": 1, "agee": 1}, "did you mean 'age'"),
        ({"variables": CELL | {"gas": Choice(["air"])}}, {"gas": "aire"}, "did you mean 'air'"),
        ({"variables": CELL | {"gap": Real(0, 1, size=2)}}, {"gap": [1]}, "sequence of 2"),
        ({"constraints": {}}, {"coolant": 20}, "have their values for it already"),
        ({"variables": {"current": CELL["current"]}}, None, "differ in 'coolant'"),
        ({"cases": {}, "over": {}}, None, "differ in 'start'"),
        ({"variables": CELL | {"coolant": Integer(15, 40)}}, None, "cannot hold"),
        ({"variables": {"a": (0, 1)}, "formulas": {}}, {"a": 0}, "no variable in common"),
        ({"formulas": FORMULAS | {"peak": "log(-coolant)"}}, None, "every evaluation would fail"),
        ({"objectives": {"peeak": "min"}}, None, "did you mean 'peak'"),
        ({"curves": {}, "formulas": {}}, None, "evaluation 0, the output 'anode.cold' must be one"),
    ],
)
def test_a_senseless_restatement_is_refused_and_changes_nothing(changes, assume, cause, path):
    result, problem = run(storage=path, budget=3), cell(**changes)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        run(problem, storage=path, restate=True, assume=assume)
    with pytest.raises(ValueError, match=cause):
        result.restate(problem, assume=assume)
    assert path.read_bytes() == before
    assert is_right(result)


def test_the_files_at_every_step_of_a_restatement_hold_one_whole_problem(path, monkeypatch):
    """What is on the disk before each SQL statement is what a kill at that moment would leave."""
    from moels._study import writing

    old, copies, connect = run(storage=path, baseline=BASELINE), [], writing.connect

    def copy(statement):
        if statement.startswith(("INSERT OR REPLACE INTO designs", "PRAGMA")):
            return
        copies.append(shutil.copytree(path.parent, f"{path.parent}-{len(copies)}"))

    def watched(*arguments):
        database = connect(*arguments)
        database.execute("PRAGMA cache_size = 1")  # It then writes to the file before it commits.
        database.set_trace_callback(copy)
        return database

    monkeypatch.setattr(writing, "connect", watched)
    new, _ = restated(cell(variables=CELL | {"age": (0, 2)}), path, assume={"age": 1})
    monkeypatch.undo()
    assert any(Path(folder, "study.db-journal").exists() for folder in copies)
    for folder in [*copies[::6], copies[-1]]:
        with moels.Optimizer.open(Path(folder, "study.db")) as lab:
            assert_alike(lab.result(), old)
    assert (new.X.shape[1], new.baseline.x[4]) == (5, 1)


def test_a_lab_keeps_its_pending_trials_its_queue_and_its_corrections(path):
    queue = [{"thickness": t, "ribs": 3, "rate": 0.01, "alloy": "al"} for t in (1, 1.5, 2, 2.5, 3)]
    with moels.Optimizer(wing(), storage=path, initial=queue, algorithm="random") as lab:
        told, failed, withdrawn, pending = lab.ask(4)
        lab.tell(told.id, {"mass": 1, "stiffness": 2, "heat": 3})
        lab.correct(told.id, {"mass": 4})
        lab.fail(failed.id, "it broke")
        lab.withdraw(withdrawn.id)
    times = read(str(path)).times
    problem = wing(variables={"skin": (0, 2)}, objectives={"cost": "min"})
    result, said = restated(problem, path, assume={"skin": 1})
    assert "1 of 2 evaluations became partial, 0 joined the front and 1 left it" in said
    assert result.history.error.tolist() == [None, "it broke"]
    assert read(str(path)).times.tolist() == times.tolist()
    with moels.Optimizer.open(path) as lab:
        assert [trial.variables for trial in lab.pending] == [queue[3] | {"skin": 1}]
        assert [(t.id, t.variables) for t in lab.ask()] == [(4, queue[4] | {"skin": 1})]
        lab.tell(pending.id, {"mass": 9, "stiffness": 9, "heat": 9, "cost": 9})
        lab.update(pd.DataFrame([{"id": told.id, "cost": 5}]))
        assert lab.result().F.tolist() == [[4, 2, 5], [9, 9, 9]]
    back, said = restated(wing(), path)
    assert "'skin' is taken to be held at 1" in said
    assert back.history.outputs["cost"].tolist()[::2] == [5, 9]


def test_noise_workers_and_a_preference_carry_on(path):
    rng = np.random.default_rng(1)

    def noisy(v):
        return wing().fun(v) | {"drag": v["thickness"] + rng.normal(0, 0.1)}

    options = {"algorithm": "guided", "budget": 10}
    run(wing(noisy), storage=path, noisy=True, **options)
    with moels.Optimizer.open(path) as lab:
        lab.preference = moels.ReferencePoint([5, 20], weights=[2, 3])
    problem = Problem(
        noisy, wing().variables | {"ribs": Integer(2, 8)}, {"drag": "min", "stiffness": "max"}
    )
    with ThreadPoolExecutor(2) as pool:
        options |= {"budget": 14, "workers": 2, "executor": pool, "asynchronous": True}
        result = run(problem, storage=path, restate=True, **options)
    assert (result.n_evaluations, result.X[:, 1].max() <= 8) == (14, True)
    assert (result.F_std[:, 0] > 0).all()
    with moels.Optimizer.open(path) as lab:
        assert lab.preference == moels.ReferencePoint({"stiffness": 20}, weights=[1, 3])


def test_derivatives_stay_with_the_outputs_that_mean_what_they_did(path):
    def problem(variables, objectives):
        slopes = {"p": {"a": 1, "b": 2}, "q": {"a": 3, "b": 4}}
        return Problem(
            lambda v: {"p": v["a"] + 2 * v["b"], "q": 3 * v["a"] + 4 * v["b"], "r": 0},
            dict.fromkeys(variables, (0, 1)),
            dict.fromkeys(objectives, "min"),
            jacobian=lambda _: slopes,
        )

    run(problem("ab", "pq"), storage=path, budget=2, algorithm="guided")
    run(
        problem("bca", "qr"),
        storage=path,
        budget=3,
        algorithm="guided",
        restate=True,
        assume={"c": 0},
    )
    for jacobian in read(str(path)).evaluations.jacobian:
        np.testing.assert_array_equal(jacobian, [[4, np.nan, 3], [np.nan] * 3])


@pytest.mark.parametrize("variables", [["x", "y"], {"x": (0.3, 9), "y": (0, 9)}])
def test_candidates_keep_their_names_and_are_not_run_again(variables, path):
    rows = [{"x": x, "y": 1.0, "name": f"n{x}"} for x in (0.1, 0.2, 0.3, 0.4)]
    fun = Counted(lambda v: {"f": v["x"]})
    first = Problem(fun, {"x": (0, 9)}, {"f": "min"}, candidates=[rows[0], rows[3]])
    run(first, storage=path)
    second = Problem(fun, variables, {"f": "min"}, candidates=rows[2:])
    for _ in range(2):
        result = run(second, storage=path, restate=True, assume={"y": 1})
    assert sorted(result.to_pandas(history=True)["name"]) == ["n0.1", "n0.3", "n0.4"]
    assert len(fun.calls) == 3
    assert result.X[0, 0] == (0.1 if isinstance(variables, list) else 0.3)


def test_a_function_with_bounds_may_gain_a_variable_and_a_constraint(path):
    first = moels.minimize(zdt1, BOX, budget=9, storage=path, algorithm="random")
    assert first.restate([*BOX, (0, 2)], {"x3": 1}).X[:, :3].tolist() == first.X.tolist()
    options = {"storage": path, "restate": True, "assume": {"x3": 1}, "n_constraints": 1}
    result = moels.minimize(lambda x: (zdt1(x[:3]), [-1]), [*BOX, (0, 2)], budget=11, **options)
    assert result.history.status.tolist() == ["partial"] * 9 + ["ok"] * 2
    assert result.history.F[:9].tolist() == first.history.F.tolist()
    with pytest.raises(ValueError, match="no names in common"):
        first.restate(wing())


@pytest.mark.parametrize("name", ["v1", "v1-choice", "v2", "v2-full", "v3"])
def test_a_study_of_any_format_can_be_restated(name, path):
    shutil.copy(DATA / f"study-{name}.db", path)
    first, spec = moels.load(path), read(str(path)).spec
    variables = spec.variables | {"new": (0, 1)}
    problem = Problem(None, variables, spec.objectives) if spec.named else [*variables.values()]
    assume = {"new" if spec.named else f"x{len(spec.variables)}": 1}
    history = restated(problem, path, assume=assume)[0].history
    assert history.id.tolist() == first.history.id.tolist()
    np.testing.assert_array_equal(history.F, first.history.F)
    np.testing.assert_array_equal(history.X, np.c_[first.history.X, np.ones(len(history.X))])
    with moels.Optimizer.open(path) as lab:
        assert lab.ask()[0].id > history.id[-1]


def test_a_moved_limit_writes_no_evaluation_again_and_an_edited_function_is_computed(path):
    def problem(factor, limit):
        formulas = FORMULAS | {"peak": lambda v: factor * v["coolant"]}
        return cell(formulas=formulas, constraints={"anode": f">= {limit}"})

    run(problem(1, 0), storage=path)
    assert restated(problem(1, 0), path)[1] == ""
    restated(problem(1, 1), path)
    result, _ = restated(problem(2, 1), path)
    assert result.history.F[:, 1].tolist() == (2 * result.history.X[:, 3]).tolist()
    events = [event for event in read(str(path)).log if isinstance(event, Restate)]
    assert [event.rewritten for event in events] == [False, True]
    assert events[0].was["constraints"] == {"anode": [0, None]}


def test_a_damaged_record_is_not_replaced_by_one_of_the_old_problem(path):
    run(storage=path)
    restated(cell(variables=CELL | {"age": (0, 2)}), path, assume={"age": 1})
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE records SET time = 0 WHERE id = 5 AND design > 5")
    with pytest.warns(UserWarning, match="5 evaluations are intact"):
        assert read(str(path), salvage=True).evaluations.X.shape == (5, 5)


@pytest.mark.parametrize("form", ["result", "study", "table"])
def test_initial_takes_assume_new_formulas_and_the_baseline(form, path):
    earlier = run(storage=path, baseline=BASELINE)
    initial = {"result": earlier, "study": path, "table": earlier.to_pandas(history=True)}[form]
    problem = cell(variables=CELL | {"age": (0, 2)}, formulas=FORMULAS | {"hours": "minutes / 60"})
    with pytest.raises(ValueError, match=r"initial: .*'age'"):
        run(problem, initial=initial)
    result = run(problem, initial=initial, assume={"age": 1}, budget=1)
    assert result.history.X[:6].tolist() == np.c_[earlier.history.X, [1] * 6].tolist()
    assert result.history.outputs["hours"].tolist() == (result.history.F[:, 0] / 60).tolist()
    assert (result.baseline and result.baseline.id) == (None if form == "table" else 0)
    own = BASELINE | {"coolant": 30}
    assert run(problem, initial=initial, assume={"age": 1}, baseline=own, budget=1).baseline.id == 6


def test_initial_with_an_added_case_does_not_keep_the_old_worst_values():
    cases = {"cold": {"start": 5}, "warm": {"start": 25}, "hot": {"start": 45}}
    with pytest.warns(UserWarning, match="kept off the front"):
        result = run(cell(cases=cases), initial=run(), budget=1)
    assert result.history.status.tolist() == ["partial"] * 6 + ["ok"]
    assert np.isnan(result.history.F[:6, 1:]).all()
    assert not np.isnan(result.history.outputs["peak.warm"]).any()


def test_the_same_initial_adds_nothing_to_a_restated_study(path):
    earlier = run(wing(), budget=3)
    with moels.Optimizer(wing(), storage=path, initial=earlier) as lab:
        lab.withdraw(0)
        lab.correct(1, {"mass": 0})
    problem = wing(variables={"skin": (0, 2)})
    result, said = restated(problem, path, initial=earlier, assume={"skin": 1})
    assert result.history.id.tolist() == [1, 2]
    assert (result.history.F[0, 0], "skipped" in said) == (0, False)


def test_an_old_sheet_does_not_undo_a_correction_in_silence(path):
    sheet = pd.DataFrame([{"id": 0, "mass": 1, "stiffness": 2, "heat": 3}])
    with moels.Optimizer(wing(), storage=path) as lab:
        lab.ask()
        lab.update(sheet)
        lab.correct(0, {"stiffness": 7})
    restated(Problem(None, wing().variables, {"stiffness": "max"}), path)
    with moels.Optimizer.open(path) as lab, pytest.warns(UserWarning, match="had been corrected"):
        lab.update(sheet)


PLANE, TWO = {"x": (0, 1), "y": (0, 1)}, {"a": "min", "b": "min"}


def plane(v):
    return {"a": v["x"], "b": 1 - v["x"] + v["y"]}


def test_an_edited_function_that_needs_a_new_output_leaves_no_stale_value():
    def stated(formula):
        return moels.Problem(plane, PLANE, {"a": "min", "p": "min"}, formulas={"p": formula})

    first = moels.minimize(stated(lambda d: d["b"]), budget=4, seed=0)
    edited = first.restate(stated(lambda d: d["b"] + d["penalty"]))
    assert set(edited.history.status) == {"partial"}
    assert np.array_equal(edited.restate(stated(lambda d: d["b"])).F, first.F)


def test_a_formula_that_becomes_a_measurement_is_named():
    goals = {"a": "min", "mass": "min"}
    first = moels.minimize(moels.Problem(plane, PLANE, goals, formulas={"mass": "2 * y"}), budget=4)
    assert "'mass' was a formula" in first.restate(moels.Problem(plane, PLANE, goals)).message


@pytest.mark.filterwarnings("ignore:the study")
def test_what_is_measured_while_a_variable_is_dropped_stays_off_its_former_design(tmp_path):
    def opened(variables, **options):
        problem = moels.Problem(None, variables, TWO)
        return moels.Optimizer(problem, storage=tmp_path / "study.db", restate=True, **options)

    with opened(PLANE | {"z": (0, 1)}) as optimizer:
        optimizer.tell(optimizer.ask(fixed={"z": 0.1})[0].id, {"a": 1, "b": 1})
    with opened(PLANE, assume={"z": 0.5}) as optimizer:
        optimizer.correct(0, {"a": 5, "b": 5})
    with pytest.raises(ValueError, match="have their values for it already"):
        opened(PLANE | {"z": (0, 1)}, assume={"z": 0.7})
    with opened(PLANE | {"z": (0, 1)}) as optimizer:
        assert optimizer.result().F.tolist() == [[1, 1]]
    with opened(PLANE, assume={"z": 0.5}) as optimizer:
        assert optimizer.result().F.tolist() == [[5, 5]]


@pytest.mark.filterwarnings("ignore:the study")
def test_a_variable_can_be_fixed_at_a_narrowed_bound(tmp_path):
    options = {"storage": tmp_path / "study.db", "seed": 0, "restate": True}
    moels.minimize(moels.Problem(plane, PLANE, TWO), budget=12, **options)
    narrow = moels.Problem(plane, PLANE | {"y": (0.3, 1)}, TWO)
    last = moels.minimize(narrow, budget=16, fixed={"y": 0.3}, **options)
    assert last.history.X[12:, 1] == pytest.approx([0.3] * 4, rel=1e-12)
