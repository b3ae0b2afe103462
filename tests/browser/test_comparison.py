"""What the page that compares studies does, and a page that is being watched."""

from types import SimpleNamespace

import pytest

import moels
from moels._cli import main, watching

NAMES = ["<b>mass</b>", "cost", "drag"]


@pytest.fixture
def studies(tmp_path):
    def simulate(v):
        return dict(zip(NAMES, (v["x"], 1 - v["x"] + v["y"], v["y"] + 5), strict=True))

    problem = moels.Problem(simulate, {"x": (0, 1), "y": (0, 1)}, dict.fromkeys(NAMES, "min"))
    for seed in (1, 2):
        moels.minimize(problem, budget=15, seed=seed, storage=tmp_path / f"{seed}.db")
    moels.Optimizer(problem, storage=tmp_path / "empty.db").close()
    return [str(tmp_path / f"{name}.db") for name in (1, 2, "empty")]


def written_by(write):
    return SimpleNamespace(report=lambda path: write(str(path)))


def test_any_two_objectives_of_all_fronts_are_drawn(open_report, studies):
    page = open_report(written_by(lambda path: main(["report", *studies, "-o", path])))
    assert page.locator("#fronts .xtitle").text_content() == "<b>mass</b> (min)"
    page.select_option("#up", "drag")
    drawn = page.evaluate("document.getElementById('fronts').data.map((marks) => marks.y)")
    assert drawn == [moels.load(study).F[:, 2].tolist() for study in studies]


def test_a_watched_page_reloads_until_it_is_used(open_report, studies):
    report = moels.load(studies[0]).report
    page = open_report(written_by(lambda path: watching._write_reloading(path, report)))
    page.clock.install()
    page.reload()
    with page.expect_navigation():
        page.clock.fast_forward(11_000)
    page.locator("h1").click()
    page.clock.fast_forward(11_000)
    assert page.get_by_text("Updates paused").is_visible()
