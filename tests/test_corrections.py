"""Answers that are partial, wrong, repeated, or of another design than was asked."""

import csv
import io
import sqlite3
import warnings
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd
import pytest
from support import BOX, TABLE, bowls, usual_objectives
from support_runs import assert_same, started

import moels
from moels._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COATING = moels.Problem(
    None, {"resin": (0, 100), "cure": moels.Integer(40, 90)}, {"hardness": "max", "cost": "min"}
)
TOML = """budget = 48
seed = 1
[variables]
resin = [0, 100]
cure = { integer = [40, 90] }
[objectives]
hardness = "max"
cost = "min"
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.db"


@pytest.fixture
def lab(path):
    with moels.Optimizer(COATING, budget=8, seed=1, storage=path) as lab:
        yield lab


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def counts(answered=0, corrected=0, added=0, skipped=0):
    return locals()


def test_a_partial_answer_stays_off_the_front_until_it_is_completed(lab, path):
    first, second = lab.ask(2)
    lab.tell(first.id, {"hardness": 31, "cost": None}, actual={"cure": 52})
    lab.tell(second.id, {"hardness": 5, "cost": 9})
    before = lab.result()
    lab.correct(first.id, {"cost": 3})
    for result in (before, lab.result(), moels.load(path)):
        assert result.history.X[0].tolist() == [first.x[0], 52]
    assert before.history.status.tolist() == ["partial", "ok"]
    assert np.array_equal(before.history.F, [[31, np.nan], [5, 9]], equal_nan=True)
    assert (before.pick().id, moels.load(path).pick().id) == (second.id, first.id)


def test_a_failure_keeps_its_other_outputs_for_a_correction(lab, path):
    lab.tell(lab.ask()[0].id, {"hardness": 31, "cost": np.nan, "note": "smeared"})
    assert np.isnan(lab.result().history.F).all()
    lab.close()
    with moels.Optimizer.open(path) as again:
        again.correct(0, {"cost": 4})
        assert again.result().pick().outputs == {"hardness": 31, "cost": 4, "note": "smeared"}


def test_a_plain_function_is_corrected_by_its_columns_names():
    optimizer = moels.Optimizer(BOX, 1, seed=1)
    a, b = optimizer.ask(2)
    optimizer.tell(a.id, [1, np.nan], [0])
    optimizer.correct(a.id, {"f1": 2, "x0": 0.5})
    optimizer.tell(b.id, [0, 0], [None], actual=[0, 0, 0])
    assert (optimizer.result().F.tolist(), optimizer.result().X[0, 0]) == ([[1, 2]], 0.5)
    optimizer.correct(b.id, {"g0": -1})
    assert optimizer.result().X.tolist() == [[0, 0, 0]]


def test_nothing_is_erased_and_no_id_is_used_again(lab, path):
    trials = lab.ask(8)
    lab.tell(7, {"hardness": 310, "cost": 1})
    lab.correct(7, {"hardness": 31})
    lab.withdraw(7)
    lab.withdraw(3)
    assert [trial.id for trial in lab.ask(5)] == [8, 9]
    assert [trial.id for trial in lab.pending] == [0, 1, 2, 4, 5, 6, 8, 9]
    assert not len(lab.result().history.X)
    states = query(path, "SELECT status, y FROM records WHERE id = 7")
    values = [(status, np.frombuffer(y).tolist()) for status, y in states]
    assert values == [("pending", []), ("ok", [310, 1]), ("ok", [31, 1]), ("withdrawn", [])]
    stored = query(path, "SELECT id, x FROM evaluations WHERE status = 'pending' LIMIT 1")
    assert stored == [(0, trials[0].x.tobytes())]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda lab: lab.correct(0, {"hardnes": 1}), "did you mean 'hardness'"),
        (lambda lab: lab.correct(0, {"cost": 1, "cure": 99}), "outside the bounds"),
        (lambda lab: lab.correct(0, {"cost": "dear"}), "'cost'"),
        (lambda lab: lab.correct(9, {"cost": 1}), "never asked"),
        (lambda lab: lab.withdraw(2), "withdrawn"),
        (lambda lab: lab.tell(2, {"hardness": 1, "cost": 1}), "withdrawn"),
        (lambda lab: lab.tell(0, {"hardness": 1, "cost": 1}, actual={"cure": 41}), "correct"),
        (lambda lab: lab.tell(1, {"hardness": 1}, actual={"cure": 41}), "lacks the output"),
        (lambda lab: lab.tell(1, {"hardness": 1, "cost": 1}, actual={"core": 41}), "'cure'"),
    ],
)
def test_a_bad_call_changes_nothing(call, cause, lab):
    lab.ask(3)
    lab.tell(0, {"hardness": 2, "cost": 3})
    lab.withdraw(2)
    before, x = lab.result(), lab.pending[0].x
    with pytest.raises(ValueError, match=cause):
        call(lab)
    assert_same(lab.result(), before)
    assert [trial.x.tolist() for trial in lab.pending] == [x.tolist()]


def test_settings_among_the_outputs_are_pointed_out(lab):
    first, second = lab.ask(2)
    lab.tell(first.id, pd.Series(first.variables | {"hardness": 1, "cost": 1}))
    with pytest.warns(UserWarning, match="'cure' as 99.*actual"):
        lab.tell(second.id, {"hardness": 1, "cost": 1, "cure": 99})


def test_a_closed_optimizer_takes_nothing_more(lab, path):
    lab.ask()
    lab.close()
    with pytest.raises(RuntimeError, match="closed"):
        lab.tell(0, {"hardness": 1, "cost": 1})
    with moels.Optimizer.open(path) as again:
        assert len(again.ask(20)) == 7


@pytest.mark.parametrize("algorithm", TABLE)
def test_every_algorithm_follows_a_correction_and_resumes_after_it(algorithm, path):
    m = usual_objectives(algorithm)
    fun, options = bowls(m), {"budget": 400, "seed": 1, "algorithm": algorithm}
    right = {f"f{i}": 9.0 for i in range(m)}

    def campaign(optimizer, typo, reopen):
        for round in range(10):
            for trial in optimizer.ask(12):
                f = fun(trial.x).tolist()
                f = [typo] * m if trial.id == 5 else [*f[1:], None] if trial.id == 7 else f
                optimizer.tell(trial.id, f, actual={"x0": 0.5} if trial.id % 9 == 8 else None)
            if round == 0:
                optimizer.correct(5, right)
            optimizer = reopen(optimizer)
        return optimizer.result()

    def reopen(optimizer):
        optimizer.close()
        return moels.Optimizer.open(path)

    stored = campaign(moels.Optimizer(BOX, storage=path, **options), -9.0, reopen)
    assert_same(stored, campaign(moels.Optimizer(BOX, **options), 8.0, lambda same: same))
    assert query(path, "SELECT count(*) FROM events WHERE kind = 'start'") == [(2,)]


@pytest.mark.parametrize("never_measured", [False, True])
def test_what_was_measured_teaches_the_search(never_measured):
    optimizer, rng, errors = (
        moels.Optimizer(BOX, 1, budget=60, seed=1),
        np.random.default_rng(0),
        [],
    )
    while trials := optimizer.ask():
        errors.append(((trials[0].x - 0.3) ** 2).sum())
        is_known = not never_measured and rng.random() < 0.1
        optimizer.tell(trials[0].id, [errors[-1]], [-1.0 if is_known else None])
    assert min(errors) < 1e-3


def test_a_sheet_with_ids_answers_corrects_and_is_harmless_the_second_time(lab, tmp_path):
    trials, sheet = lab.ask(4), tmp_path / "lab.csv"
    top = "id,resin,cure,hardness,cost\n"
    sheet.write_text(f"{top}0,,,310,2\n1,,52,12,\n2,{trials[2].x[0]:.15g},,,\n")
    assert lab.update(sheet) == counts(answered=2)
    lab.correct(0, {"hardness": 31})
    assert lab.update(sheet) == counts()
    sheet.write_text(
        f"{top}0,,,310,2\n1,,52,12,1\n3,,95,1,1\n77,1,50,1,1\n,20,50,3,4\n,20,50,3,4\n"
    )
    with pytest.warns(UserWarning, match="row") as told:
        assert lab.update(sheet) == counts(corrected=1, added=2, skipped=2)
    assert ["bounds" in str(told[0].message), "never asked" in str(told[1].message)] == [True] * 2
    lab.withdraw(5)
    with pytest.warns(UserWarning, match="row"):
        assert lab.update(sheet) == counts(skipped=2)
    assert lab.result().history.F.tolist() == [[31, 2], [12, 1], [3, 4]]
    assert [trial.x.tolist() for trial in lab.pending] == [t.x.tolist() for t in trials[2:]]


def test_rounded_rows_without_ids_find_their_trials_and_complete_them(lab, tmp_path):
    trials, sheet = lab.ask(3), tmp_path / "lab.csv"

    def write(*cells):
        rows = (f"{t.x[0]:.1f},{t.x[1]:.0f},{c}\n" for t, c in zip(trials, cells, strict=True))
        sheet.write_text("resin,cure,hardness,cost\n" + "".join(rows))
        return sheet

    assert lab.update(write("1,2", "3,", ",")) == counts(answered=2)
    assert lab.update(write("1,2", "3,4", "5,6")) == counts(answered=1, corrected=1)
    assert np.array_equal(lab.result().history.X, [trial.x for trial in trials])
    with pytest.warns(UserWarning, match="row 2: id 0 .* repeat"):
        assert lab.update(write("1.5,2", "3,4", "5,6")) == counts(added=1)


@pytest.mark.parametrize("ids", [False, True])
def test_a_studys_own_export_changes_nothing(ids, lab, tmp_path):
    for trial in lab.ask(4):
        cost = [1.5, None, np.nan, 1 / 3][trial.id]
        lab.tell(trial.id, {"hardness": 1, "cost": cost, "note": "fine", "curve": [1, 2]})
    lab.result().to_csv(tmp_path / "all.csv", history=True, ids=ids)
    assert lab.update(tmp_path / "all.csv") == counts()
    assert lab.update(lab.result().to_pandas(history=True, ids=ids)) == counts()


def test_initial_never_corrects_and_does_not_bring_back_what_was_withdrawn(path, tmp_path):
    sheet, top = tmp_path / "old.csv", "id,resin,cure,hardness,cost\n"
    sheet.write_text(top + "7,10,50,1,2\n8,20,50,3,4\n9,30,50,,\n")
    with moels.Optimizer(COATING, storage=path, initial=sheet) as lab:
        assert lab.ask()[0].x.tolist() == [30, 50]
        lab.withdraw(2)
        lab.withdraw(1)
    sheet.write_text(top + "7,10,50,1.5,2\n8,20,50,3,4\n9,30,50,,\n")
    with pytest.warns(UserWarning, match="row 2.*update"):
        lab = moels.Optimizer(COATING, storage=path, initial=sheet)
    assert lab.result().history.F.tolist() == [[1, 2]]
    assert lab.ask()[0].x.tolist() != [30, 50]


def test_several_studies_enter_once_each(path, tmp_path):
    paths, f = [tmp_path / "a.db", tmp_path / "b.db"], bowls(2)
    moels.minimize(f, BOX, budget=10, seed=1, storage=paths[0])
    moels.minimize(f, BOX, budget=5, seed=2, storage=paths[1], initial=paths[0])
    for _ in range(2):
        result = moels.minimize(f, BOX, budget=3, storage=path, initial=paths)
        assert len(result.history.X) == 18


def test_the_front_has_the_mean_of_repeats_under_the_first_successes_id():
    optimizer = moels.Optimizer([(0, 1)], 1)
    F, G = [[np.nan, 0], [1, 9], [2, 3], [3, 0], [0, 0], [0, 0]], [0, -1, -1, 1, -1, 3]
    optimizer.add([0.5, 0.5, 0.5, 0.5, 1, 1], F, G)
    result = optimizer.result()
    assert (result.F.tolist(), result.pick().id, len(result.history.F)) == ([[2, 4]], 1, 6)


@pytest.mark.parametrize("algorithm", ["guided", "models", "nsga2"])
def test_a_starting_design_is_not_evaluated_again_through_rounding(algorithm):
    problem = moels.Problem(
        lambda v: {"f": abs(v["w"] - 60) + v["n"]},
        {"w": moels.Real(2, 100, log=True), "n": moels.Integer(0, 3)},
        {"f": "min"},
    )
    X = moels.minimize(
        problem, budget=250, seed=1, algorithm=algorithm, initial=[[60, 0]]
    ).history.X
    assert np.isclose(X, [60, 0], rtol=1e-15, atol=0).all(axis=1).sum() == 1


def test_what_an_earlier_rule_rejected_is_open_again(path):
    problem = moels.Problem(lambda v: {"f": v["n"]}, {"n": moels.Integer(1, 10)}, {"f": "min"})
    first = moels.minimize(problem, budget=20, storage=path, allowed=lambda v: v["n"] <= 3)
    again = moels.minimize(problem, budget=20, storage=path, initial=[{"n": 7}])
    assert (first.n_evaluations, again.n_evaluations, again.history.X[3, 0]) == (3, 10, 7)


def test_an_optimizer_takes_allowed():
    trials = moels.Optimizer(BOX, seed=1, allowed=lambda x: x[0] < 0.002).ask(3)
    assert [trial.x[0] < 0.002 for trial in trials] == [True] * 3


def test_a_lab_campaign_without_python(tmp_path, capsys):
    (config := tmp_path / "lab.toml").write_text(TOML)

    def moels_says(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            assert main([str(argument) for argument in arguments]) == 0
        return capsys.readouterr().out

    book = pd.DataFrame()
    for round in range(6):
        new = pd.read_csv(io.StringIO(moels_says("ask", config, "-n", 8)))
        assert new.columns.tolist() == ["id", "resin", "cure", "hardness", "cost"]
        new["hardness"], new["cost"] = new["resin"] * new["cure"] / 100, new["resin"] + new["cure"]
        book = pd.concat([book, new], ignore_index=True)
        book.loc[0, "hardness"] = 9000 if round < 2 else 9
        book.loc[1, "cost"] = None if round < 3 else 500
        book.loc[2, "cure"] = 52
        book.to_excel(tmp_path / "lab.xlsx", index=False)
        said = moels_says("tell", config, tmp_path / "lab.xlsx")
        assert said.startswith(f"8 answered, {int(round in (2, 3))} corrected, 0 added, 0 skipped")
    stored = moels_says("export", tmp_path / "lab.db", "--history", "--ids")
    assert np.allclose(pd.read_csv(io.StringIO(stored))[book.columns], book)
    status = moels_says("status", tmp_path / "lab.db")
    assert "48 ok, 0 pending; 48 feasible" in status
    assert " per evaluation.\n" in status


def test_many_tell_commands_at_once_all_get_in(tmp_path, capsys):
    (config := tmp_path / "lab.toml").write_text(TOML)
    main(["ask", str(config), "-n", "20"])
    for row in csv.DictReader(io.StringIO(capsys.readouterr().out)):
        (tmp_path / f"{row['id']}.csv").write_text(f"id,hardness,cost\n{row['id']},{row['id']},1\n")
    with ExitStack() as stack:
        commands = (("-m", "moels", "tell", config, tmp_path / f"{id}.csv") for id in range(20))
        processes = [stack.enter_context(started(*command)) for command in commands]
        assert [process.wait() for process in processes] == [0] * 20
    assert moels.load(tmp_path / "lab.db").history.F[:, 0].tolist() == list(range(20))


def rows(*cells):
    return pd.DataFrame(cells, columns=["id", "resin", "cure", "hardness", "cost", "status"])


def test_a_row_under_a_finished_trials_id_with_a_pending_ones_settings_is_skipped(lab):
    x = lab.ask(2)[1].x
    lab.tell(0, {"hardness": 1, "cost": 2})
    with pytest.warns(UserWarning, match="id 0 is finished, and these are id 1's"):
        assert lab.update(rows((0, *x, 3, 4, None))) == counts(skipped=1)


def test_an_edited_export_without_ids_and_an_old_sheet_are_pointed_out(lab):
    for trial in lab.ask(2):
        lab.tell(trial.id, {"hardness": 280, "cost": trial.id})
    old = lab.result().to_pandas(history=True, ids=True)
    lab.correct(0, {"hardness": 28})
    with pytest.warns(UserWarning, match="back at a value that had been corrected"):
        assert lab.update(old) == counts(corrected=1)
    old.loc[1, "cost"] = 7
    with pytest.warns(UserWarning, match="id 1 has that design"):
        assert lab.update(old.drop(columns="id")) == counts(added=1)


def test_a_sheet_fails_withdraws_and_keeps_the_cells_of_a_failed_row(lab):
    lab.ask(2)
    lab.update(rows((0, None, None, None, 4, "failed")))
    changed = lab.update(rows((0, None, None, None, 7, "failed"), (1, *[None] * 4, "withdrawn")))
    assert (changed, lab.pending) == (counts(corrected=2), [])
    lab.correct(0, {"hardness": 1})
    assert lab.result().F.tolist() == [[1, 7]]


def test_rows_without_ids_are_known_again_whatever_their_notes(lab):
    x = lab.ask()[0].x
    sheet = rows(*[(None, round(x[0], 2), x[1], hardness, 1, None) for hardness in (1, 3, 9)])
    assert lab.update(sheet) == counts(answered=1, added=2)
    lab.withdraw(2)
    assert lab.update(sheet.assign(note="new")) == counts(corrected=2)
    assert lab.result().pick().outputs == {"hardness": 2, "cost": 1, "note": "new"}
