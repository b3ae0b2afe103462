"""Opens a study to write to it: starts it, resumes it, or restarts its algorithm."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from moels import _native
from moels._ledger import Ledger
from moels._preferences import Preferences, resolve
from moels._study.journal import Journal
from moels._study.reading import Contents, read
from moels._study.replay import replays, restart
from moels._study.schema import FLOAT, difference, preferences_from, problem_record
from moels._study.writing import Writer


@contextmanager
def opened(
    path: str, asked_for: Ledger, preference: Preferences, keep_seed: bool
) -> Iterator[tuple[Ledger, Preferences]]:
    """Yields the study's run with the settings of `asked_for`, and the preference in force.

    Nothing is written before the block has ended well, and the study then stays open.
    """
    journal = Journal(Writer(path))
    try:
        with journal.together():
            argument = resolve(preference, asked_for.spec)
            if journal.writer.is_new():
                ledger, in_force = asked_for, argument
                journal.note("problem", problem_record(ledger.spec))
                _start(journal, ledger, in_force)
            else:
                contents = _contents(journal.writer, asked_for)
                in_force = _preferences_in_force(contents, asked_for, argument)
                ledger = _resumed(journal, contents, asked_for, in_force, keep_seed)
            journal.note("preference argument", argument)
            journal.note("message", None)
            ledger.journal = journal
            yield ledger, preference if in_force == argument else preferences_from(in_force)
    except BaseException:
        journal.close()
        raise


def _contents(writer: Writer, asked_for: Ledger) -> Contents:
    contents = read(writer.path, for_replay=True)
    if differs := difference(contents.spec, asked_for.spec):
        advice = "It holds no result: delete it, or use a new storage"
        if (contents.status == "ok").any():
            advice = "To go on from its results, use a new storage with this one as initial"
        raise ValueError(f"the study {writer.path} is of another problem: {differs}. {advice}")
    if contents.facts.get("hopeless"):
        _forgive(writer, contents)
        return read(writer.path, for_replay=True)
    return contents


def _forgive(writer: Writer, contents: Contents) -> None:
    """Takes back the failures that were put down to a bug, as if they had never been tried."""
    hopeless = contents.facts["hopeless"]
    designs = [(zlib.crc32(contents.X[id].astype(FLOAT).tobytes()), id) for id in hopeless["ids"]]
    reopen = (
        "UPDATE evaluations SET status = 'pending', error = NULL, outputs = NULL, "
        "after_event = NULL, time = NULL, checksum = ? WHERE id = ?"
    )
    writer.commit(
        [
            (reopen, designs),
            ("DELETE FROM evaluations WHERE id >= ?", [(hopeless["evaluations"],)]),
            ("DELETE FROM events WHERE number >= ?", [(hopeless["events"],)]),
            ("DELETE FROM study WHERE key = ?", [("hopeless",)]),
        ]
    )


def _last_preferences(contents: Contents) -> list[Any]:
    changes = (event for event in reversed(contents.events) if "preferences" in event.data)
    return list(next(changes).data["preferences"])


def _preferences_in_force(contents: Contents, asked_for: Ledger, argument: list[Any]) -> list[Any]:
    """The same call again keeps what was set in mid-run."""
    can_follow = {name: takes for name, _, _, takes in _native.algorithms()}
    if can_follow[asked_for.settings._name] and argument == contents.facts.get(
        "preference argument"
    ):
        return _last_preferences(contents)
    return argument


def _resumed(
    journal: Journal, contents: Contents, asked_for: Ledger, preferences: list[Any], keep_seed: bool
) -> Ledger:
    def fresh() -> Ledger:
        seed = contents.start.data["seed"] if keep_seed else asked_for.seed
        return Ledger(asked_for.spec, asked_for.settings, asked_for.budget, seed)

    journal.events, journal.designs = contents.events[-1].number + 1, len(contents.X)
    ledger = fresh()
    unchanged = _settings(ledger).items() <= contents.start.data.items()
    if unchanged and replays(ledger, contents):
        if preferences != _last_preferences(contents):
            ledger.run.prefer(json.dumps(preferences))
            journal.happened("prefer", preferences=preferences)
        return ledger
    ledger = fresh()
    ledger.run.prefer(json.dumps(preferences))
    restart(ledger, contents)
    _start(journal, ledger, preferences)
    return ledger


def _settings(ledger: Ledger) -> dict[str, Any]:
    """Stored settings are only ever compared, so they need not suit a later release."""
    return {
        "algorithm": ledger.settings._name,
        "settings": json.loads(ledger.settings._json()),
        "budget": ledger.budget,
        "seed": ledger.seed,
    }


def _start(journal: Journal, ledger: Ledger, preferences: list[Any]) -> None:
    journal.happened(
        "start",
        **_settings(ledger),
        preferences=preferences,
        evaluations=journal.designs,
        release=_native.__version__,
    )
