"""Reading designs: by id, by name, on the command line, in a notebook and against the baseline."""

import json
import pickle
import re

import numpy as np
import pytest
from support import result_with
from support_stating import BASELINE, cell, run

import moels
from moels._cli import main
from moels._results.changes import changes
from moels._results.result import findings_of


@pytest.fixture(scope="module")
def charged():
    return run(budget=12, baseline=BASELINE)


def rows_of(shown):
    rows = re.findall(r"<tr>(.*?)</tr>", shown._repr_html_())
    cells = [re.findall(r"<t[dh]>(.*?)</t[dh]>", row) for row in rows]
    return {name: rest for name, *rest in cells}


def with_baseline(F, objectives, units=None, G=None):
    """The first row is the baseline's."""
    limits = None if G is None else {"g": "<= 0"}
    problem = moels.Problem(None, {"x": (0, 1)}, objectives, limits, units=units)
    optimizer = moels.Optimizer(problem, baseline={"x": 0})
    optimizer.add(np.linspace(0, 1, len(F)), F, G)
    return optimizer.result()


def test_the_front_as_designs_and_any_evaluation_by_id():
    result = result_with([[0, 1], [2, 2], [np.nan, 0], [1, 0]])
    assert [design.f.tolist() for design in result.designs] == result.F.tolist()
    assert [design.id for design in result.designs] == [0, 3]
    assert [design.id for design in result.select(1).designs] == [result.pick().id]
    assert result.design(1).outputs == {"f0": 2, "f1": 2}
    assert np.isnan(result.design(np.int64(2)).f).all()
    assert "(failed)" in result.design(2)._repr_html_()
    with pytest.raises(ValueError, match="id is 4, and no finished evaluation"):
        result.design(4)
    with pytest.raises(TypeError, match="id must be a whole number"):
        result.design("1")


def test_the_history_has_every_output_by_name():
    def simulate(v):
        if v["x"] > 0.8:
            raise RuntimeError("diverged")
        return {"a": v["x"], "twice": 2 * v["x"], "note": "fine", "wave": np.full(3, v["x"])}

    problem = moels.Problem(
        simulate, {"x": (0, 1)}, {"a": "min"}, curves={"wave": None}, formulas={"b": lambda v: 1}
    )
    history = moels.minimize(problem, budget=3, initial=[[0.1], [0.9], [0.5]]).history
    for outputs in history.outputs, pickle.loads(pickle.dumps(history)).outputs:
        assert set(outputs) == {"a", "twice", "note", "wave", "b"}
        np.testing.assert_array_equal(outputs["twice"], [0.2, np.nan, 1])
        assert outputs["note"].tolist() == ["fine", None, "fine"]
        assert (outputs["wave"][1], outputs["wave"][2].tolist()) == (None, [0.5] * 3)


@pytest.fixture
def study(tmp_path):
    problem = moels.Problem(None, {"x": (0, 1)}, {"mass": "min", "a=b": "max"})
    with moels.Optimizer(problem, storage=tmp_path / "s.db") as optimizer:
        optimizer.add([0, 0.5, 1], [[0, 0], [0.3, 700], [1, 1000]])
    return str(tmp_path / "s.db")


@pytest.mark.parametrize(
    ("flags", "id"),
    [
        ([], 1),
        (["--weight", "mass=0"], 2),
        (["--weight", "mass=100", "--weight", "a=b=1"], 0),
        (["--reference", "mass=1"], 2),
        (["--reference", "a=b=-5"], 0),
        (["--weight", "mass=0", "--where", "mass < 1"], 1),
    ],
)
def test_pick_takes_weights_and_references(study, capsys, flags, id):
    assert main(["pick", study, "--json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["id"] == id


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--weight", "mass"], "must be a name and a number"),
        (["--reference", "mass=nan"], "must be a name and a number"),
        (["--weight", "mas=1"], "--weight names no objective 'mas'"),
        (["--weight", "mass=-1"], "0 or more"),
        (["--reference", "mass=1", "--reference", "mass=2"], "given twice for 'mass'"),
        (["--weight", "mass=1", "--where", "mass > 5"], "no design to pick"),
    ],
)
def test_a_bad_weight_or_reference_names_its_cause(study, capsys, flags, cause):
    assert main(["pick", study, *flags]) == 2
    assert cause in capsys.readouterr().err


