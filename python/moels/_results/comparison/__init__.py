"""Several studies of the same objectives side by side, as one web page that works offline."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from string import Template
from typing import Any

import numpy as np

from moels import _native
from moels._base.checks import Floats
from moels._base.display import direction
from moels._base.files import replacing
from moels._problem.evaluations import FAILURES
from moels._results.convergence import axis_title, curves
from moels._results.findings import Findings
from moels._results.pages import asset, embedded_json, plotly_script

#: As many as there are colours that can be told apart.
COLOURS = ("#2a6fb0", "#e4572e", "#1b9e77", "#8e5bb5", "#c99700", "#d6569b", "#5b6775", "#17a5c4")
MAX_STUDIES = 50


def save_comparison(studies: Mapping[str, Findings], path: str) -> None:
    plotly = plotly_script()
    data = content(studies)
    page = Template(asset(__name__, "page.html")).substitute(
        title=escape(" against ".join(studies)),
        tables=_tables(data),
        data=embedded_json(data),
        plotly=plotly,
        script=asset(__name__, "charts.js"),
    )
    with replacing(path) as file:
        file.write(page)


def content(studies: Mapping[str, Findings]) -> dict[str, Any]:
    """Each study's feasible front, judged by its own constraints."""
    if len(studies) > MAX_STUDIES:
        raise ValueError(f"there are {len(studies)} studies, past the limit of {MAX_STUDIES}")
    senses, orders = _common_objectives(studies)
    everyone, width = list(studies.values()), len(senses)
    fronts = [
        _feasible(one, one.front.F, order, width)
        for one, order in zip(everyone, orders, strict=True)
    ]
    minimised = [
        _feasible(one, one.minimised(), order, width)
        for one, order in zip(everyone, orders, strict=True)
    ]
    joint = np.vstack(minimised)
    unbeaten = np.split(
        _native.is_nondominated(joint) if joint.size else np.zeros(0, bool),
        np.cumsum([len(front) for front in fronts])[:-1],
    )
    entries = []
    for i, ((name, findings), curve) in enumerate(
        zip(studies.items(), curves(everyone, orders), strict=True)
    ):
        best = fronts[i][minimised[i].argmin(axis=0), np.arange(width)] if len(fronts[i]) else []
        entries.append(
            {
                "name": name,
                "colour": COLOURS[i % len(COLOURS)],
                "total": len(findings.evaluations),
                "true": int(findings.evaluations.is_true.sum()),
                "cost": float(findings.spent.max(initial=0)),
                "failed": int(findings.evaluations.has(*FAILURES).sum()),
                "ids": findings.front.id[: len(fronts[i])].tolist(),
                "F": fronts[i].T.tolist(),
                "unbeaten": unbeaten[i].tolist(),
                "best": list(map(float, best)),
                "evaluations": curve.evaluations.tolist(),
                "hypervolume": curve.hypervolume.tolist(),
            }
        )
    objectives = [
        {"name": name, "sense": sense, "unit": _common_unit(studies, name)}
        for name, sense in senses.items()
    ]
    differ = any(one.spec.constraints != everyone[0].spec.constraints for one in everyone)
    differ |= any(_manufacture(one) != _manufacture(everyone[0]) for one in everyone)
    axis = axis_title(*everyone)
    return {"objectives": objectives, "studies": entries, "constraintsDiffer": differ, "axis": axis}


def _manufacture(findings: Findings) -> object:
    return findings.spec.tolerances, findings.spec.reliability


def _common_objectives(studies: Mapping[str, Findings]) -> tuple[dict[str, str], list[list[int]]]:
    """Their senses, and for each study its columns in that order."""
    senses = {name: one.spec.senses(one.front.F.shape[1]) for name, one in studies.items()}
    first = next((name for name in senses if senses[name]), next(iter(senses)))
    for name, own in senses.items():
        if own and own != senses[first]:
            raise ValueError(
                "studies are compared on the same objectives, but "
                f"{first} has {_listed(senses[first])}; and {name} has {_listed(own)}"
            )
    orders = [[list(own).index(n) for n in senses[first]] if own else [] for own in senses.values()]
    return senses[first], orders


def _common_unit(studies: Mapping[str, Findings], objective: str) -> str:
    units = {one.spec.unit(objective): name for name, one in studies.items()}
    units.pop("", None)
    if len(units) > 1:
        listed = " and ".join(f"{unit} in {name}" for unit, name in units.items())
        raise ValueError(f"studies are compared in the same units, but {objective} is in {listed}")
    return next(iter(units), "")


def _listed(senses: dict[str, str]) -> str:
    return ", ".join(f"{name} ({sense})" for name, sense in senses.items())


def _feasible(findings: Findings, F: Floats, order: list[int], width: int) -> Floats:
    return F[:, order] if findings.feasible and len(F) else np.empty((0, width))


def _tables(data: dict[str, Any]) -> str:
    studies = data["studies"]

    def row(label: str, cells: Iterable[str], hint: str = "") -> str:
        heading = f"<th>{escape(label)} <small>{escape(hint)}</small></th>"
        return f"<tr>{heading}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"

    names = "".join(f'<th style="color: {s["colour"]}">{escape(s["name"])}</th>' for s in studies)
    volumes = ((study["hypervolume"] or [0])[-1] for study in studies)
    rows = [
        row("Evaluations", (f"{study['total']:,}" for study in studies)),
        row("Failed", (f"{study['failed']:,}" for study in studies)),
        row("Feasible front", (f"{len(study['ids']):,}" for study in studies), "designs"),
        row(
            "Unbeaten", (f"{sum(s['unbeaten']):,}" for s in studies), "by any other study's design"
        ),
        row("Hypervolume", (f"{volume:.3f}" for volume in volumes), "in one box for all"),
    ]
    if any(study["true"] < study["total"] for study in studies):
        rows[1:1] = [
            row("True evaluations", (f"{study['true']:,}" for study in studies)),
            row("Cost", (f"{study['cost']:,.2f}" for study in studies), "in true evaluations"),
        ]
    for j, objective in enumerate(data["objectives"]):
        cells = (f"{study['best'][j]:.5g}" if study["best"] else "" for study in studies)
        hint = ", ".join(filter(None, (objective["unit"], direction(objective["sense"]))))
        rows.append(row(f"Best {objective['name']}", cells, hint))
    note = "<p>The studies' constraints or tolerances differ. Each is judged by its own.</p>"
    table = f"<table><thead><tr><th></th>{names}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    return table + note if data["constraintsDiffer"] else table
