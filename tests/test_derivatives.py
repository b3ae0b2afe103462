"""What the algorithms gain from a Jacobian."""

import numpy as np
import pytest

import moels
from moels.algorithms import Models, MoeadDds


def bowls(n, m=2):
    """Squared distances to m centres, whose hull is the Pareto set."""
    centres = np.random.default_rng(n).uniform(0.2, 0.8, (m, n))
    return centres, lambda x: (((x - centres) ** 2).sum(axis=1), 2 * (x - centres))


def off_the_front(F, centres):
    """For two bowls: zero on the front, where the two distances add up to that of the centres."""
    return np.sqrt(F).sum(axis=1) / np.linalg.norm(centres[0] - centres[1]) - 1


def solve(function, n, given=True, **options):
    fun = function if given else lambda x: function(x)[0]
    return moels.minimize(fun, [(0, 1)] * n, jacobian=given, seed=1, **options)


@pytest.mark.parametrize("n", [3, 60, 2000])
def test_guided_lands_on_the_front_and_spans_it(n):
    centres, function = bowls(n)
    F = solve(function, n, budget=30).F
    assert (off_the_front(F, centres) < 1e-3).sum() >= 15
    assert (F.min(axis=0) < 0.02 * ((centres[0] - centres[1]) ** 2).sum()).all()


def test_guided_follows_a_curved_constraint():
    def sphere(x):
        return (x[:3], [1 - x @ x]), np.vstack([np.eye(3), -2 * x])

    result = solve(sphere, 3, budget=60, n_constraints=1)
    assert (np.linalg.norm(result.F, axis=1) < 1.02).sum() >= 30


def test_guided_takes_one_objective():
    def valley(x):
        off = x[1:] - x[:-1] ** 2
        gradient = np.r_[-80 * x[:-1] * off - 2 * (0.8 - x[:-1]), 0] + np.r_[0, 40 * off]
        return 20 * off @ off + ((0.8 - x[:-1]) ** 2).sum(), gradient

    from scipy.optimize import minimize

    least = minimize(valley, np.full(20, 0.5), jac=True, bounds=[(0, 1)] * 20, tol=1e-14).fun
    assert solve(valley, 20, budget=60).F[0, 0] < least + 1e-6


def test_guided_spreads_a_batch():
    centres, function = bowls(20)
    optimizer = moels.Optimizer([(0, 1)] * 20, budget=48, seed=1)
    while trials := optimizer.ask(8):
        for trial in trials:
            values, jacobian = function(trial.x)
            optimizer.tell(trial.id, values, jacobian=jacobian)
    F = optimizer.result().F
    assert len(np.unique(F[off_the_front(F, centres) < 1e-3].round(2), axis=0)) >= 20


def test_guided_steps_within_the_rules_and_holds_what_is_fixed():
    names, (centres, function) = [f"v{j}" for j in range(20)], bowls(20)

    def simulate(v):
        values, jacobian = function(np.array([v[name] for name in names]))
        return dict(zip("ab", values, strict=True)), jacobian

    rules = [" + ".join(names[1:]) + " == 8"]
    variables, objectives = dict.fromkeys(names, (0, 1)), {"a": "min", "b": "min"}
    problem = moels.Problem(simulate, variables, objectives, rules=rules, jacobian=True)
    X = moels.minimize(problem, budget=40, seed=1, fixed={"v0": 0.1}).X
    ends = centres[:, 1:] + (8 - centres[:, 1:].sum(axis=1, keepdims=True)) / 19
    on_the_set = off_the_front(((X[:, None, 1:] - ends) ** 2).sum(axis=2), ends) < 1e-3
    assert on_the_set.sum() >= 20
    assert (X[:, 0] == 0.1).all()


@pytest.mark.parametrize("unknown", [np.s_[:, :2], np.s_[1]], ids=["variables", "an objective"])
def test_guided_gains_from_a_part_of_the_jacobian(unknown):
    centres, function = bowls(30)

    def partly(x):
        values, jacobian = function(x)
        jacobian[unknown] = np.nan
        return values, jacobian

    nadir = [1.1 * ((centres[0] - centres[1]) ** 2).sum()] * 2
    with_it, without = (solve(partly, 30, given, budget=40).F for given in (True, False))
    assert moels.indicators.hypervolume(with_it, nadir) > moels.indicators.hypervolume(
        without, nadir
    )


@pytest.mark.parametrize(
    ("algorithm", "budget", "factor"),
    [
        (Models(targets=10), 1000, 5),
        ("directed", 200, 5),
        (MoeadDds(targets=50, dds_share=1), 800, 1),
    ],
    ids=["models", "directed", "moead-dds"],
)
def test_the_papers_methods_need_fewer_evaluations(algorithm, budget, factor):
    centres, function = bowls(60)
    with_it = solve(function, 60, algorithm=algorithm, budget=budget)
    without = solve(function, 60, False, algorithm=algorithm, budget=factor * budget)
    assert np.median(off_the_front(with_it.F, centres)) < np.median(
        off_the_front(without.F, centres)
    )


def test_directed_leaves_the_weakly_optimal_corners_of_dtlz2():
    result = moels.minimize(moels.problems.dtlz2(3), algorithm="directed", budget=20_000, seed=1)
    assert np.linalg.norm(result.population.F, axis=1).max() < 1.01


def arc(v):
    angle, radius = v["turn"] * np.pi / 2, 1 + (v["out"] - 0.3) ** 2
    return {"cost": 500 + 1000 * radius * np.cos(angle), "life": 9 - radius * np.sin(angle)}


ARC = moels.Problem(arc, {"turn": (0, 1), "out": (0, 1)}, {"cost": "min", "life": "max"})


def test_models_meets_targets_that_are_points_in_the_users_units():
    points = [arc({"turn": turn, "out": 0.3}) for turn in (0.2, 0.5, 0.9)]
    algorithm = Models(targets=[dict(reversed(point.items())) for point in points])
    found = moels.minimize(ARC, algorithm=algorithm, budget=3000, seed=1).population.X
    assert found[:, 0] == pytest.approx([0.2, 0.5, 0.9], abs=0.01)


def test_targets_that_are_points_are_checked():
    with pytest.raises(ValueError, match="lacks the objective 'life'"):
        moels.minimize(ARC, algorithm=Models(targets=[{"cost": 900}]))
    with pytest.raises(TypeError, match="only on a Problem"):
        moels.minimize(lambda x: x, [(0, 1)] * 2, algorithm=Models(targets=[{"f0": 1, "f1": 2}]))
    with pytest.raises(TypeError, match="all dicts"):
        Models(targets=[{"cost": 900, "life": 8}, [1, 1]])
