"""Makes the study of today's format that later releases must open. Run it once for each format.

PYTHONPATH=tests python tests/data/make_study.py
"""

from pathlib import Path

from support_runs import wing

import moels
from moels._run import state
from moels._study.schema import VERSION

path = Path(__file__).with_name(f"study-v{VERSION}.db")
assert not path.exists(), "a study that has been released must stay as it is"
state.SNAPSHOT_SECONDS = -1
problem, algorithm = wing(), moels.algorithms.Nsga2(population=8)
today = {"thickness": 1.0, "ribs": 6, "rate": 0.01, "alloy": "al"}
options = {"budget": 40, "seed": 1, "algorithm": algorithm, "baseline": today, "storage": path}
moels.minimize(problem, **options | {"budget": 28})
with moels.Optimizer(problem, **options) as lab:
    lab.add([today | {"ribs": 7}], [[18.9, 10.0]], [[9.0]])
    failed, partial, _pending = lab.ask(3)
    lab.fail(failed.id, "the rig broke")
    lab.tell(partial.id, problem.fun(partial.variables) | {"stiffness": None})
