"""Reference points and light beams, on the papers' algorithms that take them."""

import numpy as np
import pytest
from support import BOX, bowls

import moels
from moels import LightBeam, ReferencePoint, problems
from moels.algorithms import PreferenceGa


@pytest.fixture(params=["preference-ga", "models", "msops", "msops2"])
def name(request):
    return request.param


def circle(x):
    """DTLZ2 with two objectives: the front is a quarter of the unit circle."""
    angle, radius = x[..., :1] * np.pi / 2, 1 + ((x[..., 1:] - 0.5) ** 2).sum(-1, keepdims=True)
    return radius * np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)


def degrees(F):
    return np.degrees(np.arctan2(F[:, 1], F[:, 0]))


def final(algorithm, preference, fun=circle, budget=6000):
    options = {"budget": budget, "seed": 1, "algorithm": algorithm, "preference": preference}
    return moels.minimize(fun, BOX, batched=True, **options).population.F


@pytest.mark.parametrize("algorithm", ["preference-ga", "msops"])
@pytest.mark.parametrize("m", [5, 10])
def test_on_dtlz2_the_population_is_on_the_front_around_the_wish_and_spread(algorithm, m):
    closest = np.r_[2.0, np.ones(m - 1)] / np.sqrt(m + 3)
    options = {"budget": 50_000, "seed": 1, "preference": ReferencePoint(closest - 0.1)}
    F = moels.minimize(problems.dtlz2(m), algorithm=algorithm, **options).population.F
    shortfalls = (F - closest).max(axis=1)
    assert np.linalg.norm(F, axis=1).max() < 1.02
    assert 0.05 / 2 < shortfalls.max() < 0.05 * 1.5
    assert np.ptp(F, axis=0).min() > 0.05
    assert len(np.unique(F, axis=0)) >= 90


@pytest.mark.parametrize(
    ("preference", "expected"),
    [
        (ReferencePoint([0.6, 0.4]), 36.9),
        (ReferencePoint([1.0, 1.2]), 53.1),
        (ReferencePoint([0, 0], weights=[2, 1]), 63.4),
        (LightBeam([0, 0], [2, 1]), 26.6),
        (LightBeam([2, 1], [0, 0]), 26.6),
    ],
    ids=["out of reach", "easy to beat", "weights", "beam", "reversed beam"],
)
def test_the_population_gathers_where_the_wish_meets_the_front(name, preference, expected):
    F = final(name, preference)
    assert degrees(F) == pytest.approx(expected, abs=11)
    assert degrees(F).min() < expected < degrees(F).max()
    assert np.median(np.linalg.norm(F, axis=1)) < 1.002


def test_each_region_is_filled_as_widely_as_its_spread_says(name):
    wishes = [ReferencePoint([0.8, 0.2], spread=0.01), LightBeam([0, 0], [1, 1.5], spread=0.06)]
    angles = degrees(final(name, wishes))
    narrow, wide = angles[angles < 40], angles[angles > 40]
    assert min(len(narrow), len(wide)) > len(angles) / 3
    assert 0 < 3 * np.ptp(narrow) < np.ptp(wide) < 15


def test_a_change_of_preference_steers_the_rest_of_the_run(name):
    optimizer = moels.Optimizer(BOX, budget=9000, seed=1, algorithm=name)
    for wish, low, high in [
        (ReferencePoint([0.9, 0.2]), 0, 25),
        (ReferencePoint([0.2, 0.9]), 65, 90),
        (None, 0, 90),
    ]:
        optimizer.preference = wish
        for _ in range(30):
            for trial in optimizer.ask(100):
                optimizer.tell(trial.id, circle(trial.x))
        result = optimizer.result()
        angles = degrees(result.population.F)
        assert low <= angles.min() <= angles.max() <= high
        assert low < np.median(degrees(result.history.F[-1000:])) < high
    assert np.median(angles) == pytest.approx(45, abs=8)


def test_a_wish_is_in_the_users_names_units_and_signs(name):
    def simulate(variables):
        F = circle(np.column_stack(list(variables.values())))
        return {"mass": 1e3 + F[:, 0] * 1e-3, "gain": -1e6 * F[:, 1]}

    variables = dict(zip("abc", BOX, strict=True))
    problem = moels.Problem(simulate, variables, {"mass": "min", "gain": "max"}, batched=True)
    wish = ReferencePoint({"gain": -0.4e6, "mass": 1e3 + 0.6e-3})
    result = moels.minimize(problem, budget=6000, seed=1, algorithm=name, preference=wish)
    assert degrees(circle(result.population.X)) == pytest.approx(36.9, abs=9)


