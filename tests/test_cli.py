"""The command line, on a small external program."""

import json
import os
import signal
import sys

import pytest
from support_programs import refusal
from support_runs import IS_WINE, send, started, wait_for_the_end_of, wait_until

import moels
from moels._cli import main

SIMULATE = """
import json, os, subprocess, sys, time
v = json.load(sys.stdin)
{body}
print("chatter")
print(json.dumps({{"mass": v["x"] * v["n"], "lift": v["x"], "argv": sys.argv[1:]}} | extra))
"""
TABLES = """
[variables]
x = [0.0, 1.0]
n = { integer = [2, 12] }
rate = { real = [1e-5, 1e-1], log = true }
alloy = { choice = ["a l", "$(ti)"] }
[objectives]
mass = "min"
lift = "max"
[constraints]
mass = "<= 85"
"""
HANG = """
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
print("meshing", file=sys.stderr, flush=True)
for pid in os.getpid(), child.pid:
    open(os.path.join(os.path.dirname(__file__), "pids", str(pid)), "w").close()
child.wait()
"""


def study(folder, settings="budget = 4", body="", arguments=()):
    (folder / "pids").mkdir(exist_ok=True)
    (folder / "simulate.py").write_text(SIMULATE.format(body=f"extra = {{}}\n{body}"))
    command = json.dumps([sys.executable, "-S", "simulate.py", *arguments])
    (folder / "wing.toml").write_text(f"command = {command}\nseed = 1\n{settings}\n{TABLES}")
    return str(folder / "wing.toml")


def first(*xs):
    points = (f'{{ x = {x}, n = 2, rate = 0.01, alloy = "a l" }}' for x in xs)
    return f"initial = [{', '.join(points)}]"


def only_at(x, code):
    return f"if v['x'] == {x}:\n" + "".join(f"    {line}\n" for line in code.splitlines())


def history(folder):
    return moels.load(folder / "wing.db").to_pandas(history=True)


def test_run_resume_status_and_export(tmp_path, capsys):
    arguments = ["--n={n}", "{alloy}", "{x}", "{}"]
    assert main(["run", study(tmp_path, arguments=arguments)]) == 0
    before = history(tmp_path)
    assert main(["run", study(tmp_path, "budget = 6", arguments=arguments)]) == 0
    table = history(tmp_path)
    assert (len(table), table[:4].equals(before)) == (6, True)
    assert table["argv"].tolist() == [
        [f"--n={row.n}", row.alloy, repr(row.x), "{}"] for row in table.itertuples()
    ]
    capsys.readouterr()
    assert main(["status", str(tmp_path / "wing.db")]) == 0
    assert "6 of 6 evaluations" in capsys.readouterr().out
    for flags in ([], ["--history"]):
        moels.load(tmp_path / "wing.db").to_csv(tmp_path / "out.csv", history=bool(flags))
        assert main(["export", str(tmp_path / "wing.db"), *flags]) == 0
        assert capsys.readouterr().out.encode() == (tmp_path / "out.csv").read_bytes()


def test_each_evaluation_has_a_folder_of_its_own(tmp_path):
    (tmp_path / "mesh.dat").write_text("mesh")
    body = """
extra = {"found": sorted(os.listdir()), "folder": os.getcwd()}
open("out.txt", "w").write(str(v)); open(sys.argv[1], "a").write("!"); time.sleep(0.05)
extra |= {"own": open("out.txt").read() == str(v), "mesh": open("mesh.dat").read()}
"""
    settings = 'budget = 4\nworkers = 2\nfiles = ["mesh.dat"]'
    assert main(["run", study(tmp_path, settings, body, ["mesh.dat"])]) == 0
    table = history(tmp_path)
    assert (
        table[["found", "own", "mesh"]].to_numpy().tolist() == [[["mesh.dat"], True, "mesh!"]] * 4
    )
    assert not any(map(os.path.exists, table["folder"]))
    assert (tmp_path / "mesh.dat").read_text() == "mesh"


def test_failures_keep_their_stderr_and_a_timeout_ends_the_whole_tree(tmp_path, capsys):
    faults = {
        0.1: (HANG, "timeout of 2 s; stderr:\nmeshing"),
        0.2: ("sys.exit('no licence')", "status 1; stderr:\nno licence"),
        0.3: ("print('done'); sys.exit()", "its last line is 'done'"),
        0.4: ("extra = {'mass': None}", "'mass' is nan"),
        0.5: ("""print('{"mass": -nan, "lift": inf}'); sys.exit()""", "'mass' is nan"),
        0.6: ("print('9' * 11_000_000); sys.exit()", "past the limit"),
    }
    body = "".join(only_at(x, code) for x, (code, _) in faults.items())
    settings = f"budget = 7\ntimeout = 2\nworkers = 2\n{first(*faults)}"
    assert main(["run", study(tmp_path, settings, body)]) == 0
    table = history(tmp_path)
    assert table["status"].tolist() == ["timeout"] + ["failed"] * 5 + ["ok"]
    for error, (_, cause) in zip(table["error"], faults.values(), strict=False):
        assert cause in error
    wait_for_the_end_of(os.listdir(tmp_path / "pids"))
    main(["status", str(tmp_path / "wing.db")])
    assert "'mass' is nan" in capsys.readouterr().out


