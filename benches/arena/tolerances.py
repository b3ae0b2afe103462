"""Does the front survive manufacture? Each reported design is put through 4,000 true draws.

    python tolerances.py --seeds 5             # with `tolerances` and `reliability`
    python tolerances.py --seeds 5 --nominal   # a nominal run, restated with them afterwards
    python tolerances.py --times               # a proposal, a callback, and a long run

A design holds if 93% of its draws meet every constraint, where 95% were asked for. The hypervolume
is that of the true means of those that hold, as a share of what 3,000 designs of 500 draws reach.
"""

import argparse
import sys
import time

import moels
import moocore
import numpy as np

from constrained import osyczka, side_impact, welded_beam

#: The model, the bounds, the reference point, each variable's tolerance, and the hypervolume that
#: `--brute-force` prints.
PROBLEMS = {
    "car": (
        side_impact,
        [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4],
        [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2],
        [44, 4.05, 12.6],
        [0.06] * 7,
        11.7087,
    ),
    "weld": (
        welded_beam,
        [0.2, 0.5, 3, 0.2],
        [2, 8, 10, 3],
        [25, 0.018],
        [0.05, 0.2, 0.2, 0.05],
        0.362726,
    ),
    "osy": (osyczka, [0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10], [-20, 85], [0.1] * 6, 14023.9),
}
BUDGET, HOLDS = 120, 0.93


def truth(model, x, tolerances, draws=4000):
    """The means of the objectives, and the share of draws that meet the constraints."""
    rng = np.random.default_rng(0)
    F, G = model(*(x + np.multiply(tolerances, rng.uniform(-1, 1, (draws, len(x))))).T)
    return np.mean(F, axis=1), np.mean(np.max(G, axis=0) <= 0)


def brute_force(model, low, high, reference, tolerances):
    def expected(x):
        means, share = truth(model, x, tolerances, 500)
        return means, [0.95 - share]

    bounds = list(zip(low, high, strict=True))
    result = moels.minimize(expected, bounds, n_constraints=1, budget=3000, seed=1)
    return moocore.hypervolume(result.F, ref=reference)


def stated(model, low, high, tolerances=None):
    def simulate(v):
        f, g = model(*v.values())
        return {f"f{i}": y for i, y in enumerate(f)} | {f"g{i}": y for i, y in enumerate(g)}

    variables = {f"x{i}": bounds for i, bounds in enumerate(zip(low, high, strict=True))}
    f, g = model(*high)
    goals = {f"f{i}": "min" for i in range(len(f))}, {f"g{i}": "<= 0" for i in range(len(g))}
    spread = tolerances and dict(zip(variables, tolerances, strict=True))
    return moels.Problem(simulate, variables, *goals, tolerances=spread)


def quality(given):
    shares, holding = [], []
    for name, (model, low, high, reference, tolerances, best) in PROBLEMS.items():
        best = brute_force(model, low, high, reference, tolerances) if given.brute_force else best
        robust, volumes, holds, errors = stated(model, low, high, tolerances), [], [], []
        for seed in range(1, given.seeds + 1):
            problem = stated(model, low, high) if given.nominal else robust
            result = moels.minimize(problem, budget=BUDGET, seed=seed).restate(robust)
            designs = result.designs if result.feasible else []
            found = [truth(model, design.x, tolerances) for design in designs]
            good = [means for means, share in found if share >= HOLDS]
            volumes.append(moocore.hypervolume(good, ref=reference) / best if good else 0)
            holds += [share >= HOLDS for _, share in found]
            errors += [d.reliability - share for d, (_, share) in zip(designs, found, strict=True)]
        shares.append(np.median(volumes))
        holding += holds
        print(
            f"{name:<6}{shares[-1]:.3f} of {best:.6g}; {sum(holds)} of {len(holds)} designs hold; "
            f"reliabilities err by {np.abs(errors).mean():.3f} on average",
            flush=True,
        )
    worst, mean, held = min(shares), np.mean(shares), np.mean(holding)
    print(f"hypervolume at least {worst:.3f}, mean {mean:.3f}; {held:.1%} of the designs hold")
    return int(given.require > 0 and (mean < given.require or min(worst, held) < 0.9))


def wide(*x):
    """12 variables, with 3 objectives and 7 constraints."""
    x, k = np.array(x), np.arange(1, 13)
    f = [((x - centre) ** 2).sum() for centre in (0.2, 0.5 + 0.3 * np.cos(k), 0.8)]
    return f, [
        np.sin(j * k) @ (x - 0.5) + 0.2 * np.sin(3 * x[j] * x[-j]) - 0.3 for j in range(1, 8)
    ]


def times():
    def seconds(problem, **options):
        start = time.process_time()
        result = moels.minimize(problem, seed=1, **options)
        middle = time.process_time()
        repr(result)
        return middle - start, time.process_time() - middle

    run, summary = seconds(stated(wide, [0] * 12, [1] * 12, [0.02] * 12), budget=BUDGET)
    print(f"12 variables, 10 outputs: {run / BUDGET:.3f} s a proposal, {summary:.1f} s the summary")
    model, low, high, _, tolerances, _ = PROBLEMS["weld"]
    weld = stated(model, low, high, tolerances)
    for algorithm, budget in ("guided", BUDGET), ("nsga2", 20_000):
        run, summary = seconds(weld, algorithm=algorithm, budget=budget)
        watched, _ = seconds(
            weld, algorithm=algorithm, budget=budget, callback=lambda r: not r.F.ndim
        )
        print(
            f"weld, {budget:,} evaluations by {algorithm}: {run:.1f} s, {summary:.1f} s the "
            f"summary, {watched:.1f} s with a callback that reads each front",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--nominal", action="store_true")
    parser.add_argument("--times", action="store_true")
    parser.add_argument("--brute-force", action="store_true")
    parser.add_argument("--require", type=float, default=0, help="exit 1 below this mean")
    given = parser.parse_args()
    sys.exit(times() if given.times else quality(given))
