"""An organic Rankine cycle on 20 kg/s of brine at 150 °C, with CoolProp's fluids. Held out.

Maximise the net power, and minimise the exchangers' size and the turbine's volume ratio.
The cycle fails where the fluid would be supercritical.
"""

import moels
import numpy as np
from CoolProp.CoolProp import PropsSI

VARIABLES = {
    "fluid": moels.Choice(["R245fa", "Isobutane", "Isopentane", "R1233zd(E)"]),
    "boiling": (60, 140),
    "superheat": (1, 40),
    "condensing": (25, 55),
    "flow": moels.Real(2, 40, log=True),
    "recuperator": (0, 0.9),
    "air": (100, 1500),
}
OBJECTIVES = {"power": "max", "size": "min", "ratio": "min"}
CONSTRAINTS = {"hot_pinch": ">= 5", "cold_pinch": ">= 3", "brine": ">= 70", "power": ">= 100"}
BASELINE = None
IDEAL = {"power": 750, "size": 100, "ratio": 1.2}
REFERENCE = {"power": 100, "size": 2000, "ratio": 12}
BRINE, AIR, KELVIN = 20 * 4250, 1005, 273.15


def exchanger(fluid, pressure, enthalpies, flow, start, capacity):
    """The pinch and UA of a counterflow exchanger whose other stream enters at `start`."""
    h = np.linspace(*enthalpies, 25)
    other = start + flow * (h - h[0]) / capacity
    gaps = (other - PropsSI("T", "P", pressure, "H", h, fluid)) * np.sign(h[0] - h[-1])
    return gaps.min(), flow * abs(h[-1] - h[0]) * np.mean(1 / np.maximum(gaps, 1)), other[-1]


def simulate(v):
    def state(wanted, *given):
        return PropsSI(wanted, *given, v["fluid"])

    high, low = (state("P", "T", v[t] + KELVIN, "Q", 1) for t in ("boiling", "condensing"))
    hot = "P", high, "T", v["boiling"] + v["superheat"] + KELVIN
    inlet, liquid = state("H", *hot), state("H", "P", low, "Q", 0)
    outlet = inlet - 0.8 * (inlet - state("H", "P", low, "S", state("S", *hot)))
    pumped = liquid + (high - low) / state("D", "P", low, "Q", 0) / 0.7
    recovered = v["recuperator"] * max(outlet - state("H", "P", low, "Q", 1), 0)
    flow = v["flow"]
    boiler = exchanger(v["fluid"], high, (inlet, pumped + recovered), flow, 150 + KELVIN, BRINE)
    cooled = liquid, outlet - recovered
    condenser = exchanger(v["fluid"], low, cooled, flow, 15 + KELVIN, AIR * v["air"])
    recuperator = 1000 * flow * v["recuperator"] / (1 - v["recuperator"])
    return {
        "power": flow * (inlet - outlet - pumped + liquid) / 1000 - 0.15 * v["air"],
        "size": (boiler[1] + condenser[1] + recuperator) / 1000,
        "ratio": state("D", *hot) / state("D", "P", low, "H", outlet),
        "hot_pinch": boiler[0],
        "cold_pinch": condenser[0],
        "brine": boiler[2] - KELVIN,
    }
