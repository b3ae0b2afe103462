"""The methods of Hughes (2011), Many-Objective Directed Evolutionary Line Search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels._checks import finite_vector, shown
from moels.algorithms._base import Scaled


@dataclass(frozen=True, kw_only=True)
class Models(Scaled, name="models"):
    """MODELS: line searches for many targets, with every evaluation offered to every target.

    `Result.population` holds each target's best design under the first aggregation.

    Args:
        targets: How many well-spread targets, or a row for each: directions in scaled objectives.
        aggregations: Each makes one search per target: "minmax", "vads", "epsilon" or "goal"
            (see `moels.targets.aggregate`). A pair `(name, point)` measures from that point, in
            the user's units, instead of from the ideal point: that is how to state a goal.
        adaptive: Whether the targets follow the directions of new points, as in MSOPS-II.
        selection: Which search draws the next line: "random", "in-turn" or by "performance".
        opening: Random points to start from (the paper's P).
        line_points: Evaluations on each line (N_L).
        probes: Evaluations close to a line's start that choose its direction (K); with none,
            the direction is random.
        jacobian: Whether to fit a Jacobian to the probes and descend along it, instead of taking
            the steepest probe. With `probes=0` it takes one probe per variable.
        towards_others: The share of lines that head for another search's design.
        neighbours: Such a line heads for the nearest of this many (C).
        lines: Lines that advance side by side; by default chosen from the budget.
        ideal, scale, constraint_scale: Found during the run unless given: one number for all,
            or one each. The paper has `ideal=0, scale=1`.
    """

    targets: int | ArrayLike = 100
    aggregations: str | Sequence[str | tuple[str, ArrayLike]] = ("minmax", "vads")
    adaptive: bool = False
    selection: str = "random"
    opening: int = 100
    line_points: int = 10
    probes: int = 0
    jacobian: bool = False
    towards_others: float = 0.2
    neighbours: int = 4
    lines: int | None = None

    def _for_core(self) -> dict[str, Any]:
        given = self.aggregations
        several = given if isinstance(given, tuple) else [given]
        return super()._for_core() | {"aggregations": [_with_point(one) for one in several]}


@dataclass(frozen=True, kw_only=True)
class LineSearch(Scaled, name="line-search"):
    """The single-objective form of MODELS: a line from each of the best designs so far.

    Args:
        population: How many designs are kept (the paper's P).
        line_points: Evaluations on each line (N_L).
        probes: Evaluations close to a line's start that choose its direction (K).
    """

    population: int = 1
    line_points: int = 10
    probes: int = 5


@dataclass(frozen=True, kw_only=True)
class Random(Scaled, name="random"):
    """Uniform random points. `Result.population` holds each target's best, by min-max.

    Args:
        targets, ideal, scale, constraint_scale: As for `Models`.
    """

    targets: int | ArrayLike = 100


def _with_point(aggregation: object) -> tuple[object, list[float] | None]:
    if isinstance(aggregation, str):
        return aggregation, None
    if not isinstance(aggregation, tuple) or len(aggregation) != 2:
        raise TypeError(
            f"aggregations must list names or (name, point) pairs, not {shown(aggregation)}"
        )
    return aggregation[0], finite_vector("a point in aggregations", aggregation[1]).tolist()
