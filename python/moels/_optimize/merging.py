"""Brings a table's rows into a run, each once: for `initial` and for `Optimizer.update`."""

from __future__ import annotations

import hashlib
import json
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats, Ids
from moels._base.plain import plain
from moels._optimize.corrections import row_of, with_outputs
from moels._problem.evaluations import FAILURES, Evaluations
from moels._problem.spec import Spec
from moels._run.run import Run
from moels._tables.designs import Sheet

#: Spreadsheets keep 15 digits, so a relative change below this was not typed by anybody.
ROUNDING = 1e-13
#: Rows that are named in one warning.
MAX_NAMED = 10


class Merge:
    """With `may_correct`, the table has the last word; without, the run's own outputs stay.

    Each row that is taken leaves two digests in the log, of its design and of all its cells. By
    them it is known when it is read again, whatever has become of its trial since.
    """

    def __init__(self, run: Run, may_correct: bool) -> None:
        self._run, self._may_correct = run, may_correct
        self._first_new_id = run.position.evaluations
        self.counts = dict.fromkeys(("answered", "corrected", "added", "skipped"), 0)

    def take(self, sheet: Sheet) -> None:
        self._begin(sheet)
        rows = sheet.evaluations
        with_id = [row for row, id in enumerate(sheet.ids) if id is not None]
        without = [row for row, id in enumerate(sheet.ids) if id is None]
        uses = Counter(sheet.ids)
        for row in with_id:
            self._take_by_id(row, uses[sheet.ids[row]])
        is_point = rows.has("pending").tolist()
        points = [row for row in without if is_point[row]]
        answers = [row for row in without if not is_point[row]]
        # Rows that are known come first, so that a repeat cannot take their trials from them.
        new = [row for row in answers if not self._was_read(row)]
        if self._table:
            new = [row for row in new if not self._is_in_run(row)]
            new = [row for row in new if not self._answers(row) and self._may_add(row)]
        self._commit(new)
        self._take_points(points)
        for reason, skipped in self._skipped.items():
            self.counts["skipped"] += len(skipped)
            self._warn(skipped, reason)
        self.counts["skipped"] += sheet.skipped

    def _begin(self, sheet: Sheet) -> None:
        self._sheet, rows, table = sheet, sheet.evaluations, self._run.table()
        self._table = table[~table.has("rejected")]
        self._designs = _Designs(self._table.X)
        self._digests = _digests(rows, sheet.ids)
        self._last_read: dict[int, str] = {}
        self._by_cells: dict[str, list[int]] = defaultdict(list)
        self._by_design: dict[str, list[int]] = defaultdict(list)
        for event in self._run.log:
            for id, design, cells in event.data["rows"] if event.kind == "read" else ():
                self._last_read[id] = cells
                self._by_cells[cells].append(id)
                self._by_design[design].append(id)
        #: The trials that a row of this table stands for.
        self._claimed: set[int] = set()
        self._read: list[tuple[int, str, str]] = []
        self._changed: dict[int, Evaluations] = {}
        self._skipped: dict[str, list[int]] = defaultdict(list)

    def _take_by_id(self, row: int, uses: int) -> None:
        id, rows = self._sheet.ids[row], self._sheet.evaluations
        assert id is not None
        self._claimed.add(id)
        if self._last_read.get(id) == self._digests[row][1]:
            return
        try:
            old = row_of(self._run, id)
        except ValueError as error:
            if rows.status[row] != "pending" or id >= self._first_new_id:
                self._skip(row, str(error))
            return
        twins = (other for other, its in enumerate(self._sheet.ids) if its == id)
        if uses > 1 and len({self._digests[other] for other in twins}) > 1:
            return self._skip(row, f"id {id} is in several rows; give a repeat no id")
        is_typed = self._sheet.given[row] & ~_is_close(rows.X[row], old.X[0])
        new = self._filled(old, row)
        new.X[0] = self._run.spec.canonical(np.where(is_typed, rows.X[row], old.X))[0]
        if not self._run.inside(new.X)[0]:
            return self._skip(
                row, "outside the bounds" + ", or incomplete" * bool(self._run.spec.conditions)
            )
        self._claim(row, old, new)

    def _was_read(self, row: int) -> bool:
        ids = [
            id for id in self._by_cells.get(self._digests[row][1], ()) if id not in self._claimed
        ]
        self._claimed.update(ids[:1])
        return bool(ids)

    def _is_in_run(self, row: int) -> bool:
        """Whether a trial has its outputs already, or, to an update, a part of them."""
        rows = self._sheet.evaluations
        for place in self._unclaimed(row):
            old = self._table[[place]]
            if old.has(*FAILURES)[0] != (rows.status[row] in FAILURES) or old.has("pending")[0]:
                continue
            if old.has(*FAILURES)[0]:
                self._claim(row, old, old)
                return True
            had, given = np.array(old.outputs(0)), np.array(rows.outputs(row))
            if had.shape != given.shape:
                continue
            agree = _is_close(had, given) | np.isnan(given)
            if agree.all() or (self._may_correct and (agree | np.isnan(had)).all()):
                self._claim(row, old, old if agree.all() else self._filled(old, row))
                return True
        return False

    def _answers(self, row: int) -> bool:
        pending = [
            place for place in self._unclaimed(row) if self._table.status[place] == "pending"
        ]
        if pending:
            old = self._table[pending[:1]]
            self._claim(row, old, self._filled(old, row))
        return bool(pending)

    def _may_add(self, row: int) -> bool:
        x = self._sheet.evaluations.X[row]
        same = self._table.id[self._designs.near(x, 0)].tolist()
        read = self._by_design[self._digests[row][0]]
        rivals = [
            id
            for id in (read if self._may_correct else read + same)
            if id < self._first_new_id and id not in self._claimed and self._run.has_trial(id)
        ]
        if rivals and not self._may_correct:
            self._skip(row, "the study has other outputs for that design; update can correct them")
            return False
        if rivals:
            self._warn(
                [row],
                f"id {rivals[0]} has that design with other outputs, so this is added as a repeat; "
                "if it is a correction, withdraw that id",
                is_skipped=False,
            )
        return True

    def _commit(self, new: list[int]) -> None:
        run, rows = self._run, self._sheet.evaluations
        inside = run.inside(rows.X[new])
        outside = [row for row, is_inside in zip(new, inside, strict=True) if not is_inside]
        if outside and self._may_correct:
            self._skipped["outside the bounds"] += outside
        elif outside:
            warn_of_outsiders(len(outside), len(new))
        if self._changed:
            run.record(Evaluations.joined([self._changed[id] for id in sorted(self._changed)]))
        new = [row for row, is_inside in zip(new, inside, strict=True) if is_inside]
        ids = run.add(rows[new]) if new else []
        warn_of_rules(run.spec, rows[new])
        self.counts["added"] += len(ids)
        self._read += [(id, *self._digests[row]) for id, row in zip(ids, new, strict=True)]
        if self._read:
            run.happened("read", rows=self._read)

    def _take_points(self, points: list[int]) -> None:
        X, precision = self._sheet.evaluations.X, self._sheet.precision
        new = [row for row in points if not len(self._designs.near(X[row], precision[row]))]
        if self._may_correct:
            self._skipped["no id, no outputs, and no trial of that design"] += new
            return
        events = (event for event in self._run.log if event.kind == "enqueue")
        queued = {repr(point) for event in events for point in event.data["points"]}
        if new := [row for row in new if repr(X[row].tolist()) not in queued]:
            self._run.enqueue(X[new])
            for row in np.array(new)[~self._run.spec.obeys_rules(X[new])]:
                raise ValueError(f"row {self._sheet.numbers[row]} breaks the rules")

    def _unclaimed(self, row: int) -> list[int]:
        """The places of the trials that a row matches within its digits, the nearest first."""
        near = self._designs.near(self._sheet.evaluations.X[row], self._sheet.precision[row])
        return [place for place in near.tolist() if self._table.id[place] not in self._claimed]

    def _filled(self, old: Evaluations, row: int) -> Evaluations:
        """A blank cell changes nothing."""
        rows = self._sheet.evaluations
        given, had = rows.outputs(row), old.outputs(0)
        had = had if len(had) == len(given) else [math.nan] * len(given)
        if old.F.shape[1] not in (0, rows.F.shape[1]) and not np.isnan(given).all():
            raise ValueError(f"{self._sheet.name} must have {old.F.shape[1]} objectives")
        outputs: dict[int, float | None] = {
            place: value
            for place, value in enumerate(given)
            if not math.isnan(value) and not _is_close(value, had[place])
        }
        if outputs and not old.F.shape[1]:
            outputs = {place: None if math.isnan(v) else v for place, v in enumerate(given)}
        new = with_outputs(self._run.spec, old, outputs, rows.others[row] or {})
        if rows.status[row] in FAILURES and not old.has(*FAILURES)[0]:
            measured, new = new.outputs(0), new.unanswered(str(rows.status[row]))
            new.error[0], new.measured[0] = rows.error[row], measured
            new.others[0] = (old.others[0] or {}) | (rows.others[row] or {})
        elif old.has(*FAILURES)[0] and rows.status[row] in FAILURES:
            new = with_outputs(self._run.spec, old, {}, rows.others[row] or {})
        return new

    def _claim(self, row: int, old: Evaluations, new: Evaluations) -> None:
        id, was_pending = int(old.id[0]), old.has("pending")[0]
        self._claimed.add(id)
        self._read.append((id, *self._digests[row]))
        if new.has("pending")[0]:
            new.others[0] = old.others[0]
        if _digests(old) != _digests(new) or repr(old.measured[0]) != repr(new.measured[0]):
            self._changed[id] = new
            self.counts[
                "answered" if was_pending and not new.has("pending")[0] else "corrected"
            ] += 1

    def _skip(self, row: int, reason: str) -> None:
        self._skipped[reason].append(row)

    def _warn(self, rows: list[int], reason: str, is_skipped: bool = True) -> None:
        if rows:
            numbers = ", ".join(str(self._sheet.numbers[row]) for row in rows[:MAX_NAMED])
            more = f" and {len(rows) - MAX_NAMED:,} more" * (len(rows) > MAX_NAMED)
            where = f"{self._sheet.name}, row{'s' * (len(rows) > 1)} {numbers}{more}"
            warnings.warn(f"{where}: {'skipped: ' * is_skipped}{reason}", stacklevel=2)


