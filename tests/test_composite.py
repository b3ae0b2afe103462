"""The default search models the curves and cases that a formula reduces, where that pays."""

import numpy as np
import pytest

import moels

BOUNDS = {"a": (0.5, 2), "b": (0.5, 5), "c": (4, 12), "d": (-1, 1)}
TIME = np.linspace(0, 1, 60)


def oscillation(a, b, c, d, time=TIME):
    return a * np.exp(-b * time) * np.cos(c * time + d)


def fit(simulate=lambda v: {"y": oscillation(**v)}):
    misfit = f"mean((y - {oscillation(1.3, 1.7, 9.1, 0.35).tolist()})**2)"
    formulas = {"misfit": misfit}
    return moels.Problem(simulate, BOUNDS, {"misfit": "min"}, curves={"y": None}, formulas=formulas)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_curve_is_fitted_far_better_than_its_misfit_alone_allows(seed):
    stated, plain = (
        moels.minimize(
            fit(), budget=25, seed=seed, algorithm=moels.algorithms.Guided(without=parts)
        )
        for parts in ([], ["composite"])
    )
    assert stated.F.min() < plain.F.min() / 10


def ragged(v):
    """As from a solver with an adaptive step, whose curves differ in length."""
    time = np.linspace(0, 1, 20 + int(900 * v["a"]))
    return {"y": v["load"] * oscillation(*(v[name] for name in BOUNDS), time), "time": time}


@pytest.mark.parametrize("noisy", [False, True])
def test_a_resumed_study_of_ragged_curves_is_the_unbroken_one(noisy, tmp_path):
    problem = moels.Problem(
        ragged,
        BOUNDS,
        {"swing": "max", "rest": "min"},
        {"y": ">= -1"},
        curves={"y": "time"},
        cases={"light": {"load": 1}, "heavy": {"load": 1.5}},
        formulas={"swing": "max(y) - min(y)", "rest": "last(y)**2"},
    )
    options = {"budget": 22, "seed": 3, "noisy": noisy}
    whole = moels.minimize(problem, **options)
    for count in (9, 15, 22):
        stop = lambda found, count=count: found.n_evaluations >= count  # noqa: E731
        last = moels.minimize(problem, storage=tmp_path / "study.db", callback=stop, **options)
    assert np.array_equal(last.history.X, whole.history.X)
    assert whole.feasible
