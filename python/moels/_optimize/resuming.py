"""Opens a study to write to it: starts it, resumes it, or restarts its algorithm."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from moels import _native
from moels._problem.preferences import Preferences, resolve
from moels._run.ledger import Setup
from moels._run.replay import preferences_in
from moels._run.run import Run
from moels._study.journal import Journal
from moels._study.problem import difference, preferences_from, problem_record
from moels._study.reading import Study, read


@contextmanager
def opened(
    path: str, setup: Setup, preference: Preferences, keep_seed: bool
) -> Iterator[tuple[Run, Preferences, Callable[[], None]]]:
    """Yields the study's run, the preference in force, and what closes the study.

    Nothing is written before the block has ended well, and the study then stays open.
    """
    journal = Journal(path)
    try:
        in_force = argument = resolve(preference, setup.spec)
        study = None if journal.is_new() else _study(journal, setup)
        if study:
            in_force = _preferences_in_force(study, setup, argument)
            setup = replace(setup, seed=study.settings["seed"]) if keep_seed else setup
        run = Run(setup, journal)
        with run.transaction():
            if study:
                run.resume(study.log, study.evaluations, in_force)
            else:
                run.note("problem", problem_record(setup.spec))
                run.start(in_force)
            run.note("preference argument", argument)
            run.note("message", None)
            kept = preference if in_force == argument else preferences_from(in_force)
            yield run, kept, journal.close
    except BaseException:
        journal.close()
        raise


def _study(journal: Journal, setup: Setup) -> Study:
    study = read(journal.path, for_replay=True)
    if differs := difference(study.spec, setup.spec):
        advice = "It holds no result: delete it, or use a new storage"
        if study.evaluations.has("ok").any():
            advice = "To go on from its results, use a new storage with this one as initial"
        raise ValueError(f"the study {journal.path} is of another problem: {differs}. {advice}")
    if study.notes.get("hopeless"):
        journal.roll_back(study)
        study = read(journal.path, for_replay=True)
    journal.go_on_from(study)
    return study


def _preferences_in_force(study: Study, setup: Setup, argument: list[Any]) -> list[Any]:
    """The same call again keeps what was set in mid-run."""
    can_follow = {name: takes for name, _, _, takes in _native.algorithms()}
    if can_follow[setup.algorithm] and argument == study.notes.get("preference argument"):
        return preferences_in(study.log)
    return argument
