"""Runs the code of the manual's pages. As a script, it renews the outputs and pictures they show.

    python .ci/page_code.py [PAGE.md ...]

The blocks of a page run in order, in one process and one folder:

- a `python` block is run, whereas a `py` or `sh` block is only shown;
- in a `console` block, each line that starts with "$ " is run, and the other lines are its output;
- a block with `title="NAME"` is written to the file NAME.

A `text` block right after a `python` block is its output. The picture `images/NAME.png` is the file
NAME.png that the page's code writes, or else a screenshot of its NAME.html, which needs Chromium.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r'^```(?P<kind>\w*)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
END_OF_BLOCK = "<end of block>\n"
PRELUDE = """
import subprocess, sys, warnings
from pathlib import Path

warnings.formatwarning = lambda message, category, *_: f"{category.__name__}: {message}\\n"

def _shell(command):
    print("$", command)
    subprocess.run(f'"{sys.executable}" -m {command}', shell=True, check=True)
"""
SCREEN = {"width": 1280, "height": 1600}


def as_python(block):
    """The code that does what a block shows. It is empty for a block that is only shown."""
    if block["file"]:
        return f"Path({block['file']!r}).write_text({block['code']!r}, encoding='utf-8')\n"
    if block["kind"] == "console":
        commands = re.findall(r"^\$ (moels .*)", block["code"], re.MULTILINE)
        return "".join(f"_shell({command!r})\n" for command in commands)
    return block["code"] if block["kind"] == "python" else ""


def blocks_of(page):
    return list(filter(as_python, BLOCK.finditer(page.read_text(encoding="utf-8"))))


def run(page, folder):
    """Runs the page's code in `folder`, and returns what each of its blocks has printed."""
    parts = (f"{as_python(block)}print(end={END_OF_BLOCK!r})\n" for block in blocks_of(page))
    (folder / "page.py").write_text(PRELUDE + "".join(parts), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-u", "page.py"],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"the code of {page.name} has failed:\n{done.stdout}")
    return done.stdout.replace(f"{folder}{os.sep}", "").split(END_OF_BLOCK)[:-1]


def with_output(block, printed):
    if block["file"]:
        return block[0]
    printed = re.sub(r" +$", "", printed, flags=re.MULTILINE)
    if block["kind"] == "console":
        return f"```console\n{printed}```\n"
    return f"```python\n{block['code']}```\n" + (f"\n```text\n{printed}```\n" if printed else "")


def take_screenshot(report, picture):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport=SCREEN)
        tab.goto(report.as_uri())
        tab.wait_for_selector("body[data-ready]", state="attached", timeout=90_000)
        last = tab.locator("section", has_text="Narrow the designs").bounding_box()
        height = last["y"] + last["height"] + 12
        tab.screenshot(path=picture, clip=SCREEN | {"x": 0, "y": 0, "height": height})


def renew(page, folder):
    from PIL import Image

    blocks = blocks_of(page)
    outputs = {b.start(): with_output(b, p) for b, p in zip(blocks, run(page, folder), strict=True)}
    text = BLOCK.sub(lambda b: outputs.get(b.start(), b[0]), page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    for name in re.findall(r"images/([\w-]+)\.png", text):
        picture, report = folder / f"{name}.png", folder / f"{name}.html"
        if report.exists() and not picture.exists():
            take_screenshot(report, picture)
        if picture.exists():
            small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
            small.save(ROOT / "docs/images" / picture.name, optimize=True)


if __name__ == "__main__":
    for page in filter(blocks_of, map(Path, sys.argv[1:] or PAGES)):
        print(page)
        with tempfile.TemporaryDirectory() as scratch:
            renew(page, Path(scratch).resolve())
