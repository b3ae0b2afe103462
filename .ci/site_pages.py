"""MkDocs hooks: the pages that lie outside docs/, and the API reference."""

import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = {"index.md": "README.md", "examples.md": "examples/README.md"}
MODULES = ["", ".algorithms", ".pareto", ".indicators", ".targets", ".directions", ".problems"]
#: Named here, since each needs an extra to be imported.
INTEGRATIONS = ["optuna.Sampler", "pymoo.problem", "openmdao.problem"]
#: What users get from a call and never import.
RETURNED = [
    "_optimize.optimizer.Trial",
    "_results.findings.Design",
    "_results.result.History",
    "_results.surrogate.Surrogate",
]


def api_page():
    lines = ["# API", "From the docstrings. [The reference](reference.md) is the overview."]
    for suffix in MODULES:
        module = import_module(f"moels{suffix}")
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        lines += [f"## moels{suffix}", *(f"::: moels{suffix}.{name}" for name in names)]
    lines += ["## moels.integrations", *(f"::: moels.integrations.{n}" for n in INTEGRATIONS)]
    short = "\n    options:\n      show_root_full_path: false"
    lines += ["## Returned objects", *(f"::: moels.{name}{short}" for name in RETURNED)]
    return "\n\n".join(lines)


def on_files(files, config):
    pages = {page: (ROOT / path).read_text(encoding="utf-8") for page, path in OUTSIDE.items()}
    for page, text in (pages | {"api.md": api_page()}).items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    """Points links at the site's pages. One to any other file of the project becomes its text."""
    folder = (ROOT / OUTSIDE.get(page.file.src_uri, "docs/page")).parent
    moved = {ROOT / path: name for name, path in OUTSIDE.items()}

    def relink(link):
        path = (folder / link["path"]).resolve()
        if path.is_relative_to(ROOT / "docs"):
            return f"[{link['text']}]({path.relative_to(ROOT / 'docs')}{link['anchor']})"
        if path in moved:
            return f"[{link['text']}]({moved[path]}{link['anchor']})"
        return f"{link['text']} (`{path.relative_to(ROOT)}`)"

    pattern = r"\[(?P<text>[^][]+)\]\((?!https?:)(?P<path>[^)#]+)(?P<anchor>[^)]*)\)"
    return re.sub(pattern, relink, markdown)