def test_endless_output_is_cut_short(tmp_path):
    body = "while True: print('x' * 2000, flush=True); time.sleep(0.01)"
    code = """
        import sys
        from moels._evaluation.programs import config, program
        program.MAX_OUTPUT_BYTES = 1000
        config.read_config(sys.argv[1]).problem.fun({})
    """
    with started("-c", code, study(tmp_path, body=body)) as run:
        assert "past the limit of 1,000 bytes" in run.communicate(timeout=60)[1]


@pytest.mark.parametrize(
    "name", ["SIGINT", "SIGTERM" if os.name == "posix" else "SIGBREAK", "kill"]
)
def test_a_signal_ends_the_run_and_its_program(name, tmp_path, monkeypatch):
    if name == "SIGBREAK" and IS_WINE:
        pytest.skip("Wine cannot send Ctrl-Break")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    settings = f"budget = 3\n{first(0.1, 0.2)}"
    with started("-m", "moels", "run", study(tmp_path, settings, only_at(0.2, HANG))) as run:
        wait_until(lambda: len(os.listdir(tmp_path / "pids")) == 2)
        run.kill() if name == "kill" else send(run, signal.Signals[name])
        said = run.communicate(timeout=60)[1]
    wait_for_the_end_of(os.listdir(tmp_path / "pids"))
    if name != "kill":
        assert run.returncode == 128 + signal.Signals[name]
        assert "To resume: moels run" in said
        assert not list(tmp_path.glob("moels-*"))
    assert main(["run", study(tmp_path, settings)]) == 0
    assert history(tmp_path)["x"].tolist()[:2] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("budget", "bugdet", "no key 'bugdet'; did you mean 'budget'"),
        ("[objectives]", "[objective]", "did you mean 'objectives'"),
        ("integer", "intger", "'variables.n.intger'; did you mean 'integer'"),
        ("[2, 12]", "[12, 2]", "variables.n: bounds"),
        ("[0.0, 1.0]", "[0,0, 1,0]", "variables.x must be [low, high] with decimal points"),
        ('"max"', '"best"', "objectives['lift']"),
        ('"max"', "max", "text needs quotation marks"),
        ('"max"', "\u201cmax\u201d", "straight quotation marks"),
        ('"<= 85"', '"<= 85"\nworkers = 2', "'workers' is under [constraints]"),
        ("budget = 4", 'budget = "many"', "budget must be a whole number"),
        ("budget = 4", 'algorithm = "randon"', "did you mean 'random'"),
        ("budget = 4", 'files = ["mesh.dat"]', "mesh.dat, which does not exist"),
        ("budget = 4", 'initial = "old.csv"', "initial: there is no file"),
        ('command = ["', 'command = ["no-such-', "cannot be found"),
        ('"-S"', '"{aloy}"', "{aloy}, which is no variable; did you mean 'alloy'"),
        ("lift =", "lifts =", "lacks the output 'lifts'"),
        ('"simulate.py"', '"simulat.py"', "simulat.py"),
    ],
)
def test_a_mistake_in_the_toml_is_one_line_that_names_it(old, new, cause, tmp_path, capsys):
    study(tmp_path)
    path = tmp_path / "wing.toml"
    path.write_text(path.read_text().replace(old, new), encoding="utf-8")
    assert cause in refusal(capsys, "run", path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_as_windows_saves_it(encoding, tmp_path):
    study(tmp_path, "Budget = 1  # é\nmax-time = 600")
    path = tmp_path / "wing.toml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert main(["run", str(path)]) == 0
    assert len(history(tmp_path)) == 1


@pytest.mark.parametrize(
    "text",
    [
        "name,mass,lift,cost\n=a,1.5,-2,0.25\nb,2,-3,1\nc,3,5,1.5\n",
        "Tests\n\nname;mass;lift;cost\n=a;1,5;-2;0,25\n\nb;2;-3;1\nc;3;5;1,5\n",
    ],
)
def test_front_of_a_table(text, tmp_path, capsys):
    (tmp_path / "table.csv").write_text(text)
    assert main(["front", str(tmp_path / "table.csv"), "--min", "Mass", "--max", "lift"]) == 0
    expected = ["name,mass,lift,cost", "'=a,1.5,-2,0.25", "c,3,5,1.5"]
    assert capsys.readouterr().out.splitlines() == expected


def test_front_of_an_exported_history(tmp_path, capsys):
    result = moels.minimize(lambda x: x if x[0] < 0.7 else 1 / 0, [(0, 1)] * 2, budget=30, seed=1)
    result.to_csv(tmp_path / "all.csv", history=True)
    assert main(["front", str(tmp_path / "all.csv"), "--min", "f0,f1"]) == 0
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [list(map(float, row.split(",")[2:4])) for row in rows] == result.F.tolist()


def test_other_errors_are_one_line(tmp_path, capsys):
    table = tmp_path / "table.csv"
    table.write_text("mass,lift\n1,2\n2o,3\n")
    assert "row 3: 'mass' is '2o', not a number" in refusal(
        capsys, "front", table, "--min", "mass,lift"
    )
    assert "did you mean 'lift'" in refusal(capsys, "front", table, "--min", "mass,lif")
    assert "both" in refusal(capsys, "front", table, "--min", "lift", "--max", "lift")
    assert "--min" in refusal(capsys, "front", table)
    assert "not a moels study" in refusal(capsys, "status", table)
    assert "none.db: there is no such" in refusal(capsys, "export", tmp_path / "none.db")
    assert "none.toml" in refusal(capsys, "run", tmp_path / "none.toml")
    assert "invalid choice" in refusal(capsys, "stats")
