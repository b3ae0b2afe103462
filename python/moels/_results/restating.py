"""A result under another problem, with an account of what that has changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moels._base.checks import Floats, check_names, shown
from moels._problem.carrying import is_equal
from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.fidelities import Fidelities
from moels._problem.formulas import slip_for
from moels._problem.prior import Prior, prior_record, prior_table
from moels._problem.problem import Problem, spec_of
from moels._problem.restating import Translation, checked_assume, inputs_of
from moels._problem.spec import Spec
from moels._results.findings import Findings


class Restatement(NamedTuple):
    """A result under its new problem, and what the change did to the evaluations."""

    findings: Findings
    #: All trials, and the queued points, in the new columns.
    table: Evaluations
    queue: Floats
    #: The ids that became partial, that joined the front, and that left it.
    partial: list[int]
    joined: list[int]
    left: list[int]
    #: All that has changed, in words for the user.
    account: str
    #: Whether the outputs were taken as they are, although the cases have changed.
    as_is: bool


def restated_findings(findings: Findings, problem: object, assume: object) -> Findings:
    """Check the arguments of `Result.restate`, and restate."""
    if findings.spec.named and not isinstance(problem, Problem):
        raise TypeError(f"restate takes a Problem, not {shown(problem)}")
    spec = spec_of(problem, 0 if isinstance(problem, Problem) else len(findings.spec.constraints))
    values = checked_assume(spec, assume)
    done = restate(findings, spec, values, findings.evaluations)
    check_assume_is_used(done.findings.spec, values, findings.spec)
    return replace(done.findings, message=f"restated, and {done.account}")


def restate(
    before: Findings,
    spec: Spec,
    assume: Mapping[str, Any],
    table: Evaluations,
    queue: Sequence[Sequence[float]] = (),
    as_is: bool = False,
) -> Restatement:
    """Restate `before`. `table` has its evaluations, and may also have unfinished trials."""
    old = before.spec
    if old.named != spec.named:
        raise ValueError("a function with bounds and a named Problem have no names in common")
    if len(before.evaluations) and not old.variables.keys() & spec.variables.keys():
        raise ValueError("the two problems have no variable in common")
    translation = Translation(old, spec, with_points(before, table, queue), assume, as_is=as_is)
    spec, remarks = translation.spec, translation.remarks
    new, points = translation.table[: len(table)], translation.table.X[len(table) :]
    _check_sense(translation, table, new)
    preferences = _preferences(old, spec, before.preferences)
    if len(preferences) < len(before.preferences):
        remarks.append("a preference that does not fit the new objectives has ended")
    baseline = before.baseline_x and [None if v != v else v for v in points[-1].tolist()]
    after = replace(
        before,
        spec=spec,
        source=new.finished(),
        population_ids=np.empty(0, dtype=np.int64),
        selection=None,
        preferences=preferences,
        baseline_x=baseline,
        prior=before.prior and _restated_prior(old, spec, before.prior, assume, remarks),
    )
    was, now = (set(f.front.id.tolist() if f.feasible else ()) for f in (before.unselected, after))
    partial = new.id[new.has("partial") & ~table.has("partial")].tolist()
    joined, left = sorted(now - was), sorted(was - now)
    stated = replace(spec, variables=spec.variables | spec.stated, stated={}, candidates=None)
    further = {
        "became complete": new.has("ok") & ~table.has("ok"),
        "failed, since an output is not finite": new.has(*FAILURES) & ~table.has(*FAILURES),
        "lie outside the bounds, and only teach the search": new.has("ok", "partial")
        & ~stated.space.contains(new.X),
        "pending were withdrawn": table.has("pending") & ~new.has("pending"),
    }
    if before.baseline and not after.baseline:
        remarks.append("the baseline is no longer complete")
    account = [
        f"{len(partial):,} of {len(before.evaluations):,} evaluations became partial, "
        f"{len(joined):,} joined the front and {len(left):,} left it",
        *(f"{rows.sum():,} {what}" for what, rows in further.items() if rows.any()),
        *remarks,
    ]
    ids = partial, joined, left
    return Restatement(after, new, points[: len(queue)], *ids, "; ".join(account), as_is)


def _restated_prior(
    old: Spec, new: Spec, prior: Prior, assume: Mapping[str, Any], remarks: list[str]
) -> Prior | None:
    """A study keeps only the prior's objectives and constraints, so a new output is unknown."""
    table = prior_table(prior)
    old, new = (replace(spec, fidelities=Fidelities()) for spec in (old, new))
    try:
        rows = Translation(old, new, table, assume, widen=False, as_is=True).table
        rows = rows[rows.has("ok", "partial") & new.space.contains(rows.X)]
    except ValueError:
        rows = table[:0]
    if len(rows) < len(table):
        remarks.append(f"{len(table) - len(rows):,} rows of the prior no longer fit, and leave it")
    return prior_record(rows) if rows else None


