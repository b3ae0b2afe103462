"""`scheduler` in study.toml, with a scheduler and workers in processes of their own."""

import os
import shutil
import signal
from contextlib import ExitStack

import pytest
from support_programs import kept, refusal, solver_study
from support_runs import started, wait_for_the_end_of, wait_until

import moels
from moels._cli import cluster

pytestmark = pytest.mark.skipif(os.name != "posix", reason="signals")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
#: It hangs at 0.41, and the first time at 0.23, and leaves its pid and its worker's.
BODY = """
assert open("data/table").read() == "numbers"
mark = os.path.join({marks!r}, str(x))
if x == 0.41 or (x == 0.23 and not os.path.exists(mark)):
    open(mark + ".new", "w").write("%d %d" % (os.getpid(), os.getppid()))
    os.rename(mark + ".new", mark)
    print("meshing", flush=True)
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def scheduler_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        # A worker that is killed leaves its scratch folder.
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("TMPDIR", str(folder))
        both = ["--scheduler-file", file, *LOOPBACK]
        stack.enter_context(started("-m", "dask", "scheduler", "--port", 0, *both, cwd=folder))
        for _ in range(2):
            own = ["--no-nanny", "--nthreads", 2]
            stack.enter_context(started("-m", "dask", "worker", *own, *both, cwd=folder))
        yield file  # Not yet written, as when a script starts all three.


def cluster_study(tmp_path, scheduler_file, settings):
    (home := tmp_path / "home").mkdir()
    (home / "data").mkdir()
    (home / "data/table").write_text("numbers")
    settings += f"\nscheduler = '{scheduler_file}'\nstorage = '../wing.db'\nfiles = ['data']"
    return solver_study(home, settings, BODY.format(marks=str(tmp_path)))


def first(*xs):
    return "initial = [" + ", ".join(f"{{ x = {x}, alloy = 'al' }}" for x in xs) + "]"


def test_ctrl_c_ends_the_program_on_its_worker(scheduler_file, tmp_path):
    with started("-m", "moels", "run", cluster_study(tmp_path, scheduler_file, first(0.41))) as run:
        wait_until((tmp_path / "0.41").exists)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    wait_for_the_end_of((tmp_path / "0.41").read_text().split()[:1])


def test_files_travel_a_timeout_kills_and_a_worker_may_die(scheduler_file, tmp_path):
    settings = f"budget = 6\nworkers = 1\ntimeout = 2\nkeep = 'all'\n{first(0.23, 0.41)}"
    with started("-m", "moels", "run", cluster_study(tmp_path, scheduler_file, settings)) as run:
        wait_until((tmp_path / "0.23").exists)
        shutil.rmtree(tmp_path / "home")
        program, worker = (tmp_path / "0.23").read_text().split()
        os.kill(int(worker), signal.SIGKILL)
        assert run.wait(120) == 0, run.stderr.read()
    wait_for_the_end_of([program, (tmp_path / "0.41").read_text().split()[0]])
    history = moels.load(tmp_path / "wing.db").history
    assert history.status.tolist() == ["ok", "timeout"] + ["ok"] * 4
    assert history.error[1].endswith("timeout of 2 s; stdout:\nmeshing")
    assert kept(tmp_path) == set(range(6))
    assert (tmp_path / "wing.runs/0/lift.log").read_text() == "lift = 0.23 id 0"


def test_a_scheduler_that_is_not_there_is_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0)
    path = solver_study(tmp_path, "scheduler = 'none.json'")
    assert "none.json" in refusal(capsys, "run", path)
