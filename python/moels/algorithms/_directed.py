"""Directed multi-objective optimisation (Brown and Smith 2005)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels._base.checks import finite_vector
from moels.algorithms._base import Scaled


@dataclass(frozen=True, kw_only=True)
class Directed(Scaled, name="directed"):
    """A few designs descend along their multi-objective gradients, and spread as they go.

    It is a local method for smooth problems. Unless the evaluations come with Jacobians, these
    are fitted to the designs evaluated so far.

    Args:
        population: How many designs descend.
        neighbours: A Jacobian is fitted to this many evaluations; by default two per variable.
        step: A fixed step size, with each variable's range as its unit. By default it grows after
            a success and is halved after a failure.
        diversity: From 0, plain descent, to 1: how far a step turns away from the other designs.
        weights: Above 0: the ratios in which the scaled objectives should fall.
        ideal: As for `Models`.
        scale: As for `Models`. The paper has 1.
        constraint_scale: As for `Models`.
    """

    population: int = 7
    neighbours: int | None = None
    step: float | None = None
    diversity: float = 0.5
    weights: ArrayLike = 1.0

    def _for_core(self) -> dict[str, Any]:
        return super()._for_core() | {"weights": finite_vector("weights", self.weights).tolist()}
