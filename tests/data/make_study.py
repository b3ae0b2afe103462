"""Makes the studies of today's format that later releases must open. Run it once for each format.

PYTHONPATH=tests python tests/data/make_study.py
"""

from pathlib import Path

from support_runs import wing
from support_stating import restated_rod, rod

import moels
from moels._run import state
from moels._study.schema import VERSION


def make_plain(path):
    problem, algorithm = wing(), moels.algorithms.Nsga2(population=8)
    today = {"thickness": 1.0, "ribs": 6, "rate": 0.01, "alloy": "al"}
    options = {"budget": 40, "seed": 1, "algorithm": algorithm, "baseline": today, "storage": path}
    moels.minimize(problem, **options | {"budget": 28})
    with moels.Optimizer(problem, **options) as lab:
        lab.add([today | {"ribs": 7}], [[18.9, 10.0]], [[9.0]])
        failed, partial, _pending = lab.ask(3)
        lab.fail(failed.id, "the rig broke")
        lab.tell(partial.id, problem.fun(partial.variables) | {"stiffness": None})


def make_full(path):
    prior = moels.minimize(rod(), budget=6, seed=0, algorithm="random")
    moels.minimize(rod(), budget=8, seed=1, prior=prior, storage=path)
    moels.minimize(restated_rod(), budget=12, storage=path, restate=True, assume={"start": 0.5})


state.SNAPSHOT_SECONDS = -1
for ending, make in ("", make_plain), ("-full", make_full):
    # A study that has been released must stay as it is.
    if not (path := Path(__file__).with_name(f"study-v{VERSION}{ending}.db")).exists():
        make(path)
