"""The report's first screen, which is also its printed page: the pick against the baseline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from moels._base.display import Markup, html_table, tag
from moels._problem.spec import spelt_range
from moels._results.changes import changes, nearest
from moels._results.design import Design, limited, percent, reliability_rows, with_error
from moels._results.findings import Findings
from moels._results.insights import at_bounds, beats_baseline, binds, insights, slack
from moels._results.picking import picked
from moels._results.robustness import least_bad
from moels._results.summary import labelled

#: So that it prints to one page.
MAX_OBJECTIVES, MAX_CONSTRAINTS, MAX_VARIABLES, MAX_LETTERS = 20, 12, 24, 40


def overview(findings: Findings, row: int) -> str:
    pick, baseline = findings.design(row), findings.baseline
    what = "The pick" if findings.feasible else f"The {least_bad(findings)} design"
    title = f"{what} (id {pick.id})" + " against the baseline" * bool(baseline)
    left = [tag("h2", title), _verdict(findings, pick), _objectives(findings, row)]
    notes = tag("ul", *(tag("li", note) for note in insights(findings)), id="insights")
    right = [tag("h2", "What holds it back?"), _constraints(findings, row)]
    (left if findings.spec.tolerances else right).append(notes)  # Tolerances add many notes.
    variables = tag("section", tag("h2", "Its variables"), _variables(findings, pick))
    pair = tag("div", tag("section", *left), tag("section", *right), kind="pair wide-left")
    return pair + variables


def _verdict(findings: Findings, pick: Design) -> Markup:
    if not (baseline := findings.baseline):
        if not findings.feasible:
            return Markup()
        basis = "the run's preference" if findings.preferences else "all objectives alike"
        is_own = findings.front.id[findings.row_of(None)] == pick.id
        return tag("p", f"The best compromise for {basis}." if is_own else "Chosen by hand.")
    words = [change.word for change in changes(findings, pick, baseline)]
    counts = [f"{word} in {words.count(word)}" for word in sorted(set(words))]
    total = f"{len(words)} objective{'s' * (len(words) != 1)}"
    return tag("p", f"Of {total}, it is {', '.join(counts)}.")


def _objectives(findings: Findings, row: int) -> Markup:
    spec, pick, baseline = findings.spec, findings.design(row), findings.baseline
    senses = spec.senses(len(pick.f))
    labels = [labelled(spec, n, sense, _short(spec.titled(n))) for n, sense in senses.items()]
    columns: dict[str, Sequence[str]] = {"objective": labels}
    if baseline:
        columns["baseline"] = [_output(baseline, name) for name in senses]
    columns["pick"] = [tag("b", _output(pick, name)) for name in senses]
    best, worst = ([_number(value) for value in end] for end in findings.best_and_worst())
    if not baseline:
        return _table(columns | {"front's best": best, "front's worst": worst}, MAX_OBJECTIVES)
    columns["change"] = _change_cells(findings, pick, baseline)
    beats, note = np.flatnonzero(beats_baseline(findings)), ""
    if len(beats) and row not in beats:
        rival = findings.design(beats[picked(spec, findings.front.F[beats], baseline.f, None)])
        columns[f"id {rival.id}"] = _change_cells(findings, rival, baseline)
        text = f"An alternative, id {rival.id}, is at least as good as the baseline in everything."
        note = tag("p", text, kind="hint")
    elif findings.feasible and not len(beats):
        for near, _ in nearest(findings, baseline, 1):
            if near.id != pick.id:
                columns[f"id {near.id}, the nearest"] = _change_cells(findings, near, baseline)
    return Markup(_table(columns | {"front's best": best}, MAX_OBJECTIVES) + note)


def _change_cells(findings: Findings, design: Design, baseline: Design) -> list[Markup]:
    cells = []
    for _, word, difference, percentage in changes(findings, design, baseline):
        remark = tag("small", f" ({percentage})" * bool(percentage), f" {word}")
        cells.append(tag("span", _short(difference), remark, kind=word))
    return cells


def _constraints(findings: Findings, row: int) -> Markup:
    spec, pick, front = findings.spec, findings.design(row), findings.front[[row]]
    if not spec.constraints:
        return tag("p", "There are no constraints.")
    is_broken, is_binding = slack(findings, front.G)[0] < 0, binds(findings, front)[0]
    is_unsure = slack(findings, findings.cautious(front))[0] < 0
    states = [("broken", "worse"), ("in doubt", "worse"), ("at its limit", "binding"), ("met", "")]
    ranks = np.select([is_broken, is_unsure, is_binding], [0, 1, 2], 3)
    judged = limited(pick)
    ranked = sorted(zip(ranks.tolist(), spec.constraints, strict=True), key=lambda one: one[0])
    if spec.tolerances:
        shares = findings.assessment.failures[findings.assessment.rows(front)[0]]
        failures = dict(zip(spec.constraints, shares.tolist(), strict=True))
        ranked.sort(key=lambda one: -failures[one[1]])
    columns: dict[str, Sequence[str]] = {
        "constraint": [_short(spec.titled(name)) for _, name in ranked],
        "limit": [spelt_range(spec.constraints[name]) for _, name in ranked],
        "pick": [with_error(_number(judged[name]), pick.std[name]) for _, name in ranked],
        "": [tag("span", states[rank][0], kind=states[rank][1]) for rank, _ in ranked],
    }
    if not spec.tolerances:
        return _table(columns, MAX_CONSTRAINTS)
    del columns[""]
    columns["fails"] = [percent(failures[name]) for _, name in ranked]
    facts = "; ".join(f"{heading}: {cell}" for heading, cell, _ in reliability_rows([pick]))
    return Markup(
        tag("p", f"{facts[0].upper()}{facts[1:]}.", id="reliability")
        + _table(columns, MAX_CONSTRAINTS)
    )


def _variables(findings: Findings, pick: Design) -> Markup:
    entries = findings.spec.entries(pick.x)
    before = findings.spec.entries(findings.baseline.x) if findings.baseline else {}
    sides = {name: side for name, side, _, share in at_bounds(findings, pick.x[None]) if share}
    items = []
    for name, value in list(entries.items())[:MAX_VARIABLES]:
        is_changed = name in before and before[name] != value
        was = tag("small", f" was {_number(before[name])}" if is_changed else "")
        title = tag("dt", _short(findings.spec.titled(name)))
        bound = [tag("dd", f"at its {sides[name]} bound", kind="binding")] if name in sides else []
        items.append(tag("div", title, tag("dd", tag("b", _number(value)), was), *bound))
    return Markup(tag("dl", *items, id="variables") + _more(len(entries) - len(items)))


def _output(design: Design, name: str) -> str:
    return with_error(_number(design.outputs[name]), design.std[name])


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return _short(str(value))
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.5g}"


def _short(text: str) -> str:
    return text if len(text) <= MAX_LETTERS else text[: MAX_LETTERS - 1] + "\u2026"


def _table(columns: dict[str, Sequence[str]], most: int) -> Markup:
    rows = list(zip(*columns.values(), strict=True))
    table = html_table(columns, rows[:most])
    return Markup(tag("div", table, kind="scroller") + _more(len(rows) - most))


def _more(count: int) -> str:
    return tag("p", f"And {count:,} more.", kind="hint") if count > 0 else ""
