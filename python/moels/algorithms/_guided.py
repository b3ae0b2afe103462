"""The settings of the default algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from moels.algorithms._base import Settings


@dataclass(frozen=True, kw_only=True)
class Guided(Settings, name="guided"):
    """Bayesian optimisation of the hypervolume, with global and local Gaussian processes.

    It is the default, and needs no tuning.

    Args:
        without: Steps or parts of the method to switch off, to measure what they are worth. The
            steps are "outwards", "scatter", "centre", "global", "regional", "local", "evolution",
            "hole", "niche" and "derivative". The parts are "model", "descent", "learning",
            "warps", "probes", "bandit", "risk", "jitter" and "composite". "axes" is accepted,
            and switches nothing off.
        effort: How much time a proposal may take. Choose "high" if an evaluation takes more than
            about ten seconds, and "low" if it takes milliseconds.
    """

    without: Sequence[str] = ()
    effort: Literal["low", "normal", "high"] = "normal"
