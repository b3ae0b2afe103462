"""Preferences, which steer a search towards one region of the front."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from moels._base.checks import Floats, finite_vector, number, shown
from moels._problem.spec import Spec

PerObjective: TypeAlias = ArrayLike | Mapping[str, float]

MAX_PREFERENCES = 100


@dataclass(frozen=True)
class ReferencePoint:
    """Steers the search to where the front comes closest to a point in objective space.

    The point may be out of reach, or easy to beat.

    Args:
        point: The desired objectives in the user's units and signs, as a list or a dict by name. An
            objective that a dict leaves out gets the best value found so far.
        weights: A weight above 0 for each objective, as a list or a dict; by default, all 1. A
            larger weight makes a shortfall in that objective count for more.
        spread: The size of the preferred region, 0 or more. A design is wanted if it falls short of
            the closest design by at most this share of the objectives' scales.

    """

    point: PerObjective
    weights: PerObjective | None = None
    spread: float = 0.05

    def __post_init__(self) -> None:
        _freeze(self, "point")
        if self.weights is not None and min(_freeze(self, "weights")) <= 0:
            raise ValueError(f"weights must be above 0, not {shown(self.weights)}")
        _check_spread(self.spread)
        if not isinstance(self.point, Mapping) and not isinstance(self.weights, Mapping):
            self._resolved(Spec({}, {}, {}))

    def _resolved(self, spec: Spec) -> dict[str, object]:
        point: list[float | None]
        if isinstance(self.point, Mapping):
            spec.per_objective("the preference's point", self.point, np.ones(len(spec.objectives)))
            point = [self.point.get(name) for name in spec.objectives]
        else:
            point = spec.per_objective("the preference's point", self.point).tolist()
        weights = np.ones(len(point))
        if self.weights is not None:
            weights = spec.per_objective("the preference's weights", self.weights, weights)
        return _for_core(point, {"weights": weights.tolist()}, self.spread)


@dataclass(frozen=True)
class LightBeam:
    """Steers the search to where the line through two points in objective space meets the front.

    Args:
        aspiration: The values hoped for, in the user's units and signs: a list, or a dict with
            every objective's name.
        reservation: The values that would just be acceptable, in the same form. One of the two
            points must be better than the other in every objective.
        spread: The size of the preferred region, 0 or more, as a share of the objectives' scales.
    """

    aspiration: PerObjective
    reservation: PerObjective
    spread: float = 0.05

    def __post_init__(self) -> None:
        _freeze(self, "aspiration")
        _freeze(self, "reservation")
        _check_spread(self.spread)
        if not isinstance(self.aspiration, Mapping) and not isinstance(self.reservation, Mapping):
            self._resolved(Spec({}, {}, {}))

    def _resolved(self, spec: Spec) -> dict[str, object]:
        start = _complete(spec, "aspiration", self.aspiration)
        through = _complete(spec, "reservation", self.reservation)
        if len(start) != len(through) or (start == through).any():
            raise ValueError(
                "aspiration and reservation must be of one length and differ in every objective, "
                f"not {start.tolist()} and {through.tolist()}"
            )
        return _for_core(start.tolist(), {"reservation": through.tolist()}, self.spread)


Preference: TypeAlias = ReferencePoint | LightBeam
Preferences: TypeAlias = Preference | Sequence[Preference] | None


def resolve(preference: object, spec: Spec) -> list[dict[str, object]]:
    """Convert the argument `preference` into plain data for the core."""
    if preference is None:
        return []
    several: Sequence[Any] = preference if isinstance(preference, list | tuple) else [preference]
    if not all(isinstance(one, Preference) for one in several):
        raise TypeError(
            "preference must be a ReferencePoint, a LightBeam or a list of them, "
            f"not {shown(preference)}"
        )
    if len(several) > MAX_PREFERENCES:
        raise ValueError(f"preference is past the limit of {MAX_PREFERENCES} regions")
    return [one._resolved(spec) for one in several]


def preferences_from(records: Sequence[dict[str, Any]], spec: Spec) -> Preferences:
    """The inverse of `resolve`."""

    def given(point: list[Any]) -> PerObjective:
        if None not in point:
            return point
        return {name: v for name, v in zip(spec.objectives, point, strict=True) if v is not None}

    several = [
        LightBeam(one["point"], one["direction"]["reservation"], one["spread"])
        if "reservation" in one["direction"]
        else ReferencePoint(given(one["point"]), one["direction"]["weights"], one["spread"])
        for one in records
    ]
    return several[0] if len(several) == 1 else several or None


def _complete(spec: Spec, field: str, given: PerObjective) -> Floats:
    where = f"the preference's {field}"
    if isinstance(given, Mapping) and given.keys() < spec.objectives.keys():
        lacking = next(name for name in spec.objectives if name not in given)
        raise ValueError(
            f"{where} lacks the objective {lacking!r}. A LightBeam needs each to steer a search; "
            "a ReferencePoint may leave some out"
        )
    return spec.per_objective(where, given)


def _for_core(point: Sequence[float | None], direction: object, spread: float) -> dict[str, object]:
    return {"point": point, "direction": direction, "spread": float(spread)}


def _freeze(preference: Preference, field: str) -> list[float]:
    """Check a field, and replace it by a copy that later changes to the original cannot reach."""
    given = getattr(preference, field)
    is_dict = isinstance(given, Mapping)
    values: list[float] = finite_vector(field, list(given.values()) if is_dict else given).tolist()
    if not values:
        raise ValueError(f"{field} is empty")
    vars(preference)[field] = dict(zip(given, values, strict=True)) if is_dict else tuple(values)
    return values


def _check_spread(spread: float) -> None:
    if not 0 <= number("spread", spread) < math.inf:
        raise ValueError(f"spread must be 0 or more, not {spread}")
