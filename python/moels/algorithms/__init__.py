"""A frozen settings class for each algorithm. Pass one, or just a name, as `algorithm=`."""

from moels.algorithms._base import names
from moels.algorithms._line_searches import LineSearch, Models, Random

__all__ = ["LineSearch", "Models", "Random", "names"]
