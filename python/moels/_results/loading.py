"""A study file as a `Result`. No algorithm runs, so this works whichever one wrote it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from moels._base.checks import file_path
from moels._problem.evaluations import FINISHED
from moels._results.findings import Findings, run_fields
from moels._results.result import Result
from moels._run.pace import RECENT, Timing
from moels._run.state import progress_message

if TYPE_CHECKING:
    from moels._study.decoding import Study


def load(path: str | os.PathLike[str]) -> Result:
    """What a study file holds, also while a run is writing to it.

    Raises:
        ValueError: The file is damaged, of a newer format, or not a study.
    """
    from moels._study.reading import read  # SQLite stays out of `import moels`.

    storage = file_path("path", path)
    return Result(findings_in(read(storage), storage))


def timings_in(study: Study) -> list[Timing]:
    table = study.evaluations
    timed = np.flatnonzero(table.has(*FINISHED) & ~np.isnan(table.duration + study.times))
    recent = timed[np.argsort(study.times[timed])][-RECENT:]
    return [(float(study.times[row]), float(table.duration[row]), 1) for row in recent]


def findings_in(study: Study, storage: str | None = None) -> Findings:
    finished, settings = study.evaluations.finished(), study.settings
    used = int((~finished.added).sum())
    population = np.array(study.notes.get("population") or [], dtype=np.int64)
    cost = study.spec.fidelities.spent(finished)
    message = study.notes.get("message") or progress_message(study.spec, cost, settings["budget"])
    own = run_fields(settings.get("preferences", ()), study.notes)
    own["storage"] = storage and os.path.abspath(storage)
    own["timings"] = timings_in(study)
    return Findings(study.spec, finished, population, used, settings["seed"], message, **own)
