"""A test problem, built from a function on arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from moels._base.checks import Floats, whole_number
from moels._problem.problem import Problem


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
        """`n` points of the true front."""
        if self._front is None:
            raise ValueError("the true front of this problem is not known")
        return self._front(whole_number("n", n, 1, 100_000))
