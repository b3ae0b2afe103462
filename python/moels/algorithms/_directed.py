"""Directed multi-objective optimisation (Brown and Smith 2005)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels._base.checks import finite_vector
from moels.algorithms._base import Scaled


@dataclass(frozen=True, kw_only=True)
class Directed(Scaled, name="directed"):
    """A local method, in which a few designs descend along their multi-objective gradients.

    The designs spread out as they go, and the problem should be smooth. If the evaluations come
    without Jacobians, these are fitted to the designs so far. `ideal`, `scale` and
    `constraint_scale` are described at `Models`; the paper has a scale of 1.

    Args:
        population: How many designs descend, from 1 to 1,000.
        neighbours: How many evaluations a Jacobian is fitted to, from 1 to 4,096. By default, two
            per variable.
        step: A fixed step size above 0, as a share of each variable's range. By default the step
            grows after a success, and is halved after a failure.
        diversity: How far a step turns away from the other designs, from 0 (plain descent) to 1.
        weights: The ratios in which the scaled objectives should fall: one number for all, or one
            for each, above 0.
    """

    population: int = 7
    neighbours: int | None = None
    step: float | None = None
    diversity: float = 0.5
    weights: ArrayLike = 1.0

    def _for_core(self) -> dict[str, Any]:
        return super()._for_core() | {"weights": finite_vector("weights", self.weights).tolist()}
