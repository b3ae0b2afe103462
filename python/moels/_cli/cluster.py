"""The Dask cluster that study.toml names."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moels._evaluation.programs.config import Config

#: Seconds to wait for the scheduler to answer.
PATIENCE = 20


@contextmanager
def cluster_options(config: Config) -> Iterator[dict[str, Any]]:
    """Yields the arguments of `minimize` that put it to use; none, without a scheduler."""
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
    is_file = os.path.isabs(scheduler)
    if is_file and not os.path.isfile(scheduler):
        raise FileNotFoundError(errno.ENOENT, "there is no such scheduler file", scheduler)
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError('a scheduler needs Dask: pip install "dask[distributed]"') from error
    place: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
    try:
        return Client(**place, timeout=PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, KeyError) as error:
        raise RuntimeError(f"the scheduler {scheduler} cannot be reached: {error}") from None
