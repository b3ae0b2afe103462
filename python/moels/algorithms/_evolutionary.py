"""The generational algorithms of Hughes (2005, 2011) and of Wickramasinghe and Li (2009)."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from moels.algorithms._base import Aggregated, Aggregations, Bred


@dataclass(frozen=True, kw_only=True)
class Nsga2(Bred, name="nsga2"):
    """NSGA-II, in which designs survive by non-dominated rank and then by crowding distance.

    `constraint_scale` is described at `Models`. The ranking uses neither `ideal` nor `scale`.

    Args:
        population: The size of the population and of each generation, from 2 to 100,000.
        variation: How children are bred: "sbx" (tournaments and simulated binary crossover), "de"
            (DE/rand/1/exp, as in Hughes 2005) or "de-current" (a difference is added to the parent,
            as in MOEA/D-DRA).
        crossover: The probability of crossover, from 0 to 1. By default it is 0.9 per pair for
            "sbx", and the rate C is 0.7 for "de" and 1 for "de-current".
        crossover_index: The distribution index of "sbx", from 0 to 1,000. A larger index keeps
            children closer to their parents.
        mutation: Each variable's probability of polynomial mutation, from 0 to 1. By default it is
            `1 / n_variables`, and 0 for "de".
        mutation_index: From 0 to 1,000. A larger index makes mutations smaller.
        difference_weight: The factor F of differential evolution, from 0 to 2.
        clip: Whether a variable that differential evolution takes out of bounds is clipped, and not
            drawn anew. By default only "de" draws it anew.
    """

    population: int = 100


@dataclass(frozen=True, kw_only=True)
class Msops(Bred, Aggregated, name="msops"):
    """Multiple Single Objective Pareto Sampling: designs survive by their ranks on the targets.

    The settings of breeding are described at `Nsga2`, but here `variation` is "de" by default.
    `ideal`, `scale` and `constraint_scale` are described at `Models`.

    Args:
        population: The size of the population and of each generation, from 2 to 5,000.
        targets: The number of well-spread targets, or a row with the direction of each.
        aggregations: How each target is scored, as for `Models`. The targets times the aggregations
            may be at most 5,000.
    """

    population: int = 100
    targets: int | ArrayLike = 50
    aggregations: Aggregations = "minmax"
    variation: str = "de"


@dataclass(frozen=True, kw_only=True)
class Msops2(Msops, name="msops2"):
    """MSOPS with the adaptive targets of MSOPS-II, which move to where the front is.

    The settings are those of `Msops`.
    """


@dataclass(frozen=True, kw_only=True)
class Rso(Bred, name="rso"):
    """Repeated Single Objective, which runs a separate min-max optimisation for each target.

    `Result.population` holds each target's best design. The settings of breeding are described at
    `Nsga2`, but here `variation` is "de" by default. `ideal`, `scale` and `constraint_scale` are
    described at `Models`.

    Args:
        population: The size of each target's population, from 2 to 100,000, and at most a million
            over all targets.
        targets: The number of well-spread targets, or a row with the direction of each.
    """

    population: int = 10
    targets: int | ArrayLike = 50
    variation: str = "de"


@dataclass(frozen=True, kw_only=True)
class PreferenceGa(Bred, name="preference-ga"):
    """A genetic algorithm that is led by the distance to each preference, or to the ideal point.

    `Result.population` holds the non-dominated members of the preferred regions. The settings of
    breeding are described at `Nsga2`. `ideal`, `scale` and `constraint_scale` are described at
    `Models`; the paper has a scale of 1.

    Args:
        population: The size of the population, from 2 to 5,000. The regions share it equally.
        thinning: Which designs stay in an overfull region. "targets" keeps the best for each of a
            fan of targets, "random" keeps any, and "closest" makes the region shrink to one point.
    """

    population: int = 200
    thinning: str = "targets"
