"""Notices when the simulator is no longer the one that made a study's results."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping

from moels._base.warning import warn
from moels._run.run import Run

_FILE = "the file "


def digest_of(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def digests(settings: Mapping[str, object], files: Mapping[str, str]) -> dict[str, str]:
    """The digest of each setting and each file, by the name that a warning gives it."""
    texts = {name: json.dumps(value, sort_keys=True) for name, value in settings.items()}
    found = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}
    return found | {_FILE + name: digest_of(p) for name, p in files.items() if os.path.isfile(p)}


def compare(run: Run, now: dict[str, str]) -> None:
    """Warn of each change. The first digests are kept, like the results made with them."""
    before = run.notes.get("digests", {}) if run.n_successes else {}
    changes = {name: "has changed" for name in now if before.get(name, now[name]) != now[name]}
    # A further output alters no result, but a further file may.
    for name in sorted(now.keys() ^ before.keys()):
        if before and name.startswith(_FILE):
            changes[name] = "has been added" if name in now else "has been taken away"
    for name, change in changes.items():
        warn(
            f"{name} {change} since this study began, so its old and new results may not "
            "be comparable; a new storage starts afresh"
        )
    run.note("digests", {name: now[name] for name in now if name not in changes} | before)
