"""A result in a few lines, for a terminal or a notebook."""

from __future__ import annotations

from moels._base.display import Markup, direction, for_notebook, html_table, tag
from moels._problem.evaluations import FAILURES
from moels._problem.spec import Spec
from moels._results.design import MAX_COLUMNS, percent, side_by_side, with_error
from moels._results.findings import Findings
from moels._results.forecast import outlook
from moels._results.insights import insights
from moels._results.robustness import least_bad, shortfall

MAX_ROWS = 20


def summary(findings: Findings) -> str:
    lines = [headline(findings), account(findings), *_forecast(findings)]
    if len(findings.front):
        rows = _objective_table(findings)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for name, *cells in rows:
            figures = (cell.rjust(width + 3) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append((name.ljust(widths[0]) + "".join(figures)).rstrip())
    notes = insights(findings)
    return "\n".join([*lines, "", *notes] if notes else lines)


def summary_html(findings: Findings) -> str:
    parts = [tag("p", tag("b", headline(findings)), " ", account(findings))]
    parts += [tag("p", line) for line in _forecast(findings)]
    if findings.selection:
        parts += _shortlist(findings)
    elif len(findings.front):
        head, *rows = _objective_table(findings)
        parts.append(html_table(head, rows))
    return for_notebook(*parts, *(tag("p", note) for note in insights(findings)))


def headline(findings: Findings) -> str:
    count = len(findings.front)
    if not count:
        return f"No design{' yet' * (not len(findings.designs))}: {findings.why_empty()}."
    designs = counted_designs(findings)
    where = f" where {' and '.join(findings.conditions)}" if findings.conditions else ""
    if not findings.feasible:
        why = shortfall(findings) or "No feasible design was found"
        return f"{why}{where}; this holds the {least_bad(findings)} ({designs})."
    return f"{designs} on the front{where}."


def counted_designs(findings: Findings) -> str:
    count, whole = len(findings.front), len(findings.unselected.front)
    return f"{count:,} of the " * (count < whole) + f"{whole:,} design{'s' * (whole != 1)}"


def account(findings: Findings) -> str:
    failed = findings.evaluations.has(*FAILURES).sum()
    earlier = len(findings.evaluations) - findings.n_evaluations
    parts = [f"{findings.n_evaluations:,} evaluation{'s' * (findings.n_evaluations != 1)}"]
    if (fidelities := findings.spec.fidelities).costs:
        keys = findings.evaluations.fidelity[~findings.evaluations.added]
        counts = (
            f"{(keys == fidelities.key(name)).sum():,} {name}" for name in fidelities.settings
        )
        parts[0] += f" ({', '.join(counts)}) at a cost of {round(findings.cost, 2):,.10g}"
    parts += [f"{earlier:,} from earlier"] if earlier else []
    parts += [f"{failed:,} failed"] if failed else []
    parts += [f"{n:,} partial"] if (n := findings.evaluations.has("partial").sum()) else []
    return f"{', '.join(parts)}, seed {findings.seed}: {findings.message}."


def objective_labels(findings: Findings) -> list[str]:
    senses = findings.spec.senses(findings.front.F.shape[1])
    return [labelled(findings.spec, name, sense) for name, sense in senses.items()]


def labelled(spec: Spec, name: str, sense: str, title: str = "") -> str:
    """An objective with its direction: "mass (min)", or among units "mass [kg], to minimise"."""
    title = title or spec.titled(name)
    is_spelt = spec.units and sense in ("min", "max")
    return f"{title}, to {direction(sense)}" if is_spelt else f"{title} ({sense})"


def told_apart(*values: float) -> list[str]:
    """Numbers in five digits, or as many more as show that the first two differ."""
    a, b = values[:2]
    digits = next((n for n in range(5, 18) if f"{a:.{n - 1}g}" != f"{b:.{n - 1}g}"), 5)
    return [f"{value:.{digits}g}" for value in values]


def _forecast(findings: Findings) -> list[str]:
    gain, _, sentence = outlook(findings)
    return [sentence] if gain else []


def _shortlist(findings: Findings) -> list[Markup]:
    shown = map(findings.design, range(min(len(findings.front), MAX_COLUMNS)))
    designs = {f"id {design.id}": design for design in shown}
    more = len(findings.front) - len(designs)
    designs |= {"baseline": findings.baseline} if findings.baseline else {}
    return [side_by_side(designs), *[tag("p", f"to_pandas() has {more:,} more.")] * (more > 0)]


def _objective_table(findings: Findings) -> list[list[str]]:
    designs = {
        "preferred" if findings.preferences else "pick()": findings.design(findings.row_of(None))
    }
    designs |= {"baseline": findings.baseline} if findings.baseline else {}
    names, rows = findings.spec.senses(findings.front.F.shape[1]), []
    ends = zip(names, objective_labels(findings), *findings.best_and_worst(), strict=True)
    for j, (name, label, best, worst) in enumerate(ends):
        texts = told_apart(best, worst, *(design.f[j] for design in designs.values()))
        errors = [0, 0, *(design.std[name] for design in designs.values())]
        rows.append([label, *map(with_error, texts, errors)])
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [[f"... and {len(rows) - MAX_ROWS} more", *[""] * (2 + len(designs))]]
    if findings.spec.tolerances and findings.spec.constraints:
        every = findings.reliabilities(findings.front)[:, 0]
        shares = every.max(), every.min(), *(design.reliability for design in designs.values())
        rows.append(["reliability", *map(percent, shares)])
    return [["objective", "best", "worst", *designs], *rows]
