"""A program's standard streams. They are files, since a pipe blocks when it is full, or when a
stray child keeps it open."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import IO, Any

from moels._base.plain import plain
from moels._evaluation.programs.searching import tail

KEPT_BYTES = 4_000
NAMES = ("stdout", "stderr")
#: Stands for standard output where the end of a file follows in its place.
SILENT = "(nothing, but this is the end of "


class Streams(ExitStack):
    """The stream files of one case. They lie at `stem`, outside the folder, until it has ended."""

    def __init__(self, stem: str, given: Mapping[str, Any]) -> None:
        super().__init__()
        self.stdout, self.stderr = (f"{stem}.{name}" for name in NAMES)
        self._stdin = f"{stem}.stdin"
        with open(self._stdin, "w") as file:
            file.write(json.dumps(plain(given)) + "\n")

    def opened(self) -> tuple[IO[bytes], ...]:
        """Open the files for one command, which reads the design anew and appends its output."""
        modes = {self._stdin: "rb", self.stdout: "ab", self.stderr: "ab"}
        return tuple(self.enter_context(open(path, mode)) for path, mode in modes.items())

    def size(self) -> int:
        return sum(os.path.getsize(path) for path in self._written().values())

    def endings(self, logs: Mapping[str, str]) -> str:
        """The ends of the streams, to follow the text of a failure. If a solver prints nothing, its
        reason may be in one of `logs`, which has paths by name."""
        ends = {name: tail(path, KEPT_BYTES).strip() for name, path in self._written().items()}
        for name, path in logs.items():
            if not any(ends.values()) and (end := tail(path, KEPT_BYTES).strip()):
                ends["stdout"] = "" if "\0" in end else f"{SILENT}{name})\n{end}"
        said = "\n".join(f"{name}:\n{end}" for name, end in ends.items() if end)
        return said and f"; {said}"

    def move_to(self, folder: str) -> None:
        os.makedirs(folder, exist_ok=True)
        for name, path in self._written().items():
            is_taken = os.path.lexists(os.path.join(folder, f"{name}.txt"))
            os.replace(path, os.path.join(folder, f"{name}{'.moels' if is_taken else ''}.txt"))

    def _written(self) -> dict[str, str]:
        paths = zip(NAMES, (self.stdout, self.stderr), strict=True)
        return {name: path for name, path in paths if os.path.exists(path)}
