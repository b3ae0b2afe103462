"""From a direction in objective space to a step in the variables.

`descent` is the multi-objective gradient of Brown and Smith (2005). `steer` is Directed Search and
Discrete Directed Search (Lara et al. 2013), for one design.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._base.checks import Floats, finite_vector, floats, shown, whole_number
from moels._problem.preferences import PerObjective
from moels._problem.problem import Problem
from moels._results.result import Result
from moels.directions._trail import Trail

__all__ = ["descent", "steer"]

#: A step this much shorter than every gradient is what rounding has left of zero.
_ROUNDING = 1e-13


def descent(jacobian: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """Return the step `s` that lowers all objectives most steeply. It is 0 at a critical point.

    The step minimises `a + |s|^2 / 2` subject to `jacobian @ s <= a * weights`.

    Args:
        jacobian: The gradient of each objective, in the shape (objectives, variables).
        weights: The ratios in which the objectives should fall, each above 0. By default, all 1.
    """
    gradients = _checked_jacobian(jacobian)
    shares = np.ones(len(gradients)) if weights is None else finite_vector("weights", weights)
    if len(shares) != len(gradients):
        raise ValueError(f"weights has {len(shares)} values for {len(gradients)} objectives")
    if shares.min() <= 0:
        raise ValueError(f"weights must be above 0, not {shown(weights)}")
    step = np.array(_native.common_descent(gradients, shares.tolist()))
    shortest = (np.abs(gradients).max(axis=1) / shares).min()
    return step if shortest and np.abs(step).max() > _ROUNDING * shortest else np.zeros_like(step)


def _checked_jacobian(jacobian: object) -> Floats:
    table = floats("jacobian", jacobian)
    if table.ndim != 2 or not table.size:
        raise ValueError(f"jacobian must have shape (objectives, variables), not {table.shape}")
    if not (is_finite := np.isfinite(table).all(axis=1)).all():
        raise ValueError(f"row {is_finite.argmin()} of jacobian holds NaN or an infinity")
    return table


def steer(
    fun: Callable[[Floats], Any] | Problem,
    x: ArrayLike | Mapping[str, float],
    direction: PerObjective,
    bounds: ArrayLike | Any | None = None,
    jacobian: Callable[[Floats], ArrayLike] | None = None,
    budget: int = 100,
) -> Result:
    """Move one design so that its objectives change along `direction`, as far as they can.

    The path ends at the boundary of what the objectives can reach, which need not be on the Pareto
    front. A step is not taken if it fails, or if it makes a feasible design infeasible.

    Args:
        fun: A function of `x` that returns the objectives. Or a `Problem` with real variables, and
            without steps, rules or candidates.
        x: The design to start from. For a `Problem` it may be a dict by variable.
        direction: The desired change of each objective, in its own units and sign; not all 0. For a
            `Problem` it may be a dict by objective.
        bounds: For a plain function, `(low, high)` for each variable. By default there are none.
        jacobian: A function of `x` that returns a row of derivatives per objective. By default,
            slopes are estimated from a few probes, and then from the steps themselves.
        budget: The most calls of `fun`, at least 1.

    Returns:
        A `Result` whose `population` holds the last design, and whose `message` says why the path
            ended there.
    """
    if isinstance(fun, Problem):
        x = fun._spec.coordinates("x", x) if isinstance(x, Mapping) else x
        direction = fun._spec.per_objective("direction", direction, np.zeros(len(fun.objectives)))
    start, change = finite_vector("x", x).copy(), finite_vector("direction", direction)
    if not len(start):
        raise ValueError("x is empty: there must be at least one variable")
    if not change.any():
        raise ValueError(f"direction must have an entry other than 0, not {shown(direction)}")
    if jacobian is not None and not callable(jacobian):
        raise TypeError(f"jacobian must be a function of x, not {shown(jacobian)}")
    budget = whole_number("budget", budget, 1)
    trail = Trail(fun, bounds, len(start), len(change))
    if (start < trail.low).any() or (start > trail.high).any():
        raise ValueError("x lies outside the bounds")
    origin = trail.evaluate(start)
    if origin is None:
        [failure] = trail.rows.values()
        raise RuntimeError(f"fun fails at x: {failure.error[0]}") from trail.last_error
    box = list(zip(trail.low.tolist(), trail.high.tolist(), strict=True))
    steering = _native.Steering(
        start.tolist(), origin, change.tolist(), box, jacobian is not None, budget
    )
    try:
        message = _follow(steering, trail, jacobian)
    except BaseException as error:
        last = np.array(steering.x)
        vars(error)["result"] = trail.result(last, f"stopped by {type(error).__name__}")
        raise
    return trail.result(np.array(steering.x), message)


def _follow(
    steering: _native.Steering, trail: Trail, jacobian: Callable[[Floats], ArrayLike] | None
) -> str:
    """Serve the core's requests until no step is left, and return the reason."""
    while True:
        request, x = steering.ask()
        if request == "objectives":
            steering.tell(trail.evaluate(np.array(x)), len(trail))
        elif request == "jacobian" and jacobian is not None:
            given = _checked_jacobian(jacobian(np.array(x)))
            if given.shape != (shape := (trail.n_objectives, len(x))):
                raise ValueError(f"jacobian must return the shape {shape}, not {given.shape}")
            steering.tell_jacobian(given)
        else:
            return request
