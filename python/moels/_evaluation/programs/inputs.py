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
    """`folder` holds study.toml. A file keeps its place below it, and one from outside its name."""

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
        self._archive: bytes | None = None

    def name_of(self, path: str) -> str:
        is_inside = os.path.join(path, "").startswith(os.path.join(self.folder, ""))
        return os.path.relpath(path, self.folder) if is_inside else os.path.basename(path)

    def add(self, path: str) -> None:
        self.copies[self.name_of(path)] = self.sources[self.name_of(path)] = path

    def pack(self) -> None:
        """From now on the files go where this object goes."""
        self._archive = archives.packed(
            file for name, source in self.copies.items() for file in self.walk(name, source)
        )

    def walk(self, name: str, source: str) -> Iterator[tuple[str, str]]:
        """The name and path of each file and folder. The study and its folders are no input."""
        yield name, source
        for entry in sorted(os.listdir(source)) if os.path.isdir(source) else ():
            path = os.path.join(source, entry)
            if not self._ours.fullmatch(path):
                yield from self.walk(os.path.normpath(os.path.join(name, entry)), path)

    def furnish_copies(self, folder: str) -> None:
        if self._archive is not None:
            archives.unpack(self._archive, folder)
        else:
            for top in self.copies.items():
                for name, source in self.walk(*top):
                    _copy(source, os.path.join(folder, name))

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


def _copy(source: str, target: str) -> None:
    is_folder = os.path.isdir(source)
    os.makedirs(target if is_folder else os.path.dirname(target), exist_ok=True)
    if not is_folder and not os.path.exists(target):
        shutil.copy2(source, target)
