"""Stops a run in which nothing succeeds, before a bug has used up the budget."""

from __future__ import annotations

import math

from moels._run.run import Run

#: If this many evaluations fail before one succeeds, the function itself is likely at fault.
MAX_INITIAL_FAILURES = 20


class CircuitBreaker:
    """Watches one call. Earlier successes prove nothing, as the function may have broken since."""

    def __init__(self, run: Run, workers: int) -> None:
        self._run, self._start, self._successes = run, run.position, run.successes
        self._first_cause: BaseException | None = None
        self._failed: list[int] = []
        self._limit = math.ceil(MAX_INITIAL_FAILURES / workers) * workers

    @property
    def has_succeeded(self) -> bool:
        return self._run.successes > self._successes

    def room(self) -> float:
        """How many designs may be in flight. It does not depend on which of them fail first."""
        return math.inf if self.has_succeeded else self._limit - len(self._failed)

    def note(self, ids: list[int], cause: BaseException | None) -> None:
        """Takes designs that have been answered for good."""
        if not self.has_succeeded:
            self._failed += ids
            self._first_cause = self._first_cause or cause

    def check(self, is_over: bool = False) -> None:
        """To be called while nothing is in flight."""
        found_nothing = is_over and self._failed and not self._run.successes
        if self.room() > 0 and not found_nothing:
            return
        self._run.note("hopeless", self._start | {"ids": self._failed})
        raise RuntimeError(
            f"all {len(self._failed)} evaluations so far have failed, which looks like a bug "
            f"in the function. The first: {self._run.rows(self._failed[:1]).error[0]}"
        ) from self._first_cause
