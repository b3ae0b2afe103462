"""The default algorithm's own time, and its fronts on a mixed and on a failing problem.

python benches/guided.py [time] [reopen] [fronts]
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import moels
from moels.indicators import hypervolume, hypervolume_estimate

Array = NDArray[np.float64]
Simulation = Callable[[dict[str, Any]], list[float]]
SEEDS = 1, 2, 3
TRIALS = 300


def own_time(budget: int, solver: str) -> tuple[float, float]:
    """Milliseconds per evaluation outside the function, and the hypervolume of all evaluations.

    The solver is "pymoo", or an effort of the default algorithm.
    """
    problem = get_problem("dtlz2", n_var=20, n_obj=5)
    evaluate, answers, spent = problem._evaluate, [], [0.0]

    def timed(X: Array, out: dict[str, Array], **_: Any) -> Array:
        start = time.process_time()
        evaluate(X, out)
        answers.append(out["F"])
        spent[0] += time.process_time() - start
        return out["F"]

    start = time.process_time()
    if solver != "pymoo":
        options = {"budget": budget, "seed": 1, "algorithm": moels.algorithms.Guided(effort=solver)}
        moels.minimize(lambda X: timed(X, {}), [(0, 1)] * 20, batched=True, **options)
    else:
        problem._evaluate = timed
        minimize(problem, NSGA2(100), ("n_eval", budget), seed=1)
    seconds = time.process_time() - start - spent[0]
    return 1e3 * seconds / budget, hypervolume_estimate(np.vstack(answers), [1.1] * 5, 2**14)[0]


def times() -> None:
    print("| Budget | Solver | CPU ms per evaluation | Over pymoo's NSGA-II | Hypervolume |")
    print("|---|---|---|---|---|")
    for budget in 1000, 20_000, 100_000:
        runs = {solver: own_time(budget, solver) for solver in ("pymoo", "low", "normal")}
        for solver, (ms, volume) in runs.items():
            cells = f"{ms:.2f} | {ms / runs['pymoo'][0]:.1f} | {volume:.3f}"
            print(f"| {budget:,} | {solver} | {cells} |", flush=True)


def reopening() -> None:
    """The CPU time to open a study and get its next proposal."""
    problem = get_problem("dtlz2", n_var=20, n_obj=5)
    for count in 1000, 10_000:
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/study.db"
            with moels.Optimizer([(0, 1)] * 20, budget=2 * count, seed=1, storage=path) as lab:
                for _ in range(count):
                    [trial] = lab.ask()
                    lab.tell(trial.id, problem.evaluate(trial.x))
            start = time.process_time()
            with moels.Optimizer.open(path) as lab:
                lab.ask()
            print(f"After {count:,} evaluations: {time.process_time() - start:.2f} s", flush=True)


def on_a_sphere(v: dict[str, Any], excess: float) -> list[float]:
    a, b = np.pi / 2 * v["x0"], np.pi / 2 * v["x1"]
    return [(1 + excess) * f for f in (np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a))]


def mixed(v: dict[str, Any]) -> list[float]:
    """The best value of a real depends on a choice, and those of the integers on the position."""
    handicap, centre = {"a": (0.2, 0.2), "b": (0, 0.7), "c": (0.1, 0.4), "d": (0.3, 0.9)}[v["kind"]]
    excess = handicap + (v["x2"] - centre) ** 2 + (v["x3"] - 0.3) ** 2 + 0.1 * (v["coat"] != "y")
    excess += (v["n0"] / 20 - v["x0"]) ** 2 + (v["n1"] / 8 - 0.25) ** 2
    return on_a_sphere(v, excess)


def failing(v: dict[str, Any]) -> list[float]:
    """A third of the space, in oblique slabs, has no answer."""
    x = np.array(list(v.values()))
    if np.sin(4 * x @ [1, -0.7, 0.5, 0.9, -0.4, 0.6, -0.8, 0.3]) > 0.5:
        return [np.nan] * 3
    return on_a_sphere(v, np.sum((x[2:] - 0.35) ** 2))


def by_moels(simulate: Simulation, variables: dict[str, Any], seed: int, algorithm: str) -> Array:
    def outputs(v: dict[str, Any]) -> dict[str, float]:
        return dict(zip("fgh", simulate(v), strict=True))

    problem = moels.Problem(outputs, variables, dict.fromkeys("fgh", "min"))
    return moels.minimize(problem, budget=TRIALS, seed=seed, algorithm=algorithm).F


def by_tpe(simulate: Simulation, variables: dict[str, Any], seed: int) -> Array:
    def suggest(trial: optuna.Trial, name: str, variable: Any) -> Any:
        if isinstance(variable, moels.Choice):
            return trial.suggest_categorical(name, variable.values)
        if isinstance(variable, moels.Integer):
            return trial.suggest_int(name, variable.low, variable.high)
        return trial.suggest_float(name, *variable)

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 3, sampler=sampler)
    study.optimize(lambda t: simulate({n: suggest(t, n, v) for n, v in variables.items()}), TRIALS)
    return np.array([trial.values for trial in study.best_trials])


def fronts() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    discrete = {"n0": moels.Integer(0, 20), "n1": moels.Integer(0, 8)}
    choices = {"kind": moels.Choice(list("abcd")), "coat": moels.Choice(list("xyz"))}
    print('| Problem | "guided" | "nsga2" | Optuna\'s TPE |\n|---|---|---|---|')
    for simulate, reals, others in (mixed, 4, discrete | choices), (failing, 8, {}):
        variables = {f"x{j}": (0.0, 1.0) for j in range(reals)} | others
        runs = [[by_moels(simulate, variables, s, a) for s in SEEDS] for a in ("guided", "nsga2")]
        runs.append([by_tpe(simulate, variables, seed) for seed in SEEDS])
        medians = [np.median([hypervolume(F, [1.1] * 3) for F in run]) for run in runs]
        print(f"| {simulate.__name__} |", *(f"{median:.3f} |" for median in medians), flush=True)


if __name__ == "__main__":
    for name, table in {"time": times, "reopen": reopening, "fronts": fronts}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            table()
