"""Brings a table's rows into a run, each once: for `initial` and for `Optimizer.update`."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from moels._base.checks import Floats, Ids, shown
from moels._base.tables.table import rows_listed
from moels._base.warning import warn
from moels._optimize.corrections import trial_row, why_outside
from moels._optimize.matching import (
    DesignIndex,
    Digests,
    fine_precision,
    is_close,
    is_estimate,
    measurements,
    row_digests,
)
from moels._problem.evaluations import FAILURES, FINISHED, TRUTH, Evaluations
from moels._problem.rows import broken_limit, outputs_of, revised, with_derived
from moels._run.events import Correct, Read, Restate
from moels._run.run import Run
from moels._tables.designs import Sheet


class Merge:
    """Takes sheets into a run. With `may_correct`, a sheet overwrites the run's own outputs.

    A row with an id sets that trial. A row with outputs and no id meets the first test that fits:

    1. It was read before. The log keeps digests of each row, whatever becomes of its trial.
    2. A trial already has its design and outputs.
    3. It holds the estimates of an exported front, and is skipped.
    4. A pending trial has its design, within the digits typed, and gets its outputs.
    5. It is added as a new evaluation.
    """

    def __init__(self, run: Run, may_correct: bool) -> None:
        self._run, self._may_correct = run, may_correct
        self._first_new_id = run.position.evaluations
        self.counts = dict.fromkeys(("answered", "corrected", "added", "skipped"), 0)

    def take(self, sheet: Sheet) -> None:
        self._begin(sheet)
        unclear = self._settle_fidelities()
        rows = sheet.evaluations
        self._digests = row_digests(rows, sheet.ids, self._run.spec.derivation.measured)
        with_id = [row for row, id in enumerate(sheet.ids) if id is not None]
        without = [row for row, id in enumerate(sheet.ids) if id is None and row not in unclear]
        uses = Counter(sheet.ids)
        for row in with_id:
            self._take_by_id(row, uses[sheet.ids[row]])
        is_point = rows.has("pending").tolist()
        points = [row for row in without if is_point[row]]
        answers = [row for row in without if not is_point[row]]
        # Rows that are known come first, so that a repeat cannot take their trials from them.
        new = [row for row in answers if not self._was_read(row)]
        if self._table:
            new = [row for row in new if not (self._is_in_run(row) or self._is_estimate(row))]
            new = [row for row in new if not self._answers(row) and self._may_add(row)]
        self._note_possible_repeats()
        self._commit([row for row in new if self._fits_its_labels(row, rows.X[row])])
        self._take_points(points)
        for reason, skipped in self._skipped.items():
            self.counts["skipped"] += len(skipped)
            self._warn(skipped, f"skipped: {reason}")
        for note, noted in self._notes.items():
            self._warn(noted, note)
        self.counts["skipped"] += sheet.skipped

    def _begin(self, sheet: Sheet) -> None:
        self._sheet, rows, table = sheet, sheet.evaluations, self._run.table()
        self._table = table[~table.has("rejected")]
        self._designs = DesignIndex(self._table)
        self._fine = np.minimum(sheet.precision, fine_precision(self._run.spec, rows.X))
        self._files: dict[int, set[str]] = defaultdict(set)
        self._last_read: dict[int, Digests] = {}
        self._by_values: dict[str, list[int]] = defaultdict(list)
        self._by_design: dict[str, list[int]] = defaultdict(list)
        #: The trials that were read before a restatement, by the digest of their new design.
        self._restated: dict[str, list[int]] = defaultdict(list)
        self._corrected_away = _corrected_away(self._run)
        for event in (event for event in self._run.log if isinstance(event, Read)):
            for id, *three in event.rows:
                if not (read := Digests(*three)).values:
                    self._restated[read.design].append(id)
                    continue
                self._last_read[id] = read
                self._files[id].add(event.file)
                self._by_values[read.values].append(id)
                self._by_design[read.design].append(id)
        #: The rows that the run knows already, each with its trial.
        self._known: dict[int, int] = {}
        #: The trials that a row of this table stands for.
        self._claimed: set[int] = set()
        self._read: list[tuple[int, str, str, str]] = []
        self._changed: dict[int, Evaluations] = {}
        #: The rows to warn of, by the text of the warning.
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._notes: dict[str, list[int]] = defaultdict(list)

    def _settle_fidelities(self) -> set[int]:
        """Gives a fidelity to each row that has none, and skips the rows that it cannot settle."""
        rows, fidelities = self._sheet.evaluations, self._run.spec.fidelities
        unclear: set[int] = set()
        if not fidelities:
            return unclear
        is_unsaid = all(key is None for key in rows.fidelity.tolist())
        for row, id in enumerate(self._sheet.ids):
            key, is_point = rows.fidelity[row], rows.status[row] == "pending"
            if id is not None:
                is_known = id < self._first_new_id and self._run.has_trial(id)
                key = self._run.fidelities([id])[0] if key is None and is_known else key
            elif is_point and key and not self._may_correct:
                self._skip(row, "the row has no outputs, and only the true fidelity can be queued")
                unclear.add(row)
            elif key is None and not is_point and fidelities.costs:
                if is_unsaid and not self._may_correct:
                    truth = fidelities.name(TRUTH)
                    self._note(row, f"taken to be of the fidelity {truth!r}, as no column says")
                else:
                    self._skip(row, "it needs its trial's id, or its fidelity under 'fidelity'")
                    unclear.add(row)
            rows.fidelity[row] = key or TRUTH
        return unclear

    def _near(self, row: int, precision: Floats | float, x: Floats | None = None) -> Ids:
        """The positions of the trials at a row's fidelity that are near its design, or near `x`."""
        rows = self._sheet.evaluations
        return self._designs.near(rows.X[row] if x is None else x, precision, rows.fidelity[row])

    def _take_by_id(self, row: int, uses: int) -> None:
        """Set the trial that a row names. `uses` counts the rows of the sheet with that id."""
        id, rows, run = self._sheet.ids[row], self._sheet.evaluations, self._run
        assert id is not None
        self._claimed.add(id)
        if self._last_read.get(id) == self._digests[row]:
            self._known[row] = id
            return
        try:
            old = trial_row(run, id)
        except ValueError as error:
            if rows.status[row] not in ("pending", "withdrawn") or id >= self._first_new_id:
                self._skip(row, str(error))
            return
        twins = (other for other, its in enumerate(self._sheet.ids) if its == id)
        if uses > 1 and len({self._digests[other] for other in twins}) > 1:
            return self._skip(row, f"id {id} is in several rows; give a repeat no id")
        if rows.status[row] == "withdrawn":
            return self._claim(row, old, old.unanswered("withdrawn"))
        if rows.fidelity[row] != old.fidelity[0]:
            name = run.spec.fidelities.name(old.fidelity[0])
            advice = "if another was run, withdraw that id and give the row without one"
            return self._skip(row, f"id {id} is a trial at the fidelity {name!r}; {advice}")
        if old.has("ok")[0] and self._is_estimate(row, old.X[0]):
            return
        is_typed = self._sheet.given[row] & ~is_close(rows.X[row], old.X[0])
        x = run.spec.canonical(np.where(is_typed, rows.X[row], old.X))[0]
        if not run.inside(x[None])[0]:
            return self._skip(row, why_outside(run.spec, x))
        if not self._fits_its_labels(row, x):
            return
        new = self._filled(old, row, x)
        near = self._table[self._near(row, self._sheet.precision[row])]
        owners = [] if id in near.id else near.id[near.has("pending")].tolist()
        if owners and not old.has("pending")[0] and not np.array_equal(old.F, new.F, True):
            return self._skip(row, f"id {id} is finished, and these are id {owners[0]}'s settings")
        was, now = old.outputs(0), new.outputs(0)
        for earlier in self._corrected_away[id]:
            if any(a == b != c for a, b, c in zip(earlier, now, was, strict=False)):
                self._note(row, "an output is back at a value that had been corrected")
                break
        self._claim(row, old, new)

    def _was_read(self, row: int) -> bool:
        known = self._by_values.get(self._digests[row].values, ())
        id = next((id for id in known if id not in self._claimed), None)
        if id is None:
            return False
        self._claimed.add(id)
        self._known[row] = id
        is_edited = self._last_read[id].cells != self._digests[row].cells
        if is_edited and self._may_correct and self._run.has_trial(id):
            old, others = self._run.rows([id]), self._sheet.evaluations.others[row]
            had, spec = old.other_outputs()[0], self._run.spec
            # What formulas need or give may have been corrected since.
            others = {n: cell for n, cell in (others or {}).items() if not spec.derivation.has(n)}
            if any(repr(had.get(name, cell)) != repr(cell) for name, cell in others.items()):
                self._note(
                    row,
                    "differs from a row that was read before only in further columns, and corrects "
                    "that row; if it is a repeat, put both rows in one sheet",
                )
            new = old[[0]]
            new.others[0] = had | others
            self._claim(row, old, new)
        return True

    def _is_in_run(self, row: int) -> bool:
        """Whether a trial has this row's outputs. For an update, a part of them is enough."""
        rows, spec = self._sheet.evaluations, self._run.spec
        for place in self._unclaimed(row):
            old = self._table[[place]]
            if old.has(*FAILURES)[0] != (rows.status[row] in FAILURES) or old.has("pending")[0]:
                continue
            had, given = np.array(old.outputs(0)), np.array(rows.outputs(row))
            if spec.statement:
                had, given = measurements(spec, old, rows[[row]])
            fits = old.has(*FAILURES)[0]
            if not fits and had.shape == given.shape:
                gaps = np.isnan(given) | (np.isnan(had) & self._may_correct)
                fits = (is_close(had, given) | gaps).all()
            if fits:
                self._known[row] = int(old.id[0])
                self._claim(row, old, self._filled(old, row) if self._may_correct else old)
                return True
        return False

    def _answers(self, row: int) -> bool:
        """Give the row's outputs to the nearest pending trial, and say whether there was one."""
        places = (p for p in self._unclaimed(row) if self._table.status[p] == "pending")
        if (place := next(places, None)) is None:
            return False
        old, x = self._table[[place]], self._sheet.evaluations.X[row]
        if self._fits_its_labels(row, old.X[0]):
            is_other = place not in self._near(row, self._fine[row])
            is_other = is_other and self._run.inside(x[None])[0]
            new = self._filled(old, row, x if is_other else None)
            new.jacobian[0] = self._sheet.evaluations.jacobian[row]
            if is_other:
                self._note(
                    row,
                    "answers the nearest pending trial, whose settings differ by more than 1% of "
                    "their range; they are recorded as typed",
                )
            self._claim(row, old, new)
        return True

    def _is_estimate(self, row: int, x: Floats | None = None) -> bool:
        """Skips a row of an exported front. `x` is the design of its id, if it has one."""
        given = self._sheet.evaluations[[row]]
        repeats = self._table[np.sort(self._near(row, 0, x))]
        spec = self._run.spec
        names = spec.output_names(given.F.shape[1])
        estimated = names if self._run.notes.get("noisy") or spec.tolerances else []
        found = is_estimate(repeats, given, estimated, x is not None)
        if found:
            self._skip(
                row, "it has a front's estimates, not measurements; edit the history instead"
            )
        return found

    def _fits_its_labels(self, row: int, x: Floats) -> bool:
        """Skips a row that has the variables of one candidate and the name of another."""
        candidates, others = self._run.spec.candidates, self._sheet.evaluations.others
        if not (candidates and others[row] and (labels := candidates.labels_of(x))):
            return True
        others[row] = candidates.without_labels(x, others[row])
        for name, cell in ((n, others[row][n]) for n in labels if n in others[row]):
            differs = f"{name!r} is {shown(cell)}, but this candidate's is {shown(labels[name])}"
            if isinstance(cell, str | int) and candidates.is_name(name, cell):
                self._skip(row, f"{differs}; if the other was run, type its variables too")
                return False
            self._note(row, f"{differs}; the cell is kept as a further output")
        return True

    def _note_possible_repeats(self) -> None:
        """A row without an id that is known already may yet be a new measurement."""
        file = self._sheet.file
        for row, id in self._known.items():
            if self._sheet.ids[row] is not None:
                continue
            is_open = self._may_correct and "pending" in self._table.status[self._unclaimed(row)]
            if is_open or (file and self._files[id] - {""} and file not in self._files[id]):
                self._read.append((id, *self._digests[row]))
                self._note(
                    row,
                    "equals a row that was read before, so it changes nothing; if it is a repeat, "
                    "give it its trial's id, or put both rows in one sheet",
                )

    def _may_add(self, row: int) -> bool:
        """Whether to add a row that matches no trial's outputs. Its design may still be known."""
        rows = self._sheet.evaluations
        restated = self._restated[self._digests[row].design]
        if not self._may_correct and (free := [id for id in restated if id not in self._claimed]):
            self._claimed.add(free[0])
            return False
        read = [id for id in self._by_design[self._digests[row].design] if self._run.has_trial(id)]
        same = self._table.id[self._near(row, 0)].tolist()
        rival = next((id for id in read + same if id not in self._claimed), None)
        if rival is not None and not self._may_correct and rival < self._first_new_id:
            reason = f"the study has that design as trial {rival}, but not these outputs"
            self._skip(row, f"{reason}. To use them, call Optimizer.update() or moels tell")
            return False
        if rival is not None and not self._may_correct:
            self._note(row, "added as a repeat of a design that has other outputs")
        elif rival is not None and (rival in read or self._known):
            # In a table that has the study's other rows, this one is likely to be an edited one.
            self._note(
                row,
                f"id {rival} has that design with other outputs, so this is added as a repeat; "
                "if it is a correction, withdraw that id",
            )
        if read and read[0] in self._table.id[self._near(row, self._fine[row])]:
            # Rounded cells stand for the same design as they did in the first of its rows.
            rows.X[row] = self._run.rows(read[:1]).X[0]
        return True

    def _commit(self, new: list[int]) -> None:
        """Record the changed trials, add the `new` rows, and log the digests of what was read."""
        run, rows = self._run, self._sheet.evaluations
        inside = run.inside(rows.X[new])
        outside = [row for row, is_inside in zip(new, inside, strict=True) if not is_inside]
        if self._may_correct:
            for row in outside:
                self._skip(row, why_outside(run.spec, rows.X[row]))
        elif outside:
            warn_of_outsiders(len(outside), len(new))
        if self._changed:
            changed = Evaluations.joined([self._changed[id] for id in sorted(self._changed)])
            is_withdrawn = changed.has("withdrawn")
            run.record(changed[~is_withdrawn])
            if is_withdrawn.any():
                run.withdraw(changed.id[is_withdrawn].tolist())
        new = [row for row, is_inside in zip(new, inside, strict=True) if is_inside]
        added = with_derived(run.spec, rows[new], lambda i, text: self._note(new[i], text))
        ids = run.add(added) if new else []
        self._note_rules(new, added)
        for row, status, error in zip(new, added.status, added.error, strict=True):
            if run.spec.statement and status == "partial" and not self._may_correct:
                self._note(row, "kept off the front, since some outputs are missing")
            elif status != rows.status[row] and error:
                self._note(row, f"taken as failed, since {error}")
        self.counts["added"] += len(ids)
        self._read += [(id, *self._digests[row]) for id, row in zip(ids, new, strict=True)]
        if self._read:
            run.do(Read(self._read, self._sheet.file))

    def _note_rules(self, rows: list[int], table: Evaluations) -> None:
        spec = self._run.spec
        for i in np.flatnonzero(~spec.obeys_rules(table.X) & table.has("ok", "partial")):
            if spec.nearly_obeys_rules(table.X[[i]])[0]:
                note = "misses a rule only as far as rounding or weighing explains, and counts"
            else:
                note = "breaks the rules, so it teaches the search but stays off the front"
            self._note(rows[i], note)

    def _take_points(self, points: list[int]) -> None:
        """Queue the rows without outputs. An update only reports those that match no trial."""
        X = self._sheet.evaluations.X
        precision = self._sheet.precision if self._may_correct else self._fine
        new = [row for row in points if not len(self._near(row, precision[row]))]
        if self._may_correct:
            self._skipped["no id, no outputs, and no trial of that design"] += new
            return
        if new := list(compress(new, ~self._run.were_enqueued(X[new]))):
            self._run.enqueue(X[new])
            spec = self._run.spec
            for row in np.array(new)[~spec.obeys_rules(X[new])].tolist():
                if not (name := broken_limit(spec, X[row])):
                    raise ValueError(f"row {self._sheet.numbers[row]} breaks the rules")
                self._note(row, f"not evaluated, since it breaks the limit on {name!r}")

    def _unclaimed(self, row: int) -> list[int]:
        """The positions of the free trials that a row matches within its digits, nearest first."""
        near = self._near(row, self._sheet.precision[row])
        return [place for place in near.tolist() if self._table.id[place] not in self._claimed]

    def _filled(self, old: Evaluations, row: int, x: Floats | None = None) -> Evaluations:
        """The trial `old` with the outputs of a row, and with the design `x` if that is given.

        A blank cell changes nothing.
        """
        rows, given = self._sheet.evaluations, self._sheet.evaluations.outputs(row)
        if old.F.shape[1] not in (0, rows.F.shape[1]) and not np.isnan(given).all():
            raise ValueError(f"{self._sheet.name} must have {old.F.shape[1]} objectives")
        spec = self._run.spec.with_objectives(old.F.shape[1] or len(given) - rows.G.shape[1])
        x = old.X[0] if x is None else x
        new = revised(spec, old, x, outputs_of(spec, rows, row), partial(self._note, row))
        if rows.status[row] not in FAILURES:
            return new
        failed = replace(new, F=old.F).unanswered(str(rows.status[row]))
        failed.error[0], failed.others[0] = old.error[0] or rows.error[row], new.others[0]
        has_outputs = old.has("ok", "partial")[0] or not np.isnan(given).all()
        failed.measured[0] = new.outputs(0) if has_outputs else old.measured[0]
        return failed

    def _claim(self, row: int, old: Evaluations, new: Evaluations) -> None:
        """Let a row stand for the trial `old`, which is to become `new`."""
        id = int(old.id[0])
        self._claimed.add(id)
        self._read.append((id, *self._digests[row]))
        self._by_design[self._digests[row].design].append(id)
        if new.has("pending")[0]:
            new.others[0] = old.others[0]
        if new.has(*FAILURES)[0] and self._sheet.evaluations.status[row] not in FAILURES:
            self._note(row, "its trial stays failed until the row has all outputs")
        if row_digests(old) != row_digests(new) or repr(old.measured[0]) != repr(new.measured[0]):
            self._changed[id] = new
            self._note_rules([row], new)
            is_answer = old.has("pending")[0] and new.has(*FINISHED)[0]
            self.counts["answered" if is_answer else "corrected"] += 1

    def _note(self, row: int, text: str) -> None:
        self._notes[text].append(row)

    def _skip(self, row: int, reason: str) -> None:
        self._skipped[reason].append(row)

    def _warn(self, rows: list[int], text: str) -> None:
        if rows:
            numbers = [self._sheet.numbers[row] for row in rows]
            warn(f"{self._sheet.name}{rows_listed(numbers)}: {text}")


def _corrected_away(run: Run) -> dict[int, list[list[float]]]:
    """By id, the objectives and constrained outputs that corrections replaced, in today's order."""
    found: dict[int, list[list[float]]] = defaultdict(list)
    names = today = run.spec.output_names()
    for event in reversed(run.log):
        if isinstance(event, Restate) and run.spec.named:
            names = [*event.was["objectives"], *event.was["constraints"]]
        elif isinstance(event, Correct):
            for id, outputs in zip(event.ids, event.was, strict=True):
                had = dict(zip(names, outputs, strict=False))
                found[id].append(
                    outputs if names == today else [had.get(n, math.nan) for n in today]
                )
    return found


def warn_of_outsiders(count: int, total: int) -> None:
    warn(f"{count} of {total} earlier results lie outside the bounds, and are left out")
