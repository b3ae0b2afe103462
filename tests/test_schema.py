"""`moels schema` against the project's own files, and against the reader of study.toml."""

import inspect
import json
import re
import textwrap
from pathlib import Path

import pytest

import moels
from moels._cli import main
from moels._cli.run import EXAMPLE
from moels._evaluation.programs import config, schema
from moels._evaluation.programs.outputs import OUTPUT_KEYS
from moels._evaluation.programs.toml import parsed

jsonschema = pytest.importorskip("jsonschema")

ROOT = Path(__file__).parents[1]
SCHEMA = schema.study_schema()
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)

WHOLE = """
command = [["python", "mesh.py", 3], ["python", "solve.py"]]
files = []
templates = []
keep = "front"
timeout = 1.5
jacobian = false
scheduler = "scheduler.json"
storage = "wing.db"
initial = ["old.db", "old.csv"]
prior = "last_year.db"
preference = [
    { point = { mass = 1 }, weights = { mass = 2 }, spread = 0.1 },
    { aspiration = [1, 9, 0], reservation = [2, 8, 1] },
]
rules = ["width * ribs <= 40"]
reliability = 0.9
budget = 50
seed = 0
algorithm = "guided"
workers = 2
asynchronous = true
retries = 1
max_time = 60
max_outage = 0
noisy = false
min_gain = 0.02
baseline = { width = 1, ribs = 2, alloy = "al", rate = [0.5, 0.5] }
fixed = { alloy = "al" }
assume = { ribs = 2 }
[variables]
width = [0.5, 3]
ribs = { integer = [2, 12], step = 2, when = { alloy = ["al"] } }
alloy = { choice = ["al", "ti"], ordered = false }
rate = { real = [1e-5, 1], log = true, size = 2 }
[objectives]
mass = "minimise"
gain.slow = "max"
peak = "near -3.5e2"
[constraints]
heat = "<= 85"
gain = "2 .. 3"
[cases]
slow = { speed = 1 }
fast = { speed = 2 }
[outputs]
mass = { pattern = 'mass = (\\S+)', over = "mean" }
gain = { file = "out.json", key = "gain" }
heat = { file = "out.csv", column = "T", reduce = "all" }
time = { file = "out.csv", column = 1, reduce = "all" }
peak = { formula = "max(heat)" }
[curves]
heat = "time"
[units]
mass = "kg"
[fidelities]
coarse = { mesh = 8 }
fine = { mesh = 64 }
[costs]
coarse = 0.03
[tolerances]
width = "5%"
rate = [1e-6, { sd = "1%" }]
"""

MISTAKES = [
    ("budget = 50", "bugdet = 50"),
    ("budget = 50", 'budget = "50"'),
    ("budget = 50", "budget = 0"),
    ("seed = 0", "seed = -1"),
    ("workers = 2", "workers = 1.5"),
    ("timeout = 1.5", "timeout = -1"),
    ("noisy = false", 'noisy = "no"'),
    ("min_gain = 0.02", "min_gain = 2"),
    ("reliability = 0.9", "reliability = 95"),
    ('keep = "front"', 'keep = "best"'),
    ('"guided"', '"nsga3"'),
    ('[["python", "mesh.py", 3], ["python", "solve.py"]]', '"python solve.py"'),
    ('rules = ["width * ribs <= 40"]', 'rules = "width * ribs <= 40"'),
    (", reservation = [2, 8, 1]", ""),
    ("[0.5, 3]", "[0.5, 3, 4]"),
    ("[0.5, 3]", '["0.5", "3"]'),
    ("[2, 12]", "[2.5, 12]"),
    ("ordered = false", "log = true"),
    ("log = true", "integer = [1, 2]"),
    ("size = 2", "size = 0"),
    ('"minimise"', '"low"'),
    ("near -3.5e2", "near the top"),
    ('"<= 85"', '"< 85"'),
    ('"<= 85"', "85"),
    ("speed = 2", "speed = [2]"),
    ('key = "gain"', 'key = "gain", column = 2'),
    ('key = "gain"', 'kye = "gain"'),
    ('"max(heat)"', '"max(heat)", file = "out.csv"'),
    ('over = "mean"', 'over = "median"'),
    ("column = 1", "column = 0"),
    ("coarse = 0.03", "coarse = -1"),
    ('"5%"', '"5"'),
    ("{ sd =", "{ std ="),
    ('[objectives]\nmass = "minimise"\ngain.slow = "max"\npeak = "near -3.5e2"', ""),
    ("[costs]", "[costs]\nstorage = 'misplaced.db'"),
]


