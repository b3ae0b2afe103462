"""The Dask cluster that study.toml names."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moels._base.extras import missing
from moels._evaluation.programs.config import Config

#: Seconds to wait for the scheduler to answer: in all, and at one address.
PATIENCE, ATTEMPT = 15, 5


@contextmanager
def cluster_options(config: Config) -> Iterator[dict[str, Any]]:
    """Yield the arguments that make `minimize` use the cluster, if study.toml names one."""
    if config.scheduler is None:
        yield {}
        return
    with _connected(config.scheduler) as client:
        if not client.nthreads():
            print(f"moels: waiting for a worker at {config.scheduler}", file=sys.stderr)
            if "workers" not in config.options:
                client.wait_for_workers(1)
        threads = max(sum(client.nthreads().values()), 1)
        yield {"executor": client, "workers": config.options.get("workers", threads)}


def _connected(scheduler: str) -> Any:
    """Connect patiently, since a scheduler that has just started may not have written its file."""
    try:
        from distributed import Client
    except ImportError as error:
        raise missing("a scheduler", "distributed", "dask") from error
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            address = _address_in(scheduler) if os.path.isabs(scheduler) else scheduler
            return Client(address, timeout=ATTEMPT, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, KeyError) as error:
            if time.monotonic() >= deadline:
                raise RuntimeError(
                    f"the scheduler {scheduler} cannot be reached: {error}"
                ) from None
        time.sleep(0.2)


def _address_in(path: str) -> str:
    with open(path, encoding="utf-8") as file:
        return str(json.load(file)["address"])
