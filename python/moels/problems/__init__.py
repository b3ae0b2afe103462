"""The papers' test problems. Each is a batched `Problem`, with its true front if that is known.

`n_objectives` is from 2 to 1,000, and `n_variables` at most 10,000. In DTLZ and WFG, the position
variables place a design along the front, and the distance variables say how far behind it the
design lies. DTLZ has `n_objectives - 1` position variables, and by default 10 distance variables (5
in DTLZ1, and 20 in DTLZ7). WFG has `n_position` position variables, a multiple of `n_objectives -
1` that is by default `max(4, 2 * (n_objectives - 1))`, and 20 distance variables.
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
