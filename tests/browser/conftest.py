"""Opens reports in the system's Chromium. Run these tests with .ci/check-report."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium")
    assert program, "these tests need Chromium: apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def open_report(browser, tmp_path, request):
    """Fails the test if the page raises, opens a dialog or asks for another file.

    If SCREENSHOTS names a folder, it gets a picture and a print of the page as each test leaves it.
    """
    context = browser.new_context(viewport={"width": 1280, "height": 1400}, offline=True)
    context.set_default_timeout(90_000)
    page, path, trouble = context.new_page(), tmp_path / "wing.html", []
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url == path.as_uri() or trouble.append(sent.url))

    def open_report(result):
        result.report(path)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", state="attached")
        return page

    yield open_report
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
        page.pdf(path=Path(folder, f"{request.node.name}.pdf"), format="A4")
    context.close()
    assert not trouble
