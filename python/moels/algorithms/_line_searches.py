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
    """MODELS, which runs line searches for many targets and offers each evaluation to them all.

    `Result.population` holds each target's best design under the first aggregation.

    Args:
        targets: The number of well-spread targets, from 1 to 100,000, or a row with the direction
            of each in scaled objectives. For a `Problem`, each target may be a dict by objective: a
            point in the user's units, which is sought along the line from the ideal point.
        aggregations: From 1 to 100 ways to score a target, each of which gets its own search:
            "minmax", "vads", "epsilon" or "goal" (see `moels.targets.aggregate`). To state a goal,
            give a pair `(name, point)`, which measures from that point in the user's units.
        adaptive: Whether the targets follow the directions of new points, as in MSOPS-II.
        selection: Which search draws the next line: "random", "in-turn" or by "performance".
        opening: The number of random points to start from (the paper's P), from 1 to 100,000.
        line_points: The evaluations on each line (N_L), from 3 to 100,000.
        probes: The evaluations near a line's start that choose its direction (K), from 0 to
            100,000. With 0, the direction is random.
        jacobian: Whether to descend along a Jacobian that is fitted to the probes, in place of the
            steepest probe. `probes=0` then means one probe per variable. If the evaluations come
            with a Jacobian, that is always used, without probes.
        towards_others: The share of lines that head for another search's design, from 0 to 1.
        neighbours: Such a line heads for the nearest of this many designs (C), from 1 to 100,000.
        lines: How many lines advance side by side, from 1 to 100,000. By default the budget
            decides.
        ideal: The point from which objectives are measured, in the user's units and signs: one
            number for all, or one for each. By default it has the best feasible values so far. The
            paper has 0.
        scale: Each objective's unit, above 0 and in the same form. By default it is the range of
            the front. The paper has 1.
        constraint_scale: The unit of each constraint's violation, above 0 and in the same form. By
            default it is found during the run.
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
    """The single-objective form of MODELS, which draws a line from each of the best designs.

    `ideal`, `scale` and `constraint_scale` are described at `Models`.

    Args:
        population: How many designs are kept (the paper's P), from 1 to 100,000.
        line_points: The evaluations on each line (N_L), from 3 to 100,000.
        probes: The evaluations near a line's start that choose its direction (K), up to 100,000.
    """

    population: int = 1
    line_points: int = 10
    probes: int = 5


@dataclass(frozen=True, kw_only=True)
class Random(Scaled, name="random"):
    """Uniform random points. `Result.population` holds each target's best design by min-max.

    `ideal`, `scale` and `constraint_scale` are described at `Models`.

    Args:
        targets: The number of well-spread targets, up to 100,000, or a row with each direction.
    """

    targets: int | ArrayLike = 100
