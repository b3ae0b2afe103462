"""Converts the user's tables and points for the kernels: the right shape, and all minimised."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moels._base.checks import Floats, floats, shown

Maximise: TypeAlias = bool | Sequence[bool] | NDArray[np.bool_]


def table(name: str, values: ArrayLike, columns_if_empty: int = 0) -> Floats:
    """Check for a table with a row per point. An empty list is a table without rows."""
    array = floats(name, values)
    if array.ndim == 2:
        return array
    if array.shape == (0,):
        return array.reshape(0, columns_if_empty)
    raise ValueError(f"{name} must have shape (points, objectives), not {array.shape}")


def point(name: str, values: ArrayLike) -> Floats:
    """Check for a point with one value per objective."""
    array = floats(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must have shape (objectives,), not {array.shape}")
    return array


def minimised(array: Floats, maximise: Maximise) -> Floats:
    """Negate the objectives that are maximised, in a table or a point."""
    if maximise is False:
        return array
    flags = np.asarray(maximise)
    if flags.dtype.kind != "b":
        raise TypeError(f"maximise must be a bool or one bool per objective, not {shown(maximise)}")
    if array.shape == (0, 0):
        return array
    if flags.shape not in ((), array.shape[-1:]):
        raise ValueError(
            f"maximise has shape {flags.shape}, but there are {array.shape[-1]} objectives"
        )
    return array * np.where(flags, -1.0, 1.0)
