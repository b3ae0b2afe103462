"""How true a noisy result is: `python benches/noise.py inventory --budget 400 --seeds 8`.

Hypervolumes are shares of that of a reference front, in its box widened by a tenth. "reported" is
that of `F`, and "true" that of the same designs' true means, less those that are truly infeasible.
"covered" is the share of true means within two standard errors. `--plain` leaves `noisy` out.
With `--unequal`, each evaluation's noise is a fifth or three times the usual, at random, and with
`--known` it is reported too. A seed gives the same draws with and without that.
"""

import argparse
import functools
import itertools
import time

import numpy as np

import moels


class Inventory:
    """The reference is a run whose evaluations average 40 years, and the truth averages 200."""

    budget = 400

    def __init__(self):
        import inventory  # Only this case needs numba.

        self.model = inventory
        best = self.truth(moels.minimize(self.problem(99, 40), budget=800, seed=99).X)
        self.reference = best[self.excess(best) <= 0, :4]

    def problem(self, seed, years=1):
        names, seeds = self.model.OUTPUTS, itertools.count(seed * 10**6)

        def simulate(v):
            outputs = self.model.mean(np.array(list(v.values())), next(seeds), years)
            return dict(zip(names, outputs, strict=True))

        objectives = dict.fromkeys(names[:4], "min")
        return moels.Problem(simulate, self.model.VARIABLES, objectives, {"fill": ">= 0.95"})

    def truth(self, X):
        return np.array([self.model.mean(x.copy(), 10**9, 200) for x in X])

    def excess(self, Y):
        """In units of what is clearly infeasible."""
        return (0.95 - Y[:, 4]) / 0.003


class Additive:
    """A known function, with normal noise of 5% of each objective's range over the cube."""

    is_unequal = is_known = False

    def __init__(self, truth, variables, budget, reference=None):
        self.truth, self.variables, self.budget = truth, variables, budget
        cube = truth(np.random.default_rng(0).random((200_000, variables)))
        self.noise = 0.05 * np.ptp(cube, axis=0)
        self.reference = (
            cube[moels.pareto.is_nondominated(cube)] if reference is None else reference
        )

    def problem(self, seed):
        rng = np.random.default_rng(seed)

        def simulate(v):
            noise = self.noise * (rng.choice([0.2, 3]) if self.is_unequal else 1)
            a, b = rng.normal(self.truth(np.array([list(v.values())]))[0], noise)
            errors = {"a_std": noise[0], "b_std": noise[1]} if self.is_known else {}
            return {"a": a, "b": b} | errors

        variables = {f"x{i}": (0, 1) for i in range(self.variables)}
        return moels.Problem(simulate, variables, {"a": "min", "b": "min"})

    def excess(self, Y):
        return np.zeros(len(Y))


def branin_currin(X):
    (a, b), (u, v) = X.T, (15 * X - [5, 0]).T
    valley = v - 5.1 * (u / (2 * np.pi)) ** 2 + 5 * u / np.pi - 6
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return np.c_[branin, -np.expm1(-0.5 / np.maximum(b, 1e-300)) * ratio]


def dtlz2(X):
    angle, radius = X[:, 0] * np.pi / 2, 1 + ((X[:, 1:] - 0.4) ** 2).sum(axis=1)
    return np.c_[np.cos(angle), np.sin(angle)] * radius[:, None]


ARC = dtlz2(np.linspace(0, 1, 500)[:, None])
CASES = {
    "inventory": Inventory,
    "branin-currin": functools.partial(Additive, branin_currin, 2, 60),
    "dtlz2": functools.partial(Additive, dtlz2, 10, 300, ARC),
}


def measure(case, seed, **options):
    def share(F):
        low, span = case.reference.min(axis=0), np.ptp(case.reference, axis=0)
        volume = functools.partial(moels.indicators.hypervolume, reference=[1.1] * F.shape[1])
        return volume((F - low) / span) / volume((case.reference - low) / span)

    start = time.process_time()
    result = moels.minimize(case.problem(seed), seed=seed, **options)
    F, seconds = result.F, time.process_time() - start
    true, m = case.truth(result.X), F.shape[1]
    errors = np.abs(np.c_[F, result.G] - true) / np.c_[result.F_std, result.G_std].clip(1e-300)
    excess = case.excess(true)
    return (
        share(F),
        share(true[excess <= 0, :m]),
        np.mean(excess > 1),
        np.mean(errors <= 2),
        seconds,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--budget", type=int)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--algorithm", default="guided")
    parser.add_argument("--without", help="a step or a part of the default search")
    parser.add_argument("--plain", action="store_true")
    parser.add_argument("--unequal", action="store_true", help="not for the inventory")
    parser.add_argument("--known", action="store_true", help="not for the inventory")
    given = parser.parse_args()
    case = CASES[given.case]()
    case.is_unequal, case.is_known = given.unequal, given.known
    options = {"budget": given.budget or case.budget, "algorithm": given.algorithm}
    if given.without:
        options["algorithm"] = moels.algorithms.Guided(without=[given.without])
    seeds = range(1, given.seeds + 1)
    rows = np.array([measure(case, seed, noisy=not given.plain, **options) for seed in seeds])
    line = "reported {:.3f}, true {:.3f}, clearly infeasible {:.1%}, covered {:.0%}, {:.1f} s a run"
    print(line.format(*rows.mean(axis=0)), f"(true in the worst seed: {rows[:, 1].min():.3f})")
    print("true, by seed:", *(f"{share:.3f}" for share in rows[:, 1]))
