"""The arena's problems, all on the unit cube, nearly all from other people's packages."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """A problem. `evaluate` maps rows of variables to objectives and constraints (g <= 0)."""

    n_variables: int
    n_constraints: int
    evaluate: Callable[[Array], tuple[Array, Array]]
    ideal: Array
    nadir: Array

    @property
    def n_objectives(self) -> int:
        return len(self.ideal)


def hypersphere(m: int) -> Case:
    """Hughes (2011): minimise x itself, outside the unit sphere."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        return X.copy(), 1 - np.linalg.norm(X, axis=1, keepdims=True)

    return Case(m, 1, evaluate, np.zeros(m), np.ones(m))


def undisguised(name: str, ideal: ArrayLike, nadir: ArrayLike, **options: int) -> Case:
    """A problem of pymoo's."""
    from pymoo.problems import get_problem
    from pymoo.problems.multi.wrm import WRM

    problem = WRM() if name == "wrm" else get_problem(name, **options)
    n, m, k = problem.n_var, problem.n_obj, problem.n_ieq_constr

    def evaluate(U: Array) -> tuple[Array, Array]:
        out: dict[str, ArrayLike] = {}
        problem._evaluate(problem.xl + U * (problem.xu - problem.xl), out)
        return _columns(out["F"], len(U)), _columns(out["G"], len(U)) if k else np.empty(
            (len(U), 0)
        )

    return Case(n, k, evaluate, np.broadcast_to(ideal, m) * 1.0, np.broadcast_to(nadir, m) * 1.0)


def from_pymoo(name: str, ideal: ArrayLike, nadir: ArrayLike, **options: int) -> Case:
    case = undisguised(name, ideal, nadir, **options)
    return disguised(case, 100 * case.n_variables + case.n_objectives)


def disguised(case: Case, seed: int) -> Case:
    """The variables are shuffled, mirrored and warped.

    The textbook suites keep their optima at the centre or at the lower bound, with the
    position variables first. This hides the centre, the order and which bound it is.
    """
    n, rng = case.n_variables, np.random.default_rng(seed)
    order, mirror, power = rng.permutation(n), rng.random(n) < 0.5, 1.5 ** rng.uniform(-1, 1, n)

    def evaluate(X: Array) -> tuple[Array, Array]:
        return case.evaluate(np.where(mirror, 1 - X[:, order], X[:, order]) ** power)

    return replace(case, evaluate=evaluate)


def from_jmetal(name: str, ideal: ArrayLike, nadir: ArrayLike, sign: int = 1) -> Case:
    """jMetalPy's `module.Class`. `sign` is -1 where it means g >= 0, as most of its problems do."""
    module, _, title = name.partition(".")
    problem = getattr(import_module(f"jmetal.problem.multiobjective.{module}"), title)()
    m, k = problem.number_of_objectives(), problem.number_of_constraints()

    def model(X: Array) -> tuple[list[Array], list[Array]]:
        rows = [
            SimpleNamespace(variables=x, objectives=[0.0] * m, constraints=[0.0] * k)
            for x in X.tolist()
        ]
        for row in rows:
            problem.evaluate(row)
        F, G = np.array([r.objectives for r in rows]), np.array([r.constraints for r in rows])
        return list(F.T), list(sign * G.T)

    return from_model(model, np.c_[problem.lower_bound, problem.upper_bound], ideal, nadir)


def from_model(
    model: Callable[[Array], tuple[list[Array], list[Array]]],
    bounds: ArrayLike,
    ideal: ArrayLike,
    nadir: ArrayLike,
) -> Case:
    """A model in its own units, which answers with columns of objectives and of constraints."""
    low, high = np.transpose(bounds)

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = model(low + X * (high - low))
        return np.column_stack(F), np.column_stack(G) if G else np.empty((len(X), 0))

    k = evaluate(np.full((1, len(low)), 0.5))[1].shape[1]
    return Case(len(low), k, evaluate, np.array(ideal, dtype=float), np.array(nadir, dtype=float))


def wfg(number: int, m: int) -> Case:
    k = 2 * (m - 1)
    return from_pymoo(f"wfg{number}", 0, 2 * np.arange(1, m + 1), n_var=k + 10, n_obj=m, k=k)


def negated(case: Case, ideal: float) -> Case:
    """Every objective times -1, which turns a simplex-shaped front upside down."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        return -F, G

    m = case.n_objectives
    return Case(case.n_variables, case.n_constraints, evaluate, np.full(m, ideal), np.zeros(m))


def bbob(functions: list[int], n: int, first_instance: int = 1) -> Case:
    """One of COCO's shifted, mostly rotated functions per objective."""
    from cocoex import BareProblem

    parts = [BareProblem("bbob", f, n, first_instance + i) for i, f in enumerate(functions)]

    def values(X: Array) -> Array:
        return np.array([[part(x) for part in parts] for x in X])

    payoff = values(np.array([part.best_parameter() for part in parts]))

    def evaluate(X: Array) -> tuple[Array, Array]:
        return values(10 * X - 5), np.empty((len(X), 0))

    return Case(n, 0, evaluate, payoff.min(axis=0), payoff.max(axis=0))


