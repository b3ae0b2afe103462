"""Results as CSV files and data frames."""

import csv
import itertools

import numpy as np
import pandas as pd
import pytest
from support import BOX, zdt1

import moels
from moels import Choice, Integer, Problem
from moels._base.tables.cells import guarded, unguarded


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_signs_are_the_users_everywhere(tmp_path):
    outputs = {"a": "max", "b": "min"}
    problem = Problem(lambda v: {"a": v["x"], "b": -v["x"]}, {"x": (1, 2)}, outputs, {"a": "<=1.5"})
    result = moels.minimize(problem, budget=300, seed=1)
    np.testing.assert_allclose(result.F, [[1.5, -1.5]], atol=0.02)
    result.to_csv(tmp_path / "front.csv")
    [row] = rows_of(tmp_path / "front.csv")
    assert list(row) == ["x", "a", "b"]
    assert [float(row["a"]), float(row["b"])] == result.pick().f.tolist()


def test_a_plain_history_reads_back_exactly(tmp_path):
    result = moels.minimize(lambda x: zdt1(x) if x[0] > 0.2 else 1 / 0, BOX, budget=50, seed=1)
    result.to_csv(tmp_path / "all.csv", history=True)
    read = pd.read_csv(tmp_path / "all.csv", float_precision="round_trip")
    assert list(read) == ["x0", "x1", "x2", "f0", "f1", "status", "error"]
    history = result.history
    np.testing.assert_array_equal(read.iloc[:, :5], np.hstack([history.X, history.F]))
    pd.testing.assert_frame_equal(read, result.to_pandas(history=True), check_dtype=False)
    assert [path.name for path in tmp_path.iterdir()] == ["all.csv"]


def test_names_that_clash_lose_nothing():
    def simulate(v):
        return v | {"n": v["n"] + 0.5, "error": 1.0, "curve": np.arange(2)}

    variables = {"x": (0, 1), "n": Integer(1, 3), "c": Choice([None, "a"])}
    problem = Problem(simulate, variables, {"x": "min", "error": "min"})
    table = moels.minimize(problem, budget=9, seed=1).to_pandas(history=True)
    expected = ["x", "n", "c", "error", "n (output)", "curve", "status", "evaluation error"]
    assert list(table) == expected
    assert table["n"].dtype == np.int64
    assert set(table["c"]) == {None, "a"}


def test_no_text_becomes_a_formula(tmp_path):
    texts = ["=1+1", "-x", "+y", "@z", " =1", "\t=1", "a;=1"]
    problem = Problem(lambda v: {"=f": -1, "note": v["c"]}, {"c": Choice(texts)}, {"=f": "min"})
    moels.minimize(problem).to_csv(tmp_path / "front.csv")
    rows = rows_of(tmp_path / "front.csv")
    assert {row["'=f"] for row in rows} == {"-1.0"}
    expected = {"'=1+1", "'-x", "'+y", "'@z", "' =1", "'\t'=1", "a;'=1"}
    assert {row["c"] for row in rows} == {row["note"] for row in rows} == expected


def test_guarding_can_be_undone():
    for text in map("".join, itertools.product("'=; \t\n\"a", repeat=5)):
        assert unguarded(guarded(text)) == text


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"front\.csv'"):
        moels.minimize(zdt1, BOX, budget=3).to_csv(tmp_path / "no" / "front.csv")


def test_conditional_whole_numbers_are_written_as_such(tmp_path):
    when = {"ribbed": True}
    variables = {"ribbed": Choice([False, True]), "ribs": Integer(7, 7, when=when)}
    variables["bolts"] = Choice([4], when=when)
    result = moels.minimize(Problem(lambda v: {"f": len(v)}, variables, {"f": "min"}), seed=1)
    result.to_csv(tmp_path / "all.csv", history=True)
    cells = {(row["ribs"], row["bolts"]) for row in rows_of(tmp_path / "all.csv")}
    assert cells == {("", ""), ("7", "4")}
