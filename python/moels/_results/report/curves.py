"""The curves and the cases of the front and of the baseline, as plain data for the page."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from moels._base.checks import Floats
from moels._problem.formulas import keyed
from moels._results.columns import numeric_outputs
from moels._results.curves import Trace, curve_names, is_logarithmic, limits_of, thinned, traces_of
from moels._results.findings import Findings

#: The curves and the cases that are drawn.
MAX_CURVES, MAX_CASES = 40, 12
#: The points of all curves together, which take 5.3 bytes each in the page.
MAX_POINTS = 1_200_000
#: The points of one curve. The pick and the baseline get the most.
FEWEST_POINTS, MOST_POINTS = 16, 1_000


def curves(findings: Findings, pick: int | None) -> dict[str, Any]:
    spec, names = findings.spec, curve_names(findings.spec) * (pick is not None)
    designs = [
        *findings.front.other_outputs(),
        findings.baseline.outputs if findings.baseline else {},
    ]
    count = len(designs) * min(len(names), MAX_CURVES) * min(len(spec.derivation.cases), MAX_CASES)
    usual = min(max(MAX_POINTS // max(count, 1), FEWEST_POINTS), MOST_POINTS)
    charts = []
    for name in names[:MAX_CURVES]:
        traces = [traces_of(spec, outputs, name)[:MAX_CASES] for outputs in designs]
        axes = [trace.x for own in traces for trace in own]
        log = bool(axes) and is_logarithmic(axes[0]) and all(x.min() > 0 for x in axes)
        *front, baseline = (
            [_packed(t, MOST_POINTS if row in (pick, len(traces) - 1) else usual, log) for t in own]
            for row, own in enumerate(traces)
        )
        axis = spec.statement.curves.get(name)
        labels = {"title": spec.titled(name), "axis": spec.titled(axis) if axis else "point"}
        data = {"log": log, "limits": limits_of(spec, name), "front": front, "baseline": baseline}
        charts += [labels | data] * bool(axes)
    unshown = {"curves": len(names) - MAX_CURVES, "cases": len(spec.statement.cases) - MAX_CASES}
    return {
        "charts": charts,
        "unshown": " and ".join(f"{n:,} {w}" for w, n in unshown.items() if n > 0),
    }


def cases(findings: Findings) -> dict[str, Any]:
    """The cases, and the outputs that have a column for some case and are not the same in all."""
    spec, formulas = findings.spec, findings.spec.derivation.formulas
    keys = numeric_outputs(spec, findings.front) if spec.statement.cases else {}
    outputs = dict.fromkeys(name for name, case in map(spec.statement.split, keys) if case)
    rows = [
        {
            "name": name,
            "title": spec.titled(name),
            "columns": [keyed(name, c) for c in spec.statement.cases],
        }
        for name in outputs
        if name not in formulas.constant
    ]
    return {"names": list(spec.statement.cases), "outputs": rows}


def _packed(trace: Trace, most: int, log: bool) -> list[Any]:
    """Its case, the ends of its x and of its y, and each point's place between them in 16 bits."""
    kept = thinned(trace.y, most)
    x = np.log10(trace.x[kept]) if log else trace.x[kept]
    points: Floats = np.array([x, trace.y[kept]]) / 2  # Halves keep the differences finite.
    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    places = np.rint((points - low) / np.where(high > low, high - low, 1) * 0xFFFF).astype("<u2")
    ends = [float(f"{2 * end:.10g}") for end in np.hstack([low, high]).ravel().tolist()]
    return [trace.case, *ends, base64.b64encode(places.tobytes()).decode()]
