"""What a front says beyond its values, in sentences: for the summary and for the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from moels._base.checks import Floats
from moels._problem.evaluations import Evaluations
from moels._problem.spec import spelt_range
from moels._problem.variables import Choice
from moels._results.changes import changes, nearest
from moels._results.design import percent
from moels._results.estimates import noisy_outputs
from moels._results.findings import Findings
from moels._results.robustness import robustness, shortfall
from moels._results.sources import agreement_line
from moels._run.measuring import known_errors

#: A constraint binds a design within this share of its output's interquartile range of the limit,
#: or within so many standard errors. A variable is at a bound within this share of its range.
AT_A_LIMIT, ERRORS_AT_A_LIMIT, AT_A_BOUND = 0.2, 3.0, 0.005
#: The share of the front that a constraint must bind, or a variable sit at a bound in, to be named.
OFTEN_BINDS, OFTEN_AT_A_BOUND = 0.05, 0.5
#: A gap between neighbouring values is a cliff if it is this share of the interquartile range.
CLIFF = 1 / 3
MAX_NAMED = 8
#: If nothing beats the baseline: the designs near it to name, and the gains and losses of each.
NEIGHBOURS, MAX_TRADED = 2, 2


def insights(findings: Findings) -> list[str]:
    """About the whole front, since a shortlist says nothing of what binds or what exists."""
    findings = findings.unselected
    if not len(findings.front):
        return []
    lines = [_baseline(findings), *_trades(findings)]
    if findings.feasible:
        lines += ["" if findings.spec.tolerances else _binding(findings), _at_bounds(findings)]
    elif not shortfall(findings):
        lines.append(_in_the_way(findings))
    lines += robustness(findings) if findings.spec.tolerances else []
    return [line for line in [*lines, _noise(findings), agreement_line(findings.sources)] if line]


def slack(findings: Findings, G: Floats) -> Floats:
    """How far each constrained output lies inside its range; below 0 outside it."""
    ranges = findings.spec.ranges
    low = np.array([-np.inf if low is None else low for low, _ in ranges])
    high = np.array([np.inf if high is None else high for _, high in ranges])
    with np.errstate(over="ignore"):
        distances: Floats = np.minimum(G - low, high - G)
    return distances


def binds(findings: Findings, table: Evaluations) -> NDArray[np.bool_]:
    """For each row and constraint, whether it is at its limit, and some design lies beyond that."""
    spreads = np.array([_half_spread(column) for column in findings.designs.G.T])
    errors = table.errors(findings.spec.constraints)
    reach = np.maximum(2 * AT_A_LIMIT * spreads, ERRORS_AT_A_LIMIT * errors)
    is_crossed = (slack(findings, findings.cautious(findings.designs)) < 0).any(axis=0)
    binding: NDArray[np.bool_] = (np.abs(slack(findings, table.G)) <= reach) & is_crossed
    return binding


def _half_spread(values: Floats) -> float:
    """Half the interquartile range, less any cliff in it, such as from a flame to a blow-out."""
    quartiles = np.quantile(values / 2, [0.25, 0.75])
    gaps = np.diff(np.sort(np.clip(values / 2, *quartiles)))
    return float(gaps[gaps <= CLIFF * gaps.sum()].sum())


def beats_baseline(findings: Findings) -> NDArray[np.bool_]:
    """For each design of the front: feasible, no worse in any objective, and better in one."""
    if not (findings.baseline and findings.feasible):
        return np.zeros(len(findings.front), dtype=bool)
    front, today = findings.minimised(), findings.spec.minimised(findings.baseline.f)
    return np.asarray((front <= today).all(axis=1) & (front < today).any(axis=1))


def _baseline(findings: Findings) -> str:
    if findings.baseline_x is None:
        return ""
    if not (baseline := findings.baseline):
        return "The baseline has no result: it has failed, or is still to be evaluated."
    count, spec = int(beats_baseline(findings).sum()), findings.spec
    pairs = zip(spec.constraints, slack(findings, baseline.g), strict=True)
    broken = [name for name, room in pairs if room < 0]
    is_explained = any(name in spec.known_limits for name in broken)
    broken += [] if is_explained or spec.nearly_obeys_rules(baseline.x[None])[0] else ["a rule"]
    beat = f"{count:,} designs beat" if count > 1 else f"{count or 'No'} design beats"
    fault = f", which breaks {_joined(broken)}" if broken else ""
    if not broken and baseline._state != "feasible":
        fault = f", whose reliability is {percent(baseline.reliability)}"
    return f"{beat} the baseline (id {baseline.id}){fault}."


def _trades(findings: Findings) -> list[str]:
    """If nothing beats the baseline, how near it is to the front, and what its neighbours trade."""
    baseline = findings.baseline
    if not (baseline and findings.feasible) or beats_baseline(findings).any():
        return []
    neighbours = nearest(findings, baseline, NEIGHBOURS)
    is_on = baseline.id in findings.front.id
    if not neighbours:
        return ["The baseline is the only design on the front."]
    gap = f"within {100 * max(map(abs, neighbours[0][1])):.3g}% of each objective's range"
    place = "on the front, and the next design" if is_on else "off the front, whose nearest design"
    lines = [f"The baseline is {place} is {gap}."]
    for design, losses in neighbours:
        pairs = zip(losses, changes(findings, design, baseline), strict=True)
        ranked = sorted(pairs, key=lambda pair: -abs(pair[0]))
        sides = []
        for word, sign in ("better", -1), ("worse", 1):
            named = [f"{c.name} ({c.difference})" for loss, c in ranked if sign * loss > 0]
            sides += [f"{word} in {_joined(named, MAX_TRADED)}"] if named else []
        trade = ", but ".join(sides) or "equal in every objective"
        lines.append(f"Nearby, id {design.id} is {trade}.")
    return lines


def _binding(findings: Findings) -> str:
    if not findings.spec.constraints:
        return ""
    shares = binds(findings, findings.front).mean(axis=0)
    limits = [f"{name} {spelt_range(ends)}" for name, ends in findings.spec.constraints.items()]
    named = _commonest(dict(zip(limits, shares.tolist(), strict=True)), OFTEN_BINDS)
    return f"Binding constraints: {named}." if named else "No constraint binds much of the front."


def at_bounds(findings: Findings, X: Floats) -> Iterator[tuple[str, str, float, float]]:
    """For each bound: its variable, its side, its value, and the share of rows that are there."""
    for column, (name, variable) in zip(X.T, findings.spec.variables.items(), strict=True):
        if isinstance(variable, Choice) or variable.low == variable.high:
            continue
        scaled = np.log if variable.log else np.asarray
        low, high, values = (scaled(v) / 2 for v in (variable.low, variable.high, column))
        for side, end, bound in [("lower", low, variable.low), ("upper", high, variable.high)]:
            is_there = np.abs(values - end) <= AT_A_BOUND * (high - low)
            yield name, side, bound, float(is_there.mean())


def _at_bounds(findings: Findings) -> str:
    shares = {
        f"{name} at its {side} bound {bound:.10g}": share
        for name, side, bound, share in at_bounds(findings, findings.front.X)
    }
    named = _commonest(shares, OFTEN_AT_A_BOUND)
    return f"Variables at a bound: {named}." if named else ""


def _in_the_way(findings: Findings) -> str:
    """Those that the least violating designs break, and those that conflict with them.

    The ones that nothing has met come first.
    """
    designs, entries = findings.eligible, []
    room = slack(findings, findings.cautious(designs))
    is_named = slack(findings, findings.cautious(findings.front)).min(axis=0) < 0
    # Designs that meet all of those break another: the commonest is the other side of a conflict.
    breaches = (room[(room[:, is_named] >= 0).all(axis=1)] < 0).sum(axis=0)
    is_named |= (breaches > 0) & (breaches == breaches.max())
    for k, (name, allowed) in enumerate(findings.spec.constraints.items()):
        met, best = int((room[:, k] >= 0).sum()), designs.G[room[:, k].argmax(), k]
        if is_named[k]:
            often = f"met by {met:,} of {len(designs):,}" if met else "never met"
            often += " with confidence" * findings.noisy
            entries.append((met, f"{name} {spelt_range(allowed)} (best seen {best:.6g}, {often})"))
    return f"In the way: {_joined([text for _, text in sorted(entries)])}." * bool(entries)


def _noise(findings: Findings) -> str:
    if findings.noisy:
        table = findings.successes
        errors, _ = known_errors(findings.spec, table, findings.spec.output_names(table.F.shape[1]))
        given = int((~np.isnan(errors)).any(axis=1).sum())
        text = "Values are estimates of the means, \u00b1 one standard error. "
        known = f"{given:,} of {len(table):,} evaluations came with known standard errors."
        return (text * (not findings.spec.tolerances) + known * bool(given)).strip()
    names = noisy_outputs(findings.spec, findings.successes)
    if not names:
        return ""
    verb = "looks" if len(names) == 1 else "look"
    return f"{_joined(names)} {verb} noisy, so the front may owe much to luck: try noisy=True."


def _commonest(shares: dict[str, float], least: float) -> str:
    """With its share of the front beside each."""
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    often = [(text, share) for text, share in ranked if share >= least]
    return _joined([f"{t} ({s:.0%}{' of the front' * (not i)})" for i, (t, s) in enumerate(often)])


def _joined(texts: list[str], most: int = MAX_NAMED) -> str:
    more = len(texts) - most
    return ", ".join(texts[:most]) + f" and {more:,} more" * (more > 0)
