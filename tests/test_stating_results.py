"""Curves and known formulas in a result: conditions, the surrogate and figures."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support_stating import BASELINE, by_case, run

import moels
from moels._results.curves import thinned

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def result():
    return run(budget=30, baseline=BASELINE)


def test_a_condition_may_reduce_arrays_and_curves(result):
    by_formula = result.where("peak <= 55 and minutes >= 17")
    direct = result.where("temperature.warm <= 55 and sum(7.2 / current) >= 17")
    assert 0 < len(direct.X) < len(result.X)
    assert np.array_equal(direct.X, by_formula.X)


def test_the_surrogate_is_exact_for_known_formulas_and_gives_curves(result):
    model, design = result.surrogate(), {"current": np.array([1, 1.25, 1.5]), "coolant": 28.5}
    mean, std = model.predict(design)
    assert (mean["minutes"], std["minutes"], model.accuracy["minutes"]) == (
        pytest.approx(17.76),
        0,
        1,
    )
    warm = by_case(design)["warm"]  # A prediction has the median length of the curves.
    truth = np.interp(mean["time.warm"], warm["time"], warm["temperature"])
    assert mean["temperature.warm"] == pytest.approx(truth, abs=0.3)
    assert (std["temperature.warm"].shape, std["temperature.warm"].max() < 1) == (truth.shape, True)
    assert model.predict([design] * 2)[0]["anode.cold"].shape == (2, len(truth))
    shares = list(model.importance()["minutes"].values())
    assert shares == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0], abs=0.04)
    spread = model.tolerance(design, {"current[0]": 0.1})
    ends = [10.56 + 7.2 / 1.09, 10.56 + 7.2 / 0.91]
    assert [spread.low["minutes"], spread.high["minutes"]] == pytest.approx(ends, abs=0.01)
    assert model.tolerance(design, {"current": "10%"}).high["minutes"] > ends[1]


def test_known_and_modelled_constraints_hold_together_under_tolerances():
    problem = moels.Problem(
        lambda v: {"y": v["x"]},
        {"x": (0, 1)},
        {"k": "min"},
        {"k": "<= 0.5", "y": "<= 0.5"},
        formulas={"k": "x"},
    )
    spread = run(problem, budget=12).surrogate().tolerance({"x": 0.5}, {"x": 0.02})
    assert spread.feasible == pytest.approx(0.5, abs=0.05)


def test_a_problem_of_formulas_alone_needs_no_model(tmp_path):
    problem = moels.Problem(lambda v: {}, {"x": (0, 1)}, {"k": "min"}, formulas={"k": "x**2"})
    result = run(problem, budget=12)
    assert result.surrogate().predict({"x": 0.5}) == ({"k": 0.25}, {"k": 0})
    result.report(tmp_path / "report.html")


def test_a_curve_is_drawn_for_each_design_and_case_with_its_limit(result):
    pick = result.pick()
    ax = result.plot("anode", designs=[pick, result.baseline, 3])
    lines = {line.get_label(): line for line in ax.lines}
    assert len(lines) == 7
    assert lines[f"pick (id {pick.id}), warm"].get_xydata().T.tolist() == [
        pick.outputs[name].tolist() for name in ("time", "anode.warm")
    ]
    assert list(lines["limit: 0"].get_ydata()) == [0, 0]
    ax = result.plot("temperature.cold")
    assert (len(ax.lines), ax.get_xlabel(), ax.get_ylabel()) == (2, "time", "temperature.cold [°C]")
    pyplot.close("all")
    with pytest.raises(ValueError, match="did you mean 'temperature'"):
        result.plot("temprature")
    with pytest.raises(ValueError, match="no finished evaluation has that id"):
        result.plot("anode", designs=[99])


def test_thinning_keeps_the_ends_and_the_spikes():
    y = np.zeros(1001)
    y[[137, 802]] = 5, -3
    kept = thinned(y, 16)
    assert len(kept) <= 16
    assert {0, 137, 802, 1000} <= set(kept.tolist())


def test_what_is_the_same_in_all_cases_is_shown_once_and_a_worst_point_is_in_the_history():
    problem = moels.Problem(
        lambda v: {"heat": v["x"] * v["load"] * np.arange(3.0)},
        {"x": (0, 1)},
        {"area": "min"},
        {"heat": "<= 9"},
        curves={"heat": None},
        formulas={"area": "2 * x"},
        cases={"calm": {"load": 1}, "busy": {"load": 2}},
    )
    result = moels.minimize(problem, budget=6, seed=1, algorithm="random")
    assert np.array_equal(result.history.outputs["heat"], result.history.G[:, 0])
    for shown in (result.pick(), result.designs[:2], result.surrogate()):
        assert "area" in repr(shown)
        assert "area.calm" not in repr(shown) + shown._repr_html_()
    assert "std" not in repr(result.designs)
