"""What tolerances make of a front, in sentences: for the summary and for the report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from moels import _native
from moels._problem.evaluations import FAILURES
from moels._problem.spec import spelt_range
from moels._results.convergence import curves
from moels._results.design import percent
from moels._results.findings import Findings
from moels._results.manufacture import MIN_DESIGNS, NEARLY_BEST, RARE

#: Below this R squared, a model says little of how an output changes.
POOR = 0.5
#: A reliability is in doubt if the models' errors could move it over a range this wide.
WIDE = 0.25
MAX_NAMED = 3


def shortfall(findings: Findings) -> str:
    """Why no design is on the front; nothing if the tolerances are not the cause."""
    if not findings.spec.tolerances:
        return ""
    estimate, _, at_best = findings.reliabilities(findings.eligible).T
    goal = f"design reaches the reliability of {100 * findings.spec.reliability:.10g}%"
    if np.isnan(estimate).any():
        return f"It takes {MIN_DESIGNS} successful designs to tell whether any {goal}"
    if (at_best >= findings.spec.reliability).any():
        return f"The models are too poor to tell whether any {goal}"
    return f"No {goal}" if estimate.max(initial=0) >= NEARLY_BEST else ""


def least_bad(findings: Findings) -> str:
    """What the designs of a result are, if none is feasible."""
    has_hope = (
        findings.spec.tolerances
        and findings.reliabilities(findings.front)[:, 0].max(initial=0) >= NEARLY_BEST
    )
    return "most reliable" if has_hope else "least violating"


def robustness(findings: Findings) -> list[str]:
    asked = f"{100 * findings.spec.reliability:.10g}%"
    lines = [
        "Objectives and constraints are means over the tolerances, \u00b1 one standard error."
        + f" A design needs a reliability of {asked}." * bool(findings.spec.constraints),
        _weakness(findings),
        _price(findings) if findings.feasible else "",
        _doubt(findings),
    ]
    table = findings.evaluations
    if failed := int((table.has(*FAILURES) & table.is_true).sum()):
        lines.append(f"No reliability counts that an evaluation may fail, as {failed:,} did.")
    return lines


def _weakness(findings: Findings) -> str:
    spec, found = findings.spec, findings.assessment
    rows = found.rows(findings.front)
    failures, effects = found.failures[rows].mean(axis=0), found.effects[rows].sum(axis=0)
    if found.failures[rows].max(initial=0) < RARE:
        return ""
    name, allowed = list(spec.constraints.items())[failures.argmax()]
    text = f"The constraint that fails most often is {name} {spelt_range(allowed)}"
    text += f" (in {percent(failures.max())} of these designs' parts)."
    variable, tolerance = list(spec.tolerances.items())[effects.argmax()]
    return text + f" The tolerance that matters most is {variable} {tolerance}." * bool(
        effects.any()
    )


def _price(findings: Findings) -> str:
    """The search does not seek the nominal front, so the true price is at least this."""
    nominal = replace(findings, spec=replace(findings.spec, tolerances={}), conditions=())
    eligible = findings.nominal.with_ids(findings.eligible.id)
    vars(nominal).update(evaluations=findings.evaluations, nominal=eligible)
    if not nominal.feasible:
        return ""
    ours, theirs = (c.hypervolume[-1] for c in curves([findings, nominal], [slice(None)] * 2))
    holding, count = findings.holds(nominal.front).sum(), len(nominal.front)
    text = (
        f"Robustness costs at least {percent(max(1 - ours / theirs, 0))} of the hypervolume: the "
        f"nominal front of these evaluations has {count:,} design{'s' * (count != 1)}, "
        f"{holding:,} of them reliable."
    )
    (now, _), (was, far) = findings.best_and_worst(), nominal.best_and_worst()
    losses = findings.spec.minimised(now) / 2 - findings.spec.minimised(was) / 2
    j = int((losses / np.maximum(np.abs(far / 2 - was / 2), np.abs(losses) + 1e-300)).argmax())
    name = findings.spec.titled(list(findings.spec.objectives)[j])
    best = f"{now[j]:.5g}", f"{was[j]:.5g}"
    is_worse = losses[j] > 0 and best[0] != best[1]
    return text + f" The best {name} is {best[0]} instead of {best[1]}." * bool(is_worse)


def _doubt(findings: Findings) -> str:
    spec, table = findings.spec, findings.eligible
    if findings.assessment.blind_spot:
        return findings.assessment.blind_spot
    least = POOR / 2 if findings.noisy else POOR  # Noise alone takes a part of R squared.
    if poor := [name for name, score in findings.assessment.accuracy.items() if score < least]:
        more = f" and {len(poor) - MAX_NAMED:,} more" * (len(poor) > MAX_NAMED)
        named = ", ".join(poor[:MAX_NAMED]) + more
        return f"The model of {named} is too poor to tell what the tolerances do to it."
    estimate, at_worst, at_best = findings.reliabilities(table).T
    rows = np.flatnonzero(at_best >= spec.reliability)
    rows = rows[_native.is_nondominated(spec.minimised(table.F[rows]))]
    count = ((estimate < spec.reliability) & (at_best - at_worst > WIDE))[rows].sum()
    if not findings.feasible or count <= WIDE * len(findings.front):
        return ""
    return (
        f"The models are too poor to tell for {count:,} more designs, which might join the front."
    )
