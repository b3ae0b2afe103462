"""Stating a problem: steps, conditions, rules, candidates, sought values and fixed variables."""

import itertools
import math
import pickle
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import budget_for

import moels
from moels import Choice, Integer, Real

AB = dict.fromkeys("ab", (0, 100))
NESTED = {
    "rate": Real(1, 2, when={"layers": [2, 3], "kind": "net"}),
    "layers": Integer(1, 3, when={"kind": ["net"]}),
    "kind": Choice(["tree", "net"]),
    "split": Choice(["gini", None], when={"kind": ["tree"]}),
}


def problem(variables=AB, **options):
    return moels.Problem(None, variables, {"f": "min"}, **options)


def asked(variables=AB, count=200, algorithm="random", seed=1, **options):
    optimizer = moels.Optimizer(
        problem(variables, **options), budget=count, seed=seed, algorithm=algorithm
    )
    return [trial.variables for trial in optimizer.ask(count)]


def sample(variables, count, **options):
    return pd.DataFrame(asked(variables, count, **options))


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.75, step=0.1), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Real(-0.35, 0.1, step=0.15), [-0.35, -0.2, -0.05, 0.1]),
        (Real(1e-30, 4e-30, step=1e-30, log=True), [1e-30, 2e-30, 3e-30, 4e-30]),
        (Real(1e22, 3e22, step=1e22), [1e22, 2e22, 3e22]),
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(0.01, 3, step=1, log=True), [0.01, 1.01, 2.01]),
        (Integer(-7, 9, step=5), [-7, -2, 3, 8]),
        (Integer(1, 60, log=True), list(range(1, 61))),
    ],
)
def test_steps_count_from_low_and_arrive_as_typed(variable, values):
    assert sorted(v["x"] for v in asked({"x": variable})) == values


def test_a_log_integer_is_spread_over_its_decades():
    trees = sample({"n": Integer(10, 100_000, log=True), "x": (0, 1)}, 2000).n
    assert np.histogram(np.log10(trees), range(1, 6))[0] == pytest.approx([500] * 4, rel=0.15)


def test_a_choice_of_numbers_is_searched_as_their_rank_in_any_listing():
    values = np.geomspace(1, 10, 24).round(2).tolist()
    listed = np.random.default_rng(1).permutation(values).tolist()

    def history(part, value):
        def fun(v):
            calls.append(value(v["c"]))
            return {"f": (calls[-1] - 3) ** 2 + v["x"]}

        calls = []
        problem = moels.Problem(fun, {"c": part, "x": (0, 1)}, {"f": "min"})
        return moels.minimize(problem, budget=40, seed=1).history.X[:, 0], calls

    indices, by_choice = history(Choice(listed), float)
    assert [listed[int(index)] for index in indices] == by_choice
    assert by_choice == history(Integer(0, 23), values.__getitem__)[1]
    assert by_choice == history(Choice(list(map(str, values)), ordered=True), float)[1]
    assert by_choice != history(Choice(values, ordered=False), float)[1]


def test_conditions_nest_and_inactive_variables_are_absent_or_nan():
    shapes = {(v["kind"], v.get("layers"), *sorted(v)) for v in asked(NESTED)}
    assert shapes == {
        ("tree", None, "kind", "split"),
        ("net", 1, "kind", "layers"),
        *(("net", layers, "kind", "layers", "rate") for layers in (2, 3)),
    }

    def fun(v):
        assert np.array_equal(np.isnan(v["layers"]), v["kind"] == "tree")
        assert [split != split for split in v["split"]] == list(v["kind"] == "net")
        return {"f": np.nan_to_num(v["rate"])}

    batched = moels.Problem(fun, NESTED, {"f": "min"}, batched=True)
    assert (moels.minimize(batched, budget=30, seed=1).history.status == "ok").all()


