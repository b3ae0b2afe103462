"""What `moels status` prints."""

from __future__ import annotations

import time
from collections import Counter

import numpy as np

from moels._base.display import spelt_time
from moels._cli.text import one_line
from moels._problem.evaluations import FINISHED, STATUSES, cause_of
from moels._results.loading import findings_in, timings_in
from moels._results.summary import summary
from moels._run.pace import pace
from moels._study.decoding import Study

MAX_ERRORS = 3
ERROR_WIDTH = 300
#: An outage withdraws trials too.
_LABELS = {"withdrawn": "taken back"}


def status(study: Study) -> str:
    progress = "\n".join([_counts(study), *_times(study)])
    return "\n\n".join([progress, summary(findings_in(study)), *_failures(study)])


def _counts(study: Study) -> str:
    table, settings = study.evaluations, study.settings
    counts = Counter(table.status[~table.added].tolist())
    done = sum(counts[kind] for kind in FINISHED)
    shown = [kind for kind in STATUSES if counts[kind] or kind == "pending"]
    parts = ", ".join(f"{counts[kind]:,} {_LABELS.get(kind, kind)}" for kind in shown)
    feasible = (table.has("ok") & table.is_true & study.spec.is_feasible(table.G)).sum()
    progress = f"{done:,} of {settings['budget']:,} evaluations"
    if (fidelities := study.spec.fidelities).costs:
        cost = fidelities.spent(table.finished())
        progress = (
            f"{cost:,.2f} of the budget of {settings['budget']:,} spent on {done:,} evaluations"
        )
    return f'{progress} by "{settings["algorithm"]}": {parts}; {feasible:,} feasible.'


def _times(study: Study) -> list[str]:
    table = study.evaluations
    finished = table.has(*FINISHED)
    if np.isnan(study.times[finished]).all():
        return []
    last = time.localtime(np.nanmax(study.times[finished]))
    lines = [f"The last evaluation ended at {time.strftime('%Y-%m-%d %H:%M:%S', last)}."]
    if timings := timings_in(study):
        made, spent = (finished & ~table.added).sum(), study.spec.fidelities.spent(table[finished])
        # The rest of the budget is taken to buy as many evaluations for its cost as the past has.
        left = max(study.settings["budget"] - spent, 0) // 1 * (made / spent if spent else 1)
        remains = f"; about {spelt_time(left * pace(timings))} left" if left else ""
        mean = sum(duration for _, duration, _ in timings) / len(timings)
        lines.append(f"{spelt_time(mean)} per evaluation{remains}.")
    return lines


def _failures(study: Study) -> list[str]:
    errors = [error for error in study.evaluations.error if error is not None]
    causes = list(map(cause_of, errors))
    lines = [
        f"{count:>7,}  {_short(one_line(cause_of(errors[causes.index(cause)], last_lines=3)))}"
        for cause, count in Counter(causes).most_common(MAX_ERRORS)
    ]
    heading = "The commonest failures (export --history has all, in full):"
    return ["\n".join([heading, *lines])] if lines else []


def _short(text: str) -> str:
    """The start says what happened, and the end of a program's output says why."""
    if len(text) <= ERROR_WIDTH:
        return text
    return f"{text[: ERROR_WIDTH // 3]} ... {text[-2 * ERROR_WIDTH // 3 :]}"
