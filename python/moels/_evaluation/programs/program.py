"""External programs as a problem's function."""

from __future__ import annotations

import copy
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from moels._base.warning import warn
from moels._evaluation.current import GIVEN_UP, CurrentTrial, current_trial
from moels._evaluation.exits import how_it_ended, wait_for_shutdown
from moels._evaluation.jobs import FailureError, timeout_failure
from moels._evaluation.programs import archives, running
from moels._evaluation.programs.commands import Commands
from moels._evaluation.programs.digests import digest_of
from moels._evaluation.programs.inputs import Inputs
from moels._evaluation.programs.names import Names
from moels._evaluation.programs.outputs import Outputs, Reading
from moels._evaluation.programs.streams import Streams
from moels._problem.completing import completed
from moels._problem.evaluations import Failure
from moels._problem.formulas import in_case, keyed
from moels._problem.jacobians import JacobianError, JacobianOfCases, derived_jacobians
from moels._problem.spec import Spec

KEEP = ("none", "failed", "front", "all")
#: The most bytes on both streams: if only the last line is read, and if [outputs] searches them.
MAX_OUTPUT_BYTES = 1_000_000_000
MAX_LOG_BYTES = 20_000_000_000
#: The most faulty outputs that one error names.
MAX_FAULTS = 10


class Attempt(NamedTuple):
    """The result of running one design in one case."""

    reading: Reading
    failure: Failure | None


