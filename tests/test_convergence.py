import moocore
import numpy as np
import pytest
from support import BOX, bowls, naive_front, on_sphere, result_with

import moels
from moels._results.convergence import curves
from moels._results.result import findings_of


def naive_curve(F, counts):
    front = F[naive_front(F)]
    best, worst = front.min(axis=0), front.max(axis=0)
    points = (F - best) / (worst - best) / 1.1
    return [moocore.hypervolume(points[:count], ref=np.ones(F.shape[1])) for count in counts]


def improving(count, m):
    return on_sphere(count, m) * np.linspace(1.5, 1, count)[:, None]


@pytest.mark.parametrize(("m", "tolerance"), [(2, 1e-12), (3, 1e-12), (5, 1e-12), (7, 0.01)])
def test_the_curve_is_the_hypervolume_of_each_prefix(m, tolerance):
    F = improving(90, m)
    evaluations, hypervolume = result_with(F).convergence()
    assert len(evaluations) == 50
    assert evaluations[-1] == 90
    assert hypervolume == pytest.approx(naive_curve(F, evaluations), abs=tolerance)


@pytest.mark.parametrize("m", [2, 8])
def test_units_and_signs_do_not_matter(m):
    F = improving(60, m)
    factors = np.r_[-1e9, np.full(m - 1, 1e-6)]
    senses = {f"f{j}": "max" if factor < 0 else "min" for j, factor in enumerate(factors)}
    other = result_with((F + 100) * factors, senses)
    expected = result_with(F).convergence().hypervolume
    assert other.convergence().hypervolume == pytest.approx(expected, abs=1e-9)


def test_failed_and_infeasible_evaluations_count_but_add_nothing():
    optimizer = moels.Optimizer([(0, 1)], n_constraints=1)
    F, G = [[np.nan, 0], [-9, -9], [0, 1], [1, 0]], [[0], [1], [0], [-1]]
    optimizer.add(np.linspace(0, 1, 4), F, G)
    evaluations, hypervolume = optimizer.result().convergence()
    assert evaluations.tolist() == [1, 2, 3, 4]
    assert hypervolume * 1.21 == pytest.approx([0, 0, 0.11, 0.21])


@pytest.mark.parametrize(
    "F",
    [[[3], [2], [1]], [[1, 1]], [[0, 0]] * 3, [[0, 1, 7], [1, 0, 7]], [[-1e308, 1], [1e308, 0]]],
)
def test_odd_fronts_have_a_curve(F):
    hypervolume = result_with(F).convergence().hypervolume
    assert 0 < hypervolume[-1] <= 1
    assert (np.diff(hypervolume) >= 0).all()


def test_runs_with_nothing_to_show():
    assert len(moels.Optimizer(BOX).result().convergence().evaluations) == 0
    infeasible = moels.minimize(lambda x: (bowls(2)(x), [1]), BOX, n_constraints=1, budget=30)
    assert not infeasible.convergence().hypervolume.any()


@pytest.mark.parametrize("m", [2, 7])
def test_an_empty_study_has_an_empty_curve_beside_others(m):
    problem = moels.Problem(None, {"x": (0, 1)}, {f"f{j}": "min" for j in range(m)})
    results = [result_with(on_sphere(9, m)), moels.Optimizer(problem).result()]
    full, empty = curves(list(map(findings_of, results)), [slice(None)] * 2)
    assert np.array_equal(full, results[0].convergence())
    assert len(empty.evaluations) == len(empty.hypervolume) == 0
