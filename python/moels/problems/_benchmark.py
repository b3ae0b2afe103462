"""What the test problems share: their class, and points on the shapes of their fronts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from moels._base.checks import Floats, whole_number
from moels._problem.problem import Problem
from moels.pareto import is_nondominated
from moels.targets import uniform

_GRID = 200_001


class Benchmark(Problem):
    """A batched `Problem`, as the functions of `moels.problems` return it.

    It has variables x0, x1, ..., objectives f0, f1, ... to minimise, and constraints g0, ... <= 0.
    """

    def __init__(
        self,
        evaluate: Callable[[Floats], Floats],
        bounds: Sequence[tuple[float, float]],
        n_objectives: int,
        n_constraints: int = 0,
        front: Callable[[int], Floats] | None = None,
    ) -> None:
        # `evaluate` gives a row per point: its objectives, then its constraints.
        super().__init__(
            self._simulate,
            {f"x{i}": pair for i, pair in enumerate(bounds)},
            {f"f{i}": "min" for i in range(n_objectives)},
            {f"g{i}": "<= 0" for i in range(n_constraints)},
            batched=True,
        )
        self._evaluate, self._front = evaluate, front

    def _simulate(self, variables: dict[str, Any]) -> dict[str, Floats]:
        outputs = self._evaluate(np.column_stack([variables[n] for n in self._spec.variables]))
        return dict(zip(self._spec.output_names(), outputs.T, strict=True))

    def front(self, n: int) -> Floats:
        """Return `n` points of the true front, up to 100,000. An unknown one is a `ValueError`."""
        if self._front is None:
            raise ValueError("the true front of this problem is not known")
        return self._front(whole_number("n", n, 1, 100_000))


def simplex(n: int, m: int, total: float) -> Floats:
    """`n` points whose `m` objectives add up to `total`."""
    vectors = uniform(n, m)
    points: Floats = total * vectors / vectors.sum(axis=1, keepdims=True)
    return points


def shares(n: int, columns: int) -> Floats:
    """A Latin hypercube: each column holds `n` even steps from 0 to 1."""
    steps = np.tile(np.linspace(0, 1, n)[:, None], columns)
    steps[:, 1:] = np.random.default_rng(0).permuted(steps[:, 1:], axis=0)
    return steps


def undominated(curve: Callable[[Floats], Floats], at: Floats) -> Floats:
    """The parameters, from 0 to 1, at the shares `at` along a curve's non-dominated parts."""
    grid = np.linspace(0, 1, _GRID)
    kept = grid[is_nondominated(curve(grid))]
    parameters: Floats = kept[np.rint(at * (len(kept) - 1)).astype(int)]
    return parameters


def along(curve: Callable[[Floats], Floats]) -> Callable[[int], Floats]:
    """The `front` of a problem whose front is the non-dominated part of this curve."""
    return lambda n: curve(undominated(curve, np.linspace(0, 1, n)))


def nested_products(inner: Floats, outer: Floats) -> Floats:
    """As in DTLZ and WFG, objective i has the first m - i `inner` factors, then an `outer`."""
    ones = np.ones((len(inner), 1))
    products: Floats = np.hstack([ones, inner.cumprod(axis=1)]) * np.hstack([outer, ones])
    return products[:, ::-1].copy()


def on_sphere(position: Floats) -> Floats:
    """DTLZ's point of the unit sphere, from angles given as shares of a right angle."""
    return nested_products(np.cos(position * np.pi / 2), np.sin(position * np.pi / 2))
