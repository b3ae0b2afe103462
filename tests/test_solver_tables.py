"""A solver's table gives the number that it holds, or fails with the line that is in doubt."""

import re

import pytest
from support_programs import answer, solver_study

from moels._evaluation.jobs import FailureError
from moels._evaluation.programs import searching
from moels._evaluation.programs.answers import Missing
from moels._evaluation.programs.sources import Column

HISTORY = "iter cd cl\n1 0.5 0.9\n2 0.4 0.8\n"
METERS = "Date/Time,Fans [J],Site [J](Monthly) \n 01/31  23:00,1.5\n 01/31  24:00,2.5,700\n"
METERS += " 02/28  23:00,3.5\n 02/28  24:00,4.5,500\n 03/01  01:00,1,\n"
FORCES = "# CofR : (0.5 0 0)\n# Time\tforces(p v)\n10 \t((1 2 3) (4 5 6))\n20 \t((7 8 9) (1 2 3))\n"
CAPTION = "\n total force (fx,fy,fz) for set {} and time  0.{}E+00\n\n   1.0E-09  2.0E+01 {}\n"
REACTIONS = CAPTION.format("BASE", 5, -30) + CAPTION.format("BASE", 7, -60)
STEPPED = "Measurement: rise\n step\tv(out)\tat\n 1\t0.25\t1\n 2\t0.5\t1\n\n"
STEPPED += "Measurement: settle\n step\tv(top)\tat\n 1\t4.5\t2\n 2\t7.5\t2\n\nTotal time: 0.1 s.\n"


def read(folder, text, column, reduce="last", encoding="utf-8"):
    (folder / "out").write_text(text, encoding)
    return Column(column, reduce).read(str(folder / "out"), "out", None, [])


@pytest.mark.parametrize(
    ("text", "column", "reduce", "value"),
    [
        (HISTORY + "ExecutionTime = 12.5\n", "cl", "last", 0.8),
        (HISTORY + "Iterations used 2\n", 3, "max", 0.9),
        (HISTORY + "Total 0.9 1.7\n", "cl", "max", 0.9),
        (HISTORY + "Writing the restart file\n3 0.3 0.7\n", "cl", "last", 0.7),
        (HISTORY + "\niter cd cl\n3 0.3 0.7\n", "cl", "min", 0.7),
        (HISTORY + "\nnode stress\n1 300\n", "cd", "max", 0.5),
        (HISTORY.replace("0.9", "*****"), "cl", "last", 0.8),
        ("Solver 4.2\ncl = 7\n" * 80 + HISTORY, "cl", "max", 0.9),
        (METERS, "Site [J](Monthly)", "sum", 1200),
        (METERS, "Site [J](Monthly)", "last", 500),
        ("t,cd\n1,\n2,5\n3,\n4,7\n", "cd", "sum", 12),
        (METERS, 2, "max", 4.5),
        (FORCES, 2, "last", 7),
        (FORCES, "Time", "last", 20),
        ("# Time fx fy fz\n1\t(1 2 3)\n2\t(4 5 6)\n", "fy", "sum", 7),
        ("1 (1,2,3)\n2 (4,5,6)\n", 2, "last", 4),
        ("t fx fy\n1 [1.5, 2]\n2 [4.5, 5]\n", "fy", "sum", 7),
        ('t,f,m\n1,"(1, 2, 3)",5\n', "m", "last", 5),
        ('VARIABLES = "x", "cp"\nZONE T="a", I=2\n1 2\n3 4\n', "cp", "last", 4),
        (REACTIONS, 3, "mean", -45),
        (STEPPED, "v(out)", "max", 0.5),
        (STEPPED, "v(top)", "first", 4.5),
        ('"Iteration" "drag etc.."\n("Iteration" "drag" "lift")\n1 2.5 7.5\n', "lift", "last", 7.5),
        ("+---+\n| Iter| CL|\n+---+\n|  1| 0.5|\n|  2| 0.25|\n+---+\n", "CL", "last", 0.25),
        (" alpha  CL\n ------ ----\n 0.0  0.25\n 1.0  0.5\n", "CL", "sum", 0.75),
        ("t;Cd\ns;-\n1;0,5\n2;1,250\n", "Cd", "last", 1.25),
        ("% Time (s)  Peak stress (MPa)\n0  1.5D+02\n", "peak stress", "last", 150),
        ("part,mass\nwing,3\ntail,2\nTotal,5\n", "mass", "sum", 5),
        ("part,mass\nwing,3\ntail,2\n", 2, "sum", 5),
        ("t,state\n1,running\n2,converged\n", "state", "last", "converged"),
        ("t   a    b\n1   2    3\n2        4\n", "b", "sum", 7),
        ("1.5\n2.5\n", 1, "sum", 4),
        ("1,5 2,5\n", 2, "last", 2.5),
        ("1,2\n3,4\n", 2, "last", 4),
        ("# t Cd\n" + "".join(f"{i} {i}.5\n" for i in range(25_001)), "Cd", "mean", 12_500.5),
    ],
    ids=lambda given: str(given)[-25:],
)
def test_a_table_as_solvers_write_it(text, column, reduce, value, tmp_path):
    assert read(tmp_path, text, column, reduce) == value


