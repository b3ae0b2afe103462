"""Turns a study to another problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.warning import warn
from moels._optimize.matching import row_digests
from moels._problem.completing import is_same
from moels._problem.evaluations import Evaluations
from moels._problem.rows import ROUNDING
from moels._problem.spec import Spec
from moels._results.loading import findings_in
from moels._results.restating import Restatement, restate
from moels._run.events import Read, Restate
from moels._run.ledger import Setup
from moels._run.replay import waiting_points
from moels._run.run import Run
from moels._study.compatibility import difference, statement_difference
from moels._study.decoding import Study
from moels._study.problem import brief_record


def restatement_of(
    path: str, study: Study, spec: Spec, is_wanted: bool, assume: Mapping[str, Any]
) -> Restatement | None:
    """Work out how a study changes under this problem. Returns `None` if it simply resumes."""
    old, table = study.spec, study.evaluations
    differs, changed = difference(old, spec), statement_difference(old, spec)
    # A study.toml may change its [outputs] and [cases] without `--restate`, as it always could.
    is_toml = spec.statement.sources is not None
    if not is_wanted and (refused := differs or (None if is_toml else changed)):
        advice = "To go on with it under this problem, give restate=True, or --restate to a command"
        if old.named != spec.named:
            advice = "To go on from its results, use a new storage with this one as initial"
        if not table.has("ok", "partial").any():
            advice = "It holds no result: delete it, use a new storage, or give restate=True"
        raise ValueError(f"the study {path} is of another problem: {refused}. {advice}")
    has_functions = any(map(callable, spec.statement.formulas.values()))
    if not (differs or changed or (is_wanted and has_functions)):
        return None
    as_is = not is_wanted and old.statement.record()["cases"] != spec.statement.record()["cases"]
    # `moels run` warns of the same by its digests.
    if as_is and old.statement and "digests" not in study.notes:
        warn(f"old and new results of the study {path} may not be comparable: {changed}")
    try:
        queue = waiting_points(study.log, table)
        done = restate(findings_in(study), spec, assume, table, queue, as_is)
    except ValueError as error:
        raise ValueError(f"the study {path} cannot be restated: {error}") from None
    # A study of format 2 states no formulas, so they only look new.
    if differs or (changed and not as_is and (old.statement or is_wanted)):
        return done
    # The problem reads the same, so only a change in the evaluations is worth an event.
    is_alike = _is_unchanged if is_wanted and not changed else _has_same_results
    return None if is_alike(table, done.table) else done


def apply_restatement(
    run: Run, study: Study, setup: Setup, done: Restatement, preferences: list[Any]
) -> None:
    """Turn `run`, which holds the study as it was, to the new problem."""
    old, new = study.evaluations, done.table
    ids = done.partial, done.joined, done.left
    event = Restate(
        brief_record(study.spec), run.position.evaluations, not _is_unchanged(old, new), *ids
    )
    was_read = {row[0] for e in run.log if isinstance(e, Read) for row in e.rows}
    run.restate(event, replace(setup, prior=done.findings.prior), new, preferences)
    run.note("restated", event.evaluations)
    if baseline := done.findings.baseline_x:
        run.set_baseline(np.array(baseline, dtype=float))
    if len(done.queue):
        run.enqueue(done.queue)
    # These digests let `initial` recognise its rows in the new columns, even withdrawn ones.
    if added := new[new.added & np.isin(new.id, list(was_read)) & event.rewritten]:
        pairs = zip(added.id.tolist(), row_digests(added, [None] * len(added)), strict=True)
        run.do(Read([(id, digests.design, "", "") for id, digests in pairs]))
    if "digests" in run.notes:
        run.note("digests", _digests_in_force(study.spec, done, run.notes["digests"]))


def _digests_in_force(old: Spec, done: Restatement, digests: dict[str, str]) -> dict[str, str]:
    """The digests of a program's files and settings that the restatement has not accounted for."""
    new = done.findings.spec
    if old.variables.keys() != new.variables.keys():  # The decks had to change with them.
        return {}
    was, now = old.statement, new.statement
    names = {*was.formulas, *now.formulas, *(n for n, _ in was.over.items() ^ now.over.items())}
    settled = [f"outputs.{name}" for name in names] + ([] if done.as_is else ["[cases]"])
    return {name: digest for name, digest in digests.items() if name not in settled}


def _has_same_results(old: Evaluations, new: Evaluations) -> bool:
    pairs = (old.X, new.X, 0.0), (old.F, new.F, ROUNDING), (old.G, new.G, ROUNDING)
    return (
        np.array_equal(old.status, new.status)
        and np.array_equal(old.fidelity, new.fidelity)
        and repr(old.measured.tolist()) == repr(new.measured.tolist())
        and all(a.shape == b.shape and np.allclose(a, b, rtol, 0, True) for a, b, rtol in pairs)
    )


def _is_unchanged(old: Evaluations, new: Evaluations) -> bool:
    rest = ([*table.other_outputs(), *table.jacobian.tolist()] for table in (old, new))
    return _has_same_results(old, new) and _are_same(*rest)


def _are_same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_are_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list) and a is not b:
        return len(a) == len(b) and all(map(_are_same, a, b))
    return a is b or is_same(a, b, ROUNDING)
