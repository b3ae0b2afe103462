"""`moels report --watch`: keeps a page current while runs write to their studies."""

from __future__ import annotations

import glob
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress

from moels._base.files import replacing
from moels._cli.signals import signals_as_interrupts
from moels._results.pages import asset

#: Seconds between looks at the studies.
INTERVAL = 1.0
#: Writing the page may take this share of the time, since the run needs the machine too.
SHARE = 0.2


def watch(studies: list[str], output: str, write: Callable[[str], None]) -> None:
    """Rewrite `output` as the studies change, until Ctrl-C. `write` makes the page at a path."""
    seen = None
    with signals_as_interrupts(), suppress(KeyboardInterrupt):
        for study in studies:
            if not os.path.exists(study):
                print(f"Waiting for {study}", flush=True)
            while not os.path.exists(study):
                time.sleep(INTERVAL)
                if os.path.exists(study):
                    time.sleep(INTERVAL)  # Its run is still setting it up.
        while True:
            started, state = time.monotonic(), _state(studies)
            if seen is None:
                _write_reloading(output, write)
                print(f"Wrote {output}, and keeping it current until Ctrl-C", flush=True)
                seen = state
            elif state != seen:
                # Windows replaces no file while a browser reads it, so the next look tries again.
                with suppress(PermissionError) if sys.platform == "win32" else nullcontext():
                    _write_reloading(output, write)
                    seen = state
            time.sleep(max(INTERVAL, (time.monotonic() - started) * (1 / SHARE - 1)))
    if seen is not None:
        write(output)


def _state(studies: list[str]) -> list[tuple[int, int]]:
    state = []
    for study in map(os.path.realpath, studies):
        for path in (study, *glob.glob(f"{glob.escape(study)}-backlog-*")):
            with suppress(OSError):
                status = os.stat(path)
                state.append((status.st_mtime_ns, status.st_size))
    return state


def _write_reloading(output: str, write: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(prefix="moels-") as scratch:
        write(draft := os.path.join(scratch, os.path.basename(output)))
        with open(draft, encoding="utf-8", newline="") as file:
            before, end, after = file.read().rpartition("</body>")
    with replacing(output) as target:
        script = asset("moels._results.report", "reloading.js")
        target.write(f"{before}<script>{script}</script>{end}{after}")
