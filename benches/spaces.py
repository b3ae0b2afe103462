"""Real design spaces: what stating one is worth, and the time of a proposal in a large one.

    python benches/spaces.py [quality] [speed]

Quality is set against the glue that a box would need, and against Optuna's samplers.
"""

import runpy
import sys
import time
from pathlib import Path

import numpy as np
from timing import print_table

import moels
from moels.indicators import hypervolume

COATING = runpy.run_path(str(Path(__file__).parents[1] / "examples/coating.py"))
PRICES = COATING["PRICES"]
E24 = [1, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2, 2.2, 2.4, 2.7, 3]
E24 += [3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2, 9.1]


def catalogue(seed):
    """The hypervolume with parts as a Choice, over that with an Integer index into them."""

    def front(part, value):
        def stage(v):
            r, c, current, width = value(v["r"]), value(v["c"]), v["current"], v["width"]
            return {
                "delay": -current / c,
                "noise": r**0.5 / width**0.3 + 1 / current,
                "area": 3 * c + width,
                "power": current,
                "margin": 90 - 60 * abs(np.log(r * width**0.5 / 5)) - 10 * current / c,
            }

        variables = {"current": (0.5, 5), "width": (1, 10), "r": part, "c": part}
        objectives = dict.fromkeys(["delay", "noise", "area", "power"], "min")
        problem = moels.Problem(stage, variables, objectives, {"margin": ">= 70"})
        return moels.minimize(problem, budget=150, seed=seed).F

    fronts = front(moels.Choice(E24), float), front(moels.Integer(0, 23), E24.__getitem__)
    both = np.vstack(fronts)
    scaled = [(F - both.min(axis=0)) / np.ptp(both, axis=0) for F in fronts]
    return np.divide(*(hypervolume(F, [1.1] * 4) for F in scaled))


def cost(v):
    return sum(price * v[name] for name, price in PRICES.items())


def true_hypervolume(designs):
    F = np.array([list(COATING["properties"](v).values()) for v in designs]) * [-1, -1, 1, 1]
    F[:, 3] = abs(F[:, 3] - 350)
    best, worst = np.array([-70, -105, 0, 0]), np.array([-10, -50, 8, 200])
    return hypervolume((F - best) / (worst - best), [1] * 4)


def library():
    rng, rows = np.random.default_rng(0), []
    while len(rows) < 2000:
        v = dict(zip(PRICES, 100 * rng.dirichlet(np.ones(5)), strict=True))
        v["cure"] = 40 + 5 * int(rng.integers(11))
        v["additive"] = COATING["ADDITIVES"][rng.integers(4)]
        v |= {} if v["additive"] == "none" else {"dose": rng.uniform(0.1, 2)}
        rows += [v] * bool(cost(v) <= 500)
    return rows


def glued(v):
    """What a box needs: normalise the shares, then blend with a cheap mixture down to the limit."""
    shares = np.array([v[name] for name in PRICES]) + 1e-7
    shares, cheap = 100 * shares / shares.sum(), np.array([0, 0, 50, 0, 50])
    dear, least = (mix @ list(PRICES.values()) for mix in (shares, cheap))
    shares = cheap + (shares - cheap) * ((500 - least) / (dear - least) if dear > 500 else 1)
    return v | dict(zip(PRICES, shares, strict=True))


def campaign(problem, seed, missing=0.0, glue=dict):
    """48 noisy experiments in batches of 8, scored on their true values."""
    lab, rng, made = moels.Optimizer(problem, budget=48, seed=seed), np.random.default_rng(seed), []
    while trials := lab.ask(8):
        for trial in trials:
            made.append(glue(trial.variables))
            outputs = COATING["measure"](made[-1], rng)
            if missing and rng.random() < missing:
                outputs["gloss"] = None
            lab.tell(trial.id, outputs | {"miss": abs(outputs["viscosity"] - 350)})
    return true_hypervolume(made)


def families(trial):
    family = trial.suggest_categorical("family", ["svc", "knn", "tree", "ridge"])
    if family == "svc":
        penalty, width = trial.suggest_float("C", 0, 1), trial.suggest_float("gamma", 0, 1)
        return 0.02 + (penalty - 0.6) ** 2 + (width - 0.4) ** 2, 8 + width
    if family == "knn":
        neighbours = trial.suggest_int("k", 1, 50)
        return 0.03 + neighbours / 500, 10 - neighbours / 100
    if family == "tree":
        depth, leaf = trial.suggest_int("depth", 2, 14), trial.suggest_int("leaf", 1, 20)
        return 0.1 + 1 / depth + leaf / 100, depth / leaf**0.5 / 4
    return 0.08 + (trial.suggest_float("alpha", 0, 1) - 0.3) ** 2, 4


