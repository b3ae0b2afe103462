"""Opens a study to write to it: starts it, or goes on with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moels import _native
from moels._base.warning import warn
from moels._problem.evaluations import FAILURES
from moels._problem.preferences import Preferences, preferences_from, resolve
from moels._results.loading import timings_in
from moels._run.events import Stated
from moels._run.ledger import Setup
from moels._run.replay import queued_points
from moels._run.run import Run
from moels._run.state import Position
from moels._study.compatibility import continued, difference, restated
from moels._study.decoding import Study
from moels._study.journal import Journal
from moels._study.problem import problem_record
from moels._study.reading import read


class Opened(NamedTuple):
    run: Run
    #: The one in force.
    preference: Preferences
    close: Callable[[], object]


def open_study(
    path: str, setup: Setup, preference: Preferences, keep_seed: bool, then: Callable[[Run], None]
) -> Opened:
    """Nothing is written unless `then` ends well."""
    journal = Journal(path)
    try:
        in_force = argument = resolve(preference, setup.spec)
        study = journal.read()
        if study:
            _check_problem(journal.path, study, setup)
            setup = replace(setup, spec=continued(study.spec, setup.spec, study.evaluations.X))
            in_force = _preferences_in_force(study, setup, argument)
            setup = replace(setup, seed=study.settings["seed"]) if keep_seed else setup
        run = _loaded(journal, study, setup)

        def begin() -> None:
            _take_back_hopeless(run)
            _go_on(run, in_force)
            run.note("preference argument", argument)
            run.note("message", None)
            then(run)

        run.atomically(begin)
        kept = preference if in_force == argument else preferences_from(in_force, run.spec)
        return Opened(run, kept, journal.close)
    except BaseException:
        journal.close()
        raise


def reopen_study(path: str) -> Opened:
    """With its stored problem and settings."""
    journal = Journal(path)
    try:
        study = journal.read() or read(journal.path)  # Without a study, `read` says why.
        stored = study.settings
        setup = Setup(study.spec, *(stored[k] for k in ("algorithm", "settings", "budget", "seed")))
        run = _loaded(journal, study, setup)
        run.atomically(lambda: _go_on(run, stored["preferences"]))
        return Opened(run, preferences_from(stored["preferences"], run.spec), journal.close)
    except BaseException:
        journal.close()
        raise


def _loaded(journal: Journal, study: Study | None, setup: Setup) -> Run:
    run = Run(setup, journal, journal.path)
    journal.curves = set(setup.spec.derivation.curves)
    if study:
        run.load(study.log, study.notes, study.evaluations, study.snapshot)
        run.timings.extend(timings_in(study))
    return run


def _take_back_hopeless(run: Run) -> None:
    """Failures that were put down to a bug stay in view until the problem is stated again."""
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
        candidates: Any = {"candidates": run.spec.candidates.count} if run.spec.candidates else {}
        _warn_of_excluded_points(run)
        run.do(Stated(**problem | candidates))
        run.note("problem", problem)


def _warn_of_excluded_points(run: Run) -> None:
    """The core passes over them for as long as a rule excludes them."""
    if points := queued_points(run.log):
        known = {repr(x) for x in run.table().X.tolist()}
        is_waiting = np.array([repr(x) not in known for x in points])
        if count := (is_waiting & ~run.may_run(np.array(points, dtype=float))).sum():
            warn(f"the rules now exclude {count:,} of the queued designs, which will not be run")


def _check_problem(path: str, study: Study, setup: Setup) -> None:
    differs, changed = difference(study.spec, setup.spec), restated(study.spec, setup.spec)
    # A study.toml may change its [outputs] and [cases]. `moels run` warns by their digests.
    is_toml = setup.spec.statement.sources is not None
    if (
        changed
        and is_toml
        and not differs
        and study.spec.statement
        and "digests" not in study.notes
    ):
        warn(f"old and new results of the study {path} may not be comparable: {changed}")
    if differs := differs or (not is_toml and changed) or None:
        advice = "It holds no result: delete it, or use a new storage"
        if study.evaluations.has("ok", "partial").any():
            advice = "To go on from its results, use a new storage with this one as initial"
        raise ValueError(f"the study {path} is of another problem: {differs}. {advice}")


def _preferences_in_force(study: Study, setup: Setup, argument: list[Any]) -> list[Any]:
    """The same call again keeps what was set in mid-run."""
    can_follow = {name: takes for name, _, _, takes in _native.algorithms()}
    if can_follow[setup.algorithm] and argument == study.notes.get("preference argument"):
        return list(study.settings["preferences"])
    return argument