def test_designs_that_differ_only_in_inactive_variables_are_one():
    optimizer = moels.Optimizer(problem(NESTED))
    optimizer.add([[1.5, 1, 1, 0], [99, 1, 1, np.nan]], [1, 3])
    optimizer.add({"kind": "net", "layers": 1, "rate": 1.7}, [5])
    assert optimizer.result().F.tolist() == [[3]]
    with pytest.raises(ValueError, match="lacks the variable 'rate'"):
        optimizer.add({"kind": "net", "layers": 2}, [5])


@pytest.mark.parametrize("parts", [3, 8, 50, 400])
def test_a_mixture_is_uniform_and_favours_no_part(parts):
    names = [f"x{j}" for j in range(parts)]
    shares = sample(dict.fromkeys(names, (0, 1)), 1000, rules=[" + ".join(names) + " == 1"])
    assert np.allclose(shares.sum(axis=1), 1, atol=1e-12, rtol=0)
    for name in names[0], names[1], names[-1]:
        assert stats.kstest(shares[name], stats.beta(1, parts - 1).cdf).statistic < 0.06


def test_the_initial_design_of_a_mixture_is_more_even_than_chance():
    def miss(seed):
        shares = asked(dict.fromkeys("abc", (0, 1)), 100, seed=seed, rules=["a + b + c == 1"])
        return np.mean([v["a"] for v in shares]) - 1 / 3

    independent = (1 / 18 / 100) ** 0.5
    assert np.sqrt(np.mean([miss(seed) ** 2 for seed in range(30)])) < 0.75 * independent


def test_a_mixture_in_steps_is_near_uniform_over_its_points():
    variables = dict.fromkeys("abcde", Integer(0, 100, step=5)) | {"x": (0, 1)}
    shares = sample(variables, 3000, rules=["a + b + c + d + e == 100"])[list("abcde")]
    assert (shares.sum(axis=1) == 100).all()
    assert list(shares.mean()) == pytest.approx([20] * 5, abs=1.2)
    assert list((shares == 0).mean()) == pytest.approx([4 / 24] * 5, abs=0.03)


def test_a_thin_slab_and_a_log_scale_are_sampled_evenly():
    slab = sample(dict.fromkeys("abc", (0, 1)), 1000, rules=["0.99999 <= a + b + c <= 1"])
    assert stats.kstest(slab.a, stats.beta(1, 2).cdf).statistic < 0.06
    trace = sample({"a": Real(1e-4, 1, log=True), "b": (0, 100)}, 1000, rules=["a + b == 100"])
    assert stats.kstest(np.log10(trace.a), stats.uniform(-4, 4).cdf).statistic < 0.1


@pytest.mark.parametrize(
    ("variables", "rules"),
    [
        (AB, ["(a - 70)**2 + (b - 20)**2 <= 1e-4"]),
        (AB, ["sqrt(a - 99) + log(b - 90) >= 2"]),
        (AB, ["a + b <= 50", "a + b >= 50", "2*a + 2*b == 100"]),
        (AB, ["a > b", "max(a, b) < 1e-3"]),
        (dict.fromkeys("ab", (-1e6, 1e6)), ["a / 3 - b == 1e-3 and abs(a) <= 1"]),
        (dict.fromkeys("ab", Real(1e-12, 1e-3, log=True)), ["a == 2*b", "a * b <= 1e-20"]),
        ({"a": (0, 1), "b": Integer(0, 10**6)}, ["1000*a + 7*b == 123456.5"]),
        (dict.fromkeys("abc", Real(0, 1, step=0.001)), ["a + b + c == 1", "a * b >= 0.24"]),
        ({"a": (0, 9), "b": Choice([8, 1, 4.5], ordered=False)}, ["a + b <= 9", "a + b >= 8.9"]),
    ],
)
@pytest.mark.parametrize("algorithm", ["guided", "nsga2"])
def test_hard_rules_hold_and_leave_room_for_the_whole_budget(variables, rules, algorithm):
    def fun(v):
        designs.append(v)
        return {"f": v["a"], "g": v["b"]}

    designs = []
    stated = moels.Problem(fun, variables, {"f": "min", "g": "max"}, rules=rules)
    budget = budget_for(algorithm, 140)
    moels.minimize(stated, budget=budget, seed=1, algorithm=algorithm)
    assert len({tuple(v.values()) for v in designs}) == budget
    for v, rule in itertools.product(designs, " and ".join(rules).split(" and ")):
        left, relation, right = re.split(" ([<>=]=?) ", rule)
        a, b = (eval(side, vars(math) | v) for side in (left, right))
        excess = {"=": abs(a - b), "<": a - b, ">": b - a}[relation[0]]
        assert excess < 1e-9 * (abs(a) + abs(b)) * ("=" in relation)


