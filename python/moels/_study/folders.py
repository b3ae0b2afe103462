"""The folders of evaluations that are kept beside a study: wing.runs/155 for wing.db.

Each holds a mark with its name and a digest of what it held. A folder without the mark is the
user's, and is never touched. One that has changed since is never deleted.
"""

from __future__ import annotations

import hashlib
import os
import shutil
from contextlib import suppress
from itertools import count

from moels._base.warning import warn

MARK = ".moels"
#: Added to a folder's name where one of the user's has the plain one.
_OTHER = ".moels"
_INCOMING = ".moels-incoming"
#: Any other ending may be what tells two studies apart, as in wing_v1.1 and wing_v1.2.
_ENDINGS = (".db", ".sqlite", ".sqlite3")
#: A file manager writes these into a folder that is only looked at.
_IGNORED = (MARK, ".DS_Store", "Thumbs.db", "desktop.ini")


def runs_of(storage: str) -> str:
    stem, ending = os.path.splitext(os.path.realpath(storage))
    return f"{stem}{'' if ending.lower() in _ENDINGS else ending}.runs"


def find(runs: str, id: int | str) -> str | None:
    for path in (os.path.join(runs, f"{id}{ending}") for ending in ("", _OTHER)):
        with suppress(OSError), open(os.path.join(path, MARK), "rb") as mark:
            if mark.readline(1000) == _mark(id) and not os.path.islink(path):
                return path
    return None


def kept_ids(runs: str) -> set[int]:
    names = {name.removesuffix(_OTHER) for name in os.listdir(runs)} if os.path.isdir(runs) else ()
    return {int(name) for name in names if name.isdecimal() and find(runs, name)}


def incoming(runs: str) -> str:
    """Where folders are gathered, so that each appears under its id whole."""
    return os.path.join(runs, _INCOMING)


def keep(folder: str, runs: str, id: int | str) -> str:
    with suppress(FileNotFoundError):
        os.remove(os.path.join(folder, MARK))
    with open(os.path.join(folder, MARK), "xb") as mark:
        mark.write(_mark(id) + _digest(folder))
    os.makedirs(runs, exist_ok=True)
    target = os.path.join(runs, str(id))
    target += _OTHER * os.path.lexists(target)
    if os.path.lexists(target):
        raise FileExistsError(f"{target} is in the way")
    return shutil.move(folder, target)


def remove(runs: str, id: int | str) -> None:
    """Unless the user has worked in it."""
    if folder := find(runs, id):
        with open(os.path.join(folder, MARK), "rb") as mark:
            is_unchanged = mark.read(1000) == _mark(id) + _digest(folder)
        if is_unchanged:
            _remove_tree(folder)


def make_way(runs: str, id: int | str) -> None:
    """For a new folder of this name. One that cannot be removed gets a number."""
    remove(runs, id)
    if folder := find(runs, id):
        os.rename(folder, aside := _numbered(folder))
        warn(f"{folder} had been changed, and is now {aside}")


def remove_incoming(runs: str) -> None:
    if os.path.isdir(incoming(runs)):
        _remove_tree(incoming(runs))


def set_aside(runs: str) -> str | None:
    """A new study numbers its evaluations afresh. Returns where the old folders went, if any."""
    if not (ids := kept_ids(runs)):
        return None
    os.mkdir(aside := _numbered(runs))
    for folder in filter(None, (find(runs, id) for id in ids)):
        shutil.move(folder, aside)
    return aside


def _mark(id: int | str) -> bytes:
    return f"moels made this folder for evaluation {id}, and may delete it.\n".encode()


def _numbered(path: str) -> str:
    return next(free for n in count(1) if not os.path.lexists(free := f"{path}.{n}"))


def _digest(folder: str) -> bytes:
    """Of the files' names and sizes. Their times would not survive a copy of the study."""
    sizes = []
    for parent, _, names in os.walk(folder):
        for path in (os.path.join(parent, name) for name in names if name not in _IGNORED):
            with suppress(OSError):
                sizes.append((path[len(folder) :].replace(os.sep, "/"), os.lstat(path).st_size))
    return hashlib.sha256(ascii(sorted(sizes)).encode()).hexdigest().encode() + b"\n"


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
