"""moels as a sampler for Optuna."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random
from threading import Lock
from typing import Any

import cloudpickle

from moels._base import checks
from moels._base.extras import missing

try:
    from optuna.distributions import BaseDistribution
    from optuna.samplers._base import BaseSampler, _process_constraints_after_trial
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise missing("this integration", "optuna", "optuna") from error

from moels.integrations.optuna._parameters import Axis
from moels.integrations.optuna._search import Search

__all__ = ["Sampler"]

_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)


class Sampler(BaseSampler):
    """Proposes an Optuna study's trials with moels's default algorithm.

    It learns from every finished trial of the study, whoever proposed it. Failed and pruned trials
    mark regions to avoid. A parameter is drawn at random until one finished trial has used it.
    Which parameters exist for which choices and integers is learnt from the trials too.

    Args:
        seed: The same seed gives the same trials, if they run one at a time.
        budget: How many trials the whole study is likely to have, so that the search can pace
            itself. It keeps proposing past that.
        constraints_func: As for Optuna's own samplers: gives a finished trial's constraints,
            which are met at 0 or less. Those of `trial.set_constraint` need no argument.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._seed = checks.seed(seed)
        self._budget = None if budget is None else checks.whole_number("budget", budget, 1)
        self._constraints_func = checks.optional_function("constraints_func", constraints_func)
        self._searches: dict[str, Search] = {}
        self._lock = Lock()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            ranges = self._caught_up(study, trial).parameters.ranges
            # A discrete parameter waits until it is asked for, when a repeat can be foreseen.
            return {n: one for n, one in ranges.items() if one and Axis(one).levels == math.inf}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            search = self._caught_up(study, trial)
            search.repeats.start(trial.number, study.get_trials(deepcopy=False))
            if search.stage and all(search.stage.covers(*one) for one in search_space.items()):
                search.stage.propose(trial.number, _set_elsewhere(study, trial))
        return {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        axis, wanted = Axis(param_distribution), (param_name, param_distribution)
        with self._lock:
            search = self._searches.get(study.study_name)
            stage = search.stage if search else None
            if stage and stage.has_value(trial.number, param_name) and stage.covers(*wanted):
                value = stage.value(trial.number, *wanted)
            else:
                # A draw depends on no earlier one, so threads and processes need no other seeds.
                share = Random(f"{self._seed} {trial.number} {param_name!r}").random()
                value = axis.value_at(share)
            if search and axis.levels < math.inf:
                return search.repeats.avoided(trial, param_name, axis, value)
            return value

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def __getstate__(self) -> dict[str, Any]:
        # Other threads may be sampling, and a categorical parameter may hold any object.
        with self._lock:
            return vars(self) | {"_searches": cloudpickle.dumps(self._searches), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of earlier releases hold no searches, and learn them from the trials."""
        searches = cloudpickle.loads(state["_searches"]) if state["_searches"] else {}
        vars(self).update(state, _searches=searches, _lock=Lock())

    def _caught_up(self, study: Study, trial: FrozenTrial) -> Search:
        search = self._searches.get(study.study_name)
        # If this trial has finished before, that was in another study of the same name.
        if search is None or trial.number in search.finished:
            senses = ["max" if d == StudyDirection.MAXIMIZE else "min" for d in study.directions]
            search = self._searches[study.study_name] = Search(senses, self._seed, self._budget)
        finished = study.get_trials(deepcopy=False, states=_FINISHED)
        search.catch_up(finished, trial.number, _set_elsewhere(study, trial))
        return search


def _set_elsewhere(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """The parameters of a `PartialFixedSampler`, of an enqueued trial, or of a waiting one."""
    partial = getattr(study.sampler, "_fixed_params", {})
    return {**partial, **trial.system_attrs.get("fixed_params", {}), **trial.params}
