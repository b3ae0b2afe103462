"""Templates, commands, outputs and cases: one evaluation of an external solver."""

import json
import os
import re
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
from support_programs import PYTHON, answer, edit, refusal, solver_study

import moels
from moels._cli import main
from moels._evaluation.jobs import FailureError
from moels._evaluation.programs import searching
from moels._evaluation.programs.answers import loads, number_in

DECK = "* 20 °C\r\n.p a={b} {{1, 2}} {{a, b}} {{{x}}}\r{{ x :10.3e}}|{{alloy:>4}} {{'{{'}}x}}\n\x1a"
FILLED = "* 20 °C\r\n.p a={b} {{1, 2}} {{a, b}} {0.25}\r 2.500e-01|  al {{x}}\n\x1a"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "cp437"]
)
def test_a_template_keeps_every_other_byte(encoding, tmp_path):
    body = "print('deck', open('deck.cir', 'rb').read().hex())"
    path = solver_study(tmp_path, body=body, outputs="deck = { pattern = '(deck .*)' }")
    edit(path, '"wing.inp"]', '"wing.inp", "deck.cir"]')
    (tmp_path / "deck.cir").write_bytes(DECK.encode(encoding))
    assert bytes.fromhex(answer(path)["deck"][5:]) == FILLED.encode(encoding)


@pytest.mark.parametrize(
    ("deck", "cause"),
    [
        ("\r\n{{aloy}}", "line 2, has {{aloy}}, which is no variable; did you mean 'alloy'"),
        ("{{2*x}}", "{{2*x}}, which is no variable"),
        ("{{x:d}}", "format does not suit the value 0.0"),
        ("{{alloy:.2f}}", "format does not suit the value 'al'"),
        ("{{x:999999999}}", "past the limit"),
    ],
)
def test_a_bad_placeholder_is_refused_before_anything_runs(deck, cause, tmp_path, capsys):
    path = solver_study(tmp_path)
    (tmp_path / "wing.inp").write_text(deck, newline="")
    assert cause in refusal(capsys, "run", path)
    assert not (tmp_path / "wing.db").exists()


@pytest.mark.parametrize(
    ("outputs", "tables", "cause"),
    [
        ("a = { pattern = '(' }", "", "outputs.a.pattern is no regular expression"),
        ("a = { patern = 'a' }", "", "did you mean 'pattern'"),
        ("a = { pattern = 'a', key = 'a' }", "", "both a pattern and a key"),
        ("a = { file = 'a.txt' }", "", "needs a pattern, a key or a column"),
        ("a = { file = '../a', key = 'a' }", "", "must lie in the program's own folder"),
        ("a = { file = '/a', key = 'a' }", "", "must lie in the program's own folder"),
        ("a = { column = 'a', reduce = 'top' }", "", "reduce must be one of"),
        ("a = { formula = 'mas' }", "", "did you mean 'mass'"),
        ("a = { formula = 'alloy' }", "", "'alloy' is not always a number"),
        ("a = { formula = 'b' }\nb = { formula = 'a' }", "", "go in a circle"),
        ("", "drag = 'min'", "does not say where 'drag' is"),
        ("", "[cases]\n'../up' = { load = 1 }", "needs a name that a folder can have"),
        ("", "[cases]\na = { x = 1 }", "sets 'x', which is a variable"),
        ("a = { formula = 'load' }", "[cases]\na = { load = 1 }\nb = {}", "cases.b lacks"),
        ("", "[constraints]\nmass = '>= 0'\n[cases]\na = {}", "disagree on which case"),
        ("", "[units]\nkeep = 'all'", "'keep' is under [units]"),
    ],
)
def test_a_mistake_in_outputs_or_cases_is_named(outputs, tables, cause, tmp_path, capsys):
    assert cause in refusal(capsys, "run", solver_study(tmp_path, outputs=outputs, tables=tables))


