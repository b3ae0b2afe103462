"""Results under tolerances: means, reliabilities, and the front of the designs that hold."""

import json
import pickle
import sys
from contextlib import nullcontext
from statistics import NormalDist

import numpy as np
import pytest
from support import algorithms_for

import moels
from moels._cli import main

SQUARE = {"x": (0, 1), "y": (0, 1)}
BOTH = {"a": "min", "b": "min"}


def wedge(v):
    return {"a": v["x"] ** 2, "b": v["y"], "load": v["x"] + v["y"]}


def problem(function=wedge, variables=SQUARE, objectives=BOTH, constraints=None, **options):
    options.setdefault("tolerances", {"x": 0.1})
    limits = {"load": ">= 1"} if constraints is None else constraints
    return moels.Problem(function, variables, objectives, limits, **options)


def sample(stated, budget=40, **options):
    return moels.minimize(stated, algorithm="random", budget=budget, seed=1, **options)


def holding(X):
    """The true reliability of `problem()`."""
    return np.clip((X.sum(axis=1) - 0.9) / 0.2, 0, 1)


def reliabilities(result):
    return np.array([result.design(id).reliability for id in result.history.id])


@pytest.fixture(scope="module")
def result():
    return sample(problem(), baseline={"x": 0.5, "y": 0.52})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerances": {"xx": 1}}, "did you mean 'x'"),
        ({"tolerances": {"alloy": 1}}, "labels"),
        ({"tolerances": {"x": -0.1}}, "0 or more"),
        ({"tolerances": {"x": {"sigma": 1}}}, '"sd"'),
        ({"tolerances": {"x": {"sd": float("nan")}}}, "tolerances"),
        ({"reliability": 1}, "above 0 and below 1"),
        ({"reliability": 0}, "above 0 and below 1"),
        ({"tolerances": None, "reliability": 0.9}, "needs tolerances"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        problem(variables=SQUARE | {"alloy": moels.Choice(["al", "ti"])}, **options)


def test_the_front_has_means_and_the_history_stays_as_measured(result):
    history = result.history
    assert np.array_equal(history.F[:, 0], [x**2 for x in history.X[:, 0].tolist()])
    assert result.F[:, 0] == pytest.approx(result.X[:, 0] ** 2 + 0.01 / 3, abs=3e-4)
    assert 0 < result.F_std[:, 0].max() < 1e-3
    assert reliabilities(result) == pytest.approx(holding(history.X), abs=0.01)
    sound = history.X[holding(history.X) >= 0.95]
    assert np.array_equal(result.X, sound[moels.pareto.is_nondominated(sound)])


def test_the_summary_says_what_fails_and_what_robustness_costs(result):
    text = repr(result)
    assert result.baseline.reliability == pytest.approx(0.6, abs=0.01)
    for words in ("reliability  ", "whose reliability is", "Robustness costs at least"):
        assert words in text
    assert "tolerance that matters most" in result.baseline._repr_html_()
    assert "reliability=0." in repr(result.baseline)
    assert "reliability" not in result.pick().outputs


def test_where_select_convergence_and_pickles_heed_the_reliability(result):
    narrowed = result.where("x > 0.5").select(2)
    assert (holding(narrowed.X) >= 0.95).all()
    assert min(d.reliability for d in result.where("reliability > 0.999").designs) > 0.999
    counts, volumes = result.convergence()
    first = np.argmax(holding(result.history.X) >= 0.95)
    assert not volumes[counts <= first].any()
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.F, result.F)
    assert pickle.loads(pickle.dumps(result.baseline)).reliability == result.baseline.reliability


@pytest.mark.parametrize("name", algorithms_for(2))
def test_every_algorithm_gets_the_sifting(name):
    result = moels.minimize(problem(), algorithm=name, budget=30, seed=1)
    assert not result.feasible or (holding(result.X) >= 0.94).all()
    assert result.feasible == (holding(result.history.X) >= 0.95).any()


