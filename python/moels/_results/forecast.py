"""What as many evaluations again would add to the hypervolume, and when a run may stop."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from moels._results.convergence import convergence
from moels._results.findings import Findings

#: With fewer evaluations than this, the forecast is 0 to infinity.
FEWEST = 20
#: `GainWatch` makes a forecast each time that the run has grown by this factor.
GROWTH = 1.1


def forecast(findings: Findings) -> tuple[float, float]:
    """An 80% interval for the gain in hypervolume from doubling the history, as a share."""
    count = len(findings.evaluations)
    if count < FEWEST:
        return 0.0, math.inf
    half, now = np.interp([count / 2, count], *convergence(findings))
    if not half:
        return 0.0, math.inf
    gain = float(now / half - 1)
    return 0.2 * gain, 0.9 * gain


class GainWatch:
    """The rule by which `min_gain` ends a run.

    The loop of `minimize` makes one watch. It calls `message(findings_of(result_of(run)))` before
    its first round and wherever it calls the callback, and ends the run with any text that comes
    back. Most calls read only `findings.n_evaluations`, and so cost nothing.

    A run ends when the forecast's upper end is below `min_gain` both now and at the latest
    checkpoint. Checkpoints are fixed counts, `GROWTH` apart. So the answer depends on the history
    alone, a resumed run ends where an unbroken one does, and a run that has ended stays ended.
    """

    def __init__(self, min_gain: float) -> None:
        self._min_gain = min_gain
        self._checkpoint, self._was_below = 0, False

    def message(self, findings: Findings) -> str | None:
        """Why the run should end now, or `None` if it should go on."""
        made = findings.n_evaluations
        if made < FEWEST:
            return None
        checkpoint = math.ceil(FEWEST * GROWTH ** math.floor(math.log(made / FEWEST, GROWTH)))
        if checkpoint != self._checkpoint:
            table = findings.evaluations
            earlier = table[: len(table) - max(made - checkpoint, 0)]
            self._was_below = forecast(replace(findings, source=earlier))[1] < self._min_gain
            self._checkpoint = checkpoint
        if not self._was_below or (high := forecast(findings)[1]) >= self._min_gain:
            return None
        return f"the forecast gain is at most {100 * high:.2g}%, which is below min_gain"
