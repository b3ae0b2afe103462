"""What a report holds. tests/browser tries what it does."""

import csv
import json
import re
import sys

import pytest
from scipy.stats import spearmanr
from support import BOX, bowls, on_sphere, result_with

import moels
from moels._cli import main


def data_of(result, folder):
    result.report(folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_the_cells_are_those_of_to_csv(tmp_path):
    result = result_with(on_sphere(20, 3), {"=a": "min", "b": "max", "</script>": "min"})
    result.to_csv(tmp_path / "front.csv")
    with open(tmp_path / "front.csv", newline="") as file:
        columns = [list(column) for column in zip(*csv.reader(file), strict=True)]
    data = data_of(result, tmp_path)
    assert [[column["header"], *column["cells"]] for column in data["columns"]] == columns
    assert result.F[data["pick"]].tolist() == result.pick().f.tolist()


def test_conflicts_are_rank_correlations_of_minimised_objectives(tmp_path):
    F = on_sphere(60, 4).round(1)
    result = result_with(F * [1, -1, 1, 1], {"a": "min", "b": "max", "c": "min", "d": "min"})
    expected = spearmanr(result.F * [1, -1, 1, 1]).statistic
    assert data_of(result, tmp_path)["correlations"] == pytest.approx(expected, abs=1e-3)


def test_a_run_with_only_failures_has_a_report(tmp_path):
    optimizer = moels.Optimizer(BOX)
    optimizer.fail(optimizer.ask()[0].id, "no licence")
    assert data_of(optimizer.result(), tmp_path)["failures"]["errors"] == ["no licence"]


def test_a_refused_report_leaves_the_old_one(tmp_path):
    result, path = result_with(on_sphere(5, 2)), tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(TypeError, match="pick"):
        result.report(path, pick="best")
    assert path.read_text() == "old"
    with pytest.raises(FileNotFoundError, match="nowhere"):
        result.report(tmp_path / "nowhere" / "report.html")


def test_the_command_reports_on_a_study_and_never_replaces_one(tmp_path, capsys):
    study = str(tmp_path / "wing.db")
    moels.minimize(bowls(2), BOX, budget=12, storage=study)
    assert main(["report", study]) == 0
    assert '"total":12' in (tmp_path / "wing.html").read_text(encoding="utf-8")
    assert main(["report", study, "-o", str(tmp_path / "other.html")]) == 0
    assert (tmp_path / "other.html").exists()
    assert main(["report", study, "-o", study]) == 2
    assert "is a database" in capsys.readouterr().err
    assert moels.load(study).n_evaluations == 12


def test_the_command_names_a_missing_library(tmp_path, capsys, monkeypatch):
    moels.minimize(bowls(2), BOX, budget=3, storage=tmp_path / "wing.db")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert main(["report", str(tmp_path / "wing.db")]) == 2
    hint = 'pip install plotly, or pip install "moels[plot]"'
    assert capsys.readouterr().err == f"moels: a report needs plotly: {hint}\n"


def test_a_long_output_is_shortened_and_says_so(tmp_path):
    def simulate(v):
        return {"a": v["x"], "b": -v["x"], "field": [v["x"]] * 10_000}

    problem = moels.Problem(simulate, {"x": (0, 1)}, {"a": "min", "b": "min"})
    data = data_of(moels.minimize(problem, budget=20, seed=1), tmp_path)
    assert len(json.dumps(data)) < 30_000
    assert "more characters" in data["columns"][-1]["cells"][-1]
