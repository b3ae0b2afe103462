"""What workers and study files cost. Needs optuna.

    python benches/study.py

Both stores write each change before the call returns, and neither waits for the disk at each one:
moels has its backlog, and Optuna gets a write-ahead log.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import optuna
import sqlalchemy

import moels

VARIABLES, OBJECTIVES = 10, 3
BOUNDS = [(0, 1)] * VARIABLES
WORKERS = 8
CLOCKS = ("elapsed", "CPU time")


def objectives(x):
    return ((x[..., None, :] - np.linspace(0.25, 0.75, OBJECTIVES)[:, None]) ** 2).sum(axis=-1)


def sleepy(variables):
    x = np.array(list(variables.values()))
    start = time.perf_counter()
    time.sleep(np.random.default_rng(x.view(np.uint64)).uniform(0.05, 0.5))
    outputs = {f"f{i}": value for i, value in enumerate(objectives(x))}
    return outputs | {"seconds": time.perf_counter() - start}


def busy_share(asynchronous, folder):
    """Of the whole call, the workers' start and the study file included."""
    variables = {f"x{i}": pair for i, pair in enumerate(BOUNDS)}
    problem = moels.Problem(sleepy, variables, {f"f{i}": "min" for i in range(OBJECTIVES)})
    options = {"workers": WORKERS, "asynchronous": asynchronous, "budget": 500, "seed": 1}
    start = time.perf_counter()
    result = moels.minimize(problem, storage=folder / f"busy-{asynchronous}.db", **options)
    elapsed = time.perf_counter() - start
    return result.to_pandas(history=True)["seconds"].sum() / (WORKERS * elapsed)


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def moels_trials(count, path):
    optimizer = moels.Optimizer(BOUNDS, budget=count, seed=1, algorithm="random", storage=path)
    start = clocks()
    while trials := optimizer.ask(1):
        optimizer.tell(trials[0].id, objectives(trials[0].x))
    del optimizer
    return (clocks() - start) / count


def as_durable_as_moels(connection, _):
    """By default Optuna waits for the disk at every commit. moels flushes twice a second."""
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")


def optuna_study(path):
    storage = None
    if path:
        storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        storage.engine.dispose()
        sqlalchemy.event.listen(storage.engine, "connect", as_durable_as_moels)
    return optuna.create_study(
        storage=storage,
        directions=["minimize"] * OBJECTIVES,
        sampler=optuna.samplers.RandomSampler(1),
    )


def optuna_trials(count, path):
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(VARIABLES)])
        return objectives(x).tolist()

    study = optuna_study(path)
    start = clocks()
    study.optimize(objective, count)
    return (clocks() - start) / count


def storing_cost(trials, count, path):
    """Seconds per evaluation, beyond the same loop in memory."""
    return trials(count, path) - trials(count, None)


def least_time(function):
    def once():
        start = clocks()
        function()
        return clocks() - start

    return np.min([once() for _ in range(3)], axis=0)


def loading_time(count, path):
    options = {"budget": count, "seed": 1, "algorithm": "random", "batched": True}
    moels.minimize(objectives, BOUNDS, storage=path, **options)

    def load():
        result = moels.load(path)
        assert len(result.history.X) == count
        assert len(result.F)

    return least_time(load)


def reopening_time(count, path):
    """To open a study of single asks, tell one answer, and close it."""
    with moels.Optimizer(BOUNDS, budget=2 * count, seed=1, algorithm="random", storage=path) as lab:
        for _ in range(count):
            trial = lab.ask()[0]
            lab.tell(trial.id, objectives(trial.x))
        waiting = lab.ask(3)

    def tell():
        with moels.Optimizer.open(path) as lab:
            lab.tell((trial := waiting.pop()).id, objectives(trial.x))

    return least_time(tell)


def main():
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    # Not the system's temporary folder, which may be in memory.
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name).absolute()
        free, rounds = busy_share(True, folder), busy_share(False, folder)
        ours = storing_cost(moels_trials, 3000, folder / "moels.db")
        theirs = storing_cost(optuna_trials, 100, folder / "optuna.db")
        loading = loading_time(100_000, folder / "large.db")
        reopening = reopening_time(20_000, folder / "reopened.db")
    print(f"| Measure | moels | Optuna {optuna.__version__} | Ratio |\n|---|---|---|---|")
    print(f"| {WORKERS} workers busy, `asynchronous=True` | {free:.1%} | | |")
    print(f"| {WORKERS} workers busy, in rounds | {rounds:.1%} | | |")
    for kind, our, their in zip(CLOCKS, ours * 1e3, theirs * 1e3, strict=True):
        cells = f"{our:.2f} ms | {their:.0f} ms | {their / our:.0f}"
        print(f"| Storing an evaluation, {kind} | {cells} |")
    for kind, seconds in zip(CLOCKS, loading, strict=True):
        print(f"| Loading 100,000 evaluations, {kind} | {seconds:.2f} s | | |")
    print(f"| Reopening 20,000 evaluations to tell one, elapsed | {reopening[0]:.2f} s | | |")


if __name__ == "__main__":
    main()
