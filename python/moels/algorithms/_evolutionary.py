"""The generational algorithms of Hughes (2005, 2011) and of Wickramasinghe and Li (2009)."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from moels.algorithms._base import Aggregated, Aggregations, Bred


@dataclass(frozen=True, kw_only=True)
class Nsga2(Bred, name="nsga2"):
    """NSGA-II: survival by non-dominated rank, and then by crowding distance.

    Args:
        population: Its size, and the children of a generation.
        variation: "sbx" (tournaments and simulated binary crossover), "de" (DE/rand/1/exp, as in
            Hughes 2005) or "de-current" (a difference added to the parent, as in MOEA/D-DRA).
        crossover: SBX's odds of crossing a pair (0.9), or C of "de" (0.7) and "de-current" (1).
        crossover_index: Of SBX. A larger one keeps children closer to their parents.
        mutation: Each variable's odds of polynomial mutation: one over their number, or 0 for "de".
        mutation_index: A larger one makes mutations smaller.
        difference_weight: Differential evolution's F.
        clip: Whether a variable that it takes out of bounds is clipped, or drawn anew as for "de".
        constraint_scale: As for `Models`. The ranking needs neither `ideal` nor `scale`.
    """

    population: int = 100


@dataclass(frozen=True, kw_only=True)
class Msops(Bred, Aggregated, name="msops"):
    """Multiple Single Objective Pareto Sampling: survival by the best ranks on the targets.

    Args:
        population: Its size, and the children of a generation.
        targets: As for `Models`.
        aggregations: As for `Models`.
        ideal: As for `Models`.
        scale: As for `Models`.
        constraint_scale: As for `Models`.
        variation: As for `Nsga2`, and so are the settings that go with it.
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
    """Repeated Single Objective: a separate min-max optimisation for each target.

    `Result.population` holds each target's best design.

    Args:
        population: Its size for each target.
        targets: As for `Models`.
        ideal: As for `Models`.
        scale: As for `Models`.
        constraint_scale: As for `Models`.
        variation: As for `Nsga2`, and so are the settings that go with it.
    """

    population: int = 10
    targets: int | ArrayLike = 50
    variation: str = "de"


@dataclass(frozen=True, kw_only=True)
class PreferenceGa(Bred, name="preference-ga"):
    """A genetic algorithm led by the distance to each preference, or else to the ideal point.

    `Result.population` holds the non-dominated members of the preferred regions.

    Args:
        population: Its size, which the regions share equally.
        thinning: Who stays in a region that holds too many: the best for each of a fan of
            "targets" across it, a "random" choice, or the "closest", which ends in one point.
        ideal: As for `Models`.
        scale: As for `Models`. The paper has 1.
        constraint_scale: As for `Models`.
        variation: As for `Nsga2`, and so are the settings that go with it.
    """

    population: int = 200
    thinning: str = "targets"
