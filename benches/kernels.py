"""Times moels's sorting and indicators beside moocore and pygmo, and prints markdown tables.

    python benches/kernels.py [WORD ...]

With words, only the rows whose name holds one of them are run.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import moocore
import numpy as np
import pygmo
from numpy.typing import NDArray

from moels import indicators, pareto

Floats = NDArray[np.float64]
Call = Callable[[], Any]

FRONTS = ("spherical", "linear", "inverted")
UNIFORM = ("uniform",)
SECONDS_PER_TIMING = 0.1
# Beyond this, pygmo takes minutes to sort, even with its routine for two objectives.
MAX_PYGMO_ROWS = 10_000
MAX_EXACT_OBJECTIVES = 10

# Kernel, shapes and sizes.
ROWS = [
    ("hypervolume", FRONTS, [(100_000, 2), (10_000, 3), (2000, 4), (500, 5), (200, 6), (50, 10)]),
    ("hypervolume_contributions", FRONTS, [(10_000, 2), (2000, 3), (200, 5), (60, 8)]),
    ("hypervolume_estimate", FRONTS, [(300, 10), (1000, 15)]),
    ("rank", FRONTS + UNIFORM, [(100_000, 2), (100_000, 3)]),
    ("rank", UNIFORM, [(10_000, 5), (10_000, 10), (10_000, 20)]),
    ("is_nondominated", FRONTS + UNIFORM, [(100_000, 2), (100_000, 3)]),
    ("is_nondominated", FRONTS, [(10_000, 5), (10_000, 10), (10_000, 20)]),
    ("is_nondominated", UNIFORM, [(1_000_000, 5)]),
    ("igd", FRONTS, [(1000, 10)]),
    ("igd_plus", FRONTS, [(1000, 10)]),
    ("additive_epsilon", FRONTS, [(1000, 10)]),
]
MOOCORE: dict[str, Callable[..., Any]] = {
    "hypervolume": moocore.hypervolume,
    "hypervolume_contributions": moocore.hv_contributions,
    "hypervolume_estimate": moocore.hv_approx,
    "rank": moocore.pareto_rank,
    "is_nondominated": partial(moocore.is_nondominated, keep_weakly=True),
    "igd": moocore.igd,
    "igd_plus": moocore.igd_plus,
    "additive_epsilon": moocore.epsilon_additive,
}


def points(shape: str, n: int, m: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    if shape == "uniform":
        return rng.random((n, m))
    if shape == "linear":
        return rng.dirichlet(np.ones(m), n)
    sphere = np.abs(rng.normal(size=(n, m)))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    return sphere if shape == "spherical" else 1 - sphere


@dataclass(frozen=True)
class Case:
    kernel: str
    shape: str
    n: int
    m: int
    samples: int | None = None

    def arguments(self) -> list[Floats]:
        F = points(self.shape, self.n, self.m, seed=1)
        if self.kernel in pareto.__all__:
            return [F]
        if self.kernel.startswith("hypervolume"):
            return [F, np.full(self.m, 1.1)]
        return [F, points(self.shape, 10 * self.n, self.m, seed=2)]

    def moels(self) -> Call:
        module = pareto if self.kernel in pareto.__all__ else indicators
        options = {"samples": self.samples} if self.samples else {}
        return partial(getattr(module, self.kernel), *self.arguments(), **options)

    def moocore(self) -> Call:
        return partial(MOOCORE[self.kernel], *self.arguments())

    def pygmo(self) -> Call | None:
        F, *rest = self.arguments()
        if self.kernel == "hypervolume":
            return lambda: pygmo.hypervolume(F).compute(*rest)
        if self.kernel == "hypervolume_contributions":
            return lambda: pygmo.hypervolume(F).contributions(*rest)
        if self.kernel in pareto.__all__ and self.n <= MAX_PYGMO_ROWS:
            wanted = (lambda ranks: ranks) if self.kernel == "rank" else np.logical_not
            return lambda: wanted(pygmo.fast_non_dominated_sorting(F)[3])
        return None


def timed(call: Call) -> tuple[float, Any]:
    """The least milliseconds of three calls or more (one, if it is slow), and the answer.

    On a busy machine even the quickest call waits for a core, so the mean CPU time caps it.
    """
    times: list[float] = []
    cpu_start = time.process_time()
    while sum(times) < SECONDS_PER_TIMING * (1 if len(times) >= 3 else 5):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return 1e3 * min(*times, (time.process_time() - cpu_start) / len(times)), answer


def time_moels(case: Case) -> tuple[float, Any]:
    return timed(case.moels())


def use_one_thread() -> None:
    os.environ["MOELS_NUM_THREADS"] = "1"


def match_moocores_error(case: Case) -> tuple[Case, str]:
    """The case with the fewest samples that are as accurate as moocore, and a row that says so."""
    F, reference = case.arguments()
    if case.m <= MAX_EXACT_OBJECTIVES:
        truth, truth_error = indicators.hypervolume(F, reference), 0.0
    else:
        truth, truth_error = indicators.hypervolume_estimate(F, reference, samples=2**20, seed=99)

    def error(values: list[float]) -> float:
        return float(np.sqrt(np.mean((np.array(values) / truth - 1) ** 2)))

    # moocore's rays are fixed, so its error is averaged over orders of the objectives.
    theirs = error([moocore.hv_approx(np.roll(F, k, axis=1), reference) for k in range(5)])
    for samples in (2**power for power in range(8, 21)):
        ours = error(
            [indicators.hypervolume_estimate(F, reference, samples, seed)[0] for seed in range(16)]
        )
        if ours <= theirs:
            break
    known = f"± {truth_error / truth:.0e}" if truth_error else "exact"
    figures = f"{theirs:.1e} | {ours:.1e} | {samples} | {known}"
    return replace(case, samples=samples), f"| {case.n} x {case.m} | {case.shape} | {figures} |"


def figure(value: float, digits: int = 3) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def compare(case: Case, one_thread: Executor) -> tuple[float, float, float]:
    """moels's milliseconds, and the faster peer's time over that on all threads and on one."""
    ours, answer = timed(case.moels())
    alone, same_answer = one_thread.submit(time_moels, case).result()
    np.testing.assert_array_equal(answer, same_answer)
    peers = []
    for call in filter(None, (case.moocore(), case.pygmo())):
        milliseconds, theirs = timed(call)
        peers.append(milliseconds)
        if not case.samples:
            # moocore rounds contributions below 1.5e-8 to zero.
            slack = 2e-8 if case.kernel == "hypervolume_contributions" else 0
            np.testing.assert_allclose(answer, theirs, rtol=1e-9, atol=slack)
    return ours, min(peers) / ours, min(peers) / alone


def span(values: tuple[float, ...]) -> str:
    ends = dict.fromkeys(figure(value, 2) for value in (min(values), max(values)))
    return " to ".join(ends)


def header(*names: str) -> str:
    return f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}"


def is_wanted(kernel: str, words: list[str]) -> bool:
    return not words or any(word in kernel for word in words)


def large_tables(words: list[str]) -> Iterator[str]:
    """Each cell spans the shapes."""
    yield header("kernel", "points x objectives", "ms", "times faster", "on one thread")
    errors = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_one_thread) as worker:
        for kernel, shapes, sizes in ROWS:
            for n, m in sizes if is_wanted(kernel, words) else ():
                cases = [Case(kernel, shape, n, m) for shape in shapes]
                if kernel == "hypervolume_estimate":
                    cases, lines = zip(*map(match_moocores_error, cases), strict=True)
                    errors += lines
                columns = zip(*(compare(case, worker) for case in cases), strict=True)
                yield f"| `{kernel}` | {n:,} x {m} | {' | '.join(map(span, columns))} |"
    if errors:
        yield header("size", "points", "moocore's error", "moels's", "samples", "true value")
        yield from errors


def small_table(words: list[str]) -> Iterator[str]:
    objectives = (2, 3, 5, 10)
    yield header("kernel", "points", *(f"{m} objectives, µs" for m in objectives))
    for kernel, n in [*((kernel, 20) for kernel in MOOCORE), ("rank", 200), ("rank", 500)]:
        if is_wanted(kernel, words):
            cases = [Case(kernel, "spherical", n, m) for m in objectives]
            times = [(timed(case.moels())[0], timed(case.moocore())[0]) for case in cases]
            cells = [f"{figure(1e3 * ours)} / {figure(1e3 * theirs)}" for ours, theirs in times]
            yield f"| `{kernel}` | {n} | {' | '.join(cells)} |"


def growth_table(words: list[str]) -> Iterator[str]:
    sizes = (10_000, 50_000, 200_000, 1_000_000)
    yield header("kernel", "points", *(f"{n} x 10, ms" for n in sizes))
    for kernel, shape in [("is_nondominated", "spherical"), ("rank", "uniform")]:
        if is_wanted(kernel, words):
            cells = [figure(timed(Case(kernel, shape, n, 10).moels())[0]) for n in sizes]
            yield f"| `{kernel}` | {shape} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print(f"moocore {moocore.__version__}, pygmo {pygmo.__version__}, {os.cpu_count()} cores")
    for table in (large_tables, small_table, growth_table):
        for text in table(sys.argv[1:]):
            print(text, flush=True)
