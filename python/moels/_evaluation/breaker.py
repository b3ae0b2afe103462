"""Notices a long run of failures, before a bug or an outage has used up the budget."""

from __future__ import annotations

import math

from moels._run.run import Run

#: After this many failures in a row, the function or the simulator is in doubt, not the designs.
#: Where one design in two fails, that happens by chance once in a million evaluations.
MAX_FAILURES = 20
#: The same, for the failures that a run ends on.
MAX_LAST_FAILURES = 5


class CircuitBreaker:
    """Keeps the failures since the last success, and where the run stood before them."""

    def __init__(self, run: Run, workers: int) -> None:
        self._run, self._workers = run, workers
        #: Whether the last check failed, with no evaluation since. One failure then trips it.
        self.is_down = False
        for event in reversed(run.log):
            if event.answered or event.kind == "check":
                self.is_down = not (event.answered or event.data["succeeded"])
                break
        self.failed: list[int] = []
        self.position = run.position
        self.first_cause: BaseException | None = None

    def succeeded(self) -> None:
        """The simulator works, so the failures so far were the designs' own."""
        self.is_down, self.failed = False, []

    def note_failures(self, ids: list[int], cause: BaseException | None) -> None:
        if not self.failed:
            self.position, self.first_cause = self._run.position, cause
        self.failed += ids

    def room(self) -> int:
        """How many designs may be in flight: whole rounds, whichever of them fail first."""
        limit = 1 if self.is_down else MAX_FAILURES
        return math.ceil(limit / self._workers) * self._workers - len(self.failed)

    def has_tripped(self, is_over: bool = False) -> bool:
        """To be asked while nothing is in flight."""
        least = MAX_LAST_FAILURES if self._run.successes else 1
        return self.room() <= 0 or (is_over and len(self.failed) >= least)
