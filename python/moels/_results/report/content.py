"""What the page shows, as plain data."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._base.tables.cells import guarded, unguarded
from moels._problem.evaluations import FAILURES, Evaluations, cause_of
from moels._problem.spec import Range, spelt_range
from moels._problem.variables import Choice, Integer, Real
from moels._results.convergence import axis_title, convergence
from moels._results.design import distinct
from moels._results.findings import Findings
from moels._results.forecast import doubling, outlook
from moels._results.report.curves import cases, curves
from moels._results.report.effects import choice_order, effects
from moels._results.robustness import least_bad
from moels._results.summary import labelled
from moels._tables.export import cells_of
from moels._tables.spelling import choice_cells, output_column

#: As Python spells finite numbers; "007" is text.
NUMBER_OR_EMPTY = re.compile(r"(-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[+-][0-9]+)?)?")
#: Characters of a cell that the page holds. An output may be a whole field of numbers.
MAX_CELL = 200
MAX_CAUSES = 5
MAX_ERROR = 10_000
#: The axis of a longer `Choice` has only the values on the front.
MAX_LEVELS = 1_000


def content(findings: Findings, row: int | None) -> dict[str, Any]:
    curve = convergence(findings)
    return {
        "feasible": findings.feasible,
        "kind": "" if findings.feasible else least_bad(findings),
        "reliability": findings.assessment.columns if findings.spec.tolerances else [],
        "total": len(findings.evaluations),
        "numbers": findings.front.id.tolist(),
        "pick": row,
        "columns": _columns(findings) if len(findings.front) else [],
        "progress": {
            "evaluations": curve.evaluations.tolist(),
            "hypervolume": curve.hypervolume.tolist(),
            "forecast": outlook(findings)._asdict(),
            "axis": axis_title(findings),
            "doubling": doubling(findings),
            "origins": _origins(findings),
        },
        "correlations": _rank_correlations(findings.minimised()),
        "effects": effects(findings, row),
        "curves": curves(findings, row),
        "cases": cases(findings),
        "failures": _failures(findings),
    }


def _origins(findings: Findings) -> list[tuple[str, int, int]]:
    """Each origin, with its true evaluations and its designs on the front; the most first."""
    on_front = Counter(findings.front.origin.tolist())
    proposed = Counter(findings.evaluations.origin[findings.evaluations.is_true].tolist())
    return [(origin, count, on_front[origin]) for origin, count in proposed.most_common()]


def _columns(findings: Findings) -> list[dict[str, Any]]:
    """The columns of `to_csv` but for curves. The page reads numbers from their exact cells."""
    spec, cells = findings.spec, _cells(findings, findings.front)
    columns: dict[str, dict[str, Any]] = {
        name: {"name": name, "header": guarded(name), "cells": cells[name]} for name in cells
    }

    def column_of(output: str) -> dict[str, Any]:
        renamed = spec.is_input(output) and output_column(output) in columns
        return columns[output_column(output) if renamed else output]

    for place, (name, sense) in enumerate(spec.senses(findings.front.F.shape[1]).items()):
        column_of(name).update(sense=sense, place=place, target=spec.targets.get(name))
        column_of(name)["label"] = labelled(spec, name, sense)
    for name, allowed in spec.constraints.items():
        column_of(name).update(rule=_rule(allowed), limits=[v for v in allowed if v is not None])
    if findings.is_estimated:
        # The last columns hold the errors, which the page shows beside their values.
        estimated = list(findings.front.std[0])
        for name, errors in zip(estimated, list(columns)[-len(estimated) :], strict=True):
            column_of(name)["errors"] = findings.front.errors([name])[:, 0].tolist()
            columns[errors]["hidden"] = True
    if baseline := findings.baseline:
        today = _cells(findings, findings.designs.with_ids([baseline.id]))
        for name in today.keys() & columns.keys():
            columns[name]["baseline"] = unguarded(_shortened(today[name][0], MAX_CELL))
    for name, column in columns.items():
        if name not in spec.variables:
            column["cells"] = [_shortened(cell, MAX_CELL) for cell in column["cells"]]
        # A variable that is an objective or a constraint too is shown as one of those.
        variable = None if "sense" in column or "rule" in column else spec.variables.get(name)
        column["variable"], column["unit"] = spec.is_input(name), spec.unit(name)
        if not distinct(spec, [name]):
            column["hidden"] = True
        column["log"] = isinstance(variable, Real | Integer) and variable.log
        if isinstance(variable, Real | Integer):
            column["bounds"] = [variable.low, variable.high]
        elif variable and len(variable.values) <= MAX_LEVELS:
            texts = choice_cells(variable)
            column["options"] = [unguarded(texts[k]) for k in choice_order(variable)]
        if isinstance(variable, Choice) or not all(map(NUMBER_OR_EMPTY.fullmatch, column["cells"])):
            column["texts"] = [unguarded(cell) for cell in column["cells"]]
    return list(columns.values())


def _cells(findings: Findings, table: Evaluations) -> dict[str, list[str]]:
    drawn = findings.spec.derivation.curves
    others = [{n: v for n, v in row.items() if n not in drawn} for row in table.other_outputs()]
    return cells_of(findings.spec, replace(table, others=np.array(others)), history=False)


def _shortened(text: str, most: int) -> str:
    if len(text) <= most:
        return text
    gap = f" [... {len(text) - most:,} more characters are in the study's export ...] "
    return text[: most // 2] + gap + text[-most // 2 :]


def _rule(allowed: Range) -> str:
    return spelt_range(allowed).replace("<=", "\u2264").replace(">=", "\u2265").replace("..", "to")


def _rank_correlations(front: Floats) -> list[list[float]]:
    """Spearman's, between minimised objectives; 0 for one that is constant."""
    if len(front) < 3:
        return []
    ranks = np.empty_like(front)
    for j, column in enumerate(front.T):
        _, level, ties = np.unique(column, return_inverse=True, return_counts=True)
        ranks[:, j] = (np.cumsum(ties) - ties / 2)[level] - len(front) / 2
    lengths = np.linalg.norm(ranks, axis=0)
    ranks /= np.where(lengths == 0, 1, lengths)
    correlations: list[list[float]] = (ranks.T @ ranks).round(3).tolist()
    return correlations


def _failures(findings: Findings) -> dict[str, Any]:
    history = findings.evaluations
    rows = np.flatnonzero(history.has(*FAILURES))
    causes = Counter(map(cause_of, history.error[rows])).most_common(MAX_CAUSES)
    variables = []
    for name, column in findings.spec.columns(history.X[rows]).items():
        is_number = isinstance(findings.spec.variables.get(name), Real | Integer)
        values = ["" if v != v else v if is_number else str(v) for v in column.tolist()]
        variables.append({"name": name, "values": values})
    if fidelities := findings.spec.fidelities:
        names = [fidelities.name(key) for key in history.fidelity[rows].tolist()]
        variables.insert(0, {"name": "fidelity", "values": names})
    return {
        "numbers": history.id[rows].tolist(),
        "statuses": history.status[rows].tolist(),
        "errors": [error and _shortened(error, MAX_ERROR) for error in history.error[rows]],
        "causes": [[_shortened(cause, MAX_ERROR), n] for cause, n in causes if n > 1],
        "variables": variables,
    }
