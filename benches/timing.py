"""What the speed benchmarks of the algorithms share."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

Floats = NDArray[np.float64]
Batched = Callable[[Floats], Floats]


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """The least processor time of several calls, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def trivial(m: int) -> Batched:
    """`m` objectives that conflict, from a point or a batch of more variables than that."""
    return lambda x: x[..., :m] - x[..., 1 : m + 1] * x[..., :1]


class PymooProblem(Problem):
    def __init__(self, fun: Batched, n: int, m: int) -> None:
        super().__init__(n_var=n, n_obj=m, xl=0.0, xu=1.0)
        self.fun = fun

    def _evaluate(self, x: Floats, out: dict[str, Floats], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.fun(x)


def pymoo_nsga2(fun: Batched, n: int, m: int, budget: int, seed: int = 1) -> Floats:
    """The final front of pymoo's NSGA-II with its defaults: a population of 100."""
    return minimize(PymooProblem(fun, n, m), NSGA2(), ("n_eval", budget), seed=seed).F


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """As markdown, a row as soon as it is known."""
    names = list(header)
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