def studies():
    """Each study.toml of the project, and each TOML block of its manual that is a part of one."""
    for folder in ("examples", "benches", "docs", "tests"):
        for path in sorted((ROOT / folder).rglob("*.toml")):
            if path.name != "ruff.toml":
                yield pytest.param(path.read_text("utf-8"), id=str(path.relative_to(ROOT)))
    for page in [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]:
        blocks = re.findall(r"^ *```toml.*?\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)
        for number, block in enumerate(blocks):
            if "--8<--" not in block:
                yield pytest.param(textwrap.dedent(block), id=f"{page.name}-{number}")
    for number, part in enumerate(EXAMPLE.split("\n\n")):
        yield pytest.param(part.partition("\n")[2], id=f"help-{number}")


def errors(study):
    return [error.message for error in VALIDATOR.iter_errors(study)]


def tables_in(part):
    """The `properties` of every table with fixed keys."""
    if isinstance(part, dict) and part.get("additionalProperties") is False:
        yield part["properties"]
    for inner in part.values() if isinstance(part, dict) else part:
        if isinstance(inner, dict | list):
            yield from tables_in(inner)


def accept(text, folder):
    """Does what `moels run` does before it opens the study and starts a program."""
    (folder / "study.toml").write_text(text)
    read = config.read_config(str(folder / "study.toml"))
    options = read.options | {"initial": None, "prior": None, "assume": None, "max_time": 1e-9}
    moels.minimize(read.problem, storage=read.storage, **options)


def test_the_command_prints_a_valid_schema(capsys):
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out) == SCHEMA
    jsonschema.Draft7Validator.check_schema(SCHEMA)


def test_it_describes_the_keys_of_the_reader_and_no_others():
    assert set(schema._settings() | schema._tables()) == set(config.KEYS)
    tables = list(tables_in(SCHEMA))
    assert all(key["description"].endswith(".") for table in tables for key in table.values())
    known = [set(table) for table in tables]
    for preference in (moels.ReferencePoint, moels.LightBeam):
        assert set(inspect.signature(preference).parameters) in known
    assert set(OUTPUT_KEYS) in known


def test_a_file_with_every_key_suits_both_schema_and_reader(tmp_path):
    assert set(config.KEYS) - set(parsed(WHOLE)) == {"candidates"}
    assert errors(parsed(WHOLE)) == []
    accept(WHOLE, tmp_path)


def test_candidates_may_stand_for_the_variables():
    study = {"candidates": "parts.csv", "variables": ["width"], "objectives": {"mass": "min"}}
    assert errors(study) == []


@pytest.mark.parametrize("text", list(studies()))
def test_the_projects_own_files_are_valid(text):
    # The manual often shows only a part of a file.
    least = {"variables": {"x": [0, 1]}, "objectives": {"f": "min"}}
    assert errors(least | parsed(text)) == []


@pytest.mark.parametrize(("right", "wrong"), MISTAKES)
def test_schema_and_reader_both_refuse_a_mistake(right, wrong, tmp_path):
    assert WHOLE.count(right) == 1
    text = WHOLE.replace(right, wrong)
    assert errors(parsed(text))
    with pytest.raises((ValueError, TypeError), match=r"\w"):
        accept(text, tmp_path)
