"""Random sequences of calls on a stored study, against a plain Python model of one.

A new feature joins by a function in `CALLS` or `SESSIONS`, or by a flag of `Study`.
"""

import copy
import json
import math
import random
import re
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import naive_front
from support_programs import PYTHON

import moels
from moels._run import state

BUDGET = 45
INTERRUPTED = object()
PACKAGE = str(Path(moels.__file__).parent)
CANDIDATES = [(a / 16, n) for a in range(1, 13) for n in range(1, 10)]
SOLVER = "import sys; a, n = sys.argv[1:]; print('p', a, 'q', n, 'c', 0)"
TOML = r"""
variables = { a = [0.0, 1.0], n = { integer = [1, 9] } }
objectives = { p = "min", q = "max" }
constraints = { c = "<= 6" }
[outputs]
p = { pattern = 'p (\S+)' }
q = { pattern = 'q (\S+)' }
c = { pattern = 'c (\S+)' }
"""
#: Here `q` is a formula of a curve, and each of the three is the worst of two cases.
STATED = TOML.replace(
    "q = { pattern = 'q (\\S+)' }", "y = { pattern = 'q (\\S+)', reduce = 'all' }"
)
STATED += """q = { formula = "sum(y)" }
known = { formula = "a * n" }
[cases]
one = {}
two = {}
"""
#: The solver takes no notice of `mesh`.
FIDELITIES = """[fidelities]
coarse = { mesh = 1 }
fine = { mesh = 2 }
[costs]
coarse = 0.25
"""


@dataclass
class Study:
    """The real one, with the `Optimizer` that has it open."""

    folder: Path
    seed: int
    algorithm: str
    has_candidates: bool
    is_noisy: bool
    is_stated: bool
    #: Further tables of its study.toml.
    tables: str
    lab: moels.Optimizer | None = None

    @property
    def path(self):
        return self.folder / "lab.db"

    def problem(self, model, edits=()):
        keys = {"command": [*PYTHON, "-c", SOLVER, "{a}", "{n}"]}
        keys |= {"keep": "all" if self.is_noisy else "front", "rules": ["n <= 6"] * model.has_rule}
        if self.has_candidates:
            keys["candidates"] = "library.csv"
            library = pd.DataFrame(CANDIDATES, columns=["a", "n"])
            library = library[library["a"] <= model.high].assign(**{"b": 1} if edits else {})
            library.to_csv(self.folder / "library.csv", index=False)
        head = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value)
        text = STATED if self.is_stated else TOML
        for old, new in ("1.0]", f"{model.high}]"), ("<= 6", f"<= {model.limit}"), *edits:
            text = text.replace(old, new)
        (self.folder / "lab.toml").write_text(head + text + self.tables)
        return moels.Problem.from_toml(self.folder / "lab.toml")

    def options(self, budget=BUDGET):
        search = {"seed": self.seed, "algorithm": self.algorithm, "noisy": self.is_noisy}
        return search | {"budget": budget, "storage": self.path}

    def open(self, model, **options):
        self.lab = moels.Optimizer(self.problem(model), **self.options(), **options)

    def folders(self):
        """What the solver printed in each folder that is kept, by id."""
        kept, log = self.folder.glob("lab.runs/[0-9]*"), "one/" * self.is_stated + "stdout.txt"
        return {int(folder.name): (folder / log).read_text().split()[1:4:2] for folder in kept}

    def measured(self, trial, values):
        """What a person gives so that the trial gets these values. An added one has no cases."""
        given = dict(values)
        for name in given.keys() & set("pqc") if self.is_stated and not trial["added"] else ():
            worst = given.pop(name)
            other = None if worst is None else worst + (1 if name == "q" else -1)
            for case, value in {"one": worst, "two": other}.items():
                curve = None if value is None else [value - 2, 2]
                given |= {f"y.{case}": curve} if name == "q" else {f"{name}.{case}": value}
        return given


