"""The indicators' values: by hand, by the definition, and by moocore."""

import itertools

import moocore
import numpy as np
import pytest

from moels.indicators import (
    additive_epsilon,
    averaged_hausdorff,
    gd,
    hypervolume,
    hypervolume_contributions,
    hypervolume_estimate,
    igd,
    igd_plus,
)

SHAPES = ["spherical", "linear", "inverted", "uniform"]


def points(shape, n, m, seed=0):
    rng = np.random.default_rng(seed)
    if shape == "uniform":
        return rng.random((n, m))
    if shape == "linear":
        return rng.dirichlet(np.ones(m), n)
    sphere = np.abs(rng.normal(size=(n, m)))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    return sphere if shape == "spherical" else 1 - sphere


def test_duplicates_add_nothing_and_contribute_nothing():
    F = [[1, 3], [2, 2], [2, 2], [3, 1], [3, 3]]
    assert hypervolume(F, [4, 4]) == 6
    assert hypervolume_contributions(F, [4, 4]).tolist() == [1, 0, 0, 1, 0]


def test_a_dominated_row_fills_in():
    assert hypervolume_contributions([[1, 1], [2, 2]], [3, 3]).tolist() == [3, 0]


def test_rows_on_and_beyond_the_reference_count_for_nothing():
    F = [[1, 2], [0, 4], [5, 0], [np.inf, 0]]
    assert hypervolume(F[:1], [4, 4]) == hypervolume(F, [4, 4]) == 6
    assert hypervolume_contributions(F, [4, 4]).tolist() == [6, 0, 0, 0]
    assert hypervolume_estimate(F, [4, 4])[0] == pytest.approx(6)


@pytest.mark.parametrize("F", [[[5, 5]], np.empty((0, 2)), []])
def test_nothing_inside_has_no_volume(F):
    assert hypervolume(F, [4, 4]) == 0
    assert hypervolume_estimate(F, [4, 4]) == (0, 0)
    assert hypervolume_contributions(F, [4, 4]).tolist() == [0] * len(F)


def test_signs():
    F = np.array([[-3, -1, -2], [-1, -3, -2], [-2, -2, -3]])
    assert hypervolume(F, [0, 0, 0]) == hypervolume(-F, [0, 0, 0], maximise=True) == 16
    assert hypervolume(F, [0.5] * 3) == hypervolume(-F, [-0.5] * 3, maximise=True) == 29.375


def test_which_distance_is_which():
    F, front = [[3, 8], [4, 0]], [[0, 4], [2, 2], [4, 0]]
    assert (gd(F, front), igd_plus(F, front), additive_epsilon(F, front)) == (2.5, 2, 4)
    assert igd(F, front) == averaged_hausdorff(F, front) == pytest.approx(2.609476)
    assert igd(F, front, p=2) == pytest.approx(3.316625)
    assert gd(F, front, p=2) == averaged_hausdorff(F, front, p=2) == pytest.approx(3.535534)
    assert averaged_hausdorff(F, front, p=np.inf) == 5


@pytest.mark.parametrize("m", range(1, 8))
def test_volumes_count_the_cells_of_a_grid(m):
    rng = np.random.default_rng(m)
    cells = np.array(list(itertools.product(range(-1, 2), repeat=m)))
    for n in (1, 2, 5, 12, 40, 150):
        F = rng.choice(5, (n, m), p=[0.3, 0.3, 0.3, 0.05, 0.05]) - 1
        covers = (F[:, None] <= cells).all(axis=2)
        assert hypervolume(F, [2] * m) == covers.any(axis=0).sum()
        alone = covers[:, covers.sum(axis=0) == 1].sum(axis=1)
        np.testing.assert_array_equal(hypervolume_contributions(F, [2] * m), alone)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("n", "m"), [(20_000, 2), (9000, 3), (1500, 4), (300, 5), (100, 6), (40, 8), (20, 11)]
)
def test_hypervolume_matches_moocore(shape, n, m):
    F, reference = points(shape, n, m), np.linspace(0.95, 1.2, m)
    expected = moocore.hypervolume(F, reference)
    assert hypervolume(F, reference) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(500, 2), (300, 3), (150, 4), (70, 5), (20, 8)])
