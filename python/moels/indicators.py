"""Quality indicators of a set of points, on plain arrays.

Rows are points. Every objective is minimised unless `maximise`, a flag or one flag per objective,
says otherwise; `reference` and `front` have the same signs as `F`. Infinities are allowed; a NaN
is a `ValueError` that names its row. Below, `F` has n rows and m objectives.
"""

from numpy.typing import ArrayLike

from moels import _native
from moels._base import arrays, checks
from moels._base.checks import Floats

__all__ = [
    "additive_epsilon",
    "averaged_hausdorff",
    "gd",
    "hypervolume",
    "hypervolume_contributions",
    "hypervolume_estimate",
    "igd",
    "igd_plus",
]


def hypervolume(F: ArrayLike, reference: ArrayLike, *, maximise: arrays.Maximise = False) -> float:
    """The exact volume that the rows of `F` dominate, up to the point `reference`.

    Rows that are dominated, repeated or not strictly inside `reference` add nothing.

    Up to m = 3 this is a sweep in O(n log n). Beyond, it is divide and conquer (QHV-II,
    Jaszkiewicz 2018), whose time grows exponentially with m. Use `hypervolume_estimate` for
    hundreds of rows in more than about 10 objectives. Ctrl-C stops the computation.

    Examples:
        >>> hypervolume([[1, 3], [2, 2], [3, 1]], [4, 4])
        6.0
    """
    return _native.hypervolume(*_with_reference(F, reference, maximise))


def hypervolume_contributions(
    F: ArrayLike, reference: ArrayLike, *, maximise: arrays.Maximise = False
) -> Floats:
    """For each row of `F`, the hypervolume that is lost if that one row is removed.

    A row that another dominates or equals gets 0. Dominated rows still count: they fill part of
    the gap that a better row would leave. Small contributions keep their relative accuracy,
    since they are not differences of two hypervolumes.

    O(n log n) up to m = 3. Beyond, each row costs a pass over `F` and a small hypervolume, so
    the time grows exponentially with m.

    Examples:
        >>> hypervolume_contributions([[1, 1], [2, 2]], [3, 3]).tolist()
        [3.0, 0.0]
    """
    return _native.hypervolume_contributions(*_with_reference(F, reference, maximise))


def hypervolume_estimate(
    F: ArrayLike,
    reference: ArrayLike,
    samples: int = 131_072,
    seed: int | None = 0,
    *,
    maximise: arrays.Maximise = False,
) -> tuple[float, float]:
    """An unbiased estimate of `hypervolume`, and its standard error, in O(samples n m).

    It casts `samples` quasi-random rays from the reference (after Deng and Zhang 2019) in 32
    independent groups, whose spread gives the standard error. Four times the samples halve the
    error, or better. The same `seed` gives the same result; `None` draws a new one.

    Examples:
        >>> value, error = hypervolume_estimate([[1, 3], [2, 2], [3, 1]], [4, 4])
        >>> abs(value - 6) < 4 * error < 0.01
        True
    """
    return _native.hypervolume_estimate(
        *_with_reference(F, reference, maximise),
        checks.whole_number("samples", samples, 2),
        checks.seed(seed),
    )


def gd(F: ArrayLike, front: ArrayLike, p: float = 1, *, maximise: arrays.Maximise = False) -> float:
    """Generational distance: how far the rows of `F` are from `front`.

    With d the Euclidean distance from each row of `F` to the nearest row of `front`, this is
    `mean(d ** p) ** (1 / p)`; `p=math.inf` gives the largest. O(n m len(front)).

    Examples:
        >>> gd([[3, 8], [4, 0]], [[0, 4], [2, 2], [4, 0]])
        2.5
    """
    return _native.gd(*_with_front(F, front, maximise), checks.number("p", p))


def igd(
    F: ArrayLike, front: ArrayLike, p: float = 1, *, maximise: arrays.Maximise = False
) -> float:
    """Inverted generational distance: how far the rows of `front` are from `F`.

    With d the Euclidean distance from each row of `front` to the nearest row of `F`, this is
    `mean(d ** p) ** (1 / p)`; `p=math.inf` gives the largest. O(n m len(front)).

    Examples:
        >>> igd([[0, 0]], [[3, 4], [0, 1]])
        3.0
    """
    return _native.igd(*_with_front(F, front, maximise), checks.number("p", p))


def averaged_hausdorff(
    F: ArrayLike, front: ArrayLike, p: float = 1, *, maximise: arrays.Maximise = False
) -> float:
    """The larger of `gd` and `igd` (Schütze et al. 2012). O(n m len(front)).

    Examples:
        >>> averaged_hausdorff([[0, 0]], [[3, 4], [0, 1]])
        3.0
    """
    return _native.averaged_hausdorff(*_with_front(F, front, maximise), checks.number("p", p))


def igd_plus(F: ArrayLike, front: ArrayLike, *, maximise: arrays.Maximise = False) -> float:
    """As `igd`, counting only the objectives in which a row of `F` is worse than that of `front`.

    Unlike `igd`, it never prefers a set to one that dominates it (Ishibuchi et al. 2015).
    O(n m len(front)).

    Examples:
        >>> igd_plus([[3, 8], [4, 0]], [[0, 4], [2, 2], [4, 0]])
        2.0
    """
    return _native.igd_plus(*_with_front(F, front, maximise))


def additive_epsilon(F: ArrayLike, front: ArrayLike, *, maximise: arrays.Maximise = False) -> float:
    """The least improvement of every objective after which `F` matches or beats all of `front`.

    It is negative if `F` does so with room to spare. O(n m len(front)) at worst.

    Examples:
        >>> additive_epsilon([[3, 8], [4, 0]], [[0, 4], [2, 2], [4, 0]])
        4.0
    """
    return _native.additive_epsilon(*_with_front(F, front, maximise))


def _with_reference(
    F: ArrayLike, reference: ArrayLike, maximise: arrays.Maximise
) -> tuple[Floats, Floats]:
    point = arrays.point("reference", reference)
    return _both_minimised(arrays.table("F", F, len(point)), point, maximise)


def _with_front(F: ArrayLike, front: ArrayLike, maximise: arrays.Maximise) -> tuple[Floats, Floats]:
    return _both_minimised(arrays.table("F", F), arrays.table("front", front), maximise)


def _both_minimised(
    points: Floats, other: Floats, maximise: arrays.Maximise
) -> tuple[Floats, Floats]:
    if points.shape[1] != other.shape[-1]:
        # The core reports this mismatch; `maximise` is not to blame for it.
        return points, other
    return arrays.minimised(points, maximise), arrays.minimised(other, maximise)
