"""A formulation: five ingredients that add up to 100, a limit on their cost, and an additive.

`measure` stands in for the lab, which takes eight mixtures at a time.

Usage: python coating.py [budget]. It writes coating.html and coating.png.
"""

import sys

import numpy as np

import moels

PRICES = {"resin": 6, "hardener": 9, "solvent": 2, "pigment": 12, "filler": 1}
ADDITIVES = ["none", "wax", "silica", "uv"]

problem = moels.Problem(
    None,
    variables={
        **dict.fromkeys(PRICES, (0, 100)),
        "additive": moels.Choice(ADDITIVES),
        "cure": moels.Integer(40, 90, step=5),
        "dose": moels.Real(0.1, 2, when={"additive": ["wax", "silica", "uv"]}),
    },
    objectives={"hardness": "max", "gloss": "max", "yellowing": "min", "viscosity": "near 350"},
    rules=[
        "resin + hardener + solvent + pigment + filler == 100",
        "6*resin + 9*hardener + 2*solvent + 12*pigment + filler <= 500",
    ],
    units={**dict.fromkeys([*PRICES, "dose"], "%"), "cure": "C", "viscosity": "mPa s"},
)


def properties(v):
    """An invented model of a two-part coating."""
    resin, hardener, solvent, pigment, filler = (v[name] / 100 for name in PRICES)
    heat = (v["cure"] - 40) / 50
    wax, silica, uv = (v["dose"] if v["additive"] == name else 0 for name in ADDITIVES[1:])
    ratio = hardener / (resin + hardener + 1e-9)
    cured = np.exp(-(((ratio - 0.3) / 0.25) ** 2)) * (1 - np.exp(-3 * (heat + 0.2)))
    hardness = (100 * (resin + hardener) + 35 * filler) * cured + 10 * pigment
    gloss = 90 - 70 * filler - 30 * pigment - 45 * (heat - 0.3) ** 2 + 50 * solvent * resin
    yellowing = 2 + 14 * hardener * (0.4 + heat) + 6 * resin * heat**2 - 6 * pigment * (1 - pigment)
    body = 1.2 * resin + 0.3 * hardener - 3 * solvent + 1.5 * pigment + 1.8 * filler
    return {
        "hardness": hardness + 7 * silica - 1.5 * silica**2 - 3 * wax - 25 * solvent * (1 - heat),
        "gloss": gloss + 8 * wax - 2 * wax**2 - 6 * silica,
        "yellowing": yellowing - 2 * (1 - np.exp(-2 * uv)),
        "viscosity": 300 * np.exp(body - 0.3 + 0.25 * silica),
    }


def measure(v, rng):
    true = properties(v)
    errors = {"hardness": 1, "gloss": 1, "yellowing": 0.1, "viscosity": true["viscosity"] / 50}
    return {name: rng.normal(true[name], errors[name]) for name in true}


if __name__ == "__main__":
    budget = int(sys.argv[1]) if sys.argv[1:] else 48
    lab, rng = moels.Optimizer(problem, budget=budget, seed=1), np.random.default_rng(1)
    while batch := lab.ask(8):
        for trial in batch:
            lab.tell(trial.id, measure(trial.variables, rng))
    result = lab.result()
    print(result, end="\n\n")
    for name, value in result.pick().variables.items():
        shown = value if isinstance(value, str) else f"{value:.3g}"
        print(f"{name:<10}{shown:>7} {problem.units.get(name, '')}")
    result.report("coating.html")
    result.plot().figure.savefig("coating.png")