def warn_of_outsiders(count: int, total: int) -> None:
    message = f"{count} of {total} earlier results lie outside the bounds, and are left out"
    warnings.warn(message, stacklevel=3)


def warn_of_rules(spec: Spec, earlier: Evaluations) -> None:
    if count := int((~spec.obeys_rules(earlier.X) & earlier.has("ok", "partial")).sum()):
        message = f"{count} earlier results break the rules; they teach, but stay off the front"
        warnings.warn(message, stacklevel=3)


class _Designs:
    """Sorted by their most varied column, so that a search is not one through all."""

    def __init__(self, X: Floats) -> None:
        self._X = X
        variety = [len(np.unique(column[:1000])) * np.isfinite(column).all() for column in X.T]
        self._column = int(np.argmax(variety))
        self._order = np.argsort(X[:, self._column], kind="stable")
        self._keys = X[self._order, self._column]

    def near(self, x: Floats, precision: Floats | float) -> Ids:
        """The rows within `precision` in every variable, the nearest first."""
        if not len(self._X):
            return self._order
        slack = np.nan_to_num(precision + ROUNDING * np.abs(x))
        low, high = x[self._column] - slack[self._column], x[self._column] + slack[self._column]
        rows = self._order[self._keys.searchsorted(low) : self._keys.searchsorted(high, "right")]
        gaps = np.where(np.isnan(self._X[rows]) & np.isnan(x), 0, np.abs(self._X[rows] - x))
        within = (gaps <= slack).all(axis=1)
        distances = (gaps[within] / np.where(slack > 0, slack, 1)).sum(axis=1)
        return rows[within][np.argsort(distances, kind="stable")]