@dataclass(frozen=True, repr=False)
class Program:
    commands: Commands
    inputs: Inputs
    outputs: Outputs
    spec: Spec
    names: Names
    #: The seconds for all cases and commands of one design together.
    timeout: float
    keep: str
    #: For other machines: the digest of each file that a command names, and an archive of them.
    named: tuple[dict[str, str], bytes] = ({}, b"")

    def __call__(self, variables: dict[str, Any]) -> dict[str, Any]:
        with workspace(None) as folder:
            return self.answer(variables, folder, warn)

    def __repr__(self) -> str:
        return f"<the program {self.commands.lists[0][0]!r}>"

    def portable(self) -> Program:
        """A copy that carries the files which it needs, for other machines."""
        twin = copy.deepcopy(self)
        twin.inputs.pack()
        paths = twin.commands.portable()
        archive = archives.packed((twin.inputs.name_of(path), path) for path in paths)
        return replace(twin, named=({path: digest_of(path) for path in paths}, archive))

    def answer(
        self, variables: Mapping[str, Any], folder: str, report: Callable[[str], None]
    ) -> dict[str, Any]:
        found = {}
        for case, (reading, failure) in self.attempts(variables, folder):
            if failure:
                raise FailureError(in_case(case, failure.error), failure.status)
            found[case] = reading.values
            for doubt in reading.doubts:
                report(doubt)
        return self.combined(variables, found)

    def combined(
        self, variables: Mapping[str, Any], found: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, Any]:
        """Combine the outputs of all cases, and compute the formulas."""
        spec = self.spec
        if not spec.statement:
            return dict(found[""])
        own = {c: dict(values) for c, values in found.items()}
        jacobians = JacobianOfCases(
            (case, values.pop("jacobian"))
            for case, values in own.items()
            if isinstance(values.get("jacobian"), dict)
        )
        given = {keyed(n, case): v for case, values in own.items() for n, v in values.items()}
        try:
            outputs, _, fault = completed(spec, variables, given, may_lack=False)
        except ValueError as error:
            raise FailureError(str(error)) from None
        if fault:
            raise FailureError(fault)
        if missing := [key for key in self.outputs.needed if key not in outputs]:
            raise FailureError(f"the evaluation {spec.derivation.lacking(missing[-1], outputs)}")
        if jacobians:
            outputs["jacobian"] = self._chained(variables, outputs, jacobians)
        return outputs

    def _chained(self, variables: Mapping[str, Any], outputs: dict[str, Any], given: Any) -> Any:
        """The Jacobian of the objectives and constraints. A malformed one is left to the run."""
        with suppress(JacobianError):
            rows = derived_jacobians(self.spec, given, [(variables, outputs)], False)[0].tolist()
            return {
                key: {
                    n: d for n, d in zip(self.spec.variables, row, strict=True) if math.isfinite(d)
                }
                for key, row in zip(self.spec.derivation.columns, rows, strict=True)
            }
        return given

    def attempts(
        self,
        variables: Mapping[str, Any],
        folder: str,
        show: Callable[[Streams], None] = lambda streams: None,
    ) -> Iterator[tuple[str, Attempt]]:
        """Runs each case when it is asked for. Without cases there is one, named "".

        `folder` comes from `workspace`. `show` is called now and then while a program runs.
        """
        deadline, moved = time.monotonic() + self.timeout, self._unpack_named(folder)
        for number, (case, values) in enumerate((self.spec.statement.cases or {"": {}}).items()):
            place = os.path.normpath(os.path.join(folder, case))
            given = {**variables, **values}
            filling = self.names.complete(given)
            os.makedirs(place, exist_ok=True)
            self.inputs.furnish(place, filling)
            copies = self.outputs.set_aside(place, self.inputs, f"{folder}.{number}")
            streams = Streams(f"{folder}.{number}", given)
            reading, failure = Reading({}, {}, []), None
            try:
                for command in self.commands.filled(filling, place, moved):
                    self._run(command, place, streams, deadline, show)
                reading = self.outputs.read(place, streams, variables, case, copies)
                if faults := list(reading.faults.values()):
                    raise FailureError("; ".join(faults[: MAX_FAULTS if self.outputs.given else 1]))
            except FailureError as error:
                text, *status = error.args
                failure = Failure(text + streams.endings(self.outputs.written(place)), *status)
            finally:
                show(streams)
                streams.move_to(place)
            yield case, Attempt(reading, failure)

    def _run(
        self,
        command: list[str],
        folder: str,
        streams: Streams,
        deadline: float,
        show: Callable[[Streams], None],
    ) -> None:
        most = MAX_LOG_BYTES if self.outputs.given else MAX_OUTPUT_BYTES
        is_given_up = GIVEN_UP.get()

        def watch() -> None:
            show(streams)
            if streams.size() > most:
                raise FailureError(f"the program's output is past the limit of {most:,} bytes")
            if is_given_up():
                raise FailureError("the run has given this evaluation up")

        is_one = len(self.commands.lists) == 1
        name = "the program" if is_one else f"the program {os.path.basename(command[0])!r}"
        try:
            with streams:
                files = streams.opened()
                status = running.run(command, folder, _environment(folder), files, watch, deadline)
        except (OSError, ValueError) as error:
            raise FailureError(f"{name} could not be run: {error}") from None
        if status is None:
            raise FailureError(*timeout_failure(self.timeout))
        if status:
            wait_for_shutdown(status)
            raise FailureError(f"{name} {how_it_ended(status)}")

    def _unpack_named(self, folder: str) -> dict[str, str]:
        """Unpack the named files, unless this machine shares the user's folder and its scripts."""
        digests, archive = self.named
        if all(os.path.isfile(path) and digest_of(path) == d for path, d in digests.items()):
            return {}
        archives.unpack(archive, study := f"{folder}.study")
        self.inputs.furnish_copies(study)
        return {path: os.path.join(study, self.inputs.name_of(path)) for path in digests}


@contextmanager
def workspace(root: str | None) -> Iterator[str]:
    """Yield a new folder for one evaluation. Afterwards, delete it and all that lies beside it."""
    if root:
        os.makedirs(root, mode=0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="moels-", dir=root, ignore_cleanup_errors=True) as top:
        os.mkdir(folder := os.path.join(top, "run"))
        yield folder


def _environment(folder: str) -> dict[str, str]:
    trial = current_trial() or CurrentTrial(0)
    ours = {"PWD": folder, "MOELS_ID": str(trial.id), "MOELS_WORKER": str(trial.worker)}
    entries = os.get_exec_path()
    if not all(map(os.path.isabs, entries)):
        # A relative entry was meant from where the run started, for the program's children too.
        both = (form for entry in entries for form in (os.path.abspath(entry), entry))
        ours["PATH"] = os.pathsep.join(dict.fromkeys(both))
    return os.environ | ours
