import csv

import numpy as np
import pytest
from playwright.sync_api import expect
from support import BOX, on_sphere, result_with

import moels

expect.set_options(timeout=60_000)


def wing(v):
    if v["thickness"] < 0.7:
        raise RuntimeError("the mesh did not converge")
    density, price = {"al": (2.7, 1), "ti": (4.5, 6)}[v["alloy"]]
    mass = density * (v["thickness"] + 0.1 * v["ribs"])
    return {
        "mass": mass,
        "stiffness": density * v["thickness"] ** 2 * v["ribs"] ** 0.5,
        "cost": price * mass + 0.01 / v["rate"] ** 0.5,
        "roughness": v["rate"] ** 0.3 / v["thickness"],
        "temperature": 60 + 300 * v["rate"],
        "note": f"{v['ribs']} ribs, {v['alloy']}",
    }


@pytest.fixture(scope="module")
def result():
    variables = {
        "thickness": (0.5, 3.0),
        "ribs": moels.Integer(2, 12),
        "rate": moels.Real(1e-5, 1e-1, log=True),
        "alloy": moels.Choice(["al", "ti"]),
    }
    objectives = {"mass": "min", "stiffness": "max", "cost": "min", "roughness": "min"}
    problem = moels.Problem(wing, variables, objectives, {"temperature": "<= 85"})
    return moels.minimize(problem, budget=300, seed=1, algorithm="random")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def brush(page, axis, low, high):
    """Drags along an axis, between two shares of its height."""
    strip = page.locator("#axes .strip").nth(axis)
    strip.scroll_into_view_if_needed()
    box = strip.bounding_box()
    x, bottom = box["x"] + box["width"] / 2, box["y"] + box["height"]
    drag(page, (x, bottom - low * box["height"]), (x, bottom - high * box["height"]))


def limits_of(page, name):
    ends = (page.get_by_label(f"{name} at {end}").input_value() for end in ("least", "most"))
    return [float(end or open_end) for end, open_end in zip(ends, ("-inf", "inf"), strict=True)]


def within(page, result, *names):
    table = result.to_pandas()
    return np.all([table[name].between(*limits_of(page, name)) for name in names], axis=0)


def expect_kept(page, mask):
    expect(page.locator("#count")).to_have_text(f"{mask.sum():,} of {len(mask):,} designs")


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    return rows_of(download.value.path())


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def shown_value(page, label):
    return page.locator("#design dt").filter(has_text=label).locator("+ dd").first


def test_brushing_narrows_every_view_and_the_download(open_report, result, tmp_path):
    page = open_report(result)
    expect_kept(page, np.ones(len(result.F), bool))
    brush(page, 0, 0.1, 0.6)
    brush(page, 1, 0.5, 0.9)
    expect(page.get_by_label("stiffness at most")).not_to_have_value("")
    # Stiffness is maximised, so its axis has the largest at the bottom.
    for name, j, shares in [("mass", 0, [0.1, 0.6]), ("stiffness", 1, [0.1, 0.5])]:
        found = (limits_of(page, name) - result.F[:, j].min()) / np.ptp(result.F[:, j])
        assert found == pytest.approx(shares, abs=0.02)
    kept = within(page, result, "mass", "stiffness")
    assert 12 < kept.sum() < len(kept) / 2
    expect_kept(page, kept)
    expect(page.locator("#designs .hint")).to_have_text(f"1 to 12 of {kept.sum()}")
    assert page.locator("#scatter .trace").nth(1).locator(".point").count() == kept.sum()
    result.to_csv(tmp_path / "front.csv")
    header, *rows = rows_of(tmp_path / "front.csv")
    assert downloaded(page) == [header, *np.array(rows)[kept].tolist()]


def test_a_box_and_typed_limits_narrow_and_can_be_cleared(open_report, result):
    page = open_report(result)
    page.locator("#scatter").scroll_into_view_if_needed()
    box = page.locator("#scatter .nsewdrag").bounding_box()
    drag(page, (box["x"] + 30, box["y"] + 20), (box["x"] + 300, box["y"] + 200))
    expect(page.get_by_label("mass at most")).not_to_have_value("")
    expect_kept(page, within(page, result, "mass", "stiffness"))
    page.get_by_text("Clear limits").click()
    expect_kept(page, np.ones(len(result.F), bool))
    page.get_by_text("Type exact limits").click()
    for limit in (61, 0):
        page.get_by_label("temperature at most").fill(str(limit))
        page.keyboard.press("Enter")
        expect_kept(page, result.G[:, 0] <= limit)
    expect(page.get_by_text("Download CSV")).to_be_disabled()


def test_clicks_show_a_design(open_report, result):
    page, table = open_report(result), result.to_pandas()
    expect(shown_value(page, "note")).to_have_text(result.pick().outputs["note"])
    stiffest = table.loc[table["stiffness"].idxmax()]
    page.locator("#scatter").scroll_into_view_if_needed()
    dot = page.locator("#scatter .trace .point").nth(int(stiffest.name)).bounding_box()
    page.mouse.click(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2, delay=50)
    expect(shown_value(page, "thickness")).to_have_attribute("title", str(stiffest["thickness"]))
    expect(shown_value(page, "alloy")).to_have_text(stiffest["alloy"])
    for extreme in (table["cost"].min(), table["cost"].max()):
        page.locator("#designs th").get_by_text("cost (min)").click()
        page.locator("#designs tbody tr").first.click()
        expect(shown_value(page, "cost")).to_have_attribute("title", str(extreme))
    page.get_by_text("Back to the pick").click()
    expect(shown_value(page, "mass")).to_have_attribute("title", str(result.pick().f[0]))


