"""What a user would run on a simulator in place of moels. Each starts from the job's baseline.

A rival sees the unit cube. A design that fails counts as the job's reference point, with every
constraint broken.
"""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import Any

import moels
import numpy as np

from cases import Array, Case
from quality import REFERENCE, Recorder

Simulate = Callable[[dict[str, Any]], dict[str, float]]


def value_at(variable: Any, u: float) -> Any:
    if isinstance(variable, tuple):
        variable = moels.Real(*variable)
    if isinstance(variable, moels.Choice):
        return variable.values[min(int(u * len(variable.values)), len(variable.values) - 1)]
    low, high = variable.low, variable.high
    if isinstance(variable, moels.Integer):
        return min(low + int(u * (high - low + 1)), high)
    return low * (high / low) ** u if variable.log else low + u * (high - low)


def place_of(variable: Any, value: Any) -> float:
    if isinstance(variable, moels.Choice):
        return (variable.values.index(value) + 0.5) / len(variable.values)
    places = np.linspace(0, 1, 10_001)
    return float(np.interp(value, [value_at(variable, u) for u in places], places))


def baselines(job: ModuleType) -> list[list[float]]:
    """The baseline in the unit cube, as a list of one point or of none."""
    designs = [job.BASELINE] if job.BASELINE else []
    return [[place_of(v, design[name]) for name, v in job.VARIABLES.items()] for design in designs]


def minimised(job: ModuleType, outputs: list[dict[str, float] | None]) -> tuple[Array, Array]:
    """The objectives, and each constraint's excess over its limit. A failure is a row of NaN."""

    def column(name: str) -> Array:
        return np.array([out[name] if out else np.nan for out in outputs], float)

    def excess(name: str, limit: str) -> Array:
        relation, bound = limit.split()[0], float(limit.split()[1])
        return (column(name) - bound) * (1 if relation == "<=" else -1) / (abs(bound) or 1)

    F = signs(job) * np.column_stack([column(name) for name in job.OBJECTIVES])
    return F, np.column_stack([excess(*constraint) for constraint in job.CONSTRAINTS.items()])


def signs(job: ModuleType) -> Array:
    return np.array([1 if sense == "min" else -1 for sense in job.OBJECTIVES.values()])


def as_case(job: ModuleType, simulate: Simulate | None = None) -> Case:
    ideal, worst = (signs(job) * [p[n] for n in job.OBJECTIVES] for p in (job.IDEAL, job.REFERENCE))

    def answer(x: Array) -> dict[str, float] | None:
        values = map(value_at, job.VARIABLES.values(), x)
        try:
            return simulate(dict(zip(job.VARIABLES, values, strict=True)))
        except Exception:
            return None

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = minimised(job, [answer(x) for x in X])
        return np.where(np.isfinite(F), F, worst), np.where(np.isfinite(G), G, 10)

    nadir = ideal + (worst - ideal) / REFERENCE
    return Case(len(job.VARIABLES), len(job.CONSTRAINTS), evaluate, ideal, nadir)


def nsga2(job: ModuleType, simulate: Simulate, budget: int, seed: int) -> None:
    """pymoo's, with a population of a fifth of the budget."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    case, size = as_case(job, simulate), max(budget // 5, 8)

    class Simulator(Problem):
        def _evaluate(self, X: Array, out: dict[str, Array], **_: Any) -> None:
            out["F"], out["G"] = case.evaluate(X)

    shape = {"n_obj": case.n_objectives, "n_ieq_constr": case.n_constraints}
    first = [*baselines(job), *np.random.default_rng(seed).random((size, case.n_variables))]
    algorithm = NSGA2(size, sampling=np.array(first[:size]))
    minimize(
        Simulator(case.n_variables, xl=0, xu=1, **shape), algorithm, ("n_eval", budget), seed=seed
    )


def _by_optuna(sampler: str, job: ModuleType, simulate: Simulate, budget: int, seed: int) -> None:
    import optuna

    case = as_case(job, simulate)

    def objective(trial: optuna.Trial) -> list[float]:
        x = [trial.suggest_float(name, 0, 1) for name in job.VARIABLES]
        F, G = case.evaluate(np.array([x]))
        trial.set_user_attr("excess", G[0].tolist())
        return F[0].tolist()

    optuna.logging.disable_default_handler()
    options = {"seed": seed, "constraints_func": lambda trial: trial.user_attrs["excess"]}
    chosen = getattr(optuna.samplers, sampler)(**options)
    study = optuna.create_study(directions=["minimize"] * case.n_objectives, sampler=chosen)
    for x in baselines(job):
        study.enqueue_trial(dict(zip(job.VARIABLES, x, strict=True)))
    study.optimize(objective, budget)


def tpe(job: ModuleType, simulate: Simulate, budget: int, seed: int) -> None:
    _by_optuna("TPESampler", job, simulate, budget, seed)


def gp(job: ModuleType, simulate: Simulate, budget: int, seed: int) -> None:
    _by_optuna("GPSampler", job, simulate, budget, seed)


def botorch(job: ModuleType, simulate: Simulate, budget: int, seed: int) -> None:
    import botorch_peer

    botorch_peer.botorch(Recorder(as_case(job, simulate)), budget, seed, baselines(job))
