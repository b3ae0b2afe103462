"""What only Windows does to a solver. .ci/windows runs these under Wine."""

import os
import sys

import pytest
from support_programs import answer, solver_study
from support_runs import wait_for_the_end_of

import moels
from moels._cli import main

pytestmark = pytest.mark.skipif(os.name != "nt", reason="this is no Windows")


@pytest.mark.parametrize("settings", ["", "files = ['run.bat']"])
def test_a_batch_file_is_found_without_its_ending(settings, tmp_path):
    (tmp_path / "run.bat").write_text(f'@"{sys.executable}" -S "{tmp_path / "solver.py"}"\n')
    path = solver_study(tmp_path, f"budget = 2\n{settings}", command=["./run"])
    assert main(["run", path]) == 0
    assert moels.load(tmp_path / "wing.db").history.status.tolist() == ["ok", "ok"]


def test_a_batch_file_gets_no_argument_that_its_shell_would_run(tmp_path):
    (tmp_path / "run.bat").write_text("@echo %1\n")
    with pytest.raises(Exception, match="would take the argument"):
        answer(solver_study(tmp_path, command=["./run", "a&b"]))


def test_a_process_that_a_solver_leaves_behind_is_ended_and_frees_its_files(tmp_path):
    (pids := tmp_path / "pids").mkdir()
    body = f"""
import subprocess
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
left = subprocess.Popen(sleeper, stdout=sys.stdout, stderr=sys.stderr)
open(os.path.join({str(pids)!r}, str(left.pid)), "w").close()
"""
    assert main(["run", solver_study(tmp_path, "budget = 2\nkeep = 'all'", body)]) == 0
    result = moels.load(tmp_path / "wing.db")
    assert result.history.status.tolist() == ["ok", "ok"]
    assert (result.pick().folder / "stdout.txt").read_text().startswith("mass =")
    wait_for_the_end_of(os.listdir(pids))
