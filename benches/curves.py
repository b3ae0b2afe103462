"""What many long curves cost: to propose with, to store, to load, to report and to predict.

python benches/curves.py [points] [evaluations]
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import moels

CURVES = 20
POINTS, BUDGET = (int(given) for given in [*sys.argv[1:], 1000, 1000][:2])
TIME = np.linspace(0, 1, POINTS)


def simulate(v):
    a, b, c = v["x"]
    curves = {f"y{k}": a * np.sin((k + b) * TIME) + c * TIME**2 for k in range(CURVES)}
    return curves | {"time": TIME}


def timed(what, action):
    start = time.process_time()
    value = action()
    print(f"{what}: {time.process_time() - start:.2f} s")
    return value


# The objectives add up to 0, so every design is on the front, which is the report's worst case.
problem = moels.Problem(
    simulate,
    {"x": moels.Real(0, 1, size=3)},
    {"peak": "min", "end": "min", "rest": "min"},
    curves={f"y{k}": "time" for k in range(CURVES)},
    formulas={"peak": "max(y3)", "end": "last(y7)", "rest": "-peak - end"},
)
warnings.simplefilter("ignore")


def time_proposals():
    """Every curve enters an objective or a constraint, so the default search models them all."""
    formulas = {f"top{k}": f"max(y{k})" for k in range(CURVES)} | {"end": "last(y7) - x[0]"}
    stated = moels.Problem(
        None,
        problem.variables,
        {"top1": "min", "top3": "max", "end": "min"},
        {f"top{k}": "<= 1.5" for k in range(CURVES)},
        curves={f"y{k}": "time" for k in range(CURVES)},
        formulas=formulas,
    )
    optimizer, times = moels.Optimizer(stated, budget=BUDGET, seed=1), []
    for _ in range(BUDGET):
        start = time.process_time()
        [trial] = optimizer.ask()
        times.append(time.process_time() - start)
        optimizer.tell(trial.id, simulate(trial.variables))
    print(f"a proposal: {np.mean(times):.3f} s on average, and {max(times):.3f} s at most")


time_proposals()
with tempfile.TemporaryDirectory() as folder:
    study, page = Path(folder, "curves.db"), Path(folder, "curves.html")
    options = {"budget": BUDGET, "seed": 1, "algorithm": "random", "storage": study}
    timed("run", lambda: moels.minimize(problem, **options))
    result = timed("load", lambda: moels.load(study))
    timed("report", lambda: result.report(page))
    timed("first prediction", lambda: result.surrogate().predict(result.pick()))
    print(f"{len(result.X):,} designs on the front")
    print(f"study: {study.stat().st_size / 1e6:.0f} MB; report: {page.stat().st_size / 1e6:.1f} MB")
print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
