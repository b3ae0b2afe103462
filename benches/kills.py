"""Kills a run with SIGKILL at random moments, and checks its study after each.

    python benches/kills.py [--kills 100]

It prints the table of docs/study-file.md, and fails if anything is lost, repeated or changed.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import moels

BOUNDS = [(0, 1)] * 6
#: A process is killed in its first seconds, as it opens the study, or after some calls.
OPENING = 0.06
MAX_CALLS = 25
EVALUATIONS_PER_KILL = 25


def simulate(x):
    if x[1] > 0.9:
        raise ArithmeticError("diverged")
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - np.sqrt(x[0] / g))


def optimise(fun, workers, budget, storage=None):
    options = {"workers": workers, "budget": budget, "storage": storage}
    return moels.minimize(fun, BOUNDS, seed=1, allowed=lambda x: x[2] < 0.9, **options)


def victim(folder, workers, budget):
    def logged(x):
        with open(Path(folder, "calls"), "a") as calls:
            print(x.tobytes().hex(), file=calls)
        time.sleep(0.001 * int(workers))
        return simulate(x)

    print("starting", flush=True)
    optimise(logged, int(workers), int(budget), Path(folder, "study.db"))


def answers(result):
    history = result.history
    rows = zip(history.X, history.F, history.status, history.error, strict=True)
    return {
        x.tobytes().hex(): (f.tobytes(), *rest) if rest[0] == "ok" else rest for x, f, *rest in rows
    }


def lives(folder, workers, budget, rng):
    """Yields after each life of a process: whether it was killed, and what it evaluated."""
    command = [sys.executable, __file__, "--victim", folder, str(workers), str(budget)]
    calls = Path(folder, "calls")
    while True:
        calls.write_text("")
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            # Counted in calls, so that kills reach every stage of a run on a slow machine too.
            size = rng.choice([0, rng.randint(1, MAX_CALLS), rng.randint(1, MAX_CALLS)])
            while len(calls.read_text().split()) < size and process.poll() is None:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.005 if size else OPENING))
            killed = process.poll() is None
            process.kill()
            assert killed or process.returncode == 0, "the run failed"
            process.stdout.read()  # It ends when the last worker has.
        yield killed, calls.read_text().split()


def trial(workers, kills, rng):
    """Studies are run to their end, one after another, until there have been enough kills."""
    budget = min(EVALUATIONS_PER_KILL * kills, 300)
    expected, tally = optimise(simulate, workers, budget), Counter()
    while tally["kills"] < kills:
        with tempfile.TemporaryDirectory() as folder:
            path, stored = Path(folder, "study.db"), {}
            for killed, calls in lives(folder, workers, budget, rng):
                now = answers(moels.load(path)) if path.exists() else {}
                tally["kills"] += killed
                tally["lost"] += sum(now.get(x) != answer for x, answer in stored.items())
                tally["repeated"] += sum(x in stored for x in calls)
                tally["in flight"] = max(tally["in flight"], sum(x not in now for x in calls))
                stored = now
                if len(stored) == budget or tally["kills"] == kills:
                    break
            finished = optimise(simulate, workers, budget, path)
            tally["studies"] += 1
            tally["equal"] += list(answers(finished).items()) == list(answers(expected).items())
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--victim", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.victim:
        return victim(*options.victim)
    print("| Workers | Kills | Lost | Repeated | Most in flight | Equal to an unbroken run |")
    print("|---|---|---|---|---|---|")
    for workers in (1, 3):
        tally = trial(workers, options.kills, random.Random(workers))
        cells = [tally[key] for key in ("kills", "lost", "repeated", "in flight")]
        cells = [workers, *cells, f"{tally['equal']} of {tally['studies']} studies"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        assert not tally["lost"] + tally["repeated"], tally
        assert tally["in flight"] <= workers, tally
        assert tally["equal"] == tally["studies"], tally


if __name__ == "__main__":
    main()
