"""UF1 to UF4 of the CEC 2009 competition: two objectives, and a Pareto set that winds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from moels._base.checks import MAX_VARIABLES, Floats, whole_number
from moels.problems._benchmark import Benchmark, along

#: From a table, and the numbers (from 2) of the variables that it is about.
_ByVariable = Callable[[Floats, Floats], Floats]


def uf1(n_variables: int = 30) -> Benchmark:
    """A convex front, with a sine as its Pareto set."""
    return _uf(n_variables, (-1, 1), _sine, _squares)


def uf2(n_variables: int = 30) -> Benchmark:
    """A convex front, with a widening spiral as its Pareto set."""

    def spiral(x: Floats, j: Floats) -> Floats:
        phase = _phase(x, j)
        radius = 0.3 * x**2 * np.cos(4 * phase) + 0.6 * x
        return radius * np.where(j % 2, np.cos(phase), np.sin(phase))

    return _uf(n_variables, (-1, 1), spiral, _squares)


def uf3(n_variables: int = 30) -> Benchmark:
    """A convex front behind many local ones."""

    def ripples(y: Floats, j: Floats) -> Floats:
        waves = np.cos(20 * np.pi * y / np.sqrt(j)).prod(axis=1, keepdims=True)
        terms: Floats = 4 * y**2 + 2 * (1 - waves) / len(j)
        return terms

    return _uf(n_variables, (0, 1), lambda x, j: x ** (0.5 + 1.5 * (j - 2) / (j[-1] - 2)), ripples)


def uf4(n_variables: int = 30) -> Benchmark:
    """A concave front, on a landscape that is nearly flat far from it."""
    return _uf(n_variables, (-2, 2), _sine, lambda y, _: abs(y) / (1 + np.exp(2 * abs(y))), power=2)


def _phase(x: Floats, j: Floats) -> Floats:
    phase: Floats = np.pi * (6 * x + j / j[-1])
    return phase


def _sine(x: Floats, j: Floats) -> Floats:
    return np.sin(_phase(x, j))


def _squares(y: Floats, _: Floats) -> Floats:
    return y**2


def _uf(
    n_variables: int,
    bounds: tuple[float, float],
    optimum: _ByVariable,
    penalties: _ByVariable,
    power: float = 0.5,
) -> Benchmark:
    n = whole_number("n_variables", n_variables, 3, MAX_VARIABLES)
    j = np.arange(2.0, n + 1)

    def curve(x: Floats) -> Floats:
        return np.column_stack([x, 1 - x**power])

    def evaluate(X: Floats) -> Floats:
        y = X[:, 1:] - optimum(X[:, :1], j)
        odd, even = (penalties(y[:, start::2], j[start::2]).mean(axis=1) for start in (1, 0))
        F: Floats = curve(X[:, 0]) + 2 * np.column_stack([odd, even])
        return F

    return Benchmark(evaluate, [(0, 1)] + [bounds] * (n - 1), 2, front=along(curve))
