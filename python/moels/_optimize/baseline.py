"""The argument `baseline`: today's design, which is evaluated first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._problem.spec import Spec
from moels._results.findings import Design
from moels._run.rejection import RejectionSampler


def read_baseline(
    sampler: RejectionSampler, baseline: Any, assume: dict[str, Any]
) -> Floats | None:
    """Check the argument `baseline`, and return it as a row of `X`."""
    if baseline is None:
        return None
    run = sampler.run
    given = baseline
    if isinstance(baseline, Design):
        given = baseline.variables if run.spec.named else baseline.x
    x = run.spec.point("baseline", with_assumed(run.spec, given, assume))
    if not run.inside(x[None])[0]:
        raise ValueError(f"baseline lies outside the bounds: {shown(given)}")
    if not sampler.allows(x[None])[0]:
        warn("allowed rejects the baseline, so it will not be evaluated")
    return x


def with_assumed(spec: Spec, points: Any, assume: dict[str, Any]) -> Any:
    """Fill in the assumed value of each variable that a dict, or a list of dicts, lacks."""
    values = {name: value for name, value in assume.items() if name in spec.variables}
    if values and isinstance(points, list | tuple):
        return [with_assumed(spec, point, assume) for point in points]
    return values | dict(points) if values and isinstance(points, Mapping) else points
