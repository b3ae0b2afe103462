"""External programs as a problem's function, and the study.toml that describes them."""

from __future__ import annotations

from typing import Any

from moels._base.extras import is_instance
from moels._evaluation.jobs import Evaluator
from moels._problem.problem import Problem


def problem_in(path: str) -> Problem:
    from moels._evaluation.programs.config import read_config  # Not for every `import moels`.

    return read_config(path).problem


def keeper_of(function: Any, *arguments: Any) -> Evaluator | None:
    """A `Keeper` with these arguments, if the function is a program."""
    if not is_instance(function, f"{__name__}.program", "Program"):
        return None
    from moels._evaluation.programs.keeper import Keeper

    return Keeper(function, *arguments)


def register() -> None:
    """`Problem` lies in a layer below, which knows nothing of programs."""
    Problem._read_toml = problem_in
