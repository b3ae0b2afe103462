"""What a coarse model saves, as a fidelity or as a prior, against the fine model alone.

    python fidelities.py --seeds 5 --only beam
    python fidelities.py --timing

A speed-up is the cost at which the fine model alone reaches the same median hypervolume, over the
budget. It is read from runs of one, two and four times the budget. A prior is a run of 150
evaluations of the coarse model, and is free.
"""

from __future__ import annotations

import argparse
import importlib
import time
from types import SimpleNamespace
from typing import Any

import moels
import numpy as np

from simulators import needed_for, run, score

BUDGET, PRIOR_ROWS = 30, 150


def beam(v: dict[str, Any]) -> dict[str, float]:
    """A hollow cantilever with a load and a mass at its tip, in `mesh` uniform elements."""
    count = v["mesh"]
    along = (np.arange(count) + 0.5) / count
    height, wall = (
        np.interp(along, np.linspace(0, 1, 8), [v[f"{k}{i}"] for i in range(8)]) for k in "ht"
    )
    area = 0.06 * height - (0.06 - 2 * wall) * (height - 2 * wall)
    inertia = (0.06 * height**3 - (0.06 - 2 * wall) * (height - 2 * wall) ** 3) / 12
    step, x = 2 / count, 2 * along
    moments = np.maximum(
        np.r_[x, 2][:, None] - x, 0
    )  # At each element, of a unit load at each point.
    flexibility = moments * (step / (70e9 * inertia)) @ moments.T
    masses = np.r_[2700 * area * step, 3]
    second, first = np.linalg.eigvalsh(flexibility * np.sqrt(np.outer(masses, masses)))[
        -2:
    ] ** -0.5 / (2 * np.pi)
    return {
        "mass": masses[:-1].sum(),
        "sag": 2e6 * flexibility[-1, -1],
        "first": first,
        "second": second,
        "stress": (2e-3 * (2 - x) * height / (2 * inertia)).max(),
    }


def misleading(v: dict[str, Any]) -> dict[str, float]:
    """The coarse model takes the tip for the root."""
    turned = {f"{k}{i}": v[f"{k}{7 - i}"] for k in "ht" for i in range(8)}
    return beam(v | turned if v["mesh"] < 48 else v)


def fin(v: dict[str, Any]) -> dict[str, float]:
    """A cooling fin that also radiates, of varying thickness and width, in `mesh` volumes."""
    count = v["mesh"]
    faces, step = np.linspace(0, 1, count + 1), v["length"] / count
    thick, wide = (
        np.interp(faces, np.linspace(0, 1, 6), [v[f"{k}{i}"] for i in range(6)]) for k in "tw"
    )
    links = 200 * thick * wide / step * np.r_[2, np.ones(count - 1), 0]
    skin = step * ((thick + wide)[1:] + (thick + wide)[:-1])
    conduction = (
        np.diag(links[:-1] + links[1:]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)
    )
    rise = np.full(count, 100.0)
    for _ in range(4):
        loss = skin * (60 + 4.5e-8 * ((300 + rise) ** 2 + 300**2) * (600 + rise))
        rise = np.linalg.solve(
            conduction + np.diag(loss), np.r_[200 * links[0], np.zeros(count - 1)]
        )
    return {
        "heat": loss @ rise,
        "mass": 2.7e6 * step * np.trapezoid(thick * wide),
        "skin": 1e4 * skin.sum(),
        "tip": rise[-1],
    }


def cantilever(simulate: Any) -> SimpleNamespace:
    return SimpleNamespace(
        model=simulate,
        LEVELS={"coarse": {"mesh": 6}, "fine": {"mesh": 48}},
        COST=0.03,
        VARIABLES={f"h{i}": (0.04, 0.2) for i in range(8)}
        | {f"t{i}": (0.0015, 0.008) for i in range(8)},
        OBJECTIVES={"mass": "min", "sag": "min", "first": "max", "second": "max"},
        CONSTRAINTS={"stress": "<= 70"},
        IDEAL={"mass": 3, "sag": 3.5, "first": 60, "second": 330},
        REFERENCE={"mass": 15, "sag": 20, "first": 25, "second": 180},
    )


JOBS = {
    "beam": cantilever(beam),
    "fin": SimpleNamespace(
        model=fin,
        LEVELS={"coarse": {"mesh": 3}, "fine": {"mesh": 40}},
        COST=0.03,
        VARIABLES={f"t{i}": moels.Real(3e-4, 8e-3, log=True) for i in range(6)}
        | {f"w{i}": (0.01, 0.08) for i in range(6)}
        | {"length": (0.03, 0.2)},
        OBJECTIVES={"heat": "max", "mass": "min", "skin": "min"},
        CONSTRAINTS={"tip": "<= 60"},
        IDEAL={"heat": 230, "mass": 0, "skin": 10},
        REFERENCE={"heat": 20, "mass": 150, "skin": 280},
    ),
    "misleading": cantilever(misleading),
}