def coupled(case: Case) -> Case:
    """The cube is turned into itself, so that every variable acts on all the original ones."""
    n = case.n_variables
    rotation = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]

    def evaluate(X: Array) -> tuple[Array, Array]:
        return case.evaluate(ndtr(ndtri(0.001 + 0.998 * X) @ rotation))

    return replace(case, evaluate=evaluate)


def biased(case: Case) -> Case:
    """Nearly all of each variable's range does nothing; what matters lies close to one end."""
    return replace(case, evaluate=lambda X: case.evaluate(X**25))


def convex(case: Case) -> Case:
    """Fourth powers of the objectives: a deep knee, long flat tails, and huge values far away."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        return ((F - case.ideal) / (case.nadir - case.ideal)) ** 4, G

    m = case.n_objectives
    return replace(case, evaluate=evaluate, ideal=np.zeros(m), nadir=np.ones(m))


def penalised(case: Case) -> Case:
    """In a quarter of the space the simulation answers with a huge number, as users' code does."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        F, G = case.evaluate(X)
        return np.where(np.sin(9 * X.sum(axis=1, keepdims=True)) > 0.7, 1e12, F), G

    return replace(case, evaluate=evaluate)


def sawtooth(case: Case) -> Case:
    """Every other variable jumps back seven times, as a catalogue's index and size would."""

    def evaluate(X: Array) -> tuple[Array, Array]:
        return case.evaluate(np.where(np.arange(X.shape[1]) % 2, X, 7.3 * X % 1))

    return replace(case, evaluate=evaluate)


def axis_aligned(name: str) -> bool:
    """Textbook problems, whose variables can mostly be tuned one at a time."""
    suites = "sphere", "zdt", "dtlz", "wfg", "zcat"
    return "coupled" not in name and any(suite in name for suite in suites)


def _columns(values: ArrayLike, rows: int) -> Array:
    table = np.column_stack(values) if isinstance(values, list) else np.asarray(values)
    return table.reshape(rows, -1).astype(float)


CASES: dict[str, Callable[[], Case]] = {
    "hypersphere-5": lambda: hypersphere(5),
    "hypersphere-10": lambda: hypersphere(10),
    "hypersphere-20": lambda: hypersphere(20),
    "zdt1-2": lambda: from_pymoo("zdt1", 0, 1),
    "zdt4-2": lambda: from_pymoo("zdt4", 0, 1),
    "dtlz1-5": lambda: from_pymoo("dtlz1", 0, 0.5, n_var=9, n_obj=5),
    "dtlz2-5": lambda: from_pymoo("dtlz2", 0, 1, n_var=14, n_obj=5),
    "dtlz2-10": lambda: from_pymoo("dtlz2", 0, 1, n_var=19, n_obj=10),
    "minus-dtlz2-6": lambda: negated(from_pymoo("dtlz2", 0, 1, n_var=15, n_obj=6), -3.5),
    "dtlz7-5": lambda: from_pymoo(
        "dtlz7", [0, 0, 0, 0, 3.23], [0.86] * 4 + [10], n_var=24, n_obj=5
    ),
    "wfg2-5": lambda: wfg(2, 5),
    "wfg4-8": lambda: wfg(4, 8),
    "wfg6-5": lambda: wfg(6, 5),
    "wfg9-5": lambda: wfg(9, 5),
    "c2-dtlz2-5": lambda: from_pymoo("c2dtlz2", 0, 1, n_var=14, n_obj=5),
    "mw3-2": lambda: from_pymoo("mw3", 0, 1),
    "welded-beam-2": lambda: from_pymoo("welded_beam", [2.38, 4.39e-4], [36.4, 1.58e-2]),
    "car-side-impact-3": lambda: from_pymoo("carside", [23.6, 3.585, 10.61], [42.8, 4.0, 12.5]),
    "water-resources-5": lambda: from_pymoo(
        "wrm", [63_840, 40, 2.853e5, 1.837e5, 7], [75_600, 1350, 2.853e6, 8.23e6, 25_000]
    ),
    "bbob-smooth-2": lambda: bbob([1, 8], 10),
    "bbob-smooth-5": lambda: bbob([1, 2, 9, 10, 14], 10),
    "bbob-rugged-4": lambda: bbob([3, 15, 17, 21], 10),
    "bbob-wide-8": lambda: bbob([1, 1, 2, 8, 9, 13, 14, 1], 40),
    "biased-sphere-7": lambda: biased(hypersphere(7)),
    "biased-wfg6-4": lambda: biased(wfg(6, 4)),
    "convex-wfg6-3": lambda: convex(wfg(6, 3)),
    "penalised-bbob-4": lambda: penalised(bbob([1, 2, 8, 14], 8, 21)),
    "sawtooth-car-3": lambda: sawtooth(CASES["car-side-impact-3"]()),
    "coupled-dtlz2-5": lambda: coupled(CASES["dtlz2-5"]()),
    "coupled-minus-6": lambda: coupled(CASES["minus-dtlz2-6"]()),
    "coupled-wfg4-4": lambda: coupled(wfg(4, 4)),
    "coupled-car-3": lambda: coupled(CASES["car-side-impact-3"]()),
}
