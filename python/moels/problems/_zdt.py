"""The real-valued problems of Zitzler, Deb and Thiele (2000), with two objectives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from moels._base.checks import MAX_VARIABLES, Floats, whole_number
from moels.problems._benchmark import Benchmark, along

#: The least value of ZDT6's first objective.
_ZDT6_START = 0.2807753188


def zdt1(n_variables: int = 30) -> Benchmark:
    """A convex front."""
    return _zdt(n_variables, _convex)


def zdt2(n_variables: int = 30) -> Benchmark:
    """A concave front."""
    return _zdt(n_variables, _concave)


def zdt3(n_variables: int = 30) -> Benchmark:
    """A front in five pieces."""
    return _zdt(n_variables, lambda f, g: _convex(f, g) - f * np.sin(10 * np.pi * f))


def zdt4(n_variables: int = 10) -> Benchmark:
    """ZDT1's front behind many local ones."""

    def rastrigin(rest: Floats) -> Floats:
        g: Floats = 1 + (10 + rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
        return g

    return _zdt(n_variables, _convex, distance=rastrigin, bounds=(-5, 5))


def zdt6(n_variables: int = 10) -> Benchmark:
    """A concave front that designs cover unevenly."""
    return _zdt(
        n_variables,
        _concave,
        first=lambda x: 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6,
        distance=lambda rest: 1 + 9 * rest.mean(axis=1) ** 0.25,
        start=_ZDT6_START,
    )


def _convex(f: Floats, g: Floats) -> Floats:
    return g - np.sqrt(f * g)


def _concave(f: Floats, g: Floats) -> Floats:
    return g - f**2 / g


def _zdt(
    n_variables: int,
    second: Callable[[Floats, Floats], Floats],
    first: Callable[[Floats], Floats] = lambda x: x,
    distance: Callable[[Floats], Floats] = lambda rest: 1 + 9 * rest.mean(axis=1),
    bounds: tuple[float, float] = (0, 1),
    start: float = 0,
) -> Benchmark:
    n = whole_number("n_variables", n_variables, 2, MAX_VARIABLES)

    def evaluate(X: Floats) -> Floats:
        f = first(X[:, 0])
        return np.column_stack([f, second(f, distance(X[:, 1:]))])

    def curve(share: Floats) -> Floats:
        f = start + (1 - start) * share
        return np.column_stack([f, second(f, np.ones_like(f))])

    return Benchmark(evaluate, [(0, 1)] + [bounds] * (n - 1), 2, front=along(curve))
