"""A small problem with an array, curves, formulas and cases, and its outputs by plain numpy."""

import numpy as np

import moels

STARTS = {"cold": 5, "warm": 25}
BASELINE = {"current": [1, 1, 1], "coolant": 20}


def simulate(v):
    time = np.linspace(0, 1, 20 + int(v["coolant"]) % 3)
    return {
        "time": time,
        "temperature": v["start"] + v["coolant"] * time + v["current"].sum() * np.sin(3 * time),
        "anode": v["start"] / 5 + 3.2 - v["current"].sum() * time,
        "sei": v["start"] * v["current"][0],
    }


def cell(fun=simulate, **changes):
    arguments = {
        "variables": {"current": moels.Real(0.5, 2, size=3), "coolant": (15, 40)},
        "cases": {case: {"start": start} for case, start in STARTS.items()},
        "curves": {"temperature": "time", "anode": "time"},
        "formulas": {"minutes": "sum(7.2 / current)", "peak": "max(temperature)"},
        "over": {"sei": "mean"},
        "objectives": {"minutes": "min", "peak": "min", "sei": "min"},
        "constraints": {"anode": ">= 0"},
        "units": {"temperature": "°C", "current": "A"},
    }
    return moels.Problem(fun, **arguments | changes)


def by_case(variables):
    return {case: simulate(variables | {"start": start}) for case, start in STARTS.items()}


def expected(x):
    """The objectives and the constrained output."""
    cases = by_case({"current": x[:3], "coolant": x[3]}).values()
    peak = max(case["temperature"].max() for case in cases)
    sei = np.mean([case["sei"] for case in cases])
    return [(7.2 / x[:3]).sum(), peak, sei, min(case["anode"].min() for case in cases)]


def is_right(result):
    history = result.history
    Y = np.hstack([history.F, history.G])
    return len(Y) > 0 and np.allclose(Y, list(map(expected, history.X)), rtol=1e-12)


def run(problem=None, **options):
    return moels.minimize(
        problem or cell(), **{"budget": 6, "seed": 1, "algorithm": "random"} | options
    )


def rod(**changes):
    """A problem with every part that format 3 can store."""

    def simulate(v):
        heat = v["load"] * np.linspace(0, 1, v["mesh"]) / v["width"].sum()
        return {"heat": heat + v.get("start", 0.5)}

    parts = {
        "variables": {"width": moels.Real(1, 3, size=2)},
        "objectives": {"mass": "min", "peak": "min"},
        "constraints": {"heat": "<= 2"},
        "curves": {"heat": None},
        "formulas": {"mass": "sum(width)", "peak": "max(heat)"},
        "cases": {"idle": {"load": 1}, "full": {"load": 3}},
        "fidelities": {"coarse": {"mesh": 3}, "fine": {"mesh": 9}},
        "costs": {"coarse": 0.1},
    }
    return moels.Problem(simulate, **parts | changes)


def restated_rod():
    variables = {"width": moels.Real(1, 2.5, size=2), "start": (0, 1)}
    return rod(variables=variables, tolerances={"width": "2%", "start": {"sd": 0.01}})
