"""Pareto sorting of plain arrays.

Rows are points. Every objective is minimised unless `maximise`, a flag or one flag per objective,
says otherwise. Values are compared as float64. Infinities are ordinary values; a NaN is a
`ValueError` that names its row.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moels import _native
from moels._base import arrays

__all__ = ["is_nondominated", "rank"]


def is_nondominated(F: ArrayLike, *, maximise: arrays.Maximise = False) -> NDArray[np.bool_]:
    """Return, for each row of `F`, whether no other row dominates it.

    A row dominates another if it is nowhere worse and somewhere better, so equal rows are all kept
    or all dropped. For n rows and m objectives this takes about n log n steps up to m = 3. Beyond
    that, bit sets compare 512 rows at once, in at most m n² / 512 steps. Memory is linear.

    Args:
        F: The points, in the shape (points, objectives).
        maximise: Whether objectives are maximised: one flag for all, or one for each.

    Examples:
        >>> is_nondominated([[1, 3], [2, 2], [2, 2], [3, 3]]).tolist()
        [True, True, True, False]
    """
    return _native.is_nondominated(arrays.minimised(arrays.table("F", F), maximise))


def rank(F: ArrayLike, *, maximise: arrays.Maximise = False) -> NDArray[np.int64]:
    """Return each row's front: 0 if it is non-dominated, 1 if only front 0 dominates it, and so on.

    Equal rows share a front. For n rows and m objectives this takes about n log n steps for m = 2,
    n log² n for m = 3 (Jensen 2003), and at most m n² / 512 beyond. Memory is linear.

    Args:
        F: The points, in the shape (points, objectives).
        maximise: Whether objectives are maximised: one flag for all, or one for each.

    Examples:
        >>> rank([[1, 3], [2, 2], [3, 3], [4, 4]]).tolist()
        [0, 0, 1, 2]
    """
    return _native.rank(arrays.minimised(arrays.table("F", F), maximise))
