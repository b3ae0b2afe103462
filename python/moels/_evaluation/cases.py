"""Calls a problem's function once for each of its cases."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from moels._evaluation.derivatives import Both, Differentiated, split
from moels._evaluation.jobs import FailureError
from moels._problem.formulas import in_case, keyed
from moels._problem.jacobians import JacobianOfCases
from moels._problem.outputs import NOT_FINITE, as_mapping, copied, describe, is_failure
from moels._problem.spec import Spec


@dataclass(frozen=True)
class EveryCase:
    """Returns each output of each case as "name.case". The first case to fail ends the call."""

    function: Callable[[Any], Any]
    cases: Mapping[str, Mapping[str, Any]]
    has_jacobian: bool

    def __call__(self, design: dict[str, Any]) -> Any:
        outputs: dict[str, Any] = {}
        jacobians = JacobianOfCases()
        for case, values in self.cases.items():
            try:
                answer = whole = self.function(copy.deepcopy({**design, **values}))
            except Exception as error:
                raise FailureError(in_case(case, describe(error))) from error
            try:
                if self.has_jacobian:
                    answer, jacobians[case] = split(_NAMED, whole)
                if is_failure(answer):
                    raise FailureError(in_case(case, NOT_FINITE))
                outputs |= {keyed(str(n), case): v for n, v in copied(as_mapping(answer)).items()}
            except ValueError:
                return whole  # The run reports this like any other malformed outputs.
            if self.has_jacobian:
                jacobians[case] = copy.deepcopy(jacobians[case])
        return Both(outputs, jacobians) if self.has_jacobian else outputs


#: `split` needs to know only that outputs have names.
_NAMED = Spec({}, {"": "min"}, {})


def for_every_case(
    function: Callable[[Any], Any], spec: Spec, has_jacobian: bool
) -> Callable[[Any], Any]:
    """Wrap a function that has cases. A study.toml's program runs its cases itself."""
    if spec.statement.cases and spec.statement.sources is None:
        return EveryCase(function, spec.statement.cases, has_jacobian)
    return function


def users_functions(function: Callable[[Any], Any]) -> list[Callable[[Any], Any]]:
    """The user's own functions inside our wrappers."""
    inner = function.function if isinstance(function, EveryCase) else function
    return [inner.function, inner.jacobian] if isinstance(inner, Differentiated) else [inner]
