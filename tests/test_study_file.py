"""A study file among readers, other writers, kills, damage and full disks."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import BOX, Counted, bowls, run_python
from support_runs import assert_same, started, wait_until, wing

import moels
from moels._study import backlog, writing

f = bowls(2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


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
    "newer": (lambda p: execute(p, "PRAGMA user_version = 4"), "version 4, which is newer"),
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


def test_readers_and_a_second_writer_during_a_run(path):
    code = f"""
        import moels, time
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


def test_a_full_disk_stops_the_run_and_what_was_stored_opens(path, monkeypatch):
    optimizer = moels.Optimizer(BOX, seed=1, storage=path)
    trials, connect = optimizer.ask(200), writing.connect

    def on_a_full_disk(*arguments):
        database = connect(*arguments)
        database.execute("PRAGMA max_page_count = 1")
        return database

    def tell_all():
        while trials:
            trial = trials.pop()
            optimizer.tell(trial.id, f(trial.x))

    with monkeypatch.context() as patch:
        patch.setattr(writing, "connect", on_a_full_disk)
        patch.setattr(writing, "RATE", 1e9)  # Every answer goes straight to the file.
        with pytest.raises(OSError, match="the disk is full"):
            tell_all()
    assert moels.load(path).n_evaluations == 199 - len(trials)
    tell_all()
    assert_same(moels.load(path), optimizer.result())


@pytest.mark.skipif(os.name != "posix", reason="Windows has no limit on the size of files")
def test_a_file_that_cannot_grow_stops_the_run(path):
    said = run_python(f"""
        import moels, resource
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
    monkeypatch.setattr(writing, "BURST", 0)
    optimizer, flushed = moels.Optimizer(BOX, storage=path), threading.Event()
    monkeypatch.setattr(backlog, "flush", lambda file: str(path) in file and flushed.set())
    optimizer.tell(optimizer.ask()[0].id, [1, 2])
    assert flushed.wait(60)


def killed_with_a_backlog(path):
    run_python(f"""
        import moels, os
        moels.minimize(lambda x: x[:2], {BOX}, budget=9, storage={str(path)!r})
        optimizer = moels.Optimizer({BOX}, storage={str(path)!r})
        moels._study.writing.RATE = 0
        for trial in optimizer.ask(50):
            optimizer.tell(trial.id, [1, 2])
        os._exit(0)
    """)
    [waiting] = path.parent.glob("*-backlog-*")
    return waiting


def test_a_backlog_is_read_with_its_study_and_taken_in_by_the_next_writer(path):
    waiting = killed_with_a_backlog(path)
    assert moels.load(path).n_evaluations == 59
    waiting.write_bytes(waiting.read_bytes() + b"half a li")
    assert moels.minimize(f, BOX, budget=60, storage=path).n_evaluations == 60
    assert execute(path, "SELECT count(*) FROM evaluations WHERE status = 'ok'") == [(60,)]
    assert os.listdir(path.parent) == [path.name]


def test_a_damaged_backlog_is_named(path):
    waiting = killed_with_a_backlog(path)
    overwrite(waiting, waiting.stat().st_size - 20, b"??")
    with pytest.warns(UserWarning, match="backlog.* is damaged"):
        assert moels.load(path).n_evaluations == 58


def test_a_writer_keeps_a_copy_of_a_damaged_backlog(path):
    waiting = killed_with_a_backlog(path)
    overwrite(waiting, 20, b"??")
    damaged = waiting.read_bytes()
    with pytest.warns(UserWarning, match="damaged"):
        moels.Optimizer.open(path).ask()
    assert Path(f"{waiting}.1").read_bytes() == damaged


@pytest.mark.parametrize("old", [False, True])
def test_a_reader_with_an_open_cursor_neither_stops_a_run_nor_bars_a_resume(old, path, monkeypatch):
    monkeypatch.setattr(writing, "LAST_PATIENCE", 0.01)
    shutil.copy(Path(__file__).parent / "data" / "study-v2.db", path)
    if not old:
        moels.minimize(wing(), budget=35, storage=path)
    with closing(sqlite3.connect(path)) as reader:
        cursor = reader.execute("SELECT * FROM records")
        cursor.fetchone()
        for budget in (40, 45):
            with pytest.warns(UserWarning, match="a reader is in the way"):
                result = moels.minimize(wing(), budget=budget, storage=path)
            assert_same(moels.load(path), result)
        cursor.close()
    assert_same(moels.minimize(wing(), budget=45, storage=path), result)
    assert_same(moels.load(path), result)
    assert os.listdir(path.parent) == [path.name]


def test_kills_at_random_moments_lose_and_repeat_nothing():
    script = Path(__file__).parents[1] / "benches" / "kills.py"
    done = subprocess.run([sys.executable, script, "--kills", "3"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
