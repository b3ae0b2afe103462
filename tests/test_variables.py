"""Integers, choices and finite spaces."""

import numpy as np
import pytest
from support import Counted, algorithms_for

import moels
from moels import Choice, Integer, Problem, Real

TWO = {"a": "min", "b": "min"}


def test_each_kind_arrives_as_its_own_type_and_inside_its_bounds():
    values = ["al", 2, 2.5, True, None]
    f = Counted(lambda v: {"a": v["n"], "b": v["rate"]})
    variables = {"n": Integer(2, 4), "rate": Real(1e-7, 1e-1, log=True), "c": Choice(values)}
    result = moels.minimize(Problem(f, variables, TWO), budget=1000, seed=1, algorithm="random")
    assert {(type(v["n"]), v["n"]) for v in f.calls} == {(int, 2), (int, 3), (int, 4)}
    assert [v["c"] for v in f.calls] == [values[int(i)] for i in result.history.X[:, 2]]
    assert {type(v["c"]) for v in f.calls} == set(map(type, values))
    rates = np.array([v["rate"] for v in f.calls])
    assert 1e-7 <= rates.min() <= rates.max() <= 1e-1
    assert 0.44 < (rates < 1e-4).mean() < 0.56


def test_a_batch_holds_the_real_values():
    f = Counted(lambda v: {"a": v["n"], "b": (v["c"] == "ti") * 1.0})
    problem = Problem(f, {"n": Integer(-3, 3), "c": Choice(["al", "ti"])}, TWO, batched=True)
    assert moels.minimize(problem, seed=1).pick().variables == {"n": -3, "c": "al"}
    assert f.calls[0]["n"].dtype == np.int64


@pytest.mark.parametrize("algorithm", algorithms_for(2))
def test_a_small_space_is_evaluated_once_and_ends_the_run(algorithm):
    f = Counted(lambda v: {"a": v["n"], "b": -v["n"]})
    problem = Problem(f, {"n": Integer(1, 3), "c": Choice(["a", "b"])}, TWO)
    result = moels.minimize(problem, budget=50, seed=1, algorithm=algorithm)
    assert len(f.calls) == len({tuple(v.values()) for v in f.calls}) == 6
    assert "exhausted" in result.message
    optimizer = moels.Optimizer(problem, budget=50, algorithm=algorithm)
    assert len(optimizer.ask(10)) == 6
    assert optimizer.ask(1) == []


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Real(0, 1, log=True), ValueError, "above 0"),
        (lambda: Integer(3, 2), ValueError, "3 is above 2"),
        (lambda: Integer(0, 2.5), TypeError, "high must be a whole number"),
        (lambda: Integer(0, 10**18), ValueError, "limit"),
        (lambda: Choice([]), ValueError, "at least one"),
        (lambda: Choice("abc"), TypeError, "list of values"),
        (lambda: Choice({"a", "b"}), TypeError, "list of values"),
        (lambda: Choice([1, 1.0]), ValueError, "twice"),
        (lambda: Choice([[1], [2]]), TypeError, "strings, numbers"),
        (lambda: Choice([np.nan]), ValueError, "finite"),
        (lambda: Choice(range(10**12)), ValueError, "limit"),
    ],
)
def test_a_bad_variable_is_refused(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_a_function_in_when_is_refused():
    with pytest.raises(TypeError, match=r"when\['n'\] must list values"):
        moels.Real(0, 1, when={"n": lambda n: n > 2})
