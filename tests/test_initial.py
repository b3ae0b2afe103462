"""Starting from results, study files, CSV files and data frames."""

import numpy as np
import pandas as pd
import pytest
from support import BOX, Counted, zdt1
from support_runs import wing

import moels
from moels import Choice, Integer, Problem

PANEL = Problem(
    None,
    {"wall thickness": (0, 5000), "ribs": Integer(2, 12), "alloy": Choice(["al", "tí"])},
    {"mass": "min", "stiffness": "max"},
)
CLEAN = (
    "wall thickness,ribs,alloy,mass,stiffness\n1.25,3,al,-2.5,1200.5\n0.5,4,tí,1e-3,7\n2,5,al,,\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "semicolons": CLEAN.replace(",", ";").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1200", "1.200").encode(),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"').encode(),
    "a stated separator": f"sep=;\r\n{GERMAN}".encode(),
    "a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no BOM": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "empty rows and columns": CLEAN.replace("\n", ",,\n\n,,,,\n").encode(),
    "a title": f"Rig 4, mass and more\n\n{CLEAN}".encode(),
    "names": CLEAN.replace("wall thickness", " Wall_Thickness ").replace("mass", "MASS").encode(),
    "spaces": CLEAN.replace(",", " , ").replace("-2", "\u22122").encode(),
}


def started_from(initial, problem=PANEL):
    optimizer = moels.Optimizer(problem, initial=initial)
    return optimizer.result(), optimizer.ask()[0].x.tolist()


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it(form, tmp_path):
    (tmp_path / "old.csv").write_bytes(SAVED_AS[form])
    result, first = started_from(tmp_path / "old.csv")
    assert result.history.X.tolist() == [[1.25, 3, 0], [0.5, 4, 1]]
    assert result.history.F.tolist() == [[-2.5, 1200.5], [0.001, 7]]
    assert first == [2, 5, 0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1e-3", "1e-3x", "row 3: 'mass' is '1e-3x', not a number"),
        ("0.5,4", ",4", "row 3: 'wall thickness' is empty"),
        (",4,", ",4.5,", "row 3: 'ribs' is 4.5, not a whole"),
        ("2,5,al", "2,50,al", "row 4: 'ribs' is 50.0, outside"),
        ("3,al", "3,all", "row 2: 'alloy' cannot be 'all'; did you mean 'al'"),
        ("1.25", "1,25", "row 2: 6 cells for 5 columns"),
        ("0.5,4", '"0.5,4', "row 3: a quotation mark"),
        ("stiffness", "stifness", "no column 'stiffness'; did you mean 'stifness'"),
        ("mass,stiffness", "mas,k", "no column 'mass'; did you mean 'mas'"),
        ("stiffness", "stiffness,mass", "2 columns named 'mass'"),
        (CLEAN, "wall thickness;ribs;alloy\n1.250;3;al", "may mean 1.25 or 1250"),
        (CLEAN, 'wall thickness,ribs,alloy\n"1,250",3,al', "may mean 1.25 or 1250"),
        (CLEAN, "", "empty"),
        (CLEAN, "PK\x03\x04", "workbook"),
    ],
)
def test_a_fault_in_a_table_is_named(old, new, cause, tmp_path):
    (tmp_path / "old.csv").write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"initial: .*{cause}"):
        started_from(tmp_path / "old.csv")


def awkward():
    def simulate(v):
        if v["x"] > 0.8:
            raise ArithmeticError('=bad, "very"\n;-bad')
        others = {"note": "@x", "count": 3, "curve": [1.5, 2], "flag": True}
        return {"x": v["x"], "n": v["n"] / 3, "-f": 1e-300 / 3, "status": 0.1} | others

    choice = Choice(["1", 1, True, None, "", "=A1", " a", "a", "A", 2.5])
    objectives = {"x": "min", "n": "max", "-f": "min"}
    return Problem(
        simulate, {"x": (0, 1), "n": Integer(1, 9), "c": choice}, objectives, {"status": "<=1"}
    )


