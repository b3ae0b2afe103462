"""An external program as a problem's function. It is called in a worker, whose children it ends."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import IO, Any

from moels._base.checks import shown, suggestion
from moels._cli.config import Config
from moels._evaluation.jobs import FailureError, timeout_failure
from moels._evaluation.pool import how_it_ended, wait_for_shutdown
from moels._evaluation.processes import kill_descendants

MAX_OUTPUT_BYTES = 1_000_000_000
MAX_ANSWER_BYTES = 10_000_000
KEPT_ERROR_BYTES = 4_000
#: Seconds between looks at the size of the output.
TICK = 0.1

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Program:
    def __init__(self, config: Config, scratch: str) -> None:
        self._config, self._scratch = config, scratch
        self._copies = {self._copy_name(file): file for file in config.files}
        if len(self._copies) < len(set(config.files)):
            raise ValueError("files has two entries that would be copied to the same name")
        self._check_command()

    def __call__(self, variables: dict[str, Any]) -> dict[str, Any]:
        with ExitStack() as stack:
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True)
            )
            # Files, since a pipe blocks when it is full, or when a stray child keeps it open.
            given, output, errors = (
                stack.enter_context(tempfile.TemporaryFile(dir=self._scratch)) for _ in range(3)
            )
            self._furnish(folder)
            given.write(json.dumps(variables).encode() + b"\n")
            given.seek(0)
            command = [self._argument(text, variables) for text in self._config.command]
            if command[0] in self._copies:
                command[0] = os.path.join(folder, command[0])
            environment = os.environ | {"PWD": folder}
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=given, stdout=output, stderr=errors
            )
            try:
                self._wait(process, output, errors)
                return self._outputs(output)
            except FailureError as failure:
                text, *status = failure.args
                tail = _tail(errors, KEPT_ERROR_BYTES).decode(errors="replace").strip()
                raise FailureError(f"{text}; stderr:\n{tail}" if tail else text, *status) from None

    def _copy_name(self, file: str) -> str:
        """A file keeps its place below the study's folder, and one from outside its name."""
        inside = file.startswith(os.path.join(self._config.folder, ""))
        return os.path.relpath(file, self._config.folder) if inside else os.path.basename(file)

    def _check_command(self) -> None:
        names = self._config.problem.variables
        for argument in self._config.command:
            # Braces in a snippet of code are the program's own business.
            for name in [] if " " in argument else _PLACEHOLDER.findall(argument):
                hint = suggestion(name, names)
                if name not in names and name.isidentifier() and hint.startswith("did you mean"):
                    raise ValueError(f"command has {{{name}}}, which is no variable; {hint}")
        program = self._argument(self._config.command[0], {})
        program = self._copies.get(program, program)
        if not _PLACEHOLDER.search(program) and not shutil.which(program):
            fault = "is not executable" if os.path.isfile(program) else "cannot be found"
            raise ValueError(f"command starts with {self._config.command[0]!r}, which {fault}")

    def _furnish(self, folder: str) -> None:
        for name, source in self._copies.items():
            target = os.path.join(folder, name)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            if os.path.isdir(source):
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy2(source, target)

    def _argument(self, text: str, variables: dict[str, Any]) -> str:
        def value(match: re.Match[str]) -> str:
            given = variables.get(match[1], match[0])
            return given if isinstance(given, str) else json.dumps(given)

        text = _PLACEHOLDER.sub(value, text)
        if os.path.normpath(text) in self._copies:
            return os.path.normpath(text)
        beside = os.path.join(self._config.folder, text)
        return os.path.normpath(beside) if os.path.isfile(beside) else text

    def _wait(self, process: subprocess.Popen[bytes], *streams: IO[bytes]) -> None:
        timeout = self._config.timeout
        deadline = time.monotonic() + timeout
        try:
            while process.poll() is None:
                if time.monotonic() >= deadline:
                    raise FailureError(*timeout_failure(timeout))
                if sum(os.fstat(file.fileno()).st_size for file in streams) > MAX_OUTPUT_BYTES:
                    raise FailureError(
                        f"the program's output is past the limit of {MAX_OUTPUT_BYTES:,} bytes"
                    )
                with suppress(subprocess.TimeoutExpired):
                    process.wait(min(TICK, max(deadline - time.monotonic(), 0)))
        finally:
            kill_descendants(os.getpid())
            process.wait()
            _reap_orphans()
        if process.returncode:
            wait_for_shutdown(process.returncode)
            raise FailureError(f"the program {how_it_ended(process.returncode)}")

    def _outputs(self, output: IO[bytes]) -> dict[str, Any]:
        line = _tail(output, 2 * MAX_ANSWER_BYTES).rstrip()
        line = line[max(line.rfind(b"\n"), line.rfind(b"\r")) + 1 :]
        if len(line) > MAX_ANSWER_BYTES:
            raise FailureError(
                f"the program's last line is past the limit of {MAX_ANSWER_BYTES:,} bytes"
            )
        text, outputs = line.decode("utf-8-sig", errors="replace"), None
        with suppress(ValueError, RecursionError):
            outputs = json.loads(_in_pythons_spelling(text))
        if not isinstance(outputs, dict):
            printed = f"its last line is {shown(text)}" if text else "it printed nothing"
            raise FailureError(f"the program must end with a JSON object on one line; {printed}")
        problem = self._config.problem
        for name in problem.objectives | problem.constraints:
            # JSON has no NaN, so many languages write null for it.
            if name in outputs and outputs[name] is None:
                outputs[name] = math.nan
            if isinstance(outputs.get(name), float) and not math.isfinite(outputs[name]):
                raise FailureError(f"the output {name!r} is {outputs[name]}")
        return outputs


def _in_pythons_spelling(text: str) -> str:
    """C and Fortran print nan and inf, where Python's JSON has NaN and Infinity."""

    def respelt(match: re.Match[str]) -> str:
        return "NaN" if match[1] else f"{match[2]}Infinity" if match[3] else match[0]

    return re.sub(r'(?i)"(?:[^"\\]|\\.)*"?|-?(nan)|(-?)(inf)(?:inity)?', respelt, text)


def _tail(file: IO[bytes], count: int) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - count, 0))
    return file.read(count)


def _reap_orphans() -> None:
    if hasattr(os, "WNOHANG"):
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
