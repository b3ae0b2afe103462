"""Which values would repeat a trial, whatever decides which parameters a trial asks for."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import partial
from itertools import filterfalse
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from moels.integrations.optuna._parameters import Axis


class Paths:
    """Finds the trial that a proposal would repeat: one whose every parameter it shares."""

    def __init__(self) -> None:
        self._trials: dict[tuple[str, ...], dict[str, FrozenTrial]] = {}

    def add(self, trial: FrozenTrial) -> None:
        names = tuple(sorted(trial.params))
        if names not in self._trials:
            # The objective may have been edited, to ask for more where it used to stop.
            self._trials = {n: t for n, t in self._trials.items() if not set(n) < set(names)}
        self._trials.setdefault(names, {})[repr([trial.params[name] for name in names])] = trial

    def repeated(self, values: Mapping[str, Any]) -> FrozenTrial | None:
        for names, trials in self._trials.items():
            covered = names and all(name in values for name in names)
            if covered and (trial := trials.get(repr([values[name] for name in names]))):
                return trial
        return None


class Repeats:
    """Keeps each running trial from the values with which it could only repeat another."""

    def __init__(self) -> None:
        #: For each running trial, the others that agree with its values so far. All by number.
        self._alike: dict[int, dict[int, FrozenTrial]] = {}
        #: The running trials with their latest values, which the storage gets only later.
        self._running: dict[int, FrozenTrial] = {}

    def start(self, number: int, trials: list[FrozenTrial]) -> None:
        # A failure's cause may be mended, and one before a branch's parameters would close it.
        skipped = TrialState.FAIL, TrialState.WAITING
        others = {t.number: t for t in trials if t.state not in skipped} | self._running
        others.pop(number, None)
        self._alike[number] = others

    def finish(self, number: int) -> None:
        self._alike.pop(number, None)
        self._running.pop(number, None)

    def avoided(self, trial: FrozenTrial, name: str, axis: Axis, value: Any) -> Any:
        """The nearest value of a finite range with which the trial can still be new; or `value`
        itself, if it can or none can."""
        so_far, known = trial.params.items(), self._alike.get(trial.number, {})
        alike = {number: t for number, t in known.items() if so_far <= t.params.items()}
        self._alike[trial.number] = alike
        is_used_up = partial(_is_used_up, list(alike.values()), {*trial.params}, name)
        if is_used_up(value):
            value = next(filterfalse(is_used_up, axis.values_around(value)), value)
        latest = self._running[trial.number] = copy(trial)
        latest.params = trial.params | {name: value}
        latest.distributions = trial.distributions | {name: axis.distribution}
        for number, others in self._alike.items():
            if number != trial.number:
                others[trial.number] = latest
        return value


def _is_used_up(trials: list[FrozenTrial], names: set[str], name: str, value: Any) -> bool:
    """Whether `trials`, which agree in `names`, cover every way to go on with this value."""
    trials = [trial for trial in trials if (name, value) in trial.params.items()]
    if not trials:
        return False
    # The latest shows what the objective asks for today. One that did not complete may lack some.
    complete = (trial for trial in reversed(trials) if trial.state == TrialState.COMPLETE)
    example = next(complete, None) or max(trials, key=lambda trial: len(trial.params))
    names = names | {name}
    following = next((other for other in example.params if other not in names), None)
    if following is None:
        return True
    axis = Axis(example.distributions[following])
    return axis.levels <= len(trials) and all(
        _is_used_up(trials, names, following, one)
        for one in axis.values_around(example.params[following])
    )