def test_every_whole_solution_of_a_knapsack_is_found():
    found = asked(dict.fromkeys("abc", Integer(0, 30)), rules=["6*a + 9*b + 20*c == 143"])
    every = itertools.product(range(31), repeat=3)
    expected = [(a, b, c) for a, b, c in every if 6 * a + 9 * b + 20 * c == 143]
    assert sorted(tuple(v.values()) for v in found) == expected


def test_random_finite_spaces_give_just_what_brute_force_does():
    rng, sizes = np.random.default_rng(1), []
    variables = {
        "a": Integer(-2, 3),
        "b": Real(0, 1, step=0.25),
        "c": Choice([4, 0.5, 2], when={"a": [-1, 0, 2]}),
        "d": Integer(1, 7, step=2, log=True, when={"c": [4, 2]}),
    }
    every = asked(variables, 999)
    assert len(every) == 5 * (3 + 3 * (1 + 2 * 4))
    for algorithm in ["nsga2", "guided"] * 15:
        terms = [" + ".join(f"{rng.integers(-4, 5)}*{name}" for name in "abcd") for _ in range(2)]
        rules = [f"{terms[0]} {rng.choice(['==', '<', '>=', '!='])} {rng.integers(-3, 4)}"]
        rules.append(f"{terms[1]} + {rng.choice(['0', 'a*d', 'abs(c - d)'])} <= {rng.integers(9)}")
        expected = [v for v in every if eval(" and ".join(rules), {"c": 0, "d": 0} | v)]
        sizes.append(len(expected))
        if not expected:
            with pytest.raises(ValueError, match="nothing"):
                problem(variables, rules=rules)
            continue
        optimizer, found = moels.Optimizer(problem(variables, rules=rules), algorithm=algorithm), []
        while trials := optimizer.ask(3):
            for trial in trials:
                found.append(trial.variables)
                optimizer.tell(trial.id, {"f": np.nansum(trial.x)})
        assert sorted(map(repr, found)) == sorted(map(repr, expected)), rules
    assert np.median(sizes) > 20


def test_a_study_of_the_first_release_with_a_numeric_choice_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parent / "data/study-v1-choice.db", tmp_path)
    variables = {"c": Choice([2.2, 1, 4.7, 1.5]), "x": (0, 1)}
    stated = moels.Problem(lambda v: {"f": v["c"] + v["x"]}, variables, {"f": "min"})
    before = moels.load(path).history
    after = moels.minimize(stated, budget=25, seed=1, storage=path).history
    assert (len(before.X), len(after.X)) == (15, 25)
    assert np.array_equal(after.X[:15], before.X)
    values = np.take(variables["c"].values, after.X[:, 0].astype(int))
    assert np.array_equal(after.F[:, 0], values + after.X[:, 1])


def test_a_rule_may_tie_the_parents_of_conditions():
    variables = {}
    for j in range(12):
        variables |= {f"use{j}": Integer(0, 1), f"x{j}": Real(5, 60, when={f"use{j}": 1})}
    rules = ["+".join(f"{name}{j}" for j in range(12)) for name in ("use", "x")]
    designs = asked(variables, 100, rules=[rules[0] + " <= 3", rules[1] + " == 100"])
    shares = [{name: v[name] for name in v if name[0] == "x"} for v in designs]
    assert [sum(used.values()) for used in shares] == pytest.approx([100] * 100)
    assert {len(used) for used in shares} == {2, 3}
    assert len({frozenset(used) for used in shares}) > 50


