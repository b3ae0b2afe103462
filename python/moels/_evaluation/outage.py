"""Tells an outage of the simulator from designs that fail, by trying one that has worked."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable

from moels._base.checks import Floats
from moels._base.warning import warn
from moels._evaluation.breaker import MAX_FAILURES, CircuitBreaker
from moels._evaluation.jobs import Job
from moels._problem.evaluations import cause_of
from moels._run.events import Check
from moels._run.rejection import RejectionSampler

#: Seconds before the next check: the first, and the longest that doubling reaches.
FIRST_WAIT, MAX_WAIT = 0.25, 300.0
#: A simulator that is coming back may refuse some calls, so quick checks repeat for this long.
BURST = 1.0
OUTAGE = "stopped by an outage"


class OutageError(Exception):
    """Ends the loop. Its text is the run's message."""


class MalformedError(ValueError):
    """The function has returned outputs that cannot be read."""


class OutageCheck:
    """Checks for an outage. `succeeds` evaluates a job outside the run, and says if it worked."""

    def __init__(
        self, sampler: RejectionSampler, breaker: CircuitBreaker, succeeds: Callable[[Job], bool]
    ) -> None:
        self._run, self._sampler, self._breaker = sampler.run, sampler, breaker
        self._succeeds = succeeds
        #: Checks get negative ids, which no trial has.
        self._ids = itertools.count(-1, -1)

    def settle(self, max_outage: float, deadline: float) -> bool:
        """Judges the failures that tripped the breaker, and says whether it took them back.

        Raises:
            RuntimeError: Nothing has ever succeeded here, so the function is likely at fault.
            ValueError: The function has come to return malformed outputs for every design.
            OutageError: The simulator is down, and has not come back in time.
        """
        run, breaker = self._run, self._breaker
        error, was_down = run.rows(breaker.failed[:1]).error[0], breaker.is_down
        design, is_own = self._known_design()
        is_up = design is not None and self._check(design, was_down)
        if design is None or not (is_up or is_own):
            run.note("hopeless", breaker.position._asdict() | {"ids": breaker.failed})
            raise RuntimeError(
                f"all {len(breaker.failed)} evaluations so far have failed, so the fault is likely "
                f"in the simulation or its setup, and not in the designs. The first: {error}"
            ) from breaker.first_cause

        def record() -> None:
            if was_down or not is_up:
                run.roll_back(breaker.position, breaker.failed)
            run.do(Check(is_up))

        run.atomically(record)
        breaker.succeeded()
        if not is_up and isinstance(breaker.first_cause, MalformedError):
            raise ValueError(error)
        if not is_up:
            self._wait(design, error, min(time.monotonic() + max_outage, deadline))
        return was_down or not is_up

    def _wait(self, design: Floats, error: str, deadline: float) -> None:
        brief = " | ".join(cause_of(error, last_lines=1).splitlines())
        cause = f"a design that worked before fails too. The first error: {brief}"
        if is_waiting := time.monotonic() < deadline:
            warn(f"waiting for the end of an outage: {cause}")
        wait = FIRST_WAIT
        while is_waiting:
            time.sleep(max(min(wait, deadline - time.monotonic()), 0))
            if self._check(design, repeatedly=True):
                return self._run.do(Check(True))
            wait, is_waiting = min(2 * wait, MAX_WAIT), time.monotonic() < deadline
        raise OutageError(f"{OUTAGE}, whose failures cost no budget: {cause}")

    def _check(self, design: Floats, repeatedly: bool) -> bool:
        end = time.monotonic() + BURST
        for _ in range(MAX_FAILURES if repeatedly else 1):
            if self._succeeds(Job([next(self._ids)], design)):
                return True
            if time.monotonic() > end:
                break
        return False

    def _known_design(self) -> tuple[Floats | None, bool]:
        """The latest success that is allowed, and whether it was evaluated here, not added."""
        table, spec = self._run.table(), self._run.spec
        is_sound = table.has("ok") & table.is_true
        if spec.stated:  # The function is never called outside its bounds.
            is_sound &= spec.obeys_rules(table.X)
        for is_own in (True, False):
            for x in table.X[is_sound & (table.added != is_own)][::-1]:
                if self._sampler.allows(x[None])[0]:
                    return x[None], is_own
        return None, False
