"""A frozen settings class for each algorithm. Pass one, or just a name, as `algorithm=`."""

from moels.algorithms._base import names
from moels.algorithms._decomposition import Moead, MoeadDds
from moels.algorithms._directed import Directed
from moels.algorithms._evolutionary import Msops, Msops2, Nsga2, PreferenceGa, Rso
from moels.algorithms._guided import Guided
from moels.algorithms._line_searches import LineSearch, Models, Random

__all__ = [
    "Directed",
    "Guided",
    "LineSearch",
    "Models",
    "Moead",
    "MoeadDds",
    "Msops",
    "Msops2",
    "Nsga2",
    "PreferenceGa",
    "Random",
    "Rso",
    "names",
]
