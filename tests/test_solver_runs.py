"""Studies of an external solver: kept folders, digests, and the commands that show designs."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from support_programs import edit, kept, refusal, solver_study
from support_runs import send, started, wait_for_the_end_of, wait_until

import moels
from moels._cli import main

FAIL = "if x > 0.75: sys.exit('diverged')"
CASES = "[cases]\nlight = { load = 1 }\nheavy = { load = 2 }"


def ids_of(result, status):
    return set(result.history.id[result.history.status == status].tolist())


@pytest.mark.parametrize("keep", ["none", "failed", "front", "all"])
def test_the_folders_that_are_kept(keep, tmp_path):
    assert main(["run", solver_study(tmp_path, f"budget = 10\nkeep = '{keep}'", FAIL)]) == 0
    result = moels.load(tmp_path / "wing.db")
    failed, front = ids_of(result, "failed"), set(result.to_pandas(ids=True)["id"])
    assert failed and ids_of(result, "ok") > front  # noqa: PT018
    expected = {"none": set(), "failed": failed, "front": failed | front, "all": set(range(10))}
    assert kept(tmp_path) == expected[keep]
    for id in kept(tmp_path) & failed:
        assert (tmp_path / f"wing.runs/{id}/stderr.txt").read_text() == "diverged\n"
    design = result.pick()
    if keep in ("none", "failed"):
        assert design.folder is None
    else:
        assert design.folder == tmp_path / "wing.runs" / str(design.id)
        assert (design.folder / "lift.log").read_text().endswith(f"id {design.id}")
        assert (design.folder / "stdout.txt").read_text().startswith("mass =")
        assert len(os.listdir(tmp_path / "wing.runs")) == len(expected[keep])


def test_only_folders_that_moels_made_are_deleted(tmp_path, capsys):
    runs = tmp_path / "wing.runs"
    for id in range(4):
        (runs / str(id)).mkdir(parents=True)
        (runs / str(id) / "notes").write_text("mine")
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes/wing").write_text("mine")
    body = f"os.symlink({str(tmp_path / 'meshes')!r}, 'link')" if os.name == "posix" else ""
    path = solver_study(tmp_path, "budget = 6\nkeep = 'all'", body)
    main(["run", path])
    shutil.copytree(runs / "5", runs / "99", symlinks=True)
    edit(path, "budget = 6\nkeep = 'all'", "budget = 8\nkeep = 'front'")
    main(["run", path])
    result = moels.load(tmp_path / "wing.db")
    assert [os.listdir(runs / str(id)) for id in range(4)] == [["notes"]] * 4
    assert (runs / "99/lift.log").exists()
    assert (tmp_path / "meshes/wing").exists()
    assert len(list(runs.glob("*/lift.log"))) == len(result.F) + 1 < 9
    assert (result.pick().folder / "lift.log").read_text().endswith(f"id {result.pick().id}")

    (tmp_path / "wing.db").unlink()
    main(["run", path])
    assert "an earlier study's folders are now in" in capsys.readouterr().err
    assert len(os.listdir(tmp_path / "wing.runs.1")) == len(result.F)


@pytest.mark.parametrize("on_threads", [False, True])
def test_a_problem_from_toml_keeps_folders_beside_its_storage(on_threads, tmp_path):
    problem = moels.Problem.from_toml(solver_study(tmp_path, "keep = 'all'", tables=CASES))
    with ThreadPoolExecutor(2) as threads:
        options = {"executor": threads, "workers": 2} if on_threads else {}
        design = moels.minimize(problem, budget=3, storage=tmp_path / "b.db", **options).pick()
    assert design.folder == tmp_path / "b.runs" / str(design.id)
    assert (design.folder / "heavy/stdout.txt").read_text() == f"mass = {design.outputs['mass']}\n"
    with pytest.warns(UserWarning, match="kept only beside a study"):
        assert moels.minimize(problem, budget=1).pick().folder is None


def test_every_run_names_what_has_changed(tmp_path, capsys):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/models").write_text("1")
    path = solver_study(tmp_path, "budget = 1\nfiles = ['lib']")

    def changes():
        assert main(["run", path]) == 0
        lines = capsys.readouterr().err.splitlines()
        return [line.removeprefix("moels: warning: ").split(" has changed")[0] for line in lines]

    assert changes() == changes() == []
    for name in ("lib/models", "wing.inp", "solver.py"):
        with open(tmp_path / name, "a") as file:
            file.write("\n")
    edit(path, '"-S"', '"-E"')
    files = [f"the file {os.path.normpath(n)}" for n in ("lib/models", "wing.inp", "solver.py")]
    assert changes() == changes() == ["the command", *files]


def test_every_run_names_the_files_that_came_or_went(tmp_path, capsys):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/old").write_text("1")
    path = solver_study(tmp_path, "budget = 1\nfiles = ['lib']")
    main(["run", path])
    (tmp_path / "lib/old").rename(tmp_path / "lib/new")
    for _ in range(2):
        main(["run", path])
        added, gone = capsys.readouterr().err.splitlines()
        assert "new has been added" in added
        assert "old has been taken away" in gone


def test_a_folder_that_the_user_has_worked_in_stays(tmp_path, capsys):
    path, runs = solver_study(tmp_path, "budget = 4\nkeep = 'all'"), tmp_path / "wing.runs"
    edit(path, 'lift = "max"', 'lift = "min"')
    edit(tmp_path / "solver.py", ' + (v["alloy"] != "al")', "")
    main(["run", path])
    front = set(moels.load(tmp_path / "wing.db").to_pandas(ids=True)["id"])
    plotted, edited, seen = sorted(kept(tmp_path) - front)
    (runs / f"{plotted}/plot.png").write_text("mine")
    edit(runs / f"{edited}/wing.inp", "x", "x by hand")
    (runs / f"{seen}/.DS_Store").write_text("")
    edit(path, "keep = 'all'", "keep = 'front'")
    main(["run", path])
    assert kept(tmp_path) == front | {plotted, edited}

    main(["try", path])
    (runs / "try/notes").write_text("mine")
    assert main(["try", path]) == main(["try", path]) == 0
    assert capsys.readouterr().err.count("had been changed, and is now") == 1
    assert sorted(folder.name for folder in runs.glob("try*")) == ["try", "try.1"]
    assert (runs / "try.1/notes").exists()


def test_studies_that_differ_after_a_dot_have_folders_of_their_own(tmp_path):
    problem = moels.Problem.from_toml(solver_study(tmp_path, "keep = 'all'"))
    for name in ("v1.1", "v1.2"):
        design = moels.minimize(problem, budget=1, storage=tmp_path / name).pick()
        assert design.folder == tmp_path / f"{name}.runs/0"


def test_studies_in_other_units_are_not_compared(tmp_path, capsys):
    for unit in ("kg", "g"):
        problem = moels.Problem(None, {"x": (0, 9)}, {"a": "min", "b": "max"}, units={"a": unit})
        with moels.Optimizer(problem, storage=tmp_path / f"{unit}.db") as optimizer:
            optimizer.tell(optimizer.ask(1)[0].id, {"a": 1, "b": 1})
    line = refusal(capsys, "report", tmp_path / "kg.db", tmp_path / "g.db")
    assert "a is in kg in kg.db and g in g.db" in line


def test_try_shows_one_design_and_stores_nothing(tmp_path, capsys):
    path = solver_study(tmp_path, tables=CASES)
    assert main(["try", path, "alloy=t i"]) == 0
    printed = capsys.readouterr().out
    assert "x = 0.5, alloy = t i\nmass = 1.5\nmass = 2.0\n" in printed
    assert ["mass", "1.5", "2", "2", "min"] in map(str.split, printed.splitlines())
    assert (tmp_path / "wing.runs/try/light/lift.log").read_text() == "lift = 0.5 id 0"

    edit(path, "'mass = ", "'weight = ")
    assert main(["try", path, "x=0.125"]) == 1
    printed = capsys.readouterr().out
    assert "case 'heavy': the output 'mass' was not found: the pattern 'weight" in printed
    assert ["lift", "0.125", "0.0625", "max"] in map(str.split, printed.splitlines())
    assert not list(tmp_path.glob("wing.db*"))
    assert "did you mean 'alloy'" in refusal(capsys, "try", path, "aloy=al")
    assert "not a number" in refusal(capsys, "try", path, "x=wide")


def test_status_finds_the_cause_in_logs_that_differ(tmp_path, capsys):
    body = "if x > 0.2: print(x, '\\n *ERROR in e_c3d\\n' + 'timing\\n' * 99); sys.exit(201)"
    main(["run", solver_study(tmp_path, "budget = 6", body)])
    main(["status", str(tmp_path / "wing.db")])
    count = len(ids_of(moels.load(tmp_path / "wing.db"), "failed"))
    assert count > 1
    assert f"{count}  the program exited with status 201 | *ERROR in" in capsys.readouterr().out


def test_a_broken_deck_stops_the_run_with_the_solvers_reason(tmp_path, capsys):
    path = solver_study(tmp_path, body="print('banner\\n' * 99 + 'no such card'); sys.exit(1)")
    line = refusal(capsys, "run", path)
    assert "no such card | To see one run in full: moels try" in line
    assert line.count("banner") < 9
    assert "function" not in line


def test_a_silent_solvers_reason_is_taken_from_its_file(tmp_path, capsys):
    path = solver_study(
        tmp_path, body="print('CARD ERROR', file=open('lift.log', 'w')); sys.exit(9)"
    )
    assert "status 9 | CARD ERROR" in refusal(capsys, "run", path)
    assert main(["try", path]) == 1
    assert "status 9 | CARD ERROR" in capsys.readouterr().out


def test_the_keys_that_python_has_too(tmp_path, capsys):
    settings = """budget = 8