def quality():
    import optuna

    def mean(values):
        return f"{np.mean(values):.3f} ± {np.std(values) / len(values) ** 0.5:.3f}"

    stated, rows, seeds = COATING["problem"], library(), range(1, 41)
    objectives = {name: sense for name, sense in stated.objectives.items() if name != "viscosity"}
    box = moels.Problem(None, stated.variables | {"dose": (0.1, 2)}, objectives | {"miss": "min"})
    listed = moels.Problem(None, stated.variables, stated.objectives, candidates=rows)
    yield "a numeric Choice over an Integer index", mean([catalogue(s) for s in range(1, 11)])
    yield "the coating as a box, with glue", mean([campaign(box, s, glue=glued) for s in seeds])
    yield "the coating as stated", mean([campaign(stated, s) for s in seeds])
    yield "with 15% of one output missing", mean([campaign(stated, s, 0.15) for s in seeds])
    yield "48 of 2,000 candidates", mean([campaign(listed, s) for s in seeds])
    yield "all 2,000 candidates", f"{true_hypervolume(rows):.3f}"
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    samplers = optuna.samplers.TPESampler, optuna.samplers.RandomSampler
    for kind in moels.integrations.optuna.Sampler, *samplers:
        volumes, repeats = [], []
        for seed in range(8):
            study = optuna.create_study(directions=["minimize"] * 2, sampler=kind(seed=seed))
            study.optimize(families, 60)
            volumes.append(hypervolume([trial.values for trial in study.trials], [0.9, 10]))
            repeats.append(60 - len({tuple(trial.params.items()) for trial in study.trials}))
        yield f"four families, {kind.__name__}", f"{mean(volumes)}, {np.mean(repeats):.1f} repeats"


def large_spaces():
    """Each as its variables, and the other arguments of its problem."""
    import pandas

    rng, names = np.random.default_rng(0), [f"x{j}" for j in range(50)]
    table = pandas.DataFrame(100 * rng.random((100_000, 20)), columns=names[:20])
    rules = [" + ".join(names) + " == 100"]
    for prices in rng.uniform(0, 1, (99, 50)).round(3):
        terms = " + ".join(f"{price}*{name}" for price, name in zip(prices, names, strict=True))
        rules.append(f"{terms} <= {100 * prices.mean() + 6:.1f}")
    yield "a box of 20", dict.fromkeys(names[:20], (0, 100)), {}
    yield "100,000 candidates of 20", dict.fromkeys(names[:20], (0, 100)), {"candidates": table}
    yield "a box of 50", dict.fromkeys(names, (0, 100)), {}
    yield "50 parts, 100 rules", dict.fromkeys(names, (0, 100)), {"rules": rules}
    yield "the same in steps of 1", dict.fromkeys(names, moels.Integer(0, 100)), {"rules": rules}


def speed():
    for name, variables, arguments in large_spaces():
        start = time.process_time()
        problem = moels.Problem(None, variables, dict.fromkeys("fgh", "min"), **arguments)
        optimizer, times = moels.Optimizer(problem, budget=200, seed=1), []
        stating = time.process_time() - start
        centres = 100 * np.random.default_rng(1).dirichlet(np.ones(len(variables)), 3)
        for _ in range(200):
            start = time.process_time()
            (trial,) = optimizer.ask(1)
            distances = ((trial.x - centres) ** 2).sum(axis=1)
            optimizer.tell(trial.id, dict(zip("fgh", distances, strict=True)))
            times.append(1e3 * (time.process_time() - start))
        figures = times[0], np.median(times[70:100]), np.median(times[100:]), max(times[1:])
        yield name, f"{stating:.2f}", *(f"{ms:.1f}" for ms in figures)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["quality", "speed"]
    if "quality" in parts:
        print_table(["job", "hypervolume"], quality())
    if "speed" in parts:
        asks = ["initial design, ms", "median, 70 to 100", "median, later", "slowest"]
        print_table(["space", "stating it, s", *asks], speed())
