"""The test problems, against pymoo, pygmo and their own fronts."""

import numpy as np
import pytest
from pymoo.problems import get_problem

from moels import indicators, pareto, problems


def box(problem):
    return np.array([(v.low, v.high) for v in problem.variables.values()]).T


def outputs(problem, X):
    answer = problem.fun(dict(zip(problem.variables, np.transpose(X), strict=True)))
    return np.column_stack(list(answer.values()))


def designs(problem, count=200):
    low, high = box(problem)
    return np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (count, len(low)))])


def assert_agrees_with_pymoo(problem, peer):
    X = designs(problem)
    assert np.array_equal(box(problem), [peer.xl, peer.xu])
    np.testing.assert_allclose(outputs(problem, X), peer.evaluate(X), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"])
def test_zdt_agrees_with_pymoo(name):
    problem, peer = getattr(problems, name)(), get_problem(name)
    assert_agrees_with_pymoo(problem, peer)
    assert indicators.averaged_hausdorff(problem.front(1000), peer.pareto_front(1000)) < 2e-3


@pytest.mark.parametrize("number", range(1, 8))
@pytest.mark.parametrize(("m", "n"), [(2, 2), (3, 7), (10, 19)])
def test_dtlz_agrees_with_pymoo(number, m, n):
    name = f"dtlz{number}"
    assert_agrees_with_pymoo(getattr(problems, name)(m, n), get_problem(name, n_obj=m, n_var=n))


@pytest.mark.parametrize("number", range(1, 10))
@pytest.mark.parametrize(("m", "n", "k"), [(2, 6, 4), (3, 6, 4), (5, 22, 12)])
def test_wfg_agrees_with_pymoo(number, m, n, k):
    name = f"wfg{number}"
    peer = get_problem(name, n_obj=m, n_var=n, k=k)
    assert_agrees_with_pymoo(getattr(problems, name)(m, n, k), peer)


@pytest.mark.parametrize(
    ("number", "n", "expected"),
    [
        (1, 7, [2.844845960600, 0.921259023078]),
        (1, 30, [2.516620571710, 1.596903857565]),
        (2, 7, [1.347004927020, 0.606292654788]),
        (2, 30, [1.179809001381, 0.979202003093]),
        (3, 7, [3.412870792381, 1.946501801199]),
        (3, 30, [1.918239187619, 1.618086084924]),
        (4, 7, [0.528509387680, 1.054440130021]),
        (4, 30, [0.523126521840, 1.036732282390]),
    ],
)
def test_uf_agrees_with_pygmo(number, n, expected):
    """The values are from `cec2009` of pygmo 2.20, which has no wheel for many platforms."""
    problem = getattr(problems, f"uf{number}")(n)
    low, high = box(problem)
    x = low + (high - low) * (np.arange(1, n + 1) * 0.37 % 1)
    assert outputs(problem, [x])[0] == pytest.approx(expected, abs=1e-11)


def test_griewank_agrees_with_pymoo():
    assert_agrees_with_pymoo(problems.griewank(10), get_problem("griewank", n_var=10))


def test_tanaka_agrees_with_pymoo():
    X = designs(problems.tanaka())[1:]
    F, G = get_problem("tnk").evaluate(X)
    np.testing.assert_allclose(outputs(problems.tanaka(), X), np.c_[F, G * [1, 0.5]], atol=1e-12)


def test_the_ends_of_the_smooth_fronts():
    assert problems.quadratic_pair().front(2).tolist() == [[0, 18], [18, 0]]
    first, second = problems.fonseca().front(50).T
    assert second == pytest.approx(1 - np.exp(-((2 - np.sqrt(-np.log(1 - first))) ** 2)))


SMALL = {
    "tanaka": (),
    "hughes": (2,),
    "hypersphere": (2,),
    "quadratic_pair": (),
    "fonseca": (),
    **dict.fromkeys(["zdt1", "zdt2", "zdt3"], (2,)),
    **dict.fromkeys(["dtlz1", "dtlz2", "dtlz3", "dtlz5", "dtlz6", "dtlz7"], (3, 3)),
    **dict.fromkeys(["wfg4", "wfg5", "wfg6"], (2, 2, 1)),
    **dict.fromkeys(["wfg2", "wfg3"], (2, 3, 1)),
}


@pytest.mark.parametrize("name", SMALL)
def test_a_front_is_what_a_dense_sample_finds(name):
    problem = getattr(problems, name)(*SMALL[name])
    front, X = problem.front(500), designs(problem, 100_000)
    if name[:3] in ("dtl", "wfg"):
        best = {"dtlz6": 0, "dtlz7": 0}.get(name, 0.5 if name[0] == "d" else 0.35)
        X[:, front.shape[1] - 1 :] = best * box(problem)[1, front.shape[1] - 1 :]
    F, G = np.hsplit(outputs(problem, X), [front.shape[1]])
    F = F[(G <= 0).all(axis=1)]
    F = F[pareto.is_nondominated(F)]
    assert indicators.averaged_hausdorff(F, front) < 0.03 * np.ptp(front, axis=0).max()


@pytest.mark.parametrize("name", sorted(set(problems.__all__) - {"griewank", "wfg3"}))
@pytest.mark.parametrize("n", [1, 33])
def test_a_front_has_as_many_points_as_asked_for_and_no_design_beats_one(name, n):
    problem = getattr(problems, name)(*[4] * (name in ("hughes", "hypersphere")))
    front = problem.front(n)
    F, G = np.hsplit(outputs(problem, designs(problem)), [front.shape[1]])
    assert np.unique(front, axis=0).shape == (n, len(problem.objectives))
    assert pareto.is_nondominated(np.vstack([front - 1e-9, F[(G <= 0).all(axis=1)]]))[:n].all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: problems.dtlz2(5, 4), "n_variables must be at least 5"),
        (lambda: problems.dtlz5(4).front(10), "not known"),
        (lambda: problems.wfg4(4, n_position=4), "multiple"),
        (lambda: problems.wfg2(3, 7), "even"),
        (lambda: problems.quadratic_pair([0, 0]), "centre"),
        (lambda: problems.zdt1().front(0), "n must be"),
    ],
)
def test_bad_sizes_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
