"""Charges an LG M50 cell from 10% to 70% in five steps of constant current, in PyBaMM.

The simulator returns curves, and formulas make the objectives of them. The anode must stay above
the plating potential at every moment, from a cool start and from a warm one.

Usage: python fastcharge.py [budget]. It writes fastcharge.html and fastcharge.png.
"""

import functools
import itertools
import os
import sys

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm

import moels

STEPS = 5
#: A step adds 12% of the charge, which takes this long at a rate of 1C.
STEP_SECONDS = 0.12 * 3600
#: Each curve's name in PyBaMM, and the factor to its unit here.
CURVES = {
    "temperature": ("Volume-averaged cell temperature [C]", 1),
    "anode": ("Negative electrode surface potential difference at separator interface [V]", 1e3),
    "voltage": ("Voltage [V]", 1),
    "heat": ("Total heating [W]", 1),
    "lost": ("Loss of capacity to negative SEI [A.h]", 1e6),
}


@functools.cache
def cell() -> pybamm.Simulation:
    options = {"thermal": "lumped", "SEI": "reaction limited", "heat of mixing": "false"}
    model = pybamm.lithium_ion.DFN(options)
    rates = [pybamm.InputParameter(f"rate {i}") for i in range(STEPS)]

    def amperes(t):
        rate, end = rates[0], 0
        for before, after in itertools.pairwise(rates):
            end = end + STEP_SECONDS / before
            rate = rate + (after - before) * (1 + pybamm.tanh((t - end) / 5)) / 2
        return -5 * rate

    values = pybamm.ParameterValues("OKane2022")
    values.set_initial_state(0.1)
    values.update(
        {
            "Current function [A]": amperes,
            "Upper voltage cut-off [V]": 4.6,
            "Total heat transfer coefficient [W.m-2.K-1]": pybamm.InputParameter("cooling"),
            "Ambient temperature [K]": pybamm.InputParameter("coolant") + 273.15,
            "Initial temperature [K]": pybamm.InputParameter("start") + 273.15,
        }
    )
    mesh = {**model.default_var_pts, "x_n": 10, "x_s": 4, "x_p": 10}
    wanted = [name for name, _ in CURVES.values()]
    solver = pybamm.IDAKLUSolver(rtol=1e-4, atol=1e-5, output_variables=wanted)
    return pybamm.Simulation(model, parameter_values=values, var_pts=mesh, solver=solver)


def simulate(v: dict) -> dict:
    end = (STEP_SECONDS / v["current"]).sum()
    inputs = {f"rate {i}": rate for i, rate in enumerate(v["current"])}
    inputs |= {name: v[name] for name in ("cooling", "coolant", "start")}
    solution = cell().solve([0, end], t_interp=np.linspace(0, end, 100), inputs=inputs)
    if solution.t[-1] < 0.999 * end:
        raise RuntimeError(f"stopped early: {solution.termination}")
    curves = {name: factor * solution[own].entries for name, (own, factor) in CURVES.items()}
    return curves | {"time": solution.t / 60}


problem = moels.Problem(
    simulate,
    variables={
        "current": moels.Real(0.5, 2, size=STEPS),
        "cooling": moels.Real(5, 100, log=True),
        "coolant": (15, 40),
    },
    cases={"cool": {"start": 20}, "warm": {"start": 30}},
    curves=dict.fromkeys(CURVES, "time"),
    formulas={
        "minutes": "sum(7.2 / current)",
        "peak": "max(temperature)",
        "sei": "last(lost)",
        "waste": "(mean(heat) + 0.5 * (cooling / 50)**2) * minutes / 60",
    },
    over={"sei": "mean", "waste": "mean"},
    objectives={"minutes": "min", "peak": "min", "sei": "min", "waste": "min"},
    constraints={"anode": ">= 0", "voltage": "<= 4.2"},
    units={"current": "C", "cooling": "W/m²K", "coolant": "°C", "time": "min", "temperature": "°C"}
    | {"anode": "mV", "voltage": "V", "heat": "W", "lost": "µAh"}
    | {"peak": "°C", "sei": "µAh", "waste": "Wh"},
)
BASELINE = {"current": [0.8] * STEPS, "cooling": 20, "coolant": 25}

if __name__ == "__main__":
    budget = int(sys.argv[1]) if sys.argv[1:] else 60
    result = moels.minimize(problem, budget=budget, seed=1, baseline=BASELINE)
    print(result)
    result.plot("anode").figure.savefig("fastcharge.png")
    result.report("fastcharge.html")
