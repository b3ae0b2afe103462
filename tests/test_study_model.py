"""Random sequences of calls on a stored study, against a plain Python model of one."""

import copy
import random
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import naive_front

import moels

PROBLEM = moels.Problem(
    None, {"a": (0, 1), "n": moels.Integer(1, 9)}, {"p": "min", "q": "max"}, {"c": "<= 6"}
)
BUDGET = 45
PACKAGE = str(Path(moels.__file__).parent)


def status(trial):
    values = [trial[name] for name in "pqc"]
    if not trial["told"]:
        return "pending"
    return "failed" if any(v != v for v in values) else "partial" if None in values else "ok"


class Model:
    def __init__(self):
        self.trials, self.next_id, self.rows_read = {}, 0, {}

    def enter(self, id, variables, added=False):
        assert id >= self.next_id
        self.next_id = id + 1
        self.trials[id] = variables | dict.fromkeys("pqc") | {"told": False, "added": added}

    def set(self, id, values):
        self.trials[id] |= values
        self.trials[id]["told"] |= bool(values.keys() & set("pqc"))

    def view(self):
        pending = [(id, t["a"], t["n"]) for id, t in self.trials.items() if not t["told"]]
        history, designs = [], {}
        for id, t in self.trials.items():
            if t["told"]:
                outputs = [None if status(t) == "failed" else t[name] for name in "pqc"]
                history.append((id, status(t), t["a"], t["n"], *outputs))
            if status(t) == "ok":
                designs.setdefault((t["a"], t["n"]), (id, []))[1].append([t[k] for k in "pqc"])
        means = [(id, *np.mean(rows, axis=0).round(9)) for id, rows in designs.values()]
        means = np.array([row for row in means if row[3] <= 6]).reshape(-1, 4)
        front = means[naive_front(means[:, 1:3] * [1, -1]), :3].tolist()
        used = sum(t["told"] and not t["added"] for t in self.trials.values())
        return pending, history, front, used


def view(lab, result=None):
    result = result or lab.result()
    h = result.history
    values = np.hstack([h.X, h.F, h.G]).tolist()
    history = [
        (id, status, *(None if v != v else v for v in row))
        for id, status, row in zip(h.id.tolist(), h.status.tolist(), values, strict=True)
    ]
    front = result.to_pandas(ids=True)[["id", "p", "q"]].to_numpy(float).round(9).tolist()
    pending = [(trial.id, *trial.x.tolist()) for trial in lab.pending]
    return pending, history, front if result.feasible else [], result.n_evaluations


def interrupted(call, lines):
    """Whether Ctrl-C came, after that many lines of moels, before the call had ended."""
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
        return False, call()
    except KeyboardInterrupt:
        return True, None
    finally:
        sys.settrace(None)


def source_of(frame):
    # Python itself takes no signal between the end of a `with` block and the release of its lock.
    return Path(frame.f_code.co_filename).read_text().splitlines()[frame.f_lineno - 1]


def step(rng, lab, model):
    """A call, and what it does to the model."""

    def outputs(names, odd=(None, None, np.nan)):
        return {n: rng.choice(odd) if rng.random() < 0.15 else rng.randint(0, 9) for n in names}

    def design():
        return {"a": rng.choice([0.25, 0.5]), "n": rng.randint(1, 2)}

    pending = [id for id, trial in model.trials.items() if not trial["told"]]
    told = [id for id in model.trials if id not in pending]
    kind = rng.choice(["ask", "tell", "tell", "tell", "correct", "withdraw", "update"])
    if kind == "tell" and pending:
        id, actual = rng.choice(pending), design() if rng.random() < 0.3 else {}
        values = outputs("pqc", rng.choice([[None], [np.nan]]))
        return lambda: lab.tell(id, values, actual=actual), lambda m, _: m.set(id, values | actual)
    if kind == "correct" and told:
        id = rng.choice(told)
        names = "pqc" if status(model.trials[id]) == "failed" else rng.sample("pqc", 2)
        values = outputs(names, [None]) | (design() if rng.random() < 0.3 else {})
        return lambda: lab.correct(id, values), lambda m, _: m.set(id, values)
    if kind == "withdraw" and model.trials:
        id = rng.choice(list(model.trials))
        return lambda: lab.withdraw(id), lambda m, _: m.trials.pop(id)
    sound = [id for id, trial in model.trials.items() if status(trial) != "failed"]
    if kind == "update" and sound:
        # The rows that were read before come again, and must change nothing.
        ids = rng.sample(sound, min(2, len(sound)))
        new = {id: {name: rng.random() + 9 * (name == "c") for name in "pc"} for id in ids}
        rows = [{"id": id} | row for id, row in (model.rows_read | new).items()]
        frame = pd.DataFrame(rows, columns=["id", "a", "n", *"pqc"])

        def update(m, _):
            m.rows_read |= new
            for id, row in new.items():
                m.set(id, row)

        return lambda: lab.update(frame), update
    count = rng.randint(1, 5)

    def enter(m, trials):
        charged = sum(not trial["added"] for trial in m.trials.values())
        assert trials is None or len(trials) == min(count, BUDGET - charged)
        for trial in trials or ():
            m.enter(trial.id, trial.variables)

    return lambda: lab.ask(count), enter


@pytest.mark.parametrize(
    ("seed", "algorithm"), list(enumerate(["guided", "guided", "nsga2", "models", "moead"]))
)
def test_a_study_does_as_its_model(seed, algorithm, tmp_path):
    rng, model, path = random.Random(seed), Model(), tmp_path / "lab.db"
    lab = moels.Optimizer(PROBLEM, budget=BUDGET, seed=seed, algorithm=algorithm, storage=path)
    for _ in range(150):
        call, effect = step(rng, lab, model)
        was_cut, value = interrupted(call, rng.randint(1, 400) if rng.random() < 0.4 else -1)
        after = copy.deepcopy(model)
        effect(after, value)
        if not was_cut or view(lab) != model.view():
            model = after
        assert view(lab) == model.view()
        if rng.random() < 0.15:
            lab.close()
            assert view(lab, moels.load(path)) == model.view()
            lab = moels.Optimizer.open(path)
            assert view(lab) == model.view()
    lab.close()