def test_the_run_is_accounted_for(open_report, result):
    page, failed = open_report(result), np.flatnonzero(result.history.status == "failed")
    expect(page.locator("#verdict")).to_contain_text("300 more evaluations would add")
    expect(page.locator("#conflicts")).to_contain_text("Conflict most: mass and stiffness")
    expect(page.locator("#causes")).to_contain_text(str(len(failed)))
    first = page.locator("#failures tbody tr").first.locator("td").all_inner_texts()
    assert first[:3] == [str(failed[0]), "failed", "RuntimeError: the mesh did not converge"]
    page.get_by_label("variables").check()
    expect(page.locator("#parallel .axis-title")).to_have_count(9)


def test_names_and_errors_stay_text(open_report):
    image, link, end = "<img src=x onerror=alert(1)>", "<a href='x'>$y$</a>", "</script><!--&lt;"
    variables = {image: moels.Choice([link, "=1+1", end]), "__proto__": (0, 1)}
    optimizer = moels.Optimizer(moels.Problem(None, variables, {link: "min", end: "min"}), seed=1)
    for trial in optimizer.ask(12):
        if trial.id < 2:
            optimizer.fail(trial.id, image + end)
        else:
            optimizer.tell(trial.id, {link: trial.id, end: -trial.id, "%{x}": image})
    page = open_report(optimizer.result())
    assert page.locator("main img, main a").count() == 0
    expect(page.locator("#causes code")).to_have_text(image + end)
    expect(shown_value(page, "%{x}")).to_have_text(image)
    expect(page.locator("#scatter .xtitle")).to_have_text(f"{link} (min)")
    expect(page.locator("#parallel .axis-title").nth(1)).to_have_text(f"{end} (min)")
    assert {row[0] for row in downloaded(page)} == {image, link, "'=1+1", end}


def test_five_thousand_designs_of_twenty_objectives(open_report):
    result = result_with(on_sphere(5000, 20))
    page = open_report(result)
    brush(page, 3, 0.3, 0.8)
    expect(page.get_by_label("f3 at most")).not_to_have_value("")
    low, high = limits_of(page, "f3")
    # The limits are shown rounded.
    assert len(downloaded(page)) - 1 == pytest.approx(within(page, result, "f3").sum(), abs=1)
    assert 0 < low < high
    assert page.locator("#designs tbody tr").count() == 12


@pytest.mark.parametrize("F", [[[3], [2], [1]], [[0, 0]], [[0, 1, 7], [1, 0, 7], [0.4, 0.4, 7]]])
def test_odd_fronts(open_report, F):
    result = result_with(F)
    assert len(downloaded(open_report(result))) == len(result.F) + 1


def test_a_run_without_a_feasible_design_says_so(open_report):
    result = moels.minimize(lambda x: (x[:2], [1]), BOX, n_constraints=1, budget=20, seed=1)
    expect(open_report(result).locator("#warning")).to_contain_text("No feasible design")


def test_a_run_with_only_failures(open_report):
    optimizer = moels.Optimizer(BOX)
    optimizer.fail(optimizer.ask()[0].id, "no licence")
    page = open_report(optimizer.result())
    expect(page.locator("#explorer")).to_be_hidden()
    expect(page.locator("#failures")).to_contain_text("no licence")


def test_a_brush_can_be_moved_and_clicked_away(open_report, result):
    page, mass = open_report(result), result.F[:, 0]
    brush(page, 0, 0.3, -0.1)
    assert limits_of(page, "mass")[0] == -np.inf
    brush(page, 0, 0.1, 0.3)
    shares = (limits_of(page, "mass") - mass.min()) / np.ptp(mass)
    assert shares == pytest.approx([0.2, 0.5], abs=0.02)
    expect_kept(page, within(page, result, "mass"))
    page.locator("#axes .strip").first.click()
    expect_kept(page, np.ones(len(mass), bool))


def test_axes_can_be_moved_and_lines_clicked(open_report):
    F = [[0, 1, 0.5], [1, 0, 0.6], [0.5, 0.9, 0], [0.9, 0.2, 0.4]]
    page = open_report(result_with(F, {"a": "min", "b": "min", "c": "min"}))
    titles = page.locator(".axis-title")
    titles.last.drag_to(titles.first)
    expect(titles).to_have_text(["c (min)", "a (min)", "b (min)"])
    box = page.locator("#lines").bounding_box()
    # Halfway from c to a, the second design runs along the top.
    page.mouse.click(box["x"] + box["width"] / 3, box["y"] + 2)
    expect(page.locator("#design-title")).to_have_text("Design 1")


def test_charts_stay_in_their_sections_when_the_window_narrows(open_report, result):
    page = open_report(result)
    page.set_viewport_size({"width": 500, "height": 900})
    for name in ("#scatter", "#progress", "#correlations"):
        frame, picture = page.locator(name), page.locator(f"{name} .main-svg").first
        expect(picture).to_have_attribute("width", str(round(frame.bounding_box()["width"])))
        assert picture.bounding_box() == pytest.approx(frame.bounding_box(), abs=1)
