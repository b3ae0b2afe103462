"""What the default algorithm does beyond the suite that all algorithms share."""

import numpy as np
import pandas as pd
import pytest

import moels
from moels.algorithms import Guided
from moels.indicators import hypervolume

CUBE = [(0, 1)] * 8


def sphere(X):
    """The front is the unit sphere's octant, where all variables but the first two are 0.3."""
    a, b = np.pi / 2 * X[:, :2].T
    radius = 1 + ((X[:, 2:] - 0.3) ** 2).sum(axis=1, keepdims=True)
    return radius * np.c_[np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]


def run(fun=sphere, bounds=CUBE, budget=200, seed=1, **options):
    return moels.minimize(fun, bounds, batched=True, budget=budget, seed=seed, **options)


def volume(F):
    return hypervolume(F, [1.1] * 3)


def test_it_is_the_default():
    default, named = run(budget=40), run(budget=40, algorithm="guided")
    assert np.array_equal(default.history.X, named.history.X)


def test_it_beats_nsga2_with_a_fifth_of_the_evaluations():
    assert volume(run().F) > volume(run(budget=1000, algorithm="nsga2").F)


def test_pending_points_send_the_next_ones_elsewhere():
    optimizer = moels.Optimizer(CUBE, budget=200, seed=1)
    while trials := optimizer.ask(8):
        for trial, f in zip(trials, sphere(np.array([t.x for t in trials])), strict=True):
            optimizer.tell(trial.id, f)
    assert volume(optimizer.result().F) > 0.93 * volume(run().F)


@pytest.mark.parametrize("answer", [np.nan, 1e12])
def test_it_learns_to_avoid_a_region_of_failures_or_penalties(answer):
    def broken(X):
        return X[:, 0] + X[:, 1] > 1.2

    def fragile(X):
        return np.where(broken(X)[:, None], answer, sphere(X))

    def share_broken(algorithm):
        return broken(run(fragile, budget=300, algorithm=algorithm).history.X[100:]).mean()

    assert share_broken("guided") < min(0.25, share_broken(Guided(without=["risk"])))


def test_it_goes_round_what_is_not_allowed():
    result = run(allowed=lambda x: x[0] + x[1] < 1.2)
    assert (result.history.X[:, :2].sum(axis=1) < 1.2).all()
    assert np.median(np.linalg.norm(result.F, axis=1)) < 1.02


def test_it_keeps_to_a_thin_feasible_region():
    def balanced(X):
        total = (X**2).sum(axis=1)
        return X[:, :2], np.c_[total - 6.51, 6.49 - total]

    history = run(balanced, n_constraints=2).history
    assert (history.G[100:] <= 0).all(axis=1).mean() > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_it_looks_everywhere_for_a_yes_or_no_constraint(seed):
    def walled(X):
        return X[:, :2], 1.0 * (np.abs(X - 0.6).max(axis=1, keepdims=True) > 0.2)

    assert run(walled, [(0, 1)] * 4, budget=300, seed=seed, n_constraints=1).feasible


def test_a_penalty_in_one_objective_does_not_set_the_scales():
    def penalised(X):
        return np.where(X[:, 7:] > 0.6, [1e10, 0, 0], sphere(X))

    assert volume(run(penalised).F) > 0.9 * volume(run().F)


def test_rejections_do_not_push_every_evaluation_out_of_its_memory():
    def never_feasible(v):
        return {"one": v["a"], "other": -v["a"], "excess": 1 + v["b"]}

    def allowed(v):
        asked.append(v)
        return 100 < len(asked) < 130

    asked, variables = [], {"a": moels.Integer(0, 99), "b": moels.Integer(0, 99)}
    objectives = {"one": "min", "other": "min"}
    problem = moels.Problem(never_feasible, variables, objectives, {"excess": "<= 0"})
    options = {"budget": 10_000, "seed": 1, "algorithm": Guided(without=["model"])}
    result = moels.minimize(problem, allowed=allowed, **options)
    assert len(asked) > 9000
    assert result.G.min() == result.history.G.min()


