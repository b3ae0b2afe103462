"""Choosing among the rows of a table."""

import numpy as np
import pandas as pd
import pytest

import moels

ROWS = [
    {"name": f"{i:03}", "size": i / 7, "metal": ["Cu", "Ag"][i % 2], "coats": i % 3}
    | ({"depth": 1 + i / 11} if i % 3 else {})
    for i in range(12)
]
VARIABLES = {
    "size": (0, 5),
    "metal": moels.Choice(["Ag", "Cu"]),
    "coats": moels.Integer(0, 2),
    "depth": moels.Real(1, 3, when={"coats": [1, 2]}),
}


def problem(candidates=ROWS, variables=VARIABLES):
    return moels.Problem(
        lambda v: {"f": int(v["name"])}, variables, {"f": "min"}, candidates=candidates
    )


@pytest.mark.parametrize("form", ["dicts", "frame", "indexed frame", "file"])
def test_each_form_gives_every_row_once_with_its_other_columns(form, tmp_path):
    frame = pd.DataFrame(ROWS)
    frame.to_csv(tmp_path / "rows.csv", index=False, sep=";", decimal=",")
    forms = {
        "frame": frame,
        "indexed frame": frame.set_index("name"),
        "file": tmp_path / "rows.csv",
    }
    optimizer = moels.Optimizer(problem(forms.get(form, ROWS)), seed=1)
    rows = [trial.variables for trial in optimizer.ask(5) + optimizer.ask(50)]
    assert sorted(rows, key=lambda row: row["name"]) == ROWS


def test_names_reach_batches_tables_and_the_report(tmp_path):
    def fun(v):
        return {"f": v["name"].astype(float), "name": v["name"]}

    stated = moels.Problem(fun, VARIABLES, {"f": "min"}, candidates=ROWS, batched=True)
    moels.minimize(stated, seed=1, storage=tmp_path / "s.db")
    result = moels.load(tmp_path / "s.db")
    table = result.to_pandas(history=True)
    assert list(table) == [*VARIABLES, "name", "f", "status", "error"]
    assert list(table.name.astype(float)) == list(table.f)
    assert "candidates are exhausted" in result.message
    result.report(tmp_path / "report.html")
    assert '"000"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_result_with_rounded_digits_uses_its_candidate_up(tmp_path):
    done = pd.DataFrame(ROWS[1:6]).assign(f=1.0)
    done.to_csv(tmp_path / "done.csv", index=False, float_format="%.6g")
    optimizer = moels.Optimizer(problem(), initial=tmp_path / "done.csv")
    left = sorted(int(trial.variables["name"]) for trial in optimizer.ask(50))
    assert left == [0, *range(6, 12)]
    assert list(optimizer.result().to_pandas(history=True))[4:6] == ["name", "f"]
    assert "name (output)" not in optimizer.result().to_pandas(history=True)


@pytest.mark.parametrize("variables", [VARIABLES, ["size", "metal"]])
def test_candidates_may_change_on_resuming_and_old_rows_keep_their_names(variables, tmp_path):
    moels.minimize(problem(ROWS[:6], variables), budget=4, seed=1, storage=tmp_path / "s.db")
    moels.minimize(problem(ROWS[6:], variables), budget=99, storage=tmp_path / "s.db")
    table = moels.load(tmp_path / "s.db").to_pandas(history=True)
    assert list(table.name.astype(float)) == list(table.f)
    assert sorted(table.f[4:]) == list(range(6, 12))


def test_a_withdrawn_candidate_is_offered_again_and_fixed_filters_them():
    optimizer = moels.Optimizer(problem(), seed=1)
    copper = optimizer.ask(50, fixed={"metal": "Cu"})
    assert sorted(int(trial.variables["name"]) for trial in copper) == list(range(0, 12, 2))
    optimizer.withdraw(copper[0].id)
    rest = [trial.variables for trial in optimizer.ask(50)]
    assert (len(rest), copper[0].variables in rest) == (7, True)


def test_the_default_finds_the_best_of_many_with_few_evaluations():
    points = np.random.default_rng(1).random((5000, 4))
    distances = ((points - 0.3) ** 2).sum(axis=1)
    table = pd.DataFrame(points, columns=list("abcd")).assign(distance=distances)
    stated = moels.Problem(
        lambda v: {"f": v["distance"]}, list("abcd"), {"f": "min"}, candidates=table
    )
    assert moels.minimize(stated, budget=40, seed=1).F.min() <= np.sort(distances)[2]


def test_rows_that_the_variables_do_not_tell_apart_are_reported():
    with pytest.warns(UserWarning, match=r"candidates\[12\] equals candidates\[0\]") as caught:
        stated = problem([*ROWS, ROWS[0] | {"name": "other"}, ROWS[1]])
    assert caught[0].filename == __file__
    assert len(moels.Optimizer(stated).ask(50)) == 12


