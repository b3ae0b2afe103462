"""Steps, conditions, rules, candidates, sought values and fixed variables, with every algorithm."""

import itertools

import numpy as np
import pytest
from support import TABLE, Counted, budget_for, naive_front, usual_objectives

import moels
from moels import Choice, Integer, Real


@pytest.fixture(params=list(TABLE))
def name(request):
    return request.param


def outputs(v):
    x = np.array([v["a"], v["b"], v.get("dose", 0) * 20, v.get("n", 0)]) / 100
    return {"f0": ((x - 0.2) ** 2).sum(), "f1": ((x - 0.4) ** 2).sum()}


def solve(name, variables, budget=700, options=None, **problem):
    objectives = {f"f{i}": "min" for i in range(usual_objectives(name))}
    counted = Counted(outputs)
    problem = moels.Problem(counted, variables, objectives, **problem)
    options = {"budget": budget_for(name, budget), "seed": 1, "algorithm": name} | (options or {})
    result = moels.minimize(problem, **options)
    assert len({tuple(v.items()) for v in counted.calls}) == len(counted.calls)
    assert (result.history.status == "ok").all()
    return result, counted.calls


FORMULATION = {
    "a": (0, 100),
    "b": Real(0, 100, step=0.1),
    "c": Integer(0, 100, step=5),
    "n": Integer(1, 1000, log=True),
    "size": Choice([2.2, 1, 1.5]),
    "additive": Choice(["none", "wax", "uv"]),
    "dose": Real(0.1, 2, log=True, when={"additive": ["wax", "uv"]}),
}
RULES = ["a + b + c + dose == 100", "6*a + 9*b <= 500 and size * sqrt(n) < 30"]


def check_formulation(v):
    assert v["a"] + v["b"] + v["c"] + v.get("dose", 0) == pytest.approx(100, abs=1e-9)
    assert 6 * v["a"] + 9 * v["b"] <= 500 + 1e-9
    assert v["size"] * v["n"] ** 0.5 < 30
    assert (v["b"], v["c"] % 5, type(v["n"])) == (round(v["b"], 1), 0, int)
    assert ("dose" in v) == (v["additive"] != "none")


def test_every_design_obeys_and_the_search_still_works(name):
    result, designs = solve(name, FORMULATION, rules=RULES)
    assert len(designs) == budget_for(name, 700)
    for v in designs:
        check_formulation(v)
    assert np.isnan(result.history.X[:, 6]).tolist() == ["dose" not in v for v in designs]
    # One chain of line searches keeps to the steps that it starts on.
    assert result.F[:, 0].min() < (0.2 if name == "line-search" else 0.03)


def test_fixed_variables_hold_together_with_the_rules(name):
    options = {"fixed": {"c": 60, "dose": 0.7}}
    _, designs = solve(name, FORMULATION, 300, options, rules=RULES)
    assert len(designs) == budget_for(name, 300)
    for v in designs:
        check_formulation(v)
        assert (v["c"], v["dose"]) == (60, 0.7)


def test_a_finite_space_with_rules_and_conditions_is_evaluated_to_its_end(name):
    variables = dict.fromkeys("abc", Integer(0, 100, step=20))
    variables["n"] = Integer(1, 3, when={"a": [0]})
    result, designs = solve(name, variables, rules=["a + b + c == 100", "b != c"])
    parts = itertools.product(range(0, 101, 20), repeat=3)
    expected = sum(3 if a == 0 else 1 for a, b, c in parts if a + b + c == 100 and b != c)
    assert len(designs) == expected
    assert "exhausted" in result.message


@pytest.mark.parametrize("rows", [30, 3000])
def test_only_candidates_are_proposed_and_each_once(name, rows):
    points = np.random.default_rng(1).uniform(0, 100, (rows, 2)).tolist()
    library = {f"m{i}": {"a": a, "b": b, "name": f"m{i}"} for i, (a, b) in enumerate(points)}
    box = dict.fromkeys("ab", (0, 100))
    result, designs = solve(name, box, candidates=list(library.values()), rules=["a <= 80"])
    allowed = sum(a <= 80 for a, _ in points)
    assert len(designs) == min(allowed, budget_for(name, 700))
    assert all(v == library[v["name"]] and v["a"] <= 80 for v in designs)
    assert result.pick().variables in designs


def test_a_sought_value_is_found_from_both_sides_and_kept_as_measured(name):
    objectives = dict([("y", "near 350"), ("cost", "min")][: usual_objectives(name)])
    problem = moels.Problem(
        lambda v: {"y": 1000 * v["a"] + 100 * v["b"], "cost": v["a"] + v["b"]},
        dict.fromkeys("ab", (0, 1)),
        objectives,
    )
    result = moels.minimize(problem, budget=budget_for(name, 700), seed=1, algorithm=name)
    X, F = result.history.X, result.history.F.copy()
    assert np.array_equal(F[:, 0], 1000 * X[:, 0] + 100 * X[:, 1])
    F[:, 0] = abs(F[:, 0] - 350)
    assert np.array_equal(result.X, X[naive_front(F)])
    assert abs(result.F[:, 0] - 350).min() < 5


def test_an_earlier_result_that_breaks_a_rule_stays_off_the_front(name):
    m = usual_objectives(name)
    objectives = {f"f{i}": "min" for i in range(m)}
    problem = moels.Problem(None, dict.fromkeys("ab", (0, 100)), objectives, rules=["a + b <= 50"])
    optimizer = moels.Optimizer(problem, budget=budget_for(name, 640), seed=1, algorithm=name)
    with pytest.warns(UserWarning, match="break the rules"):
        optimizer.add([[90, 90]], [[-1] * m])
    assert (len(optimizer.result().X), optimizer.result().feasible) == (0, False)
    while trials := optimizer.ask(8):
        for trial in trials:
            optimizer.tell(trial.id, outputs(trial.variables))
    result = optimizer.result()
    assert result.history.F[0, 0] == -1
    assert 0 <= result.F.min() < 0.1
