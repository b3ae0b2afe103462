"""What a program finds in its folder: the filled templates, and copies of `files`."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from moels._evaluation.programs import archives
from moels._evaluation.programs.names import Names
from moels._evaluation.programs.templates import Template
from moels._study.folders import runs_of


class Inputs:
    """The files for a program. Each keeps its path below `folder`, or else just its name."""

    def __init__(
        self, folder: str, files: list[str], templates: list[str], names: Names, storage: str
    ) -> None:
        self.folder = folder
        runs = os.path.join(os.path.dirname(storage), os.path.basename(runs_of(storage)))
        self._ours = re.compile(rf"{re.escape(storage)}(-\w+)?|{re.escape(runs)}(\.\d+)?")
        self.copies = {self.name_of(file): file for file in files}
        self.templates = {self.name_of(file): Template(file, names) for file in templates}
        #: The path of each copy and each template, by its name in the program's folder.
        self.sources = {self.name_of(file): file for file in (*files, *templates)}
        if len(self.sources) < len({*files, *templates}):
            raise ValueError("files and templates have two entries with the same name")
        #: The names of the files that outputs are read from.
        self.written: list[str] = []
        self._archive: bytes | None = None
        self._links: dict[str, str] = {}

    def name_of(self, path: str) -> str:
        is_inside = _is_within(path, self.folder)
        return os.path.relpath(path, self.folder) if is_inside else os.path.basename(path)

    def add(self, path: str) -> None:
        self.copies[self.name_of(path)] = self.sources[self.name_of(path)] = path

    def pack(self) -> None:
        """Load the files into this object, so that they travel with it to other machines."""
        found = [file for top in self.copies.items() for file in self.walk(*top)]
        self._links = {name: to for name, path in found if (to := self._link(name, path, False))}
        self._archive = archives.packed(file for file in found if file[0] not in self._links)

    def walk(self, name: str, source: str, is_local: bool = False) -> Iterator[tuple[str, str]]:
        """Yield the name and path of each file, folder and link, except the study's own files."""
        yield name, source
        if os.path.isdir(source) and not self._link(name, source, is_local):
            for entry in sorted(os.listdir(source)):
                if not self._ours.fullmatch(path := os.path.join(source, entry)):
                    inner = os.path.normpath(os.path.join(name, entry))
                    yield from self.walk(inner, path, is_local)

    def _link(self, name: str, path: str, is_local: bool) -> str | None:
        """Where a link leads in the program's folder; `None` for what is to be copied.

        What lies outside the copies is itself copied if it has to travel to another machine, or if
        a template or an output would be written into it.
        """
        if name in self.sources or not os.path.islink(path):
            return None
        target, parent = os.path.realpath(path), os.path.dirname(name) or os.curdir
        for top, source in self.sources.items():
            if _is_within(target, real := os.path.realpath(source)):
                return os.path.relpath(os.path.join(top, os.path.relpath(target, real)), parent)
        if not os.path.exists(target) and not os.path.isabs(os.readlink(path)):
            return os.readlink(path)
        is_written = any(_is_within(file, name) for file in (*self.sources, *self.written))
        is_endless = _is_within(os.path.realpath(os.path.dirname(path)), target)
        can_be_copied = os.path.exists(target) and not is_endless
        return None if can_be_copied and (is_written or not is_local) else target

    def furnish_copies(self, folder: str) -> None:
        if self._archive is not None:
            archives.unpack(self._archive, folder)
            for name, link in self._links.items():
                _copy("", os.path.join(folder, name), link)
        else:
            for top in self.copies.items():
                for name, source in self.walk(*top, is_local=True):
                    _copy(source, os.path.join(folder, name), self._link(name, source, True))

    def furnish(self, folder: str, values: Mapping[str, Any]) -> None:
        self.furnish_copies(folder)
        for name, template in self.templates.items():
            target = os.path.join(folder, name)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            with suppress(FileNotFoundError):
                os.remove(target)  # A copy may be read-only.
            with open(target, "wb") as file:
                file.write(template.filled(values))
            os.chmod(target, template.mode | 0o600)


def _is_within(path: str, folder: str) -> bool:
    return os.path.join(path, "").startswith(os.path.join(folder, ""))


def _copy(source: str, target: str, link: str | None) -> None:
    os.makedirs(os.path.dirname(target), exist_ok=True)
    if os.path.lexists(target):
        return
    if link:
        os.symlink(link, target, os.path.isdir(source))
    elif os.path.isdir(source):
        os.makedirs(target, exist_ok=True)
    else:
        shutil.copy2(source, target)
