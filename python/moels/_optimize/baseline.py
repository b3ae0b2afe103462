"""The argument `baseline`: today's design, which is evaluated first."""

from __future__ import annotations

from typing import Any

from moels._base.checks import Floats, shown
from moels._base.warning import warn
from moels._results.findings import Design
from moels._run.rejection import RejectionSampler


def read_baseline(sampler: RejectionSampler, baseline: Any) -> Floats | None:
    """As a row of `X`."""
    if baseline is None:
        return None
    run = sampler.run
    given = baseline
    if isinstance(baseline, Design):
        given = baseline.variables if run.spec.named else baseline.x
    x = run.spec.point("baseline", given)
    if not run.inside(x[None])[0]:
        raise ValueError(f"baseline lies outside the bounds: {shown(given)}")
    if not sampler.allows(x[None])[0]:
        warn("allowed rejects the baseline, so it will not be evaluated")
    return x
