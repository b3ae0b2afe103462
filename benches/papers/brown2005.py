"""Brown and Smith 2005: directed optimisation"""

from collections.abc import Callable

import numpy as np

import moels
from bench import Bench, Floats, final, table
from moels.algorithms import Directed
from moels.directions import descent

POINTS = 7
CENTRES, WELLS = np.array([[1.5, -1.5], [-1.5, 1.5]]), np.array([[1, 1], [-1, -1]]) / 2**0.5


def quadratic_jacobian(x: Floats) -> Floats:
    return 2 * (x - CENTRES)


def fonseca_jacobian(x: Floats) -> Floats:
    return 2 * (x - WELLS) * np.exp(-((x - WELLS) ** 2).sum(axis=1, keepdims=True))


# The problem, its Jacobian, the ends of its Pareto set, the start, the step size, the iterations.
EXAMPLES = {
    "Quadratic pair": (
        moels.problems.quadratic_pair(),
        quadratic_jacobian,
        CENTRES,
        (6, 6),
        0.25,
        5,
    ),
    "Fonseca": (moels.problems.fonseca(), fonseca_jacobian, WELLS, (1, -1), 1.0, 12),
}


def exact(X: Floats, jacobian: Callable[[Floats], Floats], step: float, iterations: int) -> Floats:
    for _ in range(iterations):
        X = X + step * np.array([descent(jacobian(x)) for x in X])
    return X


def fitted(
    X: Floats, problem: moels.Problem, step: float, iterations: int, diversity: float
) -> Floats:
    width = problem.variables["x0"].high - problem.variables["x0"].low
    settings = Directed(step=step / width**2, scale=1, diversity=diversity)
    return final(problem, settings, POINTS * (iterations + 1), 0, initial=X).X


def reproduce(bench: Bench) -> None:
    seeds, rows = range(20), []
    with bench.figure("brown2005", 1, 3) as axes:
        draw_cones(axes[0])
        for (name, example), axis in zip(EXAMPLES.items(), axes[1:], strict=True):
            problem, jacobian, ends, start, *steps = example
            starts = [
                start + np.random.default_rng(s).uniform(-0.25, 0.25, (POINTS, 2)) for s in seeds
            ]
            finals = {
                "exact": [exact(X, jacobian, *steps) for X in starts],
                "fitted": [fitted(X, problem, *steps, 0) for X in starts],
                "fitted, diversity": [fitted(X, problem, *steps, 0.5) for X in starts],
            }
            along = ends[0] / np.linalg.norm(ends[0])
            axis.plot(*ends.T, "k-", label="Pareto set")
            axis.plot(*starts[0].T, "k.", label="start")
            for (label, runs), marker in zip(finals.items(), "+xo", strict=True):
                off = np.median(np.abs(np.array(runs) @ [along[1], -along[0]]).max(axis=1))
                spread = np.median(np.ptp(np.array(runs) @ along, axis=1))
                rows.append([name, label, f"{off:.3f}", f"{spread:.2f}"])
                axis.plot(*runs[0].T, marker, fillstyle="none", label=label)
            axis.set(title=name, xlabel="x1", ylabel="x2")
        axes[1].legend(fontsize="small")
    header = ["Example", "Jacobian", "Worst distance from the Pareto set's line", "Spread along it"]
    table(f"Medians of {len(seeds)} starts:", header, rows)


def draw_cones(axis) -> None:
    J = np.array([[1.0, 0.3], [-0.2, 0.9]])
    steps = np.stack(np.meshgrid(*[np.linspace(-1.2, 1.2, 400)] * 2), axis=-1)
    falling = (steps @ J.T < 0).sum(axis=-1)
    axis.imshow(falling, origin="lower", extent=(-1.2, 1.2) * 2, cmap="RdYlGn", alpha=0.3)
    for text, place in {
        "descent": (-0.5, -1.05),
        "ascent": (0.4, 0.8),
        "diversity": (-1.1, 0.6),
    }.items():
        axis.text(*place, text)
    axis.plot(*-J.T, "o-", label="negative gradient simplex")
    axis.plot(*np.c_[[0, 0], descent(J)], "k-", label="multi-objective gradient")
    axis.set(title="The cones at a point", xlabel="step in x1", ylabel="step in x2")
    axis.legend(fontsize="x-small", loc="upper left")
