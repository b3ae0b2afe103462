"""What the experiments share: repeats, tables and figures."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import moels

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Bench:
    quick: bool
    folder: Path

    def seeds(self, paper: int, quick: int) -> range:
        return range(quick if self.quick else paper)

    @contextmanager
    def figure(self, name: str, rows: int, columns: int) -> Iterator[list[Any]]:
        """A grid of axes, row by row, which is saved as `name`.png."""
        figure = Figure(figsize=(3.4 * columns, 3.1 * rows), layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        figure.savefig(self.folder / f"{name}.png", dpi=80)


def final(problem: moels.Problem, algorithm: Any, budget: int, seed: int, **options: Any) -> Any:
    """The algorithm's own final set, which is what the papers report."""
    options |= {"algorithm": algorithm, "budget": budget, "seed": seed, "progress": False}
    return moels.minimize(problem, **options).population


def feasible_front(designs: Any) -> Floats:
    F = designs.F[(designs.G <= 0).all(axis=1)]
    return F[moels.pareto.is_nondominated(F)]


def table(title: str, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    names = list(map(str, header))
    lines = [names, ["---"] * len(names), *(map(str, row) for row in rows)]
    print(title, "", *("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)
