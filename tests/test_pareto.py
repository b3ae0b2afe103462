"""Sorting, against the definition and against moocore."""

import moocore
import numpy as np
import pytest
from support import naive_front

from moels.pareto import is_nondominated, rank

INF = np.inf


def naive_rank(F):
    ranks, left = np.zeros(len(F), int), np.arange(len(F))
    while left.size:
        left = left[~naive_front(F[left])]
        ranks[left] += 1
    return ranks


@pytest.mark.parametrize("m", [1, 2, 3, 4, 6, 11])
def test_grids_full_of_ties_match_the_definition(m):
    rng = np.random.default_rng(m)
    values = [0.0, 1.0, -0.0, 2.0, -1.0, INF, -INF, 1e-150, -1e150]
    for n in [0, 1, 2, 7, 24, 25, 64, 65, 200]:
        for kinds in (2, 5, 9):
            F, maximise = rng.choice(values[:kinds], (n, m)), rng.random(m) < 0.5
            expected = naive_rank(np.where(maximise, -F, F))
            np.testing.assert_array_equal(rank(F, maximise=maximise), expected)
            np.testing.assert_array_equal(is_nondominated(F, maximise=maximise), expected == 0)


@pytest.mark.parametrize("m", [2, 3, 4, 5, 10, 20])
@pytest.mark.parametrize("shape", ["uniform", "front", "rounded front"])
def test_large_tables_match_moocore(shape, m):
    rng = np.random.default_rng(m)
    F = rng.random((6000, m)) if shape == "uniform" else rng.dirichlet(np.ones(m), 6000)
    if shape == "rounded front":
        F = np.round(F * 4 * m)
    np.testing.assert_array_equal(rank(F), moocore.pareto_rank(F))
    np.testing.assert_array_equal(is_nondominated(F), moocore.is_nondominated(F, keep_weakly=True))


def test_a_table_of_many_blocks_matches_moocore():
    F = np.random.default_rng(0).random((70_000, 8))
    first = moocore.is_nondominated(F, keep_weakly=True)
    second = moocore.is_nondominated(F[~first], keep_weakly=True)
    ranks = rank(F)
    np.testing.assert_array_equal(is_nondominated(F), first)
    np.testing.assert_array_equal(ranks == 0, first)
    np.testing.assert_array_equal(ranks[~first] == 1, second)


def test_infinities_are_ordinary_values():
    assert rank([[2, INF], [2, 5], [INF, INF], [-INF, 9], [2, 5]]).tolist() == [1, 0, 2, 0, 0]


def test_one_objective():
    assert rank([[3], [1], [1], [2]]).tolist() == [2, 0, 0, 1]


def test_mixed_senses():
    F = [[1, 5, 5, 5], [2, 7, 7, 7], [2, 5, 5, 5]]
    assert is_nondominated(F, maximise=[False, True, True, True]).tolist() == [True, True, False]


@pytest.mark.parametrize("F", [[], np.empty((0, 3)), [[1, 2]]])
def test_results_can_index_and_count(F):
    assert (is_nondominated(F).dtype, rank(F).dtype) == (np.bool_, np.int64)
    assert is_nondominated(F, maximise=True).shape == rank(F).shape == (len(F),)
