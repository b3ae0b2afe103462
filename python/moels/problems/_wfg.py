"""The scalable problems of Huband, Hingston, Barone and While (2006)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from moels._base.checks import MAX_OBJECTIVES, MAX_VARIABLES, Floats, whole_number
from moels.problems import _wfg_parts as parts
from moels.problems._benchmark import Benchmark
from moels.problems._fronts import shares, undominated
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


class _Family(Protocol):
    def __call__(
        self, n_objectives: int = 3, n_variables: int | None = None, n_position: int | None = None
    ) -> Benchmark: ...


def _wfg(
    shape: Callable[[Floats], Floats] = parts.concave, paired: bool = False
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
    degenerate = shape is parts.linear

    def evaluate(Z: Floats) -> Floats:
        t = transition(Z / widths, k, m)
        x, distance = t[:, :-1], t[:, -1:]
        if degenerate:
            x[:, 1:] = 0.5 + distance * (x[:, 1:] - 0.5)
        return distance + heights * shape(x)

    def front(count: int) -> Floats:
        if shape is parts.concave:
            return heights * uniform(count, m)
        x = shares(count, m - 1)
        x[:, 0] = undominated(lambda first: shape(first[:, None]), x[:, 0])
        return heights * shape(x)

    known = m == 2 or not degenerate
    return Benchmark(evaluate, [(0, width) for width in widths], m, front=front if known else None)


def _shifted(y: Floats, k: int) -> Floats:
    return np.hstack([y[:, :k], parts.shift_linear(y[:, k:])])


def _in_pairs(y: Floats, k: int, m: int) -> Floats:
    pairs = parts.shift_linear(y[:, k:]).reshape(len(y), (y.shape[1] - k) // 2, 2)
    return parts.by_group(parts.mean, np.hstack([y[:, :k], parts.nonseparable(pairs)]), k, m)


@_wfg(parts.mixed)
def wfg1(y: Floats, k: int, m: int) -> Floats:
    """A partly convex front, behind a flat region and a strong bias."""
    y = np.hstack([y[:, :k], parts.bias_flat(parts.shift_linear(y[:, k:]))]) ** 0.02
    weights = np.arange(1.0, y.shape[1] + 1)[None] / y.shape[1]
    return parts.by_group(parts.mean, y * weights, k, m) / parts.by_group(parts.mean, weights, k, m)


@_wfg(parts.disconnected, paired=True)
def wfg2(y: Floats, k: int, m: int) -> Floats:
    """A convex front in pieces."""
    return _in_pairs(y, k, m)


@_wfg(parts.linear, paired=True)
def wfg3(y: Floats, k: int, m: int) -> Floats:
    """The front is a line. Past two objectives it has further parts, and is not known."""
    return _in_pairs(y, k, m)


@_wfg()
def wfg4(y: Floats, k: int, m: int) -> Floats:
    """A concave front behind many local ones."""
    return parts.by_group(parts.mean, parts.shift_multimodal(y, 30, 10), k, m)


@_wfg()
def wfg5(y: Floats, k: int, m: int) -> Floats:
    """A concave front on a deceptive landscape."""
    return parts.by_group(parts.mean, parts.shift_deceptive(y), k, m)


@_wfg()
def wfg6(y: Floats, k: int, m: int) -> Floats:
    """A concave front with variables that cannot be optimised one by one."""
    return parts.by_group(parts.nonseparable, _shifted(y, k), k, m)


@_wfg()
def wfg7(y: Floats, k: int, m: int) -> Floats:
    """A concave front, with positions that are biased by the later variables."""
    y = np.hstack([parts.bias_by_later(y)[:, :k], y[:, k:]])
    return parts.by_group(parts.mean, _shifted(y, k), k, m)


@_wfg()
def wfg8(y: Floats, k: int, m: int) -> Floats:
    """A concave front, with distances that are biased by the earlier variables."""
    y = np.hstack([y[:, :k], parts.bias_by_earlier(y)[:, k:]])
    return parts.by_group(parts.mean, _shifted(y, k), k, m)


@_wfg()
def wfg9(y: Floats, k: int, m: int) -> Floats:
    """A concave front on a landscape that is biased, deceptive, multimodal and not separable."""
    y = parts.bias_by_later(y)
    y = np.hstack([parts.shift_deceptive(y[:, :k]), parts.shift_multimodal(y[:, k:], 30, 95)])
    return parts.by_group(parts.nonseparable, y, k, m)
