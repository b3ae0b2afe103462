"""Arrays, curves, formulas and cases: stating them, and running with them."""

import pickle
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from support_stating import BASELINE, by_case, cell, expected, is_right, run, simulate

import moels
from moels import Choice, Integer, Problem, Real
from moels._problem import completing


def test_arrays_reach_the_function_whole_and_the_tables_by_entry():
    seen = []
    variables = {
        "r": Real(0, 1, size=2),
        "kind": Choice(["a", "b"]),
        "n": Integer(1, 9, size=3, when={"kind": "a"}),
        "d": Choice([4, 6.5], size=2),
    }
    problem = Problem(
        lambda v: seen.append(v) or {"y": v["r"].sum()},
        variables,
        {"y": "min"},
        rules=["diff(r) >= 0.1", "sum(n) <= 9", "d[0] <= d[-1]"],
    )
    today = {"r": (0.1, 0.5), "kind": "a", "n": np.array([1, 2, 3]), "d": [4, 4]}
    result = run(problem, budget=12, baseline=today, fixed={"d": [4, 6.5]})
    assert problem.variables == variables
    assert [seen[0][name].dtype for name in "rnd"] == [np.float64, np.int64, np.float64]
    assert all(
        v["r"][1] - v["r"][0] >= 0.1 - 1e-12 and v["d"].tolist() == [4, 6.5] for v in seen[1:]
    )
    assert {"n" in v and v["n"].sum() <= 9 for v in seen if v["kind"] == "a"} == {True}
    assert {"n" in v for v in seen if v["kind"] == "b"} == {False}
    assert list(result.to_pandas())[:4] == ["r[0]", "r[1]", "kind", "n[0]"]
    assert result.baseline.variables["n"].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match=r"fixed\['r'\] must be a sequence of 2 values"):
        run(problem, fixed={"r": [1]})


