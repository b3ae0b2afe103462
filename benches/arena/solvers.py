"""The solver under test: moels, or any function that the command line names."""

from __future__ import annotations

import importlib
import sys
from typing import Any

from quality import Recorder, Solver


def imported(name: str) -> Solver:
    """The function that `module:function` names; the current folder is searched first."""
    sys.path.insert(0, ".")
    module, _, function = name.partition(":")
    return getattr(importlib.import_module(module), function)


def moels_solver(name: str | None, settings: dict[str, Any] | None, batch: int | None) -> Solver:
    """moels through `minimize`, or through `Optimizer` if it is asked for `batch` at a time."""
    import moels

    chosen: dict[str, Any] = {"algorithm": name} if name else {}
    if settings is not None:
        chosen["algorithm"] = _settings_class(name or "guided")(**settings)

    def solve(record: Recorder, budget: int, seed: int) -> None:
        bounds, k = [(0, 1)] * record.case.n_variables, record.case.n_constraints
        options = {"n_constraints": k, "budget": budget, "seed": seed, **chosen}
        if batch is None:
            fun = record if k else lambda X: record(X)[0]
            moels.minimize(fun, bounds, batched=True, progress=False, **options)
            return
        optimizer = moels.Optimizer(bounds, **options)
        while trials := optimizer.ask(batch):
            for trial, f, g in zip(trials, *record([trial.x for trial in trials]), strict=True):
                optimizer.tell(trial.id, f, g if k else None)

    return solve


def _settings_class(name: str) -> type:
    from moels import algorithms

    for public in algorithms.__all__:
        if public.lower() == name.replace("-", ""):
            return getattr(algorithms, public)
    raise ValueError(f"moels.algorithms has no settings class for {name!r}")
