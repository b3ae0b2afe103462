"""The small problems of Hughes (2005, 2011), Brown and Smith (2005) and Lara et al. (2013)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from moels._base.checks import MAX_OBJECTIVES, MAX_VARIABLES, Floats, finite_vector, whole_number
from moels.problems._benchmark import Benchmark, along, simplex
from moels.targets import uniform


def hypersphere(n_objectives: int) -> Benchmark:
    """Minimise x itself in the unit cube, outside the unit sphere, which is the front."""
    m = whole_number("n_objectives", n_objectives, 1, MAX_OBJECTIVES)

    def evaluate(X: Floats) -> Floats:
        return np.column_stack([X, 1 - np.linalg.norm(X, axis=1)])

    return Benchmark(evaluate, [(0, 1)] * m, m, 1, lambda n: uniform(n, m))


def griewank(n_variables: int = 10) -> Benchmark:
    """One objective on [-600, 600]: a bowl with many ripples, and its least value, 0, at 0."""
    n = whole_number("n_variables", n_variables, 1, MAX_VARIABLES)
    periods = np.sqrt(np.arange(1, n + 1))

    def evaluate(X: Floats) -> Floats:
        values: Floats = 1 + (X**2).sum(axis=1) / 4000 - np.cos(X / periods).prod(axis=1)
        return values[:, None]

    return Benchmark(evaluate, [(-600, 600)] * n, 1, front=lambda count: np.zeros((count, 1)))


def tanaka() -> Benchmark:
    """F1 of Hughes (2005): minimise x itself in the unit square, outside a wavy circle."""

    def evaluate(X: Floats) -> Floats:
        inside = _squared_radius(np.arctan2(X[:, 0], X[:, 1])) - (X**2).sum(axis=1)
        return np.column_stack([X, inside, ((X - 0.5) ** 2).sum(axis=1) - 0.5])

    def edge(share: Floats) -> Floats:
        angle = share * np.pi / 2
        points = np.sqrt(_squared_radius(angle)) * np.array([np.sin(angle), np.cos(angle)])
        return np.where((points <= 1).all(axis=0), points, np.inf).T

    return Benchmark(evaluate, [(0, 1)] * 2, 2, 2, along(edge))


def hughes(n_objectives: int) -> Benchmark:
    """F2 (4 objectives) and F3 (6) of Hughes (2005): 1 - x^2 each, with a sum of at least 0.5."""
    m = whole_number("n_objectives", n_objectives, 1, MAX_OBJECTIVES)

    def evaluate(X: Floats) -> Floats:
        F = 1 - X**2
        return np.column_stack([F, 0.5 - F.sum(axis=1)])

    return Benchmark(evaluate, [(0, 1)] * m, m, 1, lambda n: simplex(n, m, 0.5))


def _squared_radius(angle: Floats) -> Floats:
    return 1 + 0.1 * np.cos(16 * angle)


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
