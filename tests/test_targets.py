import numpy as np
import pytest
from support import run_python

from moels.targets import aggregate, angles, uniform


@pytest.mark.parametrize(("n", "m"), [(50, 12), (3, 10), (1, 3), (7, 2), (20_000, 30)])
def test_any_number_of_distinct_unit_vectors(n, m):
    T = uniform(n, m, seed=1)
    assert np.unique(T, axis=0).shape == (n, m)
    assert np.linalg.norm(T, axis=1) == pytest.approx(1)
    assert T.min() >= 0


def test_targets_are_the_same_in_another_process():
    code = "import moels; print(moels.targets.uniform(50, 12, seed=1).tobytes().hex())"
    assert run_python(code).strip() == uniform(50, 12, seed=1).tobytes().hex()


def test_targets_keep_their_distance():
    T = uniform(100, 3, seed=1)
    cosines = T @ T.T - np.eye(100)
    assert np.degrees(np.arccos(cosines.max())) > 4  # Random ones come within half a degree.


def naive(F, T, method):
    if method in ("minmax", "goal"):
        return (F[:, None] / np.maximum(T, 1e-6)).max(axis=2)
    if method == "epsilon":
        return np.where((F[:, None, 1:] <= T[:, 1:]).all(axis=2), F[:, :1], np.inf)
    length = np.linalg.norm(F, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        cosines = F @ T.T / np.linalg.norm(T, axis=1) / length
        scores = np.where(cosines > 0, np.log(length) - 100 * np.log(cosines), np.inf)
    return np.where(length == 0, -np.inf, scores)


@pytest.mark.parametrize("method", ["minmax", "vads", "epsilon", "goal"])
def test_aggregation_equals_its_naive_twin(method):
    rng = np.random.default_rng(0)
    for points, targets, m in [*rng.integers(1, [40, 50, 7], (60, 3)), (700, 300, 5), (0, 3, 2)]:
        F, ideal = rng.integers(-1, 4, (points, m)), rng.integers(-1, 2, m)
        T = rng.random((targets, m)) * rng.integers(0, 3, (targets, m))
        T[:, 0] += ~T.any(axis=1)
        scores = aggregate(np.asfortranarray(F), T, method, ideal)
        np.testing.assert_allclose(scores, naive(F - ideal, T, method), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, 2], [np.nan, 1]], [[1, 1]]), "row 1"),
        (([[1, 2]], [[1, 1, 1]]), "3 columns"),
        (([[1, 2]], [[1, 1], [0, 0]]), "row 1 of targets"),
        (([[1, 2]], [[1, -1]]), "row 0 of targets"),
        (([[1, 2]], [[1, 1]], "min-max"), "did you mean 'minmax'"),
        (([[1, 2]], [[1, 1]], "vads", [0, 0, 0]), "ideal"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        aggregate(*arguments)


def test_no_points_have_no_scores():
    assert aggregate([], [[1, 1]]).shape == (0, 1)


def test_too_many_targets_are_refused():
    with pytest.raises(ValueError, match="limit"):
        uniform(10**9, 3)


def test_angles_equal_their_naive_twin():
    rng = np.random.default_rng(0)
    F, T = rng.random((60, 4)), rng.random((37, 4))
    best = F[naive(F, T, "minmax").argmin(axis=0)]
    cosines = (best * T).sum(axis=1) / np.linalg.norm(best, axis=1) / np.linalg.norm(T, axis=1)
    assert angles(F + 3, T, ideal=3) == pytest.approx(np.degrees(np.arccos(cosines)))


def test_angles_are_large_at_gaps_and_beyond_edges():
    def on_the_circle(degrees):
        return np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]

    front = on_the_circle(np.r_[10:41, 60:91])
    assert angles(front, on_the_circle([3, 20, 44, 75])) == pytest.approx([7, 0, 4, 0], abs=1e-9)


def test_angles_need_points():
    with pytest.raises(ValueError, match="no rows"):
        angles(np.empty((0, 2)), [[1, 1]])
