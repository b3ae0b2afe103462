"""The argument `prior`: results of a related problem, which inform the search's models."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from moels._base.warning import warn
from moels._optimize.initial import is_source, named_in_errors, opened, translated
from moels._problem.evaluations import TRUTH, Evaluations
from moels._problem.fidelities import Fidelities
from moels._problem.prior import prior_record
from moels._problem.rows import with_derived
from moels._problem.spec import Spec
from moels._results.findings import Findings
from moels._run.run import Run

MAX_ROWS = 100_000


def enter_prior(run: Run, prior: Any, assume: dict[str, Any]) -> None:
    """Read the argument `prior` into the run. Without one, a study keeps the prior that it has."""
    if prior is None:
        return
    sources = prior if isinstance(prior, list | tuple) and prior else [prior]
    if not all(map(is_source, sources)):
        raise TypeError(
            "prior must be a Result, a study file, a table with outputs, or a list of those"
        )
    gone = [
        one for one in sources if isinstance(one, str | os.PathLike) and not os.path.exists(one)
    ]
    if gone and run.setup.prior:
        return warn(f"there is no file {gone[0]}, so the study keeps the prior that it has")
    with named_in_errors("prior"):
        table = Evaluations.joined([_read(run, source, assume) for source in sources])
        if len(table) > MAX_ROWS:
            raise ValueError(f"it has {len(table):,} rows, past the limit of {MAX_ROWS:,}")
        run.set_prior(prior_record(table))
    if run.setup.algorithm != "guided":
        warn(f'only "guided" has models that a prior can inform, and not "{run.setup.algorithm}"')


def _read(run: Run, source: Any, assume: dict[str, Any]) -> Evaluations:
    from moels._tables.designs import read_designs

    is_path = isinstance(source, str | os.PathLike)
    if is_path and run.storage and os.path.realpath(source) == os.path.realpath(run.storage):
        raise ValueError("a study cannot be its own prior; give the new study another storage")
    spec, (name, found) = run.spec, opened("prior", source)
    if isinstance(found, Findings):
        table = _of_result(spec, found, assume)
    else:
        # A prior may have been run with values that no fidelity of this problem has.
        unset = Fidelities({name: {} for name in spec.fidelities.settings}, spec.fidelities.costs)
        table = read_designs(replace(spec, fidelities=unset), found, assume=assume).evaluations
        if blank := table.has("pending").sum():
            if blank == len(table):
                names = ", ".join(map(repr, dict.fromkeys(spec.output_names(1))))
                raise ValueError(f"{name} has no values for the outputs {names}")
            warn(f"prior: {blank:,} rows of {name} have no outputs, and are left out")
        table = _dearest(spec.fidelities, with_derived(spec, table))
    sound = table[table.has("ok", "partial")]
    inside = sound[np.flatnonzero(run.inside(sound.X))]
    if not inside:
        cause = "lies within the bounds" if sound else "has succeeded"
        raise ValueError(f"no evaluation of {name} {cause}")
    if outside := len(sound) - len(inside):
        warn(f"prior: {outside:,} of {len(sound):,} rows lie outside the bounds, and are left out")
    return inside


def _of_result(spec: Spec, earlier: Findings, assume: Mapping[str, Any]) -> Evaluations:
    table = _dearest(earlier.spec.fidelities, earlier.evaluations)
    old, new = (replace(one, fidelities=Fidelities()) for one in (earlier.spec, spec))
    _check_variables(old, new, assume)
    # Its cases may well be other ones, as at another operating point.
    as_is = old.statement.cases.keys() == new.statement.cases.keys()
    return translated("prior", old, new, table, assume, as_is)


def _check_variables(old: Spec, new: Spec, assume: Mapping[str, Any]) -> None:
    """A renamed variable is missing on both sides, so the error gives both of its names."""
    lacking = [name for name in new.variables if name not in {*old.variables, *assume}]
    further = [name for name in old.variables if name not in new.variables]
    if old.named and new.named and lacking and further:
        raise ValueError(
            f"it lacks the variables {', '.join(map(repr, lacking))}, and has "
            f"{', '.join(map(repr, further))} instead"
        )


def _dearest(fidelities: Fidelities, table: Evaluations) -> Evaluations:
    """A prior counts as one source, so keep only the rows of its most expensive fidelity."""
    costs = np.array([fidelities.costs.get(key, np.inf) for key in table.fidelity.tolist()])
    rows = table[costs == costs[table.has("ok", "partial")].max(initial=0)]
    rows.fidelity[:] = TRUTH
    return rows
