"""Checks the reliabilities of robust.toml's front, by running ngspice on parts made to tolerance.

python montecarlo.py robust.db [designs] [parts]
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomllib

import moels

HERE = Path(__file__).parent
STUDY = tomllib.loads((HERE / "robust.toml").read_text(encoding="utf-8"))


def made(variables: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    part = dict(variables)
    for name, tolerance in STUDY["tolerances"].items():
        is_normal = isinstance(tolerance, dict)
        size = tolerance["sd"] if is_normal else tolerance
        size = float(size[:-1]) / 100 * part[name] if isinstance(size, str) else size
        part[name] += size * (rng.normal() if is_normal else rng.uniform(-1, 1))
    return part


def passes(values: dict[str, float], folder: Path) -> bool:
    """Whether a part meets every constraint in one corner."""
    deck = re.sub(r"{{(\w+)}}", lambda m: str(values[m[1]]), (HERE / "opamp.cir").read_text())
    (folder / "opamp.cir").write_text(deck)
    log = subprocess.run(STUDY["command"], cwd=folder, capture_output=True, text=True).stdout
    outputs = {}
    for name in ("pm", "offset", "sat5", "trise"):
        if not (found := re.search(STUDY["outputs"][name]["pattern"], log)):
            return False
        outputs[name] = float(found[1])
    outputs |= {"gain": np.loadtxt(folder / "bode.txt")[0, 1], "slew": 0.2e-6 / outputs["trise"]}
    limits = ((outputs[name], *text.split()) for name, text in STUDY["constraints"].items())
    return all(y >= float(end) if sign == ">=" else y <= float(end) for y, sign, end in limits)


def main(path: str = "robust.db", designs: str = "6", parts: str = "200") -> None:
    result, rng = moels.load(path), np.random.default_rng(0)
    chosen = [result.baseline, result.pick(), *result.select(int(designs)).designs]
    print(f"   id   estimated   of {parts} parts")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "models.lib", folder)
        for id, design in {design.id: design for design in chosen if design}.items():
            lot = (made(design.variables, rng) for _ in range(int(parts)))
            corners = STUDY["cases"].values()
            good = [all(passes(part | one, Path(folder)) for one in corners) for part in lot]
            print(f"{id:>5}{design.reliability:>12.1%}{np.mean(good):>12.1%}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