def test_it_finds_integers_and_the_best_of_many_options():
    handicaps = np.random.default_rng(1).permutation(12)

    def mixed(v):
        height = 1 + 0.1 * handicaps[v["kind"]] + 0.01 * (v["count"] - 17) ** 2 + v["slack"] ** 2
        return {"one": height * v["share"] + height, "other": height * (2 - v["share"])}

    variables = {"share": (0, 1), "slack": (-1, 1), "count": moels.Integer(0, 40)}
    variables["kind"] = moels.Choice(range(12))
    problem = moels.Problem(mixed, variables, {"one": "min", "other": "min"})
    picked = moels.minimize(problem, budget=200, seed=1).pick().variables
    assert (picked["count"], picked["kind"]) == (17, handicaps.argmin())


def distances_from(point, F):
    return np.linalg.norm(F - np.divide(point, np.linalg.norm(point)), axis=1)


@pytest.mark.parametrize(
    "wish",
    [
        moels.ReferencePoint([0.7, 0.35, 0.35]),
        moels.ReferencePoint([1.1, 0.7, 0.7]),
        moels.LightBeam([0, 0, 0], [2, 1, 1]),
    ],
)
def test_a_preference_draws_most_evaluations_to_its_region(wish):
    result = run(budget=300, preference=wish)
    assert np.mean(distances_from([2, 1, 1], result.history.F[200:]) < 0.2) > 0.6
    assert np.median(distances_from([2, 1, 1], result.population.F)) < 0.15


def test_two_preferences_share_the_effort():
    points = [0.8, 0.3, 0.3], [0.3, 0.3, 0.8]
    F = run(budget=300, preference=[moels.ReferencePoint(p) for p in points]).history.F[200:]
    assert min(np.mean(distances_from(point, F) < 0.2) for point in points) > 0.2


def test_a_preference_can_change_in_mid_run():
    optimizer = moels.Optimizer(CUBE, budget=400, seed=1)
    for point in [0.8, 0.3, 0.3], [0.3, 0.3, 0.8]:
        optimizer.preference = moels.ReferencePoint(point)
        for _ in range(200):
            (trial,) = optimizer.ask(1)
            optimizer.tell(trial.id, sphere(trial.x[None])[0])
        assert np.mean(distances_from(point, optimizer.result().history.F[-60:]) < 0.25) > 0.5


def test_a_study_of_another_algorithm_goes_on(tmp_path):
    earlier = run(budget=150, algorithm="models", storage=tmp_path / "study.db")
    result = run(budget=300, storage=tmp_path / "study.db")
    assert np.array_equal(result.history.X[:150], earlier.history.X)
    assert volume(result.F) > 0.9 * volume(run(budget=150).F)


def test_two_hundred_variables():
    def wide(X):
        return np.c_[((X - 0.3) ** 2).sum(axis=1), ((X - 0.4) ** 2).sum(axis=1)]

    guided, blind = (run(wide, [(0, 1)] * 200, algorithm=name) for name in ("guided", "random"))
    assert guided.F.sum(axis=1).min() < 0.6 * blind.F.sum(axis=1).min()


def test_a_large_budget_keeps_improving_on_a_pruned_memory():
    optimizer = moels.Optimizer(CUBE, budget=1_000_000, seed=1)
    volumes = []
    for _ in range(2):
        for _ in range(40):
            trials = optimizer.ask(200)
            for trial, f in zip(trials, sphere(np.array([t.x for t in trials])), strict=True):
                optimizer.tell(trial.id, f)
        volumes.append(volume(optimizer.result().F))
    assert 0.95 * (1.1**3 - np.pi / 6) < volumes[0] < volumes[1]


@pytest.mark.parametrize("step", ["centre", "global", "regional", "local"])
def test_a_step_that_is_switched_off_proposes_nothing(step):
    whole, lesser = (run(budget=70, algorithm=Guided(without=w)).history for w in ([], [step]))
    assert step in whole.origin
    assert step not in lesser.origin
    assert len(lesser.X) == 70


def test_without_a_model_only_the_blind_steps_are_left():
    history = run(budget=60, algorithm=Guided(without=["model"])).history
    assert set(history.origin) == {"initial", "centre", "evolution"}


