"""Tunes a car's suspension on a Dask cluster, here one of local processes.

Usage: python cluster.py [budget] [scheduler's address]. It writes cluster.png, and when it is run
again it resumes suspension.db.
"""

import sys

import numpy as np
from dask.distributed import Client
from scipy.integrate import solve_ivp

import moels

BODY_KG, WHEEL_KG = 300, 40
TIMES = np.linspace(0, 2, 400)


def road(t):
    """A bump of 5 cm, crossed in a fifth of a second."""
    return 0.05 * np.sin(np.pi * np.minimum(t / 0.2, 1)) ** 2


def drive(design):
    def forces(t, state):
        body, wheel, body_speed, wheel_speed = state
        closing = wheel_speed - body_speed
        damping = np.where(closing > 0, design["bump_damping"], design["rebound_damping"])
        strut = design["spring"] * (wheel - body) + damping * closing
        return strut, design["tyre"] * (road(t) - wheel)

    def motion(t, state):
        strut, tyre = forces(t, state)
        return state[2], state[3], strut / BODY_KG, (tyre - strut) / WHEEL_KG

    states = solve_ivp(motion, (0, TIMES[-1]), [0, 0, 0, 0], t_eval=TIMES, max_step=0.01).y
    strut, tyre = forces(TIMES, states)
    return {
        "jolt": np.abs(strut).max() / BODY_KG,
        "travel": np.abs(states[1] - states[0]).max(),
        "grip_loss": -tyre.min() / (9.81 * (BODY_KG + WHEEL_KG)),
        "bounce": np.abs(states[0, TIMES > 1]).max(),
    }


problem = moels.Problem(
    drive,
    variables={
        "spring": (10e3, 60e3),
        "bump_damping": moels.Real(200, 5000, log=True),
        "rebound_damping": moels.Real(200, 5000, log=True),
        "tyre": moels.Choice([160e3, 200e3, 240e3]),
    },
    objectives={"jolt": "min", "travel": "min", "grip_loss": "min", "bounce": "min"},
    constraints={"grip_loss": "<= 1"},
)

# Dask's local workers import this file again.
if __name__ == "__main__":
    budget = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(sys.argv[2]) if len(sys.argv) > 2 else Client(**local) as client:
        result = moels.minimize(
            problem,
            budget=budget,
            executor=client,
            workers=sum(client.nthreads().values()),
            asynchronous=True,
            storage="suspension.db",
        )
    print(result)
    print({name: round(value) for name, value in result.pick().variables.items()})
    result.plot().figure.savefig("cluster.png")
