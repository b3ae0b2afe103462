"""Settings that several algorithms share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from moels._base.checks import finite_vector, shown
from moels.algorithms._base import Scaled

Aggregations: TypeAlias = str | Sequence[str | tuple[str, ArrayLike]]


@dataclass(frozen=True, kw_only=True)
class Aggregated(Scaled):
    """Settings of an algorithm that scores each target in one or more ways."""

    aggregations: Aggregations = ("minmax", "vads")

    def _for_core(self) -> dict[str, Any]:
        given = self.aggregations
        several = given if isinstance(given, tuple) else [given]
        return super()._for_core() | {"aggregations": [_with_point(one) for one in several]}


@dataclass(frozen=True, kw_only=True)
class Bred(Scaled):
    """Settings of an algorithm that breeds children. `Nsga2` describes them."""

    variation: str = "sbx"
    crossover: float | None = None
    crossover_index: float = 15
    mutation: float | None = None
    mutation_index: float = 20
    difference_weight: float = 0.7
    clip: bool | None = None

    def _for_core(self) -> dict[str, Any]:
        return grouped(super()._for_core(), "breeding", Bred)


def grouped(settings: dict[str, Any], key: str, part: type[Scaled]) -> dict[str, Any]:
    """`settings`, with the fields that `part` itself declares moved under `key`."""
    own = {name: settings.pop(name) for name in part.__annotations__}
    return settings | {key: own}


def _with_point(aggregation: object) -> tuple[object, list[float] | None]:
    if isinstance(aggregation, str):
        return aggregation, None
    if not isinstance(aggregation, tuple) or len(aggregation) != 2:
        raise TypeError(
            f"aggregations must list names or (name, point) pairs, not {shown(aggregation)}"
        )
    return aggregation[0], finite_vector("a point in aggregations", aggregation[1]).tolist()
