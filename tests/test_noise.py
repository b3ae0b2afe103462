"""Estimates under noise, repeats, and the warning about noise that was not declared."""

import json
import pickle

import numpy as np
import pytest

import moels
from moels import _native
from moels._cli import main

VARIABLES = {"x": (0, 1), "y": (0, 1)}
ALGORITHMS = [name for name, _, most, _ in _native.algorithms() if most > 1]


def truth(X):
    x, y = np.asarray(X).T
    return np.c_[x, 1 - np.sqrt(x) + (y - 0.3) ** 2, x + y]


def simulator(seed=0, size=0.05):
    """ "a" is exact, the noise of "b" grows with x, and that of "c" is even."""
    rng = np.random.default_rng(seed)

    def simulate(v):
        noise = [0, size * (0.1 + 2 * v["x"]), size]
        return dict(zip("abc", rng.normal(truth([[v["x"], v["y"]]])[0], noise), strict=True))

    return simulate


def problem(fun):
    return moels.Problem(fun, VARIABLES, {"a": "min", "b": "min"}, {"c": "<= 1.1"})


@pytest.fixture(scope="module")
def result():
    return moels.minimize(problem(simulator()), budget=160, seed=1, noisy=True)


def test_estimates_are_nearer_the_truth_than_one_evaluation(result):
    true, history = truth(result.X), result.history
    measured = history.F[result.to_pandas(ids=True)["id"], 1]
    assert np.std(result.F[:, 1] - true[:, 1]) < 0.5 * np.std(measured - true[:, 1])
    assert np.mean(true[:, 2] <= 1.1) > 0.95
    assert (result.G + result.G_std <= 1.1).all()


def test_about_nine_true_means_in_ten_lie_within_two_errors():
    scores = []
    for seed in range(6):
        found = moels.minimize(
            problem(simulator(seed)), budget=100, seed=seed, noisy=True, algorithm="random"
        )
        errors = np.c_[found.F_std[:, 1], found.G_std]
        scores += [*(np.abs(np.c_[found.F[:, 1], found.G] - truth(found.X)[:, 1:]) / errors).flat]
    assert np.mean(np.array(scores) < 2) > 0.85
    assert np.mean(np.array(scores) < 0.3) < 0.5


def test_noise_may_be_absent_or_differ_over_the_space(result):
    assert (result.F[:, 0] == result.X[:, 0]).all()
    assert not result.F_std[:, 0].any()
    X = np.random.default_rng(0).random((256, 2))
    line = moels.Optimizer([(0, 1)] * 2, noisy=True)
    noise = np.random.default_rng(1).normal(0, np.where(X[:, 0] < 0.5, 0.002, 0.1))
    line.add(X, np.c_[X[:, 0], np.cos(3 * X[:, 0]) - 5 * X[:, 0] + noise])
    x, errors = line.result().X[:, 0], line.result().F_std[:, 1]
    assert np.median(errors[x > 0.7]) > 5 * np.median(errors[x < 0.3])


def test_every_view_has_the_estimates_and_their_errors(result, tmp_path):
    design, few = result.pick(), result.select(3)
    row = result.X.tolist().index(design.x.tolist())
    assert design.std == dict(zip("abc", [*result.F_std[row], *result.G_std[row]], strict=True))
    assert few.F_std.shape == (3, 2)
    assert few.to_pandas()["b_std"].tolist() == few.F_std[:, 1].tolist()
    assert "b_std" not in result.to_pandas(history=True)
    assert "±" in repr(result)
    assert (pickle.loads(pickle.dumps(result)).F == result.F).all()
    assert "standard error" in result.plot().get_legend_handles_labels()[1]
    result.to_csv(tmp_path / "front.csv")
    again = moels.Optimizer(problem(None), initial=tmp_path / "front.csv").result()
    assert (again.history.F == result.F).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_ends_with_repeats_near_the_front(algorithm):
    steering = {"preference": moels.ReferencePoint([0.3, 0.3])} if "pref" in algorithm else {}
    found = moels.minimize(
        problem(simulator()), budget=50, seed=1, algorithm=algorithm, noisy=True, **steering
    )
    X = found.history.X.tolist()
    assert len(X) == 50
    assert all(x in X[:45] for x in X[45:])
    assert len(np.unique(X, axis=0)) == 45
    assert found.F_std[:, 1].all()


def test_a_function_without_noise_gets_its_budget_back():
    found = moels.minimize(problem(simulator(size=0)), budget=100, seed=1, noisy=True)
    assert len(np.unique(found.history.X, axis=0)) >= 96
    assert (truth(found.X)[:, :2] == found.F).all()
    assert not found.F_std.any()


def test_a_small_space_is_repeated_until_the_budget_ends():
    rng = np.random.default_rng(0)
    options = {"k": moels.Choice([0, 1, 2, 3])}
    small = moels.Problem(lambda v: {"a": rng.normal(v["k"], 1)}, options, {"a": "min"})
    found = moels.minimize(small, budget=80, seed=1, noisy=True)
    assert found.n_evaluations == 80
    assert found.pick().variables == {"k": 0}
    assert np.bincount(found.history.X[:, 0].astype(int)).argmax() in (0, 1)
    assert found.F_std[0, 0] < 0.35


