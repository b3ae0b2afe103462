"""Which row of a front a reference point or a preference stands for."""

from __future__ import annotations

from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats, shown
from moels._problem.preferences import LightBeam, Preference, ReferencePoint
from moels._problem.spec import Spec


def picked(spec: Spec, F: Floats, reference: Any, weights: object) -> int:
    """Of several preferences, the first counts."""
    front = spec.minimised(F)
    point, shares = F[front.argmin(axis=0), np.arange(F.shape[1])], np.ones(F.shape[1])
    if isinstance(reference, list | tuple) and reference and isinstance(reference[0], Preference):
        reference = reference[0]
    if isinstance(reference, Preference) and weights is not None:
        raise ValueError("a preference has its own weights, so pick takes no others with it")
    if isinstance(reference, LightBeam):
        reservation = spec.per_objective("reservation", reference.reservation, point)
        point = spec.per_objective("aspiration", reference.aspiration, point)
        # Shortfalls then count in units of the beam, whatever the front's ranges are.
        beam = np.abs(spec.minimised(reservation) / 2 - spec.minimised(point) / 2)
        shares = np.ptp(front / 2, axis=0) / np.where(beam > 0, beam, np.inf)
        shares = shares if shares.any() else np.ones(len(shares))
    elif isinstance(reference, ReferencePoint):
        return picked(spec, F, reference.point, reference.weights)
    elif reference is not None:
        point = spec.per_objective("reference", reference, point)
    if weights is not None:
        shares = spec.per_objective("weights", weights, shares)
    if shares.min() < 0 or shares.max() == 0:
        raise ValueError(f"weights must be 0 or more, and not all 0: {shown(weights)}")
    return _native.pick(front, spec.minimised(point).tolist(), shares.tolist()) or 0
