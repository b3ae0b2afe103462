"""The multi-objective gradient of Brown and Smith (2005)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._base.checks import Floats, finite_vector, floats, shown

#: A step this much shorter than every gradient is what rounding has left of zero.
_ROUNDING = 1e-13


def descent(jacobian: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The step `s` that lowers all objectives as steeply as possible; zero at a critical point.

    It minimises `a + |s|^2 / 2` subject to `jacobian @ s <= a * weights`.

    Args:
        jacobian: A row for each objective: its gradient.
        weights: Above 0: the ratios in which the objectives should fall. By default, all 1.
    """
    gradients = checked_jacobian(jacobian)
    shares = np.ones(len(gradients)) if weights is None else finite_vector("weights", weights)
    if len(shares) != len(gradients):
        raise ValueError(f"weights has {len(shares)} values for {len(gradients)} objectives")
    if shares.min() <= 0:
        raise ValueError(f"weights must be above 0, not {shown(weights)}")
    step = np.array(_native.common_descent(gradients, shares.tolist()))
    shortest = (np.abs(gradients).max(axis=1) / shares).min()
    return step if shortest and np.abs(step).max() > _ROUNDING * shortest else np.zeros_like(step)


def checked_jacobian(jacobian: object) -> Floats:
    table = floats("jacobian", jacobian)
    if table.ndim != 2 or not table.size:
        raise ValueError(f"jacobian must have shape (objectives, variables), not {table.shape}")
    for row in np.flatnonzero(~np.isfinite(table).all(axis=1)):
        raise ValueError(f"row {row} of jacobian holds NaN or an infinity")
    return table
