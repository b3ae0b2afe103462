"""Many-objective optimisation for expensive simulations."""

from moels import algorithms, directions, indicators, integrations, pareto, problems, targets
from moels._load import load
from moels._minimize import minimize
from moels._native import __version__
from moels._optimizer import Optimizer
from moels._preferences import LightBeam, ReferencePoint
from moels._problem import Problem
from moels._result import Result
from moels._variables import Choice, Integer, Real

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
    "directions",
    "indicators",
    "integrations",
    "load",
    "minimize",
    "pareto",
    "problems",
    "targets",
]