def test_contributions_are_what_moocore_loses_without_each_row(shape, n, m):
    F, reference = points(shape, n, m), np.full(m, 1.1)
    without = [moocore.hypervolume(np.delete(F, i, axis=0), reference) for i in range(n)]
    lost = moocore.hypervolume(F, reference) - np.array(without)
    np.testing.assert_allclose(hypervolume_contributions(F, reference), lost, rtol=0, atol=1e-12)


@pytest.mark.parametrize("m", [2, 3, 4, 9])
def test_a_tiny_contribution_keeps_its_digits(m):
    F = np.ones((2, m))
    F[0, 0], F[1, 0] = -1e-150, 0
    assert hypervolume_contributions(F, [2] * m) == pytest.approx([1e-150, 0], rel=1e-12, abs=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("m", [2, 5, 10])
def test_the_estimates_standard_error_is_honest(shape, m):
    F, reference = points(shape, 40, m), np.full(m, 1.1)
    estimates = [hypervolume_estimate(F, reference, samples=4096, seed=seed) for seed in range(30)]
    values, errors = np.transpose(estimates)
    scores = (values - hypervolume(F, reference)) / errors
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 1.5
    assert abs(scores.mean()) < 0.7


@pytest.mark.parametrize(("n", "m", "samples"), [(70, 6, 2**22), (8, 300, 20_000)])
def test_the_estimate_holds_past_the_end_of_the_sobol_sequence(n, m, samples):
    F, reference = points("inverted", n, m), np.full(m, 2 if m > 100 else 1.1)
    value, error = hypervolume_estimate(F, reference, samples)
    assert abs(value - hypervolume(F, reference)) < 4 * error < 0.02 * value


def test_the_estimate_follows_its_seed():
    F, reference = points("linear", 30, 6), np.ones(6)
    once, again, other, fresh, fresher = (
        hypervolume_estimate(F, reference, samples=1000, seed=seed)
        for seed in (1, 1, 2, None, None)
    )
    assert once == again
    assert len({once, other, fresh, fresher}) == 4


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "others", "m"), [(3, 1, 2), (2500, 700, 3), (400, 3000, 10)])
def test_distances_match_moocore(shape, n, others, m):
    F, front = points(shape, n, m) + 0.01, points(shape, others, m, seed=1)
    pairs = [
        (igd(F, front), moocore.igd(F, front)),
        (gd(F, front), moocore.igd(front, F)),
        (igd_plus(F, front), moocore.igd_plus(F, front)),
        (averaged_hausdorff(F, front, p=2), moocore.avg_hausdorff_dist(F, front, p=2)),
        (additive_epsilon(F, front), moocore.epsilon_additive(F, front)),
    ]
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-12)


@pytest.mark.parametrize("indicator", [gd, igd, igd_plus, averaged_hausdorff, additive_epsilon])
def test_distances_keep_their_digits_at_any_scale(indicator):
    F, front = points("linear", 300, 5), points("linear", 400, 5, seed=1)
    assert indicator(F, F) == 0
    for unit in (2.0**-700, 2.0**700):
        expected = pytest.approx(unit * indicator(F, front), rel=1e-12, abs=0)
        assert indicator(unit * F, unit * front) == expected
    assert indicator([[1e8 + 2.0**-20, 1e8]], [[1e8, 1e8]]) == 2.0**-20


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("crowding", [1, 1e-2, 1e-6])
def test_nearest_points_in_many_objectives_are_exact_however_crowded(shape, crowding):
    F, front = points(shape, 333, 7) * crowding, points(shape, 200, 7, seed=1) * crowding
    F[0], front[:20] = 1, F[-20:] * (1 - 1e-9)
    gaps = F[None] - front[:, None]
    for indicator, counted in [(igd, gaps), (igd_plus, gaps.clip(0))]:
        nearest = np.linalg.norm(counted, axis=2).min(axis=1)
        assert indicator(F, front) == pytest.approx(nearest.mean(), rel=1e-12)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("row", [0, 1, 700, 19_999])
def test_epsilon_finds_a_nan_in_a_row_that_is_otherwise_far_behind(row, order):
    F = np.random.default_rng(1).random((300, 3))
    front = np.full((20_000, 3), 5.0, order=order)
    front[-2], front[row, 1] = -1.0, np.nan
    with pytest.raises(ValueError, match=f"front has a NaN in row {row}"):
        additive_epsilon(F, front)