def test_the_search_finds_the_reliable_front_in_workers_and_with_a_preference():
    wish = moels.ReferencePoint({"a": 0.1, "b": 0.6})
    result = moels.minimize(problem(), budget=30, seed=1, workers=2, preference=wish)
    assert len(result.X) >= 5
    assert np.median(result.X.sum(axis=1)) == pytest.approx(1.09, abs=0.015)
    assert "fails most often is load >= 1" in repr(result)
    assert "matters most is x ±0.1" in repr(result)


def test_constraints_must_hold_together_and_normal_misses_are_normal():
    stated = problem(
        lambda v: wedge(v) | {"u": v["x"], "w": v["y"]},
        constraints={"u": "0.3 .. 0.7", "w": ">= 0.4"},
        tolerances={"x": {"sd": 0.1}, "y": {"sd": "20%"}},
    )
    result, cdf = sample(stated), NormalDist().cdf
    true = [
        (cdf(7 - 10 * x) - cdf(3 - 10 * x)) * cdf((y - 0.4) / (0.2 * y))
        for x, y in result.history.X
    ]
    assert reliabilities(result) == pytest.approx(true, abs=0.015)
    spread = result.surrogate().tolerance([0.5, 0.9], {"x": {"sd": 0.1}})
    assert spread.feasible == pytest.approx(0.954, abs=0.01)
    assert spread.high["u"] == pytest.approx(0.6645, abs=0.003)


def test_a_sharp_peak_loses_to_a_plateau():
    def hills(v):
        return {"a": -np.exp(-(((v["x"] - 0.2) / 0.04) ** 2)) - 0.8 / (1 + (5 * v["x"] - 3.5) ** 2)}

    stated = problem(hills, {"x": (0, 1)}, {"a": "min"}, {})
    result = sample(stated, 51, initial=np.linspace(0, 1, 51)[:, None])
    assert result.pick().variables["x"] == pytest.approx(0.7)
    assert result.pick().reliability == 1


def test_misses_reach_between_steps_and_options_and_beyond_bounds_and_rules():
    variables = {
        "r": moels.Real(1, 2, step=0.25),
        "cap": moels.Choice([1.0, 1.2, 1.5, 1.8, 2.2], ordered=True),
    }
    stated = problem(
        lambda v: {"a": v["r"], "b": v["cap"], "time": v["r"] * v["cap"]},
        variables,
        constraints={"time": ">= 2.15"},
        tolerances={"r": 0.05, "cap": "5%"},
        rules=["r + cap <= 3.5"],
    )
    result = sample(stated, 21)
    u = np.random.default_rng(0).uniform(-0.05, 0.05, (2, 20_000))
    designs = [result.design(id).variables for id in result.history.id]
    true = [np.mean((v["r"] + u[0]) * v["cap"] * (1 + u[1]) >= 2.15) for v in designs]
    assert reliabilities(result) == pytest.approx(true, abs=0.05)


def test_an_inactive_variable_has_no_value_to_miss():
    variables = {"coat": moels.Choice(["no", "yes"]), "x": moels.Real(0, 1, when={"coat": "yes"})}
    stated = problem(
        lambda v: {"a": v.get("x", 0), "load": 1 + v.get("x", 0)}, variables, {"a": "min"}
    )
    pick = sample(stated, 20).pick()
    assert (pick.variables, pick.reliability, pick.std["a"]) == ({"coat": "no"}, 1, 0)


def test_known_formulas_are_exact_from_the_first_evaluation():
    stated = problem(
        lambda v: {},
        {"w": moels.Real(0, 1, size=2)},
        {"a": "min"},
        {"twice": "0.5 .. 1.5"},
        formulas={"a": "w[0] * w[1] + w[0] ** 2", "twice": "2 * w"},
        tolerances={"w": 0.1},
    )
    design = sample(stated, 1, baseline={"w": [0.3, 0.7]}).baseline
    assert design.f[0] == pytest.approx(0.21 + 0.09 + 0.01 / 3, abs=1e-12)
    assert (design.std["a"], design.reliability) == (0, pytest.approx(0.75**2, abs=0.01))


