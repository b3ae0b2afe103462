"""Arrays, curves, formulas and cases in ask and tell, corrections, tables and study.toml."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from support_programs import PYTHON, edit, refusal, solver_study
from support_stating import BASELINE, by_case, cell, is_right, run

import moels
from moels._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BEAM = moels.Problem(
    None,
    {"w": moels.Real(1, 2, size=2)},
    {"mass": "min", "ratio": "max"},
    formulas={"mass": "sum(w)", "ratio": "force / mass"},
)


def lab_of(problem, **options):
    return moels.Optimizer(problem, algorithm="random", seed=1, **options)


def test_cases_are_told_nested_or_by_name(tmp_path):
    with lab_of(cell(None), storage=tmp_path / "s.db") as lab:
        first, second, third = lab.ask(3)
        lab.tell(first.id, by_case(first.variables))
    with moels.Optimizer.open(tmp_path / "s.db") as lab:
        cases = by_case(second.variables).items()
        lab.tell(second.id, {f"{n}.{case}": v for case, own in cases for n, v in own.items()})
        actual = third.variables | {"current": np.ones(3)}
        lab.tell(third.id, by_case(actual), actual={"current": [1, 1, 1]})
        assert is_right(lab.result())
        assert lab.result().history.F[2, 0] == pytest.approx(21.6)


def test_a_correction_recomputes_what_follows():
    lab = lab_of(cell(None), baseline=BASELINE)
    [trial] = lab.ask()
    outputs = by_case(trial.variables)
    curve, outputs["warm"]["temperature"] = outputs["warm"]["temperature"], None
    lab.tell(trial.id, outputs)
    assert lab.result().history.status.tolist() == ["partial"]
    lab.correct(trial.id, {"temperature.warm": curve})
    assert is_right(lab.result())
    lab.correct(trial.id, {"temperature.warm": curve + 1, "current": [2, 2, 2], "sei.cold": 7})
    assert lab.result().F.tolist() == [pytest.approx([10.8, curve.max() + 1, 16])]
    with pytest.raises(ValueError, match="'peak' is computed from other values"):
        lab.correct(trial.id, {"peak": 1})
    lab.correct(trial.id, {"sei.cold": None})
    assert np.isnan(lab.result().history.F).tolist() == [[False, False, True]]
    lab.correct(trial.id, {"sei.cold": np.nan})
    assert lab.result().history.error[0] == "the output 'sei.cold' is nan"
    lab.correct(trial.id, {"sei.cold": 5})
    assert lab.result().F[0, 2] == 15


def test_a_given_value_stands_only_where_the_formula_lacks_its_inputs():
    lab = lab_of(BEAM)
    first, second = lab.ask(2, fixed={"w[0]": 1})
    with pytest.raises(ValueError, match="lacks the output 'force', which 'ratio' needs"):
        lab.tell(first.id, {"forse": 1})
    lab.tell(first.id, {"ratio": 7})
    with pytest.warns(UserWarning, match="'ratio' is computed from other values"):
        lab.tell(second.id, {"ratio": 7, "force": 0})
    lab.add([[1, 2]], [[np.nan, 4]])
    assert lab.result().history.F[:, 1].tolist() == [7, 0, 4]
    assert lab.result().history.F[2, 0] == 3


@pytest.mark.parametrize("form", ["file", "frame", "result"])
def test_an_export_starts_another_run_and_changes_nothing_when_told_back(form, tmp_path):
    result = run(storage=tmp_path / "s.db")
    result.to_csv(tmp_path / "all.csv", history=True)
    source = {"file": tmp_path / "all.csv", "frame": result.to_pandas(True), "result": result}[form]
    again = lab_of(cell(None), initial=source).result()
    assert is_right(again)
    assert (
        again.pick().outputs["anode.cold"].tolist() == result.pick().outputs["anode.cold"].tolist()
    )
    with moels.Optimizer.open(tmp_path / "s.db") as lab:
        for ids in False, True:
            result.to_csv(tmp_path / "all.csv", history=True, ids=ids)
            assert not any(
                lab.update(
                    result.to_pandas(True, ids=ids) if form == "frame" else tmp_path / "all.csv"
                ).values()
            )


def test_a_constrained_curve_has_its_worst_point_and_all_points_in_a_table():
    problem = moels.Problem(
        lambda v: {"y": [v["x"], 3], "f": 1},
        {"x": (0, 1)},
        {"f": "min"},
        {"y": ">= 0"},
        curves={"y": None},
    )
    result = run(problem, budget=1, baseline={"x": 0.5})
    row = result.to_pandas().iloc[0]
    assert (row["y"], row["y (curve)"].tolist(), result.pick().outputs["y"].tolist()) == (
        0.5,
        [0.5, 3],
        [0.5, 3],
    )
    for y in 0.25, [2, 0.25], "[2, 0.25]":
        frame = pd.DataFrame({"x": [0.1], "f": [1], "y": [y]})
        assert lab_of(problem, initial=frame).result().G.tolist() == [[0.25]]


def test_a_sheet_needs_only_what_is_measured(tmp_path):
    lab, path = lab_of(BEAM), tmp_path / "sheet.csv"
    first, second = lab.ask(2)
    text = f"id;w[0];w[1];force\n{first.id};1;1,5;1e1\n{second.id};;;failed\n;2;2;6\n;2;2;8\n"
    path.write_text(text)
    with pytest.warns(UserWarning, match="row 3: taken as failed, since 'force' is failed"):
        assert lab.update(path) == {"answered": 2, "corrected": 0, "added": 2, "skipped": 0}
    assert lab.result().history.F[[0, 2, 3]].tolist() == [[2.5, 4], [4, 1.5], [4, 2]]
    exported = lab.result().to_pandas(history=True, ids=True)[:1]
    assert lab.update(exported.assign(force=20.0))["corrected"] == 1
    assert lab.result().history.F[0].tolist() == [2.5, 8]
    with pytest.warns(UserWarning, match="row 0: 'mass' is computed from other values"):
        lab.update(exported.assign(force=20.0, ratio=8.0, mass=9.0))
    assert lab.result().history.F[0].tolist() == [2.5, 8]


SOLVER = """
import json, sys
v = json.load(sys.stdin)
assert float(open("deck").read()) == v["w"][1]
print("t T")
for t in range(4):
    print(t, v["load"] * sum(v["w"]) * t * (t - 4))
