"""Hughes 2005: many once or one many"""

from itertools import combinations

import numpy as np
from scipy.stats import ranksums

import moels
from bench import Bench, Floats, feasible_front, final, table
from moels.algorithms import Msops, Nsga2, Rso
from moels.indicators import hypervolume, hypervolume_estimate

ALGORITHMS = {
    "MSOPS": Msops(ideal=0, scale=1),
    "RSO": Rso(ideal=0, scale=1),
    "NSGA-II": Nsga2(variation="de"),
}
# Each with the paper's Z for the pairs of algorithms, in the order of `combinations`.
PROBLEMS = {
    "F1": (moels.problems.tanaka(), (12.22, -8.04, -12.22)),
    "F2": (moels.problems.hughes(4), (12.22, 12.22, 9.97)),
    "F3": (moels.problems.hughes(6), (12.20, 12.22, 12.22)),
}


def reproduce(bench: Bench) -> None:
    seeds, rows = bench.seeds(100, 10), []
    with bench.figure("hughes2005", 2, 3) as axes:
        for (name, (problem, published)), axis in zip(PROBLEMS.items(), axes[:3], strict=True):
            fronts = [
                [feasible_front(final(problem, settings, 10_000, seed)) for seed in seeds]
                for settings in ALGORITHMS.values()
            ]
            pooled = np.vstack([front for runs in fronts for front in runs])
            reference = pooled.max(axis=0)
            volumes = np.array([[hypervolume(F, reference) for F in runs] for runs in fronts])
            pairs = zip(combinations(volumes, 2), published, strict=True)
            scores = [f"{ranksums(*pair).statistic:.2f} ({z:.2f})" for pair, z in pairs]
            rows.append([name, *(f"{v:.3f}" for v in np.median(volumes, axis=1)), *scores])

            pooled = pooled[moels.pareto.is_nondominated(pooled)]
            whole, _ = hypervolume_estimate(pooled, reference, samples=200_000, seed=0)
            for label, runs in zip(ALGORITHMS, volumes, strict=True):
                axis.plot(np.arange(1, len(runs) + 1), np.sort(runs) / whole, label=label)
            axis.set(title=name, xlabel="runs, sorted", ylabel="hypervolume / pooled front's")
            if name == "F1":
                draw_tanaka(axes[3:], fronts, volumes)
        axes[0].legend()
    header = ["Problem", *ALGORITHMS, *(f"Z, {a} over {b}" for a, b in combinations(ALGORITHMS, 2))]
    title = f"Median hypervolume and Wilcoxon's Z, {len(seeds)} runs. The paper's Z is in brackets:"
    table(title, header, rows)


def draw_tanaka(axes: list, fronts: list[list[Floats]], volumes: Floats) -> None:
    for axis, choose, title in zip(
        axes[:2], (np.argmin, np.argmax), ("worst", "best"), strict=True
    ):
        for runs, values, marker in zip(fronts, volumes, "^o.", strict=True):
            axis.plot(*runs[choose(values)].T, marker, fillstyle="none", markersize=5)
        axis.set(title=f"F1: the {title} fronts", xlabel="f1", ylabel="f2")
    targets = moels.targets.uniform(50, 2)
    bearings = np.degrees(np.arctan2(targets[:, 1], targets[:, 0]))
    axes[2].plot(bearings, moels.targets.angles(fronts[0][0], targets), ".-")
    axes[2].set(title="F1: MSOPS finds the gaps", xlabel="target, degrees from f1")
    axes[2].set(ylabel="degrees to its best point")