def is_true(trial):
    return trial.get("mesh") != 1


def status(trial):
    values = [trial[name] for name in "pqc"]
    if not trial["told"]:
        return "pending"
    return "failed" if any(v != v for v in values) else "partial" if None in values else "ok"


class Model:
    def __init__(self, is_noisy):
        self.trials, self.next_id, self.rows_read = {}, 0, {}
        self.is_noisy, self.has_rule = is_noisy, False
        #: The upper bound of `a`, the limit of `c`, and the first id since the last restatement.
        self.high, self.limit, self.restated = 1.0, 6, 0
        #: The design that was run in each kept folder, and each origin as it was first seen.
        self.folders, self.origins = {}, {}

    def enter(self, id, variables, added=False):
        assert id >= self.next_id
        self.next_id = id + 1
        self.trials[id] = variables | dict.fromkeys("pqc") | {"told": False, "added": added}

    def set(self, id, values):
        self.trials[id] |= values
        self.trials[id]["told"] |= bool(values.keys() & set("pqc"))

    def ids(self, *statuses):
        return [id for id, trial in self.trials.items() if status(trial) in statuses]

    def allows(self, trial):
        return (trial["n"] <= 6 or not self.has_rule) and trial["a"] <= self.high

    def used(self):
        return sum(t["told"] and not t["added"] for t in self.trials.values())

    def cost(self, *statuses):
        """Of the trials with these statuses, or else of all that have been told."""
        ids = self.ids(*statuses or ("ok", "partial", "failed"))
        own = (self.trials[id] for id in ids if not self.trials[id]["added"])
        return sum(1 if is_true(trial) else 0.25 for trial in own)

    def front(self):
        designs = {}
        for id, t in self.trials.items():
            if status(t) == "ok" and self.allows(t) and is_true(t):
                designs.setdefault((t["a"], t["n"]), (id, []))[1].append([t[k] for k in "pqc"])
        means = [(id, *np.mean(rows, axis=0).round(9)) for id, rows in designs.values()]
        means = np.array([row for row in means if row[3] <= self.limit]).reshape(-1, 4)
        return means[naive_front(means[:, 1:3] * [1, -1]), :3].tolist()

    def view(self):
        pending = [(id, t["a"], t["n"]) for id, t in self.trials.items() if not t["told"]]
        history = []
        for id, t in self.trials.items():
            if t["told"]:
                outputs = [None if status(t) == "failed" else t[name] for name in "pqc"]
                history.append((id, status(t), t["a"], t["n"], *outputs))
        return pending, history, self.used()


def view(lab, result=None):
    result = result or lab.result()
    h = result.history
    values = np.hstack([h.X, h.F, h.G]).tolist()
    history = [
        (id, status, *(None if v != v else v for v in row))
        for id, status, row in zip(h.id.tolist(), h.status.tolist(), values, strict=True)
    ]
    return [(trial.id, *trial.x.tolist()) for trial in lab.pending], history, result.n_evaluations


def check(study, model, result=None):
    result = result or study.lab.result()
    assert view(study.lab, result) == model.view()
    for id, origin in zip(result.history.id.tolist(), result.history.origin.tolist(), strict=True):
        assert origin == model.origins.setdefault(id, origin) != "unknown"
        assert (origin == "added") == model.trials[id]["added"]
    are_true = [is_true(model.trials[id]) for id in result.history.id.tolist()]
    assert (result.history.fidelity != "coarse").tolist() == are_true
    assert result.cost == model.cost()
    front = result.to_pandas(ids=True)[["id", "p", "q"]].to_numpy(float).round(9).tolist()
    front = front if result.feasible else []
    if (
        model.is_noisy or "tolerances" in study.tables
    ):  # Its front holds estimates, which the model does not make.
        assert all(id in model.ids("ok") and model.allows(model.trials[id]) for id, *_ in front)
    else:
        assert front == model.front()
    for row in result.to_pandas(history=True).to_dict("records") if study.is_stated else ():
        if row["status"] == "ok":
            assert row["known"] == row["a"] * row["n"]
            assert row.get("y.one") is None or row["y.one"].sum() == row["q"]
    assert {id: tuple(map(float, x)) for id, x in study.folders().items()} == model.folders


