"""Shapes the wing section of a small aircraft for five objectives, with NeuralFoil.

Usage: python aerofoil.py [budget]. It writes aerofoil.html and aerofoil.png.
"""

import math
import sys

import matplotlib.pyplot as plt
import neuralfoil
import numpy as np

import moels

REYNOLDS = 500_000
CRUISE_LIFT = 0.5
ANGLES = np.arange(-6.0, 19.0, 2.0)
WEIGHTS = range(8)

VARIABLES = {f"camber{i}": (-0.1, 0.3) for i in WEIGHTS}
VARIABLES |= {f"thickness{i}": (0.04, 0.3) for i in WEIGHTS}
OBJECTIVES = {
    "cruise_drag": "min",
    "endurance": "max",
    "top_lift": "max",
    "pitching": "min",
    "spar_depth": "max",
}
#: The second keeps the search to shapes on which NeuralFoil trusts its own answers.
LEAST = {"flap_depth": 0.03, "confidence": 0.9}


def surfaces(design):
    """Kulfan's weights of the upper and the lower surface, which by this never cross."""
    camber = np.array([design[f"camber{i}"] for i in WEIGHTS])
    thickness = np.array([design[f"thickness{i}"] for i in WEIGHTS])
    return camber + thickness, camber - thickness


def height(weights, x):
    terms = (w * math.comb(7, i) * x**i * (1 - x) ** (7 - i) for i, w in enumerate(weights))
    return np.sqrt(x) * (1 - x) * sum(terms)


def simulate(design):
    upper, lower = surfaces(design)
    shape = {
        "upper_weights": upper,
        "lower_weights": lower,
        "leading_edge_weight": 0.0,
        "TE_thickness": 0.0,
    }
    polar = neuralfoil.get_aero_from_kulfan_parameters(shape, ANGLES, REYNOLDS, model_size="medium")
    unstalled = slice(polar["CL"].argmax() + 1)
    lift, drag, moment = (polar[name][unstalled] for name in ("CL", "CD", "CM"))
    if (np.diff(lift) <= 0).any() or not lift[0] <= CRUISE_LIFT <= lift[-1]:
        raise ValueError("the lift does not rise steadily through its cruise value")
    return {
        "cruise_drag": np.interp(CRUISE_LIFT, lift, drag),
        "endurance": (lift.clip(0) ** 1.5 / drag).max(),
        "top_lift": lift[-1],
        "pitching": abs(np.interp(CRUISE_LIFT, lift, moment)),
        "spar_depth": height(upper - lower, 0.3),
        "flap_depth": height(upper - lower, 0.8),
        "confidence": polar["analysis_confidence"][unstalled].mean(),
    }


problem = moels.Problem(
    simulate, VARIABLES, OBJECTIVES, {name: f">= {least}" for name, least in LEAST.items()}
)


def draw(result, pick):
    figure, (above, below) = plt.subplots(
        2, figsize=(8, 6.5), height_ratios=[3, 1], layout="constrained"
    )
    result.plot(ax=above, pick=pick)
    x = np.linspace(0, 1, 100) ** 2
    below.fill_between(x, *(height(side, x) for side in surfaces(pick.variables)), color="#e4572e")
    below.set_aspect("equal")
    below.set_axis_off()
    figure.savefig("aerofoil.png")


if __name__ == "__main__":
    budget = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    result = moels.minimize(problem, budget=budget, seed=1)
    print(result)
    pick = result.pick(weights={"cruise_drag": 2})
    result.report("aerofoil.html", pick=pick)
    draw(result, pick)
