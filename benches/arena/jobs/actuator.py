"""MODAct's CTS1 (Picard and Schiffmann): a motor and gears, with tooth counts hidden in reals."""

import numpy as np
from modact.problems import get_problem

MODEL = get_problem("cts1")
VARIABLES = {f"x{i}": bounds for i, bounds in enumerate(zip(*MODEL.bounds(), strict=True))}
OBJECTIVES = {f"f{i}": "max" if weight > 0 else "min" for i, weight in enumerate(MODEL.weights)}
CONSTRAINTS = {f"g{i}": "<= 0" for i in range(len(MODEL.c_weights))}
BASELINE = None
IDEAL = {"f0": 0.2, "f1": 1.5, "f2": 440}
REFERENCE = {"f0": 1.8, "f1": -0.8, "f2": 0}


def simulate(v):
    f, g = MODEL(np.array(list(v.values())))
    values = [*f, *np.multiply(g, MODEL.c_weights)]
    return dict(zip([*OBJECTIVES, *CONSTRAINTS], values, strict=True))
