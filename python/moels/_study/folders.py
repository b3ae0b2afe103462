"""The folders of evaluations that are kept beside a study: wing.runs/155 for wing.db.

Each holds a mark that names its evaluation and its study, with a digest of what it held. A folder
without the mark is the user's, and is never touched. One that has changed since is never deleted.
"""

from __future__ import annotations

import hashlib
import math
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from moels._base.warning import warn

MARK = ".moels"
#: Added to a folder's name if a folder of the user's already has that name.
_OTHER = ".moels"
#: Only these endings are dropped. Others may tell studies apart, as in wing_v1.1 and wing_v1.2.
_ENDINGS = (".db", ".sqlite", ".sqlite3")
#: A file manager writes these into a folder that is only looked at.
_IGNORED = (MARK, ".DS_Store", "Thumbs.db", "desktop.ini")


def runs_of(storage: str) -> str:
    stem, ending = os.path.splitext(os.path.realpath(storage))
    return f"{stem}{'' if ending.lower() in _ENDINGS else ending}.runs"


def identity_in(notes: dict[str, Any]) -> str | None:
    """The study's name in its marks: `None` if it has run no program, and "" for release 0.2."""
    return notes.get("identity", "" if "digests" in notes else None)


class Folders:
    """The kept folders of the study at `storage`, whose marks carry its `identity`."""

    def __init__(self, storage: str, identity: str | None) -> None:
        self._runs, self._identity = runs_of(storage), identity
        #: Folders are gathered here first, so that each is complete when it appears under its id.
        self.incoming = os.path.join(self._runs, f".moels-incoming{identity or ''}")

    def find(self, id: int | str) -> str | None:
        for path in (os.path.join(self._runs, f"{id}{ending}") for ending in ("", _OTHER)):
            if _read_mark(path, id)[1] == self._identity is not None:
                return path
        return None

    def claim(self, is_known: Callable[[int], bool]) -> set[int]:
        """Returns the ids that have a folder, and moves those of any other study out of the way.

        A backup that is put back does not know the later evaluations, so theirs move too.
        """
        ids, aside = set(), numbered(self._runs)
        for name in os.listdir(self._runs) if os.path.isdir(self._runs) else ():
            path, id = os.path.join(self._runs, name), name.removesuffix(_OTHER)
            if id.isdecimal() and (identity := _read_mark(path, id)[1]) is not None:
                if identity == self._identity and is_known(int(id)):
                    ids.add(int(id))
                else:
                    os.makedirs(aside, exist_ok=True)
                    shutil.move(path, aside)
        if os.path.isdir(aside):
            warn(f"an earlier study's folders are now in {aside}")
        return ids

    def keep(self, folder: str, id: int | str) -> str:
        with suppress(FileNotFoundError):
            os.remove(os.path.join(folder, MARK))
        text = f"{_title(id)}\n{_digest(folder)}\n{self._identity}"
        with open(os.path.join(folder, MARK), "xb") as mark:
            mark.write(text.encode())
        os.makedirs(self._runs, exist_ok=True)
        target = os.path.join(self._runs, str(id))
        target += _OTHER if os.path.lexists(target) else ""
        if os.path.lexists(target):
            raise FileExistsError(f"{target} is in the way")
        return shutil.move(folder, target)

    def remove(self, id: int | str) -> None:
        """Delete an evaluation's folder, unless the user has changed it."""
        if (folder := self.find(id)) and _read_mark(folder, id)[0] == _digest(folder):
            _remove_tree(folder)

    def make_way(self, id: int | str) -> None:
        """Make room for a new folder of this name. An old one that must stay gets a number."""
        self.remove(id)
        if folder := self.find(id):
            os.rename(folder, aside := numbered(folder))
            warn(f"{folder} had been changed, and is now {aside}")

    def remove_incoming(self) -> None:
        _remove_tree(self.incoming)


def numbered(path: str) -> str:
    """The first of `path.1`, `path.2` and so on that is free."""
    return next(free for n in count(1) if not os.path.lexists(free := f"{path}.{n}"))


def _title(id: int | str) -> str:
    return f"moels made this folder for evaluation {id}, and may delete it."


def _read_mark(folder: str, id: int | str) -> tuple[str, str | None]:
    """The digest and the study's identity, if moels made the folder for this id."""
    with suppress(OSError, ValueError), open(os.path.join(folder, MARK), "rb") as mark:
        title, digest, identity = mark.read(1000).decode().split("\n")
        if title == _title(id) and not os.path.islink(folder):
            return digest, identity
    return "", None


def _digest(folder: str) -> str:
    """A digest of the files' names and sizes. Their times would not survive a copy of the study,
    but a file that is newer than the mark has been edited, and so changes the digest."""
    sizes, mark = [], os.path.join(folder, MARK)
    marked = os.stat(mark).st_mtime if os.path.exists(mark) else math.inf
    for parent, _, names in os.walk(folder):
        for path in (os.path.join(parent, name) for name in names if name not in _IGNORED):
            with suppress(OSError):
                size = -1 if (status := os.lstat(path)).st_mtime > marked else status.st_size
                sizes.append((path[len(folder) :].replace(os.sep, "/"), size))
    return hashlib.sha256(ascii(sorted(sizes)).encode()).hexdigest()


def _remove_tree(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.isdir(folder) and not os.path.islink(folder):
        # A program may have made parts of it read-only.
        for parent, folders, files in os.walk(folder):
            for path in (os.path.join(parent, name) for name in ("", *folders, *files)):
                with suppress(OSError):
                    if not os.path.islink(path) and (os.name == "nt" or os.path.isdir(path)):
                        os.chmod(path, 0o700)
        shutil.rmtree(folder, ignore_errors=True)