"""
STUDY = f"""
command = {[*PYTHON, "solver.py"]}
templates = ["deck"]
budget = 4
algorithm = "random"
baseline = {{ w = [1, 1.5] }}
[variables]
w = {{ real = [1, 2], size = 2 }}
[cases]
light = {{ load = 1 }}
heavy = {{ load = 2 }}
[curves]
T = "t"
[outputs]
t = {{ column = "t", reduce = "all" }}
T = {{ column = "T", reduce = "all" }}
dip = {{ formula = "min(T)" }}
mass = {{ formula = "sum(w)" }}
[objectives]
dip = "max"
mass = "max"
[constraints]
T = ">= -30"
mass = "<= 3"
""".replace("\\\\", "/")


@pytest.fixture
def study(tmp_path):
    for name, text in {"solver.py": SOLVER, "deck": "{{w[1]}}", "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    return str(tmp_path / "study.toml")


def test_a_solver_gives_curves(study, tmp_path, capsys):
    assert main(["try", study, "w=1,2"]) == 0
    assert "[-0, -18, -24, -18]" in capsys.readouterr().out
    assert main(["run", study]) == 0
    result = moels.load(tmp_path / "study.db")
    mass = result.history.X.sum(axis=1)
    assert np.allclose(
        np.hstack([result.history.F, result.history.G]), mass[:, None] * [-8, 1, -8, 1]
    )
    assert (mass <= 3 + 1e-12).all()
    assert result.baseline.outputs["T.heavy"].tolist() == [0, -15, -20, -15]
    capsys.readouterr()
    assert main(["show", str(tmp_path / "study.db"), "0"]) == 0
    assert ["w[1]", "1.5"] in map(str.split, capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"T", reduce = "all"', '"T"', 'outputs.T is a curve, so it needs reduce = "all"'),
        ('T = "t"', 'T = "time"', "[outputs] does not say where 'time' is"),
        ('dip = "max"', 'T = "max"', "is a whole curve"),
        ("sum(w)", "sum(w) * rho", "there is no variable or output 'rho'"),
        ("size = 2", "size = 0", "variables.w: size must be at least 1"),
    ],
)
def test_a_mistake_in_a_study_is_named(old, new, cause, study, capsys):
    edit(study, old, new)
    assert cause in refusal(capsys, "run", study)


def test_a_sheet_to_fill_in_has_known_formulas_and_room_for_curves(study, tmp_path, capsys):
    assert main(["ask", study, "-n", "2"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert (rows[0]["mass"], rows[0]["dip"]) == ("2.5", "")
    rows[0] |= {"w[0]": 1.25, "T.light": "[1, -2]", "T.heavy": "[3, 4]", "t.light": "[0, 1]"}
    pd.DataFrame(rows).to_csv(tmp_path / "sheet.csv", index=False)
    assert main(["tell", study, str(tmp_path / "sheet.csv")]) == 0
    assert "1 answered, 0 corrected, 0 added, 0 skipped; 1 pending." in capsys.readouterr().out
    assert moels.load(tmp_path / "study.db").F.tolist() == [[-2, 2.75]]
    edit(study, "min(T)", "mean(T)")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["ask", study]) == 0
    assert "is restated: 0 of 1 evaluations became partial" in capsys.readouterr().err
    assert moels.load(tmp_path / "study.db").F.tolist() == [[-0.5, 2.75]]


@pytest.mark.parametrize(
    ("formula", "is_rule"),
    [("a * b", False), ("12 / a + b", False), ("(4 * a - -b * 2) / 2", True)],
)
def test_an_equality_on_a_known_formula_is_a_rule_only_if_it_is_linear(formula, is_rule):
    variables = {"a": moels.Integer(1, 6), "b": moels.Integer(1, 6)}
    problem = moels.Problem(
        lambda v: {"y": v["a"]}, variables, {"y": "min"}, {"n": "6 .. 6"}, formulas={"n": formula}
    )
    result = run(problem, budget=36)
    assert result.G.tolist() == [[6]]
    assert (result.history.G == 6).all() == is_rule


def test_a_formula_that_nothing_needs_may_have_no_value(tmp_path):
    path = solver_study(tmp_path, outputs='\nspare = { formula = "log(x - 99)" }')
    result = run(moels.Problem.from_toml(path), budget=1)
    assert np.isnan(result.pick().outputs["spare"])


def test_a_formula_of_a_lab_may_name_an_objective(tmp_path, capsys):
    path = tmp_path / "lab.toml"
    text = '[variables]\nx = [0.0, 1.0]\n[objectives]\nforce = "max"\nratio = "min"\n'
    text += '[outputs]\nratio = { formula = "force / 2" }\n'
    path.write_text(text)
    assert main(["ask", str(path)]) == 0
    with moels.Optimizer.open(tmp_path / "lab.db") as lab:
        lab.tell(0, {"force": 6})
        assert lab.result().F.tolist() == [[6, 3]]
    path.write_text('command = ["solver"]\n' + text)
    assert "[outputs] does not say where 'force' is" in refusal(capsys, "try", path)


def test_added_rows_that_disagree_with_a_formula_are_named():
    rows = pd.DataFrame({"w[0]": [1, 2, 1.5], "w[1]": 1, "force": 6, "mass": [9, 3, 9]})
    with pytest.warns(UserWarning, match="rows 0, 2: 'mass' is computed from other values"):
        lab_of(BEAM).update(rows)


def test_a_correction_says_that_it_cannot_compute_a_function_anew(tmp_path):
    problem = moels.Problem(
        None, {"x": (0, 1)}, {"twice": "min"}, formulas={"twice": lambda v: 2 * v["force"]}
    )
    with moels.Optimizer(problem, algorithm="random", storage=tmp_path / "s.db") as lab:
        lab.tell(lab.ask()[0].id, {"force": 3})
    with moels.Optimizer.open(tmp_path / "s.db") as lab:
        with pytest.warns(UserWarning, match="'twice' keeps its value"):
            lab.correct(0, {"force": 4})
        lab.correct(0, {"force": 5, "twice": 10})
        assert lab.result().F.tolist() == [[10]]


def test_a_mistyped_case_is_refused_and_fails_no_trial():
    lab = lab_of(cell())
    [trial] = lab.ask()
    cold, warm = by_case(trial.variables).values()
    with pytest.raises(ValueError, match="there is no case 'wram'; did you mean 'warm'"):
        lab.tell(trial.id, {"cold": cold, "wram": warm})
    assert len(lab.pending) == 1


@pytest.mark.parametrize("formulas", [None, {"twice": "2 * y"}])
def test_a_row_that_fails_a_pending_trial_keeps_its_note(formulas, tmp_path):
    problem = moels.Problem(None, {"x": (0, 1)}, {"y": "min"}, formulas=formulas)
    optimizer = moels.Optimizer(problem, algorithm="random", seed=0)
    optimizer.ask()
    (tmp_path / "sheet.csv").write_text("id,y,status,note\n0,,failed,the rig leaked\n")
    optimizer.update(tmp_path / "sheet.csv")
    assert optimizer.result().design(0).outputs["note"] == "the rig leaked"
