"""What the kinds of executor share."""

from __future__ import annotations

import pickle
from functools import lru_cache
from typing import Any

from moels._base.warning import warn
from moels._evaluation.jobs import Call
from moels._evaluation.sending import packed_attempt
from moels._problem.outputs import describe


def run_packed(function: bytes, call: Call) -> bytes:
    return packed_attempt(_unpacked(function), call)


@lru_cache(maxsize=1)
def _unpacked(function: bytes) -> Any:
    return pickle.loads(function)


def breakdown(error: BaseException) -> RuntimeError:
    told = RuntimeError(f"the executor has broken down or been shut down: {describe(error)}")
    told.__cause__ = error
    return told


def warn_if_full(abandoned: int, workers: int) -> None:
    if abandoned == workers:
        warn(
            "as many evaluations as there are workers have timed out and are still running; "
            "the executor cannot kill them, and the run waits if they fill it"
        )
