"""Runs the commands of examples/README.md, and adds what they give to that page.

An example that fails, finds no front or draws no figure raises, and so fails the site's build.
"""

import html
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import moels

EXAMPLES = Path(__file__).parents[1] / "examples"
#: These keep all the examples together within a minute or two.
BUDGETS = {
    "water.py": 100,
    "aerofoil.py": 150,
    "fastcharge.py": 12,
    "mains.py": 12,
    "fin.py": 30,
    "coating.py": 24,
    "classifier.py": 20,
    "cluster.py": 30,
    "beam/study.toml": 30,
    "opamp/study.toml": 20,
    "opamp/robust.toml": 20,
    "bracket/study.toml": 20,
    "arm/study.toml": 6,
}
#: Further arguments that make a helper script quick: one design, and three parts of it.
QUICK = {"python opamp/montecarlo.py opamp/robust.db": " 1 3"}
#: A study's figure is its front, unless it has one of these curves to show.
CURVES = {"opamp/study.toml": "response"}
#: What an example must write beside its figure.
WRITES = {
    "aerofoil.py": "aerofoil.html",
    "classifier.py": "classifier.html",
    "mains.py": "mains.html",
    "cluster.py": "suspension.db",
    "beam/study.toml": "beam/beam.html",
}
#: An example that finds nothing feasible still exits with 0, so its summary is read. Under
#: tolerances, it is chance whether so small a budget reaches the full reliability.
FOUND = re.compile(r"designs? on the front|holds the most reliable")
COMMANDS = re.compile(r"^```sh\n(.*?)^```\n", re.DOTALL | re.MULTILINE)


def gallery(page, is_full):
    """The page with each example's figure, output and source, and the figures by their paths.

    With `is_full` the examples keep their own budgets, and otherwise they get small ones.
    """
    figures = {}

    def entry(block):
        commands = block[1].splitlines()
        source = commands[0].split()[1 if commands[0].startswith("python") else 2]
        path = f"gallery/{re.sub(r'[^a-z]+', '-', source)}.png"
        budget = None if is_full else BUDGETS[source]
        printed, figures[path] = run_example(source, commands, budget)
        note = f"This run had a budget of only {budget}." if budget else ""
        text = html.escape((EXAMPLES / source).read_text(encoding="utf-8"))
        return (
            f"![The result of {source}]({path})\n\n{note}\n\n```console\n{printed}```\n\n"
            f"<details><summary>{source}</summary><pre><code>{text}</code></pre></details>\n"
        )

    return COMMANDS.sub(entry, page), figures


def run_example(source, commands, budget):
    """What the commands print in a copy of the examples, and the figure as a PNG."""
    print(f"Running {source}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(EXAMPLES, Path(scratch).resolve() / "examples"))
        file = folder / source
        if budget and file.suffix == ".py":
            commands = [f"{commands[0]} {budget}"]
        elif budget:
            text = re.sub(r"(?m)^budget = .*", f"budget = {budget}", file.read_text("utf-8"))
            file.write_text(text, "utf-8")
            commands = [command + QUICK.get(command, "") for command in commands]
        printed = "".join(run_command(command, folder) for command in commands)
        if not FOUND.search(printed):
            raise RuntimeError(f"{source} has found no front:\n{printed}")
        if "$ moels pick" in printed and "The files are in" not in printed:
            raise RuntimeError(f"the pick of {source} has no kept folder:\n{printed}")
        if source in WRITES and not (folder / WRITES[source]).stat().st_size:
            raise RuntimeError(f"{source} has left {WRITES[source]} empty")
        figure = file.with_suffix(".png")
        if file.suffix == ".toml":
            [study] = file.parent.glob("*.db")
            moels.load(study).plot(CURVES.get(source, "front")).figure.savefig(figure)
        return printed, figure.read_bytes()


def run_command(command, folder):
    program, *arguments = command.split()
    done = subprocess.run(
        [sys.executable, *(["-m", "moels"] if program == "moels" else []), *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"{command} has failed:\n{done.stdout}{done.stderr}")
    printed = done.stdout.replace(f"{folder}{os.sep}", "")
    if arguments[0] == "try":  # Skip the solver's own text, which precedes the table of outputs.
        printed = "...\n" + printed[printed.rindex("\noutput ") :]
    return f"$ {command}\n{printed}"
