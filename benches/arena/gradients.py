"""What is a Jacobian worth? Smooth problems with many variables, against a gradient-based peer.

    python gradients.py --budget 100             # moels with jacobian=
    python gradients.py --budget 100 --without   # the same without
    python gradients.py --versus-without         # against moels without, on rugged problems too
    python gradients.py --record                 # the peers' curves

One evaluation gives the values and their Jacobian, as a solver with an adjoint does. Central
differences stand in for the adjoint, and are not counted. The peer is what such users run today:
SLSQP on one goal-attainment problem after another. It is told the true ideal and nadir points,
starts each from the best design so far, and has the best of three iteration limits at each count.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import cases
from cases import Array, Case, bbob, coupled, from_pymoo
from peers import median_curve
from quality import Recorder, quality_curve, speed_up
from suites import FOLDER, load, matches, save

RECORDED = 2000
#: The arena's problems with many local optima, jumps, penalties or slivers.
HARD = "zdt4,dtlz1-5,dtlz7,wfg2,wfg4-8,wfg9,mw3,rugged,penalised,sawtooth,coupled-wfg4"
PEERS = FOLDER / "gradient_peers.json"


def jacobian(case: Case, x: Array) -> Array:
    """A row for each objective and then each constraint."""
    steps = 1e-6 * np.eye(len(x))
    above, below = np.minimum(x + steps, 1), np.maximum(x - steps, 0)
    values = np.hstack(case.evaluate(np.vstack([above, below])))
    return np.ascontiguousarray((values[: len(x)] - values[len(x) :]).T / np.diag(above - below))


def cantilever(segments: int) -> Case:
    """A width and a depth per segment: mass, two deflections and twist, under stress limits."""
    arm = 1 - (np.arange(segments) + 0.5) / segments

    def evaluate(X: Array) -> tuple[Array, Array]:
        width, depth = np.hsplit(1 + 4 * X, 2)
        polar = width * depth * (width**2 + depth**2)
        parts = width * depth, arm**2 / (width * depth**3), arm**3 / (depth * width**3), 1 / polar
        stress = (12 * arm / (width * depth**2))[:, :: segments // 10]
        return np.log(np.column_stack([part.mean(axis=1) for part in parts])), stress - 1

    return with_payoff(2 * segments, evaluate)


def fitting(n: int, m: int, seed: int = 0) -> Case:
    """One set of parameters for m badly conditioned, mildly nonlinear least-squares fits."""
    rng = np.random.default_rng(seed)
    turns = np.linalg.qr(rng.standard_normal((m, n, n)))[0] * np.geomspace(0.1, 3, n)
    centres = rng.uniform(0.2, 0.8, (m, 1, n))

    def evaluate(X: Array) -> tuple[Array, Array]:
        residuals = np.sinh((X - centres) @ turns)
        return (residuals**2).mean(axis=2).T, np.empty((len(X), 0))

    payoff = evaluate(centres[:, 0])[0]
    return Case(n, 0, evaluate, np.zeros(m), payoff.max(axis=0))


def with_payoff(n: int, evaluate: Callable[[Array], tuple[Array, Array]]) -> Case:
    """Takes the ideal and nadir points from each objective's own optimum."""
    from scipy.optimize import minimize

    F, G = evaluate(np.full((1, n), 0.5))
    m, case = F.shape[1], Case(n, G.shape[1], evaluate, F[0], F[0])
    limits = {
        "type": "ineq",
        "fun": lambda x: -evaluate(x[None])[1][0],
        "jac": lambda x: -jacobian(case, x)[m:],
    }
    optima = [
        minimize(
            lambda x, i=i: evaluate(x[None])[0][0, i],
            np.full(n, 0.5),
            jac=lambda x, i=i: jacobian(case, x)[i],
            bounds=[(0, 1)] * n,
            constraints=limits if case.n_constraints else (),
            method="SLSQP",
            options={"ftol": 1e-10, "maxiter": 300},
        ).x
        for i in range(m)
    ]
    payoff = evaluate(np.array(optima))[0].round(3)
    return Case(n, case.n_constraints, evaluate, payoff.min(axis=0), payoff.max(axis=0))


CASES: dict[str, Callable[[], Case]] = {
    "cantilever-4": lambda: cantilever(40),
    "fitting-3": lambda: fitting(100, 3),
    "fitting-8": lambda: fitting(60, 8),
    "coupled-dtlz2-5": lambda: coupled(from_pymoo("dtlz2", 0, 1, n_var=50, n_obj=5)),
    "bbob-valley-2": lambda: bbob([2, 9], 20, 3),
    "bbob-wide-8": lambda: bbob([1, 1, 2, 8, 9, 13, 14, 1], 40),
}


class SpentError(Exception):
    """Ends SLSQP when the budget is used up."""