@pytest.mark.parametrize("part", ["descent", "learning", "warps"])
def test_each_part_of_the_models_pays_on_a_skewed_problem(part):
    def skewed(X):
        return np.exp(9 * np.c_[((X - 0.3) ** 2).sum(axis=1), ((X - 0.6) ** 2).sum(axis=1)])

    whole, lesser = (run(skewed, CUBE[:6], 60, algorithm=Guided(without=w)) for w in ([], [part]))
    assert hypervolume(np.log(whole.F), [6, 6]) > hypervolume(np.log(lesser.F), [6, 6])


def test_the_name_of_a_part_that_is_gone_changes_nothing():
    whole, same = (run(budget=20, algorithm=Guided(without=w)) for w in ([], ["axes"]))
    assert np.array_equal(whole.history.X, same.history.X)


def test_low_effort_leaves_the_global_models_sooner():
    def modelled_globally(effort):
        origins = run(budget=120, algorithm=Guided(effort=effort)).history.origin
        return np.isin(origins, ["global", "regional"]).sum()

    assert modelled_globally("low") < modelled_globally("normal")
    with pytest.raises(ValueError, match="effort"):
        Guided(effort="utmost")


def bowls(X):
    return np.c_[((X - 0.3) ** 2).sum(axis=1), ((X - 0.7) ** 2).sum(axis=1)]


def first_of(count, bounds=CUBE, **options):
    optimizer = moels.Optimizer(bounds, **options)
    for _ in range(count):
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, bowls(trial.x[None])[0])
    return hypervolume(optimizer.result().F, [1.41, 1.41])


def test_a_generous_budget_does_not_weaken_the_first_steps():
    small, large = (np.mean([first_of(50, seed=s, budget=n) for s in (1, 2)]) for n in (100, 10**6))
    assert large > 0.98 * small


def test_rejected_designs_are_not_progress():
    result = run(bowls, budget=40, allowed=lambda x: abs(x[0] - 0.5) <= 0.02)
    assert {"centre", "global"} <= set(result.history.origin)


def named_bowls(constraints=None):
    def simulate(v):
        return dict(zip("ab", bowls(np.array([list(v.values())]))[0], strict=True))

    variables = {f"x{j}": (0, 1) for j in range(5)}
    return moels.Problem(simulate, variables, {"a": "min", "b": "min"}, constraints)


def test_rows_with_one_output_do_no_harm():
    problem, rows = named_bowls(), np.random.default_rng(1).random((40, 5))
    table = pd.DataFrame(rows, columns=list(problem.variables)).assign(a=bowls(rows)[:, 0], b=None)
    alone = moels.minimize(problem, budget=25, seed=1)
    with pytest.warns(UserWarning, match="some outputs are missing"):
        helped = moels.minimize(problem, budget=25, seed=1, initial=table)
    assert hypervolume(helped.F, [0.9, 0.9]) > 0.99 * hypervolume(alone.F, [0.9, 0.9])


def test_partial_answers_end_the_opening():
    lab = moels.Optimizer(named_bowls(), seed=1, budget=40)
    for count in range(30):
        [trial] = lab.ask()
        a, b = bowls(trial.x[None])[0]
        lab.tell(trial.id, {"a": a, "b": None} if count % 2 else {"a": None, "b": b})
    assert np.isin(lab.result().history.origin[20:], ["global", "regional"]).sum() >= 5


def test_a_huge_end_of_a_range_does_not_hide_the_other():
    def simulate(v):
        return {"p": -v["a"], "q": -v["b"], "sum": v["a"] + v["b"] + v["c"]}

    variables, objectives = dict.fromkeys("abc", (0, 1)), {"p": "min", "q": "min"}
    problem = moels.Problem(simulate, variables, objectives, {"sum": "-1e20 .. 0.8"})
    assert len(moels.minimize(problem, budget=40, seed=1).F) > 20


def test_a_known_equality_that_is_no_rule_is_modelled():
    variables = {"r": moels.Integer(1, 20), "c": moels.Integer(1, 20), "t": (0, 1)}
    problem = moels.Problem(
        lambda v: {"p": v["r"] + v["t"], "q": v["c"] - v["t"]},
        variables,
        {"p": "min", "q": "min"},
        {"n": "12 .. 12"},
        formulas={"n": "r * c"},
    )
    assert (moels.minimize(problem, budget=40, seed=1).history.G == 12).sum() >= 10


