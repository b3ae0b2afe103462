"""The default search on other people's simulators, at their users' budgets.

    python simulators.py --seeds 5 --only opamp
    python simulators.py --held-out --solver nsga2

Each job is a black box, with its baseline if it has one. A row has the hypervolume of each seed.
For steering, a training job also has a speed-up: the budget that moels 0.2 needs for the same
median hypervolume, from its runs with about three times the job's budget, which caps the figure.
"""

from __future__ import annotations

import argparse
import importlib
import json
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import moels
import numpy as np

import rivals
from cases import Array
from quality import quality_curve

#: The modules of `jobs`, each with its budget.
JOBS = {"opamp": 80, "mains": 100, "fastcharge": 30, "actuator": 150}
#: These were fixed before any tuning, and are run only for the published figures.
HELD_OUT = {"rankine": 80, "combustor": 60, "grid": 100}
Outputs = list[dict[str, float] | None]


def load(name: str) -> ModuleType:
    return importlib.import_module(f"jobs.{name}")


def score(job: ModuleType, outputs: Outputs) -> Array:
    """The quality after each of `outputs`, which has a dict for each evaluation, or None."""
    return quality_curve(rivals.as_case(job), *rivals.minimised(job, outputs))


def by_moels(job: ModuleType, simulate: Any, budget: int, seed: int, **options: Any) -> None:
    problem = moels.Problem(simulate, job.VARIABLES, job.OBJECTIVES, job.CONSTRAINTS)
    moels.minimize(
        problem, budget=budget, seed=seed, baseline=job.BASELINE, progress=False, **options
    )


def run(
    job: ModuleType, budget: int, seed: int, solver: Any = by_moels, **options: Any
) -> tuple[Array, float]:
    """The curve of quality, and the solver's CPU seconds for each evaluation."""
    outputs: Outputs = []
    inside = []

    def simulate(v: dict[str, Any]) -> dict[str, float]:
        start = time.process_time()
        outputs.append(None)
        try:
            outputs[-1] = answer = job.simulate(v)
            return answer
        finally:
            inside.append(time.process_time() - start)

    start = time.process_time()
    solver(job, simulate, budget, seed, **options)
    return score(job, outputs[:budget]), (time.process_time() - start - sum(inside)) / budget


def speed_up(name: str, quality: float) -> tuple[float, bool]:
    """The evaluations that moels 0.2 needs for `quality` over the budget; and if it never does."""
    ladders = json.loads(Path(__file__).with_name("simulator_peers.json").read_text())
    needed, is_capped = needed_for(quality, *np.transpose(ladders[name]))
    return needed / JOBS[name], is_capped


def needed_for(quality: float, counts: Array, best: Array) -> tuple[float, bool]:
    """The count at which a curve reaches `quality`; and whether it never does."""
    best = np.maximum.accumulate(best)
    after = np.searchsorted(best, quality - 1e-5)
    span = slice(max(after - 1, 0), after + 1)
    needed = np.exp(np.interp(quality, best[span], np.log(counts[span])))
    return float(needed), bool(after == len(best))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the jobs' names")
    parser.add_argument("--held-out", action="store_true", help="run the held-out jobs")
    parser.add_argument("--budget", type=int, help="in place of each job's own")
    parser.add_argument("--effort", help="of the default search")
    parser.add_argument(
        "--solver", choices=["nsga2", "tpe", "gp", "botorch"], help="in place of moels"
    )
    args = parser.parse_args()
    options = {"algorithm": moels.algorithms.Guided(effort=args.effort)} if args.effort else {}
    solver = getattr(rivals, args.solver) if args.solver else by_moels
    for name, usual in (HELD_OUT if args.held_out else JOBS).items():
        if args.only not in name:
            continue
        budget, job = args.budget or usual, load(name)
        runs = [run(job, budget, seed + 1, solver, **options) for seed in range(args.seeds)]
        finals = sorted(curve[-1] for curve, _ in runs)
        row = f"{name:<12}{budget:>4}{1e3 * np.median([seconds for _, seconds in runs]):>6.0f} ms"
        if name in JOBS and budget == usual:
            ratio, capped = speed_up(name, np.median(finals))
            row += f"{'>' * capped:>3}{ratio:.2f}x"
        print(row, " seeds:", *(f"{final:.3f}" for final in finals), flush=True)


if __name__ == "__main__":
    main()
