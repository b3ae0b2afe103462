"""External programs as a problem's function, and the study.toml that describes them."""

from __future__ import annotations

from moels._problem.problem import Problem


def problem_in(path: str) -> Problem:
    from moels._evaluation.programs.config import read_config  # Not for every `import moels`.

    return read_config(path).problem


def register() -> None:
    """Give `Problem.from_toml` its reader. `Problem` lies in a layer that cannot import this."""
    Problem._read_toml = problem_in
