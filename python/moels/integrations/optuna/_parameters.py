"""A study's parameters as variables, and the conditions under which its trials have them."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from moels._problem.variables import MAX_CHOICES, Choice, Integer, Real, Variable

#: A range that changes thrice in this many trials is not being edited: it depends on other values.
RESTLESS = 10

#: By the name of a parent, the coordinates for which a parameter exists.
Condition = dict[str, frozenset[float]]


@dataclass(frozen=True)
class Axis:
    """Translates between the values of a distribution and the coordinates of a variable."""

    distribution: Any

    @cached_property
    def variable(self) -> Variable:
        """Where moels has a limit that Optuna has not, the nearest kind without it."""
        given = self.distribution
        with suppress(TypeError, ValueError):
            if self._is_categorical:
                return Choice(given.choices)
            kind = Integer if isinstance(given, IntDistribution) else Real
            return kind(given.low, given.high, log=given.log, step=given.step)
        if self._is_categorical:
            return Choice(range(len(given.choices)), ordered=False)
        return Real(given.low, given.high, given.log)

    def value(self, coordinate: float) -> Any:
        given = self.distribution
        if self._is_categorical:
            return given.choices[round(coordinate)]
        if given.step is not None:
            steps = round((coordinate - given.low) / given.step)
            on_step = Decimal(repr(given.low)) + steps * Decimal(repr(given.step))
            coordinate = int(on_step) if isinstance(given, IntDistribution) else float(on_step)
        return min(max(coordinate, given.low), given.high)

    def coordinate(self, value: Any) -> float | None:
        """`None` for a value outside the range."""
        given = self.distribution
        try:
            number = float(given.to_internal_repr(value))
        except ValueError:
            return None
        if self._is_categorical:
            return number
        if not given.low <= number <= given.high:
            return None
        on_step = float(self.value(number))
        return (
            on_step if math.isclose(on_step, number, abs_tol=1e-8 * (given.step or 0)) else number
        )

    def value_at(self, share: float) -> Any:
        """The value that lies this share of the way through the range."""
        low, high, log = self._range
        at = low ** (1 - share) * high**share if log else low * (1 - share) + high * share
        return self.value(min(at, high - 0.5) if self._is_categorical else at)

    def share_of(self, value: Any) -> float | None:
        if (coordinate := self.coordinate(value)) is None:
            return None
        *ends, log = self._range
        at, low, high = (math.log(end) if log else end / 2 for end in (coordinate, *ends))
        return (at - low) / (high - low) if high > low else 0.5

    @property
    def levels(self) -> float:
        """How many values there are."""
        given = self.distribution
        if self._is_categorical:
            return len(given.choices)
        if given.step is None:
            return 1 if given.single() else math.inf
        return float(round((given.high - given.low) / given.step, 0) + 1)

    def values_around(self, value: Any) -> Iterator[Any]:
        """Every value of a finite range, from this one outwards."""
        given, count = self.distribution, int(self.levels)
        low, step = (0, 1) if self._is_categorical else (given.low, given.step or 1)
        start = round((given.to_internal_repr(value) - low) / step)
        sides = itertools.zip_longest(range(start, count), range(start - 1, -1, -1))
        for level in itertools.chain.from_iterable(sides):
            if level is not None:
                yield self.value(low + level * step)

    @property
    def _range(self) -> tuple[float, float, bool]:
        """With half a step beyond each end, so that the ends get their full share."""
        given = self.distribution
        if self._is_categorical:
            return -0.5, len(given.choices) - 0.5, False
        margin = (given.step or 0) / 2
        return given.low - margin, given.high + margin, given.log

    @property
    def _is_categorical(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)


class Parameters:
    """A trial that did not complete may have ended early, so what it lacks shows nothing."""

    def __init__(self) -> None:
        #: The latest of each. `None` stands for a range that depends on other parameters, whose
        #: variable is the share of the way through it.
        self.ranges: dict[str, BaseDistribution | None] = {}
        #: `None` where no choices and integers explain a parameter's absence.
        self.conditions: dict[str, Condition | None] = {}
        self._trials: list[FrozenTrial] = []
        self._uses: Counter[str] = Counter()
        self._changes: defaultdict[str, list[int]] = defaultdict(list)

    def learn(self, trials: list[FrozenTrial]) -> None:
        before = dict(self.ranges)
        for trial in trials:
            self._learn_ranges(trial)
        self._trials += trials
        if self.ranges != before or not all(
            condition is None or self._agrees(name, condition, trial)
            for name, condition in self.conditions.items()
            for trial in trials
        ):
            self.conditions = {name: self._condition(name) for name in self.ranges}

    def _learn_ranges(self, trial: FrozenTrial) -> None:
        for name, distribution in trial.distributions.items():
            self._uses[name] += 1
            latest, changes = self.ranges.setdefault(name, distribution), self._changes[name]
            if latest not in (None, distribution) and trial.state == TrialState.COMPLETE:
                changes.append(self._uses[name])
                restless = len(changes) >= 3 and changes[-1] - changes[-3] < RESTLESS
                self.ranges[name] = None if restless else distribution

    def _agrees(self, name: str, condition: Condition, trial: FrozenTrial) -> bool:
        holds = all(self._coordinate(trial, p) in values for p, values in condition.items())
        return holds if name in trial.params else not holds or trial.state != TrialState.COMPLETE

    def _condition(self, name: str) -> Condition | None:
        """The fewest parents, chosen greedily, that rule out every trial without the parameter."""
        present = [trial for trial in self._trials if name in trial.params]
        complete = (trial for trial in self._trials if trial.state == TrialState.COMPLETE)
        absent = [trial for trial in complete if name not in trial.params]
        # Parents come before their children in this order, which rules out a circle.
        order = sorted(self.ranges, key=lambda other: -self._uses[other])
        earlier = order[: order.index(name)] if absent else []
        options = {parent: self._values(parent, present, absent) for parent in earlier}
        condition: Condition = {}
        while absent:
            left = {
                parent: [trial for trial in absent if self._coordinate(trial, parent) in values]
                for parent, values in options.items()
                if values
            }
            best = min(left, key=lambda p: (len(left[p]), self._levels(p)), default=None)
            if best is None or len(left[best]) == len(absent):
                return None
            condition[best], absent = options.pop(best), left[best]
        return condition

    def _values(
        self, parent: str, present: list[FrozenTrial], absent: list[FrozenTrial]
    ) -> frozenset[float]:
        """Those seen with the parameter. An integer is taken for a threshold where that fits, as
        in `for i in range(layers)`."""
        if self._levels(parent) > MAX_CHOICES:
            return frozenset()
        seen: Any = frozenset(self._coordinate(trial, parent) for trial in present)
        variable = Axis(self.ranges[parent]).variable
        if None in seen or not isinstance(variable, Integer):
            return frozenset() if None in seen else seen
        without = {at for trial in absent if (at := self._coordinate(trial, parent)) is not None}
        low, high = min(seen), max(seen)
        if any(low < at < high for at in without - seen):
            return frozenset(seen)
        low = low if any(at < low for at in without) else variable.low
        high = high if any(at > high for at in without) else variable.high
        steps = range(variable.low, variable.high + 1, variable.step)
        return frozenset(seen | {float(at) for at in steps if low <= at <= high})

    def _levels(self, name: str) -> float:
        """Infinite for what cannot be a parent."""
        axis = Axis(self.ranges[name])
        is_discrete = self.ranges[name] and isinstance(axis.variable, Integer | Choice)
        return axis.levels if is_discrete else float("inf")

    def _coordinate(self, trial: FrozenTrial, name: str) -> float | None:
        return (
            Axis(self.ranges[name]).coordinate(trial.params[name]) if name in trial.params else None
        )
