"""Figures of a result. Better is always down, and to the left."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._base.extras import missing
from moels._problem.variables import Choice
from moels._results.columns import numeric_columns
from moels._results.convergence import axis_title, convergence
from moels._results.curves import curve_names, is_logarithmic, limits_of, traces_of
from moels._results.design import Design
from moels._results.findings import Findings
from moels._results.forecast import outlook
from moels._results.robustness import least_bad
from moels._results.summary import counted_designs, labelled, objective_labels, told_apart

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
except ImportError as error:
    raise missing("plot", "matplotlib", "plot") from error

KINDS = ("front", "parallel", "progress")
LETTERS_PER_INCH = 14
#: An axis's name that needs more lines is slanted instead.
MAX_LINES = 3
#: More error bars would hide the points.
MAX_ERROR_BARS = 300
#: A log axis up to this long is labelled 1000, 2000, 5000, and a longer one in powers of ten.
MAX_PLAIN_RATIO = 1_000
FRONT, PICK, OTHERS = "#2a6fb0", "#e4572e", "#c4c9d0"
COLOURS = (FRONT, "#1b9e77", "#8e5bb5", "#c99700", "#d6569b", "#17a5c4")
CASE_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)))
PICK_MARKER: dict[str, Any] = {"marker": "*", "s": 260, "c": PICK, "edgecolors": "white"}
BASELINE_MARKER: dict[str, Any] = {"marker": "D", "s": 50, "c": "0.15", "edgecolors": "white"}
#: Matplotlib would read a name with dollar signs as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False}


def plot(
    findings: Findings,
    kind: object,
    ax: Axes | None,
    pick: object,
    x: object,
    y: object,
    designs: object,
) -> Axes:
    is_curve = kind not in KINDS and str(kind) in findings.spec.derivation.curves
    if kind not in KINDS and not is_curve:
        hint = suggestion(kind, [*KINDS, *curve_names(findings.spec)])
        raise ValueError(f"kind cannot be {shown(kind)}; {hint}")
    if designs is not None and not is_curve:
        raise ValueError(f"designs says whose curves to draw, and {kind!r} is no curve")
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {shown(ax)}")
    if not len(findings.front):
        raise ValueError(f"there is nothing to plot: {findings.why_empty()}")
    row, objectives = findings.row_of(pick), findings.front.F.shape[1]
    picked, names = findings.front.F[row], list(findings.spec.senses(objectives))
    if (x is None) != (y is None) or (x is not None and kind != "front"):
        raise ValueError('x and y go together, and with kind="front"')
    if is_curve:
        chosen = _chosen(findings, findings.design(row), designs)
        return _curves(ax, findings, str(kind), chosen)
    if kind == "progress":
        return _progress(ax or _new_axes(), findings)
    if x is not None or (kind == "front" and objectives == 2):
        ax = ax or _new_axes()
        _scatter(ax, findings, row, dict(zip("xy", names if x is None else (x, y), strict=True)))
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
    lines.append(front if findings.feasible else f"Nothing feasible: {least_bad(findings)}")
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


def _mark_target(line: Any, value: float | None) -> None:
    if value is not None:
        line(value, color="0.4", lw=1, ls="--", zorder=1, label=f"sought: {value:g}")


def _over_evaluations(ax: Axes, findings: Findings, row: int) -> None:
    """With one objective the front is a point, so this shows the way there."""
    designs = findings.feasible_designs() if findings.feasible else findings.designs
    rows, values = findings.found_at(designs), designs.F[:, 0]
    label = "estimates" if findings.is_estimated else "evaluations"
    ax.scatter(rows, values, s=_dot_size(len(rows)), c=OTHERS, lw=0, label=label)
    if findings.feasible:
        losses = findings.spec.minimised(values[:, None])[:, 0]
        is_record = losses == np.minimum.accumulate(losses)
        best = values[np.maximum.accumulate(np.where(is_record, np.arange(len(rows)), 0))]
        ax.step(rows, best, where="post", color=FRONT, label="best so far")
    pick = findings.design(row)
    found_at = findings.found_at(findings.front)[row]
    ax.scatter(found_at, pick.f[0], zorder=3, label="pick", **PICK_MARKER)
    if findings.is_estimated:
        ax.errorbar(found_at, pick.f, _errors(findings)[row], color=PICK, capsize=4)
    if findings.baseline:
        ax.axhline(findings.baseline.f[0], color="0.15", lw=1, ls="-.", label="baseline")
    ax.set_xlabel(axis_title(findings))
    _name_axes([ax.yaxis], findings)
    _mark_target(ax.axhline, next(iter(findings.spec.targets.values()), None))
    _tidy(ax)
    ax.legend(loc="upper right")


def _scatter_3d(ax: Any, findings: Findings, picked: Floats) -> None:
    if ax.name != "3d":
        raise ValueError('for three objectives, ax needs projection="3d"; or use kind="parallel"')
    ax.computed_zorder = False
    ax.scatter(*findings.front.F.T, s=_dot_size(len(findings.front)), c=FRONT, lw=0, label="front")
    ax.scatter(*picked, depthshade=False, label="pick", **PICK_MARKER)
    if findings.is_estimated:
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
    if findings.is_estimated:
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
    ax.set(xlabel=axis_title(findings), ylabel="normalised hypervolume")
    ax.set(xlim=(0, curve.evaluations[-1]), ylim=(0, None if curve.hypervolume.any() else 1))
    ax.set_title(
        textwrap.fill(outlook(findings).sentence, 64), loc="left", fontsize="medium", pad=12
    )
    _tidy(ax)
    return ax


def _chosen(findings: Findings, pick: Design, given: Any) -> dict[str, Design]:
    """The argument `designs`, by their labels. `None` is a baseline that the run does not have."""
    given = [pick, findings.baseline] if given is None else given
    names = {pick.id: "pick"} | ({findings.baseline.id: "baseline"} if findings.baseline else {})
    chosen = {}
    for one in given if np.iterable(given) and not isinstance(given, str) else [given]:
        if isinstance(one, int | np.integer) and not isinstance(one, bool):
            one = findings.evaluation(int(one), "designs has")
        if isinstance(one, Design):
            chosen[f"{names.get(one.id, 'design')} (id {one.id})"] = one
        elif one is not None:
            raise TypeError(f"designs must list designs from pick(), or ids, not {shown(one)}")
    return chosen


def _curves(ax: Axes | None, findings: Findings, curve: str, designs: dict[str, Design]) -> Axes:
    """A colour for each design, and a kind of line for each case."""
    spec, name = findings.spec, findings.spec.statement.split(curve)[0]
    traces = {label: traces_of(spec, design.outputs, curve) for label, design in designs.items()}
    for label in (label for label, own in traces.items() if not own):
        raise ValueError(f"{label} has no curve {curve!r}")
    if not traces:
        raise ValueError("designs is empty, so there is no curve to draw")
    ax, lines = ax or _new_axes(), []
    for i, (label, own) in enumerate(traces.items()):
        colour = {"pick": PICK, "baseline": "0.15"}.get(label.split()[0], COLOURS[i % len(COLOURS)])
        for k, (case, x, y) in enumerate(own):
            style = CASE_LINES[k % len(CASE_LINES)]
            lines += ax.plot(
                x, y, color=colour, ls=style, label=f"{label}, {case}" if case else label
            )
    for case, limit in limits_of(spec, curve):
        text = f"limit{f' in {case}' * bool(case)}: {limit:g}"
        lines.append(ax.axhline(limit, color="#b42318", lw=1, ls=":", zorder=1, label=text))
    if all(is_logarithmic(trace.x) for own in traces.values() for trace in own):
        ax.set_xscale("log")
    axis = spec.statement.curves.get(name)
    ax.set_xlabel(spec.titled(axis) if axis else "point", **AS_TEXT)
    ax.set_ylabel(spec.titled(curve), **AS_TEXT)
    _tidy(ax)
    for entry in ax.legend(handles=lines).get_texts():
        entry.set(**AS_TEXT)
    return ax


def _scatter(ax: Axes, findings: Findings, row: int, names: dict[str, object]) -> None:
    """`names` are the columns to show, by the argument that gave each."""
    spec, designs, front = findings.spec, findings.designs, findings.front
    keys = [str(name) for name in names.values()]
    points = np.column_stack([_column(findings, *pair) for pair in names.items()])

    def rows_of(ids: Any) -> Floats:
        return points[np.searchsorted(designs.id, ids)]  # type: ignore[no-any-return]

    for axis, name in zip("xy", keys, strict=True):
        _set_up(ax, axis, findings, name)
    shown_front, size = rows_of(front.id), _dot_size(len(front))
    ax.scatter(shown_front[:, 0], shown_front[:, 1], s=size, c=FRONT, lw=0, zorder=2, label="front")
    if findings.is_estimated:
        some = slice(None, None, len(front) // MAX_ERROR_BARS + 1)
        x, y = front[some].errors(keys).T
        bars: dict[str, Any] = {"fmt": "none", "ecolor": FRONT, "alpha": 0.35, "lw": 0.8}
        ax.errorbar(
            shown_front[some, 0], shown_front[some, 1], y, x, label="standard error", **bars
        )
    _mark(ax, shown_front[row], "pick", zorder=4, **PICK_MARKER)
    if findings.baseline:
        _mark(ax, rows_of(findings.baseline.id), "baseline", zorder=3, **BASELINE_MARKER)
    for line, name in zip((ax.axvline, ax.axhline), keys, strict=True):
        _mark_target(line, spec.targets.get(name))
        for limit in spec.constraints.get(name, ()):
            if limit is not None:
                line(limit, color="#b42318", lw=1, ls=":", zorder=1, label=f"limit: {limit:g}")
    # With nothing feasible, the other designs show how far the limits are out of reach.
    ids = (findings.feasible_designs() if findings.feasible else findings.eligible).id
    others = rows_of(np.setdiff1d(ids, front.id))
    if len(front) > 1 and findings.feasible:
        # What is drawn so far sets the view, which far worse designs would shrink it in.
        lows, highs = np.sort([ax.get_xlim(), ax.get_ylim()]).T
        others = others[((others >= lows) & (others <= highs)).all(axis=1)]
    if len(others):
        ax.scatter(
            others[:, 0], others[:, 1], s=size / 2, c=OTHERS, lw=0, zorder=1, label="other designs"
        )
    _tidy(ax)
    senses = [spec.senses(front.F.shape[1]).get(name) for name in keys]
    is_ranked = set(senses) <= {"min", "max"}
    ax.legend(loc="upper right" if is_ranked else "best", title="\u2199 better" * is_ranked or None)


def _mark(ax: Axes, point: Floats, label: str, **style: Any) -> None:
    """A design in which one of the two is inactive or missing has no place, and the key says so."""
    ax.scatter(*point, label=label + " (no value)" * bool(np.isnan(point).any()), **style)


def _column(findings: Findings, argument: str, name: object) -> Floats:
    spec, designs = findings.spec, findings.designs
    if not isinstance(name, str):
        raise TypeError(f"{argument} must name a variable or an output, not {shown(name)}")
    senses = list(spec.senses(designs.F.shape[1]))
    if name in senses:
        return designs.F[:, senses.index(name)]
    if _labels(findings, name):
        return designs.X[:, list(spec.variables).index(name)]
    if name not in (columns := numeric_columns(spec, designs)):
        hint = suggestion(name, columns | spec.variables)
        raise ValueError(f"{argument} names no variable or numeric output {name!r}; {hint}")
    return columns[name]


def _labels(findings: Findings, name: str) -> list[str]:
    variable = findings.spec.variables.get(name)
    is_text = isinstance(variable, Choice) and not variable._numbers
    return [str(value) for value in variable.values] if is_text else []  # type: ignore[union-attr]


def _set_up(ax: Axes, which: str, findings: Findings, name: str) -> None:
    spec, axis = findings.spec, getattr(ax, f"{which}axis")
    sense = spec.senses(findings.front.F.shape[1]).get(name)
    axis.set_label_text(labelled(spec, name, sense) if sense else spec.titled(name), **AS_TEXT)
    axis.set_inverted(sense == "max")
    if not sense and (labels := _labels(findings, name)):
        axis.set_ticks(range(len(labels)), labels, **AS_TEXT)
        ax.set(**{f"{which}lim": (-0.5, len(labels) - 0.5)})
    elif not sense and getattr(spec.variables.get(name), "log", False):
        ax.set(**{f"{which}scale": "log"})
        variable: Any = spec.variables[name]
        if variable.high <= MAX_PLAIN_RATIO * variable.low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)


def _dot_size(count: int) -> float:
    return float(np.clip(4000 / count, 6, 30))