def test_each_kind_of_output(tmp_path):
    body = r"""
print("r = 1\r\nr = 7\nr = 1.5D+02,\nstate: converged\nr = 3")
open("out.json", "w").write('{"beam": {"s": [1, 4.0D0, 2], "a.b": 5}}')
open("f.dat", "w").write("# Forces\n#\n# Time\tCd Cl\n1\t0.5 9\n2\t0.7 8\n3\t0.6 7\n")
open("bare.dat", "w").write("1 2\n3 4.0D+01\n")
open("de.csv", "w", encoding="utf-16").write("t;Cd\ns;-\n1;0,5\n2;0,25\nEnd\n")
"""
    outputs = r"""
last = { pattern = '^r = (\d)$' }
most = { pattern = 'r = (\S+)', reduce = "max" }
state = { pattern = 'state: (\w+)' }
second = { file = "out.json", key = "beam.s[1]" }
peak = { file = "out.json", key = "beam.s", reduce = "max" }
dotted = { file = "out.json", key = "beam.a.b" }
cd = { file = "f.dat", column = "Cd" }
mean = { file = "f.dat", column = "Cl", reduce = "mean" }
placed = { file = "bare.dat", column = 2 }
german = { file = "de.csv", column = "Cd", reduce = "sum" }
twice = { formula = "2 * sum" }
sum = { formula = "x + last" }
"""
    assert answer(solver_study(tmp_path, body=body, outputs=outputs)) == {
        **{"mass": 0.25, "lift": 0.25, "last": 3, "most": 150, "state": "converged", "second": 4},
        **{"peak": 4, "dotted": 5, "cd": 0.6, "mean": 8, "placed": 40, "german": 0.75},
        **{"twice": 6.5, "sum": 3.25},
    }


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("pattern = 'drag=(.*)'", "the pattern 'drag=(.*)' matches nothing in standard output"),
        ("file = 'lift.lg', pattern = 'a'", "no file lift.lg to look for the pattern 'a' in"),
        ("file = 'lift.log', key = 'a'", "lift.log, for the key 'a', is not JSON"),
        ("file = 'cut.csv', column = 'Cx'", "cut.csv has no column 'Cx'"),
        ("file = 'cut.csv', column = 'Cd'", "cut.csv has no value in '3,3'"),
        ("file = 'cut.csv', column = 'Cl', reduce = 'max'", "'drag' is nan"),
        ("pattern = 'ERROR: (.*)'", "'drag' is '*****', not a number (the pattern"),
        ("formula = 'log(x - 1)'", "'drag' is nan"),
    ],
)
def test_an_output_that_is_not_found_says_why_with_both_streams(output, cause, tmp_path):
    body = r"""
print("*ERROR: *****"); print("licence", file=sys.stderr)
open("cut.csv", "w").write("t,Cl,Cd\n1,1,2\n2,nan,2\n3,3\n")
"""
    path = solver_study(
        tmp_path, body=body, outputs=f"drag = {{ {output} }}", tables="drag = 'min'"
    )
    with pytest.raises(FailureError) as caught:
        answer(path)
    assert cause in caught.value.args[0]
    assert caught.value.args[0].endswith("stdout:\n*ERROR: *****\nmass = 0.25\nstderr:\nlicence")


def test_numbers_as_programs_print_them():
    texts = {"1.5D+02": 150, "-.5d0": -0.5, "1.25-102": 1.25e-102, "+5.": 5, "-1.#INF": -np.inf}
    assert {text: number_in(text) for text in texts} == texts
    assert loads('{"1D2": [1D2, .5, 5., 7, -inf]}') == {"1D2": [100, 0.5, 5, 7, -np.inf]}
    for text in ("1,250", "2026-101", "1_0", ""):
        with pytest.raises(ValueError, match=r"^is "):
            number_in(text)


