"""The progress bar."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from moels._base.checks import flag
from moels._run.run import Run


def wants_progress(progress: object) -> bool:
    """Check the argument `progress`. `None` asks for a bar on a terminal or in a notebook."""
    if progress is not None:
        return flag("progress", progress)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(run: Run, shown: bool) -> Iterator[Callable[[], None] | None]:
    """Yield the function that updates the bar, or `None` if no bar is shown."""
    if not shown:
        yield None
        return
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # Its thread would outlive the run.

    # Its own lock is one of multiprocessing's, and making that fixes the start method for good.
    Bar.set_lock(threading.RLock())

    style: dict[str, Any] = {"unit": "eval", "miniters": 1, "initial": run.n_evaluations}
    if run.spec.fidelities.costs:
        layout = "{l_bar}{bar}| cost {n:.2f}/{total} [{elapsed}<{remaining}{postfix}]"
        style = {"bar_format": layout, "miniters": 0, "initial": run.cost}
    with Bar(total=run.setup.budget, **style) as bar:

        def refresh() -> None:
            if run.n_failures:
                bar.set_postfix_str(f"{run.n_failures} failed", refresh=False)
            bar.update((run.cost if run.spec.fidelities.costs else run.n_evaluations) - bar.n)

        yield refresh
