"""The lines that a run reports to `logging.getLogger("moels")`, all at the level INFO."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.spec import Spec
from moels._run.ledger import Setup

if TYPE_CHECKING:
    from logging import Logger

_INFO = 20


def is_on() -> bool:
    """A program that has not imported `logging` has not configured it, so moels never loads it."""
    return "logging" in sys.modules and _logger().isEnabledFor(_INFO)


def write(lines: list[str]) -> None:
    for line in lines:
        _logger().info("%s", line)


def opening(setup: Setup, storage: str | None, finished: int, pending: int) -> str:
    search = f"algorithm {setup.algorithm}, budget {setup.budget:,}, seed {setup.seed}"
    what = storage or "a run"
    if finished or pending:
        return f"resumed {what} with {finished:,} finished and {pending:,} pending: {search}"
    return f"started {what}: {search}"


def closing(storage: str | None, finished: int, why: str) -> str:
    return f"stopped {storage or 'a run'} with {finished:,} finished: {' '.join(why.split())}"


def evaluations(spec: Spec, rows: Evaluations, duration: float | None) -> Iterator[str]:
    """`duration` is that of all the rows together."""
    names = spec.output_names(rows.F.shape[1])
    for row, (id, status) in enumerate(zip(rows.id.tolist(), rows.status.tolist(), strict=True)):
        if status == "rejected":
            continue
        notes = ["added"] if rows.added[row] else []
        if spec.fidelities.costs:
            notes.append(f"fidelity {spec.fidelities.name(rows.fidelity[row])}")
        if duration:
            notes.append(f"{duration / len(rows):.3g} s")
        if status in FAILURES:
            outcome = " ".join(str(rows.error[row]).split())
        else:
            outputs = dict(zip(names, rows.outputs(row), strict=True))
            outcome = ", ".join(f"{name} = {value:.6g}" for name, value in outputs.items())
        remarks = f" ({', '.join(notes)})" if notes else ""
        yield f"evaluation {id}{remarks} {status}: {outcome}"


@cache
def _logger() -> Logger:
    import logging

    return logging.getLogger("moels")