def slsqp(record: Recorder, budget: int, seed: int, iterations: int) -> None:
    from scipy.optimize import minimize

    case, rng = record.case, np.random.default_rng(seed)
    n, m, span = case.n_variables, case.n_objectives, case.nadir - case.ideal
    known: dict[bytes, Array] = {}

    def outputs(x: Array) -> Array:
        x = np.clip(x, 0, 1)
        if x.tobytes() not in known:
            if record.count >= budget:
                raise SpentError
            F, G = record(x[None])
            known[x.tobytes()] = np.r_[(F[0] - case.ideal) / span, G[0]]
        return known[x.tobytes()]

    scales = np.r_[span, np.ones(case.n_constraints)][:, None]
    lifted = np.r_[np.ones(m), np.zeros(case.n_constraints)]
    outputs(rng.random(n))
    for turn in range(20 * budget):
        spread = 1e3 if turn == 0 else 1 if turn % 2 else 0.2  # The centre, anywhere, the edges.
        goal = np.r_[rng.dirichlet(np.full(m, spread)), 0 * lifted[m:]]
        Y = np.array(list(known.values())) - goal
        best = np.argmin(Y[:, :m].max(axis=1) + 1e3 * np.maximum(Y[:, m:], 0).sum(axis=1))
        limits = {
            "type": "ineq",
            "fun": lambda z, goal=goal: z[-1] * lifted + goal - outputs(z[:-1]) - 1e-6,
            "jac": lambda z: np.c_[-jacobian(case, np.clip(z[:-1], 0, 1)) / scales, lifted],
        }
        try:
            minimize(
                lambda z: z[-1],
                np.r_[np.frombuffer(list(known)[best]), Y[best, :m].max()],
                jac=lambda z: np.eye(n + 1)[-1],
                bounds=[(0, 1)] * n + [(None, None)],
                constraints=limits,
                method="SLSQP",
                options={"maxiter": iterations},
            )
        except SpentError:
            return


def quality_of(case: Case, budget: int, seed: int, with_jacobian: bool) -> tuple[float, float]:
    """With moels's own processor time per evaluation, in ms."""
    import moels

    record, elsewhere = Recorder(case), 0.0

    def fun(x: Array) -> object:
        F, G = record(x[None])
        return (F[0], G[0]) if case.n_constraints else F[0]

    def adjoint(x: Array) -> Array:
        nonlocal elsewhere
        start, slopes = time.process_time(), jacobian(case, x)
        elsewhere += time.process_time() - start
        return slopes

    start = time.process_time()
    moels.minimize(
        fun,
        [(0, 1)] * case.n_variables,
        n_constraints=case.n_constraints,
        jacobian=adjoint if with_jacobian else None,
        budget=budget,
        seed=seed,
    )
    seconds = time.process_time() - start - record.seconds - elsewhere
    return quality_curve(case, *record.evaluations())[-1], 1e3 * seconds / budget


def medians(case: Case, args: argparse.Namespace, with_jacobian: bool) -> Array:
    runs = [quality_of(case, args.budget, seed + 1, with_jacobian) for seed in range(args.seeds)]
    return np.median(runs, axis=0)


def against_slsqp(args: argparse.Namespace) -> float:
    peers, ratios = load(PEERS), []
    for name in (name for name in CASES if matches(name, args.only or "")):
        case = CASES[name]()
        if args.record and name not in peers:
            warnings.filterwarnings("ignore")
            solvers = {f"SLSQP {k}": partial(slsqp, iterations=k) for k in (3, 10, 40)}
            peers[name] = {peer: median_curve(case, f, RECORDED) for peer, f in solvers.items()}
            save(peers, PEERS)
        quality, ms = medians(case, args, not args.without)
        ratio, capped = speed_up(quality, args.budget, list(peers[name].values()))
        ratios.append(ratio)
        print(f"{name:<20}{quality:>9.4f}{'>' * capped:>3}{ratio:.2f}x{ms:>9.1f} ms", flush=True)
    mean = float(np.exp(np.mean(np.log(ratios))))
    print(f"budget {args.budget}: {mean:.2f}x against SLSQP, worst {min(ratios):.2f}x")
    return mean


def against_itself(args: argparse.Namespace) -> None:
    print(f"{'quality':<20}{'with':>9}{'without':>9}")
    for name in (name for name in cases.CASES if matches(name, args.only or HARD)):
        case = cases.CASES[name]()
        with_it, without = (medians(case, args, given)[0] for given in (True, False))
        print(f"{name:<20}{with_it:>9.4f}{without:>9.4f}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", help="only problems whose names contain one of a,b")
    parser.add_argument("--without", action="store_true", help="give moels no Jacobian")
    parser.add_argument("--versus-without", action="store_true", help="on the arena's problems")
    parser.add_argument("--record", action="store_true", help="record the missing peers' curves")
    parser.add_argument("--require", type=float, default=0, help="exit 1 below this mean")
    args = parser.parse_args()
    if args.versus_without:
        against_itself(args)
        return 0
    return int(against_slsqp(args) < args.require)


if __name__ == "__main__":
    sys.exit(main())
