"""Records runs, fits `Result.forecast` to those of the training suites, and tests it on others.

One run of 2,000 evaluations gives a forecast and its true gain at every count up to 1,000, since
a search does not depend on its budget. Runs are kept in a folder, and recorded only if missing.
"""

from __future__ import annotations

import argparse
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import moels
import numpy as np
from moels._results import forecast as model
from moels._results.convergence import MARGIN
from moels._results.findings import Findings
from moels._results.result import findings_of

from cases import Array, Case, bbob
from quality import Recorder
from suites import SUITES

LENGTH, SINGLE_LENGTH = 2000, 500
COUNTS = (20, 30, 42, 60, 85, 120, 170, 240, 350, 500, 700, 1000)
#: The weight of each algorithm's runs in the fit.
WEIGHTS = {"guided": 1.0, "nsga2": 0.25}
CENTRE = (
    "constant", "last half", "last eighth", "largest step", "gaps and last quarter", "ends moved",
    "front grown", "outside the box", "evaluations", "few objectives",
)  # fmt: skip
SPREAD = ("constant", "outside the box", "front", "objectives")
#: The share of the default algorithm's training gains that the interval holds. In cross-validation
#: it is the most for which the upper end is typically within four times the lower.
HELD = 0.78
MIN_GAIN = 0.02
#: These training problems only disguise others of the arena.
VARIANTS = ("convex-", "penalised-", "sawtooth-", "coupled-")


class Recorded(NamedTuple):
    algorithm: str
    F: Array
    G: Array
    #: The size of the initial design.
    opening: int

    def result(self, count: int) -> moels.Result:
        """As the run stood after `count` evaluations."""
        optimizer = moels.Optimizer([(0, 1)], self.G.shape[1], algorithm="random")
        G = self.G[:count] if self.G.size else None
        optimizer.add(np.linspace(0, 1, count), self.F[:count], G)
        return optimizer.result()

    def findings(self, count: int) -> Findings:
        """The same as the loop of `minimize` saw it."""
        findings = findings_of(self.result(count))
        findings.evaluations.origin[: int(self.opening)] = "initial"
        return replace(findings, source=findings.evaluations, n_evaluations=count)

    def gain(self, count: int) -> float:
        """The true gain from doubling, by the `convergence` of the longer run.

        With one objective it is a share of the way from a typical early design to the best.
        """
        if self.F.shape[1] == 1:
            best, values = self.F[:count].min(), self.F[: 2 * count, 0]
            scale = (1 + MARGIN) * (np.median(values[values > best][: model.FEWEST]) - best)
            return (best - values.min()) / scale
        evaluations, hypervolume = self.result(2 * count).convergence()
        before = hypervolume[evaluations == count][0]
        return hypervolume[-1] / before - 1 if before else math.inf


def cases_of(*suites: str) -> dict[str, Callable[[], Case]]:
    every = {name: case for suite in suites for name, case in SUITES[suite].cases.items()}
    return {name: case for name, case in every.items() if not name.startswith(VARIANTS)}


def single(*functions: int) -> dict[str, Callable[[], Case]]:
    """Problems of one objective, which the arena lacks."""
    return {f"single-{f}": partial(bbob, [f], 3 + f % 6) for f in functions}


def record(case: Case, algorithm: str, length: int) -> tuple[Array, Array, int]:
    recorder, k = Recorder(case), case.n_constraints
    fun = recorder if k else lambda X: recorder(X)[0]
    options = {"budget": length, "seed": 1, "algorithm": algorithm, "progress": False}
    result = moels.minimize(
        fun, [(0, 1)] * case.n_variables, n_constraints=k, batched=True, **options
    )
    return *recorder.evaluations(), int((result.history.origin == "initial").sum())


def recorded(folder: Path, cases: dict[str, Callable[[], Case]], length: int) -> Iterator[Recorded]:
    for name, case in cases.items():
        for algorithm in WEIGHTS:
            if not (path := folder / f"{name}.{algorithm}.1.npz").exists():
                np.savez(path, *record(case(), algorithm, length))
            with np.load(path) as arrays:
                yield Recorded(algorithm, *arrays.values())


