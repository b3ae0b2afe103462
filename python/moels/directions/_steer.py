"""Directed Search and Discrete Directed Search (Lara et al. 2013), for one design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._checks import Floats, finite_vector, shown, whole_number
from moels._preferences import PerObjective
from moels._problem import Problem
from moels._result import Result
from moels.directions._descent import checked_jacobian
from moels.directions._trail import Trail

# Lengths, in units of each variable's range.
_FIRST_STEP = 0.1
_SHORT_STEP = 1e-4
_SHORTEST_STEP = 1e-8
_PROBE = 1e-7
#: The paper's tol_kappa: past this condition number, the gradients count as dependent.
_DEPENDENT = 1e4
#: Without bounds a function may fall for ever; steps stop growing well short of overflow.
_LONGEST_STEP = 1e30

_AT_THE_BOUNDARY = "the boundary is reached: no step leads further along the direction"


def steer(
    fun: Callable[[Floats], Any] | Problem,
    x: ArrayLike | Mapping[str, float],
    direction: PerObjective,
    bounds: ArrayLike | Any | None = None,
    jacobian: Callable[[Floats], ArrayLike] | None = None,
    budget: int = 100,
) -> Result:
    """Moves one design so that its objectives change along `direction`, as far as they can.

    The way ends at the boundary of what the objectives can reach, which need not be on the Pareto
    front. `population` of the result holds the last design, and `message` says why it is the last.
    No step is taken that fails, or that makes a feasible design infeasible.

    Args:
        fun: `fun(x)` returns the objectives; or a `Problem` with real variables.
        x: Where to start. On a `Problem` it may be a dict, and so may `direction`.
        direction: The wished change of each objective, in its own units and sign.
        bounds: `(low, high)` for each variable, if there are any. Equal ends fix a variable.
        jacobian: `jacobian(x)` returns a row per objective. Without it, slopes come from evaluated
            neighbours: a few probes, and then the steps themselves.
        budget: The most calls of `fun`.
    """
    if isinstance(fun, Problem):
        x = fun._spec.coordinates("x", x) if isinstance(x, Mapping) else x
        direction = fun._spec.per_objective("direction", direction, np.zeros(len(fun.objectives)))
    start, wish = finite_vector("x", x).copy(), finite_vector("direction", direction)
    if not len(start):
        raise ValueError("x is empty: there must be at least one variable")
    if not wish.any():
        raise ValueError(f"direction must have an entry other than 0, not {shown(direction)}")
    if jacobian is not None and not callable(jacobian):
        raise TypeError(f"jacobian must be a function of x, not {shown(jacobian)}")
    budget = whole_number("budget", budget, 1)
    trail = Trail(fun, bounds, len(start), len(wish))
    if (start < trail.low).any() or (start > trail.high).any():
        raise ValueError("x lies outside the bounds")
    origin = trail.evaluate(start)
    if origin is None:
        raise RuntimeError(f"fun fails at x: {trail.errors[0]}") from trail.last_error
    walk = _Walk(trail, start, origin, jacobian, budget)
    try:
        message = walk.follow(wish)
    except BaseException as error:
        vars(error)["result"] = trail.result(walk.x, f"stopped by {type(error).__name__}")
        raise
    return trail.result(walk.x, message)


class _Walk:
    """Measures variables by their ranges, and objectives by their first slopes."""

    def __init__(
        self,
        trail: Trail,
        x: Floats,
        f: Floats,
        jacobian: Callable[[Floats], ArrayLike] | None,
        budget: int,
    ) -> None:
        self.trail, self.given_jacobian, self.budget = trail, jacobian, budget
        self.x, self.f, self.origin = x, f, f
        # Halving keeps the width finite.
        halves = trail.high / 2 - trail.low / 2
        self.widths = np.where(np.isfinite(halves), halves, max(1.0, np.abs(x).max()))
        self.free = np.flatnonzero(self.widths)
        self.n_probes = (
            len(self.free) if jacobian else min(len(self.free), max(len(f) + 1, budget // 3))
        )
        self.probed = 0

    def follow(self, wish: Floats) -> str:
        """Takes steps, each within a radius that success widens, and says why they ended."""
        slopes, fresh, radius, strictness = self._slopes(), True, _FIRST_STEP, 2.0
        sizes = np.abs(slopes).max(axis=1)
        units = np.where(sizes > 0, sizes, np.where(wish != 0, np.abs(wish), 1.0))
        heading = _unit(wish / units)

        def merit(f: Floats) -> float:
            change = (f - self.origin) / units
            return float(change @ heading - strictness * np.linalg.norm(_across(heading, change)))

        while len(self.trail) < self.budget:
            scaled, drift = (
                slopes / units[:, None],
                _across(heading, (self.f - self.origin) / units),
            )
            step = self._step(scaled, heading, drift, radius)
            if drift.any():
                # Returning to the line must pay, whatever progress it costs.
                cost = -heading @ scaled @ _correction(scaled, heading, drift)
                strictness = float(np.clip(2 * cost / np.linalg.norm(drift), 2, 1e3))
            x = (self.x + step * self.widths).clip(self.trail.low, self.trail.high)
            promised = merit(self.f + slopes @ step) - merit(self.f)
            f = self.trail.evaluate(x) if promised > 0 else None
            allowed = f is not None and (
                self.trail.is_feasible(x) or not self.trail.is_feasible(self.x)
            )
            if f is not None and allowed and merit(f) > merit(self.f):
                if merit(f) - merit(self.f) > 0.5 * promised:
                    radius = min(2 * radius, _LONGEST_STEP)
                # Broyden's update: the least change that agrees with the step just taken.
                slopes = slopes + np.outer(f - self.f - slopes @ step, step) / (step @ step)
                self.x, self.f, fresh = x, f, False
                if self.given_jacobian:
                    slopes, fresh = self._slopes(), True
                continue
            dependent = (
                radius < _SHORT_STEP and _native.condition(scaled[:, self.free]) > _DEPENDENT
            )
            if fresh and (dependent or radius < _SHORTEST_STEP):
                if self.n_probes == len(self.free):
                    return _AT_THE_BOUNDARY
                known, slopes, radius = len(self.trail), self._slopes(), _FIRST_STEP
                if len(self.trail) == known < self.budget:
                    return _AT_THE_BOUNDARY
                continue
            radius /= 3
            if not fresh and len(self.trail) + self.n_probes < self.budget:
                slopes, fresh = self._slopes(), True
            elif radius < _SHORTEST_STEP and not fresh:
                return "too little of the budget is left to measure the slopes again"
        return "the budget is used up"

    def _slopes(self) -> Floats:
        """The Jacobian; if the budget is small, only along the variables whose turn it is."""
        if self.given_jacobian:
            given = checked_jacobian(self.given_jacobian(self.x.copy()))
            if given.shape != (shape := (len(self.f), len(self.x))):
                raise ValueError(f"jacobian must return the shape {shape}, not {given.shape}")
            return given * self.widths
        slopes = np.zeros((len(self.f), len(self.x)))
        for _ in range(self.n_probes):
            j, self.probed = self.free[self.probed % len(self.free)], self.probed + 1
            reach = max(_PROBE * self.widths[j], 1e-12 * abs(self.x[j]))
            for offset in (reach, -reach):
                x = self.x.copy()
                x[j] += offset
                usable = (
                    len(self.trail) < self.budget
                    and self.trail.low[j] <= x[j] <= self.trail.high[j]
                )
                if usable and (f := self.trail.evaluate(x)) is not None:
                    slopes[:, j] = (f - self.f) / ((x[j] - self.x[j]) / self.widths[j])
                    break
        return slopes

    def _step(self, jacobian: Floats, heading: Floats, drift: Floats, radius: float) -> Floats:
        """Undoes the drift, and goes on along the heading. Variables stop at their bounds."""
        step, moving = np.zeros(len(self.x)), self.free
        while len(moving):
            part = _advance(jacobian[:, moving], heading, drift + jacobian @ step, radius)
            ends = np.where(part > 0, self.trail.high[moving], self.trail.low[moving])
            room = (ends / 2 - self.x[moving] / 2) / self.widths[moving] * 2
            shares = np.divide(room, part, out=np.full(len(part), np.inf), where=part != 0)
            if shares.min() >= 1:
                step[moving] = part
                break
            stopped = shares == shares.min()
            step[moving[stopped]], moving = room[stopped], moving[~stopped]
        return step


def _advance(jacobian: Floats, heading: Floats, drift: Floats, radius: float) -> Floats:
    back = _correction(jacobian, heading, drift)
    used = float(np.linalg.norm(back))
    if used >= radius:
        return back * (radius / used)
    onward = np.array(_native.directed_step(jacobian, heading.tolist()))
    if np.linalg.norm(jacobian @ onward - heading) > 1e-4:
        return back
    return back + _unit(onward) * float(np.sqrt(radius**2 - used**2))


def _correction(jacobian: Floats, heading: Floats, drift: Floats) -> Floats:
    """The shortest step back to the line."""
    across = jacobian - np.outer(heading, heading @ jacobian)
    return np.array(_native.directed_step(across, (-_across(heading, drift)).tolist()))


def _across(heading: Floats, change: Floats) -> Floats:
    return change - heading * float(change @ heading)


def _unit(vector: Floats) -> Floats:
    vector = vector / np.abs(vector).max()
    return vector / float(np.linalg.norm(vector))
