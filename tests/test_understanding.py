"""The baseline, `where`, picking by preference, and what the summary says."""

import numpy as np
import pytest

import moels
from moels._cli import main

VARIABLES = {"x": (0, 1), "y": (0, 1), "z": (0, 1)}
TODAY = {"x": 0.15, "y": 0.5, "z": 0.1}


def simulate(v):
    b = 1 - v["x"] + 0.3 * v["y"] + v["z"]
    return {"a": v["x"], "b": b, "low": v["y"], "far": v["x"], "sum": v["x"] + b, "note": "a"}


def problem(**limits):
    constraints = {"low": ">= 0.4", "far": "<= 5"} | limits
    return moels.Problem(simulate, VARIABLES, {"a": "min", "b": "min"}, constraints)


@pytest.fixture(scope="module")
def result():
    return moels.minimize(problem(), budget=120, seed=1, baseline=TODAY)


def beating(F):
    return (F <= [0.15, 1.1]).all(axis=1).sum()


@pytest.mark.parametrize("preference", [None, moels.ReferencePoint([0.9, 0.1])])
def test_a_baseline_draws_a_share_of_the_search(preference):
    options = {"budget": 150, "seed": 1, "preference": preference}
    drawn = moels.minimize(problem(), baseline=TODAY, **options)
    assert beating(drawn.F) >= beating(moels.minimize(problem(), initial=TODAY, **options).F) + 8
    assert drawn.F[:, 0].max() > 0.8


def test_any_algorithm_evaluates_it_first_and_a_study_keeps_it(tmp_path):
    options = {"algorithm": "nsga2", "storage": tmp_path / "a.db", "initial": [[0.5] * 3]}
    assert moels.minimize(problem(), budget=5, baseline=TODAY, **options).baseline.id == 0
    assert moels.minimize(problem(), budget=9, **options).baseline.variables == TODAY
    assert moels.load(tmp_path / "a.db").baseline.outputs == simulate(TODAY)
    assert moels.minimize(problem(), budget=2).baseline is None


def test_a_baseline_that_is_bad_fails_or_breaks_a_rule():
    with pytest.raises(ValueError, match="baseline lies outside"):
        moels.Optimizer(problem(), baseline=TODAY | {"x": 2})
    failed = moels.minimize(lambda x: [1 / float(x[0])], [(0, 1)], budget=3, baseline=[0])
    assert failed.baseline is None
    assert "The baseline has no result" in repr(failed)
    ruled = moels.Problem(simulate, VARIABLES, {"a": "min"}, rules=["x >= 0.5"])
    found = moels.minimize(ruled, budget=10, baseline=TODAY)
    assert found.baseline.f < 0.5 <= found.F.min()
    assert "which breaks a rule" in repr(found)


def test_where_is_the_front_of_all_evaluations_that_meet_it(result):
    history = result.history
    meets = (history.X[:, 2] >= 0.05) & (history.F.sum(axis=1) < 2) & (history.G[:, 0] >= 0.4)
    expected = history.F[meets][moels.pareto.is_nondominated(history.F[meets])]
    assert len(expected) > 1
    assert (expected == result.where("z >= 0.05 and sum < 2").F).all()
    assert (expected == result.select(1).where("z >= 0.05").where("a + b < 2").F).all()
    with pytest.raises(ValueError, match="none meets a > 7"):
        result.where("a > 7").pick()
    for condition, message in [("suma > 1", "did you mean 'sum'"), ("note > 1", "other values")]:
        with pytest.raises(ValueError, match=message):
            result.where(condition)


def test_picking_by_a_preference_or_a_design(result):
    point = moels.ReferencePoint({"a": 0.2, "b": 0.2}, weights=[3, 1])
    assert result.pick(point).id == result.pick([0.2, 0.2], [3, 1]).id == result.pick([point]).id
    beam = moels.LightBeam([0, 0], [1, 3])
    assert (result.pick(beam).f / [1, 3]).max() == (result.F / [1, 3]).max(axis=1).min()
    assert (result.pick(result.baseline).f < result.baseline.f).all()


def test_the_summary_names_what_binds_and_what_beats_the_baseline(result):
    text = repr(result)
    assert f"{beating(result.F)} designs beat the baseline (id 0)." in text
    assert "Binding constraints: low >= 0.4 (" in text
    assert "z at its lower bound 0" in text
    assert "far" not in text
    assert "noisy" not in text


def test_a_narrowed_result_says_so_and_a_shortlist_reports_on_the_whole_front(result, tmp_path):
    shortlist = result.select(2)
    assert repr(shortlist).startswith(f"2 of the {len(result.F)} designs on the front.")
    assert repr(shortlist).split("\n\n")[-1] == repr(result).split("\n\n")[-1]
    assert repr(result.where("low < 0.3")).startswith(
        "No feasible design was found where low < 0.3"
    )
    narrowed = result.where("a < 0.5")
    assert "on the front where a < 0.5." in repr(narrowed)
    assert narrowed.plot().get_title("left").startswith("Where a < 0.5:")
    narrowed.report(tmp_path / "a.html")
    assert "on the front where a &lt; 0.5." in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_both_sides_of_a_conflict_are_in_the_way():
    limits = {"x": ">= 0.6", "b": ">= 0.9", "y": "<= 2"}
    optimizer = moels.Optimizer(moels.Problem(simulate, VARIABLES, {"a": "min"}, limits))
    xs = [0, 0.6, 1]
    optimizer.add([[x, 0, 0] for x in xs], [[x] for x in xs], [[x, 1 - x, 0] for x in xs])
    assert repr(optimizer.result()).endswith(
        "In the way: b >= 0.9 (best seen 1, met by 1 of 3), x >= 0.6 (best seen 1, met by 2 of 3)."
    )


def test_status_names_the_constraints_in_the_way(tmp_path, capsys):
    found = moels.minimize(problem(low=">= 2"), budget=30, seed=1, storage=tmp_path / "a.db")
    assert main(["status", str(tmp_path / "a.db")]) == 0
    best = found.history.G[:, 0].max()
    assert f"In the way: low >= 2 (best seen {best:.6g}, never met)." in capsys.readouterr().out


def test_a_plot_of_any_two_columns_marks_a_pick_by_id(result):
    last = int(result.to_pandas(ids=True)["id"].iloc[-1])
    ax = result.plot(x="sum", y="low", pick=last)
    drawn = {one.get_label(): np.asarray(one.get_offsets()) for one in ax.collections}
    assert drawn["front"].tolist() == np.c_[result.F.sum(axis=1), result.G[:, 0]].tolist()
    assert drawn["pick"].tolist() == drawn["front"][-1:].tolist()
    assert drawn["baseline"][0] == pytest.approx([1.25, 0.5])
    assert ax.lines[0].get_label() == "limit: 0.4"
    with pytest.raises(ValueError, match="y names no variable or numeric output 'note'"):
        result.plot(x="a", y="note")
    with pytest.raises(ValueError, match="id 0"):
        result.plot(pick=0)
