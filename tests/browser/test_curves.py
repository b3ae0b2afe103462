"""The curves and the cases of the chosen design."""

import pytest
from support_stating import BASELINE, cell, run

import moels

LINES = "i => document.querySelectorAll('#curves > div')[i].data.map(line => [line.name, line.y])"


def test_curves_and_cases_follow_the_chosen_design(open_report):
    result = run(budget=30, baseline=BASELINE)
    page, pick = open_report(result), result.pick()
    lines = dict(page.evaluate(LINES, 0))
    assert len(lines) == 4
    for name, design in (f"design {pick.id}", pick), ("baseline", result.baseline):
        assert lines[f"{name}, warm"] == pytest.approx(design.outputs["temperature.warm"], abs=1e-3)
    assert "limit 0" in page.text_content("#curves > div:nth-child(2)")
    deciding = page.locator("#cases tr", has_text="peak").locator("b").inner_text()
    assert float(deciding) == pytest.approx(pick.outputs["peak.warm"], rel=1e-4)
    assert "[" not in "".join(page.locator("#design .value").all_inner_texts())

    row = page.locator("#designs tbody tr:not(.chosen)").last
    id = row.locator("td").first.inner_text()
    row.click()
    assert f"design {id}, cold" in dict(page.evaluate(LINES, 1))
    assert page.inner_text("#cases-title") == f"The cases of design {id}"


def test_names_of_curves_and_cases_stay_text(open_report):
    name = "<img src=x onerror=alert(1)>"
    problem = moels.Problem(
        lambda v: {name: [v["x"], v["k"]], "f": v["k"]},
        {"x": (0, 1)},
        {"f": "min"},
        {name: "<= 5"},
        curves={name: None},
        cases={name: {"k": 1}, "b": {"k": 2}},
    )
    page = open_report(run(problem, budget=2))
    assert name in page.inner_text("#cases")
    assert page.locator("img").count() == 0


def test_a_problem_without_them_shows_neither(open_report):
    problem = cell(
        lambda v: {},
        curves={},
        cases={},
        over={},
        constraints={},
        formulas={"m": "sum(current)"},
        objectives={"m": "min"},
    )
    page = open_report(run(problem))
    assert page.is_hidden("#curves-section")
    assert page.is_hidden("#cases-section")
