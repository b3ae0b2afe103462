"""The methods of Hughes (2011), Many-Objective Directed Evolutionary Line Search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from moels._base.checks import finite_vector
from moels._problem.spec import Spec
from moels.algorithms._base import Aggregated, Scaled


@dataclass(frozen=True, kw_only=True)
class Models(Aggregated, name="models"):
    """MODELS: line searches for many targets, with every evaluation offered to every target.

    `Result.population` holds each target's best design under the first aggregation.

    Args:
        targets: How many well-spread targets, or a row for each: directions in scaled objectives.
            On a `Problem` each may be a dict by objective: a point in the user's units, which
            is sought along the line from the ideal point.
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
            the steepest probe. With `probes=0` it takes one probe per variable. Where the
            evaluations come with a Jacobian, that is used in any case, and without probes.
        towards_others: The share of lines that head for another search's design.
        neighbours: Such a line heads for the nearest of this many (C).
        lines: Lines that advance side by side; by default chosen from the budget.
        ideal: The point that objectives are measured from: one number for all, or one each, in the
            user's units and signs. By default, the best feasible values so far. The paper has 0.
        scale: Likewise, each objective's unit; by default, the front's range. The paper has 1.
        constraint_scale: Likewise, the unit of each constraint's violation; by default, it is
            found during the run.
    """

    targets: int | ArrayLike | Sequence[Mapping[str, float]] = 100
    adaptive: bool = False
    selection: str = "random"
    opening: int = 100
    line_points: int = 10
    probes: int = 0
    jacobian: bool = False
    towards_others: float = 0.2
    neighbours: int = 4
    lines: int | None = None

    def __post_init__(self) -> None:
        given = [self.targets] if isinstance(self.targets, Mapping) else self.targets
        if isinstance(given, list | tuple) and any(isinstance(one, Mapping) for one in given):
            if not all(isinstance(one, Mapping) for one in given):
                raise TypeError("targets must be all dicts, which are points, or all directions")
            # As pairs, since settings are frozen and hashable.
            vars(self)["targets"] = [sorted(dict(one).items(), key=str) for one in given]
        super().__post_init__()
        if self._points() and self.adaptive:
            raise ValueError("targets that are points stay where they are, so cannot be adaptive")

    def _points(self) -> list[dict[str, Any]]:
        rows: Any = self.targets if isinstance(self.targets, tuple) else ()
        try:
            return [dict(row) for row in rows if isinstance(row[0][0], str)]
        except (TypeError, ValueError, IndexError):
            return []

    def _for_core(self) -> dict[str, Any]:
        settings = super()._for_core()
        if points := self._points():
            for point in points:
                finite_vector("a point in targets", list(point.values()))
            settings["targets"] = len(points)
        return settings

    def _for_problem(self, spec: Spec) -> dict[str, Any]:
        settings = super()._for_problem(spec)
        if points := [spec.per_objective("a target", one).tolist() for one in self._points()]:
            settings["targets"] = {"points": points}
        return settings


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
        targets: As for `Models`.
        ideal: As for `Models`.
        scale: As for `Models`.
        constraint_scale: As for `Models`.
    """

    targets: int | ArrayLike = 100
