"""Many-objective optimisation for expensive simulations."""

from moels import (
    _unpickling,
    algorithms,
    directions,
    indicators,
    integrations,
    pareto,
    problems,
    targets,
)
from moels._evaluation import programs as _programs
from moels._evaluation.current import current_trial
from moels._native import __version__
from moels._optimize.minimize import minimize
from moels._optimize.optimizer import Optimizer
from moels._problem.preferences import LightBeam, ReferencePoint
from moels._problem.problem import Problem
from moels._problem.variables import Choice, Integer, Real
from moels._results.loading import load
from moels._results.result import Result

_unpickling.register()
_programs.register()

__all__ = [
    "Choice",
    "Integer",
    "LightBeam",
    "Optimizer",
    "Problem",
    "Real",
    "ReferencePoint",
    "Result",
    "__version__",
    "algorithms",
    "current_trial",
    "directions",
    "indicators",
    "integrations",
    "load",
    "minimize",
    "pareto",
    "problems",
    "targets",
]
