"""Keeps pickles loading that name a class by the private module that it was released in."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from moels._optimize import optimizer
from moels._problem import preferences, spec, variables
from moels._problem.evaluations import Evaluations
from moels._results import convergence, result
from moels._results.design import Design
from moels._results.findings import Findings


def _rebuilt(problem: spec.Spec, history: Any, others: list[Any], *run: Any) -> result.Result:
    """A `Result` as the first release pickled it."""
    texts = {"status": history.status, "error": history.error, "others": others}
    table = Evaluations.of(history.X, history.F, history.G, **texts)
    return result.Result(Findings(problem, table, *run))


def register() -> None:
    released = ModuleType("moels._result")
    vars(released).update(
        rebuilt=_rebuilt, History=result.History, Designs=result.Designs, Design=Design
    )
    modules = {
        "_convergence": convergence,
        "_optimizer": optimizer,
        "_preferences": preferences,
        "_result": released,
        "_spec": spec,
        "_variables": variables,
    }
    sys.modules.update({f"moels.{name}": module for name, module in modules.items()})
