"""A staged methane combustor as a network of Cantera's reactors, with GRI-Mech 3.0. Held out.

A stirred flame is followed by a second injection of fuel, a burn-out zone and dilution. Minimise
NO, CO and the residence time, and maximise the exit temperature. A lean, brief flame blows out.
"""

import cantera as ct
import moels

VARIABLES = {
    "equivalence": (0.4, 0.8),
    "flame_ms": moels.Real(0.3, 10, log=True),
    "late_fuel": (0, 0.012),
    "burnout_ms": moels.Real(0.2, 20, log=True),
    "dilution": (0, 0.5),
    "steam": (0, 0.1),
    "inlet": (600, 800),
}
OBJECTIVES = {"no": "min", "co": "min", "ms": "min", "exit": "max"}
CONSTRAINTS = {"flame": ">= 1500", "peak": "<= 2100", "co": "<= 200"}
BASELINE = dict(zip(VARIABLES, [0.55, 4, 0, 8, 0.2, 0, 700], strict=True))
IDEAL = {"no": 0, "co": 0, "ms": 0.5, "exit": 2100}
REFERENCE = {"no": 60, "co": 200, "ms": 25, "exit": 1400}
GAS, PRESSURE, AIR = ct.Solution("gri30.yaml"), 15e5, "O2:1, N2:3.76"


def admix(share, temperature, composition):
    """Adds this mass of another stream to each unit of the gas."""
    enthalpy, fractions = GAS.enthalpy_mass, GAS.Y
    GAS.TPX = temperature, PRESSURE, composition
    enthalpy = (enthalpy + share * GAS.enthalpy_mass) / (1 + share)
    GAS.HPY = enthalpy, PRESSURE, fractions + share * GAS.Y


def simulate(v):
    GAS.TP = v["inlet"], PRESSURE
    GAS.set_equivalence_ratio(v["equivalence"], "CH4", AIR)
    admix(v["steam"], 600, "H2O:1")
    supply = ct.Reservoir(GAS, clone=True)
    GAS.equilibrate("HP")
    flame, exhaust = ct.IdealGasReactor(GAS, clone=True), ct.Reservoir(GAS, clone=True)
    residence = v["flame_ms"] / 1000
    feed = ct.MassFlowController(supply, flame, mdot=lambda _: flame.mass / residence)
    ct.PressureController(flame, exhaust, primary=feed, K=0.01)
    network = ct.ReactorNet([flame])
    network.rtol = 1e-5
    network.advance(20 * residence)
    GAS.TPY = flame.T, PRESSURE, flame.phase.Y
    admix(v["late_fuel"], 400, "CH4:1")
    burnout = ct.IdealGasConstPressureReactor(GAS, clone=True)
    network = ct.ReactorNet([burnout])
    network.rtol = 1e-5
    network.advance(v["burnout_ms"] / 1000)
    GAS.TPY = burnout.T, PRESSURE, burnout.phase.Y
    admix(v["dilution"], v["inlet"], AIR)
    return {
        "no": 1e6 * GAS["NO"].X[0],
        "co": 1e6 * (GAS["CO"].X[0] + GAS["CH4"].X[0]),
        "ms": v["flame_ms"] + v["burnout_ms"],
        "exit": GAS.T,
        "flame": flame.T,
        "peak": max(flame.T, burnout.T),
    }
