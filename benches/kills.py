"""Kills a run with SIGKILL at random moments, and checks its study after each.

    python benches/kills.py [--kills 100]

Meanwhile the run copies its own folder, other processes read the study with SQLite and try to write
to it, and now and then it is turned back into format 1, to be migrated.
It fails if anything is lost, repeated or changed.
"""

import argparse
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from collections import Counter
from contextlib import closing, suppress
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


def optimise(fun, workers, budget, storage=None, callback=None):
    options = {"workers": workers, "budget": budget, "storage": storage, "callback": callback}
    return moels.minimize(fun, BOUNDS, seed=1, allowed=lambda x: x[2] < 0.9, **options)


def victim(folder, workers, budget):
    def logged(x):
        with open(Path(folder, "calls"), "a") as calls:
            print(x.tobytes().hex(), file=calls)
        time.sleep(0.001 * int(workers))
        return simulate(x)

    def copy(_result):
        if random.random() < 0.3:
            for file in Path(folder).glob("study.db*"):
                with suppress(FileNotFoundError):
                    shutil.copy(file, Path(folder, "copy"))

    warnings.filterwarnings("ignore", ".*-lock was deleted")  # `disturb` does that.
    print("starting", flush=True)
    optimise(logged, int(workers), int(budget), Path(folder, "study.db"), copy)


def as_format_1(path):
    """Rewrites a study of successes and failures alone as the first release stored it."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.create_function("crc", 2, lambda x, y: zlib.crc32(x + y))
        database.executescript(
            """
            CREATE TABLE old (id INTEGER PRIMARY KEY, added, x, status, y, error, outputs,
                after_event, time, checksum);
            INSERT INTO old SELECT id, added, x, status, y, error, outputs, after_event, time,
                crc(x, y) FROM evaluations;
            DROP VIEW evaluations; DROP TABLE records; DROP TABLE designs; DROP TABLE snapshots;
            ALTER TABLE old RENAME TO evaluations;
            ALTER TABLE events DROP COLUMN checksum; ALTER TABLE study DROP COLUMN checksum;
            PRAGMA user_version = 1;
            """
        )


def disturb(path, has_writer, rng):
    """Reads the study from outside, or tries to be its second writer."""
    if path.exists() and rng.random() < 0.5:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            database.execute("SELECT count(*) FROM evaluations").fetchall()
    elif has_writer and rng.random() < 0.2:
        with suppress(PermissionError):  # Windows deletes no open file.
            Path(f"{path}-lock").unlink(missing_ok=True)
        # It gets in only if the run has ended, and then changes nothing.
        with suppress(RuntimeError):
            moels.Optimizer.open(path).close()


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
            while (done := len(calls.read_text().split())) < size and process.poll() is None:
                disturb(Path(folder, "study.db"), done > 0, rng)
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
                if now and rng.random() < 0.2:
                    moels.Optimizer.open(path).close()
                    with closing(sqlite3.connect(path)) as database:
                        is_new = database.execute("PRAGMA user_version").fetchone() != (1,)
                    if is_new:
                        as_format_1(path)
                        tally["migrations"] += 1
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
    print("| Workers | Kills | Migrations | Lost | Repeated | Most in flight | As if unbroken |")
    print("|---" * 7 + "|")
    for workers in (1, 3):
        tally = trial(workers, options.kills, random.Random(workers))
        cells = [tally[key] for key in ("kills", "migrations", "lost", "repeated", "in flight")]
        cells = [workers, *cells, f"{tally['equal']} of {tally['studies']} studies"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        assert not tally["lost"] + tally["repeated"], tally
        assert tally["in flight"] <= workers, tally
        assert tally["equal"] == tally["studies"], tally


if __name__ == "__main__":
    main()
