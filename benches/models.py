"""Times MODELS beside pymoo and numpy, and prints a markdown table.

python benches/models.py
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from timing import Batched, Floats, print_table, pymoo_nsga2, seconds, trivial

import moels

VARIABLES, OBJECTIVES, BUDGET = 20, 10, 50_000
FUN = trivial(OBJECTIVES)

MILLION = """
import resource, sys, models
models.run(1_000_000).F
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def run(budget: int, fun: Batched = FUN, batched: bool = True) -> moels.Result:
    options = {"budget": budget, "batched": batched, "seed": 1, "progress": False}
    return moels.minimize(fun, [(0, 1)] * VARIABLES, algorithm="models", **options)


def each(total: float) -> str:
    return f"{total / BUDGET * 1e6:.2f} µs"


def overhead(solve: Callable[[Batched], object]) -> float:
    """The processor time of a run, less that of the function."""
    inside = 0.0

    def fun(X: Floats) -> Floats:
        nonlocal inside
        start = time.perf_counter()
        F = FUN(X)
        inside += time.perf_counter() - start
        return F

    return seconds(lambda: solve(fun), 1) - inside


def in_turns() -> Iterator[tuple[float, float]]:
    """So that both meet the same load."""
    for _ in range(3):
        ours = min(overhead(lambda fun: run(BUDGET, fun).F) for _ in range(5))
        yield ours, overhead(lambda fun: pymoo_nsga2(fun, VARIABLES, OBJECTIVES, BUDGET))


def rows() -> Iterator[tuple[str, ...]]:
    batched, peer = np.min(list(in_turns()), axis=0)
    yield (
        "An evaluation, batched, with the final front",
        each(batched),
        f"pymoo's NSGA-II: {each(peer)}",
        f"{peer / batched:.1f} times faster",
    )

    X = np.random.default_rng(0).random((BUDGET, VARIABLES))
    loop = seconds(lambda: [FUN(x) for x in X], 5)
    plain = seconds(lambda: run(BUDGET, batched=False).F, 5)
    yield "An evaluation, one call each", each(plain - loop), "", ""

    F, targets = X[:1000, :OBJECTIVES], moels.targets.uniform(1000, OBJECTIVES)
    ours = seconds(lambda: moels.targets.aggregate(F, targets), 20)
    numpy = seconds(lambda: (F[:, None] / targets).max(axis=2), 5)
    yield (
        "Min-max of 1000 points, 1000 targets",
        f"{ours * 1e3:.2f} ms",
        f"numpy: {numpy * 1e3:.0f} ms",
        f"{numpy / ours:.0f} times faster",
    )

    short, long = seconds(lambda: run(BUDGET), 5), seconds(lambda: run(10 * BUDGET))
    yield (
        "Ten times the budget, before the front is read",
        f"{long:.2f} s",
        f"the plain budget: {short:.3f} s",
        f"{long / short:.1f} times as long",
    )

    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}){MILLION}"
    peak = int(subprocess.check_output([sys.executable, "-c", code]))
    yield "A million evaluations and their front", f"{peak / 1e9:.2f} GB", "", ""


if __name__ == "__main__":
    print_table(["What", "moels", "Beside", "Ratio"], rows())