def interrupted(call, lines):
    """The call's value, or `INTERRUPTED` if Ctrl-C came first, after that many lines of moels."""
    left = [lines]

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return None
        left[0] -= event == "line"
        if left[0] == 0 and event == "line" and "with self._lock" not in source_of(frame):
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        return call()
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        sys.settrace(None)


def source_of(frame):
    # Python itself takes no signal between the end of a `with` block and the release of its lock.
    return lines_of(frame.f_code.co_filename)[frame.f_lineno - 1]


@cache
def lines_of(path):
    return Path(path).read_text(encoding="utf-8").splitlines()


def outputs(rng, names, odd):
    return {n: rng.choice(odd) if rng.random() < 0.15 else rng.randint(0, 9) for n in names}


def design(rng, chance=1.0):
    return {"a": rng.choice([0.25, 0.5]), "n": rng.choice([1, 8])} if rng.random() < chance else {}


def ask(rng, study, model):
    count, fixed = rng.randint(1, 5), {"n": rng.randint(1, 2)} if rng.random() < 0.25 else {}

    def enter(m, trials):
        if trials is INTERRUPTED:
            return
        room = min(count, int(BUDGET - m.cost() - m.cost("pending")))
        may_run_out = fixed and study.has_candidates
        assert room <= len(trials) <= count or (may_run_out and len(trials) < room)
        for trial in trials:
            x = trial.variables["a"], trial.variables["n"]
            assert m.allows(trial.variables)
            assert fixed.items() <= trial.variables.items()
            assert x in CANDIDATES or not study.has_candidates
            alike = (t for t in m.trials.values() if is_true(t) == is_true(trial.variables))
            assert m.is_noisy or x not in [(t["a"], t["n"]) for t in alike]
            m.enter(trial.id, trial.variables)
        assert m.cost() + m.cost("pending") <= BUDGET

    return lambda: study.lab.ask(count, fixed=fixed or None), enter


def tell(rng, study, model):
    if pending := model.ids("pending"):
        id, actual = rng.choice(pending), design(rng, 0.3)
        values = outputs(rng, "pqc", rng.choice([[None], [np.nan]]))
        return (
            lambda: study.lab.tell(id, study.measured(model.trials[id], values), actual=actual),
            lambda m, _: m.set(id, values | actual),
        )
    return None


def fail(rng, study, model):
    if pending := model.ids("pending"):
        id = rng.choice(pending)
        return lambda: study.lab.fail(id), lambda m, _: m.set(id, dict.fromkeys("pqc", np.nan))
    return None


def add(rng, study, model):
    x, y = design(rng), {name: rng.randint(0, 9) for name in "pqc"}

    def enter(m, value):
        for id in set(study.lab.result().history.id.tolist()).difference(m.trials):
            m.enter(id, x, added=True)
            m.set(id, y)
        assert value is INTERRUPTED or len(m.trials) == len(model.trials) + 1

    return lambda: study.lab.add([x], [[y["p"], y["q"]]], [[y["c"]]]), enter


def correct(rng, study, model):
    if told := model.ids("ok", "partial", "failed"):
        id = rng.choice(told)
        names = "pqc" if id in model.ids("failed") else rng.sample("pqc", 2)
        values = outputs(rng, names, [None]) | design(rng, 0.3)
        return lambda: study.lab.correct(
            id, study.measured(model.trials[id], values)
        ), lambda m, _: m.set(id, values)
    return None