@pytest.mark.parametrize(
    ("variables", "rules", "cause"),
    [
        (AB, ["a <= 5", "a + bb <= 1"], r"rules\[1\].*no variable 'bb'.*column 5"),
        (AB, ["f <= 1"], "output; its limit goes in constraints"),
        (NESTED, ["kind == 1"], "other things than numbers"),
        (AB, ["a <= 1 and a * b == 1"], r'"a \* b == 1"\) is not linear'),
        (AB, ["a <= 9**9**9"], "not finite"),
        (AB, ["a + b >= 201"], "allows nothing within the bounds"),
        (AB, ["a >= 0", "a + b == 50", "a - b >= 60", "b >= 0"], r"rules\[2\].* before it"),
        (AB, ["a**2 + b**2 < 0"], "allow nothing"),
        (dict.fromkeys("abcdehg", Integer(0, 100, step=5)), ["a+b+c+d+e+h+g == 301"], "nothing"),
        (AB, ["a <= 1"] * 1001, "limit of 1,000"),
        ({"a": Integer(0, 1, when={"b": 1}), "b": Integer(0, 1, when={"a": 1})}, [], "circle.*'b'"),
        ({"a": Real(0, 1, when={"b": 1}), "b": (0, 1)}, [], "neither a Choice nor an Integer"),
        (NESTED | {"a": Real(0, 1, when={"kind": "nett"})}, [], "did you mean 'net'"),
        (NESTED | {"a": Real(0, 1, when={"layers": 7})}, [], "can never hold"),
    ],
)
def test_a_mistake_is_refused_at_once_and_named(variables, rules, cause):
    with pytest.raises(ValueError, match=cause):
        problem(variables, rules=rules)


def test_a_constraint_that_is_a_formula_of_the_variables_names_rules():
    with pytest.warns(UserWarning, match=r'rules=\["2 <= a / b <= 3"\]'):
        problem(constraints={"a / b": "2 .. 3"})
    for limit in {"a + b": "== 5"}, {"a + b <= 5": True}:
        with pytest.raises(ValueError, match="go in rules"):
            problem(constraints=limit)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem(constraints={"lift / drag": ">= 5", "a": "<= 5", "a (max)": "<= 5"})


@pytest.mark.parametrize("algorithm", ["guided", "nsga2"])
def test_fixed_holds_for_one_ask_and_is_replayed(algorithm, tmp_path):
    stated = problem(AB | {"c": Integer(0, 100, step=5)}, rules=["a + b + c == 100"])
    turns = [None, {"c": 60}, {"c": 60}, {"a": 1 / 3}, None, {"c": 5}, None]

    def turn(optimizer, fixed):
        trials = optimizer.ask(6, fixed=fixed)
        assert all(trial.variables.items() >= (fixed or {}).items() for trial in trials)
        assert fixed or {trial.variables["c"] for trial in trials} - {5, 60}
        for trial in trials:
            optimizer.tell(trial.id, {"f": np.sin(trial.x / 20).sum()})
        return optimizer.result().history.X

    options = {"budget": 42, "seed": 1, "algorithm": algorithm}
    unbroken = moels.Optimizer(stated, **options)
    for fixed in turns:
        with moels.Optimizer(stated, storage=tmp_path / "s.db", **options) as reopened:
            X = turn(reopened, fixed)
        assert np.array_equal(X, turn(unbroken, fixed))
    assert len(X) == 42


