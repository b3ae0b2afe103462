"""Draws quality against evaluations for runs saved by run.py, beside the best baseline."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from quality import CHECKPOINTS

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
STYLE = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "arena",
}
Scores = dict[str, dict[str, Any]]


def panel(axes: Axes, name: str, runs: dict[str, Scores]) -> None:
    rows = [(i, label, run[name]) for i, (label, run) in enumerate(runs.items()) if name in run]
    best = rows[0][2]["best_peer"]
    axes.plot(CHECKPOINTS[: len(best)], best, color="0.45", linestyle="--", label="best baseline")
    for place, (i, label, row) in enumerate(rows):
        colour = COLOURS[i % len(COLOURS)]
        axes.plot(row["evaluations"], row["curve"], color=colour, label=label)
        figure = f"{'>' if row['capped'] else ''}{row['speed_up']:.2f}x"
        height = 0.04 + 0.11 * (len(rows) - 1 - place)
        axes.text(1, height, figure, color=colour, ha="right", transform=axes.transAxes)
    ends = [best[-1], *(row["quality"] for _, _, row in rows)]
    # Quality below zero is only a distance, so it is shown only where a run ends there.
    low = 0 if min(ends) > 0 else min(-1, *ends)
    axes.set(title=name, xscale="log", ylim=(low, max(ends) + 0.05 * (max(ends) - low)))
    axes.set_xticks([10, 100, 1000, 10_000], ["10", "100", "1k", "10k"])
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.minorticks_off()


def draw(runs: dict[str, Scores], columns: int) -> Figure:
    names = list(dict.fromkeys(name for run in runs.values() for name in run))
    columns = min(columns, len(names))
    lines = int(np.ceil(len(names) / columns))
    figure = Figure(figsize=(2.1 * columns + 0.3, 1.5 * lines + 0.6), layout="constrained")
    legend = {}
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(lines, columns, place)
        panel(axes, name, runs)
        legend |= {line.get_label(): line for line in axes.lines}
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=6, frameon=False)
    figure.supxlabel("evaluations")
    figure.supylabel("quality (hypervolume)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, help="a file's name is its line's label")
    parser.add_argument("--output", type=Path, default=Path("arena.svg"), help=".svg or .png")
    parser.add_argument("--columns", type=int, default=4)
    args = parser.parse_args()
    runs = {path.stem: json.loads(path.read_text())["cases"] for path in args.runs}
    with mpl.rc_context(STYLE):
        draw(runs, args.columns).savefig(args.output, dpi=110, metadata={"Date": None})


if __name__ == "__main__":
    main()
