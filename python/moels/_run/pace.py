"""How fast a run's evaluations come in. It is only reported, and never enters the search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

#: When a call of the function ended, in seconds since 1970, how many seconds it took, and how
#: many designs it evaluated.
Timing: TypeAlias = tuple[float, float, int]
#: The pace is judged from this many of the latest calls.
RECENT = 200


def pace(timings: Sequence[Timing]) -> float:
    """Seconds for each evaluation, or 0 if none was timed. `timings` are in the order of ending.

    It counts the time in which any call was running, which allows for workers and for pauses.
    """
    if not timings:
        return 0.0
    ends, durations, counts = np.array(timings).T
    starts = np.minimum.accumulate((ends - durations)[::-1])[::-1]
    busy = ends - np.maximum(starts, np.concatenate([[-np.inf], ends[:-1]]))
    return float(busy.sum() / counts.sum())
