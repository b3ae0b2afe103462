"""Tables as people and other programs save them, and what is said about how they were read."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from support_tables import HEADER, ROWS, WING, both, read, spec_of

from moels import Choice, Integer
from moels._cli import main
from moels._tables.added import frame_columns
from moels._tables.export import data_frame, save_csv, write_trials

CLEAN = HEADER + ROWS
SPACED = CLEAN.replace(",", " ")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SPACED,
        "# made by rig 4, in May\n# " + SPACED + "# the end, at last\n",
        "#" + CLEAN,
        "! " + SPACED,
        'TITLE = "wing"\nVARIABLES = "thickness" "ribs" "mass" "stiffness"\n'
        + ROWS.replace(",", " "),
        "# thickness\tribs\tmass\tstiffness\n" + ROWS.replace(",", "   "),
        SPACED.replace(".", ","),
        SPACED.replace("1.5", "0.15D+01"),
        pd.read_csv(io.StringIO(CLEAN)).to_string(),
        '"thickness" "ribs" "mass" "stiffness"\n"1" 1.5 4 21 3\n"2" 2 6 48 5\n',
        "|thickness|ribs|mass|stiffness|\n|---|--:|---|---|\n|1.5|4|21|3|\n|2|6|48|5|\n",
        "run name  thickness  ribs  mass  stiffness\nfirst try  1.5  4  21  3\nb  2  6  48  5\n",
        "inputs,,outputs,\n" + CLEAN,
        "inputs,,mass,stiffness\nthickness,ribs,,\n" + ROWS,
        ("run name," + HEADER + "try 1,1.5,4,21,3\ntry 2,2,6,48,5\n").replace(",", "\t"),
        "params.thickness,config/ribs,metrics.mass,user_attrs_stiffness\n" + ROWS,
        HEADER.replace("\n", ",State\n") + "1.5,4,21,3,TrialState.COMPLETE\n2,6,48,5,done\n",
        "name," + HEADER + "Max,1.5,4,21,3\nTotal recall,2,6,48,5\n",
        HEADER.replace("\n", ",note\n") + "1.5,4,21,3,\n2,6,48,5,average\n",
        HEADER.replace("\n", ",result\n") + "1.5,4,21,3,smooth\n2,6,48,5,rough\n",
    ],
)
def test_ordinary_text_is_read_without_a_word(text, tmp_path):
    sheet, said = read(tmp_path, text)
    assert (both(sheet), said) == ([[1.5, 4, 21, 3], [2, 6, 48, 5]], "")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (ROWS, "read as thickness, ribs, mass, stiffness"),
        (ROWS.replace(",", " "), "have no names"),
        (ROWS.replace(",", ";").replace(".", ","), "have no names"),
        ("0,1,2,3\n" + ROWS, "have no names"),
        (",0,1,2,3\n0,1.5,4,21,3\n1,2,6,48,5\n", "have no names"),
        (HEADER + "[mm],1,kg,1/s\n" + ROWS, "row 2: left out, as a row of units"),
        (SPACED.replace("\n", "\n(mm) (-) (kg) (N/mm)\n", 1), "row 2: left out, as a row of units"),
        ('thickness_mm,ribs,"Mass, kg",stiffness / N/mm\n' + ROWS, "'Mass, kg' as 'mass'"),
        ("% " + SPACED.replace("mass", "mass (kg)"), "'mass (kg)' as 'mass'"),
        (HEADER + "1.5 mm,4,$21.00,3%\n2 mm,6,$48.00,5%\n", "'1.5 mm' is read as 1.5"),
        (HEADER + "150%,4,21,3\n200%,6,48,5\n", "'150%' is read as 1.5"),
        (CLEAN + "Average,5,34.5,4\n", "row 4: left out, as a summary"),
        (CLEAN + ",,69,8\n", "row 4: left out, as a summary"),
        (CLEAN + "\nMeasured by the night shift\n", "row 5: left out"),
        (CLEAN + "Notes:,the rig was cold\n", "row 4: left out, as a note"),
        (CLEAN + "It was cold, wet, dark, loud, and late\n", "row 4: left out, as a note"),
        (CLEAN.replace("stiffness", "stiffness,name") + "3.5,10,69,8,Total\n", "row 4: left out"),
        (CLEAN + "#3,7,1,99\n", "row 4: left out, as a comment"),
        (CLEAN + "2.5,,,\n", "row 4: left out, since it has no results, and 'ribs' is empty"),
        ("3,7,1,99\n" + CLEAN, "row 1: left out, above the header"),
        (
            "name," + HEADER + "A,1.5,4,21,3\nB,2,6,48,5\nMean,1.8,5,34.5,4\nmax:,2,6,48,5\n",
            "row 5: left out, as a summary",
        ),
        (
            "params_thickness,params_ribs,values_0,values_1\n" + ROWS,
            "'values_0' as 'mass', 'values_1' as 'stiffness'",
        ),
        (
            "state," + HEADER + "ok,1.5,4,21,3\nREVIEW,2,6,48,5\nFAIL,1,,,\nwithdrawn,1,3,1,9\n",
            "row 3: read as usual, though the state 'REVIEW' is not known",
        ),
    ],
)
def test_what_is_left_out_or_reinterpreted_is_said(text, told, tmp_path):
    sheet, said = read(tmp_path, text)
    assert both(sheet) == [[1.5, 4, 21, 3], [2, 6, 48, 5]]
    assert told in said


@pytest.mark.parametrize(
    ("heading", "cells", "status", "outputs"),
    [
        ("status", "1,2,PRUNED", "failed", [1, 2]),
        ("Trial State", "1,2,EARLY_STOPPED", "failed", [1, 2]),
        ("status", "1,2,Failed: no mesh", "failed", [1, 2]),
        ("status", "1,junk,Timed out", "timeout", [1, np.nan]),
        ("outcome", "1,2,crashed", "failed", [1, 2]),
        ("converged", "1,2,FALSE", "failed", [1, 2]),
        ("status,Job state", "1,2,ok,OOM", "failed", [1, 2]),
        ("Exit code", "1,2,139", "failed", [1, 2]),
        ("error", "0,0,no mesh", "failed", [0, 0]),
        ("error", "1,2,0.25", "ok", [1, 2]),
        ("note", "1,-nan(ind),", "failed", [1, np.nan]),
        ("state", "1,2,RUNNING", "pending", [np.nan] * 2),
        ("status", "1,2,planned", "ok", [1, 2]),
        ("status", "1,2,partial", "ok", [1, 2]),
        ("note", "1,NaN,", "failed", [1, np.nan]),
        ("note", "error,2,", "failed", [np.nan, 2]),
        ("note", "1,n/a,", "partial", [1, np.nan]),
        ("note", "#DIV/0!,2,", "partial", [np.nan, 2]),
        ("note", "TBD,-,", "pending", [np.nan] * 2),
    ],
)
def test_the_status_of_a_row(heading, cells, status, outputs, tmp_path):
    sheet, _ = read(tmp_path, f"{HEADER.strip()},{heading}\n1.5,4,21,3,\n2,6,{cells}\n")
    assert sheet.evaluations.status.tolist() == ["ok", status]
    np.testing.assert_array_equal(sheet.evaluations.F[1], outputs)


def test_results_under_other_headings_are_named(tmp_path):
    sheet, said = read(tmp_path, "run,thickness,ribs,weight,k\n1,1.5,4,21,3\n")
    assert "under 'weight', 'k'" in said
    assert sheet.evaluations.status.tolist() == ["pending"]
    assert read(tmp_path, "run,thickness,ribs,who\n1,1.5,4,me\n")[1] == ""


def test_a_gap_among_aligned_columns_stays_in_its_column(tmp_path):
    text = "thickness  ribs  mass  stiffness\n      1.5     4    21          3\n"
    sheet, _ = read(tmp_path, text + "        2     6                5\n")
    np.testing.assert_array_equal(sheet.evaluations.F, [[21, 3], [np.nan, 5]])


def test_choices_are_never_taken_for_units_or_summaries(tmp_path):
    spec = spec_of({"pool": Choice(["max", "mean", "total"])}, {"loss": "min"})
    sheet, said = read(tmp_path, "pool,loss\nmax,failed\nmean,2\nmax,3\ntotal,5\n", spec)
    assert said.endswith("row 2: taken as failed, since 'loss' is failed")
    assert sheet.evaluations.X.tolist() == [[0], [1], [0], [2]]


def test_ids_blanks_and_precision(tmp_path):
    text = "ID," + HEADER + "7,,,21,\n8,1.50,4,2,3\n,2e0,6,48,5\n9,1,4,2o,3\n,,4,1,1\n1.5,1,4,1,1\n"
    sheet, said = read(tmp_path, text, with_ids=True)
    assert (sheet.ids, sheet.numbers, sheet.skipped) == ([7, 8, None], [2, 3, 4], 3)
    assert sheet.given.tolist() == [[False, False], [True, True], [True, True]]
    np.testing.assert_allclose(sheet.precision[:, 0], [0, 0.005, 0.5])
    assert sheet.evaluations.other_outputs() == [{}] * 3
    assert "row 5: left out, since 'mass' is '2o'" in said
    sheet, said = read(tmp_path, "id,stiffness\n3,12.5\n", with_ids=True)
    np.testing.assert_array_equal(both(sheet), [[np.nan, np.nan, np.nan, 12.5]])
    assert (sheet.evaluations.status.tolist(), said) == (["partial"], "")


@pytest.mark.parametrize(
    ("variable", "cell", "x"),
    [
        ((0.1, 0.3), "0.30000001192092896", 0.3),
        ((0, 2 / 3), "0.667", 2 / 3),
        ((0, 2.6), "3", 3),
        ((1e9, 1e9 + 1), "1000000002", 1e9 + 2),
        (Integer(1, 9), "2.9999999999999996", 3),
        (Choice([0.1, 0.1 * 3]), "0.3", 1),
        (Choice([0.1, 0.3]), "0.30000001192092896", 1),
        (Choice([0.25, 1 / 3]), "0.333", 1),
        (Choice([0.1, 0.2]), "20%", 1),
        (Choice([True, False]), "0", 1),
    ],
)
def test_rounding(variable, cell, x, tmp_path):
    sheet, _ = read(tmp_path, f"v,f\n{cell},1\n", spec_of({"v": variable}, {"f": "min"}))
    assert sheet.evaluations.X.tolist() == [[x]]


def test_a_near_value_is_not_taken_for_a_choice(tmp_path):
    with pytest.raises(ValueError, match="cannot be '2'"):
        read(tmp_path, "v,f\n2,1\n", spec_of({"v": Choice([1.0, 2.2])}, {"f": "min"}))


def test_frames_with_an_index_totals_and_other_types(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    totalled = frame.copy()
    totalled.loc["Total"] = frame.sum()
    for form in (
        frame.set_index(["thickness", "ribs"]),
        frame.astype("Float32"),
        frame.astype(str),
        frame.astype("category"),
        totalled,
        pd.concat([frame, frame.describe()]),
    ):
        assert both(read(tmp_path, form)[0]) == [[1.5, 4, 21, 3], [2, 6, 48, 5]]


@pytest.mark.parametrize("form", ["csv", "frame", "levels", "levels in csv"])
def test_optunas_own_export(form, tmp_path):
    optuna = pytest.importorskip("optuna")

    def objective(trial):
        thickness = trial.suggest_float("thickness", 0.5, 3)
        if trial.number == 1:
            raise optuna.TrialPruned
        ribs = trial.suggest_int("ribs", 2, 12)
        return thickness * ribs, thickness / (trial.number != 2)

    study = optuna.create_study(directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=4, catch=ZeroDivisionError)
    study.ask()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study.set_metric_names(["mass", "stiffness"])
    frame = study.trials_dataframe(multi_index="levels" in form)
    sheet, said = read(tmp_path, frame.to_csv() if "csv" in form else frame)
    assert (sheet.evaluations.status.tolist(), sheet.skipped) == (["ok", "failed", "ok"], 2), said
    assert sheet.evaluations.F[[0, 2]].tolist() == [study.trials[i].values for i in (0, 3)]


def test_frames_for_add():
    spec = spec_of({"width": (0, 9), "alloy": Choice(["al", "ti"])}, {"mass": "min", "cost": "min"})
    whole = pd.DataFrame({"Cost": [5], "alloy": "ti", "mass": None, "width": 2})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert frame_columns(spec, whole, "X").tolist() == [[2, 1]]
        np.testing.assert_array_equal(frame_columns(spec, whole, "F"), [[np.nan, 5]])
        assert frame_columns(spec, pd.DataFrame([[2.0, 1.0]]), "X").tolist() == [[2, 1]]
    with pytest.warns(UserWarning, match="by place: 'cost' as 'mass'"):
        frame_columns(spec, pd.DataFrame({"cost": [5], "weight": 7}), "F")
    with pytest.raises(ValueError, match="F has no column 'mass'"):
        frame_columns(spec, pd.DataFrame({"cost": [5]}), "F")


@pytest.mark.parametrize("name", ["thickness", "id"])
def test_exports_with_ids_read_back(name, tmp_path):
    spec = spec_of({name: (0.5, 3), "ribs": Integer(2, 12)}, WING.objectives)
    text = f"{name},ribs,mass,stiffness,status,error\n1.5,4,21,3,ok,\n2,6,,5,partial,\n"
    table = read(tmp_path, text + "1,3,7,,failed,x\n", spec)[0].evaluations
    table.id[:], table.error[2] = [3, 5, 9], "no\0mesh"
    save_csv(spec, table, True, tmp_path / "all.csv", ids=True)
    assert pd.read_csv(tmp_path / "all.csv")["error"][2] == "no\N{SYMBOL FOR NULL}mesh"
    for source in (tmp_path / "all.csv", data_frame(spec, table, True, ids=True)):
        sheet, said = read(tmp_path, source, spec, with_ids=True)
        assert (sheet.ids, said) == ([3, 5, 9], "")
        assert sheet.evaluations.status.tolist() == ["ok", "partial", "failed"]
        np.testing.assert_array_equal(both(sheet), np.hstack([table.X, table.F]))
    write_trials(spec, table[:1], file := io.StringIO())
    heading = "evaluation id" if name == "id" else "id"
    assert file.getvalue().splitlines() == [f"{heading},{name},ribs,mass,stiffness", "3,1.5,4,,"]


def front(tmp_path, capsys, text, *options):
    (tmp_path / "table.csv").write_text(text)
    status = main(["front", str(tmp_path / "table.csv"), *options])
    out, err = capsys.readouterr()
    return status, [row[0] for row in csv.reader(io.StringIO(out))][1:], err


def test_front_under_a_constraint(tmp_path, capsys):
    text = "name,mass,Peak stress (MPa)\na,1,300\nb,2,250\nc,3,100\nd,0,\n"
    options = tmp_path, capsys, text, "--min", "mass", "--where"
    status, names, err = front(*options, "`peak stress` <= 250")
    assert (status, names) == (0, ["b"])
    assert "row 5: left out, since 'Peak stress (MPa)' is empty" in err
    assert front(*options, "peak_stress < 250", "--where", "mass > 0")[1] == ["c"]
    assert "no row meets" in front(*options, "mass > 9")[2]
    assert "did you mean 'mass'" in front(*options, "mas > 9")[2]


def test_front_tells_a_summary_from_a_setting_of_the_same_name(tmp_path, capsys):
    options = "--min", "loss", "--max", "speed"
    text = "pool,loss,speed\nnone,1,1\nfirst,2,2\nmean,3,3\nmax,4,4\nlast,5,5\n"
    names = ["none", "first", "mean", "max", "last"]
    assert front(tmp_path, capsys, text, *options) == (0, names, "")
    status, kept, err = front(tmp_path, capsys, text + "Sum of all,15,15\nAvg,3,3\n", *options)
    assert (status, kept, err.count("as a summary")) == (0, names, 2)
