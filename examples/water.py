"""Plans a city's storm drainage: 5 costs and 7 limits (Ray, Tai and Seow 2001, after Musselman
and Talavage 1980).

Usage: python water.py [budget]. It writes water.png.
"""

import math
import sys

import moels


def simulate(plan: dict[str, float]) -> dict[str, float]:
    storage, treatment, overflow = plan["storage"], plan["treatment"], plan["overflow"]
    strain = 1 / (storage * treatment)
    return {
        "network_cost": 106_780.37 * (treatment + overflow) + 61_704.67,
        "storage_cost": 3000 * storage,
        "treatment_cost": 305_700 * 2289 * treatment / (0.06 * 2289) ** 0.65,
        "flood_damage": 250 * 2289 * math.exp(-39.75 * treatment + 9.9 * overflow + 2.74),
        "flood_loss": 25 * (1.39 * strain + 4940 * overflow - 80),
        "floods": 0.00139 * strain + 4.94 * overflow - 0.08,
        "flood_volume": 0.000306 * strain + 1.082 * overflow - 0.0986,
        "suspended_solids": 12.307 * strain + 49_408.24 * overflow + 4051.02,
        "settleable_solids": 2.098 * strain + 8046.33 * overflow - 696.71,
        "oxygen_demand": 2.138 * strain + 7883.39 * overflow - 705.04,
        "nitrogen": 0.417 * strain + 1721.26 * overflow - 136.54,
        "phosphate": 0.164 * strain + 631.13 * overflow - 54.58,
    }


problem = moels.Problem(
    simulate,
    variables={"storage": (0.01, 0.45), "treatment": (0.01, 0.1), "overflow": (0.01, 0.1)},
    objectives=dict.fromkeys(
        ["network_cost", "storage_cost", "treatment_cost", "flood_damage", "flood_loss"], "min"
    ),
    constraints={
        "floods": "<= 1",
        "flood_volume": "<= 1",
        "suspended_solids": "<= 50000",
        "settleable_solids": "<= 16000",
        "oxygen_demand": "<= 10000",
        "nitrogen": "<= 2000",
        "phosphate": "<= 550",
    },
)

if __name__ == "__main__":
    result = moels.minimize(problem, budget=int(sys.argv[1]) if sys.argv[1:] else 500, seed=1)
    print(result)
    plan = {name: round(value, 3) for name, value in result.pick().variables.items()}
    print("A balanced plan:", plan)
    result.plot().figure.savefig("water.png")
