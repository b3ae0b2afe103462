"""MOEA/D, alone and with Discrete Directed Search (Lara et al. 2013)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels.algorithms._base import Bred, grouped


@dataclass(frozen=True, kw_only=True)
class Moead(Bred, name="moead"):
    """MOEA/D-DRA: a Tchebycheff subproblem per target, with children for those that improve.

    Args:
        targets: The subproblems (the paper's N), as for `Models`.
        neighbours: The size of a neighbourhood (T); by default a tenth of all, and at least 5.
        replacements: The most subproblems that take one child; by default 1%, and at least 2.
        local_mating: The odds that parents come from the neighbourhood.
        dynamic: Whether a round serves a fifth of the subproblems, chosen by their recent progress.
            If not, it serves all.
        archive: The size of the external archive, which is then `Result.population`. With `None`
            that is each subproblem's design.
        ideal: As for `Models`.
        scale: As for `Models`. The paper has 1.
        constraint_scale: As for `Models`.
        variation: As for `Nsga2`, and so are the settings that go with it.
    """

    targets: int | ArrayLike = 600
    neighbours: int | None = None
    replacements: int | None = None
    local_mating: float = 0.9
    dynamic: bool = True
    archive: int | None = 100
    variation: str = "de-current"
    difference_weight: float = 0.5


@dataclass(frozen=True, kw_only=True)
class MoeadDds(Moead, name="moead-dds"):
    """`Moead` with passes of Discrete Directed Search towards the ideal point.

    Args:
        dds_neighbours: The evaluated neighbours that give a direction (the paper's r).
        dds_interval: The share of the budget between two passes.
        dds_share: The share of the subproblems in a pass.
        dds_trials: The most evaluations of one search, each with half the step of the last.
    """

    dds_neighbours: int = 5
    dds_interval: float = 0.15
    dds_share: float = 0.1
    dds_trials: int = 3

    def _for_core(self) -> dict[str, Any]:
        return grouped(super()._for_core(), "dds", MoeadDds)
