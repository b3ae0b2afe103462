"""The settings of the default algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from moels.algorithms._base import Settings


@dataclass(frozen=True, kw_only=True)
class Guided(Settings, name="guided"):
    """Bayesian optimisation of the hypervolume, with global and local Gaussian processes.

    It is the default, and needs no tuning.

    Args:
        without: Parts of the method to switch off, to measure what they are worth: "model",
            "descent", "learning", "warps", "axes", "probes", "bandit" and "risk".
    """

    without: Sequence[str] = ()
