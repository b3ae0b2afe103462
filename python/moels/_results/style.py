"""The look that all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRONT, PICK, OTHERS = "#2a6fb0", "#e4572e", "#c4c9d0"
PICK_MARKER: dict[str, Any] = {"marker": "*", "s": 260, "c": PICK, "edgecolors": "white"}
BASELINE_MARKER: dict[str, Any] = {"marker": "D", "s": 50, "c": "0.15", "edgecolors": "white"}
#: Matplotlib would read a name with dollar signs as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False}


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)


def dot_size(count: int) -> float:
    return float(np.clip(4000 / count, 6, 30))
