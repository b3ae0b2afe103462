"""A study as a `Result`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from moels._ledger import Ledger
from moels._result import Result, snapshot
from moels._study.reading import Contents
from moels._study.replay import take_over
from moels.algorithms import Random


def result_of(contents: Contents) -> Result:
    """No algorithm runs, so this works whichever one wrote the study."""
    settings = contents.start.data
    ledger = Ledger(contents.spec, Random(targets=1), settings["budget"], settings["seed"])
    take_over(ledger, contents)
    population = np.array(contents.facts.get("population", []), dtype=np.uintp)
    return replace(snapshot(ledger, contents.facts.get("message")), _population_ids=population)
