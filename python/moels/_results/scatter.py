"""A scatter of any two variables or outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from moels._base.checks import Floats, shown, suggestion
from moels._problem.variables import Choice
from moels._results.columns import numeric_columns
from moels._results.findings import Findings
from moels._results.style import (
    AS_TEXT,
    BASELINE_MARKER,
    FRONT,
    OTHERS,
    PICK_MARKER,
    dot_size,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More error bars would hide the points.
MAX_ERROR_BARS = 300
#: A log axis up to this long is labelled 1000, 2000, 5000, and a longer one in powers of ten.
MAX_PLAIN_RATIO = 1_000


def scatter(ax: Axes, findings: Findings, row: int, names: dict[str, object]) -> None:
    """`names` are the columns to show, by the argument that gave each."""
    spec, designs, front = findings.spec, findings.designs, findings.front
    keys = [str(name) for name in names.values()]
    points = np.column_stack([_column(findings, *pair) for pair in names.items()])

    def rows_of(ids: Any) -> Floats:
        return points[np.searchsorted(designs.id, ids)]  # type: ignore[no-any-return]

    for axis, name in zip("xy", keys, strict=True):
        _set_up(ax, axis, findings, name)
    shown_front, size = rows_of(front.id), dot_size(len(front))
    ax.scatter(shown_front[:, 0], shown_front[:, 1], s=size, c=FRONT, lw=0, zorder=2, label="front")
    if findings.noisy:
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
        if name in spec.targets:
            value = spec.targets[name]
            line(value, color="0.4", lw=1, ls="--", zorder=1, label=f"sought: {value:g}")
        for limit in spec.constraints.get(name, ()):
            if limit is not None:
                line(limit, color="#b42318", lw=1, ls=":", zorder=1, label=f"limit: {limit:g}")
    # With nothing feasible, the other designs show how far the limits are out of reach.
    ids = findings.eligible.id
    if findings.feasible:
        ids = findings.evaluations.id[findings.feasible_designs()[0]]
    others = rows_of(np.setdiff1d(ids, front.id))
    if len(front) > 1 and findings.feasible:
        # What is drawn so far sets the view, which far worse designs would shrink it in.
        lows, highs = np.sort([ax.get_xlim(), ax.get_ylim()]).T
        others = others[((others >= lows) & (others <= highs)).all(axis=1)]
    if len(others):
        ax.scatter(
            others[:, 0], others[:, 1], s=size / 2, c=OTHERS, lw=0, zorder=1, label="other designs"
        )
    tidy(ax)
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
    from matplotlib.ticker import LogLocator, NullFormatter

    spec, axis = findings.spec, getattr(ax, f"{which}axis")
    sense = spec.senses(findings.front.F.shape[1]).get(name)
    axis.set_label_text(spec.titled(name) + f" ({sense})" * bool(sense), **AS_TEXT)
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
