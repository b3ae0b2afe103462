"""How a design differs from the baseline."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from moels._results.design import Design
from moels._results.findings import Findings

#: A difference within this many standard errors may be chance.
CHANCE = 2.0
#: The units of which a percentage says nothing: temperatures and angles, whose zero is a
#: convention, logarithmic units, and percentages themselves.
_NO_RATIOS = re.compile(
    r"[°º˚℃℉%]|^(deg|db|log|percent|pct)|^(o?[cf]|rad|radians?|ph)$|celsius|centigrade|fahrenheit",
    re.IGNORECASE,
)


class Change(NamedTuple):
    """The change in one objective."""

    name: str
    #: "better", "worse", "equal" or "within noise".
    word: str
    #: With its sign and its unit, as in "+12.5 °C".
    difference: str
    #: As in "-8.1%", or empty where a percentage would have no meaning.
    percentage: str


def changes(findings: Findings, design: Design, baseline: Design) -> list[Change]:
    """A percentage needs a true zero, so a unit that has one and values that are never below it."""
    spec, found = findings.spec, []
    losses = spec.minimised(design.f) / 2 - spec.minimised(baseline.f) / 2
    for j, name in enumerate(spec.senses(len(design.f))):
        now, was, loss, unit = float(design.f[j]), float(baseline.f[j]), losses[j], spec.unit(name)
        word = "better" if loss < 0 else "worse" if loss > 0 else "equal"
        if loss and abs(loss) < CHANCE / 2 * np.hypot(design.std[name], baseline.std[name]):
            word = "within noise"
        has_zero = unit.strip() and not _NO_RATIOS.search(unit.strip()) and name not in spec.targets
        is_ratio = has_zero and was > 0 and findings.designs.F[:, j].min() >= 0
        percent = 100 * (now - was) / was if is_ratio else 0
        digits = ".0f" if abs(percent) >= 99.95 else ".1f" if abs(percent) >= 0.1 else ".1g"
        percentage = f"{percent:+{digits}}%" if 0 < abs(percent) < 1e6 else ""
        amount = f"{now - was:+,.0f}" if 999.5 <= abs(now - was) < 1e10 else f"{now - was:+.3g}"
        found.append(Change(name, word, f"{amount} {unit}".rstrip(), percentage))
    return found


def nearest(findings: Findings, baseline: Design, count: int) -> list[tuple[Design, list[float]]]:
    """The other designs of the front that differ least from the baseline in any objective.

    Each comes with its losses against the baseline, as shares of the range of the front and the
    baseline together.
    """
    front, today = findings.minimised() / 2, findings.spec.minimised(baseline.f) / 2
    ranges = np.ptp(np.vstack([front, today]), axis=0)
    losses = (front - today) / np.where(ranges > 0, ranges, 1)
    order = np.argsort(np.abs(losses).max(axis=1), kind="stable")
    rows = order[findings.front.id[order] != baseline.id][:count]
    return [(findings.design(row), losses[row].tolist()) for row in rows]
