"""Keeps an `Optimizer` in step with the trials of an Optuna study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from moels._optimize.optimizer import Optimizer
from moels._problem.problem import Problem
from moels._problem.variables import Choice, Real, Variable
from moels.integrations.optuna._parameters import Axis, Condition, Parameters
from moels.integrations.optuna._repeats import Paths, Repeats

#: The trials planned for without a hint. A study that outlasts its plan gets one twice as long.
FIRST_PLAN = 300
#: Proposals in a row that repeat a trial, before its values are drawn at random.
MAX_REPEATS = 10


class Shape(NamedTuple):
    """What an `Optimizer` has to know beforehand, and a study may change at any time."""

    ranges: dict[str, BaseDistribution | None]
    conditions: dict[str, Condition]
    senses: Sequence[str]
    constraints: list[str]
    #: The coordinates of numbers that Optuna holds at one value, trial after trial.
    held: dict[str, float]


class Search:
    """One study's search. A new stage starts from all trials when the shape or the plan changes."""

    def __init__(self, senses: Sequence[str], seed: int, budget: int | None) -> None:
        self.senses, self.seed, self.plan = senses, seed, budget or FIRST_PLAN
        self.parameters = Parameters()
        self.constraints: set[str] = set()
        self.finished: dict[int, FrozenTrial] = {}
        self.repeats = Repeats()
        self.stage: Stage | None = None

    def catch_up(self, finished: Iterable[FrozenTrial], number: int, given: dict[str, Any]) -> None:
        """Takes in the finished trials, before trial `number` gets all but the `given` values."""
        new = [trial for trial in finished if trial.number not in self.finished]
        for trial in new:
            self.finished[trial.number] = trial
            self.repeats.finish(trial.number)
            if trial.state == TrialState.COMPLETE:
                self.constraints.update(_constraints_of(trial))
        self.parameters.learn(new)
        conditions = {name: when for name, when in self.parameters.conditions.items() if when}
        ranges = dict(sorted(self.parameters.ranges.items()))
        shape = Shape(ranges, conditions, self.senses, sorted(self.constraints), self._held(given))
        if self.stage and self.stage.shape == shape and self.stage.budget_left:
            self.stage.learn(new)
        elif ranges:
            while number >= self.plan:
                self.plan *= 2
            # Processes that share a study and a seed start at different trials, and so differ.
            self.stage = Stage(shape, self.plan - number, Random(f"{self.seed} {number}"))
            self.stage.learn(self.finished.values())

    def _held(self, given: dict[str, Any]) -> dict[str, float]:
        """Values that an earlier trial had too get a search of their own. Otherwise the best of
        the whole study, which they rule out, would keep drawing the other parameters."""
        conditions, held = self.parameters.conditions, {}
        parents = {parent for when in conditions.values() for parent in when or ()}
        for name, value in given.items():
            axis = Axis(self.parameters.ranges.get(name))
            if not axis.distribution or name in parents or isinstance(axis.variable, Choice):
                continue
            is_repeated = any(t.params.get(name) == value for t in self.finished.values())
            if is_repeated and (at := axis.coordinate(value)) is not None:
                held[name] = at
        return held