def test_the_search_keeps_its_distance_from_a_known_limit():
    stated = problem(lambda v: {"a": v["x"] ** 2, "b": v["y"]}, formulas={"load": "x + y"})
    result = moels.minimize(stated, budget=25, seed=1)
    assert len(result.X) >= 5
    assert holding(result.X).min() >= 0.945


@pytest.mark.parametrize("kind", ["cases", "curves"])
def test_a_range_holds_in_every_case_and_at_every_point(kind):
    def simulate(v):
        load = v["x"] + v.get("shift", np.array([-0.1, 0, 0.1]))
        return {"a": v["x"], "b": v["y"], "load": load}

    stated = {
        "cases": {"low": {"shift": -0.1}, "high": {"shift": 0.1}},
        "curves": {"load": None},
    }
    result = sample(problem(simulate, constraints={"load": "0.2 .. 0.8"}, **{kind: stated[kind]}))
    x = result.history.X[:, 0]
    true = np.clip((0.3 - np.abs(x - 0.5)) / 0.2, 0, 1)
    assert reliabilities(result) == pytest.approx(true, abs=0.06)
    assert result.G[:, 0] == pytest.approx(
        result.X[:, 0] + np.sign(result.X[:, 0] - 0.5) / 10, abs=0.06
    )


def test_noise_and_tolerances_add_their_doubts():
    rng = np.random.default_rng(0)
    noisy = problem(lambda v: {name: y + rng.normal(0, 0.03) for name, y in wedge(v).items()})
    result = sample(noisy, 80, noisy=True)
    assert holding(result.X).min() > 0.9
    assert result.F[:, 0] == pytest.approx(result.X[:, 0] ** 2, abs=0.04)
    assert 0.002 < np.median(result.F_std) < 0.02


def test_where_none_is_reliable_it_gives_the_most_reliable():
    result = sample(problem(constraints={"load": "0.95 .. 1.05"}))
    assert not result.feasible
    assert repr(result).startswith("No design reaches the reliability of 95%; this holds the most")
    assert [d.reliability for d in result.designs] == pytest.approx([0.5] * len(result.X), abs=0.02)
    hopeless = sample(problem(constraints={"load": ">= 3"}))
    assert "No feasible design was found; this holds the least violating" in repr(hopeless)


def test_it_says_where_the_models_cannot_tell(tmp_path):
    early = sample(problem(), 3)
    assert (early.feasible, np.isnan(early.pick().reliability)) == (False, True)
    assert "It takes 5 successful designs to tell" in repr(early)
    early.report(tmp_path / "early.html")
    wild = sample(problem(lambda v: wedge(v) | {"load": 1 + np.sin(900 * v["x"] * v["y"])}))
    assert not wild.feasible
    assert "too poor to tell" in repr(wild)
    assert "No design yet" in repr(moels.Optimizer(problem()).result())


def test_failed_evaluations_have_no_reliability_and_are_mentioned():
    result = sample(problem(lambda v: wedge(v) if v["x"] > 0.1 else np.nan))
    failed = result.history.id[result.history.status == "failed"]
    assert result.design(failed[0]).reliability is None
    assert f"may fail, as {len(failed)} did" in repr(result)


def test_restating_adds_and_removes_tolerances(result):
    plain = result.restate(problem(tolerances=None))
    assert (plain.pick().reliability, plain.F_std.any()) == (None, False)
    assert holding(plain.X).min() < 0.9
    assert np.array_equal(plain.restate(problem()).F, result.F)