def test_candidates_may_hold_an_array_in_a_cell():
    rows = [{"r": [0.1, 0.2], "price": 3}, {"r": [0.3, 0.4], "price": 5}]
    problem = Problem(
        lambda v: {},
        {"r": Real(0, 1, size=2)},
        {"y": "min"},
        candidates=rows,
        formulas={"y": "price * sum(r)"},
    )
    assert sorted(run(problem).history.F[:, 0]) == pytest.approx([0.9, 3.5])


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sum(x * [1.5, 2, -4]) / mean(x)", -3.25),
        ("first(y) + 10 * last(y) + 100 * y[1] + 1000 * x[-2]", 2563),
        ("max(diff(y)) - min(x) + max(x[0], 7, y[-1])", 8),
        ("sum(min(x, 2)) + diff(x**2)[1] + sum(y[1:] - y[:-1])", 13),
        (f"mean({list(range(5000))})", 2499.5),
        (lambda v: v["y"] @ v["x"] + v["twice"], 43),
    ],
    ids=range(6),
)
def test_a_formula_computes(formula, value):
    problem = Problem(
        lambda v: {"y": [3, 5, 6]},
        {"x": Real(1, 3, size=3)},
        {"more": "min"},
        curves={"y": None},
        formulas={"more": "z + 1", "z": formula, "twice": "2 * sum(x)"},
    )
    design = run(problem, budget=1, baseline={"x": [1, 2, 3]}).baseline
    assert (design.outputs["z"], design.f[0]) == pytest.approx((value, value + 1))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"formulas": {"a": "sum(7.2 / curent)"}}, "no variable 'curent'; did you mean 'current'"),
        ({"formulas": {"a": "max(pressure)"}}, "'pressure' is neither a variable with a size nor"),
        ({"formulas": {"a": "b", "b": "2 * a"}}, "circle: 'a' needs 'b' needs 'a'"),
        ({"formulas": {"a": "sum(current * [1, 2])"}}, "differ in size, with 3 and 2"),
        ({"formulas": {"a": "current[3]"}}, "no entry 3 in an array of size 3"),
        ({"formulas": {"a": 3}}, "must be text or a function"),
        ({"formulas": {"a": "sei.cold * start"}}, "compares cases, so 'start' has no one value"),
        ({"formulas": {"minutes": "7.2 / current"}}, r"objectives\['minutes'\] is a whole curve"),
        ({"objectives": {"temperature": "min"}}, r"reduce it .*max\(temperature\)"),
        ({"curves": ["temperature"]}, "curves must be a dict"),
        ({"curves": {"coolant": None}, "formulas": {}}, "'coolant', which is a variable"),
        ({"curves": {f"c{i}": None for i in range(1001)}}, "past the limit of 1,000"),
        ({"cases": {"a": {"current": 1}}}, "sets 'current', which is a variable"),
        ({"cases": {"a": {"load": object()}}}, "which a study can store"),
        ({"cases": {}}, "there are no cases"),
        ({"over": {"sei": "median"}}, "must be .*mean"),
        ({"constraints": {"peak": ">= 1"}}, r"disagree on which case .*over\['peak'\]"),
        ({"constraints": {"minutes": "<= 1"}}, r"constraints\['minutes'\]"),
        ({"rules": ["minutes <= 20"]}, "its limit goes in constraints"),
        ({"variables": {"x": Real(0, 1, size=2), "x[1]": (0, 1)}}, "an entry of the array 'x'"),
        ({"variables": {n: Real(0, 1, size=6000) for n in "ab"}}, "limit of 10,000 variables"),
    ],
)
def test_a_bad_statement_is_refused_at_once(changes, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        cell(**changes)


def test_an_output_that_a_formula_lacks_stops_the_run_at_the_first_answer():
    calls = []
    problem = cell(
        lambda v: calls.append(v) or simulate(v), formulas={"minutes": "wear", "peak": "1"}
    )
    with pytest.raises(ValueError, match=r"lacks the output 'wear\.cold', which 'minutes' needs"):
        run(problem)
    assert len(calls) == 2


@pytest.mark.parametrize("algorithm", moels.algorithms.names())
def test_no_algorithm_spends_an_evaluation_past_a_known_limit(algorithm):
    problem = Problem(
        lambda v: {"wear": v["load"] * v["x"].sum()},
        {"x": Real(0.1, 1, size=3)},
        {"wear": "min"} if algorithm == "line-search" else {"wear": "min", "mass": "max"},
        {"mass": "0.9 .. 1.3", "steps": "<= 0.1", "stress": "<= 1.8"},
        cases={"a": {"load": 1}, "b": {"load": 2}},
        formulas={"mass": "sum(x * [1, 1.1, 0.7])", "steps": "diff(x)", "stress": "load * x[0]"},
    )
    history = run(problem, budget=14, algorithm=algorithm).history
    assert len(history.G) == 14
    assert ((history.G <= [1.3, 0.1, 1.8]) & (history.G[:, :1] >= 0.9)).all()
    assert history.G[:, 0] == pytest.approx(history.X @ [1, 1.1, 0.7], rel=1e-12)
    assert history.G[:, 1] == pytest.approx(np.diff(history.X).max(axis=1))


def test_a_starting_point_past_a_known_limit_is_passed_over():
    problem = cell(constraints={"minutes": "<= 20"})
    with pytest.warns(UserWarning, match="breaks the limit on 'minutes'"):
        result = run(problem, budget=2, initial=[BASELINE])
    assert (result.history.G <= 20).all()


def test_the_search_gets_each_known_formula_as_a_program():
    problem = Problem(
        None,
        {"x": Real(0, 1, size=2)},
        {"a": "min", "b": "min"},
        {"c": "<= 9"},
        formulas={"a": "sum(c)", "b": "a * y", "c": "x + 2"},
    )
    first, second = ([{"variable": j}, {"number": 2.0}, "add"] for j in (0, 1))
    assert problem._spec.known_formulas() == [
        [*first, *second, "add"],
        None,
        [*first, *second, "max"],
    ]


def test_workers_executors_and_batches_agree():
    def batch(v):
        rows = [
            simulate(v | {"current": c, "coolant": t})
            for c, t in zip(v["current"], v["coolant"], strict=True)
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}

    with ThreadPoolExecutor(2) as executor:
        assert is_right(run(executor=executor, workers=2))
    assert is_right(run(workers=2))
    assert is_right(run(cell(batch, batched=True)))


def test_a_formula_may_compare_cases():
    formulas = {
        "gap": "sei.warm - sei.cold",
        "share": "gap / sei",
        "end": "last(temperature.warm) * last(time)",
    }
    problem = cell(
        formulas=formulas,
        objectives={"share": "min", "sei.cold": "min"},
        constraints={"anode.warm": "0 .. 8"},
    )
    design = run(problem, budget=1, baseline=BASELINE).baseline
    warm = by_case(design.variables)["warm"]
    assert design.f.tolist() == pytest.approx([20 / 15, 5])
    assert (design.outputs["end"], design.g[0]) == (warm["temperature"][-1], warm["anode"][0])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda out: out.pop("anode"), "the curve 'anode.warm' is missing"),
        (lambda out: out["time"].put(3, np.nan), "the curve 'time.warm' holds NaN at point 3"),
        (lambda out: out.update(anode=[]), "the curve 'anode.warm' is empty"),
        (lambda out: out.update(sei=np.inf), "the output 'sei.warm' is inf"),
        (lambda out: out.update(anode=[1, 2]), "has 2 points, but its axis 'time' has 2"),
        (lambda out: out.update(anode=np.ones((2, 2))), "must have one dimension"),
        (lambda out: out.update(anode=np.ones(99)), "past the limit of 50 points"),
        (lambda out: 1 / 0, "case 'warm': ZeroDivisionError"),
    ],
)
def test_a_bad_curve_fails_that_evaluation(spoil, cause, monkeypatch):
    def fun(v):
        outputs = simulate(v)
        if moels.current_trial().id == 1 and v["start"] == 25:
            spoil(outputs)
        return outputs

    monkeypatch.setattr(completing, "MAX_POINTS", 50)
    history = run(cell(fun), budget=3, retries=1).history
    assert history.status.tolist() == ["ok", "failed", "ok"]
    assert cause in history.error[1]