@pytest.mark.parametrize(
    ("options", "fixed", "cause"),
    [
        ({"rules": ["a + b <= 50"]}, {"a": 60}, "leaves no design"),
        ({}, {"a": 101}, "outside the bounds"),
        ({}, {"aa": 1}, "did you mean 'a'"),
        ({"variables": {"a": Integer(0, 10, step=5)}}, {"a": 4}, "5 is the nearest"),
        ({"variables": NESTED}, {"kind": "tree", "rate": 1}, "exclude each other"),
        ({"candidates": [{"a": 1, "b": 2}]}, {"a": 2}, "no candidate"),
    ],
)
def test_fixed_values_that_leave_nothing_are_refused(options, fixed, cause):
    optimizer = moels.Optimizer(problem(**options))
    with pytest.raises(ValueError, match=cause):
        optimizer.ask(1, fixed=fixed)
    assert len(optimizer.ask(1)) == 1


def test_a_conditional_history_reads_back_from_every_form(tmp_path):
    def fun(v):
        return {"f": v.get("rate", 3) if v["kind"] == "net" else np.nan}

    stated = moels.Problem(fun, NESTED, {"f": "near 1.5"}, units={"f": "kg"})
    result = moels.minimize(stated, budget=20, seed=1, storage=tmp_path / "s.db")
    result.to_csv(tmp_path / "all.csv", history=True)
    result.report(tmp_path / "report.html")
    assert "f [kg] (near 1.5)" in repr(moels.load(tmp_path / "s.db"))
    assert ",,tree," in (tmp_path / "all.csv").read_text()
    copy = pickle.loads(pickle.dumps(result))
    for source in copy, tmp_path / "s.db", tmp_path / "all.csv", result.to_pandas(history=True):
        history = moels.Optimizer(stated, initial=source).result().history
        assert np.array_equal(history.X, result.history.X, equal_nan=True)
        assert np.array_equal(history.F, result.history.F, equal_nan=True)


def test_rules_steps_order_and_units_may_change_on_resuming(tmp_path):
    def run(budget, step, ordered, **options):
        variables = {"a": Real(0, 100, step=step), "b": Choice([3, 1, 2], ordered=ordered)}
        stated = moels.Problem(
            lambda v: {"f": -v["a"] - v["b"]}, variables, {"f": "min"}, **options
        )
        return moels.minimize(stated, budget=budget, seed=1, storage=tmp_path / "s.db")

    first = run(15, None, False)
    with moels.Optimizer.open(tmp_path / "s.db") as lab:
        assert lab.ask(1) == []
    second = run(30, 0.5, None, rules=["a + b <= 40"], units={"a": "mm"})
    assert np.array_equal(second.history.X[:15], first.history.X)
    assert (second.history.X[15:, 0] % 0.5 == 0).all()
    assert second.history.F[15:].min() == moels.load(tmp_path / "s.db").F.min() == -40


def test_a_pending_design_that_a_new_rule_excludes_is_not_evaluated(tmp_path):
    with moels.Optimizer(problem(), budget=12, seed=1, storage=tmp_path / "s.db") as lab:
        assert max(trial.x[0] for trial in lab.ask(8)) > 50
    stated = moels.Problem(lambda v: {"f": v["b"]}, AB, {"f": "min"}, rules=["a <= 50"])
    X = moels.minimize(stated, budget=12, storage=tmp_path / "s.db").history.X
    assert (len(X), X[:, 0].max() <= 50) == (12, True)


def test_an_actual_design_may_be_off_a_step_or_break_a_rule():
    lab = moels.Optimizer(problem({"a": Integer(0, 100, step=5)}, rules=["a <= 60"]), seed=1)
    for trial, actual in zip(lab.ask(2), (52, 70), strict=True):
        lab.tell(trial.id, {"f": -actual}, actual={"a": actual})
    assert (lab.result().history.X.tolist(), lab.result().X.tolist()) == ([[52], [70]], [[52]])
    assert sorted(trial.variables["a"] for trial in lab.ask(99)) == list(range(0, 61, 5))


def test_a_starting_point_must_obey_the_rules():
    with pytest.raises(ValueError, match="initial: row 1 breaks the rules"):
        moels.Optimizer(problem(rules=["a <= b"]), initial=[[1, 2], [2, 1]])
