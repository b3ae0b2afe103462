import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.single.knapsack import create_random_knapsack_problem

import moels

problem = moels.integrations.pymoo.problem


@pytest.mark.parametrize(
    "p",
    [
        *map(get_problem, ["zdt1", "dtlz2", "welded_beam", "carside", "g5", "ackley", "mw1"]),
        create_random_knapsack_problem(12),
        FunctionalProblem(2, [np.sum, np.prod], constr_ieq=[lambda x: x[0] - 1], xl=0, xu=2),
    ],
    ids=lambda p: p.name(),
)
def test_the_history_is_what_pymoo_computes(p):
    history = moels.minimize(problem(p), budget=40, seed=1).history
    F, G, H = p.evaluate(history.X, return_values_of=["F", "G", "H"])
    assert len(F) == 40
    np.testing.assert_allclose(history.F, F)
    np.testing.assert_allclose(history.G, np.hstack([G, H]))


def test_an_equality_is_met_within_pymoos_tolerance():
    p = FunctionalProblem(1, [np.sum], constr_eq=[lambda x: x[0] - 1], xl=0, xu=2)
    result = moels.minimize(problem(p), initial=[[0.9998], [0.99995], [1]], budget=3)
    assert result.X.tolist() == [[0.99995]]


class Mixed(ElementwiseProblem):
    def __init__(self, **options):
        variables = {
            "on": variable.Binary(),
            "ribs": variable.Integer(bounds=(2, 4)),
            "span": variable.Real(bounds=(0, 1)),
            "alloy": variable.Choice(options=["al", "ti"]),
            "shape": variable.Choice(options=[np.sin, np.cos]),
        }
        super().__init__(vars=variables, n_obj=2, **options)

    def _evaluate(self, x, out):
        out["F"] = [x["shape"](x["span"]) + x["on"], x["ribs"] - x["span"]]
        out["types"] = " ".join(type(value).__name__ for value in x.values())


@pytest.mark.parametrize("options", [{}, {"elementwise_runner": lambda f, X: list(map(f, X))}])
def test_mixed_variables_keep_their_names_and_types(options):
    converted = problem(Mixed(**options))
    assert converted.batched == bool(options)
    table = moels.minimize(converted, budget=30, seed=1).to_pandas(history=True)
    assert set(table["types"]) == {"bool int float str ufunc"}
    assert set(table["alloy"]) == {"al", "ti"}
    assert np.array_equal(table["f1"], table["ribs"] - table["span"])


def test_integers_arrive_as_integers():
    class Lookup(Problem):
        def _evaluate(self, X, out):
            out["F"] = np.array([5.0, 1.0, 3.0])[X].sum(axis=1)

    result = moels.minimize(problem(Lookup(n_var=2, xl=0, xu=2, vtype=int)), budget=50)
    assert result.pick().variables == {"x0": 1, "x1": 1}


def test_what_cannot_be_converted_is_refused():
    with pytest.raises(TypeError, match="instance of pymoo's Problem"):
        problem(Mixed)
    with pytest.raises(ValueError, match="'x0' needs finite bounds"):
        problem(Problem(n_var=2))


@pytest.mark.parametrize("wrap", [ConstraintsAsPenalty, ConstraintsAsObjective])
def test_pymoos_wrappers_of_constraints(wrap):
    p = wrap(get_problem("g1"))
    history = moels.minimize(problem(p), budget=10, seed=1).history
    expected = p.evaluate(history.X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    np.testing.assert_allclose(history.F, expected["F"], equal_nan=False)
