"""Tries the manual's two recipes for SLURM on a real cluster of one node, on loopback.

    apt-get install slurmctld slurmd slurm-client munge ngspice
    pip install "dask[distributed]" dask-jobqueue
    python benches/slurm.py     # as root, on a machine for tests

The cluster has its own configuration, key and ports in a temporary folder, and ends with this.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import moels

EXAMPLES = Path(__file__).parents[1] / "examples"
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
CONFIGURATION = """
ClusterName=trial
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillWait=5
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_until(condition, what):
    deadline = time.monotonic() + 180
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        time.sleep(0.3)


@contextmanager
def running(command, log):
    with open(log, "w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process
        except BaseException:
            print(f"{log.name} ends:\n{log.read_text()[-700:]}", file=sys.stderr)
            raise
        finally:
            process.terminate()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def slurm(folder):
    host, ports = socket.gethostname(), [free_port(), free_port()]
    # The daemons listen on the address that the host's name has.
    if not socket.gethostbyname(host).startswith("127."):
        sys.exit(f"the name {host} must lead to loopback, as it does in Debian's /etc/hosts")
    folder.chmod(0o755)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        munged = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(running(munged, folder / "munged.log"))
        wait_until((folder / "munge.socket").exists, "munged")
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(running([daemon, "-D"], folder / f"{daemon}.log"))
        wait_until(lambda: output_of("sinfo", "-h", "-o", "%T") == "idle", "the node")
        try:
            yield
        finally:
            cancel_all()


def cancel_all():
    output_of("scancel", "--partition=main")
    wait_until(lambda: not output_of("squeue", "-h"), "the jobs to end")


def finished(study):
    return len(moels.load(study).history.X) if study.exists() else 0


def command_line_recipe(folder, budget=60):
    """That of docs/solvers.md. One job is cancelled in mid-run, and another submitted."""
    os.chdir(shutil.copytree(EXAMPLES / "opamp", folder / "opamp"))
    toml, study = Path("study.toml"), Path("study.db")
    settings = f'budget = {budget}\nscheduler = "scheduler.json"\nasynchronous = true'
    toml.write_text(toml.read_text("utf-8").replace("budget = 400", settings), "utf-8")
    both = f"--scheduler-file scheduler.json {LOOPBACK}"
    submit = ["sbatch", "--parsable", "--time=10", "--wrap", f"dask worker {both} --nthreads 1"]
    with running(f"dask scheduler --port 0 {both}".split(), folder / "scheduler.log"):
        array = output_of(*submit, "--array=1-2")
        with running([sys.executable, "-m", "moels", "run", toml], folder / "run.log") as run:
            wait_until(lambda: run.poll() is not None or finished(study) >= 10, "ten evaluations")
            output_of("scancel", f"{array}_1")
            output_of(*submit)
            assert run.wait(600) == 0
        cancel_all()
    result = moels.load(study)
    errors = [error.splitlines()[0] for error in result.history.error if error]
    assert result.n_evaluations == budget
    assert all("was not found" in error for error in errors), errors
    assert (result.pick().folder / "slow/stdout.txt").exists()
    print(f"moels run: {budget} evaluations, none lost to the cancelled job; the folders came back")


def python_recipe(folder, budget=40):
    """That of docs/expensive.md."""
    from dask.distributed import Client
    from dask_jobqueue import SLURMCluster

    def simulate(x):
        time.sleep(0.1)
        return x[0], 1 - x[0] + x[1] + 0 * int(os.environ["SLURM_JOB_ID"])

    os.chdir(folder)
    loopback = {
        "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": LOOPBACK.split(),
    }
    with SLURMCluster(cores=2, processes=2, memory="2GB", walltime="00:10:00", **loopback) as jobs:
        jobs.scale(jobs=1)
        with Client(jobs) as client:
            options = {"executor": client, "workers": 2, "asynchronous": True, "timeout": 2}
            result = moels.minimize(simulate, [(0, 1)] * 2, budget=budget, **options)
    assert result.history.status.tolist() == ["ok"] * budget
    print(f"minimize: {budget} evaluations, and none timed out while the job was queued")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, slurm(Path(scratch)):
        command_line_recipe(Path(scratch))
        python_recipe(Path(scratch))