@pytest.mark.parametrize(
    ("candidates", "cause"),
    [
        ([], "no rows"),
        ([{"sise": 1}], "no column 'size'; did you mean 'sise'"),
        ([ROWS[0], ROWS[1] | {"size": 7}], r"candidates\[1\]\['size'\] is 7"),
        ([ROWS[0] | {"metal": "Au"}], r"\['metal'\] is 'Au'"),
        ([ROWS[0] | {"coats": 0.5}], r"\['coats'\] is 0.5"),
        ([ROWS[0] | {"coats": 1}], r"\['depth'\] is blank"),
        (iter(dict, None), "limit of 1,000,000"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(candidates, cause):
    with pytest.raises(ValueError, match=cause):
        problem(candidates)


def described(candidates, variables=("size",), **options):
    return moels.Problem(None, variables, {"f": "min"}, candidates=candidates, **options)


def offered(stated):
    rows = [trial.variables for trial in moels.Optimizer(stated, seed=1).ask(50)]
    return sorted(rows, key=lambda row: row["size"])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_float32_arrives_as_it_was_typed(library):
    columns = {"size": np.float32([0.1, 0.7]), "price": np.float32([1.1, np.nan])}
    frame = pytest.importorskip(library).DataFrame(columns)
    assert offered(described(frame)) == [{"size": 0.1, "price": 1.1}, {"size": 0.7, "price": None}]


def test_a_frames_columns_may_be_the_variables_and_its_text_index_is_kept():
    frame = pd.DataFrame({"size": [1, 2]}, index=["p", "q"])
    assert [row["index"] for row in offered(described(frame, frame.columns))] == ["p", "q"]


def test_a_file_keeps_its_codes_and_leaves_room_for_results(tmp_path):
    (tmp_path / "rows.csv").write_text("code,size,f\n099,1,\n100,2,\nA1,3,\n1.10,4,\n")
    stated = described(tmp_path / "rows.csv")
    assert stated.variables == {"size": moels.Integer(1, 4)}
    codes = enumerate(["099", "100", "A1", "1.10"], 1)
    assert offered(stated) == [{"size": size, "code": code} for size, code in codes]


def test_a_typo_does_not_turn_a_column_of_numbers_into_labels(tmp_path):
    rows = [{"size": size, "name": "x"} for size in (1, "2O", 3)]
    with pytest.raises(ValueError, match=r"candidates\[1\]\['size'\] is '2O' in a column of num"):
        described(rows)
    pd.DataFrame(rows).to_csv(tmp_path / "rows.csv", index=False)
    with pytest.raises(ValueError, match=r"rows\.csv, row 3.*2O"):
        described(tmp_path / "rows.csv")


def test_a_bad_cell_of_a_file_is_named_by_its_row_there(tmp_path):
    (tmp_path / "rows.csv").write_text("size\n1\n7\n")
    with pytest.raises(ValueError, match=r"rows\.csv, row 3: 'size' is 7.*from 0\.0 to 5\.0"):
        described(tmp_path / "rows.csv", {"size": (0, 5)})


def test_a_rule_on_another_column_says_what_to_do():
    with pytest.raises(ValueError, match="column 'coats', add it to variables"):
        described(ROWS, rules=["coats <= 1"])


def of_metals(*metals):
    rows = [
        {"name": f"{metal}{size}", "metal": metal, "size": size}
        for metal in metals
        for size in (1, 2)
    ]
    return moels.Problem(
        lambda v: {"f": v["size"], "seen": f"{v['metal']}{v['size']}"},
        ["metal", "size"],
        {"f": "min"},
        candidates=rows,
    )


@pytest.mark.parametrize("metals", [("Ag", "Cu", "Zn"), ("Zn",), ("Ag", "Zn")])
def test_a_text_column_may_gain_and_lose_labels_on_resuming(metals, tmp_path):
    path = tmp_path / "s.db"
    first = moels.minimize(of_metals("Cu", "Zn"), budget=3, seed=1, storage=path)
    for budget in (4, 99):
        moels.minimize(of_metals(*metals), budget=budget, storage=path)
    result = moels.load(path)
    assert np.array_equal(result.history.X[:3], first.history.X)
    table = result.to_pandas(history=True)
    assert list(table.name) == list(table.seen) == list(table.metal + table["size"].astype(str))
    offered = {f"{metal}{size}" for metal in metals for size in (1, 2)}
    assert sorted(table.name[3:]) == sorted(offered - set(table.name[:3]))


def test_arguments_mean_their_labels_in_a_study_that_has_gained_one(tmp_path):
    moels.minimize(of_metals("Cu", "Zn"), budget=1, seed=1, storage=tmp_path / "s.db")
    result = moels.minimize(
        of_metals("Ag", "Au", "Cu", "Zn"),
        budget=3,
        storage=tmp_path / "s.db",
        initial=pd.DataFrame([{"metal": "Au", "size": 2, "f": 7}]),
        baseline={"metal": "Ag", "size": 1},
        fixed={"metal": "Ag"},
    )
    assert list(result.to_pandas(history=True).name[1:]) == ["Au2", "Ag1", "Ag2"]


def test_candidates_may_join_a_study_that_had_none(tmp_path):
    listed = of_metals("Ag")
    variables = {"metal": moels.Choice(["Zn", "Cu"]), "size": moels.Integer(3, 9)}
    stated = moels.Problem(listed.fun, variables, {"f": "min"})
    moels.minimize(stated, budget=4, seed=1, storage=tmp_path / "s.db")
    table = moels.minimize(listed, budget=6, storage=tmp_path / "s.db").to_pandas(history=True)
    assert list(table.seen) == list(table.metal + table["size"].astype(str))
    assert sorted(table.seen[4:]) == ["Ag1", "Ag2"]


def test_a_column_of_labels_may_not_turn_into_numbers(tmp_path):
    moels.minimize(of_metals("Cu", "Zn"), budget=1, storage=tmp_path / "s.db")
    with pytest.raises(ValueError, match="another problem: the variable 'metal'"):
        moels.minimize(of_metals(1, 2), storage=tmp_path / "s.db")