def _is_close(a: Floats | float, b: Floats | float) -> NDArray[np.bool_]:
    return np.asarray(np.isclose(a, b, rtol=ROUNDING, atol=0, equal_nan=True))


def _digests(table: Evaluations, ids: Sequence[int | None] = (None,)) -> list[tuple[str, str]]:
    """For each row, one of its design and one of all that it says."""
    designs, outputs = _rounded(table.X), _rounded(np.hstack([table.F, table.G]))
    columns = designs, outputs, ids, table.status.tolist(), table.others.tolist()
    digests = []
    for x, y, id, status, others in zip(*columns, strict=True):
        texts = f"{id} {status} {json.dumps(plain(others), sort_keys=True) if others else ''}"
        digests.append((_digest(x), _digest(x + y + texts.encode())))
    return digests


def _rounded(values: Floats) -> list[bytes]:
    """To the 42 bits that a spreadsheet's 15 digits are sure to keep."""
    mantissas, exponents = np.frexp(values + 0.0)
    rounded = np.ldexp(np.round(mantissas * 2.0**42), exponents - 42)
    return [row.tobytes() for row in np.where(np.isnan(values), np.nan, rounded).astype("<f8")]


def _digest(data: bytes) -> str:
    return hashlib.blake2s(data, digest_size=8).hexdigest()
