"""The programs to run, with their arguments filled in. No shell is involved."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from itertools import islice, product
from typing import Any

from moels._base.checks import close_matches
from moels._base.warning import warn
from moels._evaluation.jobs import FailureError
from moels._evaluation.programs.inputs import Inputs
from moels._evaluation.programs.names import Names
from moels._evaluation.programs.templates import PLACEHOLDER, field_of, rounding_of, spelt
from moels._evaluation.programs.toml import as_texts

_SINGLE = re.compile(r"\{([^{}]+)\}")
_EITHER = re.compile(f"{PLACEHOLDER.pattern}|{_SINGLE.pattern}")
#: Scripts and programs stay where they are, beside what they import.
_SCRIPTS = (".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".js", ".rb", ".tcl", ".lua", ".ps1")
_BATCH_FILES = (".bat", ".cmd")
#: How a script begins, and a program on Linux, Windows and macOS.
_PROGRAMS = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
#: How many fillings of an argument are tried, to see whether they name files.
MAX_FILLINGS = 1_000


class Commands:
    """The key `command` of study.toml. `written` names the files that outputs are read from."""

    def __init__(self, given: Any, inputs: Inputs, names: Names, written: Collection[str]) -> None:
        is_several = isinstance(given, list) and all(isinstance(one, list) for one in given)
        example = '["python", "simulate.py"]'
        self.lists = [
            as_texts("command", one, example) for one in (given if is_several else [given])
        ]
        if not all(self.lists):
            raise ValueError("command has an empty list")
        for command in self.lists:
            if os.path.dirname(command[0]):
                command[0] += _ending(os.path.join(inputs.folder, command[0]))
        self._inputs, self._names, self._written = inputs, names, set(written)
        # In a study without templates, {{x}} has always been x's value in braces.
        self._placeholder = _EITHER if inputs.templates else _SINGLE
        for argument in (argument for command in self.lists for argument in command):
            self._check_placeholders(argument)
        uses: dict[str, list[bool]] = {}
        for command in self.lists:
            # A command runs its first word, and the first file among its arguments.
            named = list(dict.fromkeys(self._named_by(command)))
            run = [*self._named_by(command[:1]), *islice(self._named_by(command[1:]), 1)]
            for path in named:
                uses.setdefault(path, []).append(path in run)
        for path, is_run in uses.items():
            # One command may write a file for the next, so each evaluation needs its own copy.
            is_shared = len(is_run) > 1 and path.startswith(os.path.join(inputs.folder, ""))
            if is_shared and not (all(is_run) and _is_code(path)):
                inputs.add(path)
        #: The files that arguments name, and that are not copied.
        self.named = [path for path in uses if path not in inputs.sources.values()]

    def check(self) -> None:
        """Check that each program exists, unless an earlier command may build it."""
        for place, (name, *_) in enumerate(self.lists):
            if self._placeholder.search(name) or (place and os.path.dirname(name)):
                continue
            path = self._inputs.sources.get(os.path.normpath(name)) or self._beside(name) or name
            if not shutil.which(path):
                fault = "is not executable" if os.path.isfile(path) else "cannot be found"
                raise ValueError(f"command starts with {name!r}, which {fault}")

    def portable(self) -> list[str]:
        """The named files that belong to the study, and not to each machine's installation."""
        absolute = {argument for command in self.lists for argument in command}
        inside = os.path.join(self._inputs.folder, "")
        is_installed = (os.path.join(sys.prefix, ""),)
        return [
            path
            for path in self.named
            if path not in absolute
            or (path.startswith(inside) and not path.startswith(is_installed))
        ]

    def filled(
        self, values: Mapping[str, Any], folder: str, moved: Mapping[str, str]
    ) -> Iterator[list[str]]:
        """Yield each command only when it is due, since it may use a file that the last one made.
        `moved` has the new paths of the named files that this machine lacks."""
        for command in self.lists:
            texts = [self._text(argument, values) for argument in command]
            first, *rest = (self._located(text, folder, moved) for text in texts)
            # What is checked is what is started: left to itself, the system would search again
            # from another folder, and Windows would look beside the running Python first.
            is_here = os.path.dirname(texts[0]) or first in self._inputs.sources
            here = os.path.join(folder, first)
            path = (is_here and shutil.which(here + _ending(here))) or shutil.which(first)
            if not path:
                raise FailureError(
                    f"the program {texts[0]!r} cannot be found, or is not executable"
                )
            _check_batch_file(path, rest)
            yield [os.path.abspath(path), *rest]

    def _text(self, argument: str, values: Mapping[str, Any]) -> str:
        def value(match: re.Match[str]) -> str:
            if match[0].startswith("{{") and (field := field_of(match[1], self._names)):
                return spelt(values[field[0]], field[1])
            name = match[0][1:-1]
            return spelt(values[name]) if name in values else match[0]

        return self._placeholder.sub(value, argument)

    def _located(self, text: str, folder: str, moved: Mapping[str, str]) -> str:
        name = os.path.normpath(text)
        if name in self._inputs.sources:
            return text
        is_inside = not os.path.isabs(text) and not name.startswith(os.pardir)
        if is_inside and os.path.isfile(os.path.join(folder, text)):
            return text
        path = os.path.normpath(os.path.join(self._inputs.folder, text))
        return moved.get(path) or self._beside(text) or text

    def _beside(self, text: str) -> str | None:
        path = os.path.join(self._inputs.folder, text)
        is_input = os.path.normpath(text) not in self._written and os.path.isfile(path)
        return os.path.normpath(path) if is_input else None

    def _named_by(self, command: list[str]) -> Iterator[str]:
        samples = self._names.samples
        for argument in command:
            insides = _SINGLE.findall(argument)
            named = (
                name if name in samples else name.partition(":")[0].strip() for name in insides
            )
            used = [name for name in named if name in samples]
            for values in islice(product(*(samples[name] for name in used)), MAX_FILLINGS):
                if path := self._beside(self._text(argument, dict(zip(used, values, strict=True)))):
                    yield path

    def _check_placeholders(self, argument: str) -> None:
        for match in self._placeholder.finditer(argument):
            name = match[0][1:-1]
            if match[0].startswith("{{"):
                try:
                    field = field_of(match[1], self._names)
                    if field and (doubt := rounding_of(*field, self._names)):
                        warn(f"command has {match[0]}, {doubt}")
                except ValueError as error:
                    raise ValueError(f"command has {match[0]}, {error}") from None
            elif fault := self._names.fault(name):
                # Braces in a snippet of code are the program's own business.
                is_near = close_matches(name, self._names.samples)
                is_typo = " " not in argument and name.isidentifier() and is_near
                if is_typo or name in self._names.samples:
                    raise ValueError(f"command has {match[0]}, which {fault}")


def _ending(path: str) -> str:
    """The ending that Windows adds to a program's name, as when it finds run.bat for ./run."""
    if sys.platform != "win32" or os.path.splitext(path)[1]:
        return ""
    endings = os.environ.get("PATHEXT", "").lower().split(os.pathsep)
    return next((ending for ending in endings if os.path.isfile(path + ending)), "")


def _is_code(path: str) -> bool:
    """Whether a file is a script or a program. Permissions cannot tell, on Windows or a share."""
    with open(path, "rb") as file:
        return path.lower().endswith(_SCRIPTS + _BATCH_FILES) or file.read(4).startswith(_PROGRAMS)


def _check_batch_file(path: str, arguments: list[str]) -> None:
    """Windows always runs a batch file in its shell, which would interpret these characters."""
    if sys.platform == "win32" and path.lower().endswith(_BATCH_FILES):
        if argument := next(filter(re.compile(r'[&|<>^%!"\r\n]').search, arguments), None):
            raise FailureError(f"a batch file would take the argument {argument!r} for commands")
