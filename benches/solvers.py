"""What it costs to run an external program through `moels run`, and what the op-amp example finds.

    python benches/solvers.py [overhead] [busy] [log] [opamp]

By default it measures all four. It needs a POSIX system, and the last needs ngspice.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import moels

EXAMPLES = Path(__file__).parents[1] / "examples"
PROBLEM = r"""
templates = ["deck"]
seed = 1
[variables]
x = [0.0, 1.0]
y = [0.0, 1.0]
[outputs]
first = { pattern = 'x = (\S+)' }
second = { formula = "1 - sqrt(first) + y" }
[objectives]
first = "min"
second = "min"
"""
#: Most repeats are disturbed on a busy machine, so the quickest counts.
REPEATS = 3


def run(folder, settings):
    """Elapsed seconds, CPU seconds, and the peak memory of any of its processes in MB."""
    for old in folder.glob("study.*"):
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    (folder / "deck").write_text("x = {{x}}\n")
    (folder / "study.toml").write_text(settings + PROBLEM)
    started = time.perf_counter()
    command = [sys.executable, "-m", "moels", "run", "-q", folder / "study.toml"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def overhead(folder, count=400):
    """The time for each further evaluation, beyond starting the same program in a plain loop."""

    def bare():
        before = time.perf_counter(), sum(os.times()[:4])
        for _ in range(count):
            subprocess.run(["cat", folder / "deck"], stdout=subprocess.DEVNULL, check=True)
        return np.subtract((time.perf_counter(), sum(os.times()[:4])), before)

    def quickest(measure, *arguments):
        return np.min([measure(*arguments)[:2] for _ in range(REPEATS)], axis=0)

    for settings in ("", 'keep = "front"'):
        study = f'command = ["cat", "deck"]\n{settings}\nbudget = '
        extra = quickest(run, folder, f"{study}{count + 1}") - quickest(run, folder, f"{study}1")
        elapsed, cpu = 1000 * (extra - quickest(bare)) / count
        print(f"{settings or 'the defaults'}: adds {elapsed:.1f} ms, and {cpu:.1f} ms of CPU time")


def busy(folder, count=500, workers=8):
    """The share of the whole command's time that workers sleep. The search cannot pick a pause."""
    pauses = np.random.default_rng(1).uniform(0.05, 0.5, count).round(3)
    (folder / "pauses").mkdir()
    for id, pause in enumerate(pauses):
        (folder / "pauses" / str(id)).write_text(f"{pause}\n")
    script = f"read pause < {folder}/pauses/$MOELS_ID; echo x = $0; exec sleep $pause"
    settings = f"command = ['sh', '-c', '{script}', '{{x}}']\nbudget = {count}\nworkers = {workers}"
    elapsed = run(folder, f"{settings}\nasynchronous = true")[0]
    print(f"{workers} asynchronous workers: {pauses.sum() / workers / elapsed:.1%} busy")


def log(folder):
    """The worst case: the only match is on the first line."""
    script = "cat deck; yes iteration 12345 residual 1.234e-05 | head -c 1073741824"
    _, seconds, memory = run(folder, f"command = ['sh', '-c', '{script}']\nbudget = 1")
    assert moels.load(folder / "study.db").history.status.tolist() == ["ok"]
    print(f"a log of 1 GiB: written and searched in {seconds:.1f} s of CPU, in {memory:.0f} MB")


def opamp(folder, seeds=range(1, 6)):
    for seed in seeds:
        study = shutil.copytree(EXAMPLES / "opamp", folder / f"opamp{seed}") / "study.toml"
        text = study.read_text(encoding="utf-8")
        study.write_text(re.sub(r"(?m)^seed = .*", f"seed = {seed}", text), encoding="utf-8")
        command = [sys.executable, "-m", "moels", "run", "-q", study]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        result = moels.load(study.with_suffix(".db"))
        senses = moels.Problem.from_toml(study).objectives.values()
        signs = np.array([1 if sense == "min" else -1 for sense in senses])
        better = (result.F * signs < result.baseline.f * signs).all(axis=1).sum() * result.feasible
        assert (result.pick().folder / "slow/stdout.txt").exists()
        print(f"op-amp, seed {seed}: {better} of {len(result.F)} designs beat the baseline in all")


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (overhead, busy, log, opamp)}
    for name in sys.argv[1:] or measures:
        with tempfile.TemporaryDirectory() as scratch:
            measures[name](Path(scratch))
