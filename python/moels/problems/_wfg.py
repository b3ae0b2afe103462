"""The scalable problems of Huband, Hingston, Barone and While (2006).

Their transformations and shapes take a row per point, and all their values lie in [0, 1].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from moels._base.checks import MAX_OBJECTIVES, MAX_VARIABLES, Floats, whole_number
from moels.problems._benchmark import Benchmark, nested_products, shares, undominated
from moels.targets import uniform

#: From variables in [0, 1], the number of position variables and that of objectives.
_Transition = Callable[[Floats, int, int], Floats]

_ARGUMENTS = """

    Args:
        n_objectives: Objective i, from 1, reaches 2 i on the front.
        n_variables: By default, 20 more than `n_position`.
        n_position: The variables that place a design along the front: a multiple of
            `n_objectives - 1`. By default twice that, and at least 4.
    """


def shift_linear(y: Floats) -> Floats:
    return _unit(np.where(y < 0.35, (0.35 - y) / 0.35, (y - 0.35) / 0.65))


def shift_deceptive(y: Floats) -> Floats:
    """A narrow well at 0.35, between wide slopes down to 0.05 at the bounds."""
    return _unit(np.interp(y, [0, 0.349, 0.35, 0.351, 1], [0.05, 1, 0, 1, 0.05]))


def shift_multimodal(y: Floats, minima: int, hill: float) -> Floats:
    offset = shift_linear(y) / 2
    waves = np.cos((4 * minima + 2) * np.pi * (0.5 - offset))
    return _unit((1 + waves + 4 * hill * offset**2) / (hill + 2))


def bias_flat(y: Floats) -> Floats:
    return _unit(np.interp(y, [0, 0.75, 0.85, 1], [0, 0.8, 0.8, 1]))


def bias_by_earlier(y: Floats) -> Floats:
    """Raises each variable but the first to a power that the mean of those before it sets."""
    means = y.cumsum(axis=1)[:, :-1] / np.arange(1, y.shape[1])
    powers = np.interp(means, [0, 0.5, 1], [0.02, 1, 50])
    return np.hstack([y[:, :1], y[:, 1:] ** powers])


def bias_by_later(y: Floats) -> Floats:
    return bias_by_earlier(y[:, ::-1])[:, ::-1]


def mean(y: Floats) -> Floats:
    return _unit(y.mean(axis=-1))


def nonseparable(y: Floats) -> Floats:
    """Reduces the last axis, so that no variable's best value is independent of the others'."""
    size = y.shape[-1]
    half = (size + 1) // 2
    # In sorted order, the differences of all pairs are a weighted sum.
    differences = 2 * np.sort(y) @ (2 * np.arange(size) - size + 1)
    return _unit((y.sum(axis=-1) + differences) / (half * (1 + 2 * size - 2 * half)))


def by_group(reduce: Callable[[Floats], Floats], y: Floats, k: int, m: int) -> Floats:
    """A column for each of `m - 1` groups of the `k` position variables, and one for the rest."""
    groups = y[:, :k].reshape(len(y), m - 1, k // (m - 1))
    return np.column_stack([reduce(groups), reduce(y[:, k:])])


def linear(x: Floats) -> Floats:
    return nested_products(x, 1 - x)


def concave(x: Floats) -> Floats:
    return nested_products(np.sin(x * np.pi / 2), np.cos(x * np.pi / 2))


def mixed(x: Floats) -> Floats:
    return _convex(x, 1 - x[:, 0] + np.sin(10 * np.pi * x[:, 0]) / (10 * np.pi))


def disconnected(x: Floats) -> Floats:
    return _convex(x, 1 - x[:, 0] * np.cos(5 * np.pi * x[:, 0]) ** 2)


def _convex(x: Floats, last: Floats) -> Floats:
    shape = nested_products(1 - np.cos(x * np.pi / 2), 1 - np.sin(x * np.pi / 2))
    return np.column_stack([shape[:, :-1], last])


def _unit(y: Floats) -> Floats:
    """Rounding may leave a value just outside, where a power of it would be NaN."""
    return y.clip(0, 1)


class _Family(Protocol):
    def __call__(
        self, n_objectives: int = 3, n_variables: int | None = None, n_position: int | None = None
    ) -> Benchmark: ...


def _wfg(
    shape: Callable[[Floats], Floats] = concave, paired: bool = False
) -> Callable[[_Transition], _Family]:
    """Turns a problem's transition into the function that makes that problem in any size."""

    def family(transition: _Transition) -> _Family:
        def problem(
            n_objectives: int = 3, n_variables: int | None = None, n_position: int | None = None
        ) -> Benchmark:
            return _problem(
                transition, shape, *_sizes(n_objectives, n_variables, n_position, paired)
            )

        problem.__name__ = problem.__qualname__ = transition.__name__
        problem.__doc__ = f"{transition.__doc__}{_ARGUMENTS}"
        return problem

    return family