def test_cases_take_the_worst_and_keep_their_own_values(tmp_path):
    outputs = """
tune = { formula = "load" }
band = { formula = "load" }
total = { formula = "load", over = "sum" }
mean = { formula = "mass", over = "mean" }
own = { formula = "load" }
same = { formula = "x" }
"""
    tables = """tune = "near 3.5"
[constraints]
band = "0 .. 4"
mass = "<= 9"
[cases]
light = { load = 1 }
usual = { load = 2 }
heavy = { load = 4 }
"""
    found = answer(solver_study(tmp_path, outputs=outputs, tables=tables))
    plain = {name: value for name, value in found.items() if "." not in name}
    expected = {"mass": 1, "lift": 1 / 16, "tune": 1, "band": 4, "total": 7, "mean": 1.75 / 3}
    assert plain == expected | {"same": 0.25}
    assert (found["mass.light"], found["lift.usual"], found["own.heavy"]) == (0.25, 0.125, 4)


def test_commands_run_in_order_on_each_others_files(tmp_path):
    (tmp_path / "mesh.txt").write_text("left from a run by hand")
    write = "import sys; open(sys.argv[1], 'w').write(sys.argv[2]); print('n =', len(sys.argv))"
    show = "import sys; print('mesh =', open(sys.argv[1]).read())"
    command = [
        [*PYTHON, "-c", write, "mesh.txt", "{alloy} {{x:.1e}}"],
        [*PYTHON, "-c", show, "mesh.txt"],
        [*PYTHON, "solver.py"],
    ]
    outputs = "mesh = { pattern = 'mesh = (.*)' }\nn = { pattern = '^n = (.*)' }"
    found = answer(solver_study(tmp_path, outputs=outputs, command=command), alloy="t i")
    assert (found["mesh"], found["n"]) == ("t i 2.5e-01", 3)
    assert (tmp_path / "mesh.txt").read_text() == "left from a run by hand"
    command[1] = [*PYTHON, "-c", "raise SystemExit(4)"]
    with pytest.raises(FailureError, match=r"the program '.*python.*' exited with status 4"):
        answer(solver_study(tmp_path, command=command))


