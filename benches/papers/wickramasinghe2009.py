"""Wickramasinghe and Li 2009: preferences"""

import numpy as np

from bench import Bench, final, table
from moels import LightBeam, ReferencePoint, problems
from moels.algorithms import PreferenceGa

SETTINGS, BUDGET = PreferenceGa(scale=1), 200 * 500
# The paper shows these wishes only in its figures, so all but WFG2's first beam are chosen here.
PICTURES = {
    "ZDT4": (
        problems.zdt4(),
        [ReferencePoint([0.2, 0.7], spread=0.01), ReferencePoint([0.8, 0.3])],
    ),
    "WFG4": (
        problems.wfg4(2, 6),
        [LightBeam([0.2, 1], [0.5, 2.5], spread=0.01), LightBeam([0.8, 0.4], [1.4, 1])],
    ),
    "WFG2": (
        problems.wfg2(3, 6),
        [LightBeam([2, 2, 2], [0, 0, 0]), LightBeam([0.5, 1, 6], [0, 0, 3], spread=0.01)],
    ),
    "DTLZ1": (
        problems.dtlz1(3, 7),
        [ReferencePoint([0.1, 0.1, 0.4], spread=0.01), ReferencePoint([0.3, 0.2, 0.1])],
    ),
}
# The power whose sum tells the distance from the front, and the paper's range of that sum.
MANY = {
    ("DTLZ1", 5): (problems.dtlz1(5, 9), ReferencePoint([0.5] * 5), 1, "0.504-0.537"),
    ("DTLZ1", 10): (problems.dtlz1(10, 14), ReferencePoint([0.5] * 10), 1, "0.508-0.566"),
    ("DTLZ3", 5): (problems.dtlz3(5, 14), LightBeam([1] * 5, [0] * 5), 2, "1.048-1.067"),
    ("DTLZ3", 10): (problems.dtlz3(10, 19), LightBeam([1] * 10, [0] * 10), 2, "1.084-1.132"),
}


def reproduce(bench: Bench) -> None:
    seeds, rows = bench.seeds(50, 3), []
    with bench.figure("wickramasinghe2009", 2, 4) as axes:
        for (name, (problem, wishes)), axis in zip(PICTURES.items(), axes[:4], strict=True):
            F = final(problem, SETTINGS, BUDGET, 0, preference=wishes).F
            if F.shape[1] == 3:
                axis.set_axis_off()
                axis = axis.figure.add_subplot(axis.get_subplotspec(), projection="3d")
                axis.view_init(25, 45)
                axis.locator_params(nbins=3)
                axis.set(zlabel="f3")
            axis.plot(*problem.front(1000).T, ".", color="0.75", markersize=1)
            axis.plot(*F.T, ".")
            axis.set(title=f"{name}: spreads 0.01 and 0.05", xlabel="f1", ylabel="f2")
        for ((name, m), (problem, wish, power, theirs)), axis in zip(
            MANY.items(), axes[4:], strict=True
        ):
            runs = [final(problem, SETTINGS, BUDGET, seed, preference=wish).F for seed in seeds]
            sums = [(F**power).sum(axis=1) for F in runs]
            medians = [np.median(run) for run in sums]
            best = int(np.argmin(medians))
            spread = np.median([np.ptp(F.max(axis=1)) for F in runs])
            ours = f"{sums[best].min():.3f}-{sums[best].max():.3f}"
            measure = "Σf" if power == 1 else "Σf²"
            rows.append(
                [name, m, measure, theirs, ours, f"{np.median(medians):.3f}", f"{spread:.3f}"]
            )
            axis.plot(np.arange(1, m + 1), runs[best].T, color="C0", linewidth=0.3)
            axis.set(title=f"{name}, {m} objectives", xlabel="objective", ylim=0)
            axis.xaxis.get_major_locator().set_params(integer=True)
    header = [
        "Problem",
        "Objectives",
        "Measure",
        "Paper",
        "Best run",
        "Median",
        "Range of distance",
    ]
    table(f"The final sets of {len(seeds)} runs, with a spread of 0.05:", header, rows)
