"""What every algorithm in the table must do."""

import os

import numpy as np
import pytest
from support import (
    BOX,
    TABLE,
    Counted,
    algorithms_for,
    bowls,
    budget_for,
    long_budget_for,
    naive_front,
    run_python,
    usual_objectives,
    zdt1,
)

import moels


@pytest.fixture(params=moels.algorithms.names())
def name(request):
    return request.param


@pytest.fixture
def fun(name):
    return bowls(usual_objectives(name))


@pytest.fixture
def budget(name):
    return budget_for(name, 800)


@pytest.fixture
def long_budget(name):
    return long_budget_for(name)


def distinct(X):
    return len(np.unique(X, axis=0)) == len(X)


@pytest.mark.parametrize("budget", [1, 7, 101, 733])
def test_the_budget_is_met_exactly_within_bounds_and_without_repeats(name, fun, budget):
    bounds = np.array([(-1, 0.3), (0.1, 0.7), (0.6, 1e3)])
    counted = Counted(fun)
    result = moels.minimize(counted, bounds, budget=budget, seed=1, algorithm=name)
    X = result.history.X
    assert len(counted.calls) == result.n_evaluations == budget
    assert np.array_equal(counted.calls, X)
    assert np.array_equal(X.clip(*bounds.T), X)
    assert distinct(X)
    assert np.array_equal(result.X, X[naive_front(result.history.F)])
    assert len(result.population.X)
    assert np.array_equal(fun(result.population.X), result.population.F)


def test_the_same_seed_gives_the_same_run_batched_or_watched(name, fun, long_budget):
    def history(**options):
        return moels.minimize(fun, BOX, budget=long_budget, algorithm=name, **options).history.X

    plain = history(seed=0)
    assert np.array_equal(plain, history(seed=0, batched=True))
    assert np.array_equal(plain, history(seed=0, callback=lambda result: result.F is None))
    assert not np.array_equal(plain, history(seed=1))


DIGESTS = """
    import hashlib, os, sys, moels
    from support import bowls, long_budget_for, usual_objectives

    def report():
        for name in moels.algorithms.names():
            fun = bowls(6 if usual_objectives(name) > 1 else 1)
            budget = long_budget_for(name)
            run = moels.minimize(fun, [(0, 1)] * 8, budget=budget, seed=4, algorithm=name)
            print(name, hashlib.sha1(run.history.X.tobytes() + run.F.tobytes()).hexdigest())
        sys.stdout.flush()

    report()
    if hasattr(os, "fork") and os.environ["MOELS_NUM_THREADS"] != "1":
        if not os.fork():
            report()
            os._exit(0)
        os.wait()
"""


def test_runs_depend_neither_on_threads_nor_on_a_fork():
    alone = run_python(DIGESTS, MOELS_NUM_THREADS="1")
    assert len(alone.splitlines()) == len(TABLE)
    assert run_python(DIGESTS, MOELS_NUM_THREADS="3") == alone * (1 + hasattr(os, "fork"))


def test_the_order_of_answers_does_not_matter(name, fun, long_budget):
    def history(order):
        optimizer = moels.Optimizer(BOX, budget=long_budget, seed=2, algorithm=name)
        while trials := optimizer.ask(13):
            for trial in order(trials):
                optimizer.tell(trial.id, fun(trial.x))
        return optimizer.result().history.X

    forwards = history(list)
    assert len(forwards) == long_budget
    assert np.array_equal(forwards, history(reversed))


def test_it_goes_on_while_answers_are_late_or_never_come(name, fun, budget):
    rng = np.random.default_rng(0)
    optimizer = moels.Optimizer(BOX, budget=budget, seed=2, algorithm=name)
    waiting, lost = optimizer.ask(20), 0
    while trials := optimizer.ask(1):
        waiting += trials
        trial = waiting.pop(rng.integers(len(waiting)))
        if trial.id % 50 == 3:
            lost += 1
        else:
            optimizer.tell(trial.id, fun(trial.x))
    result = optimizer.result()
    assert result.n_evaluations == budget - 20 - lost
    assert distinct(result.history.X)
    assert result.F.min(axis=0).max() < 0.05


