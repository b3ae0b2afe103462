"""The first screen, the printed page and the model's sections, for four kinds of study."""

import re
from types import SimpleNamespace

import numpy as np
from playwright.sync_api import expect

import moels

TODAY = {"width": 30.0, "rate": 0.01, "ribs": 8, "coat": "wax", "dose": 1.5}


def panel(v):
    coat = {"none": 0, "wax": 0.5, "uv": 1}[v["coat"]] * v.get("dose", 0)
    return {
        "mass": 0.1 * v["width"] + 0.3 * v["ribs"] + 0.2 * coat + np.log10(v["rate"] / 1e-3) ** 2,
        "life": v["width"] ** 0.7 * (2 + coat),
        "gloss": 50 + 10 * coat + 4 * np.log10(v["rate"]),
        "stress": 900 / v["width"] ** 0.5 / v["ribs"] ** 0.5,
        "chaos": np.sin(1e4 * v["width"]),
    }


def study(fun=panel, stress="<= 80", **options):
    variables = {
        "width": moels.Real(5, 60, step=0.5),
        "rate": moels.Real(1e-5, 1e-1, log=True),
        "ribs": moels.Integer(2, 12),
        "coat": moels.Choice(["none", "wax", "uv"]),
        "dose": moels.Real(0.1, 2, when={"coat": ["wax", "uv"]}),
    }
    objectives = {"mass": "min", "life": "max", "gloss": "near 45"}
    units = {"mass": "kg", "life": "years", "stress": "MPa", "width": "mm"}
    problem = moels.Problem(fun, variables, objectives, {"stress": stress}, units=units)
    return moels.minimize(problem, budget=120, seed=1, baseline=TODAY, **options)


def printed_pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter")))


def test_a_mixed_study(open_report):
    result = study()
    page, mass = open_report(result), result.pick().f[0] / result.baseline.f[0] - 1
    row = page.locator("#overview tr", has_text="mass [kg], to minimise")
    expect(row).to_contain_text(f"{mass * result.baseline.f[0]:+.3g} kg ({mass:+.1%})")
    box = page.locator("#overview").bounding_box()
    assert box["y"] + box["height"] < 720
    assert printed_pages(page) == 1

    page.get_by_label("variables").check()
    axes = page.locator(".axis")
    expect(axes.filter(has_text="width").locator(".end")).to_have_text(["60", "5"])
    expect(axes.filter(has_text="rate").locator(".end")).to_have_text(["0.1", "1e-5"])
    expect(axes.filter(has_text="stress").locator(".limit")).to_have_attribute("title", "≤ 80")
    page.locator("#colour").select_option("coat")
    expect(page.locator("#colour-key span")).to_have_text(["none", "wax", "uv"])
    page.locator("#across").select_option("rate")
    expect(page.locator("#scatter .xtick", has_text="0.001")).to_have_count(1)

    stress = page.locator("#importance tr", has_text="stress").locator("td")
    expect(stress.nth(2)).to_have_text("·")
    assert int(stress.nth(3).inner_text()[:-1]) > 30
    expect(page.locator("#importance tr", has_text="chaos")).to_contain_text("too poor")
    assert page.locator("#slices tr", has_text="life").locator(".band").count() >= 3


def test_a_noisy_study(open_report):
    rng = np.random.default_rng(0)
    result = study(lambda v: {k: y * rng.normal(1, 0.05) for k, y in panel(v).items()}, noisy=True)
    page, error = open_report(result), f"± {result.pick().std['mass']:.2g}"
    expect(page.locator("#overview tr", has_text="mass [kg]")).to_contain_text(error)
    expect(page.locator("#design")).to_contain_text(error)
    expect(page.locator("#designs")).not_to_contain_text("_std")
    assert page.locator("#scatter .yerror").count() == len(result.F)
    assert printed_pages(page) == 1


def test_an_infeasible_study(open_report):
    page = open_report(study(stress="<= 20"))
    expect(page.locator("#insights")).to_contain_text("In the way: stress <= 20 (best seen 33.5")
    expect(page.locator("#overview tr", has_text="stress")).to_contain_text("broken")
    expect(page.locator("#variables div", has_text="ribs")).to_contain_text("at its upper bound")
    assert printed_pages(page) == 1


def test_the_fullest_overview_prints_to_one_page(open_report):
    names = [f"stress at the root in load case {j}" for j in range(22)]
    variables = {f"thickness of panel {j}": (0, 1) for j in range(26)}
    limits = {f"margin of joint {j}": "<= 1" for j in range(14)}
    objectives = dict.fromkeys(names, "min")
    problem = moels.Problem(None, variables, objectives, limits, units=dict.fromkeys(names, "MPa"))
    optimizer = moels.Optimizer(problem, seed=1, baseline=dict.fromkeys(variables, 0.5))
    optimizer.tell(optimizer.ask(1)[0].id, dict.fromkeys(names, 1000) | dict.fromkeys(limits, 2))
    F = [[999] * 22, [1001, *[0] * 21], [0, *[2000] * 21]]
    optimizer.add([[0] * 26, [1] * 26, [0, 1] * 13], F, np.ones((3, 14)))
    result = optimizer.result().where("`stress at the root in load case 0` < 5000")
    page = open_report(SimpleNamespace(report=lambda path: result.report(path, pick=2)))
    expect(page.locator("#account")).to_contain_text("< 5000")
    assert printed_pages(page) == 1


def test_a_study_of_many_objectives(open_report):
    objectives = 15
    centres = np.random.default_rng(0).random((objectives, objectives))

    def fun(x):
        return ((x - centres) ** 2 * centres**8).sum(axis=1), x[:14] - 0.95

    bounds = [(0, 1)] * objectives
    options = {"n_constraints": 14, "algorithm": "random", "baseline": [0.2] * objectives}
    page = open_report(moels.minimize(fun, bounds, budget=130, seed=1, **options))
    assert printed_pages(page) == 1
    assert page.locator("#importance tr").count() == 25
