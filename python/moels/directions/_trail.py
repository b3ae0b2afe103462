"""The evaluations that `steer` makes, and the `Result` that they add up to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown
from moels._evaluation.cases import for_every_case
from moels._evaluation.derivatives import split
from moels._problem import outputs
from moels._problem.evaluations import Evaluations
from moels._problem.problem import Problem
from moels._problem.rows import answered, answered_batch
from moels._problem.spec import Spec
from moels._problem.variables import Real
from moels._results.findings import Findings
from moels._results.result import Result


class Trail:
    """Calls the user's function, at most once for each design."""

    def __init__(self, fun: object, bounds: object, n_variables: int, n_objectives: int) -> None:
        self.function: Callable[[Any], Any]
        self.spec: Spec | None
        self.batched = self.has_jacobian = False
        if isinstance(fun, Problem) and fun.fun is not None:
            if bounds is not None:
                raise ValueError("bounds are for plain functions; a Problem has its own variables")
            self.function, self.spec, self.batched = fun.fun, fun._spec, fun.batched
            self.has_jacobian = fun.jacobian is True
            self.function = for_every_case(self.function, fun._spec, self.has_jacobian)
        elif callable(fun):
            self.function, self.spec = fun, None if bounds is None else Spec.of_bounds(bounds, 0)
        else:
            raise TypeError(f"fun must be a function or a Problem with one, not {shown(fun)}")
        self.low, self.high = _box(self.spec, n_variables)
        self.n_objectives = n_objectives
        #: Each evaluation as a table of one row, by its design.
        self.rows: dict[tuple[float, ...], Evaluations] = {}
        self.last_error: Exception | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def evaluate(self, x: Floats) -> tuple[list[float], bool] | None:
        """The objectives and whether all constraints are met, or `None` if the evaluation fails."""
        key = tuple(x.tolist())
        if (row := self.rows.get(key)) is None:
            row = self._row(x)
            row.id[0], row.origin[0] = len(self), "steer"
            self.rows[key] = row
        if row.error[0]:
            return None
        return row.F[0].tolist(), self.spec is None or bool(self.spec.is_feasible(row.G)[0])

    def result(self, last: Floats, message: str) -> Result:
        table = Evaluations.joined(list(self.rows.values()))
        spec = self.spec or Spec.of_bounds(np.column_stack([table.X.min(0), table.X.max(0)]), 0)
        population = self.rows[tuple(last.tolist())].id
        return Result(Findings(spec, table, population, len(table), 0, message))

    def _row(self, x: Floats) -> Evaluations:
        spec, X = self.spec or Spec({}, {}, {}), x[None].copy()
        design = spec.batch(X) if self.batched else spec.values(x) if spec.named else x.copy()
        try:
            answer, error = self.function(design), outputs.NOT_FINITE
        except Exception as raised:
            self.last_error, error, answer = raised, outputs.describe(raised), np.nan
        answer = split(spec, answer)[0] if self.has_jacobian else answer
        if spec.named and not outputs.is_failure(answer):
            if self.batched:
                return answered_batch(spec, X, answer, False)
            return answered(spec, x, answer, "function")
        F, G = (
            np.array([outputs.vector("objectives", answer)]),
            np.full((1, len(spec.constraints)), np.nan),
        )
        if not np.isfinite(F).all():
            F = np.full((1, self.n_objectives), np.nan)
            return Evaluations.of(X, F, G, status="failed", error=error)
        if (count := F.shape[1]) != self.n_objectives:
            raise ValueError(f"direction has {self.n_objectives} values for {count} objectives")
        return Evaluations.of(X, F, G)


def _box(spec: Spec | None, n_variables: int) -> tuple[Floats, Floats]:
    if spec is None:
        return np.full(n_variables, -np.inf), np.full(n_variables, np.inf)
    reals = [variable for variable in spec.variables.values() if isinstance(variable, Real)]
    if len(reals) < len(spec.variables):
        raise ValueError("steer takes only real variables, no Integer or Choice")
    if spec.has_rules or spec.candidates or any(real.step for real in reals):
        raise ValueError("steer moves freely, so it takes no steps, rules or candidates")
    if len(reals) != n_variables:
        raise ValueError(f"x has {n_variables} values for {len(reals)} variables")
    return np.array([real.low for real in reals]), np.array([real.high for real in reals])
