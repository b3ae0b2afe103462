"""The smooth problems of Brown and Smith (2005) and Lara et al. (2013)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from moels._base.checks import MAX_VARIABLES, Floats, finite_vector, whole_number
from moels.problems._benchmark import Benchmark


def quadratic_pair(centre: ArrayLike = (1.5, -1.5)) -> Benchmark:
    """The squared distances to `centre` and to `-centre`. Lara et al. have 15 ones as the centre.

    Each variable reaches to 8, or to twice the centre's largest entry if that is more.
    """
    a = finite_vector("centre", centre).copy()
    if not a.any():
        raise ValueError("centre must have an entry other than 0")
    reach = max(8.0, 2 * float(np.abs(a).max()))
    return Benchmark(
        lambda X: _squared_distances(X, a),
        [(-reach, reach)] * len(a),
        2,
        front=lambda n: _between_centres(n, a),
    )


def fonseca(n_variables: int = 2) -> Benchmark:
    """Two Gaussian wells in [-4, 4], with a concave front between them."""
    n = whole_number("n_variables", n_variables, 1, MAX_VARIABLES)
    a = np.full(n, n**-0.5)
    return Benchmark(
        lambda X: -np.expm1(-_squared_distances(X, a)),
        [(-4, 4)] * n,
        2,
        front=lambda count: -np.expm1(-_between_centres(count, a)),
    )


def _squared_distances(X: Floats, a: Floats) -> Floats:
    return np.column_stack([((X - a) ** 2).sum(axis=1), ((X + a) ** 2).sum(axis=1)])


def _between_centres(n: int, a: Floats) -> Floats:
    points: Floats = _squared_distances(np.linspace(1, -1, n)[:, None], np.ones(1)) * (a @ a)
    return points
