"""What the default search gains when a simulator is stated as it is, against its black box.

    python stating.py --seeds 5 --only fit

The black box returns the same objectives and constraints as plain numbers. "known" is the stated
problem without composite models, so only its known formulas help. All three share their seeds.
A fit's figure is its least misfit. A simulator's is its hypervolume, and its speed-up is the ratio
of the evaluations at which the two mean curves reach the lower of their ends.
"""

from __future__ import annotations

import argparse
import importlib
import re
import runpy
import time
from pathlib import Path
from typing import Any

import moels
import numpy as np

from cases import Array, Case
from quality import quality_curve

EXAMPLES = Path(__file__).parents[2] / "examples"
T = np.linspace(0.02, 1, 100)
#: Each model of a curve, with the bounds of its four parameters and their true values.
MODELS = {
    "oscillator": (
        lambda a, b, c, d: a * np.exp(-b * T) * np.cos(c * T + d),
        [(0.5, 2), (0.5, 5), (4, 12), (-1, 1)],
        [1.3, 1.7, 9.1, 0.35],
    ),
    "hardening": (
        lambda a, b, c, d: a + b * (1 - np.exp(-c * T)) + d * T,
        [(100, 400), (50, 300), (2, 20), (0, 200)],
        [310, 120, 6.5, 45],
    ),
    "dose": (
        lambda a, b, c, d: a * (np.exp(-b * T) - np.exp(-c * T)) * c / (c - b) + d,
        [(1, 10), (0.5, 4), (5, 30), (0, 1)],
        [4.2, 2.9, 11, 0.2],
    ),
    "resonance": (
        lambda a, b, c, d: a / np.hypot(1 - (T / b) ** 2, 2 * c * T / b) + d * T,
        [(0.5, 2), (0.3, 0.7), (0.1, 0.5), (-1, 1)],
        [0.9, 0.42, 0.22, 0.4],
    ),
}


def fit(name: str) -> moels.Problem:
    model, bounds, truth = MODELS[name]
    return moels.Problem(
        lambda v: {"y": model(**v)},
        dict(zip("abcd", bounds, strict=True)),
        {"misfit": "min"},
        curves={"y": None},
        formulas={"misfit": f"mean((y - {model(*truth).tolist()})**2)"},
    )


def opamp() -> dict[str, Any]:
    job = importlib.import_module("jobs.opamp")
    outputs = job.STUDY["outputs"]

    def simulate(v: dict[str, Any]) -> dict[str, float]:
        log = job.log_of(v)
        return {n: float(re.findall(rf"{n}\s*=\s*(\S+)", log)[-1]) for n in job.WORST}

    problem = moels.Problem(
        simulate,
        job.VARIABLES | {name: moels.Choice(values) for name, values in job.PARTS.items()},
        job.OBJECTIVES,
        job.CONSTRAINTS,
        cases=job.STUDY["cases"],
        formulas={name: outputs[name]["formula"] for name in ("slew", "area")},
    )
    return {"problem": problem, "BASELINE": job.STUDY["baseline"]}


def simulator(name: str) -> tuple[moels.Problem, Any, Case]:
    """The stated problem and its baseline, and the box in which the arena measures that job."""
    stated = opamp() if name == "opamp" else runpy.run_path(str(EXAMPLES / f"{name}.py"))
    case = importlib.import_module("rivals").as_case(importlib.import_module(f"jobs.{name}"))
    return stated["problem"], stated.get("BASELINE") or stated["AS_BUILT"], case


def black_box(problem: moels.Problem) -> moels.Problem:
    def simulate(v: dict[str, Any]) -> dict[str, float]:
        one = moels.minimize(problem, budget=1, baseline=v, algorithm="random", progress=False)
        names = [*problem.objectives, *problem.constraints]
        return dict(zip(names, np.r_[one.history.F[0], one.history.G[0]], strict=True))

    return moels.Problem(simulate, problem.variables, problem.objectives, problem.constraints)


def run(problem: moels.Problem, way: str, **options: Any) -> moels.Result:
    algorithm = moels.algorithms.Guided(without=["composite"] if way == "known" else [])
    problem = black_box(problem) if way == "black box" else problem
    return moels.minimize(problem, algorithm=algorithm, progress=False, **options)


def quality(problem: moels.Problem, case: Case, result: moels.Result) -> Array:
    signs = [-1 if sense == "max" else 1 for sense in problem.objectives.values()]
    F, G = result.history.F, result.history.G
    limits = [text.split() for text in problem.constraints.values()]
    excess = [
        (g - float(bound)) * (1 if relation == "<=" else -1)
        for g, (relation, bound) in zip(G.T, limits, strict=True)
    ]
    return np.maximum(quality_curve(case, F * signs, np.transpose(excess)), 0)


def speed_up(ours: Array, theirs: Array) -> float:
    level = min(ours[-1], theirs[-1])
    return float((1 + np.argmax(theirs >= level)) / (1 + np.argmax(ours >= level)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the jobs' names")
    parser.add_argument("--ways", nargs="+", default=["black box", "known", "stated"])
    args = parser.parse_args()
    seeds = range(1, args.seeds + 1)
    for name in (name for name in MODELS if args.only in f"fit {name}"):
        for way in (way for way in args.ways if way != "known"):
            misfits = [run(fit(name), way, budget=25, seed=seed).F.min() for seed in seeds]
            mean = np.exp(np.mean(np.log(misfits)))
            print(f"fit {name:<12}{way:<10}{mean:9.2e}  seeds:", *(f"{m:.0e}" for m in misfits))
    for name, budget in {"opamp": 80, "fastcharge": 30, "mains": 100}.items():
        if args.only not in name:
            continue
        (problem, baseline, case), means = simulator(name), []
        for way in args.ways:
            start = time.process_time()
            results = (run(problem, way, budget=budget, seed=s, baseline=baseline) for s in seeds)
            curves = np.array([quality(problem, case, result) for result in results])
            means.append(curves.mean(axis=0))
            row = f"{name:<16}{way:<10}{means[-1][-1]:9.3f}{speed_up(means[-1], means[0]):6.2f}x"
            row += f"{(time.process_time() - start) / len(seeds):5.0f} s  seeds:"
            print(row, *(f"{final:.3f}" for final in curves[:, -1]), flush=True)


if __name__ == "__main__":
    main()
