"""pymoo's problems, for moels to solve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from moels._base.checks import shown
from moels._base.extras import missing
from moels._problem.problem import Problem
from moels._problem.variables import Choice, Integer, Real, Variable

try:
    from pymoo.core import problem as pymoo_problems
    from pymoo.core import variable as pymoo_variables
except ImportError as error:
    raise missing("this integration", "pymoo", "pymoo") from error

__all__ = ["problem"]

#: pymoo's own default.
_EQUALITY_TOLERANCE = 1e-4


def problem(p: Any) -> Problem:
    """A pymoo problem as a `Problem`.

    The variables are x0, x1, ..., or keep their names if `p` has `vars`. The objectives are f0,
    f1, ..., the inequalities g0, g1, ..., and the equalities h0, h1, ..., met within 1e-4 as in
    pymoo. Whatever else `p` puts into `out` is kept. A vectorised problem is batched, and so is an
    elementwise one that has a runner of its own.
    """
    if not isinstance(p, pymoo_problems.Problem):
        raise TypeError(f"p must be an instance of pymoo's Problem, not {shown(p)}")
    if getattr(p, "vars", None):
        variables = {str(name): _declared(name, given) for name, given in p.vars.items()}
    else:
        variables = _from_bounds(p)
    equal = f"{-_EQUALITY_TOLERANCE} .. {_EQUALITY_TOLERANCE}"
    constraints = {f"g{i}": "<= 0" for i in range(p.n_ieq_constr)}
    constraints |= {f"h{i}": equal for i in range(p.n_eq_constr)}
    looped = isinstance(p.elementwise_runner, pymoo_problems.LoopedElementwiseEvaluation)
    batched = not (p.elementwise and looped)
    evaluation = _Evaluation(p)
    return Problem(
        evaluation.of_batch if batched else evaluation.of_one,
        variables,
        {f"f{i}": "min" for i in range(p.n_obj)},
        constraints,
        batched=batched,
    )


@dataclass(frozen=True)
class _Evaluation:
    p: Any

    def of_one(self, variables: dict[str, Any]) -> dict[str, Any]:
        batch = {name: np.array([value], dtype=object) for name, value in variables.items()}
        return {name: column.tolist()[0] for name, column in self.of_batch(batch).items()}

    def of_batch(self, columns: dict[str, Any]) -> dict[str, Any]:
        # All three, as pymoo's own evaluator asks: its wrappers of problems count on them.
        out = self.p.evaluate(
            self._designs(columns), return_values_of=list("FGH"), return_as_dictionary=True
        )
        outputs = {}
        for kind in "FGH":
            for i, column in enumerate(np.transpose(out.pop(kind, []))):
                outputs[f"{kind.lower()}{i}"] = column
        return out | outputs  # type: ignore[no-any-return]

    def _designs(self, columns: dict[str, Any]) -> Any:
        """As pymoo's algorithms pass them: a matrix, or an array of dicts."""
        if not getattr(self.p, "vars", None):
            return np.array([columns[f"x{i}"].tolist() for i in range(len(columns))]).T.copy()
        values = []
        for name, declared in self.p.vars.items():
            column = columns[str(name)].tolist()
            if isinstance(declared, pymoo_variables.Choice) and not _is_choice(declared.options):
                column = [declared.options[index] for index in column]
            values.append(column)
        rows = zip(*values, strict=True)
        return np.array([dict(zip(self.p.vars, row, strict=True)) for row in rows])


def _declared(name: object, declared: Any) -> Variable:
    if isinstance(declared, pymoo_variables.Choice):
        options = declared.options
        return Choice(options if _is_choice(options) else range(len(options)))
    if not isinstance(declared, pymoo_variables.BoundedVariable):
        raise TypeError(f"the variable {name!r} is of an unknown kind: {shown(declared)}")
    return _variable(name, getattr(declared, "vtype", float), *declared.bounds)


def _is_choice(options: Any) -> bool:
    """Other options, such as functions or tuples, go by their index."""
    try:
        Choice(options)
    except (TypeError, ValueError):
        return False
    return True


def _from_bounds(p: Any) -> dict[str, Variable]:
    count = p.n_var if p.n_var > 0 else np.size(p.xl)
    ends = zip(np.broadcast_to(p.xl, count), np.broadcast_to(p.xu, count), strict=True)
    return {f"x{i}": _variable(f"x{i}", p.vtype, low, high) for i, (low, high) in enumerate(ends)}


def _variable(name: object, vtype: Any, low: Any, high: Any) -> Variable:
    kind = np.dtype(vtype).kind
    if kind == "b":
        return Choice([False, True])
    if low is None or high is None or not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(f"the variable {name!r} needs finite bounds, not ({low}, {high})")
    return Integer(math.ceil(low), math.floor(high)) if kind in "iu" else Real(low, high)