@pytest.mark.parametrize("form", ["result", "study", "csv", "frame"])
@pytest.mark.parametrize("named", [True, False])
def test_every_form_of_earlier_results_reads_back_exactly(form, named, tmp_path):
    plain = {"fun": lambda x: (zdt1(x), x[1] - 0.5) if x[0] < 0.8 else 1 / 0}
    problem = {"fun": awkward()} if named else plain | {"bounds": BOX, "n_constraints": 1}
    earlier = moels.minimize(**problem, budget=60, seed=1, storage=tmp_path / "study")
    earlier.to_csv(tmp_path / "csv", history=True)
    table = earlier.to_pandas(history=True)
    initial = {"result": earlier, "frame": table}.get(form, tmp_path / form)
    result = moels.minimize(**problem, budget=5, seed=1, initial=initial)
    assert (result.n_evaluations, len(result.history.X)) == (5, 65)
    pd.testing.assert_frame_equal(result.to_pandas(history=True)[:60], table, check_exact=True)


def test_tables_without_outputs_are_points_to_evaluate():
    counted = Counted(zdt1)
    moels.minimize(counted, BOX, budget=2, initial=pd.DataFrame({"a": [0.1], "b": 0.2, "c": 0.3}))
    assert counted.calls[0].tolist() == [0.1, 0.2, 0.3]
    frame = pd.DataFrame({"alloy": ["tí"], "ribs": 3, "wall thickness": 1.234})
    assert started_from(frame)[1] == [1.234, 3, 1]


def test_results_are_matched_by_name_and_choices_by_value():
    earlier = moels.minimize(wing(), budget=30, seed=1)
    variables = dict(reversed(wing().variables.items())) | {"alloy": Choice(["ti", "steel"])}
    with pytest.warns(UserWarning, match="outside the bounds"):
        result, _ = started_from(earlier, Problem(None, variables, {"heat": "max"}))
    old, new = earlier.to_pandas(history=True), result.to_pandas(history=True)
    expected = old[old["alloy"] == "ti"].reset_index(drop=True)
    pd.testing.assert_frame_equal(new, expected, check_like=True)
    assert np.array_equal(result.history.F[:, 0], expected["heat"])


@pytest.mark.parametrize(("sense", "limit"), [("max", "<= 0"), ("min", "<= 85"), ("min", ">= 0")])
def test_signs_are_not_guessed_between_a_plain_function_and_a_problem(sense, limit):
    def named(sense, limit):
        variables = {"x": (0, 1)}
        return Problem(lambda v: {"a": v["x"], "b": -1}, variables, {"a": sense}, {"b": limit})

    plain = moels.minimize(lambda x: (x, [-1]), [(0, 1)], n_constraints=1, budget=3)
    assert np.array_equal(started_from(plain, named("min", "<= 0"))[0].F, plain.F)
    with pytest.raises(ValueError, match="sign or offset"):
        started_from(plain, named(sense, limit))
    with pytest.raises(ValueError, match="sign or offset"):
        moels.Optimizer([(0, 1)], 1, initial=moels.minimize(named(sense, limit), budget=3))


def test_a_row_with_a_choices_text_is_pointed_to_dicts():
    with pytest.raises(ValueError, match="dict of variables"):
        started_from([[1, 3, "al"]])


def test_queued_points_obey_a_rule_that_is_added_later(tmp_path):
    def run(budget, rules, **options):
        problem = moels.Problem(lambda v: {"p": v["a"]}, {"a": (0, 1)}, {"p": "min"}, rules=rules)
        options |= {"initial": [[0.6], [0.7], [0.8], [0.1]], "baseline": {"a": 0.9}}
        return moels.minimize(problem, budget=budget, storage=tmp_path / "s.db", **options)

    run(2, [])
    with pytest.warns(UserWarning, match="exclude 2 of the queued designs"):
        designs = run(6, ["a <= 0.5"]).history.X[:, 0].tolist()
    assert designs[:3] == [0.9, 0.6, 0.1]
    assert max(designs[3:]) <= 0.5
