"""A study.toml around a small program, for the tests of external solvers."""

import json
import sys

import moels
from moels._cli import main

PYTHON = [sys.executable, "-S"]
VARIABLES = """
[variables]
x = [0.0, 1.0]
alloy = { choice = ["al", "t i"] }
"""
GOALS = """
[objectives]
mass = "min"
lift = "max"
"""
#: It reads a deck and writes a log. Designs with "t i" are dominated, or nearly.
SOLVER = """
import json, os, sys, time
v = json.load(sys.stdin)
x = float(open("wing.inp").read().split()[1])
{body}
print("mass =", x * v.get("load", 1) + (v["alloy"] != "al"))
open("lift.log", "w").write("lift = %r id %s" % (x / v.get("load", 1), os.environ["MOELS_ID"]))
"""
OUTPUTS = r"""
[outputs]
mass = { pattern = 'mass = (\S+)' }
lift = { file = "lift.log", pattern = 'lift = (\S+)' }
"""


def solver_study(folder, settings="budget = 4", body="", outputs="", tables="", command=None):
    (folder / "solver.py").write_text(SOLVER.format(body=body))
    (folder / "wing.inp").write_text("x {{x}}\n")
    command = json.dumps(command or [*PYTHON, "solver.py"])
    head = f'command = {command}\ntemplates = ["wing.inp"]\nseed = 1\n{settings}'
    text = "\n".join([head, VARIABLES, OUTPUTS + outputs, GOALS, tables])
    (folder / "wing.toml").write_text(text, encoding="utf-8")
    return str(folder / "wing.toml")


def edit(path, old, new):
    with open(path, encoding="utf-8") as file:
        text = file.read()
    assert old in text
    with open(path, "w", encoding="utf-8") as file:
        file.write(text.replace(old, new))


def answer(path, x=0.25, alloy="al"):
    return moels.Problem.from_toml(path).fun({"x": x, "alloy": alloy})


def kept(folder):
    return {int(path.name) for path in (folder / "wing.runs").glob("[0-9]*") if path.name.isdigit()}


def refusal(capsys, *arguments):
    assert main([str(argument) for argument in arguments]) == 2
    [line] = capsys.readouterr().err.splitlines()
    return line
