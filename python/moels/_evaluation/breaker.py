"""Notices a long run of failures, before a bug or an outage has used up the budget."""

from __future__ import annotations

import math

from moels._run.events import Ask, Budget, Check
from moels._run.run import Run
from moels._run.state import Position

#: After this many failures in a row, the function or the simulator is in doubt, not the designs.
#: Where one design in two fails, that happens by chance once in a million evaluations.
MAX_FAILURES = 20
#: This many are enough if the run ends on them.
MAX_LAST_FAILURES = 5


class CircuitBreaker:
    """Keeps the failures since the last success, and where the run stood before them."""

    def __init__(self, run: Run, workers: int) -> None:
        self._run, self._workers = run, workers
        #: Whether the last check failed, with no evaluation since. One failure is then enough.
        self.is_down = False
        for event in reversed(run.log):
            if event.answered or isinstance(event, Check):
                self.is_down = event == Check(succeeded=False)
                break
        self.failed: list[int] = []
        self.position = run.position
        self.first_cause: BaseException | None = None
        self._successes, self._is_resumed = run.n_successes, run.n_evaluations > 0
        self._take_up_failures()

    def succeeded(self) -> None:
        """The simulator works, so the failures so far were the designs' own."""
        self.is_down, self.failed = False, []

    def note_failures(self, ids: list[int], cause: BaseException | None) -> None:
        if not self.failed:
            self.position, self.first_cause = self._run.position, cause
        self.failed += ids
        if self._run.storage and (successes := self._run.n_successes):
            streak = {"ids": list(self.failed), "successes": successes}
            self._run.note("failures", self.position._asdict() | streak)

    def room(self) -> int:
        """How many more designs may be in flight. The limit is rounded up to whole rounds."""
        limit = 1 if self.is_down else MAX_FAILURES
        return math.ceil(limit / self._workers) * self._workers - len(self.failed)

    def has_tripped(self, is_over: bool = False) -> bool:
        """Whether the failures call for a check. Ask only while nothing is in flight."""
        successes = self._run.n_successes
        all_failed = not successes or (self._is_resumed and successes == self._successes)
        least = 1 if all_failed else MAX_LAST_FAILURES
        return self.room() <= 0 or (is_over and len(self.failed) >= least)

    def _take_up_failures(self) -> None:
        """Count the failures that the last call ended on, or short calls would never add up.

        Only a breaker writes this note, and an `Optimizer` clears it, so a failure that a person
        has told is never taken back.
        """
        run, streak = self._run, self._run.notes.get("failures")
        if not streak or streak["successes"] != run.n_successes:
            return
        if all(isinstance(event, Ask | Budget) for event in run.log[streak["events"] :]):
            self.failed = list(streak["ids"])
            self.position = Position(streak["events"], streak["evaluations"])
