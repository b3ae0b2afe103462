"""Scripts as people write them get workers that start, whatever they have loaded or used."""

import os
import sys

import pytest
from support import BOX, bowls
from support_runs import started

import moels
from moels._evaluation import pool

RUN = """
history = moels.minimize(fun, [(0, 1)], budget=4, workers=2, timeout=20).history
print(set(history.error), (history.F == 6 * history.X).all())
"""
SERVER = """
import concurrent.futures
pool = concurrent.futures.ThreadPoolExecutor(1)
def twice(x):
    return pool.submit(lambda: 2 * x).result()
"""
MODEL = """
NOTHING, scale = object(), None
def scaled(x, other=NOTHING):
    return scale * x if other is NOTHING else None
"""
SCRIPTS = {
    "polars": """
import polars
def fun(x):
    table = polars.DataFrame({"k": [1, 2] * 3, "v": [1] * 6})
    return x * table.group_by("k").agg(polars.col("v").sum()).sort("k")["v"].sum()
fun(1)
""",
    "a module's thread, and another's state": """
import model, server
model.scale = 3
def fun(x):
    return server.twice(model.scaled(x))
fun(1)
""",
    "caches": """
multiprocessing.set_start_method("spawn")
@functools.lru_cache(maxsize=9)
def factorial(n):
    return n * factorial(n - 1) if n else 1
class Mesh:
    @functools.cached_property
    def size(self):
        return self.count()
    @functools.cache
    def count(self):
        return factorial(3)
def fun(x):
    return x * Mesh().size
""",
    "a start method after a progress bar": """
fun = lambda x: 6 * x
with contextlib.redirect_stderr(io.StringIO()):
    moels.minimize(fun, [(0, 1)], budget=2, progress=True)
multiprocessing.set_start_method("spawn")
""",
}


def output_of(folder, script):
    (folder / "server.py").write_text(SERVER)
    (folder / "model.py").write_text(MODEL)
    imports = "import contextlib, functools, io, multiprocessing, moels\n"
    (folder / "script.py").write_text(imports + script)
    with started(folder / "script.py") as process:
        return process.communicate(timeout=120)


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs(name, tmp_path):
    if "another's state" in name and os.name == "nt":
        pytest.skip("a module's state travels only where workers would have been forked")
    assert output_of(tmp_path, SCRIPTS[name] + RUN) == ("{None} True\n", "")


@pytest.mark.parametrize("method", [None, "spawn"])
def test_a_fresh_worker_may_start_a_pool_of_its_own(method, tmp_path):
    script = f"""
class Part:
    def __init__(self, x):
        self.x = x
def prepare():
    global factor
    factor = 3
def solve(part):
    return Part(factor * part.x)
def fun(x):
    with multiprocessing.get_context({method!r}).Pool(1, prepare) as pool:
        return sum(part.x for part in pool.map(solve, [Part(x)] * 2))
if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    history = moels.minimize(fun, [(0, 1)], budget=1, timeout=60).history
    print(set(history.error), (history.F == 6 * history.X).all())
"""
    assert output_of(tmp_path, script) == ("{None} True\n", "")


@pytest.mark.skipif(
    sys.platform != "linux" or sys.version_info >= (3, 14), reason="workers are not forked here"
)
def test_threads_that_survive_a_fork_do_not_prevent_one(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    script = """
import numpy, pandas, threading
numpy.ones((300, 300)) @ numpy.ones((300, 300))
lock = threading.Lock()
fun = lambda x: 6 * x + lock.locked()
"""
    assert output_of(tmp_path, script + RUN) == ("{None} True\n", "")
    printed, warned = output_of(tmp_path, f"{script}import server; server.twice(1){RUN}")
    assert printed == "{None} True\n"
    assert "will hang if fun needs a thread of this process (ThreadPool" in warned


@pytest.mark.skipif(os.name != "posix", reason="Windows has no limit on open files")
def test_too_many_workers_name_the_limit(tmp_path):
    script = """
import resource
resource.setrlimit(resource.RLIMIT_NOFILE, (30, 30))
moels.minimize(sum, [(0, 1)], workers=40)
"""
    last = output_of(tmp_path, script)[1].splitlines()[-1]
    assert "workers could be started, for the limit on open files (ulimit -n)" in last


def test_more_workers_than_one_select_takes(monkeypatch):
    monkeypatch.setattr(pool, "MAX_SELECTED", 1)
    assert moels.minimize(bowls(2), BOX, budget=12, workers=3).n_evaluations == 12


def test_a_fresh_workers_traceback_names_the_users_file(tmp_path):
    script = """
multiprocessing.set_start_method("spawn")
moels.minimize(lambda x: 1 / 0, [(0, 1)], budget=1, timeout=60)
"""
    assert 'script.py", line 4, in <lambda>' in output_of(tmp_path, script)[1]
