"""Restating and `min_gain`, from study.toml and the command line."""

import pytest
from support import BOX, zdt1
from support_programs import edit, kept, refusal, solver_study

import moels
from moels._cli import main
from moels._run.events import Restate
from moels._study.reading import read

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
LAB = """
algorithm = "random"
[variables]
x = [0.0, 1.0]
[outputs]
cost = { formula = "2 * x" }
[objectives]
cost = "min"
yield = "max"
"""


def test_a_solvers_study_keeps_its_folders_and_stops_warning_of_its_deck(tmp_path, capsys):
    path = solver_study(tmp_path, 'budget = 3\nkeep = "front"\nalgorithm = "random"')
    assert main(["run", path]) == 0
    folders = kept(tmp_path)
    edit(path, "x = [0.0, 1.0]", "x = [0.0, 1.0]\nload = [1.0, 2.0]")
    edit(path, 'lift = "max"', "")
    edit(path, "budget = 3", "budget = 4")
    (tmp_path / "wing.inp").write_text("x {{x}} {{load}}\n")
    capsys.readouterr()
    assert "--restate" in refusal(capsys, "run", path)
    assert "in assume" in refusal(capsys, "run", path, "--restate")
    edit(path, "[objectives]", "[assume]\nload = 1\n[objectives]")
    assert main(["run", path, "--restate"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert "is restated: 0 of 3 evaluations became partial" in line
    assert main(["run", path]) == 0
    assert capsys.readouterr().err == ""
    result = moels.load(tmp_path / "wing.db")
    assert result.history.X[:3, 1].tolist() == [1, 1, 1]
    assert folders <= kept(tmp_path)
    assert result.design(min(folders)).folder.is_dir()


def test_a_lab_is_restated_by_ask_and_tell_and_by_an_edited_formula(tmp_path, capsys):
    path, sheet = tmp_path / "lab.toml", tmp_path / "sheet.csv"
    path.write_text(LAB)
    sheet.write_text("x,yield\n0.25,7\n")
    assert main(["tell", str(path), str(sheet)]) == 0
    edit(path, "2 * x", "4 * x")
    assert main(["ask", str(path)]) == 0
    assert moels.load(tmp_path / "lab.db").F.tolist() == [[1, 7]]
    edit(path, "[0.0, 1.0]", "[0.0, 2.0]")
    assert main(["ask", str(path), "--restate"]) == 0
    edit(path, 'yield = "max"', 'yield = "max"\npurity = "max"')
    sheet.write_text("id,purity\n0,99\n")
    assert main(["tell", str(path), str(sheet), "--restate"]) == 0
    assert "0 answered, 1 corrected, 0 added, 0 skipped; 2 pending" in capsys.readouterr().out
    assert moels.load(tmp_path / "lab.db").F.tolist() == [[1, 7, 99]]
    path.write_text(LAB + "[assume]\nbudget = 5\n")
    assert "'budget' is under [assume]" in refusal(capsys, "ask", path)


def test_edited_cases_leave_old_results_standing_unless_the_study_is_restated(tmp_path, capsys):
    cases = "[cases]\nlight = { load = 1 }\n"
    path = solver_study(tmp_path, "budget = 1", tables=cases)
    assert main(["run", path]) == 0
    stored = (tmp_path / "wing.db").read_bytes()
    edit(path, cases, cases + "heavy = { load = 2 }\n")
    for flags, status, warning in (
        ([], "ok", "[cases] has changed"),
        (["--restate"], "partial", "1 of 1"),
    ):
        (tmp_path / "wing.db").write_bytes(stored)
        assert main(["run", path, *flags]) == 0
        [line] = capsys.readouterr().err.splitlines()
        assert warning in line
        assert moels.load(tmp_path / "wing.db").history.status.tolist() == [status]


def flat(x):
    """Its front has two points, and any few designs find both."""
    return [0, 1] if x[0] < 0.5 else [1, 0]


@pytest.mark.parametrize("options", [{}, {"workers": 2, "asynchronous": True}])
def test_min_gain_ends_a_run_and_the_same_call_adds_nothing(options, tmp_path):
    options = options | {"algorithm": "random", "seed": 1, "storage": tmp_path / "s.db"}
    result = moels.minimize(flat, BOX, budget=10**4, min_gain=0.02, **options)
    assert "gain" in result.message
    assert result.forecast()[1] < 0.02
    again = moels.minimize(flat, BOX, budget=10**4, min_gain=0.02, **options)
    assert (again.n_evaluations, again.message) == (result.n_evaluations, result.message)
    assert result.n_evaluations < 10**4
    budget = result.n_evaluations + 3
    assert moels.minimize(flat, BOX, budget=budget, **options).n_evaluations == budget


def test_min_gain_gives_a_restated_problem_its_chance(tmp_path):
    options = {"algorithm": "random", "seed": 1, "storage": tmp_path / "s.db", "min_gain": 0.02}
    before = moels.minimize(flat, BOX, **options).n_evaluations
    with pytest.warns(UserWarning, match="restated"):
        result = moels.minimize(flat, [(0, 2)] * 3, restate=True, **options)
    assert before + 20 <= result.n_evaluations < 1000


@pytest.mark.parametrize("gain", [-0.1, 2, float("nan"), "2%", True])
def test_a_min_gain_that_is_no_share_is_refused(gain):
    with pytest.raises((TypeError, ValueError), match="min_gain"):
        moels.minimize(zdt1, BOX, min_gain=gain)


def test_min_gain_comes_from_the_command_before_study_toml(tmp_path, capsys):
    path = solver_study(tmp_path, "budget = 1\nmin_gain = 5")
    assert "min_gain must be a share" in refusal(capsys, "run", path)
    assert "not 7" in refusal(capsys, "run", path, "--min-gain", "7")
    assert main(["run", path, "--min-gain", "0.02"]) == 0


@pytest.mark.parametrize(("flags", "events"), [([], 0), (["--restate"], 1)])
def test_a_study_that_states_no_cases_or_formulas_keeps_their_values(flags, events, tmp_path):
    """Format 2 stored the outputs of each case, and nothing on how they were combined."""
    tables = 'cost = "min"\n[cases]\nlight = { load = 1 }\nheavy = { load = 2 }'
    path = solver_study(tmp_path, outputs='cost = { formula = "2 * x" }', tables=tables)
    problem, study = moels.Problem.from_toml(path), tmp_path / "wing.db"
    unstated = moels.Problem(None, problem.variables, problem.objectives)
    with moels.Optimizer(unstated, storage=study) as lab:
        cases = {"mass.light": 1, "mass.heavy": 2, "lift.light": 4, "lift.heavy": 3}
        lab.tell(lab.ask()[0].id, cases | {"mass": 2, "lift": 3, "cost": 1}, actual={"x": 0.5})
    assert main(["ask", path, "--pending", *flags]) == 0
    assert moels.load(study).F.tolist() == [[2, 3, 1]]
    assert sum(isinstance(event, Restate) for event in read(str(study)).log) == events
    edit(path, "2 * x", "4 * x")
    assert main(["ask", path, "--pending"]) == 0
    assert moels.load(study).F.tolist() == [[2, 3, 2]]
