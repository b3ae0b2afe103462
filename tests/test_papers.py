"""A quick version of each claim of the papers that holds. MODELS's are in test_models.py."""

import numpy as np
import pytest
from scipy.stats import ranksums
from support import BOX, bowls

import moels
from moels import LightBeam, ReferencePoint, problems
from moels.algorithms import Directed, Moead, MoeadDds, Msops, Msops2, Nsga2, PreferenceGa, Rso
from moels.directions import descent
from moels.indicators import hypervolume, igd


def finals(problem, algorithm, budget, seeds=5, **options):
    options |= {"algorithm": algorithm, "budget": budget}
    runs = (moels.minimize(problem, seed=seed, **options).population for seed in range(seeds))
    return [run.F[(run.G <= 0).all(axis=1)] for run in runs]


@pytest.mark.parametrize("m", [2, 4, 6])
def test_many_targets_at_once_beat_one_at_a_time(m):
    problem = problems.tanaka() if m == 2 else problems.hughes(m)
    msops, rso = (finals(problem, kind(ideal=0, scale=1), 10_000, 7) for kind in (Msops, Rso))
    reference = np.vstack(msops + rso).max(axis=0)
    assert ranksums(*([hypervolume(F, reference) for F in runs] for runs in (msops, rso)))[0] > 2.81
    assert m == 2 or np.median([np.median(F.sum(axis=1)) for F in msops]) <= 0.55


@pytest.mark.parametrize("algorithm", ["msops", "msops2", "nsga2", Nsga2(variation="de")])
def test_the_front_of_tanaka_is_found(algorithm):
    runs = finals(problems.tanaka(), algorithm, 10_000)
    assert np.median([hypervolume(F, [1, 1]) for F in runs]) >= 0.22


def test_msops2_spreads_over_a_front_that_fixed_targets_miss():
    def area(kind):
        options = {
            "batched": True,
            "budget": 4000,
            "seed": 1,
            "algorithm": kind(ideal=-10, scale=1),
        }
        return hypervolume(moels.minimize(bowls(2), BOX, **options).population.F / 0.75, [1, 1])

    assert area(Msops) < 0.75 < 0.81 < area(Msops2)  # Of 5/6.


@pytest.mark.parametrize("algorithm", [Moead, MoeadDds])
@pytest.mark.parametrize(
    ("name", "most"), {"uf1": 0.12, "uf2": 0.07, "uf3": 0.25, "uf4": 0.11}.items()
)
def test_moead_on_the_cec_2009_problems(algorithm, name, most):
    problem = getattr(problems, name)()
    front, runs = problem.front(1000), finals(problem, algorithm(), 30_000, 3)
    assert np.median([igd(F, front) for F in runs]) <= most
    assert max(map(len, runs)) <= 100


def test_discrete_directed_search_pays_on_a_smooth_problem():
    problem = problems.quadratic_pair(np.ones(5))
    front = problem.front(2000)
    often = MoeadDds(targets=100, neighbours=20, dds_interval=0.03, dds_share=0.5)
    plain, directed = (
        np.median([moels.indicators.gd(F, front) for F in finals(problem, one, 600, 9)])
        for one in (Moead(targets=100, neighbours=20), often)
    )
    assert directed < plain


@pytest.mark.parametrize(
    ("algorithm", "problem", "least"),
    [
        # The least shares that pymoo and pygmo reach in benches/nsga2.py.
        ("nsga2", problems.zdt1(10), 0.993),
        ("nsga2", problems.dtlz2(3), 0.898),
        (
            Moead(targets=100, neighbours=20, dynamic=False, archive=None, scale=1),
            problems.zdt1(10),
            0.984,
        ),
    ],
)
def test_the_baselines_reach_their_peers_hypervolume(algorithm, problem, least):
    front = problem.front(500)
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    volumes = [hypervolume(F, reference) for F in finals(problem, algorithm, 10_000)]
    assert np.median(volumes) >= least * hypervolume(front, reference)


def around(start, seed):
    return start + np.random.default_rng(seed).uniform(-0.25, 0.25, (7, 2))


@pytest.mark.parametrize(
    ("centre", "start", "step", "iterations", "most"),
    [
        ((1.5, -1.5), (6, 6), 0.25, 5, 0.35),
        ((1.5, -1.5), (6, 6), 0.25, 10, 0.02),
        (None, (1, -1), 1, 12, 0.02),
    ],
)
def test_descent_reaches_the_pareto_set(centre, start, step, iterations, most):
    a = np.array(centre or [0.5**0.5] * 2)

    def jacobian(x):
        offsets = np.array([x - a, x + a])
        return 2 * offsets * (1 if centre else np.exp(-(offsets**2).sum(axis=1, keepdims=True)))

    def worst(X):
        for _ in range(iterations):
            X = X + step * np.array([descent(jacobian(x)) for x in X])
        return np.abs(X @ [a[1], -a[0]]).max() / np.linalg.norm(a)

    assert np.median([worst(around(start, seed)) for seed in range(5)]) <= most


@pytest.mark.parametrize("seed", range(5))
def test_directed_converges_with_fitted_jacobians_and_diversity_spreads_it(seed):
    def final(**settings):
        options = {"budget": 300, "seed": seed, "initial": around((6, 6), seed)}
        X = moels.minimize(
            problems.quadratic_pair(), algorithm=Directed(**settings), **options
        ).population.X
        return np.abs(X @ [1, 1]).max() / 2**0.5, np.ptp(X @ [1, -1]) / 2**0.5

    (plain_off, plain_spread), (off, spread) = final(diversity=0), final()
    assert max(plain_off, off) < 0.35
    assert spread > max(2 * plain_spread, 3.5)  # The Pareto set's length is 4.24.


def test_weights_turn_the_directed_descent():
    def first_objective(weights):
        settings = Directed(weights=weights, diversity=0, scale=1)
        return finals(problems.quadratic_pair(), settings, 150, 1, initial=around((1, 1), 0))[0][
            :, 0
        ]

    assert first_objective([5, 1]).max() < first_objective([1, 5]).min()


@pytest.mark.parametrize(
    ("problem", "wish", "power", "most"),
    [
        (problems.dtlz1(5, 9), ReferencePoint([0.5] * 5), 1, 0.54),
        (problems.dtlz1(10, 14), ReferencePoint([0.5] * 10), 1, 0.57),
        (problems.dtlz3(5, 14), LightBeam([1] * 5, [0] * 5), 2, 1.07),
        (problems.dtlz3(10, 19), LightBeam([1] * 10, [0] * 10), 2, 1.14),
    ],
)
def test_the_preference_ga_passes_local_fronts(problem, wish, power, most):
    runs = finals(problem, PreferenceGa(scale=1), 70_000, 3, preference=wish)
    assert np.median([np.median((F**power).sum(axis=1)) for F in runs]) <= most
    assert np.median([np.ptp(F.max(axis=1)) for F in runs]) >= 0.05 / 2


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Nsga2, "population", 1),
        (Nsga2, "variation", "pso"),
        (Nsga2, "crossover", 1.5),
        (Nsga2, "clip", "yes"),
        (Msops, "population", 10**6),
        (Msops2, "aggregations", "sum"),
        (Rso, "targets", 0),
        (Moead, "neighbours", 601),
        (Moead, "archive", 0),
        (MoeadDds, "dds_trials", 0),
        (Directed, "step", 0),
        (Directed, "weights", [1, -1]),
        (PreferenceGa, "thinning", "none"),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value})
