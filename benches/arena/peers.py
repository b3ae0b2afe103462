"""Records the peers' curves that a suite lacks. Needs optuna and botorch besides.

Peers run with their default operators. The population-based ones run twice, with a large
population and with a small one, which suits small budgets better.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from botorch_peer import botorch
from cases import Array, Case
from quality import CHECKPOINTS, Recorder, Solver, quality_curve
from suites import STRONG_PEERS, SUITES, load, matches, save

SEEDS = (1, 2, 3)
PENALTY = 1e12
REDUCED = "sobol,NSGA,MOEA/D,fcmaes"
STRONG_CASES = "zdt1-2", "welded-beam-2", "bbob-smooth-2"
Roster = dict[str, tuple[Solver, int]]


@cache
def directions(m: int, count: int) -> Array:
    from pymoo.util.ref_dirs import get_reference_directions

    return get_reference_directions("energy", m, count, seed=1, n_max_iter=200)


def answers(record: Recorder, X: Array) -> tuple[Array, Array]:
    """The peers know no failures, so they are told a huge number, as their users would."""
    F, G = record(np.clip(X, 0, 1))
    return np.where(np.isfinite(F), F, PENALTY), np.where(np.isfinite(G), G, PENALTY)


def pymoo(algorithm: str, size: int) -> Solver:
    def solve(record: Recorder, budget: int, seed: int) -> None:
        from pymoo.algorithms.moo import age2, moead, nsga2, nsga3, rvea, sms
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        case = record.case
        m, count = case.n_objectives, max(size, 2 * case.n_objectives)

        class Wrapped(Problem):
            def _evaluate(self, X: Array, out: dict[str, Any]) -> None:
                out["F"], G = answers(record, X)
                if case.n_constraints:
                    out["G"] = G

        method = {
            "nsga2": lambda: nsga2.NSGA2(count),
            "nsga3": lambda: nsga3.NSGA3(directions(m, count)),
            "rvea": lambda: rvea.RVEA(directions(m, count)),
            "moead": lambda: moead.ParallelMOEAD(directions(m, count), n_neighbors=count // 5),
            "age2": lambda: age2.AGEMOEA2(count),
            "sms": lambda: sms.SMSEMOA(count),
        }[algorithm]()
        sizes = {"n_var": case.n_variables, "n_obj": m, "n_ieq_constr": case.n_constraints}
        minimize(Wrapped(xl=0, xu=1, **sizes), method, ("n_eval", budget), seed=seed)

    return solve


def optuna(sampler: str) -> Solver:
    def solve(record: Recorder, budget: int, seed: int) -> None:
        import optuna

        def objective(trial: optuna.Trial) -> list[float]:
            x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(record.case.n_variables)]
            F, G = answers(record, np.array([x]))
            for i, g in enumerate(G[0]):
                trial.set_constraint(f"g{i}", float(g))
            return F[0].tolist()

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        optuna.create_study(
            directions=["minimize"] * record.case.n_objectives,
            sampler=getattr(optuna.samplers, sampler)(seed=seed),
        ).optimize(objective, n_trials=budget)

    return solve


def fcmaes_mode(record: Recorder, budget: int, seed: int) -> None:
    from fcmaes.modecpp import MODE_C
    from scipy.optimize import Bounds

    case = record.case
    box = Bounds(np.zeros(case.n_variables), np.ones(case.n_variables))
    search = MODE_C(case.n_objectives, case.n_constraints, box, rg=np.random.default_rng(seed))
    while record.count < budget:
        search.tell(np.hstack(answers(record, search.ask())))


def sobol(record: Recorder, budget: int, seed: int) -> None:
    from scipy.stats.qmc import Sobol

    record(Sobol(record.case.n_variables, rng=seed).random(budget))


def roster(case: Case) -> Roster:
    """Each peer that can run the case, with the number of evaluations recorded for it."""
    peers = {
        "sobol": (sobol, 5000),
        "pymoo NSGA-II 100": (pymoo("nsga2", 100), 20_000),
        "pymoo NSGA-II 24": (pymoo("nsga2", 24), 5000),
        "pymoo NSGA-III 100": (pymoo("nsga3", 100), 20_000),
        "pymoo NSGA-III 24": (pymoo("nsga3", 24), 5000),
        "pymoo RVEA 100": (pymoo("rvea", 100), 20_000),
        "pymoo AGE-MOEA-II 50": (pymoo("age2", 50), 5000),
        "fcmaes MODE 64": (fcmaes_mode, 20_000),
    }
    if case.n_objectives <= 8:  # Beyond that, 200 trials can take it minutes.
        peers["optuna TPE"] = (optuna("TPESampler"), 200)
    if not case.n_constraints:
        peers["pymoo MOEA/D 50"] = (pymoo("moead", 50), 5000)
    if case.n_objectives <= 3:
        peers["pymoo SMS-EMOA 50"] = (pymoo("sms", 50), 5000)
    return peers


def reduced_roster(case: Case) -> Roster:
    """Enough to train against, at half the cost."""
    return {name: peer for name, peer in roster(case).items() if matches(name, REDUCED)}


def strong_roster(case: Case) -> Roster:
    """The model-based peers. 112 is the first checkpoint beyond 100 evaluations."""
    return {"optuna GP": (optuna("GPSampler"), 112), "optuna TPE": (optuna("TPESampler"), 1000)}


def bayesian_roster(case: Case) -> Roster:
    """For small budgets. A checkpoint lies at 79 evaluations."""
    return {"botorch (told the reference point)": (botorch, 79)}


def median_curve(case: Case, solver: Solver, budget: int) -> list[float]:
    curves = []
    for seed in SEEDS:
        record = Recorder(case)
        solver(record, budget, seed)
        curve = quality_curve(case, *record.evaluations())
        curves.append(curve[np.minimum(CHECKPOINTS[budget >= CHECKPOINTS], len(curve)) - 1])
    return [float(f"{value:.6g}") for value in np.median(curves, axis=0)]


def complete(name: str, case: Case, peers: Roster, path: Path) -> None:
    """Runs the peers that the file lacks, then lets the two best at 5,000 go on to 20,000."""
    table = load(path)
    row = table.setdefault(name, {})

    def run(peer: str, budget: int) -> None:
        if len(row.get(peer, [])) >= np.sum(budget >= CHECKPOINTS):
            return
        start = time.process_time()
        try:
            row[peer] = median_curve(case, peers[peer][0], budget)
        except Exception as error:  # A peer that crashes on a case sits it out.
            print(f"{name}: {peer} failed: {error!r}", file=sys.stderr)
            return
        save(table, path)
        print(f"{name}: {peer} to {budget} in {time.process_time() - start:.0f} s", flush=True)

    for peer, (_, budget) in peers.items():
        run(peer, budget)
    at = int(np.searchsorted(CHECKPOINTS, 5000))
    for peer in sorted((p for p in row if len(row[p]) > at), key=lambda p: row[p][at])[-2:]:
        run(peer, 20_000)


def record_missing(
    cases: Mapping[str, Callable[[], Case]], peers_for: Callable[[Case], Roster], path: Path
) -> None:
    warnings.filterwarnings("ignore")
    for name, make in cases.items():
        case = make()
        complete(name, case, peers_for(case), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--suite", choices=SUITES, default="arena")
    which.add_argument("--strong-peers", action="store_true")
    args = parser.parse_args()
    cases, path = SUITES[args.suite]
    if args.strong_peers:
        record_missing({name: cases[name] for name in STRONG_CASES}, strong_roster, STRONG_PEERS)
    else:
        rosters = {"arena": roster, "applied": roster}
        rosters |= {"small": bayesian_roster, "held-out-small": bayesian_roster}
        record_missing(cases, rosters.get(args.suite, reduced_roster), path)


if __name__ == "__main__":
    main()
