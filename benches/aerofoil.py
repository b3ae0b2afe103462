"""The evaluations that moels saves over pymoo's NSGA-II and NSGA-III on examples/aerofoil.py.

Needs the `test` and `examples` extras.
"""

import argparse
import runpy
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions
from threadpoolctl import threadpool_limits

import moels

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "aerofoil.py"))
VARIABLES, OBJECTIVES, LEAST = EXAMPLE["VARIABLES"], EXAMPLE["OBJECTIVES"], EXAMPLE["LEAST"]
SIGNS = np.array([1 if sense == "min" else -1 for sense in OBJECTIVES.values()])
BUDGETS = (200, 500, 1000)
#: What a peer is told of a failed evaluation.
PENALTY = 1e6


def nsga3(partitions):
    return NSGA3(get_reference_directions("das-dennis", len(SIGNS), n_partitions=partitions))


#: Each with a small and a large population, since the small one suits small budgets.
PEERS = {
    "NSGA-II": [lambda: NSGA2(32), lambda: NSGA2(100)],
    "NSGA-III": [lambda: nsga3(3), lambda: nsga3(5)],
}


class Recorded(ElementwiseProblem):
    """The example for pymoo. `history` has minimised objectives, and NaN unless feasible."""

    def __init__(self):
        low, high = np.transpose(list(VARIABLES.values()))
        super().__init__(n_var=len(low), n_obj=len(SIGNS), n_ieq_constr=len(LEAST), xl=low, xu=high)
        self.history = []

    def _evaluate(self, x, out):
        try:
            outputs = EXAMPLE["simulate"](dict(zip(VARIABLES, x, strict=True)))
        except ValueError:
            f, g = np.full(len(SIGNS), PENALTY), np.full(len(LEAST), PENALTY)
        else:
            f = SIGNS * [outputs[name] for name in OBJECTIVES]
            g = np.array([1 - outputs[name] / least for name, least in LEAST.items()])
        out["F"], out["G"] = f, g
        self.history.append(f if g.max() <= 0 else f * np.nan)


def run_peer(name, size, budget, seed):
    problem = Recorded()
    minimize(problem, PEERS[name][size](), ("n_eval", budget), seed=seed)
    return np.array(problem.history[:budget])


def run_moels(budget, seed):
    result = moels.minimize(EXAMPLE["problem"], budget=budget, seed=seed)
    return result.F * SIGNS if result.feasible else result.F[:0]


def front_of(F):
    F = F[~np.isnan(F).any(axis=1)]
    return F[moocore.is_nondominated(F)] if len(F) else F


def scorer(runs):
    """Hypervolume as a share of the box from the joint front's best to a tenth past its worst."""
    joint = front_of(np.vstack([front_of(F) for F in runs]))
    best, size = joint.min(axis=0), 1.1 * np.ptp(joint, axis=0)
    return lambda F: moocore.hypervolume((front_of(F) - best) / size, ref=np.ones(len(SIGNS)))


def saving(score, budget, counts, curve):
    if score > curve[-1]:
        return f"over {counts[-1]:,} (over {counts[-1] / budget:.0f} times)"
    needed = np.interp(score, curve, counts)
    return f"{needed:,.0f} ({needed / budget:.1f} times)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-budget", type=int, default=5000)
    options = parser.parse_args()
    seeds, longest = range(1, options.seeds + 1), options.peer_budget
    jobs = {budget: (run_moels, budget) for budget in BUDGETS}
    jobs |= {(name, size): (run_peer, name, size, longest) for name in PEERS for size in (0, 1)}
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        futures = {key: [pool.submit(*job, seed) for seed in seeds] for key, job in jobs.items()}
    runs = {key: [future.result() for future in each] for key, each in futures.items()}
    score = scorer([F for each in runs.values() for F in each])
    counts = np.unique([*np.geomspace(20, longest, 20).round().astype(int), *BUDGETS])

    def median(key, count=None):
        return np.median([score(F[:count]) for F in runs[key]])

    curves = {
        name: [max(median((name, size), count) for size in (0, 1)) for count in counts]
        for name in PEERS
    }
    heads = ["budget", "moels", *PEERS, *(f"{name} draws level after" for name in PEERS)]
    print("| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")
    for budget in BUDGETS:
        ours = median(budget)
        scores = [ours, *(np.interp(budget, counts, curve) for curve in curves.values())]
        cells = [f"{budget:,}", *(f"{value:.3f}" for value in scores)]
        cells += [saving(ours, budget, counts, curve) for curve in curves.values()]
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