def withdraw(rng, study, model):
    if model.trials:
        id = rng.choice(list(model.trials))
        return lambda: study.lab.withdraw(id), lambda m, _: m.trials.pop(id)
    return None


def update(rng, study, model):
    """The rows that were read before come again, and must change nothing."""
    if not (sound := model.ids("pending", "ok", "partial")):
        return None
    ids = rng.sample(sound, min(2, len(sound)))
    new = {id: {name: rng.random() + 9 * (name == "c") for name in "pc"} for id in ids}
    typed = {id: study.measured(model.trials[id], row) for id, row in new.items()}
    rows = [{"id": id} | row for id, row in (model.rows_read | typed).items()]
    cases = ["p.one", "p.two", "c.one", "c.two"] * study.is_stated
    frame = pd.DataFrame(rows, columns=["id", "a", "n", *"pqc", *cases])

    def take(m, _):
        m.rows_read |= typed
        for id, row in new.items():
            m.set(id, row)

    return lambda: study.lab.update(frame), take


#: Each gives a call on the `Optimizer` and what that does to the model, or `None` if it has none.
CALLS = (ask, tell, tell, tell, tell, tell, fail, add, correct, withdraw, update)


def reopen(rng, study, model):
    study.lab.close()
    check(study, model, moels.load(study.path))
    study.lab = moels.Optimizer.open(study.path)


def change_the_rule(rng, study, model):
    study.lab.close()
    model.has_rule = not model.has_rule
    study.open(model)


def restate(rng, study, model):
    study.lab.close()
    model.high, model.limit = (
        rng.choice([0.625, 1.0]),
        rng.choice([n for n in (3, 6, 8) if n != model.limit]),
    )
    model.restated = model.next_id
    study.open(model, restate=True)


def restate_there_and_back(rng, study, model):
    """A further variable, and another objective in place of `p`, leave nothing changed."""
    study.lab.close()
    edits = [("9] } }", "9] }, b = [0.0, 2.0] }"), ('p = "min"', 'r = "min"')]
    edits += [("[outputs]", "[outputs]\nr = { pattern = 'r (.)' }")]
    options = study.options() | {"restate": True, "assume": {"b": 1}}
    with moels.Optimizer(study.problem(model, edits), **options) as lab:
        assert [trial.id for trial in lab.pending] == model.ids("pending")
        history = lab.result().history
    assert history.id[history.status == "partial"].tolist() == model.ids("ok", "partial")
    model.restated = model.next_id
    study.open(model, restate=True)


def kill(rng, study, model):
    """The files as a kill would leave them go on as the live study does, with a snapshot or not."""
    twin = Path(tempfile.mkdtemp(dir=study.folder), "lab.db")
    for file in (study.path, *study.folder.glob("lab.db-backlog-*")):
        shutil.copy(file, twin.parent)
    if rng.random() < 0.5:
        moels.Optimizer.open(twin).close()  # This takes the backlog in.
        with closing(sqlite3.connect(twin)) as database, database:
            database.execute("DELETE FROM snapshots")
    with moels.Optimizer.open(twin) as lab:
        assert view(lab) == model.view()
        trials = study.lab.ask(2)
        assert [(t.id, t.variables) for t in lab.ask(2)] == [(t.id, t.variables) for t in trials]
    for trial in trials:
        model.enter(trial.id, trial.variables)


def minimize(study, model, problem, count):
    """It first takes back the pending trials that a rule excludes."""
    study.lab.close()
    budget = min(math.ceil(model.cost()) + count, BUDGET)
    model.trials = {id: t for id, t in model.trials.items() if t["told"] or model.allows(t)}
    result = moels.minimize(problem, **study.options(budget))
    study.open(model)
    pending, history, _ = view(study.lab)
    designs = {id: x for id, *x in pending} | {id: (a, n) for id, _, a, n, *_ in history}
    coarse = {*result.history.id[result.history.fidelity == "coarse"].tolist()}
    coarse |= {trial.id for trial in study.lab.pending if trial.fidelity == "coarse"}
    for id in sorted(designs.keys() - model.trials.keys()):
        model.enter(id, dict(zip("an", designs[id], strict=True), mesh=1 if id in coarse else 2))
        assert model.allows(model.trials[id])
    return result, budget


