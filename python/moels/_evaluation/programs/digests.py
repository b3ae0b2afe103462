"""Notices when the simulator is no longer the one that made a study's results."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from collections.abc import Mapping

from moels._run.run import Run


def digest_of(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def digests(settings: Mapping[str, object], files: Mapping[str, str]) -> dict[str, str]:
    """By what a warning calls each."""
    texts = {name: json.dumps(value, sort_keys=True) for name, value in settings.items()}
    found = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}
    return found | {name: digest_of(path) for name, path in files.items() if os.path.isfile(path)}


def compare(run: Run, now: dict[str, str]) -> None:
    """The first digests stay, as the results that were made with them do."""
    before = run.notes.get("digests", {}) if run.successes else {}
    for name, digest in now.items():
        if before.get(name, digest) != digest:
            warnings.warn(
                f"{name} has changed since this study began, so its old and new results may not "
                "be comparable; a new storage starts afresh",
                stacklevel=2,
            )
    run.note("digests", now | before)