def test_asking_for_the_whole_budget_at_once(name):
    trials = moels.Optimizer(BOX, budget=900, seed=1, algorithm=name).ask(1000)
    assert len(trials) == 900
    assert distinct(np.array([trial.x for trial in trials]))


def test_failed_evaluations_are_marked_and_the_search_goes_on(name, fun, budget):
    def fragile(x):
        if x[0] > 0.8:
            raise ArithmeticError("diverged")
        return fun(x) * (np.nan if x[1] < 0.15 else 1)

    result = moels.minimize(fragile, BOX, budget=budget, seed=3, algorithm=name)
    history = result.history
    broken = (history.X[:, 0] > 0.8) | (history.X[:, 1] < 0.15)
    assert result.n_evaluations == budget
    assert np.array_equal(history.status == "failed", broken)
    assert np.isnan(history.F[broken]).all()
    assert np.isfinite(result.F).all()
    assert np.isfinite(result.population.F).all()
    assert result.F.min(axis=0).max() < 0.05


def test_a_single_success_is_enough_to_go_on(name, fun, budget):
    counted = Counted(lambda x: fun(x) * (1 if np.array_equal(x, counted.calls[0]) else np.nan))
    result = moels.minimize(counted, BOX, budget=budget, seed=3, algorithm=name)
    assert (result.n_evaluations, len(result.X)) == (budget, 1)


def test_fixed_variables(name, fun):
    result = moels.minimize(fun, [(0, 1), (2.5, 2.5), (0, 1)], budget=300, seed=1, algorithm=name)
    assert (result.history.X[:, 1] == 2.5).all()
    assert (result.history.status == "ok").all()
    result = moels.minimize(fun, [(1, 1), (2.5, 2.5)], algorithm=name)
    assert result.history.X.tolist() == [[1, 2.5]]
    assert "fixed" in result.message


def test_bounds_with_only_a_few_floats_between_them(name, fun):
    result = moels.minimize(fun, [(1, 1 + 2**-51)], budget=50, seed=1, algorithm=name)
    assert result.n_evaluations == 3
    assert "exhausted" in result.message


def test_one_variable(name, fun, budget):
    result = moels.minimize(fun, [(0, 1)], budget=budget, seed=1, algorithm=name)
    assert result.n_evaluations == budget
    assert result.F.min(axis=0).max() < 1e-3


@pytest.mark.parametrize("name", algorithms_for(1))
def test_one_objective_as_a_scalar(name):
    result = moels.minimize(
        lambda x: ((x - 0.3) ** 2).sum(), BOX, budget=budget_for(name, 1000), seed=1, algorithm=name
    )
    assert result.F.shape[1] == 1
    assert result.F.max() < 0.02


def test_no_feasible_point(name, fun, budget):
    options = {"n_constraints": 1, "budget": budget, "seed": 1, "algorithm": name}
    result = moels.minimize(lambda x: (fun(x), 1 + x[0]), BOX, **options)
    assert result.n_evaluations == budget
    assert not result.feasible
    assert len(result.X)
    assert (result.history.G.min() == result.G).all()
    assert result.G.max() < 1.02
    assert "No feasible" in str(result)


@pytest.mark.parametrize("value", [0.0, 7.0, 1e308])
def test_constant_objectives(name, value, budget):
    m = usual_objectives(name)
    result = moels.minimize(lambda x: [value] * m, BOX, budget=budget, seed=1, algorithm=name)
    assert len(result.X) == budget
    assert result.pick().f.tolist() == [value] * m
    assert len(result.select(5).X) == 5


@pytest.mark.parametrize("name", algorithms_for(3))
def test_one_constant_objective_among_others(name, budget):
    result = moels.minimize(
        lambda x: (x[0], 1 - x[0], 7.0), BOX, budget=budget, algorithm=name, seed=1
    )
    assert result.n_evaluations == budget
    assert result.pick().f == pytest.approx([0.5, 0.5, 7], abs=0.1)


