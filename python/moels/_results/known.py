"""The surrogate's answers for known formulas, which need no model."""

from __future__ import annotations

import numpy as np

from moels._base.checks import Floats
from moels._problem.derivation import worst_key
from moels._problem.spec import Spec
from moels._run.ledger import Ledger, Setup
from moels.algorithms import Random

#: The pairs of designs from which Sobol indices are estimated, to about 0.02.
SAMPLES = 4096
#: The least share of the changes to a variable that must obey the rules, for those alone to count.
FEWEST_ALLOWED = 0.02


def known_numbers(
    spec: Spec, X: Floats, shifts: dict[int, Floats] | None = None
) -> dict[str, Floats]:
    """By the name of its column, each known formula that is a number, with a value for each row."""
    known = spec.known_outputs(X, shifts)
    names = {worst_key(name): name for name in spec.constraints}
    return {names.get(key, key): value.copy() for key, value in known.items() if value.ndim == 1}


def known_names(spec: Spec) -> list[str]:
    return list(known_numbers(spec, np.empty((0, len(spec.variables)))))


def sobol_indices(spec: Spec) -> dict[str, Floats]:
    """For each known number, every variable's total index over the designs that are allowed.

    It is Jansen's estimator, `mean((f(A) - f(A with that column of B))**2) / (2 var f)`. A formula
    may be wild where the rules forbid a design, so only the changes that obey them count, unless
    hardly any do, as under an equality.
    """
    if not (names := known_names(spec)):
        return {}
    setup = Setup(spec, "random", Random()._for_problem(spec), 2 * SAMPLES, 0)
    _, designs = Ledger(setup).core.ask(2 * SAMPLES, False)
    rng = np.random.default_rng(0)
    # A variable that a change makes active needs a value.
    for column in designs.T:
        is_inactive = np.isnan(column)
        if not is_inactive.all():
            column[is_inactive] = rng.choice(column[~is_inactive], is_inactive.sum())
    A, B = designs[rng.integers(len(designs), size=(2, SAMPLES))]

    def values(X: Floats) -> Floats:
        return np.array(list(known_numbers(spec, spec.canonical(X)).values()))

    at_a, changes = np.ma.masked_invalid(values(A)), []
    with np.errstate(all="ignore"):
        for j in range(A.shape[1]):
            A[:, j], kept = B[:, j], A[:, j].copy()
            is_allowed = spec.obeys_rules(spec.canonical(A))
            is_allowed |= is_allowed.mean() < FEWEST_ALLOWED
            squares = (at_a - np.ma.masked_invalid(values(A))) ** 2
            changes.append(squares[:, is_allowed].mean(axis=1))
            A[:, j] = kept
        shares = (np.ma.array(changes) / (2 * at_a.var(axis=1))).filled(0.0)
    return dict(zip(names, shares.T.clip(0, 1), strict=True))