def test_a_baseline_that_is_beaten_in_one_objective_is_not_called_unbeatable():
    def simulate(v):
        return {"p": v["k"], "q": 1 / v["k"] + (v["a"] - 0.3) ** 2}

    variables = {"k": moels.Integer(1, 5), "a": (0, 1)}
    problem = moels.Problem(simulate, variables, {"p": "min", "q": "min"})
    result = moels.minimize(problem, budget=30, seed=1, baseline={"k": 1, "a": 0.9})
    assert "baseline" not in result.message


def test_a_limit_on_an_objective_draws_the_search_to_that_part_of_the_front():
    free, limited = (
        moels.minimize(named_bowls(c), budget=40, seed=1) for c in ({}, {"a": "<= 0.1"})
    )
    assert (limited.F[:, 0] <= 0.1).sum() > 1.5 * (free.F[:, 0] <= 0.1).sum()


@pytest.mark.parametrize("seed", range(3))
def test_it_searches_outwards_from_a_feasible_baseline(seed):
    def in_a_small_ball(X):
        return X[:, :2] + X[:, 2:4], ((X - 0.7) ** 2).sum(axis=1, keepdims=True) - 0.5

    result = run(in_a_small_ball, [(0, 1)] * 20, 30, seed, n_constraints=1, baseline=[0.7] * 20)
    assert result.history.origin[:2].tolist() == ["baseline", "outwards"]
    assert (result.F < 1.4).all(axis=1).any()


def test_it_gives_up_on_a_baseline_that_lies_on_the_front_and_says_so():
    on_it, behind = (run(bowls, CUBE[:4], 50, baseline=x) for x in ([0.5] * 4, [0.2, 0.8] * 2))
    assert "no design beats the baseline" in on_it.message
    assert "baseline" not in behind.message
    assert (np.abs(on_it.history.F - 0.16).max(axis=1) < 0.008).sum() <= 4


def test_it_lands_on_an_active_constraint_and_reaches_its_ends():
    def outside_a_circle(X):
        return X[:, :2] + X[:, 2:] ** 2, 0.5 - (X[:, :2] ** 2).sum(axis=1, keepdims=True)

    F = run(outside_a_circle, CUBE[:4], 40, n_constraints=1).F
    assert np.median(np.linalg.norm(F, axis=1)) < 1.005 * 0.5**0.5
    assert F.min(axis=0).max() < 0.01


def test_an_unknown_part_is_refused_by_name():
    with pytest.raises(ValueError, match=r"without.*magic"):
        Guided(without=["magic"])


def share_of_near_repeats(X):
    return np.mean([(np.abs(X[:i] - X[i]).max(axis=1) <= 1e-3).any() for i in range(1, len(X))])


