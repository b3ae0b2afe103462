"""Times "nsga2" beside its peers, then compares its hypervolume and that of "moead" with theirs.

python benches/nsga2.py [speed | quality]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pygmo
import pymoors
from fcmaes.modecpp import MODE_C
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions
from scipy.optimize import Bounds
from timing import Batched, Floats, PymooProblem, print_table, pymoo_nsga2, seconds, trivial

import moels
from moels.algorithms import Moead

POPULATION = 100
TIMED_BUDGET, TIMED_VARIABLES = 50_000, 12
QUALITY_BUDGET, SEEDS = 10_000, range(5)
PROBLEMS = {
    "ZDT1": moels.problems.zdt1(10),
    "ZDT2": moels.problems.zdt2(10),
    "ZDT3": moels.problems.zdt3(10),
    "DTLZ2": moels.problems.dtlz2(3),
    "DTLZ7": moels.problems.dtlz7(3, 12),
}
NEIGHBOURS = 20


class PygmoProblem:
    def __init__(self, fun: Batched, n: int, m: int) -> None:
        self.fun, self.n, self.m = fun, n, m

    def fitness(self, x: Floats) -> Floats:
        return self.fun(x[None])[0]

    def batch_fitness(self, flat: Floats) -> Floats:
        return self.fun(flat.reshape(-1, self.n)).ravel()

    def get_bounds(self) -> tuple[Floats, Floats]:
        return np.zeros(self.n), np.ones(self.n)

    def get_nobj(self) -> int:
        return self.m


def moels_run(algorithm: object, fun: Batched, n: int, budget: int, seed: int) -> Floats:
    options = {"batched": True, "budget": budget, "seed": seed, "progress": False}
    return moels.minimize(fun, [(0, 1)] * n, algorithm=algorithm, **options).population.F


def moels_nsga2(fun: Batched, n: int, m: int, budget: int, seed: int = 1) -> Floats:
    return moels_run("nsga2", fun, n, budget, seed)


def pygmo_nsga2(fun: Batched, n: int, m: int, budget: int, seed: int = 1) -> Floats:
    generations = budget // POPULATION - 1
    algorithm = pygmo.nsga2(generations, cr=0.9, eta_c=15, m=1 / n, eta_m=20, seed=seed)
    algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    population = pygmo.population(PygmoProblem(fun, n, m), POPULATION, seed=seed)
    return pygmo.algorithm(algorithm).evolve(population).get_f()


def fcmaes_nsga2(fun: Batched, n: int, m: int, budget: int) -> None:
    bounds = Bounds(np.zeros(n), np.ones(n))
    mode = MODE_C(m, 0, bounds, POPULATION, nsga_update=True, rg=np.random.default_rng(1))
    for _ in range(budget // POPULATION):
        mode.tell(fun(mode.ask()))


def pymoors_nsga2(fun: Batched, n: int, m: int, budget: int) -> None:
    pymoors.Nsga2(
        sampler=pymoors.RandomSamplingFloat(min=0, max=1),
        crossover=pymoors.SimulatedBinaryCrossover(distribution_index=15),
        mutation=pymoors.GaussianMutation(gene_mutation_rate=1 / n, sigma=0.05),
        fitness_fn=fun,
        constraints_fn=pymoors.Constraints(lower_bound=0.0, upper_bound=1.0),
        num_vars=n,
        population_size=POPULATION,
        num_offsprings=POPULATION,
        num_iterations=budget // POPULATION - 1,
        verbose=False,
        seed=1,
    ).run()


def lattice(m: int) -> Floats:
    """100 weights for two objectives and 105 for three, as pygmo makes them."""
    return get_reference_directions("das-dennis", m, n_partitions={2: 99, 3: 13}[m])


def moels_moead(variation: str, fun: Batched, n: int, m: int, budget: int, seed: int) -> Floats:
    # The peers multiply by their weights, where a target divides.
    targets = 1 / np.maximum(lattice(m), 1e-4)
    like_pymoo = {"crossover": 1.0, "crossover_index": 20, "replacements": NEIGHBOURS}
    own = like_pymoo if variation == "sbx" else {"replacements": 2}
    shared = {"neighbours": NEIGHBOURS, "dynamic": False, "archive": None, "scale": 1}
    settings = Moead(targets=targets, variation=variation, **shared, **own)
    return moels_run(settings, fun, n, budget, seed)


def pymoo_moead(fun: Batched, n: int, m: int, budget: int, seed: int) -> Floats:
    algorithm = MOEAD(lattice(m), NEIGHBOURS, Tchebicheff(), prob_neighbor_mating=0.9)
    return minimize(PymooProblem(fun, n, m), algorithm, ("n_eval", budget), seed=seed).F


def pygmo_moead(fun: Batched, n: int, m: int, budget: int, seed: int) -> Floats:
    size = len(lattice(m))
    algorithm = pygmo.moead(budget // size - 1, neighbours=NEIGHBOURS, seed=seed)
    population = pygmo.population(PygmoProblem(fun, n, m), size, seed=seed)
    return pygmo.algorithm(algorithm).evolve(population).get_f()


def speed() -> Iterator[list[object]]:
    for m in (2, 3, 10):
        task = trivial(m), TIMED_VARIABLES, m, TIMED_BUDGET
        pymoo = seconds(partial(pymoo_nsga2, *task), 1)
        # In turns, so that all meet the same load.
        quick = moels_nsga2, pygmo_nsga2, fcmaes_nsga2, pymoors_nsga2
        turns = [[seconds(partial(run, *task), 1) for run in quick] for _ in range(5)]
        ours, *compiled = np.min(turns, axis=0)
        times = [f"{time * 1e3:,.0f} ms" for time in (ours, pymoo, *compiled)]
        yield [m, *times, f"{pymoo / ours:.0f}", f"{min(compiled) / ours:.1f}"]


def hypervolume(problem: moels.Problem, run: Callable[..., Floats], seeds: range) -> str:
    """The median and the range, as shares of the true front's hypervolume."""

    def fun(X: Floats) -> Floats:
        return np.column_stack(
            [*problem.fun(dict(zip(problem.variables, X.T, strict=True))).values()]
        )

    front, sizes = problem.front(500), (len(problem.variables), len(problem.objectives))
    volume = partial(moels.indicators.hypervolume, reference=front.max(0) + 0.1 * np.ptp(front, 0))
    shares = [volume(run(fun, *sizes, QUALITY_BUDGET, seed)) / volume(front) for seed in seeds]
    return f"{np.median(shares):.3f} ({min(shares):.3f}-{max(shares):.3f})"


def quality(names: list[str], runs: dict[str, Callable[..., Floats]]) -> None:
    def row(name: str) -> list[str]:
        # pymoo's MOEA/D takes seconds for each run.
        seeds = [SEEDS[:3] if run is pymoo_moead else SEEDS for run in runs.values()]
        return [name, *map(partial(hypervolume, PROBLEMS[name]), runs.values(), seeds)]

    print_table(["Problem", *runs], map(row, names))


if __name__ == "__main__":
    parts = sys.argv[1:] or ["speed", "quality"]
    if "speed" in parts:
        times = ["moels", "pymoo", "pygmo", "fcmaes", "pymoors"]
        print_table(["Objectives", *times, "pymoo / moels", "Fastest compiled / moels"], speed())
    if "quality" in parts:
        quality(
            list(PROBLEMS), {'"nsga2"': moels_nsga2, "pymoo": pymoo_nsga2, "pygmo": pygmo_nsga2}
        )
        quality(
            ["ZDT1", "DTLZ2"],
            {
                '"moead", SBX': partial(moels_moead, "sbx"),
                "pymoo": pymoo_moead,
                '"moead", DE': partial(moels_moead, "de-current"),
                "pygmo": pygmo_moead,
            },
        )
