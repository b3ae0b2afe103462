"""Whether two installs of moels evaluate the same designs, bit for bit, with every algorithm.

    python benches/same_histories.py OLD [NEW] [--only guided,nsga2]

OLD and NEW are folders that hold a `moels` package; NEW is by default the one that Python imports.
Run it after a change that is meant to leave behaviour alone. It exits with 1 if any run differs.
"""

from __future__ import annotations

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

SEEDS = (1, 2)
Case = Callable[[int, dict[str, Any]], Any]


def bowls(X: Any, m: int) -> Any:
    centres = np.linspace(0.2, 0.8, m)[:, None] ** np.linspace(0.5, 2, X.shape[-1])
    return ((X[..., None, :] - centres) ** 2).sum(axis=-1)


def cases(moels: Any) -> dict[str, tuple[int, Case]]:
    """By name: the number of objectives wanted, and a run for the number that can be had."""

    def smooth(m: int, options: dict[str, Any]) -> Any:
        return moels.minimize(lambda X: bowls(X, m), [(0, 1)] * 10, batched=True, **options)

    def rugged(m: int, options: dict[str, Any]) -> Any:
        def fun(X: Any) -> Any:
            F = bowls(X, m) + 0.1 * np.cos(25 * X).sum(axis=1, keepdims=True)
            F[X[:, 0] > 0.9] = np.nan
            return F, np.c_[X[:, 1] + X[:, 2] - 1, 0.2 - X[:, 3]]

        return moels.minimize(fun, [(0, 1)] * 5, n_constraints=2, batched=True, **options)

    def mixed(m: int, options: dict[str, Any]) -> Any:
        def fun(v: dict[str, Any]) -> dict[str, float]:
            x = np.array([v["a"], np.log10(v["b"]) / 3, v["n"] / 12, "pqrs".index(v["c"]) / 3])
            return {f"f{i}": -f for i, f in enumerate(bowls(x, m))} | {"g": x.sum()}

        variables = {
            "a": (0, 1),
            "b": moels.Real(1, 1000, log=True),
            "n": moels.Integer(0, 12),
            "c": moels.Choice(list("pqrs")),
        }
        objectives = {f"f{i}": "max" for i in range(m)}
        return moels.minimize(moels.Problem(fun, variables, objectives, {"g": "1 .. 3"}), **options)

    def late(m: int, options: dict[str, Any]) -> Any:
        optimizer = moels.Optimizer([(0, 1)] * 4, **options)
        waiting = optimizer.ask(5)
        while waiting := waiting + optimizer.ask(3):
            for trial in waiting[-1:] + waiting[:-1][:2]:
                optimizer.tell(trial.id, bowls(trial.x, m))
            waiting = waiting[2:-1]
        return optimizer.result()

    def preferred(m: int, options: dict[str, Any]) -> Any:
        try:
            return smooth(m, options | {"preference": moels.ReferencePoint([0.3] * m)})
        except ValueError:
            return None

    return {
        "smooth": (5, smooth),
        "rugged": (2, rugged),
        "mixed": (3, mixed),
        "late answers": (2, late),
        "preference": (3, preferred),
    }


def histories(only: list[str]) -> Iterator[tuple[str, Any]]:
    import moels

    for algorithm, least, most, _ in moels._native.algorithms():
        if only and algorithm not in only:
            continue
        # "guided" reuses a model only past 300 evaluations.
        budget = 450 if algorithm == "guided" else 1500
        for name, (m, run) in cases(moels).items():
            for seed in SEEDS:
                options = {"algorithm": algorithm, "budget": budget, "seed": seed}
                if result := run(min(max(m, least), most), options):
                    yield f"{algorithm}, {name}, seed {seed}", result.history.X


def record(folder: Path | None, only: str) -> dict[str, Any]:
    if folder and not (folder / "moels").is_dir():
        sys.exit(f"{folder} holds no package moels")
    environment = os.environ | ({"PYTHONPATH": str(folder)} if folder else {})
    command = [sys.executable, __file__, "--record", "--only", only, "."]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return pickle.loads(done.stdout)


def first_difference(old: Any, new: Any) -> int | None:
    pairs = enumerate(zip(old, new, strict=False))
    shorter = None if len(old) == len(new) else min(len(old), len(new))
    return next((row for row, (a, b) in pairs if a.tobytes() != b.tobytes()), shorter)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path, nargs="?")
    parser.add_argument("--only", default="", help="comma-separated names of algorithms")
    parser.add_argument("--record", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.record:
        pickle.dump(dict(histories([a for a in args.only.split(",") if a])), sys.stdout.buffer)
        return 0
    old, new = record(args.old, args.only), record(args.new, args.only)
    rows = {name: first_difference(X, new.get(name, [])) for name, X in old.items()}
    different = {name: row for name, row in rows.items() if row is not None}
    for name, row in different.items():
        print(f"{name}: differs from evaluation {row} on")
    print(f"{len(old) - len(different)} of {len(old)} histories are the same")
    return int(bool(different) or not old)


if __name__ == "__main__":
    sys.exit(main())