@pytest.mark.parametrize(
    ("text", "column", "line"),
    [
        (HISTORY + "3 0.3-0.7\n", "cl", "3 0.3-0.7"),
        (HISTORY + "3 iterations 12.5\n", "cl", "3 iterations 12.5"),
        (HISTORY + "* 3 0.3 0.7\n", "cl", "3 0.3 0.7"),
        (HISTORY + "*****************\n3 0.3\n", "cl", "3 0.3"),
        (HISTORY + "node ux uy\n7 1 2\n", "cl", "node ux uy"),
        (REACTIONS + CAPTION.format("TIP", 7, 5), 3, "second table at '1.0E-09 2.0E+01 5'"),
        (STEPPED, 2, "4.5"),
        ("part,mass\nwing,3\ntail,failed\n", "mass", "tail,failed"),
        ("cd\n0.5\ndiverged\n", "cd", "diverged"),
        ("x\n1\n2\n\ny\n7\n", "x", "second table at '7'"),
        ("t,cd\n1,0.5\n2,\n", "cd", "2,"),
    ],
)
def test_a_line_in_doubt_is_quoted(text, column, line, tmp_path):
    with pytest.raises(Missing) as caught:
        read(tmp_path, text, column)
    assert line in str(caught.value)


def test_a_stray_blank_in_a_full_column_gets_a_warning(tmp_path):
    (tmp_path / "out").write_text("t,cd\n1,1\n2,\n3,2\n4,4\n")
    doubts = []
    assert Column("cd", "sum").read(str(tmp_path / "out"), "out", None, doubts) == 7
    assert ["has blanks" in doubt for doubt in doubts] == [True]


@pytest.mark.parametrize("row", ["4.7m 25", "85% 25", "***** *****"])
def test_a_cell_is_a_number_as_it_stands(row, tmp_path):
    body = f"open('f', 'w').write('power t\\n1 20\\n{row}\\n')"
    output = "power = { file = 'f', column = 'power' }"
    with pytest.raises(FailureError) as caught:
        answer(solver_study(tmp_path, body=body, outputs=output, tables="power = 'min'"))
    assert f"not a number (the column 'power' in f, in the line {row!r})" in caught.value.args[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(encoding, tmp_path):
    assert read(tmp_path, "t,T °C\n1,2.5\n", "T °C", encoding=encoding) == 2.5


@pytest.mark.parametrize(
    ("start", "encoding"), [("\x1b[1m1\x1b[0m\n", "utf-8"), ("step 1\n", "cp1252")]
)
def test_a_long_log_may_have_its_only_accent_at_the_end(start, encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(searching, "SAMPLE", 100)
    (tmp_path / "log").write_text(start * 99 + "T °C = 2.5\n", encoding)
    assert searching.last_match(tmp_path / "log", re.compile(r"°C = (\S+)")) == "2.5"


def test_a_log_may_mix_utf_8_and_windows_1252(tmp_path):
    (tmp_path / "log").write_bytes("T °C = 2.5\n".encode() + "d µm = 7\n".encode("cp1252"))
    assert searching.last_match(tmp_path / "log", re.compile(r"°C = (\S+)")) == "2.5"
    assert searching.last_match(tmp_path / "log", re.compile(r"µm = (\S+)")) == "7"


@pytest.mark.parametrize("source", ["pattern = '^\\d (\\S+)'", "column = 'lift'"])
def test_rows_of_a_run_by_hand_do_not_count_when_the_solver_appends(source, tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/polar").write_text("n lift\n1 9.0\n")
    body = "open('case/polar', 'a').write('2 1.0\\n' if x < 0.5 else 'no convergence here\\n')"
    output = f"top = {{ file = 'case/polar', {source}, reduce = 'max' }}"
    path = solver_study(tmp_path, "files = ['case']", body, output)
    assert answer(path)["top"] == 1
    with pytest.raises(FailureError, match=r"nothing new|no new rows"):
        answer(path, x=0.75)
