"""Large problems: beside an older moels, on one thread and on all, and at ten times each size.

    python benches/large.py [older FOLDER] [threads] [growth]

FOLDER holds the older `moels` package. Each figure is wall time, from a process of its own.
"""

import json
import os
import re
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import moels

OBJECTIVES = 3
USUAL = {"variables": 20, "constraints": 10, "history": 500}


def bowls(variables, constraints):
    """Badly scaled bowls, within balls that cut through their Pareto set."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.2, 0.8, (OBJECTIVES + constraints, variables))
    weights = rng.uniform(0.1, 1, centres.shape) / variables
    at_mean = (weights * (centres - centres.mean(axis=0)) ** 2).sum(axis=1)

    def fun(x):
        y = (weights * (x - centres) ** 2).sum(axis=1)
        return y[:OBJECTIVES], (y - 1.3 * at_mean)[OBJECTIVES:]

    return fun


def whole_run(variables, constraints, budget):
    fun, bounds = bowls(variables, constraints), [(0, 1)] * variables
    start = time.perf_counter()
    moels.minimize(fun, bounds, n_constraints=constraints, budget=budget, seed=1, progress=False)
    return (time.perf_counter() - start) / budget


def proposals(variables, constraints, history, candidates=0, count=100):
    """The mean time of `count` proposals after so many random designs."""
    fun, rng = bowls(variables, constraints), np.random.default_rng(1)
    names = [f"x{j}" for j in range(variables)]
    outputs = [f"y{i}" for i in range(OBJECTIVES + constraints)]
    table = [dict(zip(names, x, strict=True)) for x in rng.random((candidates, variables))]
    problem = moels.Problem(
        lambda v: dict(zip(outputs, np.concatenate(fun([v[n] for n in names])), strict=True)),
        dict.fromkeys(names, (0, 1)),
        dict.fromkeys(outputs[:OBJECTIVES], "min"),
        dict.fromkeys(outputs[OBJECTIVES:], "<= 0"),
        candidates=table or None,
    )
    earlier = moels.minimize(problem, budget=history, algorithm="random", seed=1, progress=False)
    start = time.perf_counter()
    moels.minimize(problem, budget=count, initial=earlier, seed=2, progress=False)
    return (time.perf_counter() - start) / count


def convergence(points, objectives):
    def sphere(X):
        return X / np.linalg.norm(X, axis=1, keepdims=True)

    options = {"algorithm": "random", "batched": True, "budget": points, "progress": False}
    result = moels.minimize(sphere, [(0, 1)] * objectives, seed=1, **options)
    assert len(result.F) == points
    start = time.perf_counter()
    result.convergence()
    return time.perf_counter() - start


def peak_megabytes():
    """Linux counts the parent's memory in `ru_maxrss`, and macOS gives that in bytes."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def measured(job, environment=None, **arguments):
    """Seconds, and the process's peak megabytes."""
    command = [sys.executable, __file__, "--job", job.__name__, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | (environment or {})))


def beside(name, other, job, turns=1, **arguments):
    times = [[measured(job, each, **arguments)[0] for each in (None, other)] for _ in range(turns)]
    ours, theirs = np.min(times, axis=0)
    return name, f"{1e3 * ours:,.1f}", f"{1e3 * theirs:,.1f}", f"{theirs / ours:.2f}"


def beside_older(folder):
    older, sizes = {"PYTHONPATH": folder}, {"variables": 200, "constraints": 100, "budget": 600}
    yield beside("200 variables, 100 constraints", older, whole_run, 2, **sizes)
    yield beside("convergence(), 100,000 x 10", older, convergence, points=100_000, objectives=10)


def beside_one_thread():
    for variables, turns in (100, 5), (200, 2):
        sizes = {"variables": variables, "constraints": variables // 2, "budget": 600}
        name = f"{variables} variables, {variables // 2} constraints"
        yield beside(name, {"MOELS_NUM_THREADS": "1"}, whole_run, turns, **sizes)


def growth():
    for name, size in [*USUAL.items(), ("candidates", 10_000)]:
        figures = [measured(proposals, **USUAL | {name: k * size}) for k in (1, 10)]
        times, memory = zip(*figures, strict=True)
        yield (
            f"{name}, {size:,} and {10 * size:,}",
            " and ".join(f"{1e3 * seconds:.1f}" for seconds in times),
            " and ".join(f"{megabytes:.0f}" for megabytes in memory),
        )


def main(words):
    from timing import print_table  # Each job would import its peers too.

    if "older" in words:
        rows = beside_older(words[words.index("older") + 1])
        print_table(["work", "ms", "older, ms", "ratio"], rows)
    if "threads" in words or not words:
        print_table(["work", "ms", "one thread, ms", "ratio"], beside_one_thread())
    if "growth" in words or not words:
        print_table(["size", "ms for each proposal", "peak MB"], growth())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        seconds = globals()[sys.argv[2]](**json.loads(sys.argv[3]))
        print(json.dumps([seconds, peak_megabytes()]))
    else:
        main(sys.argv[1:])
