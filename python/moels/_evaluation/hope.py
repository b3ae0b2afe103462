"""Stops a run in which nothing succeeds, before a bug has used up the budget."""

from __future__ import annotations

import math

from moels._ledger import Ledger

#: If this many evaluations fail before one succeeds, the function itself is likely at fault.
MAX_INITIAL_FAILURES = 20


class Hope:
    """Watches one call. Earlier successes prove nothing, as the function may have broken since."""

    def __init__(self, ledger: Ledger, workers: int) -> None:
        run, journal = ledger.run, ledger.journal
        self.ledger = ledger
        self.first_cause: BaseException | None = None
        self.suspects: list[int] = []
        self._successes = run.successes
        self._limit = math.ceil(MAX_INITIAL_FAILURES / workers) * workers
        self._study = {"events": journal.events, "evaluations": journal.designs} if journal else {}

    @property
    def is_proven(self) -> bool:
        return self.ledger.run.successes > self._successes

    def room(self) -> float:
        """How many designs may be in flight. It does not depend on which of them fail first."""
        return math.inf if self.is_proven else self._limit - len(self.suspects)

    def note(self, ids: list[int], cause: BaseException | None) -> None:
        """Takes designs that have been answered for good."""
        if not self.is_proven:
            self.suspects += ids
            self.first_cause = self.first_cause or cause

    def check(self, is_over: bool = False) -> None:
        """To be called while nothing is in flight."""
        ledger = self.ledger
        found_nothing = is_over and self.suspects and not ledger.run.successes
        if self.room() > 0 and not found_nothing:
            return
        if ledger.journal:
            ledger.journal.note("hopeless", self._study | {"ids": self.suspects})
        raise RuntimeError(
            f"all {len(self.suspects)} evaluations so far have failed, which looks like a bug "
            f"in the function. The first: {ledger.failures[self.suspects[0]].error}"
        ) from self.first_cause