def _sizes(m: int, n: int | None, k: int | None, paired: bool) -> tuple[int, int, int]:
    m = whole_number("n_objectives", m, 2, MAX_OBJECTIVES)
    k = whole_number("n_position", max(4, 2 * (m - 1)) if k is None else k, 1, MAX_VARIABLES)
    n = whole_number("n_variables", k + 20 if n is None else n, k + 1, MAX_VARIABLES)
    if k % (m - 1):
        raise ValueError(f"n_position must be a multiple of n_objectives - 1, not {k}")
    if paired and (n - k) % 2:
        raise ValueError(f"n_variables - n_position must be even, not {n - k}")
    return m, n, k


def _problem(
    transition: _Transition, shape: Callable[[Floats], Floats], m: int, n: int, k: int
) -> Benchmark:
    heights, widths = 2.0 * np.arange(1, m + 1), 2.0 * np.arange(1, n + 1)
    degenerate = shape is linear

    def evaluate(Z: Floats) -> Floats:
        t = transition(Z / widths, k, m)
        x, distance = t[:, :-1], t[:, -1:]
        if degenerate:
            x[:, 1:] = 0.5 + distance * (x[:, 1:] - 0.5)
        return distance + heights * shape(x)

    def front(count: int) -> Floats:
        if shape is concave:
            return heights * uniform(count, m)
        x = shares(count, m - 1)
        x[:, 0] = undominated(lambda first: shape(first[:, None]), x[:, 0])
        return heights * shape(x)

    known = m == 2 or not degenerate
    return Benchmark(evaluate, [(0, width) for width in widths], m, front=front if known else None)


def _shifted(y: Floats, k: int) -> Floats:
    return np.hstack([y[:, :k], shift_linear(y[:, k:])])


def _in_pairs(y: Floats, k: int, m: int) -> Floats:
    pairs = shift_linear(y[:, k:]).reshape(len(y), (y.shape[1] - k) // 2, 2)
    return by_group(mean, np.hstack([y[:, :k], nonseparable(pairs)]), k, m)


@_wfg(mixed)
def wfg1(y: Floats, k: int, m: int) -> Floats:
    """A partly convex front, behind a flat region and a strong bias."""
    y = np.hstack([y[:, :k], bias_flat(shift_linear(y[:, k:]))]) ** 0.02
    weights = np.arange(1.0, y.shape[1] + 1)[None] / y.shape[1]
    return by_group(mean, y * weights, k, m) / by_group(mean, weights, k, m)


@_wfg(disconnected, paired=True)
def wfg2(y: Floats, k: int, m: int) -> Floats:
    """A convex front in pieces."""
    return _in_pairs(y, k, m)


@_wfg(linear, paired=True)
def wfg3(y: Floats, k: int, m: int) -> Floats:
    """The front is a line. Past two objectives it has further parts, and is not known."""
    return _in_pairs(y, k, m)


@_wfg()
def wfg4(y: Floats, k: int, m: int) -> Floats:
    """A concave front behind many local ones."""
    return by_group(mean, shift_multimodal(y, 30, 10), k, m)


@_wfg()
def wfg5(y: Floats, k: int, m: int) -> Floats:
    """A concave front on a deceptive landscape."""
    return by_group(mean, shift_deceptive(y), k, m)


@_wfg()
def wfg6(y: Floats, k: int, m: int) -> Floats:
    """A concave front with variables that cannot be optimised one by one."""
    return by_group(nonseparable, _shifted(y, k), k, m)


@_wfg()
def wfg7(y: Floats, k: int, m: int) -> Floats:
    """A concave front, with positions that are biased by the later variables."""
    y = np.hstack([bias_by_later(y)[:, :k], y[:, k:]])
    return by_group(mean, _shifted(y, k), k, m)


@_wfg()
def wfg8(y: Floats, k: int, m: int) -> Floats:
    """A concave front, with distances that are biased by the earlier variables."""
    y = np.hstack([y[:, :k], bias_by_earlier(y)[:, k:]])
    return by_group(mean, _shifted(y, k), k, m)


@_wfg()
def wfg9(y: Floats, k: int, m: int) -> Floats:
    """A concave front on a landscape that is biased, deceptive, multimodal and not separable."""
    y = bias_by_later(y)
    y = np.hstack([shift_deceptive(y[:, :k]), shift_multimodal(y[:, k:], 30, 95)])
    return by_group(nonseparable, y, k, m)
