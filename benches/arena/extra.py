"""More problems to train on: kinds that a model-guided search finds hard, and engineering models.

Where a front has no closed form, its ideal and nadir are the extent of the best front known.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from cases import Array, Case, bbob, from_model, from_pymoo, wfg


def slivered(case: Case) -> Case:
    """Variables in threes: one acts in a tenth of its range, one near a bound, one as before."""
    n = case.n_variables
    centre, kind = np.random.default_rng(n).uniform(0.15, 0.85, n), np.arange(n) % 3

    def evaluate(X: Array) -> tuple[Array, Array]:
        return case.evaluate(np.choose(kind, [expit(60 * (X - centre)), -np.expm1(-30 * X), X]))

    return replace(case, evaluate=evaluate)


def heavy_tailed(case: Case) -> Case:
    """Outputs grow exponentially beyond the front, as those of an unstable simulation do."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        scaled = (F - case.ideal) / (case.nadir - case.ideal)
        return np.expm1(np.minimum(2 * scaled, 60)), G

    m = case.n_objectives
    return replace(case, evaluate=evaluate, ideal=np.zeros(m), nadir=np.full(m, np.expm1(2)))


def failing(case: Case) -> Case:
    """A third of the space, in a few oblique slabs, answers with NaN."""
    normal = np.random.default_rng(2).standard_normal(case.n_variables)
    normal /= np.linalg.norm(normal)

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        return np.where(np.sin(10 * X @ normal)[:, None] > 0.5, np.nan, F), G

    return replace(case, evaluate=evaluate)


def linked(X: Array) -> tuple[list[Array], list[Array]]:
    """After CEC 2009's UF8: each variable's best value is a curved function of the first two."""
    n = X.shape[1]
    best = 2 * X[:, 1:2] * np.sin(2 * np.pi * X[:, :1] + np.arange(3, n + 1) * np.pi / n)
    miss = (X[:, 2:] - best) ** 2
    a, b = np.pi / 2 * X[:, :2].T
    sphere = np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)
    return [f + 2 * miss[:, (i + 1) % 3 :: 3].mean(axis=1) for i, f in enumerate(sphere)], []


def terraced(case: Case) -> Case:
    """Each objective jumps by up to a tenth of its range between cells, as remeshing makes it."""
    n, m = case.n_variables, case.n_objectives
    rng = np.random.default_rng(4)
    planes, phases = rng.standard_normal((n, 4)) * 6 / np.sqrt(n), rng.uniform(0, 100, (4, m))

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        return F + 0.1 * (case.nadir - case.ideal) * (np.floor(X @ planes) @ phases % 1), G

    return replace(case, evaluate=evaluate)


def crashworthiness(X: Array) -> tuple[list[Array], list[Array]]:
    """Liao et al.'s response surfaces of a car's front: mass, deceleration and intrusion."""
    a, b, c, d, e = X.T
    mass = 1640.2823 + X @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    deceleration = 6.5856 + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
    deceleration += b * (0.3628 * d - 1.0427) + c * (0.9738 - 0.3437 * c)
    deceleration += d * (0.8364 + 0.1764 * d)
    intrusion = -0.0551 + 0.0181 * a + 0.0109 * d * d + c * (0.0421 - 0.0204 * d - 0.008 * e)
    intrusion += b * (0.1024 - 0.0073 * a - 0.0241 * b + 0.024 * c - 0.0118 * d)
    return [mass, deceleration, intrusion], []


def cantilever(X: Array) -> tuple[list[Array], list[Array]]:
    """Ten steps' widths and heights: volume, and the tip's deflection downwards and sideways."""
    width, height = X[:, :10], X[:, 10:]
    arm = 50.0 * np.arange(10, 0, -1)
    bending = 4 * 50_000 / 2e7 * (arm**3 - (arm - 50) ** 3)
    stress = 6 * 50_000 * arm / (width * height**2)
    return [
        50 * np.sum(width * height, axis=1),
        np.sum(bending / (width * height**3), axis=1),
        np.sum(0.01 * bending / (width**3 * height), axis=1),
    ], [*(stress / 14_000 - 1).T, *(height / (20 * width) - 1).T]


def dispatch() -> Callable[[Array], tuple[list[Array], list[Array]]]:
    """Twelve generators' cost and emissions. Output less losses must meet the demand to 0.5%."""
    rng = np.random.default_rng(6)
    price, curvature, dirt = rng.uniform([[1], [0.4], [0.5]], [[2.2], [1.2], [3]], (3, 12))
    lines = rng.standard_normal((12, 12)) * 0.03

    def model(X: Array) -> tuple[list[Array], list[Array]]:
        surplus = (X.sum(axis=1) - np.sum((X @ lines) ** 2, axis=1)) / 7 - 1
        emissions = (X**2 + 0.02 * np.exp(3 * X)) @ dirt
        return [X @ price + X**2 @ curvature, emissions], [-surplus, surplus - 0.005]

    return model


def antenna(X: Array) -> tuple[list[Array], list[Array]]:
    """Sixteen elements' phases, and the gain towards eight users. Each can have all, or none."""
    sines = np.array([-0.83, -0.61, -0.32, -0.13, 0.09, 0.36, 0.55, 0.8])
    field = np.exp(1j * X) @ np.exp(1j * np.pi * np.outer(np.arange(16), sines)) / 16
    return list(-np.abs(field.T)), []


CASES: dict[str, Callable[[], Case]] = {
    "slivered-bbob-3": lambda: slivered(bbob([1, 14, 2], 9, 61)),
    "heavy-bbob-4": lambda: heavy_tailed(bbob([1, 13, 14, 1], 12, 71)),
    "failing-wfg7-4": lambda: failing(wfg(7, 4)),
    "linked-uf8-3": lambda: from_model(linked, [(0, 1)] * 2 + [(-2, 2)] * 10, [0] * 3, [1] * 3),
    "cornered-dtlz4-4": lambda: from_pymoo("dtlz4", 0, 1, n_var=13, n_obj=4),
    "terraced-bbob-3": lambda: replace(
        terraced(bbob([1, 13, 14], 8, 81)),
        ideal=np.array([-33.3, -169, -19.5]),
        nadir=np.array([101.8, 1833, 93.4]),
    ),
    "bbob-basins-2": lambda: bbob([4, 18], 6, 91),
    "osy-2": lambda: from_pymoo("osy", [-274, 4], [-42, 76]),
    "dispatch-2": lambda: from_model(
        dispatch(), [(0.05, 1)] * 12, [13.595, 8.654], [14.955, 13.554]
    ),
    "crashworthiness-3": lambda: from_model(
        crashworthiness, [(1, 3)] * 5, [1661.708, 6.1428, 0.0394], [1695.2, 10.745, 0.264]
    ),
    "cantilever-3": lambda: from_model(
        cantilever, [(1, 5)] * 10 + [(30, 65)] * 10, [58261, 0.9103, 1.5384], [162500, 4.144, 12.34]
    ),
    "antenna-8": lambda: from_model(antenna, [(-np.pi, np.pi)] * 16, [-1] * 8, [0] * 8),
}