def with_points(
    findings: Findings, table: Evaluations, queue: Sequence[Sequence[float]] = ()
) -> Evaluations:
    """Append a pending row for each queued point, and then one for the baseline."""
    rows = [*queue, *filter(None, [findings.baseline_x])]
    X = np.array(rows, dtype=float).reshape(len(rows), table.X.shape[1])
    F, G = (np.full((len(X), part.shape[1]), np.nan) for part in (table.F, table.G))
    points = Evaluations.of(X, F, G, status="pending")
    if findings.baseline_x:  # Its evaluation knows the values of variables that it once had.
        is_same = ((X[-1] == table.X) | (np.isnan(table.X) & np.isnan(X[-1]))).all(axis=1)
        points.others[-1] = next(filter(None, table.others[is_same]), None)
    return Evaluations.joined([table, points])


def check_assume_is_used(spec: Spec, assume: Mapping[str, Any], *earlier: Spec) -> None:
    """Refuse a value in `assume` that was not needed. `spec.assumed` has those that were."""
    known = [*inputs_of(spec), *spec.assumed, *(n for one in earlier for n in inputs_of(one))]
    for name, value in assume.items():
        if f"{name}[0]" in spec.assumed and name not in spec.assumed:
            continue
        check_names("assume", [name], known, "variable")
        if name not in spec.assumed or not is_equal(value, spec.assumed[name]):
            raise ValueError(
                f"assume gives {name!r} as {shown(value)}, but the earlier evaluations have their "
                "values for it already; assume is for a variable that is added or dropped"
            )


def _check_sense(translation: Translation, old: Evaluations, new: Evaluations) -> None:
    """Refuse a problem that leaves no evaluation of any use, which is most likely a typo."""
    if (sound := new[old.has("ok")]) and sound.has(*FAILURES).all():
        raise ValueError(f"every evaluation would fail, since {sound.error[0]}")
    if translation.lacking:
        spec, had = translation.spec, translation.lacking[1]
        stored = [spec.statement.split(one)[0] for one in had]
        for name in (spec.statement.split(one)[0] for one in spec.derivation.measured):
            if name not in (*stored, *(spec.units or ())) and (meant := slip_for(name, stored)):
                raise ValueError(
                    f"no evaluation has the output {name!r}; did you mean {meant!r}? If it is a "
                    "new output, list it in units"
                )


def _preferences(old: Spec, new: Spec, preferences: Sequence[Any]) -> list[Any]:
    """Match preferences to the new objectives by name. A reference point omits the new ones."""
    if list(old.objectives.items()) == list(new.objectives.items()):
        return list(preferences)
    had = list(old.objectives.items())
    places = [had.index(goal) if goal in had else None for goal in new.objectives.items()]
    kept = []
    for one in preferences:
        [(kind, values)] = one["direction"].items()
        point = [None if j is None else one["point"][j] for j in places]
        direction = {kind: [1.0 if j is None else values[j] for j in places]}
        if any(v is not None for v in point) and (kind == "weights" or None not in point):
            kept.append(one | {"point": point, "direction": direction})
    return kept
