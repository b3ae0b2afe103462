"""What a Jacobian costs "guided" in time and memory, and what it saves the papers' methods.

python benches/derivatives.py
"""

from __future__ import annotations

import resource
import sys
import time

import numpy as np

import moels


def overhead(n: int, budget: int, m: int = 5, k: int = 10) -> None:
    """Badly scaled quartic bowls, within balls that cut through their Pareto set."""
    rng = np.random.default_rng(0)
    centres, weights = rng.uniform(0.2, 0.8, (m + k, n)), rng.uniform(0.1, 1, (m + k, n)) / n
    limits = np.r_[np.zeros(m), np.full(k, 0.023)]

    def fun(x):
        offsets = x - centres
        y = (weights * (offsets**2 + offsets**4)).sum(axis=1) - limits
        return (y[:m], y[m:]), weights * (2 * offsets + 4 * offsets**3)

    start = time.process_time()
    result = moels.minimize(
        fun, [(0, 1)] * n, n_constraints=k, jacobian=True, budget=budget, seed=1
    )
    ms = 1e3 * (time.process_time() - start) / budget
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{n} variables: {ms:.0f} ms each, {megabytes:.0f} MB, a front of {len(result.F)}")


def saving(algorithm: str, budget: int = 2000, n: int = 60) -> None:
    """How many evaluations it takes without a Jacobian to reach the hypervolume with one."""
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (3, n))

    def fun(X):
        return ((X[:, None] - centres) ** 2).sum(axis=2)

    def volume(budget, jacobian=None):
        options = {"algorithm": algorithm, "budget": budget, "seed": 1, "jacobian": jacobian}
        F = moels.minimize(fun, [(0, 1)] * n, batched=True, **options).F
        return moels.indicators.hypervolume(F, 1.1 * fun(centres).max(axis=0))

    goal = volume(budget, lambda X: 2 * (X[:, None] - centres))
    factor = next((f"{k}" for k in (1, 2, 5, 10, 20) if volume(k * budget) >= goal), "over 20")
    print(f"{algorithm}: without a Jacobian, {factor} times the budget of {budget} is needed")


if __name__ == "__main__":
    overhead(200, 300)
    overhead(2000, 100)
    saving("models")
