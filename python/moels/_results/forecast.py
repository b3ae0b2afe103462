"""What as many evaluations again would add to the hypervolume, and when a run may stop.

The gain `g` is modelled from signs that the history shows, as

    log(g + FLOOR) = centre + exp(spread) * z

where `centre` and `spread` are linear in the signs, and `z` is an error of unit scale. The interval
is that of `z` between `ENDS`. `benches/arena/forecast.py` fits all three to recorded runs.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moels import _native
from moels._base.display import spelt_time
from moels._results.convergence import in_unit_box, volumes
from moels._results.findings import Findings
from moels._run.pace import pace

#: With fewer evaluations than this, the forecast is 0 to infinity. The fit starts at this count.
FEWEST = 20
#: No larger front was fitted, so a larger one does not narrow the interval further.
LARGEST_FRONT = 1_000
#: Gains below this are all alike to the model, which keeps the logarithm of no gain finite.
FLOOR = 1e-4
# As printed by `benches/arena/forecast.py --fit`.
CENTRE = {
    "constant": 0.641,
    "last half": 0.039,
    "last eighth": 0.079,
    "largest step": 0.148,
    "gaps and last quarter": 0.751,
    "ends moved": 0.102,
    "front grown": -0.828,
    "outside the box": -0.101,
    "evaluations": 0.172,
    "few objectives": -1.136,
}
SPREAD = {"constant": 0.479, "outside the box": 0.88, "front": -0.45, "objectives": 0.454}
ENDS = (-1.376, 1.673)
#: The least and the most samples for a hypervolume, and the work that they may take, in samples
#: times entries of the front. That keeps the printing of a large result quick.
SAMPLES, WORK = (256, 4096), 10**8
#: The counts at which `GainWatch` makes a forecast. Each is a tenth above the last.
CHECKPOINTS = tuple(round(FEWEST * 1.1**step) for step in range(250))
#: How the message of a run begins when no design is left to evaluate.
EXHAUSTED = ("the space is exhausted", "the candidates are exhausted")
#: A shorter time, in seconds, is not worth a mention.
NOTABLE_TIME = 0.25


class Outlook(NamedTuple):
    """The forecast in words. Where the gain or the time is unknown, its text is empty."""

    gain: str
    time: str
    sentence: str


def forecast(findings: Findings) -> tuple[float, float]:
    """An 80% interval for the gain in hypervolume from doubling the history, as a share."""
    if findings.feasible and findings.message.startswith(EXHAUSTED):
        return 0.0, 0.0
    if not (found := signs(findings)):
        return 0.0, math.inf
    centre, spread = (sum(part[name] * found[name] for name in part) for part in (CENTRE, SPREAD))
    low, high = (max(math.exp(centre + math.exp(spread) * z) - FLOOR, 0.0) for z in ENDS)
    return low, high


def signs(findings: Findings) -> dict[str, float]:
    """What the model reads from a history; nothing if that cannot give a forecast.

    The signs were chosen from about thirty by forward selection, leaving out each problem in turn.
    """
    if _need(findings):
        return {}
    designs, count = findings.feasible_designs(), float(findings.spent[-1])
    # What was spent before each design. Without fidelities, that is its row.
    rows, F = findings.found_at(designs) - 1, findings.spec.minimised(designs.F)
    on_front = _native.is_nondominated(F)
    # A scale from all designs would shrink as the search closes in, and no gain would be small.
    points = in_unit_box(F, on_front, typical=FEWEST)
    front, m = points[on_front], F.shape[1]
    samples = int(np.clip(WORK // front.size, *SAMPLES))
    # The share of today's hypervolume that is missing after 8, 9, ... 16 sixteenths of the run.
    ends = np.searchsorted(rows, np.round(np.arange(8, 17) * count / 16))
    curve = volumes(points, ends, samples)
    missing = 1 - curve / curve[-1]
    # A front gains by filling its gaps, which show in what it loses without every other new design.
    is_dropped = (rows[on_front] >= count / 2) & (np.arange(len(front))[::-1] % 2 == 0) & (m > 1)
    order, kept = np.argsort(is_dropped, kind="stable"), len(front) - is_dropped.sum()
    thinned, whole = volumes(front[order], np.array([kept, len(front)]), samples)
    early, late = points[: ends[0]], points[ends[0] :]
    # How far the best value of a typical objective has moved in the last half, in boxes.
    moved = early.min(axis=0).clip(max=3).mean() if len(early) else 1.0
    return {
        "constant": 1.0,
        "last half": math.log(missing[0] + FLOOR),
        "last eighth": math.log(missing[6] + FLOOR),
        "largest step": math.log(-np.diff(missing).min() + FLOOR),
        "gaps and last quarter": math.log(1 - thinned / whole + missing[4] + FLOOR),
        "ends moved": math.log(moved + 0.003),
        "front grown": math.log(len(front) / (_native.is_nondominated(early).sum() + 1)),
        "outside the box": float((late >= 1).any(axis=1).mean()) if len(late) else 1.0,
        "evaluations": math.log(count),
        "front": math.log(min(len(front), LARGEST_FRONT)),
        "objectives": math.log(m),
        "few objectives": 1 / m,
    }


def outlook(findings: Findings) -> Outlook:
    count = len(findings.evaluations)
    low, high = forecast(findings)
    if high == math.inf:
        return Outlook("", "", f"There is no forecast yet, since that needs {_need(findings)}.")
    if findings.message.startswith(EXHAUSTED):
        return Outlook("", "", "There is nothing to forecast, since no design is left to evaluate.")
    # The model was not fitted to larger gains, and their digits would mean nothing.
    gain = f"{_percent(low)} to {_percent(high)}" if high < 10 else f"{_percent(low)} or far more"
    seconds = count * pace(findings.timings)
    time = spelt_time(seconds) if seconds >= NOTABLE_TIME else ""
    text = f"Forecast: {doubling(findings)} would add {gain} to the hypervolume"
    return Outlook(gain, time, text + f", and take about {time}" * bool(time) + ".")


def doubling(findings: Findings) -> str:
    """The further work that a forecast is for."""
    if findings.spec.fidelities.costs:
        return f"a further cost of {findings.spent.max(initial=0):,.0f}"
    return f"{len(findings.evaluations):,} more evaluations"


def _need(findings: Findings) -> str:
    """What a history lacks for a forecast, if anything."""
    if not (findings.feasible and len(findings.front)):
        return "a feasible design"
    # A history says little of a problem that it was not made for, until it has grown by a quarter.
    spent = findings.spent
    old = spent[findings.evaluations.id < findings.restated].max(initial=0)
    if (lacking := math.ceil(old + max(old // 4, FEWEST) - spent[-1])) <= 0:
        return ""
    need = f"{lacking:,} more evaluation{'s' * (lacking > 1)}" if old else f"{FEWEST} evaluations"
    cost = "the cost of " * bool(findings.spec.fidelities.costs)
    return cost + need + " of the restated problem" * bool(old)


def _percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{round(100 * share, 3):.2g}%"


class GainWatch:
    """The rule by which `min_gain` ends a run.

    The loop of `minimize` makes one watch. It calls `message(findings_of(result_of(run)))` before
    its first round and wherever it calls the callback, and ends the run with any text that comes
    back. Most calls read only `findings.cost`, and so cost nothing.

    A run ends when the forecast's upper end is below `min_gain` both now and at the latest of the
    `CHECKPOINTS`, where the initial design must lie within the first half of the history. So the
    answer depends on the history alone, a resumed run ends where an unbroken one does, and a run
    that has ended stays ended.
    """

    def __init__(self, min_gain: float) -> None:
        self._min_gain = min_gain
        self._checkpoint, self._was_below = 0, False

    def message(self, findings: Findings) -> str | None:
        """Why the run should end now, or `None` if it should go on."""
        made = findings.cost
        if made < FEWEST:
            return None
        checkpoint = CHECKPOINTS[bisect.bisect_right(CHECKPOINTS, made) - 1]
        if checkpoint != self._checkpoint:
            spent = findings.spent
            end = round(float(spent[-1] - (made - checkpoint)), 9)
            middle, last = np.searchsorted(spent, [end / 2, end], "right")
            earlier = findings.evaluations[:last]
            # A lull in the initial design says nothing of the search that follows it.
            is_searching = not (earlier.origin[middle:] == "initial").any()
            then = replace(findings, source=earlier)
            self._was_below = is_searching and forecast(then)[1] < self._min_gain
            self._checkpoint = checkpoint
        if not self._was_below or (high := forecast(findings)[1]) >= self._min_gain:
            return None
        return f"the forecast gain is at most {_percent(high)}, which is below min_gain"
