"""A study that is copied, deleted, damaged, of an older format, or on an odd file system."""

import csv
import io
import itertools
import os
import random
import shutil
import sqlite3
import sys
import warnings
from collections import Counter
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import BOX, Counted, bowls, run_python
from support_runs import assert_same, interrupt_at, wing
from support_stating import restated_rod

import moels
from moels import _native
from moels._cli import main

f = bowls(2)
DATA = Path(__file__).parent / "data"
posix = pytest.mark.skipif(os.name != "posix", reason="an open file cannot be removed")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.db"


def execute(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


@posix
def test_a_copy_from_inside_the_run_leaves_the_locks(path):
    second = f"import moels; moels.Optimizer({BOX}, storage={str(path)!r})"
    reader = f"import sqlite3; sqlite3.connect({str(path)!r}).execute('SELECT * FROM evaluations')"
    said = run_python(f"""
        import glob, moels, os, subprocess, sys
        optimizer = moels.Optimizer({BOX}, storage={str(path)!r})
        trials = optimizer.ask(8)
        for name in glob.glob({str(path)!r} + "*"):
            open(name, "rb").close()
        subprocess.run([sys.executable, "-c", {reader!r}], check=True)
        os.remove({str(path)!r} + "-lock")
        print(subprocess.run([sys.executable, "-c", {second!r}], capture_output=True).stderr)
        for trial in trials:
            optimizer.tell(trial.id, [1, 2])
        sys.stdout.flush()
        os._exit(0)
    """)
    assert "in use by another process" in said
    assert moels.load(path).n_evaluations == 8


def test_a_writer_stops_at_rows_that_it_did_not_write(path):
    with moels.Optimizer(BOX, storage=path) as optimizer:
        execute(path, "INSERT INTO events SELECT max(number) + 1, 'ask', '{}', 0 FROM events")
        with pytest.raises(OSError, match="another writer"):
            optimizer.ask()


@posix
@pytest.mark.parametrize("pattern", ["s.db", "s.db*", "s.db-*"])
def test_a_study_that_is_deleted_is_written_anew(pattern, path):
    def fun(x):
        for file in path.parent.glob(pattern) if len(counted.calls) == 5 else ():
            file.unlink()
        return f(x)

    counted = Counted(fun)
    with pytest.warns(UserWarning, match="written anew"):
        result = moels.minimize(counted, BOX, budget=40, storage=path)
    assert_same(moels.load(path), result)
    assert result.n_evaluations == 40


@posix
def test_a_file_that_takes_a_studys_place_is_left_alone(path):
    with moels.Optimizer(BOX, storage=path) as optimizer:
        optimizer.tell(optimizer.ask()[0].id, [1, 2])
        path.with_name("other").write_text("mine")
        path.with_name("other").replace(path)
        with pytest.raises(OSError, match="rescued"):
            optimizer.ask()
    assert (path.read_text(), moels.load(f"{path}-rescued").n_evaluations) == ("mine", 1)


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("how", ["a backup", "another study", "half", "nothing"])
def test_a_study_that_is_overwritten_in_place_loses_no_answer(how, last, path):
    other, rescued = path.with_name("other.db"), Path(f"{path}-rescued")
    rescued.write_text("mine")
    moels.minimize(f, BOX, budget=5, seed=1, storage=path)
    moels.minimize(f, BOX, budget=5, seed=2, storage=other)
    whole = path.read_bytes()
    data = {"a backup": whole, "another study": other.read_bytes(), "half": whole[:9000]}
    optimizer = moels.Optimizer(BOX, storage=path)
    trials = optimizer.ask(40)
    for trial in trials[: 40 if last else 39]:
        optimizer.tell(trial.id, f(trial.x))
    path.write_bytes(data.get(how, b""))
    with pytest.warns(UserWarning, match="rescued.1" if how in data else "written anew"):  # noqa: PT031
        if not last:
            with pytest.raises(OSError, match=r"rescued\.1") if how in data else nullcontext():
                optimizer.tell(trials[-1].id, f(trials[-1].x))
        optimizer.close()
    assert_same(moels.load(f"{rescued}.1" if how in data else path), optimizer.result())
    assert rescued.read_text() == "mine"
    assert how not in data or path.read_bytes() == data[how]


@pytest.mark.parametrize("ending", ["-new", "-rescued", "-shm", "-lock", "-journal", "-wal"])
def test_a_file_of_a_similar_name_is_left_alone(ending, path):
    mine = Path(f"{path}{ending}")
    mine.write_text("my notes")
    is_needed = ending in ("-lock", "-journal", "-wal")
    with pytest.raises(OSError, match=ending) if is_needed else nullcontext():
        moels.minimize(f, BOX, budget=5, storage=path)
    assert mine.read_text() == "my notes"


def kill_in_a_commit(path, journal):
    """Leaves a journal that SQLite would apply, or a log as release 0.2 kept one."""
    run_python(f"""
        import os, sqlite3
        database = sqlite3.connect({str(path)!r}, isolation_level=None)
        database.executescript("PRAGMA journal_mode = {journal}; PRAGMA cache_size = 1; BEGIN")
        database.execute("UPDATE records SET time = 1 WHERE number > 150")
        database.execute("UPDATE designs SET checksum = 1 WHERE number > 60")
        {journal == "WAL"} and database.execute("COMMIT")
        os._exit(0)
    """)


def test_a_commit_that_was_killed_is_undone(path):
    result = moels.minimize(f, BOX, budget=300, algorithm="random", storage=path)
    whole = path.read_bytes()
    kill_in_a_commit(path, "DELETE")
    assert path.read_bytes() != whole
    assert_same(moels.load(path), result)
    assert_same(moels.minimize(f, BOX, budget=301, storage=path), moels.load(path))
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_backup_that_is_put_back_after_a_kill_opens_and_goes_on(journal, path):
    result = moels.minimize(f, BOX, budget=100, algorithm="random", storage=path)
    backup = path.read_bytes()
    moels.minimize(f, BOX, budget=300, algorithm="random", storage=path)
    kill_in_a_commit(path, journal)
    path.write_bytes(backup)
    with pytest.warns(UserWarning, match="does not fit the study"):
        assert_same(moels.load(path), result)
    assert path.read_bytes() == backup
    with pytest.warns(UserWarning, match="does not fit|was left by another"):
        longer = moels.minimize(f, BOX, budget=110, storage=path)
    assert_same(moels.load(path), longer)


def contents(path):
    result = moels.load(path)
    table = result.to_pandas(history=True, ids=True).to_csv()
    return table, result.X.tobytes(), result.population.X.tobytes(), result.seed, result.message


def test_a_flipped_bit_gives_the_same_data_or_an_error(path):
    shutil.copy(DATA / "study-v2.db", path)
    whole, expected, rng, errors = path.read_bytes(), contents(path), random.Random(0), 0
    # Free space is zeros, and proves little.
    places = [place for place, byte in enumerate(whole) if byte or place % 4096 < 120]
    for place in rng.sample(places, 2000):
        flipped = bytes([whole[place] ^ 1 << rng.randrange(8)])
        path.write_bytes(whole[:place] + flipped + whole[place + 1 :])
        try:
            assert contents(path) == expected, place
        except ValueError:
            errors += 1
    assert errors > 1000


@pytest.mark.parametrize("damage", ["an answer", "the limit", "a page", "the end"])
def test_salvage_gives_the_rows_that_are_intact(damage, path, capsys):
    result = moels.minimize(wing(), budget=200, seed=1, algorithm="random", storage=path)
    whole, answer = path.read_bytes(), result.history.F[100].tobytes()
    page = whole.index(answer) // 4096 * 4096
    damaged = {
        "an answer": whole.replace(answer, bytes(16)),
        "the limit": whole.replace(b"85.0]", b"95.0]"),
        "a page": whole[:page] + b"\xa5" * 4096 + whole[page + 4096 :],
        "the end": whole[:-4096],
    }
    path.write_bytes(damaged[damage])
    assert main(["export", str(path), "--history"]) == 2
    assert "--salvage" in capsys.readouterr().err
    assert main(["export", str(path), "--history", "--ids", "--salvage"]) == 0
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert all(float(row["mass"]) == result.history.F[int(row["id"]), 0] for row in rows)
    assert len(rows) >= {"an answer": 199, "the limit": 200}.get(damage, 150)
    assert ("damaged" in printed.err, path.read_bytes()) == (True, damaged[damage])


@pytest.mark.skipif(sys.platform != "linux", reason="these are options of Linux's mounts")
@pytest.mark.parametrize("option", ["flock", "localflock", "nolock"])
def test_locks_that_hold_on_one_host_only_get_a_warning(option, path, monkeypatch):
    mounts = {
        "/": "rw,nolock",
        str(path.parent.resolve()): f"rw,{option}",
        str(path)[:-1]: "nolock",
    }
    table = [SimpleNamespace(mountpoint=at, opts=options) for at, options in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        moels.Optimizer(BOX, storage=path).close()
    assert [option in str(one.message) for one in told] == [True] * (option != "flock")


def test_a_file_system_that_numbers_files_anew_at_each_look(path, monkeypatch):
    stat, numbers = os.stat, itertools.count()

    def restless(*arguments, **options):
        found = stat(*arguments, **options)
        return os.stat_result((found[0], next(numbers), *found[2:]))

    monkeypatch.setattr(os, "stat", restless)
    assert_same(moels.minimize(f, BOX, budget=9, storage=path), moels.load(path))


def test_no_algorithm_is_replayed_until_a_design_is_wanted(path, monkeypatch):
    monkeypatch.setattr("moels._run.state.SNAPSHOT_SECONDS", float("inf"))
    moels.minimize(f, BOX, budget=30, seed=1, storage=path)
    with moels.Optimizer(BOX, budget=32, storage=path) as optimizer:
        trial = optimizer.ask()[0]
    asks, make = [], _native.Run

    class Watched:
        def __init__(self, *arguments):
            self.core = make(*arguments)

        def __getattr__(self, name):
            asks.extend([name] * (name == "ask"))
            return getattr(self.core, name)

    monkeypatch.setattr(_native, "Run", Watched)
    with moels.Optimizer.open(path) as optimizer:
        optimizer.tell(trial.id, f(trial.x))
    assert (moels.minimize(f, BOX, budget=31, storage=path).n_evaluations, asks) == (31, [])
    assert moels.minimize(f, BOX, budget=32, storage=path).n_evaluations == 32
    assert len(asks) > 10


def test_a_larger_budget_is_an_event_of_the_same_run(path):
    options = {"seed": 1, "algorithm": "nsga2"}
    moels.minimize(f, BOX, budget=150, storage=path, **options)
    with pytest.raises(KeyboardInterrupt):
        moels.minimize(interrupt_at(70, f), BOX, budget=400, storage=path, **options)
    moels.minimize(f, BOX, budget=400, storage=path, **options)
    kinds = execute(path, "SELECT kind FROM events WHERE kind IN ('start', 'budget')")
    assert (kinds, moels.load(path).n_evaluations) == ([("start",), ("budget",)], 400)


def test_each_evaluation_has_its_duration(path):
    moels.minimize(lambda x: f(x) if x[0] else 1 / 0, BOX, budget=9, initial=[0] * 3, storage=path)
    assert execute(path, "SELECT count(*) FROM evaluations WHERE duration > 0") == [(9,)]


def test_a_file_of_version_2_opens_and_goes_on(path):
    shutil.copy(DATA / "study-v2.db", path)
    stored = moels.load(path)
    statuses = stored.history.status.tolist()
    assert [statuses.count(kind) for kind in ("ok", "partial", "failed")] == [27, 1, 1]
    assert stored.history.F[stored.history.id == 24].tolist() == [[12.5, 7.0]]
    result = moels.minimize(wing(), budget=45, storage=path)
    assert np.array_equal(
        result.history.X[np.isin(result.history.id, stored.history.id)], stored.history.X
    )
    assert result.n_evaluations == 45


def test_a_file_of_version_2_keeps_rules_noise_a_baseline_and_jacobians(path):
    shutil.copy(DATA / "study-v2-full.db", path)
    stored = moels.load(path)
    assert stored.history.id.tolist() == [id for id in range(20) if id != 5]
    assert stored.baseline.variables == {"resin": 30, "filler": 40, "additive": "none"}
    assert stored.baseline.std["hard"] > 0
    assert all(part in str(stored) for part in ("cost [EUR]", "near 3", "preferred"))
    assert execute(path, "SELECT count(*) FROM records WHERE length(jacobian) > 0")[0][0] >= 19
    with moels.Optimizer.open(path) as lab:
        assert [trial.variables["additive"] for trial in lab.pending] == ["wax"]
        for id in range(17, 21):
            lab.withdraw(id)
        designs = [trial.variables for trial in lab.ask(4)]
    assert len(designs) == 4
    assert all(v["resin"] + v["filler"] <= 90 + 1e-7 and v["resin"] % 0.5 == 0 for v in designs)


@pytest.mark.parametrize("name", ["v1", "v1-choice", "v2", "v2-full"])
def test_an_old_format_is_read_as_it_is_and_migrated_whole_or_not_at_all(name, path):
    shutil.copy(original := DATA / f"study-{name}.db", path)
    columns = "id, added, x, status, y, error, outputs, after_event, time"
    before, rows = contents(path), execute(path, f"SELECT {columns} FROM evaluations")
    assert path.read_bytes() == original.read_bytes()
    run_python(f"""
        import moels, os
        from moels._study import writing
        fill = writing._fill
        writing._fill = lambda *arguments: (fill(*arguments), os._exit(0))
        moels.Optimizer.open({str(path)!r}).preference = None
        os._exit(1)
    """)
    assert (contents(path), execute(path, "PRAGMA user_version")) == (before, [(int(name[1]),)])
    with moels.Optimizer.open(path) as optimizer:
        optimizer.preference = optimizer.preference
    assert (contents(path), execute(path, "PRAGMA user_version")) == (before, [(3,)])
    assert execute(path, f"SELECT {columns} FROM evaluations") == rows
    added = execute(path, "SELECT added FROM evaluations")
    origins = [("added" if is_added else "unknown",) for (is_added,) in added]
    assert execute(path, "SELECT origin FROM evaluations") == origins


def test_a_file_of_version_3_opens_and_goes_on(path):
    """tests/data/make_study.py made it."""
    shutil.copy(DATA / "study-v3.db", path)
    stored = moels.load(path).history
    assert Counter(stored.origin.tolist()) == {"baseline": 1, "initial": 7, "nsga2": 22, "added": 1}
    assert Counter(stored.status.tolist()) == {"ok": 29, "failed": 1, "partial": 1}
    assert execute(path, "SELECT count(*) FROM snapshots") == [(1,)]
    history = moels.minimize(wing(), budget=45, storage=path).history
    assert len(history.id) == 46
    for part in ("X", "F", "origin"):
        known = getattr(history, part)[np.isin(history.id, stored.id)]
        np.testing.assert_array_equal(known, getattr(stored, part))


@pytest.mark.filterwarnings("ignore:the search starts again")
def test_a_file_of_version_3_with_every_feature_opens_and_goes_on(path):
    shutil.copy(DATA / "study-v3-full.db", path)
    stored = moels.load(path)
    assert (Counter(stored.history.fidelity.tolist()), stored.cost) == (
        {"coarse": 11, "fine": 10},
        11.1,
    )
    assert stored.history.X[0] == pytest.approx([2.7004621, 1.00370169, 0.5])
    assert stored.design(0).outputs["heat.full"] == pytest.approx(np.linspace(0.5, 1.30989939, 9))
    last = moels.minimize(restated_rod(), budget=14, storage=path)
    assert last.cost > 13
    np.testing.assert_array_equal(last.history.F[:21], stored.history.F)
    assert execute(path, "SELECT length(value) > 100 FROM study WHERE key = 'prior'") == [(1,)]