rules = ["x >= 0.6"]
baseline = { x = 0.9, alloy = "t i", coat = 2 }
fixed = { alloy = "al" }
preference = { point = { mass = 9, lift = 9 } }"""
    path = solver_study(tmp_path, settings, "assert ('coat' in v) == (v['alloy'] != 'al')")
    edit(path, "x = [0.0, 1.0]", "x = { real = [0, 1], step = 0.05 }")
    edit(path, "[outputs]", "coat = { integer = [1, 3], when = { alloy = 't i' } }\n[outputs]")
    (tmp_path / "wing.inp").write_text("x {{x}} {{coat:2d}}")
    assert main(["run", path]) == 0
    result = moels.load(tmp_path / "wing.db")
    table = result.to_pandas(history=True)
    assert (result.baseline.id, set(table["status"])) == (0, {"ok"})
    assert table["alloy"].tolist() == ["t i"] + ["al"] * 7
    assert set(table["x"]) <= {n / 100 for n in range(60, 101, 5)}
    for where, x in (([], table["x"].max()), (["--where", "mass > 1.5"], 0.9)):
        capsys.readouterr()
        main(["pick", str(tmp_path / "wing.db"), "--json", *where])
        assert json.loads(capsys.readouterr().out)["variables"]["x"] == x
    assert "none meets x < 0" in refusal(capsys, "pick", tmp_path / "wing.db", "--where", "x < 0")
    main(["try", path])
    assert "x = 0.9, alloy = t i, coat = 2" in capsys.readouterr().out
    edit(path, "baseline", "# baseline")
    main(["try", path])
    assert "x = 0.6, alloy = al\n" in capsys.readouterr().out


def test_a_candidates_other_columns_reach_the_deck(tmp_path):
    (tmp_path / "stock.csv").write_text("name,x,alloy\nA1,0.1,al\nB2,0.7,t i\n")
    body, outputs = "print(open('wing.inp').read())", "part = { pattern = 'part (.*)' }"
    path = solver_study(tmp_path, "candidates = 'stock.csv'", body, outputs)
    (tmp_path / "wing.inp").write_text("x {{x}} part {{name}}")
    assert main(["run", path]) == main(["try", path]) == 0
    table = moels.load(tmp_path / "wing.db").to_pandas(history=True)
    assert sorted(zip(table["x"], table["part"], strict=True)) == [(0.1, "A1"), (0.7, "B2")]


def test_pick_and_show(tmp_path, capsys):
    main(["run", solver_study(tmp_path, "budget = 10\nkeep = 'front'", FAIL)])
    study, result = str(tmp_path / "wing.db"), moels.load(tmp_path / "wing.db")

    def printed(*arguments):
        capsys.readouterr()
        assert main([arguments[0], study, *arguments[1:]]) == 0
        return capsys.readouterr().out

    design, picked = result.pick(), json.loads(printed("pick", "--json"))
    assert (picked["id"], picked["folder"]) == (design.id, str(design.folder))
    assert (picked["variables"], picked["outputs"]) == (design.variables, design.outputs)
    assert printed("pick") == printed("show", str(design.id))
    assert str(design.folder) in printed("pick")
    failure = json.loads(printed("show", str(min(ids_of(result, "failed"))), "--json"))
    assert (failure["status"], failure["outputs"]["mass"]) == ("failed", None)
    assert "diverged" in printed("show", str(failure["id"]))
    assert "no evaluation 10" in refusal(capsys, "show", study, "10")


def test_studies_are_compared_on_one_scale(tmp_path, capsys):
    from moels._results.comparison import content
    from moels._results.result import findings_of

    def study(name, objectives, rows):
        problem = moels.Problem(None, {"x": (0, 9)}, objectives)
        with moels.Optimizer(problem, storage=tmp_path / name) as optimizer:
            for trial, (a, b) in zip(optimizer.ask(len(rows)), rows, strict=True):
                optimizer.tell(trial.id, {"a": a, "</script>": b, "c": 0})
        return str(tmp_path / name)

    first = study("a.db", {"a": "min", "</script>": "max"}, [(1, 1), (3, 3)])
    second = study("b.db", {"</script>": "max", "a": "min"}, [(2, 2), (3, 2.5)])
    one, two = content({path: findings_of(moels.load(path)) for path in (first, second)})["studies"]
    assert (one["unbeaten"], two["unbeaten"]) == ([True, True], [True, False])
    assert (one["best"], two["best"]) == ([1, 3], [2, 2.5])
    volumes = [one["hypervolume"][-1], two["hypervolume"][-1]]
    assert volumes == pytest.approx([0.21 / 1.21, 0.385 / 1.21])
    assert main(["report", first, second, "-o", str(tmp_path / "both.html")]) == 0
    assert "Best &lt;/script&gt;" in (tmp_path / "both.html").read_text(encoding="utf-8")
    other = study("c.db", {"a": "min", "c": "min"}, [(1, 1)])
    assert "same objectives" in refusal(capsys, "report", first, other)


def test_a_watched_page_follows_its_study(tmp_path):
    def run(budget):
        moels.minimize(lambda x: x, [(0, 1)] * 2, budget=budget, storage=tmp_path / "s.db")
        wait_until(lambda: page.exists() and f'"total":{budget},' in page.read_text("utf-8"))

    page = tmp_path / "s.html"
    with started("-m", "moels", "report", tmp_path / "s.db", "--watch") as watcher:
        run(3)
        run(7)
        assert "Updates paused" in page.read_text("utf-8")
        send(watcher)
        assert watcher.wait(60) == 0
    assert "Updates paused" not in page.read_text("utf-8")


def test_a_program_called_directly_is_ended_with_its_children(tmp_path):
    body = f"""
