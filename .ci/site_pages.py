"""MkDocs hooks: the pages that lie outside docs/, the gallery, and the generated reference.

The environment variable GALLERY says how the examples run: on "small" budgets (the default), on
their "full" ones, or not at all ("off").
"""

import json
import os
import re
import subprocess
import sys
from importlib import import_module
from inspect import signature
from operator import attrgetter
from pathlib import Path

from gallery import gallery
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = {
    "index.md": "README.md",
    "examples.md": "examples/README.md",
    "changelog.md": "CHANGELOG.md",
    "contributing.md": "CONTRIBUTING.md",
    "arena.md": "benches/arena/README.md",
}
MODULES = ["", ".algorithms", ".pareto", ".indicators", ".targets", ".directions", ".problems"]
#: These open the reference, and the other names follow by the alphabet.
FIRST = ["minimize", "Problem", "Real", "Integer", "Choice", "Result", "load", "Optimizer"]
#: Named here, since each needs an extra to be imported.
INTEGRATIONS = ["optuna.Sampler", "pymoo.problem", "openmdao.problem", "gest.Generator"]
#: What users get from a call and never import.
RETURNED = [
    "_optimize.optimizer.Trial",
    "_evaluation.current.CurrentTrial",
    "_results.design.Design",
    "_results.result.History",
    "_results.result.Designs",
    "_results.convergence.Convergence",
    "_results.surrogate.Surrogate",
    "_results.surrogate.Spread",
    "problems._benchmark.Benchmark",
]
UNCALLED = {"merge_init_into_class": False}
#: Where the usual entry would show what is not the user's to call.
OPTIONS = {
    "Result": UNCALLED,
    "integrations.optuna.Sampler": {"members": False},
    **dict.fromkeys(RETURNED, UNCALLED | {"show_root_full_path": False}),
}
#: Defaults that the source gives by a private name.
DEFAULTS = {
    "DEFAULT_ALGORITHM": "&quot;guided&quot;",
    "DEFAULT_RELIABILITY": "0.95",
    "_ONE_WORKER": "1",
}


def entry(name):
    if name.startswith("problems.wfg"):
        # A decorator makes these, so their source has another signature.
        made = attrgetter(name)(import_module("moels"))
        arguments = ", ".join(f"{p.name}={p.default}" for p in signature(made).parameters.values())
        summary = made.__doc__.splitlines()[0]
        return f"### moels.{name}\n\n```python\n{made.__name__}({arguments})\n```\n\n{summary}"
    return f"::: moels.{name}\n    options: {json.dumps(OPTIONS.get(name, {}))}"


def python_reference():
    lines = []
    for suffix in MODULES:
        module = import_module(f"moels{suffix}")
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        names.sort(key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST))
        lines += [f"## moels{suffix}", module.__doc__]
        lines += [entry(f"{suffix}.{name}"[1:]) for name in names]
    lines += ["## moels.integrations", *(entry(f"integrations.{n}") for n in INTEGRATIONS)]
    lines += ["## Returned objects", *map(entry, RETURNED)]
    return "\n\n".join(lines)


def printed_by(*arguments):
    command, width = [sys.executable, "-m", "moels", *arguments], {"COLUMNS": "100"}
    return subprocess.check_output(command, env=os.environ | width, text=True)


def command_reference():
    commands = re.findall(r"^    (\w+)  ", printed_by("--help"), re.MULTILINE)
    return "\n\n".join(f"## moels {c}\n\n```text\n{printed_by(c, '--help')}```" for c in commands)


def described_keys(schema):
    """The description of each key of a table in the schema, whichever of its forms has the key."""
    keys = {key: own["description"] for key, own in schema.get("properties", {}).items()}
    for part in [*schema.get("anyOf", []), schema.get("additionalProperties")]:
        keys |= described_keys(part) if isinstance(part, dict) else {}
    return keys


def study_reference():
    schema = json.loads(printed_by("schema"))
    tables = {
        "Keys and tables": schema,
        "A variable": schema["properties"]["variables"],
        "An output": schema["properties"]["outputs"],
        "A preference": schema["properties"]["preference"],
    }
    lines = []
    for title, table in tables.items():
        lines += [f"\n## {title}\n", "| Key | Meaning |", "|---|---|"]
        lines += [f"| `{key}` | {text} |" for key, text in described_keys(table).items()]
    return "\n".join(lines)


#: What follows the few lines that each of these pages has in docs/.
GENERATED = {
    "api.md": python_reference,
    "command-line.md": command_reference,
    "study-toml.md": study_reference,
}


def on_files(files, config):
    pages = {page: (ROOT / path).read_text(encoding="utf-8") for page, path in OUTSIDE.items()}
    figures = {}
    if (mode := os.environ.get("GALLERY", "small")) != "off":
        pages["examples.md"], figures = gallery(pages["examples.md"], is_full=mode == "full")
    for path, content in (pages | figures).items():
        files.append(File.generated(config, path, content=content))


def on_page_content(html, page, **_):
    for name, value in DEFAULTS.items() if page.file.src_uri == "api.md" else ():
        html = html.replace(name, value)
    return html


def on_page_markdown(markdown, page, **_):
    """Points links at the site's pages. One to any other file of the project becomes its text."""
    folder = (ROOT / OUTSIDE.get(page.file.src_uri, "docs/page")).parent
    moved = {ROOT / path: name for name, path in OUTSIDE.items()}

    def relink(link):
        path = (folder / link["path"]).resolve()
        if not path.exists():  # It is a figure of the gallery, or code that looks like a link.
            return link[0]
        if path.is_relative_to(ROOT / "docs"):
            return f"[{link['text']}]({path.relative_to(ROOT / 'docs')}{link['anchor']})"
        if path in moved:
            return f"[{link['text']}]({moved[path]}{link['anchor']})"
        name = str(path.relative_to(ROOT))
        return f"`{name}`" if link["text"].strip("`") == name else f"{link['text']} (`{name}`)"

    pattern = r"\[(?P<text>[^][]+)\]\((?!https?:)(?P<path>[^)#]+)(?P<anchor>[^)]*)\)"
    markdown = re.sub(pattern, relink, markdown)
    generate = GENERATED.get(page.file.src_uri)
    return f"{markdown}\n{generate()}" if generate else markdown
