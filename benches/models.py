"""Times MODELS beside pymoo and numpy, and prints a markdown table.

python benches/models.py
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import print_table, pymoo_nsga2, seconds, trivial

import moels

VARIABLES, OBJECTIVES, BUDGET = 20, 10, 50_000
FUN = trivial(OBJECTIVES)

MILLION = """
import resource, sys, models
models.run(1_000_000).F
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def run(budget: int, batched: bool = True) -> moels.Result:
    options = {"budget": budget, "batched": batched, "seed": 1, "progress": False}
    return moels.minimize(FUN, [(0, 1)] * VARIABLES, algorithm="models", **options)


def each(total: float) -> str:
    return f"{total / BUDGET * 1e6:.2f} µs"


def rows() -> Iterator[tuple[str, ...]]:
    batched = seconds(lambda: run(BUDGET).F, 5)
    peer = seconds(lambda: pymoo_nsga2(FUN, VARIABLES, OBJECTIVES, BUDGET), 1)
    yield (
        "An evaluation, batched, with the final front",
        each(batched),
        f"pymoo's NSGA-II: {each(peer)}",
        f"{peer / batched:.1f} times faster",
        "10",
    )

    X = np.random.default_rng(0).random((BUDGET, VARIABLES))
    loop = seconds(lambda: [FUN(x) for x in X], 5)
    plain = seconds(lambda: run(BUDGET, batched=False).F, 5)
    yield (
        "An evaluation, one call each",
        each(plain),
        f"twice the bare call, plus the batched run: {each(2 * loop + batched)}",
        f"{plain / (2 * loop + batched):.2f} of that",
        "under 1",
    )

    F, targets = X[:1000, :OBJECTIVES], moels.targets.uniform(1000, OBJECTIVES)
    ours = seconds(lambda: moels.targets.aggregate(F, targets), 20)
    numpy = seconds(lambda: (F[:, None] / targets).max(axis=2), 5)
    yield (
        "Min-max of 1000 points, 1000 targets",
        f"{ours * 1e3:.2f} ms",
        f"numpy: {numpy * 1e3:.0f} ms",
        f"{numpy / ours:.0f} times faster",
        "20",
    )

    short, long = seconds(lambda: run(BUDGET), 5), seconds(lambda: run(10 * BUDGET))
    yield (
        "Ten times the budget, before the front is read",
        f"{long:.2f} s",
        f"the plain budget: {short:.3f} s",
        f"{long / short:.1f} times as long",
        "at most 15",
    )

    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}){MILLION}"
    peak = int(subprocess.check_output([sys.executable, "-c", code]))
    yield "A million evaluations and their front", f"{peak / 1e9:.2f} GB", "", "", "1 GB"


if __name__ == "__main__":
    print_table(["What", "moels", "Beside", "Ratio", "Aim"], rows())