def test_a_study_keeps_curves_exactly_and_resumes(tmp_path):
    path = tmp_path / "cell.db"
    run(storage=path, callback=lambda result: result.n_evaluations >= 3)
    live = run(storage=path)
    assert np.array_equal(live.history.F, run().history.F)
    for result in live, moels.load(path), pickle.loads(pickle.dumps(live)):
        pick = result.pick()
        for case, outputs in by_case(pick.variables).items():
            for name in "time", "temperature", "anode":
                curve = pick.outputs[f"{name}.{case}"]
                assert (curve.dtype, curve.tolist()) == (np.float64, outputs[name].tolist())
    with closing(sqlite3.connect(path)) as database:
        [(text, size)] = database.execute("SELECT outputs, length(curves) FROM evaluations LIMIT 1")
    assert "temperature" not in text
    assert size > 6 * 20 * 8
    with pytest.raises(
        ValueError, match=r"another problem: over\['sei'\] is 'mean' there and 'max'"
    ):
        run(cell(over={"sei": "max"}), storage=path)


def test_a_function_as_a_formula_is_stored_by_its_values(tmp_path):
    problem = cell(
        formulas={"minutes": "sum(7.2 / current)", "peak": lambda v: v["temperature"].max()}
    )
    assert is_right(pickle.loads(pickle.dumps(run(problem, storage=tmp_path / "s.db"))))
    assert is_right(run(problem, budget=8, storage=tmp_path / "s.db"))
    assert is_right(moels.load(tmp_path / "s.db"))


@pytest.mark.parametrize("batched", [False, True])
def test_derivatives_pass_through_formulas_curves_and_cases(batched):
    t = np.linspace(0, 1, 4)

    def fun(v):
        a, x = np.asarray(v["a"])[..., None], v["x"]
        return {"y": v["load"] * a * t + x[..., :1], "w": v["load"] * (x**2).sum(axis=-1)}

    def jacobian(v):
        by_y = {"a": v["load"] * t, "x": [[1, 0]] * 4}
        return {"y": by_y, "w": {"a": 0.0, "x": 2 * v["load"] * v["x"]}}

    problem = Problem(
        fun,
        {"a": (1, 2), "x": Real(1, 2, size=2)},
        {"fit": "min", "mass": "min", "w": "min"},
        {"y": "<= 9"},
        batched=batched,
        jacobian=jacobian,
        curves={"y": None},
        formulas={"fit": "sqrt(mean((y - 1)**2)) / w", "mass": "sum(x**a) + log(a)"},
        cases={"p": {"load": 1}, "q": {"load": 3}},
        over={"w": "mean"},
    )
    x = np.array([1.5, 1.2, 1.7])
    table = run(problem, budget=1, initial=[x], algorithm="guided")._findings.evaluations
    problem.jacobian = None
    history = run(problem, initial=x + 1e-6 * np.vstack([np.eye(3), -np.eye(3)])).history
    Y = np.hstack([history.F, history.G])
    assert table.jacobian[0] == pytest.approx((Y[:3] - Y[3:]).T / 2e-6, abs=1e-6)


def test_under_noise_a_known_formula_has_no_error():
    rng = np.random.default_rng(1)
    result = run(cell(lambda v: simulate(v) | {"sei": rng.normal()}), budget=15, noisy=True)
    assert result.F[:, 0].tolist() == [expected(x)[0] for x in result.X]
    assert (result.F_std[:, 0] == 0).all()
    assert (result.F_std[:, 2] > 0).all()


def test_steer_follows_formulas():
    result = moels.directions.steer(cell(), BASELINE, {"minutes": -1}, budget=12)
    assert is_right(result)
    assert result.population.F[0, 0] < 21.6