def two_basins(X):
    """A wide basin, and a deeper one in a fiftieth of the space. The first variable trades off."""
    wide = 1 + ((X[:, 1:] - 0.25) ** 2).sum(axis=1)
    deep = 30 * ((X[:, 1:] - 0.8) ** 2).sum(axis=1)
    height = np.minimum(wide, deep)
    return np.c_[height + X[:, 0], height + 1 - X[:, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_forty_evaluations_find_a_detached_end_in_a_corner(seed):
    def saddle(X):
        a, b, c = X.T
        return np.c_[a + b + c, 1 - 0.8 * a + a * a + 0.5 * (b + c) - 1.8 * b * c]

    assert run(saddle, CUBE[:3], budget=40, seed=seed).F[:, 1].min() < 0.1


def test_it_leaves_a_basin_that_has_stopped_paying():
    # A start has to hit the other basin, so any one seed may miss it. A greedy search always does.
    runs = (run(two_basins, CUBE[:5], 1000, seed) for seed in range(8))
    assert sum(result.F.sum(axis=1).min() < 1.5 for result in runs) >= 5


def test_it_follows_an_equality_stated_with_abs():
    def on_a_circle(X):
        miss = ((X[:, :2] - 0.5) ** 2).sum(axis=1) - 0.16
        return X[:, :2] + (X[:, 2:] - 0.3) ** 2, np.abs(miss[:, None]) - 1e-4

    F = run(on_a_circle, CUBE[:4], budget=400, n_constraints=1).F
    assert hypervolume(F, [0.5, 0.5]) > 0.9 * np.pi / 4 * 0.16


def test_an_infeasible_basin_gets_few_near_repeats_and_is_left():
    def trapped(X):
        trap = 0.05 + ((X - 0.4) ** 2).sum(axis=1)
        return X[:, :2], np.minimum(trap, 8 * ((X - 0.85) ** 2).sum(axis=1) - 0.1)[:, None]

    result = run(trapped, CUBE[:3], budget=400, n_constraints=1)
    assert result.feasible
    assert share_of_near_repeats(result.history.X) < 0.03


def test_a_front_far_smaller_than_a_near_repeat_is_still_resolved():
    def tiny(X):
        return np.c_[((X - 0.3) ** 2).sum(axis=1), ((X - 0.3002) ** 2).sum(axis=1)]

    X = run(tiny, CUBE[:3]).X
    assert len(X) > 20
    assert np.abs(X - 0.3001).max() < 3e-4


def test_a_huge_real_cost_is_no_penalty():
    def options(v):
        cost, loss = (1e6, 0) if v["kind"] == "dear" else (1 + v["size"], 1)
        return {"cost": cost, "loss": loss + (1 - v["size"]) ** 2 + (v["trim"] - 0.3) ** 2}

    variables = {"size": (0, 1), "trim": (0, 1), "kind": moels.Choice(["a", "b", "dear"])}
    problem = moels.Problem(options, variables, {"cost": "min", "loss": "min"})
    F = moels.minimize(problem, budget=150, seed=1).F
    assert F[:, 1].min() < 1e-3
    assert hypervolume(F, [2, 2]) > 0.95 * 2 / 3


def test_a_study_extended_in_steps_ends_as_well_as_an_unbroken_one(tmp_path):
    for budget in range(200, 401, 50):
        extended = run(budget=budget, storage=tmp_path / "study.db")
    assert volume(extended.F) > 0.995 * volume(run(budget=360).F)


@pytest.mark.parametrize("level", [0.12, 0.3, 0.93])
def test_a_small_feasible_box_where_all_variables_are_alike_is_found(level):
    def all_near_one_level(X):
        return X[:, :2], (np.abs(X - level).max(axis=1, keepdims=True) > 0.15) - 0.5

    assert run(all_near_one_level, [(0, 1)] * 30, budget=150, n_constraints=1).feasible


@pytest.mark.parametrize("seed", range(3))
def test_a_front_far_out_in_the_tails_keeps_all_its_objectives(seed):
    def tails(X):
        # Products round alike on every processor, and numpy's powers do not.
        F = np.prod([X] * 25, axis=0)
        return F, 1 - np.linalg.norm(F, axis=1, keepdims=True)

    # The corners show that all six objectives conflict. Nearly all other designs give zeros.
    F = run(tails, CUBE[:6], 250, seed, n_constraints=1, initial=0.5 + np.eye(6) / 2).F
    assert (F > 0.3).sum(axis=0).min() >= 3


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_known_formula_needs_no_learning(sense, sign):
    def simulate(v):
        cost = np.sqrt(np.abs(v["x"] - [0.2, 0.9, 0.4, 0.7])).sum() + v["size"] / 10
        return {"learnt": sign * cost, "loss": 1 / v["size"]}

    def least_cost(name):
        variables = {"x": moels.Real(0, 1, size=4), "size": moels.Choice([1, 2, 4, 8])}
        formulas = {"known": f"{sign} * (sum(sqrt(abs(x - [0.2, 0.9, 0.4, 0.7]))) + size / 10)"}
        objectives = {name: sense, "loss": "min"}
        problem = moels.Problem(simulate, variables, objectives, formulas=formulas)
        return (sign * moels.minimize(problem, budget=15, seed=1).F[:, 0]).min()

    assert least_cost("known") < 0.5 * least_cost("learnt")
