"""The argument `initial`: points to evaluate first, or earlier results to start from."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from moels._base.checks import file_path
from moels._base.tables.frames import is_frame
from moels._optimize.translating import translated
from moels._problem.evaluations import Evaluations
from moels._problem.outputs import tables
from moels._problem.rows import with_derived
from moels._problem.spec import Spec
from moels._results.loading import load
from moels._results.result import Result
from moels._run.run import Run

if TYPE_CHECKING:
    from moels._tables.designs import Sheet


def read_initial(spec: Spec, initial: Any) -> list[Sheet]:
    """In the columns of the problem at hand. Points to evaluate are pending."""
    if initial is None:
        return []
    with _named_in_errors():
        if isinstance(initial, list | tuple) and initial and all(map(_is_source, initial)):
            return [_read(spec, source) for source in initial]
        return [_read(spec, initial)]


def enter_initial(run: Run, sheets: list[Sheet]) -> None:
    """Rows that the run has already are skipped, so a resumed study gets none twice."""
    if sheets:
        from moels._optimize.merging import Merge

        merge = Merge(run, may_correct=False)
        with _named_in_errors():
            for sheet in sheets:
                merge.take(sheet)


def add_results(run: Run, X: Any, F: Any, G: Any) -> None:
    """The arguments of `Optimizer.add`."""
    from moels._optimize.merging import warn_of_outsiders, warn_of_rules
    from moels._tables.added import frame_columns

    X, F, G = (
        frame_columns(run.spec, given, part) if is_frame(given) else given
        for part, given in zip("XFG", (X, F, G), strict=True)
    )
    designs = run.spec.points("X", X)
    earlier = Evaluations.of(designs, *tables(F, G, len(designs), "F", "G"))
    inside = with_derived(run.spec, earlier[np.flatnonzero(run.inside(designs))])
    run.add(inside)
    warn_of_rules(run.spec, inside)
    if len(inside) < len(earlier):
        warn_of_outsiders(len(earlier) - len(inside), len(earlier))


def _is_source(given: object) -> bool:
    return isinstance(given, Result | str | os.PathLike) or is_frame(given)


def _read(spec: Spec, source: Any) -> Sheet:
    from moels._study.reading import NoDatabaseError
    from moels._tables.designs import read_designs

    if isinstance(source, Result):
        return _exact("the earlier result", translated(spec, source))
    if is_frame(source):
        return read_designs(spec, source)
    if not _is_source(source):
        return _exact("initial", Evaluations.of_points(spec.points("initial", source)))
    if not os.path.isfile(path := file_path("initial", source)):
        raise ValueError(f"there is no file {path}")
    try:
        return _exact(path, translated(spec, load(path)))
    except NoDatabaseError:
        return read_designs(spec, path)


def _exact(name: str, table: Evaluations) -> Sheet:
    from moels._tables.designs import Sheet

    given, precision = np.ones(table.X.shape, dtype=bool), np.zeros(table.X.shape)
    return Sheet(name, table, table.id.tolist(), [None] * len(table), given, precision, 0)


@contextmanager
def _named_in_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(("initial ", "initial["))
        raise ValueError(error if named else f"initial: {error}") from None
