"""The op-amp of examples/opamp as a black box, from a cold start. It needs ngspice.

Uniform designs are almost never feasible. The catalogues of parts are given as indices.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import moels
import tomllib

FOLDER = Path(__file__).parents[3] / "examples" / "opamp"
STUDY = tomllib.loads((FOLDER / "study.toml").read_text(encoding="utf-8"))
DECK = (FOLDER / "opamp.cir").read_text(encoding="utf-8")
PARTS = {name: v["choice"] for name, v in STUDY["variables"].items() if "choice" in v}
WORST = dict.fromkeys(["gain", "ugf", "pm", "sat5"], min)
WORST |= dict.fromkeys(["power", "vn", "trise", "offset"], max)


def variable(v):
    if "real" in v:
        return moels.Real(*v["real"], log=v.get("log", False))
    return moels.Integer(*v.get("integer", [0, len(v.get("choice", [])) - 1]))


VARIABLES = {name: variable(v) for name, v in STUDY["variables"].items()}
OBJECTIVES, CONSTRAINTS, BASELINE = STUDY["objectives"], STUDY["constraints"], None
IDEAL = {"gain": 80, "ugf": 50e6, "power": 50, "area": 400, "vn": 8}
REFERENCE = {"gain": 58, "ugf": 0, "power": 1000, "area": 3000, "vn": 120}


def log_of(values):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(FOLDER / "models.lib", folder)
        deck = re.sub(r"{{(\w+)}}", lambda match: str(values[match[1]]), DECK)
        Path(folder, "opamp.cir").write_text(deck, encoding="utf-8")
        log = subprocess.run(STUDY["command"], cwd=folder, capture_output=True, text=True).stdout
        return f"{log}\ngain = {Path(folder, 'bode.txt').read_text(encoding='utf-8').split()[1]}"


def simulate(v):
    v = v | {name: values[v[name]] for name, values in PARTS.items()}
    logs = [log_of(v | case) for case in STUDY["cases"].values()]
    out = {}
    for name, worst in WORST.items():
        pattern = rf"{name}\s*=\s*(\S+)"
        out[name] = worst(float(re.findall(pattern, log)[-1]) for log in logs)
    area = 2 * v["w1"] * v["l1"] + 2 * v["w3"] * v["l3"] + (4 + v["w5"] + v["w7"]) * v["l5"]
    area += v["w6"] * v["l6"] + 500 * v["cc"] + v["rz"] / 100
    return out | {"slew": 0.2e-6 / out["trise"], "area": area}