def battery() -> SimpleNamespace:
    """PyBaMM's single-particle model takes 0.11 of the time of its Doyle-Fuller-Newman model."""
    job = importlib.import_module("jobs.fastcharge")
    names = ("VARIABLES", "OBJECTIVES", "CONSTRAINTS", "IDEAL", "REFERENCE", "BASELINE")
    return SimpleNamespace(
        model=lambda v: job.simulate(v, v["physics"]),
        LEVELS={"coarse": {"physics": "spm"}, "fine": {"physics": "dfn"}},
        COST=0.11,
        **{name: getattr(job, name) for name in names},
    )


def problem(job: SimpleNamespace, simulate: Any, **options: Any) -> moels.Problem:
    return moels.Problem(simulate, job.VARIABLES, job.OBJECTIVES, job.CONSTRAINTS, **options)


def with_coarse(job: SimpleNamespace, seed: int, way: str) -> float:
    """The quality of the fine evaluations alone."""
    (coarse, fine), outputs = job.LEVELS.values(), []

    def simulate(v: dict[str, Any]) -> dict[str, float]:
        answer = job.model(v := fine | v)
        outputs.extend([answer] * (v == v | fine))
        return answer

    options = {"seed": seed, "progress": False, "baseline": job.BASELINE}
    if way == "prior":
        related = problem(job, lambda v: job.model(v | coarse))
        prior = moels.minimize(related, budget=PRIOR_ROWS, **options)
        moels.minimize(problem(job, simulate), budget=BUDGET, prior=prior, **options)
    else:
        stated = problem(job, simulate, fidelities=job.LEVELS, costs={"coarse": job.COST})
        moels.minimize(stated, budget=BUDGET, **options)
    return float(score(job, outputs)[-1])


def time_proposals() -> None:
    """With 1,000 coarse rows, 10 outputs and 16 variables."""
    job, rng = JOBS["beam"], np.random.default_rng(0)
    limits = {f"g{k}": f"<= {70 + 10 * k}" for k in range(6)}

    def simulate(v: dict[str, Any]) -> dict[str, float]:
        answer = beam(v)
        return answer | {f"g{k}": answer["stress"] * (1 + v[f"h{k}"]) for k in range(6)}

    def stated(**options: Any) -> moels.Problem:
        return moels.Problem(simulate, job.VARIABLES, job.OBJECTIVES, limits, **options)

    coarse = moels.Optimizer(stated(), algorithm="random", seed=int(rng.integers(99)))
    for trial in coarse.ask(1000):
        coarse.tell(trial.id, simulate(trial.variables | {"mesh": 6}))
    given = {"initial": coarse.result(), "assume": {"mesh": 6}}
    for way, optimizer in {
        "prior": moels.Optimizer(stated(), budget=60, seed=1, prior=coarse.result()),
        "fidelity": moels.Optimizer(
            stated(fidelities=job.LEVELS, costs={"coarse": job.COST}), budget=60, seed=1, **given
        ),
    }.items():
        times = []
        for _ in range(50):
            start = time.process_time()
            [trial] = optimizer.ask()
            optimizer.tell(trial.id, simulate({"mesh": 48} | trial.variables))
            times.append(time.process_time() - start)
        print(f"{way}: {np.mean(times):.3f} s on average, and {max(times):.3f} s at most")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the jobs' names")
    parser.add_argument("--ways", nargs="+", default=["fidelity", "prior"])
    parser.add_argument("--timing", action="store_true", help="time proposals, and nothing else")
    args = parser.parse_args()
    if args.timing:
        return time_proposals()
    seeds = range(1, args.seeds + 1)
    for name in (name for name in (*JOBS, "fastcharge") if args.only in name):
        job = JOBS.get(name) or battery()
        job.simulate = lambda v, job=job: job.model(v | job.LEVELS["fine"])
        job.BASELINE = getattr(job, "BASELINE", None)
        short, *longer = (
            np.median([run(job, times * BUDGET, seed)[0] for seed in seeds], axis=0)
            for times in (1, 2, 4)
        )
        counts = np.array([*range(1, BUDGET + 1), *map(len, longer)])
        alone = np.array([*short, *(curve[-1] for curve in longer)])
        for way in args.ways:
            finals = [with_coarse(job, seed, way) for seed in seeds]
            needed, is_capped = needed_for(np.median(finals), counts, alone)
            row = f"{name:<12}{way:<10}{np.median(finals):.3f} against {short[-1]:.3f}"
            row += f"{'>' * is_capped:>3}{needed / BUDGET:.2f}x  seeds:"
            print(row, *(f"{final:.3f}" for final in finals), flush=True)


if __name__ == "__main__":
    main()
