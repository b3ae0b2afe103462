"""The forecast in odd cases, and where it is shown. benches/arena/forecast.py has its accuracy."""

import math
import pickle
import time
from dataclasses import replace

import numpy as np
import pytest
from support import BOX, bowls, on_sphere, result_with

import moels
from moels._cli import main
from moels._results.forecast import outlook
from moels._results.result import findings_of
from moels._run.pace import pace


def improving(count, m):
    return on_sphere(count, m) * np.linspace(1.5, 1, count)[:, None]


@pytest.mark.parametrize("m", [1, 2, 5, 20])
def test_it_tells_progress_from_a_standstill(m):
    F = improving(100, m)
    low, high = result_with(F).forecast()
    assert 0 < low < high < math.inf
    assert high > 0.05
    assert result_with(np.vstack([F, F + 0.01, F + 0.02])).forecast()[1] < 0.01


def test_it_holds_the_gain_of_a_front_that_fills_evenly():
    t = np.arange(400) * 0.618033988749895 % 1
    F = np.c_[t, 1 - t]
    evaluations, hypervolume = result_with(F).convergence()
    gain = hypervolume[-1] / hypervolume[evaluations == 200][0] - 1
    low, high = result_with(F[:200]).forecast()
    assert low < gain < high < 4 * low


def test_units_and_signs_do_not_matter():
    F = improving(60, 2)
    other = result_with((F + 100) * [-1e9, 1e-6], {"a": "max", "b": "min"})
    assert other.forecast() == pytest.approx(result_with(F).forecast(), rel=1e-6)


def test_a_shortlist_has_the_forecast_of_the_whole_front():
    result = result_with(improving(60, 3))
    assert result.select(2).forecast() == result.forecast()


def test_without_evidence_it_promises_nothing():
    infeasible = moels.minimize(
        lambda x: (bowls(2)(x), [1]), BOX, n_constraints=1, budget=30, algorithm="random"
    )
    few, failed = result_with(improving(19, 2)), result_with(np.full((30, 2), np.nan))
    for result in moels.Optimizer(BOX).result(), few, failed, infeasible:
        assert result.forecast() == (0, math.inf)
        assert "Forecast" not in str(result)
    assert "needs a feasible design" in outlook(findings_of(infeasible)).sentence
    assert "needs 20 evaluations" in outlook(findings_of(few)).sentence


@pytest.mark.parametrize(
    "F",
    [
        [[0, 0]] * 30,
        [[np.nan] * 4] * 29 + [[1, 2, 3, 4]],
        [[1, 2, 3, 4]] + [[np.nan] * 4] * 29,
        [[-1e308, 1], [1e308, 0]] * 15,
    ],
)
def test_odd_histories_have_a_forecast(F):
    low, high = result_with(F).forecast()
    assert 0 <= low <= high < math.inf


def test_a_noisy_run_is_judged_by_its_estimates():
    rng = np.random.default_rng(0)

    def noisy(x):
        return bowls(2)(x) + rng.normal(0, 0.05, 2)

    result = moels.minimize(noisy, BOX, budget=40, seed=1, noisy=True, algorithm="random")
    low, high = result.forecast()
    assert 0 <= low < high < math.inf
    assert (low, high) != result_with(result.history.F).forecast()


def test_an_exhausted_space_has_nothing_to_gain():
    objectives = {"a": "min", "b": "max"}
    for variables, table in ({"x": moels.Integer(1, 4)}, None), (["x"], [{"x": 1}, {"x": 2}]):
        problem = moels.Problem(
            lambda v: {"a": v["x"], "b": v["x"]}, variables, objectives, candidates=table
        )
        assert moels.minimize(problem, budget=30).forecast() == (0, 0)


def test_a_lull_in_the_initial_design_does_not_end_a_run():
    result = moels.minimize(lambda x: [1, 1], BOX, budget=1000, algorithm="nsga2", min_gain=0.02)
    assert "gain" in result.message
    assert (result.history.origin == "initial").mean() <= 0.5


def test_the_pace_allows_for_workers_batches_and_pauses():
    assert pace([]) == 0
    assert pace([(10, 10, 1), (10, 10, 1), (1010, 10, 1), (1010, 10, 1)]) == 5
    assert pace([(10, 10, 5), (20, 10, 5)]) == 2


def test_the_summary_gives_the_range_and_the_time():
    findings = replace(findings_of(result_with(improving(60, 2))), timings=[(600, 600, 2)])
    result = moels.Result(findings)
    low, high = result.forecast()
    sentence = f"60 more evaluations would add {low:.0%} to {high:.0%} to the hypervolume"
    for text in str(result), result._repr_html_(), str(pickle.loads(pickle.dumps(result))):
        assert f"{sentence}, and take about 5 h." in text


def test_live_resumed_and_loaded_runs_know_their_pace(tmp_path, capsys):
    def slow(x):
        time.sleep(0.015)
        return bowls(2)(x)

    study, options = tmp_path / "s.db", {"budget": 20, "algorithm": "random"}
    for storage in None, study, study:
        assert "and take about" in str(moels.minimize(slow, BOX, storage=storage, **options))
    assert main(["status", str(study)]) == 0
    assert "to the hypervolume, and take about" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:the study .* is restated")
def test_a_restated_history_gives_no_forecast_until_it_has_grown(tmp_path):
    def simulate(v):
        return {"a": v["x"], "b": (1 - v["x"]) ** 2 - 3 * v.get("z", 0)}

    old, new = (
        moels.Problem(simulate, dict.fromkeys(names, (0, 1)), {"a": "min", "b": "min"})
        for names in ("x", "xz")
    )
    options = {"algorithm": "random", "seed": 1, "storage": tmp_path / "study.db"}
    before = moels.minimize(old, budget=40, **options)
    after = moels.minimize(new, budget=59, restate=True, assume={"z": 0}, **options)
    for result in (before.restate(new, {"z": 0}), after, moels.load(options["storage"])):
        assert result.forecast() == (0, np.inf)
        assert "Forecast" not in repr(result)
    assert before.forecast()[1] < np.inf
    assert moels.minimize(new, budget=60, **options).forecast()[1] < np.inf
