"""What a problem is, and the table of its evaluations."""

# Pickles of the first release name the class by this package.
from moels._problem.problem import Problem

__all__ = ["Problem"]
