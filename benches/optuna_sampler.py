"""moels's sampler against Optuna's own, on DTLZ2 with 5 objectives, 14 variables and 300 trials.

Needs the `test` extra.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np
import optuna
from pymoo.problems import get_problem

from moels.integrations.optuna import Sampler

TRIALS = 300
DTLZ2 = get_problem("dtlz2", n_var=14, n_obj=5)
#: The front reaches 1 in each objective. The second also rewards designs that are far from it.
REFERENCES = (1.1, 2.0)
SAMPLERS = {
    "TPESampler": lambda seed: optuna.samplers.TPESampler(seed=seed),
    "NSGAIIISampler": lambda seed: optuna.samplers.NSGAIIISampler(seed=seed),
    "moels": lambda seed: Sampler(seed=seed),
}


def objective(trial):
    x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(DTLZ2.n_var)]
    return DTLZ2.evaluate(np.array(x)).tolist()


def measure(name, seed):
    """The hypervolume of all trials for each reference, and the study's CPU seconds."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    sampler = SAMPLERS[name](seed)
    study = optuna.create_study(directions=["minimize"] * DTLZ2.n_obj, sampler=sampler)
    start = time.process_time()
    study.optimize(objective, n_trials=TRIALS)
    seconds = time.process_time() - start
    F = np.array([trial.values for trial in study.trials])
    return [moocore.hypervolume(F, ref=[end] * DTLZ2.n_obj) for end in REFERENCES] + [seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    with ProcessPoolExecutor(len(seeds)) as pool:
        pending = {name: pool.map(measure, [name] * len(seeds), seeds) for name in SAMPLERS}
        runs = {name: list(rows) for name, rows in pending.items()}
    print("| sampler | hypervolume to 1.1 (range) | to 2 | CPU seconds |")
    print("|---|---|---|---|")
    for name, rows in runs.items():
        near, far, seconds = np.median(rows, axis=0)
        spread = f"{min(rows)[0]:.3f} to {max(rows)[0]:.3f}"
        print(f"| {name} | {near:.3f} ({spread}) | {far:.2f} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
