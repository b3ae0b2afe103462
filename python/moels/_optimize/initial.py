"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from moels._base.checks import Floats, check_names, file_path
from moels._base.tables.frames import is_frame
from moels._base.warning import warn
from moels._optimize.baseline import with_assumed
from moels._problem.carrying import shows_cases
from moels._problem.evaluations import Evaluations
from moels._problem.outputs import tables
from moels._problem.restating import Translation, inputs_of
from moels._problem.rows import with_derived
from moels._problem.spec import Spec
from moels._results.findings import Findings
from moels._results.loading import load
from moels._results.restating import with_points
from moels._results.result import Result, findings_of
from moels._run.run import Run

if TYPE_CHECKING:
    from moels._tables.designs import Sheet


class Initial(NamedTuple):
    #: Each source in the columns of this problem. Points to evaluate are pending rows.
    sheets: list[Sheet]
    #: The baseline of the first result or study that has one.
    baseline: Floats | None


def read_initial(spec: Spec, initial: Any, assume: dict[str, Any]) -> Initial:
    if initial is None:
        return Initial([], None)
    is_several = isinstance(initial, list | tuple) and initial and all(map(is_source, initial))
    sheets, baselines, known = [], [], [*inputs_of(spec), *spec.assumed]
    with named_in_errors("initial"):
        for source in initial if is_several else [initial]:
            name, found = opened("initial", source)
            if isinstance(found, Findings):
                table, baseline = _of_result(spec, found, assume)
                sheets.append(_exact(name, table))
                baselines += baseline
                known += inputs_of(found.spec)
            else:
                sheets.append(_read(spec, found, assume))
    check_names("assume", assume, known, "variable")
    return Initial(sheets, next(iter(baselines), None))


def enter_initial(run: Run, sheets: list[Sheet]) -> None:
    """Rows that the run already has are skipped, so a resumed study gets none twice."""
    if sheets:
        from moels._optimize.merging import Merge

        merge = Merge(run, may_correct=False)
        with named_in_errors("initial"):
            for sheet in sheets:
                merge.take(sheet)


def add_results(run: Run, X: Any, F: Any, G: Any) -> None:
    """Check and record the arguments of `Optimizer.add`."""
    from moels._optimize.merging import warn_of_outsiders
    from moels._tables.added import frame_columns

    X, F, G = (
        frame_columns(run.spec, given, part) if is_frame(given) else given
        for part, given in zip("XFG", (X, F, G), strict=True)
    )
    designs = run.spec.points("X", X)
    earlier = Evaluations.of(designs, *tables(F, G, len(designs), "F", "G"))
    inside = with_derived(run.spec, earlier[np.flatnonzero(run.inside(designs))])
    run.add(inside)
    if count := (~run.spec.nearly_obeys_rules(inside.X) & inside.has("ok", "partial")).sum():
        warn(
            f"{count} earlier results break the rules; they teach the search, but stay off the "
            "front"
        )
    if len(inside) < len(earlier):
        warn_of_outsiders(len(earlier) - len(inside), len(earlier))


def is_source(given: object) -> bool:
    return isinstance(given, Result | str | os.PathLike) or is_frame(given)


def opened(argument: str, source: Any) -> tuple[str, Any]:
    """Return a source's name for messages, and its `Findings` if it is a result or a study."""
    from moels._study.reading import NoDatabaseError

    if isinstance(source, Result):
        return "the earlier result", findings_of(source)
    if not isinstance(source, str | os.PathLike):
        return argument, source
    if not os.path.isfile(path := file_path(argument, source)):
        raise ValueError(f"there is no file {path}")
    try:
        return path, findings_of(load(path))
    except NoDatabaseError:
        return path, path


def _read(spec: Spec, source: Any, assume: dict[str, Any]) -> Sheet:
    from moels._tables.designs import read_designs

    if is_source(source):
        return read_designs(spec, source, assume=assume)
    points = with_assumed(spec, source, assume)
    return _exact("initial", Evaluations.of_points(spec.points("initial", points)))


def _of_result(
    spec: Spec, earlier: Findings, assume: dict[str, Any]
) -> tuple[Evaluations, list[Floats]]:
    """Translate a result's evaluations, and its baseline if that lies within the bounds."""
    table = with_points(earlier, earlier.evaluations)
    table = translated("initial", earlier.spec, spec, table, assume)
    count = len(earlier.evaluations)
    table, points = table[:count], table.X[count:]
    table = table[~table.has("withdrawn")]
    if len(points) and points.shape[1] == len(spec.variables):
        if spec.space.contains(points)[0]:
            return table, list(points)
        warn("the earlier baseline lies outside the bounds, and is left out")
    return table, []


def translated(
    argument: str,
    old: Spec,
    new: Spec,
    table: Evaluations,
    assume: Mapping[str, Any],
    as_is: bool = False,
) -> Evaluations:
    """Bring earlier rows into the columns of `new`. With `as_is`, their cases stand for ours."""
    if not (old.named and new.named):
        if assume and not (old.named or new.named):
            return Translation(old, new, table, assume, widen=False).table
        _check_reads_as_plain(old if old.named else new)
        if not table.is_true.all():
            warn(f"{argument}: the evaluations of cheaper fidelities are left out")
        return replace(table, status=np.where(table.is_true, table.status, "withdrawn"))
    was, now = old.statement.cases, new.statement.cases
    # If only one problem has cases, nothing says how the two relate unless `assume` does.
    is_unlike = bool(was) != bool(now) and not assume and not shows_cases(new, table)
    as_is = is_unlike or bool(as_is and was and now and was != now)
    translation = Translation(old, new, table, assume, widen=False, as_is=as_is)
    if translation.lacking:
        raise ValueError(f"the earlier result {new.derivation.lacking(*translation.lacking)}")
    if is_unlike:
        warn("the earlier result has other cases, and its outputs are used as they are")
    if not new.statement and (lost := (table.has("ok") & translation.table.has("partial")).sum()):
        warn(f"{argument}: {lost:,} earlier results become partial")
    for remark in translation.remarks:
        warn(f"{argument}: {remark}")
    return translation.table


def _check_reads_as_plain(spec: Spec) -> None:
    """A plain function's columns match by position, are minimised, and must meet `g <= 0`."""
    unlike = [name for name, sense in spec.objectives.items() if sense != "min"]
    unlike += [name for name, allowed in spec.constraints.items() if allowed != (None, 0)]
    if unlike:
        raise ValueError(
            f"the Problem's {unlike[0]!r} is not minimised or has a limit of its own, so a plain "
            "function's column may differ from it in sign or offset; convert the values, and "
            "give them as a table or to Optimizer.add"
        )


def _exact(name: str, table: Evaluations) -> Sheet:
    from moels._tables.designs import Sheet

    given, precision = np.ones(table.X.shape, dtype=bool), np.zeros(table.X.shape)
    return Sheet(name, table, table.id.tolist(), [None] * len(table), given, precision, 0)


@contextmanager
def named_in_errors(argument: str) -> Iterator[None]:
    """Put the argument's name before each `ValueError` that does not start with it."""
    try:
        yield
    except ValueError as error:
        named = str(error).startswith((f"{argument} ", f"{argument}["))
        raise ValueError(error if named else f"{argument}: {error}") from None
