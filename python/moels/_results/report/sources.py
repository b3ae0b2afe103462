"""The report's section on cheaper fidelities and the prior."""

from __future__ import annotations

import math

from moels._base.display import html_table, tag
from moels._problem.evaluations import TRUTH
from moels._results.findings import Findings
from moels._results.sources import Agreement

HINT = (
    "Each source is read at the true designs: its own value where it has one, and else a model of "
    "its rows, whose errors lower the correlation too. The bias is the mean of the source's value "
    "less the true one. The search corrects a bias, so the correlation says what a source is worth."
)


def sources(findings: Findings) -> str:
    if not (found := findings.sources):
        return ""
    uses = [
        [s.name, f"{s.rows:,}", f"{s.cost:,.2f}", ", ".join(f"{o} {n:,}" for o, n in s.origins)]
        for s in found
    ]
    cost = findings.cost - sum(source.cost for source in found)
    truth = findings.spec.fidelities.name(TRUTH) or "this problem"
    count = findings.evaluations.is_true.sum()
    uses.append([f"{truth} (the truth)", f"{count:,}", f"{cost:,.2f}", "as listed above"])
    agreements = [
        [findings.spec.titled(name), *(c for s in found for c in _cells(s.agreement[name]))]
        for name in found[0].agreement
    ]
    headings = [f"{s.name}: {what}" for s in found for what in ("correlation", "bias")]
    return tag(
        "section",
        tag("h2", "What were the other sources worth?"),
        tag("div", html_table(["source", "rows", "cost", "proposed by"], uses), kind="scroller"),
        tag("p", HINT, kind="hint"),
        tag("div", html_table(["output", *headings], agreements), kind="scroller"),
        id="sources-section",
    )


def _cells(agreement: Agreement | None) -> list[str]:
    if not agreement:
        return ["too few to tell", ""]
    correlation, bias = agreement
    return ["constant" if math.isnan(correlation) else f"{correlation:.2f}", f"{bias:+.3g}"]
