"""Target vectors: directions in objective space, and the scores of points against them."""

from __future__ import annotations

import json

import numpy as np
from numpy.typing import ArrayLike

from moels import _native
from moels._base import arrays, checks
from moels._base.checks import Floats

__all__ = ["aggregate", "angles", "uniform"]

_METHODS = ("minmax", "vads", "epsilon", "goal")


def uniform(n: int, n_objectives: int, seed: int | None = 0) -> Floats:
    """Return `n` well-spread unit vectors with no negative entry, as rows.

    The vectors are the centres that k-means finds on the sphere, so they keep clear of its edges.
    With two objectives they are evenly spaced, and with one they are all `[1]`. Past about a
    thousand vectors, k-means is cut short to stay within seconds, and the spread is less even.

    Args:
        n: The number of vectors, from 1 to 100,000.
        n_objectives: The number of entries in each vector, from 1 to 1,000.
        seed: The seed of k-means. `None` draws a fresh one.
    """
    return _native.uniform_targets(
        checks.whole_number("n", n, 1),
        checks.whole_number("n_objectives", n_objectives, 1, checks.MAX_OBJECTIVES),
        checks.seed(seed),
    )


def aggregate(
    F: ArrayLike, targets: ArrayLike, method: str = "minmax", ideal: ArrayLike | None = None
) -> Floats:
    """Score each row of `F` against each target, in the shape (points, targets). Less is better.

    With `y = f - ideal` and a target `t`, the methods are:

    - "minmax": `max_i y_i / t_i`, where a `t_i` below 1e-6 counts as 1e-6.
    - "vads": `log(|y| / cos(angle between y and t) ** 100)`. The logarithm prevents overflow. The
      score is `-inf` at `y = 0`, and `inf` from a right angle on.
    - "epsilon": `y_0` if `y_i <= t_i` in all other objectives, and else `inf`.
    - "goal": goal attainment, which is "minmax" with the goal as `ideal` and its weights as `t`.

    Args:
        F: The points, in the shape (points, objectives).
        targets: The target vectors, in the shape (targets, objectives).
        method: One of the four methods above.
        ideal: The point to measure from: one number for all objectives, or one each. By default, 0.
    """
    if method not in _METHODS:
        raise ValueError(f"there is no method {method!r}; {checks.suggestion(method, _METHODS)}")
    points, vectors = _tables(F, targets)
    scores = np.empty((len(points), len(vectors)))
    _native.aggregate(points, vectors, json.dumps(method), _origin(ideal, points), scores)
    return scores


def angles(F: ArrayLike, targets: ArrayLike, ideal: ArrayLike | None = None) -> Floats:
    """Return the angle in degrees between each target and the row of `F` with its best min-max.

    The angle is near 0 if the target meets the front, and large if it passes through a gap or
    beyond an edge (Hughes 2005).

    Args:
        F: The points, in the shape (points, objectives).
        targets: The target vectors, in the shape (targets, objectives).
        ideal: The point to measure from: one number for all objectives, or one each. By default, 0.
    """
    points, vectors = _tables(F, targets)
    return np.array(_native.angles(points, vectors, _origin(ideal, points)))


def _origin(ideal: ArrayLike | None, points: Floats) -> list[float]:
    origin: list[float] = checks.finite_vector("ideal", 0.0 if ideal is None else ideal).tolist()
    return origin * points.shape[1] if ideal is None or np.ndim(ideal) == 0 else origin


def _tables(F: ArrayLike, targets: ArrayLike) -> tuple[Floats, Floats]:
    vectors = arrays.table("targets", targets)
    points = arrays.table("F", F, vectors.shape[1])
    for name, table in (("targets", vectors), ("F", points)):
        if not table.shape[1]:
            raise ValueError(f"{name} must have at least one objective")
        if (has_nan := np.isnan(table).any(axis=1)).any():
            raise ValueError(f"row {has_nan.argmax()} of {name} holds NaN")
    return points, vectors
