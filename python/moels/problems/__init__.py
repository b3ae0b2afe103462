"""The papers' test problems: each a batched `Problem`, with its true front where that is known.

In DTLZ and WFG, some variables place a design along the front, and the rest give its distance.
DTLZ has `n_objectives - 1` of the first kind. WFG has `n_position`, a multiple of that: by default
twice it and at least 4, with 20 of the second kind.
"""

from moels.problems._dtlz import dtlz1, dtlz2, dtlz3, dtlz4, dtlz5, dtlz6, dtlz7
from moels.problems._small import fonseca, griewank, hughes, hypersphere, quadratic_pair, tanaka
from moels.problems._uf import uf1, uf2, uf3, uf4
from moels.problems._wfg import wfg1, wfg2, wfg3, wfg4, wfg5, wfg6, wfg7, wfg8, wfg9
from moels.problems._zdt import zdt1, zdt2, zdt3, zdt4, zdt6

__all__ = [
    "dtlz1",
    "dtlz2",
    "dtlz3",
    "dtlz4",
    "dtlz5",
    "dtlz6",
    "dtlz7",
    "fonseca",
    "griewank",
    "hughes",
    "hypersphere",
    "quadratic_pair",
    "tanaka",
    "uf1",
    "uf2",
    "uf3",
    "uf4",
    "wfg1",
    "wfg2",
    "wfg3",
    "wfg4",
    "wfg5",
    "wfg6",
    "wfg7",
    "wfg8",
    "wfg9",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
