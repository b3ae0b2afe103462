"""Evaluation on the user's executor: one of `concurrent.futures`, one like it, or a Dask client.

The executor is left running. A task reports its own start, since waiting in a queue is no fault of
the design, and a future counts as running long before its task does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from moels._base.extras import is_instance
from moels._evaluation.jobs import Evaluator


def delegate(
    executor: Any, function: Callable[[Any], Any], timeout: float, workers: int
) -> Evaluator:
    from moels._evaluation.executors.dask import DaskDelegate
    from moels._evaluation.executors.standard import Delegate

    if is_instance(executor, "distributed", "Client"):
        return DaskDelegate(executor, function, timeout, workers, {})
    if is_instance(executor, "distributed.cfexecutor", "ClientExecutor"):
        return DaskDelegate(executor._client, function, timeout, workers, executor._kwargs)
    return Delegate(executor, function, timeout, workers)