class Stage:
    """An optimizer for one shape of the study."""

    def __init__(self, shape: Shape, budget: int, rng: Random) -> None:
        self.shape, self.budget_left, self.rng = shape, budget, rng
        self.axes = {name: Axis(given) if given else None for name, given in shape.ranges.items()}
        problem = Problem(
            None,
            {f"x {name}": self._variable(name) for name in self.axes},
            {f"f{i}": sense for i, sense in enumerate(shape.senses)},
            {f"g{i}": "<= 0" for i in range(len(shape.constraints))},
        )
        self.optimizer = Optimizer(problem, budget=budget, seed=rng.getrandbits(64))
        #: By the number of a running trial: the optimizer's id, and the active coordinates.
        self.proposals: dict[int, tuple[int, dict[str, float]]] = {}
        self.paths = Paths()

    def propose(self, number: int, given: dict[str, Any]) -> None:
        """Finds a new design for a trial, if there is one. Otherwise its values will be random.

        The other parameters are chosen to suit those that are `given`.
        """
        for _ in range(MAX_REPEATS):
            if number in self.proposals or not (asked := self._asked(given)):
                return
            self.budget_left -= 1
            pairs = zip(self.axes, asked[0].x.tolist(), strict=True)
            coordinates = {name: at for name, at in pairs if not math.isnan(at)}
            values = {n: axis.value(at) for n, at in coordinates.items() if (axis := self.axes[n])}
            if same := self.paths.repeated(values):
                self._tell(asked[0].id, same)
            else:
                self.proposals[number] = asked[0].id, coordinates

    def _asked(self, given: dict[str, Any]) -> Any:
        fixed = {
            f"x {name}": axis.variable._value(at)
            for name, value in given.items()
            if (axis := self.axes.get(name)) and (at := axis.coordinate(value)) is not None
        }
        try:
            return self.optimizer.ask(fixed=fixed)
        except ValueError:  # The values lie between steps, or their conditions exclude each other.
            return self.optimizer.ask()

    def covers(self, name: str, distribution: BaseDistribution) -> bool:
        return name in self.axes and self.shape.ranges[name] in (None, distribution)

    def has_value(self, number: int, name: str) -> bool:
        return number in self.proposals and name in self.proposals[number][1]

    def value(self, number: int, name: str, distribution: BaseDistribution) -> Any:
        return _value(self.axes[name], distribution, self.proposals[number][1][name])

    def learn(self, trials: Iterable[FrozenTrial]) -> None:
        X, F, G = [], [], []
        for trial in trials:
            if trial.state == TrialState.COMPLETE:
                self.paths.add(trial)
            id, proposed = self.proposals.pop(trial.number, (None, {}))
            if id is not None:
                if self._has_followed(trial, proposed):
                    self._tell(id, trial)
                    continue
                # The trial took only some of its values from the proposal.
                self.optimizer._run.reject([id])
                self.budget_left += 1
            if (x := self._design_of(trial)) is not None:
                X.append(x)
                F.append(self._objectives(trial))
                G.append(self._constraints(trial))
        if X:
            self.optimizer.add(X, F, G)

    def _has_followed(self, trial: FrozenTrial, proposed: dict[str, float]) -> bool:
        """Whether the trial ran with the proposed values. Optuna may set any without asking."""
        return all(
            value == _value(self.axes[name], trial.distributions[name], proposed[name])
            for name, value in trial.params.items()
            if name in proposed
        )

    def _tell(self, id: int, trial: FrozenTrial) -> None:
        outputs = {f"f{i}": f for i, f in enumerate(self._objectives(trial))}
        outputs |= {f"g{i}": g for i, g in enumerate(self._constraints(trial))}
        self.optimizer.tell(id, outputs)

    def _objectives(self, trial: FrozenTrial) -> Sequence[float]:
        """Pruned trials count as failed: their values, if any, are those of unfinished work."""
        complete = trial.state == TrialState.COMPLETE
        return trial.values if complete else [math.nan] * len(self.shape.senses)

    def _constraints(self, trial: FrozenTrial) -> list[float]:
        """To Optuna, one that is missing is met. So is minus infinity, which would fail here."""
        given = {name: g for name, g in _constraints_of(trial).items() if g != -math.inf}
        return [given.get(name, 0.0) for name in self.shape.constraints]

    def _variable(self, name: str) -> Variable:
        def plain(name: str) -> Variable:
            if (at := self.shape.held.get(name)) is not None:
                return Real(at, at)
            axis = self.axes[name]
            return axis.variable if axis else Real(0, 1)

        condition = self.shape.conditions.get(name, {})
        when = {f"x {p}": list(map(plain(p)._value, sorted(at))) for p, at in condition.items()}
        return replace(plain(name), when=when)

    def _design_of(self, trial: FrozenTrial) -> list[Any] | None:
        """`None` for a trial outside today's ranges.

        Parameters that a trial did not use made no difference, so any value is true of them.
        """
        if not self.axes.keys() & trial.params.keys():
            return None
        row = []
        for name, axis in self.axes.items():
            at = held = self.shape.held.get(name)
            if name in trial.params:
                of = axis.coordinate if axis else Axis(trial.distributions[name]).share_of
                if (at := of(trial.params[name])) is None or held not in (None, at):
                    return None
            elif at is None:
                share = self.rng.random()
                at = axis.coordinate(axis.value_at(share)) if axis else share
            row.append(at)
        return row


def _value(axis: Axis | None, distribution: BaseDistribution, coordinate: float) -> Any:
    """Without an axis, the coordinate is a share of the trial's own range."""
    return axis.value(coordinate) if axis else Axis(distribution).value_at(coordinate)


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    # Before Optuna 5 there was only a list.
    return {str(i): g for i, g in enumerate(trial.system_attrs.get("constraints") or ())}
