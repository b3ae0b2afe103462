"""Lara et al. 2013: directed search"""

import numpy as np
from scipy.stats import ranksums

import moels
from bench import Bench, Floats, feasible_front, final, table
from moels import indicators
from moels.algorithms import Moead, MoeadDds
from moels.directions import steer

ALGORITHMS = {"MOEA/D": Moead(scale=1), "with DDS": MoeadDds(scale=1)}
# The paper's GD, IGD and averaged Hausdorff distance, without and with DDS.
PUBLISHED = {
    "uf1": [(0.070, 0.071, 0.074), (0.042, 0.040, 0.042)],
    "uf2": [(0.026, 0.020, 0.026), (0.032, 0.015, 0.032)],
    "uf3": [(0.146, 0.131, 0.152), (0.055, 0.054, 0.062)],
    "uf4": [(0.082, 0.087, 0.087), (0.047, 0.047, 0.048)],
}
DISTANCES = indicators.gd, indicators.igd, indicators.averaged_hausdorff


def reproduce(bench: Bench) -> None:
    with bench.figure("lara2013", 2, 3) as axes:
        cec_2009(bench, axes[:4])
        hill_climbing(axes[4])
        control(axes[5])


def cec_2009(bench: Bench, axes: list) -> None:
    seeds, rows = range(10), []
    for (name, published), axis in zip(PUBLISHED.items(), axes, strict=True):
        problem = getattr(moels.problems, name)()
        front, igds = problem.front(1000), []
        axis.plot(*front.T, "k:")
        for (label, settings), theirs, marker in zip(
            ALGORITHMS.items(), published, "xo", strict=True
        ):
            runs = [feasible_front(final(problem, settings, 30_000, seed)) for seed in seeds]
            values = np.array([[distance(F, front) for F in runs] for distance in DISTANCES])
            cells = [f"{a:.3f} ({b:.3f})" for a, b in zip(values.mean(axis=1), theirs, strict=True)]
            volume = np.mean([indicators.hypervolume(F, [1.1, 1.1]) for F in runs])
            igds.append(values[1])
            p = f"{ranksums(*igds).pvalue:.2f}" if len(igds) == 2 else ""
            rows.append([name.upper(), label, *cells, f"{volume:.3f}", p])
            axis.plot(*runs[0].T, marker, fillstyle="none", markersize=4, label=label)
        axis.set(title=name.upper(), xlabel="f1", ylabel="f2")
    axes[0].legend()
    header = ["Problem", "Algorithm", "GD", "IGD", "Δ1", "Hypervolume at 1.1", "p, IGD"]
    table(f"Means of {len(seeds)} runs. The paper's are in brackets:", header, rows)


def spheres(x: Floats) -> Floats:
    return np.array([((x - 1) ** 2).sum(), ((x + 1) ** 2).sum()])


def jacobian(x: Floats) -> Floats:
    return 2 * np.array([x - 1, x + 1])


def hill_climbing(axis) -> None:
    start, rows = np.random.default_rng(0).uniform(-3, 3, 15), []
    axis.plot(*moels.problems.quadratic_pair(np.ones(15)).front(100).T, "k:")
    for direction in ([-1, -1], [-1, -0.5], [-0.3, -1]):
        ends = [steer(spheres, start, direction, jacobian=given) for given in (jacobian, None)]
        cells = [f"{np.std(end.population.X):.0e} after {end.n_evaluations}" for end in ends]
        rows.append([direction, *cells])
        axis.plot(*ends[0].history.F.T, ".-", label=str(direction))
    axis.set(title="Two spheres: all evaluations", xlabel="f1", ylabel="f2")
    axis.legend()
    title = (
        "Two spheres, 15 variables: the end's RMS distance from the Pareto set, and evaluations:"
    )
    table(title, ["Direction", "With the Jacobian", "From neighbours"], rows)


def control(axis) -> None:
    """Three variables wear, and the other twelve hold the objectives near their first values."""
    chosen = np.full(15, 0.2)
    x, free, held = chosen.copy(), [spheres(chosen)], [spheres(chosen)]

    def error(x: Floats) -> float:
        return float(np.linalg.norm(spheres(x) - spheres(chosen)))

    for wear in np.linspace(0.3, 0.9, 7):
        x[:3] = wear
        x = steer(error, x, [-1], [(wear, wear)] * 3 + [(-8, 8)] * 12).population.X[0]
        free.append(spheres(np.r_[x[:3], chosen[3:]]))
        held.append(spheres(x))
    axis.plot(*np.transpose(free), "^-", label="without control")
    axis.plot(*np.transpose(held), "s-", label="with control")
    axis.set(title="Control under wear", xlabel="f1", ylabel="f2")
    axis.legend()
    errors = [f"{np.linalg.norm(way[-1] - way[0]):.2f}" for way in (free, held)]
    table("The final error in the objectives under wear:", ["Without control", "With"], [errors])
