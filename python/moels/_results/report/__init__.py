"""A result as one web page that needs nothing else, not even a network."""

from __future__ import annotations

import json
import os
from html import escape
from importlib.resources import files
from string import Template

from moels._base.checks import file_path
from moels._base.extras import missing
from moels._base.files import replacing
from moels._results.findings import Findings
from moels._results.report.content import content
from moels._results.report.overview import overview
from moels._results.summary import account, headline

#: They share one scope, and each uses only those before it.
SCRIPTS = (
    "text.js",
    "colours.js",
    "table.js",
    "axis.js",
    "parallel.js",
    "scatter.js",
    "explorer.js",
    "effects.js",
    "run.js",
)


def save_report(findings: Findings, path: object, pick: object) -> None:
    target = file_path("path", path)
    page = _page(findings, os.path.splitext(os.path.basename(target))[0], pick)
    with replacing(target) as file:
        file.write(page)


def _page(findings: Findings, title: str, pick: object) -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError as error:
        raise missing("a report", "plotly", "plot") from error
    row = findings.row_of(pick) if len(findings.front) else None
    data = json.dumps(content(findings, row), separators=(",", ":"), allow_nan=False)
    is_narrowed = findings.feasible and bool(findings.conditions or findings.selection)
    return Template(_asset("page.html")).substitute(
        title=escape(title),
        style=_asset("style.css"),
        account=escape(f"{headline(findings)} " * is_narrowed + account(findings)),
        warning=escape("" if findings.feasible else headline(findings)),
        overview="" if row is None else overview(findings, row),
        # Without a "<", no text of the user's can end the element that holds it.
        data=data.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(map(_asset, SCRIPTS)),
    )


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
