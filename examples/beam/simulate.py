"""Stands for any solver: variables come as JSON on stdin, and outputs go as JSON on the last line.

It bends a tapered box beam under a load at its tip, in SI units, and knows nothing of moels.
"""

import json
import math
import sys
from pathlib import Path

LENGTH, LOAD, SLICES = 2.0, 2000.0, 200

design = json.load(sys.stdin)
material = json.loads(Path("materials.json").read_text())[design["material"]]
width, wall, step = design["width"], design["wall_mm"] / 1000, LENGTH / SLICES

mass = moving_mass = stress = slope = deflection = 0.0
for i in range(SLICES):
    share = (i + 0.5) / SLICES
    height = design["root_height"] * (1 - share * (1 - design["taper"]))
    inner_width, inner_height = width - 2 * wall, height - 2 * wall
    if inner_height <= 0:
        sys.exit("the walls meet before the tip")
    inertia = (width * height**3 - inner_width * inner_height**3) / 12
    moment = LOAD * LENGTH * (1 - share)
    stress = max(stress, moment * height / 2 / inertia)
    slope += moment / (material["modulus"] * inertia) * step
    deflection += slope * step
    slice_mass = material["density"] * (width * height - inner_width * inner_height) * step
    mass += slice_mass
    moving_mass += slice_mass * deflection**2

outputs = {
    "mass": mass,
    "deflection": deflection,
    "cost": mass * material["price"],
    # Rayleigh's estimate, with the bent shape as the mode.
    "frequency": math.sqrt(LOAD * deflection / moving_mass) / (2 * math.pi),
    "safety_factor": material["strength"] / stress,
}
print(json.dumps(outputs))