import subprocess
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
open(os.path.join({str(tmp_path)!r}, "%d.pid" % child.pid), "w").close()
time.sleep(600 * x)
"""
    fun = moels.Problem.from_toml(solver_study(tmp_path, "timeout = 1", body)).fun
    assert fun({"x": 0.0, "alloy": "al"})["mass"] == 0
    with pytest.raises(Exception, match="timeout of 1 s"):
        fun({"x": 1.0, "alloy": "al"})
    wait_for_the_end_of([path.stem for path in tmp_path.glob("*.pid")])


@pytest.mark.parametrize("keep", ["failed", "front", "all"])
def test_a_withdrawn_designs_folder_goes_with_the_next_run_unless_all_are_kept(keep, tmp_path):
    path = solver_study(tmp_path, f"budget = 10\nkeep = '{keep}'", FAIL)
    assert main(["run", path]) == 0
    *withdrawn, changed = sorted(kept(tmp_path))
    assert withdrawn
    (tmp_path / f"wing.runs/{changed}/notes.txt").write_text("mine")
    with moels.Optimizer.open(tmp_path / "wing.db") as study:
        for id in (*withdrawn, changed):
            study.withdraw(id)
    assert main(["run", path]) == 0
    assert kept(tmp_path) & set(range(10)) == {changed, *withdrawn * (keep == "all")}


@pytest.mark.parametrize("name", ["wing.db", "wing.sqlite"])
def test_a_new_study_with_initial_neither_takes_nor_deletes_the_old_folders(name, tmp_path):
    problem = moels.Problem.from_toml(solver_study(tmp_path, "keep = 'all'"))
    moels.minimize(problem, budget=4, storage=tmp_path / "wing.db")
    (tmp_path / "wing.db").rename(first := tmp_path / "first.db")
    moels.Optimizer(problem, initial=first, storage=tmp_path / name).close()
    assert moels.load(tmp_path / name).pick().folder is None
    with pytest.warns(UserWarning, match="an earlier study's folders"):
        moels.minimize(problem, budget=2, storage=tmp_path / name)
    assert (kept(tmp_path), len(os.listdir(tmp_path / "wing.runs.1"))) == ({4, 5}, 4)


def test_a_backup_that_is_put_back_leaves_the_later_folders(tmp_path):
    problem = moels.Problem.from_toml(solver_study(tmp_path, "keep = 'all'"))
    moels.minimize(problem, budget=2, storage=(path := tmp_path / "wing.db"))
    backup = path.read_bytes()
    moels.minimize(problem, budget=4, storage=path)
    path.write_bytes(backup)
    with pytest.warns(UserWarning, match="an earlier study's folders"):
        moels.minimize(problem, budget=3, seed=5, storage=path)
    assert (kept(tmp_path), sorted(os.listdir(tmp_path / "wing.runs.1"))) == ({0, 1, 2}, ["2", "3"])


def test_a_rule_that_is_tried_deletes_no_folder_of_an_undominated_design(tmp_path):
    path = solver_study(tmp_path, "budget = 8\nkeep = 'front'")
    main(["run", path])
    before = kept(tmp_path)
    edit(path, "budget = 8", "budget = 8\nrules = ['x <= 0.001']")
    main(["run", path])
    assert before
    assert kept(tmp_path) == before


def test_an_edit_of_the_same_size_keeps_a_folder(tmp_path, capsys):
    main(["try", path := solver_study(tmp_path)])
    log = tmp_path / "wing.runs/try/lift.log"
    log.write_text(log.read_text().upper())
    os.utime(log, (later := log.stat().st_mtime + 5, later))
    main(["try", path])
    assert (tmp_path / "wing.runs/try.1/lift.log").read_text().startswith("LIFT")


def test_failures_that_a_new_rule_excludes_are_not_tried_again(tmp_path, capsys):
    main(["run", path := solver_study(tmp_path, "budget = 8", FAIL)])
    first = moels.load(tmp_path / "wing.db")
    edit(path, "budget = 8", "budget = 8\nrules = ['x <= 0.75']")
    main(["run", path, "--retry-failed"])
    assert "failed designs, which are not tried again" in capsys.readouterr().err
    assert ids_of(moels.load(tmp_path / "wing.db"), "failed") == ids_of(first, "failed") != set()
