"""The manual's code runs, its links lead somewhere, and its reference is whole."""

import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pymoo.problems.multi.wrm import WRM

import moels

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/README.md"]


def code_of(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return "\n".join(blocks)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=name_of)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    (tmp_path / "page.py").write_text(code_of(page), encoding="utf-8")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PYTHONPATH", str(Path(moels.__file__).parents[1]))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "module", ["", ".algorithms", ".directions", ".indicators", ".pareto", ".problems", ".targets"]
)
def test_the_reference_has_every_public_name(module):
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = importlib.import_module(f"moels{module}").__all__
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_the_water_example_is_the_published_problem():
    problem = runpy.run_path(str(ROOT / "examples/water.py"))["problem"]
    result = moels.minimize(problem, budget=60, seed=1)
    F, G = WRM().evaluate(result.history.X)
    assert np.allclose(result.history.F, F)
    assert np.allclose(result.history.G - [1, 1, 50_000, 16_000, 10_000, 2000, 550], G)
    assert result.feasible
