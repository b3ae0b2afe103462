"""The manual's code runs and shows its output, and its links lead somewhere."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from pymoo.problems.multi.wrm import WRM

import moels

ROOT = Path(__file__).parents[1]
PAGE_CODE = runpy.run_path(str(ROOT / ".ci/page_code.py"))
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "examples/README.md"])


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", list(filter(PAGE_CODE["blocks_of"], PAGES)), ids=name_of)
def test_a_pages_code_runs_and_shows_an_output(page, tmp_path, monkeypatch):
    """The outputs are not compared, because a search depends on how the processor rounds."""
    blocks = PAGE_CODE["blocks_of"](page)
    if any(block["kind"] == "spice" for block in blocks) and not shutil.which("ngspice"):
        pytest.skip("it needs ngspice")
    monkeypatch.setenv("PYTHONPATH", str(Path(moels.__file__).parents[1]))
    for block, printed in zip(blocks, PAGE_CODE["run"](page, tmp_path), strict=True):
        assert block["output"] or "print(" not in block["code"], "run .ci/page_code.py"
        assert printed or not block["output"], block["code"]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_gallery_has_every_example():
    folder = ROOT / "examples"
    page = (folder / "README.md").read_text(encoding="utf-8")
    files = [*folder.glob("*.py"), *folder.glob("*/*.toml")]
    assert [file for file in files if f" {file.relative_to(folder).as_posix()}\n" not in page] == []


def test_the_water_example_is_the_published_problem():
    problem = runpy.run_path(str(ROOT / "examples/water.py"))["problem"]
    result = moels.minimize(problem, budget=60, seed=1)
    F, G = WRM().evaluate(result.history.X)
    assert np.allclose(result.history.F, F)
    assert np.allclose(result.history.G - [1, 1, 50_000, 16_000, 10_000, 2000, 550], G)
    assert result.feasible
