"""A result as one web page that needs nothing else, not even a network."""

from __future__ import annotations

import os
from html import escape
from string import Template

from moels._base.checks import file_path
from moels._base.files import replacing
from moels._results.findings import Findings
from moels._results.pages import asset, embedded_json, plotly_script
from moels._results.report.content import content
from moels._results.report.overview import overview
from moels._results.report.sources import sources
from moels._results.summary import account, headline

#: They share one scope, and each uses only those before it.
SCRIPTS = (
    "text.js",
    "colours.js",
    "table.js",
    "axis.js",
    "parallel.js",
    "scatter.js",
    "curves.js",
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
    plotly = plotly_script()
    row = findings.row_of(pick) if len(findings.front) else None
    is_narrowed = findings.feasible and bool(findings.conditions or findings.selection)
    return Template(asset(__name__, "page.html")).substitute(
        title=escape(title),
        style=asset(__name__, "style.css"),
        account=escape(f"{headline(findings)} " * is_narrowed + account(findings)),
        warning=escape("" if findings.feasible else headline(findings)),
        overview="" if row is None else overview(findings, row),
        sources=sources(findings),
        data=embedded_json(content(findings, row)),
        plotly=plotly,
        script="\n".join(asset(__name__, name) for name in SCRIPTS),
    )
