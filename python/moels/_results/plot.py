"""Figures of a result. Better is always down, and to the left."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.extras import missing
from moels._results.convergence import convergence, verdict
from moels._results.findings import Findings
from moels._results.scatter import scatter
from moels._results.style import (
    AS_TEXT,
    BASELINE_MARKER,
    FRONT,
    OTHERS,
    PICK,
    PICK_MARKER,
    dot_size,
    tidy,
)
from moels._results.summary import counted_designs, objective_labels, told_apart

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise missing("plot", "matplotlib", "plot") from error

KINDS = ("front", "parallel", "progress")
LETTERS_PER_INCH = 14
#: An axis's name that needs more lines is slanted instead.
MAX_LINES = 3


def plot(
    findings: Findings, kind: object, ax: Axes | None, pick: object, x: object, y: object
) -> Axes:
    if kind not in KINDS:
        raise ValueError(f"kind cannot be {shown(kind)}; {suggestion(kind, KINDS)}")
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {shown(ax)}")
    if not len(findings.front):
        raise ValueError(f"there is nothing to plot: {findings.why_empty()}")
    row, objectives = findings.row_of(pick), findings.front.F.shape[1]
    picked, names = findings.front.F[row], list(findings.spec.senses(objectives))
    if (x is None) != (y is None) or (x is not None and kind != "front"):
        raise ValueError('x and y go together, and with kind="front"')
    if kind == "progress":
        return _progress(ax or _new_axes(), findings)
    if x is not None or (kind == "front" and objectives == 2):
        ax = ax or _new_axes()
        scatter(ax, findings, row, dict(zip("xy", names if x is None else (x, y), strict=True)))
    elif kind == "parallel" or objectives > 3:
        ax = ax or _new_axes(width=min(max(6.4, 1.1 * objectives), 16))
        _parallel(ax, findings, row)
    elif objectives == 3:
        ax = ax or _new_axes(height=5.6, projection="3d")
        _scatter_3d(ax, findings, picked)
    else:
        ax = ax or _new_axes()
        _over_evaluations(ax, findings, row)
    lines = [f"Where {' and '.join(findings.conditions)}:"] * bool(findings.conditions)
    front = f"{counted_designs(findings)} on the front"
    lines.append(front if findings.feasible else "Nothing feasible: least violating")
    ax.set_title("\n".join(lines), loc="left", fontsize="medium", pad=12, **AS_TEXT)
    return ax


def _new_axes(width: float = 6.4, height: float = 4.4, projection: str | None = None) -> Axes:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    return figure.add_subplot(projection=projection)


def _name_axes(axes: list[Any], findings: Findings) -> None:
    signs = findings.spec.signs(len(axes))
    for axis, label, sign in zip(axes, objective_labels(findings), signs, strict=True):
        axis.set_label_text(label, **AS_TEXT)
        axis.set_inverted(sign < 0)


def _errors(findings: Findings) -> Floats:
    return findings.front.errors(findings.spec.senses(findings.front.F.shape[1]))


def _mark_targets(lines: list[Any], findings: Findings) -> None:
    for j, value in findings.spec.near:
        lines[j](value, color="0.4", lw=1, ls="--", zorder=1, label=f"sought: {value:g}")


def _over_evaluations(ax: Axes, findings: Findings, row: int) -> None:
    """With one objective the front is a point, so this shows the way there."""
    rows, F = findings.feasible_designs()
    if not findings.feasible:
        rows, F = np.searchsorted(findings.evaluations.id, findings.designs.id), findings.designs.F
    values = F[:, 0]
    label = "estimates" if findings.noisy else "evaluations"
    ax.scatter(rows + 1, values, s=dot_size(len(rows)), c=OTHERS, lw=0, label=label)
    if findings.feasible:
        losses = findings.spec.minimised(values[:, None])[:, 0]
        is_record = losses == np.minimum.accumulate(losses)
        best = values[np.maximum.accumulate(np.where(is_record, np.arange(len(rows)), 0))]
        ax.step(rows + 1, best, where="post", color=FRONT, label="best so far")
    pick = findings.design(row)
    found_at = np.searchsorted(findings.evaluations.id, pick.id) + 1
    ax.scatter(found_at, pick.f[0], zorder=3, label="pick", **PICK_MARKER)
    if findings.noisy:
        ax.errorbar(found_at, pick.f, _errors(findings)[row], color=PICK, capsize=4)
    if findings.baseline:
        ax.axhline(findings.baseline.f[0], color="0.15", lw=1, ls="-.", label="baseline")
    ax.set_xlabel("evaluations")
    _name_axes([ax.yaxis], findings)
    _mark_targets([ax.axhline], findings)
    tidy(ax)
    ax.legend(loc="upper right")


def _scatter_3d(ax: Any, findings: Findings, picked: Floats) -> None:
    if ax.name != "3d":
        raise ValueError('for three objectives, ax needs projection="3d"; or use kind="parallel"')
    ax.computed_zorder = False
    ax.scatter(*findings.front.F.T, s=dot_size(len(findings.front)), c=FRONT, lw=0, label="front")
    ax.scatter(*picked, depthshade=False, label="pick", **PICK_MARKER)
    if findings.noisy:
        x, y, z = _errors(findings).T
        ax.errorbar(*findings.front.F.T, z, y, x, fmt="none", ecolor=FRONT, alpha=0.3, lw=0.8)
    if findings.baseline:
        ax.scatter(*findings.baseline.f, depthshade=False, label="baseline", **BASELINE_MARKER)
    _name_axes([ax.xaxis, ax.yaxis, ax.zaxis], findings)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.labelpad = 10
    hint = None if findings.spec.near else "better: the far, low corner"
    ax.view_init(elev=24, azim=40)
    ax.set_box_aspect(None, zoom=0.9)
    ax.legend(loc="upper right", title=hint, frameon=False)


def _parallel(ax: Axes, findings: Findings, row: int) -> None:
    picked = findings.front.F[row]
    places, spanned = np.arange(len(picked)), findings.front.F
    if findings.baseline:
        spanned = np.vstack([spanned, findings.baseline.f])
    losses = findings.spec.minimised(spanned)
    best, worst = spanned[losses.argmin(axis=0), places], spanned[losses.argmax(axis=0), places]

    def heights(F: Floats) -> Floats:
        at, low, high = (findings.spec.minimised(values) / 2 for values in (F, best, worst))
        ranges = high - low
        return (at - low) / np.where(ranges == 0, 1, ranges)

    lines = np.stack(np.broadcast_arrays(places, heights(findings.front.F)), axis=-1)
    alpha = float(np.clip(4 / len(lines) ** 0.5, 0.05, 0.8))
    # A colour by the first objective lets the eye follow designs across the other axes.
    colours: dict[str, Any] = {"array": lines[:, 0, 1], "cmap": "viridis", "clim": (0, 1.15)}
    ax.add_collection(LineCollection(list(lines), linewidths=0.9, alpha=alpha, **colours))
    ax.vlines(places, 0, 1, color="0.25", lw=0.9)
    ax.plot(places, heights(picked), color="white", lw=4.5)
    ax.plot(places, heights(picked), "o-", color=PICK, mec="white", lw=2.5, label="pick")
    if findings.noisy:
        errors = _errors(findings)[row] / np.maximum(np.ptp(losses, axis=0), 1e-300)
        ax.errorbar(places, heights(picked), errors.clip(0, 1), fmt="none", ecolor=PICK, capsize=5)
    if findings.baseline:
        today = heights(findings.baseline.f)
        ax.plot(places, today, "D--", color="0.15", mec="white", lw=1.5, label="baseline")
    crowded = len(places) > 14
    for place, (low, high) in enumerate(zip(best, worst, strict=True)):
        style: dict[str, Any] = {"ha": "center", "fontsize": "x-small" if crowded else "small"}
        low_text, high_text = told_apart(low, high)
        ax.text(place, -0.03, low_text, va="top", **style)
        ax.text(place, 1.03, high_text, va="bottom", **style)
    letters = max(int(LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi / len(places)), 1)
    labels = objective_labels(findings)
    wrapped = [textwrap.wrap(label, letters, break_long_words=False) for label in labels]
    slanted = any(len(lines) > MAX_LINES or max(map(len, lines)) > letters for lines in wrapped)
    labels = labels if slanted else ["\n".join(lines) for lines in wrapped]
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, labels, **AS_TEXT, **(slant if slanted else {}))
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set(xlim=(-0.3, len(places) - 0.7), ylim=(-0.09, 1.09), ylabel="\u2190 better")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, ncols=2)


def _progress(ax: Axes, findings: Findings) -> Axes:
    curve = convergence(findings)
    ax.plot(*curve, color=FRONT, lw=2)
    ax.fill_between(*curve, color=FRONT, alpha=0.08, lw=0)
    ax.set(xlabel="evaluations", ylabel="normalised hypervolume")
    ax.set(xlim=(0, curve.evaluations[-1]), ylim=(0, None if curve.hypervolume.any() else 1))
    ax.set_title("\n".join(verdict(curve)), loc="left", fontsize="medium", pad=12)
    tidy(ax)
    return ax
