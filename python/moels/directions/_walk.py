"""The steps of `steer`: each goes on along the wished line, and undoes the drift from it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._checks import Floats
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


class Walk:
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
        self.probed, self.radius = 0, _FIRST_STEP
        #: Fresh slopes have been measured at `x`; others have been carried there.
        self.slopes, self.fresh = np.zeros((len(f), len(x))), False

    def follow(self, wish: Floats) -> str:
        """Takes steps until none is left, and says why."""
        self._measure()
        sizes = np.abs(self.slopes).max(axis=1)
        units = np.where(sizes > 0, sizes, np.where(wish != 0, np.abs(wish), 1.0))
        heading = _unit(wish / units)
        while len(self.trail) < self.budget:
            if self._try_step(heading, units):
                continue
            if self.fresh and self._is_stuck(units):
                known, self.radius = len(self.trail), _FIRST_STEP
                if self.n_probes < len(self.free):
                    self._measure()
                if len(self.trail) == known:
                    return "the boundary is reached: no step leads further along the direction"
                continue
            self.radius /= 3
            if not self.fresh and len(self.trail) + self.n_probes < self.budget:
                self._measure()
            elif not self.fresh and self.radius < _SHORTEST_STEP:
                return "too little of the budget is left to measure the slopes again"
        return "the budget is used up"

    def _try_step(self, heading: Floats, units: Floats) -> bool:
        """Moves on if a step gains more along the line than its distance from it costs."""
        jacobian = self.slopes / units[:, None]
        drift = _across(heading, (self.f - self.origin) / units)
        penalty = _penalty(jacobian, heading, drift)

        def gain(f: Floats) -> float:
            further_off = np.linalg.norm(
                _across(heading, (f - self.origin) / units)
            ) - np.linalg.norm(drift)
            return float((f - self.f) / units @ heading - penalty * further_off)

        step = self._step(jacobian, heading, drift)
        expected = self.f + self.slopes @ step
        x = (self.x + step * self.widths).clip(self.trail.low, self.trail.high)
        f = self.trail.evaluate(x) if gain(expected) > 0 else None
        if f is None or gain(f) <= 0:
            return False
        if self.trail.is_feasible(self.x) and not self.trail.is_feasible(x):
            return False
        if gain(f) > 0.5 * gain(expected):
            self.radius = min(2 * self.radius, _LONGEST_STEP)
        self.x, self.f, self.fresh = x, f, False
        if self.given_jacobian:
            self._measure()
        else:
            # Broyden's update: the least change that agrees with the step just taken.
            self.slopes += np.outer(f - expected, step) / (step @ step)
        return True

    def _is_stuck(self, units: Floats) -> bool:
        if not _SHORTEST_STEP <= self.radius < _SHORT_STEP:
            return self.radius < _SHORTEST_STEP
        return _native.condition(self.slopes[:, self.free] / units[:, None]) > _DEPENDENT

    def _measure(self) -> None:
        self.slopes, self.fresh = self._slopes(), True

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

    def _step(self, jacobian: Floats, heading: Floats, drift: Floats) -> Floats:
        """Undoes the drift, and goes on along the heading. Variables stop at their bounds."""
        step, moving = np.zeros(len(self.x)), self.free
        while len(moving):
            part = _advance(jacobian[:, moving], heading, drift + jacobian @ step, self.radius)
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


def _penalty(jacobian: Floats, heading: Floats, drift: Floats) -> float:
    """The price of drift: so high that returning to the line pays, whatever it costs."""
    distance = np.linalg.norm(drift)
    cost = -heading @ jacobian @ _correction(jacobian, heading, drift)
    return float(np.clip(2 * cost / distance, 2, 1e3)) if distance else 2.0


def _correction(jacobian: Floats, heading: Floats, drift: Floats) -> Floats:
    """The shortest step back to the line."""
    across = jacobian - np.outer(heading, heading @ jacobian)
    return np.array(_native.directed_step(across, (-_across(heading, drift)).tolist()))


def _across(heading: Floats, change: Floats) -> Floats:
    return change - heading * float(change @ heading)


def _unit(vector: Floats) -> Floats:
    unit: Floats = vector / np.abs(vector).max()
    unit /= np.linalg.norm(unit)
    return unit
