"""The scalable problems of Deb, Thiele, Laumanns and Zitzler (2005).

The first `n_objectives - 1` variables place a design along the front, and the rest give its
distance. By default there are 5 of those for DTLZ1, 20 for DTLZ7 and 10 for the others.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from moels._base.checks import MAX_OBJECTIVES, MAX_VARIABLES, Floats, whole_number
from moels.problems._benchmark import (
    Benchmark,
    nested_products,
    on_sphere,
    shares,
    simplex,
    undominated,
)
from moels.targets import uniform


def dtlz1(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """A flat front, where the objectives add up to 0.5, behind many local ones."""
    return _dtlz(
        (n_objectives, n_variables, 5),
        lambda x, rest: 0.5 * (1 + _ripples(rest)) * nested_products(x, 1 - x),
        lambda n, m: simplex(n, m, 0.5),
    )


def dtlz2(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """The front is the unit sphere."""
    sizes = n_objectives, n_variables, 10
    return _dtlz(sizes, lambda x, rest: (1 + _bowl(rest)) * on_sphere(x), uniform)


def dtlz3(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """The unit sphere behind many local fronts."""
    sizes = n_objectives, n_variables, 10
    return _dtlz(sizes, lambda x, rest: (1 + _ripples(rest)) * on_sphere(x), uniform)


def dtlz4(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """The unit sphere, with most designs near one corner."""
    sizes = n_objectives, n_variables, 10
    return _dtlz(sizes, lambda x, rest: (1 + _bowl(rest)) * on_sphere(x**100), uniform)


def dtlz5(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """The front is an arc. Past three objectives it has further parts, and is not known."""
    sizes = n_objectives, n_variables, 10
    return _dtlz(sizes, lambda x, rest: _pinched(x, _bowl(rest)), _arc, known_up_to=3)


def dtlz6(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """DTLZ5 with a distance that is hard to remove."""

    def objectives(x: Floats, rest: Floats) -> Floats:
        return _pinched(x, (rest**0.1).sum(axis=1, keepdims=True))

    return _dtlz((n_objectives, n_variables, 10), objectives, _arc, known_up_to=3)


def dtlz7(n_objectives: int = 3, n_variables: int | None = None) -> Benchmark:
    """A front in `2 ** (n_objectives - 1)` pieces."""

    def objectives(x: Floats, rest: Floats) -> Floats:
        height = (x.shape[1] + 1) * (2 + 9 * rest.mean(axis=1))
        return np.column_stack([x, height - (x * (1 + np.sin(3 * np.pi * x))).sum(axis=1)])

    def on_front(x: Floats) -> Floats:
        return objectives(x, np.zeros((len(x), 1)))

    def front(n: int, m: int) -> Floats:
        return on_front(undominated(lambda x: on_front(x[:, None]), shares(n, m - 1)))

    return _dtlz((n_objectives, n_variables, 20), objectives, front)


def _bowl(rest: Floats) -> Floats:
    g: Floats = ((rest - 0.5) ** 2).sum(axis=1, keepdims=True)
    return g


def _ripples(rest: Floats) -> Floats:
    waves = 1 - np.cos(20 * np.pi * (rest - 0.5))
    g: Floats = 100 * (_bowl(rest) + waves.sum(axis=1, keepdims=True))
    return g


def _pinched(x: Floats, g: Floats) -> Floats:
    return (1 + g) * on_sphere(np.hstack([x[:, :1], (0.5 + g * x[:, 1:]) / (1 + g)]))


def _arc(n: int, m: int) -> Floats:
    return _pinched(shares(n, m - 1), np.zeros((n, 1)))


def _dtlz(
    sizes: tuple[int, int | None, int],
    objectives: Callable[[Floats, Floats], Floats],
    front: Callable[[int, int], Floats],
    known_up_to: int = MAX_OBJECTIVES,
) -> Benchmark:
    n_objectives, n_variables, usual_rest = sizes
    m = whole_number("n_objectives", n_objectives, 2, MAX_OBJECTIVES)
    n = m - 1 + usual_rest if n_variables is None else n_variables
    return Benchmark(
        lambda X: objectives(X[:, : m - 1], X[:, m - 1 :]),
        [(0, 1)] * whole_number("n_variables", n, m, MAX_VARIABLES),
        m,
        front=(lambda count: front(count, m)) if m <= known_up_to else None,
    )
