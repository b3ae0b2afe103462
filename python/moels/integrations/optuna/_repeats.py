"""Which values would repeat a trial, whatever decides which parameters a trial asks for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from moels.integrations.optuna._space import Axis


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


def unused_value(
    trials: list[FrozenTrial], names: set[str], name: str, axis: Axis, value: Any
) -> Any:
    """The nearest value of a finite range with which a trial can still differ from `trials`, with
    which it agrees in `names`; or `value` itself, if it can or none can."""
    if not _is_used_up(trials, names, name, value):
        return value
    others = axis.values_around(value)
    return next((one for one in others if not _is_used_up(trials, names, name, one)), value)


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
