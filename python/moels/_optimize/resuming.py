"""Opens a study for writing, either to start it or to resume it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moels import _native
from moels._base.warning import warn
from moels._optimize.restating import apply_restatement, restatement_of
from moels._problem.evaluations import FAILURES
from moels._problem.preferences import Preferences, preferences_from, resolve
from moels._problem.restating import continued, inputs_of
from moels._results.loading import timings_in
from moels._run.events import Stated
from moels._run.ledger import Setup
from moels._run.replay import waiting_points
from moels._run.run import Run
from moels._run.state import Position
from moels._study.decoding import Study
from moels._study.journal import Journal
from moels._study.problem import brief_record, problem_record
from moels._study.reading import read


class Opened(NamedTuple):
    run: Run
    #: The preference that is in force.
    preference: Preferences
    close: Callable[[], object]


class Wishes(NamedTuple):
    """The arguments of a call that say how to go on with a study."""

    preference: Preferences
    keep_seed: bool
    restate: bool
    assume: dict[str, Any]


def open_study(path: str, setup: Setup, wishes: Wishes, then: Callable[[Run], None]) -> Opened:
    """Open a study and call `then`. All is written in one commit, and only if `then` succeeds."""
    journal = Journal(path)
    try:
        in_force = argument = resolve(wishes.preference, setup.spec)
        study, spec = journal.read(), setup.spec
        done = study and restatement_of(journal.path, study, spec, wishes.restate, wishes.assume)
        if study:
            spec = done.findings.spec if done else continued(study.spec, spec, study.evaluations.X)
            stored = done.findings.preferences if done else study.settings["preferences"]
            in_force = _preferences_in_force(study, setup, argument, stored)
            setup = replace(setup, seed=study.settings["seed"]) if wishes.keep_seed else setup
        else:  # The same call again must find its `assume` accounted for.
            assumed = {n: v for n, v in wishes.assume.items() if n in inputs_of(spec)}
            spec = replace(spec, assumed=assumed)
        setup = replace(setup, spec=spec)
        run = _loaded(journal, study, _stored_setup(study) if study and done else setup)
        journal.curves |= set(spec.derivation.curves)

        def begin() -> None:
            if study and done:
                apply_restatement(run, study, setup, done, in_force)
            _take_back_hopeless(run)
            _go_on(run, in_force)
            run.note("preference argument", argument)
            run.note("message", None)
            then(run)

        run.atomically(begin)
        if done:
            warn(f"the study {journal.path} is restated: {done.account}")
        kept = wishes.preference if in_force == argument else preferences_from(in_force, run.spec)
        return Opened(run, kept, journal.close)
    except BaseException:
        journal.close()
        raise


def reopen_study(path: str) -> Opened:
    """Open a study with its stored problem and settings."""
    journal = Journal(path)
    try:
        study = journal.read() or read(journal.path)  # Without a study, `read` says why.
        run = _loaded(journal, study, _stored_setup(study))
        preferences = study.settings["preferences"]
        run.atomically(lambda: _go_on(run, preferences))
        return Opened(run, preferences_from(preferences, run.spec), journal.close)
    except BaseException:
        journal.close()
        raise


def _stored_setup(study: Study) -> Setup:
    return Setup(
        study.spec, *(study.settings[k] for k in ("algorithm", "settings", "budget", "seed"))
    )


def _loaded(journal: Journal, study: Study | None, setup: Setup) -> Run:
    run = Run(setup, journal, journal.path)
    journal.curves = set(setup.spec.derivation.curves)
    if study:
        run.load(study.log, study.notes, study.evaluations, study.snapshot)
        run.timings.extend(timings_in(study))
    return run


def _take_back_hopeless(run: Run) -> None:
    """Take back the failures that ended the last call as a likely bug, now that it may be fixed."""
    if hopeless := run.notes.get("hopeless"):
        table = run.table()
        since = table[(table.id >= hopeless["evaluations"]) | np.isin(table.id, hopeless["ids"])]
        # Unless the user has since made something of them.
        if not (since.has("ok", "partial") | since.added).any():
            failed = since.id[since.has(*FAILURES)].tolist()
            run.roll_back(Position(hopeless["events"], hopeless["evaluations"]), failed)
        run.note("hopeless", None)


def _go_on(run: Run, preferences: list[Any]) -> None:
    run.go_on(preferences)
    if (problem := problem_record(run.spec)) != run.notes.get("problem"):
        _warn_of_excluded_points(run)
        run.do(Stated(**brief_record(run.spec)))
        run.note("problem", problem)


def _warn_of_excluded_points(run: Run) -> None:
    """The core skips a queued design for as long as a rule excludes it."""
    points = waiting_points(run.log, run.table())
    if count := points and (~run.may_run(np.array(points, dtype=float))).sum():
        what = "rules or bounds" if run.spec.stated else "rules"
        warn(f"the {what} now exclude {count:,} of the queued designs, which will not be run")


def _preferences_in_force(
    study: Study, setup: Setup, argument: list[Any], stored: Sequence[Any]
) -> list[Any]:
    """Repeating the same call keeps a preference that was set in the middle of the run."""
    can_follow = {name: takes for name, _, _, takes in _native.algorithms()}
    if can_follow[setup.algorithm] and argument == study.notes.get("preference argument"):
        return list(stored)
    return argument
