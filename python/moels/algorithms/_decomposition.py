"""MOEA/D, alone and with Discrete Directed Search (Lara et al. 2013)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels.algorithms._base import Bred, grouped


@dataclass(frozen=True, kw_only=True)
class Moead(Bred, name="moead"):
    """MOEA/D-DRA, which solves a Tchebycheff subproblem for each target.

    Subproblems that are still improving get more children. The settings of breeding are described
    at `Nsga2`, but here `variation` is "de-current" and `difference_weight` 0.5 by default.
    `ideal`, `scale` and `constraint_scale` are described at `Models`; the paper has a scale of 1.

    Args:
        targets: The number of subproblems (the paper's N), from 2 to 10,000, or a row with the
            direction of each.
        neighbours: The size of a neighbourhood (T), from 2 to the number of subproblems. By default
            it is a tenth of them, and at least 5.
        replacements: The most subproblems that one child may take over, from 1 to 100,000. By
            default it is 1% of them, and at least 2.
        local_mating: The probability that parents come from the neighbourhood, from 0 to 1.
        dynamic: Whether a round serves only a fifth of the subproblems, chosen by their progress.
        archive: The size of the external archive that becomes `Result.population`, from 1 to
            10,000. With `None`, the population holds each subproblem's design.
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

    It takes all the settings of `Moead`, and these four.

    Args:
        dds_neighbours: How many evaluated neighbours give a direction (the paper's r), from 1 to
            100,000.
        dds_interval: The share of the budget between two passes, from 0 to 1.
        dds_share: The share of the subproblems that a pass serves, from 0 to 1.
        dds_trials: The most evaluations in one search, from 1 to 100. Each halves the step.
    """

    dds_neighbours: int = 5
    dds_interval: float = 0.15
    dds_share: float = 0.1
    dds_trials: int = 3

    def _for_core(self) -> dict[str, Any]:
        return grouped(super()._for_core(), "dds", MoeadDds)
