"""Steering one design (Lara et al.), and the multi-objective gradient (Brown and Smith)."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support import Counted

import moels
from moels.directions import descent, steer


def spheres(x):
    return np.array([((x - 1) ** 2).sum(), ((x + 1) ** 2).sum()])


def spheres_jacobian(x):
    return 2 * np.array([x - 1, x + 1])


def start(n):
    return np.random.default_rng(n).uniform(-4, 4, n)


def off_the_line(result, direction):
    change = result.population.F[0] - result.history.F[0]
    unit = np.divide(direction, np.linalg.norm(direction))
    return np.linalg.norm(change / np.linalg.norm(change) - unit)


@pytest.mark.parametrize("jacobian", [spheres_jacobian, None])
@pytest.mark.parametrize("direction", [(-1, -1), (-1, -0.7), (-1, 0), (0.2, -1)])
@pytest.mark.parametrize("n", [2, 5, 15])
def test_it_follows_the_direction_to_the_boundary(n, direction, jacobian):
    counted = Counted(spheres)
    result = steer(counted, start(n), direction, jacobian=jacobian)
    assert off_the_line(result, direction) < 1e-3
    # On the boundary, the design lies on the line through both centres.
    assert np.ptp(result.population.X) < (1e-3 if jacobian else 0.1)
    assert not jacobian or "boundary" in result.message
    assert np.array_equal(counted.calls, result.history.X)
    assert len(np.unique(counted.calls, axis=0)) == result.n_evaluations <= 100


@pytest.mark.parametrize("given", [True, False])
def test_on_a_linear_problem_it_goes_straight(given):
    A, direction = np.random.default_rng(0).normal(size=(3, 6)), [1, -2, 0.5]
    jacobian = (lambda x: A) if given else None
    result = steer(lambda x: A @ x, np.zeros(6), direction, jacobian=jacobian, budget=20)
    x, shortest = result.population.X[0], np.linalg.pinv(A) @ direction
    assert off_the_line(result, direction) < 1e-8
    assert x / np.linalg.norm(x) == pytest.approx(shortest / np.linalg.norm(shortest), abs=1e-6)
    assert "budget" in result.message


def test_it_stops_where_the_bounds_end_the_line():
    result = steer(lambda x: x[:2], [0.05, 0.8, 3], [-0.1, -1], [(0, 1), (0, 1), (3, 3)])
    assert result.population.X[0] == pytest.approx([0, 0.3, 3], abs=1e-6)
    assert result.history.X.min() >= 0
    assert "boundary" in result.message


def test_it_slides_along_bounds_to_the_front():
    result = steer(moels.problems.zdt1(6), [0.6, 0.1, 0.2, 0.3, 0.4, 0.5], {"f1": -1})
    assert result.population.F[0] == pytest.approx([0.6, 1 - 0.6**0.5], abs=1e-6)


def test_it_stays_feasible():
    result = steer(moels.problems.hypersphere(3), [0.9, 0.9, 0.9], [-1, -1, -1])
    assert result.population.F[0] == pytest.approx([3**-0.5] * 3, abs=1e-4)
    assert result.population.G <= 0


def test_more_variables_than_the_budget_can_probe():
    result = steer(spheres, start(100), [-1, -1], budget=90)
    assert (0.8 * result.history.F[0] > result.population.F).all()
    assert off_the_line(result, [-1, -1]) < 0.01


def test_units_do_not_matter():
    def way(x_unit, f_unit):
        bounds = [(-5 * unit, 5 * unit) for unit in x_unit]
        x, direction = start(3) * x_unit, f_unit * [-1, -0.5]
        return (
            steer(lambda x: spheres(x / x_unit) * f_unit, x, direction, bounds).history.X / x_unit
        )

    units = 2.0 ** np.array([-20, 0, 9]), 2.0 ** np.array([30, -30])
    assert np.array_equal(way(np.ones(3), np.ones(2)), way(*units))


def test_one_objective():
    result = steer(lambda x: ((x - 0.3) ** 2).sum(), [2, -1], [-1])
    assert result.F[0, 0] < 1e-8


def test_failures_are_kept_and_not_stepped_into():
    def fragile(x):
        if x[0] < 1:
            raise ArithmeticError("diverged")
        return spheres(x)

    result = steer(fragile, [3, -3], [-1, -1])
    assert result.population.X[0] == pytest.approx([1, -1], abs=1e-2)
    assert np.array_equal(result.history.status == "failed", result.history.X[:, 0] < 1)
    with pytest.raises(RuntimeError, match="diverged"):
        steer(fragile, [0, 0], [-1, -1])


def test_an_interrupt_keeps_what_was_finished():
    def interrupted(x):
        if len(counted.calls) == 6:
            raise KeyboardInterrupt
        return spheres(x)

    counted = Counted(interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        steer(counted, [3, -3], [-1, -1])
    assert caught.value.result.n_evaluations == 5


@pytest.mark.parametrize("fun", [spheres, lambda x: (1.0, 2.0), lambda x: -x])
@pytest.mark.parametrize("budget", [1, 2, 7, 500])
def test_it_ends_within_any_budget(fun, budget):
    assert 1 <= steer(fun, [3, -3], [-1, -1], budget=budget).n_evaluations <= budget


def test_control_makes_up_for_wear():
    chosen, worn = np.full(15, 0.2), np.r_[[0.9] * 3, [0.2] * 12]
    bounds = [(0.9, 0.9)] * 3 + [(-8, 8)] * 12

    def error(x):
        return np.linalg.norm(spheres(x) - spheres(chosen))

    best = minimize(error, worn, bounds=bounds).fun
    assert steer(error, worn, [-1], bounds).F[0, 0] == pytest.approx(best, rel=1e-4)
    assert best < 0.5 * error(worn)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"direction": [0, 0]}, "direction"),
        ({"direction": [1, 1, 1]}, "direction has 3 values for 2"),
        ({"x": [np.nan, 0]}, "x must be"),
        ({"bounds": [(0, 1)] * 2}, "outside the bounds"),
        ({"bounds": [(-5, 5)]}, "x has 2 values for 1"),
        ({"jacobian": lambda x: np.ones((2, 3))}, "jacobian must return"),
        ({"jacobian": np.eye(2)}, "jacobian must be a function"),
        ({"budget": 0}, "budget"),
        ({"fun": 3}, "fun must be"),
    ],
)
def test_bad_arguments_of_steer_are_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        steer(**{"fun": spheres, "x": [3, -3], "direction": [-1, -1]} | arguments)


def primal(J, weights):
    constraint = {
        "type": "ineq",
        "fun": lambda z: z[0] * weights - J @ z[1:],
        "jac": lambda z: np.c_[weights, -J],
    }
    solved = minimize(
        lambda z: (z[0] + z[1:] @ z[1:] / 2, np.r_[1, z[1:]]),
        np.zeros(J.shape[1] + 1),
        jac=True,
        constraints=constraint,
        method="SLSQP",
        tol=1e-15,
    )
    return solved.x[1:]


def test_the_dual_that_descent_solves_equals_the_primal():
    rng = np.random.default_rng(0)
    for m, n in rng.integers(1, 7, (60, 2)):
        J, weights = rng.normal(size=(m, n)), rng.uniform(0.3, 3, m)
        assert descent(J, weights) == pytest.approx(primal(J, weights), abs=1e-8)


def test_descent_is_zero_exactly_at_critical_points():
    assert not descent(spheres_jacobian(np.full(4, 0.3))).any()
    assert not descent([[0, 0], [1, 2]]).any()
    assert descent([[1, 0], [0, 1]]) == pytest.approx([-0.5, -0.5])
    assert descent([[1e-200, 0], [0, 1e-200]]) * 1e200 == pytest.approx([-0.5, -0.5])
    assert descent([[3, 4]]) == pytest.approx([-3, -4])


def test_weights_are_the_ratios_in_which_objectives_fall():
    first, second = descent(np.eye(2), [3, 1])
    assert first == pytest.approx(3 * second)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2],), "shape"),
        (([[1, 2], [np.nan, 0]],), "row 1"),
        ((np.eye(2), [1, 0]), "above 0"),
        ((np.eye(2), [1]), "1 values for 2"),
    ],
)
def test_bad_arguments_of_descent_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        descent(*arguments)


@pytest.mark.parametrize("steep", [1e3, 1e7, 1e11])
def test_descent_lowers_every_objective_whatever_their_units(steep):
    jacobian = np.diag([steep, 1, 1])
    assert jacobian @ descent(jacobian) == pytest.approx([-0.5] * 3, rel=1e-3)
    assert not descent([[steep, 0], [0, 1], [0, -1]]).any()


@pytest.mark.parametrize(
    ("a", "options"),
    [
        (moels.Real(0, 1, step=0.25), {}),
        ((0, 1), {"rules": ["a + b >= 1"]}),
        ((0, 1), {"candidates": [{"a": 0.75, "b": 0.75}]}),
    ],
)
def test_steer_refuses_a_space_that_it_would_leave(a, options):
    calls = []
    problem = moels.Problem(calls.append, {"a": a, "b": (0, 1)}, {"f": "min"}, **options)
    with pytest.raises(ValueError, match="no steps, rules or candidates"):
        steer(problem, [0.75, 0.75], [-1])
    assert not calls
