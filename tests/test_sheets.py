"""Every row of a sheet or a library does what its author expects, or a warning names it."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import moels
from moels._base.files import read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LAB = moels.Problem(None, {"a": (0, 1)}, {"p": "min"})


@pytest.fixture
def sheet(tmp_path):
    def saved(text, name="sheet.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    ("shares", "counts"),
    [
        ("33.3,33.3,33.3", True),
        ("33,33,33", True),
        ("20.031,30.052,50.027", True),
        ("33.1,33.2,33.1", False),
        ("30,30,30", False),
    ],
)
@pytest.mark.parametrize("id", ["0", ""])
def test_a_mixture_counts_if_it_nearly_adds_up(id, shares, counts, sheet):
    variables = dict.fromkeys("abc", (0, 100))
    lab = moels.Optimizer(moels.Problem(None, variables, {"p": "min"}, rules=["a + b + c == 100"]))
    lab.ask(bool(id) + 0)
    lab.add([[50, 25, 25]], [[9]])
    with pytest.warns(UserWarning, match="row 2: " + ("misses a rule" if counts else "breaks")):
        lab.update(sheet(f"id,a,b,c,p\n{id},{shares},1\n"))
    assert lab.result().F.tolist() == [[1 if counts else 9]]


def test_a_status_can_be_mended(sheet):
    lab = moels.Optimizer(LAB, seed=1)
    lab.ask()
    with pytest.warns(UserWarning, match="taken as failed"):
        lab.update(sheet("id,p,status\n0,3,failed\n"))
    assert lab.update(sheet("id,p,status\n0,3,ok\n"))["corrected"] == 1
    assert lab.result().F.tolist() == [[3]]


def test_a_row_that_another_sheet_had_is_pointed_out_once(sheet):
    lab = moels.Optimizer(LAB, seed=1)
    lab.update(sheet("a,p\n0.5,4\n", "monday.csv"))
    with pytest.warns(UserWarning, match="row 2: equals a row that was read before"):
        lab.update(sheet("a,p\n0.5,4\n", "tuesday.csv"))
    assert lab.update(sheet("a,p\n0.5,4\n0.5,4\n", "tuesday.csv"))["added"] == 1


def test_an_equal_reading_from_another_day_is_named(tmp_path):
    def saved(folder, day):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "results.csv").write_text(f"a,p,day\n0.5,3,{day}\n")
        return tmp_path / folder / "results.csv"

    lab = moels.Optimizer(LAB, noisy=True)
    lab.update(saved("first", "Monday"))
    with pytest.warns(UserWarning, match="row 2: differs from a row that was read before only"):
        lab.update(saved("first", "Tuesday"))
    with pytest.warns(UserWarning, match="row 2: equals a row that was read before"):
        lab.update(saved("second", "Tuesday"))


def test_a_round_setting_is_recorded_as_typed(sheet):
    lab = moels.Optimizer(LAB, initial=[[0.85]])
    lab.ask()
    with pytest.warns(UserWarning, match="row 2: answers the nearest pending trial"):
        lab.update(sheet("a,p\n1,7.5\n"))
    assert lab.result().history.X.tolist() == [[1]]


@pytest.mark.parametrize("ids", [False, True])
@pytest.mark.parametrize("noisy", [False, True])
def test_an_exported_front_does_not_replace_measurements(noisy, ids, tmp_path):
    lab, rng = moels.Optimizer(LAB, noisy=noisy), np.random.default_rng(0)
    X = np.repeat(np.linspace(0, 1, 8), 3)[:, None]
    lab.add(X, F := rng.normal(X, 0.05))
    lab.result().to_csv(tmp_path / "front.csv", ids=ids)
    with pytest.warns(UserWarning, match="row 2: skipped: it has a front's estimates"):
        lab.update(tmp_path / "front.csv")
    assert lab.result().history.F.tolist() == F.tolist()


@pytest.mark.parametrize("history", [False, True])
def test_further_outputs_read_back_as_they_were(history, tmp_path):
    lab = moels.Optimizer(LAB, seed=1)
    outputs = {"p": 1.5, "lot": "1,250", "code": "12", "v": "1.10", "converged": False}
    lab.tell(lab.ask()[0].id, outputs)
    lab.result().to_csv(tmp_path / "all.csv", history=history, ids=True)
    assert not any(lab.update(tmp_path / "all.csv").values())
    assert lab.result().pick().outputs == outputs


def test_nan_is_a_blank_in_any_frame():
    columns = {"a": [0.1, 0.2], "p": [1.0, np.nan]}
    for library in (pd, pytest.importorskip("polars")):
        lab = moels.Optimizer(LAB, initial=library.DataFrame(columns))
        assert (lab.result().history.status.tolist(), lab.ask()[0].x[0]) == (["ok"], 0.2)


def library(path, variables=("mass",), **options):
    problem = moels.Problem(None, variables, {"y": "max"}, candidates=path)
    return moels.Optimizer(problem, seed=1, **options)


@pytest.mark.parametrize("column", ["status", "state", "outcome"])
def test_a_librarys_own_column_is_no_state(column, sheet):
    lab = library(sheet(f"{column},mass\nwithdrawn,1\nrejected,2\n"))
    rows = [trial.variables | {"id": trial.id, "y": 1} for trial in lab.ask(2)]
    lab.update(pd.DataFrame(rows))
    assert lab.result().history.status.tolist() == ["ok", "ok"]


def test_every_row_of_a_library_is_a_candidate(sheet):
    lab = library(sheet("linkage,k\naverage,1\ntotal,2\nsingle,3\naverage,2\n"), ["linkage", "k"])
    assert len(lab.ask(9)) == 4
    with pytest.warns(UserWarning, match="row (2|6): left out"):
        lab = library(sheet("name,mass\n,g\naverage,1\n# 2,2\nc,4\nTotal,7\n"))
    assert {trial.variables["name"] for trial in lab.ask(9)} == {"average", "# 2", "c"}


@pytest.mark.parametrize("cell", ["NaN", "inf", "heavy", ""])
@pytest.mark.parametrize("row", [2, 3])
def test_a_descriptor_that_is_no_number_is_refused_by_its_row(cell, row, sheet):
    lines = ["name,mass", "b,108.5", "c,88.5", "d,3"]
    lines.insert(row - 1, f"a,{cell}")
    with pytest.raises(ValueError, match=f"row {row}: 'mass'"):
        library(sheet("\n".join(lines)))


def test_labels_that_differ_by_a_space_are_one(sheet):
    with pytest.warns(UserWarning, match="row 2: 'family' is 'ether ', which is read as 'ether'"):
        lab = library(sheet("family,mass\nether ,108\narene,92\nether,88\n"), ["family", "mass"])
    assert {trial.variables["family"] for trial in lab.ask(3)} == {"ether", "arene"}


@pytest.mark.parametrize(
    ("label", "outcome", "count"),
    [
        ("e\u0301ther", "is read as", 1),
        ("éther.", "is another", 2),
        ("é\uff54her", "is another", 2),
    ],
)
def test_labels_that_look_alike_get_a_warning(label, outcome, count, sheet):
    with pytest.warns(UserWarning, match=f"row 3: 'family' is .*, which {outcome}"):
        lab = library(sheet(f"family,mass\néther,108\n{label},92\n"), ["family", "mass"])
    assert len({trial.variables["family"] for trial in lab.ask(2)}) == count


def test_a_space_after_each_separator_is_no_part_of_a_label(sheet):
    lab = library(sheet("mass, name\n1, anisole\n2, toluene\n"))
    assert {trial.variables["name"] for trial in lab.ask(2)} == {"anisole", "toluene"}


def test_text_in_another_encoding_is_refused(sheet, caplog):
    with pytest.raises(ValueError, match="is not text in UTF-8, UTF-16 or Windows-1252"):
        library(sheet("name,mass\n水、油,1\n", encoding="shift_jis"))
    with pytest.raises(ValueError, match="is empty"):
        library(sheet(""))
    assert not caplog.records


@pytest.mark.parametrize("columns", [["id", "mass"], ["id"], ["mass"]])
def test_a_row_with_another_candidates_name_is_skipped(columns, sheet):
    lab = library(sheet("name,mass\nanisole,108\ntoluene,92\n"))
    [trial] = lab.ask(fixed={"mass": 92})
    row = pd.DataFrame([{"id": trial.id, "mass": 92, "name": "anisole", "y": 5}])
    with pytest.warns(UserWarning, match="row 0: skipped: 'name' is 'anisole'"):
        assert lab.update(row[[*columns, "name", "y"]])["skipped"] == 1
    assert len(lab.pending) == 1


def test_a_new_library_does_not_rename_old_results(sheet, tmp_path):
    with library(sheet("name,mass\nold,1\nb,2\n"), storage=tmp_path / "s.db") as lab:
        lab.tell(lab.ask(fixed={"mass": 1})[0].id, {"y": 1})
    with pytest.warns(UserWarning, match="'name' stays 'old', not 'new'"):
        lab = library(sheet("name,mass\nnew,1\nc,2\n"), storage=tmp_path / "s.db")
    with lab:
        assert lab.result().pick().variables["name"] == "old"
        assert lab.ask()[0].variables["name"] == "c"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("name", ["€", "é", "m² ½ ±", "ÄÖÜ"])
def test_a_short_file_keeps_its_letters(name, encoding, sheet):
    lab = library(sheet(f"name,mass\n{name},1\n", encoding=encoding))
    assert lab.ask()[0].variables["name"] == name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_a_mark_may_begin_with_any_letter(encoding, sheet):
    lab = library(sheet("温度,mass\n高,1\n", encoding=encoding))
    assert lab.ask()[0].variables == {"mass": 1, "温度": "高"}


@pytest.mark.parametrize(("rows", "ending"), [(0, "\x1a"), (40_000, "")])
def test_an_accent_is_found_late_in_a_file_and_before_an_end_mark(rows, ending, tmp_path):
    text = "name,mass\n" + "abcdef,1\n" * rows + "é,2\n"
    (tmp_path / "t.csv").write_bytes((text + ending).encode("cp1252"))
    assert read_text(str(tmp_path / "t.csv"), 10**6) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "text", ["d µm\n1\n", "°\n", "\x1b[1mT °C\x1b[0m\n1\n", "µ,x\n1,2\n" + "\0" * 8]
)
def test_one_sign_in_a_short_table_shows_its_encoding(text, encoding, tmp_path):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_text(str(tmp_path / "t.csv"), 10**6) == text.rstrip("\0")


def test_a_small_file_reserves_little_memory(sheet):
    path = sheet("name,mass\na,1\n")
    library(path)  # The first call also imports the reader.
    tracemalloc.start()
    try:
        library(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_a_cliff_does_not_make_a_distant_limit_binding():
    def burner(v):
        heat = 1700 + 20 * v["x"] if v["y"] > 0.5 else 620.0
        return {"a": v["x"], "b": 1 - v["x"] + abs(v["y"] - 0.8), "T": heat}

    variables = {"x": (0, 1), "y": (0, 1)}
    problem = moels.Problem(burner, variables, {"a": "min", "b": "min"}, {"T": ">= 1500"})
    summary = str(moels.minimize(problem, budget=20, seed=1, algorithm="random"))
    assert "No constraint binds" in summary
