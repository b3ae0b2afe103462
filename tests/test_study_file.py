"""A study file among readers, other writers, kills, damage and full disks."""

import os
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import BOX, Counted, bowls, run_python
from support_runs import assert_same, started, wait_until, wing

import moels
from moels._study import writing

f = bowls(2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture(params=["log", "rollback"])
def journal(request):
    """Code that makes a process see a local disk, or one on a network."""
    on_network = request.param == "rollback"
    return f"import moels._study.writing as w; w.is_local = lambda path: {not on_network}"


def execute(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def overwrite(path, offset, data):
    whole = path.read_bytes()
    path.write_bytes(whole[:offset] + data + whole[offset + len(data) :])


def change_one_answer(path):
    stored = moels.load(path).history.F[100].tobytes()
    path.write_bytes(path.read_bytes().replace(stored, np.zeros(2).tobytes()))


SPOILERS = {
    "text": (lambda p: p.write_text("x,y\n1,2\n" * 50), "not a moels study"),
    "one byte": (lambda p: p.write_text("x"), "not a moels study"),
    "foreign": (lambda p: (p.unlink(), execute(p, "CREATE TABLE t (a)")), "other SQLite"),
    "newer": (lambda p: execute(p, "PRAGMA user_version = 3"), "version 3, which is newer"),
    "cut short": (lambda p: p.write_bytes(p.read_bytes()[:-9000]), "damaged"),
    "a page of noise": (lambda p: overwrite(p, 4096 * 4, b"\xa5" * 4096), "damaged"),
    "a changed answer": (change_one_answer, "checksum mismatch in evaluation 100"),
    "a lost row": (lambda p: execute(p, "DELETE FROM records WHERE id = 7"), "missing"),
    "a lost table": (lambda p: execute(p, "DROP TABLE events"), "damaged"),
    "no problem": (lambda p: execute(p, "UPDATE study SET value = '3'"), "damaged"),
}


@pytest.mark.parametrize("kind", SPOILERS)
def test_a_bad_file_is_refused_and_left_as_it_is(kind, path):
    moels.minimize(f, BOX, budget=300, seed=1, batched=True, algorithm="random", storage=path)
    spoil, cause = SPOILERS[kind]
    spoil(path)
    before, counted = path.read_bytes(), Counted(f)
    with pytest.raises(ValueError, match=cause):
        moels.load(path)
    with pytest.raises(ValueError, match=cause):
        moels.minimize(counted, BOX, storage=path)
    assert (path.read_bytes(), counted.calls, list(path.parent.iterdir())) == (before, [], [path])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"variables": {"ribs": moels.Integer(2, 13)}}, "'ribs' is Integer.*12.* there .*13"),
        ({"variables": {"alloy": moels.Choice(["ti", "al"])}}, "'alloy' is a Choice"),
        ({"variables": {"span": (0, 1)}}, "no variable 'span'"),
        ({"objectives": {"mass": "max"}}, "'mass' is 'min' there and 'max' here"),
        ({"constraints": {"heat": "<= 90"}}, "'heat' is <= 85.0 there and <= 90.0 here"),
    ],
)
def test_a_file_of_another_problem_is_refused_with_the_difference(changes, cause, path):
    moels.minimize(wing(), budget=3, storage=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        moels.minimize(wing(**changes), storage=path)
    with pytest.raises(ValueError, match="a named Problem"):
        moels.minimize(f, BOX, storage=path)
    assert path.read_bytes() == before


def test_paths_that_hold_no_study(path):
    with pytest.raises(FileNotFoundError, match=r"study\.db"):
        moels.load(path)
    with pytest.raises(FileNotFoundError, match=r"study\.db'"):
        moels.minimize(f, BOX, storage=path.parent / "no" / path.name)
    with pytest.raises(IsADirectoryError):
        moels.minimize(f, BOX, storage=path.parent)
    assert not list(path.parent.iterdir())
    path.touch()
    assert moels.minimize(f, BOX, budget=3, storage=path).n_evaluations == 3


def test_readers_and_a_second_writer_during_a_run(path, journal):
    code = f"""
        import moels, time; {journal}
        slow = lambda x: time.sleep(0.01) or x[:2]
        moels.minimize(slow, {BOX}, budget=10**6, algorithm="random", storage={str(path)!r})
    """
    counts, counted = [], Counted(f)
    with started("-c", code) as writer:
        wait_until(path.exists)
        while len(set(counts)) < 8:
            history = moels.load(path).history
            counts.append(len(history.X))
            assert not counts[-1] or np.array_equal(history.F, history.X[:, :2])
            assert writer.poll() is None
        with pytest.raises(RuntimeError, match="in use by another process"):
            moels.minimize(counted, BOX, storage=path)
        assert not counted.calls
    assert counts == sorted(counts)
    stored = moels.load(path).n_evaluations
    moels.minimize(counted, BOX, budget=stored + 5, storage=path)
    assert len(counted.calls) == 5


def test_readers_while_writers_come_and_go(path):
    code = f"""
        import moels
        for _ in range(30):
            optimizer = moels.Optimizer({BOX}, algorithm="random", storage={str(path)!r})
            optimizer.tell(optimizer.ask()[0].id, [1, 2])
            del optimizer
    """
    with started("-c", code) as writer:
        wait_until(path.exists)
        counts = [0]
        while writer.poll() is None:
            counts.append(moels.load(path).n_evaluations)
        assert (writer.returncode, writer.stderr.read()) == (0, "")
    assert counts == sorted(counts)
    assert moels.load(path).n_evaluations == 30


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at Linux's locks")
def test_a_closing_writer_holds_the_index_of_its_log(path, monkeypatch):
    """A reader that found it unlocked would truncate it, and the writer would die of SIGBUS."""
    monkeypatch.setattr(writing, "is_local", lambda path: True)
    optimizer = moels.Optimizer(BOX, storage=path)
    as_a_reader_does = f"""
        import fcntl
        try:
            fcntl.lockf(open("{path}-shm", "r+b"), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 128)
        except OSError:
            print("held")
    """
    said = []
    monkeypatch.setattr(
        writing.Writer, "_sync", lambda *_: said.append(run_python(as_a_reader_does).strip())
    )
    optimizer.close()
    assert said == ["held"]
    assert os.listdir(path.parent) == [path.name]


def test_one_writer_within_a_process(path):
    optimizer = moels.Optimizer(BOX, storage=path)
    kept = optimizer.result()
    with pytest.raises(RuntimeError, match="in use"):
        moels.Optimizer(BOX, storage=path.parent / "." / path.name)
    optimizer.tell(optimizer.ask()[0].id, [1, 2])
    assert moels.load(path).n_evaluations == 1
    del optimizer
    assert moels.Optimizer(BOX, storage=path).result().n_evaluations == 1
    assert kept.n_evaluations == 0


def test_threads_may_share_an_optimizer(path):
    optimizer = moels.Optimizer(BOX, budget=200, storage=path)

    def work(_):
        while trials := optimizer.ask():
            optimizer.tell(trials[0].id, f(trials[0].x))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert_same(moels.load(path), optimizer.result())
    assert optimizer.result().n_evaluations == 200


def test_the_log_of_a_deleted_study_does_not_haunt_the_next(path):
    run_python(f"""
        import moels, os
        optimizer = moels.Optimizer({BOX}, storage={str(path)!r})
        for trial in optimizer.ask(50):
            optimizer.tell(trial.id, [1, 2, 3])
        os._exit(0)
    """)
    path.unlink()
    assert_same(moels.minimize(f, BOX, budget=5, storage=path), moels.load(path))


def test_a_full_disk_stops_the_run_and_what_was_stored_opens(path):
    optimizer = moels.Optimizer(BOX, seed=1, storage=path)
    trials = optimizer.ask(200)
    database = optimizer._run._listener._writer._database
    database.execute("PRAGMA max_page_count = 1")  # SQLite's own full disk.

    def tell_all():
        while trials:
            trial = trials.pop()
            optimizer.tell(trial.id, f(trial.x))

    with pytest.raises(OSError, match="the disk is full"):
        tell_all()
    assert moels.load(path).n_evaluations == 199 - len(trials)
    database.execute("PRAGMA max_page_count = 1000000")
    tell_all()
    assert_same(moels.load(path), optimizer.result())


if os.name == "posix":

    def test_a_file_that_cannot_grow_stops_the_run(path, journal):
        said = run_python(f"""
            import moels, resource; {journal}
            resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
            try:
                options = dict(algorithm="random", storage={str(path)!r})
                moels.minimize(lambda x: (x[0], 1), [(0, 1)] * 40, **options)
            except OSError as error:
                print(error.result.n_evaluations, moels.load({str(path)!r}).n_evaluations, error)
        """)
        finished, stored = map(int, said.split()[:2])
        assert "disk" in said
        assert 0 < finished <= stored + 1
        result = moels.minimize(f, [(0, 1)] * 40, budget=finished + 5, storage=path)
        assert result.n_evaluations == finished + 5


def test_quick_answers_reach_the_disk_without_a_further_call(path, monkeypatch):
    optimizer = moels.Optimizer(BOX, storage=path)
    trials, flushed = optimizer.ask(2), threading.Event()
    writer = optimizer._run._listener._writer
    wait_until(lambda: writer._timer is None)
    monkeypatch.setattr(writing, "_flush", lambda file: file.endswith("-wal") and flushed.set())
    monkeypatch.setattr(writer, "_synced", float("inf"))
    optimizer.tell(trials[0].id, [1, 2])
    assert flushed.wait(60)


@pytest.mark.parametrize(("kind", "mode"), [("nfs4", "delete"), ("ext4", "wal")])
def test_a_network_file_system_gets_a_rollback_journal(kind, mode, path, monkeypatch):
    mounts = [(path.anchor, "xfs"), (str(path.parent.resolve()), kind), (str(path)[:-1], "cifs")]
    table = [SimpleNamespace(mountpoint=at, fstype=kind, opts="rw") for at, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    optimizer = moels.Optimizer(BOX, storage=path)
    assert execute(path, "PRAGMA journal_mode") == [(mode,)]
    del optimizer


def test_kills_at_random_moments_lose_and_repeat_nothing():
    script = Path(__file__).parents[1] / "benches" / "kills.py"
    done = subprocess.run([sys.executable, script, "--kills", "3"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
