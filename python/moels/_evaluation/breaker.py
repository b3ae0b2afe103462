"""Notices a long run of failures, before a bug or an outage has used up the budget."""

from __future__ import annotations

import math

import numpy as np

from moels._problem.evaluations import FAILURES
from moels._run.run import Run
from moels._run.state import Position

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
        self._successes, self._is_resumed = run.n_successes, run.n_evaluations > 0
        if run.n_successes:
            self._take_up_failures()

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
        successes = self._run.n_successes
        all_failed = not successes or (self._is_resumed and successes == self._successes)
        least = 1 if all_failed else MAX_LAST_FAILURES
        return self.room() <= 0 or (is_over and len(self.failed) >= least)

    def _take_up_failures(self) -> None:
        """Those that the last call ended on count too, or short calls would never add up."""
        log, next_id = self._run.log, self.position.evaluations
        for number in reversed(range(len(log))):
            answered = self._run.rows(
                [id for id in log[number].answered if self._run.has_trial(id)]
            )
            outcomes = answered.has("ok", "partial", *FAILURES)
            since = len(answered) - int(np.argmax([*answered.has("ok", "partial")[::-1], True]))
            self.failed[:0] = answered.id[since:][outcomes[since:]].tolist()
            self.position = Position(number + 1, next_id)
            if since or log[number].kind not in ("ask", "budget"):
                return
            if log[number].kind == "ask":
                next_id = log[number].data["ids"][0]
