"""Small problems and naive oracles that many tests share."""

import os
import subprocess
import sys
import textwrap

import numpy as np

import moels
from moels import _native

BOX = [(0, 1)] * 3
TABLE = {name: tuple(takes) for name, *takes in _native.algorithms()}


def algorithms_for(n_objectives):
    return [name for name, (least, most, _) in TABLE.items() if least <= n_objectives <= most]


def usual_objectives(name):
    """Two, unless the algorithm cannot take as many."""
    least, most, _ = TABLE[name]
    return min(max(2, least), most)


def budget_for(name, usual):
    """The papers' algorithms must get past openings of up to 600 points. "guided" has a short one,
    and spends far more time on each evaluation."""
    return usual // 4 if name == "guided" else usual


def long_budget_for(name):
    """Enough to reach every stage: "guided" reuses a model only past 300 evaluations."""
    return 500 if name == "guided" else 800


def bowls(m):
    """m objectives, for a point or a batch alike: the squared distances to m centres."""
    centres = np.linspace(0.25, 0.75, m)[:, None]
    return lambda x: ((x[..., None, :] - centres) ** 2).sum(axis=-1)


def zdt1(x):
    g = 1 + 9 * x[..., 1:].mean(axis=-1)
    return np.stack([x[..., 0], g * (1 - np.sqrt(x[..., 0] / g))], axis=-1)


def on_sphere(count, m):
    """Points of which none dominates another."""
    points = np.abs(np.random.default_rng(m).normal(size=(count, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def result_with(F, objectives=None):
    """A result whose history has these objectives, optionally with names and senses."""
    space = moels.Problem(None, {"x": (0, 1)}, objectives) if objectives else [(0, 1)]
    optimizer = moels.Optimizer(space)
    optimizer.add(np.linspace(0, 1, len(F)), F)
    return optimizer.result()


def naive_front(F):
    no_worse = (F[:, None] <= F[None]).all(axis=2)
    return ~(no_worse & ~no_worse.T).any(axis=0)


class Counted:
    """Keeps every argument that the function gets."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, x):
        self.calls.append(x)
        return self.function(x)


def run_python(code, **environment):
    """What a script prints in a process of its own."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {"PYTHONPATH": path} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