@pytest.mark.skipif(os.name != "posix", reason="a script as a program")
def test_the_program_that_was_checked_is_the_one_that_starts(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name, line in {
        "solve": "helper",
        "helper": f"{sys.executable} -S {tmp_path}/solver.py",
    }.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\nexec {line}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"bin:{os.environ['PATH']}")
    assert main(["run", solver_study(tmp_path, "budget = 1", command=["solve"])]) == 0
    assert moels.load("wing.db").history.status.tolist() == ["ok"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("pattern", [r"^a=(\d+)$", r"°(\d)\n(?:a|b)", r"(\d+)", "never"])
def test_a_search_in_blocks_is_a_search_of_the_whole(pattern, encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(searching, "BLOCK", 50)
    monkeypatch.setattr(searching, "REACH", 12)
    rng, compiled = np.random.default_rng(1), re.compile(pattern, re.MULTILINE)
    for _ in range(40):
        starts = rng.choice(["a=", "ba=", "°"], rng.integers(150))
        text = "".join(f"{start}{rng.integers(10 ** rng.integers(1, 6))}\n" for start in starts)
        text += "-\n" * rng.integers(200)
        (tmp_path / "log").write_text(text, encoding, newline="\r\n")
        expected = compiled.findall(text)
        assert list(searching.matches(tmp_path / "log", compiled)) == expected
        assert searching.last_match(tmp_path / "log", compiled) == [None, *expected][-1]


def test_a_long_log_is_searched_in_bounded_memory(tmp_path):
    with open(tmp_path / "log", "wb") as log:
        log.write(b"gain = 7\n" + b"." * 500)
        log.truncate(200_000_000)
    tracemalloc.start()
    try:
        assert searching.last_match(tmp_path / "log", re.compile(r"gain = (\d)")) == "7"
        assert tracemalloc.get_traced_memory()[1] < 40_000_000
    finally:
        tracemalloc.stop()


def test_the_jacobian_over_cases_is_that_of_the_value(tmp_path):
    row = "{'x': v['load']}"
    last = f"json.dumps(dict(jacobian=dict(mass={row}, lift={row})))"
    body = f"import atexit; atexit.register(print, {last})"
    cases = "[cases]\na = { load = 1 }\nb = { load = 4 }"
    path = solver_study(tmp_path, "jacobian = true", body, tables=cases)
    edit(path, "'lift = (\\S+)'", "'lift = (\\S+)', over = 'mean'")
    assert json.dumps(answer(path)["jacobian"]) == '{"mass": {"x": 4.0}, "lift": {"x": 2.5}}'


@pytest.mark.parametrize("name", ["lift.b", '"lift.b"'])
def test_an_objective_may_be_on_one_case(name, tmp_path, capsys):
    last = "json.dumps(dict(jacobian=dict(mass={'x': v['load']}, lift={'x': 1 / v['load']})))"
    body = f"import atexit; atexit.register(print, {last})"
    tables = "[constraints]\nmass.a = '<= 1'\n[cases]\na = { load = 1 }\nb = { load = 0.5 }"
    path = solver_study(tmp_path, "budget = 2\njacobian = true", body, tables=tables)
    edit(path, 'lift = "max"', f'{name} = "max"')
    found = answer(path)
    assert (found["lift.b"], found["jacobian"]["lift.b"]) == (0.5, {"x": 2})
    assert main(["try", path]) == 0
    assert ["lift.b", "1", "max"] in map(str.split, capsys.readouterr().out.splitlines())
    assert main(["run", path]) == 0
    history = moels.load(tmp_path / "wing.db").history
    assert history.F[:, 1] == pytest.approx(2 * history.X[:, 0])


def test_the_result_of_a_run_by_hand_is_not_taken_for_the_designs(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/drag.log").write_text("drag = 7")
    body = "if x > 0.5: open('case/drag.log', 'w').write('drag = 8')"
    output = "drag = { file = 'case/drag.log', pattern = 'drag = (.)' }"
    path = solver_study(tmp_path, "files = ['case']", body, output)
    assert answer(path, x=0.75)["drag"] == 8
    with pytest.raises(FailureError, match=r"did not write case.+drag\.log"):
        answer(path)
    edit(path, "['case']", "['case/drag.log']")
    assert answer(path)["drag"] == 7


def test_only_the_study_itself_is_left_out_of_a_copied_folder(tmp_path):
    for name in ("wing.db", "wing.db-wal", "wing.dbf", "wing.runs.1", "wing.runs.csv"):
        (tmp_path / name).write_text("")
    body = "print('has', *sorted(n for n in os.listdir() if '.db' in n or '.runs' in n))"
    path = solver_study(tmp_path, "files = ['.']", body, "has = { pattern = 'has (.*)' }")
    assert answer(path)["has"] == "wing.dbf wing.runs.csv"


def test_cases_and_outputs_may_have_the_names_of_settings(tmp_path, capsys):
    outputs = "\n".join(f"{name} = {{ formula = 'load' }}" for name in ("storage", "keep", "fixed"))
    tables = """storage = "max"
[constraints]
keep = "0 .. 9"
[units]
storage = "kWh"
[cases]
baseline = { load = 1 }
fixed = { load = 2 }
"""
    assert answer(solver_study(tmp_path, outputs=outputs, tables=tables))["storage.fixed"] == 2
    for late in (
        "[cases]\nbaseline = { x = 0.5 }",
        "[cases]\npreference = { point = { mass = 1 } }",
        "[units]\nstorage = 'a.db'",
        "storage = 'min.db'",
    ):
        assert "move it above" in refusal(capsys, "run", solver_study(tmp_path, tables=late))


def drag_from(folder, table, settings="budget = 4", reduce="last"):
    output = f"drag = {{ file = 'f.dat', column = 'Cd', reduce = '{reduce}' }}"
    return solver_study(
        folder, settings, f"open('f.dat', 'w').write({table!r})", output, "drag = 'min'"
    )


@pytest.mark.parametrize("reduce", ["last", "mean"])
@pytest.mark.parametrize("separator", [",", " ", "   "])
@pytest.mark.parametrize("end", ["2,1.25", "2,", "2", "-"])
def test_a_last_row_that_is_cut_short_fails(end, separator, reduce, tmp_path):
    table = f"t,Cd,Cl\n1,1.5e-3,4\n{end}".replace(",", separator)
    with pytest.raises(FailureError, match=r"f\.dat is cut off in its last row"):
        answer(drag_from(tmp_path, table, reduce=reduce))


@pytest.mark.parametrize(
    ("table", "reduce", "is_in_doubt"),
    [
        ("t,Cd\n1,1.5e-3\n2,1.25", "last", True),
        ("t,Cd\n1,1.5e-3\n2,1.25\n", "last", False),
        ("t,Cd\n1,1.25\n# end", "last", False),
        ("t,Cd,Cl\n1,1.5e-3,4\n2,1.25,4", "last", False),
        ("t,Cd\n1,1.25\n2", "first", False),
    ],
)
def test_a_number_that_may_be_cut_is_reported_once(table, reduce, is_in_doubt, tmp_path, capsys):
    path = drag_from(tmp_path, table, "budget = 2", reduce)
    for command in ("run", "try"):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            assert main([command, path]) == 0
        assert capsys.readouterr().err.count("'drag' may be cut off") == is_in_doubt
    assert set(moels.load(tmp_path / "wing.db").history.F[:, 2]) == {1.25}


def test_a_format_is_held_against_the_range_of_its_variable(tmp_path):
    path = solver_study(tmp_path)

    def load(deck):
        (tmp_path / "wing.inp").write_text(deck)
        moels.Problem.from_toml(path)

    with pytest.raises(ValueError, match=r"line 1, has .* width of 4 cannot hold '0\.000'"):
        load("{{x:4.3f}}    7.85\n")
    for deck, doubt in [
        ("{{x:4.3f}}, 7.85", "cannot hold"),
        ("{{x:.1f}}", "as '0.1', so another design is run"),
        ("{{alloy:.2}}", "writes 't i' as 't'"),
    ]:
        with pytest.warns(UserWarning, match=doubt):
            load(deck)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load("{{x:5.3f}}{{x:10.3e}}{{alloy:>4}}")


@pytest.mark.skipif(os.name != "posix", reason="links need a privilege on Windows")
@pytest.mark.parametrize("travels", [False, True])
def test_links_stay_links_and_nothing_is_written_through_them(travels, tmp_path):
    for folder in ("case", "mesh", "results"):
        (tmp_path / folder).mkdir()
    (tmp_path / "mesh/nodes").write_text("12")
    (tmp_path / "results/drag").write_text("mine")
    links = {"latest": "new", "here": ".", "mesh": "../mesh", "out": "../results"}
    for name, target in links.items():
        (tmp_path / "case" / name).symlink_to(target)
    body = """
open('case/new', 'w').write('3'); open('case/out/drag', 'w').write('4')
print('seen', *(open('case/here/' + name).read() for name in ('latest', 'mesh/nodes')))
print('linked', os.path.islink('case/mesh'))
"""
    outputs = """seen = { pattern = 'seen (.*)' }
linked = { pattern = 'linked (.*)' }
drag = { file = 'case/out/drag', column = 1 }"""
    program = moels.Problem.from_toml(solver_study(tmp_path, "files = ['case']", body, outputs)).fun
    with pytest.warns(UserWarning, match="no line end"):
        found = (program.portable() if travels else program)({"x": 0.5, "alloy": "al"})
    assert (found["seen"], found["linked"], found["drag"]) == ("3 12", str(not travels), 4)
    assert (tmp_path / "results/drag").read_text() == "mine"


@pytest.mark.parametrize("name", ["mesh.dat", "job.py"])
def test_a_file_that_one_command_writes_for_another_is_a_copy(name, tmp_path):
    (tmp_path / name).write_text("mine")
    (tmp_path / name).chmod(0o755)
    (tmp_path / "write.py").write_text("import sys; open(sys.argv[1], 'w').write('new')")
    command = [[*PYTHON, "write.py", name], [*PYTHON, "solver.py", name, "./wing.inp"]]
    body = "print('got', open(sys.argv[1]).read(), sys.argv[2])"
    path = solver_study(
        tmp_path, body=body, outputs="got = { pattern = 'got (.*)' }", command=command
    )
    assert (answer(path)["got"], (tmp_path / name).read_text()) == ("new ./wing.inp", "mine")
