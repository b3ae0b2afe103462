"""The transformations and shapes of the WFG toolkit. All is in [0, 1], a row per point."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from moels._base.checks import Floats
from moels.problems._fronts import nested_products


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