def test_a_study_resumes_loads_and_prints_the_same(tmp_path, capsys):
    path = str(tmp_path / "study.db")
    seen = []
    moels.minimize(
        problem(), budget=20, seed=1, storage=path, callback=lambda r: len(r.history.X) > 13
    )
    resumed = moels.minimize(problem(), budget=20, storage=path)
    unbroken = moels.minimize(problem(), budget=20, seed=1, callback=lambda r: seen.append(r.F))
    for other in (resumed, moels.load(path)):
        assert np.array_equal(other.F, unbroken.F)
    assert np.array_equal(seen[-1], unbroken.F)
    main(["pick", path, "--json"])
    assert json.loads(capsys.readouterr().out)["reliability"] == resumed.pick().reliability
    main(["show", path, str(resumed.pick().id)])
    assert "reliability" in capsys.readouterr().out
    resumed.to_csv(tmp_path / "front.csv", ids=True)
    assert list(resumed.to_pandas()["reliability"]) == [d.reliability for d in resumed.designs]
    with moels.Optimizer.open(path) as lab, pytest.warns(UserWarning, match="front's estimates"):
        lab.update(tmp_path / "front.csv")
    assert np.array_equal(moels.load(path).history.F, unbroken.history.F)


def test_study_toml_takes_tolerances(tmp_path, capsys):
    (tmp_path / "wedge.py").write_text("print('load =', {{x}} + {{y}})")
    (tmp_path / "study.toml").write_text(
        f"""
        command = [{json.dumps(sys.executable)}, "-S", "wedge.py"]
        templates = ["wedge.py"]
        budget = 14
        seed = 1
        reliability = 0.8
        variables = {{ x = {{ real = [0, 1] }}, y = {{ real = [0, 1] }} }}
        objectives = {{ a = "min" }}
        constraints = {{ load = ">= 1" }}
        tolerances = {{ x = 0.1 }}
        [outputs]
        load = {{ pattern = 'load = (\\S+)' }}
        a = {{ formula = "x * x + y * y" }}
        """
    )
    main(["run", str(tmp_path / "study.toml")])
    assert "A design needs a reliability of 80%" in capsys.readouterr().out
    assert holding(moels.load(tmp_path / "study.db").X).min() >= 0.79


def test_a_users_output_keeps_the_name_reliability():
    result = sample(problem(lambda v: wedge(v) | {"reliability": 7.0}))
    assert (result.pick().outputs["reliability"], result.pick().reliability) == (7, 1)
    assert "evaluation reliability" in result.to_pandas()


def test_a_long_run_gives_the_same_whether_or_not_it_was_watched():
    options = {"algorithm": "nsga2", "budget": 1000, "seed": 1}
    watched = moels.minimize(
        problem(), callback=lambda r: len(r.history.X) > 750 and not len(r.F), **options
    )
    F = watched.F
    sample(problem(), 10).F  # noqa: B018 (another model takes the place of the last)
    assert np.array_equal(pickle.loads(pickle.dumps(watched)).F, F)
    assert holding(watched.X).min() == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(("rules", "fixed"), [(None, {"y": 0.3}), (["x + y == 1"], None)])
def test_a_miss_that_no_evaluation_has_explored_is_named_until_some_do(rules, fixed):
    def blend(v):
        return {"a": v["x"], "b": (1 - v["x"]) ** 2, "g": 1.3 * v["x"] + v["y"]}

    goals = {"a": "min", "b": "min"}, {"g": "<= 1.25"}
    variables = {"x": (0, 1), "y": (0, 1)}
    problem = moels.Problem(blend, variables, *goals, rules=rules, tolerances={"y": 0.1})
    first = moels.minimize(problem, budget=15, fixed=fixed)
    with pytest.warns(UserWarning, match=r"cannot tell what the tolerances of \['y'\] do"):
        assert "Do not trust" in str(first)
    lab = moels.Optimizer(problem, initial=first)
    beside = np.random.default_rng(0).random((8, 2))
    rows = [blend(dict(zip("xy", x, strict=True))) for x in beside]
    with pytest.warns(UserWarning, match="break the rules") if rules else nullcontext():
        lab.add(beside, [[row["a"], row["b"]] for row in rows], [[row["g"]] for row in rows])
    found = lab.result()
    assert "Do not trust" not in str(found)
    assert found.G.max() <= 1.25 - 0.08
    with pytest.warns(UserWarning, match="means over tolerances"):
        moels.Optimizer(problem, initial=found.to_pandas())
