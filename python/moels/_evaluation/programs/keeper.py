"""Evaluates a program for `minimize`, and keeps the folders that are wanted beside the study."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from moels._base.warning import warn
from moels._evaluation.jobs import Call, Evaluator, FailureError, Job, Outcome, failed
from moels._evaluation.programs import archives, digests
from moels._evaluation.programs.program import Program, workspace
from moels._problem.evaluations import Failure
from moels._results.result import findings_of, result_of
from moels._run.events import Restate, latest
from moels._run.run import Run
from moels._study.folders import Folders, identity_in

#: A program times itself out, which keeps its output. Its worker gets this many seconds more.
TIMEOUT_GRACE = 600
#: Finding the front may take this share of the run's time.
PRUNING_SHARE = 0.02


class _Reply(NamedTuple):
    """What comes back from a worker."""

    answer: Any
    failure: Failure | None
    #: The folder to keep: as a path on the study's file system, or as an archive.
    folder: str | bytes | None = None
    remark: str = ""
    #: Warnings about the outputs. Each is reported only for the first evaluation that has it.
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class _ProgramTask:
    """What a worker does for one design."""

    program: Program
    #: Both are `None` for an executor, whose workers need not share our folders.
    scratch: str | None
    incoming: str | None

    def __call__(self, variables: dict[str, Any]) -> _Reply:
        program = self.program
        doubts: list[str] = []
        with workspace(self.scratch) as folder:
            try:
                answer = program.answer(variables, folder, doubts.append)
                reply = _Reply(answer, None, doubts=tuple(doubts))
            except FailureError as error:
                reply = _Reply(None, Failure(*error.args))
            values = [(reply.answer or {}).get(name) for name in program.outputs.needed]
            is_sound = all(isinstance(value, int | float) for value in values)
            if program.keep == "none" or (program.keep == "failed" and is_sound):
                return reply
            try:
                return reply._replace(**self._handed_over(folder))
            except OSError as error:
                return reply._replace(remark=f"its folder could not be kept: {error}")

    def _handed_over(self, folder: str) -> dict[str, Any]:
        if self.incoming:
            os.makedirs(self.incoming, exist_ok=True)
            target = os.path.join(self.incoming, os.path.basename(os.path.dirname(folder)))
            return {"folder": shutil.move(folder, target)}
        archive, left_out = archives.packed_folder(folder)
        why = f"stayed behind, past the limit of {archives.MAX_BYTES:,} bytes"
        return {"folder": archive, "remark": f"{', '.join(left_out)} {why}" if left_out else ""}


class Keeper(Evaluator):
    """Keeps folders, around the evaluator that `make` builds from a function and a timeout."""

    def __init__(
        self,
        program: Program,
        make: Callable[[Any, float], Evaluator],
        timeout: float,
        is_local: bool,
        has_study: bool,
    ) -> None:
        if is_local:
            program.commands.check()
        if not has_study and program.keep in ("front", "all"):
            warn("folders are kept only beside a study: give storage")
        keep = program.keep if has_study else "none"
        self._program = replace(program, timeout=min(program.timeout, timeout), keep=keep)
        self._make, self._is_local = make, is_local
        self._scratch = ""
        self._folders: Folders | None = None
        self._inner: Evaluator | None = None
        self._run: Run | None = None
        #: The ids with a folder that may yet be dominated.
        self._kept: set[int] = set()
        self._next_pruning = 0.0
        self._reported: set[str] = set()

    def attach(self, run: Run) -> None:
        self._run, program = run, self._program
        if run.storage:
            if identity_in(run.notes) is None:
                run.note("identity", os.urandom(8).hex())
            digests.compare(run, _digests(program))
            self._folders = Folders(run.storage, identity_in(run.notes))
            self._claim_folders(run, self._folders)
        if self._is_local:
            self._scratch = os.path.join(tempfile.gettempdir(), f"moels-{os.urandom(12).hex()}")
            incoming = self._folders.incoming if self._folders else None
            task = _ProgramTask(program, self._scratch, incoming)
        else:
            task = _ProgramTask(program.portable(), None, None)
        self._inner = self._make(task, program.timeout + TIMEOUT_GRACE)

    def submit(self, job: Job, call: Call) -> None:
        assert self._inner
        self._inner.submit(job, call)

    def collect(self, patience: float) -> list[tuple[Job, Outcome]]:
        assert self._inner
        if time.monotonic() >= self._next_pruning:
            self._prune()
        return [
            (job, self._outcome_of(job, outcome)) for job, outcome in self._inner.collect(patience)
        ]

    def close(self) -> None:
        if self._inner:
            self._inner.close()
            self._prune()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
        if self._folders:
            self._folders.remove_incoming()

    def _outcome_of(self, job: Job, outcome: Outcome) -> Outcome:
        if not isinstance(reply := outcome.answer, _Reply):
            return outcome
        remark = reply.remark
        # A check for an outage has a negative id, and leaves no folder.
        if self._folders and job.ids[0] >= 0:
            try:
                self._place(self._folders, job.ids[0], reply.folder)
            except OSError as error:
                remark = f"its folder could not be kept: {error}"
        elif isinstance(reply.folder, str):
            shutil.rmtree(reply.folder, ignore_errors=True)
        if remark:
            warn(f"evaluation {job.ids[0]}: {remark}")
        for doubt in reply.doubts:
            if doubt not in self._reported and job.ids[0] >= 0:
                self._reported.add(doubt)
                warn(f"evaluation {job.ids[0]}, and perhaps later ones: {doubt}")
        if reply.failure:
            return failed(FailureError(*reply.failure), outcome.duration)
        return outcome._replace(answer=reply.answer)

    def _place(self, folders: Folders, id: int, folder: str | bytes | None) -> None:
        """Keep an evaluation's folder, in place of the folder of an earlier try."""
        if id in self._kept:
            folders.make_way(id)
            self._kept.remove(id)
        if isinstance(folder, bytes):
            archive, folder = folder, os.path.join(folders.incoming, str(id))
            os.makedirs(folder, exist_ok=True)
            archives.unpack(archive, folder)
        if folder:
            folders.keep(folder, id)
            self._kept.add(id)

    def _claim_folders(self, run: Run, folders: Folders) -> None:
        table = run.table()
        added = set(table.id[table.added].tolist())
        self._kept = folders.claim(lambda id: id < run.position.evaluations and id not in added)
        folders.remove_incoming()
        # Only at the start, so that the folders of an outage can be looked at until then.
        if self._program.keep != "all":
            for id in self._kept.difference(table.id.tolist()):
                folders.remove(id)
                self._kept.remove(id)

    def _prune(self) -> None:
        if self._program.keep != "front" or not (self._kept and self._run and self._folders):
            return
        is_estimated = self._run.notes.get("noisy") or self._run.spec.tolerances
        if is_estimated and not self._run.is_spent:
            return  # Until the end, more evaluations may bring a design back to the front.
        started = time.monotonic()
        findings = findings_of(result_of(self._run))
        table = findings.evaluations
        # A design that a rule keeps off the front is not dominated, and the rule may go again.
        is_eligible = table.has("ok") & self._run.spec.obeys_rules(table.X)
        # Nor does a restatement erase anything, since it may be taken back.
        if restated := latest(self._run.log, Restate):
            is_eligible &= table.id >= restated.evaluations
        sound = self._kept.intersection(table.id[is_eligible].tolist())
        dominated = sound.difference(findings.front.id.tolist())
        self._next_pruning = started + (time.monotonic() - started) / PRUNING_SHARE
        for id in dominated:
            self._folders.remove(id)
        self._kept -= dominated


def _digests(program: Program) -> dict[str, str]:
    inputs = program.inputs
    files = dict(file for top in inputs.sources.items() for file in inputs.walk(*top))
    files |= {inputs.name_of(path): path for path in program.commands.named}
    settings = {"the command": program.commands.lists, "[cases]": program.spec.statement.cases}
    outputs = {f"outputs.{name}": entry for name, entry in program.outputs.given.items()}
    return digests.digests(settings | outputs, files)
