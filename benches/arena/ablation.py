"""What each step and part of the default search is worth: the same seeds, with it and without.

    python ablation.py --seeds 2
    python ablation.py --without global+regional,local --sets applied

A cell is the geometric mean, over problems and seeds, of the speed-up without the part over that
with it, and its standard error. Below 1, the part pays.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterator
from functools import partial

import moels
import numpy as np

import constrained
import simulators
from cases import axis_aligned
from quality import Recorder, quality_curve, speed_up
from solvers import moels_solver
from suites import FOLDER, SUITES, load

PARTS = "outwards,scatter,centre,global,regional,local,evolution,hole,niche,warps,probes,bandit"
#: From the parts that are switched off and a seed, the speed-up on one problem.
Trial = Callable[[list[str], int], float]


def on_a_case(suite: str, name: str, budget: int, without: list[str], seed: int) -> float:
    record = Recorder(SUITES[suite].cases[name]())
    moels_solver(None, {"without": without}, None)(record, budget, seed)
    quality = quality_curve(record.case, *record.evaluations())[-1]
    return speed_up(quality, budget, list(load(SUITES[suite].peers)[name].values()))[0]


def on_a_simulator(name: str, without: list[str], seed: int) -> float:
    job, search = simulators.load(name), moels.algorithms.Guided(without=without)
    curve, _ = simulators.run(job, simulators.JOBS[name], seed, algorithm=search)
    return simulators.speed_up(name, curve[-1])[0]


def against_samo_cobra(name: str, without: list[str], seed: int) -> float:
    problem, search = constrained.PROBLEMS[name], moels.algorithms.Guided(without=without)
    budget, peers = (
        10 * len(problem[1]),
        json.loads((FOLDER / "constrained_peers.json").read_text()),
    )
    volume = constrained.hypervolume(*problem, budget, seed, algorithm=search)
    return constrained.speed_up(volume, budget, peers[name])


def trials(kind: str, budget: int) -> Iterator[Trial]:
    if kind == "simulators":
        yield from (partial(on_a_simulator, name) for name in simulators.JOBS)
    elif kind == "constrained":
        yield from (partial(against_samo_cobra, name) for name in constrained.PROBLEMS)
    else:
        suite = "arena" if kind == "rotated" else kind
        names = [name for name in SUITES[suite].cases if kind == suite or not axis_aligned(name)]
        yield from (partial(on_a_case, suite, name, budget) for name in names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without", default=PARTS, help="rows; a+b switches off both")
    parser.add_argument(
        "--sets", default="constrained,simulators,applied,rotated", help="or a suite"
    )
    parser.add_argument("--budget", type=int, default=1000, help="on the suites of the arena")
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()
    for kind in args.sets.split(","):
        runs = [
            (trial, seed + 1) for trial in trials(kind, args.budget) for seed in range(args.seeds)
        ]
        whole = np.log([trial([], seed) for trial, seed in runs])
        for parts in args.without.split(","):
            changes = np.log([trial(parts.split("+"), seed) for trial, seed in runs]) - whole
            error = changes.std(ddof=1) / np.sqrt(len(runs))
            print(f"{kind:<13}{parts:<18}{np.exp(changes.mean()):.2f} ± {error:.2f}", flush=True)


if __name__ == "__main__":
    main()
