"""What runs report to the logger "moels"."""

import logging
import re
import subprocess
import sys

import numpy as np
import pytest

import moels
from moels._cli import main

BOUNDS = [(0, 1)] * 2


def bowl(x):
    return np.stack([x[..., 0], 1 - x[..., 0] + x[..., 1] ** 2], axis=-1)


@pytest.fixture
def lines(caplog):
    """Gives the lines since its last call."""
    caplog.set_level(logging.INFO, "moels")

    def new_lines():
        records = [record for record in caplog.records if record.name == "moels"]
        assert {record.levelno for record in records} <= {logging.INFO}
        caplog.clear()
        return [record.getMessage() for record in records]

    return new_lines


def ids_in(lines):
    return sorted(int(re.match(r"evaluation (\d+)\b", line)[1]) for line in lines)


@pytest.mark.parametrize(
    "options",
    [{}, {"batched": True}, {"workers": 2}, {"workers": 2, "asynchronous": True}, {"retries": 1}],
    ids=str,
)
def test_a_run_has_a_line_for_its_start_each_evaluation_and_its_stop(lines, options):
    result = moels.minimize(bowl, BOUNDS, budget=250, seed=1, algorithm="nsga2", **options)
    first, *middle, last = lines()
    assert first == "started a run: algorithm nsga2, budget 250, seed 1"
    assert last == "stopped a run with 250 finished: the budget is used up"
    assert ids_in(middle) == list(range(250))
    f0, f1 = result.history.F[7]
    assert any(
        re.fullmatch(rf"evaluation 7 \(\S+ s\) ok: f0 = {f0:.6g}, f1 = {f1:.6g}", line)
        for line in middle
    )


@pytest.mark.parametrize("batched", [False, True])
def test_logging_does_not_change_a_run(caplog, batched):
    def history():
        options = {"budget": 500, "seed": 1, "algorithm": "models", "batched": batched}
        return moels.minimize(bowl, BOUNDS, **options).history.X

    quiet = history()
    assert not caplog.records
    caplog.set_level(logging.INFO, "moels")
    assert np.array_equal(history(), quiet)


def test_a_failure_is_one_line_and_a_rejection_is_none(lines):
    def fragile(x):
        if moels.current_trial().id % 2:
            raise RuntimeError("no\nmesh at 100%")
        return bowl(x)

    options = {"budget": 10, "algorithm": "random", "allowed": lambda x: x[0] < 0.5, "seed": 1}
    history = moels.minimize(fragile, BOUNDS, **options).history
    middle = lines()[1:-1]
    assert ids_in(middle) == history.id.tolist()
    failures = [line for line in middle if line.endswith("failed: RuntimeError: no mesh at 100%")]
    assert ids_in(failures) == history.id[history.status == "failed"].tolist() != []


def test_an_interrupted_study_stops_and_resumes(lines, tmp_path):
    def interrupted(x):
        if moels.current_trial().id == 3:
            raise KeyboardInterrupt
        return bowl(x)

    options = {"budget": 5, "seed": 1, "algorithm": "random", "storage": tmp_path / "a.db"}
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupted, BOUNDS, **options)
    assert lines()[-1].endswith("a.db with 3 finished: stopped by KeyboardInterrupt")
    moels.minimize(bowl, BOUNDS, **options)
    first, *middle, _ = lines()
    assert re.match(r"resumed \S*a\.db with 3 finished and \d pending", first)
    assert ids_in(middle) == [3, 4]


def test_an_optimizer_logs_what_it_records_and_nothing_that_it_refuses(lines, tmp_path):
    problem = moels.Problem(None, {"x": (0, 1)}, {"mass": "min"}, {"heat": "<= 5"})
    with moels.Optimizer(problem, budget=9, seed=1, storage=tmp_path / "a.db") as optimizer:
        optimizer.ask(4)
        optimizer.tell(1, {"mass": 2, "heat": 3})
        with pytest.raises(ValueError, match="already"):
            optimizer.tell(1, {"mass": 2, "heat": 3})
        optimizer.fail(0, "dropped")
        optimizer.tell(2, {"mass": 1, "heat": None})
        optimizer.add([[0.5]], [[7]], [[8]])
    optimizer.close()
    moels.Optimizer.open(tmp_path / "a.db").close()
    assert [line.replace(str(tmp_path / "a.db"), "a.db") for line in lines()] == [
        "started a.db: algorithm guided, budget 9, seed 1",
        "evaluation 1 ok: mass = 2, heat = 3",
        "evaluation 0 failed: dropped",
        "evaluation 2 partial: mass = 1, heat = nan",
        "evaluation 4 (added) ok: mass = 7, heat = 8",
        "stopped a.db with 4 finished: in progress: 3 of 9 evaluations are done",
        "resumed a.db with 4 finished and 1 pending: algorithm guided, budget 9, seed 1",
        "stopped a.db with 4 finished: in progress: 3 of 9 evaluations are done",
    ]


def test_an_optimizer_without_a_study_logs_too(lines):
    optimizer = moels.Optimizer(BOUNDS)
    optimizer.tell(optimizer.ask()[0].id, [1.0, 2.0])
    assert lines()[1:] == ["evaluation 0 ok: f0 = 1, f1 = 2"]


def test_a_line_names_the_fidelity(lines):
    problem = moels.Problem(
        lambda v: {"a": v["x"] + 1 / v["mesh"], "b": 1 - v["x"]},
        {"x": (0, 1)},
        {"a": "min", "b": "min"},
        fidelities={"coarse": {"mesh": 8}, "fine": {"mesh": 64}},
        costs={"coarse": 0.2},
    )
    history = moels.minimize(problem, budget=8, seed=1).history
    named = [re.search(r"\(fidelity (\w+)", line)[1] for line in lines()[1:-1]]
    assert sorted(named) == sorted(history.fidelity)
    assert set(named) == {"coarse", "fine"}


def test_the_command_line_logs(lines, tmp_path):
    (tmp_path / "study.toml").write_text(
        f"""command = ['{sys.executable}', "-c", "print('f =', {{x}})"]
        budget = 2
        variables = {{ x = [0, 1] }}
        objectives = {{ f = "min" }}
        outputs = {{ f = {{ pattern = 'f = (\\S+)' }} }}"""
    )
    assert main(["run", "--quiet", str(tmp_path / "study.toml")]) == 0
    assert [line.split()[0] for line in lines()] == ["started", *["evaluation"] * 2, "stopped"]


def test_nothing_is_printed_or_loaded_until_logging_is_configured():
    script = """
import sys
import numpy
had_logging = "logging" in sys.modules
import moels
run = lambda: moels.minimize(lambda x: x, [(0, 1)], budget=1)
run()
assert ("logging" in sys.modules) == had_logging
import logging
run()
print("configured", file=sys.stderr, flush=True)
logging.basicConfig(level=logging.INFO, format="%(name)s")
run()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr.split()) == ("", ["configured", *["moels"] * 3])