def test_values_at_the_ends_of_the_floats(name, fun, budget):
    def wild(x):
        return np.sign(np.sin(40 * fun(x / 1e308))) * 1.7e308, [x[0]]

    bounds = [(-1.7e308, 1.7e308)] * 3
    result = moels.minimize(wild, bounds, n_constraints=1, budget=budget, seed=1, algorithm=name)
    assert result.n_evaluations == budget
    assert np.isfinite(result.history.X).all()


def test_units_that_differ_by_powers_of_two_give_the_same_run(name, fun, budget):
    def history(x_unit, f_unit, g_unit):
        def scaled(X):
            U = X / x_unit
            F = fun(U)
            return F * f_unit[: F.shape[1]], np.c_[U[:, 0] - 0.6, 0.4 - U[:, 1]] * g_unit

        options = {
            "n_constraints": 2,
            "batched": True,
            "budget": budget,
            "seed": 5,
            "algorithm": name,
        }
        return moels.minimize(scaled, [(0, unit) for unit in x_unit], **options).history.X / x_unit

    plain = history(np.ones(3), np.ones(2), np.ones(2))
    units = 2.0 ** np.array([-30, 0, 12]), 2.0 ** np.array([-40, 20]), 2.0 ** np.array([30, -9])
    assert np.array_equal(plain, history(*units))


@pytest.mark.parametrize("name", algorithms_for(2))
def test_a_shifted_objective_gives_as_good_a_front(name):
    def area(shift, seed):
        offset = np.array([0, shift])
        options = {
            "batched": True,
            "budget": budget_for(name, 1500),
            "seed": seed,
            "algorithm": name,
        }
        F = moels.minimize(lambda X: zdt1(X) + offset, BOX, **options).F
        return moels.indicators.hypervolume(F - offset, [1.1, 2])

    plain, shifted = (np.median([area(shift, seed) for seed in range(3)]) for shift in (0, 1000))
    assert shifted > 0.95 * plain


def test_earlier_results_are_kept_and_not_evaluated_again(name, fun):
    earlier = moels.minimize(fun, BOX, budget=150, seed=1, algorithm=name)
    result = moels.minimize(fun, BOX, budget=200, seed=1, algorithm=name, initial=earlier)
    assert result.n_evaluations == 200
    assert np.array_equal(result.history.X[:150], earlier.history.X)
    assert len(result.history.X) == 350
    assert distinct(result.history.X)
    assert (result.F.min(axis=0) <= earlier.F.min(axis=0)).all()


@pytest.mark.parametrize("name", [name for name in TABLE if name != "random"])
def test_earlier_results_steer_the_search(name, fun):
    X = 0.5 + np.random.default_rng(1).uniform(-0.02, 0.02, (700, 10))
    optimizer = moels.Optimizer([(-5, 5)] * 10, budget=200, seed=1, algorithm=name)
    optimizer.add(X, fun(X))
    while trials := optimizer.ask(1):
        optimizer.tell(trials[0].id, fun(trials[0].x))
    distances = np.linalg.norm(optimizer.result().history.X[700:] - 0.5, axis=1)
    assert np.median(distances) < 4  # Random points lie at about 9.


def test_what_it_cannot_take_is_refused_by_name(name):
    least, most, takes_preferences = TABLE[name]
    for m in {least - 1, most + 1} - {0}:
        with pytest.raises(ValueError, match=f'"{name}" takes'):
            moels.minimize(bowls(m), BOX, algorithm=name)
    m = usual_objectives(name)
    options = {"algorithm": name, "budget": 300, "preference": moels.ReferencePoint([0] * m)}
    if takes_preferences:
        assert moels.minimize(bowls(m), BOX, **options).n_evaluations == 300
    else:
        with pytest.raises(ValueError, match=f'"{name}" cannot follow a preference'):
            moels.minimize(bowls(m), BOX, **options)
