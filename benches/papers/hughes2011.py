"""Hughes 2011: MODELS"""

import numpy as np
from scipy.stats import ranksums

import moels
from bench import Bench, final, table
from moels.algorithms import LineSearch, Models, Msops, Nsga2, Random

OBJECTIVES = (2, 5, 10, 20)
NAMES = ("MODELS", "MSOPS", "Random", "NSGA-II")


def reproduce(bench: Bench) -> None:
    hypersphere(bench)
    tuning(bench)


def distances(m: int, seed: int) -> list[np.ndarray]:
    """Each algorithm's final points' distances from the origin, where 1 is on the front."""
    paper = {"targets": moels.targets.uniform(100, m, seed), "ideal": 0, "scale": 1}
    algorithms = Models(**paper), Msops(**paper), Random(**paper), Nsga2()
    runs = (final(moels.problems.hypersphere(m), one, 15_000, seed) for one in algorithms)
    return [np.linalg.norm(run.F, axis=1) for run in runs]


def hypersphere(bench: Bench) -> None:
    seeds, rows = bench.seeds(100, 5), []
    with bench.figure("hughes2011", 1, len(OBJECTIVES)) as axes:
        for m, axis in zip(OBJECTIVES, axes, strict=True):
            runs = np.array([distances(m, seed) for seed in seeds]).swapaxes(0, 1)
            medians = np.median(runs, axis=2)
            z = ranksums(medians[1], medians[0]).statistic
            rows.append([m, *(f"{np.median(one):.4f}" for one in medians), f"{z:.2f}"])
            bins = np.linspace(1, np.quantile(runs, 0.97), 50)
            for name, pooled in zip(NAMES, runs, strict=True):
                axis.hist(pooled.ravel(), bins, histtype="step", label=name)
            axis.set(title=f"{m} objectives", xlabel="distance from the origin")
            axis.locator_params(axis="x", nbins=4)
        axes[0].set(ylabel="final points")
        axes[0].legend()
    title = f"Median distance from the origin on the hypersphere, {len(seeds)} runs:"
    table(title, ["Objectives", *NAMES, "Z, MODELS ahead of MSOPS"], rows)


def tuning(bench: Bench) -> None:
    seeds = bench.seeds(30, 5)
    studies = {
        **{f"K = {k}": LineSearch(probes=k) for k in (0, 5, 20)},
        **{f"N_L = {n}": LineSearch(line_points=n) for n in (5, 20)},
        "P = 10": LineSearch(population=10),
    }

    def best(n: int, settings: LineSearch) -> str:
        runs = [final(moels.problems.griewank(n), settings, 3000, seed) for seed in seeds]
        return f"{np.median([run.F.min() for run in runs]):.3g}"

    rows = ([n, *(best(n, one) for one in studies.values())] for n in (2, 10, 100))
    title = (
        f"Median best value of Griewank after 3,000 evaluations, {len(seeds)} runs. "
        "Unless stated, K = 5, N_L = 10 and P = 1:"
    )
    table(title, ["Variables", *studies], rows)