def student_fit(X: Array, Z: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Maximum likelihood for `y = X b + exp(Z c) t`, where t has 3 degrees of freedom.

    Each round reweights least squares for `b`, and takes a step of Fisher scoring for `c`.
    """
    b, c = np.linalg.lstsq(X, y)[0], np.zeros(Z.shape[1])
    for _ in range(200):
        scale = np.exp(Z @ c)
        squares = ((y - X @ b) / scale) ** 2
        trust = 4 / (3 + squares)
        weighted = X.T * weights * trust / scale**2
        b = np.linalg.solve(weighted @ X, weighted @ y)
        c += 0.8 * np.linalg.solve(Z.T * weights @ Z, Z.T @ (weights * (trust * squares - 1)))
    return b, c


def fit(runs: list[Recorded]) -> None:
    signs, gains, algorithms = [], [], []
    for run in runs:
        for count in (count for count in COUNTS if 2 * count <= len(run.F)):
            if found := model.signs(findings_of(run.result(count))):
                signs.append(found)
                gains.append(min(run.gain(count), 100))
                algorithms.append(run.algorithm)
    X, Z = (np.array([[one[name] for name in part] for one in signs]) for part in (CENTRE, SPREAD))
    y = np.log(np.array(gains) + model.FLOOR)
    b, c = student_fit(X, Z, y, np.array([WEIGHTS[name] for name in algorithms]))
    errors = np.sort(((y - X @ b) / np.exp(Z @ c))[np.array(algorithms) == "guided"])
    ends = np.quantile(errors, [(1 - HELD) / 2, (1 + HELD) / 2])
    print(f"Fitted to {len(y):,} forecasts of {len(runs)} runs.")
    print("CENTRE =", dict(zip(CENTRE, b.round(3).tolist(), strict=True)))
    print("SPREAD =", dict(zip(SPREAD, c.round(3).tolist(), strict=True)))
    print("ENDS =", tuple(ends.round(3).tolist()))


def report_intervals(runs: list[Recorded]) -> None:
    """Counts with nothing feasible, where the forecast is 0 to infinity, are left out."""
    rows = np.array(
        [
            (count, *run.result(count).forecast(), run.gain(count))
            for run in runs
            for count in COUNTS
            if 2 * count <= len(run.F)
        ]
    )
    for least, most in (30, 1000), (30, 60), (85, 240), (350, 1000):
        counts, _, highs, _ = rows.T
        _, low, high, gain = rows[(least <= counts) & (counts <= most) & (highs < math.inf)].T
        if len(gain):
            ratios = np.divide(high, low, out=np.full(len(low), np.inf), where=low > 0)
            print(
                f"  {least:>4} to {most:<5}{len(gain):>4} forecasts: "
                f"held {np.mean((low <= gain) & (gain <= high)):.0%}, "
                f"below {np.mean(gain < low):.0%}, above {np.mean(gain > high):.0%}, "
                f"median high / low {np.median(ratios):.3g}"
            )


def report_stops(runs: list[Recorded]) -> None:
    """A stop is judged where the record reaches twice as far, and a delay where the gain fell."""
    left, delays = [], []
    for run in runs:
        counts = [count for count in model.CHECKPOINTS if count <= len(run.F)]
        watch = model.GainWatch(MIN_GAIN)
        states = map(run.findings, counts)
        stop = next((one.n_evaluations for one in states if watch.message(one)), math.inf)
        judged = [count for count in counts if 2 * count <= len(run.F)]
        left += [run.gain(int(stop))] if stop in judged else []
        fall = next((count for count in judged if run.gain(count) <= MIN_GAIN), None)
        delays += [stop / fall] if fall else []
    print(
        f"  min_gain={MIN_GAIN}: {sum(gain > 2 * MIN_GAIN for gain in left)} of {len(left)} stops "
        f"left over {2 * MIN_GAIN:.0%}; the median of {len(delays)} runs stopped at "
        f"{np.median(delays):.2f} times the count at which the gain first fell to {MIN_GAIN:.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="print the model's constants")
    parser.add_argument("--runs", type=Path, default=Path(tempfile.gettempdir(), "forecast-runs"))
    args = parser.parse_args()
    args.runs.mkdir(exist_ok=True)
    if args.fit:
        training = recorded(args.runs, cases_of("small", "applied", "extra", "arena"), LENGTH)
        fit([*training, *recorded(args.runs, single(1, 2, 3, 7, 8, 13, 17, 21), SINGLE_LENGTH)])
        return
    for title, cases, length in (
        ("held out", cases_of("held-out", "held-out-small"), LENGTH),
        ("one objective", single(6, 10, 14, 15, 19, 22), SINGLE_LENGTH),
    ):
        runs = list(recorded(args.runs, cases, length))
        for algorithm in WEIGHTS:
            print(f"{algorithm}, {title}")
            report_intervals(own := [run for run in runs if run.algorithm == algorithm])
            report_stops(own)


if __name__ == "__main__":
    main()
