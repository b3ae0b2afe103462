"""MODELS and its single-objective form (Hughes 2011)."""

import dataclasses

import numpy as np
import pytest
from support import BOX, Counted, bowls, zdt1

import moels
from moels.algorithms import LineSearch, Models, Random


def on_the_sphere(m, settings, seed):
    problem = moels.problems.hypersphere(m)
    return moels.minimize(problem, budget=15_000, seed=seed, algorithm=settings)


def distance(result):
    return np.median(np.linalg.norm(result.population.F, axis=1))


@pytest.mark.parametrize(
    ("m", "most_distance", "most_degrees"),
    [(2, 1.001, 0.3), (5, 1.02, 13), (10, 1.07, 27), (20, 1.35, 32)],
)
def test_the_papers_result_on_the_hypersphere(m, most_distance, most_degrees):
    figures = []
    for seed in range(5):
        targets = moels.targets.uniform(100, m, seed=seed)
        paper = {"targets": targets, "ideal": 0, "scale": 1}
        result, baseline = (on_the_sphere(m, kind(**paper), seed) for kind in (Models, Random))
        F = result.population.F
        assert result.n_evaluations == 15_000
        assert (result.population.G <= 0).all()
        cosines = F @ targets.T / np.linalg.norm(F, axis=1, keepdims=True)
        angles = [np.median(np.degrees(np.arccos(cosines.max(axis=k).clip(0, 1)))) for k in (0, 1)]
        figures.append([distance(result), distance(baseline), len(np.unique(F, axis=0)), *angles])
    ours, random, distinct, *angles = np.median(figures, axis=0)
    assert ours <= most_distance
    assert distinct >= 70
    assert max(angles) <= most_degrees
    assert m < 10 or ours - 1 < (random - 1) / 2
    assert m < 10 or ours < distance(on_the_sphere(m, "nsga2", 0))


@pytest.mark.parametrize(("m", "most"), [(2, 1.001), (5, 1.02), (10, 1.07), (20, 1.35)])
def test_it_finds_its_own_ideal_point_and_scales(m, most):
    assert np.median([distance(on_the_sphere(m, "models", seed)) for seed in range(5)]) <= most


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"aggregations": "vads"},
        {"aggregations": ["epsilon"]},
        {"aggregations": [("goal", [-0.2, -0.1]), "epsilon", "minmax"]},
        {"adaptive": True},
        {"selection": "in-turn"},
        {"selection": "performance"},
        {"probes": 2},
        {"jacobian": True},
        {"opening": 1, "lines": 1, "line_points": 20},
    ],
    ids=str,
)
def test_each_variant_finds_the_whole_front(settings):
    options = {"batched": True, "budget": 5000, "algorithm": Models(**settings)}
    fronts = [moels.minimize(zdt1, BOX, seed=seed, **options).population.F for seed in range(3)]
    assert np.median([moels.indicators.hypervolume(F, [1, 1]) for F in fronts]) > 0.64  # Of 2/3.


def test_probes_and_the_jacobian_pay_with_many_variables():
    def gap(**settings):
        one_search = {"targets": [[1, 1]], "aggregations": "minmax", "ideal": 0, "scale": 1}
        options = {"budget": 600, "algorithm": Models(lines=1, **one_search, **settings)}
        runs = [moels.minimize(bowls(2), [(-3, 3)] * 20, seed=s, **options) for s in range(5)]
        return np.median([run.population.F.max() for run in runs]) - 20 * 0.25**2

    assert 10 * gap(jacobian=True) < gap(probes=5) < gap()


def test_a_goal_is_in_the_users_signs():
    problem = moels.Problem(
        lambda v: {"gain": v["x"], "cost": v["x"]}, {"x": (0, 1)}, {"gain": "max", "cost": "min"}
    )
    models = Models(targets=[[1, 1]], aggregations=[("goal", [0.9, 0.5])], scale=1)
    best = moels.minimize(problem, seed=1, algorithm=models).population.X
    assert best == pytest.approx(0.7, abs=1e-3)


def test_adaptive_targets_spread_over_a_front_that_fixed_ones_miss():
    def distinct_points(adaptive):
        models = Models(targets=50, ideal=-10, scale=1, adaptive=adaptive)
        result = moels.minimize(bowls(2), BOX, budget=4000, seed=1, algorithm=models, batched=True)
        return len(np.unique(result.population.F, axis=0))

    assert 3 * distinct_points(False) < distinct_points(True)


def test_lines_advance_side_by_side():
    counted = Counted(bowls(3))
    moels.minimize(counted, BOX, batched=True, budget=15_000, seed=1, algorithm="models")
    assert np.median([len(X) for X in counted.calls]) >= 10


def test_a_line_is_a_golden_section():
    settings = LineSearch(probes=0)
    X = moels.minimize(bowls(1), BOX, budget=11, seed=1, algorithm=settings).history.X
    steps = X[1:] - X[0]
    t = steps @ steps[0] / (steps[0] @ steps[0])
    assert steps == pytest.approx(t[:, None] * steps[0])
    assert t[:3] == pytest.approx([1, 0.381966, 0.618034])
    assert min(abs(t[3] - 0.236068), abs(t[3] - 0.763932)) < 1e-6


def test_line_search_on_griewank():
    def best(algorithm, budget):
        problem = moels.problems.griewank(10)
        runs = [
            moels.minimize(problem, budget=budget, seed=s, algorithm=algorithm) for s in range(5)
        ]
        return np.median([run.F.min() for run in runs])

    assert best("line-search", 1500) < 1 < 20 < best("random", 5000)


BAD_SETTINGS = {
    "targets": [0, "many", [[1, -1]], [[1, 1], [1]]],
    "aggregations": [["sum"], [], [3]],
    "selection": ["best"],
    "line_points": [2],
    "probes": [-1],
    "towards_others": [2],
    "scale": [0],
    "ideal": [np.nan],
}


@pytest.mark.parametrize("name", BAD_SETTINGS)
def test_a_bad_setting_is_named(name):
    for value in BAD_SETTINGS[name]:
        with pytest.raises((ValueError, TypeError), match=name):
            Models(**{name: value})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"population": 2.5}, "^population: .* an int of 0 or more$"),
        ({"crossover": "high"}, "^crossover: .* a number$"),
        ({"variation": "x"}, "^variation: there is no `x`, expected one of `sbx`"),
    ],
)
def test_a_bad_setting_is_told_in_the_users_terms(settings, words):
    with pytest.raises(ValueError, match=words):
        moels.algorithms.Nsga2(**settings)


def test_settings_must_fit_the_problem():
    with pytest.raises(ValueError, match="ideal has 3 values for 2"):
        moels.minimize(bowls(2), BOX, algorithm=Models(ideal=[0, 0, 0]))


def test_settings_are_frozen_values():
    settings = Models(targets=np.eye(2))
    assert {settings} == {Models(targets=[[1, 0], [0, 1]])}
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.probes = 1