def test_a_design_is_a_table_with_long_arrays_summarised(charged):
    rows = rows_of(charged.baseline)
    assert rows["current [A]"][0] == "[1, 1, 1]"
    assert rows["minutes"] == ["21.6", "minimise"]
    assert rows["time.cold"][0] == "22 points, 0 to 1"
    copy = pickle.loads(pickle.dumps(charged.baseline))
    assert rows_of(copy)["minutes"][0] == "21.6"
    copy.outputs["field"] = np.zeros((40, 30))
    assert "'field': <40 by 30 points, 0 to 0>" in repr(copy)


def test_a_shortlist_sets_its_designs_side_by_side(charged):
    shortlist = charged.select(2)
    rows = rows_of(shortlist)
    assert rows["output"][:3] == [*(f"id {one.id}" for one in shortlist.designs), "baseline"]
    assert list(map(float, rows["peak"][:2])) == pytest.approx(shortlist.F[:, 1])


def test_a_problem_and_a_surrogate_are_tables(charged):
    rows = rows_of(cell(rules=["coolant <= 30"]))
    assert rows["current [A]"] == ["3 entries, each 0.5 to 2"]
    assert (rows["cold"], rows["1"]) == (["start = 5"], ["coolant &lt;= 30"])
    accuracy, variables = rows_of(charged.surrogate())["minutes"]
    assert (accuracy, "current[0]" in variables, "coolant" in variables) == ("exact", True, False)


def test_a_notebook_escapes_the_users_text():
    x, y, unit, choice = (f"<script>{word}" for word in ("x", "y", "unit", "choice"))
    problem = moels.Problem(
        lambda v: {y: v[x], "note": "<script>"},
        {x: (0, 1), "kind": moels.Choice([choice, "b"])},
        {y: "min"},
        units={y: unit},
    )
    result = run(problem)
    for shown in problem, result, result.pick(), result.select(1), result.surrogate():
        assert "<script>" not in shown._repr_html_()
        assert "&lt;script&gt;y" in shown._repr_html_()


@pytest.mark.parametrize(
    ("sense", "unit", "least", "expected"),
    [
        ("min", "kg", 0, ("worse", "+12.5 kg", "+41.9%")),
        ("max", "min", 0, ("better", "+12.5 min", "+41.9%")),
        ("min", "°C", 0, ("worse", "+12.5 °C", "")),
        ("min", "degF", 0, ("worse", "+12.5 degF", "")),
        ("max", "dBm", 0, ("better", "+12.5 dBm", "")),
        ("min", "", 0, ("worse", "+12.5", "")),
        ("min", "V", -1, ("worse", "+12.5 V", "")),
        ("near 40", "mm", 0, ("better", "+12.5 mm", "")),
    ],
)
def test_a_change_has_a_percentage_only_with_a_true_zero(sense, unit, least, expected):
    result = with_baseline([[29.8], [42.3], [least]], {"y": sense}, {"y": unit})
    (change,) = changes(findings_of(result), result.design(1), result.baseline)
    assert change[1:] == expected


def test_a_unit_stands_apart_from_the_direction():
    result = with_baseline([[1, 2], [2, 3]], {"minutes": "min", "q": "max"}, {"minutes": "min"})
    assert "minutes [min], to minimise" in str(result)
    assert result.plot().get_xlabel() == "minutes [min], to minimise"


def test_an_unbeaten_baseline_is_placed_against_the_front():
    F, objectives = [[5, 5], [4, 7], [0, 10], [10, 0]], {"a": "min", "b": "min"}
    text = str(with_baseline(F, objectives, {"a": "kg"}))
    assert "The baseline is on the front, and the next design is within 20% of each" in text
    assert "Nearby, id 1 is better in a (-1 kg), but worse in b (+2)." in text
    text = str(with_baseline([[0, 0], [1, 2], [10, 1]], objectives, G=[[1], [0], [0]]))
    assert "The baseline is off the front" in text
    assert "Nearby, id 1 is worse in b (+2), a (+1)." in text
    assert "Nearby" not in str(with_baseline([*F, [4, 4]], objectives))


def test_a_formulas_importances_ignore_designs_that_the_rules_forbid():
    problem = moels.Problem(
        lambda v: {},
        dict.fromkeys("abc", (0, 1)),
        {"k": "min"},
        rules=["a + b <= 1"],
        formulas={"k": "c + 100 * max(a + b - 1, 0)"},
    )
    shares = run(problem).surrogate().importance()["k"]
    assert list(shares.values()) == pytest.approx([0, 0, 1], abs=0.1)