def test_repeats_keep_to_fixed_variables():
    with moels.Optimizer(problem(None), budget=30, seed=1, noisy=True) as lab:
        simulate = simulator()
        for trial in lab.ask(25):
            lab.tell(trial.id, simulate(trial.variables))
        assert [trial.variables["y"] for trial in lab.ask(5, fixed={"y": 0.25})] == [0.25] * 5


def test_a_penalty_spoils_no_neighbour():
    simulate = simulator()
    penalised = problem(lambda v: simulate(v) | ({"b": 1e30} if v["y"] > 0.8 else {}))
    found = moels.minimize(penalised, budget=100, seed=1, noisy=True, algorithm="random")
    sound = found.X[:, 1] <= 0.8
    assert np.abs(found.F - truth(found.X)[:, :2])[sound].max() < 0.1


@pytest.mark.parametrize("bad", [np.nan, 1e30])
def test_guided_learns_where_it_fails(bad):
    simulate = simulator()
    fragile = problem(lambda v: simulate(v) | ({"b": bad} if v["x"] > 0.7 else {}))
    found = moels.minimize(fragile, budget=100, seed=1, noisy=True)
    assert np.mean(found.history.X[:, 0] > 0.7) < 0.25


def test_a_front_that_is_no_wider_than_the_noise_is_found_on_most_seeds():
    def branin_currin(a, b):
        u, v = 15 * a - 5, 15 * b
        valley = v - 5.1 * (u / (2 * np.pi)) ** 2 + 5 * u / np.pi - 6
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        return valley**2 + 9.602 * np.cos(u) + 10, -np.expm1(-0.5 / max(b, 1e-9)) * ratio

    def volume(seed):
        rng = np.random.default_rng(seed)

        def measure(x):
            return rng.normal(branin_currin(*x), [15, 0.6])

        X = moels.minimize(measure, [(0, 1)] * 2, budget=60, seed=seed, noisy=True).X
        return moels.indicators.hypervolume([branin_currin(*x) for x in X], [20.8, 6.1])

    # The true front has 74, and its end alone has 16.
    assert sum(volume(seed) > 52 for seed in range(20)) >= 17


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    options = {"budget": 60, "seed": 2, "noisy": True, "baseline": {"x": 0.5, "y": 0.6}}
    whole, path = moels.minimize(problem(simulator()), **options), tmp_path / "a.db"
    broken = problem(simulator())
    for stop in (30, 56):
        moels.minimize(
            broken, storage=path, callback=lambda r, n=stop: r.n_evaluations >= n, **options
        )
    resumed = moels.minimize(broken, storage=path, budget=60)
    assert (resumed.history.X == whole.history.X).all()
    assert (moels.load(path).F_std == whole.F_std).all()


def test_a_study_can_become_noisy_and_says_when_it_should(tmp_path):
    noisy, path = problem(simulator()), tmp_path / "a.db"
    before = moels.minimize(noisy, budget=120, seed=1, storage=path)
    assert "noisy=True" in repr(before)
    assert not before.F_std.any()
    assert before.pick().std == {"a": 0, "b": 0, "c": 0}
    after = moels.minimize(noisy, budget=130, storage=path, noisy=True)
    assert (after.history.F[:120] == before.history.F).all()
    with moels.Optimizer.open(path) as lab:
        assert (lab.result().F == after.F).all()
        assert lab.result().G_std.all()


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_function_does_not_look_noisy(seed):
    def rough(x):
        return x[0], 1 - x[0] + (x[1:] ** 2 - np.cos(40 * x[1:])).sum() + np.floor(4 * x[0])

    assert "noisy" not in repr(moels.minimize(rough, [(0, 1)] * 3, budget=150, seed=seed))


def test_the_command_line_gives_the_errors_of_a_pick(tmp_path, capsys):
    problem = moels.Problem(simulator(), VARIABLES, dict.fromkeys("ac", "min"))
    path = str(tmp_path / "noisy.db")
    pick = moels.minimize(problem, budget=40, seed=1, noisy=True, storage=path).pick()
    main(["pick", path, "--json"])
    assert json.loads(capsys.readouterr().out)["std"]["c"] == pick.std["c"] > 0
    main(["pick", path])
    assert f"± {pick.std['c']:.2g}" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(3))
def test_a_few_equal_repeats_do_not_make_a_yes_or_no_output_exact(seed):
    rng = np.random.default_rng(seed)

    def simulate(v):
        late = float(rng.random() < 0.4 * (1 - v["a"]))
        return {"cost": v["a"] + v["b"], "time": 1 - v["b"], "late": late}

    variables, objectives = {"a": (0, 1), "b": (0, 1)}, {"cost": "min", "time": "min"}
    problem = moels.Problem(simulate, variables, objectives, {"late": "<= 0.1"})
    result = moels.minimize(problem, budget=80, seed=seed, noisy=True)
    assert np.mean(0.4 * (1 - result.X[:, 0]) > 0.2) <= 0.5