def run_the_solver(rng, study, model):
    result, budget = minimize(study, model, study.problem(model), rng.randint(1, 4))
    assert budget - 1 < result.cost <= budget
    for id in set(result.history.id.tolist()).intersection(model.ids("pending")):
        a, n = model.folders[id] = model.trials[id]["a"], model.trials[id]["n"]
        model.set(id, {"p": a, "q": n, "c": 0})
    if not model.is_noisy and (front := [id for id, *_ in model.front()]):
        ranked = [id for id in model.ids("ok") if model.allows(model.trials[id])]
        wanted = (model.trials.keys() - {id for id in ranked if id >= model.restated}) | set(front)
        model.folders = {id: x for id, x in model.folders.items() if id in wanted}


def suffer_an_outage(rng, study, model):
    """It may leave new trials pending, and changes nothing else."""
    sound = (model.trials[id] for id in model.ids("ok"))
    sound = (t for t in sound if not t["added"] and model.allows(t) and is_true(t))
    if model.cost() <= BUDGET - 1 and any(sound):
        problem = study.problem(model)
        problem.fun = lambda _: 1 / 0
        assert "outage" in minimize(study, model, problem, BUDGET)[0].message


#: Each closes or copies the study, and changes the model itself.
SESSIONS = (
    *(reopen, reopen, change_the_rule, kill, kill, run_the_solver, suffer_an_outage),
    *(restate, restate_there_and_back),
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("seed", "algorithm", "has_candidates", "is_noisy", "is_stated", "tables"),
    [
        (0, "guided", False, False, False, ""),
        (1, "guided", True, True, False, ""),
        (2, "nsga2", True, False, False, ""),
        (3, "models", False, False, False, ""),
        (4, "moead", False, True, False, ""),
        (7, "random", True, False, True, ""),
        (8, "guided", False, False, False, FIDELITIES),
        (9, "guided", False, True, False, FIDELITIES + "[tolerances]\na = 0.01"),
    ],
    ids=lambda value: " ".join(re.findall(r"\[(\w+)", str(value))) or None,
)
def test_a_study_does_as_its_model(
    seed, algorithm, has_candidates, is_noisy, is_stated, tables, tmp_path, monkeypatch
):
    monkeypatch.setattr(state, "SNAPSHOT_SECONDS", -1)
    rng, model = random.Random(seed), Model(is_noisy)
    study = Study(tmp_path, seed, algorithm, has_candidates, is_noisy, is_stated, tables)
    study.open(model)
    for _ in range(120):
        call, effect = rng.choice(CALLS)(rng, study, model) or ask(rng, study, model)
        value = interrupted(call, rng.randint(1, 400) if rng.random() < 0.4 else -1)
        after = copy.deepcopy(model)
        effect(after, value)
        if value is not INTERRUPTED or view(study.lab) != model.view():
            model = after
        check(study, model)
        if rng.random() < 0.25:
            rng.choice(SESSIONS)(rng, study, model)
            check(study, model)
    study.lab.close()


def test_an_answer_that_ctrl_c_leaves_in_the_run_is_in_the_study_too(tmp_path):
    with moels.Optimizer([(0, 1)], algorithm="random", storage=tmp_path / "lab.db") as lab:
        values = []
        for number, trial in enumerate(lab.ask(60)):
            values.append(interrupted(partial(lab.tell, trial.id, 1.0), 1 + 9 * number))
            assert moels.load(tmp_path / "lab.db").n_evaluations == lab.result().n_evaluations
    assert (values[0], values[-1]) == (INTERRUPTED, None)
