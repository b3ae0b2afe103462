"""Warns, once each, of the Jacobians that a run does not use."""

from __future__ import annotations

from moels import _native
from moels._base.warning import warn
from moels._problem.jacobians import looks_transposed
from moels._run.ledger import Ledger, Setup

#: A square Jacobian is compared with its transpose once, at this many evaluations.
TRANSPOSE_CHECK = 12


class JacobianNotices:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._given: set[str] = set()
        self._has_compared = False

    def are_used(self) -> bool:
        """Whether the algorithm takes Jacobians. Ask only if the user has some."""
        algorithm = self._setup.algorithm
        if not (takes := _native.takes_jacobians(algorithm)):
            self._warn(f'the algorithm "{algorithm}" cannot use a Jacobian, and goes on without')
        return takes

    def of_contradictions(self, ledger: Ledger) -> None:
        if not self._has_compared and len(ledger.jacobians) >= TRANSPOSE_CHECK:
            self._has_compared = True
            if looks_transposed(ledger.rows(sorted(ledger.jacobians)[-2 * TRANSPOSE_CHECK :])):
                self._warn(
                    "the Jacobian looks transposed: it needs a row for each output, and a column "
                    "for each variable"
                )
        for row in ledger.core.contradicted():
            name = self._setup.spec.output_names(ledger.rows([]).F.shape[1])[row]
            self._warn(
                f"the values of {name!r} contradict its derivatives in the Jacobian, which are "
                "now ignored: check their sign, their scale and the order of the variables"
            )

    def _warn(self, message: str) -> None:
        if message not in self._given:
            self._given.add(message)
            warn(message)
