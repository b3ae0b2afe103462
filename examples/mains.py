"""Renews the 40 mains of EPANET's network Net2 from a catalogue of diameters, in WNTR.

The simulator runs one scenario: 48 average hours, 48 summer hours in aged pipes, or a fire at
either of two far nodes. moels runs all four, and each objective names those that it is about.

Usage: python mains.py [budget]. It writes mains.html and mains.png.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import wntr
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import moels

NET = wntr.network.WaterNetworkModel(str(Path(wntr.__file__).parent / "library/networks/Net2.inp"))
NET.options.quality.parameter = "AGE"
FOLDER = tempfile.TemporaryDirectory()
DECK = f"{FOLDER.name}/net.inp"
wntr.network.write_inpfile(NET, DECK, units="GPM")
PIPES = dict(NET.pipes())
HOMES = [name for name, node in NET.junctions() if node.base_demand > 0]
METRES_PER_PSI, METRES_PER_FOOT, CUBIC_METRES_PER_GPM = 0.703, 0.3048, 6.309e-5


def simulate(v: dict) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        en = ENepanet()
        en.ENopen(DECK, f"{folder}/report", f"{folder}/results")
        try:
            return scenario(en, v["diameter"], v["demand"], v["roughness"], v["fire"])
        finally:
            en.ENclose()


def scenario(en: ENepanet, diameters, demand: float, roughness: float, fire: str | None) -> dict:
    pipes, homes = list(map(en.ENgetlinkindex, PIPES)), list(map(en.ENgetnodeindex, HOMES))
    source, at = en.ENgetnodeindex("1"), en.ENgetnodevalue
    for pipe, diameter in zip(pipes, diameters, strict=True):
        en.ENsetlinkvalue(pipe, EN.DIAMETER, diameter)
        en.ENsetlinkvalue(pipe, EN.ROUGHNESS, roughness)
    for node in [*homes, source]:
        en.ENsetnodevalue(node, EN.BASEDEMAND, demand * at(node, EN.BASEDEMAND))
    if fire:  # One moment, with 500 gallons a minute more at that node.
        homes = [en.ENgetnodeindex(fire)]
        en.ENsetnodevalue(homes[0], EN.BASEDEMAND, at(homes[0], EN.BASEDEMAND) + 500 / 1.26)
    en.ENsettimeparam(EN.DURATION, 0 if fire else 48 * 3600)
    en.ENopenH()
    en.ENinitH(1)
    pressure, velocity, energy, step = np.inf, 0.0, 0.0, 1
    while step > 0:
        en.ENrunH()
        pressure = min(pressure, *(METRES_PER_PSI * at(home, EN.PRESSURE) for home in homes))
        velocity = max(velocity, *(en.ENgetlinkvalue(pipe, EN.VELOCITY) for pipe in pipes))
        flow = -CUBIC_METRES_PER_GPM * at(source, EN.DEMAND)
        kilowatts = 9.81 * flow * METRES_PER_PSI * at(source, EN.PRESSURE) / 0.75
        step = en.ENnextH()
        energy += kilowatts * step / 3600 / 2
    en.ENcloseH()
    outputs = {"pressure": pressure, "velocity": METRES_PER_FOOT * velocity, "energy": energy}
    return outputs if fire else outputs | {"age": water_age(en, homes)}


def water_age(en: ENepanet, homes: list[int]) -> float:
    """The mean over the second day, weighted by demand."""
    weights = [en.ENgetnodevalue(home, EN.BASEDEMAND) for home in homes]
    en.ENopenQ()
    en.ENinitQ(0)
    ages, step = [], 1
    while step > 0:
        if en.ENrunQ() >= 24 * 3600:
            ages.append([en.ENgetnodevalue(home, EN.QUALITY) for home in homes])
        step = en.ENnextQ()
    en.ENcloseQ()
    return np.average(ages, axis=1, weights=weights).mean()


problem = moels.Problem(
    simulate,
    variables={"diameter": moels.Choice([4, 6, 8, 10, 12, 16], size=len(PIPES))},
    cases={
        "average": {"demand": 1.0, "roughness": 120, "fire": None},
        "summer": {"demand": 1.3, "roughness": 90, "fire": None},
        "fire34": {"demand": 1.0, "roughness": 100, "fire": "34"},
        "fire10": {"demand": 1.0, "roughness": 100, "fire": "10"},
    },
    formulas={
        "cost": f"12e-6 * sum({[pipe.length for pipe in PIPES.values()]} * diameter**1.5)",
        "hydrant": "min(pressure.fire34, pressure.fire10)",
        "service": "min(pressure.average, pressure.summer)",
        "fastest": "max(velocity.average, velocity.summer)",
    },
    objectives={"cost": "min", "energy.summer": "min", "age.average": "min", "hydrant": "max"},
    constraints={"service": ">= 17", "fastest": "<= 2.5", "hydrant": ">= 10"},
    units={"diameter": "in", "cost": "M$", "energy": "kWh/d", "age": "h"}
    | dict.fromkeys(["pressure", "hydrant", "service"], "m")
    | dict.fromkeys(["velocity", "fastest"], "m/s"),
)
AS_BUILT = {"diameter": [round(pipe.diameter / 0.0254) for pipe in PIPES.values()]}

if __name__ == "__main__":
    budget = int(sys.argv[1]) if sys.argv[1:] else 200
    result = moels.minimize(problem, budget=budget, seed=1, baseline=AS_BUILT)
    print(result)
    result.report("mains.html")
    result.plot().figure.savefig("mains.png")