def test_a_beam_is_judged_in_the_users_signs():
    problem = moels.Problem(None, {"x": (0, 1)}, {"mass": "min", "gain": "max"})
    optimizer = moels.Optimizer(problem, preference=(beam := LightBeam([0, 1], [1, 0])))
    with pytest.raises(ValueError, match="better than its reservation"):
        optimizer.preference = LightBeam([0, 0], [1, 1])
    assert optimizer.preference == beam


def test_a_wish_yields_to_constraints(name):
    options = {"budget": 6000, "seed": 1, "preference": ReferencePoint([0.9, 0.2])}
    result = moels.minimize(
        lambda X: (circle(X), 0.5 - X[:, :1]),
        BOX,
        n_constraints=1,
        batched=True,
        algorithm=name,
        **options,
    )
    assert (result.population.G <= 0).all()
    assert degrees(result.population.F) == pytest.approx(48, abs=5)


@pytest.mark.parametrize(
    "fun",
    [lambda X: np.ones((len(X), 2)), lambda X: np.sign(np.sin(40 * bowls(2)(X))) * 1.7e308],
    ids=["constant", "enormous"],
)
@pytest.mark.parametrize(
    "preference",
    [
        ReferencePoint([-1.7e308, 1.7e308], spread=0),
        LightBeam([0, 0], [1e-300, 1e300], spread=1e300),
        [ReferencePoint([0, k]) for k in range(100)],
    ],
    ids=["far", "flat", "many"],
)
def test_extreme_wishes_still_give_a_population(name, fun, preference):
    assert len(final(name, preference, fun, budget=600))


def test_without_a_preference_the_ga_aims_at_the_ideal_point():
    assert degrees(final("preference-ga", None)) == pytest.approx(45, abs=9)


def test_only_keeping_the_closest_collapses_the_region():
    def width(thinning):
        return np.ptp(degrees(final(PreferenceGa(thinning=thinning), ReferencePoint([0.5, 0.5]))))

    assert width("closest") < 1 < 5 < min(width("random"), width("targets"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ReferencePoint([0, np.nan]), "point"),
        (lambda: ReferencePoint([0, 0], weights=[1, 0]), "weights"),
        (lambda: ReferencePoint([0, 0], weights=[1]), "weights has 1 values"),
        (lambda: ReferencePoint([0, 0], spread=-1), "spread"),
        (lambda: LightBeam([0, 1], [1, 1]), "differ in every objective"),
        (lambda: final("models", LightBeam([0, 1], [1, 0])), "better than its reservation"),
        (lambda: final("models", ReferencePoint([0, 0, 0])), "3 values for 2"),
        (lambda: final("models", [0.5, 0.5]), "preference must be"),
    ],
)
def test_a_bad_wish_is_named(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.parametrize(("algorithm", "budget"), [("guided", 150), ("preference-ga", 6000)])
def test_a_point_may_leave_objectives_out(algorithm, budget, tmp_path):
    def simulate(v):
        return {"a": v["x"] + v["y"] ** 2, "b": 1 + v["x"]}

    problem = moels.Problem(simulate, {"x": (0, 1), "y": (-1, 1)}, {"a": "min", "b": "max"})
    wish = ReferencePoint({"a": 0.6}, spread=0.02)
    options = {"algorithm": algorithm, "seed": 1, "storage": tmp_path / "s.db"}
    result = moels.minimize(problem, budget=budget, preference=wish, **options)
    # Halfway between the wish for a, and the best of b.
    assert np.median(result.population.F, axis=0) == pytest.approx([0.8, 1.8], abs=0.05)
    with moels.Optimizer.open(tmp_path / "s.db") as reopened:
        assert reopened.preference.point == {"a": 0.6}


def test_a_search_says_why_it_refuses_a_partial_beam_that_pick_takes():
    partial, objectives = LightBeam({"a": 0}, {"a": 1}), {"a": "min", "b": "max"}
    problem = moels.Problem(lambda v: {"a": v["x"], "b": v["x"]}, {"x": (0, 1)}, objectives)
    with pytest.raises(ValueError, match=r"lacks the objective 'b'.*LightBeam needs each"):
        moels.minimize(problem, preference=partial)
    result = moels.minimize(problem, budget=5, seed=1)
    assert result.pick(reference=partial).id in result.history.id
