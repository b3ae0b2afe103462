"""How the front's hypervolume grew over a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moels import _native
from moels._base.checks import Floats
from moels._results.findings import Findings

CHECKPOINTS = 50
#: The box reaches this far beyond the front's worst values, so that its ends count too.
MARGIN = 0.1
SAMPLES = 8192
#: The largest front in four to six objectives whose curve is exact.
MAX_EXACT = 500


class Convergence(NamedTuple):
    """The front's normalised hypervolume after each of several counts of evaluations.

    Attributes:
        evaluations: The counts, which rise to the length of `history`. With fidelities they are
            costs, in true evaluations.
        hypervolume: For each, the share of the box that the feasible designs so far dominate.
    """

    evaluations: NDArray[Any]
    hypervolume: Floats


def convergence(findings: Findings) -> Convergence:
    return curves([findings], [slice(None)])[0]


def axis_title(*studies: Findings) -> str:
    has_costs = any(findings.spec.fidelities.costs for findings in studies)
    return "cost, in true evaluations" if has_costs else "evaluations"


def curves(studies: list[Findings], columns: Sequence[list[int] | slice]) -> list[Convergence]:
    """In one box, around the joint front. `columns` puts each study's objectives in one order."""
    counts, ends, objectives = [], [], []
    for findings, order in zip(studies, columns, strict=True):
        spent, designs = findings.spent, findings.feasible_designs()
        checkpoints = np.linspace(0, len(spent) and spent[-1], CHECKPOINTS + 1)
        checkpoints = checkpoints.round(9 * bool(findings.spec.fidelities.costs))
        counts.append(np.unique(checkpoints.astype(spent.dtype))[1:])
        ends.append(np.searchsorted(findings.found_at(designs), counts[-1], "right"))
        objectives.append(findings.spec.minimised(designs.F)[:, order])
    if not (found := [F for F in objectives if len(F)]):
        return [Convergence(count, np.zeros(len(count))) for count in counts]
    joint = np.vstack(found)
    joint = in_unit_box(joint, _native.is_nondominated(joint))
    parts = np.split(joint, np.cumsum([len(F) for F in objectives])[:-1])
    growths = [_gains(part, end) for part, end in zip(parts, ends, strict=True)]
    largest, width = max(size for _, size in growths), joint.shape[1]
    measure = _exact if width <= 3 or (width <= 6 and largest <= MAX_EXACT) else _estimated
    # Rounding must not make it look as if a run had lost ground.
    return [
        Convergence(count, np.maximum.accumulate(measure(gains) if gains else []))
        for count, (gains, _) in zip(counts, growths, strict=True)
    ]


def in_unit_box(F: Floats, on_front: NDArray[np.bool_], typical: int | None = None) -> Floats:
    """Minimised objectives, from 0 at the final front's best to 1 just beyond its worst.

    Where the front has no extent, as with one objective, the median design gives the scale: that of
    all, or of the first `typical` that are worse than the front.
    """
    halves = F / 2  # Keeps the differences finite.
    shortfalls = halves - halves.min(axis=0)
    ranges = shortfalls[on_front].max(axis=0)
    for j in np.flatnonzero(ranges == 0):
        worse = shortfalls[shortfalls[:, j] > 0, j][:typical]
        ranges[j] = np.median(worse) if len(worse) else 1.0
    with np.errstate(over="ignore"):
        points: Floats = shortfalls / ranges / (1 + MARGIN)
    return points


def volumes(points: Floats, ends: NDArray[np.intp], samples: int) -> Floats:
    """The hypervolume of the points before each end. Beyond three objectives it is estimated."""
    gains, _ = _gains(points, ends)
    return np.maximum.accumulate(
        _exact(gains) if points.shape[1] <= 3 else _estimated(gains, samples)
    )


def _gains(points: Floats, ends: NDArray[np.intp]) -> tuple[list[Floats], int]:
    """For each end, the points in the box that may have joined the front since the last end.

    Also how large the front has been. Past `MAX_EXACT`, a part of it screens the new points.
    """
    front, gains, largest = points[:0], [], 0
    for new in np.split(points, ends)[:-1]:
        pool = np.vstack([front, new[(new < 1).all(axis=1)]])
        is_kept = _native.is_nondominated(pool)
        gains.append(pool[len(front) :][is_kept[len(front) :]])
        front, largest = pool[is_kept][-MAX_EXACT:], max(largest, int(is_kept.sum()))
    return gains, largest


def _exact(gains: list[Floats]) -> list[float]:
    front, volumes = gains[0][:0], []
    for new in gains:
        front = np.vstack([front, new])
        front = front[_native.is_nondominated(front)]
        volumes.append(_native.hypervolume(front, np.ones(front.shape[1])))
    return volumes


def _estimated(gains: list[Floats], samples: int = SAMPLES) -> list[float]:
    ends = np.cumsum([len(new) for new in gains]).tolist()
    return _native.hypervolume_curve(np.vstack(gains), ends, samples)
