"""What the user's function can learn about the evaluation that it is in."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True)
class CurrentTrial:
    """An evaluation that is running.

    Attributes:
        id: The trial's id in the study; for a batched function, a list with an id per design. The
            id is negative while a design is run again to check for an outage.
        worker: A number from 0 to `workers - 1`, which no other running evaluation has.
    """

    id: Any
    worker: int = 0


RUNNING: ContextVar[CurrentTrial | None] = ContextVar("moels_trial", default=None)
#: Tells an evaluation that the run cannot kill whether its outputs are no longer wanted.
GIVEN_UP: ContextVar[Callable[[], bool]] = ContextVar("moels_given_up", default=bool)


def current_trial() -> CurrentTrial | None:
    """The evaluation that this thread is running for `minimize`, or `None` outside one.

    Its `id` can name a folder, and its `worker` can choose a GPU or a port. A local worker process
    keeps the same `worker` for as long as it lives.
    """
    trial = RUNNING.get()
    # A copy, since the loop of cheap functions reuses its one object.
    return trial and CurrentTrial(trial.id, trial.worker)
