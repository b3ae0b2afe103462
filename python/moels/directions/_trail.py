"""The evaluations that `steer` makes, and the `Result` that they add up to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown
from moels._evaluation.derivatives import split
from moels._problem import outputs
from moels._problem.evaluations import Evaluations
from moels._problem.problem import Problem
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
        elif callable(fun):
            self.function, self.spec = fun, None if bounds is None else Spec.of_bounds(bounds, 0)
        else:
            raise TypeError(f"fun must be a function or a Problem with one, not {shown(fun)}")
        self.low, self.high = _box(self.spec, n_variables)
        self.n_objectives = n_objectives
        self.rows: dict[tuple[float, ...], int] = {}
        self.F: list[Floats] = []
        self.G: list[Floats] = []
        self.errors: list[str | None] = []
        self.others: list[dict[str, Any]] = []
        self.last_error: Exception | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def evaluate(self, x: Floats) -> tuple[list[float], bool] | None:
        """The objectives and whether all constraints are met, or `None` if the evaluation fails."""
        key = tuple(x.tolist())
        if key not in self.rows:
            f, g, others, error = self._call(x)
            if error is None and len(f) != self.n_objectives:
                raise ValueError(
                    f"direction has {self.n_objectives} values for {len(f)} objectives"
                )
            n_constraints = len(self.spec.constraints) if self.spec else 0
            self.F.append(np.full(self.n_objectives, np.nan) if error else np.array(f))
            self.G.append(np.full(n_constraints, np.nan) if error else np.array(g))
            self.errors.append(error)
            self.others.append(others)
            self.rows[key] = len(self.rows)
        row = self.rows[key]
        if self.errors[row]:
            return None
        is_feasible = self.spec is None or bool(self.spec.is_feasible(self.G[row][None])[0])
        return self.F[row].tolist(), is_feasible

    def result(self, last: Floats, message: str) -> Result:
        X = np.array(list(self.rows))
        spec = self.spec or Spec.of_bounds(np.column_stack([X.min(axis=0), X.max(axis=0)]), 0)
        status = ["failed" if error else "ok" for error in self.errors]
        texts = {"status": status, "error": self.errors, "others": self.others}
        table = Evaluations.of(X, np.array(self.F), np.array(self.G), origin="steer", **texts)
        population = np.array([self.rows[tuple(last.tolist())]])
        return Result(Findings(spec, table, population, len(X), 0, message))

    def _call(self, x: Floats) -> tuple[list[float], list[float], dict[str, Any], str | None]:
        named = self.spec if self.spec and self.spec.named else None
        try:
            if named is None:
                answer = self.function(x.copy())
            else:
                answer = self.function(named.columns(x[None]) if self.batched else named.values(x))
        except Exception as error:
            self.last_error = error
            return [], [], {}, outputs.describe(error)
        if named and self.has_jacobian:
            answer, _ = split(named, answer)
        f: list[float]
        g: list[float]
        if named is None:
            f, g, others = outputs.vector("objectives", answer), [], {}
        elif self.batched:
            F, G, columns = outputs.read_batch(named, answer, 1)
            f, g = F[0].tolist(), G[0].tolist()
            others = {name: column[0] for name, column in columns.items()}
        else:
            f, g, given = outputs.read_one(named, answer)
            others = given or {}
        return f, g, others, None if np.isfinite(f + g).all() else outputs.NOT_FINITE


def _box(spec: Spec | None, n_variables: int) -> tuple[Floats, Floats]:
    if spec is None:
        return np.full(n_variables, -np.inf), np.full(n_variables, np.inf)
    reals = [variable for variable in spec.variables.values() if isinstance(variable, Real)]
    if len(reals) < len(spec.variables):
        raise ValueError("steer takes only real variables, no Integer or Choice")
    if spec.rules or spec.candidates or any(real.step for real in reals):
        raise ValueError("steer moves freely, so it takes no steps, rules or candidates")
    if len(reals) != n_variables:
        raise ValueError(f"x has {n_variables} values for {len(reals)} variables")
    return np.array([real.low for real in reals]), np.array([real.high for real in reals])
